"""Several variables with exact values: descend from the best point, look elsewhere, and stop."""

from __future__ import annotations

from functools import cache

import numpy as np

from asktell._search import constants
from asktell._search.model.outcome import Outcome
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.exploration import (
    best_neighbour,
    global_step,
    local_search,
    safeguard,
    seek_feasible,
)
from asktell._search.policy.initial_design import initial_point
from asktell._search.policy.repeats import check_for_noise
from asktell._search.policy.request import Request
from asktell._search.policy.stopping import Progress
from asktell._search.policy.trust_region import TrustRegion
from asktell._search.problem import Origin, Proposal, Verdict
from asktell._search.recommend import Estimate


class ExactPolicy:
    """Gains here are halves of differences in the objective, since a whole one could overflow."""

    def __init__(self, data: Dataset, inferred: Estimate | None) -> None:
        self._data, self._inferred = data, inferred
        self._region = cache(lambda row, spacing: TrustRegion(data, row, spacing))
        self._progress = Progress(data) if len(data.feasible) else None

    def _seek(self, request: Request) -> Proposal | None:
        """Of the trials that got furthest, the one that missed by least may be nearly feasible."""
        trials = self._data.trials
        if not trials.ended.any():
            return None
        nearest_miss = int(np.lexsort((trials.value, -trials.ended))[0])
        return seek_feasible(request, self._region(nearest_miss, 0.0).step(request).candidate)

    @property
    def _objective(self) -> Outcome:
        """The model of the whole space, which is fitted only once a local step will not do."""
        assert self._data.surrogate.objective
        return self._data.surrogate.objective

    def _neighbour(self, request: Request, progress: Progress) -> Proposal | None:
        """Return a neighbour of the best point, if a gain that counts is expected of it."""
        y = self._objective.to_beat(progress.best)
        proposal, value = best_neighbour(request, progress.u, y)
        return proposal if self._objective.half_gain(y, value) > progress.tolerance else None

    def _check(self, request: Request, progress: Progress) -> Proposal | None:
        """Return the best step at the next of several scales, though nothing is expected of it."""
        if (done := progress.checks + len(request.pending)) >= progress.checks_wanted:
            return None
        spacing = constants.CHECK_SPACINGS[done % len(constants.CHECK_SPACINGS)]
        found = self._region(int(self._data.feasible[0]), spacing).step(request).candidate.proposal
        return found and Proposal(found.x, Origin.PROBE)

    def _among_words(self, request: Request, progress: Progress) -> Proposal | None:
        """Where most variables are words and the rest have steps, there is no valley to descend.

        The steps elsewhere that must come before a stop then come first. Ablated.
        """
        space = request.space
        has_slopes = space.continuous.any() or 2 * space.ordered.sum() >= space.size
        if has_slopes or progress.looks_owed <= len(request.pending):
            return None
        incumbent = request.incumbent(request.surrogate, self._objective.to_beat(progress.best))
        return global_step(request, incumbent, progress.u, inflation=constants.INFLATION).proposal

    def propose(self, request: Request) -> Proposal | Verdict:
        data, progress, size = self._data, self._progress, request.space.size
        starts_wide = request.space.is_listed or size > constants.FEW_VARIABLES
        radius = constants.RING if starts_wide else constants.FIRST_STEP
        if first := initial_point(request, size + 1, radius):
            return first
        if progress is None and (inferred := self._inferred):
            incumbent = request.incumbent(request.surrogate, inferred.mean)
            return global_step(request, incumbent, inferred.u).proposal or Verdict.CONVERGED
        if progress is None:
            return self._seek(request) or Verdict.CONVERGED
        # Noise would show as a best value that stands for long.
        if len(data.u) - data.feasible[0] > size + 2 and (check := check_for_noise(request)):
            return check
        if request.space.is_listed and (
            near := local_search(request, progress.u, self._objective.to_beat(progress.best))
        ):
            return near
        if look := self._among_words(request, progress):
            return look
        step = self._region(int(data.feasible[0]), 0.0).step(request)
        is_open = step.gain > progress.tolerance
        local = step.candidate.proposal if is_open and not progress.is_stuck else None
        if local and not len(request.pending):
            return local

        best, to_beat = progress.u, self._objective.to_beat(progress.best - 2 * progress.margin)
        incumbent = request.incumbent(request.surrogate, to_beat)
        look, log_gain = global_step(request, incumbent, best)
        gain = self._objective.half_gain(incumbent, log_gain)
        if local:
            return look if look and gain > step.gain else local
        is_hopeful = progress.is_worth_a_look(gain)
        if look and is_hopeful and not progress.has_looked_too_long:
            return look
        look = None
        if progress.looks_owed > len(request.pending):
            away = constants.NEAR_BEST
            look = global_step(request, incumbent, best, away, constants.INFLATION).proposal
        return (
            self._neighbour(request, progress)
            or safeguard(request, best)
            or look
            or self._check(request, progress)
            or check_for_noise(request, is_stalled=is_open or is_hopeful)
            or (
                Verdict.STALLED if is_open or is_hopeful or progress.is_rough else Verdict.CONVERGED
            )
        )
