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
    """What a campaign is about and how it searches. See `ALTOptimizer` for the meanings.

    It has `bounds` or `variables`, and the other is None. `extra_units` remembers the unit of each
    constraint that was dropped, since its values are kept. A new campaign's `method` is "guided".
    With `objectives`, the label, the unit and `maximize` are the first one's. With `match`, the
    objective is the "misfit". `start` has a value for every variable that is not given, also for
    those that the caller left out.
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
        """The paper's m."""
        return len(self.constraints)

    @property
    def stage_names(self) -> tuple[str, ...]:
        """The name of each index, from 1: the constraints in order, then "objective"."""
        return (*(constraint.name for constraint in self.constraints), OBJECTIVE)

    @cached_property
    def criterion(self) -> Criterion:
        """What feasible trials are ranked by. This is for the package's own use."""
        if self.match:
            return DataMisfit(self.match, self.variables or {})
        if self.objectives:
            return SeveralObjectives(self.objectives)
        goal = Objective("max" if self.maximize else "min", unit=self.objective_unit)
        return SingleObjective({self.objective_label: goal})

    @cached_property
    def outputs(self) -> Outputs:
        """All that a trial gives and the campaign needs. This is for the package's own use."""
        return Outputs(self.constraints, self.criterion, self.noise)
