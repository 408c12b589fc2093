"""What is said at each field of the set-up form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from asktell._campaign.errors import AskTellError
from asktell._web.site import stamp


class Question(NamedTuple):
    """The `answers` are the values and the words of the buttons that are sent under `key`."""

    key: str
    text: str
    answers: list[tuple[str, str]]
    chosen: str | None


class Marks:
    """By field: the `mistakes`, how a text was `understood`, and any `questions` about it."""

    def __init__(self) -> None:
        self.mistakes: dict[str, str] = {}
        self.understood: dict[str, str] = {}
        self.questions: dict[str, list[Question]] = {}

    def wrong(self, field: str, why: object) -> None:
        lines = [*self.mistakes.get(field, "").splitlines(), str(why)]
        self.mistakes[field] = "\n".join(dict.fromkeys(lines))

    @contextmanager
    def at(self, field: str, others: Mapping[str, str] | None = None) -> Iterator[None]:
        """Mark a mistake in this block, and go on. `others` are fields by an error's own."""
        try:
            yield
        except ValueError as error:
            own = error.field if isinstance(error, AskTellError) else None
            self.wrong((others or {}).get(own or "", field), error)

    @property
    def has_open_questions(self) -> bool:
        return any(each.chosen is None for some in self.questions.values() for each in some)

    @property
    def review(self) -> str:
        """A stamp of all that was understood, if the user has anything to check."""
        return stamp(sorted(self.understood.items())) if self.understood else ""
