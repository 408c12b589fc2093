"""One exact variable: start evenly, finish the best point, and check the gaps that are too wide."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.lipschitz.alt_plus.refine import Step
from asktell._search.lipschitz.sites import Sites
from asktell._search.model.models import Models
from asktell._search.model.surrogate import Surrogate
from asktell._search.policy.initial_design import initial_on_line
from asktell._search.policy.interval.digits import readable
from asktell._search.policy.interval.finish import Finish
from asktell._search.policy.interval.gaps import Gaps, too_wide, untried_ends
from asktell._search.policy.interval.safeguard import allowed_gaps, gap_for_margin, margins
from asktell._search.problem import Flags, Floats, Origin, Proposal

# Where in an interval a trial may go. The model's margin is taken over the middle ones.
_SHARES = np.linspace(0.2, 0.8, 7)
_MIDDLE = slice(1, -1)
# The most intervals that the model is asked about. Only a large r leaves more in doubt.
_MOST_JUDGED = 200


class IntervalPolicy:
    """It never asks twice for a point."""

    def __init__(self, models: Models, sites: Sites) -> None:
        self._models = models
        data = models.data
        self._data = data
        self._sites = sites
        self._axis = data.space.axes[0]
        problem = data.problem
        objective = models.surrogate.objective
        self._r = problem.reliability
        self._finish = Finish(data, sites)
        self._shape = self._finish.shape
        self._incumbent = None
        if self._shape.best is not None and objective:
            best = float(sites.value[self._shape.best])
            self._incumbent = objective.to_beat(best - (problem.tolerance or 0.0))
        wide = self._finish.room & (self._shape.width > constants.GAPS[0] / self._r)
        self._hopes, margin = self._judge(models.surrogate, sites.u, wide, self._finish.falls)
        self._allowed = allowed_gaps(self._shape, margin, self._r)

    def _judge(
        self, surrogate: Surrogate, u: Floats, wide: Flags, falling: Flags
    ) -> tuple[Floats, Floats]:
        """Return the log expected improvements inside some intervals, and their least margins."""
        chosen = wide | falling
        hopes = np.full((len(chosen), len(_SHARES)), -np.inf)
        margin = np.full(len(chosen), np.inf)
        if chosen.sum() > _MOST_JUDGED:
            # The rest get no credit from the model, and so are checked as closely as can be.
            margin[chosen] = 0.0
            rank = np.where(chosen, np.diff(u) + falling, -1.0)
            chosen = np.isin(np.arange(len(rank)), np.argsort(-rank, kind="stable")[:_MOST_JUDGED])
        inside = u[:-1][chosen, None] + np.diff(u)[chosen, None] * _SHARES
        values = log_expected_improvement(surrogate, inside.reshape(-1, 1), self._incumbent)
        hopes[chosen] = values.reshape(inside.shape)
        middle = inside[:, _MIDDLE]
        values = margins(surrogate, middle.reshape(-1, 1), self._incumbent)
        margin[chosen] = values.reshape(middle.shape).min(axis=1)
        return hopes, margin

    def promising(self) -> Flags:
        return np.asarray(too_wide(self._axis, self._sites, self._allowed) | self._finish.falls)

    def _take(self, site: int, step: Step) -> Proposal | None:
        sites = self._sites
        interval = site - (step.side < 0)
        # A descent towards an end of the range most likely lasts all the way.
        is_far = step.distance >= self._shape.width[interval] / 2
        if is_far and untried_ends(sites)[site + step.side]:
            return Proposal((float(sites.x[site + step.side]),), Origin.LOCAL)
        u = sites.u[site] + step.side * step.distance
        ends = sites.x[interval : interval + 2]
        x = readable(self._axis, u, constants.DIGIT_SLACK / 2 * step.distance, *ends.tolist())
        return None if x is None else Proposal((x,), Origin.LOCAL)

    def _finishing(self, free: Flags) -> Proposal | None:
        """Return a step from the best point, unless it would only confirm that, and so can wait."""
        best = self._shape.best
        finish = self._finish
        if best is None or self._incumbent is None:
            return None
        step = finish.step(best, free)
        if step is None or step.gain <= finish.tolerance / 4:
            return None
        return self._take(best, step)

    def _last_digits(self) -> Proposal | None:
        best = self._shape.best
        step = self._finish.polish()
        return None if best is None or step is None else self._take(best, step)

    def propose(self, busy: Floats) -> Proposal | None:
        data = self._data
        shape = self._shape
        axis = self._axis
        r = self._r
        gaps = Gaps(axis, self._sites, self._allowed, busy)
        widest = constants.GAPS[-1] / r
        first = initial_on_line(data, gaps.taken)
        if first:
            return Proposal(first, Origin.START)

        hopes = self._hopes
        falling = (self._finish.falls & gaps.free)[gaps.parent]
        if len(busy):
            pending = axis.position(busy)[-constants.MOST_FITTED :, None]
            surrogate = self._models.surrogate.with_pending(pending)
            hopes, margin = self._judge(surrogate, gaps.u, gaps.wide, falling)
            gaps.wide &= gaps.free[gaps.parent] | (gaps.width > gap_for_margin(margin) / r)
        if not (gaps.wide | falling).any():
            return gaps.end_of_grid() or (None if len(busy) else self._last_digits())
        hopes = np.where((gaps.wide | falling)[:, None], hopes, -np.inf)

        elsewhere = hopes[shape.anchor[gaps.parent] != shape.best].max(initial=-np.inf)
        is_late = data.problem.budget - len(busy) <= constants.FINISH_TRIALS
        is_its_turn = is_late or elsewhere < math.log(constants.FINISH_LATER)
        if is_its_turn and (near := self._finishing(gaps.free)):
            return near
        # With many workers, guesses pile up. A gap that must be checked anyway is no waste.
        if len(busy) > 1 and (gaps.width * gaps.wide).max() > widest:
            return gaps.check(widest)
        piece, k = divmod(int(hopes.argmax()), len(_SHARES))
        site = int(shape.anchor[gaps.parent[piece]])
        if not gaps.wide[piece] and (step := self._finish.step(site, gaps.free)):
            return self._take(site, step)
        if hopes[piece, k] >= math.log(constants.NEGLIGIBLE_GAIN):
            return gaps.split(piece, _SHARES[k], Origin.GLOBAL)
        return gaps.check(widest)
