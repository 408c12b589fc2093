"""Make a result of what a caller tells, in any of its forms, or refuse it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.curves import CurveReading, curve_of, is_sequence
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import nearest, parse_number
from asktell._campaign.named import Named, named, spelling
from asktell._campaign.problem.limits import CHECK, Constraint, verdict
from asktell._campaign.problem.settings import (
    Settings,
    check_index,
    has_aims,
    is_curve,
    output_names,
    stage_index,
    stage_name,
    stage_unit,
    told_indexes,
)
from asktell._campaign.text.names import could_be_the_value
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import (
    Result,
    by_stage_name,
    judge,
    require_fit,
    stage_value,
    walk,
)
from asktell._campaign.values import (
    MAX_REPLICATES,
    Reading,
    reading_of,
    replicates_of,
    sd_of,
    with_sd,
)


def _served(settings: Settings, name: str, value: float) -> float:
    if isinstance(value, Reading) and settings.method != "guided" and stage_index(settings, name):
        raise InvalidArgumentError(
            f"method {settings.method!r} takes one exact number for {name}, not {value}. For a "
            "standard deviation, replicates or a bound, reconfigure with method='guided'."
        )
    return value


def sd_as_extra(settings: Settings, values: Mapping[str, float]) -> dict[str, float]:
    """Where the method has no use for a standard deviation, keep it as an extra output."""
    found = dict(values)
    for name, value in values.items() if settings.method != "guided" else ():
        if (index := stage_index(settings, name)) and (sd := sd_of(value)) is not None:
            found |= {name: with_sd(value, None), f"{stage_name(settings, index)} sd": sd}
    return found


def _number(settings: Settings, name: str, value: object, what: str) -> float:
    """Return a number, or the reading in a text such as "<5". A number as text is a mistake."""
    if isinstance(plain := checks.scalar(value), str) and any(sign in plain for sign in "<>≤≥±;+"):
        index = stage_index(settings, name)
        typed = Quantity(name, stage_unit(settings, index) if index else "").read(plain)
        value = typed if isinstance(typed, Reading) else value
    return value if isinstance(value, Reading) else checks.number(value, what)


def last_stage(settings: Settings, index: object, value: object) -> Result:
    """Return the result of a trial that ended at a stage, all earlier ones having held."""
    stage = check_index(settings, index)
    held, name = settings.constraints[: stage - 1], settings.stage_names[stage - 1]
    constraint = settings.constraints[stage - 1] if stage <= settings.n_constraints else None
    is_check = constraint is not None and constraint.relation == CHECK
    if is_check and isinstance(checks.scalar(value), bool):
        told: float = bool(value)
    else:
        told = _served(settings, name, _number(settings, name, value, "value"))
    if not math.isfinite(told):
        return Result(Named({name: math.nan}), held, f"{name} was {told}")
    if constraint and verdict(constraint, told):
        raise InvalidArgumentError(
            f"index {stage} means that constraint {stage} ({constraint}) was violated, but "
            f"its value {told!r} satisfies it. Evaluate {settings.stage_names[stage]} next."
            + " A check that did not hold is told as False."
            * is_check
        )
    return Result(Named({name: False if is_check else told}), held)


def _is_a_curve(settings: Settings, name: str, value: Any) -> bool:
    """An extra output's short list is taken for replicates, and is kept whole all the same."""
    if is_curve(settings, name):
        return not (isinstance(value, float) and math.isnan(value))
    if stage_index(settings, name):
        if isinstance(value, CurveReading):
            raise InvalidArgumentError(f"{name} must be one real number, not {value}.")
        return False
    if isinstance(value, list | tuple):
        return len(value) > MAX_REPLICATES or any(is_sequence(checks.scalar(v)) for v in value)
    return isinstance(value, CurveReading) or is_sequence(checks.scalar(value))


def _measurement(settings: Settings, name: str, value: object) -> float:
    plain, index = checks.scalar(value), stage_index(settings, name)
    is_check = any(each.relation == CHECK for each in settings.constraints[index - 1 : index])
    if isinstance(plain, bool) and (is_check or not index):
        return plain
    if is_check and not (isinstance(plain, float) and math.isnan(plain)):
        raise InvalidArgumentError(
            f"{name} is a check, so it is told as True (it held) or False, "
            f"not {reprlib.repr(value)}."
        )
    if _is_a_curve(settings, name, value):
        return curve_of(value, name)
    if isinstance(value, list | tuple):
        checks.whole(len(value), f"the number of replicates of {name}", 1, MAX_REPLICATES)
        numbers = (_number(settings, name, each, f"a replicate of {name}") for each in value)
        return reading_of(part for each in numbers for part in replicates_of(each))
    try:
        return _number(settings, name, value, name)
    except InvalidArgumentError:
        if index or not isinstance(plain, str):
            raise
        raise InvalidArgumentError(
            f"{name} must be a number, not {reprlib.repr(value)}. Words go in the note."
        ) from None


def _key(settings: Settings, name: str) -> str:
    """Return the name that a measurement has in a result."""
    return output_names(settings)[index - 1] if (index := stage_index(settings, name)) else name


def _is_blank(value: object) -> bool:
    return value is None or type(value).__name__ == "NAType"


def _checked(settings: Settings, given: object) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, value in checks.by_name(given, "the measurements", checks.MAX_MEASUREMENTS).items():
        if not _is_blank(value):
            key = _key(settings, name)
            number = _served(settings, name, _measurement(settings, key, value))
            if values.setdefault(key, number) is not number and values[key] != number:
                raise InvalidArgumentError(
                    f"the objective is told twice, once as {settings.objective_label}."
                )
    return values


def _result(
    settings: Settings, values: Mapping[str, float], held: tuple[Constraint, ...]
) -> Result:
    """A NaN says that a stage failed only where the trial needed it. Elsewhere it is a blank."""
    standing = judge(settings, Result(values, held))
    kept = output_names(settings)[standing.stage - 1] * (standing.state is TrialState.FAILED)
    return Result(named({n: v for n, v in values.items() if n == kept or v == v}), held)


def measurements(settings: Settings, given: object, held: tuple[Constraint, ...] = ()) -> Result:
    """Return the result with these values by name, even if they are too few to judge it."""
    return _result(settings, _checked(settings, given), held)


def amended(settings: Settings, trial: TrialRecord, given: Mapping[str, Any]) -> Result:
    """Return a trial's result with some values replaced or added, and the rest as they were.

    None takes a value away. An earlier failure does not outlast this.
    """
    new, named_keys = _checked(settings, given), {_key(settings, name): 0 for name in given}
    told = by_stage_name(settings, trial.measured).items()
    kept = {n: v for n, v in told if v == v and not spelling(n, named_keys)}
    held = tuple(each for each in trial.held if not spelling(each.name, new))
    return _result(settings, kept | new, held)


def with_told_sd(settings: Settings, result: Result, sd: object) -> Result:
    """Return a result with the standard deviations of `tell`'s keyword, if there are any."""
    if sd is None:
        return result
    values = dict(result.measured)
    if not checks.is_mapping(sd) and len(values) > 1:
        raise InvalidArgumentError(
            f"several values are told, so sd must say whose it is: "
            f"sd={{{settings.objective_label!r}: {reprlib.repr(sd)}}}."
        )
    given = sd if checks.is_mapping(sd) else dict.fromkeys(values, sd)
    for name, size in checks.by_name(given, "sd", checks.MAX_MEASUREMENTS).items():
        key = spelling(_key(settings, name), values)
        if key is None and not stage_index(settings, name):
            raise InvalidArgumentError(f"sd names {name!r}, which is not among the measurements.")
        number = math.nan if _is_blank(size) else checks.number(size, f"the sd of {name}")
        # A stage that the trial did not reach, or failed at, has no reading to qualify.
        if key is None or math.isnan(number) or not math.isfinite(values[key]):
            continue
        if isinstance(values[key], bool | CurveReading):
            raise InvalidArgumentError(f"{name} is not a number, so it cannot have an sd.")
        if sd_of(values[key]) not in (None, number):
            raise InvalidArgumentError(f"the sd of {name} is told twice. Give it once.")
        values[key] = _served(settings, name, with_sd(values[key], number))
    return evolve(result, measured=named(values))


def require_complete(settings: Settings, result: Result) -> Result:
    """Each stage up to the one where the trial ended must have been told."""

    def needed(index: int) -> float | None:
        if (value := stage_value(settings, result.measured, index)) is not None:
            if math.isfinite(value):
                require_fit(settings, stage_name(settings, index), value)
            return value
        name = stage_name(settings, index)
        extras = [each for each in result.measured if not stage_index(settings, each)]
        close = nearest(name, could_be_the_value(extras, name))
        is_first = index == 1 or not settings.constraints
        why = "it is the first stage" if is_first else "no constraint before it is violated"
        raise InvalidArgumentError(
            f"the measurements have no {name!r}, which is needed, as {why}. "
            + (f"Is {close!r} meant for it?" if close else "If it has no value, use fail.")
        )

    walk(settings, needed)
    return result


def _is_last(settings: Settings, index: object) -> bool:
    named_one = stage_index(settings, index) if isinstance(index, str) else 0
    return (named_one or check_index(settings, index)) > settings.n_constraints


def read_result(settings: Settings, *told: Any) -> Result:
    """The result in any of the three forms: (index, value), (mapping,) or (objective,)."""
    needed = [stage_name(settings, index) for index in told_indexes(settings)]
    if len(told) == 1 and settings.match and len(needed) == 1 and not checks.is_mapping(told[0]):
        told = ({needed[0]: told[0]},)
    is_pair = len(told) == 2 and not checks.is_mapping(told[0])
    if is_pair and not (has_aims(settings) and _is_last(settings, told[0])):
        return last_stage(settings, *told)
    if len(told) == 1 and checks.is_mapping(told[0]):
        return require_complete(settings, measurements(settings, told[0]))
    names = ", ".join(f"{name!r}: ..." for name in needed)
    if has_aims(settings):
        raise InvalidArgumentError(f"a trial that broke no limit is told by name: {{{names}}}.")
    if len(told) == 1 and not settings.constraints:
        return last_stage(settings, 1, told[0])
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


def measure_in_order(settings: Settings, measure: Callable[[int], float]) -> Result:
    """Measure index 1, 2, ... until one is violated, has no value or is the objective."""
    values: dict[str, float] = {}

    def value_at(index: int) -> float:
        if (name := output_names(settings)[index - 1]) not in values:
            values[name] = _measurement(settings, name, measure(index))
        return values[name]

    walk(settings, value_at)
    return measurements(settings, values)


def parse_index(text: str) -> float | str:
    """An index as typed: its number, or else the text as a stage's name."""
    try:
        number = parse_number(text)
    except ValueError:
        return text
    return text if not math.isfinite(number) else int(number) if number.is_integer() else number
