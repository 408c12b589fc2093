"""One request for a point: its pending trials, its random numbers, and which points it may ask."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.maximize import Ranking, samples_per_round
from asktell._search.model.models import Models
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats, Place
from asktell._search.space.distances import SAME, distance_to_nearest

# To save time, distances are measured to this many of the latest trials, and to at most as many of
# the earlier ones.
_MOST_COMPARED = 500
# Distances are computed for this many positions at a time, since one of the first usually serves.
_BLOCK = 64
# A step to the edge of a trust region lies within this many radii, even after rounding.
_AT_EDGE = 1.1


def _count(points: Floats, x: Place) -> int:
    """Return how many rows of `points` equal `x`."""
    possible = points[points[:, 0] == x[0]]
    return int((possible == x).all(axis=1).sum())


class Request:
    """The state that the rules share while they choose one point.

    Attributes:
        pending_points: The points of the pending trials.
        pending: Their positions.
        taken: The positions of the answered trials, followed by the pending ones.
        no_positions: An empty array of positions, of shape (0, d).
        rng: A generator seeded by the campaign's seed and the numbers of answered and pending
            trials, so that the same trials always give the same point.
    """

    def __init__(self, models: Models, pending: list[Place]) -> None:
        self.models = models
        data = models.data
        self.data = data
        self.space = data.space
        self.problem = data.problem
        self.pending_points = np.array(pending).reshape(-1, data.space.size)
        self.pending = data.space.positions(self.pending_points)
        self.taken = np.concatenate([data.u, self.pending])
        self.no_positions = self.taken[:0]
        stride = 1 + len(self.taken) // _MOST_COMPARED
        earlier = self.taken[:-_MOST_COMPARED:stride]
        self._compared = np.concatenate([earlier, self.taken[-_MOST_COMPARED:]])
        self.rng = np.random.default_rng([len(data.u), len(pending), data.problem.seed])

    @cached_property
    def surrogate(self) -> Surrogate:
        """The global surrogate model, as if the pending trials had come back as predicted."""
        return self.models.surrogate.with_pending(self.pending)

    @cached_property
    def sample(self) -> Floats:
        """Random positions from all over the space, or all of its positions if they are few."""
        return self.space.overview(5 * samples_per_round(self.space), self.rng)

    def sample_and_neighbours(self, best: Floats) -> Floats:
        """Return the `sample`, followed by the discrete neighbours of a position."""
        return np.concatenate([self.sample, self.space.neighbours(best)])

    @property
    def effort_spent(self) -> float:
        """The number of trials that the search chose or that are pending, in units of r (d + 1)."""
        spent = int(self.data.trials.is_own.sum()) + len(self.pending)
        return spent / (self.problem.reliability * (self.space.size + 1))

    def gaps(self, u: Floats) -> Floats:
        """Return the distance from each position to the nearest answered or pending trial."""
        return distance_to_nearest(self.space, u, self._compared).clip(0, 1)

    def log_penalty_near_pending(self, u: Floats, radius: float) -> Floats:
        """Return the log of a factor that lowers the acquisition value near pending trials.

        The factor is 1 - exp(-(distance / radius)^2), with the distance to the nearest pending
        trial. This is local penalization (González et al., 2016). Conditioning on the trials'
        predicted values does not keep points apart where the model is already sure.
        """
        if not len(self.pending):
            return np.zeros(len(u))
        apart = distance_to_nearest(self.space, u, self.pending) / radius
        return np.log(-np.expm1(-(apart**2)) + 1e-300)

    def pending_within(self, centre: Floats, radius: float) -> Floats:
        """Return the pending positions that lie in a trust region or on its edge."""
        apart = distance_to_nearest(self.space, self.pending, centre[None])
        return np.asarray(self.pending[apart < _AT_EDGE * radius])

    def times_asked(self, x: Place) -> int:
        """Return the number of answered and pending trials at a point."""
        return _count(self.data.trials.points, x) + _count(self.pending_points, x)

    def was_passed_over(self, x: Place) -> bool:
        """Return whether a point was asked for, but the user ran another one in its place."""
        return bool(_count(self.data.trials.asked_points, x))

    def may_ask(self, x: Place, *, may_repeat: bool = False) -> bool:
        """Return whether a point is new or may be repeated. One that was passed over never is."""
        return not self.was_passed_over(x) and (may_repeat or not self.times_asked(x))

    def first(
        self, u: Floats, digit: float, *, may_repeat: bool = False, is_coarse: bool = True
    ) -> tuple[int, Place] | None:
        """Return the row and the rounded point of the first position that can be asked, or None.

        Rounding may move a position by `digit`, a share of each range. If `is_coarse`, it may move
        further where that is small beside the distance to the nearest trial, so that the point has
        fewer digits.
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
        """Return the new point with the highest of `values`, or with no values the first one."""
        if values is not None:
            u = Ranking.of(u, values).u
        digit = self.space.eps
        if self.data.noisy:
            digit = max(digit, constants.NOISY_DIGIT_SLACK)
        found = self.first(u, digit)
        return found[1] if found else None
