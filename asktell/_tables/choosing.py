"""Choose the table of a file that holds an output, and the rows of it that count."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, TypeVar

from attrs import field, frozen

from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.wording import Phrase, phrase
from asktell._tables.columns import Column, has_column, missing_column, position, titled_as
from asktell._tables.lines import is_number, plain_number
from asktell._tables.tables import Row, Table


@frozen(kw_only=True)
class Selection:
    """Where an output stands among a file's tables.

    Attributes:
        column: The column that the table must have. None leaves it to a guess.
        name, unit: Those of the output.
        after: A pattern for a marker line. Only a table that follows the last such line counts.
        where: Only the rows that have these values in these columns count.
        is_declared: Whether the user has declared the output. If several tables have its title, the
            last one then counts. Otherwise that is an error, which asks the user to choose.
    """

    column: Column | None
    name: str
    unit: str = ""
    after: re.Pattern[str] | None = None
    where: Mapping[Column, str | float] = field(factory=dict)
    is_declared: bool = False


class Collector(Protocol):
    """An object that receives the chosen rows of one table."""

    def add(self, row: Row) -> None: ...


C = TypeVar("C", bound=Collector)


def _is_titled(table: Table, selection: Selection) -> bool:
    """Return whether a table has a column with the wanted title, or else the output's name."""
    if isinstance(selection.column, int):
        return False
    if selection.is_declared:
        return has_column(table, selection.column or "", selection.unit)
    return bool(titled_as(table, selection.column or selection.name, selection.unit))


def _is_candidate(table: Table, selection: Selection) -> bool:
    """Return whether a table has the wanted column, and follows any marker line that is wanted."""
    if isinstance(selection.column, str):
        # The title identifies the table, so other numbers may lie between the marker line and it.
        return _is_titled(table, selection) and bool(table.marks or not selection.after)
    if selection.after and not table.is_marked:
        return False
    return selection.column is None or has_column(table, selection.column)


def _is_preamble(earlier: Table, later: Table) -> bool:
    """Return whether the earlier table is only a preamble to the later, such as its row count."""
    if not is_number(earlier.first[0]) and is_number(later.first[0]):
        return True
    return earlier.row_count == 1 and len(earlier.first) != len(later.first) and not earlier.flaw


def _equals(cell: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return cell.strip("'") == wanted
    return plain_number(cell.replace(",", ".")) == wanted


def _several(first: Table, second: Table) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"it has more than one table of numbers: at lines {first.line} and {second.line}.",
        code=Code.AMBIGUOUS,
        remedy=phrase(Phrase.NAME_TABLE),
    )


def _replaces(chosen: Table, table: Table, selection: Selection) -> bool:
    """Return whether a later candidate table replaces the one chosen so far.

    Raises an error if either of them could be meant.
    """
    is_titled = _is_titled(table, selection)
    if selection.after:
        return table.is_marked or table.marks > chosen.marks
    if selection.is_declared and is_titled:
        return True
    if is_titled != _is_titled(chosen, selection):
        if is_titled or table.width != chosen.width:
            return is_titled
    elif _is_preamble(chosen, table):
        return True
    if chosen.flaw:
        raise InvalidArgumentError(f"{chosen.flaw}.", code=Code.BAD_FILE)
    raise _several(chosen, table)


def _nothing_found(widest: Table | None, selection: Selection) -> InvalidArgumentError:
    if widest and selection.column is not None:
        return missing_column(selection.column, widest)
    where = f" after a line that matches {selection.after.pattern!r}" if selection.after else ""
    return InvalidArgumentError(
        f"it must hold one table of numbers{where}, and has none.", code=Code.MISSING
    )


def _check_chosen(table: Table, selection: Selection) -> None:
    """Raise if the chosen table cannot be used, and warn if its last rows may be missing."""
    if selection.after and table.marks < table.markers.count:
        wanted = "" if selection.column is None else f" with a column {selection.column!r}"
        raise InvalidArgumentError(
            f"no table{wanted} follows line {table.markers.line}, which is the last that matches "
            f"'{selection.after.pattern}'.",
            code=Code.MISSING,
        )
    if table.flaw:
        raise InvalidArgumentError(
            f"in the table at line {table.line}, {table.flaw}.", code=Code.BAD_FILE
        )
    if table.warning:
        warn(f"in the table of {selection.name}, {table.warning}.")
    elif table.ends_with_titles:
        warn(
            f"in the table of {selection.name}, the titles come again with no rows below them, "
            "so the earlier rows are read."
        )


def collect(
    rows: Iterable[Row], selection: Selection, collector: Callable[[Table], C]
) -> tuple[Table, C]:
    """Return the table that is meant, and a collector that has received its chosen rows.

    The rows are read only once. `collector` is called anew for each table that becomes the choice.
    """
    chosen: tuple[Table, C] | None = None
    current = None
    # The table to describe in an error, if none has the column.
    widest = None
    conditions: list[tuple[int, str | float]] = []
    count = 0
    for row in rows:
        table = row.table
        if table is not current:
            current = table
            if table.is_marked or not selection.after:
                rank = bool(table.titles), table.width
                if widest is None or rank >= (bool(widest.titles), widest.width):
                    widest = table
            if _is_candidate(table, selection) and (
                chosen is None or _replaces(chosen[0], table, selection)
            ):
                conditions = [(position(table, c), v) for c, v in selection.where.items()]
                chosen = table, collector(table)
                count = 0
        if chosen and table is chosen[0]:
            cells = row.cells
            if not conditions or all(
                k < len(cells) and _equals(cells[k], v) for k, v in conditions
            ):
                chosen[1].add(row)
                count += 1
    if chosen is None:
        raise _nothing_found(widest, selection)
    _check_chosen(chosen[0], selection)
    if not count:
        wanted = " and ".join(f"{column} = {v!r}" for column, v in selection.where.items())
        raise InvalidArgumentError(f"no row has {wanted}.", code=Code.MISSING)
    return chosen
