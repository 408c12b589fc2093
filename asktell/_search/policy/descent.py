"""The descent from the best point: its next step, work for idle workers, and when it has ended."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.goals.goal import Goal
from asktell._search.policy import geometry
from asktell._search.policy.exploration import best_neighbour
from asktell._search.policy.initial_design import initial_point
from asktell._search.policy.radius import History, replay_radius
from asktell._search.policy.trust_region import LocalStep, TrustRegion
from asktell._search.problem import Origin, Place
from asktell._search.request import Request

_NO_STEP = LocalStep(None, 0.0, is_worthwhile=False)


class Descent:
    """The trust-region descent from the best point.

    It depends on the answered trials alone. The pending ones come with each request.
    """

    def __init__(self, goal: Goal, history: History) -> None:
        self.goal = goal
        self._history = history
        self._space = goal.space
        self._steps: dict[bytes, LocalStep] = {}

    @cached_property
    def radius(self) -> float:
        return replay_radius(self.goal, self._history)

    def _radii(self, request: Request) -> list[float]:
        """Return the radii to try for the next step, in order.

        While steps are pending nearby, longer and shorter radii are tried too, and each request
        begins with another of them.
        """
        has_pending = len(request.pending_within(self.goal.centre, 2 * self.radius))
        may_vary = self.goal.has_exact_merits and not self._space.is_listed
        if not (has_pending and may_vary and self._is_gaining):
            return [self.radius]
        factors = np.roll(constants.PARALLEL_RADIUS_FACTORS, -len(request.taken))
        return [min(self.radius * each, constants.WIDEST_RADIUS) for each in factors.tolist()]

    def step(self, request: Request) -> LocalStep:
        """Return the next step of the trust region."""
        model = self.goal.near_best
        if model is None:
            return _NO_STEP
        key = request.pending.tobytes()
        if key not in self._steps:
            for radius in self._radii(request):
                self._steps[key] = TrustRegion(self.goal, model, radius).step(request)
                if self._steps[key].is_worthwhile:
                    break
        return self._steps[key]

    @cached_property
    def _is_gaining(self) -> bool:
        """Whether a step would be worthwhile if no trial were pending."""
        step = self.step(Request(self.goal.models, []))
        return step.is_worthwhile and not self.goal.is_descent_stuck

    def _slope_step(self, request: Request, length: float) -> Place | None:
        """Return a point about `length` from the centre that measures an unknown slope, if any."""
        model = self.goal.near_best
        assert model
        among = self._space.finer_than(length)
        return geometry.measure_slope(request, model.centre, length, among, model.limits)

    def improve_model(self, request: Request) -> Place | None:
        """Return a point that improves the local model, for a worker that has no step to take."""
        if not (len(request.pending) and self.goal.has_exact_merits and self._is_gaining):
            return None
        length = constants.MODEL_IMPROVEMENT_SHARE * self.radius * math.sqrt(self._space.size)
        return self._slope_step(request, length)

    def measure_slope(self, request: Request) -> Place | None:
        """Return a point that measures a slope still needed to show local optimality, if any."""
        span = self.goal.slope_span
        if not span or (len(request.pending) and self._is_gaining):
            return None
        return self._slope_step(request, span)

    @cached_property
    def close_step(self) -> Place | None:
        """A worthwhile step by a model of only the closest trials, or None if there is none.

        Very large values further away can distort the usual local model, so that it misses a gain.
        """
        goal = self.goal
        radius = constants.CLOSE_STEP_SPANS * goal.slope_span / math.sqrt(self._space.size)
        if not radius or not self._space.continuous.any() or goal.is_descent_stuck:
            return None
        # The model reaches twice as far as the step. The radius changes with the tolerance, and an
        # earlier close step that gained nothing must stay in the model.
        model = goal.close_model(2 * radius)
        if model is None:
            return None
        step = TrustRegion(goal, model, radius).step(Request(goal.models, []))
        return step.x if step.is_worthwhile else None

    def neighbour(self, request: Request) -> Place | None:
        """Return a change of one discrete variable, if that is expected to gain."""
        if not self.goal.has_local_optima or self.goal.is_descent_stuck:
            return None
        if not (self.goal.descends_first or self.goal.data.problem.is_local):
            return None
        step, _ = best_neighbour(self.goal, request)
        return step.x if step.gain > self.goal.tolerance else None

    @cached_property
    def ended_at(self) -> int | None:
        """The id of the descent's last trial if the best point is locally optimal, or else None.

        It is locally optimal if neither the subproblem nor a discrete neighbour offers a worthwhile
        gain, and nearby trials have measured the slopes in every direction.
        """
        goal = self.goal
        data = self.goal.data
        request = Request(goal.models, [])
        if not goal.has_local_optima or initial_point(goal, request) or len(data.u) < 2:
            return None
        if self.step(request).is_worthwhile or goal.is_in_doubt:
            return None
        if self.measure_slope(request) or self.neighbour(request) or self.close_step:
            return None
        apart = np.linalg.norm(data.u - goal.centre, axis=1)
        is_in_descent = data.trials.has_origin(Origin.LOCAL) | (apart <= 3 * goal.slope_span)
        is_in_descent[apart.argmin()] = True
        return int(data.trials.ids[is_in_descent].max())
