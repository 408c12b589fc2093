"""The geometry that ALT and IBBA share: a Lipschitz cone below each site bounds its function.

The formulas and the numbers of the steps are those of Sergeyev, Kvasov and Khalaf, arXiv:1107.5280.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen

from asktell._search.lipschitz.sites import NO_VALUE, Sites, widths, with_pending_points
from asktell._search.problem import Flags, Floats, Ints
from asktell._search.space.axis import Axis

# Values are scaled to at most 1. Within these limits a product of two slopes stays a normal float.
SLOPE_LIMITS = (1e-140, 1e140)


def pair_slopes(u: Floats, index: Ints, z: Floats, left: Ints, right: Ints) -> tuple[Floats, Ints]:
    """Return the least slope that each pair of sites implies, and the index of its function.

    With equal indexes it is the slope between the two. Otherwise the function of the lower index
    must fall from its value to zero before it reaches the other site.
    """
    lower = np.where(index[left] < index[right], left, right)
    rise = np.where(index[left] == index[right], np.abs(z[right] - z[left]), z[lower])
    return rise / np.maximum(u[right] - u[left], 1e-18), index[lower]


def local_slopes(u: Floats, index: Ints, z: Floats) -> Floats:
    """Return lambda: at each site, the steeper slope that a neighbour implies for its function."""
    left = np.arange(len(u) - 1)
    slope, owner = pair_slopes(u, index, z, left, left + 1)
    result = np.zeros(len(u))
    result[:-1] = np.where(owner == index[:-1], slope, 0.0)
    result[1:] = np.maximum(result[1:], np.where(owner == index[1:], slope, 0.0))
    return result


@frozen(eq=False)
class Cones:
    """A cone at each site, with its apex at the height `z` and the assumed `slope`.

    z is measured from the level to beat: the best value for the objective, and zero for a
    constraint. While no trial is feasible, ALT treats the constraint of highest index as the
    objective.
    """

    x: Floats
    u: Floats
    index: Ints
    z: Floats
    slope: Floats

    def characteristics(self) -> Floats:
        """Step 3: return R, a lower bound on each interval. It is inf if no end has a value."""
        zl = self.z[:-1]
        zr = self.z[1:]
        sl = self.slope[:-1]
        sr = self.slope[1:]
        left = self.index[:-1]
        right = self.index[1:]
        width = widths(self.u)
        equal = (sr * zl + sl * zr - sl * sr * width) / (sl + sr)
        rising = zr - sr * (width - zl / sl)
        falling = zl - sl * (width - zr / sr)
        result = np.where(left == right, equal, np.where(left < right, rising, falling))
        return np.where(np.maximum(left, right) == NO_VALUE, np.inf, result)

    def crossing(self, t: int) -> float:
        """Return the position at which the cones from the two ends of interval t meet."""
        ul, ur = self.u[t : t + 2]
        zl, zr = self.z[t : t + 2]
        sl, sr = self.slope[t : t + 2]
        return float((zl - zr + sl * ul + sr * ur) / (sl + sr))

    def uncovered(self) -> tuple[Floats, Floats]:
        """Return the ends of the part of each interval where neither end's cone is above zero."""
        reach = self.z / self.slope
        return self.u[:-1] + reach[:-1], self.u[1:] - reach[1:]

    def guessing(self, sites: Sites, axis: Axis, busy: Floats) -> Cones:
        """Return these cones and a guessed one at each pending point, so that a batch spreads.

        Between equal indexes the guess is interpolated. Otherwise it copies the end of higher
        index.
        """
        x, u, piece = with_pending_points(sites, axis, busy)
        left = np.append(piece, len(self.u) - 2)
        share = (u - self.u[left]) / (self.u[left + 1] - self.u[left])
        rise = self.index[left + 1] - self.index[left]
        share = np.where((rise == 0) | (share == 0) | (share == 1), share, rise > 0)
        z = self.z[left] * (1 - share) + self.z[left + 1] * share
        slope = self.slope[left] * (1 - share) + self.slope[left + 1] * share
        source = np.where(share == 1, left + 1, left)
        return Cones(x, u, self.index[source], z, slope)

    def worth_splitting(self, axis: Axis) -> Flags:
        """Return which intervals could go below the level to beat, and are longer than eps."""
        long_enough = (widths(self.u) > axis.eps) & axis.has_room(self.x, self.u)
        return np.asarray((self.characteristics() <= 0) & long_enough)

    def choose(self, sites: Sites, axis: Axis, busy: Floats) -> tuple[Cones, int] | None:
        """Steps 4 and 5: return the cones and their interval of least R, or None to stop.

        Only real results can stop the search. The guesses at pending points only decide where the
        next point goes, and are among the cones that are returned.
        """
        score = self.characteristics()
        if axis.step:
            # No point lies between neighbouring grid points, so such an interval must not stop the
            # search either.
            score = np.where(axis.has_room(self.x, self.u), score, np.inf)
        t = int(score.argmin())
        if not self.worth_splitting(axis)[t]:
            return None
        if not len(busy):
            return self, t
        cones = self.guessing(sites, axis, busy)
        worthy = cones.worth_splitting(axis)
        if not worthy.any():
            return None
        return cones, int(np.where(worthy, cones.characteristics(), np.inf).argmin())
