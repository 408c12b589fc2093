"""Choose among the columns whose titles name the same thing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.text.names import plain
from asktell._campaign.wording import set_column
from asktell._sheets.columns import Fit, Title


class Column(NamedTuple):
    position: int
    text: str
    title: Title


class Chosen(NamedTuple):
    """The column that is read, or several of replicates, and those that only sum these up."""

    read: list[Column]
    summaries: list[Column]


def _best(columns: Sequence[Column], at: Callable[[str], str]) -> list[Column]:
    def rank(column: Column) -> tuple[Fit, bool]:
        # A lab's Status or Trial may stand beside an export's own state or id.
        role = column.title.role
        return column.title.fit, isinstance(role, str) and plain(column.text) != role

    ranked = sorted(columns, key=rank)
    if len(ranked) > 1 and rank(ranked[0]) == rank(other := ranked[1]) < (Fit.OTHER_UNIT, False):
        both = at(f"columns {ranked[0].position + 1} and {other.position + 1} ({other.text!r})")
        raise InvalidArgumentError(
            f"{both} mean the same thing.",
            code=Code.AMBIGUOUS,
            remedy=f"Rename one, or ignore it: {set_column(other.text, '')}.",
        )
    return ranked[:1]


def choose(
    rivals: Sequence[Column],
    is_mean: Callable[[Column, Sequence[Column]], bool],
    at: Callable[[str], str],
) -> Chosen:
    """Numbered columns are replicates only if they count up from the first: not 24 and 48 hours."""
    numbered = [each for each in rivals if each.title.number is not None]
    fit = min((each.title.fit for each in numbered), default=Fit.OTHER_UNIT)
    series = sorted((c for c in numbered if c.title.fit is fit), key=lambda c: c.title.number or 0)
    single = _best([each for each in rivals if each.title.number is None], at)
    numbers = [each.title.number for each in series]
    start = (numbers[0] or 0) if numbers else 0
    is_series = numbers == list(range(start, start + len(series))) and len(series) > 0
    if not is_series or start > 2 or (single and single[0].title.fit < fit):
        return Chosen(single, [])
    is_alike = bool(single) and single[0].title.fit is fit
    if start == 2:
        return Chosen(single + series * is_alike, [])
    if single and len(series) > 1 and is_mean(single[0], series):
        return Chosen(series, single)
    if single and (is_alike or single[0].title.fit is Fit.MEAN):
        where = at(f"column {single[0].text!r}")
        name = single[0].text
        others = ", ".join(repr(each.text) for each in series)
        raise InvalidArgumentError(
            f"{where} is not the mean of {others}.",
            code=Code.AMBIGUOUS,
            remedy=(
                "If all are replicates, number them all. Otherwise ignore what should not count, "
                f"as by {set_column(name, '')}."
            ),
        )
    return Chosen(series, [])
