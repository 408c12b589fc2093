"""Take one number from a series of any length, such as the mean of its last fifth."""

from __future__ import annotations

import math
import tempfile
from array import array
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import brief, exact, plural
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.units import same_unit
from asktell._sheets.cells import is_blank
from asktell._tables.choosing import Selection, collect
from asktell._tables.columns import Column, position, unit_of
from asktell._tables.lines import is_number
from asktell._tables.tables import Row, Table
from asktell._tables.times import is_time, times_as_numbers

TAKES = ("last", "first", "mean", "min", "max")
# This many numbers are held in memory. Earlier ones are moved to a temporary file.
_BLOCK = 2**14
_READER = NumberReader(is_printed=True)


def scaled(number: float, factor: float | None) -> float:
    """Return a number times a factor, in decimal arithmetic, so that 0.1 times 3 is 0.3.

    Otherwise an abscissa could be off in its last bit, and lie outside the range of the data.
    """
    if factor is None or not math.isfinite(number):
        return number * (factor or 1.0)
    return float(Decimal(repr(number)) * Decimal(repr(factor)))


class Last(NamedTuple):
    """The end of a series: a number of its rows, or a percentage of them."""

    size: float
    is_percent: bool

    def of(self, count: int) -> int:
        """Return how many rows that is in a series of `count`. It is at least one."""
        if self.is_percent:
            return max(math.ceil(round(count * self.size / 100, 6)), 1)
        return int(self.size)


class Series:
    """A series of numbers that arrive one by one. Its memory does not grow with their count."""

    def __init__(self) -> None:
        self.count = 0
        self._recent = array("d")
        self._earlier: tempfile.SpooledTemporaryFile[bytes] | None = None
        # The index of the latest entry that was not a number, and what was wrong with it.
        self._unreadable: tuple[int, str] | None = None

    def append(self, number: float) -> None:
        self.count += 1
        self._recent.append(number)
        if len(self._recent) == _BLOCK:
            self._earlier = self._earlier or tempfile.SpooledTemporaryFile(_BLOCK)  # noqa: SIM115
            self._earlier.write(self._recent.tobytes())
            self._recent = array("d")

    def append_unreadable(self, why: str) -> None:
        """Add an entry that is not a number. It is an error only if it is among those taken."""
        self._unreadable = self.count, why
        self.append(math.nan)

    def _blocks(self, first: int) -> Iterable[np.ndarray[tuple[int], np.dtype[np.float64]]]:
        """Yield the numbers from index `first` on, in arrays. On disk, each takes 8 bytes."""
        on_disk = self.count - len(self._recent)
        if self._earlier and first < on_disk:
            self._earlier.seek(8 * first)
            while data := self._earlier.read(8 * _BLOCK):
                yield np.frombuffer(data)
        if self._recent:
            yield np.array(self._recent)[max(first - on_disk, 0) :]

    def take(self, how: str, last: Last | None) -> tuple[float, str]:
        """Return the number that `how` names, and a description of it.

        `how` is one of `TAKES`, and `last` restricts it to the end of the series. A NaN among the
        entries taken gives NaN.
        """
        count = last.of(self.count) if last else self.count
        if count > self.count:
            raise InvalidArgumentError(
                f"there are only {plural(self.count, 'value')}, and not {count:,}.",
                code=Code.MISSING,
            )
        first = self.count - (1 if how == "last" else count)
        blocks = self._blocks(first)
        with np.errstate(all="ignore"):
            if how in ("first", "last"):
                value = next(iter(blocks))[0]
            elif how == "mean":
                # The last digits of a sum are only its rounding errors.
                value = float(f"{sum(block.sum() for block in blocks) / count:.15g}")
            else:
                extreme = np.min if how == "min" else np.max
                value = extreme([extreme(block) for block in blocks])
        if math.isnan(value) and self._unreadable and self._unreadable[0] >= first:
            raise InvalidArgumentError(f"{self._unreadable[1]}.", code=Code.BAD_FILE)
        among = f"the last {count:,} of " if count < self.count else ""
        return float(value), f"the {how} of {among}{plural(self.count, 'value')}"

    def __del__(self) -> None:
        if self._earlier:
            self._earlier.close()


def _number(cell: str, unit: str) -> float:
    """Return the number in a cell, which may be followed by `unit`. Raises ValueError."""
    try:
        # float() would read "1_000" as a thousand.
        if "_" not in cell:
            return float(cell)
    except ValueError:
        pass
    if is_blank(cell):
        raise ValueError("the cell is empty")
    written = _READER.read(cell)
    if written.unit and not same_unit(written.unit, unit):
        raise ValueError(f"{cell!r} is not a number" + (f" in {unit}" if unit else ""))
    return written.value


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


class _ColumnSeries(Series):
    """A collector that appends one column's cells to a series."""

    def __init__(self, table: Table, selection: Selection) -> None:
        super().__init__()
        assert selection.column is not None
        self.column = position(table, selection.column, selection.unit)
        self._unit = unit_of(table, self.column, selection.unit) or selection.unit
        # Among rows that begin with a number, one such as "total, 6" may be no part of the series.
        self._is_numbered = is_number(table.first[0]) and not selection.where

    def add(self, row: Row) -> None:
        start = row.cells[0]
        if self._is_numbered and start[:1].isalpha() and not is_number(start):
            self.append_unreadable(
                f"row {row.line} begins with {start!r}, and others with a number"
            )
            return
        try:
            self.append(_number(_cell(row, self.column), self._unit))
        except ValueError as error:
            self.append_unreadable(f"row {row.line}, column {self.column + 1}: {error}")


class _Crossings:
    """A collector that finds a column's value at an abscissa, by linear interpolation.

    Between rows (a0, y0) and (a1, y1) the value is (1 - s) y0 + s y1, where s = (wanted - a0) / (a1
    - a0).
    """

    def __init__(self, table: Table, selection: Selection, at: Column, wanted: float) -> None:
        assert selection.column is not None
        self.column = position(table, selection.column, selection.unit)
        self._at = position(table, at)
        self._unit = unit_of(table, self.column, selection.unit) or selection.unit
        self._wanted = wanted
        self._previous: tuple[float, Row] | None = None
        self._span = math.inf, -math.inf
        # The first and the latest crossing, each as s and its two rows.
        self._found: list[tuple[float, Row, Row]] = []
        self._problem = ""

    def add(self, row: Row) -> None:
        cell = _cell(row, self._at)
        try:
            at = times_as_numbers([cell])[0][0] if is_time(cell) else _number(cell, "")
        except ValueError as error:
            self._problem = self._problem or f"row {row.line}, column {self._at + 1}: {error}"
            return
        self._span = min(self._span[0], at), max(self._span[1], at)
        before, earlier = self._previous or (at, row)
        if math.isclose(at, self._wanted, rel_tol=1e-12):
            at = self._wanted
            self._found = [*self._found[:1], (1.0, row, row)]
        elif min(before, at) < self._wanted < max(before, at):
            share = (self._wanted - before) / (at - before)
            self._found = [*self._found[:1], (share, earlier, row)]
        self._previous = at, row

    def value(self) -> float:
        """Return the value at the abscissa. Raises ValueError if there is not exactly one."""
        wanted = exact(self._wanted)
        if self._problem:
            raise ValueError(self._problem)
        if not self._found:
            low, high = map(brief, self._span)
            raise ValueError(
                f"the abscissas run from {low} to {high}, and nothing is extrapolated to {wanted}"
            )
        values = [
            (1 - share) * _number(_cell(first, self.column), self._unit)
            + share * _number(_cell(second, self.column), self._unit)
            for share, first, second in self._found
        ]
        if len(values) > 1 and values[0] != values[1]:
            lines = " and ".join(str(row.line) for *_, row in self._found)
            raise ValueError(f"the abscissas pass {wanted} more than once: in rows {lines}")
        return values[0]


class Taken(NamedTuple):
    """A number, the unit in its column's title, and a description of where it came from."""

    value: float
    unit: str
    words: str


def take_from_column(
    rows: Iterable[Row], selection: Selection, how: str, last: Last | None
) -> Taken:
    """Return one number from the selected column, as `Series.take` does."""
    table, series = collect(rows, selection, lambda table: _ColumnSeries(table, selection))
    value, words = series.take(how, last)
    unit = unit_of(table, series.column, selection.unit)
    return Taken(value, unit, f"{words} in {table.column_words(series.column)}")


def value_at(rows: Iterable[Row], selection: Selection, at: Column, wanted: float) -> Taken:
    """Return the selected column's value where the column `at` has the abscissa `wanted`."""
    table, found = collect(rows, selection, lambda table: _Crossings(table, selection, at, wanted))
    words = f"{table.column_words(found.column)} at {exact(wanted)}"
    return Taken(found.value(), unit_of(table, found.column, selection.unit), words)
