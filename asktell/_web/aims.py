"""What is wanted of the measurements, as a form has it: limits, objectives, and data to match."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, Constraint, looks_like_a_limit
from asktell._campaign.problem.match import Match, in_unit, sd_text, with_loss, with_sd
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.state.quantities import typed_match, with_typed_sd
from asktell._campaign.text.limits_in_words import in_symbols
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.wording import Phrase, phrase
from asktell._tables.curves import match_in, typed_source
from asktell._web.ranges import File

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
        self, known: Objective | Match | None, file: File | None, remarks: list[str]
    ) -> Match:
        match = self._data(known, file, remarks)
        shown = sd_text(known) if isinstance(known, Match) else ""
        is_new = bool(file or self.data)
        # New data that bring their own sd keep it, unless another has been typed just now.
        if self.sd and (self.sd != shown or (is_new and not match.has_sd)):
            match = with_typed_sd(self.label, match, self.sd)
        elif shown and not (self.sd or is_new):
            match = with_sd(with_loss(match, robust=False), None)
        return with_loss(match, robust=bool(self.robust))

    def _data(
        self, known: Objective | Match | None, file: File | None, remarks: list[str]
    ) -> Match:
        quantity = Quantity(self.label, self.measure)
        try:
            if file and self.data:
                raise ValueError("give either a value or a file, not both")
            if file:
                match, words = match_in(file[1], quantity, typed_source(self.column))
                remarks.append(f"In {file[0]}, {words}. {phrase(Phrase.NAME_OTHER_COLUMNS)}")
                return match
            if self.data:
                return typed_match(quantity, self.data)
            if not isinstance(known, Match):
                raise ValueError("give the value, or choose a file of data")
        except ValueError as error:
            raise InvalidArgumentError(
                f"to match {self.label}: {str(error).rstrip('.')}.",
                code=Code.MALFORMED,
                field=self.label,
            ) from None
        return in_unit(known, self.measure)


def aims(
    rows: Mapping[int, Aim],
    known: Mapping[str, Objective | Match],
    files: Mapping[str, File],
    remarks: list[str],
) -> dict[str, Any]:
    """Return the setting `objectives` or `match`, and add to the remarks how files were read."""
    names = [row.label for row in rows.values()]
    if len(names) == 1 and next(iter(rows.values())).goal != "match":
        names = [names[0] or OBJECTIVE]
    if not all(names) or len(set(names)) < len(names):
        raise InvalidArgumentError("each result needs a name of its own.", code=Code.DUPLICATE)
    if (goals := {row.goal == "match" for row in rows.values()}) == {True}:
        return {
            "match": {
                r.label: r.match(known.get(r.label), files.get(f"file-{k}"), remarks)
                for k, r in rows.items()
            }
        }
    if True in goals:
        raise InvalidArgumentError(
            "either every result is matched to data, or none is.", code=Code.INCOMPATIBLE
        )
    found = (Objective(row.goal, unit=row.measure) for row in rows.values())
    return {"objectives": dict(zip(names, found, strict=True))}


def limit_line(limit: Constraint) -> str:
    return str(limit) + _YES_OR_NO * (limit.relation == CHECK and looks_like_a_limit(limit.name))


def limits(lines: Sequence[str]) -> tuple[list[str | Constraint], list[str]]:
    """Return the constraints, and a sentence on each in words. What is unclear is asked."""
    found, remarks = list[str | Constraint](), []
    for line in lines:
        if check := re.fullmatch(r"(?i)(.+?) *\(yes */ *no\)", line):
            found.append(Constraint(check[1], CHECK))
        elif not looks_like_a_limit(line):
            found.append(line)
        elif meant := in_symbols(line):
            found.append(meant)
            remarks.append(f"“{line}” is read as {meant}.")
        else:
            raise InvalidArgumentError(
                f"is “{line}” a limit on a number?",
                code=Code.AMBIGUOUS,
                remedy=(
                    "Then say which way, as in “pressure at most 5 bar” or “pH 6 to 8”. If it is a "
                    f"yes/no check, write “{line}{_YES_OR_NO}”."
                ),
            )
    return found, remarks
