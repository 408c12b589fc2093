"""Read a table with a title for each column: the candidates, or a choice's descriptors."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import some
from asktell._campaign.named import Named, spelling
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.variables import Choice, Domain
from asktell._campaign.text.names import splits, unit_in
from asktell._campaign.text.numbers import AmbiguousNumberError, NumberReader
from asktell._campaign.text.units import same_unit
from asktell._sheets import text_files, workbooks
from asktell._sheets.cells import MAX_BYTES, Sheet, clean, is_blank
from asktell._sheets.columns import NOTE_TITLES, with_units
from asktell._sheets.remarks import unescaped
from asktell._sheets.values import refuse_uncalculated

# This many rows are inspected to find out how a file is laid out.
_ROWS_INSPECTED = 20


class _Table(NamedTuple):
    """A table's titles, and its rows with their numbers in the file."""

    titles: list[str]
    rows: list[tuple[int, list[str]]]
    delimiter: str
    sheet: str = ""

    def column(self, k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in self.rows]


def _width(cells: Sequence[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return max((k for k, cell in enumerate(cells, 1) if cell), default=0)


def _are_numbers(cells: Sequence[str]) -> bool:
    # Matches "12", "-1,5" or "2.5e-3".
    return all(re.fullmatch(r"[-+.,\deE]*\d", cell) for cell in cells)


def _table(sheet: Sheet, most: int) -> _Table:
    """Return the table in the first `most` rows of a sheet that are not empty."""
    lines = ((number, list(map(clean, line))) for number, line in enumerate(sheet.lines, 1))
    rows = list(islice((row for row in lines if any(row[1])), most))
    # Above a table of several columns, a line with one cell is only a caption.
    is_wide = any(_width(cells) > 1 for _, cells in rows[:_ROWS_INSPECTED])
    min_width = 2 if is_wide else 1
    first = next((k for k, (_, cells) in enumerate(rows) if _width(cells) >= min_width), 0)
    if not rows[first + 1 :]:
        return _Table([], [], sheet.delimiter)
    titles = rows[first][1]
    below = rows[first + 1][1]
    has_only_units = all(not cell or unit_in(cell.strip("()[] ")) for cell in below)
    # Categories such as "A" look like units, but have no number ("45", "-3", ".5") below them.
    last_cells = [last for cell, last in zip(below, rows[-1][1], strict=False) if cell]
    if has_only_units and any(re.match(r"[-+.]?\d", cell) for cell in last_cells):
        titles = with_units(titles, below)
        first = first + 1
    return _Table(titles[: _width(titles)], rows[first + 1 :], sheet.delimiter, sheet.name)


def _tables(data: bytes) -> list[_Table]:
    """Return a table for each sheet of a workbook that has one, or the table in a text file."""
    most = checks.MAX_CANDIDATES + _ROWS_INSPECTED
    if len(data) > MAX_BYTES:
        raise InvalidArgumentError(
            f"it is larger than the limit of {MAX_BYTES >> 20} MB.", code=Code.TOO_LARGE
        )
    if workbooks.is_workbook(data):
        with workbooks.opened(data) as sheets:
            found = (_table(sheet, most) for sheet in sheets)
            tables = [table for table in found if table.rows]
    else:
        text = text_files.decode(data, None, [])

        def score(sheet: Sheet) -> tuple[bool, bool, bool, int]:
            """Return a key that is greatest for the most plausible delimiter."""
            titles, rows, delimiter, _ = _table(sheet, _ROWS_INSPECTED)
            is_even = all(_width(cells) <= len(titles) for _, cells in rows)
            # Text may contain spaces, so a space is a delimiter only between numbers.
            is_sound = delimiter != " " or all(_are_numbers(cells) for _, cells in rows)
            return is_sound and not _are_numbers(titles), len(titles) > 1, is_even, len(titles)

        delimiter = max(text_files.readings(text), key=score).delimiter
        tables = [
            _table(each, most) for each in text_files.readings(text) if each.delimiter == delimiter
        ]
    return tables


def _only_table(tables: Sequence[_Table]) -> _Table:
    """Return the only table, or raise an error if there are several or it lacks titles."""
    if len(tables) > 1:
        raise InvalidArgumentError(
            f"it has several sheets: {some([each.sheet for each in tables])}.",
            code=Code.AMBIGUOUS,
            remedy="Keep only the one that is meant.",
        )
    if not tables or _are_numbers(tables[0].titles):
        raise InvalidArgumentError(
            "it must hold one table, with a row of titles above its rows.", code=Code.BAD_FILE
        )
    table = tables[0]
    for number, cells in table.rows:
        if _width(cells) > len(table.titles):
            raise InvalidArgumentError(
                f"row {number} has a cell with no title above it.", code=Code.BAD_FILE
            )
    return table


def _values(table: _Table, k: int, unit: str) -> tuple[list[Any], str]:
    """Return the values in column `k`, and their unit.

    The values are numbers, booleans or text, with None for a blank. `unit` is the one in the title,
    if any. Raises ValueError if the column mixes units, or has some text among mostly numbers.
    """
    cells = table.column(k)
    numbers = {}
    reader = NumberReader.of_file(cells, table.delimiter, None)
    for cell in dict.fromkeys(cells):
        refuse_uncalculated(cell)
        try:
            read = reader.read(cell)
        except AmbiguousNumberError as error:
            raise ValueError(f"{error}. Write it with no mark between the thousands") from None
        except ValueError:
            continue
        # Matches "007" and "1a", which are names and not numbers.
        is_name = re.match(r"0\d|\d+[a-zA-Z]$", cell) or (read.unit and not unit_in(read.unit))
        if not is_name and re.search(r"\d", cell):
            unit = unit or read.unit
            if read.unit and not same_unit(read.unit, unit):
                raise ValueError(f"{cell} is not in {unit}, and nothing is converted")
            # Matches a whole number such as "-12".
            numbers[cell] = int(cell) if re.fullmatch(r"[-+]?\d{1,12}", cell) else read.value
    others = [row for row, cell in enumerate(cells) if cell not in numbers and not is_blank(cell)]
    if numbers and not others:
        return [numbers.get(cell) for cell in cells], unit
    if 0 < len(others) < sum(cell in numbers for cell in cells):
        raise ValueError(f"row {table.rows[others[0]][0]} has {cells[others[0]]!r} among numbers")
    if {cell.casefold() for cell in cells} <= {"true", "false", ""}:
        return [cell.casefold() == "true" if cell else None for cell in cells], ""
    return [unescaped(cell) or None for cell in cells], ""


def _name_and_unit(title: str) -> tuple[str, str]:
    """Split a title such as "T (K)" into its name and its unit. The unit may be ""."""
    for split in splits(title):
        if split.in_brackets and title.startswith(split.name):
            unit = unit_in(split.more)
            if unit:
                return split.name.strip(), unit
    return " ".join(title.split()), ""


@contextmanager
def _errors_in(what: str) -> Iterator[None]:
    """Turn a ValueError in this block into an error that names the file or column, `what`."""
    try:
        yield
    except ValueError as error:
        raise InvalidArgumentError(
            f"in {what}: {str(error).rstrip('.')}.", code=Code.BAD_FILE
        ) from None


def read_file(path: str) -> bytes:
    """Return a file's bytes, up to one past the limit, which shows that it is too large."""
    with Path(path).open("rb") as file:
        return file.read(MAX_BYTES + 1)


class CandidateFile:
    """A file with a row for each candidate.

    `sheets` has the names of its sheets. If there are several, `sheet` must name the one to read.
    """

    def __init__(self, data: bytes, name: str, sheet: str = "") -> None:
        self._name = name
        with _errors_in(name):
            tables = _tables(data)
        self.sheets = [each.sheet for each in tables]
        self._tables = [each for each in tables if each.sheet == sheet] or tables

    @cached_property
    def _table(self) -> _Table:
        with _errors_in(self._name):
            table = _only_table(self._tables)
            checks.whole(len(table.titles), "the number of columns", 1, checks.MAX_VARIABLES)
        return table

    @property
    def titles(self) -> list[str]:
        return self._table.titles

    def first_cells(self, column: int) -> list[str]:
        """Return the first few cells of a column that are not empty."""
        filled = [cell for cell in self._table.column(column) if cell]
        return filled[:_ROWS_INSPECTED]

    def usual_columns(self, *, with_notes: bool = True) -> list[int]:
        """Return the indexes of the columns that are variables by default.

        Those are all but the empty columns, and columns of notes that only some rows fill in.
        Without `with_notes`, no column of notes is among them.
        """

        def is_variable(k: int) -> bool:
            is_note = self.titles[k].casefold() in NOTE_TITLES
            cells = self._table.column(k)
            return with_notes and all(cells) if is_note else any(cells)

        return list(filter(is_variable, range(len(self.titles))))

    def candidates(self, places: Sequence[int]) -> Candidates:
        """Return the candidates, with a variable for each of the columns at these indexes.

        A unit in a title's brackets becomes the variable's unit.
        """
        table = self._table
        columns = {}
        units = {}
        with _errors_in(self._name):
            if not places:
                raise ValueError("no column is chosen")
            for k in places:
                variable, unit = _name_and_unit(table.titles[k])
                if variable in columns or not variable:
                    raise ValueError(f"column {k + 1} needs a title of its own")
                with _errors_in(f"column {table.titles[k]!r}"):
                    columns[variable], units[variable] = _values(table, k, unit)
            found = Candidates.of_columns(columns).columns
            return Candidates(Named({n: evolve(each, unit=units[n]) for n, each in found.items()}))


def candidates_from(data: bytes, name: str) -> Candidates:
    """Return the candidates in a file's usual columns."""
    file = CandidateFile(data, name)
    places = file.usual_columns()
    left_out = [title for k, title in enumerate(file.titles) if k not in places]
    if left_out:
        warn(f"in {name}, these columns are empty or notes, and are left out: {some(left_out)}.")
    return file.candidates(places)


def described(name: str, domain: Domain, data: bytes, file: str) -> Choice:
    """Return a categorical variable with the descriptors in a file.

    The file's table needs a row for each category, and may have rows for others. Columns of text
    are left out.
    """
    if not isinstance(domain, Choice) or not isinstance(domain.values[0], str):
        raise InvalidArgumentError(
            f"descriptors are for a choice among named categories, and {name} is not one.",
            code=Code.INCOMPATIBLE,
        )
    with _errors_in(file):
        table = _only_table(_tables(data))
        categories = list(map(str, domain.values))
        checks.whole(len(table.titles), "the number of columns", 2, checks.MAX_DESCRIPTORS)
        columns = [list(map(unescaped, table.column(k))) for k in range(len(table.titles))]
        # The column that names the rows is the one that contains the most categories.
        name_column = max(range(len(columns)), key=lambda k: len({*categories} & {*columns[k]}))
        rows = {}
        for category in categories:
            cell = spelling(category, dict.fromkeys(columns[name_column]))
            if cell is None:
                raise ValueError(
                    f"no row describes {category!r}. There are: {some(columns[name_column])}"
                )
            if columns[name_column].count(cell) > 1:
                raise ValueError(f"{category!r} has more than one row")
            rows[category] = columns[name_column].index(cell)
        table = table._replace(rows=[table.rows[k] for k in rows.values()])
        numbers: dict[str, list[Any]] = {}
        for k, title in enumerate(table.titles):
            # A column with no title only numbers the rows.
            if not title or k == name_column:
                continue
            with _errors_in(f"column {title!r}"):
                values = _values(table, k, "")[0]
            if not all(isinstance(each, str | None) for each in values):
                numbers[title if title not in numbers else f"{title} ({k + 1})"] = values
        descriptors = {
            category: {title: each[k] for title, each in numbers.items()}
            for k, category in enumerate(rows)
        }
        return Choice(descriptors, unit=domain.unit, when=domain.when, given=domain.given)
