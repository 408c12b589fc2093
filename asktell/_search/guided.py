"""The guided method: the model of the trials, the policy that suits them, and what it advises.

This module loads SciPy, so it is imported only when needed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.lipschitz.sites import Method, Sites
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.balanced_design import balanced_design
from asktell._search.policy.exact import ExactPolicy
from asktell._search.policy.exploration import fill_hole
from asktell._search.policy.interval.policy import IntervalPolicy
from asktell._search.policy.noisy import NoisyPolicy
from asktell._search.policy.repeats import check_for_noise
from asktell._search.policy.request import Request
from asktell._search.problem import (
    Advice,
    Flags,
    Floats,
    Observations,
    Origin,
    Place,
    Problem,
    Proposal,
    Verdict,
)
from asktell._search.recommend import Estimate, advise, estimate_best, forecast, total_effects
from asktell._search.space.search_space import SearchSpace


class Guided:
    """Every method has this model of its trials. Only the guided one acts on it."""

    def __init__(self, problem: Problem, space: SearchSpace, trials: Observations) -> None:
        self.data, self._space = Dataset(problem, space, trials), space

    @cached_property
    def _best(self) -> Estimate | None:
        return estimate_best(self.data) if self.data.noisy or self.data.is_inferred else None

    @cached_property
    def _policy(self) -> ExactPolicy | NoisyPolicy:
        return (NoisyPolicy if self.data.noisy else ExactPolicy)(self.data, self._best)

    def interval_policy(self, sites: Sites) -> Method:
        return IntervalPolicy(self.data, sites)

    def propose(self, pending: list[Place]) -> Proposal | Verdict:
        return self._policy.propose(Request(self.data, pending))

    def first_plate(self, count: int) -> list[Proposal]:
        data = self.data
        return balanced_design(self._space, count, data.problem.seed, may_repeat=data.noisy)

    def check_for_noise(self) -> Proposal | None:
        return check_for_noise(Request(self.data, []))

    def fill_hole(self, pending: list[Place]) -> Proposal | None:
        return fill_hole(Request(self.data, pending), Origin.PROBE)

    def promising(self, sites: Sites) -> Flags:
        """Return which intervals of one noisy variable could still hold a better point."""
        if self._best is None:
            return np.ones(len(sites.u) - 1, dtype=bool)
        inside = np.linspace(sites.u[:-1], sites.u[1:], 5)
        hopes = log_expected_improvement(
            self.data.surrogate, inside.reshape(-1, 1), self._best.mean
        )
        enough = math.log(constants.MARGIN / 2 * self._best.spread)
        is_wide = np.diff(sites.u) > 1 / (constants.HOLE_POINTS * self.data.problem.reliability)
        return np.asarray((hopes.reshape(inside.shape) > enough).any(axis=0) | is_wide)

    @cached_property
    def advice(self) -> Advice | None:
        """The setting to use."""
        return advise(self.data, self._best)

    def forecast(self, stage: int, x: Floats) -> Floats:
        """Return rows of a stage's expected value and its 90% interval, at some settings."""
        return forecast(self.data, self._best, stage, self._space.positions(x))

    def feasibility(self, x: Floats) -> Floats:
        """Return the chance that a trial at each setting is feasible and does not fail."""
        return np.exp(log_feasibility(self.data.surrogate, self._space.positions(x)))

    def effects(self, stage: int) -> Floats | None:
        """Return each variable's share in how a stage varies, if the model can say."""
        return total_effects(self.data, stage)

    def noise(self) -> Iterator[tuple[int, float, list[int]]]:
        """Yield each noisy stage, its standard deviation, and the ids of its slips."""
        data = self.data
        for k, outcome in enumerate(data.surrogate.outcomes if data.noisy else ()):
            if outcome and data.noisy_stages[k]:
                sd = outcome.transform.unstretch(outcome.noise_sd)
                yield k, sd, data.trials.ids[data.slips[k]].tolist()
