"""What is said of a campaign in different words for each kind of criterion."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from asktell._campaign.advice.prediction import Prediction
from asktell._campaign.advice.recommendation import Recommendation, recommendation
from asktell._campaign.formatting import exact, plural, some, with_error, with_unit
from asktell._campaign.problem.criterion import Criterion, SeveralObjectives
from asktell._campaign.problem.misfit import DataMisfit
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Origin
from asktell._campaign.wording import argument


def to_the_doubt(advice: Recommendation[Any] | Prediction) -> list[str]:
    """The value and the ends of its interval, to the digits that the interval's width warrants."""
    numbers = (advice.value, advice.low, advice.high)
    width = advice.high - advice.low
    if not 0 < width < math.inf:
        return list(map(exact, numbers))
    return [exact(round(each, 1 - math.floor(math.log10(width)))) for each in numbers]


class CriterionWords:
    """The words for a single objective. An empty text means that the general one will do.

    Attributes:
        purposes: What a trial of each origin is for, once one has been feasible.
        has_own_caveats: Whether the recommendation says itself that it lies at a range's end.
    """

    purposes: ClassVar[Mapping[Origin, str]] = {}
    has_own_caveats = False

    def __init__(self, campaign: Campaign, *, with_point: bool) -> None:
        self._campaign = campaign
        self._with_point = with_point

    def _after_the_point(self, point: str, *outcomes: str) -> str:
        return ", ".join([point, *outcomes] if self._with_point else outcomes)

    def recommendation(self, advice: Recommendation[Any]) -> list[str]:
        """Return the point with what to expect there, and then how sure that is."""
        objective = self._campaign.settings.outputs.objective
        value, low, high = to_the_doubt(advice)
        expected = f"{objective.name} = {with_unit(value, objective.unit)}"
        lines = [self._after_the_point(self._campaign.space.words(advice.x), expected)]
        if math.isinf(advice.high - advice.low):
            side = "above" if advice.high > advice.value else "below"
            lines.append(f"That is only a bound: the true value lies {side} it.")
        elif advice.low < advice.high:
            tried = plural(advice.repeats, "trial") if advice.repeats else "no trial"
            lines.append(
                f"That is an estimate: 90% sure to be {low} to {high}, with {tried} at that point."
            )
        return lines

    def converged(self) -> str:
        return ""

    def reservation(self) -> str:
        """Return what must follow the word "converged"."""
        return ""

    def stalled(self) -> str:
        return ""

    def status_lines(self) -> list[tuple[str, str]]:
        return []


class _FrontWords(CriterionWords):
    purposes: ClassVar[Mapping[Origin, str]] = dict.fromkeys(
        (Origin.LOCAL, Origin.GLOBAL), "extending the Pareto front and filling its gaps"
    )

    def recommendation(self, advice: Recommendation[Any]) -> list[str]:
        parts = []
        for name, goal in self._campaign.settings.criterion.traded.items():
            expected = advice.objectives[name]
            value, low, high = to_the_doubt(expected)
            if math.isinf(expected.high - expected.low):
                side = ">" if expected.high > expected.value else "<"
                parts.append(f"{name} {side} {with_unit(value, goal.unit)}")
            elif low != high:
                parts.append(f"{name} = {with_unit(value, goal.unit)} ({low} to {high})")
            else:
                parts.append(f"{name} = {with_unit(value, goal.unit)}")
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
        return [self._after_the_point(fitted, f"misfit = {advice.value:.4g}"), why]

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
        unstated = "unscaled" if len(criterion.data) == 1 else "scaled by the size of its data"
        listed = []
        for (name, match), block in zip(criterion.data.items(), criterion.blocks, strict=False):
            scale = "scaled by its estimated sd" if block.is_reweighted else unstated
            listed.append(f"{name} ({match}), {'scaled by its sd' if block.has_sd else scale}")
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
    return _WORDS.get(type(campaign.settings.criterion), CriterionWords)(
        campaign, with_point=with_point
    )
