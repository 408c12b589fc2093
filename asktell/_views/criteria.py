"""The wording that differs between one objective, several objectives and a calibration."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from asktell._campaign.advice.prediction import Prediction
from asktell._campaign.advice.recommendation import Recommendation, recommendation
from asktell._campaign.formatting import exact, plural, significant, some, with_error, with_unit
from asktell._campaign.problem.criterion import Criterion, SeveralObjectives
from asktell._campaign.problem.misfit import DataMisfit
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Origin
from asktell._campaign.wording import argument


def rounded_to_interval(advice: Recommendation[Any] | Prediction) -> list[str]:
    """Return the value and the low and high ends of its interval, as text.

    They are rounded to the second significant digit of the interval's width. If that width is zero
    or infinite, they are shown to twelve digits, which hides only the errors of floating point.
    """
    numbers = (advice.value, advice.low, advice.high)
    width = advice.high - advice.low
    if not 0 < width < math.inf:
        return [exact(float(f"{each:.12g}")) for each in numbers]
    decimals = 1 - math.floor(math.log10(width))
    return [exact(round(each, decimals)) for each in numbers]


def has_enough_trials(campaign: Campaign) -> bool:
    """Return whether the model's predictions are worth showing.

    That takes more trials than determine a plane. With fewer, the model mostly shows its prior.
    """
    return len(campaign.counted) > len(campaign.space.free) + 1


class CriterionWords:
    """The wording for a single objective, which the other kinds of criterion override.

    Where a method returns an empty string, the caller uses its general wording.

    Attributes:
        purposes: What a trial of each origin is for, once some trial has been feasible.
        has_own_caveats: Whether the recommendation's own caveats cover lying at the end of a range.
    """

    purposes: ClassVar[Mapping[Origin, str]] = {}
    has_own_caveats = False

    def __init__(self, campaign: Campaign, *, with_point: bool) -> None:
        self._campaign = campaign
        self._with_point = with_point

    def _after_the_point(self, point: str, *outcomes: str) -> str:
        return ", ".join([point, *outcomes] if self._with_point else outcomes)

    def recommendation(self, advice: Recommendation[Any]) -> list[str]:
        """Return a line with the point and its predicted value, and one on any uncertainty."""
        objective = self._campaign.settings.outputs.objective
        value, low, high = rounded_to_interval(advice)
        is_rough = 0 < advice.high - advice.low < math.inf and not has_enough_trials(self._campaign)
        if is_rough:
            value = significant(advice.value, 3)
        expected = f"{objective.name} = {with_unit(value, objective.unit)}"
        lines = [self._after_the_point(self._campaign.space.words(advice.x), expected)]
        if math.isinf(advice.high - advice.low):
            side = "above" if advice.high > advice.value else "below"
            lines.append(f"That is only a bound: the true value lies {side} it.")
        elif is_rough:
            lines.append("That is a rough estimate: there are too few trials to give an interval.")
        elif advice.low < advice.high:
            tried = plural(advice.repeats, "trial") if advice.repeats else "no trial"
            lines.append(
                f"That is an estimate: 90% sure to be {low} to {high}, with {tried} at that point."
            )
        return lines

    def converged(self) -> str:
        """Return why the search has converged."""
        return ""

    def reservation(self) -> str:
        """Return any qualification to append to the word "converged"."""
        return ""

    def stalled(self) -> str:
        """Return why the search has stalled, and what to do about it."""
        return ""

    def status_lines(self) -> list[tuple[str, str]]:
        """Return further rows for the status, as (title, text)."""
        return []


class _FrontWords(CriterionWords):
    """The wording for several objectives."""

    purposes: ClassVar[Mapping[Origin, str]] = dict.fromkeys(
        (Origin.LOCAL, Origin.GLOBAL), "extending the Pareto front and filling its gaps"
    )

    def recommendation(self, advice: Recommendation[Any]) -> list[str]:
        parts = []
        for name, goal in self._campaign.settings.criterion.pareto_objectives.items():
            expected = advice.objectives[name]
            value, low, high = rounded_to_interval(expected)
            if math.isinf(expected.high - expected.low):
                side = ">" if expected.high > expected.value else "<"
                parts.append(f"{name} {side} {with_unit(value, goal.unit)}")
            elif low != high:
                parts.append(f"{name} = {with_unit(value, goal.unit)} ({low} to {high})")
            else:
                parts.append(f"{name} = {with_unit(significant(expected.value, 6), goal.unit)}")
        return [self._after_the_point(self._campaign.space.words(advice.x), *parts)]

    def converged(self) -> str:
        return (
            "no trial is likely to add much to the Pareto front. "
            f"A larger {argument('r')} fills it in more finely"
        )

    def stalled(self) -> str:
        return (
            "the Pareto front is still improving, but too slowly to continue. "
            f"To go on, raise {argument('r')}"
        )

    def status_lines(self) -> list[tuple[str, str]]:
        ids = [trial.id for trial in self._campaign.front]
        if not ids:
            return []
        listed = f"{plural(len(ids), 'trial')}: {some(ids)}"
        return [("Pareto front", f"{listed}. The best trial is the balanced compromise")]


class _FitWords(CriterionWords):
    """The wording for a calibration."""

    purposes: ClassVar[Mapping[Origin, str]] = {
        Origin.PROBE: "checking the best fit and its errors before it stops"
    }
    has_own_caveats = True

    def recommendation(self, advice: Recommendation[Any]) -> list[str]:
        domains = self._campaign.space.domains
        shown = {
            name: with_error(x, advice.errors.get(name, 0.0))
            for name, x in advice.x.items()
            if x is not None
        }
        fitted = ", ".join(f"{n} = {with_unit(text, domains[n].unit)}" for n, text in shown.items())
        why = "The ± are standard errors."
        if any(map(math.isnan, advice.errors.values())):
            why = "There are no standard errors: that needs more trials, more data or their sd."
        return [self._after_the_point(fitted, f"misfit = {significant(advice.value, 4)}"), why]

    def converged(self) -> str:
        return "no trial near the best fit is likely to improve it, and exploration found no better"

    def reservation(self) -> str:
        advice = recommendation(self._campaign)
        return ", with caveats" if advice and advice.caveats else ""

    def stalled(self) -> str:
        analysis = self._campaign.present.analysis
        if not (analysis and analysis.goodness.explains_little):
            return ""
        return (
            "the best fit explains little of the data, and no better one was found. Give a "
            f"start near the answer, narrow the ranges, or raise {argument('r')} to go on"
        )

    def status_lines(self) -> list[tuple[str, str]]:
        criterion = self._campaign.settings.criterion
        assert isinstance(criterion, DataMisfit)
        default_scale = "unscaled" if len(criterion.data) == 1 else "scaled by the size of its data"
        listed = []
        for (name, match), block in zip(criterion.data.items(), criterion.blocks, strict=False):
            if block.has_sd:
                scale = "scaled by its sd"
            elif block.is_reweighted:
                scale = "scaled by its estimated sd"
            else:
                scale = default_scale
            listed.append(f"{name} ({match}), {scale}")
        misfit = "the sum of the squared residuals"
        if any(block.is_reweighted for block in criterion.blocks):
            misfit = "-2 log(likelihood) plus a constant, so only its differences matter"
        elif criterion.priors:
            misfit += ", those of the priors included"
        return [("Matching", f"{some(listed, '; ')}. The misfit is {misfit}")]


_WORDS: Mapping[type[Criterion], type[CriterionWords]] = {
    SeveralObjectives: _FrontWords,
    DataMisfit: _FitWords,
}


def words_for(campaign: Campaign, *, with_point: bool = True) -> CriterionWords:
    """Return the wording for a campaign. `with_point` puts the point in its recommendation."""
    kind = _WORDS.get(type(campaign.settings.criterion), CriterionWords)
    return kind(campaign, with_point=with_point)
