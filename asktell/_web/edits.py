"""Merge what a user has changed in a form with what others have saved since it was shown.

Every form carries the text that each field had when it was shown, as the JSON object `seen`. A
field is changed only if its text differs from that. Changes to different fields are merged. Where
the user and someone else have changed the same field, the user must choose.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import NamedTuple

from attrs import frozen

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._web.site import stamp

# The answer to a conflict is sent under this prefix, followed by the field's key.
KEEP = "keep:"
_THEIRS = "theirs"


class Conflict(NamedTuple):
    """The user's text and the stored text of a field that two people have changed."""

    mine: str
    theirs: str

    @property
    def answer(self) -> str:
        """The form value that keeps the user's text.

        It includes a hash of the other text, so it does not overrule a later change.
        """
        return f"mine {stamp(self.theirs)}"


@frozen
class Merged:
    """A form, as it is to be saved or shown again.

    Attributes:
        texts: The user's text where they changed it, and otherwise the stored one.
        seen: The value of `seen` to put in the form if it is shown again.
        changed: The fields whose text is not the stored one.
        conflicts: Of those, the ones that someone else has changed too.
        gone: What the user typed into fields that no longer exist.
    """

    texts: dict[str, str]
    seen: dict[str, str]
    changed: frozenset[str] = frozenset()
    conflicts: Mapping[str, Conflict] = {}
    gone: Mapping[str, str] = {}

    @property
    def seen_text(self) -> str:
        return json.dumps({key: text for key, text in self.seen.items() if text})


def unchanged(stored: Mapping[str, str]) -> Merged:
    """Return a form that shows the stored texts, with no edits."""
    return Merged(dict(stored), dict(stored))


def damaged_form() -> InvalidArgumentError:
    return InvalidArgumentError(
        "the form is damaged.", code=Code.MALFORMED, remedy="Load the page again."
    )


def tidy(text: str) -> str:
    return text.replace("\r\n", "\n").strip()


def seen_in(form: Mapping[str, str]) -> dict[str, str]:
    """Return the texts that a submitted form had when it was shown."""
    try:
        seen = json.loads(form["seen"])
    except (KeyError, ValueError, RecursionError):
        raise damaged_form() from None
    if not (isinstance(seen, dict) and all(isinstance(each, str) for each in seen.values())):
        raise damaged_form()
    return seen


def changes_in(typed: Mapping[str, str], seen: Mapping[str, str]) -> dict[str, str]:
    """Return the typed texts that differ from those that were shown."""
    return {k: tidy(text) for k, text in typed.items() if tidy(text) != tidy(seen.get(k, ""))}


def merge(
    typed: Mapping[str, str],
    seen: Mapping[str, str],
    stored: Mapping[str, str],
    answers: Mapping[str, str],
    as_stored: Callable[[str, str], str] = lambda key, text: text,
) -> Merged:
    """Merge three versions of a form's fields. A field that is not `typed` is unchanged.

    Args:
        typed: The texts that the user submitted.
        seen: The texts that the form had when it was shown.
        stored: The texts for what is on record now.
        answers: The form's answers to conflicts that it was shown with.
        as_stored: Gives a field's text as it would be shown once saved, such as 2.7 for "2,7".
    """
    texts = dict(stored)
    now_seen = dict(stored)
    changed = set()
    conflicts = {}
    changes = changes_in(typed, seen)
    for key in changes.keys() & stored.keys():
        conflict = Conflict(changes[key], stored[key])
        answer = answers.get(KEEP + key)
        if answer == _THEIRS or as_stored(key, conflict.mine) == conflict.theirs:
            continue
        texts[key] = conflict.mine
        changed.add(key)
        if tidy(seen.get(key, "")) != tidy(conflict.theirs) and answer != conflict.answer:
            conflicts[key] = conflict
            now_seen[key] = seen.get(key, "")
    gone = {key: text for key, text in changes.items() if key not in stored and text}
    return Merged(texts, now_seen, frozenset(changed), conflicts, gone)
