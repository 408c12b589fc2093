"""Distances between positions, and choosing among those that crowd together.

A distance is the root mean square over the variables, so it means the same for any number of them.
"""

from __future__ import annotations

import numpy as np

from asktell._search.axis import Floats, Ints
from asktell._search.box import Box

# Another word is as far away as half a range.
_OTHER_WORD = 0.5
# Positions nearer than this are one: the arithmetic below can tell no finer.
SAME = 1e-7
# The most points that are compared pair by pair.
_COMPARED = 400


def squared_distances(a: Floats, b: Floats) -> Floats:
    """Plain ones, between each row of `a` and each of `b`."""
    total = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.asarray(np.maximum(total, 0.0))


def apart(box: Box, a: Floats, b: Floats) -> Floats:
    """The distance between each position of `a` and each of `b`."""
    total = squared_distances(a[:, box.ordered], b[:, box.ordered])
    for k in np.flatnonzero(~box.ordered):
        total += _OTHER_WORD**2 * (a[:, k, None] != b[:, k])
    return np.sqrt(total / box.size)


def away(box: Box, u: Floats, others: Floats) -> Floats:
    """The distance from each position to the nearest of some others."""
    return np.asarray(apart(box, u, others).min(axis=1, initial=np.inf))


def nearest(box: Box, u: Floats, centre: Floats, count: int) -> Ints:
    """Which so many positions lie nearest to one, in their own order."""
    return np.sort(np.argsort(away(box, u, centre[None]), kind="stable")[:count])


def spaced(box: Box, u: Floats, rank: Floats | Ints, least: float, most: int) -> Ints:
    """Which positions to keep: of those closer than `least`, the one of lowest rank.

    That distance grows until no more than `most` are left.
    """
    order = np.argsort(rank, kind="stable")
    if len(order) > _COMPARED:
        # All of the first, and ever fewer of the rest.
        order = order[np.unique(np.geomspace(1, len(order), _COMPARED).astype(int) - 1)]
    distances = apart(box, u[order], u[order])
    while True:
        close, kept = distances < least, np.ones(len(order), dtype=bool)
        for k in np.flatnonzero(close.sum(axis=1) > 1):
            kept[k] = not (close[k, :k] & kept[:k]).any()
        if kept.sum() <= most:
            return np.sort(order[kept])
        # Where many are equally far apart, as words are, a step must not drop them all.
        if least > 0.1:
            return np.sort(order[kept][:most])
        least = 1.5 * least + 0.01
