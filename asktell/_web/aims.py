"""What is wanted of the measurements, as a form has it: limits, objectives, and data to match."""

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


class Aim(NamedTuple):
    """`goal` is "max", "min" or "match". `data` are typed, or else a file's `column` has them.

    An `sd` replaces any that those have.
    """

    label: str = ""
    measure: str = ""
    goal: str = "max"
    data: str = ""
    column: str = ""
    sd: str = ""
    robust: str = ""

    @staticmethod
    def of(name: str, aim: Objective | Match) -> Aim:
        if not isinstance(aim, Match):
            return Aim(name, aim.unit, aim.goal)
        return Aim(name, aim.unit, "match", sd=sd_text(aim), robust="on" if aim.robust else "")

    def match(
        self, place: int, marks: Marks, known: Objective | Match | None, file: File | None
    ) -> Match | None:
        """Return the data of the row at a place, or None if it has a mistake."""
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


def aims(
    rows: Mapping[int, Aim],
    marks: Marks,
    known: Mapping[str, Objective | Match],
    files: Mapping[str, File],
) -> dict[str, Any]:
    """Return the setting `objectives` or `match`, without the rows that have a mistake."""
    is_matching = next(iter(rows.values())).goal == "match"
    found: dict[str, Objective | Match | None] = {}
    for k, row in rows.items():
        name = row.label or ("" if is_matching or len(rows) > 1 else OBJECTIVE)
        if not name or name in found:
            marks.wrong(f"label-{k}", "each objective needs a name of its own.")
        elif (row.goal == "match") != is_matching:
            marks.wrong(f"goal-{k}", "either every objective is matched to data, or none is.")
        elif is_matching:
            found[name] = row.match(k, marks, known.get(name), files.get(f"file-{k}"))
        else:
            with marks.at(f"measure-{k}"):
                found[name] = Objective(row.goal, unit=row.measure)
    sound = {name: each for name, each in found.items() if each is not None}
    return {"match" if is_matching else "objectives": sound} if sound else {}


def _needs_asking(line: str) -> bool:
    return looks_like_a_limit(line) or lacks_its_number(line)


def limit_line(limit: Constraint) -> str:
    is_unclear = limit.relation == CHECK and _needs_asking(limit.name)
    return f"{limit}{_YES_OR_NO}" if is_unclear else str(limit)


def limit_in(line: str) -> Constraint:
    """Read one line, in symbols or in words. What is unclear is asked."""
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
    """Return how a line was understood."""
    if limit.relation == CHECK:
        return f"“{limit.name}” is a yes/no check."
    return f"“{limit.name}” must be {with_unit(wanted(limit), limit.unit)}."
