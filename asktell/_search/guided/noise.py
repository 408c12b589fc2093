"""Whether readings are noisy, where the user has not said."""

from __future__ import annotations

import numpy as np

from asktell._search.axis import Floats
from asktell._search.task import Evidence, Task

# No response worth searching turns this often within this share of its range. A kink turns once,
# and a jump against the slope twice.
_TURNS, _WINDOW = 3, 0.02
# Differences under this share of the values' range are a solver's last digits.
DUST = 1e-6


def _scatters(u: Floats, values: Floats, ordered: bool) -> bool:
    """Whether repeats disagree, or close neighbours zigzag. `u` is sorted."""
    if len(u) < 2:
        return False
    half = values / 2
    rise = np.diff(half)
    moves = np.flatnonzero(np.abs(rise) > DUST * (half.max() - half.min()))
    if (u[moves] == u[moves + 1]).any():
        return True
    turns = np.flatnonzero(np.diff(rise[moves] > 0))
    first, last = turns[: 1 - _TURNS], turns[_TURNS - 1 :]
    return ordered and bool((u[moves[last + 1] + 1] - u[moves[first]] < _WINDOW).any())


def is_noisy(task: Task, u: Floats, evidence: Evidence) -> list[bool]:
    """For each stage. Once one is noisy, so are all that are not declared exact."""
    found, ordered = any(stage.noise for stage in task.stages), task.range.ordered
    for k, stage in enumerate(task.stages):
        if stage.noise is None and not (found or stage.is_check):
            values, reached = evidence.readings[:, k], evidence.ended > k
            told, passes = np.isfinite(values), (evidence.ended[reached] > k + 1).astype(float)
            found = _scatters(u[told], values[told], ordered)
            found = found or _scatters(u[reached], passes, ordered)
    return [found and stage.noise != 0 and not stage.is_check for stage in task.stages]
