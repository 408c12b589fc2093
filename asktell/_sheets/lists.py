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
from asktell._campaign.text.numbers import NumberReader, TwoReadingsError
from asktell._campaign.text.units import same_unit
from asktell._sheets import text_files, workbooks
from asktell._sheets.cells import MAX_BYTES, Sheet, clean, is_blank
from asktell._sheets.columns import NOTE_TITLES, with_units
from asktell._sheets.remarks import unescaped
from asktell._sheets.values import refuse_uncalculated

# So many rows show how a file is laid out.
_LOOKED_AT = 20


class _Table(NamedTuple):
    titles: list[str]
    rows: list[tuple[int, list[str]]]
    delimiter: str
    sheet: str = ""

    def column(self, k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in self.rows]


def _width(cells: Sequence[str]) -> int:
    return max((k for k, cell in enumerate(cells, 1) if cell), default=0)


def _are_numbers(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[-+.,\deE]*\d", cell) for cell in cells)


def _table(sheet: Sheet, most: int) -> _Table:
    lines = ((number, list(map(clean, line))) for number, line in enumerate(sheet.lines, 1))
    rows = list(islice((row for row in lines if any(row[1])), most))
    # A line that only names the table has one cell.
    is_wide = any(_width(cells) > 1 for _, cells in rows[:_LOOKED_AT])
    first = next((k for k, (_, cells) in enumerate(rows) if _width(cells) > is_wide), 0)
    if not rows[first + 1 :]:
        return _Table([], [], sheet.delimiter)
    titles = rows[first][1]
    below = rows[first + 1][1]
    if all(not cell or unit_in(cell.strip("()[] ")) for cell in below) and any(
        re.match(r"[-+.]?\d", other)
        for cell, other in zip(below, rows[-1][1], strict=False)
        if cell
    ):
        titles = with_units(titles, below)
        first = first + 1
    return _Table(titles[: _width(titles)], rows[first + 1 :], sheet.delimiter, sheet.name)


def _tables(data: bytes) -> list[_Table]:
    most = checks.MAX_CANDIDATES + _LOOKED_AT
    if len(data) > MAX_BYTES:
        raise InvalidArgumentError(
            f"it is larger than the limit of {MAX_BYTES >> 20} MB.", code=Code.TOO_LARGE
        )
    if workbooks.is_workbook(data):
        with workbooks.opened(data) as sheets:
            tables = [table for sheet in sheets if (table := _table(sheet, most)).rows]
    else:
        text = text_files.decode(data, None, [])

        def fit(sheet: Sheet) -> tuple[bool, bool, bool, int]:
            titles, rows, mark, _ = _table(sheet, _LOOKED_AT)
            is_even = all(_width(cells) <= len(titles) for _, cells in rows)
            # Words have spaces in them, so spaces divide only numbers.
            is_sound = mark != " " or all(_are_numbers(cells) for _, cells in rows)
            return is_sound and not _are_numbers(titles), len(titles) > 1, is_even, len(titles)

        mark = max(text_files.readings(text), key=fit).delimiter
        tables = [
            _table(each, most) for each in text_files.readings(text) if each.delimiter == mark
        ]
    return tables


def _only_table(tables: Sequence[_Table]) -> _Table:
    if len(tables) > 1:
        raise InvalidArgumentError(
            f"it has several sheets: {some([each.sheet for each in tables])}.",
            code=Code.AMBIGUOUS,
            remedy="Keep only the one that is meant.",
        )
    if not tables or _are_numbers((table := tables[0]).titles):
        raise InvalidArgumentError(
            "it must hold one table, with a row of titles above its rows.", code=Code.BAD_FILE
        )
    for number, cells in table.rows:
        if _width(cells) > len(table.titles):
            raise InvalidArgumentError(
                f"row {number} has a cell with no title above it.", code=Code.BAD_FILE
            )
    return table


def _values(table: _Table, k: int, unit: str) -> tuple[list[Any], str]:
    """Return a column as numbers, as True and False, or else as words, and its unit."""
    cells = table.column(k)
    numbers = {}
    reader = NumberReader.of_file(cells, table.delimiter, None)
    for cell in dict.fromkeys(cells):
        refuse_uncalculated(cell)
        try:
            read = reader.read(cell)
        except TwoReadingsError as error:
            raise ValueError(f"{error}. Write it with no mark between the thousands") from None
        except ValueError:
            continue
        # 007 and 1a are names.
        is_name = re.match(r"0\d|\d+[a-zA-Z]$", cell) or (read.unit and not unit_in(read.unit))
        if not is_name and re.search(r"\d", cell):
            unit = unit or read.unit
            if read.unit and not same_unit(read.unit, unit):
                raise ValueError(f"{cell} is not in {unit}, and nothing is converted")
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
    for way in splits(title):
        if way.in_brackets and title.startswith(way.name) and (unit := unit_in(way.more)):
            return way.name.strip(), unit
    return " ".join(title.split()), ""


@contextmanager
def _about(what: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InvalidArgumentError(
            f"in {what}: {str(error).rstrip('.')}.", code=Code.BAD_FILE
        ) from None


def read_file(path: str) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(MAX_BYTES + 1)


class CandidateFile:
    """A file with a row for each candidate. Of several `sheets` it takes one that is named."""

    def __init__(self, data: bytes, name: str, sheet: str = "") -> None:
        self._name = name
        with _about(name):
            tables = _tables(data)
        self.sheets = [each.sheet for each in tables]
        self._tables = [each for each in tables if each.sheet == sheet] or tables

    @cached_property
    def _table(self) -> _Table:
        with _about(self._name):
            table = _only_table(self._tables)
            checks.whole(len(table.titles), "the number of columns", 1, checks.MAX_VARIABLES)
        return table

    @property
    def titles(self) -> list[str]:
        return self._table.titles

    def first_cells(self, column: int) -> list[str]:
        return list(filter(None, self._table.column(column)))[:_LOOKED_AT]

    def usual_columns(self) -> list[int]:
        """Return the places of the columns, without empty ones and notes on only some rows."""

        def is_variable(k: int) -> bool:
            is_note = self.titles[k].casefold() in NOTE_TITLES
            return (all if is_note else any)(self._table.column(k))

        return list(filter(is_variable, range(len(self.titles))))

    def candidates(self, places: Sequence[int]) -> Candidates:
        """Return the rows, with a variable for each of these columns and any unit in brackets."""
        table = self._table
        columns = {}
        units = {}
        with _about(self._name):
            if not places:
                raise ValueError("no column is chosen")
            for k in places:
                variable, unit = _name_and_unit(table.titles[k])
                if variable in columns or not variable:
                    raise ValueError(f"column {k + 1} needs a title of its own")
                with _about(f"column {table.titles[k]!r}"):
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
    """A choice with the descriptors of a table that has a row for each word, or for more words.

    Columns of text are left out.
    """
    if not isinstance(domain, Choice) or not isinstance(domain.values[0], str):
        raise InvalidArgumentError(
            f"descriptors are for a choice of words, and {name} is none.", code=Code.INCOMPATIBLE
        )
    with _about(file):
        table = _only_table(_tables(data))
        words = list(map(str, domain.values))
        checks.whole(len(table.titles), "the number of columns", 2, checks.MAX_DESCRIPTORS)
        columns = [list(map(unescaped, table.column(k))) for k in range(len(table.titles))]
        own = max(range(len(columns)), key=lambda k: len({*words} & {*columns[k]}))
        rows = {}
        for word in words:
            cell = spelling(word, dict.fromkeys(columns[own]))
            if cell is None:
                raise ValueError(f"no row describes {word!r}. There are: {some(columns[own])}")
            if columns[own].count(cell) > 1:
                raise ValueError(f"{word!r} has more than one row")
            rows[word] = columns[own].index(cell)
        table = table._replace(rows=[table.rows[k] for k in rows.values()])
        numbers: dict[str, list[Any]] = {}
        # A column with no title numbers the rows.
        for k, title in ((k, title) for k, title in enumerate(table.titles) if title and k != own):
            with _about(f"column {title!r}"):
                values = _values(table, k, "")[0]
            if not all(isinstance(each, str | None) for each in values):
                numbers[title if title not in numbers else f"{title} ({k + 1})"] = values
        by_word = {
            w: {title: each[k] for title, each in numbers.items()} for k, w in enumerate(rows)
        }
        return Choice(by_word, unit=domain.unit, when=domain.when, given=domain.given)
