"""How well the data to match fix each variable."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from asktell._search import constants
from asktell._search.model.models import Models
from asktell._search.model.residuals import Residuals
from asktell._search.policy.geometry import slope_steps
from asktell._search.problem import Floats
from asktell._search.request import Request


class Uncertainty(NamedTuple):
    """Each variable's standard error, and the groups of variables that the data leave open.

    `excess` is how many times their sd the fit misses the data by, or 0 if chance explains it. It
    `is_settled` once trials near the best point have measured the slopes there.
    """

    errors: Floats
    confounded: list[list[int]]
    excess: float
    is_settled: bool


class Calibration:
    """There are no `residuals` until a trial is feasible."""

    def __init__(self, models: Models, residuals: Residuals | None) -> None:
        self._models = models
        self._data = models.data
        self._residuals = residuals

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """By the linearized model, as in any nonlinear regression: the variance times inv(J'J)."""
        space, data = self._data.space, self._data
        errors = np.full(space.size, np.nan)
        residuals = self._residuals
        if residuals is None:
            return Uncertainty(errors, [], 0.0, is_settled=False)
        free = np.flatnonzero(np.abs(residuals.ways).sum(axis=1) > 1e-9)
        ways = residuals.ways[free]
        is_excess = residuals.chance_of_misfit < constants.MISFIT_RISK
        variance = residuals.least / residuals.freedom if residuals.freedom > 0 else math.nan
        excess = math.sqrt(residuals.least / max(residuals.freedom, 1)) * is_excess
        variance = max(excess, 1.0) ** 2 if residuals.target.has_sd else variance
        if len(np.unique(data.u[data.feasible], axis=0)) <= len(free) or not len(free):
            return Uncertainty(errors, [], excess, not len(free))
        near = residuals.near_best
        if data.noisy:
            # The simulator's own noise, averaged over its trials, adds to that of the data.
            variance += (
                near.outputs.noise * near.outputs.scale**2 / residuals.count / len(data.feasible)
            )
        sizes, inverse = residuals.sensitivity
        covariance = (ways / sizes) @ inverse @ (ways / sizes).T
        inflations, sizes = ways**2 @ inverse.diagonal(), ways**2 @ sizes
        spreads = np.sqrt(variance) * (units := np.sqrt(covariance.diagonal()))
        errors[free] = spreads * space.rates(near.centre)[free]
        is_open = (spreads > constants.OPEN_SHARE) | (inflations > constants.SINGULAR)
        is_open |= sizes < 1e-6 * sizes.max()
        is_tied = np.abs(covariance) > constants.TIED * np.outer(units, units)
        labels = connected_components(is_tied)[1]
        groups = [free[labels == each].tolist() for each in np.unique(labels[is_open])]
        span = residuals.slope_span
        missing = slope_steps(Request(self._models, []), near.centre, span, space.finer_than(span))
        is_settled = not len(missing)
        return Uncertainty(errors, groups, excess, is_settled)
