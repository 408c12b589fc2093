"""A step of the local descent: the best expected improvement near a trial, by a local model.

The region takes its size from the nearest trials, so it needs no memory. It shrinks as trials
gather, and grows as they stride. Compare Eriksson and Poloczek, arXiv:2002.08526.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.acquisition.maximize import maximize
from asktell._search.model.kernels import Geometry
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.exploration import EXCLUDED, log_penalty_near_pending
from asktell._search.policy.request import Candidate, Request
from asktell._search.problem import Floats, Ints, Origin
from asktell._search.space.distances import SAME, distance_to_nearest, nearest_rows


class Step(NamedTuple):
    """A candidate, and half of the improvement expected of it, in the objective's own units."""

    candidate: Candidate
    gain: float


class TrustRegion:
    """The region round one trial. Trials closer together than `spacing` count as one."""

    def __init__(self, data: Dataset, row: int, spacing: float = 0.0) -> None:
        self._data, self._space, self._spacing = data, data.space, spacing
        self._centre, size = data.u[row], data.space.size
        self._distances = self._from_centre(data.u)
        # A few more than would fix a quadratic.
        self._count = min(4 + 3 * size + size**2 // 2, constants.MOST_CENSORED)
        self._neighbours = self._nearest(np.arange(len(data.u)))
        reach = (
            constants.RADIUS_SHARE * np.sort(self._distances[self._neighbours])[: 3 * size + 1][-1]
        )
        self.radius = min(max(reach, data.space.eps, 2 * spacing), constants.WIDEST_RADIUS)
        self._surrogate = data.local_surrogate(self._nearest, self._geometry)

    def _from_centre(self, u: Floats) -> Floats:
        return distance_to_nearest(self._space, u, self._centre[None])

    def _nearest(self, rows: Ints) -> Ints:
        """Return those of some rows that the local model is fitted to."""
        u, spacing = self._data.u, max(self._spacing, SAME)
        return np.sort(nearest_rows(self._space, u, self._distances, rows, spacing, self._count))

    def _geometry(self, rows: Ints) -> Geometry:
        """Return the geometry of a function that changes over about the width of some trials."""
        ordered, length = self._space.ordered, constants.EXACT_LENGTH
        if len(rows) >= self._count:
            width = math.sqrt(self._data.u[rows][:, ordered].var(axis=0).sum() / len(ordered))
            length = min(max(constants.LOCAL_LENGTH * width, SAME), length)
        metric = np.eye(ordered.sum()) / (length * math.sqrt(len(ordered)))
        return self._data.geometry(self._centre, metric)

    def step(self, request: Request) -> Step:
        """Return the best move. Until a trial is feasible, that is the likeliest to be."""
        data, space, radius, rng = self._data, self._space, self.radius, request.rng
        surrogate, incumbent = self._surrogate.with_pending(request.pending), None
        if (objective := surrogate.objective) and len(data.feasible):
            best = objective.transform(data.trials.value[data.feasible[0]])
            incumbent = request.incumbent(surrogate, float(best))

        def acquisition(u: Floats) -> Floats:
            values = log_expected_improvement(surrogate, u, incumbent)
            values += log_penalty_near_pending(request, u, radius / 5)
            if self._spacing:
                values += EXCLUDED * (request.gaps(u) < self._spacing)
            # A steep slope beyond the edge leads the samples back in.
            return np.asarray(values - 100 * np.maximum(self._from_centre(u) / radius - 1, 0.0))

        candidates, spread = space.sample_near(self._centre, radius, 200, rng), radius / 3
        ranking = maximize(space, acquisition, candidates, spread, constants.LOCAL_ROUNDS, rng)
        found = request.first(ranking, Origin.LOCAL)
        if objective is None or incumbent is None or found.proposal is None:
            return Step(found, 0.0)
        is_within_eps = np.abs(ranking.u[0] - self._centre).max() < space.eps
        is_fine_enough = is_within_eps and space.continuous.any()
        return Step(found, 0.0 if is_fine_enough else objective.half_gain(incumbent, found.value))
