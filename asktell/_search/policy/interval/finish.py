"""The local refinement of exact values, onto a smooth minimum, a kink or a constraint's edge.

It takes the bracketing steps of alt-plus, which need no smoothness.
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
    """The steps that refine the best point to the optimum beside it.

    Attributes:
        shape: The slopes and curvatures of the trials, as alt-plus measures them.
        room: Whether each interval can be split, and has a value at one end at least.
        falls: Whether, in addition, the values may keep falling into it by more than the tolerance.
        tolerance: The least gain that is worth a trial, in the scaled units of `shape`.
    """

    def __init__(self, data: Dataset, sites: Sites) -> None:
        problem = data.problem
        axis = data.space.axes[0]
        r = data.problem.reliability
        self._problem = problem
        self._axis = axis
        self._r = r
        self._data = data
        self.shape = survey(sites, len(problem.stages))
        self.room = can_split(axis, sites.x, sites.u) & (self.shape.stage != NO_VALUE)
        self._on_objective = sites.index == len(problem.stages)
        # A stepped variable can reach its optimum exactly, so it has no default tolerance.
        self.tolerance = 0.0 if axis.step else TOLERANCE * axis.eps * self.shape.spread
        if len(data.feasible):
            with np.errstate(over="ignore"):
                shift = exponent(sites.value[self._on_objective])
                wanted = float(np.ldexp(half_tolerance(data), 1 - shift))
            self.tolerance = wanted if problem.tolerance else min(wanted, self.tolerance)
        steepening = 1 + constants.STEEPENING * (r - 1)
        self.falls = may_keep_falling(self.shape, steepening, self.tolerance) & self.room

    def finished_at(self, is_open: Flags) -> int | None:
        """Return the id of the last trial at or beside the best point, if neither side can gain.

        A side can gain only if `is_open` marks its interval as one that the method may still split.
        """
        best = self.shape.best
        if best is None or (self.falls & is_open)[max(best - 1, 0) : best + 1].any():
            return None
        ids = self.shape.sites.order[max(best - 1, 0) : best + 2]
        return int(ids[ids != UNTRIED].max())

    def _to_told_edge(self, site: int, side: int) -> float | None:
        """Return the length of a step from a site to a constraint's edge, or None if unknown.

        The next site on `side` (-1 or 1) must violate a constraint that this one meets. The edge is
        the root of a parabola through that constraint's values at both, and at a third trial. It
        counts as unknown if the parabola is far from straight.
        """
        sites = self.shape.sites
        eps = self._axis.eps
        index = int(sites.index[site + side])
        if not 0 < index < sites.index[site]:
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
        limit = stage.high if told[k + 1] >= stage.high else stage.low
        excess = told[three] / 2 - limit / 2
        inner, outer, other = np.ldexp(excess, -exponent(excess))
        third = distance[three[2]]
        slope = (outer - inner) / width
        if not slope:
            return None
        secant = -inner / slope
        bend = ((other - inner) / third - slope) / (third - width)
        if abs(bend) * max(abs(third), abs(third - width)) > constants.MOST_SLOPE_CHANGE * abs(
            slope
        ):
            return None
        # Take one Newton step on the parabola, from the root of the secant.
        root = secant - bend * secant * (secant - width) / (slope + bend * (2 * secant - width))
        # Land just on the feasible side, or once there, just across to close the bracket.
        least = min(width / 2, 0.95 * eps)
        return float(min(max(root - 0.45 * eps, least), width - least))

    def step(self, site: int, free: Flags) -> Step | None:
        """Return the next step from a site into one of the `free` intervals, or None."""
        is_open = self.falls & free & (self.shape.anchor == site)
        if not is_open.any():
            return None
        tolerance = self.tolerance if self._on_objective[site] else 0.0
        step = local_step(self.shape, site, is_open, self._axis.eps, tolerance, self._r)
        edge = self._to_told_edge(site, step.side)
        if edge is None or step.distance < edge / 2:
            return step
        return Step(step.side, edge, step.gain)

    def polish(self) -> Step | None:
        """Return a step that settles the last digits, unless the user has given a tolerance."""
        if self._problem.tolerance:
            return None
        return polish(self.shape, self._axis.eps, self.tolerance, self.room)
