"""A campaign's settings, and the names and units of its stages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import frozen

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import NOTHING
from asktell._campaign.problem.limits import OBJECTIVE, Constraint
from asktell._campaign.problem.variables import Choice, Variable
from asktell._campaign.text.formatting import folded


@frozen(kw_only=True)
class Settings:
    """What a campaign is about and how it searches. See `ALTOptimizer` for the meanings.

    It has `bounds` or `variables`, and the other is None. `extra_units` remembers the unit of each
    constraint that was dropped, since its values are kept. A new campaign's `method` is "guided".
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

    @property
    def n_constraints(self) -> int:
        """The paper's m."""
        return len(self.constraints)

    @property
    def stage_names(self) -> tuple[str, ...]:
        """The name of each index, from 1: the constraints in order, then "objective"."""
        return (*(constraint.name for constraint in self.constraints), OBJECTIVE)


def objective_key(settings: Settings) -> str:
    """The objective's name among the measurements: its label, unless a constraint has that."""
    label = folded(settings.objective_label)
    taken = any(folded(each.name) == label for each in settings.constraints)
    return OBJECTIVE if taken or label == OBJECTIVE else settings.objective_label


def spoken_names(settings: Settings) -> tuple[str, ...]:
    """What a person calls each stage: the objective goes by its label."""
    return (*settings.stage_names[:-1], settings.objective_label)


def stage_name(settings: Settings, index: int) -> str:
    return spoken_names(settings)[index - 1]


def stage_unit(settings: Settings, index: int) -> str:
    return (*(each.unit for each in settings.constraints), settings.objective_unit)[index - 1]


def stage_index(settings: Settings, name: str) -> int:
    """Return the index of the stage that has a name or a label, or 0 if none has."""
    known = [folded(each) for each in (*settings.stage_names, settings.objective_label)]
    wanted = folded(name[:1000])
    return min(known.index(wanted), settings.n_constraints) + 1 if wanted in known else 0


def check_index(settings: Settings, index: object) -> int:
    """Return an index from 1, given as a number or as a stage's name."""
    names = settings.stage_names
    if not isinstance(index := checks.scalar(index), str):
        what = f"index (the first violated constraint, or {len(names)} for the objective)"
        return checks.whole(index, what, 1, len(names))
    if found := stage_index(settings, index):
        return found
    raise InvalidArgumentError(
        f"index {index[:80]!r} names no stage. The stages are: {', '.join(names)}."
    )
