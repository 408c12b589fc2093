"""Translate the search's recommendations and predictions into the campaign's names and signs.

The search numbers its variables and stages, and always minimizes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Generic

import numpy as np
from attrs import asdict, field, frozen

from asktell._campaign import checks
from asktell._campaign.advice.assessment import Assessment, ConstraintStatus, LazyAssessment
from asktell._campaign.advice.fit import errors_and_caveats
from asktell._campaign.advice.prediction import Prediction, shaped_as
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import NOTHING, Named, spelling
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.problem.misfit import DataMisfit
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.points import Point, as_given
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord, X
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Bound, Numeric, nominal
from asktell._campaign.wording import argument
from asktell._search import Place

# A search counts its stages from 0, and its objective is the last.
_LAST_STAGE = -1
# The expected value and the two ends of its interval, when there are no data.
_NOT_KNOWN = np.array([[np.nan], [-np.inf], [np.inf]])


class _Assessed:
    """A base class that keeps the assessment outside the attrs fields.

    Comparing or printing a recommendation then fits no model.
    """

    __slots__ = ("_assessment",)

    @property
    def _findings(self) -> Assessment | LazyAssessment:
        return getattr(self, "_assessment", Assessment())


@frozen(kw_only=True)
class Recommendation(_Assessed, Generic[X]):
    """The point to use, and what to expect there. See `ALTOptimizer.recommend`.

    With exact values it is normally the point of a best trial. Under noise it is chosen by the
    surrogate model from all the measurements, and need not have been tried.

    `locally_optimal` and `constraints` need model fits, so they are computed when first read, from
    the trials as they were when the recommendation was made. They play no part in comparing two
    recommendations.

    Attributes:
        x: The point. It is a float if the campaign has `bounds`, and otherwise a dict by variable
            name.
        value: The expected objective at that point, without noise. With several objectives it is
            the first one, and in a calibration it is the misfit.
        low: The lower end of the 90% interval of `value`. It equals `value` if that was measured
            exactly.
        high: The upper end of that interval.
        feasibility: The probability that a trial at that point meets every constraint and does not
            fail.
        repeats: The number of trials that were made at exactly that point.
    """

    x: X
    value: float
    low: float
    high: float
    feasibility: float
    repeats: int

    @property
    def locally_optimal(self) -> bool:
        """Whether no gain near this point is worth another trial.

        Once this is True, further trials only look for a better optimum elsewhere.
        """
        return self._findings.locally_optimal

    @property
    def constraints(self) -> Mapping[str, ConstraintStatus]:
        """A `ConstraintStatus` for each constraint at this point, by name."""
        return self._findings.constraints

    @property
    def errors(self) -> Mapping[str, float]:
        """In a calibration, the standard error of each fitted numeric variable, by name.

        This is the same as `Fit.errors`. An error that cannot be estimated yet is NaN. Without
        `match`, the dict is empty.
        """
        return NOTHING

    @property
    def caveats(self) -> tuple[str, ...]:
        """In a calibration, sentences that say why the fit may be unreliable.

        This is the same as `Fit.caveats`. Without `match`, the tuple is empty.
        """
        return ()

    @property
    def objectives(self) -> Mapping[str, Prediction]:
        """With several objectives, a `Prediction` for each one at this point, by name.

        With one objective, the dict is empty.
        """
        return NOTHING

    def __reduce__(self) -> tuple[Any, ...]:
        assessment = Assessment(self.locally_optimal, self.constraints)
        return _assessed, (type(self), asdict(self, recurse=False), assessment)


def _assessed(
    kind: type[Recommendation[Any]],
    values: Mapping[str, Any],
    assessment: Assessment | LazyAssessment,
) -> Recommendation[Any]:
    """Return a recommendation with these fields and this assessment."""
    made = kind(**values)
    object.__setattr__(made, "_assessment", assessment)
    return made


def public_recommendation(found: Recommendation[Point]) -> Recommendation[Any]:
    """Return a recommendation with its point as users get it: a float, or a dict."""
    values = asdict(found, recurse=False) | {"x": as_given(found.x)}
    return _assessed(type(found), values, found._findings)


@frozen(kw_only=True)
class Compromise(Recommendation[X]):
    """The recommendation of a multi-objective campaign, which is a point of the Pareto front."""

    objectives: Mapping[str, Prediction] = field()


@frozen(kw_only=True)
class BestMatch(Recommendation[X]):
    """The recommendation of a calibration, which is the best fit to the data."""

    errors: Mapping[str, float] = field()
    caveats: tuple[str, ...] = field()


class _ByStage(Named[Prediction]):
    """Predictions by stage name. The objective is last, under its label.

    The objective can also be looked up as "objective", and a matched output by its name. Iteration
    does not list the matched outputs, so that a loop over the stages meets no arrays.
    """

    __slots__ = ("_matched",)

    def __init__(self, stages: Mapping[str, Prediction], matched: Mapping[str, Prediction]) -> None:
        super().__init__(stages)
        self._matched = matched

    def __missing__(self, name: str) -> Prediction:
        if name == OBJECTIVE:
            return list(self.values())[-1]
        return self._matched[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._matched

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name, self._matched.get(name, default))

    def __reduce__(self) -> tuple[Any, ...]:
        return _ByStage, (dict(self), self._matched)


@frozen
class Noise:
    """An output's noise sd, and the trials whose measurements of it are ignored as outliers."""

    output: Output
    sd: float
    outliers: list[TrialRecord]


def _in_own_direction(objective: Objective, value: float, low: float, high: float) -> Prediction:
    """Return a prediction from the search's numbers, which are negated if the goal is "max"."""
    numbers = (-value, -high, -low) if objective.goal == "max" else (value, low, high)
    return Prediction(*map(float, numbers))


def _weights(objectives: Mapping[str, Objective], given: object) -> list[float]:
    """Check the caller's weights, and return one for each objective. The default weight is 1."""
    weights = dict.fromkeys(objectives, 1.0)
    for name, each in checks.by_name({} if given is None else given, "weights", 100).items():
        key = spelling(name, objectives)
        if not key:
            raise InvalidArgumentError(
                f"weights names {name!r}, but the objectives are {', '.join(objectives)}.",
                code=Code.UNKNOWN_NAME,
                field="weights",
            )
        weights[key] = checks.finite(each, f"the weight of {name}")
    if min(weights.values()) < 0 or not any(weights.values()):
        raise InvalidArgumentError(
            "no weight can be negative, and one must be above 0.",
            code=Code.OUT_OF_RANGE,
            field="weights",
        )
    return list(weights.values())


def recommendation(
    campaign: Campaign, weights: object = None, fixed: object = None
) -> Recommendation[Point] | None:
    """Return the recommendation with an internal `Point`, or None if no trial is feasible.

    `weights` and `fixed` are the unchecked arguments of `ALTOptimizer.recommend`.
    """
    criterion = campaign.settings.criterion
    held = campaign.space.held(fixed)
    search = campaign.search_in_context_at(held)
    if weights is not None and not criterion.pareto_objectives:
        raise InvalidArgumentError(
            f"{argument('weights')} are for a campaign with several objectives.",
            code=Code.INCOMPATIBLE,
            field="weights",
        )
    objective_weights = (
        _weights(criterion.pareto_objectives, weights) if criterion.pareto_objectives else []
    )
    if not campaign.feasible:
        return None
    advice_by_objective = search.trade_off.advice(objective_weights) if objective_weights else []
    advice = advice_by_objective[0] if advice_by_objective else search.advice
    if advice is None:
        return None
    # Rounding can leave the value just outside an interval that has no width.
    low, _, high = sorted(campaign.sign * each for each in (advice.low, advice.value, advice.high))
    found: dict[str, Any] = {
        "x": campaign.encoding.point(advice.x),
        "low": low,
        "high": high,
        "value": campaign.sign * advice.value,
        "feasibility": advice.feasibility,
        "repeats": advice.repeats,
    }
    assessment = LazyAssessment(campaign, held, advice.x)
    if criterion.pareto_objectives:
        pairs = zip(criterion.pareto_objectives.items(), advice_by_objective, strict=True)
        found["objectives"] = Named(
            {n: _in_own_direction(goal, a.value, a.low, a.high) for (n, goal), a in pairs}
        )
        return _assessed(Compromise, found, assessment)
    if criterion.data:
        if low < high:
            # The misfit at an untried point follows from the outputs that are expected there.
            expected = curve(campaign, campaign.settings.outputs.objective, [advice.x])[:, 0]
            found |= zip(("value", "low", "high"), expected.tolist(), strict=True)
        return _assessed(BestMatch, found | errors_and_caveats(campaign, search), assessment)
    return _assessed(Recommendation, found, assessment)


def front_values(campaign: Campaign) -> list[dict[str, Numeric]]:
    """Return the objectives, by name, of each trial on the Pareto front.

    They are the measurements, or under noise the surrogate model's estimates.
    """
    goals = campaign.settings.criterion.pareto_objectives
    if not (goals and campaign.feasible):
        return []
    outputs = campaign.settings.outputs.objectives
    signs = [each.sign for each in outputs]
    # Adding 0.0 turns -0.0 into 0.0.
    rows = (campaign.search.trade_off.front_values * signs + 0.0).tolist()
    found = []
    for trial, row in zip(campaign.front, rows, strict=True):
        told = (value_of(trial, output) for output in outputs)
        # A measurement that is a bound is shown as one, unless the model's estimate replaced it.
        values = [
            own if isinstance(own, Bound) and nominal(own) == value else value
            for own, value in zip(told, row, strict=True)
        ]
        found.append(dict(zip(goals, values, strict=True)))
    return found


def curve(campaign: Campaign, stage: Output, places: Any) -> Any:
    """Predict one stage at n points.

    The result has the shape (3, n). Its rows are the expected value, and the lower and the upper
    end of the 90% interval.
    """
    points = np.asarray(places, dtype=float).reshape(-1, len(campaign.encoding.ranges))
    rows = campaign.search.model.forecast(stage.index - 1, points)
    is_maximized = stage.limit is None and stage.sign < 0
    return -rows[[0, 2, 1]] if is_maximized else rows


def importance(campaign: Campaign) -> dict[str, float]:
    """Return each searched variable's share of the variation in the objective, largest first.

    The result is empty if there is only one variable, or too few feasible trials.
    """
    names = campaign.space.free
    if len(names) < 2 or len(campaign.feasible) <= 2 * len(names):
        return {}
    shares = campaign.search.model.effects(_LAST_STAGE)
    if shares is None:
        return {}
    pairs = zip(names, shares.tolist(), strict=True)
    return dict(sorted(pairs, key=lambda pair: -pair[1]))


def curves(campaign: Campaign, places: Any) -> dict[str, Any]:
    """Return the `curve` of each constraint and each objective, by name."""
    outputs = campaign.settings.outputs
    found = {each.name: curve(campaign, each, places) for each in outputs.constraints}
    found[outputs.objective_title] = curve(campaign, outputs.objective, places)
    for k, (name, each) in enumerate(campaign.settings.criterion.pareto_objectives.items()):
        rows = campaign.search.model.each_objective[k].forecast(_LAST_STAGE, np.asarray(places))
        found[spelling(name, found) or name] = -rows[[0, 2, 1]] if each.goal == "max" else rows
    return found


def _matched_outputs(campaign: Campaign, place: Place) -> dict[str, Prediction]:
    """Predict each matched output at a point, in its own unit. It is empty without `match`."""
    criterion = campaign.settings.criterion
    if not isinstance(criterion, DataMisfit):
        return {}
    rows = campaign.search.model.forecast_residuals(place)
    found = {}
    first = 0
    for (name, match), block in zip(criterion.data.items(), criterion.blocks, strict=False):
        residuals = _NOT_KNOWN if rows is None else rows[:, first : first + len(block)]
        first += len(block)
        values = block.measured + residuals * block.scale
        found[name] = Prediction(*(shaped_as(match, each) for each in values))
    return found


def predict(campaign: Campaign, x: object) -> dict[str, Prediction]:
    """Check a caller's point, and return the prediction of each output there."""
    place = campaign.encoding.place(campaign.space.check(x))
    rows = curves(campaign, [place])
    found = {name: Prediction(*each[:, 0].tolist()) for name, each in rows.items()}
    if campaign.settings.criterion.pareto_objectives:
        return Named(found)
    return _ByStage(found, _matched_outputs(campaign, place))


def noise_found(campaign: Campaign) -> list[Noise]:
    """Return the noise of each constraint and objective that has values and is treated as noisy."""
    if not campaign.counted:
        return []
    outputs = campaign.settings.outputs
    model = campaign.search.model
    found = {outputs.stages[stage]: (sd, outliers) for stage, sd, outliers in model.noise()}
    for k, output in enumerate(outputs.objectives[1:], 1):
        for stage, sd, outliers in model.each_objective[k].noise():
            if outputs.stages[stage] is outputs.objective:
                found.setdefault(output, (sd, outliers))
    return [
        Noise(output, sd, [campaign.trials[each - 1] for each in outliers])
        for output, (sd, outliers) in found.items()
    ]
