"""The mistakes, explanations and questions that are shown at the set-up form's fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from asktell._campaign.errors import AskTellError
from asktell._web.site import stamp


class Question(NamedTuple):
    """A multiple-choice question.

    `answers` has the value and the label of each radio button. The chosen value is sent under
    `key`.
    """

    key: str
    text: str
    answers: list[tuple[str, str]]
    chosen: str | None


class Marks:
    """The messages for the set-up form, each by the name of its field.

    Attributes:
        mistakes: What is wrong with a field. The key "" is for the form as a whole.
        understood: How a field's text was read, for the user to check.
        questions: What the user must answer about a field.
    """

    def __init__(self) -> None:
        self.mistakes: dict[str, str] = {}
        self.understood: dict[str, str] = {}
        self.questions: dict[str, list[Question]] = {}

    def wrong(self, field: str, why: object) -> None:
        """Add a mistake to a field, unless the field has that mistake already."""
        lines = [*self.mistakes.get(field, "").splitlines(), str(why)]
        self.mistakes[field] = "\n".join(dict.fromkeys(lines))

    @contextmanager
    def at(self, field: str, others: Mapping[str, str] | None = None) -> Iterator[None]:
        """Catch a ValueError in the block, and mark it as a mistake at `field`.

        If the error's own `field` is a key of `others`, it is marked at the form field given there.
        """
        try:
            yield
        except ValueError as error:
            if others and isinstance(error, AskTellError):
                field = others.get(error.field or "", field)
            self.wrong(field, error)

    @property
    def has_open_questions(self) -> bool:
        return any(each.chosen is None for some in self.questions.values() for each in some)

    @property
    def review(self) -> str:
        """A hash of everything in `understood`, or "" if the user has nothing to check."""
        return stamp(sorted(self.understood.items())) if self.understood else ""
