"""The objectives, data to match and constraints in the set-up form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import with_unit
from asktell._campaign.problem.limits import (
    CHECK,
    OBJECTIVE,
    Constraint,
    check_constraints,
    looks_like_a_limit,
)
from asktell._campaign.problem.match import Match, in_unit, sd_text, with_loss, with_sd
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.state.quantities import typed_match, with_typed_sd
from asktell._campaign.text.limits_in_words import in_symbols, lacks_its_number
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.wording import Phrase, phrase
from asktell._tables.curves import match_in, typed_source
from asktell._web.marks import Marks
from asktell._web.ranges import File
from asktell._web.readings import wanted

_YES_OR_NO = " (yes/no)"


class ObjectiveRow(NamedTuple):
    """The texts of one objective's row in the set-up form.

    Attributes:
        label: The objective's name.
        measure: Its unit.
        goal: "max", "min" or "match".
        data: Typed data to match. If there are none, they come from a file.
        column: The columns of that file to read.
        sd: A standard deviation, which replaces any that comes with the data.
        robust: "on" if the box for a robust loss is ticked.
    """

    label: str = ""
    measure: str = ""
    goal: str = "max"
    data: str = ""
    column: str = ""
    sd: str = ""
    robust: str = ""

    @staticmethod
    def of(name: str, objective: Objective | Match) -> ObjectiveRow:
        """Return the row that shows a stored objective, or stored data to match."""
        if not isinstance(objective, Match):
            return ObjectiveRow(name, objective.unit, objective.goal)
        return ObjectiveRow(
            name,
            objective.unit,
            "match",
            sd=sd_text(objective),
            robust="on" if objective.robust else "",
        )

    def match(
        self, place: int, marks: Marks, known: Objective | Match | None, file: File | None
    ) -> Match | None:
        """Return the data to match of row number `place`, or None if the row has a mistake.

        `known` is what the campaign has under this name so far.
        """
        match = None
        with marks.at(f"file-{place}" if file else f"data-{place}"):
            match, words = self._data(known, file)
            if words:
                marks.understood[f"file-{place}"] = words
        if match is None:
            return None
        shown = sd_text(known) if isinstance(known, Match) else ""
        is_new = bool(file or self.data)
        with marks.at(f"sd-{place}"):
            # New data that bring their own sd keep it, unless another has been typed just now.
            if self.sd and (self.sd != shown or (is_new and not match.has_sd)):
                match = with_typed_sd(self.label, match, self.sd)
            elif shown and not (self.sd or is_new):
                match = with_sd(with_loss(match, robust=False), None)
            return with_loss(match, robust=bool(self.robust))
        return None

    def _data(self, known: Objective | Match | None, file: File | None) -> tuple[Match, str]:
        """Return the data, and how any file was read. Raises ValueError."""
        quantity = Quantity(self.label, self.measure)
        if file and self.data:
            raise ValueError("give either a value or a file, not both.")
        if file:
            match, words = match_in(file[1], quantity, typed_source(self.column))
            return match, f"In {file[0]}, {words}. {phrase(Phrase.NAME_OTHER_COLUMNS)}"
        if self.data:
            return typed_match(quantity, self.data), ""
        if not isinstance(known, Match):
            raise ValueError("give the value, or choose a file of data.")
        return in_unit(known, self.measure), ""


def read_objectives(
    rows: Mapping[int, ObjectiveRow],
    marks: Marks,
    known: Mapping[str, Objective | Match],
    files: Mapping[str, File],
) -> dict[str, Any]:
    """Return the setting `objectives` or `match`, without the rows that have a mistake."""
    is_matching = next(iter(rows.values())).goal == "match"
    found: dict[str, Objective | Match | None] = {}
    for k, row in rows.items():
        name = row.label
        if not name and not is_matching and len(rows) == 1:
            name = OBJECTIVE
        if not name or name in found:
            marks.wrong(f"label-{k}", "each objective needs a name of its own.")
        elif (row.goal == "match") != is_matching:
            marks.wrong(f"goal-{k}", "either every objective is matched to data, or none is.")
        elif is_matching:
            found[name] = row.match(k, marks, known.get(name), files.get(f"file-{k}"))
        else:
            with marks.at(f"measure-{k}"):
                found[name] = Objective(row.goal, unit=row.measure)
    valid = {name: each for name, each in found.items() if each is not None}
    setting = "match" if is_matching else "objectives"
    return {setting: valid} if valid else {}


def _needs_asking(line: str) -> bool:
    """Return whether a line might be a limit in words, and so is not plainly a check's name."""
    return looks_like_a_limit(line) or lacks_its_number(line)


def limit_line(limit: Constraint) -> str:
    """Return a constraint as a line of the form, which `limit_in` reads back as the same."""
    is_unclear = limit.relation == CHECK and _needs_asking(limit.name)
    return f"{limit}{_YES_OR_NO}" if is_unclear else str(limit)


def limit_in(line: str) -> Constraint:
    """Read a constraint from one line, in symbols or in words.

    If the line could be either a limit or a yes/no check, raise an error that asks which.
    """
    given: str | Constraint | None = line
    check = re.fullmatch(r"(?i)(.+?) *\(yes */ *no\)", line)
    if check:
        given = Constraint(check[1], CHECK)
    elif _needs_asking(line):
        given = in_symbols(line)
    if given is None:
        raise InvalidArgumentError(
            f"is “{line}” a limit on a number?",
            code=Code.AMBIGUOUS,
            remedy=(
                "Then say which way and how much, as in “pressure at most 5 bar” or “pH 6 to 8”. "
                f"If it is a yes/no check, write “{line}{_YES_OR_NO}”."
            ),
        )
    return check_constraints([given])[0]


def limit_words(limit: Constraint) -> str:
    """Return a sentence that tells the user how a constraint was understood."""
    if limit.relation == CHECK:
        return f"“{limit.name}” is a yes/no check."
    return f"“{limit.name}” must be {with_unit(wanted(limit), limit.unit)}."
