"""What a trial may take off a sum of squares (Astudillo and Frazier, arXiv:1906.01537)."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.optimize import least_squares

from asktell._search.model.outputs import Outputs
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats
from asktell._search.space.search_space import SearchSpace

_DRAWS, _STEP, _ITERATIONS = 64, 1e-4, 25


@cache
def _normals(count: int) -> Floats:
    half = np.random.default_rng(0).normal(size=(count, _DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.hstack([half, -half])


def drawn_misfits(outputs: Outputs, u: Floats, inflation: float = 1.0) -> Floats:
    """Return draws of the sum of squares, with a row for each position."""
    mean, sd = outputs.predict(u)
    sd, normals = inflation * sd, _normals(mean.shape[1])
    fixed = outputs.floor + (mean**2).sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(fixed + 2 * (mean * sd) @ normals + sd**2 @ normals**2, 0.0))


def log_improvement(
    outputs: Outputs, u: Floats, incumbent: float, inflation: float = 1.0
) -> Floats:
    """Return the log of the share of the incumbent that a trial is expected to take off.

    Where no draw improves on it, a tail far below any real gain still points the way.
    """
    gains = 1 - drawn_misfits(outputs, u, inflation) / max(incumbent, 1e-300)
    tail = 1e-12 / (1 - np.minimum(gains.max(axis=1), 0.0)).clip(max=1e100)
    return np.asarray(np.log(np.maximum(gains, 0.0).mean(axis=1) + tail))


def slopes(outputs: Outputs, ways: Floats, u: Floats, step: float) -> Floats:
    """Return the Jacobian of the components along each column of `ways`."""
    moves = step * ways.T
    return np.asarray(
        (outputs.predict(u + moves)[0] - outputs.predict(u - moves)[0]).T / (2 * step)
    )


def least_misfit(
    outputs: Outputs,
    limits: Surrogate,
    space: SearchSpace,
    start: Floats,
    reach: float,
    caution: float,
) -> Floats:
    """Return where the model's misfit is least within `reach` of a start, by Gauss-Newton.

    `caution` weighs the model's own variance in. A limit that is missed adds a steep penalty.
    """
    free, size = space.ordered & ~space.held, float(np.sqrt(outputs.misfit(start[None])[0])) or 1.0
    if not free.any():
        return start

    def rows(points: Floats) -> Floats:
        (u := np.tile(start, (len(points), 1)))[:, free] = points
        mean, sd = outputs.predict(u)
        parts = [mean / size, caution * np.linalg.norm(sd, axis=1, keepdims=True) / size]
        for each in limits.constraints:
            value, doubt = each.predict(u)
            excess = np.maximum(value - each.high, each.low - value) + doubt
            parts.append(100 * np.maximum(excess, 0.0)[:, None])
        return np.hstack(parts)

    def at(point: Floats) -> Floats:
        return np.asarray(rows(point[None])[0])

    def jacobian(point: Floats) -> Floats:
        moves = _STEP * reach * np.eye(len(point))
        ahead, behind = np.split(rows(point + np.concatenate([moves, -moves])), 2)
        return np.asarray((ahead - behind).T / (2 * _STEP * reach))

    first = start[free].clip(0, 1)
    box = np.maximum(first - reach, 0.0), np.minimum(first + reach, 1.0)
    found = least_squares(
        at,
        first,
        jacobian,
        box,
        x_scale=reach,
        max_nfev=_ITERATIONS,
    )
    (best := start.copy())[free] = found.x
    return best
