"""Decide whether readings are noisy, where the user has not declared it."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats, Observations, Problem


def _shows_noise(u: Floats, values: Floats, least_turns: int) -> bool:
    """Return whether repeats disagree, or the values zigzag along one variable.

    A zigzag is `least_turns` changes of direction within `ZIGZAG_WIDTH`. If `least_turns` is 0,
    only the repeats are tested.
    """
    if len(u) < 2 or values.min() == values.max():
        return False
    order = np.lexsort(u.T[::-1])
    u = u[order]
    half = values[order] / 2
    rise = np.diff(half)
    moves = np.flatnonzero(np.abs(rise) > constants.SOLVER_PRECISION * np.ptp(half))
    if (u[moves] == u[moves + 1]).all(axis=1).any():
        return True
    if not least_turns:
        return False
    turns = np.flatnonzero(np.diff(rise[moves] > 0))
    further = least_turns - 1
    first = moves[turns[:-further]]
    last = moves[turns[further:] + 1] + 1
    return bool((u[last, 0] - u[first, 0] < constants.ZIGZAG_WIDTH).any())


def noisy_stages(problem: Problem, u: Floats, trials: Observations) -> list[bool]:
    """Return whether each stage is noisy.

    Once one stage is noisy, so are all the others, except for checks and those declared noise-free.
    A standard deviation that is told with a reading overrules that declaration.
    """
    reached = (np.flatnonzero(np.isfinite(each)) for each in trials.readings.T)
    replicates = [trials.replicates(k, rows) for k, rows in enumerate(reached)]
    has_sd = [bool((each.sd > 0).any()) for each in replicates]
    any_noise = any(has_sd) or any(stage.noise for stage in problem.stages)
    is_one_number = len(problem.ranges) == 1 and problem.ranges[0].ordered
    turns = constants.ZIGZAG_TURNS if is_one_number else 0
    for k, stage in enumerate(problem.stages):
        if stage.noise is None and not (any_noise or stage.is_check):
            told = replicates[k].where(replicates[k].sides == 0)
            got_here = trials.ended > k
            passes = (trials.ended[got_here] > k + 1).astype(float)
            has_repeat = len(np.unique(u[told.rows, 0])) < len(told.rows)
            turns_of_values = 2 * turns if has_repeat else turns
            any_noise = _shows_noise(u[told.rows], told.values, turns_of_values)
            any_noise = any_noise or _shows_noise(u[got_here], passes, turns)
    may_be_noisy = [stage.noise != 0 and not stage.is_check for stage in problem.stages]
    return [has_sd[k] or (any_noise and may_be_noisy[k]) for k in range(len(problem.stages))]
