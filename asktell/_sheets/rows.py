"""Read each row of a table as a result, and name the row and column of every problem."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from attrs import evolve, field, frozen

from asktell._campaign import checks
from asktell._campaign.errors import AskTellError, Code, InvalidArgumentError, warn
from asktell._campaign.formatting import exact, folded, parse_verdict
from asktell._campaign.named import Named, spelling
from asktell._campaign.problem.limits import OBJECTIVE, Constraint
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.space import level
from asktell._campaign.problem.variables import Choice, Level
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.quantities import measured_quantity, variable_quantity
from asktell._campaign.text.numbers import Exact, Written
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.trials.records import TrialState
from asktell._campaign.trials.results import Result, judge, walk
from asktell._campaign.trials.told import last_stage, measurements
from asktell._campaign.values import Check, Value, is_finite, is_nan
from asktell._sheets import remarks
from asktell._sheets.cells import NOT_RUN, is_blank, is_failure
from asktell._sheets.columns import DETAILS, SdRole, VariableRole
from asktell._sheets.exact import Details
from asktell._sheets.exported_rows import ExportedRows
from asktell._sheets.layout import AnyRole, Extra, Layout
from asktell._sheets.mismatch import mismatch
from asktell._sheets.values import Values, refuse_uncalculated

_NO_VALUE = Written(math.nan)
# A result, and the values of its outputs as the file wrote them.
_ReadResult = tuple[Result, dict[str, Written[Value]]]


class RowError(Exception):
    """A problem in one row. The message starts with the row's location.

    `field` names the option of the import that would resolve it, if there is one.
    """

    field: str | None = None


class _Unfinished(Exception):
    """A row has no result yet. The message says why."""


def has_fixed_decimals(cells: Iterable[str]) -> bool:
    """Return whether a column's cells all have equally many decimals, and at least one.

    That suggests that a spreadsheet's number format has rounded them.
    """
    counts = set()
    for cell in cells:
        # Matches the decimals of "2.50" or "2,50". A workbook's own number is never rounded.
        decimals = None if isinstance(cell, Exact) else re.search(r"[.,](\d+)", cell)
        counts.add(len(decimals[1]) if decimals else 0)
    return len(counts) == 1 and 0 not in counts


@frozen(eq=False)
class Row:
    """What one row says.

    Attributes:
        number: The row's number, as a spreadsheet shows it.
        skipped: Why the row has no `result`, if it has none.
        id: The id of the trial that it names, if any.
        x: The variables that are filled in.
        used: The values that were really used, from columns such as "T used".
        written: The values of the campaign's outputs as the file wrote them, by name.
        has_index: Whether its cell for the index is filled in.
        shown_rounded: The variables that may have lost digits to the sheet's number format.
        is_exact: Whether it is a finished trial exactly as it was exported.
        so_far: The values that a row without a result has for a pending trial.
    """

    reader: RowReader
    number: int
    skipped: str = ""
    id: int | None = None
    x: dict[str, Written[float] | str] = field(factory=dict)
    used: dict[str, Level] = field(factory=dict)
    state: str = ""
    result: Result | None = None
    written: dict[str, Written[Value]] = field(factory=dict)
    has_index: bool = False
    note: str = ""
    shown_rounded: frozenset[str] = frozenset()
    asked_at: str = ""
    is_exact: bool = False
    so_far: Result | None = None

    @property
    def place(self) -> str:
        return self.reader.layout.table.at(f"row {self.number}")


class RowReader:
    """Reads the rows of one table, under the constraints that the table was written with.

    A table that `is_foreign` was exported from another campaign, so its ids mean nothing here.
    """

    def __init__(
        self,
        layout: Layout,
        campaign: Campaign,
        as_fractions: bool | None,
        brackets_negate: bool | None,
        *,
        is_foreign: bool,
    ) -> None:
        self._is_foreign = is_foreign
        self._brackets_negate = brackets_negate
        self.layout = layout
        self._settings = layout.columns.settings
        self._outputs = self._settings.outputs
        self._domains = campaign.space.domains
        self._objective = self._outputs.objective
        # A failure that names no output is recorded as a NaN for this one.
        self._failure_key = next(iter(self._outputs.terms.values())).key
        self._extras = [role for role in layout.where if isinstance(role, Extra)]
        self._stages = [role for role in layout.where if isinstance(role, Output)]
        self._may_lack_outputs = layout.is_for_pending_trials and not is_foreign
        self._exported = ExportedRows(layout)
        self._summaries = remarks.summary_rows(layout, self._domains)
        # By column: the rows whose cells were left out, and why.
        self.unread: dict[str, dict[int, str]] = defaultdict(dict)
        self._values: dict[tuple[AnyRole, Output | None], Values] = {}
        self._campaign = campaign
        self._as_fractions = as_fractions
        self._formatted = {
            n for n in self._domains if has_fixed_decimals(layout.column(VariableRole(n)))
        }
        problems = []
        for role in (each for each in layout.where if isinstance(each, Output | VariableRole)):
            try:
                self._reader(role)
            except InvalidArgumentError as error:
                problems.append(layout.table.at(f"column {self._title(role)}: {error}"))
        if problems:
            raise InvalidArgumentError(
                "\n  ".join(["nothing was imported.", *problems]), code=Code.BAD_FILE
            )

    def _quantity(self, role: AnyRole, stage: Output | None) -> Quantity:
        """Return the quantity that a column holds. For "value", that is the one of `stage`."""
        if isinstance(role, VariableRole):
            return variable_quantity(role.name, self._domains[role.name])
        if isinstance(role, Extra):
            return measured_quantity(self._campaign, role.name)
        output = role if isinstance(role, Output) else stage
        return measured_quantity(self._campaign, output.key) if output else Quantity(str(role))

    def _reader(self, role: AnyRole, stage: Output | None = None) -> Values:
        """Return the reader for a column's numbers.

        The column "value" has one reader for each stage, since its rows may hold different outputs.
        """
        key = (role, stage if role == "value" else None)
        if key not in self._values:
            layout = self.layout
            quantity = self._quantity(role, stage)
            # The unit in the title of "value" is that of the objective only.
            has_title_unit = role != "value" or stage is self._objective
            unit = layout.units.get(role, "") if has_title_unit else ""
            as_fractions = self._as_fractions
            if isinstance(role, Extra) and not quantity.size:
                # A new extra output has no scale to agree with, so there is no need to ask.
                as_fractions = bool(as_fractions)
            self._values[key] = Values(
                quantity,
                unit,
                layout.column(role),
                layout.numbers,
                as_fractions,
                self._brackets_negate,
            )
        return self._values[key]

    def _title(self, role: AnyRole) -> str:
        if role in self.layout.where:
            return " ".join(self.layout.header[self.layout.where[role]].split())
        return role.name if isinstance(role, Extra) else self.layout.columns.name(role)

    def _cell(self, cells: Sequence[str], role: AnyRole) -> str:
        return self.layout.first_entry(cells, role)

    @contextmanager
    def place(self, number: int, role: AnyRole) -> Iterator[None]:
        """Turn a ValueError in this block into a RowError that names the row and the column."""
        try:
            yield
        except ValueError as error:
            where = self.layout.table.at(f"row {number}, column {self._title(role)}")
            problem = RowError(f"{where}: {str(error).rstrip('.')}.")
            if isinstance(error, AskTellError) and error.code is Code.AMBIGUOUS:
                problem.field = error.field
            raise problem from None

    def value_role(self, row: Row) -> AnyRole:
        """Return the role of the column whose value decides a row's result."""
        output = judge(self._settings, row.result).output if row.result else None
        return output if output and output in self.layout.where else "value"

    def _variable_or_id(
        self, number: int, cells: Sequence[str], role: AnyRole
    ) -> Written[float] | str | None:
        """Return the number or the category in a variable's cell or the id's. A blank is None."""
        with self.place(number, role):
            if self.layout.is_numeric(role):
                text = self._cell(cells, role)
                return self._reader(role).number(text) if text else None
            text = self.layout.text(cells, role)
            refuse_uncalculated(text)
            category = remarks.unescaped(text)
            if not (isinstance(role, VariableRole) and category):
                return None
            domain = self._domains[role.name]
            if domain.when and is_blank(category):
                # "none" marks an inactive variable, unless it is one of the categories.
                known = list(map(str, domain.values)) if isinstance(domain, Choice) else []
                if not spelling(category, known):
                    return None
            return exact(level(role.name, domain, category))

    def _measurement(
        self, number: int, cells: Sequence[str], role: Output | str, stage: Output
    ) -> Written[Value]:
        """Return an output's measurement, with any replicates and standard deviation.

        A replicate that failed, or a standard deviation that cannot be read, is left out and
        recorded in `unread`. If every replicate failed, the value is NaN.
        """
        entries = self.layout.entries(cells, role)
        reader = self._reader(role, stage)
        good = [each for each in entries if not is_failure(each)]
        if not good:
            return _NO_VALUE
        if len(good) < len(entries):
            self.unread[self._title(role)][number] = "a replicate that failed. The others count"
        written = reader.read(*good)
        sd = self._cell(cells, SdRole(role))
        if sd and is_finite(written.value):
            try:
                return reader.read(*good, sd=sd)
            except ValueError as error:
                self.unread[self._title(SdRole(role))][number] = str(error)
        return written

    def _value(
        self, number: int, cells: Sequence[str], role: Output | str, stage: Output
    ) -> Written[Value]:
        """Return a stage's value from the column with this role: a measurement, or yes or no."""
        text = self._cell(cells, role)
        with self.place(number, role):
            refuse_uncalculated(text)
            if stage.kind is Kind.CHECK:
                with suppress(ValueError):
                    return Written(Check(parse_verdict(text)))
                if role != "value" and text.casefold() != "nan":
                    raise ValueError(f"{text!r} is neither yes nor no")
            written = self._measurement(number, cells, role, stage)
            # Beside an index, 0 says that a check did not hold.
            is_broken = stage.kind is Kind.CHECK and written.value == 0
            return Written(Check.BROKEN) if is_broken else written

    def _by_index(self, number: int, cells: Sequence[str]) -> _ReadResult:
        """Return the result that a row gives in its columns index and value."""
        text = self._cell(cells, "index")
        value = self._cell(cells, "value")
        if is_failure(text) and folded(text) not in map(folded, self._settings.stage_names):
            return Result(Named({self._failure_key: math.nan})), {}
        with self.place(number, "index"):
            refuse_uncalculated(text)
            given: object = text.removeprefix("'") or self._objective.index
            with suppress(ValueError):
                read = self.layout.numbers.read(text)
                if not read.unit:
                    given = read.value
            stage = self._outputs.stage(given)
        if not value:
            raise _Unfinished(f"{self._title('value')} is blank")
        written = self._value(number, cells, "value", stage)
        with self.place(number, "index"):
            if not text and self._settings.constraints and is_finite(written.value):
                raise ValueError("it is blank, but the row has a value")
        with self.place(number, "value"):
            result = last_stage(self._settings, stage.index, written.value)
        if stage not in self._outputs.told and is_finite(written.value):
            # The file's misfit is dropped. It is computed anew from this campaign's data.
            return Result(held=result.held), {}
        return result, {stage.key: written}

    def _by_stage(
        self, number: int, cells: Sequence[str], *, must_be_complete: bool
    ) -> _ReadResult:
        """Return the result that a row gives in a column for each output.

        If it `must_be_complete`, a needed value that is blank raises `_Unfinished`, and one that
        cannot be read raises RowError. Other cells that cannot be read are recorded in `unread`.
        """
        written: dict[str, Written[Value]] = {}
        held: list[Constraint] = []
        unreadable: dict[Output, RowError] = {}
        for output in self._outputs.told:
            text = self._cell(cells, output)
            if output.limit and output.kind is Kind.NUMBER and text.casefold() == "ok":
                held.append(output.limit)
            elif text:
                with self.place(number, output):
                    refuse_uncalculated(text)
                try:
                    written[output.key] = self._value(number, cells, output, output)
                except RowError as error:
                    unreadable[output] = error

        def needed(output: Output) -> Value | None:
            if output in unreadable:
                raise unreadable[output]
            if output.key in written:
                with self.place(number, output):
                    self._settings.criterion.require_usable(output.name, written[output.key].value)
                return written[output.key].value
            if output.limit in held:
                return None
            if output in self._stages or self._may_lack_outputs:
                raise _Unfinished(f"{self._title(output)} is blank")
            layout = self.layout
            why = f"row {number} needs a column {self._title(output)}"
            raise mismatch(layout.columns, layout.header, layout.table.at(why), layout.where)

        if must_be_complete:
            walk(self._settings, needed, tuple(held))
        for output, problem in unreadable.items():
            self.unread[self._title(output)][number] = str(problem.__context__)
        with self.place(number, self._stages[-1] if self._stages else "value"):
            values = {name: each.value for name, each in written.items()}
            return measurements(self._settings, values, tuple(held)), written

    def _result(self, number: int, cells: Sequence[str], state: str) -> _ReadResult:
        """Return a row's result, from its outputs' columns and from any index and value.

        Raises `_Unfinished` if the row has no result yet.
        """
        has_index = bool(self._cell(cells, "index") or self._cell(cells, "value"))
        # A failed row of an export may have been filled in since. In a lab's own sheet, a failed
        # row is failed whatever its value.
        has_value = has_index or self._cell(cells, self._objective)
        failed = state == TrialState.FAILED and not (has_value and self.layout.is_export)
        if not (failed or has_index or any(self._cell(cells, role) for role in self._stages)):
            raise _Unfinished("nothing is filled in")
        is_exported_complete = self.layout.is_export and state == TrialState.COMPLETE
        must_be_complete = not (
            has_index or failed or is_exported_complete or state == TrialState.UNKNOWN
        )
        result, written = self._by_stage(number, cells, must_be_complete=must_be_complete)
        if failed:
            written.pop(OBJECTIVE, None)
            # A trial that broke a limit is often marked as failed, and is a result all the same.
            status = judge(self._settings, result)
            if status.state is TrialState.UNKNOWN or status.output is self._objective:
                result = evolve(
                    result, measured=Named({**result.measured, self._failure_key: math.nan})
                )
            return result, written
        if not has_index:
            return result, written
        last, last_written = self._by_index(number, cells)
        for name, each in last_written.items():
            if name in written and written[name].value != each.value:
                with self.place(number, "value"):
                    raise ValueError(f"it differs from the column {name}. Correct or clear one")
        # If an export also has a column for each stage, those say which constraints held, and the
        # index adds nothing.
        has_all = (
            len(self._stages) >= len(self._outputs.stages) and last_written.keys() <= written.keys()
        )
        held = result.held if state and has_all else last.held
        measured = Named({**last.measured, **result.measured})
        return Result(measured, held, last.failure), written | last_written

    def _extra_values(
        self, number: int, cells: Sequence[str], details: Details
    ) -> dict[str, Value]:
        """Return a row's extra outputs. A cell that cannot be read is recorded in `unread`."""
        values: dict[str, Value] = {}
        for role in self._extras:
            text = self._cell(cells, role)
            if not text:
                continue
            if details.is_curve(role.name, self._settings):
                text = f"[{remarks.unescaped(text).strip('[]')}]"
            try:
                if text.casefold() in ("yes", "no", "true", "false"):
                    value: Value = Check(parse_verdict(text))
                else:
                    value = self._reader(role).read(text).value
            except ValueError as error:
                self.unread[self._title(role)][number] = str(error)
                continue
            if not is_nan(value):
                values[role.name] = value
        return values

    def _check_commas(self, number: int, cells: Sequence[str]) -> None:
        """Look for a decimal comma that has split a number such as 57,8 into two cells.

        A cell beyond the last title is an error. Digits that land in a column of notes get a
        warning.
        """
        header = self.layout.header
        where = self.layout.table.at(f"row {number}")
        advice = (
            "If the numbers have decimal commas, save the file with semicolons between columns."
        )
        width = max(position for position, title in enumerate(header) if title) + 1
        if any(cells[width:]):
            raise RowError(f"{where}, column {width + 1}: it has no title. {advice}")
        for k in self.layout.notes:
            pair = ",".join(cells[max(k - 1, 0) : k + 1])
            if re.fullmatch(r"-?\d+,\d+", pair):
                first, second = pair.split(",")
                warn(f"{where}: {pair} is read as {first}, and the note {second}. {advice}")

    def _unfinished(self, row: Row, cells: Sequence[str]) -> Row:
        """Return a row that has no result, with what it says of a trial that is under way."""
        if self._is_foreign or "id" not in self.layout.where:
            return row
        try:
            id_ = self._variable_or_id(row.number, cells, "id")
            so_far, written = self._by_stage(row.number, cells, must_be_complete=False)
            x, used = self._variables(row.number, cells)
        except RowError:
            return row
        if not (isinstance(id_, Written) and id_.value >= 1 and id_.value % 1 == 0):
            return row
        asked_at = self._cell(cells, "asked_at")
        known = evolve(row, id=int(id_.value), x=x, used=used, written=written, asked_at=asked_at)
        return evolve(known, so_far=so_far, shown_rounded=self._shown_rounded(x))

    def _variables(
        self, number: int, cells: Sequence[str]
    ) -> tuple[dict[str, Written[float] | str], dict[str, Level]]:
        """Return the variables that are filled in, and the values in their "used" columns."""

        def filled_in(*, used: bool) -> dict[str, Written[float] | str]:
            read = {
                n: self._variable_or_id(number, cells, VariableRole(n, used)) for n in self._domains
            }
            return {name: cell for name, cell in read.items() if cell}

        x = filled_in(used=False)
        used = filled_in(used=True)
        return x, {name: cell_value(each) for name, each in used.items()}

    def _shown_rounded(self, x: dict[str, Written[float] | str]) -> frozenset[str]:
        """Return the variables whose cells the sheet's number format may have rounded."""
        # A number format seldom leaves a single digit. Such a value was rounded by a person.
        fine = {name for name, cell in x.items() if isinstance(cell, Written) and cell.digits > 1}
        return frozenset(fine & self._formatted)

    def read(self, number: int, cells: Sequence[str]) -> Row:
        """Return what a row says. Raises RowError."""
        if number in self._summaries:
            return Row(self, number, "it sums up other rows")
        state, note = remarks.state_and_note(self.layout, number, cells)
        if state == TrialState.DISCARDED:
            return Row(self, number, f"it is marked {self._cell(cells, 'state')}")
        if state == NOT_RUN:
            return self._unfinished(
                Row(self, number, "it was not run", state=state, note=note), cells
            )
        with self.place(number, DETAILS):
            details = Details.in_cell(self._cell(cells, DETAILS))
        exported = self._exported.result(cells, state, details)
        may_be_heading = state != TrialState.FAILED and not exported
        if may_be_heading and remarks.is_only_words(self.layout, cells, self._domains):
            return Row(self, number, "it holds no numbers")
        if self.layout.table.sheet.delimiter == ",":
            self._check_commas(number, cells)
        try:
            result, written = exported or self._result(number, cells, state)
        except _Unfinished as why:
            return self._unfinished(Row(self, number, str(why), state=state, note=note), cells)
        if not exported:
            extras = self._extra_values(number, cells, details)
            result = evolve(result, measured=Named({**result.measured, **extras}))
            if details.held:
                result = evolve(result, held=details.held)
        reason = remarks.unescaped(self._cell(cells, "reason")) or result.failure
        if not reason and state == TrialState.FAILED and not self.layout.is_export:
            reason = note
        result = evolve(result, failure=checks.reason(reason))
        note = details.whole_note(note)
        id_ = None if self._is_foreign else self._variable_or_id(number, cells, "id")
        x, used = self._variables(number, cells)
        with self.place(number, "id"):
            trial = (
                checks.whole(cell_value(id_), "a trial's id", 1, checks.MAX_TRIALS) if id_ else None
            )
        with self.place(number, "note"):
            note = checks.note(note)
        return Row(
            self,
            number,
            id=trial,
            x=x,
            used=used,
            state=state,
            result=result,
            written=written,
            has_index=bool(self._cell(cells, "index")),
            note=note,
            shown_rounded=self._shown_rounded(x),
            asked_at=self._cell(cells, "asked_at"),
            is_exact=bool(exported),
        )


def cell_value(cell: Written[float] | str) -> Level:
    """Return the number or the category in a cell, without the details of how it was written."""
    return cell if isinstance(cell, str) else cell.value
