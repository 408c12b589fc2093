"""Whether readings are noisy, where the user has not said, and which one is wild.

An exact point is never asked twice. Its *twin* is, which lies eps away: no slope can explain a
large difference between the two. A jump can, so a second twin goes on the other side.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from asktell._search.axis import Flags, Floats, Ints
from asktell._search.box import Box
from asktell._search.guided.noise import DUST
from asktell._search.guided.process import Process
from asktell._search.task import Evidence, Task

# Rounding to the last digit can leave a twin this many times eps away.
TWIN = 2.5
# Twins differ if the slope between them is this many times the steepest to points that are this
# many times further away. That allows for a cusp.
_STEEPER, _FURTHER = 8.0, 50.0
_MOST_JUDGED = 100


def _groups(u: Floats) -> tuple[Ints, Ints]:
    """The first of each distinct position, and which of those each is. np.unique is far slower."""
    order = np.lexsort(u.T[::-1])
    is_first = np.concatenate([[True], np.diff(u[order], axis=0).any(axis=1)])[: len(u)]
    group = np.empty(len(u), dtype=int)
    group[order] = is_first.cumsum() - 1
    return order[is_first], group


class Twins:
    """One stage's readings. `unsettled` marks those that may differ from a twin."""

    def __init__(self, box: Box, u: Floats, values: Floats) -> None:
        self._u, self._half = u, values / 2
        self._dust = DUST * np.ptp(self._half) if len(u) else 0.0
        self.scatter, self.unsettled, self.any = False, np.zeros(len(u), dtype=bool), False
        if len(u) < 2:
            return
        first, group = _groups(u)
        points = u[first]
        self.any = len(points) < len(u)
        self.scatter = bool((np.abs(self._half - self._half[first][group]) > self._dust).any())
        if self.scatter or box.stepped.all():
            return
        # On a step or a word, no neighbour is a twin.
        spread = points * np.where(box.stepped, 1e9, 1.0)
        found = KDTree(spread).query(spread, 3, distance_upper_bound=TWIN * box.eps)
        gaps, near = map(np.asarray, found)
        for k in np.flatnonzero(np.isfinite(gaps[:, 1]))[:_MOST_JUDGED]:
            self.any = True
            self._judge(first[near[k][np.isfinite(gaps[k])]])

    def _excess(self, one: int, other: int) -> float:
        """How many times steeper than any slope further out, but for one that may be wild."""
        distances = np.linalg.norm(self._u - self._u[one], axis=1)
        rises, far = np.abs(self._half - self._half[one]), distances > _FURTHER * distances[other]
        if not far.any() or rises[other] <= self._dust:
            return 0.0
        steepest = np.sort(rises[far] * (distances[other] / distances[far]))[-2:][0]
        return float(rises[other] / max(steepest, rises[other] / 1e6))

    def _judge(self, close: Ints) -> None:
        one, *twins = close.tolist()
        least = min(self._excess(one, other) for other in twins)
        self.unsettled[one] = least > 1
        if len(twins) == 2 and least > _STEEPER:
            left, right = self._u[twins] - self._u[one]
            self.scatter |= bool(left @ right < 0) or self._excess(*twins) > _STEEPER


def _flips(u: Floats, passed: Flags) -> bool:
    """Whether a point both passed and did not."""
    if passed.all():
        return False
    group = _groups(u)[1]
    return bool(np.isin(group[passed], group[~passed]).any())


def is_noisy(task: Task, box: Box, u: Floats, evidence: Evidence) -> list[bool]:
    """For each stage. Once one is noisy, so are all that are not declared exact."""
    found = any(stage.noise for stage in task.stages)
    for k, stage in enumerate(task.stages):
        if stage.noise is None and not (found or stage.is_check):
            told, reached = np.isfinite(evidence.readings[:, k]), evidence.ended > k
            found = Twins(box, u[told], evidence.readings[told, k]).scatter
            found = found or _flips(u[reached], evidence.ended[reached] > k + 1)
    return [found and stage.noise != 0 and not stage.is_check for stage in task.stages]


def surprises(process: Process, count: int) -> Floats:
    """For the first so many readings: how many standard deviations from what the others say."""
    whiten = process.whiten[0]
    pull = whiten.T @ (whiten @ process.values[0])
    return np.asarray(np.abs(pull / np.linalg.norm(whiten, axis=0))[:count])
