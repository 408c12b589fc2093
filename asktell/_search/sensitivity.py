"""Which constraints are active at a point, and their Lagrange multipliers, by the local model.

At a constrained optimum, grad f + sum_k lambda_k grad c_k = 0 with every lambda_k >= 0. The sum
runs over the limits, bounds and conditions that the point touches. The multipliers are found by
non-negative least squares, and are believed only if that equation nearly holds.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import nnls

from asktell._search.acquisition.subproblem import slopes
from asktell._search.goals.goal import Goal, LocalModel
from asktell._search.problem import Activity, Flags, Floats
from asktell._search.space.search_space import SearchSpace

# The step of the central differences, as a share of a range.
_STEP = 1e-4
# A point touches what lies within this share of the ranges, or within so many standard deviations.
_TOUCHING = 0.005
_TOUCHING_SDS = 2.0
# The share of the objective's gradient that the multipliers may leave unexplained.
_UNEXPLAINED = 0.2
# A limit that balances less than this share of that gradient holds nothing back.
_NEGLIGIBLE = 1e-3
# A variable is idle if a step of this share of its range changes every output by less than this
# share of what the strongest variable does. The local model's own error is about as large.
_IDLE_STEP = 0.1
_IDLE = 0.02


def _known_normals(space: SearchSpace, u: Floats, free: Flags) -> Floats:
    """Return the outward normals of the bounds and the conditions that a position touches."""
    axes = np.eye(int(free.sum()))
    normals = [-axes[u[free] < _TOUCHING], axes[u[free] > 1 - _TOUCHING]]
    comparisons = space.comparisons_near(u)
    gradients = slopes(lambda v: space.excesses(comparisons, v), u, free, _STEP)
    excess = space.excesses(comparisons, u[None])[:, 0]
    is_equality = np.array([each.relation == "==" for each in comparisons], dtype=bool)
    is_touched = excess > -_TOUCHING * np.linalg.norm(gradients, axis=1)
    return np.concatenate([*normals, gradients[is_touched], -gradients[is_equality]])


def _multipliers(gradient: Floats, normals: Floats) -> Floats | None:
    """Return a multiplier for each normal, or None if they cannot balance the gradient."""
    lengths = np.linalg.norm(normals, axis=1) + 1e-300
    size = np.linalg.norm(gradient)
    if not size:
        return np.zeros(len(normals))
    shares, left = nnls((normals / lengths[:, None]).T, -gradient / size, maxiter=50 * len(normals))
    if left > _UNEXPLAINED:
        return None
    return np.asarray(np.where(shares > _NEGLIGIBLE, shares * size / lengths, 0.0))


def _of_limits(space: SearchSpace, model: LocalModel, u: Floats) -> dict[int, Activity]:
    surrogate = model.limits
    limits = model.limits.limits
    free = space.continuous & space.present(u)
    excess, sd = (each[:, 0] for each in surrogate.excesses(u[None]))
    gradients = slopes(lambda v: surrogate.excesses(v)[0], u, free, _STEP)
    scatter = sd + [each.noise_sd for each in limits]
    reach = _TOUCHING * np.linalg.norm(gradients, axis=1) + _TOUCHING_SDS * scatter
    touched = np.flatnonzero(excess > -reach).tolist()
    # Where steps keep the point from a limit, relaxing that may gain a whole step or nothing.
    unbound = 0.0 if free.any() else None
    found = {each.stage: Activity(is_active=False, sensitivity=unbound) for each in limits}
    multipliers = None
    log_unit = model.log_merit_unit
    if touched and free.any() and log_unit is not None:
        (gradient,) = slopes(lambda v: model.merit(v)[None], u, free, _STEP)
        normals = np.concatenate([gradients[touched], _known_normals(space, u, free)])
        multipliers = _multipliers(gradient, normals)
    for place, k in enumerate(touched):
        limit = limits[k]
        if multipliers is None or log_unit is None:
            found[limit.stage] = Activity(is_active=True, sensitivity=None)
        elif multipliers[place]:
            log_slope = limit.transform.log_slope(float(limit.transform.inverse(limit.end)))
            sensitivity = float(multipliers[place]) * math.exp(min(log_unit + log_slope, 700.0))
            found[limit.stage] = Activity(is_active=True, sensitivity=sensitivity)
    return found


def activities(goal: Goal, u: Floats) -> list[Activity]:
    """Return each constraint's part at a position. Of one with no model, nothing is known."""
    count = goal.data.problem.n_constraints
    model = goal.local_model(u) if count else None
    found = _of_limits(goal.space, model, u) if model else {}
    return [found.get(k, Activity(is_active=False, sensitivity=None)) for k in range(count)]


def idle_variables(goal: Goal, u: Floats) -> Flags:
    """Return which variables move neither the objective nor a constraint near a position."""
    model = goal.local_model(u)
    if model is None:
        return np.zeros(len(u), dtype=bool)
    is_movable = goal.space.movable
    steps = np.diag(np.where(u > 0.5, -_IDLE_STEP, _IDLE_STEP) * is_movable)
    moved = np.vstack([u, u + steps])
    # The rows are the outputs, and the columns are the positions.
    outputs = np.vstack([model.merit(moved), model.limits.excesses(moved)[0]])
    changes = np.abs(outputs[:, 1:] - outputs[:, :1])
    is_slight = changes <= _IDLE * changes.max(axis=1, keepdims=True)
    return np.asarray(is_slight.all(axis=0) & is_movable)
