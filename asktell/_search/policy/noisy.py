"""Noisy readings: take the trial that is expected to improve the recommendation most."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.knowledge_gradient import knowledge_gradient
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.acquisition.maximize import Ranking
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.exploration import global_step, local_search, safeguard, seek_feasible
from asktell._search.policy.initial_design import initial_point
from asktell._search.policy.repeats import repeat_of_slip
from asktell._search.policy.request import Candidate, Request
from asktell._search.policy.stopping import least_noisy_gain
from asktell._search.problem import Origin, Proposal, Verdict
from asktell._search.recommend import Estimate
from asktell._search.space.distances import distance_to_nearest

# The knowledge gradient weighs so many rivals from elsewhere, and twice as many near the best.
# Fewer cover one variable.
_RIVALS, _RIVALS_ON_A_LINE = 30, 20


class NoisyPolicy:
    """It asks for a point again whenever that is the best use of a trial."""

    def __init__(self, data: Dataset, best: Estimate | None) -> None:
        self._data, self._best = data, best

    def _local_step(self, request: Request, best: Estimate) -> Candidate:
        """Return the candidate of greatest knowledge gradient."""
        space, rng = request.space, request.rng
        count = _RIVALS if space.size > 1 else _RIVALS_ON_A_LINE
        near = space.sample_near(best.u, constants.NEAR_BEST, 2 * count, rng)
        # A slope is learnt best from some way off.
        further = space.sample_near(best.u, 2 * constants.NEAR_BEST, count, rng)
        others = np.concatenate([request.sample, space.neighbours(best.u)])
        hopes = log_expected_improvement(request.surrogate, others, best.mean)
        rivals = Ranking.of(others, hopes).u[:count]
        choices = np.concatenate([best.u[None], near, rivals])
        candidates = np.concatenate([best.u[None], near[::4], further, rivals[::2]])
        gains = knowledge_gradient(request.surrogate, choices, candidates, best.mean + best.spread)
        return request.first(Ranking.of(candidates, gains), Origin.LOCAL, may_repeat=True)

    def _look(self, request: Request, best: Estimate, inflation: float = 1.0) -> Candidate:
        """Return the point of greatest expected improvement, away from the best."""
        incumbent = request.incumbent(request.surrogate, best.mean)
        return global_step(request, incumbent, best.u, constants.NEAR_BEST, inflation)

    def _safeguard(self, request: Request, best: Estimate) -> Proposal | None:
        """Return what must be tried before a stop. Several variables need trials elsewhere."""
        space, near = request.space, constants.NEAR_BEST
        if (found := safeguard(request, best.u)) or space.size == 1:
            return found
        looks = (distance_to_nearest(space, request.taken, best.u[None]) > near).sum()
        if looks >= constants.FEWEST_LOOKS * request.problem.reliability * space.size:
            return None
        return self._look(request, best, constants.INFLATION).proposal

    def propose(self, request: Request) -> Proposal | Verdict:
        best, problem, size = self._best, request.problem, request.space.size
        if first := initial_point(request, 2 * size + 1) or repeat_of_slip(request):
            return first
        if best is None:
            return seek_feasible(request) or Verdict.CONVERGED
        if request.space.is_listed and (near := local_search(request, best.u, best.mean)):
            return near
        proposal, gain = self._local_step(request, best)
        # The knowledge gradient weighs few rivals, which cannot stand for a space of several
        # variables, and looks one reading ahead. So it undervalues other valleys there.
        if size > 1:
            look, log_gain = self._look(request, best)
            if look and math.exp(log_gain) > gain:
                proposal, gain = look, math.exp(log_gain)
        is_open = gain > least_noisy_gain(self._data, best.spread)
        spent = self._data.trials.is_own.sum() + len(request.pending)
        is_patient = (
            problem.tolerance or spent < constants.NOISY_PATIENCE * problem.reliability * size
        )
        if proposal and is_open and is_patient:
            is_slight = gain < constants.SLIGHT_NOISY_GAIN * best.spread
            return (self._safeguard(request, best) if is_slight else None) or proposal
        verdict = Verdict.STALLED if is_open else Verdict.CONVERGED
        return self._safeguard(request, best) or verdict
