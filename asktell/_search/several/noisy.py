"""Where readings are noisy: take the trial that most improves the recommendation."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from asktell._search.axis import Floats
from asktell._search.guided.acquisition import knowledge_gradient, prospects
from asktell._search.guided.advice import Pick
from asktell._search.guided.stopping import least_gain, weariness
from asktell._search.several.advice import pick
from asktell._search.several.climb import Ranking
from asktell._search.several.model import CLOSE, Known
from asktell._search.several.scout import Scout
from asktell._search.several.spacing import away
from asktell._search.task import Origin, Proposal

# The choices that a trial could tip: so many around the present one, out to this far, and so many
# rivals. A third of each are candidates for the trial, with as many again at about that distance.
_AROUND, _REACH, _RIVALS = 60, 0.13, 30
# The knowledge gradient looks one trial ahead, so it undervalues another valley. Expected
# improvement finds those, this far from the present choice, and counts this many times over.
_FAR, _BONUS = 0.2, 8.0
# A gain, as a share of the spread, that puts off the checks.
_DISTRACTS = 0.002
# The last trials of a budget, a variable, go to the recommendation.
_LAST = 2


class NoisySearch:
    """It asks for a point again whenever that is the best use of a trial."""

    def __init__(self, known: Known) -> None:
        self._known, self._box, self._task = known, known.box, known.task

    @cached_property
    def pick(self) -> Pick | None:
        return pick(self._known) if len(self._known.feasible) else None

    def _closing_in(self, scout: Scout, best: Pick) -> Ranking:
        """Candidates by their knowledge gradient."""
        box, rng = self._box, scout.rng
        moves = _REACH * rng.normal(size=(_AROUND * 4 // 3, box.size)) * box.ordered
        moves[:_AROUND] *= np.exp(-3 * rng.random((_AROUND, 1)))
        around, further = (box.allowed(best.u + each) for each in np.split(moves, [_AROUND]))
        others = np.concatenate([scout.cloud, box.beside(best.u)])
        rivals = others[np.argsort(-prospects(scout.model, others, best.level)[0])[:_RIVALS]]
        choices = np.concatenate([best.u[None], around, rivals])
        tried = np.concatenate([best.u[None], around[::3], further, rivals[: _RIVALS // 2]])
        gain = knowledge_gradient(scout.model, choices, tried, best.level + best.spread)
        order = np.argsort(-gain, kind="stable")
        return Ranking(tried[order], gain[order])

    def _second_opinion(self, scout: Scout) -> Proposal | None:
        """A repeat of a reading that looks wild."""
        odd = [b.suspect for b in self._known.model.beliefs if b and b.suspect is not None]
        u = np.array(odd).reshape(-1, self._box.size)
        u = u[away(self._box, u, scout.busy) > CLOSE]
        return scout.first(Ranking(u, np.zeros(len(u))), Origin.LOCAL, again=True).proposal

    def propose(self, scout: Scout) -> Proposal | None:
        box, task = self._box, self._task
        if first := scout.opening(2 * box.size + 1) or self._second_opinion(scout):
            return first
        if (best := self.pick) is None or (objective := scout.model.objective) is None:
            return scout.seek()

        def is_close(u: Floats) -> Floats:
            return np.where(away(box, u, best.u[None]) < _FAR, 100.0, 0.0)

        step = scout.first(self._closing_in(scout, best), Origin.LOCAL, again=True)
        look = scout.look(scout.level(scout.model, best.level), box.beside(best.u), is_close)
        is_late = task.budget - len(scout.busy) <= _LAST * box.size
        # A variable counts as half of a campaign of one, whose patience `least_gain` has.
        trials = 2 * int(self._known.evidence.is_own.sum()) // box.size
        hope = math.exp(look.worth) * (1.0 if is_late else _BONUS) / weariness(trials, task.caution)
        proposal, gain = (look.proposal, hope) if hope > step.worth else step
        tolerance = task.tolerance and objective.warp.span(task.tolerance)
        noise = objective.process.noise_sd
        # A gain takes more trials here than it would with one variable.
        if 2 * box.size * gain < least_gain(tolerance, best.spread, noise, trials, task.caution):
            return scout.check(best.u)
        if gain < _DISTRACTS * best.spread and not is_late:
            return scout.check(best.u) or proposal
        return proposal
