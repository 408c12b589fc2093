"""The covariance of fitted parameters, by the linearized model.

With the Jacobian J and the weights W that the fit used, the parameters respond to the data by
A = inv(J' W^2 J) J' W^2. Their covariance is A S A', where the diagonal S has each output's own
variance. If W^2 = inv(S), that is the usual inv(J' W^2 J). See Bates and Watts, Nonlinear
Regression Analysis, 1988, chapters 2 and 4.

Unknown variances are estimated by restricted maximum likelihood: an output's sum of squares is
divided by its number of points less their leverages. Intervals use Student's t, with the degrees
of freedom of Satterthwaite, 1946.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from asktell._search.calibration.data import ROBUST_EFFICIENCY, Scatter
from asktell._search.calibration.goodness import Goodness
from asktell._search.problem import Floats

# With columns of length 1, a singular value below this is a rounding error.
_SINGULAR = 1e-7
# A variance is estimated only from at least this many degrees of freedom.
_LEAST_FREEDOM = 0.5
# An output with no sd needs this many to get a variance of its own.
_OWN_FREEDOM = 2.0
# Each round gains about a digit in the variances.
_ROUNDS = 8
# With this many degrees of freedom, Student's t is the normal distribution.
_INFINITE_FREEDOM = 1e9


class WeightedFit:
    """Linear least squares with fixed weights, by a singular value decomposition.

    `jacobian` has the shape (data, parameters), and `weights` is the diagonal of W.

    Attributes:
        sizes: The length of each weighted column.
        inflations: The variance inflation factors: each parameter's variance, divided by what it
            would be with the others fixed.
        leverages: The diagonal of the hat matrix.
    """

    def __init__(self, jacobian: Floats, weights: Floats) -> None:
        count, parameters = jacobian.shape
        weighted = jacobian * weights[:, None]
        sizes = np.linalg.norm(weighted, axis=0)
        least_size = 1e-9 * sizes.max(initial=0) or 1e-75
        self.sizes = np.maximum(sizes, least_size)
        # With fewer data than parameters, rows of zeros make the decomposition return the
        # undetermined directions too.
        padding = np.zeros((max(parameters - count, 0), parameters))
        left, singular_values, right = np.linalg.svd(
            np.vstack([weighted / self.sizes, padding]), full_matrices=False
        )
        scaled = right.T / singular_values.clip(_SINGULAR)
        self.inflations = (scaled**2).sum(axis=1)
        self.leverages = (left[:count] ** 2).sum(axis=1)
        self._is_determined = singular_values > _SINGULAR
        self._inverse = scaled / self.sizes[:, None]
        self._left = left[:count] * weights[:, None]
        self._padded = left[count:]

    @property
    def response(self) -> Floats:
        """The matrix A of the module's docstring, with shape (parameters, data)."""
        return np.asarray(self._inverse @ self._left.T)

    @property
    def unscaled(self) -> Floats:
        """The matrix inv(J' W^2 J)."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self._inverse @ self._inverse.T)

    @property
    def left_open(self) -> Floats:
        """The covariance along the directions for which there are no data at all."""
        root = self._inverse @ self._padded.T
        return np.asarray(root @ root.T)

    def step(self, residuals: Floats) -> Floats:
        """Return the change of the parameters that minimizes the weighted residuals."""
        projected = np.where(self._is_determined, residuals @ self._left, 0.0)
        return np.asarray(-self._inverse @ projected)


class Regression:
    """The covariance and the confidence intervals of a fit, computed without its outliers.

    Args:
        jacobian: The derivatives of the residuals, with a column for each parameter.
        added_variance: What a noisy simulator adds to each weighted residual's variance.

    Attributes:
        own: The linearized fit under the weights that the search used.
        variances: The variance of each block's residuals, or NaN if it cannot be estimated.
        is_pooled: Whether each block has no sd, and too few points for a variance of its own.
    """

    def __init__(self, jacobian: Floats, goodness: Goodness, added_variance: float = 0.0) -> None:
        blocks = goodness.blocks
        kept = ~np.concatenate([each.outliers for each in blocks])
        self._goodness = goodness
        self._block_of = np.repeat(range(len(blocks)), [len(each.block) for each in blocks])[kept]
        self._jacobian = jacobian[kept]
        self._residuals = np.concatenate([each.residuals for each in blocks])[kept]
        assumed = np.concatenate([each.block.variance(each.residuals) for each in blocks])
        self.own = self._fit_with(assumed)

        self.variances = np.ones(len(blocks))
        self.is_pooled = np.zeros(len(blocks), dtype=bool)
        self._freedom = np.full(len(blocks), _INFINITE_FREEDOM)
        # Blocks that share an estimate of their variance have the same group.
        self._groups = np.arange(len(blocks))
        self._estimate_variances()
        is_robust = np.array([each.block.is_robust for each in blocks])
        efficiencies = np.where(is_robust, ROBUST_EFFICIENCY, 1.0)
        self._effective = self.variances / efficiencies + added_variance * assumed

    def _fit_with(self, variances: Floats) -> WeightedFit:
        """Return the linearized fit that weights each block by the inverse of its variance."""
        # An output that is matched exactly must not get an infinite weight.
        least = 1e-24 * variances.max() or 1.0
        return WeightedFit(self._jacobian, np.maximum(variances, least)[self._block_of] ** -0.5)

    def _by_block(self, values: Floats) -> Floats:
        """Return the sum of some values, one for each residual, over each block."""
        return np.asarray(np.bincount(self._block_of, values, len(self._groups)), dtype=float)

    def _estimate_variances(self) -> None:
        """Estimate the variance of each block, and the degrees of freedom of that estimate.

        A known sd is widened if the residuals exceed it. Short outputs with no sd share a pooled
        variance. Any other output without a known sd gets its own.
        """
        blocks = self._goodness.blocks
        squares = self._by_block(self._residuals**2)
        freedom = self._by_block(1 - self.own.leverages)
        scatter = np.array([each.block.scatter for each in blocks])
        is_unstated = scatter == Scatter.UNSTATED

        is_widened = np.array([each in self._goodness.exceeding_sd for each in blocks])
        is_widened &= scatter == Scatter.KNOWN
        self._freedom[is_widened] = freedom[is_widened].clip(1)
        self.variances[is_widened] = (squares / self._freedom)[is_widened].clip(1)

        self.is_pooled = is_unstated & (freedom < _OWN_FREEDOM)
        if self.is_pooled.any():
            has_enough = freedom[self.is_pooled].sum() >= _OWN_FREEDOM
            pool = self.is_pooled if has_enough else is_unstated
            self._set_variance(self.is_pooled, squares[pool].sum(), freedom[pool].sum())
            self._groups[self.is_pooled] = self.is_pooled.argmax()

        is_own = (is_unstated & ~self.is_pooled) | (scatter == Scatter.ESTIMATED)
        for k in np.flatnonzero(is_own).tolist():
            self._set_variance([k], squares[k], freedom[k])
        if len(blocks) > 1 and is_own.any() and np.isfinite(self.variances).all():
            self._refine_variances(np.flatnonzero(is_own).tolist())

    def _set_variance(self, which: object, squares: float, freedom: float) -> None:
        chosen = np.asarray(which)
        self.variances[chosen] = squares / freedom if freedom >= _LEAST_FREEDOM else math.nan
        self._freedom[chosen] = max(freedom, _LEAST_FREEDOM)

    def _refine_variances(self, chosen: list[int]) -> None:
        """Estimate the chosen blocks' variances again, from a fit that is weighted by them.

        Under any other weights, a precise output's residuals also contain the noise of the others.
        """
        for _ in range(_ROUNDS):
            fit = self._fit_with(self.variances)
            squares = self._by_block((self._residuals + self._jacobian @ self._shift(fit)) ** 2)
            freedom = self._by_block(1 - fit.leverages)
            for k in chosen:
                # A short output could otherwise be given ever more weight, until it fits exactly.
                if freedom[k] >= 1:
                    self._set_variance([k], squares[k], freedom[k])

    def _shift(self, other: WeightedFit) -> Floats:
        """Return how far other weights would move the optimum."""
        return other.step(self._residuals) - self.own.step(self._residuals)

    @cached_property
    def _parts(self) -> list[tuple[Floats, float]]:
        """Each group's term of the covariance, with the degrees of freedom of its variance."""
        response = self.own.response * np.sqrt(self._effective)[self._block_of]
        parts = [(self.own.left_open, _INFINITE_FREEDOM)]
        for group in np.unique(self._groups).tolist():
            columns = response[:, self._groups[self._block_of] == group]
            parts.append((columns @ columns.T, float(self._freedom[group])))
        return parts

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(sum(part for part, _ in self._parts))

    def half_widths(self, gradients: Floats) -> Floats:
        """Return the half-widths of the 90% intervals of linear functions of the parameters.

        `gradients` has a row for each function. The degrees of freedom are Satterthwaite's: 1 /
        sum(share^2 / freedom), over the groups' shares of the variance.
        """
        shares = np.array([(gradients @ part * gradients).sum(axis=1) for part, _ in self._parts])
        shares = shares.clip(0)
        variance = shares.sum(axis=0)
        shares /= np.where(variance > 0, variance, 1.0)
        inverse_freedom = np.array([1 / freedom for _, freedom in self._parts]) @ shares**2
        freedom = 1 / inverse_freedom.clip(1 / _INFINITE_FREEDOM)
        return np.asarray(stdtrit(freedom, 0.95) * np.sqrt(variance))

    @cached_property
    def weights_matter(self) -> bool:
        """Whether the result depends on weights that the user has not stated.

        It does if weighting each output by its scatter would move a parameter by twice its standard
        error, or halve that error.
        """
        blocks = self._goodness.blocks
        is_unstated = any(each.block.scatter is Scatter.UNSTATED for each in blocks)
        if len(blocks) == 1 or not is_unstated or not np.isfinite(self.variances).all():
            return False
        proper = self._fit_with(self.variances)
        errors = np.sqrt(proper.inflations) / proper.sizes
        effects = np.maximum(np.abs(self._shift(proper)), np.sqrt(self.covariance.diagonal()))
        return bool((effects > 2 * errors).any())
