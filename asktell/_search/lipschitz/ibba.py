"""IBBA, the index branch-and-bound method for known Lipschitz constants.

After Sergeyev, Famularo and Pugliese (2001). With no constraints it is Pijavskii's method.
"""

from __future__ import annotations

import numpy as np

from asktell._search.lipschitz.cones import SLOPE_LIMITS, Cones, pair_slopes
from asktell._search.lipschitz.sites import Sites, exponent, widths
from asktell._search.problem import Flags, Floats, Origin, Problem, Proposal
from asktell._search.space.axis import Axis

# Constants are usually quoted to six or seven digits.
_SLACK = 1e-6


class IBBA:
    """The method that splits the interval whose cones reach lowest, and bounds the optimum."""

    def __init__(self, problem: Problem, axis: Axis, sites: Sites) -> None:
        assert problem.lipschitz is not None
        self._problem = problem
        self._axis = axis
        self._sites = sites
        self._shift = exponent(sites.value)
        self._values = np.ldexp(sites.value, -self._shift)
        self._feasible = sites.index > problem.n_constraints
        z = self._values.copy()
        z[self._feasible] -= z[self._feasible].min(initial=np.inf)
        with np.errstate(over="ignore"):
            constants = np.ldexp(np.array([1.0, *problem.lipschitz]) * axis.length, -self._shift)
        self._constants = constants.clip(*SLOPE_LIMITS)
        self._cones = Cones(sites.x, sites.u, sites.index, z, self._constants[sites.index])

    def propose(self, busy: Floats) -> Proposal | None:
        choice = self._cones.choose(self._sites, self._axis, busy)
        if choice is None:
            return None
        cones, t = choice
        low, high = (ends[t] for ends in cones.uncovered())
        if cones.index[t] < cones.index[t + 1]:
            high = cones.u[t + 1]
        elif cones.index[t] > cones.index[t + 1]:
            low = cones.u[t]
        x = self._axis.between(cones.x[t], cones.x[t + 1], (low + high) / 2)
        return None if x is None else Proposal((x,), Origin.GLOBAL)

    def promising(self) -> Flags:
        return self._cones.worth_splitting(self._axis)

    def contradictions(self) -> list[str]:
        """Return a warning for each Lipschitz constant that the trials show to be too small."""
        assert self._problem.lipschitz is not None
        found = []
        for stage, constant in enumerate(self._problem.lipschitz, 1):
            # A function's Lipschitz condition holds across the gaps in its domain, too.
            reached = self._sites.index >= stage
            sites = self._sites[reached]
            values = self._values[reached]
            left = np.arange(len(sites.u) - 1)
            slope, owner = pair_slopes(sites.u, sites.index, values, left, left + 1)
            rounding = 4 * np.finfo(float).eps * (1 + self._constants[stage]) / widths(sites.u)
            ratio = ((slope - rounding)[owner == stage] / self._constants[stage]).max(initial=0.0)
            if ratio > 1 + _SLACK:
                found.append(
                    f"the trials contradict the Lipschitz constant {constant:g} of "
                    f"{self._problem.stages[stage - 1].name}: they show a slope of "
                    f"{constant * float(ratio):.6g}. The optimum may be missed; "
                    "reconfigure with a larger lipschitz."
                )
        return found

    def bound(self) -> float | None:
        """Return a lower bound on the optimum, or None if there is none to be trusted.

        It is the least value that the objective's cones allow wherever a point might be feasible.
        It needs a feasible trial, and constants that no trial contradicts.
        """
        feasible = self._feasible
        u = self._sites.u
        k = self._constants[-1]
        if not feasible.any() or self.contradictions():
            return None
        low, high = self._cones.uncovered()
        low = np.where(feasible[:-1], u[:-1], low)
        high = np.where(feasible[1:], u[1:], high)
        # The envelope over an interval is max(falling - k u, rising + k u).
        falling = np.maximum.accumulate(np.where(feasible, self._values + k * u, -np.inf))[:-1]
        rising = np.where(feasible, self._values - k * u, -np.inf)
        rising = np.maximum.accumulate(rising[::-1])[::-1][1:]
        lowest = np.minimum(np.maximum((falling - rising) / (2 * k), low), high)
        floor = np.maximum(falling - k * lowest, rising + k * lowest)
        least = floor[low <= high].min(initial=self._values[feasible].min())
        with np.errstate(over="ignore"):
            return float(np.ldexp(least, self._shift))
