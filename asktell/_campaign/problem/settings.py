"""A campaign's settings, and the names and units of its stages."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from attrs import frozen

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import folded
from asktell._campaign.named import NOTHING, look_up
from asktell._campaign.problem.aims import Match, Objective
from asktell._campaign.problem.candidates import Candidates
from asktell._campaign.problem.limits import OBJECTIVE, Constraint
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


def objective_key(settings: Settings) -> str:
    """The objective's name among the measurements: its label, unless a constraint has that."""
    label = folded(settings.objective_label)
    taken = any(folded(each.name) == label for each in settings.constraints)
    return OBJECTIVE if taken or label == OBJECTIVE else settings.objective_label


def has_aims(settings: Settings) -> bool:
    """Return whether the last stage has more than one objective's value."""
    return bool(settings.objectives or settings.match)


def aims_of(settings: Settings) -> Mapping[str, Objective | Match]:
    """Return what is wanted of each thing that the last stage measures."""
    goal = Objective("max" if settings.maximize else "min", unit=settings.objective_unit)
    return settings.match or settings.objectives or {settings.objective_label: goal}


def _further(settings: Settings) -> list[str]:
    if not has_aims(settings):
        return []
    taken = {folded(each) for each in (*settings.stage_names, settings.objective_label)}
    return [name for name in aims_of(settings) if folded(name) not in taken]


def output_names(settings: Settings) -> tuple[str, ...]:
    """Return the stages' names, and then those of any further outputs that the last one needs.

    Inside the package an index may point to any of these. A trial's own is always a stage's.
    """
    return (*settings.stage_names, *_further(settings))


def told_indexes(settings: Settings) -> list[int]:
    """Return the index of each output that has to be told. A misfit is worked out."""
    derived = (settings.n_constraints + 1) * bool(settings.match)
    return [k for k in range(1, len(output_names(settings)) + 1) if k != derived]


def spoken_names(settings: Settings) -> tuple[str, ...]:
    """What a person calls each output: the objective goes by its label."""
    return (*settings.stage_names[:-1], settings.objective_label, *_further(settings))


def stage_name(settings: Settings, index: int) -> str:
    return spoken_names(settings)[index - 1]


def stage_unit(settings: Settings, index: int) -> str:
    if index > settings.n_constraints + 1:
        return aims_of(settings)[stage_name(settings, index)].unit
    return (*(each.unit for each in settings.constraints), settings.objective_unit)[index - 1]


def stage_index(settings: Settings, name: str) -> int:
    """Return the index of the output that has a name or a label, or 0 if none has."""
    known, wanted = list(map(folded, output_names(settings))), folded(name[:1000])
    if wanted in known:
        return known.index(wanted) + 1
    return (settings.n_constraints + 1) * (wanted == folded(settings.objective_label))


def is_curve(settings: Settings, name: str) -> bool:
    """Return whether an output is matched to a curve."""
    return bool(settings.match and (found := look_up(name, settings.match)) and found.is_curve)


def check_index(settings: Settings, index: object) -> int:
    """Return an index from 1, given as a number or as a stage's name."""
    names = settings.stage_names
    if not isinstance(index := checks.scalar(index), str):
        what = f"index (the first violated constraint, or {len(names)} for the objective)"
        return checks.whole(index, what, 1, len(names))
    if 0 < (found := stage_index(settings, index)) <= len(names):
        return found
    raise InvalidArgumentError(
        f"index {index[:80]!r} names no stage. The stages are: {', '.join(names)}."
    )
