"""Bound the size of a fit, whose cost grows with the cube of its points."""

from __future__ import annotations

import numpy as np

from asktell._search.axis import Floats, Ints
from asktell._search.guided.fit import Readings

MOST_POINTS = 80


def spaced(u: Floats, rank: Floats, least: float) -> Ints:
    """Which points to keep: of those closer together than `least`, the one of lowest rank."""
    among = np.arange(len(u))
    if len(u) > MOST_POINTS:
        cell = np.minimum((u * MOST_POINTS).astype(int), MOST_POINTS - 1)
        lowest = np.full(MOST_POINTS, np.inf)
        np.minimum.at(lowest, cell, rank)
        among = np.flatnonzero(rank == lowest[cell])
        among = among[np.unique(cell[among], return_index=True)[1]]
    among = among[np.argsort(rank[among], kind="stable")]
    close, kept = np.abs(u[among, None] - u[among]) < least, np.ones(len(among), dtype=bool)
    for k in np.flatnonzero(close.sum(axis=1) > 1):
        kept[k] = not (close[k, :k] & kept[:k]).any()
    return among[kept]


def pooled(u: Floats, y: Floats, *, ordered: bool) -> Readings:
    """Repeats as their means, and neighbours too if there are many. `u` is sorted."""
    starts = np.diff(u, prepend=-1.0) > 0
    if ordered and starts.sum() > MOST_POINTS:
        # Half of the cuts are even in width, and half in the number of readings between them.
        half = MOST_POINTS // 2
        cell = (u * half).astype(int) + np.searchsorted(u, u) * half // len(u)
        starts &= np.diff(cell, prepend=-1) > 0
    group = starts.cumsum() - 1
    counts = np.bincount(group).astype(float)
    first = u[starts]
    points = first + np.bincount(group, u - first[group]) / counts
    # Differences between neighbours measure the scatter without the slope across a cell.
    scatter = float((np.diff(y)[~starts[1:]] ** 2).sum() / 2)
    return Readings(points[:, None], np.bincount(group, y) / counts, counts, scatter, ordered)
