"""Ask for a setting again: to learn whether readings are noisy, or whether one was a slip."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.policy.request import Request
from asktell._search.problem import Floats, Origin, Proposal

# Rounding to the last digit can leave a point that was meant to be eps away this many eps away.
_ROUNDED = 2.5


def _repeat(request: Request, row: int, most: int) -> Proposal | None:
    """Return a trial's setting, if it may be asked for and has had fewer than `most` trials."""
    trials = request.data.trials
    x = tuple(trials.points[row].tolist())
    is_allowed = not trials.is_outside[row] and request.space.contains(trials.points[[row]])[0]
    if is_allowed and request.times_asked(x) < most and not request.was_passed_over(x):
        return (
            None if x in map(tuple, request.pending_points.tolist()) else Proposal(x, Origin.PROBE)
        )
    return None


def repeat_for_noise(request: Request) -> Proposal | None:
    """Return the best setting that may be asked for, unless one has been repeated already."""
    data, space = request.data, request.space
    rows = data.feasible[~data.valueless[data.feasible]]
    points = np.concatenate([data.trials.points[rows], request.pending_points])
    if space.is_used_up_by_trials or len(np.unique(points, axis=0)) < len(points):
        return None
    allowed = rows[space.contains(data.trials.points[rows])]
    return _repeat(request, int(allowed[0]), 2) if len(allowed) else None


def repeat_of_slip(request: Request) -> Proposal | None:
    """Return the setting of a slip that no other reading has confirmed or refuted.

    If the repeat fails, there is one more. Of earlier data, only a slip that would be the best
    result is worth that.
    """
    data, trials = request.data, request.data.trials
    for stage, rows in enumerate(data.slips):
        told = trials.points[np.isfinite(trials.readings[:, stage])]
        for row in rows.tolist():
            is_worthwhile = trials.is_own[row] or row in data.feasible[: len(rows)]
            is_alone = (told == trials.points[row]).all(axis=1).sum() == 1
            if is_worthwhile and is_alone and (proposal := _repeat(request, row, 3)):
                return proposal
    return None


def _is_spike(lengths: Floats, rises: Floats) -> bool:
    """Return whether the nearest trials lie far more steeply above the best than those beyond."""
    near, far = (
        lengths <= 2 * lengths.min(),
        lengths > constants.SPIKE_DISTANCE_RATIO * lengths.min(),
    )
    if not far.any() or rises[near].min() <= constants.SOLVER_PRECISION * np.median(rises):
        return False
    # The steepest of those beyond may be a slip itself.
    steepest = np.sort(rises[far] * (lengths.min() / lengths[far]))[-2:][0]
    return bool(rises[near].min() / constants.SPIKE_DISTANCE_RATIO**0.5 > steepest)


def check_for_noise(request: Request, *, is_stalled: bool = False) -> Proposal | None:
    """Return a trial that shows whether the best value is exact, if that is in doubt.

    The first is eps away from the best point. Only if the two differ by more than any slope could
    explain, if every variable has steps, or if the search would otherwise stall, is the very same
    point asked again.
    """
    data, space = request.data, request.space
    feasible = data.feasible[~data.valueless[data.feasible]]
    if request.problem.stages[-1].noise is not None or len(feasible) < 2:
        return None
    best, others = int(feasible[0]), feasible[1:]
    if not space.continuous.any():
        return repeat_for_noise(request)
    lengths = np.linalg.norm(data.u[others] - data.u[best], axis=1)
    if not lengths.all():
        return None
    rises = data.trials.value[others] / 2 - data.trials.value[best] / 2
    if is_stalled or _is_spike(lengths, rises):
        return _repeat(request, best, 2)
    latest = request.taken[-constants.MOST_FITTED :]
    apart = np.linalg.norm(latest[:, None] - np.concatenate([latest, data.u[[best]]]), axis=2)
    if space.size == 1 or ((apart > 0) & (apart < _ROUNDED * space.eps)).any():
        return None
    moves = np.eye(space.size)[space.continuous] * space.eps
    u = space.project(data.u[best] + np.concatenate([moves, -moves]))
    return request.best_of(u, np.zeros(len(u)), Origin.PROBE)
