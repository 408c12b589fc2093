"""Generate the caveats of a calibration: sentences that say why its fit may be unreliable."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from asktell._campaign.advice.ends import ends_of_ranges
from asktell._campaign.formatting import brief, plural, significant, some
from asktell._campaign.problem.match import Match
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import StopReason
from asktell._campaign.wording import Phrase, phrase
from asktell._search import Place, Scatter, Search

if TYPE_CHECKING:
    from asktell._search.calibration.analysis import Analysis
    from asktell._search.calibration.goodness import BlockGoodness


def _joined(names: Sequence[str]) -> str:
    """Join names as "a, b and c". A list of more than eight is abbreviated."""
    if len(names) > 8:
        return some(names)
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def outlier_indexes(match: Match, goodness: BlockGoodness) -> list[int]:
    """Return the indexes, from 0, of an output's outliers in its data. Gaps are counted too."""
    return [int(each) for each in np.flatnonzero(match.has_value)[goodness.outliers]]


def _describe_datum(match: Match, index: int) -> str:
    if match.at is None:
        return f"point {index + 1}"
    return f"point {index + 1} (at {brief(match.at[index])})"


class Caveats:
    """An iterable of the caveats of a fit, from the most serious (a poor fit) to the least.

    The analysis has one block of residuals for each matched output, followed by one for each prior.
    """

    def __init__(
        self, campaign: Campaign, search: Search, analysis: Analysis, place: Place
    ) -> None:
        self._campaign = campaign
        self._search = search
        self._analysis = analysis
        self._place = place
        criterion = campaign.settings.criterion
        blocks = analysis.goodness.blocks
        self._data = criterion.data
        self._outputs = dict(zip(criterion.data, blocks, strict=False))
        self._priors = dict(zip(criterion.priors, blocks[len(criterion.data) :], strict=True))

    @cached_property
    def _is_final(self) -> bool:
        """Whether the search has ended by itself, so that a poor fit is not just unfinished."""
        return self._campaign.stop_reason in (StopReason.CONVERGED, StopReason.STALLED)

    @property
    def _lead(self) -> str:
        """The words that begin a sentence about the fit."""
        return "Even the best fit" if self._is_final else "The best fit so far"

    def __iter__(self) -> Iterator[str]:
        yield from self._excess_misfit()
        yield from self._residual_patterns()
        yield from self._outliers()
        yield from self._weights()
        yield from self._parameters()

    def _excess_misfit(self) -> Iterator[str]:
        """Report outputs and priors whose residuals are larger than their sd allows."""
        exceeding = self._analysis.goodness.exceeding_sd
        poorly_fitted = {name: each for name, each in self._outputs.items() if each in exceeding}
        if poorly_fitted:
            factors = {
                name: math.sqrt(each.sum_of_squares / max(each.freedom, 1))
                for name, each in poorly_fitted.items()
            }
            names = sorted(factors, key=lambda name: -factors[name])
            misses = [
                f"{name} by {significant(factors[name], 3)}" for name in names if factors[name] > 1
            ]
            if not misses:
                misses = [f"{names[0]} by {significant(factors[names[0]], 3)}"]
            text = (
                f"{self._lead} misses {_joined(misses)} times the sd, and the errors are widened "
                "by that."
            )
            if self._is_final:
                text += " The model lacks something, a range is too narrow, or the sd is too small."
            yield text
        for name, each in self._priors.items():
            if each in exceeding:
                distance = significant(abs(each.residuals[0]), 2)
                yield (
                    f"{name} lies {distance} standard deviations from its prior "
                    "mean, so the data and the prior disagree."
                )

    def _residual_patterns(self) -> Iterator[str]:
        """Report outputs with much unexplained variance, or with structure in their residuals."""
        if self._analysis.is_exact:
            return
        for name, each in self._outputs.items():
            if each.explains_little:
                explained = max(1 - each.sum_of_squares / each.total_squares, 0.0)
                text = f"{self._lead} explains only {explained:.0%} of the variance of {name}."
                if each.block.has_sd and not each.exceeds_sd:
                    text += " Its sd accounts for the rest."
                elif self._is_final:
                    text += (
                        " Unless that is noise, the model lacks something, or the optimum has been"
                        " missed: give a start near it, or narrow the ranges."
                    )
                yield text
        names = [name for name, each in self._outputs.items() if each.has_structure]
        if names:
            text = (
                f"{self._lead} leaves structure in the residuals of {_joined(names)}: they do "
                "not look like noise, so the errors may be far too small."
            )
            if self._is_final:
                text += " The model lacks something, or this is only a local optimum."
            yield text

    def _outliers(self) -> Iterator[str]:
        """Report the data that a robust loss discounts."""
        for name, each in self._outputs.items():
            match = self._data[name]
            indexes = outlier_indexes(match, each)
            if indexes and match.is_curve:
                points = some([_describe_datum(match, index) for index in indexes])
                count = plural(len(indexes), "outlier")
                yield f"The robust loss discounts {count} in {name}: {points}."
            elif indexes:
                yield f"The robust loss discounts {name} as an outlier."

    def _weights(self) -> Iterator[str]:
        """Report outputs whose sd is missing or unsuitable, so that their weights are doubtful."""
        regression = self._analysis.regression
        if regression is None:
            return
        numbered = list(enumerate(self._outputs.items()))
        too_short = [
            name
            for k, (name, each) in numbered
            if each.block.scatter is Scatter.ESTIMATED and math.isnan(regression.variances[k])
        ]
        if too_short:
            yield (
                f"The fit passes through all the points of {_joined(too_short)}, so no sd can be "
                f"estimated, and there are no errors. {phrase(Phrase.GIVE_SD, name=too_short[0])}"
            )
        if self._analysis.is_exact:
            return
        unstated = [
            n for n, each in self._outputs.items() if each.block.scatter is Scatter.UNSTATED
        ]
        pooled = [name for k, (name, _) in numbered if regression.is_pooled[k]]
        has_others = len(self._analysis.goodness.blocks) > 1
        if pooled and has_others:
            yield (
                f"No sd is given for {_joined(pooled)}, nor can one be estimated, so the weights "
                "are arbitrary, and the fit and its errors depend on them. "
                + phrase(Phrase.GIVE_SD, name=pooled[0])
            )
        elif regression.weights_matter:
            yield (
                f"No sd is given for {_joined(unstated)}, so the weights are arbitrary, and here "
                f"they decide the answer. {phrase(Phrase.ESTIMATE_SD, name=unstated[0])}"
            )
        for name, each in self._outputs.items():
            if each.scatter_grows and self._analysis.has_measured_slopes:
                yield (
                    f"The large values of {name} miss by far more than the small ones, which carry "
                    f"next to no weight in the fit. {phrase(Phrase.RELATIVE_SD, name=name)}"
                )

    def _parameters(self) -> Iterator[str]:
        """Report parameters that are undetermined or at a limit, and an inaccurate Jacobian."""
        for columns in self._analysis.undetermined:
            group = [self._campaign.encoding.names[k] for k in columns]
            if len(group) > 1:
                yield (
                    f"The data cannot tell {_joined(group)} apart: other combinations fit as well. "
                    "Fix one, give one a prior, or match other data too."
                )
            else:
                yield f"The data say little about {group[0]}: much of its range fits as well."
        names = self._campaign.encoding.names
        undetermined = [names[group[0]] for group in self._analysis.undetermined if len(group) == 1]
        for name, end in ends_of_ranges(self._campaign, self._place).items():
            if name not in undetermined:
                yield (
                    f"{name} sits at the {end} end of its range, so its interval is only a guide. "
                    "A wider range may fit better."
                )
        constraints = self._campaign.settings.constraints
        activities = self._search.activities(self._place) if constraints else []
        active = [str(c) for c, each in zip(constraints, activities, strict=True) if each.is_active]
        if active:
            yield (
                f"The fit is held back by {_joined(active)}. The intervals take no account of "
                "that, so they are only a guide."
            )
        if not self._analysis.has_measured_slopes:
            yield "The errors are rough: too few trials lie near the best fit yet."
        elif self._analysis.has_blurred_slopes and not self._analysis.undetermined:
            yield (
                "The errors are rough, and may be too small: the trials near the best fit show "
                "the outputs' slopes poorly. If the outputs are rounded, more digits or a tighter "
                "solver would help."
            )
