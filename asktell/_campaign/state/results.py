"""What is told of a trial, and the standing that follows from it under some limits."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import NOTHING, Named, look_up, named, spelling
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, Constraint, implies
from asktell._campaign.problem.settings import (
    Settings,
    check_index,
    objective_key,
    spoken_names,
    stage_name,
)
from asktell._campaign.state.records import AnyTrial, TrialState
from asktell._campaign.text.formatting import folded, nearest, parse_number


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
    """What a result means. `stage` is where the trial ended, or the first stage left in doubt."""

    state: TrialState
    stage: int
    value: float | None = None


def stage_value(settings: Settings, measured: Mapping[str, float], index: int) -> float | None:
    """What was measured at a stage. A constraint named as the objective gives its value too."""
    if index <= settings.n_constraints:
        return look_up(settings.constraints[index - 1].name, measured)
    return measured.get(OBJECTIVE, look_up(settings.objective_label, measured))


def by_stage_name(settings: Settings, measured: Mapping[str, float]) -> Mapping[str, float]:
    """The same values with the objective as "objective", which no change of label outdates."""
    if OBJECTIVE in measured or not (key := spelling(objective_key(settings), measured)):
        return measured
    return Named({OBJECTIVE if name == key else name: each for name, each in measured.items()})


def by_label(settings: Settings, measured: Mapping[str, float]) -> Mapping[str, float]:
    """The same values as a trial shows them, with the objective under its label."""
    label = objective_key(settings)
    if OBJECTIVE not in measured or spelling(label, measured):
        return measured
    return Named({label if name == OBJECTIVE else name: each for name, each in measured.items()})


def _verdict(constraint: Constraint, value: float) -> bool | None:
    """Whether a value satisfies a constraint; None if it is a failure and no measurement."""
    if math.isnan(value):
        return None
    holds = constraint.holds(value)
    return None if holds and math.isinf(value) else holds


def judge(settings: Settings, result: Result | AnyTrial) -> Standing:
    """A known violation settles it, even after a stage in doubt: no new trial could change that."""
    doubt = 0
    for index, constraint in enumerate(settings.constraints, 1):
        value = look_up(constraint.name, result.measured)
        is_check = constraint.relation == CHECK
        if value is None or (isinstance(value, bool) != is_check and not math.isnan(value)):
            if constraint not in result.held and not any(
                implies(each, constraint) for each in result.held
            ):
                doubt = doubt or index
        elif (holds := _verdict(constraint, value)) is None:
            return Standing(TrialState.FAILED, index, value)
        elif not holds:
            return Standing(TrialState.COMPLETE, index, float(value))
    index = settings.n_constraints + 1
    value = stage_value(settings, result.measured, index)
    if value is not None and not math.isfinite(value):
        return Standing(TrialState.FAILED, index, value)
    if doubt or value is None or isinstance(value, bool):
        return Standing(TrialState.UNKNOWN, doubt or index)
    return Standing(TrialState.COMPLETE, index, value)


def failure_words(settings: Settings, standing: Standing) -> str:
    return f"{settings.stage_names[standing.stage - 1]} was {standing.value}"


def judged(settings: Settings, trial: AnyTrial, failure: str = "") -> AnyTrial:
    """An answered trial, with the state, index, value and reason that these settings give it."""
    standing = judge(settings, trial)
    if standing.state is TrialState.COMPLETE:
        return evolve(
            trial, state=standing.state, index=standing.stage, value=standing.value, reason=""
        )
    if standing.state is TrialState.FAILED:
        reason = failure or failure_words(settings, standing)
    else:
        name = stage_name(settings, standing.stage)
        old = next((each for each in trial.held if folded(each.name) == folded(name)), None)
        reason = f"it met {old}, but no value was told" if old else f"{name} was not measured"
    return evolve(trial, state=standing.state, index=None, value=None, reason=reason)


def last_stage(settings: Settings, index: object, value: object) -> Result:
    """The result of a trial that ended at a stage, all earlier ones having held."""
    stage = check_index(settings, index)
    held = settings.constraints[: stage - 1]
    constraint = settings.constraints[stage - 1] if stage <= settings.n_constraints else None
    name = constraint.name if constraint else OBJECTIVE
    is_check = constraint is not None and constraint.relation == CHECK
    verdict = is_check and isinstance(checks.scalar(value), bool)
    told = bool(value) if verdict else checks.number(value, "value")
    if not math.isfinite(told):
        failure = f"{settings.stage_names[stage - 1]} was {told}"
        return Result(Named({name: math.nan}), held, failure)
    if constraint and constraint.holds(told):
        raise InvalidArgumentError(
            f"index {stage} means that constraint {stage} ({constraint}) was violated, but "
            f"its value {told!r} satisfies it. Evaluate {settings.stage_names[stage]} next."
            + " A check that did not hold is told as False."
            * is_check
        )
    return Result(Named({name: False if is_check else told}), held)


def _measurement(name: str, value: object, constraint: Constraint | None, is_stage: bool) -> float:
    plain, is_check = checks.scalar(value), constraint and constraint.relation == CHECK
    if isinstance(plain, bool) and (is_check or not is_stage):
        return plain
    if is_check and not (isinstance(plain, float) and math.isnan(plain)):
        raise InvalidArgumentError(
            f"{name} is a check, so it is told as True (it held) or False, "
            f"not {reprlib.repr(value)}."
        )
    if isinstance(plain, str) and not is_stage:
        raise InvalidArgumentError(
            f"{name} must be a number, not {reprlib.repr(value)}. Words go in the note."
        )
    return checks.number(value, name)


def measurements(settings: Settings, given: object, held: tuple[Constraint, ...] = ()) -> Result:
    """The result with these values by name, even if they are too few to judge it."""
    constraints = {folded(each.name): each for each in settings.constraints}
    values: dict[str, float] = {}
    for name, value in checks.by_name(given, "the measurements", checks.MAX_MEASUREMENTS).items():
        if constraint := constraints.get(folded(name)):
            name = constraint.name
        elif folded(name) in (OBJECTIVE, folded(settings.objective_label)):
            name = OBJECTIVE
        if value is None or type(value).__name__ == "NAType":
            continue
        number = _measurement(name, value, constraint, bool(constraint) or name == OBJECTIVE)
        if name in values and values[name] != number:
            raise InvalidArgumentError(
                f"the objective is told twice, once as {settings.objective_label}."
            )
        values[name] = number
    # A NaN says that a stage failed only where the trial needed it. Elsewhere it is a blank.
    standing = judge(settings, Result(values, held))
    failed = standing.stage if standing.state is TrialState.FAILED else 0
    kept = settings.stage_names[failed - 1] if failed else ""
    return Result(named({n: v for n, v in values.items() if n == kept or v == v}), held)


def _require_complete(settings: Settings, result: Result) -> Result:
    """Each stage up to the one where the trial ended must have been told."""
    for index in range(1, judge(settings, result).stage + 1):
        if stage_value(settings, result.measured, index) is None:
            name, stages = stage_name(settings, index), map(folded, settings.stage_names)
            known = {*stages, folded(settings.objective_label)}
            close = nearest(name, (each for each in result.measured if folded(each) not in known))
            why = "no constraint before it is violated" if index > 1 else "it is the first stage"
            raise InvalidArgumentError(
                f"the measurements have no {name!r}, which is needed, as {why}. "
                + (f"Is {close!r} meant for it?" if close else "If it has no value, use fail.")
            )
    return result


def read_result(settings: Settings, *told: Any) -> Result:
    """The result in any of the three forms: (index, value), (mapping,) or (objective,)."""
    if len(told) == 2 and not checks.is_mapping(told[0]):
        return last_stage(settings, *told)
    if len(told) == 1 and checks.is_mapping(told[0]):
        return _require_complete(settings, measurements(settings, told[0]))
    if len(told) == 1 and not settings.constraints:
        return last_stage(settings, 1, told[0])
    names = ", ".join(f"{n!r}: ..." for n in spoken_names(settings))
    raise InvalidArgumentError(
        f"a result is an index and a value, or the measurements by name: {{{names}}}. "
        "A value alone will do only where there are no constraints."
    )


def read_under(
    settings: Settings, old: tuple[Constraint, ...], told: Sequence[Any], *, prefer_old: bool
) -> Result:
    """A result from someone who may have checked `old` constraints in place of the present ones.

    If it makes sense under only one of the two, it is read under that.
    """
    likely, other = settings, evolve(settings, constraints=old)
    if prefer_old and len(told) == 2:
        likely, other = other, likely
    try:
        return read_result(likely, *told)
    except InvalidArgumentError as error:
        try:
            return read_result(other, *told)
        except InvalidArgumentError:
            raise error from None


def with_earlier(result: Result, earlier: Mapping[str, float]) -> Result:
    """With the values known already of the constraints that it says held, where those agree."""
    kept = {}
    for held in result.held:
        value = look_up(held.name, earlier)
        is_fit = value is not None and isinstance(value, bool) == (held.relation == CHECK)
        if value is not None and is_fit and _verdict(held, value):
            kept[held.name] = value
    return evolve(result, measured=Named({**kept, **result.measured})) if kept else result


def measure_in_order(settings: Settings, measure: Callable[[int], float]) -> Result:
    """Measure index 1, 2, ... until one is violated, has no value or is the objective."""
    values = {}
    for index, constraint in enumerate(settings.constraints, 1):
        values[constraint.name] = measure(index)
        if not _verdict(constraint, values[constraint.name]):
            break
    else:
        values[OBJECTIVE] = measure(settings.n_constraints + 1)
    return measurements(settings, values)


def parse_index(text: str) -> float | str:
    """An index as typed: its number, or else the text as a stage's name."""
    try:
        number = parse_number(text)
    except ValueError:
        return text
    return text if not math.isfinite(number) else int(number) if number.is_integer() else number
