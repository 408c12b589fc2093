"""From a table of text to results, naming the row and column of every problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from attrs import evolve, frozen

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.limits import CHECK, OBJECTIVE, Constraint
from asktell._campaign.named import Named
from asktell._campaign.records import Settings, TrialState
from asktell._campaign.results import Result, check_index, judge, last_stage, measurements
from asktell._campaign.space import Space
from asktell._campaign.text import parse_verdict
from asktell._campaign.variables import Level, is_numeric
from asktell._sheets.columns import Columns, Role, Setting
from asktell._sheets.numbers import NumberReader, Written
from asktell._sheets.reading import Table

_FAILURE_WORDS = ("fail", "failed")
_BLANKS = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "null", "none")
_NO_VALUE = Written(math.nan, 0.0, 0)
_FAILURE = Result(Named({OBJECTIVE: math.nan}))


class RowError(Exception):
    """What is wrong with one row. The message starts with its place."""


@frozen
class Row:
    """One row's meaning. `result` is None until it is filled in.

    `written` has its values as the file wrote them, by stage name. `x` has the variables that
    are filled in, and `used` those that were really set otherwise.
    """

    number: int
    id: int | None
    x: dict[str, Written | str]
    used: dict[str, Level]
    state: str
    result: Result | None
    written: dict[str, Written]
    has_index: bool
    note: str


class RowReader:
    """Reads the rows of one table."""

    def __init__(self, table: Table, settings: Settings, decimal: str | None) -> None:
        self._table, self._settings = table, settings
        self._objective = settings.n_constraints + 1
        self._where: dict[Role, int] = {}
        columns = Columns(settings)
        self._domains, self._titles = Space(settings).domains, columns.variable_titles()
        for position, title in enumerate(table.header):
            role = columns.role(title)
            if role and self._where.setdefault(role, position) != position and role != "note":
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
        words: list[Role] = ["state", "reason", "note"]
        worded = (name for name, domain in self._domains.items() if not is_numeric(domain))
        words += [Setting(name, used) for name in worded for used in (False, True)]
        self._numeric = numeric = [role for role in self._where if role not in words]
        cells = (self._cell(row, role) for _, row in table.rows for role in numeric)
        self._numbers = NumberReader(cells, table.delimiter, decimal)

    def _text(self, cells: list[str], role: Role) -> str:
        position = self._where.get(role, -1)
        text = cells[position] if 0 <= position < len(cells) else ""
        is_escaped = role not in self._numeric and text.startswith(("'=", "'+", "'-", "'@"))
        return text[is_escaped:]

    def _cell(self, cells: list[str], role: Role) -> str:
        return "" if (text := self._text(cells, role)).casefold() in _BLANKS else text

    @contextmanager
    def place(self, number: int, role: Role) -> Iterator[None]:
        """Give any complaint in this block the place of a cell."""
        try:
            yield
        except ValueError as error:
            position = self._where.get(role, -1)
            name = self._settings.stage_names[role - 1] if isinstance(role, int) else role
            name = self._titles[role.name] if isinstance(role, Setting) else name
            title = self._table.header[position] if position >= 0 else name
            raise RowError(f"row {number}, column {title}: {str(error).rstrip('.')}.") from None

    def value_role(self, row: Row) -> Role:
        """The column that a row's value came from."""
        stage = judge(self._settings, row.result).stage if row.result else 0
        return stage if stage in self._where else "value"

    def _number(self, number: int, cells: list[str], role: Role) -> Written | None:
        text = self._cell(cells, role)
        with self.place(number, role):
            return self._numbers.read(text) if text else None

    def _level(self, number: int, cells: list[str], role: Role) -> Written | str | None:
        if role in self._numeric:
            return self._number(number, cells, role)
        return self._text(cells, role) or None

    def _value(self, number: int, cells: list[str], role: Role, stage: int, why: str) -> Written:
        text, constraints = self._cell(cells, role), self._settings.constraints
        with self.place(number, role):
            if text and stage < self._objective and constraints[stage - 1].relation == CHECK:
                with suppress(ValueError):
                    return Written(parse_verdict(text), 0.0, 0)
                if role != "value" and text.casefold() != "nan":
                    raise ValueError(f"{text!r} is neither yes nor no")
            if text.casefold() in _FAILURE_WORDS:
                return _NO_VALUE
            if (value := self._number(number, cells, role)) is None:
                raise ValueError(f"it is blank, {why}")
        return value

    def _by_index(self, number: int, cells: list[str]) -> tuple[Result, dict[str, Written]]:
        text = self._cell(cells, "index")
        names = [name.casefold() for name in self._settings.stage_names]
        if text.casefold() in _FAILURE_WORDS and text.casefold() not in names:
            return _FAILURE, {}
        with self.place(number, "index"):
            try:
                given: object = self._numbers.read(text).value if text else self._objective
            except ValueError:
                given = text.removeprefix("'")
            index = check_index(self._settings, given)
        value = self._value(number, cells, "value", index, "but the row has an index")
        with self.place(number, "index"):
            if not text and self._settings.constraints and math.isfinite(value.value):
                raise ValueError("it is blank, but the row has a value")
        with self.place(number, "value"):
            result = last_stage(self._settings, index, value.value)
        return result, {self._settings.stage_names[index - 1]: value}

    def _by_stage(
        self, number: int, cells: list[str], *, whole: bool
    ) -> tuple[Result, dict[str, Written]]:
        """Every value that can be read. If `whole`, none that is needed may be missing."""
        written: dict[str, Written] = {}
        held: list[Constraint] = []
        why = "but no constraint before it is violated"
        for index, constraint in enumerate((*self._settings.constraints, None), 1):
            is_ok = self._cell(cells, index).casefold() == "ok"
            if constraint and constraint.relation != CHECK and is_ok:
                held.append(constraint)
                continue
            with suppress(*() if whole else (RowError,)):
                name = self._settings.stage_names[index - 1]
                value = (
                    written.setdefault(name, self._value(number, cells, index, index, why))
                ).value
                whole = (
                    whole and math.isfinite(value) and bool(constraint and constraint.holds(value))
                )
        values = {name: each.value for name, each in written.items()}
        return measurements(self._settings, values, tuple(held)), written

    def _result(
        self, number: int, cells: list[str], state: str
    ) -> tuple[Result | None, dict[str, Written]]:
        has_index = bool(self._cell(cells, "index") or self._cell(cells, "value"))
        has_stages = any(self._cell(cells, role) for role in self._where if isinstance(role, int))
        failed = state in _FAILURE_WORDS and not (has_index or self._cell(cells, self._objective))
        if not (has_index or has_stages or failed):
            return None, {}
        whole = not (has_index or failed or state == TrialState.UNKNOWN)
        result, written = self._by_stage(number, cells, whole=whole)
        if failed:
            if judge(self._settings, result).state is not TrialState.FAILED:
                result = evolve(result, measured=Named({**result.measured, OBJECTIVE: math.nan}))
            return result, written
        if not has_index:
            return result, written
        last, last_written = self._by_index(number, cells)
        for name, each in last_written.items():
            if name in written and written[name].value != each.value:
                with self.place(number, "value"):
                    raise ValueError(f"it differs from the column {name}. Mend or clear one")
        # Where an export has the stages too, those say which held, and the index says no more.
        has_columns = all(stage in self._where for stage in range(1, self._objective + 1))
        is_export = state and has_columns and last_written.keys() <= written.keys()
        held = result.held if is_export else last.held
        return Result(
            Named({**last.measured, **result.measured}), held, last.failure
        ), written | last_written

    def read(self, number: int, cells: list[str]) -> Row:
        """Raises RowError."""
        width = max(position for position, title in enumerate(self._table.header) if title) + 1
        if self._table.delimiter == "," and any(cells[width:]):
            raise RowError(
                f"row {number}, column {width + 1}: it has no title. If the numbers have decimal "
                "commas, save the file with semicolons between the columns."
            )
        state = self._cell(cells, "state").casefold()
        is_void = state == TrialState.DISCARDED
        result, written = (None, {}) if is_void else self._result(number, cells, state)
        if result and (reason := self._cell(cells, "reason")):
            result = evolve(result, failure=checks.reason(reason))
        id_ = self._number(number, cells, "id")
        x, used = (
            {n: v for n in self._domains if (v := self._level(number, cells, Setting(n, is_used)))}
            for is_used in (False, True)
        )
        with self.place(number, "id"):
            trial = checks.whole(id_.value, "a trial's id", 1, checks.MAX_TRIALS) if id_ else None
        has_index, note = bool(self._cell(cells, "index")), self._cell(cells, "note")
        levels = {name: bare(each) for name, each in used.items()}
        return Row(number, trial, x, levels, state, result, written, has_index, note)


def bare(cell: Written | str) -> Level:
    """A variable's value."""
    return cell if isinstance(cell, str) else cell.value
