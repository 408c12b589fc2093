"""Where readings are noisy: sweep, then take the trial that most improves the recommendation."""

from __future__ import annotations

import math

import numpy as np

from asktell._search.axis import Axis, Flags, Floats
from asktell._search.guided.acquisition import knowledge_gradient, prospects
from asktell._search.guided.advice import GRID, Pick, pick
from asktell._search.guided.digits import settable, short
from asktell._search.guided.gaps import Gaps, too_wide, untried_ends
from asktell._search.guided.model import Model
from asktell._search.guided.opening import sweep
from asktell._search.guided.stages import CLOSE, nearest
from asktell._search.guided.stopping import NOISY_GAPS, least_gain, noisy_gaps
from asktell._search.sites import UNTRIED, Sites
from asktell._search.task import Origin, Proposal, Task

# The choices that a trial could tip: these offsets from the present one, and so many rivals.
_AROUND, _RIVALS = 0.005 * np.sinh(np.linspace(-3, 3, 25)), 25
# Gains as shares of the spread: one that keeps the sweep going, one that puts off the checks, and
# one that is worth telling a person of.
_SWEEPS, _DISTRACTS, _HOPEFUL = 0.3, 0.0007, 0.005
# The knowledge gradient takes one stage at a time, so it misses a new feasible piece that is also
# better. Expected improvement finds those, this far from the present choice.
_ELSEWHERE = 0.08
# The model's doubt peaks at an end of the range, where a trial tells about one side only. Within
# that same distance of an end, a look elsewhere loses up to this share of its worth.
_AT_AN_END = 0.8
# A point may move by this much to have fewer digits.
_ROUGHLY = CLOSE / 4
# The last trials of a budget go to the recommendation, and none to checks.
_LAST = 5


class NoisySearch:
    """It asks for a point again whenever that is the best use of a trial."""

    def __init__(self, task: Task, axis: Axis, sites: Sites, model: Model) -> None:
        self._task, self._axis, self._sites, self._model = task, axis, sites, model
        # These were asked for, and another setting was used.
        self._passed_over = sites.x[(sites.order == UNTRIED) & ~untried_ends(sites)]
        self._pick = pick(model, axis) if sites.index.max() == len(task.stages) else None
        margin = None
        if self._pick:
            middles = (sites.u[:-1] + sites.u[1:]) / 2
            margin = np.interp(middles, GRID, prospects(model, GRID, self._pick.level)[1])
        self._allowed = noisy_gaps(sites, margin, task.caution)

    def promising(self) -> Flags:
        found = too_wide(self._axis, self._sites, self._allowed)
        if self._pick:
            worth = prospects(self._model, GRID, self._pick.level)[0]
            middles = (self._sites.u[:-1] + self._sites.u[1:]) / 2
            hopeful = worth > math.log(_HOPEFUL * self._pick.spread)
            found[np.searchsorted(self._sites.u, GRID[hopeful]).clip(1, len(found)) - 1] = True
            found |= np.interp(middles, GRID, hopeful) > 0
        return found

    def _inward(self, u: Floats) -> Floats:
        nearness = np.maximum(1 - np.minimum(u, 1 - u) / _ELSEWHERE, 0.0)
        return np.asarray(1 - _AT_AN_END * self._axis.ordered * nearness)

    def _ranked(self, model: Model, best: Pick, taken: Floats) -> tuple[Floats, float, Origin]:
        """Settings with the best first, and the gain expected of that."""
        axis = self._axis
        grid = settable(axis, GRID) if axis.ordered else np.unique(self._model.u)
        worth = prospects(model, grid, best.level)[0]
        coarse = slice(None, None, 1 + len(grid) // 101 * axis.ordered)
        rivals = grid[coarse][np.argsort(-worth[coarse], kind="stable")[:_RIVALS]]
        around = settable(axis, best.u + np.round(_AROUND / axis.eps) * axis.eps * axis.ordered)
        choices = np.unique(np.concatenate([around, rivals]))
        others = settable(axis, GRID[::4]) if axis.ordered else rivals
        # Beside a failure the last digit matters, so each is judged as it would be asked.
        wanted = [*others.tolist(), *around[::2].tolist(), best.u]
        settings = np.array(sorted({short(axis, u, _ROUGHLY) for u in wanted}))
        candidates = axis.position(settings)
        gain = knowledge_gradient(model, choices, candidates, best.level + best.spread)
        gain *= np.where(np.abs(candidates - best.u) > _ELSEWHERE, self._inward(candidates), 1.0)
        is_new = (np.abs(grid - best.u) > _ELSEWHERE) & (nearest(grid, taken) > 4 * CLOSE)
        far = np.exp(worth) * is_new * self._inward(grid)
        if far.max() > gain.max():
            hopeful = grid[np.argsort(-far, kind="stable")[:_RIVALS]].tolist()
            found = np.array([short(axis, u, _ROUGHLY) for u in hopeful])
            return found, float(far.max()), Origin.GLOBAL
        return settings[np.argsort(-gain, kind="stable")], float(gain.max()), Origin.LOCAL

    def _second_opinion(self, waiting: Floats) -> Proposal | None:
        """A repeat of a reading that looks wild."""
        for suspect in (belief.suspect for belief in self._model.beliefs if belief):
            if suspect is not None and nearest(np.array([suspect]), waiting)[0] > CLOSE:
                x = float(self._model.evidence.x[np.searchsorted(self._model.u, suspect)])
                if x not in self._passed_over:
                    return Proposal(x, Origin.LOCAL)
        return None

    def propose(self, busy: Floats) -> Proposal | None:
        axis, task, best, objective = self._axis, self._task, self._pick, self._model.objective
        gaps, waiting = Gaps(axis, self._sites, self._allowed, busy), axis.position(busy)
        model, widest = self._model.awaiting(waiting), NOISY_GAPS[-1] / task.caution
        level, enough = (best.level, _SWEEPS * best.spread) if best else (None, 1.0)
        if first := self._second_opinion(waiting) or sweep(model, axis, gaps.taken, level, enough):
            return first
        check = gaps.check(widest) or gaps.end_of_grid()
        if best is None or objective is None:
            return check
        ranked, gain, origin = self._ranked(model, best, gaps.taken)
        tolerance = task.tolerance and objective.warp.span(task.tolerance)
        noise, count = objective.process.noise_sd, int(self._model.evidence.is_own.sum())
        if gain < least_gain(tolerance, best.spread, noise, count, task.caution):
            return check
        if check and gain < _DISTRACTS * best.spread and task.budget - len(busy) > _LAST:
            return check
        free = (x for x in ranked.tolist() if x not in self._passed_over)
        return next((Proposal(x, origin) for x in free), None)
