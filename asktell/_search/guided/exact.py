"""Where values are exact: sweep, finish the best point, and check the gaps that are too wide."""

from __future__ import annotations

import math

import numpy as np

from asktell._search.axis import Axis, Flags, Floats
from asktell._search.guided.acquisition import prospects
from asktell._search.guided.digits import readable
from asktell._search.guided.finish import Finish
from asktell._search.guided.gaps import SLACK, Gaps, can_split, too_wide, untried_ends
from asktell._search.guided.model import Model
from asktell._search.guided.opening import sweep
from asktell._search.guided.stages import CLOSE
from asktell._search.guided.stopping import NARROWEST, WIDEST, by_margin, exact_gaps
from asktell._search.plus.refine import Step
from asktell._search.plus.survey import survey
from asktell._search.sites import NO_VALUE, Sites
from asktell._search.task import Origin, Proposal, Task

# Where in an interval a trial may go. The model's margin is taken over the middle ones.
_SHARES, _MIDDLE = np.linspace(0.2, 0.8, 7), slice(1, -1)
# Improvements expected, in standard deviations of the values: one that keeps the sweep going, one
# that puts off finishing the best point, and one too slight to say where in a gap to look.
_SWEEPS, _DISTRACTS, _SLIGHT = 0.08, 0.1, 1e-3
# A finish takes about this many trials, so the last of a budget go to it.
_LAST = 5
# A step that expects less than this share of the tolerance only confirms, and can wait.
_URGENT = 0.25
# The most intervals that the model is asked about. Only a large r leaves more in doubt.
_MOST_JUDGED = 200
# A best value this far under its close neighbours, on a scale of 0 to 1, may be a slip.
_SPIKE = 0.2


class ExactSearch:
    """It never asks twice for a point, unless one value looks too good to be true."""

    def __init__(self, task: Task, axis: Axis, sites: Sites, model: Model) -> None:
        self._task, self._axis, self._sites, self._model = task, axis, sites, model
        self._shape = shape = survey(sites, len(task.stages))
        room = can_split(axis, sites.x, sites.u) & (shape.stage != NO_VALUE)
        self._finish = Finish(task, axis, shape, room, task.caution)
        self._level = None
        if shape.best is not None and model.objective:
            to_beat = float(sites.value[shape.best]) - (task.tolerance or 0.0)
            self._level = float(np.maximum(model.objective.warp(to_beat), -1e6))
        wide = room & (shape.width > NARROWEST / task.caution)
        self._worth, margin = self._judge(model, sites.u, wide, self._finish.falls)
        self._allowed = exact_gaps(shape, margin, task.caution)

    def _judge(self, model: Model, u: Floats, wide: Flags, falling: Flags) -> tuple[Floats, Floats]:
        """For some of the intervals between `u`: the worth of each share, and the least margin."""
        chosen = wide | falling
        worth, margin = np.full((len(chosen), len(_SHARES)), -np.inf), np.full(len(chosen), np.inf)
        if chosen.sum() > _MOST_JUDGED:
            # The rest get no credit from the model, and so are checked as closely as can be.
            margin[chosen] = 0.0
            rank = np.where(chosen, np.diff(u) + falling, -1.0)
            chosen = np.isin(np.arange(len(rank)), np.argsort(-rank, kind="stable")[:_MOST_JUDGED])
        inside = u[:-1][chosen, None] + np.diff(u)[chosen, None] * _SHARES
        worths, margins = prospects(model, inside.ravel(), self._level)
        worth[chosen] = worths.reshape(inside.shape)
        margin[chosen] = margins.reshape(inside.shape)[:, _MIDDLE].min(axis=1)
        return worth, margin

    def promising(self) -> Flags:
        return np.asarray(too_wide(self._axis, self._sites, self._allowed) | self._finish.falls)

    def _take(self, site: int, step: Step) -> Proposal | None:
        sites, interval = self._sites, site - (step.side < 0)
        # A descent towards an end of the range most likely lasts all the way.
        is_far = step.distance >= self._shape.width[interval] / 2
        if is_far and untried_ends(sites)[site + step.side]:
            return Proposal(float(sites.x[site + step.side]), Origin.LOCAL)
        u, ends = sites.u[site] + step.side * step.distance, sites.x[interval : interval + 2]
        x = readable(self._axis, u, SLACK * step.distance, *ends.tolist())
        return None if x is None else Proposal(x, Origin.LOCAL)

    def _finishing(self, free: Flags) -> Proposal | None:
        best, finish = self._shape.best, self._finish
        if best is None or self._level is None:
            return None
        step = finish.step(best, free, self._model)
        if step is None or step.gain <= _URGENT * finish.tolerance:
            return None
        return self._take(best, finish.by_model(best, free, self._model, self._level) or step)

    def _last_word(self) -> Proposal | None:
        """With nothing else open: a repeat of a spike, or the last digits."""
        shape, sites, best = self._shape, self._sites, self._shape.best
        if best is None:
            return None
        around = [k for k in (best - 1, best + 1) if 0 <= k < len(sites.u)]
        is_close = np.abs(sites.u[around] - sites.u[best]) < CLOSE
        is_spike = (shape.y[around] > _SPIKE) & (sites.index[around] == sites.index[best])
        is_alone = (self._model.u == sites.u[best]).sum() == 1
        if (is_close & is_spike).all() and is_alone and self._task.stages[-1].noise is None:
            return Proposal(float(sites.x[best]), Origin.LOCAL)
        step = self._finish.polish()
        return None if step is None else self._take(best, step)

    def propose(self, busy: Floats) -> Proposal | None:
        shape, axis, r = self._shape, self._axis, self._task.caution
        gaps = Gaps(axis, self._sites, self._allowed, busy)
        model = self._model.awaiting(axis.position(busy))
        left = self._task.budget - len(busy)
        is_late = shape.best is not None and left <= min(_LAST, len(self._model.u))
        if not is_late and (first := sweep(model, axis, gaps.taken, self._level, _SWEEPS)):
            return first

        worth, falling = self._worth, (self._finish.falls & gaps.free)[gaps.parent]
        if len(busy):
            worth, margin = self._judge(model, gaps.u, gaps.wide, falling)
            allowed = by_margin(margin, shape.same[gaps.parent]) / r
            gaps.wide &= gaps.free[gaps.parent] | (gaps.width > allowed)
        if not (gaps.wide | falling).any():
            return gaps.end_of_grid() or (None if len(busy) else self._last_word())
        worth = np.where((gaps.wide | falling)[:, None], worth, -np.inf)

        elsewhere = worth[shape.anchor[gaps.parent] != shape.best].max(initial=-np.inf)
        if (is_late or elsewhere < math.log(_DISTRACTS)) and (near := self._finishing(gaps.free)):
            return near
        # With many workers, guesses pile up. A gap that must be checked anyway is no waste.
        if len(busy) > 1 and (gaps.width * gaps.wide).max() > WIDEST / r:
            return gaps.check(WIDEST / r)
        piece, k = divmod(int(worth.argmax()), len(_SHARES))
        site = int(shape.anchor[gaps.parent[piece]])
        if not gaps.wide[piece] and (step := self._finish.step(site, gaps.free, self._model)):
            return self._take(site, step)
        if worth[piece, k] >= math.log(_SLIGHT):
            return gaps.split(piece, _SHARES[k], Origin.GLOBAL)
        return gaps.check(WIDEST / r)
