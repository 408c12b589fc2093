"""Where values are exact: descend from the best point, look elsewhere, and check the holes."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell._search.axis import Floats
from asktell._search.guided.acquisition import prospects
from asktell._search.guided.stages import Belief
from asktell._search.several.climb import Ranking, climb
from asktell._search.several.model import Known
from asktell._search.several.noise import TWIN, Twins
from asktell._search.several.scout import ELSEWHERE, Find, Scout
from asktell._search.several.spacing import away, spaced
from asktell._search.task import Origin, Proposal

# Gains are shares of the *spread*: the way from the best value to the median of values this far
# apart. The tolerance, unless it is given, is eps.
_APART = 0.15
# A descent that expects this much goes on without a look elsewhere. Otherwise such a look must
# expect this many times more, beyond a margin that keeps it from merely polishing the best point.
# Each trial under way shifts both in favour of the look.
_URGENT, _DISTRACTS, _MARGIN = 0.02, 10.0, 0.01
# A step goes as far as the two nearest trials a variable lie, and no further than this.
_NEIGHBOURS, _LONGEST = 2, 0.2
# A step shorter than this is tried again among fewer trials, at last no closer together than that,
# and so many times in all.
_CRAMPED, _FINE, _GRAINS = 0.03, 0.01, 3
# Within this share of a step from a trial under way, another is worth less.
_CROWDED = 0.2
# A look that expects less than this gives way to the checks.
_CHECKS = 0.003
# Before a stop: r times so many looks a variable have found nothing, and the next expects under
# this gain to the power of r. It is so small because a fitted model is far too sure of itself.
_LOOKS, _SLIGHT = 2.0, 1e-4
# A wrong model can expect gains for ever. Past r times this many trials a variable with no gain
# beyond the margin, both tolerances soar towards 1. No gain is taken to be more than that.
_PATIENCE, _MOST_HOPED = 10, 0.5
# The last trials of a budget, a variable, go to the descent.
_LAST = 2


class _Step(NamedTuple):
    """`gain` is the one expected, or until a trial is feasible, the chance that this one is."""

    proposal: Proposal | None
    gain: float
    reach: float


class ExactSearch:
    """It never asks twice for a point."""

    def __init__(self, known: Known) -> None:
        self._known, self._box, self._task = known, known.box, known.task
        # In halves, since the difference of two floats need not be one.
        self._half = known.evidence.value / 2

    @cached_property
    def _spread(self) -> float:
        feasible = self._known.feasible[~self._known.stopped[self._known.feasible]]
        heights = self._half[feasible] - self._half[feasible[0]]
        wide = heights[spaced(self._box, self._known.u[feasible], heights, _APART, len(heights))]
        wide = wide[wide > 0]
        return float(np.median(wide) if len(wide) else heights[-1]) or abs(self._best) / 2 or 1.0

    @property
    def _best(self) -> float:
        return float(self._known.evidence.value[self._known.feasible[0]])

    def _gain(self, objective: Belief, level: float, worth: float) -> float:
        """As a share of the spread."""
        upper, lower = objective.warp.back(level - np.array([0.0, math.exp(worth)])).tolist()
        gain = (upper / 2 - lower / 2) / self._spread
        return gain if gain < _MOST_HOPED else _MOST_HOPED

    def _step(self, scout: Scout, centre: Floats, grain: float) -> _Step:
        """The best move by a local model, which takes trials closer than `grain` for one."""
        box, known = self._box, self._known
        model = known.model_near(centre, grain).awaiting(scout.busy)
        neighbours = known.u[
            known.around(centre, np.arange(len(known.u)), _NEIGHBOURS * box.size + 1, grain)
        ]
        reach = min(max(away(box, neighbours, centre[None]).max(), box.eps, 2 * grain), _LONGEST)
        level = None
        if model.objective and len(known.feasible):
            level = scout.level(model, float(model.objective.warp(self._best)))

        def worth(u: Floats) -> Floats:
            beyond: Floats = np.maximum(away(box, u, centre[None]) / reach - 1, 0.0)
            return (
                prospects(model, u, level)[0]
                - 100 * beyond
                + scout.crowding(u, _CROWDED * reach, grain)
            )

        moves = scout.rng.normal(size=(200, box.size)) * np.exp(-3 * scout.rng.random((200, 1)))
        cloud = box.allowed(centre + reach * moves * box.ordered)
        ranking = climb(box, worth, cloud, scout.rng, rounds=5, reach=reach / 3)
        proposal, most = scout.first(ranking, Origin.LOCAL)
        if model.objective is None or level is None:
            return _Step(proposal, math.exp(most), reach)
        return _Step(proposal, self._gain(model.objective, level, most), reach)

    def _descent(self, scout: Scout, trial: int) -> _Step:
        """Trials that crowd on a ridge or an edge make for short steps, so it also looks wider."""
        steps = [self._step(scout, self._known.u[trial], 0.0)]
        while steps[-1].gain < _URGENT and steps[-1].reach < _CRAMPED and len(steps) < _GRAINS:
            steps.append(
                self._step(
                    scout, self._known.u[trial], max(steps[-1].reach, _FINE * (len(steps) > 1))
                )
            )
        return max(steps, key=lambda step: step.gain)

    def _twin(self, scout: Scout) -> Proposal | None:
        """A point eps from the best, to see whether readings are noisy."""
        box, known = self._box, self._known
        if self._task.stages[-1].noise is not None or box.stepped.all():
            return None
        best, twins = (
            known.u[known.feasible[0]],
            Twins(box, known.u[known.feasible], self._half[known.feasible]),
        )
        if twins.any and not twins.unsettled[0]:
            return None
        gaps = np.linalg.norm(scout.taken - best, axis=1)
        close = np.flatnonzero((gaps > 0) & (gaps < TWIN * box.eps))
        if len(close) >= 3 or (close >= len(known.u)).any():
            return None
        # Opposite to any twin so far, and otherwise along a variable, away from its nearer end.
        ways = np.eye(box.size)[~box.stepped] * np.where(best < 0.5, box.eps, -box.eps)
        u = box.allowed(best + np.concatenate([best - scout.taken[close], ways, -ways]))
        u = u[np.linalg.norm(u - best, axis=1) < TWIN * box.eps]
        return scout.first(Ranking(u, np.zeros(len(u))), Origin.PROBE).proposal

    @cached_property
    def _since(self) -> int:
        """How many trials it took to come within the margin of the best value."""
        feasible = self._known.feasible
        heights = self._half[feasible] - self._best / 2
        return int(feasible[heights <= _MARGIN * self._spread].min()) + 1

    def _looks(self, scout: Scout) -> int:
        """How many trials have gone elsewhere since then."""
        best = self._known.u[self._known.feasible[:1]]
        return int((away(self._box, scout.taken[self._since :], best) > ELSEWHERE).sum())

    def _seek(self, scout: Scout) -> Proposal | None:
        """Of the trials that got furthest, the one that missed by least may be nearly there."""
        if not (evidence := self._known.evidence).ended.any():
            return None
        step = self._descent(scout, int(np.lexsort((evidence.value, -evidence.ended))[0]))
        return scout.seek(Find(step.proposal, math.log(step.gain + 1e-300)))

    def propose(self, scout: Scout) -> Proposal | None:
        known, task, size, r = self._known, self._task, self._box.size, self._task.caution
        if first := scout.opening(size + 1):
            return first
        if not len(known.feasible):
            return self._seek(scout)
        best = int(known.feasible[0])
        fruitless = int(known.evidence.is_own[self._since :].sum())
        zeal = 1 / max(1.0, fruitless / (_PATIENCE * r * size)) ** 2
        tolerance = self._box.eps if task.tolerance is None else task.tolerance / 2 / self._spread
        tolerance = max(tolerance, tolerance**zeal)
        step, gain, _ = self._descent(scout, best) if len(known.feasible) > 1 else (None, 0.0, 0.0)
        is_open, is_late = gain > tolerance, task.budget - len(scout.busy) <= _LAST * size
        crowd = 1 + len(scout.busy)
        if len(known.u) - best > size + 2 and (twin := self._twin(scout)):
            return twin
        if is_open and (gain > _URGENT * crowd or is_late):
            return step

        objective = scout.model.objective
        assert objective
        to_beat = self._best - 2 * max(_MARGIN, tolerance) * self._spread
        level = scout.level(scout.model, float(np.maximum(objective.warp(to_beat), -1e6)))
        beside = self._box.beside(known.u[best])
        look = scout.look(level, beside)
        hope = self._gain(objective, level, look.worth)
        if is_open:
            return look.proposal if hope * crowd > _DISTRACTS * gain else step
        if hope < _CHECKS and (check := scout.check(known.u[best])):
            return check
        is_hopeful = hope > _SLIGHT ** (r * zeal)
        if look.proposal and (is_hopeful or self._looks(scout) < _LOOKS * r * size):
            return look.proposal
        worth = prospects(scout.model, beside, float(objective.warp(self._best)))[0]
        order = np.argsort(-worth, kind="stable")
        last = scout.first(Ranking(beside[order], worth[order]), Origin.LOCAL)
        if self._gain(objective, level, last.worth) > tolerance / 10:
            return last.proposal
        return self._twin(scout)
