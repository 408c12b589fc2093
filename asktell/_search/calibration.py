"""Matching data: the policy, the best fit, and how well the data fix each variable."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.misfit import drawn_misfits, least_misfit
from asktell._search.guided import Guided
from asktell._search.model.residuals import Residuals
from asktell._search.policy.least_squares import MatchPolicy
from asktell._search.policy.request import Request
from asktell._search.problem import Advice, DataToMatch, Floats, Place, Proposal, Verdict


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
    def __init__(self, model: Guided, target: DataToMatch) -> None:
        self._model, self._data, self._target = model, model.data, target

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self._data, self._target)

    def propose(self, pending: list[Place]) -> Proposal | Verdict:
        if not len(self._data.feasible):
            return self._model.propose(pending)
        return MatchPolicy(self._residuals).propose(Request(self._data, pending))

    @cached_property
    def advice(self) -> Advice | None:
        """The best trial, or under noise the model's best point."""
        data, space = self._data, self._data.space
        if not (data.noisy and len(data.feasible)):
            return self._model.advice
        near = self._residuals.near_best
        aim = least_misfit(near.outputs, near.limits, space, near.centre, near.radius, 1.0)
        rounded = (space.decode(u, space.eps) for u in (*space.project(aim[None]), near.centre))
        x = np.array([*filter(None, rounded)] or data.trials.points[data.feasible[:1]])
        u = space.positions(x)
        chances = np.exp(log_feasibility(near.limits, u))
        k = int(
            np.where(chances >= min(0.5, chances.max()), near.outputs.misfit(u), np.inf).argmin()
        )
        value, draws = near.outputs.misfit(u)[k], drawn_misfits(near.outputs, u)[k]
        numbers = np.array([value, *np.quantile(draws - draws.mean() + value, [0.05, 0.95])]).clip(
            0
        )
        value, low, high = (numbers * near.outputs.scale**2).tolist()
        repeats = int((data.trials.points == x[k]).all(axis=1).sum())
        return Advice(tuple(x[k].tolist()), value, low, high, float(chances[k]), repeats)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """By the linearized model, as in any nonlinear regression: the variance times inv(J'J)."""
        space, data = self._data.space, self._data
        errors = np.full(space.size, np.nan)
        if not len(data.feasible):
            return Uncertainty(errors, [], 0.0, is_settled=False)
        residuals = self._residuals
        free = np.flatnonzero(np.abs(residuals.ways).sum(axis=1) > 1e-9)
        ways = residuals.ways[free]
        is_excess = residuals.chance_of_misfit < constants.MISFIT_RISK
        variance = residuals.least / residuals.freedom if residuals.freedom > 0 else math.nan
        excess = math.sqrt(residuals.least / max(residuals.freedom, 1)) * is_excess
        variance = max(excess, 1.0) ** 2 if self._target.has_sd else variance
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
        is_settled = residuals.uncovered(near.centre, data.u) is None
        return Uncertainty(errors, groups, excess, is_settled)
