"""Make a result of what a caller tells, in any of its forms, or refuse it."""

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
    """A result lacks an output that it needs. `similar` is an extra one that may be meant."""

    similar: str | None = None


def _served(settings: Settings, name: str, value: Value) -> Value:
    is_more = isinstance(value, Replicates | Bound)
    if is_more and settings.method != "guided" and settings.outputs.find_told(name):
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
    """Where the method has no use for a standard deviation, keep it as an extra output."""
    found = dict(values)
    if settings.method == "guided":
        return found
    for name, value in values.items():
        output = settings.outputs.find_told(name)
        number = as_numeric(value)
        if output and number is not None and (sd := sd_of(number)) is not None:
            found[name] = with_sd(number, None)
            found[unused_name(f"{output.name} sd", found)] = sd
    return found


def _numeric(output: Output | None, name: str, value: object, what: str) -> Numeric:
    """Return a number, or the reading in a text such as "<5". A number as text is a mistake."""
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
    """Return the result of a trial that ended at a stage, all earlier ones having held."""
    output = settings.outputs.stage(index)
    held = settings.constraints[: output.index - 1]
    name = output.key
    is_check = output.kind is Kind.CHECK
    told: Value | None = _as_check(value) if is_check else None
    if told is None:
        with concerning("value"):
            told = _served(settings, name, _numeric(output, name, value, "value"))
    if not is_finite(told):
        return Result(Named({name: math.nan}), held, f"{name} was {told}")
    shown = repr(told)
    if is_check and not isinstance(told, Check):
        # Beside an index, 0 says that a check did not hold.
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
    """An extra output's short list is taken for replicates, and is kept whole all the same."""
    if output:
        is_failure = isinstance(value, float) and math.isnan(value)
        return output.kind is Kind.CURVE and not is_failure
    if isinstance(value, list | tuple):
        return len(value) > MAX_REPLICATES or any(is_sequence(checks.scalar(v)) for v in value)
    return isinstance(value, CurveValue) or is_sequence(checks.scalar(value))


def _measurement(settings: Settings, name: str, value: object) -> Value:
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
            # A short list that was told before it was matched was taken for replicates.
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
            remedy="Words go in the note.",
        ) from None


def _is_blank(value: object) -> bool:
    return value is None or type(value).__name__ == "NAType"


def _checked(settings: Settings, given: object) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for name, told in checks.by_name(given, "the measurements", checks.MAX_MEASUREMENTS).items():
        if _is_blank(told):
            continue
        key = settings.outputs.key_of(name)
        with concerning(name):
            value = _served(settings, name, _measurement(settings, key, told))
        if values.setdefault(key, value) is not value and values[key] != value:
            raise InvalidArgumentError(
                f"the objective is told twice, once as {settings.objective_label}.",
                code=Code.DUPLICATE,
            )
    return values


def _result(
    settings: Settings, values: Mapping[str, Value], held: tuple[Constraint, ...]
) -> Result:
    """A NaN says that a stage failed only where the trial needed it. Elsewhere it is a blank."""
    standing = judge(settings, Result(values, held))
    failed = standing.output.key if standing.state is TrialState.FAILED else None
    kept = {name: each for name, each in values.items() if name == failed or not is_nan(each)}
    misfit = standing.value if standing.is_feasible else None
    return Result(without_misfit(settings, named(kept), misfit), held)


def measurements(settings: Settings, given: object, held: tuple[Constraint, ...] = ()) -> Result:
    """Return the result with these values by name, even if they are too few to judge it."""
    return _result(settings, _checked(settings, given), held)


def amended(settings: Settings, trial: TrialRecord, given: Mapping[str, Any]) -> Result:
    """Return a trial's result with some values replaced or added, and the rest as they were.

    None takes a value away. An earlier failure does not outlast this.
    """
    new = _checked(settings, given)
    replaced = [settings.outputs.key_of(name) for name in given]
    told = by_stage_name(settings, trial.measured).items()
    kept = {n: each for n, each in told if not is_nan(each) and not spelling(n, replaced)}
    held = tuple(each for each in trial.held if not spelling(each.name, new))
    return _result(settings, kept | new, held)


def with_told_sd(settings: Settings, result: Result, sd: object) -> Result:
    """Return a result with the standard deviations of `tell`'s keyword, if there are any."""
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
        # A stage that the trial did not reach, or failed at, has no reading to qualify.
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
        values[key] = _served(settings, name, with_sd(number, deviation))
    return evolve(result, measured=named(values))


def _missing(settings: Settings, result: Result, output: Output) -> MissingOutputError:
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
    """Each stage up to the one where the trial ended must have been told."""

    def needed(output: Output) -> Value:
        value = output.value_in(result.measured)
        if value is None:
            raise _missing(settings, result, output)
        settings.criterion.require_fit(output.name, value)
        return value

    walk(settings, needed)
    return result


def with_gaps_as_failures(settings: Settings, result: Result) -> Result:
    """Return a result with NaN for each output that it needs and lacks.

    The trial has then failed at those outputs, and is judged again once they are not needed.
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
    named_one = settings.outputs.find(index) if isinstance(index, str) else None
    return (named_one or settings.outputs.stage(index)).limit is not None


def read_result(settings: Settings, *told: Any) -> Result:
    """The result in any of the three forms: (index, value), (mapping,) or (objective,)."""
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
    """A result from someone who may have checked `old` constraints in place of the present ones.

    If it makes sense under only one of the two, it is read under that.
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
    """Measure each output in turn, until one is violated or has no value, or all are done."""
    values: dict[str, Value] = {}

    def value_at(output: Output) -> Value:
        if output.key not in values:
            values[output.key] = _measurement(settings, output.key, measure(output))
        return values[output.key]

    walk(settings, value_at)
    return measurements(settings, values)


def parse_index(text: str) -> float | str:
    """An index as typed: its number, or else the text as a stage's name."""
    try:
        number = parse_number(text)
    except ValueError:
        return text
    return text if not math.isfinite(number) else int(number) if number.is_integer() else number
