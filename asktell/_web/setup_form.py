"""Fill the set-up form from a campaign's settings, and merge a submitted form with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.formatting import exact
from asktell._campaign.problem.match import MAX_MATCHED
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.options import OPTIONS, Form
from asktell._web.edits import Merged, merge, seen_in
from asktell._web.objectives import ObjectiveRow, limit_line
from asktell._web.overview import level_words
from asktell._web.ranges import VariableRow

R = TypeVar("R", VariableRow, ObjectiveRow)
NOISE = {"noisy": True, "exact": 0.0, "watch": None}
# The settings that are typed as one number. `step` is not among them: it is in a variable's row.
NUMBERS = [
    name
    for name, option in OPTIONS.items()
    if option.form in (Form.NUMBER, Form.WHOLE)
    and option.is_reconfigurable
    and not option.is_of_one_range
]
_MOST_ROWS: Mapping[type[VariableRow | ObjectiveRow], int] = {
    VariableRow: checks.MAX_VARIABLES,
    ObjectiveRow: MAX_MATCHED,
}


def _fields(kind: type[R], rows: Mapping[int, R]) -> dict[str, str]:
    """Return the text of every field of every row of one kind, by keys such as "name-0"."""
    every = (rows.get(k, kind()) for k in range(_MOST_ROWS[kind]))
    return {
        f"{key}-{k}": text for k, row in enumerate(every) for key, text in row._asdict().items()
    }


def rows_in(kind: type[R], texts: Mapping[str, str]) -> dict[int, R]:
    """Return the rows of one kind that are not blank, by row number."""
    found = {}
    for k in range(_MOST_ROWS[kind]):
        cells = {key: texts.get(f"{key}-{k}", "").strip() for key in kind._fields}
        if any(text for key, text in cells.items() if key != "goal"):
            found[k] = kind(**cells)
    return found


def blank_form() -> dict[str, str]:
    """Return the texts of the form for a new campaign."""
    plain = dict.fromkeys([*NUMBERS, "name", "constraints", "require", "unlisted"], "")
    choices = {"noise": "noisy", "method": "guided", "scope": "global"}
    return plain | choices | _fields(VariableRow, {}) | _fields(ObjectiveRow, {})


def _variable_rows(settings: Settings) -> list[VariableRow]:
    """Return a row for each variable, except those that only follow from the candidates."""
    implied = settings.candidates.implied if settings.candidates else ()
    start = settings.start
    starts = start if isinstance(start, Mapping) else {settings.x_label: start}
    return [
        VariableRow.of(name, domain)._replace(start=level_words(starts.get(name)))
        for name, domain in Space(settings).domains.items()
        if name not in implied
    ]


def as_form(settings: Settings) -> dict[str, str]:
    """Return the texts of the form that shows some settings."""
    noise = (key for key, each in NOISE.items() if repr(each) == repr(settings.noise))
    objectives = [ObjectiveRow.of(*each) for each in settings.criterion.terms.items()]
    return blank_form() | {
        **_fields(VariableRow, dict(enumerate(_variable_rows(settings)))),
        **_fields(ObjectiveRow, dict(enumerate(objectives))),
        **{key: exact(getattr(settings, key)) for key in NUMBERS},
        "constraints": "\n".join(map(limit_line, settings.constraints)),
        "require": "\n".join(settings.require),
        "noise": next(noise, "kept"),
        "method": settings.method,
        "scope": settings.scope,
    }


def _row_numbers(
    kind: type[R], stored: Mapping[str, str], seen: Mapping[str, str], typed: Mapping[str, str]
) -> dict[int, int]:
    """Return the row number in the submitted form of each stored row, by its stored number.

    Rows are matched by name, since someone else may have added or removed one. A stored row that
    has been renamed since keeps its number. Any other that the form does not have gets a free one.
    """
    versions: list[dict[int, R]] = [rows_in(kind, seen), rows_in(kind, typed)]
    taken = {*versions[0], *versions[1]}
    free = (k for k in range(_MOST_ROWS[kind]) if k not in taken)
    places: dict[int, int] = {}
    stored_rows: dict[int, R] = rows_in(kind, stored)
    names = {row[0] for row in stored_rows.values()}

    def is_renamed(number: int) -> bool:
        """Return whether the form's row of this number stands for the stored one.

        If more than the name is new, it may be another variable, which must not get the user's
        edits.
        """
        shown = versions[0].get(number)
        if shown is None or shown[0] in names or number in places.values():
            return False
        return shown[1:] == stored_rows[number][1:] or shown == versions[1].get(number)

    for own, row in stored_rows.items():
        named = (k for rows in versions for k, other in rows.items() if other[0] == row[0])
        place = next((k for k in named if k not in places.values()), None)
        if place is None:
            place = own if is_renamed(own) else next(free, own)
        places[own] = place
    return places


class SentForm:
    """A form that was sent, merged with the settings as they are now."""

    def __init__(self, form: Mapping[str, str], stored: Mapping[str, str]) -> None:
        seen = seen_in(form)
        # A box that is not ticked sends nothing. Nor does a field that the form did not have.
        ticks = ("log-", "given-", "robust-", "unlisted")
        typed = {k: form.get(k, "") for k in stored if k in form or k.startswith(ticks)}
        self._variables = _row_numbers(VariableRow, stored, seen, typed)
        self._objectives = _row_numbers(ObjectiveRow, stored, seen, typed)
        self.merged = merge(typed, seen, self._aligned(stored), form)

    def _aligned(self, stored: Mapping[str, str]) -> dict[str, str]:
        """Return the stored texts, with each row moved to its number in the submitted form."""
        variables = {self._variables[k]: row for k, row in rows_in(VariableRow, stored).items()}
        objectives = {self._objectives[k]: row for k, row in rows_in(ObjectiveRow, stored).items()}
        return {**stored, **_fields(VariableRow, variables), **_fields(ObjectiveRow, objectives)}

    def after_renaming(self, settings: Settings) -> Merged:
        """Return the form with the new names filled in wherever the user changed nothing."""
        own = {key: self.merged.texts[key] for key in self.merged.changed}
        return evolve(self.merged, texts=self._aligned(as_form(settings)) | own)
