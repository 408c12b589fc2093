"""The result of a calibration: the parameters, their uncertainty, and how well each output fits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from asktell._campaign.advice.caveats import Caveats, outlier_indexes
from asktell._campaign.advice.fit_report import report_text
from asktell._campaign.advice.prediction import Band, shaped_as
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.points import as_given
from asktell._campaign.problem.variables import Domain, Level, Variable
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import X
from asktell._search import Scatter, Search

if TYPE_CHECKING:
    from asktell._search.calibration.analysis import Analysis

# An interval on a log scale reaches at most e to this power to either side.
_WIDEST_LOG = 200.0


@frozen(kw_only=True, eq=False)
class OutputFit:
    """How well one output matches its data. For a curve, arrays have NaN in the data's gaps.

    Attributes:
        residuals: The best fit less the data, in the output's own unit.
        rms: Their root mean square, without the outliers.
        sd: The standard deviation of the data: as given, or else as the residuals suggest. It is
            an array where it differs from point to point.
        share: This output's part of `Fit.chi_squared`, from 0 to 1.
        outliers: The indexes, from 0, of the data that a robust loss discounts.
    """

    residuals: Any
    rms: float
    sd: Any
    share: float
    outliers: tuple[int, ...]
    _band: Band = field(repr=False)


@frozen(kw_only=True, eq=False, repr=False)
class Fit(Generic[X]):
    """The best match to the data. Printed, it is a report.

    The statistics are those of the linearized model, from the slopes that the trials have shown.
    Those that cannot be told yet are NaN.

    Attributes:
        x: The best parameters.
        errors: The standard error of each fitted numeric variable.
        intervals: The (low, high) ends of its 90% confidence interval.
        covariance, correlations: Those of two variables, as [name][name].
        chi_squared: The sum of the squared residuals and priors, each over its sd. An output with
            no sd is scaled as in the misfit. Outliers are left out.
        degrees_of_freedom: The number of those residuals, less the number of fitted parameters.
        reduced_chi_squared: The one over the other.
        caveats: What speaks against the fit, in sentences.
        outputs: How well each output fits, by name.
    """

    x: X
    errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    covariance: Mapping[str, Mapping[str, float]]
    correlations: Mapping[str, Mapping[str, float]]
    chi_squared: float
    reduced_chi_squared: float
    degrees_of_freedom: int
    caveats: tuple[str, ...]
    outputs: Mapping[str, OutputFit]
    _report: str

    def band(self, name: str) -> Band:
        """Return an output's best fit at its data, and the 90% band that the parameters give it.

        The band is for the true curve. It leaves out the scatter of a new measurement.
        """
        found = look_up(name, self.outputs) if isinstance(name, str) else None
        if found is None:
            raise InvalidArgumentError(
                f"{name!r} is not matched to data. These are: {', '.join(self.outputs)}.",
                code=Code.UNKNOWN_NAME,
                field="name",
            )
        return found._band

    def __repr__(self) -> str:
        return self._report


def _fitted_columns(campaign: Campaign, search: Search, x: Mapping[str, Any]) -> dict[str, int]:
    """Return the numeric variables that the search has chosen, with their columns in it."""
    encoding = campaign.encoding
    return {
        name: k
        for k, (name, span) in enumerate(zip(encoding.names, encoding.ranges, strict=True))
        if span.ordered and x[name] is not None and k not in search.held
    }


def errors_and_caveats(campaign: Campaign, search: Search) -> dict[str, Any]:
    """Return the part of the fit that a recommendation has too."""
    analysis = search.analysis
    advice = search.advice
    assert advice
    columns = _fitted_columns(campaign, search, campaign.encoding.point(advice.x))
    if analysis is None:
        caveat = "No trial has been made at these fixed values, so there are no errors."
        return {"errors": Named(dict.fromkeys(columns, math.nan)), "caveats": (caveat,)}
    errors = analysis.errors.tolist()
    return {
        "errors": Named({name: errors[k] for name, k in columns.items()}),
        "caveats": tuple(Caveats(campaign, search, analysis, advice.x)),
    }


def _interval(domain: Domain, level: Level, half_width: float) -> tuple[float, float]:
    """On a log scale, it is the interval of the logarithm."""
    value = float(level)
    if isinstance(domain, Variable) and domain.log:
        factor = math.exp(min(half_width / value, _WIDEST_LOG))
        return value / factor, value * factor
    return value - half_width, value + half_width


def _by_names(matrix: NDArray[np.float64], columns: Mapping[str, int]) -> Named[Named[float]]:
    return Named(
        {
            name: Named({other: float(matrix[j, k]) for other, k in columns.items()})
            for name, j in columns.items()
        }
    )


def _chi_squared_by_block(analysis: Analysis) -> list[float]:
    terms = []
    for k, checked in enumerate(analysis.goodness.blocks):
        variance = 1.0
        if checked.block.scatter is Scatter.ESTIMATED:
            variance = float(analysis.regression.variances[k]) if analysis.regression else math.nan
        terms.append(checked.sum_of_squares and checked.sum_of_squares / (variance or math.nan))
    return terms


def _sd(match: Match, analysis: Analysis, k: int) -> Any:
    block = analysis.goodness.blocks[k].block
    if not block.has_sd:
        variance = analysis.regression.variances[k] if analysis.regression else math.nan
        return float(block.scale[0] * math.sqrt(variance))
    return shaped_as(match, block.scale) if np.ptp(block.scale) else float(block.scale[0])


def _output(match: Match, analysis: Analysis, k: int, share: float) -> OutputFit:
    checked = analysis.goodness.blocks[k]
    block = checked.block
    residuals = checked.residuals * block.scale
    kept = residuals[~checked.outliers] if not checked.outliers.all() else residuals
    best = block.measured + residuals
    half_width = analysis.band(k) * block.scale
    band = (shaped_as(match, each) for each in (best, best - half_width, best + half_width))
    return OutputFit(
        residuals=shaped_as(match, residuals),
        rms=math.hypot(*kept.tolist()) / math.sqrt(len(kept)),
        sd=_sd(match, analysis, k),
        share=share,
        outliers=tuple(outlier_indexes(match, checked)),
        band=Band(*band),
    )


def fit_of(campaign: Campaign) -> Fit[Any] | None:
    """Return the best fit in the present context, once a trial has been compared with the data."""
    data = campaign.settings.criterion.data
    if not (data and campaign.feasible):
        return None
    search = campaign.present
    analysis = search.analysis
    advice = search.advice
    if analysis is None or advice is None:
        return None
    x = campaign.encoding.point(advice.x)
    columns = _fitted_columns(campaign, search, x)
    half_widths = analysis.half_widths.tolist()
    domains = campaign.space.domains
    terms = _chi_squared_by_block(analysis)
    chi_squared = sum(terms)
    unused_priors = sum(x[name] is None for name in campaign.settings.criterion.priors)
    freedom = max(analysis.freedom - unused_priors, 0)
    outputs = {
        name: _output(match, analysis, k, terms[k] / chi_squared if chi_squared else 0.0)
        for k, (name, match) in enumerate(data.items())
    }
    intervals = {n: _interval(domains[n], x[n] or 0.0, half_widths[k]) for n, k in columns.items()}
    fit: Fit[Any] = Fit(
        x=as_given(x),
        intervals=Named(intervals),
        covariance=_by_names(analysis.covariance, columns),
        correlations=_by_names(analysis.correlations, columns),
        chi_squared=chi_squared,
        reduced_chi_squared=chi_squared / freedom if freedom else math.nan,
        degrees_of_freedom=freedom,
        outputs=Named(outputs),
        report="",
        **errors_and_caveats(campaign, search),
    )
    return evolve(fit, report=report_text(campaign, fit))
