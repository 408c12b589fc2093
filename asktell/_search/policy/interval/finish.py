"""The local finish on exact values: onto the bottom of a valley, a kink, or a constraint's edge.

The steps are alt-plus's brackets, which need no smoothness.
"""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.goals.exact import half_tolerance
from asktell._search.lipschitz.alt_plus.refine import Step, local_step, polish
from asktell._search.lipschitz.alt_plus.safeguard import TOLERANCE, may_keep_falling
from asktell._search.lipschitz.alt_plus.survey import survey
from asktell._search.lipschitz.sites import NO_VALUE, UNTRIED, Sites, exponent
from asktell._search.model.dataset import Dataset
from asktell._search.policy.interval.gaps import can_split
from asktell._search.problem import Flags


class Finish:
    """The steps from the best point to the optimum beside it.

    `room` marks the intervals that can be split, and `falls` those of them into which a descent
    may go on by more than the tolerance.
    """

    def __init__(self, data: Dataset, sites: Sites) -> None:
        problem = data.problem
        axis = data.space.axes[0]
        r = data.problem.reliability
        self._problem = problem
        self._axis = axis
        self._r = r
        self._data = data
        self.shape = shape = survey(sites, len(problem.stages))
        self.room = room = can_split(axis, sites.x, sites.u) & (shape.stage != NO_VALUE)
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

    def finished_at(self, is_open: Flags) -> int | None:
        """Return the id of the last trial at or beside the best point, if neither side can gain.

        Only the intervals that the method holds open count.
        """
        best = self.shape.best
        if best is None or (self.falls & is_open)[max(best - 1, 0) : best + 1].any():
            return None
        ids = self.shape.sites.order[max(best - 1, 0) : best + 2]
        return int(ids[ids != UNTRIED].max())

    def _to_told_edge(self, site: int, side: int) -> float | None:
        """Return how far off an edge is, if the constraint's values are told on both sides."""
        sites = self.shape.sites
        eps = self._axis.eps
        if not 0 < (index := int(sites.index[site + side])) < sites.index[site]:
            return None
        stage = self._problem.stages[index - 1]
        told = self._data.trials.readings[:, index - 1]
        distance, first = np.unique(side * (self._data.u[:, 0] - sites.u[site]), return_index=True)
        known = np.isfinite(told[first]) & (not stage.is_check)
        distance = distance[known]
        told = told[first][known]
        width = abs(sites.u[site + side] - sites.u[site])
        k = np.searchsorted(distance, 0.0)
        if len(told) < 3 or distance[k : k + 2].tolist() != [0.0, width]:
            return None
        beyond = [j for j in (k - 1, k + 2) if 0 <= j < len(told)]
        three = [k, k + 1, min(beyond, key=lambda j: abs(distance[j] - width / 2))]
        excess = told[three] / 2 - (stage.high if told[k + 1] >= stage.high else stage.low) / 2
        (inner, outer, other) = np.ldexp(excess, -exponent(excess))
        third = distance[three[2]]
        slope = (outer - inner) / width
        if not slope:
            return None
        secant = -inner / slope
        bend = ((other - inner) / third - slope) / (third - width)
        if abs(bend) * max(abs(third), abs(third - width)) > constants.STRAIGHT * abs(slope):
            return None
        root = secant - bend * secant * (secant - width) / (slope + bend * (2 * secant - width))
        # Land just on the good side, or once there, just across to close the bracket.
        least = min(width / 2, 0.95 * eps)
        return float(min(max(root - 0.45 * eps, least), width - least))

    def step(self, site: int, free: Flags) -> Step | None:
        """Return the next move from a site, by the values around it."""
        open_ = self.falls & free & (self.shape.anchor == site)
        if not open_.any():
            return None
        tolerance = self.tolerance * bool(self._on_objective[site])
        step = local_step(self.shape, site, open_, self._axis.eps, tolerance, self._r)
        edge = self._to_told_edge(site, step.side)
        is_to_edge = edge is not None and not step.distance < edge / 2
        return Step(step.side, edge or 0.0, step.gain) if is_to_edge else step

    def polish(self) -> Step | None:
        """Return a move for the last digits, unless the user has given a tolerance."""
        return (
            None
            if self._problem.tolerance
            else polish(self.shape, self._axis.eps, self.tolerance, self.room)
        )
