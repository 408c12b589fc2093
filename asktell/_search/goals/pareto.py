"""Several objectives: the expected improvement of the Pareto front's hypervolume."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.hypervolume import HypervolumeImprovement, non_dominated
from asktell._search.goals.goal import Acquisition, Goal, LocalModel
from asktell._search.model.models import Models
from asktell._search.problem import Advice, Floats
from asktell._search.request import Request
from asktell._search.trade_off import TradeOff

# Products of larger values would overflow.
_LARGEST = 1e150
# The hypervolume is that of at most so many points, since its boxes multiply.
_MOST_POINTS = 100
# The neighbours of so many points of the front are candidates.
_WITH_NEIGHBOURS = 3


class _NearFrontPoint(LocalModel):
    """The merit is a weighted sum of the objectives, whose minima lie on the front."""

    def __init__(self, goal: ParetoFront, centre: Floats, weights: Floats) -> None:
        super().__init__(centre, goal.models.limits)
        self._goal = goal
        self._weights = weights

    def merit(self, u: Floats) -> Floats:
        return np.asarray(self._goal.expected(u) @ self._weights)

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        return self._goal.hypervolume_gain(request, 1.0, request.nowhere)


class ParetoFront(Goal):
    """Gains are shares of the box round the front."""

    descent_length = 0.0
    has_exact_merits = False
    has_local_optima = False
    has_one_output = False

    def __init__(self, trade_off: TradeOff) -> None:
        super().__init__(trade_off.models[0])
        self._trade_off = trade_off
        self._u, values = trade_off.known_front
        self._values = values.clip(-_LARGEST, _LARGEST)
        self.tolerance = constants.LEAST_VOLUME * (2 / self.data.problem.reliability) ** 2
        self.least_global_gain = self.tolerance
        self._gains: dict[int, HypervolumeImprovement] = {}

    @property
    def output_models(self) -> list[Models]:
        return list(self._trade_off.models)

    @property
    def recommendation(self) -> Advice:
        return self._trade_off.advice([1.0])[0]

    @cached_property
    def _spans(self) -> Floats:
        """A front of few points is likely to grow, as far as the other trials lie from it."""
        told = [each.data.trials.value[self.data.best_trials] for each in self.output_models]
        typical = np.median(np.clip(told, -_LARGEST, _LARGEST), axis=1)
        best = self._values.min(axis=0)
        spans = np.maximum(np.ptp(self._values, axis=0), (typical - best) / len(self._u))
        return np.where(spans > 1e-9 * np.abs(best), spans, np.where(best, np.abs(best), 1.0))

    @cached_property
    def _weights(self) -> Floats:
        """Each trial has other weights, so that the descent serves every part of the front."""
        rng = np.random.default_rng([len(self.data.u), self.data.problem.seed])
        return np.asarray(rng.dirichlet(np.full(len(self._spans), 0.5)) / self._spans)

    @property
    def centre(self) -> Floats:
        return np.asarray(self._u[(self._values @ self._weights).argmin()])

    def local_model(self, centre: Floats) -> LocalModel:
        return _NearFrontPoint(self, centre, self._weights)

    def expected(self, u: Floats) -> Floats:
        """Return the objectives that the models expect, with a row for each position."""
        return self._trade_off.expected(u).clip(-_LARGEST, _LARGEST)

    def _expected_if_feasible(self, u: Floats) -> Floats:
        return self.expected(u[log_feasibility(self.models.limits, u) > math.log(0.5)])

    def _reference(self, request: Request, front: Floats) -> Floats:
        """Return a corner beyond the front, and beyond the one that the models expect.

        The first alone would never let a front grow out of a corner.
        """
        rng = request.rng
        shape = request.sample.shape
        moves = rng.normal(size=shape) * (rng.random(shape) < 0.3) * self.space.ordered
        near = self.space.project(rng.choice(self._u, len(moves)) + moves)
        expected = self._expected_if_feasible(np.concatenate([request.sample, near]))
        both = np.concatenate([front, expected])
        both = both[non_dominated(both)]
        beyond_known = self._values.max(axis=0) + constants.BEYOND_THE_FRONT * self._spans
        beyond_expected = both.max(axis=0) + constants.BEYOND_THE_FRONT / 2 * np.ptp(both, axis=0)
        return np.asarray(np.maximum(beyond_known, beyond_expected))

    def _improvement(self, request: Request) -> HypervolumeImprovement:
        """Local and global steps of one request must measure from the same corner."""
        turn = len(request.pending)
        if turn not in self._gains:
            front = np.concatenate([self._values, self._expected_if_feasible(request.pending)])
            front = np.unique(front[non_dominated(front)], axis=0)
            some = np.linspace(0, len(front) - 1, min(len(front), _MOST_POINTS)).astype(int)
            self._gains[turn] = HypervolumeImprovement(front[some], self._reference(request, front))
        return self._gains[turn]

    def hypervolume_gain(
        self, request: Request, inflation: float, candidates: Floats
    ) -> Acquisition:
        improvement = self._improvement(request)
        surrogates = [
            each.surrogate.with_pending(request.pending).inflated(inflation)
            for each in self.output_models
        ]
        is_noisy = self._trade_off.is_noisy
        # The models and the boxes may have left out trials that crowd together.
        is_thinned = len(self._u) >= _MOST_POINTS and not is_noisy
        return Acquisition(
            lambda u: improvement.log_expected(surrogates, u),
            candidates,
            may_repeat=is_noisy,
            spacing=self.data.close if is_thinned else 0.0,
            crowding=constants.FRONT_CROWDING,
        )

    def _along_front(self, request: Request) -> Floats:
        """Return positions between and beside the points of the front."""
        space = self.space
        rng = request.rng
        one, other = rng.choice(self._u, (2, len(request.sample)))
        between = rng.uniform(-0.5, 1, (len(one), 1)) * (other - one)
        lengths = constants.BESIDE_THE_FRONT * np.exp(-4 * rng.random((len(one), 1)))
        beside = lengths * rng.normal(size=one.shape) * (rng.random(one.shape) < 0.5)
        moved = space.project(one + (between + beside) * space.ordered)
        return np.concatenate([moved, *map(space.neighbours, one[:_WITH_NEIGHBOURS])])

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        candidates = np.concatenate([request.sample, self._along_front(request)])
        return self.hypervolume_gain(request, inflation, candidates)

    @property
    def is_descent_stuck(self) -> bool:
        size = max(self.space.size, len(self.output_models))
        patience = constants.FRONT_PATIENCE * self.data.problem.reliability * size
        return bool(self.data.trials.is_own.sum() >= patience)

    def is_exploration_stuck(self, request: Request) -> bool:
        return self.is_descent_stuck

    def exploration_bar(self, request: Request) -> float:
        if request.effort_spent < constants.FEWEST_FOR_FRONT:
            return 0.0
        return math.inf if self._trade_off.is_noisy or self.is_descent_stuck else self.tolerance

    @property
    def exploration_distance(self) -> float:
        return 0.0
