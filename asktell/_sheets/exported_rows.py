"""Read the finished trials of an export just as they were written, with no guess."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve

from asktell._campaign.named import look_up, named
from asktell._campaign.problem.limits import OBJECTIVE, Constraint
from asktell._campaign.problem.outputs import Output
from asktell._campaign.text.numbers import Written
from asktell._campaign.trials.records import TrialState
from asktell._campaign.trials.results import Result, judge
from asktell._campaign.values import Value
from asktell._sheets import remarks
from asktell._sheets.columns import SdRole
from asktell._sheets.exact import HELD, Details, cell_of, value_in_cell
from asktell._sheets.layout import AnyRole, Extra, Layout


def is_exported_result(layout: Layout, state: str) -> bool:
    """Return whether a row in this state is a finished trial in an export.

    Only an export that describes its campaign counts.
    """
    is_finished = state in (TrialState.COMPLETE, TrialState.FAILED, TrialState.UNKNOWN)
    return layout.columns.described and is_finished


class ExportedRows:
    """Reads the unedited rows of one exported table. Edited rows are left to `RowReader`."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._settings = layout.columns.settings
        self._outputs = self._settings.outputs
        self._objective = self._outputs.objective
        self._extras = [role for role in layout.where if isinstance(role, Extra)]
        self._has_stages = any(isinstance(role, Output) for role in layout.where)

    def _cell(self, cells: Sequence[str], role: AnyRole) -> str:
        return self._layout.first_entry(cells, role)

    def _values(
        self, cells: Sequence[str], details: Details
    ) -> tuple[dict[str, Written[Value]], tuple[Constraint, ...]]:
        """Return an export's values, and the constraints that held. Raises ValueError."""
        written = {}
        held = []
        roles: list[Output | Extra] = [*self._outputs.told, *self._extras]
        for role in roles:
            text = remarks.unescaped(self._layout.text(cells, role))
            if text == HELD and isinstance(role, Output) and role.limit:
                held.append(role.limit)
            elif text:
                is_curve = details.is_curve(role.name, self._settings)
                name = role.key if isinstance(role, Output) else role.name
                written[name] = value_in_cell(text, self._layout.numbers, is_curve=is_curve)
        if self._outputs.shares_label and OBJECTIVE in written:
            # A constraint and the objective share one measurement, which has two columns. Keep both
            # only if it was told twice, with different values.
            as_constraint = look_up(self._objective.name, written)
            if as_constraint and cell_of(as_constraint.value) == cell_of(written[OBJECTIVE].value):
                del written[OBJECTIVE]
        return written, tuple(held)

    def _agrees_with_index(self, cells: Sequence[str], result: Result, state: str) -> bool:
        """Return whether a row's index and value, if it has them, agree with its other cells."""
        index = self._cell(cells, "index")
        value = self._cell(cells, "value")
        if not (index or value):
            return True
        status = judge(self._settings, result)
        if state != TrialState.COMPLETE:
            return False
        if self._settings.criterion.is_derived and not status.is_infeasible:
            # The misfit is not compared, since this campaign may match other data.
            return index == str(self._objective.index)
        output_cell = self._cell(cells, status.output)
        # A check that failed has the value 0, and "no" in its own column.
        is_same = value == output_cell or (value, output_cell) == ("0", "no")
        return is_same and index == str(status.output.index)

    def result(
        self, cells: Sequence[str], state: str, details: Details
    ) -> tuple[Result, dict[str, Written[Value]]] | None:
        """Return a row's exact result, and the values of its outputs as they were written.

        Return None unless the row is a finished trial of an export, and shows no sign of an edit.
        """
        has_only_index = self._cell(cells, "index") and not self._has_stages
        if has_only_index or not is_exported_result(self._layout, state):
            return None
        if self._layout.replicates or any(isinstance(role, SdRole) for role in self._layout.where):
            return None
        try:
            written, held = self._values(cells, details)
        except ValueError:
            return None
        result = Result(named({name: each.value for name, each in written.items()}), held)
        if details.held:
            result = evolve(result, held=details.held)
        if not self._agrees_with_index(cells, result, state):
            return None
        if state == TrialState.FAILED:
            # A failed row may have been filled in since.
            if judge(self._settings, result).state is TrialState.COMPLETE and not details.failed:
                return None
            result = evolve(result, has_failed=True)
        extras = [role.name for role in self._extras]
        return result, {name: each for name, each in written.items() if name not in extras}
