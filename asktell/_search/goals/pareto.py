"""The goal for several objectives, which uses the expected hypervolume improvement."""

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

# Objectives are clipped to this size, since products of larger values would overflow.
_LARGEST = 1e150
# The hypervolume uses at most this many points of the front, since the number of boxes grows
# quickly with them.
_MOST_POINTS = 100
# The discrete neighbours of this many points of the front are candidates.
_WITH_NEIGHBOURS = 3


class _NearFrontPoint(LocalModel):
    """The local model round one point of the front.

    Its merit is a weighted sum of the objectives, whose minima lie on the front.
    """

    def __init__(self, goal: ParetoFront, centre: Floats, weights: Floats) -> None:
        super().__init__(centre, goal.models.limits)
        self._goal = goal
        self._weights = weights

    def merit(self, u: Floats) -> Floats:
        return np.asarray(self._goal.expected(u) @ self._weights)

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        return self._goal.hypervolume_gain(request, 1.0, request.no_positions)


class ParetoFront(Goal):
    """The goal of finding the Pareto front of several objectives.

    Gains are shares of the box between the front's best values and the reference point.
    """

    descent_length = 0.0
    has_exact_merits = False
    has_local_optima = False
    has_one_output = False

    def __init__(self, trade_off: TradeOff) -> None:
        super().__init__(trade_off.models[0])
        self._trade_off = trade_off
        self._u, values = trade_off.known_front
        self._values = values.clip(-_LARGEST, _LARGEST)
        self.tolerance = constants.LEAST_HYPERVOLUME_GAIN * (2 / self.data.problem.reliability) ** 2
        self.least_global_gain = self.tolerance
        self._improvements: dict[int, HypervolumeImprovement] = {}

    @property
    def output_models(self) -> list[Models]:
        return list(self._trade_off.models)

    @property
    def recommendation(self) -> Advice:
        return self._trade_off.advice([1.0])[0]

    @cached_property
    def _spans(self) -> Floats:
        """The extent of the front in each objective, which is always positive.

        A front of n points is likely to grow if n is small, so the extent is at least 1 / n of the
        distance from the best value to the median one.
        """
        told = [each.data.trials.value[self.data.best_trials] for each in self.output_models]
        typical = np.median(np.clip(told, -_LARGEST, _LARGEST), axis=1)
        best = self._values.min(axis=0)
        spans = np.maximum(np.ptp(self._values, axis=0), (typical - best) / len(self._u))
        fallback = np.where(best, np.abs(best), 1.0)
        return np.where(spans > 1e-9 * np.abs(best), spans, fallback)

    @cached_property
    def _weights(self) -> Floats:
        """Random weights for the objectives.

        They change with each trial, so that local steps reach every part of the front.
        """
        rng = np.random.default_rng([len(self.data.u), self.data.problem.seed])
        return np.asarray(rng.dirichlet(np.full(len(self._spans), 0.5)) / self._spans)

    @property
    def centre(self) -> Floats:
        return np.asarray(self._u[(self._values @ self._weights).argmin()])

    def local_model(self, centre: Floats) -> LocalModel:
        return _NearFrontPoint(self, centre, self._weights)

    def expected(self, u: Floats) -> Floats:
        """Return the predicted objectives, with shape (n, objectives)."""
        return self._trade_off.expected(u).clip(-_LARGEST, _LARGEST)

    def _expected_if_feasible(self, u: Floats) -> Floats:
        """Return the predicted objectives of only those positions that are likely feasible."""
        return self.expected(u[log_feasibility(self.models.limits, u) > math.log(0.5)])

    def _reference(self, request: Request, front: Floats) -> Floats:
        """Return a reference point that lies beyond both the known and the predicted front.

        With the known front alone, one that began in a corner could never grow out of it.
        """
        rng = request.rng
        shape = request.sample.shape
        moves = rng.normal(size=shape) * (rng.random(shape) < 0.3) * self.space.ordered
        near = self.space.project(rng.choice(self._u, len(moves)) + moves)
        expected = self._expected_if_feasible(np.concatenate([request.sample, near]))
        both = np.concatenate([front, expected])
        both = both[non_dominated(both)]
        beyond_known = self._values.max(axis=0) + constants.REFERENCE_OFFSET * self._spans
        beyond_expected = both.max(axis=0) + constants.REFERENCE_OFFSET / 2 * np.ptp(both, axis=0)
        return np.asarray(np.maximum(beyond_known, beyond_expected))

    def _improvement(self, request: Request) -> HypervolumeImprovement:
        """Return the hypervolume improvement on the front, including the pending trials.

        It is cached, because a request's local and global steps must use the same reference point.
        """
        n_pending = len(request.pending)
        if n_pending not in self._improvements:
            front = np.concatenate([self._values, self._expected_if_feasible(request.pending)])
            front = np.unique(front[non_dominated(front)], axis=0)
            some = np.linspace(0, len(front) - 1, min(len(front), _MOST_POINTS)).astype(int)
            self._improvements[n_pending] = HypervolumeImprovement(
                front[some], self._reference(request, front)
            )
        return self._improvements[n_pending]

    def hypervolume_gain(
        self, request: Request, inflation: float, candidates: Floats
    ) -> Acquisition:
        """Return the expected hypervolume improvement as an acquisition function."""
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
        lengths = constants.FRONT_PERTURBATION * np.exp(-4 * rng.random((len(one), 1)))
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

    def exploration_threshold(self, request: Request) -> float:
        if request.effort_spent < constants.FEWEST_FRONT_TRIALS:
            return 0.0
        return math.inf if self._trade_off.is_noisy or self.is_descent_stuck else self.tolerance

    @property
    def exploration_distance(self) -> float:
        return 0.0
