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
from asktell._sheets.columns import Spread
from asktell._sheets.exact import HELD, Details, cell_of, value_in_cell
from asktell._sheets.layout import Extra, Layout, Place


def is_exported_result(layout: Layout, state: str) -> bool:
    """Return whether a row in this state is a finished trial of an export that names its origin."""
    is_finished = state in (TrialState.COMPLETE, TrialState.FAILED, TrialState.UNKNOWN)
    return layout.columns.described and is_finished


class ExportedRows:
    """The rows of one table. Those that have been edited are left to the general reader."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._settings = layout.columns.settings
        self._outputs = self._settings.outputs
        self._objective = self._outputs.objective
        self._extras = [role for role in layout.where if isinstance(role, Extra)]
        self._has_stages = any(isinstance(role, Output) for role in layout.where)

    def _cell(self, cells: Sequence[str], role: Place) -> str:
        return next(iter(self._layout.entries(cells, role)), "")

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
            # One measurement stands in two columns, unless it was told twice with two values.
            as_constraint = look_up(self._objective.name, written)
            if as_constraint and cell_of(as_constraint.value) == cell_of(written[OBJECTIVE].value):
                del written[OBJECTIVE]
        return written, tuple(held)

    def _agrees_with_index(self, cells: Sequence[str], result: Result, state: str) -> bool:
        """Return whether a row's index and value, if it has any, say what its other cells do."""
        index = self._cell(cells, "index")
        value = self._cell(cells, "value")
        if not (index or value):
            return True
        standing = judge(self._settings, result)
        if state != TrialState.COMPLETE:
            return False
        if self._settings.criterion.is_derived and not standing.is_infeasible:
            # The misfit depends on the data, which may be others here.
            return index == str(self._objective.index)
        own = self._cell(cells, standing.output)
        is_same = value == own or (value, own) == ("0", "no")
        return is_same and index == str(standing.output.index)

    def result(
        self, cells: Sequence[str], state: str, details: Details
    ) -> tuple[Result, dict[str, Written[Value]]] | None:
        """Return a finished trial as an export has it, or None if its row has been edited."""
        has_only_index = self._cell(cells, "index") and not self._has_stages
        if has_only_index or not is_exported_result(self._layout, state):
            return None
        if self._layout.replicates or any(isinstance(role, Spread) for role in self._layout.where):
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
