"""A campaign's settings."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias

from attrs import frozen

from asktell._campaign.named import NOTHING
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.criterion import (
    Criterion,
    SeveralObjectives,
    SingleObjective,
)
from asktell._campaign.problem.limits import OBJECTIVE, Constraint
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.misfit import DataMisfit
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.outputs import Outputs
from asktell._campaign.problem.variables import Choice, Variable

Start: TypeAlias = float | Mapping[str, Any]
GLOBAL = "global"
LOCAL = "local"
SCOPES = (GLOBAL, LOCAL)


@frozen(kw_only=True)
class Settings:
    """The problem that a campaign solves, and the options of its search.

    Get these from `ALTOptimizer.settings`. They are immutable: to change one, use
    `ALTOptimizer.reconfigure`. Most attributes are the validated arguments of `ALTOptimizer` that
    have the same names. Exactly one of `bounds` and `variables` is not None.

    Attributes:
        bounds: The range `(a, b)` of the only variable, or None in a campaign with `variables`.
        variables: Each `Variable` or `Choice` by name, including those that `candidates` imply, or
            None in a campaign with `bounds`.
        require: The conditions on the variables that every point asked for must meet.
        candidates: The only points that may be asked for, as a sequence of dicts, or None.
        constraints: The `Constraint` objects, in the order in which they are checked.
        objectives: Each `Objective` of a multi-objective campaign by name, or None.
        match: The `Match` for each output of a calibration by name, or None. The objective is then
            the `"misfit"`.
        maximize: Whether the objective is maximized. With `objectives`, this describes the first.
        start: The starting point, or None. It is a number with `bounds`. Otherwise it has a value
            for every variable except the context variables, including those that you left out.
        scope: `"global"`, or `"local"` to stop at the first local optimum.
        method: `"guided"`, `"alt-plus"`, `"alt"` or `"ibba"`. A new campaign uses `"guided"` unless
            you name another.
        r: The reliability parameter, above 1. A larger one spends more trials and misses the global
            optimum less often. It is None for `"ibba"`.
        eps: The accuracy, as a fraction of each variable's range.
        xi: For `"alt"`, the smallest slope that is assumed. With None, it is relative to the data.
        lipschitz: For `"ibba"`, a Lipschitz constant for each constraint and then the objective.
        max_trials: The budget of trials, or None. Discarded and released trials do not count.
        target: The value of the objective at which the campaign stops, or None.
        tolerance: For `"guided"`, the smallest gain in the objective that is worth a trial. With
            None, it is relative to the data.
        noise: None to detect noise from the data, 0 if values are exact, or True if they have noise
            of unknown size. Another number is the objective's standard deviation, and a mapping has
            an entry for each output by name.
        seed: For `"guided"`, the seed of the search's random numbers.
        step: With `bounds`, the spacing of the values that may be asked for, or None.
        log: With `bounds`, whether the search uses a logarithmic scale.
        x_label: With `bounds`, the name of the variable.
        x_unit: With `bounds`, the unit of the variable.
        objective_label: The name of the objective. With `objectives`, it is that of the first.
        objective_unit: The unit of the objective. With `objectives`, it is that of the first.
        extra_units: The unit of each output that was once a constraint or an objective, by name. It
            is remembered because the output's values are kept.
    """

    bounds: tuple[float, float] | Any = None
    constraints: tuple[Constraint, ...] = ()
    method: str = "alt-plus"
    r: float | None = None
    eps: float = 1e-4
    xi: float | None = None
    lipschitz: tuple[float, ...] | None = None
    maximize: bool = False
    max_trials: int | None = None
    step: float | None = None
    log: bool = False
    x_label: str = "x"
    x_unit: str = ""
    objective_label: str = OBJECTIVE
    objective_unit: str = ""
    variables: Mapping[str, Variable | Choice] | None = None
    require: tuple[str, ...] = ()
    target: float | None = None
    tolerance: float | None = None
    noise: float | Mapping[str, float] | None = None
    extra_units: Mapping[str, str] = NOTHING
    seed: int = 0
    objectives: Mapping[str, Objective] | None = None
    match: Mapping[str, Match] | None = None
    candidates: Candidates | None = None
    start: Start | None = None
    scope: str = GLOBAL

    @property
    def n_constraints(self) -> int:
        """The number of constraints."""
        return len(self.constraints)

    @property
    def stage_names(self) -> tuple[str, ...]:
        """The names of the constraints in order, and then `"objective"`.

        A trial's `index` counts from 1 in this sequence.
        """
        return (*(constraint.name for constraint in self.constraints), OBJECTIVE)

    @cached_property
    def criterion(self) -> Criterion:
        """The rule that ranks feasible trials, for the package's own use.

        :meta private:
        """
        if self.match:
            return DataMisfit(self.match, self.variables or {})
        if self.objectives:
            return SeveralObjectives(self.objectives)
        goal = Objective("max" if self.maximize else "min", unit=self.objective_unit)
        return SingleObjective({self.objective_label: goal})

    @cached_property
    def outputs(self) -> Outputs:
        """The description of each output that the campaign uses, for the package's own use.

        :meta private:
        """
        return Outputs(self.constraints, self.criterion, self.noise)
