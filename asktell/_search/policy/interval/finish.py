"""The local finish on exact values: onto the bottom of a valley, a kink, or a constraint's edge.

The model takes the first steps, while a valley's trials are far apart. alt-plus's brackets take
the last, since they need no smoothness.
"""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.lipschitz.alt_plus.refine import Step, local_step, polish
from asktell._search.lipschitz.alt_plus.safeguard import TOLERANCE, may_keep_falling
from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.lipschitz.sites import exponent
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.stopping import half_tolerance
from asktell._search.problem import Flags

# How far a step may go towards the next trial. Stopping short makes every bracket shrink.
_SHARES = np.linspace(0, 0.8, 51)[1:]


class Finish:
    """`falls` marks the intervals into which a descent may go on by more than the tolerance."""

    def __init__(self, data: Dataset, shape: Survey, room: Flags) -> None:
        problem, axis, r = data.problem, data.space.axes[0], data.problem.reliability
        self._problem, self._axis, self._shape, self._room, self._r = problem, axis, shape, room, r
        self._data = data
        sites = shape.sites
        self._on_objective = sites.index == len(problem.stages)
        # On a grid the optimum itself can be had, so nothing less will do.
        self.tolerance = 0.0 if axis.step else TOLERANCE * axis.eps * shape.spread
        if len(data.feasible):
            with np.errstate(over="ignore"):
                shift = exponent(sites.value[self._on_objective])
                wanted = float(np.ldexp(half_tolerance(data), 1 - shift))
            self.tolerance = wanted if problem.tolerance else min(wanted, self.tolerance)
        self.falls = (
            may_keep_falling(shape, 1 + constants.STEEPENING * (r - 1), self.tolerance) & room
        )
        for site in set(shape.anchor[self.falls].tolist()):
            if self._on_objective[site] and self._is_settled(site):
                self.falls &= shape.anchor != site

    def _is_settled(self, site: int) -> bool:
        """Return whether a valley is smooth, and its parabola's bottom is no gain even if r times off."""
        shape, u = self._shape, self._shape.sites.u
        if not (0 < site < len(u) - 1 and shape.slope[site - 1] <= 0 <= shape.slope[site]):
            return False
        before, bend, after = shape.bend[site - 1 : site + 2]
        if not (
            abs(before - bend) < constants.ALIKE * bend
            or abs(after - bend) < constants.ALIKE * bend
        ):
            return False
        spans = u[site + 1] - u[max(site - 2, 0)], u[min(site + 2, len(u) - 1)] - u[site - 1]
        third = np.fmax(abs(bend - before) / spans[0], abs(after - bend) / spans[1])
        left, right = shape.width[site - 1 : site + 1]
        tilt = abs(shape.slope[site - 1] + bend * left) + self._r * third * left * right
        return bool(tilt**2 / (4 * bend) < shape.z[site] + self.tolerance)

    def _to_told_edge(self, site: int, side: int) -> float | None:
        """Return how far off an edge is, where the constraint's values are told on both its sides."""
        sites, eps = self._shape.sites, self._axis.eps
        if not 0 < (index := int(sites.index[site + side])) < sites.index[site]:
            return None
        stage, told = self._problem.stages[index - 1], self._data.trials.readings[:, index - 1]
        distance, first = np.unique(side * (self._data.u[:, 0] - sites.u[site]), return_index=True)
        known = np.isfinite(told[first]) & (not stage.is_check)
        distance, told = distance[known], told[first][known]
        width, k = abs(sites.u[site + side] - sites.u[site]), np.searchsorted(distance, 0.0)
        if len(told) < 3 or distance[k : k + 2].tolist() != [0.0, width]:
            return None
        beyond = [j for j in (k - 1, k + 2) if 0 <= j < len(told)]
        three = [k, k + 1, min(beyond, key=lambda j: abs(distance[j] - width / 2))]
        excess = told[three] / 2 - (stage.high if told[k + 1] >= stage.high else stage.low) / 2
        (inner, outer, other), third = np.ldexp(excess, -exponent(excess)), distance[three[2]]
        if not (slope := (outer - inner) / width):
            return None
        secant, bend = -inner / slope, ((other - inner) / third - slope) / (third - width)
        if abs(bend) * max(abs(third), abs(third - width)) > constants.ALIKE * abs(slope):
            return None
        root = secant - bend * secant * (secant - width) / (slope + bend * (2 * secant - width))
        # Land just on the good side, or once there, just across to close the bracket.
        least = min(width / 2, 0.95 * eps)
        return float(min(max(root - 0.45 * eps, least), width - least))

    def step(self, site: int, free: Flags) -> Step | None:
        """Return the next move from a site, by the values around it."""
        open_ = self.falls & free & (self._shape.anchor == site)
        if not open_.any():
            return None
        tolerance = self.tolerance * bool(self._on_objective[site])
        step = local_step(self._shape, site, open_, self._axis.eps, tolerance, self._r)
        edge = self._to_told_edge(site, step.side)
        is_to_edge = edge is not None and not step.distance < edge / 2
        return Step(step.side, edge or 0.0, step.gain) if is_to_edge else step

    def by_model(self, site: int, free: Flags, incumbent: float) -> Step | None:
        """Return a move to where the model expects most, while the trials there are far apart."""
        shape, model = self._shape, self._data.surrogate
        if (
            not model.objective
            or shape.width[max(site - 1, 0) : site + 1].min() < 3 * constants.CLOSE_ON_A_LINE
        ):
            return None
        beside = np.flatnonzero(self.falls & free & (shape.anchor == site))
        reach = np.where(beside < site, -1, 1) * shape.width[beside]
        u = (shape.sites.u[site] + reach[:, None] * _SHARES).ravel()
        mean, sd = model.objective.predict(u[:, None])
        gain = (incumbent - mean + constants.BOLDNESS * sd) * np.exp(
            log_feasibility(model, u[:, None])
        )
        move = float(u[gain.argmax()] - shape.sites.u[site])
        if gain.max() <= 0 or abs(move) < constants.CLOSE_ON_A_LINE:
            return None
        return Step(int(math.copysign(1, move)), abs(move))

    def polish(self) -> Step | None:
        """Return a move for the last digits, unless the user has said what gain is worth a trial."""
        return (
            None
            if self._problem.tolerance
            else polish(self._shape, self._axis.eps, self.tolerance, self._room)
        )
