"""Match data: descend by a local model of the outputs, measure its slopes, and look elsewhere."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.maximize import Ranking, maximize
from asktell._search.acquisition.misfit import least_misfit, log_improvement
from asktell._search.model.residuals import Neighbourhood, Residuals
from asktell._search.policy.exploration import EXCLUDED, log_penalty_near_pending, safeguard
from asktell._search.policy.initial_design import initial_point
from asktell._search.policy.repeats import repeat_for_noise
from asktell._search.policy.request import Candidate, Request
from asktell._search.problem import Floats, Origin, Proposal, Verdict
from asktell._search.space.distances import distance_to_nearest


class MatchPolicy:
    """Gains here are shares of the best misfit."""

    def __init__(self, residuals: Residuals) -> None:
        self._residuals, self._data = residuals, residuals.data

    def _rounded(
        self, request: Request, near: Neighbourhood, ranking: Ranking, origin: Origin
    ) -> Candidate:
        """Return the first position that can be asked, with as many digits as its misfit needs."""
        space, u = request.space, ranking.u[:1]
        slack, (aim,) = space.eps, near.outputs.misfit(u)
        # Rounding may cost a tenth of the gain, or a hundredth of the misfit.
        most = aim + min(abs(near.misfit - aim) / 10, aim / 100)
        while slack > 1e-12 and not self._data.noisy and (x := space.decode(u[0], slack)):
            if (
                near.outputs.misfit(space.positions(np.array([x])))[0] <= most
                or not space.continuous.any()
            ):
                break
            slack /= 10
        return request.first(ranking, origin, may_repeat=self._data.noisy, finest=slack)

    def _descend(self, request: Request, near: Neighbourhood, origin: Origin) -> Candidate:
        space, rng, outputs = request.space, request.rng, near.outputs
        limits, incumbent = near.limits.with_pending(request.pending), near.misfit
        is_near = distance_to_nearest(space, request.pending, near.centre[None]) < 2 * near.radius
        incumbent = float(outputs.misfit(request.pending[is_near]).min(initial=incumbent))

        def acquisition(u: Floats) -> Floats:
            values = log_improvement(outputs, u, incumbent) + log_feasibility(limits, u)
            values += log_penalty_near_pending(request, u, near.radius / 5)
            beyond = distance_to_nearest(space, u, near.centre[None]) / near.radius - 1
            return np.asarray(values - 100 * np.maximum(beyond, 0.0))

        aims = [
            least_misfit(outputs, limits, space, near.centre, near.radius, caution)
            for caution in (0.0, 1.0)
        ]
        others = space.sample_near(near.centre, near.radius, 100, rng)
        candidates = np.concatenate([space.project(np.array(aims)), others])
        ranking = maximize(
            space, acquisition, candidates, near.radius / 10, constants.GLOBAL_ROUNDS, rng
        )
        if not len(ranking.u):
            return Candidate(None, -math.inf)
        return self._rounded(request, near, ranking, origin)

    def _measure_slope(self, request: Request, near: Neighbourhood) -> Proposal | None:
        """Return a point beside the best, in the direction that the trials there cover least."""
        way = self._residuals.uncovered(near.centre, request.taken)
        if way is None:
            return None
        u = request.space.project(near.centre + np.outer([1, -1], way))
        lengths = np.linalg.norm(u - near.centre, axis=1) / np.linalg.norm(way)
        values = log_feasibility(near.limits, u) + 10 * np.log(lengths + 1e-9)
        return request.best_of(u[lengths > 0.5], values[lengths > 0.5], Origin.PROBE)

    def _look(self, request: Request, near: Neighbourhood) -> Candidate:
        """Return the best step away from the best point, by the model of the whole space."""
        space, outputs, limits = request.space, self._residuals.everywhere, self._data.limits
        limits, (incumbent,) = (
            limits.with_pending(request.pending),
            outputs.misfit(near.centre[None]),
        )

        def acquisition(u: Floats) -> Floats:
            values = log_improvement(outputs, u, incumbent, constants.INFLATION) + log_feasibility(
                limits, u
            )
            values += log_penalty_near_pending(request, u, constants.ELSEWHERE)
            return np.asarray(values + EXCLUDED * (request.gaps(u) < constants.ELSEWHERE))

        candidates = np.concatenate([request.sample, space.neighbours(near.centre)])
        starts = Ranking.of(candidates, acquisition(candidates)).u[:2]
        aims = [least_misfit(outputs, limits, space, each, constants.RING, 0.0) for each in starts]
        candidates = np.concatenate([candidates, space.project(np.reshape(aims, (-1, space.size)))])
        ranking = maximize(
            space,
            acquisition,
            candidates,
            constants.ELSEWHERE,
            constants.GLOBAL_ROUNDS,
            request.rng,
        )
        return request.first(ranking, Origin.GLOBAL)

    def _steps_since_gain(self, origin: Origin, share: float) -> int:
        trials, rows = self._data.trials, self._data.feasible
        first = rows[trials.value[rows] * (1 - share) <= trials.value[rows[0]]].min()
        return int(trials.has_origin(origin)[first + 1 :].sum())

    def _neighbour(self, request: Request, near: Neighbourhood, enough: float) -> Proposal | None:
        """Return a point one step or one word from the best, if anything is expected of it."""
        if not len(u := request.space.neighbours(near.centre)):
            return None
        values = log_improvement(near.outputs, u, near.misfit) + log_feasibility(near.limits, u)
        proposal, value = request.first(Ranking.of(u, values), Origin.LOCAL)
        return proposal if value > enough else None

    def _follow(self, request: Request, near: Neighbourhood) -> Proposal | None:
        """Descend from the latest step elsewhere, while that gains much and is another valley."""
        data, trials, size = self._data, self._data.trials, request.space.size
        start = int(np.flatnonzero(trials.has_origin(Origin.GLOBAL)).max(initial=-1))
        rows, length = data.feasible[data.feasible >= start], len(request.taken) - start
        if start <= data.feasible[0] or not len(rows) or length > constants.LONGEST_DESCENT * size:
            return None
        away = distance_to_nearest(request.space, data.u[rows[:1]], near.centre[None])
        is_idle = len(request.taken) - rows[0] > size + 1
        if is_idle or data.noisy or away[0] < constants.ELSEWHERE or len(request.pending):
            return None
        step = self._descend(request, self._residuals.around(int(rows[0])), Origin.PROBE)
        return step.proposal if step.value > math.log(constants.OTHER_VALLEY) else None

    def _elsewhere(self, request: Request, near: Neighbourhood) -> Proposal | None:
        """Return a step in search of a better valley. A fit that leaves only noise needs few."""
        residuals, effort = self._residuals, request.problem.reliability * request.space.size
        spent = len(request.pending) + sum(
            self._steps_since_gain(each, constants.OTHER_VALLEY)
            for each in (Origin.GLOBAL, Origin.PROBE)
        )
        if residuals.is_explained:
            owed = effort + request.space.size
        else:
            owed = effort * constants.MATCH_LOOKS * (1 + residuals.is_flat)
            if spent < 2 * owed and (step := self._follow(request, near)):
                return step
        return self._look(request, near).proposal if spent < owed else None

    def propose(self, request: Request) -> Proposal | Verdict:
        data, residuals, size = self._data, self._residuals, request.space.size
        count, radius = (2 * size, constants.RING) if data.noisy else (size, constants.FIRST_STEP)
        if first := initial_point(request, count + 1, radius):
            return first
        near, effort = residuals.near_best, request.problem.reliability * size
        tolerance, step = residuals.tolerance, self._descend(request, near, Origin.LOCAL)
        is_open = step.value > (enough := math.log(tolerance))
        idle = self._steps_since_gain(Origin.LOCAL, tolerance)
        if data.noisy:
            is_stuck = data.trials.is_own.sum() >= constants.NOISY_PATIENCE * effort
        else:
            is_stuck = idle >= constants.LOCAL_PATIENCE * effort
        if step.proposal and is_open and not is_stuck:
            return step.proposal
        is_watched = not data.noisy and request.problem.stages[-1].noise is None
        repeat = repeat_for_noise(request) if is_watched else None
        found = (
            (repeat if is_stuck else None)
            or self._measure_slope(request, near)
            or self._neighbour(request, near, enough)
            or safeguard(request, near.centre, has_gaps=False)
        )
        if found := found or self._elsewhere(request, near) or repeat:
            return found
        is_doubtful = not residuals.is_explained and (residuals.is_flat or residuals.still_slopes)
        is_doubtful = is_doubtful or (is_open and not residuals.is_perfect)
        return Verdict.STALLED if is_doubtful else Verdict.CONVERGED
