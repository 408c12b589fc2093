"""One request for a point: the trials under way, its random numbers, and what may be asked."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.maximize import Ranking, samples_per_round
from asktell._search.model.models import Models
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats, Place
from asktell._search.space.distances import SAME, distance_to_nearest

# Distances are measured to so many of the latest trials, and to as many of the rest.
_MOST_COMPARED = 500
# Positions are tried in blocks of this many, until one can be asked.
_BLOCK = 64
# A step to the edge of a region lies within this many radii, even once it is rounded.
_AT_EDGE = 1.1


def _count(points: Floats, x: Place) -> int:
    return int((points[points[:, 0] == x[0]] == x).all(axis=1).sum())


class Request:
    """`pending` has the positions under way, and `taken` those together with the tried ones.

    The random numbers follow from the seed and the count of trials, so the same trials give the
    same point.
    """

    def __init__(self, models: Models, pending: list[Place]) -> None:
        self.models = models
        self.data = data = models.data
        self.space = data.space
        self.problem = data.problem
        self.pending_points = np.array(pending).reshape(-1, data.space.size)
        self.pending = data.space.positions(self.pending_points)
        self.taken = np.concatenate([data.u, self.pending])
        self.nowhere = self.taken[:0]
        stride = 1 + len(self.taken) // _MOST_COMPARED
        earlier = self.taken[:-_MOST_COMPARED:stride]
        self._compared = np.concatenate([earlier, self.taken[-_MOST_COMPARED:]])
        self.rng = np.random.default_rng([len(data.u), len(pending), data.problem.seed])

    @cached_property
    def surrogate(self) -> Surrogate:
        """The global model, allowing for the trials under way."""
        return self.models.surrogate.with_pending(self.pending)

    @cached_property
    def sample(self) -> Floats:
        """Positions from all over the space, or all of them if they are few."""
        return self.space.overview(5 * samples_per_round(self.space), self.rng)

    def sample_and_neighbours(self, best: Floats) -> Floats:
        return np.concatenate([self.sample, self.space.neighbours(best)])

    @property
    def effort_spent(self) -> float:
        """The trials that the search has chosen, over r (d + 1)."""
        spent = int(self.data.trials.is_own.sum()) + len(self.pending)
        return spent / (self.problem.reliability * (self.space.size + 1))

    def gaps(self, u: Floats) -> Floats:
        """Return the distance from each position to the nearest trial, tried or under way."""
        return distance_to_nearest(self.space, u, self._compared).clip(0, 1)

    def log_penalty_near_pending(self, u: Floats, radius: float) -> Floats:
        """Return the log of what is left of a trial's worth beside those under way.

        This is local penalization (González et al., 2016). Believing their predicted values does
        not keep trials apart where the model is already sure.
        """
        if not len(self.pending):
            return np.zeros(len(u))
        apart = distance_to_nearest(self.space, u, self.pending) / radius
        return np.log(-np.expm1(-(apart**2)) + 1e-300)

    def pending_within(self, centre: Floats, radius: float) -> Floats:
        """Return the positions under way in a region, or on its edge."""
        apart = distance_to_nearest(self.space, self.pending, centre[None])
        return np.asarray(self.pending[apart < _AT_EDGE * radius])

    def times_asked(self, x: Place) -> int:
        """Return how many trials were made at a point, or are under way there."""
        return _count(self.data.trials.points, x) + _count(self.pending_points, x)

    def was_passed_over(self, x: Place) -> bool:
        """Return whether a point was asked for, and another was used. It is not asked again."""
        return bool(_count(self.data.trials.asked_points, x))

    def may_ask(self, x: Place, *, may_repeat: bool = False) -> bool:
        return not self.was_passed_over(x) and (may_repeat or not self.times_asked(x))

    def first(
        self, u: Floats, digit: float, *, may_repeat: bool = False, is_coarse: bool = True
    ) -> tuple[int, Place] | None:
        """Return the first of some positions that can be asked: its row, and its rounded point.

        The last `digit` is worth this share of a range. If `is_coarse`, a point far from every
        trial has fewer.
        """
        for start in range(0, len(u), _BLOCK):
            for k, gap in enumerate(self.gaps(u[start : start + _BLOCK]).tolist(), start):
                if gap <= SAME and not may_repeat:
                    continue
                slack = max(constants.DIGIT_SLACK * gap, digit) if is_coarse else digit
                x = self.space.decode(u[k], slack)
                if x and self.may_ask(x, may_repeat=may_repeat):
                    return k, x
        return None

    def best_of(self, u: Floats, values: Floats | None = None) -> Place | None:
        """Return the new point of the highest value, or else the first."""
        if values is not None:
            u = Ranking.of(u, values).u
        digit = max(self.space.eps, constants.NOISY_DIGIT_SLACK * self.data.noisy)
        found = self.first(u, digit)
        return found[1] if found else None
