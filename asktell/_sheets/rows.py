"""From a table of text to results, naming the row and column of every problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from attrs import frozen

from asktell import _checks as checks
from asktell._errors import InvalidArgumentError
from asktell._records import Settings, TrialState
from asktell._results import check_index, check_result, check_x, first_violation
from asktell._sheets.columns import Columns, Role
from asktell._sheets.numbers import NumberReader, Written
from asktell._sheets.reading import Table

_FAILURE_WORDS = ("fail", "failed")
_BLANKS = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "null", "none")
_NO_VALUE = Written(math.nan, 0.0, 0)


class RowError(Exception):
    """What is wrong with one row. The message starts with its place."""


@frozen
class Row:
    """One row's meaning. `result` is None until it is filled in; a failure's value is NaN."""

    number: int
    id: int | None
    x: Written | None
    x_used: float | None
    state: str
    result: tuple[int, Written] | None
    reason: str


class RowReader:
    """Reads the rows of one table."""

    def __init__(self, table: Table, settings: Settings, decimal: str | None) -> None:
        self._table, self._settings = table, settings
        self._objective = settings.n_constraints + 1
        self._where: dict[Role, int] = {}
        columns = Columns(settings)
        for position, title in enumerate(table.header):
            role = columns.role(title)
            if role is not None and self._where.setdefault(role, position) != position:
                raise InvalidArgumentError(
                    f"columns {self._where[role] + 1} and {position + 1} ({title!r}) mean the same "
                    "thing. Remove or rename one."
                )
        if "index" not in self._where and "value" in self._where:
            self._where.setdefault(self._objective, self._where.pop("value"))
        elif "index" in self._where and not self._where.keys() & {"value", 1} - {self._objective}:
            self._where["value"] = self._where.pop(self._objective, -1)
        if "index" not in self._where and 1 not in self._where:
            raise InvalidArgumentError(
                "the header needs a column index, or else a column for each stage: "
                f"{', '.join(columns.stage_titles())}."
            )
        numeric = [role for role in self._where if role not in ("state", "reason")]
        cells = (self._cell(row, role) for _, row in table.rows for role in numeric)
        self._numbers = NumberReader(cells, table.delimiter, decimal)

    def _cell(self, cells: list[str], role: Role) -> str:
        position = self._where.get(role, -1)
        text = cells[position] if 0 <= position < len(cells) else ""
        return "" if text.casefold() in _BLANKS else text

    @contextmanager
    def place(self, number: int, role: Role) -> Iterator[None]:
        """Give any complaint in this block the place of a cell."""
        try:
            yield
        except ValueError as error:
            position = self._where.get(role, -1)
            name = self._settings.stage_names[role - 1] if isinstance(role, int) else role
            title = self._table.header[position] if position >= 0 else name
            raise RowError(f"row {number}, column {title}: {str(error).rstrip('.')}.") from None

    def value_role(self, row: Row) -> Role:
        """The column that a row's value came from."""
        return row.result[0] if row.result and row.result[0] in self._where else "value"

    def _number(self, number: int, cells: list[str], role: Role) -> Written | None:
        text = self._cell(cells, role)
        with self.place(number, role):
            return self._numbers.read(text) if text else None

    def _value(self, number: int, cells: list[str], role: Role, why: str) -> Written:
        if self._cell(cells, role).casefold() in _FAILURE_WORDS:
            return _NO_VALUE
        with self.place(number, role):
            if (value := self._number(number, cells, role)) is None:
                raise ValueError(f"it is blank, {why}")
        return value

    def _by_index(self, number: int, cells: list[str]) -> tuple[int, Written]:
        text = self._cell(cells, "index")
        names = [name.casefold() for name in self._settings.stage_names]
        if text.casefold() in _FAILURE_WORDS and text.casefold() not in names:
            return self._objective, _NO_VALUE
        value = self._value(number, cells, "value", "but the row has an index")
        with self.place(number, "index"):
            if not text and self._settings.constraints and math.isfinite(value.value):
                raise ValueError("it is blank, but the row has a value")
            try:
                given: object = self._numbers.read(text).value if text else self._objective
            except ValueError:
                given = text.removeprefix("'")
            index = check_index(self._settings, given)
        with self.place(number, "value"):
            check_result(self._settings, index, value.value)
        return index, value

    def _result(self, number: int, cells: list[str], state: str) -> tuple[int, Written] | None:
        if self._cell(cells, "index") or self._cell(cells, "value"):
            return self._by_index(number, cells)
        if not any(self._cell(cells, role) for role in self._where if isinstance(role, int)):
            return (self._objective, _NO_VALUE) if state in _FAILURE_WORDS else None
        if state in _FAILURE_WORDS and not self._cell(cells, self._objective):
            return self._objective, _NO_VALUE

        def stage(index: int) -> Written:
            return self._value(number, cells, index, "but no constraint before it is violated")

        def measure(index: int) -> float:
            if index < self._objective and self._cell(cells, index).casefold() == "ok":
                return self._settings.constraints[index - 1].limit
            return stage(index).value

        index, _ = first_violation(self._settings, measure)
        return index, stage(index)

    def read(self, number: int, cells: list[str]) -> Row:
        """Raises RowError."""
        width = max(position for position, title in enumerate(self._table.header) if title) + 1
        if self._table.delimiter == "," and any(cells[width:]):
            raise RowError(
                f"row {number}, column {width + 1}: it has no title. If the numbers have decimal "
                "commas, save the file with semicolons between the columns."
            )
        state = self._cell(cells, "state").casefold()
        result = None if state == TrialState.DISCARDED else self._result(number, cells, state)
        id_, x, used = (self._number(number, cells, role) for role in ("id", "x", "x_used"))
        with self.place(number, "id"):
            trial = checks.whole(id_.value, "a trial's id", 1, checks.MAX_TRIALS) if id_ else None
        with self.place(number, "x_used"):
            x_used = check_x(self._settings, used.value) if used else None
        reason = self._cell(cells, "reason")
        if reason.startswith(("'=", "'+", "'-", "'@")):
            reason = reason[1:]
        return Row(number, trial, x, x_used, state, result, reason)
