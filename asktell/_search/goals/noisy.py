"""One objective whose readings are noisy: the knowledge gradient of the recommendation."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.knowledge_gradient import knowledge_gradient
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.acquisition.maximize import Ranking, recombine
from asktell._search.acquisition.optimism import worth
from asktell._search.goals.exact import global_improvement
from asktell._search.goals.goal import Acquisition, Goal, LocalModel
from asktell._search.model.models import Models
from asktell._search.problem import Floats
from asktell._search.recommend import Estimate
from asktell._search.request import Request
from asktell._search.space.distances import distance_to_nearest

# The knowledge gradient weighs so many rivals from elsewhere, and twice as many near the best.
# Fewer cover one variable.
_RIVALS = 30
_RIVALS_ON_A_LINE = 20
# Those near the best include these multiples of the step.
_ALONG = np.array([[-1.0], [-0.5], [-0.25], [0.25], [0.5], [1.0]])
# Up to this many variables, a few dozen random candidates cover a region.
_MOST_SAMPLED = 4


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

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        """Return the knowledge gradient of random steps, or in many variables of an optimistic one.

        A reading at that step tests the slope that is believed, and measures those that are not.
        """
        space = request.space
        rng = request.rng
        centre = self.centre
        count = _count_rivals(request)
        baseline = self._best.mean + self._best.spread

        def optimistic(u: Floats) -> Floats:
            return worth(request.surrogate, u, baseline, constants.OPTIMISM)

        rivals = space.sample_near(centre, radius, 2 * count, rng)
        if space.size <= _MOST_SAMPLED:
            # A slope is learnt best from some way off.
            further = space.sample_near(centre, 2 * radius, count, rng)
            candidates = np.concatenate([centre[None], rivals[::4], further])
        else:
            candidates = recombine(space, optimistic, centre, radius, rng).u[:1]
            # A reading moves the optimum mostly along the line to it.
            along = space.project(centre + np.kron(_ALONG, candidates - centre))
            rivals = np.concatenate([rivals, along])
        return _knowledge_gradient(request, self._best, rivals, candidates)


class NoisyObjective(Goal):
    """Gains are in the units of the objective's transform. Any point may be asked for again."""

    has_exact_merits = False

    def __init__(self, models: Models, best: Estimate) -> None:
        super().__init__(models)
        self._best = best
        problem = self.data.problem
        objective = models.surrogate.objective
        assert objective
        tolerance = constants.TOLERANCE_OF_SPREAD * best.spread
        tolerance += constants.TOLERANCE_OF_NOISE * objective.noise_sd
        if problem.tolerance is not None:
            tolerance = objective.transform.stretch(problem.tolerance)
        # The readings that a local model needs grow as d squared, like the terms of a quadratic.
        terms = max(self.space.size, 2) ** 2
        self.descent_length = terms - 2**2
        for_one_trial = tolerance / (constants.HORIZON * terms) * (2 / problem.reliability) ** 2
        # Below this floor, an expected gain is rounding error.
        self.tolerance = max(for_one_trial, 1e-12)
        self.least_global_gain = self.tolerance
        self.slight_gain = constants.SLIGHT_NOISY_GAIN * best.spread * 2**2 / terms

    @property
    def centre(self) -> Floats:
        return self._best.u

    def local_model(self, centre: Floats) -> LocalModel:
        return _NearBest(self.models, self._best)

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        """Return the knowledge gradient at the likeliest rivals.

        It looks one reading ahead, and so undervalues other optima. The inflated steps that seek
        those use expected improvement.
        """
        best = self._best
        if inflation > 1:
            return global_improvement(request, best.u, best.mean, inflation)
        others = request.sample_and_neighbours(best.u)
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
