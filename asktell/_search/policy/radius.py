"""The radius of the trust region, recomputed from the trials so that it need not be stored.

After a local step of length s, the radius becomes max(radius / 2, factor s). The factor depends on
how well the model predicted that step, as in COBYQA (Ragonneau, arXiv:2210.12018). Unrolled, the
radius is the greatest of factor_j s_j / 2^j over the steps, with j counted back from the latest.
So only the last few steps can matter, and only their models are fitted again.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.subproblem import slopes
from asktell._search.goals.goal import Goal, LocalModel
from asktell._search.model.dataset import Dataset
from asktell._search.problem import Floats, Ints, Origin
from asktell._search.space.distances import SAME, distance_to_nearest

# Takes a row, and returns the goal as it was before that trial.
History = Callable[[int], Goal]


def _overshoot(model: LocalModel, data: Dataset, row: int) -> float:
    """Return how far a step unexpectedly went beyond a limit, as a share of the step's length.

    The unexpected violation is converted to a distance by the limit's gradient at the centre. The
    result is the worst over the limits, and at least 0.
    """
    u = data.u[row]
    length = float(np.linalg.norm(u - model.centre))
    limits = model.limits
    if not limits.constraints:
        return 0.0
    # A violation is excused only as far as the centre had it, and the model foresaw it.
    predicted = limits.excesses(np.array([u, model.centre]))[0].min(axis=1)
    jacobian = slopes(
        lambda v: limits.excesses(v)[0], model.centre, data.space.ordered, 0.1 * length
    )
    worst = 0.0
    for limit, expected, gradient in zip(limits.limits, predicted, jacobian, strict=True):
        if data.told[row, limit.stage]:
            value = float(limit.transform(data.trials.readings[row, limit.stage]))
            surprise = limit.sign * (value - limit.end) - max(float(expected), 0.0)
            worst = max(worst, surprise / (float(np.linalg.norm(gradient)) * length + 1e-300))
    return worst


def _radius_factor(goal: Goal, history: History, row: int) -> float:
    """Return the radius that the step in some row justifies, as a multiple of its length."""
    data = goal.data
    merits = goal.merits
    has_gained = merits[row] < merits[:row].min()
    # A trial that has values but no merit has violated a constraint.
    is_unranked = np.isinf(merits[row]) and not data.valueless[row]
    model = history(row).near_best if has_gained or is_unranked else None
    if model is None:
        return constants.RADIUS_SHRINK
    ratio = model.gain_ratio(data, row)
    overshoot = constants.OVERSHOOT_WEIGHT * _overshoot(model, data, row)
    if is_unranked:
        # A step just across a limit has been useful, and the next can correct it.
        is_near_miss = min(ratio, 1) - overshoot >= constants.NEAR_MISS_RATIO
        return constants.NEAR_MISS_SHRINK if is_near_miss else constants.RADIUS_SHRINK
    # The relative error of a model grows about in proportion to the step.
    error = 1 - min(ratio, 1 / max(ratio, 1)) + overshoot
    return min(max(constants.TARGET_ERROR / max(error, 1e-9), 1.0), constants.RADIUS_GROWTH)


def _descent_steps(goal: Goal) -> tuple[Ints, Floats]:
    """Return the rows of the present descent's steps, the latest first, and their lengths.

    The descent begins at the latest trial that became the best without being a local step or a
    probe. A step's length is measured from the trial that was best before it.
    """
    data = goal.data
    merits = goal.merits
    is_record = merits < np.append(np.inf, np.minimum.accumulate(merits)[:-1])
    is_step = data.trials.has_origin(Origin.LOCAL)
    is_in_descent = is_step | data.trials.has_origin(Origin.PROBE)
    first = int(np.flatnonzero(is_record & ~is_in_descent).max(initial=0))
    rows = np.flatnonzero(is_step)
    rows = rows[rows > max(first, int(is_record.argmax()))][::-1]
    records = np.flatnonzero(is_record)
    centres = records[np.searchsorted(records, rows) - 1]
    moves = (data.u[rows] - data.u[centres])[:, data.space.ordered]
    return rows, np.linalg.norm(moves, axis=1) / math.sqrt(data.space.size)


def _least_radius(goal: Goal) -> float:
    """Return a lower bound on the radius, from the distance to the (d + 1)th nearest trial.

    A poor step may be the fault of distant trials in the model, and not of the radius. So the
    region shrinks only as new steps take the place of those trials.
    """
    space = goal.space
    apart = np.sort(distance_to_nearest(space, goal.data.u, goal.centre[None]))
    nearest = apart[apart > SAME][: space.size + 1]
    return max(constants.LEAST_RADIUS_SHARE * float(nearest.max(initial=0.0)), space.eps)


def replay_radius(goal: Goal, history: History) -> float:
    """Return the radius round the best point, as a root-mean-square share of the ranges."""
    if not goal.has_exact_merits or goal.data.noisy or goal.space.is_listed:
        return constants.FIXED_RADIUS
    rows, lengths = _descent_steps(goal)
    radius = max(_least_radius(goal), constants.FIRST_RADIUS * constants.RADIUS_SHRINK ** len(rows))
    for age, (row, length) in enumerate(zip(rows.tolist(), lengths.tolist(), strict=True)):
        shrunk = length * constants.RADIUS_SHRINK**age
        if constants.RADIUS_GROWTH * shrunk > radius:
            radius = max(radius, _radius_factor(goal, history, row) * shrunk)
    return min(radius, constants.WIDEST_RADIUS)
