"""Repeated trials, which show whether readings are noisy or whether one was an outlier."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from asktell._search import constants
from asktell._search.model.models import Models
from asktell._search.problem import Floats, Place
from asktell._search.request import Request

# Two trials within this many eps count as a noise check that has been made. Rounding can leave
# points that were meant to be one eps apart this far apart.
_CLOSE_PAIR_EPS = 2.5
# Such a pair is looked for among this many of the latest trials.
_LATEST = 500


def _repeat(request: Request, row: int, most: int) -> Place | None:
    """Return a trial's point, if it may be asked for and has had fewer than `most` trials."""
    trials = request.data.trials
    x = tuple(trials.points[row].tolist())
    is_allowed = not trials.is_outside[row] and request.space.contains(trials.points[[row]])[0]
    is_pending = x in map(tuple, request.pending_points.tolist())
    if not is_allowed or is_pending or request.was_passed_over(x):
        return None
    return x if request.times_asked(x) < most else None


def repeat_for_noise(request: Request) -> Place | None:
    """Return the best point that may be asked again, unless a feasible one has been repeated."""
    data = request.data
    space = request.space
    rows = data.feasible[~data.valueless[data.feasible]]
    points = np.concatenate([data.trials.points[rows], request.pending_points])
    if space.is_used_up_by_trials or len(np.unique(points, axis=0)) < len(points):
        return None
    allowed = rows[space.contains(data.trials.points[rows])]
    return _repeat(request, int(allowed[0]), 2) if len(allowed) else None


def repeat_of_outlier(models: Models, request: Request) -> Place | None:
    """Return the point of an outlier that no other reading has confirmed or refuted.

    If the repeat fails, there is one more. An outlier among the trials that the user supplied is
    repeated only if it would be among the best results.
    """
    data = models.data
    trials = data.trials
    for stage in range(len(data.problem.stages)):
        rows = models.outliers(stage)
        told = trials.points[np.isfinite(trials.readings[:, stage])]
        for row in rows.tolist():
            is_worthwhile = trials.is_own[row] or row in data.feasible[: len(rows)]
            is_alone = (told == trials.points[row]).all(axis=1).sum() == 1
            x = _repeat(request, row, 3) if is_worthwhile and is_alone else None
            if x:
                return x
    return None


def _is_spike(lengths: Floats, rises: Floats) -> bool:
    """Return whether the best value is a spike, which is steeper than a square-root cusp.

    `lengths` are the other trials' distances from the best point, and `rises` are their values
    above the best. The rise to the nearest trials is compared with the slope to distant ones.
    """
    near = lengths <= 2 * lengths.min()
    far = lengths > constants.SPIKE_DISTANCE_RATIO * lengths.min()
    if not far.any() or rises[near].min() <= constants.SOLVER_PRECISION * np.median(rises):
        return False
    # These are the rises that the distant trials' slopes would give over the nearest distance.
    scaled = np.sort(rises[far] * (lengths.min() / lengths[far]))
    # The steepest may be an outlier itself, so the second steepest is used if there is one.
    steepest = scaled[-2] if len(scaled) > 1 else scaled[0]
    return bool(rises[near].min() / constants.SPIKE_DISTANCE_RATIO**0.5 > steepest)


def check_for_noise(request: Request, *, is_stalled: bool = False) -> Place | None:
    """Return a point that tests whether the best value is exact, or None if no test is needed.

    The first test is eps away from the best point. The best point itself is repeated only if the
    two values differ by more than any slope could explain, if no variable is continuous, or if the
    search would otherwise stall.
    """
    data = request.data
    space = request.space
    feasible = data.feasible[~data.valueless[data.feasible]]
    if request.problem.stages[-1].noise is not None or len(feasible) < 2:
        return None
    best = int(feasible[0])
    others = feasible[1:]
    if not space.continuous.any():
        return repeat_for_noise(request)
    lengths = np.linalg.norm(data.u[others] - data.u[best], axis=1)
    if not lengths.all():
        return None
    rises = data.trials.value[others] / 2 - data.trials.value[best] / 2
    if is_stalled or _is_spike(lengths, rises):
        return _repeat(request, best, 2)
    latest = np.concatenate([request.taken[-_LATEST:], data.u[[best]]])
    apart = pdist(latest)
    if space.size == 1 or ((apart > 0) & (apart < _CLOSE_PAIR_EPS * space.eps)).any():
        return None
    moves = np.eye(space.size)[space.continuous] * space.eps
    return request.best_of(space.project(data.u[best] + np.concatenate([moves, -moves])))
