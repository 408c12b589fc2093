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
    """It depends on the answered trials alone. Each request adds those under way."""

    def __init__(self, goal: Goal, history: History) -> None:
        self.goal = goal
        self._history = history
        self._space = goal.space
        self._steps: dict[bytes, LocalStep] = {}

    @cached_property
    def radius(self) -> float:
        return replay_radius(self.goal, self._history)

    def _radii(self, request: Request) -> list[float]:
        """Beside steps under way, longer and shorter ones are tried, each first in turn."""
        is_busy = len(request.pending_within(self.goal.centre, 2 * self.radius))
        has_lengths = self.goal.has_exact_merits and not self._space.is_listed
        if not (is_busy and has_lengths and self._is_gaining):
            return [self.radius]
        lengths = np.roll(constants.PARALLEL_LENGTHS, -len(request.taken))
        return [min(self.radius * each, constants.WIDEST_RADIUS) for each in lengths.tolist()]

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
        """Whether a step would be worthwhile if no trial were under way."""
        step = self.step(Request(self.goal.models, []))
        return step.is_worthwhile and not self.goal.is_descent_stuck

    def _slope_step(self, request: Request, length: float) -> Place | None:
        model = self.goal.near_best
        assert model
        among = self._space.finer_than(length)
        return geometry.measure_slope(request, model.centre, length, among, model.limits)

    def improve_model(self, request: Request) -> Place | None:
        """Return a point within the region that improves the model for the steps to come."""
        if not (len(request.pending) and self.goal.has_exact_merits and self._is_gaining):
            return None
        length = constants.IMPROVING_SHARE * self.radius * math.sqrt(self._space.size)
        return self._slope_step(request, length)

    def measure_slope(self, request: Request) -> Place | None:
        """Return a point that the model needs before the descent can be said to have ended."""
        span = self.goal.slope_span
        if not span or (len(request.pending) and self._is_gaining):
            return None
        return self._slope_step(request, span)

    @cached_property
    def close_step(self) -> Place | None:
        """A worthwhile step by a model of only the trials that have measured the slopes.

        Vast values further off can blur a local model, so that it sees no gain where there is one.
        """
        goal = self.goal
        radius = constants.CLOSE_SPANS * goal.slope_span / math.sqrt(self._space.size)
        if not radius or not self._space.continuous.any() or goal.is_descent_stuck:
            return None
        # The span moves with the tolerance, and a step that has failed must stay in the model.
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
        """The id of the descent's last trial, if the best point is locally optimal.

        Then the subproblem offers no gain, nor does any neighbour, and the slopes that say so have
        been measured close by.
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
        is_part = data.trials.has_origin(Origin.LOCAL) | (apart <= 3 * goal.slope_span)
        is_part[apart.argmin()] = True
        return int(data.trials.ids[is_part].max())
