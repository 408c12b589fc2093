"""ALT, the index method with local tuning of Sergeyev, Kvasov and Khalaf (arXiv:1107.5280).

The paper carries two things between iterations: the running maximum Lambda, and the extra trials
of Step 7. Both are rebuilt here from the order of the trials, so a correction leaves no trace.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from asktell._search.lipschitz.cones import SLOPE_LIMITS, Cones, local_slopes, pair_slopes
from asktell._search.lipschitz.sites import Sites, exponent, widths
from asktell._search.problem import Flags, Floats, Ints, Origin, Problem, Proposal
from asktell._search.space.axis import Axis

# With xi=None, no slope is taken for less than this share of its own function's size.
_RELATIVE_FLOOR = 1e-9


def earlier_neighbours(order: Ints) -> tuple[Ints, Ints]:
    """Return each site's left and right neighbour at the time it was tried, or -1."""
    times = order.tolist()
    left = [-1] * len(order)
    right = [-1] * len(order)
    stack: list[int] = []
    for site, time in enumerate(times):
        while stack and times[stack[-1]] > time:
            right[stack.pop()] = site
        if stack:
            left[site] = stack[-1]
        stack.append(site)
    return np.array(left), np.array(right)


def global_slopes(sites: Sites, z: Floats, local: Floats) -> Floats:
    """Return Lambda, by index: the largest lambda at this or any earlier pass through Step 2."""
    largest = np.zeros(sites.index.max() + 1)
    np.maximum.at(largest, sites.index, local)
    left, right = earlier_neighbours(sites.order)
    # A pair that has since been split was seen by Step 2 only if a Step 6 trial was chosen while
    # the two were neighbours.
    passes = np.sort(sites.order[sites.is_global])
    born = np.maximum(sites.order[left], sites.order[right])
    seen = np.searchsorted(passes, born, "right") < np.searchsorted(passes, sites.order, "right")
    seen &= (left >= 0) & (right >= 0)
    slope, owner = pair_slopes(sites.u, sites.index, z, left[seen], right[seen])
    np.maximum.at(largest, owner, slope)
    return largest


def tuned_slopes(sites: Sites, z: Floats, xi: float | None) -> Floats:
    """Return eta = max(lambda, gamma, xi). Sites with no value take no part in any slope."""
    index = sites.index
    known = sites.has_value
    local = np.zeros(len(z))
    local[known] = local_slopes(sites.u[known], index[known], z[known])
    largest = global_slopes(sites[known], z[known], local[known])
    width = widths(sites.u)
    wider = np.maximum(np.append(width, 0.0), np.append(0.0, width))
    widest = np.zeros(len(largest))
    size = largest.copy()
    np.maximum.at(widest, index, wider)
    np.maximum.at(size, index, np.abs(z))
    gamma = largest[index] * wider / widest[index]
    size[size == 0] = size.max() or 1.0
    floor = _RELATIVE_FLOOR * size[index] if xi is None else xi
    return np.asarray(np.maximum(np.maximum(local, gamma), floor))


def extra_intervals(sites: Sites) -> Iterator[tuple[int, int]]:
    """Step 7: yield the pairs of sites whose midpoints follow the latest Step 6 trial."""
    candidates = np.flatnonzero(sites.is_global & sites.has_value)
    if not len(candidates):
        return
    new = int(candidates[sites.order[candidates].argmax()])
    before = np.flatnonzero(sites.order < sites.order[new])
    top = sites.index[before].max(initial=0)
    holders = before[sites.index[before] == top]
    if sites.index[new] > top:
        centre = new
    elif sites.index[new] < top and len(holders) == 1:
        centre = int(holders[0])
    else:
        return
    yield from ((int(left), centre) for left in before[before < centre][-1:])
    yield from ((centre, int(right)) for right in before[before > centre][:1])


class ALT:
    """Steps 1 to 8. Step 0, trying both ends, is common to all methods."""

    def __init__(self, problem: Problem, axis: Axis, sites: Sites) -> None:
        assert problem.r is not None
        self._axis = axis
        self._sites = sites
        # One power of two for all functions changes no decision, and rules out overflow.
        shift = exponent(sites.value)
        z = np.ldexp(sites.value, -shift)
        top = sites.index == sites.index.max()
        z[top] -= z[top].min()
        with np.errstate(over="ignore"):
            xi = None if problem.xi is None else np.ldexp(problem.xi * axis.length, -shift)
            slope = (problem.r * tuned_slopes(sites, z, xi)).clip(*SLOPE_LIMITS)
        self._cones = Cones(sites.x, sites.u, sites.index, z, slope)

    def propose(self, busy: Floats) -> Proposal | None:
        sites = self._sites
        axis = self._axis
        for left, right in extra_intervals(sites):
            x = axis.between(sites.x[left], sites.x[right], (sites.u[left] + sites.u[right]) / 2)
            if x is not None and x not in busy and axis.position(x) not in sites.u:
                return Proposal((x,), Origin.LOCAL)
        choice = self._cones.choose(sites, axis, busy)
        if choice is None:
            return None
        cones, t = choice
        equal = cones.index[t] == cones.index[t + 1]
        u = cones.crossing(t) if equal else (cones.u[t] + cones.u[t + 1]) / 2
        x = axis.between(cones.x[t], cones.x[t + 1], u)
        return None if x is None else Proposal((x,), Origin.GLOBAL)

    def promising(self) -> Flags:
        return self._cones.worth_splitting(self._axis)
