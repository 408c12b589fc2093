"""Show the tables in a file, so that a user can name their columns."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from asktell._campaign.formatting import aligned, plural
from asktell._tables.columns import name_and_unit
from asktell._tables.tables import Row, Table

_FIRST_ROWS = 3
# A log may have thousands of tables. This many are shown from each end.
_MOST_TABLES = 10


def _described(table: Table, rows: list[list[str]]) -> list[str]:
    """Return the lines that show one table, given its first rows."""
    size = f"{plural(table.row_count, 'row')} of {plural(table.width, 'column')}"
    lines = [f"Table at line {table.line}: {size}"]
    if table.flaw:
        lines.append(f"  It cannot be read: {table.flaw}.")
    grid = [["column", "title", "unit", *(f"row {k + 1}" for k in range(len(rows)))]]
    for column in range(table.width):
        title = table.title(column)
        cells = [row[column] if column < len(row) else "" for row in rows]
        grid.append([str(column + 1), title, name_and_unit(title, table.titles)[1], *cells])
    return [*lines, *(f"  {line}" for line in aligned(grid)), ""]


def listing(rows: Iterable[Row], *, only_marked: bool) -> str:
    """Return each table's titles, units and first rows, with a line for each column."""
    first: list[tuple[Table, list[list[str]]]] = []
    last: deque[tuple[Table, list[list[str]]]] = deque(maxlen=_MOST_TABLES)
    current = None
    shown: list[list[str]] = []
    count = 0
    for table, _, cells in rows:
        if only_marked and not table.is_marked:
            continue
        if table is not current:
            current = table
            shown = []
            count += 1
            if len(first) < _MOST_TABLES:
                first.append((table, shown))
            else:
                last.append((table, shown))
        if len(shown) < _FIRST_ROWS:
            shown.append(cells)
    lines = [line for each in first for line in _described(*each)]
    if count > len(first) + len(last):
        lines += [f"{plural(count - len(first) - len(last), 'table')} left out.", ""]
    lines += [line for each in last for line in _described(*each)]
    return "\n".join(lines).rstrip()
