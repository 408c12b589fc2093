"""One request for a point: the trials under way, its random numbers, and what may be asked."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.maximize import Ranking, samples_per_round
from asktell._search.model.surrogate import Dataset, Surrogate
from asktell._search.problem import Floats, Origin, Place, Proposal
from asktell._search.space.distances import SAME, distance_to_nearest

# Distances are measured to so many of the latest trials, and to as many of the rest.
_MOST_COMPARED = 500
# Positions are tried in blocks of this many, until one can be asked.
_BLOCK = 64


class Candidate(NamedTuple):
    """A point that can be asked, if there is one, and its acquisition value."""

    proposal: Proposal | None
    value: float


class Request:
    """`pending` has the positions under way, and `taken` those together with the tried ones.

    The random numbers follow from the seed and the count of trials, so the same trials give the
    same point.
    """

    def __init__(self, data: Dataset, pending: list[Place]) -> None:
        self.data, self.space, self.problem = data, data.space, data.problem
        self.pending_points = np.array(pending).reshape(-1, data.space.size)
        self.pending = data.space.positions(self.pending_points)
        self.taken = np.concatenate([data.u, self.pending])
        stride = 1 + len(self.taken) // _MOST_COMPARED
        earlier, latest = self.taken[:-_MOST_COMPARED:stride], self.taken[-_MOST_COMPARED:]
        self._compared = np.concatenate([earlier, latest])
        self.rng = np.random.default_rng([len(data.u), len(pending), data.problem.seed])

    @cached_property
    def surrogate(self) -> Surrogate:
        """The model of the whole space, allowing for the trials under way."""
        return self.data.surrogate.with_pending(self.pending)

    @cached_property
    def sample(self) -> Floats:
        """Positions from all over the space, or all of them if they are few."""
        return self.space.overview(5 * samples_per_round(self.space), self.rng)

    @property
    def seeking_effort(self) -> float:
        """The trials that the search has chosen, over r (d + 1)."""
        spent = int(self.data.trials.is_own.sum()) + len(self.pending)
        return spent / (self.problem.reliability * (self.space.size + 1))

    def gaps(self, u: Floats) -> Floats:
        """Return the distance from each position to the nearest trial, tried or under way."""
        return distance_to_nearest(self.space, u, self._compared).clip(0, 1)

    def incumbent(self, surrogate: Surrogate, best: float) -> float:
        """Return the value to beat: the best, or what a trial under way is expected to reach."""
        if not (len(self.pending) and surrogate.objective):
            return best
        is_likely = log_feasibility(surrogate, self.pending) > math.log(0.5)
        return float(surrogate.objective.predict(self.pending)[0][is_likely].min(initial=best))

    def times_asked(self, x: Place) -> int:
        """Return how many trials were made at a setting, or are under way there."""
        return _count(self.data.trials.points, x) + _count(self.pending_points, x)

    def was_passed_over(self, x: Place) -> bool:
        """Return whether a setting was asked for, and another was used. It is not asked again."""
        return bool(_count(self.data.trials.asked_points, x))

    def first(
        self, ranking: Ranking, origin: Origin, *, may_repeat: bool = False, finest: float = 0.0
    ) -> Candidate:
        """Return the best position that can be asked, as settings with few digits.

        By default those move it by no less than eps, or else by no less than `finest`.
        """
        (u, values), space = ranking, self.space
        finest = finest or max(space.eps, constants.NOISY_DIGIT_SLACK * self.data.noisy)
        for start in range(0, len(u), _BLOCK):
            for k, gap in enumerate(self.gaps(u[start : start + _BLOCK]).tolist(), start):
                # Rounding a local step could carry it across the limit that it aims at.
                slack = max(constants.DIGIT_SLACK * gap * (origin is not Origin.LOCAL), finest)
                x = space.decode(u[k], slack) if may_repeat or gap > SAME else None
                if x and not self.was_passed_over(x) and (may_repeat or not self.times_asked(x)):
                    return Candidate(Proposal(x, origin), float(values[k]))
        return Candidate(None, -math.inf)

    def best_of(self, u: Floats, values: Floats, origin: Origin) -> Proposal | None:
        return self.first(Ranking.of(u, values), origin).proposal


def _count(points: Floats, x: Place) -> int:
    return int((points[points[:, 0] == x[0]] == x).all(axis=1).sum())
