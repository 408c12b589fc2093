"""What the model makes of a campaign, in the campaign's own terms."""

from __future__ import annotations

from typing import Any, Generic

import numpy as np
from attrs import frozen

from asktell._campaign.named import Named
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import objective_key
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.records import TrialRecord, X


@frozen(kw_only=True)
class Recommendation(Generic[X]):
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


@frozen
class Prediction:
    """A stage's expected value, free of noise, and its 90% interval.

    For a check the value is the chance that it holds. With no value to go by, it is NaN.
    """

    value: float
    low: float
    high: float


class _ByStage(Named[Prediction]):
    """The objective comes last, under its label, and also answers to "objective"."""

    __slots__ = ()

    def __missing__(self, name: str) -> Prediction:
        if name != OBJECTIVE:
            raise KeyError(name)
        return next(reversed(self.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _ByStage, (dict(self),)


@frozen
class Noise:
    """A stage's noise, and the trials whose readings of it are left out as slips."""

    stage: int
    sd: float
    slips: list[TrialRecord]


def recommendation(campaign: Campaign) -> Recommendation[Point] | None:
    if not campaign.feasible or (advice := campaign.search.model.advice) is None:
        return None
    low, high = sorted((campaign.sign * advice.low, campaign.sign * advice.high))
    return Recommendation(
        x=campaign.encoding.point(advice.x),
        value=campaign.sign * advice.value,
        low=low,
        high=high,
        feasibility=advice.feasibility,
        repeats=advice.repeats,
    )


def curve(campaign: Campaign, index: int, places: Any) -> Any:
    """Rows of a stage's expected value, and the lower and upper end of its band, at some places."""
    points = np.asarray(places, dtype=float).reshape(-1, len(campaign.encoding.ranges))
    rows = campaign.search.model.forecast(index - 1, points)
    is_turned = campaign.settings.maximize and index > campaign.settings.n_constraints
    return -rows[[0, 2, 1]] if is_turned else rows


def importance(campaign: Campaign) -> dict[str, float]:
    """Each searched variable's share in how the objective varies, the largest first.

    It is empty with one variable, or with too few values to say.
    """
    names = campaign.space.free
    if not campaign.has_several or len(campaign.feasible) <= 2 * len(names):
        return {}
    if (shares := campaign.search.model.effects(campaign.settings.n_constraints)) is None:
        return {}
    return dict(sorted(zip(names, shares.tolist(), strict=True), key=lambda pair: -pair[1]))


def predict(campaign: Campaign, x: object) -> dict[str, Prediction]:
    settings, place = campaign.settings, campaign.encoding.place(campaign.space.check(x))
    names = (*settings.stage_names[:-1], objective_key(settings))
    rows = (curve(campaign, index, [place])[:, 0].tolist() for index in range(1, len(names) + 1))
    return _ByStage({name: Prediction(*row) for name, row in zip(names, rows, strict=True)})


def noise_found(campaign: Campaign) -> list[Noise]:
    """For each stage that is taken to be noisy, and has values."""
    if not campaign.counted:
        return []
    return [
        Noise(stage + 1, sd, [campaign.trials[each - 1] for each in slips])
        for stage, sd, slips in campaign.search.model.noise()
    ]
