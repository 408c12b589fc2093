"""A trial's result, and the standing that follows from it under some settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from attrs import evolve, frozen

from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import exact, folded
from asktell._campaign.named import NOTHING, Named, look_up, spelling
from asktell._campaign.problem.limits import OBJECTIVE, Constraint, implies, verdict
from asktell._campaign.problem.outputs import Kind, Output, Role
from asktell._campaign.problem.settings import Settings
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.values import Bound, Replicates, Value, is_finite, is_nan, plotted


@frozen
class Result:
    """The values told, and the constraints told to have held. NaN marks a stage that failed.

    The objective is named "objective" here, so a result outlasts a change of its label. One that
    `has_failed` is a failure even if no NaN says where.
    """

    measured: Mapping[str, Value] = NOTHING
    held: tuple[Constraint, ...] = ()
    failure: str = ""
    has_failed: bool = False


NO_RESULT = Result()


@frozen
class Standing:
    """What a result means. `output` is where the trial ended, or the first that is left open."""

    state: TrialState
    output: Output
    value: float | None = None

    @property
    def is_feasible(self) -> bool:
        return self.state is TrialState.COMPLETE and self.output.limit is None

    @property
    def is_infeasible(self) -> bool:
        return self.state is TrialState.COMPLETE and self.output.limit is not None


def value_of(trial: TrialRecord, output: Output) -> Value | None:
    """Return what a trial has for an output, whether that was told or worked out."""
    return trial.misfit if output.role is Role.MISFIT else output.value_in(trial.measured)


def by_stage_name(settings: Settings, measured: Mapping[str, Value]) -> Mapping[str, Value]:
    """Return the same values with the objective as "objective", whatever its label."""
    if OBJECTIVE in measured or settings.criterion.is_derived:
        return measured
    key = spelling(settings.outputs.objective_title, measured)
    if key is None:
        return measured
    return Named({OBJECTIVE if name == key else name: each for name, each in measured.items()})


def by_label(settings: Settings, measured: Mapping[str, Value]) -> Mapping[str, Value]:
    """Return the same values as a trial keeps them, with the objective under its label."""
    if OBJECTIVE not in measured or settings.criterion.is_derived:
        return measured
    label = settings.outputs.objective_title
    if spelling(label, measured):
        return measured
    return Named({label if name == OBJECTIVE else name: each for name, each in measured.items()})


def with_abscissas(settings: Settings, measured: Mapping[str, Value]) -> Mapping[str, Value]:
    """Return the same values, with each curve knowing the abscissas that it lies on."""
    placed = {}
    for name, value in measured.items():
        if isinstance(value, CurveValue):
            data = look_up(name, settings.criterion.data)
            placed[name] = value.beside(data.arrays.get("at") if data else None)
    return Named({**measured, **placed}) if placed else measured


def without_misfit(
    settings: Settings, measured: Mapping[str, Value], misfit: float | None
) -> Mapping[str, Value]:
    """Return some values less a misfit that we worked out, and that has come back among them."""
    if misfit is None or not settings.criterion.is_derived:
        return measured
    outputs = settings.outputs
    return Named(
        {
            name: value
            for name, value in measured.items()
            if not (outputs.find(name) is outputs.objective and value == misfit)
        }
    )


def walk(
    settings: Settings,
    value_at: Callable[[Output], Value | None],
    held: tuple[Constraint, ...] = (),
) -> Standing:
    """Go through the outputs in order, and get the value of each until one ends the trial.

    A known violation settles it, even after a constraint that is left open: no new trial could
    change that.
    """
    outputs = settings.outputs
    criterion = settings.criterion
    left_open: list[Output] = []
    for output, limit in zip(outputs.constraints, settings.constraints, strict=True):
        value = value_at(output)
        if is_nan(value):
            return Standing(TrialState.FAILED, output, math.nan)
        holds = None if value is None else verdict(limit, value)
        if holds is False:
            return Standing(TrialState.COMPLETE, output, plotted(value))
        if holds and value is not None and not is_finite(value):
            return Standing(TrialState.FAILED, output, plotted(value))
        if not (holds or limit in held or any(implies(each, limit) for each in held)):
            left_open.append(output)

    terms = []
    for name, output in outputs.terms.items():
        value = value_at(output)
        term = None if value is None else criterion.term(name, value)
        if term is None:
            left_open.append(output)
        elif math.isfinite(term):
            terms.append(term)
        else:
            return Standing(TrialState.FAILED, output, term)
    if left_open:
        return Standing(TrialState.UNKNOWN, left_open[0])
    total = criterion.value(terms)
    state = TrialState.COMPLETE if math.isfinite(total) else TrialState.FAILED
    return Standing(state, outputs.objective, total)


def judge(settings: Settings, result: Result | TrialRecord) -> Standing:
    standing = walk(settings, lambda output: output.value_in(result.measured), result.held)
    if isinstance(result, Result) and result.has_failed:
        return evolve(standing, state=TrialState.FAILED)
    return standing


def failure_words(standing: Standing) -> str:
    name = standing.output.key
    if standing.output.kind is Kind.CURVE:
        return f"{name} has a point that is NaN, infinite or vast"
    return f"{name} was {standing.value}"


def _why_unknown(settings: Settings, trial: TrialRecord, output: Output) -> str:
    name = output.name
    value = output.value_in(trial.measured)
    if value is None:
        old = next((each for each in trial.held if folded(each.name) == folded(name)), None)
        return f"it met {old}, but no value was told" if old else f"{name} was not measured"
    try:
        settings.criterion.require_fit(name, value)
    except InvalidArgumentError as error:
        return str(error).rstrip(".")
    if isinstance(value, Bound) and output.kind is Kind.NUMBER:
        return f"{name} is {exact(value)}, which may lie on either side of its limit"
    return f"{name} is {exact(value)}, and must be {output.kind.value}"


def judged(settings: Settings, trial: TrialRecord, failure: str = "") -> TrialRecord:
    """Return an answered trial with the state, index, value and reason that the settings give."""
    trial = evolve(trial, measured=with_abscissas(settings, trial.measured))
    standing = judge(settings, trial)
    if standing.is_feasible and standing.output.role is Role.MISFIT:
        misfit = (standing.value or 0.0) + settings.criterion.penalty(trial.x)
        standing = evolve(standing, value=misfit)
    if standing.state is TrialState.COMPLETE:
        return evolve(
            trial,
            state=standing.state,
            index=standing.output.index,
            value=standing.value,
            misfit=standing.value if standing.output.role is Role.MISFIT else None,
            reason="",
        )
    if standing.state is TrialState.FAILED:
        reason = failure or failure_words(standing)
    else:
        reason = _why_unknown(settings, trial, standing.output)
    return unjudged(trial, standing.state, reason)


def unjudged(trial: TrialRecord, state: TrialState, reason: str = "") -> TrialRecord:
    """Return a trial in a state that has no index and no value."""
    return evolve(trial, state=state, index=None, value=None, misfit=None, reason=reason)


def told_value(settings: Settings, trial: TrialRecord) -> Value | None:
    """Return a trial's `value` with any standard deviation, replicates or bound that it has."""
    if trial.index is None:
        return trial.value
    told = value_of(trial, settings.outputs.at(trial.index))
    return told if isinstance(told, Replicates | Bound) else trial.value


def with_earlier(result: Result, earlier: Mapping[str, Value]) -> Result:
    """Add the values known already of the constraints that a result says held, if they agree."""
    kept = {}
    for held in result.held:
        value = look_up(held.name, earlier)
        if value is not None and is_finite(value) and verdict(held, value):
            kept[held.name] = value
    return evolve(result, measured=Named({**kept, **result.measured})) if kept else result
