"""Several objectives: take the trial that is expected to add most to the front's hypervolume."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.hypervolume import HypervolumeImprovement, non_dominated
from asktell._search.acquisition.maximize import maximize
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.exploration import EXCLUDED, log_penalty_near_pending, safeguard
from asktell._search.policy.initial_design import initial_point
from asktell._search.policy.repeats import repeat_for_noise, repeat_of_slip
from asktell._search.policy.request import Candidate, Request
from asktell._search.problem import Floats, Origin, Proposal, Verdict


class FrontPolicy:
    """The positions `u` and the `values` are the front's."""

    def __init__(self, data: Sequence[Dataset], u: Floats, values: Floats) -> None:
        self._data, self._u, self._noisy = data, u, any(each.noisy for each in data)
        self._values = values.clip(-1e150, 1e150)
        told = np.array([each.trials.value[data[0].leads] for each in data]).clip(-1e150, 1e150)
        best, worst = self._values.min(axis=0), self._values.max(axis=0)
        # A front of few points is likely to grow, as far as the other trials lie from it.
        spans = np.maximum(worst - best, (np.median(told, axis=1) - best) / len(u))
        spans = np.where(spans > 1e-9 * np.abs(best), spans, np.abs(best) + (best == 0))
        self._least_reference = worst + constants.BEYOND_THE_FRONT * spans
        # A best value that several trials share is a bound, such as a cost of 0 or a yield of 100%.
        ties = told - best[:, None] <= constants.SOLVER_PRECISION * spans[:, None]
        self._floors = (ties.sum(axis=1) > 1) & (not self._noisy)

    def _reference(self, request: Request, front: Floats) -> Floats:
        """Return a corner beyond the front, and beyond the one that the models expect.

        The first alone would never let a front grow out of a corner.
        """
        space, rng = request.space, request.rng
        moves = rng.normal(size=request.sample.shape) * (rng.random(request.sample.shape) < 0.3)
        near = rng.choice(self._u, len(moves)) + moves * space.ordered
        u = np.concatenate([request.sample, space.project(near)])
        both = np.concatenate([front, self._expected(u)])
        both = both[non_dominated(both)]
        beyond = both.max(axis=0) + constants.BEYOND_THE_FRONT / 2 * np.ptp(both, axis=0)
        return np.asarray(np.maximum(self._least_reference, beyond))

    def _expected(self, u: Floats) -> Floats:
        """Return the objectives expected at those of some positions that are likely feasible."""
        u = u[log_feasibility(self._data[0].surrogate, u) > math.log(0.5)]
        outcomes = filter(None, (each.surrogate.objective for each in self._data))
        means = [each.transform.inverse(each.predict(u)[0]) for each in outcomes]
        return np.array(means).T.clip(-1e150, 1e150)

    def _step(self, request: Request, inflation: float) -> Candidate:
        space, rng, first = request.space, request.rng, self._data[0]
        surrogates = [each.surrogate.with_pending(request.pending) for each in self._data]
        front = np.concatenate([self._values, self._expected(request.pending)])
        front = np.unique(front[non_dominated(front)], axis=0)
        some = np.linspace(0, len(front) - 1, min(len(front), constants.MOST_FITTED)).astype(int)
        gain = HypervolumeImprovement(front[some], self._reference(request, front), self._floors)
        surrogates = [each.inflated(inflation) for each in surrogates]

        def acquisition(u: Floats) -> Floats:
            values = gain.log_expected(surrogates, u)
            values += log_penalty_near_pending(request, u, constants.CLOSE)
            if len(self._u) < constants.MOST_FITTED or self._noisy:
                return values
            # The models and the boxes may have left out trials that crowd together.
            return np.asarray(values + EXCLUDED * (request.gaps(u) < first.close))

        # New points of a front lie between or beside those that it has.
        one, other = rng.choice(self._u, (2, len(request.sample)))
        mixed = one + rng.uniform(-0.5, 1, (len(one), 1)) * (other - one) * space.ordered
        moves = rng.normal(size=one.shape) * np.exp(-4 * rng.random((len(one), 1)))
        moves *= (rng.random(one.shape) < 0.5) * constants.RING * space.ordered
        near = [space.neighbours(u) for u in one[: constants.GLOBAL_ROUNDS]]
        candidates = np.concatenate([request.sample, space.project(mixed + moves), *near])
        ranking = maximize(
            space, acquisition, candidates, constants.ELSEWHERE, constants.LOCAL_ROUNDS // 2, rng
        )
        origin = Origin.LOCAL if inflation == 1 else Origin.GLOBAL
        return request.first(ranking, origin, may_repeat=self._noisy)

    def propose(self, request: Request) -> Proposal | Verdict:
        first, size, r = self._data[0], request.space.size, request.problem.reliability
        if found := initial_point(request, (1 + self._noisy) * size + 1):
            return found
        for each in self._data if self._noisy else ():
            if found := repeat_of_slip(Request(each, list(map(tuple, request.pending_points)))):
                return found
        spent = int(first.trials.is_own.sum()) + len(request.pending)
        is_watched = not self._noisy and any(d.problem.stages[-1].noise is None for d in self._data)
        repeat = repeat_for_noise(request) if is_watched else None
        if repeat and spent >= constants.REPEAT_AFTER * (size + 1):
            return repeat
        enough = math.log(constants.LEAST_VOLUME * (2 / r) ** 2)
        step = self._step(request, 1.0)
        if step.value <= enough and not self._noisy:
            step = self._step(request, constants.INFLATION)
        is_open = step.value > enough or (step.proposal and request.seeking_effort < 2)
        is_patient = spent < constants.NOISY_PATIENCE * r * max(size, len(self._data))
        if step.proposal and is_open and is_patient:
            return step.proposal
        last = safeguard(request, self._u[len(self._u) // 2]) or repeat
        return last or (Verdict.STALLED if is_open else Verdict.CONVERGED)
