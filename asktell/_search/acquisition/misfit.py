"""What a trial may take off a sum of squares (Astudillo and Frazier, arXiv:1906.01537)."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import lsq_linear

from asktell._search.acquisition.subproblem import slopes
from asktell._search.model.outputs import Outputs, fixed_normals
from asktell._search.problem import Floats
from asktell._search.space.search_space import SearchSpace

# The step of the central differences, as a share of the radius.
_STEP = 1e-4
# The steps end after so many, or once one takes less than this share off the misfit.
_ITERATIONS = 15
_SETTLED = 1e-4
# Each is tried at these shares of its length,
_SHARES = 0.5 ** np.arange(8)
# with the least of these dampings, over the largest of J'J, that keeps it within the radius.
_DAMPINGS = np.geomspace(1e-18, 1e6, 241)


def _drawn_misfits(outputs: Outputs, u: Floats, inflation: float = 1.0) -> Floats:
    """Return draws of the sum of squares, with a row for each position."""
    mean, sd = outputs.predict(u)
    sd = inflation * sd
    normals = fixed_normals(mean.shape[1])
    fixed = outputs.floor + (mean**2).sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(fixed + 2 * (mean * sd) @ normals + sd**2 @ normals**2, 0.0))


def log_improvement(
    outputs: Outputs, u: Floats, incumbent: float, inflation: float = 1.0
) -> Floats:
    """Return the log of the share of the incumbent that a trial is expected to take off.

    Where no draw improves on it, a tail far below any real gain still points the way.
    """
    gains = 1 - _drawn_misfits(outputs, u, inflation) / max(incumbent, 1e-300)
    tail = 1e-12 / (1 - np.minimum(gains.max(axis=1), 0.0)).clip(max=1e100)
    return np.asarray(np.log(np.maximum(gains, 0.0).mean(axis=1) + tail))


def slopes_along(outputs: Outputs, ways: Floats, u: Floats, step: float) -> Floats:
    """Return the Jacobian of the components along each column of `ways`."""
    moves = step * ways.T
    rises = outputs.predict(u + moves)[0] - outputs.predict(u - moves)[0]
    return np.asarray(rises.T / (2 * step))


def least_misfit(
    outputs: Outputs, space: SearchSpace, start: Floats, radius: float, caution: float
) -> Floats:
    """Return where the model's misfit is least within a radius, by Levenberg-Marquardt steps.

    `caution` weighs the model's own variance in. Only the bounds are kept, and no other limit.
    """
    free = space.movable
    if not free.any():
        return start
    reach = radius * math.sqrt(space.size)

    def residuals(u: Floats) -> Floats:
        mean, sd = outputs.predict(u)
        return np.vstack([mean.T, caution * np.linalg.norm(sd, axis=1)])

    best = start
    left = residuals(best[None])[:, 0]
    for _ in range(_ITERATIONS):
        jacobian = slopes(residuals, best, free, _STEP * reach)
        at_start = left + jacobian @ (start - best)[free]
        aim = start.copy()
        aim[free] += _bounded_step(jacobian, at_start, start[free].clip(0, 1), reach)
        tried = best + _SHARES[:, None] * (aim - best)
        found = residuals(tried)
        sums = (found**2).sum(axis=0)
        k = sums.argmin()
        fall = left @ left - sums[k]
        if fall > 0:
            best = tried[k]
            left = found[:, k]
        if fall <= _SETTLED * sums[k]:
            break
    return best


def _bounded_step(jacobian: Floats, residuals: Floats, u: Floats, reach: float) -> Floats:
    """Return the step s of least |residuals + jacobian s|, within `reach` and the unit cube.

    The damping is the least that keeps the step within reach, apart from blocked variables.
    """
    gradient = residuals @ jacobian
    is_blocked = np.where(gradient > 0, u <= 0, u >= 1)
    left, sizes, _ = np.linalg.svd(jacobian * ~is_blocked, full_matrices=False)
    # On a plateau, no step would change the residuals by as much as their rounding.
    if sizes[0] <= np.finfo(float).eps * np.abs(residuals).max():
        return np.zeros(len(u))
    shares = sizes / sizes[0]
    lengths = np.linalg.norm(shares * (residuals @ left) / (shares**2 + _DAMPINGS[:, None]), axis=1)
    damping = _DAMPINGS[np.append(lengths[:-1] <= reach * sizes[0], True).argmax()]
    damped = np.vstack([jacobian / sizes[0], math.sqrt(damping) * np.eye(len(u))])
    wanted = np.append(-residuals / sizes[0], np.zeros(len(u)))
    step = lsq_linear(damped, wanted, (-u, 1 - u), method="bvls").x
    return np.asarray(step * reach / max(float(np.linalg.norm(step)), reach))
