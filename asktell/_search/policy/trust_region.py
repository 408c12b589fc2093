"""A step of the descent: solve the subproblem, and let the goal's acquisition function choose."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.maximize import maximize
from asktell._search.goals.goal import Goal, LocalModel
from asktell._search.policy.choosing import choose
from asktell._search.problem import Floats, Place
from asktell._search.request import Request
from asktell._search.space.distances import distance_to_nearest

# This many random candidates join the subproblem's solutions. They serve where a smooth solver does
# badly: at kinks, with stepped variables, and beside failures.
_SAMPLES = 200
# The solutions are also tried at these shares of their length.
_SHORTER_SHARES = np.array([0.5, 0.25])
# A step longer than this share of the radius counts as cut short by it.
_AT_EDGE = 0.8


class LocalStep(NamedTuple):
    """A point, its expected gain, and whether that gain is worth a trial."""

    x: Place | None
    gain: float
    is_worthwhile: bool


class TrustRegion:
    """A ball round the centre of a local model. The radius is a root-mean-square distance."""

    def __init__(self, goal: Goal, model: LocalModel, radius: float) -> None:
        self._goal = goal
        self._model = model
        self._space = goal.space
        self.radius = radius

    def _from_centre(self, u: Floats) -> Floats:
        return distance_to_nearest(self._space, u, self._model.centre[None])

    def _solutions(self) -> Floats:
        """Return the subproblem's solution for each degree of caution, and shorter steps too."""
        centre = self._model.centre
        cautions = constants.CAUTIONS if self._model.limits.constraints else constants.CAUTIONS[:1]
        ends = np.concatenate(
            [self._model.minimize(self._space, self.radius, caution) for caution in cautions]
        )
        shorter = centre + _SHORTER_SHARES[:, None, None] * (ends - centre)
        return np.concatenate([ends, self._space.project(shorter.reshape(-1, len(centre)))])

    def step(self, request: Request) -> LocalStep:
        """Return the point of the region that has the greatest acquisition value."""
        space = self._space
        radius = self.radius
        centre = self._model.centre
        acquisition = self._model.acquisition(request, radius)

        def log_gain(u: Floats) -> Floats:
            values = acquisition.log_gain(u)
            if acquisition.is_costly:
                return values
            return np.asarray(values + request.log_penalty_near_pending(u, radius / 5))

        def log_gain_within(u: Floats) -> Floats:
            """Return `log_gain` with a steep penalty outside the region, to lead samples back."""
            if acquisition.is_costly:
                return log_gain(u)
            beyond = np.maximum(self._from_centre(u) / radius - 1.001, 0.0)
            return np.asarray(log_gain(u) - 100 * beyond)

        # A costly acquisition function is evaluated only at the candidates that it brings.
        candidates = [acquisition.candidates]
        rounds = 0
        if not acquisition.is_costly:
            samples = space.sample_near(centre, radius, _SAMPLES, request.rng)
            candidates = [self._solutions(), acquisition.candidates, samples]
            rounds = constants.LOCAL_ROUNDS
        ranking = maximize(
            space, log_gain_within, np.concatenate(candidates), radius / 3, rounds, request.rng
        )
        # Rounding may carry a point just over the edge, which does no harm.
        finest = self._goal.finest_digit
        x, gain = choose(request, acquisition, ranking, log_gain, finest, is_coarse=False)
        if x is None:
            return LocalStep(None, 0.0, is_worthwhile=False)
        return LocalStep(x, gain, self._is_worthwhile(ranking.u[:1], gain, acquisition.may_repeat))

    def _is_worthwhile(self, u: Floats, gain: float, may_repeat: bool) -> bool:
        """Return whether the step to `u`, of shape (1, d), is worth a trial.

        It is if its gain exceeds the tolerance. A step that the radius has cut short is judged by
        what its slope would gain over a longer distance. A step that is too short to resolve never
        is worthwhile, unless points may be repeated.
        """
        model = self._model
        space = self._space
        resolution = min(space.eps / 2, 500 * self._goal.finest_digit)
        is_too_short = np.abs(u - model.centre).max() < resolution
        if is_too_short and space.continuous.any() and not may_repeat:
            return False
        before, after = model.merit(np.concatenate([model.centre[None], u]))
        is_at_edge = self._from_centre(u)[0] > _AT_EDGE * self.radius
        if self._goal.has_exact_merits and after < before and is_at_edge:
            gain *= max(constants.SLOPE_REACH / self.radius, 1.0)
        return gain > self._goal.tolerance
