"""Validate what a caller tells, in any of its forms, and convert it to a `Result`."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.curves import CurveValue, curve_of, is_sequence
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.formatting import nearest, parse_number
from asktell._campaign.named import Named, named, spelling, unused_name
from asktell._campaign.problem.limits import Constraint, verdict
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.settings import Settings
from asktell._campaign.text.names import could_be_the_value
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import Result, by_stage_name, judge, walk, without_misfit
from asktell._campaign.values import (
    MAX_REPLICATES,
    Bound,
    Check,
    Numeric,
    Replicates,
    Value,
    as_numeric,
    is_finite,
    is_nan,
    numeric_of,
    replicates_of,
    sd_of,
    with_sd,
)
from asktell._campaign.wording import Phrase, phrase, with_value, wording


class MissingOutputError(InvalidArgumentError):
    """A result lacks an output that is needed. `similar` names an extra one that may be meant."""

    similar: str | None = None


def _supported_by_method(settings: Settings, name: str, value: Value) -> Value:
    """Return a value, unless it has an sd, replicates or a bound that the method cannot use."""
    is_detailed = isinstance(value, Replicates | Bound)
    if is_detailed and settings.method != "guided" and settings.outputs.find_told(name):
        raise InvalidArgumentError(
            f"method {settings.method!r} takes one exact number for {name}, not {value}.",
            code=Code.INCOMPATIBLE,
            field=name,
            remedy=(
                f"For a standard deviation, replicates or a bound, {phrase(Phrase.RECONFIGURE)} "
                f"with {with_value('method', 'guided')}."
            ),
        )
    return value


def sd_as_extra(settings: Settings, values: Mapping[str, Value]) -> dict[str, Value]:
    """Return the values with each sd moved to an extra output, if the method cannot use it."""
    found = dict(values)
    if settings.method == "guided":
        return found
    for name, value in values.items():
        output = settings.outputs.find_told(name)
        number = as_numeric(value)
        if not output or number is None:
            continue
        sd = sd_of(number)
        if sd is not None:
            found[name] = with_sd(number, None)
            found[unused_name(f"{output.name} sd", found)] = sd
    return found


def _numeric(output: Output | None, name: str, value: object, what: str) -> Numeric:
    """Return a number, or the replicates or bound in a text such as "<5".

    A plain number given as text is refused, because it is probably a mistake.
    """
    plain = checks.scalar(value)
    if isinstance(plain, str) and any(sign in plain for sign in "<>≤≥±;+"):
        typed = Quantity(name, output.unit if output else "").read(plain)
        if isinstance(typed, Replicates | Bound):
            return typed
    return value if isinstance(value, Replicates | Bound) else checks.number(value, what)


def _as_check(value: object) -> Check | None:
    plain = checks.scalar(value)
    if isinstance(plain, bool):
        return Check(plain)
    return plain if isinstance(plain, Check) else None


def last_stage(settings: Settings, index: object, value: object) -> Result:
    """Return the result for the form (index, value), which says that all earlier stages held."""
    output = settings.outputs.stage(index)
    held = settings.constraints[: output.index - 1]
    name = output.key
    is_check = output.kind is Kind.CHECK
    told: Value | None = _as_check(value) if is_check else None
    if told is None:
        with concerning("value"):
            told = _supported_by_method(settings, name, _numeric(output, name, value, "value"))
    if not is_finite(told):
        return Result(Named({name: math.nan}), held, f"{name} was {told}")
    shown = repr(told)
    if is_check and not isinstance(told, Check):
        # In the form (index, value), a value of 0 says that a check did not hold.
        told = Check(told != 0)
    if output.limit and verdict(output.limit, told):
        following = settings.outputs.at(output.index + 1)
        hint = (
            f" A check that did not hold is told as {phrase(Phrase.BROKEN_CHECK)}."
            if is_check
            else ""
        )
        raise InvalidArgumentError(
            f"index {output.index} means that constraint {output.index} ({output.limit}) was "
            f"violated, but its value {shown} satisfies it.",
            code=Code.CONTRADICTION,
            field="index",
            remedy=f"Evaluate {following.key} next.{hint}",
        )
    return Result(Named({name: told}), held)


def _is_a_curve(output: Output | None, value: object) -> bool:
    """Return whether a told value is to be stored as a curve. `output` is None for an extra.

    A short list for an extra output is stored as replicates instead, which also keeps every number.
    """
    if output:
        is_failure = isinstance(value, float) and math.isnan(value)
        return output.kind is Kind.CURVE and not is_failure
    if isinstance(value, list | tuple):
        return len(value) > MAX_REPLICATES or any(is_sequence(checks.scalar(v)) for v in value)
    return isinstance(value, CurveValue) or is_sequence(checks.scalar(value))


def _measurement(settings: Settings, name: str, value: object) -> Value:
    """Return one told value as the kind of value that its output has."""
    plain = checks.scalar(value)
    output = settings.outputs.find_told(name)
    is_check = output is not None and output.kind is Kind.CHECK
    check = _as_check(value)
    if check is not None and (is_check or not output):
        return check
    if is_check and not (isinstance(plain, float) and math.isnan(plain)):
        raise InvalidArgumentError(
            f"{name} is a check, so it is told as {phrase(Phrase.TRUTH_VALUES)}, not "
            f"{reprlib.repr(value)}.",
            code=Code.WRONG_KIND,
            field=name,
        )
    if _is_a_curve(output, value):
        if isinstance(value, float | Replicates):
            # A short list that was told before the output was matched was stored as replicates.
            value = [part.value for part in replicates_of(value)]
        return curve_of(value, name)
    if isinstance(value, list | tuple):
        checks.whole(len(value), f"the number of replicates of {name}", 1, MAX_REPLICATES)
        numbers = (_numeric(output, name, each, f"a replicate of {name}") for each in value)
        return numeric_of(part for each in numbers for part in replicates_of(each))
    try:
        return _numeric(output, name, value, name)
    except InvalidArgumentError:
        if output or not isinstance(plain, str):
            raise
        raise InvalidArgumentError(
            f"{name} must be a number, not {reprlib.repr(value)}.",
            code=Code.WRONG_KIND,
            field=name,
            remedy="Put text in the trial's note.",
        ) from None


def _is_blank(value: object) -> bool:
    """Return whether a value was left out. NaN is not a blank here, as it can mean a failure."""
    return value is None or type(value).__name__ == "NAType"


def _checked_measurements(settings: Settings, given: object) -> dict[str, Value]:
    """Return a caller's validated measurements by key, without the blank ones."""
    values: dict[str, Value] = {}
    for name, told in checks.by_name(given, "the measurements", checks.MAX_MEASUREMENTS).items():
        if _is_blank(told):
            continue
        key = settings.outputs.key_of(name)
        with concerning(name):
            value = _supported_by_method(settings, name, _measurement(settings, key, told))
        first = values.setdefault(key, value)
        if first is not value and first != value:
            raise InvalidArgumentError(
                f"the objective is told twice, once as {settings.objective_label}.",
                code=Code.DUPLICATE,
            )
    return values


def _result(
    settings: Settings, values: Mapping[str, Value], held: tuple[Constraint, ...]
) -> Result:
    """Return the result with these values.

    A NaN is kept only at the stage where it makes the trial fail. Any other NaN is dropped as a
    blank.
    """
    judgement = judge(settings, Result(values, held))
    failed = judgement.output.key if judgement.state is TrialState.FAILED else None
    kept = {name: each for name, each in values.items() if name == failed or not is_nan(each)}
    misfit = judgement.value if judgement.is_feasible else None
    return Result(without_misfit(settings, named(kept), misfit), held)


def measurements(settings: Settings, given: object, held: tuple[Constraint, ...] = ()) -> Result:
    """Return the result with these values by name, even if they are too few to judge it."""
    return _result(settings, _checked_measurements(settings, given), held)


def amended(settings: Settings, trial: TrialRecord, given: Mapping[str, Any]) -> Result:
    """Return a trial's result with some values replaced or added, and the rest unchanged.

    None removes a value. An earlier failure is removed too.
    """
    new = _checked_measurements(settings, given)
    replaced = [settings.outputs.key_of(name) for name in given]
    told = by_stage_name(settings, trial.measured).items()
    kept = {n: each for n, each in told if not is_nan(each) and not spelling(n, replaced)}
    held = tuple(each for each in trial.held if not spelling(each.name, new))
    return _result(settings, kept | new, held)


def with_told_sd(settings: Settings, result: Result, sd: object) -> Result:
    """Return a result with the standard deviations from the `sd` argument of `tell`, if any."""
    if sd is None:
        return result
    values = dict(result.measured)
    if not checks.is_mapping(sd) and len(values) > 1:
        raise InvalidArgumentError(
            "several values are told, so sd must say whose it is.",
            code=Code.AMBIGUOUS,
            field="sd",
            remedy=f"Write sd={{{settings.objective_label!r}: {reprlib.repr(sd)}}}.",
        )
    given = sd if checks.is_mapping(sd) else dict.fromkeys(values, sd)
    for name, size in checks.by_name(given, "sd", checks.MAX_MEASUREMENTS).items():
        key = spelling(settings.outputs.key_of(name), values)
        if key is None and not settings.outputs.find(name):
            raise InvalidArgumentError(
                f"sd names {name!r}, which is not among the measurements.",
                code=Code.UNKNOWN_NAME,
                field="sd",
            )
        deviation = math.nan if _is_blank(size) else checks.number(size, f"the sd of {name}")
        # Ignore the sd of a stage that the trial did not reach, or failed at.
        if key is None or math.isnan(deviation) or not is_finite(values[key]):
            continue
        number = as_numeric(values[key])
        if number is None:
            raise InvalidArgumentError(
                f"{name} is not a number, so it cannot have an sd.",
                code=Code.WRONG_KIND,
                field="sd",
            )
        if sd_of(number) not in (None, deviation):
            raise InvalidArgumentError(
                f"the sd of {name} is told twice.",
                code=Code.DUPLICATE,
                field="sd",
                remedy="Give it once.",
            )
        values[key] = _supported_by_method(settings, name, with_sd(number, deviation))
    return evolve(result, measured=named(values))


def _missing_output_error(settings: Settings, result: Result, output: Output) -> MissingOutputError:
    """Return the error for a missing output, suggesting any extra output with a similar name."""
    extras = [name for name in result.measured if not settings.outputs.find_told(name)]
    similar = nearest(output.name, could_be_the_value(extras, output.name))
    is_first = output.index == 1 or not settings.constraints
    why = "it is the first stage" if is_first else "no constraint before it is violated"
    remedy = f"If it has no value, {phrase(Phrase.FAIL)}."
    error = MissingOutputError(
        f"the measurements have no {output.name!r}, which is needed, as {why}.",
        code=Code.MISSING,
        field=output.name,
        remedy=f"Is {similar!r} meant for it?" if similar else remedy,
    )
    error.similar = similar
    return error


def require_complete(settings: Settings, result: Result) -> Result:
    """Return a result, or refuse it if it lacks a stage up to the one where the trial ended."""

    def needed(output: Output) -> Value:
        value = output.value_in(result.measured)
        if value is None:
            raise _missing_output_error(settings, result, output)
        settings.criterion.require_usable(output.name, value)
        return value

    walk(settings, needed)
    return result


def with_gaps_as_failures(settings: Settings, result: Result) -> Result:
    """Return a result with NaN for each output that it needs and lacks.

    The trial has then failed at those outputs. It is judged again if a change of settings makes
    them unnecessary.
    """
    gaps: dict[str, Value] = {}

    def noting_gaps(output: Output) -> Value | None:
        value = output.value_in(result.measured)
        if value is None and output.limit not in result.held:
            gaps[output.key] = math.nan
        return value

    walk(settings, noting_gaps, result.held)
    return evolve(result, measured=named({**result.measured, **gaps}))


def _is_a_constraint(settings: Settings, index: object) -> bool:
    output = settings.outputs.find(index) if isinstance(index, str) else None
    return (output or settings.outputs.stage(index)).limit is not None


def read_result(settings: Settings, *told: Any) -> Result:
    """Return the result told in any of the three forms: (index, value), (mapping,) or (value,)."""
    needed = [output.name for output in settings.outputs.told]
    is_one_output = settings.criterion.is_one_output
    if len(told) == 1 and checks.is_mapping(told[0]):
        return require_complete(settings, measurements(settings, told[0]))
    if len(told) == 1 and len(needed) == 1 and not is_one_output:
        return require_complete(settings, measurements(settings, {needed[0]: told[0]}))
    is_pair = len(told) == 2 and not checks.is_mapping(told[0])
    if is_pair and (is_one_output or _is_a_constraint(settings, told[0])):
        return last_stage(settings, *told)
    example = wording().by_name(needed)
    if not is_one_output:
        raise InvalidArgumentError(
            f"a trial that broke no limit is told by name: {example}.", code=Code.WRONG_KIND
        )
    if len(told) == 1 and not settings.constraints:
        return last_stage(settings, 1, told[0])
    raise InvalidArgumentError(
        f"a result is an index and a value, or the measurements by name: {example}. A value alone "
        "will do only where there are no constraints.",
        code=Code.WRONG_KIND,
    )


def read_under(
    settings: Settings, old: tuple[Constraint, ...], told: Sequence[Any], *, prefer_old: bool
) -> Result:
    """Return the result from a caller who may have checked the `old` constraints.

    If it is valid under only one of the two sets, it is read under that one. Otherwise it is read
    under the present set, unless `prefer_old` is true and the form is (index, value).
    """
    likely = settings
    other = evolve(settings, constraints=old)
    if prefer_old and len(told) == 2:
        likely, other = other, likely
    try:
        return read_result(likely, *told)
    except InvalidArgumentError as error:
        try:
            return read_result(other, *told)
        except InvalidArgumentError:
            raise error from None


def measure_in_order(settings: Settings, measure: Callable[[Output], object]) -> Result:
    """Call `measure` for each output in turn, until one is violated or fails, or all are done."""
    values: dict[str, Value] = {}

    def value_at(output: Output) -> Value:
        if output.key not in values:
            values[output.key] = _measurement(settings, output.key, measure(output))
        return values[output.key]

    walk(settings, value_at)
    return measurements(settings, values)


def parse_index(text: str) -> float | str:
    """Return a typed index as a number, or else unchanged as the name of a stage."""
    try:
        number = parse_number(text)
    except ValueError:
        return text
    if not math.isfinite(number):
        return text
    return int(number) if number.is_integer() else number
