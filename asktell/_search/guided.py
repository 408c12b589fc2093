"""The guided method: the surrogate models, the goal that suits them, and their predictions.

This module loads SciPy, so it is imported only when needed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.calibration.analysis import Analysis
from asktell._search.calibration.data import DataToMatch
from asktell._search.calibration.forecast import forecast_misfit, forecast_residuals
from asktell._search.goals.exact import ExactObjective, InferredObjective
from asktell._search.goals.feasibility import Feasibility
from asktell._search.goals.goal import Goal
from asktell._search.goals.least_squares import LeastSquares
from asktell._search.goals.noisy import NoisyObjective
from asktell._search.goals.pareto import ParetoFront
from asktell._search.lipschitz.sites import Method, Sites
from asktell._search.model.dataset import Dataset
from asktell._search.model.models import Models
from asktell._search.model.residuals import Residuals
from asktell._search.policy import exploration, initial_design, repeats, rules
from asktell._search.policy.balanced_design import balanced_design
from asktell._search.policy.descent import Descent
from asktell._search.policy.interval.finish import Finish
from asktell._search.policy.interval.policy import IntervalPolicy
from asktell._search.problem import (
    Activity,
    Flags,
    Floats,
    Observations,
    Origin,
    Place,
    Problem,
    Proposal,
    Verdict,
)
from asktell._search.recommend import estimate_best, forecast, total_effects
from asktell._search.request import Request
from asktell._search.sensitivity import activities, idle_variables
from asktell._search.space.search_space import SearchSpace
from asktell._search.trade_off import TradeOff


def _as_proposal(x: Place | None, origin: Origin, rule: str) -> Proposal | None:
    return None if x is None else Proposal(x, origin, rule)


class Guided:
    """The surrogate models of a campaign's trials, and the guided method's proposals.

    Every method uses the models for predictions, but only the guided one chooses points by them.
    `further` has a problem and its trials for each objective after the first. `target` has the
    measured data, if the goal is to match them.
    """

    def __init__(
        self,
        problem: Problem,
        space: SearchSpace,
        trials: Observations,
        further: Sequence[tuple[Problem, Observations]] = (),
        target: DataToMatch | None = None,
    ) -> None:
        self.data = Dataset(problem, space, trials)
        if self.data.noisy and space.size > 1 and space.with_wide_ranges_warped is not space:
            # Exact values soon reveal that a variable acts on a logarithmic scale. Noisy ones would
            # take too many trials, so that scale is assumed for wide ranges.
            space = space.with_wide_ranges_warped
            self.data = Dataset(problem, space, trials)
        self.models = Models(self.data)
        self._space = space
        self._further = further
        self._target = target

    @cached_property
    def each_objective(self) -> list[Guided]:
        """A `Guided` for each objective, beginning with this one."""
        others = [
            Guided(problem, self._space, trials.with_censored_ranked_lower())
            for problem, trials in self._further
        ]
        return [self, *others]

    @cached_property
    def trade_off(self) -> TradeOff:
        return TradeOff([each.models for each in self.each_objective])

    @cached_property
    def _residuals(self) -> Residuals | None:
        """The models of the residuals, if there are data to match and a trial is feasible."""
        if self._target and len(self.data.feasible):
            return Residuals(self.models, self._target)
        return None

    def analysis(self, x: Place) -> Analysis | None:
        """Return the statistics of the fit at a point, or None if there is no fit."""
        if self._residuals is None:
            return None
        return Analysis(self._residuals, self._space.positions(np.array([x]))[0])

    @cached_property
    def goal(self) -> Goal:
        """The goal that suits the problem and the trials so far.

        This is the only place that tells the goals apart.
        """
        data = self.data
        if self._further and len(data.best_trials):
            return ParetoFront(self.trade_off)
        if self._residuals:
            return LeastSquares(self._residuals)
        if len(data.feasible) and not data.noisy:
            return ExactObjective(self.models)
        best = estimate_best(self.models)
        if best is None:
            return Feasibility(self.models)
        if data.noisy:
            return NoisyObjective(self.models, best)
        return InferredObjective(self.models, best)

    def _goal_before(self, row: int) -> Goal:
        """Return the goal as it was before the trial in some row."""
        earlier = self.data.trials[np.arange(row)]
        return Guided(self.data.problem, self._space, earlier, target=self._target).goal

    @cached_property
    def descent(self) -> Descent:
        return Descent(self.goal, self._goal_before)

    def propose(self, pending: list[Place]) -> Proposal | Verdict:
        """Return the next point, given the pending ones, or the reason why there is none."""
        return rules.propose(self.descent, pending)

    def interval_policy(self, sites: Sites) -> Method:
        return IntervalPolicy(self.models, sites)

    def finished_at(self, sites: Sites, is_open: Flags) -> int | None:
        """Return the id of the trial that ended the local search of one exact variable, if any."""
        return Finish(self.data, sites).finished_at(is_open)

    def balanced_design(self, count: int) -> list[Proposal]:
        data = self.data
        return balanced_design(self._space, count, data.problem.seed, may_repeat=data.noisy)

    def start(self, pending: list[Place]) -> Proposal | None:
        """Return the user's starting point, unless there is none that may still be asked."""
        x = initial_design.start_point(Request(self.models, pending))
        return _as_proposal(x, Origin.START, "start")

    def check_for_noise(self) -> Proposal | None:
        """Return a point that tests whether the best value is exact, if a test is needed."""
        x = repeats.check_for_noise(Request(self.models, []))
        return _as_proposal(x, Origin.PROBE, "noise_check")

    def space_filling_point(self, pending: list[Place]) -> Proposal | None:
        x = exploration.space_filling_point(Request(self.models, pending))
        return _as_proposal(x, Origin.PROBE, "space_filling")

    def promising(self, sites: Sites) -> Flags:
        """Return which intervals of one noisy variable could still hold a better point."""
        best = estimate_best(self.models)
        if best is None:
            return np.ones(len(sites.u) - 1, dtype=bool)
        inside = np.linspace(sites.u[:-1], sites.u[1:], 5)
        gains = log_expected_improvement(self.models.surrogate, inside.reshape(-1, 1), best.mean)
        enough = math.log(constants.SHOWN_AS_PROMISING * best.spread)
        may_gain = (gains.reshape(inside.shape) > enough).any(axis=0)
        widest = 1 / (constants.GAPS_PER_RANGE * self.data.problem.reliability)
        return np.asarray(may_gain | (np.diff(sites.u) > widest))

    def activities(self, x: Place) -> list[Activity]:
        """Return whether each constraint is active at a recommended point, and its multiplier."""
        return activities(self.goal, self._space.positions(np.array([x]))[0])

    def idle_variables(self, x: Place) -> Flags:
        """Return which variables have no effect near a recommended point."""
        return idle_variables(self.goal, self._space.positions(np.array([x]))[0])

    def forecast(self, stage: int, x: Floats) -> Floats:
        """Return a stage's expected value and 90% interval at n points, with shape (3, n)."""
        u = self._space.positions(x)
        if self._residuals and stage in (-1, self.data.problem.n_constraints):
            return forecast_misfit(self._residuals, u)
        return forecast(self.models, stage, u)

    def forecast_residuals(self, x: Place) -> Floats | None:
        """Return the expected residuals at a point and their 90% intervals, as three rows.

        The result is None until a trial has been compared with the data.
        """
        if self._residuals is None:
            return None
        return forecast_residuals(self._residuals, self._space.positions(np.array([x]))[0])

    def feasibility(self, x: Floats) -> Floats:
        """Return the chance that a trial at each point is feasible and does not fail."""
        return np.exp(log_feasibility(self.models.limits, self._space.positions(x)))

    def effects(self, stage: int) -> Floats | None:
        """Return each variable's total effect on a stage, as shares, or None if none is known."""
        return total_effects(self.models, stage)

    def noise(self) -> Iterator[tuple[int, float, list[int]]]:
        """Yield each noisy stage's index, its noise's standard deviation, and its outliers' ids."""
        for stage in np.flatnonzero(self.data.noisy_stages).tolist():
            if self._residuals and stage == self.data.problem.n_constraints:
                # The models are of the residuals, and they leave no trial out.
                yield stage, self._residuals.misfit_noise_sd, []
                continue
            outcome = self.models.outcome(stage)
            if outcome:
                sd = outcome.transform.unstretch(outcome.noise_sd)
                yield stage, sd, self.data.trials.ids[self.models.outliers(stage)].tolist()
