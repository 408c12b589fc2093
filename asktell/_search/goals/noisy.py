"""One objective whose readings are noisy: the knowledge gradient of the recommendation."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.knowledge_gradient import knowledge_gradient
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.acquisition.maximize import Ranking, recombine
from asktell._search.goals.exact import expected_improvement
from asktell._search.goals.goal import Acquisition, Goal, LocalModel
from asktell._search.model.models import Models
from asktell._search.problem import Floats
from asktell._search.recommend import Estimate
from asktell._search.request import Request
from asktell._search.space.distances import distance_to_nearest

# The knowledge gradient weighs so many rivals from elsewhere, and twice as many near the best.
# Fewer cover one variable.
_RIVALS, _RIVALS_ON_A_LINE = 30, 20


def _count_rivals(request: Request) -> int:
    return _RIVALS if request.space.size > 1 else _RIVALS_ON_A_LINE


def _knowledge_gradient(
    request: Request, best: Estimate, rivals: Floats, candidates: Floats
) -> Acquisition:
    """Return what a reading adds to the choice between the best point and some rivals."""
    choices = np.concatenate([best.u[None], rivals])

    def log_gain(u: Floats) -> Floats:
        gains = knowledge_gradient(request.surrogate, choices, u, best.mean + best.spread)
        return np.log(np.maximum(gains, 1e-300))

    return Acquisition(log_gain, candidates, is_costly=True, may_repeat=True)


class _NearBest(LocalModel):
    """Every reading helps against noise, so the global model serves as the local one."""

    def __init__(self, models: Models, best: Estimate) -> None:
        super().__init__(best.u, models.surrogate)
        assert models.surrogate.objective
        self._objective = models.surrogate.objective
        self._best = best

    def merit(self, u: Floats) -> Floats:
        return self._objective.predict(u)[0]

    @property
    def log_merit_unit(self) -> float:
        transform = self._objective.transform
        return -transform.log_slope(float(transform.inverse(self._best.mean)))

    def _optimistic(self, request: Request, radius: float) -> Floats:
        space, centre = request.space, self.centre
        surrogate = request.surrogate.inflated(constants.NOISY_INFLATION)
        def log_gain(u: Floats) -> Floats:
            if constants.LCB:
                from asktell._search.acquisition.feasibility import log_feasibility
                mean, sd = request.surrogate.objective.predict(u)
                return (self._best.mean + self._best.spread - mean + constants.LCB * sd) * np.exp(log_feasibility(request.surrogate, u, lenient=True))
            return log_expected_improvement(surrogate, u, self._best.mean)

        return recombine(space, log_gain, centre, radius, request.rng).u[:1]

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        space, rng, count = request.space, request.rng, _count_rivals(request)
        near = space.sample_near(self.centre, radius, 2 * count, rng)
        candidates = self._optimistic(request, radius)
        # A reading moves the optimum mostly along the line to it.
        along = self.centre + np.array([[-1], [-0.5], [-0.25], [0.25], [0.5], [1]])[:, None] * (candidates - self.centre)
        rivals = np.concatenate([near, space.project(along.reshape(-1, space.size))])
        if space.size <= constants.NOISY_ALL:
            # A slope is learnt best from some way off.
            further = space.sample_near(self.centre, 2 * radius, count, rng)
            candidates = np.concatenate([self.centre[None], near[::4], further, candidates])
        return _knowledge_gradient(request, self._best, rivals, candidates)


class NoisyObjective(Goal):
    """Gains are in the units of the objective's transform. Any point may be asked for again."""

    has_exact_merits = False

    def __init__(self, models: Models, best: Estimate) -> None:
        super().__init__(models)
        self._best = best
        problem, objective = self.data.problem, models.surrogate.objective
        assert objective
        tolerance = constants.TOLERANCE_OF_SPREAD * best.spread
        tolerance += constants.TOLERANCE_OF_NOISE * objective.noise_sd
        if problem.tolerance is not None:
            tolerance = objective.transform.stretch(problem.tolerance)
        for_one_trial = tolerance / (constants.HORIZON * max(self.space.size**2 / 4, 1)) * (2 / problem.reliability) ** 2
        # Below this floor, an expected gain is rounding error.
        self.tolerance = max(for_one_trial, 1e-12)
        self.least_global_gain = self.tolerance

    @property
    def centre(self) -> Floats:
        return self._best.u

    @property
    def descent_length(self) -> float:
        return self.space.size**2 - 4

    @cached_property
    def radius(self) -> float:
        if not constants.NOISY_RISE:
            return constants.NOISY_WIDEST
        objective = self.models.surrogate.objective
        radii = np.geomspace(constants.NOISY_LEAST_RADIUS, constants.NOISY_WIDEST, 8)
        moves = np.random.default_rng(0).normal(size=(16, self.space.size))
        moves *= self.space.movable / np.sqrt((moves**2).mean(axis=1, keepdims=True))
        u = self.centre + radii[:, None, None] * np.concatenate([moves, -moves])
        means = objective.predict(u.reshape(-1, self.space.size))[0].reshape(len(radii), -1)
        rises = means.mean(axis=1) - self._best.mean
        noise = float(np.mean(objective.noise_at(self.centre[None])))
        return float(radii[rises < constants.NOISY_RISE * noise].max(initial=radii[0]))

    def local_model(self, centre: Floats) -> LocalModel:
        return _NearBest(self.models, self._best)

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        """Return the knowledge gradient at the likeliest rivals.

        It looks one reading ahead, and so undervalues other optima. The inflated steps that seek
        those use expected improvement.
        """
        best = self._best
        others = request.sample_and_neighbours(best.u)
        if inflation > 1:
            surrogate = request.surrogate.inflated(inflation)
            return expected_improvement(request, surrogate, best.mean, others, 0.0)
        improvements = log_expected_improvement(request.surrogate, others, best.mean)
        rivals = Ranking.of(others, improvements).u[: _count_rivals(request)]
        return _knowledge_gradient(request, best, rivals, rivals[::2])

    @property
    def is_descent_stuck(self) -> bool:
        spent = self.data.trials.is_own.sum()
        return not self.data.problem.tolerance and spent >= constants.NOISY_PATIENCE * self.effort

    def is_exploration_stuck(self, request: Request) -> bool:
        return self.is_descent_stuck

    def explored(self, request: Request) -> int:
        apart = distance_to_nearest(self.space, request.taken, self.centre[None])
        return int((apart > self.exploration_distance).sum())

    def exploration_bar(self, request: Request) -> float:
        # One variable has a bound on its gaps instead.
        return super().exploration_bar(request) if self.space.size > 1 else math.inf
