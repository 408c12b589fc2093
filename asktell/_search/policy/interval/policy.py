"""The policy for one exact variable: start evenly, refine the best point, and split wide gaps."""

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

# The shares of an interval's width at which a trial may go.
_SHARES = np.linspace(0.2, 0.8, 7)
# An interval's margin is the least over these of them.
_MIDDLE = slice(1, -1)
# The most intervals in which the model is evaluated. Only a large r leaves more of them open.
_MOST_JUDGED = 200
# To bound its computing time, the model is conditioned on at most this many pending trials.
_MOST_PENDING = 100


class IntervalPolicy:
    """The guided method for one exact variable. It never asks twice for a point."""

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
        wide = self._finish.room & (self._shape.width > constants.ALLOWED_GAPS[0] / self._r)
        self._log_gains, margin = self._judge(models.surrogate, sites.u, wide, self._finish.falls)
        self._allowed = allowed_gaps(self._shape, margin, self._r)

    def _judge(
        self, surrogate: Surrogate, u: Floats, wide: Flags, falling: Flags
    ) -> tuple[Floats, Floats]:
        """Return the model's verdict on the intervals between `u` that are `wide` or `falling`.

        The results are the log expected improvements at `_SHARES` of each interval, with shape
        (intervals, shares), and each interval's least margin. Other intervals get -inf and inf.
        """
        chosen = wide | falling
        log_gains = np.full((len(chosen), len(_SHARES)), -np.inf)
        margin = np.full(len(chosen), np.inf)
        if chosen.sum() > _MOST_JUDGED:
            # Falling intervals go first, and then the widest. The rest get no margin, and so are
            # split as finely as any.
            margin[chosen] = 0.0
            widths = np.diff(u)
            priority = np.where(falling, widths + 1, widths)
            priority[~chosen] = -1.0
            first = np.argsort(-priority, kind="stable")[:_MOST_JUDGED]
            chosen = np.isin(np.arange(len(priority)), first)
        inside = u[:-1][chosen, None] + np.diff(u)[chosen, None] * _SHARES
        values = log_expected_improvement(surrogate, inside.reshape(-1, 1), self._incumbent)
        log_gains[chosen] = values.reshape(inside.shape)
        middle = inside[:, _MIDDLE]
        values = margins(surrogate, middle.reshape(-1, 1), self._incumbent)
        margin[chosen] = values.reshape(middle.shape).min(axis=1)
        return log_gains, margin

    def promising(self) -> Flags:
        """Return whether each interval could still hold a better point."""
        return np.asarray(too_wide(self._axis, self._sites, self._allowed) | self._finish.falls)

    def _take(self, site: int, step: Step) -> Proposal | None:
        """Return the rounded point to which a local step from a site leads, if there is one."""
        sites = self._sites
        interval = site - 1 if step.side < 0 else site
        # A descent towards an end of the range most likely lasts all the way.
        is_far = step.distance >= self._shape.width[interval] / 2
        if is_far and untried_ends(sites)[site + step.side]:
            return Proposal((float(sites.x[site + step.side]),), Origin.LOCAL)
        u = sites.u[site] + step.side * step.distance
        ends = sites.x[interval : interval + 2]
        x = readable(self._axis, u, constants.DIGIT_SLACK / 2 * step.distance, *ends.tolist())
        return None if x is None else Proposal((x,), Origin.LOCAL)

    def _finishing(self, free: Flags) -> Proposal | None:
        """Return a step that refines the best point, or None.

        A step that would gain next to nothing only confirms the best point, and can wait.
        """
        best = self._shape.best
        finish = self._finish
        if best is None or self._incumbent is None:
            return None
        step = finish.step(best, free)
        if step is None or step.gain <= finish.tolerance / 4:
            return None
        return self._take(best, step)

    def _last_digits(self) -> Proposal | None:
        """Return a step that settles the last digits of the best point, if one is needed."""
        best = self._shape.best
        step = self._finish.polish()
        return None if best is None or step is None else self._take(best, step)

    def propose(self, pending: Floats) -> Proposal | None:
        """Return the next point, given the pending ones, or None if none is needed."""
        data = self._data
        shape = self._shape
        axis = self._axis
        r = self._r
        gaps = Gaps(axis, self._sites, self._allowed, pending)
        widest = constants.ALLOWED_GAPS[-1] / r
        first = initial_on_line(data, gaps.taken)
        if first:
            return Proposal(first, Origin.START)

        log_gains = self._log_gains
        falling = (self._finish.falls & gaps.free)[gaps.parent]
        if len(pending):
            pending_u = axis.position(pending)[-_MOST_PENDING:, None]
            surrogate = self._models.surrogate.with_pending(pending_u)
            log_gains, margin = self._judge(surrogate, gaps.u, gaps.wide, falling)
            gaps.wide &= gaps.free[gaps.parent] | (gaps.width > gap_for_margin(margin) / r)
        is_open = gaps.wide | falling
        if not is_open.any():
            return gaps.end_of_grid() or (None if len(pending) else self._last_digits())
        log_gains = np.where(is_open[:, None], log_gains, -np.inf)
        log_gain_elsewhere = log_gains[shape.anchor[gaps.parent] != shape.best].max(initial=-np.inf)
        is_late = data.problem.budget - len(pending) <= constants.FINISH_TRIALS
        is_its_turn = is_late or log_gain_elsewhere < math.log(constants.FINISH_LATER)
        if is_its_turn:
            refinement = self._finishing(gaps.free)
            if refinement:
                return refinement
        # With many workers, steps that rest on predicted values pile up. Splitting a gap that must
        # be split anyway wastes nothing.
        if len(pending) > 1 and (gaps.width[gaps.wide] > widest).any():
            return gaps.split_widest(widest)
        piece, k = divmod(int(log_gains.argmax()), len(_SHARES))
        site = int(shape.anchor[gaps.parent[piece]])
        step = None if gaps.wide[piece] else self._finish.step(site, gaps.free)
        if step:
            return self._take(site, step)
        if log_gains[piece, k] >= math.log(constants.NEGLIGIBLE_GAIN):
            return gaps.split(piece, _SHARES[k], Origin.GLOBAL)
        return gaps.split_widest(widest)
