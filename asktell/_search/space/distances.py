"""Distances between positions, and the thinning of positions that crowd together.

A distance is the root mean square over the variables, so it is comparable between dimensions.
"""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats, Ints
from asktell._search.space.search_space import SearchSpace

# Positions closer than this count as the same, since `squared_distances` is no more precise.
SAME = 1e-7
# The most points that `thin` compares pair by pair.
_COMPARED = 400


def squared_distances(a: Floats, b: Floats) -> Floats:
    """Return the squared Euclidean distance between each row of `a` and each of `b`."""
    total = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.asarray(np.maximum(total, 0.0))


def distances(space: SearchSpace, a: Floats, b: Floats) -> Floats:
    """Return the distance between each position of `a` and each of `b`."""
    total = squared_distances(a[:, space.ordered], b[:, space.ordered])
    for k in np.flatnonzero(space.listed & ~space.ordered):
        total += constants.CATEGORY_DISTANCE**2 * (a[:, k, None] != b[:, k])
    return np.sqrt(total / space.size)


def distance_to_nearest(space: SearchSpace, u: Floats, others: Floats) -> Floats:
    """Return the distance from each position to the nearest of some others."""
    return np.asarray(distances(space, u, others).min(axis=1, initial=np.inf))


def thin(space: SearchSpace, u: Floats, rank: Floats | Ints, spacing: float, most: int) -> Ints:
    """Return the indexes of the positions to keep, so that none are closer than `spacing`.

    Of positions that are too close, the one of lowest `rank` is kept. The spacing grows until at
    most `most` are left.
    """
    order = np.argsort(rank, kind="stable")
    if len(order) > max(_COMPARED, most):
        # Subsample first: keep all of the lowest ranks, and ever fewer of the higher ones.
        count = max(_COMPARED, 2 * most)
        order = order[np.unique(np.geomspace(1, len(order), count).astype(int) - 1)]
    apart = distances(space, u[order], u[order])
    while True:
        close = apart < spacing
        kept = np.ones(len(order), dtype=bool)
        for k in np.flatnonzero(close.sum(axis=1) > 1):
            kept[k] = not (close[k, :k] & kept[:k]).any()
        # The spacing stops growing at 0.1. Where many positions are equally far apart, as
        # categories are, a wider one would drop nearly all of them.
        if kept.sum() <= most or spacing > 0.1:
            return np.sort(order[kept][:most])
        spacing = 1.5 * spacing + 0.2 / most


def nearest_rows(
    space: SearchSpace, u: Floats, apart: Floats, rows: Ints, spacing: float, count: int
) -> Ints:
    """Return up to `count` of `rows`, the nearest first, with no two closer than `spacing`.

    `apart` holds the distance of every row of `u` from the position of interest.
    """
    near = rows[np.argsort(apart[rows], kind="stable")[: 2 * count]]
    return near[thin(space, u[near], apart[near], spacing, len(near))][:count]
