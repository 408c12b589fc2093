"""Find the tables in a file of any size, and yield their rows without keeping them.

A table is a run of rows of numbers. Its titles, and perhaps a row of units, stand above it.
Comments and blank lines between rows are skipped. Other text ends a table, unless the table has
titles and its counter keeps increasing after that text, as it does around a warning in a log. The
*counter* is the first column that is not constant.
"""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from attrs import define, field

from asktell._sheets.cells import MAX_COLUMNS, Sheet, clean, is_blank
from asktell._sheets.columns import with_units
from asktell._tables import lines as text
from asktell._tables.times import is_time, times_as_numbers

# Titles are looked for in this many lines of text above a table.
_LINES_ABOVE = 4
# Matches the lines in which Grace's files, as GROMACS writes them, name their columns: @ xaxis
# label "Time", or @ s0 legend "Pressure".
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|xaxis\s+label)\s+"(.*)"')


@define
class Markers:
    """How many marker lines a file has had so far, and the line number of the latest."""

    count: int = 0
    line: int = 0


@define(eq=False)
class Table:
    """What is known of a table so far.

    Attributes:
        titles: The titles of its columns, each with any unit from a row of units. It may be empty.
        delimiter: What separates its cells. A workbook has none.
        line: The line number of its first row.
        first: The cells of its first row.
        marks: The number of marker lines above it. Those are the lines that `after` matches.
        markers: The marker lines of the whole file, as far as it has been read.
        is_marked: Whether it is the first table since a marker line.
        flaw: What is wrong with it, or "".
        warning: Why its last rows may be missing or cut short, or "".
        ends_with_titles: Whether its titles come again after its last row, with no rows below them.
        lone_title: The line above it, if its cells are split at commas and that line gives no
            title for each. The commas may then be decimal marks.
        has_spaces: Whether a space follows a comma in its first row, which is then no decimal mark.
        last: The cells of its latest row.
    """

    titles: list[str]
    delimiter: str
    line: int
    first: list[str]
    marks: int = 0
    markers: Markers = field(factory=Markers)
    is_marked: bool = False
    flaw: str = ""
    warning: str = ""
    ends_with_titles: bool = False
    lone_title: str = ""
    has_spaces: bool = False
    row_count: int = 0
    last: list[str] = field(factory=list)

    @property
    def width(self) -> int:
        return max(len(self.first), len(self.titles))

    def title(self, column: int) -> str:
        return self.titles[column] if column < len(self.titles) else ""

    def column_words(self, column: int) -> str:
        """Return a column's number and any title, for a message."""
        title = self.title(column)
        return f"column {column + 1} ({title!r})" if title else f"column {column + 1}"


class Row(NamedTuple):
    """A row of a table, with its line number in the file."""

    table: Table
    line: int
    cells: list[str]


def _count(cells: Sequence[str], column: int) -> float:
    """Return the number, date or time in a cell as a number to compare, or else NaN."""
    cell = cells[column] if column < len(cells) else ""
    if not is_time(cell):
        return text.plain_number(cell)
    try:
        return times_as_numbers([cell])[0][0]
    except ValueError:
        return math.nan


def _counter(table: Table, cells: Sequence[str]) -> int:
    """Return the first column that is not constant in a table and in a row that may continue it."""
    if table.row_count < 2:
        return 0
    columns = zip(table.first, table.last, cells, strict=False)
    return next((k for k, column in enumerate(columns) if len(set(column)) > 1), 0)


def _rises(table: Table, cells: Sequence[str]) -> bool:
    """Return whether a row's counter is above that of a table's last row."""
    column = _counter(table, cells)
    return _count(cells, column) > _count(table.last, column)


def _restarts(table: Table, cells: Sequence[str]) -> bool:
    """Return whether a row's counter is back at that of the first of a table's several rows."""
    column = _counter(table, cells)
    return table.row_count > 1 and _count(cells, column) == _count(table.first, column)


def _has_numbers_like(table: Table, cells: Sequence[str]) -> bool:
    """Return whether a row has the first of a table's columns of numbers, and most of them all."""
    columns = [k for k, cell in enumerate(table.first) if text.is_number(cell)]
    found = [k for k in columns if k < len(cells) and text.is_number(cells[k])]
    return columns[0] in found and 2 * len(found) > len(columns)


def _without_last_blanks(cells: list[str]) -> list[str]:
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


class _Finder:
    """Finds tables in a file, line by line. A line is text, or a workbook's list of cells."""

    def __init__(self, after: re.Pattern[str] | None, *, is_printed: bool) -> None:
        self._after = after
        self._is_printed = is_printed
        self._table: Table | None = None
        # The latest table of several rows, whose titles a later block may share.
        self._previous: Table | None = None
        self._above: deque[str | list[str]] = deque(maxlen=_LINES_ABOVE)
        self._legends: dict[int, str] = {}
        self._markers = Markers()
        self._is_marked = False
        # What has come since the last row.
        self._has_text = False
        self._has_comment = False
        self._blank_lines = 0

    @property
    def _is_right_after_a_row(self) -> bool:
        """Whether no text, comment or blank line has come since the last row."""
        return not (self._has_text or self._has_comment or self._blank_lines)

    def _cells_of(self, line: str | list[str], delimiter: str, width: int) -> list[str] | None:
        if isinstance(line, str):
            return text.title_cells(line, delimiter, width)
        return line if len(line) >= width else None

    def _titles(self, delimiter: str, width: int) -> tuple[list[str], str]:
        """Return the titles for a table that starts here, and any flaw in the lines above it."""
        if len(self._legends) == width:
            return [self._legends.get(k, "") for k in range(width)], ""
        above = [self._cells_of(each, delimiter, width) for each in self._above]
        if len(above) > 1 and above[-1] and above[-2] and text.is_row_of_units(above[-1]):
            above[-2:] = [with_units(above[-2], above[-1])]
        for line, cells in zip(reversed(self._above), reversed(above), strict=False):
            is_comment = isinstance(line, str) and text.is_comment(line)
            if cells and len(cells) <= MAX_COLUMNS and not any(map(text.is_number, cells)):
                return _without_last_blanks([each.lstrip("# ") for each in cells]), ""
            if cells and not is_comment and delimiter != " " and self._has_text:
                return [], "the row above it is neither titles nor numbers"
            # Only comments may stand between the titles and the rows.
            if not is_comment or (cells is None and delimiter == " "):
                break
        return [], ""

    def _starts_a_table(self, delimiter: str, cells: Sequence[str]) -> bool:
        """Return whether some cells have enough numbers to be the first row of a table.

        A row such as "Temperature, 25" is only a remark, unless titles stand right above it.
        """
        are_numbers = [text.is_number(cell) for cell in cells if not is_blank(cell)]
        count = are_numbers.count(True)
        if 2 * count > len(are_numbers):
            return True
        if count == 0:
            return False
        if delimiter == " ":
            return are_numbers[0] and 2 * count == len(are_numbers)
        return are_numbers[0] or (
            self._has_text and len(self._titles(delimiter, len(cells))[0]) > 1
        )

    def _fits(self, table: Table, cells: Sequence[str]) -> bool:
        """Return whether some cells have their numbers where a table's first row has them."""
        if table.delimiter == " " and len(cells) != len(table.first):
            return False
        numeric_columns = [k for k, cell in enumerate(table.first) if text.is_number(cell)]
        if numeric_columns[0] < len(cells) and text.is_number(cells[numeric_columns[0]]):
            # In a preamble such as "Temperature, 25", the first cell is a word.
            is_same_start = text.is_number(cells[0]) == text.is_number(table.first[0])
            has_blank_start = is_blank(cells[0]) or is_blank(table.first[0])
            is_under_titles = table.delimiter != " " and len(table.titles) == len(cells)
            return is_same_start or table.row_count > 1 or has_blank_start or is_under_titles
        found = sum(k < len(cells) and text.is_number(cells[k]) for k in numeric_columns)
        # With a delimiter, one number is enough. A bad cell beside it is then reported as such.
        has_same_width = table.delimiter != " " and len(cells) == len(table.first)
        return 2 * found > len(numeric_columns) or (
            found > 0 and (has_same_width or is_blank(cells[0]))
        )

    def _continues(self, table: Table, cells: Sequence[str]) -> bool:
        """Return whether a row that fits a table continues it, given the lines in between."""
        if self._is_marked:
            return False
        if self._is_right_after_a_row:
            return True
        rises = _rises(table, cells)
        titles, _ = self._titles(table.delimiter, len(cells))
        if self._has_text and not (table.titles and titles == table.titles):
            is_row = not self._is_printed or _has_numbers_like(table, cells)
            return bool(table.titles) and rises and is_row and not titles
        if self._after:
            return rises and (self._has_text or not self._blank_lines)
        if self._has_text and self._is_printed:
            return rises
        return not (self._is_printed and _restarts(table, cells))

    def _may_go_on(self, table: Table, titles: list[str], cells: Sequence[str]) -> bool:
        """Return whether the line taken for new titles may be only a message inside a table."""
        is_alone = len(self._above) == 1 and not (self._blank_lines or self._is_marked)
        if not (self._is_printed and is_alone and table.titles and table.row_count > 1):
            return False
        is_other = set(titles).isdisjoint(table.titles)
        return is_other and len(cells) == len(table.first) and _rises(table, cells)

    def _begin(self, number: int, delimiter: str, cells: list[str]) -> Table:
        """Return a new table whose first row is this one.

        If the row directly follows another table's, then one of them may be ragged, and gets a
        flaw. A table without titles takes those of an earlier table that it fits.
        """
        titles, flaw = self._titles(delimiter, len(cells))
        latest = self._table
        if latest and latest.row_count > 1:
            self._previous = latest
        earlier = self._previous
        is_adjacent = self._is_right_after_a_row
        if latest and is_adjacent and not self._is_marked:
            uneven = f"row {number} has {len(cells)} columns, and others have {len(latest.first)}"
            if latest.row_count > 1:
                # This is a ragged row of that table, unless it turns out to head a new block.
                latest.flaw = latest.flaw or uneven
            elif earlier and self._fits(earlier, cells):
                # One odd row came between. If the first column restarts, it was a block's heading.
                if _rises(earlier, cells):
                    flaw = earlier.flaw
                else:
                    earlier.flaw = ""
            elif latest.titles and not titles and len(cells) != len(latest.first):
                latest.flaw = flaw = uneven
        if latest and titles and self._may_go_on(latest, titles, cells):
            latest.warning = (
                f"the rows after the line {' '.join(titles)!r} are taken for another table with "
                "those titles, and are left out"
            )
        if earlier and not titles and earlier.delimiter == delimiter and self._fits(earlier, cells):
            if not (self._is_printed and self._has_text) or self._is_marked:
                titles = earlier.titles
            elif earlier.titles and _has_numbers_like(earlier, cells):
                titles = earlier.titles
                flaw = flaw or (
                    f"the rows may or may not have the titles of the table at line {earlier.line}. "
                    "Say which table is meant, with after"
                )
        # A block's own heading may be one row of numbers, as in LAMMPS's averages.
        is_marked = self._is_marked or bool(
            latest and latest.is_marked and latest.row_count == 1 and is_adjacent
        )
        self._is_marked = False
        markers = self._markers
        return Table(titles, delimiter, number, cells, markers.count, markers, is_marked, flaw)

    def _add_row(self, table: Table, number: int, cells: list[str]) -> Iterator[Row]:
        """Add a row to a table, and yield it after any gaps before it."""
        if table is self._table and len(table.first) == 1:
            # In a table of one column, a blank line is a missing value.
            for blank in range(number - self._blank_lines, number):
                yield Row(table, blank, [""])
        if self._is_printed and table.titles and any(map(text.is_number, cells[table.width :])):
            surplus = f"row {number} has {len(cells)} columns, and others have {table.width}"
            table.flaw = table.flaw or surplus
        # A single row without titles may be a heading between some titles and their table.
        if table.row_count or table.titles:
            self._above.clear()
            self._legends = {}
        if self._table and self._table.titles == table.titles:
            self._table.ends_with_titles = False
        self._table = table
        table.row_count += 1
        table.last = cells
        self._has_text = False
        self._has_comment = False
        self._blank_lines = 0
        yield Row(table, number, cells)

    def _remember(self, line: str | list[str]) -> None:
        """Keep a line that is not a row, since it may hold the next table's titles."""
        legend = _LEGEND.match(line) if isinstance(line, str) else None
        if legend:
            self._legends[int(legend[1]) + 1 if legend[1] else 0] = legend[2]
        elif not (isinstance(line, str) and (line.startswith("@") or text.is_warning(line))):
            self._above.append(line)
            self._note_repeated_titles(line)

    def _is_overflowed_row(self, table: Table, line: str) -> bool:
        """Return whether a line is a row of asterisks, as Fortran prints for numbers too wide."""
        if "**" not in line or not self._is_printed:
            return False
        if self._is_marked or not self._is_right_after_a_row:
            return False
        cells = text.split(line, table.delimiter)
        return len(cells) == len(table.first) > 1 and all(set(each) == {"*"} for each in cells)

    def _note_repeated_titles(self, line: str | list[str]) -> None:
        """Mark the current table if a line repeats its titles. A row below them clears the mark."""
        table = self._table
        if not (self._is_printed and table and table.titles and table.titles[0] in line):
            return
        if self._cells_of(line, table.delimiter, len(table.titles)) == table.titles:
            table.ends_with_titles = True

    def take(self, number: int, line: str | list[str]) -> Iterator[Row]:
        """Process the next line, and yield any rows that it gives."""
        table = self._table
        whole = line if isinstance(line, str) else "\t".join(line)
        is_mark = bool(self._after and self._after.search(whole))
        if is_mark:
            self._markers.count += 1
            self._markers.line = number
            self._is_marked = True
        if table and self._is_overflowed_row(table, whole):
            yield from self._add_row(table, number, text.split(whole, table.delimiter))
            return
        is_blank_line = is_blank(whole.strip(" \t,;\f\x1a\0"))
        if is_blank_line or text.is_rule(whole.replace(",", "").replace(";", "")):
            if is_blank_line:
                self._blank_lines += 1
            return
        if text.is_comment(whole):
            self._has_comment = True
            self._remember(line)
            return
        # Only a line with a digit, "nan" or "inf" can be a row.
        if not is_mark and re.search(r"(?i)\d|nan|inf", whole):
            if table:
                cells = text.split(line, table.delimiter) if isinstance(line, str) else line
                if self._fits(table, _without_last_blanks(cells)) and self._continues(table, cells):
                    yield from self._add_row(table, number, cells)
                    return
            delimiter, cells = text.best_split(line) if isinstance(line, str) else ("", line)
            if self._starts_a_table(delimiter, _without_last_blanks(cells)):
                table = self._begin(number, delimiter, cells)
                table.has_spaces = ", " in whole
                if delimiter == "," and not table.titles:
                    table.lone_title = "".join(self._titles(";", 1)[0])
                yield from self._add_row(table, number, cells)
                return
        self._has_text = True
        self._remember(line)

    def take_plain_row(self, line: str) -> list[str] | None:
        """Return the cells of a line that is clearly the current table's next row, or None.

        This is a fast path for `take`, which must be called if it returns None.
        """
        table = self._table
        if table is None or table.row_count < 2 or self._above or self._blank_lines:
            return None
        if self._has_text or self._has_comment or self._is_marked:
            return None
        if "(" in line or '"' in line or ":" in line:
            return None
        if table.delimiter == " ":
            cells = line.split()
        else:
            cells = [each.strip() for each in line.split(table.delimiter)]
        if len(cells) != len(table.last) or math.isnan(text.plain_number(cells[0])):
            return None
        if self._after and self._after.search(line):
            return None
        table.row_count += 1
        table.last = cells
        return cells

    def end_inside_a_line(self) -> None:
        """Note that the last line had no line break. If it was a row, it may be cut short."""
        table = self._table
        if table is None or table.row_count < 2 or not self._is_right_after_a_row:
            return
        if len(table.last) < len(table.first):
            table.flaw = table.flaw or "the last row is cut short"
        table.warning = "the last row has no line break, so it may be cut short"

    @property
    def table(self) -> Table:
        assert self._table
        return self._table


def rows_of_text(
    lines: Iterable[str],
    after: re.Pattern[str] | None = None,
    *,
    is_printed: bool,
    is_unfinished: bool = False,
) -> Iterator[Row]:
    """Yield every row of every table.

    Args:
        after: The pattern for a marker line, which ends any table and marks the next.
        is_printed: Whether a program wrote the file. A table then ends where its counter starts
            again after a break. In measured data, such rows are replicates.
        is_unfinished: Whether a program left the last line without a line break.
    """
    finder = _Finder(after, is_printed=is_printed)
    for number, line in enumerate(lines, 1):
        cells = finder.take_plain_row(line)
        if cells is None:
            yield from finder.take(number, line)
        else:
            yield Row(finder.table, number, cells)
    if is_unfinished:
        finder.end_inside_a_line()


def rows_of_sheet(sheet: Sheet, after: re.Pattern[str] | None = None) -> Iterator[Row]:
    """Yield every row of every table in a worksheet, except rows of summary formulas."""
    finder = _Finder(after, is_printed=False)
    for number, line in enumerate(sheet.lines, 1):
        if number not in sheet.summaries:
            yield from finder.take(number, _without_last_blanks(list(map(clean, line))))
