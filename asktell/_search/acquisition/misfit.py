"""The expected improvement of a sum of squares, and the minimum of its model.

The expected improvement is that of a composite function (Astudillo and Frazier, arXiv:1906.01537).
"""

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
# The most Levenberg-Marquardt iterations.
_ITERATIONS = 15
# They also end once one lowers the misfit by less than this share.
_SETTLED = 1e-4
# The line search tries each step at these shares of its length.
_SHARES = 0.5 ** np.arange(8)
# The dampings to choose from, as multiples of the largest eigenvalue of J'J.
_DAMPINGS = np.geomspace(1e-18, 1e6, 241)


def _drawn_misfits(outputs: Outputs, u: Floats, inflation: float = 1.0) -> Floats:
    """Return posterior draws of the sum of squares, with shape (n, draws).

    A draw is floor + sum_k (mean_k + inflation sd_k z_k)^2 over the principal components k. The
    standard normal z_k are the same in every call, so the result is a smooth function of u.
    """
    mean, sd = outputs.predict(u)
    sd = inflation * sd
    normals = fixed_normals(mean.shape[1])
    fixed = outputs.floor + (mean**2).sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(fixed + 2 * (mean * sd) @ normals + sd**2 @ normals**2, 0.0))


def log_improvement(
    outputs: Outputs, u: Floats, incumbent: float, inflation: float = 1.0
) -> Floats:
    """Return log E[max(1 - misfit / incumbent, 0)] at each position, by Monte Carlo.

    A term far below any real gain is added, which grows as the best draw nears the incumbent. It
    guides the maximizer where no draw is an improvement.
    """
    gains = 1 - _drawn_misfits(outputs, u, inflation) / max(incumbent, 1e-300)
    tail = 1e-12 / (1 - np.minimum(gains.max(axis=1), 0.0)).clip(max=1e100)
    return np.asarray(np.log(np.maximum(gains, 0.0).mean(axis=1) + tail))


def slopes_along(outputs: Outputs, ways: Floats, u: Floats, step: float) -> Floats:
    """Return the derivatives of the components' means at `u` along each column of `ways`.

    They are central differences. `ways` has shape (d, m), and the result (components, m).
    """
    moves = step * ways.T
    rises = outputs.predict(u + moves)[0] - outputs.predict(u - moves)[0]
    return np.asarray(rises.T / (2 * step))


def least_misfit(
    outputs: Outputs, space: SearchSpace, start: Floats, radius: float, caution: float
) -> Floats:
    """Return the position of least predicted misfit within `radius` of `start`.

    Levenberg-Marquardt steps minimize |mean|^2 + caution^2 |sd|^2. They respect the variables'
    bounds, but no constraint or condition.
    """
    free = space.movable
    if not free.any():
        return start
    reach = radius * math.sqrt(space.size)

    def residuals(u: Floats) -> Floats:
        mean, sd = outputs.predict(u)
        return np.vstack([mean.T, caution * np.linalg.norm(sd, axis=1)])

    best = start
    at_best = residuals(best[None])[:, 0]
    for _ in range(_ITERATIONS):
        jacobian = slopes(residuals, best, free, _STEP * reach)
        at_start = at_best + jacobian @ (start - best)[free]
        full_step = start.copy()
        full_step[free] += _bounded_step(jacobian, at_start, start[free].clip(0, 1), reach)
        tried = best + _SHARES[:, None] * (full_step - best)
        found = residuals(tried)
        sums = (found**2).sum(axis=0)
        k = sums.argmin()
        decrease = at_best @ at_best - sums[k]
        if decrease > 0:
            best = tried[k]
            at_best = found[:, k]
        if decrease <= _SETTLED * sums[k]:
            break
    return best


def _bounded_step(jacobian: Floats, residuals: Floats, u: Floats, reach: float) -> Floats:
    """Return a step s from `u` that minimizes |residuals + jacobian s|, with |s| <= reach.

    The step stays in the unit cube. Its damping is the least that keeps it within reach, judged
    without the variables that a bound blocks.
    """
    gradient = residuals @ jacobian
    is_blocked = np.where(gradient > 0, u <= 0, u >= 1)
    left_vectors, sizes, _ = np.linalg.svd(jacobian * ~is_blocked, full_matrices=False)
    # On a plateau, no step would change the residuals by as much as their rounding.
    if sizes[0] <= np.finfo(float).eps * np.abs(residuals).max():
        return np.zeros(len(u))
    shares = sizes / sizes[0]
    projected = residuals @ left_vectors
    lengths = np.linalg.norm(shares * projected / (shares**2 + _DAMPINGS[:, None]), axis=1)
    is_enough = lengths <= reach * sizes[0]
    # If no damping is enough, the largest is used.
    is_enough[-1] = True
    damping = _DAMPINGS[is_enough.argmax()]
    damped = np.vstack([jacobian / sizes[0], math.sqrt(damping) * np.eye(len(u))])
    wanted = np.append(-residuals / sizes[0], np.zeros(len(u)))
    step = lsq_linear(damped, wanted, (-u, 1 - u), method="bvls").x
    return np.asarray(step * reach / max(float(np.linalg.norm(step)), reach))
