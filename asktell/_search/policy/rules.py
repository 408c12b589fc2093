"""The policy: a list of named rules, and the reason for stopping when none of them has a point.

The first rule that has a point chooses the next trial. docs/reference/methods.md lists them for
users.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell._search import constants
from asktell._search.policy import exploration, initial_design, repeats
from asktell._search.policy.choosing import NO_STEP, Step
from asktell._search.policy.descent import Descent
from asktell._search.policy.restart import restart_step
from asktell._search.problem import Flags, Origin, Place, Proposal, Verdict
from asktell._search.request import Request


class Turn:
    """The choice of one point.

    Each rule is a method that returns a point, or None to leave the choice to the later rules. The
    rules share one request, and the steps that have been computed for it.
    """

    def __init__(self, descent: Descent, pending: list[Place]) -> None:
        self._descent = descent
        goal = descent.goal
        self._goal = goal
        self._data = goal.data
        self._space = goal.space
        self._request = Request(goal.models, pending)
        self.is_local = goal.data.problem.is_local and goal.has_local_optima

    @cached_property
    def _global_step(self) -> Step:
        """The best global step, if it is expected to gain enough."""
        goal = self._goal
        if self.is_local or math.isinf(goal.least_global_gain):
            return NO_STEP
        step = exploration.global_step(goal, self._request)
        return step if step.gain >= goal.least_global_gain else NO_STEP

    @property
    def _is_after_best(self) -> Flags:
        """Whether each trial came after the best."""
        data = self._data
        best = data.best_trials[0] if len(data.best_trials) else len(data.u)
        return np.asarray(np.arange(len(data.u)) > best)

    def start(self) -> Place | None:
        return initial_design.start_point(self._request)

    def initial_design(self) -> Place | None:
        return initial_design.initial_point(self._goal, self._request)

    def space_filling(self) -> Place | None:
        return initial_design.point_without_model(self._request)

    def outlier_repeat(self) -> Place | None:
        for models in self._goal.output_models:
            x = repeats.repeat_of_outlier(models, self._request)
            if x:
                return x
        return None

    def _noise_check(self, *, is_stalled: bool) -> Place | None:
        """Return a point that tests for undeclared noise, unless noise is known already."""
        every = [each.data for each in self._goal.output_models]
        if any(each.noisy for each in every):
            return None
        if self._goal.has_one_output:
            return repeats.check_for_noise(self._request, is_stalled=is_stalled)
        is_undeclared = any(each.problem.stages[-1].noise is None for each in every)
        return repeats.repeat_for_noise(self._request) if is_undeclared else None

    def noise_check(self) -> Place | None:
        """Return a test for noise, once many trials have not improved on the best.

        A lucky noisy reading would stay the best in just that way.
        """
        tries = self._is_after_best & ~self._data.trials.has_origin(Origin.START)
        if tries.sum() < self._space.size + constants.NOISE_CHECK_AFTER:
            return None
        return self._noise_check(is_stalled=False)

    def last_noise_check(self) -> Place | None:
        """Return a test for noise before the search stops, if one is still needed."""
        return self._noise_check(is_stalled=self.verdict().has_stalled)

    def promising_neighbour(self) -> Place | None:
        """Return a one-variable change of the best point, after d trials without improvement.

        This applies in discrete spaces. Levels interact more than a few trials can show, so the
        model undervalues such a change. Compare the trust region of Wan et al., arXiv:2102.07188.
        """
        if not self._space.is_listed or self._is_after_best.sum() < self._space.size:
            return None
        step, gain = exploration.best_neighbour(self._goal, self._request, constants.INFLATION)
        return step.x if gain > constants.NEIGHBOUR_GAIN else None

    def categorical_exploration(self) -> Place | None:
        """Return an exploration step, if most variables are categorical and none is continuous.

        Such a space has no slopes to descend, so the exploration that must come before a stop comes
        first.
        """
        space = self._space
        goal = self._goal
        has_slopes = space.continuous.any() or 2 * space.ordered.sum() >= space.size
        if has_slopes or not (goal.descends_first and goal.has_local_optima):
            return None
        return self._inflated_step(away=0.0)

    @property
    def _is_global_steps_turn(self) -> bool:
        """Whether a global step may go before a local one that is expected to gain less."""
        if self.is_local:
            return False
        # A discrete region has too few points to keep several workers busy.
        if self._space.is_listed and len(self._request.pending):
            return True
        trials = self._data.trials
        latest = np.flatnonzero(trials.has_origin(Origin.GLOBAL)).max(initial=-1)
        in_a_row = trials.has_origin(Origin.LOCAL)[latest + 1 :].sum()
        return bool(in_a_row >= self._goal.descent_length)

    def early_global_step(self) -> Place | None:
        """Return a promising global step, once the descent is only refining its point.

        This applies only without a start, where the valley being descended was found by chance. A
        user who gives a start wants that design improved first.
        """
        polish = self._goal.polishing_gain
        if not polish or initial_design.given_start(self._request) is not None:
            return None
        if self._descent.step(Request(self._goal.models, [])).gain > polish:
            return None
        return self.global_step() if self._global_step.gain > polish else None

    def trust_region(self) -> Place | None:
        """Return the descent's next step, if it is worthwhile and no other step should go first."""
        step = self._descent.step(self._request)
        if not step.is_worthwhile or self._goal.is_descent_stuck:
            return None
        if not self._is_global_steps_turn:
            return step.x
        is_beaten = step.gain < max(self._global_step.gain, self._goal.slight_gain)
        return None if is_beaten else step.x

    def model_improvement(self) -> Place | None:
        return self._descent.improve_model(self._request)

    def slope_measurement(self) -> Place | None:
        return self._descent.measure_slope(self._request)

    def close_step(self) -> Place | None:
        return None if len(self._request.pending) else self._descent.close_step

    def neighbour(self) -> Place | None:
        return self._descent.neighbour(self._request)

    def restart(self) -> Place | None:
        return restart_step(self._goal, self._request)

    def global_step(self) -> Place | None:
        """Return the best global step, if it is expected to gain enough and patience is left."""
        if self._goal.is_exploration_stuck(self._request):
            return None
        return self._global_step.x if self._global_step.gain >= self._goal.slight_gain else None

    def untried_category(self) -> Place | None:
        return exploration.untried_category(self._goal, self._request)

    def wide_gap(self) -> Place | None:
        return exploration.wide_gap(self._request) if self._goal.bounds_gaps else None

    def _inflated_step(self, away: float) -> Place | None:
        """Return an exploration step at least `away` from the best point, if the goal wants one."""
        threshold = self._goal.exploration_threshold(self._request)
        if math.isinf(threshold):
            return None
        step = exploration.global_step(self._goal, self._request, constants.INFLATION, away)
        return step.x if step.gain >= threshold else None

    def exploration(self) -> Place | None:
        """Return a step that seeks another optimum, as if the model were less sure than it is."""
        return self._inflated_step(self._goal.exploration_distance)

    def refinement(self) -> Place | None:
        """Return the step whose expected gain was so slight that the other rules went first."""
        if self._goal.is_descent_stuck:
            return None
        step = self._descent.step(self._request)
        if step.is_worthwhile and step.gain >= self._global_step.gain:
            return step.x
        return self._global_step.x if self._goal.slight_gain else None

    def verdict(self) -> Verdict:
        """Return why the search stops, given that no rule has a point."""
        if self._descent.step(self._request).is_worthwhile and not self._goal.is_solved:
            return Verdict.DESCENT_STALLED
        if self._global_step.x:
            return Verdict.EXPLORATION_STALLED
        if self._goal.is_in_doubt:
            return Verdict.IN_DOUBT
        return Verdict.LOCAL_OPTIMUM if self.is_local else Verdict.CONVERGED


class Rule(NamedTuple):
    """A way to choose a point. One that `is_global` is left out under `scope="local"`."""

    name: str
    origin: Origin
    choose: Callable[[Turn], Place | None]
    is_global: bool = False


RULES = (
    Rule("start", Origin.START, Turn.start),
    Rule("initial_design", Origin.START, Turn.initial_design),
    Rule("space_filling", Origin.START, Turn.space_filling),
    Rule("outlier_repeat", Origin.PROBE, Turn.outlier_repeat),
    Rule("noise_check", Origin.PROBE, Turn.noise_check),
    Rule("promising_neighbour", Origin.LOCAL, Turn.promising_neighbour),
    Rule("categorical_exploration", Origin.GLOBAL, Turn.categorical_exploration, is_global=True),
    Rule("early_global_step", Origin.GLOBAL, Turn.early_global_step, is_global=True),
    Rule("trust_region", Origin.LOCAL, Turn.trust_region),
    Rule("model_improvement", Origin.PROBE, Turn.model_improvement),
    Rule("slope_measurement", Origin.PROBE, Turn.slope_measurement),
    Rule("close_step", Origin.LOCAL, Turn.close_step),
    Rule("restart", Origin.PROBE, Turn.restart, is_global=True),
    Rule("global_step", Origin.GLOBAL, Turn.global_step, is_global=True),
    Rule("neighbour", Origin.LOCAL, Turn.neighbour),
    Rule("untried_category", Origin.PROBE, Turn.untried_category),
    Rule("wide_gap", Origin.PROBE, Turn.wide_gap, is_global=True),
    Rule("exploration", Origin.GLOBAL, Turn.exploration, is_global=True),
    Rule("refinement", Origin.LOCAL, Turn.refinement, is_global=True),
    Rule("last_noise_check", Origin.PROBE, Turn.last_noise_check),
)


def propose(descent: Descent, pending: list[Place]) -> Proposal | Verdict:
    """Return the next point, given the pending ones, or else why there is none."""
    turn = Turn(descent, pending)
    for rule in RULES:
        if rule.is_global and turn.is_local:
            continue
        x = rule.choose(turn)
        if x is not None:
            return Proposal(x, rule.origin, rule.name)
    return turn.verdict()
