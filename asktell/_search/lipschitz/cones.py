"""The geometry that ALT and IBBA share: a cone of known slope hangs from every site.

The formulas are those of Sergeyev, Kvasov and Khalaf, arXiv:1107.5280, cited by its steps.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen

from asktell._search.lipschitz.sites import NO_VALUE, Sites, widths, with_busy
from asktell._search.problem import Flags, Floats, Ints
from asktell._search.space.axis import Axis

# Values are scaled to at most 1. Within these limits a product of two slopes stays a normal float.
SLOPE_LIMITS = (1e-140, 1e140)


def pair_slopes(u: Floats, index: Ints, z: Floats, left: Ints, right: Ints) -> tuple[Floats, Ints]:
    """The slope that each pair of sites proves, and the index of the function that has it.

    With equal indexes it is the slope between them. Otherwise the function of the lower index
    must fall from its value to zero before it reaches the other site.
    """
    lower = np.where(index[left] < index[right], left, right)
    rise = np.where(index[left] == index[right], np.abs(z[right] - z[left]), z[lower])
    return rise / np.maximum(u[right] - u[left], 1e-18), index[lower]


def local_slopes(u: Floats, index: Ints, z: Floats) -> Floats:
    """lambda: at each site, the steeper slope that a neighbour proves for the site's function."""
    left = np.arange(len(u) - 1)
    slope, owner = pair_slopes(u, index, z, left, left + 1)
    result = np.zeros(len(u))
    result[:-1] = np.where(owner == index[:-1], slope, 0.0)
    result[1:] = np.maximum(result[1:], np.where(owner == index[1:], slope, 0.0))
    return result


@frozen(eq=False)
class Cones:
    """Each site's height z above the level to beat, and the slope assumed there."""

    x: Floats
    u: Floats
    index: Ints
    z: Floats
    slope: Floats

    def characteristics(self) -> Floats:
        """R, Step 3: how low each interval could go. Infinite where neither end has a value."""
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
        """Where the cones of an interval's two ends meet."""
        (ul, ur), (zl, zr), (sl, sr) = (row[t : t + 2] for row in (self.u, self.z, self.slope))
        return float((zl - zr + sl * ul + sr * ur) / (sl + sr))

    def uncovered(self) -> tuple[Floats, Floats]:
        """The ends of the part of each interval that no cone of a violated constraint covers."""
        reach = self.z / self.slope
        return self.u[:-1] + reach[:-1], self.u[1:] - reach[1:]

    def guessing(self, sites: Sites, axis: Axis, busy: Floats) -> Cones:
        """These cones and a guess at each busy point, so that a batch spreads out.

        The guess lies on the chord between equal indexes, and otherwise copies the higher end.
        """
        x, u, piece = with_busy(sites, axis, busy)
        left = np.append(piece, len(self.u) - 2)
        share = (u - self.u[left]) / (self.u[left + 1] - self.u[left])
        rise = self.index[left + 1] - self.index[left]
        share = np.where((rise == 0) | (share == 0) | (share == 1), share, rise > 0)
        z, slope = (row[left] * (1 - share) + row[left + 1] * share for row in (self.z, self.slope))
        return Cones(x, u, self.index[left + (share == 1)], z, slope)

    def worth_splitting(self, axis: Axis) -> Flags:
        """The intervals that could go below the level to beat, and are not yet short."""
        long_enough = (widths(self.u) > axis.eps) & axis.has_room(self.x, self.u)
        return np.asarray((self.characteristics() <= 0) & long_enough)

    def choose(self, sites: Sites, axis: Axis, busy: Floats) -> tuple[Cones, int] | None:
        """Steps 4 and 5: the interval of least characteristic, or None to stop.

        Only real results can stop the search. Guesses only say where the next point goes.
        """
        score = self.characteristics()
        if axis.step:
            # Two neighbouring grid points hide nothing, so they are no reason to stop either.
            score = np.where(axis.has_room(self.x, self.u), score, np.inf)
        t = int(score.argmin())
        if not self.worth_splitting(axis)[t]:
            return None
        if not len(busy):
            return self, t
        cones = self.guessing(sites, axis, busy)
        if not (worthy := cones.worth_splitting(axis)).any():
            return None
        return cones, int(np.where(worthy, cones.characteristics(), np.inf).argmin())
