"""Choose among the columns whose titles name the same thing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.text.names import plain
from asktell._campaign.wording import set_column
from asktell._sheets.columns import Fit, Title


class Column(NamedTuple):
    """A column of a table: its index from 0, its title as written, and what that title means."""

    position: int
    text: str
    title: Title


class Chosen(NamedTuple):
    """The columns chosen for one role.

    Attributes:
        read: The column that is read, or several columns of replicates. It may be empty.
        summaries: Columns that only hold the mean of those replicates.
    """

    read: list[Column]
    summaries: list[Column]


def _best(columns: Sequence[Column], at: Callable[[str], str]) -> list[Column]:
    """Return a list of the one column whose title fits best, or an empty list if there is none.

    A tie is an error, unless both titles have the wrong unit. That is reported later.
    """

    def rank(column: Column) -> tuple[Fit, bool]:
        # An export's own "state" or "id" wins over a lab's "Status" or "Trial" beside it.
        role = column.title.role
        return column.title.fit, isinstance(role, str) and plain(column.text) != role

    ranked = sorted(columns, key=rank)
    if len(ranked) > 1 and rank(ranked[0]) == rank(ranked[1]) < (Fit.OTHER_UNIT, False):
        other = ranked[1]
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
    """Choose the column, or the columns of replicates, to read for one role.

    Numbered columns are replicates only if their numbers are consecutive and start at 0, 1 or 2. So
    "Yield 24" and "Yield 48", which may be hours, are not.

    Args:
        rivals: The columns whose titles have that role.
        is_mean: Says whether one column holds the means of some others.
        at: Adds the sheet's name to a location, for messages.
    """
    numbered = [each for each in rivals if each.title.number is not None]
    fit = min((each.title.fit for each in numbered), default=Fit.OTHER_UNIT)
    series = [each for each in numbered if each.title.fit is fit]
    series.sort(key=lambda each: each.title.number or 0)
    unnumbered = _best([each for each in rivals if each.title.number is None], at)
    if not series:
        return Chosen(unnumbered, [])
    numbers = [each.title.number for each in series]
    start = numbers[0] or 0
    is_consecutive = numbers == list(range(start, start + len(series)))
    if not is_consecutive or start > 2 or (unnumbered and unnumbered[0].title.fit < fit):
        return Chosen(unnumbered, [])
    fits_equally = bool(unnumbered) and unnumbered[0].title.fit is fit
    if start == 2:
        # In "Yield, Yield 2, Yield 3", the unnumbered column is the first replicate.
        return Chosen(unnumbered + series if fits_equally else unnumbered, [])
    if unnumbered and len(series) > 1 and is_mean(unnumbered[0], series):
        return Chosen(series, unnumbered)
    if unnumbered and (fits_equally or unnumbered[0].title.fit is Fit.MEAN):
        name = unnumbered[0].text
        where = at(f"column {name!r}")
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
