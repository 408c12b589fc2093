"""The gaps between trials, as the pending trials divide them, and how to split a wide one."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.lipschitz.sites import NO_VALUE, UNTRIED, Sites, with_pending_points
from asktell._search.policy.interval.digits import readable
from asktell._search.problem import Flags, Floats, Origin, Proposal
from asktell._search.space.axis import Axis


def untried_ends(sites: Sites) -> Flags:
    """Return whether each site is an end of the range that has not been tried."""
    untried = np.zeros(len(sites.u), dtype=bool)
    untried[[0, -1]] = sites.order[[0, -1]] == UNTRIED
    return untried


def can_split(axis: Axis, x: Floats, u: Floats) -> Flags:
    """Return whether each interval is wider than eps and has an allowed value inside."""
    return np.asarray(axis.has_room(x, u) & (np.diff(u) > axis.eps * (1 + 1e-6)))


def too_wide(axis: Axis, sites: Sites, allowed: Floats) -> Flags:
    """Return whether each interval is wider than allowed. Those between failures never are."""
    has_value = np.maximum(sites.index[:-1], sites.index[1:]) != NO_VALUE
    return np.asarray(has_value & (np.diff(sites.u) > allowed) & can_split(axis, sites.x, sites.u))


class Gaps:
    """The pieces into which the pending points divide the intervals between sites.

    Attributes:
        x: The ends of the pieces, as values of the variable.
        u: The same ends, as positions.
        width: The width of each piece.
        parent: The interval that each piece is part of.
        wide: Whether each piece is wider than its interval is `allowed` to be, and can be split.
        free: Whether each interval has no pending point, inside it or at an untried end.
        taken: The sorted positions of the tried and the pending points.
    """

    def __init__(self, axis: Axis, sites: Sites, allowed: Floats, pending: Floats) -> None:
        self._axis = axis
        self._untried = untried_ends(sites)
        self._pending = pending
        self.x, self.u, self.parent = with_pending_points(sites, axis, pending)
        self.width = np.diff(self.u)
        self._allowed = allowed[self.parent]
        awaited = self._untried & np.isin(sites.x, pending)
        self.free = (np.bincount(self.parent) == 1) & ~awaited[:-1] & ~awaited[1:]
        self.wide = too_wide(axis, sites, allowed)[self.parent] & (self.width > self._allowed)
        self.wide &= can_split(axis, self.x, self.u)
        self.taken = np.sort(np.concatenate([sites.u[~self._untried], axis.position(pending)]))

    def split(self, piece: int, share: float, origin: Origin) -> Proposal | None:
        """Return a rounded point at some share of the way across a piece, if there is one."""
        left = self.x[piece]
        right = self.x[piece + 1]
        width = self.width[piece]
        slack = constants.DIGIT_SLACK / 2 * width
        x = readable(self._axis, self.u[piece] + share * width, slack, left, right)
        return None if x is None else Proposal((x,), origin)

    def split_widest(self, at_most: float) -> Proposal | None:
        """Return a point that splits the widest of the wide pieces, or None if none is wide.

        It lies at the middle boundary of a division into equal parts. Those are no wider than
        `at_most`, or than the piece's allowed width if that is more.
        """
        if not self.wide.any():
            return None
        piece = int(np.where(self.wide, self.width, 0.0).argmax())
        width = self.width[piece]
        allowed = self._allowed[piece]
        parts = max(2, math.ceil(width / max(allowed, at_most)))
        share = (parts // 2) / parts
        # Beside an untried end, go close enough to it that the gap which is left is allowed.
        rest = min(0.5, 0.9 * allowed / width)
        if self._untried[0] and piece == 0:
            share = rest
        elif self._untried[-1] and piece == len(self.width) - 1:
            share = 1 - rest
        return self.split(piece, share, Origin.PROBE)

    def end_of_grid(self) -> Proposal | None:
        """Return an untried end of a stepped range, which splitting gaps would never reach."""
        for end, x in ((0, self._axis.first), (-1, self._axis.last)):
            if self._axis.step and self._untried[end] and x not in self._pending:
                return Proposal((x,), Origin.PROBE)
        return None
