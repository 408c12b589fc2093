"""What the model makes of a campaign, in the campaign's own terms."""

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
# The value and the ends of the interval, with nothing to go by.
_NOT_KNOWN = np.array([[np.nan], [-np.inf], [np.inf]])


class _Assessed:
    """Holds an assessment outside the fields, so that comparing or printing fits no model."""

    __slots__ = ("_assessment",)

    @property
    def _findings(self) -> Assessment | LazyAssessment:
        return getattr(self, "_assessment", Assessment())


@frozen(kw_only=True)
class Recommendation(_Assessed, Generic[X]):
    """The setting to use. Under noise it rests on all the readings, and need not have been tried.

    Attributes:
        value: The objective expected there, free of noise.
        low, high: The 90% interval of that. With exact values, all three are the same.
        feasibility: The chance that every constraint holds there, and a trial does not fail.
        repeats: How many trials were made at just this setting.
    """

    x: X
    value: float
    low: float
    high: float
    feasibility: float
    repeats: int

    @property
    def locally_optimal(self) -> bool:
        """Whether no gain near this point is worth a trial."""
        return self._findings.locally_optimal

    @property
    def constraints(self) -> Mapping[str, ConstraintStatus]:
        """Each constraint's value, margin and sensitivity at this point, by name."""
        return self._findings.constraints

    @property
    def errors(self) -> Mapping[str, float]:
        """With `match`, each numeric variable's standard error. NaN if it cannot be told yet."""
        return NOTHING

    @property
    def caveats(self) -> tuple[str, ...]:
        """With `match`, what speaks against the fit, in words."""
        return ()

    @property
    def objectives(self) -> Mapping[str, Prediction]:
        """With several objectives, what to expect of each."""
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
    """A point of the front."""

    objectives: Mapping[str, Prediction] = field()


@frozen(kw_only=True)
class BestMatch(Recommendation[X]):
    """The best match to the data."""

    errors: Mapping[str, float] = field()
    caveats: tuple[str, ...] = field()


class _ByStage(Named[Prediction]):
    """The objective comes last, under its label, and also answers to "objective".

    Matched outputs answer to their names too. They are not listed, so that a loop over the stages
    meets only numbers.
    """

    __slots__ = ("_matched",)

    def __init__(self, stages: Mapping[str, Prediction], matched: Mapping[str, Prediction]) -> None:
        super().__init__(stages)
        self._matched = matched

    def __missing__(self, name: str) -> Prediction:
        return next(reversed(self.values())) if name == OBJECTIVE else self._matched[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._matched

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name, self._matched.get(name, default))

    def __reduce__(self) -> tuple[Any, ...]:
        return _ByStage, (dict(self), self._matched)


@frozen
class Noise:
    """An output's noise, and the trials whose readings of it are left out as outliers."""

    output: Output
    sd: float
    outliers: list[TrialRecord]


def _turned(objective: Objective, value: float, low: float, high: float) -> Prediction:
    numbers = (-value, -high, -low) if objective.goal == "max" else (value, low, high)
    return Prediction(*map(float, numbers))


def _weights(objectives: Mapping[str, Objective], given: object) -> list[float]:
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
    criterion = campaign.settings.criterion
    held = campaign.space.held(fixed)
    search = campaign.present_at(held)
    if weights is not None and not criterion.traded:
        raise InvalidArgumentError(
            f"{argument('weights')} are for a campaign with several objectives.",
            code=Code.INCOMPATIBLE,
            field="weights",
        )
    shares = _weights(criterion.traded, weights) if criterion.traded else []
    if not campaign.feasible:
        return None
    every = search.trade_off.advice(shares) if shares else []
    advice = every[0] if every else search.advice
    if advice is None:
        return None
    # Rounding can leave the value just outside an interval that has no width.
    low, _, high = sorted(campaign.sign * each for each in (advice.low, advice.value, advice.high))
    found: dict[str, Any] = {"x": campaign.encoding.point(advice.x), "low": low, "high": high}
    found |= {"value": campaign.sign * advice.value}
    found |= {"feasibility": advice.feasibility, "repeats": advice.repeats}
    assessment = LazyAssessment(campaign, held, advice.x)
    if criterion.traded:
        pairs = zip(criterion.traded.items(), every, strict=True)
        found["objectives"] = Named(
            {n: _turned(goal, a.value, a.low, a.high) for (n, goal), a in pairs}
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
    """Each objective at each trial of the front: as told, or under noise as the model expects."""
    goals = campaign.settings.criterion.traded
    if not (goals and campaign.feasible):
        return []
    outputs = campaign.settings.outputs.objectives
    rows = (campaign.search.trade_off.front_values * [each.sign for each in outputs] + 0.0).tolist()
    found = []
    for trial, row in zip(campaign.front, rows, strict=True):
        told = (value_of(trial, output) for output in outputs)
        # A bound stays one, unless the model has put its own value in that place.
        values = [
            own if isinstance(own, Bound) and nominal(own) == value else value
            for own, value in zip(told, row, strict=True)
        ]
        found.append(dict(zip(goals, values, strict=True)))
    return found


def curve(campaign: Campaign, stage: Output, places: Any) -> Any:
    """Rows of a stage's expected value, and the lower and upper end of its band, at some places."""
    points = np.asarray(places, dtype=float).reshape(-1, len(campaign.encoding.ranges))
    rows = campaign.search.model.forecast(stage.index - 1, points)
    is_turned = stage.limit is None and stage.sign < 0
    return -rows[[0, 2, 1]] if is_turned else rows


def importance(campaign: Campaign) -> dict[str, float]:
    """Each searched variable's share in how the objective varies, the largest first.

    It is empty with one variable, or with too few values to say.
    """
    names = campaign.space.free
    if len(names) < 2 or len(campaign.feasible) <= 2 * len(names):
        return {}
    shares = campaign.search.model.effects(_LAST_STAGE)
    if shares is None:
        return {}
    return dict(sorted(zip(names, shares.tolist(), strict=True), key=lambda pair: -pair[1]))


def curves(campaign: Campaign, places: Any) -> dict[str, Any]:
    """The `curve` of each stage, and of each further objective, by name."""
    outputs = campaign.settings.outputs
    found = {each.name: curve(campaign, each, places) for each in outputs.constraints}
    found[outputs.objective_title] = curve(campaign, outputs.objective, places)
    for k, (name, each) in enumerate(campaign.settings.criterion.traded.items()):
        rows = campaign.search.model.each_objective[k].forecast(_LAST_STAGE, np.asarray(places))
        found[spelling(name, found) or name] = -rows[[0, 2, 1]] if each.goal == "max" else rows
    return found


def _matched_outputs(campaign: Campaign, place: Place) -> dict[str, Prediction]:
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
    place = campaign.encoding.place(campaign.space.check(x))
    rows = curves(campaign, [place])
    found = {name: Prediction(*each[:, 0].tolist()) for name, each in rows.items()}
    if campaign.settings.criterion.traded:
        return Named(found)
    return _ByStage(found, _matched_outputs(campaign, place))


def noise_found(campaign: Campaign) -> list[Noise]:
    """For each stage that is taken to be noisy, and has values."""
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
