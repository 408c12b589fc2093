"""Whether readings are noisy, where the user has not said."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats, Observations, Problem


def _scatter(u: Floats, values: Floats, *, along_line: bool) -> bool:
    """Return whether repeats disagree, or along one variable, whether close neighbours zigzag."""
    if len(u) < 2 or values.min() == values.max():
        return False
    order = np.lexsort(u.T[::-1])
    u, half = u[order], values[order] / 2
    rise = np.diff(half)
    moves = np.flatnonzero(np.abs(rise) > constants.SOLVER_PRECISION * np.ptp(half))
    if (u[moves] == u[moves + 1]).all(axis=1).any():
        return True
    turns = np.flatnonzero(np.diff(rise[moves] > 0))
    first, last = moves[turns[:-2]], moves[turns[2:] + 1] + 1
    return along_line and bool((u[last, 0] - u[first, 0] < constants.ZIGZAG_WIDTH).any())


def noisy_stages(problem: Problem, u: Floats, trials: Observations) -> list[bool]:
    """Return whether each stage is noisy. Once one is, so are all that are not declared exact.

    A standard deviation that is told with a reading overrules that declaration.
    """
    reached = (np.flatnonzero(np.isfinite(each)) for each in trials.readings.T)
    replicates = [trials.replicates(k, rows) for k, rows in enumerate(reached)]
    has_sd = [bool((each.sd > 0).any()) for each in replicates]
    found = any(has_sd) or any(stage.noise for stage in problem.stages)
    along_line = len(problem.ranges) == 1 and problem.ranges[0].ordered
    for k, stage in enumerate(problem.stages):
        if stage.noise is None and not (found or stage.is_check):
            told, there = replicates[k].where(replicates[k].sides == 0), trials.ended > k
            passes = (trials.ended[there] > k + 1).astype(float)
            found = _scatter(u[told.rows], told.values, along_line=along_line)
            found = found or _scatter(u[there], passes, along_line=along_line)
    pairs = zip(problem.stages, has_sd, strict=True)
    return [told or (found and stage.noise != 0 and not stage.is_check) for stage, told in pairs]
