"""The goal for one noisy objective, which uses the knowledge gradient."""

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

# The knowledge gradient compares the best point with *rivals*, other positions that might be
# recommended. A global step uses this many, and a local step twice as many.
_RIVALS = 30
# Fewer are enough to cover one variable.
_RIVALS_ON_A_LINE = 20
# In many variables, a local step's rivals also include these multiples of the step itself.
_STEP_MULTIPLES = np.array([[-1.0], [-0.5], [-0.25], [0.25], [0.5], [1.0]])
# Up to this many variables, a few dozen random candidates cover a trust region.
_MOST_VARIABLES_SAMPLED = 4


def _count_rivals(request: Request) -> int:
    return _RIVALS if request.space.size > 1 else _RIVALS_ON_A_LINE


def _knowledge_gradient(
    request: Request, best: Estimate, rivals: Floats, candidates: Floats
) -> Acquisition:
    """Return the knowledge gradient for the choice between the best point and some rivals."""
    choices = np.concatenate([best.u[None], rivals])

    def log_gain(u: Floats) -> Floats:
        gains = knowledge_gradient(request.surrogate, choices, u, best.mean + best.spread)
        return np.log(np.maximum(gains, 1e-300))

    return Acquisition(log_gain, candidates, is_costly=True, may_repeat=True)


class _NearBest(LocalModel):
    """The local model of a noisy objective.

    It is the global model, since every reading helps to average out the noise.
    """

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
        """Return the knowledge gradient, with the candidates at which to evaluate it.

        With few variables, the candidates are random steps. With many, the only one is the step
        with the best confidence bound. A reading there tests the slopes that the model is sure of,
        and measures the others.
        """
        space = request.space
        rng = request.rng
        centre = self.centre
        count = _count_rivals(request)
        baseline = self._best.mean + self._best.spread

        def optimistic(u: Floats) -> Floats:
            return worth(request.surrogate, u, baseline, constants.OPTIMISM)

        rivals = space.sample_near(centre, radius, 2 * count, rng)
        if space.size <= _MOST_VARIABLES_SAMPLED:
            # A slope is learnt best from readings further away.
            further = space.sample_near(centre, 2 * radius, count, rng)
            candidates = np.concatenate([centre[None], rivals[::4], further])
        else:
            candidates = recombine(space, optimistic, centre, radius, rng).u[:1]
            # A reading moves the optimum mostly along the line to it.
            along = space.project(centre + np.kron(_STEP_MULTIPLES, candidates - centre))
            rivals = np.concatenate([rivals, along])
        return _knowledge_gradient(request, self._best, rivals, candidates)


class NoisyObjective(Goal):
    """The goal of minimizing one noisy objective.

    Gains are in the objective's transformed units. Any point may be asked for again.
    """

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
        for_one_trial = (
            tolerance / (constants.NOISY_HORIZON * terms) * (2 / problem.reliability) ** 2
        )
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
        """Return the knowledge gradient among the rivals of greatest expected improvement.

        It looks only one reading ahead, and so undervalues other optima. Exploration steps, which
        seek those with an `inflation` above 1, use the expected improvement itself.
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
        """Return the number of answered and pending trials that lie away from the best point."""
        apart = distance_to_nearest(self.space, request.taken, self.centre[None])
        return int((apart > self.exploration_distance).sum())

    def exploration_threshold(self, request: Request) -> float:
        # With one variable, the rule that fills wide gaps takes the place of exploration.
        return super().exploration_threshold(request) if self.space.size > 1 else math.inf
