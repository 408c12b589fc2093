"""The radius of the trust region, replayed from the trials so that it needs no memory.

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
    """Return how much further beyond a limit a step went than predicted, over the step's length."""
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


def _factor(goal: Goal, history: History, row: int) -> float:
    """Return what the length of a step is multiplied by."""
    data = goal.data
    merits = goal.merits
    has_gained = merits[row] < merits[:row].min()
    is_unranked = np.isinf(merits[row]) and not data.valueless[row]
    model = history(row).near_best if has_gained or is_unranked else None
    if model is None:
        return constants.SHRINK
    ratio = model.gain_ratio(data, row)
    overshoot = constants.OVERSHOOT_WEIGHT * _overshoot(model, data, row)
    if is_unranked:
        # A step just across a limit has been useful, and the next can correct it.
        is_near_miss = min(ratio, 1) - overshoot >= constants.POOR_RATIO
        return constants.NEAR_MISS if is_near_miss else constants.SHRINK
    # The relative error of a model grows about in proportion to the step.
    error = 1 - min(ratio, 1 / max(ratio, 1)) + overshoot
    return min(max(constants.TARGET_ERROR / max(error, 1e-9), 1.0), constants.GROWTH)


def _descent(goal: Goal) -> tuple[Ints, Floats]:
    """Return the rows of the present descent's steps, the latest first, and their lengths.

    A descent begins at the latest trial that became the best without being one of its own.
    """
    data = goal.data
    merits = goal.merits
    is_record = merits < np.append(np.inf, np.minimum.accumulate(merits)[:-1])
    is_step = data.trials.has_origin(Origin.LOCAL)
    is_own = is_step | data.trials.has_origin(Origin.PROBE)
    first = int(np.flatnonzero(is_record & ~is_own).max(initial=0))
    rows = np.flatnonzero(is_step)
    rows = rows[rows > max(first, int(is_record.argmax()))][::-1]
    records = np.flatnonzero(is_record)
    centres = records[np.searchsorted(records, rows) - 1]
    moves = (data.u[rows] - data.u[centres])[:, data.space.ordered]
    return rows, np.linalg.norm(moves, axis=1) / math.sqrt(data.space.size)


def _least_radius(goal: Goal) -> float:
    """A poor step may be the fault of distant trials in the model, and not of the radius.

    So the region stays within reach of the d nearest trials, until failed steps have replaced them.
    """
    space = goal.space
    apart = np.sort(distance_to_nearest(space, goal.data.u, goal.centre[None]))
    nearest = apart[apart > SAME][: space.size + 1]
    return max(constants.LEAST_RADIUS_SHARE * float(nearest.max(initial=0.0)), space.eps)


def replay_radius(goal: Goal, history: History) -> float:
    """Return the radius round the best point, as a root-mean-square share of the ranges."""
    if not goal.has_exact_merits or goal.data.noisy or goal.space.is_listed:
        return constants.FIXED_RADIUS
    rows, lengths = _descent(goal)
    radius = max(_least_radius(goal), constants.FIRST_RADIUS * constants.SHRINK ** len(rows))
    for age, (row, length) in enumerate(zip(rows.tolist(), lengths.tolist(), strict=True)):
        faded = length * constants.SHRINK**age
        if constants.GROWTH * faded > radius:
            radius = max(radius, _factor(goal, history, row) * faded)
    return min(radius, constants.WIDEST_RADIUS)
