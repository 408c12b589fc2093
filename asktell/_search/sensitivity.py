"""Which constraints are active at a point, and their Lagrange multipliers, by the local model.

At a constrained optimum, grad f + sum_k lambda_k grad c_k = 0 with every lambda_k >= 0. The sum
runs over the limits, bounds and conditions that the point touches. The multipliers are found by
non-negative least squares, and are reported only if that equation nearly holds.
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
# A point touches a limit, a bound or a condition that lies within this distance in the unit cube.
_TOUCHING = 0.005
# For a modelled limit, this many standard deviations of the model and the noise are added.
_TOUCHING_SDS = 2.0
# The share of the objective's gradient that the multipliers may leave unexplained.
_UNEXPLAINED = 0.2
# A limit that balances less than this share of that gradient counts as inactive.
_NEGLIGIBLE = 1e-3
# To test whether a variable has an effect, it is moved by this share of its range.
_IDLE_STEP = 0.1
# It has none if every output changes by at most this share of the change that the strongest
# variable causes. The local model's own error is about as large.
_IDLE_SHARE = 0.02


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
    """Return lambda >= 0 that minimizes |gradient + lambda @ normals|, or None if that is large.

    `gradient` has shape (d,), `normals` has shape (m, d), and the result has shape (m,).
    """
    lengths = np.linalg.norm(normals, axis=1) + 1e-300
    size = np.linalg.norm(gradient)
    if not size:
        return np.zeros(len(normals))
    directions = (normals / lengths[:, None]).T
    shares, unexplained = nnls(directions, -gradient / size, maxiter=50 * len(normals))
    if unexplained > _UNEXPLAINED:
        return None
    return np.asarray(np.where(shares > _NEGLIGIBLE, shares * size / lengths, 0.0))


def _modelled_activities(space: SearchSpace, model: LocalModel, u: Floats) -> dict[int, Activity]:
    """Return the activity at a position of each constraint that has a model, by its stage."""
    surrogate = model.limits
    limits = surrogate.limits
    free = space.continuous & space.present(u)
    excess, sd = (each[:, 0] for each in surrogate.excesses(u[None]))
    gradients = slopes(lambda v: surrogate.excesses(v)[0], u, free, _STEP)
    scatter = sd + [each.noise_sd for each in limits]
    reach = _TOUCHING * np.linalg.norm(gradients, axis=1) + _TOUCHING_SDS * scatter
    touched = np.flatnonzero(excess > -reach).tolist()
    # With no continuous variable the sensitivity is unknown even away from a limit: relaxing the
    # limit may gain a whole step, or nothing.
    if_inactive = 0.0 if free.any() else None
    found = {each.stage: Activity(is_active=False, sensitivity=if_inactive) for each in limits}
    multipliers = None
    log_unit = model.log_merit_unit
    if touched and free.any() and log_unit is not None:
        (gradient,) = slopes(lambda v: model.merit(v)[None], u, free, _STEP)
        normals = np.concatenate([gradients[touched], _known_normals(space, u, free)])
        multipliers = _multipliers(gradient, normals)
    for slot, k in enumerate(touched):
        limit = limits[k]
        if multipliers is None or log_unit is None:
            found[limit.stage] = Activity(is_active=True, sensitivity=None)
        elif multipliers[slot]:
            log_slope = limit.transform.log_slope(float(limit.transform.inverse(limit.end)))
            sensitivity = float(multipliers[slot]) * math.exp(min(log_unit + log_slope, 700.0))
            found[limit.stage] = Activity(is_active=True, sensitivity=sensitivity)
    return found


def activities(goal: Goal, u: Floats) -> list[Activity]:
    """Return the activity of each constraint at a position.

    A constraint that has no model counts as inactive, with an unknown sensitivity.
    """
    count = goal.data.problem.n_constraints
    model = goal.local_model(u) if count else None
    found = _modelled_activities(goal.space, model, u) if model else {}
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
    is_slight = changes <= _IDLE_SHARE * changes.max(axis=1, keepdims=True)
    return np.asarray(is_slight.all(axis=0) & is_movable)
