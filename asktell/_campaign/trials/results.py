"""A trial's result, and the status that follows from it under a campaign's settings."""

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
    """What was told for a trial.

    Attributes:
        measured: The values by name, with NaN for a stage that failed. The objective is always
            named "objective" here, so that a result stays valid when its label changes.
        held: The constraints that were told to have held, with or without a value.
        failure: The reason for a failure, if one is known.
        has_failed: Whether the trial failed, even if no NaN says at which stage.
    """

    measured: Mapping[str, Value] = NOTHING
    held: tuple[Constraint, ...] = ()
    failure: str = ""
    has_failed: bool = False


NO_RESULT = Result()


@frozen
class Judgement:
    """The status that a result has under some settings.

    Attributes:
        state: Complete, failed or unknown.
        output: The output at which the trial ended, or for an unknown trial the first undecided
            one.
        value: The value at that output, or None for an unknown trial.
    """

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
    """Return a trial's value for an output, whether it was told or computed, or None."""
    return trial.misfit if output.role is Role.MISFIT else output.value_in(trial.measured)


def by_stage_name(settings: Settings, measured: Mapping[str, Value]) -> Mapping[str, Value]:
    """Return the same values with the objective named "objective", whatever its label."""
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
    """Return the same values, with the abscissas that each curve lies on recorded in it."""
    placed = {}
    for name, value in measured.items():
        if isinstance(value, CurveValue):
            data = look_up(name, settings.criterion.data)
            placed[name] = value.beside(data.arrays.get("at") if data else None)
    return Named({**measured, **placed}) if placed else measured


def without_misfit(
    settings: Settings, measured: Mapping[str, Value], misfit: float | None
) -> Mapping[str, Value]:
    """Return some values without a misfit that asktell computed and the caller told back."""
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
) -> Judgement:
    """Judge a trial by getting its outputs from `value_at` in order, until one ends the trial.

    `held` has the constraints that are known to have held. A known violation ends the trial even if
    an earlier constraint is undecided, because no new trial could make the point feasible.
    """
    outputs = settings.outputs
    criterion = settings.criterion
    undecided: list[Output] = []
    for output, limit in zip(outputs.constraints, settings.constraints, strict=True):
        value = value_at(output)
        if is_nan(value):
            return Judgement(TrialState.FAILED, output, math.nan)
        holds = None if value is None else verdict(limit, value)
        if holds is False:
            return Judgement(TrialState.COMPLETE, output, plotted(value))
        if holds and value is not None and not is_finite(value):
            return Judgement(TrialState.FAILED, output, plotted(value))
        if not (holds or limit in held or any(implies(each, limit) for each in held)):
            undecided.append(output)

    terms = []
    for name, output in outputs.terms.items():
        value = value_at(output)
        term = None if value is None else criterion.term(name, value)
        if term is None:
            undecided.append(output)
        elif math.isfinite(term):
            terms.append(term)
        else:
            return Judgement(TrialState.FAILED, output, term)
    if undecided:
        return Judgement(TrialState.UNKNOWN, undecided[0])
    total = criterion.value(terms)
    state = TrialState.COMPLETE if math.isfinite(total) else TrialState.FAILED
    return Judgement(state, outputs.objective, total)


def judge(settings: Settings, result: Result | TrialRecord) -> Judgement:
    """Return the status that a result, or a trial's measurements, have under some settings."""
    judgement = walk(settings, lambda output: output.value_in(result.measured), result.held)
    if isinstance(result, Result) and result.has_failed:
        return evolve(judgement, state=TrialState.FAILED)
    return judgement


def failure_words(judgement: Judgement) -> str:
    """Return the reason to record for a trial that failed at a non-finite value."""
    name = judgement.output.key
    if judgement.output.kind is Kind.CURVE:
        return f"{name} has a point that is NaN, infinite or vast"
    return f"{name} was {judgement.value}"


def _why_unknown(settings: Settings, trial: TrialRecord, output: Output) -> str:
    """Return the reason to record for a trial that cannot be judged at an output."""
    name = output.name
    value = output.value_in(trial.measured)
    if value is None:
        old = next((each for each in trial.held if folded(each.name) == folded(name)), None)
        return f"it met {old}, but no value was told" if old else f"{name} was not measured"
    try:
        settings.criterion.require_usable(name, value)
    except InvalidArgumentError as error:
        return str(error).rstrip(".")
    if isinstance(value, Bound) and output.kind is Kind.NUMBER:
        return f"{name} is {exact(value)}, which may lie on either side of its limit"
    return f"{name} is {exact(value)}, and must be {output.kind.value}"


def judged(settings: Settings, trial: TrialRecord, failure: str = "") -> TrialRecord:
    """Return an answered trial with the state, index, value and reason that the settings give."""
    trial = evolve(trial, measured=with_abscissas(settings, trial.measured))
    judgement = judge(settings, trial)
    if judgement.is_feasible and judgement.output.role is Role.MISFIT:
        misfit = (judgement.value or 0.0) + settings.criterion.penalty(trial.x)
        judgement = evolve(judgement, value=misfit)
    if judgement.state is TrialState.COMPLETE:
        return evolve(
            trial,
            state=judgement.state,
            index=judgement.output.index,
            value=judgement.value,
            misfit=judgement.value if judgement.output.role is Role.MISFIT else None,
            reason="",
        )
    if judgement.state is TrialState.FAILED:
        reason = failure or failure_words(judgement)
    else:
        reason = _why_unknown(settings, trial, judgement.output)
    return unjudged(trial, judgement.state, reason)


def unjudged(trial: TrialRecord, state: TrialState, reason: str = "") -> TrialRecord:
    """Return a trial put into a state that has no index and no value."""
    return evolve(trial, state=state, index=None, value=None, misfit=None, reason=reason)


def told_value(settings: Settings, trial: TrialRecord) -> Value | None:
    """Return a trial's `value` as it was told, with any sd, replicates or bound."""
    if trial.index is None:
        return trial.value
    told = value_of(trial, settings.outputs.at(trial.index))
    return told if isinstance(told, Replicates | Bound) else trial.value


def with_earlier(result: Result, earlier: Mapping[str, Value]) -> Result:
    """Return a result with the `earlier` values of its held constraints added.

    A value is added only if it satisfies its constraint.
    """
    kept = {}
    for held in result.held:
        value = look_up(held.name, earlier)
        if value is not None and is_finite(value) and verdict(held, value):
            kept[held.name] = value
    return evolve(result, measured=Named({**kept, **result.measured})) if kept else result
