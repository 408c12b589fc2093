"""Goodness-of-fit tests of the residuals. No result depends on the order of the data's rows."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtrit

from asktell._search import constants
from asktell._search.calibration.data import Block, DataToMatch, Scatter
from asktell._search.problem import Flags, Floats

# The median absolute value of Gaussian errors, in standard deviations.
_MEDIAN_ABSOLUTE_ERROR = float(ndtri(0.75))
# The test for lack of fit clips the residuals at this quantile of their absolute values.
_CLIP_QUANTILE = 0.75


def neighbour_correlation(residuals: Floats, features: Floats) -> tuple[float, int]:
    """Return the correlation of neighbouring residuals, and how many pairs it rests on.

    Each point is paired with the two that are nearest in the ranks of `features`, which has a
    column for each. Along one abscissa that is the lag-1 autocorrelation, and in general it is
    Moran's I. Points with equal features are replicates, and count as one.
    """
    ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in features.T])
    distinct, group = np.unique(ranks, axis=0, return_inverse=True)
    group = group.ravel()
    pooled = np.bincount(group, residuals) / np.sqrt(np.bincount(group))
    if len(distinct) < 3 or not pooled.any():
        return 0.0, 0
    pooled /= np.abs(pooled).max()
    nearest = np.asarray(KDTree(distinct).query(distinct, k=3)[1])
    pairs = np.concatenate([nearest[:, [0, 1]], nearest[:, [0, 2]]])
    first, second = np.unique(np.sort(pairs, axis=1), axis=0).T
    return float((pooled[first] * pooled[second]).mean() / (pooled**2).mean()), len(first)


def lack_of_fit(residuals: Floats, changes: Floats) -> tuple[float, float]:
    """Return the share of the residuals that the rows of `changes` explain, and its p-value.

    The share is that of the sum of squares, less what the rows would explain of pure noise. The
    p-value is from an F test. The residuals are first clipped to a typical size, so that a few
    large ones cannot pass for a pattern.
    """
    lengths = np.abs(changes).max(axis=1, initial=0)
    if not (lengths.any() and residuals.any()):
        return 0.0, 1.0
    shapes = changes[lengths > 0] / lengths[lengths > 0, None]
    _, singular_values, patterns = np.linalg.svd(shapes, full_matrices=False)
    patterns = patterns[singular_values > constants.SOLVER_PRECISION * singular_values[0]]
    patterns = patterns[: len(residuals) // constants.POINTS_PER_PATTERN]
    if not len(patterns):
        return 0.0, 1.0
    typical = float(np.quantile(np.abs(residuals), _CLIP_QUANTILE)) or np.abs(residuals).max()
    residuals = residuals.clip(-typical, typical) / typical
    explained = float(((patterns @ residuals) ** 2).sum() / (residuals @ residuals))
    freedom = len(residuals) - len(patterns)
    ratio = explained / len(patterns) / (max(1 - explained, 1e-15) / freedom)
    return explained - len(patterns) / len(residuals), float(fdtrc(len(patterns), freedom, ratio))


def _without_rounding(values: Floats) -> Floats:
    """Return each row divided by its largest absolute value, and rounded to six decimals.

    The values were computed from residuals, so rounding errors would make replicates differ.
    """
    sizes = np.abs(values).max(axis=1, keepdims=True)
    return np.asarray((values / np.where(sizes > 0, sizes, 1.0)).round(6))


class BlockGoodness:
    """The goodness-of-fit tests of one output, or of one prior.

    Args:
        changes: A few trials' residuals less the best trial's, with a row for each. Data points
            that change alike in all of them count as neighbours, even with no abscissas.
        fitted_share: The number of parameters divided by the total number of residuals.
        risk: The significance level of each test.
    """

    def __init__(
        self, block: Block, residuals: Floats, changes: Floats, fitted_share: float, risk: float
    ) -> None:
        self.block = block
        self.residuals = residuals
        self._changes = changes
        self._fitted_share = min(fitted_share, 1.0)
        self._risk = risk

    @cached_property
    def outliers(self) -> Flags:
        """Which data points are outliers. Only a block with a robust loss has any."""
        sizes = np.abs(self.residuals)
        if not self.block.is_robust or self.is_exact:
            return np.zeros(len(sizes), dtype=bool)
        freedom = len(sizes) * (1 - self._fitted_share)
        if freedom < constants.FEWEST_FOR_CHECKS:
            return np.asarray(self.block.has_sd & (sizes > constants.GROSS_RESIDUAL))
        # Among very many points, some lie further out by chance.
        by_chance = -float(ndtri(constants.FALSE_OUTLIER / 2 / len(sizes)))
        gross = max(constants.GROSS_RESIDUAL, by_chance)
        least_threshold = gross * (1.0 if self.block.has_sd else self._solver_precision)
        # An estimated sd is uncertain, so the threshold is the same quantile of Student's t.
        factor = stdtrit(freedom, float(ndtr(gross))) / math.sqrt(1 - self._fitted_share)
        # The median withstands the outliers, and the mean square of the rest is more precise.
        rough_threshold = max(
            factor * float(np.median(sizes)) / _MEDIAN_ABSOLUTE_ERROR, least_threshold
        )
        inliers = sizes[sizes <= rough_threshold]
        return np.asarray(sizes > max(factor * math.sqrt((inliers**2).mean()), least_threshold))

    @property
    def _solver_precision(self) -> float:
        """The size of a residual that a solver's precision accounts for."""
        values = self.block.measured / self.block.scale
        return 10 * constants.SOLVER_PRECISION * math.sqrt((values**2).mean())

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are within a solver's precision."""
        return math.sqrt((self.residuals**2).mean()) <= self._solver_precision

    @cached_property
    def sum_of_squares(self) -> float:
        """The sum of squares of the residuals that are not outliers."""
        return float((self.residuals[~self.outliers] ** 2).sum())

    @property
    def freedom(self) -> float:
        """The block's degrees of freedom, if all data points had the same leverage."""
        return int((~self.outliers).sum()) * (1 - self._fitted_share)

    @property
    def exceeds_sd(self) -> bool:
        """Whether the residuals are larger than their known sd allows, by a chi-squared test."""
        p_value = chdtrc(max(self.freedom, 1), self.sum_of_squares)
        return bool(self.block.has_sd and p_value < self._risk)

    @cached_property
    def total_squares(self) -> float:
        """The data's sum of squares about their weighted mean, or 0 if they are too few or flat."""
        measured = self.block.measured[~self.outliers]
        scale = self.block.scale[~self.outliers]
        if self.freedom < constants.FEWEST_FOR_CHECKS or not np.ptp(measured):
            return 0.0
        constant = np.average(measured, weights=(scale.min() / scale) ** 2)
        return float((((measured - constant) / scale) ** 2).sum())

    @property
    def explains_little(self) -> bool:
        """Whether the fit leaves most of the data's variance."""
        return 0 < self.total_squares < 2 * self.sum_of_squares

    def correlations(self, residuals: Floats, among: Flags) -> list[tuple[float, int]]:
        """Return the `neighbour_correlation` of the residuals marked by `among`.

        There is one result for neighbours by abscissa, and one for neighbours by how the simulated
        values change, as far as each is known.
        """
        features = []
        if self.block.at is not None:
            features.append(self.block.at[among, None])
        if len(self._changes):
            features.append(_without_rounding(self._changes * self.block.scale).T[among])
        if not among.any():
            return []
        return [neighbour_correlation(residuals[among], each) for each in features]

    @cached_property
    def has_structure(self) -> bool:
        """Whether the residuals have a pattern that is significant, and large enough to matter.

        Either neighbouring residuals are correlated, or the output's changes between trials explain
        the residuals.
        """
        if self.is_exact or self.freedom < constants.FEWEST_FOR_CHECKS:
            return False
        kept = ~self.outliers
        tests = [lack_of_fit(self.residuals[kept], self._changes[:, kept])]
        for correlation, pairs in self.correlations(self.residuals, kept):
            # Fitting removes smooth components, so pure noise would have a negative correlation.
            score = (correlation + self._fitted_share) * math.sqrt(pairs)
            tests.append((correlation, float(ndtr(-score))))
        least_share = constants.SMOOTH_SHARE
        if self.block.has_sd:
            # A pattern worth less than 1 in chi-squared moves no parameter by its error.
            least_share = max(least_share, 1 / max(self.sum_of_squares, 1.0))
        return any(share > least_share and p_value < self._risk for share, p_value in tests)

    @property
    def scatter_grows(self) -> bool:
        """Whether data with no sd span a decade or more, and the large ones scatter far more.

        This is the test of Goldfeld and Quandt, 1965, on the smallest and the largest third.
        """
        block = self.block
        third = int((~self.outliers).sum()) // 3
        if block.has_sd or self.is_exact or third < constants.FEWEST_FOR_CHECKS:
            return False
        residuals = self.residuals[~self.outliers]
        sizes = np.abs(residuals + (block.measured / block.scale)[~self.outliers])
        order = np.lexsort((residuals, sizes))
        small = order[:third]
        large = order[-third:]
        if np.median(sizes[large]) < 10 * np.median(sizes[small]):
            return False
        ratio = (residuals[large] ** 2).sum() / max((residuals[small] ** 2).sum(), 1e-150)
        p_value = fdtrc(third, third, ratio)
        return bool(ratio > constants.UNEVEN_SCATTER**2 and p_value < self._risk)


class Goodness:
    """The goodness-of-fit tests of each block, and of the whole fit."""

    def __init__(
        self, target: DataToMatch, residuals: Floats, changes: Floats, parameters: int
    ) -> None:
        self._target = target
        self._freedom = len(residuals) - parameters
        share = parameters / len(residuals)
        risk = constants.MISFIT_RISK / len(target.blocks)
        self.blocks = [
            BlockGoodness(block, residuals[part], changes[:, part], share, risk)
            for block, part in zip(target.blocks, target.slices, strict=True)
        ]

    @cached_property
    def exceeding_sd(self) -> list[BlockGoodness]:
        """The blocks whose residuals are larger than their known sd allows.

        If no block fails alone but their sum does, these are all the outputs with a known sd.
        """
        alone = [each for each in self.blocks if each.exceeds_sd]
        known = [each for each in self.blocks if each.block.has_sd]
        freedom = max(sum(each.freedom for each in known), 1)
        p_value = chdtrc(freedom, sum(each.sum_of_squares for each in known))
        if alone or p_value >= constants.MISFIT_RISK:
            return alone
        return [each for each in known if each.block.scatter is not Scatter.PRIOR]

    @property
    def is_within_sd(self) -> bool:
        """Whether all the data have a known standard deviation, and that explains the misfit."""
        return self._target.has_sd and not self.exceeding_sd

    @cached_property
    def explains_little(self) -> bool:
        """Whether the fit leaves most of the data's variance, summed with the blocks' weights."""
        left = 0.0
        total = 0.0
        for each in self.blocks:
            if each.total_squares:
                (variance,) = each.block.variance(each.residuals)
                left += each.sum_of_squares / variance
                total += each.total_squares / variance
        return bool(2 * left > total)

    @cached_property
    def is_white(self) -> bool:
        """Whether the residuals look like white noise, and there are enough of them to tell.

        Outliers count here, since a run of them may be a feature that the fit has missed.
        """
        smooth = 0.0
        pairs = 0
        for each in self.blocks:
            weighted = each.residuals * each.block.weights(each.residuals)
            found = each.correlations(weighted, np.ones(len(weighted), dtype=bool))
            if found and not each.is_exact:
                correlation, count = max(found)
                smooth += correlation * count
                pairs += count
        if min(pairs, self._freedom) < constants.FEWEST_FOR_WHITE:
            return False
        has_structure = any(each.has_structure for each in self.blocks)
        return smooth / pairs < constants.SMOOTH_SHARE and not has_structure
