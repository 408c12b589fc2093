"""A trial's result, and the standing that follows from it under some limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from attrs import evolve, frozen

from asktell._campaign.curves import CurveReading
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import exact, folded
from asktell._campaign.named import NOTHING, Named, look_up, spelling
from asktell._campaign.problem.aims import MISFIT, at_the_data, residuals
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, Constraint, implies, verdict
from asktell._campaign.problem.settings import (
    Settings,
    aims_of,
    has_aims,
    is_curve,
    objective_key,
    output_names,
    stage_index,
    stage_name,
)
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.values import Reading, relation_of


@frozen
class Result:
    """The values told, and the constraints told to have held. NaN marks a stage that failed.

    The objective is named "objective" here, so a result outlasts a change of its label.
    """

    measured: Mapping[str, float] = NOTHING
    held: tuple[Constraint, ...] = ()
    failure: str = ""


NO_RESULT = Result()


@frozen
class Standing:
    """What a result means. `stage` is where the trial ended, or the first output left in doubt."""

    state: TrialState
    stage: int
    value: float | None = None


def stage_value(settings: Settings, measured: Mapping[str, float], index: int) -> float | None:
    """Return what was measured at a stage. A constraint named as the objective gives that too."""
    if index <= settings.n_constraints:
        return look_up(settings.constraints[index - 1].name, measured)
    if index > settings.n_constraints + 1:
        return look_up(stage_name(settings, index), measured)
    return measured.get(OBJECTIVE, look_up(settings.objective_label, measured))


def by_stage_name(settings: Settings, measured: Mapping[str, float]) -> Mapping[str, float]:
    """Return the same values with the objective as "objective", whatever its label."""
    if OBJECTIVE in measured or not (key := spelling(objective_key(settings), measured)):
        return measured
    return Named({OBJECTIVE if name == key else name: each for name, each in measured.items()})


def by_label(settings: Settings, measured: Mapping[str, float]) -> Mapping[str, float]:
    """Return the same values as a trial shows them, with the objective under its label."""
    label = objective_key(settings)
    if OBJECTIVE not in measured or spelling(label, measured):
        return measured
    return Named({label if name == OBJECTIVE else name: each for name, each in measured.items()})


def require_fit(settings: Settings, name: str, told: float) -> None:
    """Refuse an output that is matched, and cannot be compared with its data."""
    if settings.match and name in settings.match:
        at_the_data(name, settings.match[name], told)


def _misfit(settings: Settings, name: str, told: float) -> float | None:
    try:
        with np.errstate(all="ignore"):
            return float((residuals(settings.match or {}, name, told) ** 2).sum())
    except InvalidArgumentError:
        return None


def walk(
    settings: Settings, value_at: Callable[[int], float | None], held: tuple[Constraint, ...] = ()
) -> Standing:
    """Go through the stages in order, and get the value of each until one ends the trial.

    A known violation settles it, even after a stage in doubt: no new trial could change that.
    """
    in_doubt = 0
    for index, constraint in enumerate(settings.constraints, 1):
        value, holds = value_at(index), None
        if value is not None and math.isnan(value):
            return Standing(TrialState.FAILED, index, value)
        if value is not None and isinstance(value, bool) == (constraint.relation == CHECK):
            if (holds := verdict(constraint, value)) is False:
                return Standing(TrialState.COMPLETE, index, float(value))
            if math.isinf(value):
                return Standing(TrialState.FAILED, index, value)
        if not (holds or constraint in held or any(implies(each, constraint) for each in held)):
            in_doubt = in_doubt or index
    last, values = settings.n_constraints + 1, []
    for name in aims_of(settings) if has_aims(settings) else [""]:
        index = stage_index(settings, name) if name not in ("", settings.objective_label) else last
        value = value_at(index)
        if settings.match and value is not None and math.isfinite(value):
            value = _misfit(settings, name, value)
        if value is not None and not math.isfinite(value):
            return Standing(TrialState.FAILED, index, value)
        if value is None or isinstance(value, bool | CurveReading):
            in_doubt = in_doubt or index
        values.append(0.0 if value is None else float(value))
    if in_doubt:
        return Standing(TrialState.UNKNOWN, in_doubt)
    value = sum(values) if settings.match else values[0]
    return Standing(TrialState.COMPLETE if math.isfinite(value) else TrialState.FAILED, last, value)


def judge(settings: Settings, result: Result | TrialRecord) -> Standing:
    return walk(settings, partial(stage_value, settings, result.measured), result.held)


def failure_words(settings: Settings, standing: Standing) -> str:
    name = output_names(settings)[standing.stage - 1]
    if is_curve(settings, name):
        return f"{name} has a point that is NaN, infinite or vast"
    return f"{name} was {standing.value}"


def _why_unknown(settings: Settings, trial: TrialRecord, index: int) -> str:
    name, value = stage_name(settings, index), stage_value(settings, trial.measured, index)
    try:
        if value is not None:
            require_fit(settings, name, value)
    except InvalidArgumentError as error:
        return str(error).rstrip(".")
    if relation_of(value):
        return f"{name} is {exact(value)}, which may lie on either side of its limit"
    old = next((each for each in trial.held if folded(each.name) == folded(name)), None)
    return f"it met {old}, but no value was told" if old else f"{name} was not measured"


def judged(settings: Settings, trial: TrialRecord, failure: str = "") -> TrialRecord:
    """Return an answered trial with the state, index, value and reason that the settings give."""
    standing = judge(settings, trial)
    if settings.match:
        told = {n: each for n, each in trial.measured.items() if n not in (OBJECTIVE, MISFIT)}
        has_misfit = (
            standing.state is TrialState.COMPLETE and standing.stage > settings.n_constraints
        )
        trial = evolve(
            trial, measured=Named(told | ({MISFIT: standing.value or 0.0} if has_misfit else {}))
        )
    if standing.state is TrialState.COMPLETE:
        return evolve(
            trial, state=standing.state, index=standing.stage, value=standing.value, reason=""
        )
    if standing.state is TrialState.FAILED:
        reason = failure or failure_words(settings, standing)
    else:
        reason = _why_unknown(settings, trial, standing.stage)
    return evolve(trial, state=standing.state, index=None, value=None, reason=reason)


def told_value(settings: Settings, trial: TrialRecord) -> float | None:
    """Return a trial's `value` with any standard deviation, replicates or bound that it has."""
    told = stage_value(settings, trial.measured, trial.index) if trial.index else None
    return told if isinstance(told, Reading) else trial.value


def with_earlier(result: Result, earlier: Mapping[str, float]) -> Result:
    """Add the values known already of the constraints that a result says held, if they agree."""
    kept = {}
    for held in result.held:
        value = look_up(held.name, earlier)
        is_fit = value is not None and isinstance(value, bool) == (held.relation == CHECK)
        if value is not None and is_fit and math.isfinite(value) and verdict(held, value):
            kept[held.name] = value
    return evolve(result, measured=Named({**kept, **result.measured})) if kept else result
