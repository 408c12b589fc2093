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

# Caps the half-width of an interval of a logarithm, so that its exponential cannot overflow.
_MAX_LOG_HALF_WIDTH = 200.0


@frozen(kw_only=True, eq=False)
class OutputFit:
    """How well one output of a calibration matches its data. See `Fit.outputs`.

    Attributes:
        residuals: The best fit minus the data, in the output's unit. For a curve it is an array,
            with NaN where the data have gaps.
        rms: The root mean square of the residuals, without the outliers.
        sd: The standard deviation of the data, as given or else as estimated from the residuals. It
            is an array if it differs along a curve.
        share: This output's fraction of `Fit.chi_squared`, from 0 to 1.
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
    """The result of a calibration, as `ALTOptimizer.fit` gives it. Print it for a report.

    The statistics are those of the linearized model, as in SciPy's `curve_fit`, with a Jacobian
    that is estimated from the trials. A given sd is taken as true. Otherwise each output's sd is
    estimated from its residuals, and intervals use Student's t. A number that cannot be estimated
    yet is NaN.

    Attributes:
        x: The best parameters, as a point.
        errors: The standard error of each fitted numeric variable, by name.
        intervals: The 90% confidence interval `(low, high)` of each of those variables. On a log
            scale it is symmetric in the logarithm.
        covariance: The covariance of two variables, as `covariance[name][name]`.
        correlations: The correlation of two variables, as `correlations[name][name]`.
        chi_squared: The sum of `(residual / sd) ** 2` over the data and the priors, without the
            outliers. An output that has no sd is scaled as it is in the misfit.
        reduced_chi_squared: `chi_squared` divided by `degrees_of_freedom`. If the sd is estimated,
            this is 1 by construction.
        degrees_of_freedom: The number of terms in `chi_squared`, minus the number of fitted
            parameters.
        caveats: Sentences that say why the fit or its errors may be unreliable, the most serious
            first.
        outputs: An `OutputFit` for each matched output, by name.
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
        """Return an output's best fit at its data points, with a 90% confidence band.

        The band shows the uncertainty of the true curve that follows from that of the parameters.
        It does not include the noise of a new measurement.

        Args:
            name: The name of an output in `match`.

        Raises:
            InvalidArgumentError: No matched output has this name.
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
    """Return the column index of each fitted numeric variable, by name.

    Categorical, fixed and absent variables are left out.
    """
    encoding = campaign.encoding
    return {
        name: k
        for k, (name, span) in enumerate(zip(encoding.names, encoding.ranges, strict=True))
        if span.ordered and x[name] is not None and k not in search.held
    }


def errors_and_caveats(campaign: Campaign, search: Search) -> dict[str, Any]:
    """Return the fields `errors` and `caveats`, which a fit and a recommendation share."""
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
    """Return the confidence interval around a parameter's value.

    On a log scale it is symmetric in the logarithm, where its half-width is `half_width / value`.
    """
    value = float(level)
    if isinstance(domain, Variable) and domain.log:
        factor = math.exp(min(half_width / value, _MAX_LOG_HALF_WIDTH))
        return value / factor, value * factor
    return value - half_width, value + half_width


def _named_matrix(matrix: NDArray[np.float64], columns: Mapping[str, int]) -> Named[Named[float]]:
    """Return the rows and columns of a matrix as nested dicts by variable name."""
    return Named(
        {
            name: Named({other: float(matrix[j, k]) for other, k in columns.items()})
            for name, j in columns.items()
        }
    )


def _chi_squared_by_block(analysis: Analysis) -> list[float]:
    """Return the contribution to chi-squared of each matched output, and then of each prior."""
    terms = []
    for k, goodness in enumerate(analysis.goodness.blocks):
        variance = 1.0
        if goodness.block.scatter is Scatter.ESTIMATED:
            variance = float(analysis.regression.variances[k]) if analysis.regression else math.nan
        if goodness.sum_of_squares:
            terms.append(goodness.sum_of_squares / (variance or math.nan))
        else:
            terms.append(goodness.sum_of_squares)
    return terms


def _sd(match: Match, analysis: Analysis, k: int) -> Any:
    """Return the given or estimated sd of output `k`. It is an array only if it varies."""
    block = analysis.goodness.blocks[k].block
    if not block.has_sd:
        variance = analysis.regression.variances[k] if analysis.regression else math.nan
        return float(block.scale[0] * math.sqrt(variance))
    return shaped_as(match, block.scale) if np.ptp(block.scale) else float(block.scale[0])


def _output_fit(match: Match, analysis: Analysis, k: int, share: float) -> OutputFit:
    """Return the fit of output `k`, with its scaled residuals converted back to its own unit."""
    goodness = analysis.goodness.blocks[k]
    block = goodness.block
    residuals = goodness.residuals * block.scale
    kept = residuals[~goodness.outliers] if not goodness.outliers.all() else residuals
    best = block.measured + residuals
    half_width = analysis.band(k) * block.scale
    band = (shaped_as(match, each) for each in (best, best - half_width, best + half_width))
    return OutputFit(
        residuals=shaped_as(match, residuals),
        rms=math.hypot(*kept.tolist()) / math.sqrt(len(kept)),
        sd=_sd(match, analysis, k),
        share=share,
        outliers=tuple(outlier_indexes(match, goodness)),
        band=Band(*band),
    )


def fit_of(campaign: Campaign) -> Fit[Any] | None:
    """Return the best fit in the present context, or None if no trial was compared with data."""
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
        name: _output_fit(match, analysis, k, terms[k] / chi_squared if chi_squared else 0.0)
        for k, (name, match) in enumerate(data.items())
    }
    intervals = {n: _interval(domains[n], x[n] or 0.0, half_widths[k]) for n, k in columns.items()}
    fit: Fit[Any] = Fit(
        x=as_given(x),
        intervals=Named(intervals),
        covariance=_named_matrix(analysis.covariance, columns),
        correlations=_named_matrix(analysis.correlations, columns),
        chi_squared=chi_squared,
        reduced_chi_squared=chi_squared / freedom if freedom else math.nan,
        degrees_of_freedom=freedom,
        outputs=Named(outputs),
        report="",
        **errors_and_caveats(campaign, search),
    )
    return evolve(fit, report=report_text(campaign, fit))
