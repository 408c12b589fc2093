"""The fit at the recommended point: its residuals, and the uncertainty of each variable."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from asktell._search import constants
from asktell._search.calibration.regression import Regression
from asktell._search.calibration.slopes import Slopes, taylor_slopes
from asktell._search.model.residuals import Residuals
from asktell._search.policy.geometry import slope_steps
from asktell._search.problem import Floats
from asktell._search.request import Request


class Analysis:
    """The statistics of the fit at a position `u`.

    Public arrays over the variables are in the variables' own units. They are NaN where there is no
    estimate.

    Attributes:
        residuals: The residuals at the point: as told, or else as the model predicts them.
        goodness: Their goodness-of-fit tests.
        freedom: The number of data and priors, less the outliers and the fitted parameters.
    """

    def __init__(self, trials: Residuals, u: Floats) -> None:
        self._trials = trials
        self._space = trials.data.space
        self._u = u
        self._basis = self._space.directions(u, self._space.ordered)
        self._free = np.flatnonzero(np.abs(self._basis).sum(axis=1) > 1e-9)
        self._near = trials.near_best
        if not trials.data.noisy and (u != self._near.centre).any():
            self._near = trials.around(u)
        told = trials.told_at(u)
        self.residuals = self._near.outputs.expected(u[None])[0] if told is None else told
        self.goodness = trials.goodness_of(self.residuals)
        outliers = sum(int(each.outliers.sum()) for each in self.goodness.blocks)
        self.freedom = len(self.residuals) - outliers - self._basis.shape[1]

    @cached_property
    def _slopes(self) -> Slopes | None:
        """The Jacobian from nearby noise-free trials that differ only in the fitted variables.

        It is None if there is no such trial at the point itself, or if they leave out a direction.
        """
        space = self._space
        data = self._trials.data
        if self._trials.told_at(self._u) is None:
            return None
        rows = self._trials.rows
        offsets = space.offsets(data.u[rows], self._u)
        alike = np.flatnonzero(~np.delete(offsets, self._free, axis=1).any(axis=1))
        apart = np.linalg.norm(offsets[alike], axis=1)
        count = min(int((apart < constants.SLOPE_TRIALS_REACH).sum()), constants.MOST_SLOPE_TRIALS)
        nearest = alike[np.argsort(apart, kind="stable")[: max(count, 3 * len(self._free) + 3)]]
        return taylor_slopes(offsets[nearest] @ self._basis, self._trials.of(rows[nearest]))

    @cached_property
    def _jacobian(self) -> Floats:
        if self._slopes:
            return self._slopes.jacobian
        return self._near.outputs.jacobian(self._u, self._basis, self._near.difference_step)

    @cached_property
    def regression(self) -> Regression | None:
        """The linearized fit, or None until there are more feasible points than parameters."""
        data = self._trials.data
        if not 0 < len(self._free) < len(np.unique(data.u[data.feasible], axis=0)):
            return None
        # The simulator's own noise, averaged over its trials, adds to that of the data.
        added = self._trials.noise_variance / len(data.feasible)
        return Regression(self._jacobian, self.goodness, added)

    @cached_property
    def _unit_covariance(self) -> Floats:
        """The covariance of the position in the unit cube."""
        covariance = np.full((self._space.size, self._space.size), math.nan)
        if self.regression:
            basis = self._basis[self._free]
            covariance[np.ix_(self._free, self._free)] = (
                basis @ self.regression.covariance @ basis.T
            )
        return covariance

    @property
    def _unit_errors(self) -> Floats:
        return np.asarray(np.sqrt(self._unit_covariance.diagonal().clip(0)))

    def _in_own_units(self, lengths: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(lengths * self._space.rates(self._u))

    @property
    def errors(self) -> Floats:
        """The standard error of each variable."""
        return self._in_own_units(self._unit_errors)

    @property
    def covariance(self) -> Floats:
        return self._in_own_units(self._in_own_units(self._unit_covariance).T)

    @cached_property
    def correlations(self) -> Floats:
        errors = self._unit_errors
        with np.errstate(all="ignore"):
            correlations = (self._unit_covariance / np.outer(errors, errors)).clip(-1, 1)
        np.fill_diagonal(correlations, np.where(np.isnan(errors), math.nan, 1.0))
        return np.asarray(correlations)

    @property
    def half_widths(self) -> Floats:
        """The half-width of each variable's 90% interval."""
        widths = np.full(self._space.size, math.nan)
        if self.regression:
            widths[self._free] = self.regression.half_widths(self._basis[self._free])
        return self._in_own_units(widths)

    def band(self, block: int) -> Floats:
        """Return the half-width of the 90% confidence band at each residual of a block.

        It reflects only the uncertainty of the parameters.
        """
        part = self._trials.target.slices[block]
        if self.regression is None:
            return np.full(part.stop - part.start, math.nan)
        return self.regression.half_widths(self._jacobian[part])

    @cached_property
    def undetermined(self) -> list[list[int]]:
        """The groups of variables that the data do not determine. Each group is correlated.

        A variable is undetermined if its standard error is a large share of its range, if its
        variance inflation factor is huge, or if it has almost no effect.
        """
        if self.regression is None:
            return []
        free = self._free
        shares = self._basis[free] ** 2
        sizes = shares @ self.regression.own.sizes
        is_undetermined = self._unit_errors[free] > constants.UNDETERMINED_SHARE
        is_undetermined |= shares @ self.regression.own.inflations > constants.SINGULAR_INFLATION
        is_undetermined |= sizes < 1e-6 * sizes.max()
        unscaled = self._basis[free] @ self.regression.own.unscaled @ self._basis[free].T
        sds = np.sqrt(unscaled.diagonal())
        is_correlated = np.abs(unscaled) > constants.TIED_CORRELATION * np.outer(sds, sds)
        _, labels = connected_components(is_correlated)
        return [free[labels == each].tolist() for each in np.unique(labels[is_undetermined])]

    @property
    def has_blurred_slopes(self) -> bool:
        """Whether errors in the Jacobian could account for much of the apparent information.

        Such errors add to J'J, and so make the standard errors too small.
        """
        if not (self._slopes and self.regression):
            return False
        weights = self._trials.target.weights(self.residuals)
        spurious = (self._slopes.amplitudes @ weights**2) * self._slopes.covariance
        return bool(np.trace(spurious @ self.regression.own.unscaled) > constants.SPURIOUS_SHARE)

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are within a simulator's precision or the search's resolution."""
        return self._trials.is_perfect

    @cached_property
    def has_measured_slopes(self) -> bool:
        """Whether trials near the point have measured the slopes there."""
        if self.regression is None:
            return not len(self._free)
        span = self._trials.slope_span
        request = Request(self._trials.models, [])
        return not len(slope_steps(request, self._near.centre, span, self._space.finer_than(span)))
