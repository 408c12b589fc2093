"""Read a curve from a table of numbers: data to match, or what a simulator has written."""

from __future__ import annotations

import io
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from attrs import field, frozen

from asktell._campaign.curves import MAX_POINTS, CurveValue, curve_of
from asktell._campaign.errors import AskTellError, Code, InvalidArgumentError
from asktell._campaign.problem.match import Match
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import same_unit
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets import text_files, workbooks
from asktell._sheets.cells import MAX_BYTES, is_blank
from asktell._sheets.values import Values
from asktell._tables.choosing import Selection, collect
from asktell._tables.columns import (
    Column,
    Columns,
    Naming,
    columns_words,
    declared_columns,
    guessed_columns,
    guessed_unit,
    unit_of,
)
from asktell._tables.numbers import scaled
from asktell._tables.tables import Row, Table, rows_of_sheet, rows_of_text
from asktell._tables.times import is_time, times_as_numbers

# Matches the start of an option, such as ",at=" in "voltage,at=time". The group is its key.
_KEYS = re.compile(r"(?:^|[,:])\s*(at|sd|after)\s*=")
_NO_NAMES = Naming()


@frozen(kw_only=True)
class CurveSource:
    """Where a curve stands in a file.

    Attributes:
        after, where: As for a `Selection`.
        scale, at_scale: Factors on the values and on the abscissas. With one, the unit in the file
            is not checked, since the factor converts it.
        is_declared: Whether only the columns that are named are read. Otherwise others are guessed.
    """

    naming: Naming = _NO_NAMES
    after: re.Pattern[str] | None = None
    where: Mapping[Column, str | float] = field(factory=dict)
    scale: float | None = None
    at_scale: float | None = None
    is_declared: bool = False


class Reading(NamedTuple):
    """A curve as read from a table, with its units. `words` says which columns were used."""

    values: list[float]
    unit: str
    at: list[float] | None
    at_unit: str
    sd: list[float] | list[str] | None
    words: str


def compiled(pattern: object, what: str) -> re.Pattern[str]:
    """Return a user's regular expression, compiled. `what` names it in an error."""
    try:
        if not isinstance(pattern, str):
            raise re.error("it must be text")
        return re.compile(pattern)
    except re.error as error:
        raise InvalidArgumentError(f"{what} is not valid: {error}.", code=Code.MALFORMED) from None


def _column(text: str | None) -> Column | None:
    """Return a column that a user has typed: its number, its title, or None if it is empty."""
    if not text:
        return None
    if not text.isdecimal():
        return text
    if int(text) == 0:
        raise InvalidArgumentError("columns are counted from 1.", code=Code.OUT_OF_RANGE)
    return int(text)


def typed_source(text: str) -> CurveSource:
    """Return the source in a text such as "voltage", "3" or "voltage,at=time,after=step 2".

    The column of the values comes first. The options at=, sd= and after= may follow.
    """
    first, *rest = (each.strip() for each in _KEYS.split(text))
    given = dict(zip(rest[::2], rest[1::2], strict=True))
    naming = Naming(_column(first), _column(given.get("at")), _column(given.get("sd")))
    after = compiled(given["after"], "after") if "after" in given else None
    return CurveSource(naming=naming, after=after)


def file_and_column(text: str) -> tuple[str, str]:
    """Split FILE:COLUMN into the file and the rest, which may include options such as at=.

    The colon of a drive, as in C:/data.csv, does not split.
    """
    keys = _KEYS.search(text)
    head = text[: keys.start()] if keys and keys.start() else text
    rest = text[len(head) :]
    path, _, column = head.rpartition(":")
    if len(path) > 1 and not column.startswith(("/", "\\")):
        return path, column + rest
    return head, rest


class _AllRows(list[Row]):
    """A collector that keeps the rows themselves."""

    def add(self, row: Row) -> None:
        # One row too many is kept, to show that there are too many.
        if len(self) <= MAX_POINTS:
            self.append(row)


class _Reader:
    """Reads the columns of one table's rows as numbers."""

    def __init__(self, table: Table, rows: list[Row], *, is_printed: bool) -> None:
        self._table = table
        self._rows = rows
        self._numbers = NumberReader(is_printed=True)
        if not is_printed:
            cells = (cell for row in rows for cell in row.cells if not is_time(cell))
            self._numbers = NumberReader.of_file(cells, table.delimiter, None)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self._rows]

    def numbers(self, column: int, quantity: Quantity, unit: str) -> list[float]:
        """Return a column as numbers, with NaN for a blank. `unit` is the one in its title."""
        cells = self.cells(column)
        values = Values(
            quantity, unit, cells, self._numbers, as_fractions=False, brackets_negate=True
        )
        found = []
        for row, cell in zip(self._rows, cells, strict=True):
            try:
                found.append(math.nan if is_blank(cell) else values.number(cell).value)
            except ValueError as error:
                # Leave out the remedy, which names options that only an import has.
                why = error.problem if isinstance(error, AskTellError) else str(error)
                raise InvalidArgumentError(
                    f"row {row.line}, column {column + 1}: {why.rstrip('.')}.", code=Code.BAD_FILE
                ) from None
        return found

    def abscissas(self, column: int, unit: str) -> tuple[list[float], str]:
        """Return a column of abscissas and their unit. Dates and times become numbers."""
        cells = self.cells(column)
        if not is_time(next((cell for cell in cells if not is_blank(cell)), "")):
            return self.numbers(column, Quantity("at"), unit), unit
        try:
            return times_as_numbers(cells)
        except ValueError as error:
            raise InvalidArgumentError(
                f"in {self._table.column_words(column)}, {error}.", code=Code.BAD_FILE
            ) from None

    def require_beside(self, values: list[float], column: int | None, what: str) -> None:
        """Raise an error if a row has a value, but nothing in this column. `what` names it."""
        if column is None:
            return
        for row, value, cell in zip(self._rows, values, self.cells(column), strict=True):
            if not math.isnan(value) and (is_blank(cell) or cell.lower() == "nan"):
                raise InvalidArgumentError(
                    f"row {row.line}, column {column + 1}: {what} is missing.", code=Code.BAD_FILE
                )

    def has_percent(self, column: int) -> bool:
        return "%" in self._table.title(column) or any("%" in each for each in self.cells(column))

    def percentages(self, column: int) -> list[str]:
        """Return a column of relative standard deviations as texts such as "2.5%"."""
        if "%" not in self._table.title(column):
            for row, cell in zip(self._rows, self.cells(column), strict=True):
                if not is_blank(cell) and "%" not in cell:
                    raise InvalidArgumentError(
                        f"row {row.line}, column {column + 1}: this sd has no %, and others have.",
                        code=Code.AMBIGUOUS,
                        remedy="Write all of them as percentages, or none.",
                    )
        return [f"{each!r}%" for each in self.numbers(column, Quantity("sd", "%"), "")]

    def sd(self, columns: Columns, quantity: Quantity) -> list[float] | list[str]:
        """Return the standard deviations of the values, in the quantity's unit.

        Percentages are relative to the values, unless the values are percentages too.
        """
        assert columns.sd is not None
        is_in_percent = quantity.is_percent or self.has_percent(columns.values)
        if self.has_percent(columns.sd) and not is_in_percent:
            return self.percentages(columns.sd)
        unit = guessed_unit(self._table, columns.sd, quantity.unit)
        if unit and not (quantity.unit or is_in_percent):
            raise InvalidArgumentError(
                f"the sd has a unit, and {quantity.name} has none to check it by.",
                code=Code.OTHER_UNIT,
            )
        return self.numbers(columns.sd, Quantity("sd", quantity.unit), unit)


def _with_decimal_commas(table: Table, rows: list[Row]) -> list[Row]:
    """Return the rows, with a pair of cells such as "1,5" joined if it is one number.

    It is one number if the table has a single title, and the table is then changed to match. With
    no title, the cells are two numbers if the first column increases. Otherwise an error asks.
    """
    pairs = [",".join(row.cells) for row in rows]
    if table.delimiter != "," or len(table.titles) > 1 or max(len(r.cells) for r in rows) != 2:
        return rows
    # Matches "1,5", "-2" or an empty row.
    if not all(re.fullmatch(r"-?\d+(,\d+)?|", each) for each in pairs):
        return rows
    if table.lone_title:
        table.titles = [table.lone_title]
        table.first = pairs[:1]
        table.delimiter = ";"
        return [row._replace(cells=[pair]) for row, pair in zip(rows, pairs, strict=True)]
    firsts = [int(row.cells[0] or 0) for row in rows]
    if any(a >= b for a, b in pairwise(firsts)):
        raise InvalidArgumentError(
            f"{pairs[0]} may be one number or two.",
            code=Code.AMBIGUOUS,
            remedy="Give each column a title.",
        )
    return rows


def _scaled(numbers: list[float], factor: float | None) -> list[float]:
    return numbers if factor is None else [scaled(each, factor) for each in numbers]


def read_curve(
    rows: Iterable[Row], quantity: Quantity, source: CurveSource, *, is_printed: bool, has_sd: bool
) -> Reading:
    """Return the curve in the rows of a file's tables.

    Args:
        is_printed: Whether a program wrote the file, so that its numbers have decimal points.
        has_sd: Whether standard deviations are read too, as for data to match.
    """
    selection = Selection(
        column=source.naming.values,
        name=quantity.name,
        unit=quantity.unit,
        after=source.after,
        where=source.where,
        is_declared=source.is_declared,
    )
    table, collected = collect(rows, selection, lambda _: _AllRows())
    if len(collected) > MAX_POINTS:
        raise InvalidArgumentError(
            f"a curve may have up to {MAX_POINTS:,} points.", code=Code.TOO_LARGE
        )
    kept = (
        list(collected)
        if table.has_spaces or is_printed
        else _with_decimal_commas(table, collected)
    )
    if source.is_declared:
        columns = declared_columns(table, source.naming, quantity.unit)
    else:
        cells = [row.cells for row in kept]
        columns = guessed_columns(table, cells, source.naming, quantity.name, quantity.unit)
    if columns.sd is not None and not (has_sd or table.titles or source.naming.sd):
        raise InvalidArgumentError(
            f"which of its columns is {quantity.name}?",
            code=Code.MISSING,
            remedy=phrase(Phrase.NUMBER_CURVE_COLUMN),
        )
    used = [each for each in columns if each is not None]
    if len(set(used)) < len(used):
        raise InvalidArgumentError(
            "the values, their abscissas and their sd must be different columns.",
            code=Code.DUPLICATE,
        )

    reader = _Reader(table, kept, is_printed=is_printed)
    unit_in_title = unit_of if source.is_declared else guessed_unit
    written = unit_in_title(table, columns.values, quantity.unit)
    if source.scale is None:
        unit = quantity.unit or written
        in_file = Quantity(quantity.name, unit)
    else:
        unit = quantity.unit
        in_file = Quantity(quantity.name, written)
    values = _scaled(reader.numbers(columns.values, in_file, written), source.scale)
    reader.require_beside(values, columns.at, "the abscissa")
    reader.require_beside(values, columns.sd if has_sd else None, "the sd")
    at = None
    at_unit = ""
    if columns.at is not None:
        at, at_unit = reader.abscissas(columns.at, unit_in_title(table, columns.at, ""))
        at = _scaled(at, source.at_scale)
    sd = reader.sd(columns, in_file) if has_sd and columns.sd is not None else None
    if sd and source.scale is not None:
        sd = [e if isinstance(e, str) else e * abs(source.scale) for e in sd]  # type: ignore[assignment]
    words = columns_words(table, columns, has_sd=has_sd)
    return Reading(values, unit, at, at_unit if source.at_scale is None else "", sd, words)


def as_result(reading: Reading, name: str, data: Match | None) -> CurveValue:
    """Return a reading as a simulated curve. Its abscissas must be in the unit of the data's."""
    units = reading.at_unit, data.at_unit if data else ""
    if all(units) and not same_unit(*units):
        raise InvalidArgumentError(
            f"the abscissas of {name} are in {units[0]} here, but in {units[1]} in the data to "
            "match, and nothing is converted.",
            code=Code.OTHER_UNIT,
            field=name,
            remedy="In a study file, at_scale converts them.",
        )
    return curve_of(reading.values if reading.at is None else (reading.at, reading.values), name)


def _on_one_line(text: str) -> str:
    """Return the text without the line breaks inside quoted cells."""
    # Matches a whole quoted cell of up to 500 characters, such as a title with its unit on a second
    # line.
    quoted = r'(?<![^,;\t\r\n])"[^"]{0,500}"(?![^,;\t\r\n])'
    return re.sub(quoted, lambda cell: " ".join(cell[0].split()), text)


def rows_of_file(
    data: bytes, name: str, after: re.Pattern[str] | None, *, is_printed: bool = False
) -> Iterator[Row]:
    """Yield the rows of the tables in a text file or a workbook.

    `name` is a word that the file may contain, which helps to detect its encoding.
    """
    if len(data) > MAX_BYTES:
        raise InvalidArgumentError(
            f"it is larger than the limit of {MAX_BYTES >> 20} MB.", code=Code.TOO_LARGE
        )
    if workbooks.is_workbook(data):
        with workbooks.opened(data) as sheets:
            for sheet in sheets:
                yield from rows_of_sheet(sheet, after)
        return
    text = _on_one_line(text_files.decode(data, None, [name]))
    lines = (line.rstrip("\n") for line in io.StringIO(text, newline=None))
    is_unfinished = is_printed and not text.endswith(("\n", "\r"))
    yield from rows_of_text(lines, after, is_printed=is_printed, is_unfinished=is_unfinished)


def match_in(data: bytes, quantity: Quantity, source: CurveSource) -> tuple[Match, str]:
    """Return the data to match in a file, and a message on which columns were used."""
    rows = rows_of_file(data, quantity.name, source.after)
    found = read_curve(rows, quantity, source, is_printed=False, has_sd=True)
    match = Match(found.values, sd=found.sd, at=found.at, unit=found.unit, at_unit=found.at_unit)
    return match, found.words


@contextmanager
def opened(path: str | Path) -> Iterator[bytes]:
    """Give a file's bytes, and name the file in any error about them."""
    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        yield data
    except InvalidArgumentError as error:
        raise error.within(str(path)) from None


def _typed(text: str) -> tuple[str, CurveSource]:
    """Return the path and the source in FILE or FILE:COLUMN. An existing file is never split."""
    path, column = (text, "") if os.path.isfile(text) else file_and_column(text)  # noqa: PTH113
    return path, typed_source(column)


def curve_from(text: str, quantity: Quantity, data: Match | None) -> tuple[CurveValue, str]:
    """Read a result from FILE or FILE:COLUMN, and say which columns were taken."""
    path, source = _typed(text)
    with opened(path) as contents:
        rows = rows_of_file(contents, quantity.name, source.after)
        found = read_curve(rows, quantity, source, is_printed=False, has_sd=False)
        return as_result(found, quantity.name, data), f"In {path}, {found.words}"


def match_from(text: str, name: str) -> tuple[Match, str]:
    """Read data to match from FILE or FILE:COLUMN, and say which columns were taken."""
    path, source = _typed(text)
    with opened(path) as contents:
        match, words = match_in(contents, Quantity(name), source)
    return match, f"In {path}, {words}"
