"""Whether readings are noisy, where the user has not said."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats, Observations, Problem


def _scatter(u: Floats, values: Floats, least_turns: int) -> bool:
    """Return whether repeats disagree, or close neighbours turn so often, if that is not 0."""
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
    """Return whether each stage is noisy. Once one is, so are all that are not declared exact.

    A standard deviation that is told with a reading overrules that declaration.
    """
    reached = (np.flatnonzero(np.isfinite(each)) for each in trials.readings.T)
    replicates = [trials.replicates(k, rows) for k, rows in enumerate(reached)]
    has_sd = [bool((each.sd > 0).any()) for each in replicates]
    found = any(has_sd) or any(stage.noise for stage in problem.stages)
    turns = constants.ZIGZAG_TURNS * (len(problem.ranges) == 1 and problem.ranges[0].ordered)
    for k, stage in enumerate(problem.stages):
        if stage.noise is None and not (found or stage.is_check):
            told = replicates[k].where(replicates[k].sides == 0)
            there = trials.ended > k
            passes = (trials.ended[there] > k + 1).astype(float)
            has_repeat = len(np.unique(u[told.rows, 0])) < len(told.rows)
            found = _scatter(u[told.rows], told.values, turns * (1 + has_repeat))
            found = found or _scatter(u[there], passes, turns)
    pairs = zip(problem.stages, has_sd, strict=True)
    return [told or (found and stage.noise != 0 and not stage.is_check) for stage, told in pairs]
