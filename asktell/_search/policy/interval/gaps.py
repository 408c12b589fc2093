"""The gaps between trials, as the trials under way divide them, and how to close a wide one."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.lipschitz.sites import NO_VALUE, UNTRIED, Sites, with_busy
from asktell._search.policy.interval.digits import readable
from asktell._search.problem import Flags, Floats, Origin, Proposal
from asktell._search.space.axis import Axis


def untried_ends(sites: Sites) -> Flags:
    """Return whether each site is an end of the range that has not been tried."""
    untried = np.zeros(len(sites.u), dtype=bool)
    untried[[0, -1]] = sites.order[[0, -1]] == UNTRIED
    return untried


def can_split(axis: Axis, x: Floats, u: Floats) -> Flags:
    """Return whether each interval is wider than eps and has a setting inside."""
    return np.asarray(axis.has_room(x, u) & (np.diff(u) > axis.eps * (1 + 1e-6)))


def too_wide(axis: Axis, sites: Sites, allowed: Floats) -> Flags:
    """Return whether each interval is wider than allowed. Those between failures never are."""
    has_value = np.maximum(sites.index[:-1], sites.index[1:]) != NO_VALUE
    return np.asarray(has_value & (np.diff(sites.u) > allowed) & can_split(axis, sites.x, sites.u))


class Gaps:
    """The pieces between sites and busy points.

    `parent` is each piece's interval between sites, and `free` marks the intervals in which nothing
    is under way. `wide` marks the pieces that are wider than their interval is `allowed` to be.
    """

    def __init__(self, axis: Axis, sites: Sites, allowed: Floats, busy: Floats) -> None:
        self._axis = axis
        self._untried = untried_ends(sites)
        self._busy = busy
        self.x, self.u, self.parent = with_busy(sites, axis, busy)
        self.width, self._allowed = np.diff(self.u), allowed[self.parent]
        awaited = self._untried & np.isin(sites.x, busy)
        self.free = (np.bincount(self.parent) == 1) & ~awaited[:-1] & ~awaited[1:]
        self.wide = too_wide(axis, sites, allowed)[self.parent] & (self.width > self._allowed)
        self.wide &= can_split(axis, self.x, self.u)
        self.taken = np.sort(np.concatenate([sites.u[~self._untried], axis.position(busy)]))

    def split(self, piece: int, share: float, origin: Origin) -> Proposal | None:
        left = self.x[piece]
        right = self.x[piece + 1]
        width = self.width[piece]
        x = readable(
            self._axis,
            self.u[piece] + share * width,
            constants.DIGIT_SLACK / 2 * width,
            left,
            right,
        )
        return None if x is None else Proposal((x,), origin)

    def check(self, at_most: float) -> Proposal | None:
        """Split the widest of the wide pieces, so that equal parts of `at_most` can fill it."""
        if not self.wide.any():
            return None
        piece = int((self.width * self.wide).argmax())
        width = self.width[piece]
        allowed = self._allowed[piece]
        parts = max(2, math.ceil(width / max(allowed, at_most)))
        # Beside an untried end, leave only as much as may be left.
        share = (parts // 2) / parts
        rest = min(0.5, 0.9 * allowed / width)
        if self._untried[0] and piece == 0:
            share = rest
        elif self._untried[-1] and piece == len(self.width) - 1:
            share = 1 - rest
        return self.split(piece, share, Origin.PROBE)

    def end_of_grid(self) -> Proposal | None:
        """Return an end of a stepped range that is yet to be tried. It lies inside no gap."""
        for end, x in ((0, self._axis.first), (-1, self._axis.last)):
            if self._axis.step and self._untried[end] and x not in self._busy:
                return Proposal((x,), Origin.PROBE)
        return None
