"""The moves that exact and noisy searches share: the opening, a look elsewhere, and the checks."""

from __future__ import annotations

import math
from collections.abc import Container
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell._search.axis import Floats
from asktell._search.guided.acquisition import prospects
from asktell._search.several.climb import Ranking, Worth, climb
from asktell._search.several.model import CLOSE, Known, Model
from asktell._search.several.spacing import SAME, away
from asktell._search.task import Origin, Place, Proposal

# A trial further than this from another is somewhere else.
ELSEWHERE = 0.05
# The first trials lie this far from the middle.
_RING = 0.25
# A point may move by this share of its distance from the nearest trial, to have fewer digits.
_SLACK = 0.02
# A trial at an end of a range tells about one side only. From this share of the trials'
# spacing, its worth falls by up to this logarithm. Descents are not held back, and reach the ends.
_NEAR_AN_END, _AT_AN_END = 0.45, 2.0
# The widest hole to leave is this share of the spacing of r points a variable, evenly spread.
_HOLE = 0.35
# With more trials than this under way, a model can say little of the next.
_MOST_AWAITED = 48
# A chance of being feasible that is worth a trial, and r times how many trials a variable are spent
# before "no feasible point" is claimed: at least, and at most.
_FAINT, _FEWEST, _MOST = 0.01, 8, 25
# Distances are to so many of the latest trials, and as many of the rest.
_MOST_COMPARED = 500
# How many of the best positions are tried for one that can be asked.
_CHOICES = 256


class Find(NamedTuple):
    """A point that can be asked, if there is one, and the logarithm of its worth."""

    proposal: Proposal | None
    worth: float


class Scout:
    """Chooses one point. `busy` has the settings under way, and `barred` those not to be asked.

    Its random numbers follow from the count of trials, so the same trials give the same point.
    """

    def __init__(self, known: Known, busy: list[Place], barred: Container[Place]) -> None:
        self._known, self._box, self._barred = known, known.box, barred
        self.busy = known.box.positions(np.array(busy).reshape(-1, known.box.size))
        self.taken = np.concatenate([known.u, self.busy])
        stride = 1 + len(self.taken) // _MOST_COMPARED
        self._some_taken = np.concatenate(
            [self.taken[:-_MOST_COMPARED:stride], self.taken[-_MOST_COMPARED:]]
        )
        self.rng = np.random.default_rng([len(known.u), len(busy)])

    @cached_property
    def model(self) -> Model:
        """Of the whole box, allowing for the trials under way."""
        return self._known.model.awaiting(self.busy)

    @cached_property
    def cloud(self) -> Floats:
        """Positions from all over."""
        box = self._box
        everything = box.everything
        return box.scattered(300 + 50 * box.size, self.rng) if everything is None else everything

    @cached_property
    def _holes(self) -> Floats:
        return away(self._box, self.cloud, self._some_taken)

    def first(self, ranking: Ranking, origin: Origin, *, again: bool = False) -> Find:
        """The best that can be asked. Only with `again` may it have been tried before."""
        u, worth = ranking
        if self._box.stepped.all():
            distinct = np.sort(np.unique(u, axis=0, return_index=True)[1])
            u, worth = u[distinct], worth[distinct]
        for start in range(0, len(u), _CHOICES):
            some = u[start : start + _CHOICES]
            for k, gap in enumerate(away(self._box, some, self._some_taken).clip(0, 1).tolist()):
                if again or gap > SAME:
                    slack = max(_SLACK * gap, 1e-3 * again)
                    if (x := self._box.readable(some[k], slack, self._barred)) is not None:
                        return Find(Proposal(x, origin), float(worth[start + k]))
        return Find(None, -math.inf)

    def _by(self, u: Floats, worth: Floats, origin: Origin) -> Proposal | None:
        order = np.argsort(-worth, kind="stable")
        return self.first(Ranking(u[order], worth[order]), origin).proposal

    def _near_ends(self, u: Floats) -> Floats:
        """For each position, how many ends of ranges it lies at, in effect."""
        near = min(_RING, _NEAR_AN_END / (1 + len(self.taken)) ** (1 / self._box.size))
        nearness = np.maximum(np.abs(u - 0.5) - 0.5 + near, 0.0) / near
        return np.asarray(nearness**2 @ (self._box.ordered & (self._box.counts > 2)))

    def fill(self, origin: Origin = Origin.PROBE) -> Proposal | None:
        """In the widest hole. One beside an end counts for less."""
        worth = self._holes.clip(0, 1) / (1 + self._near_ends(self.cloud) / self._box.size)
        return self._by(self.cloud, worth, origin)

    def opening(self, count: int) -> Proposal | None:
        """The middle, and a ring round it, up to so many trials. Then holes, until a model can."""
        box, known = self._box, self._known
        if len(self.taken) < count:
            ways = self.rng.normal(size=(300, box.size))
            ways *= _RING * bool(len(self.taken)) / np.sqrt((ways**2).mean(axis=1))[:, None]
            ring = box.allowed(np.where(box.ordered, 0.5 + ways, self.rng.random(ways.shape)))
            if proposal := self._by(ring, away(box, ring, self.taken), Origin.START):
                return proposal
        elif (known.evidence.ended > 0).sum() > 1 and len(self.busy) < _MOST_AWAITED:
            return None
        is_hopeless = known.evidence.is_own.sum() >= _FEWEST * known.task.caution * box.size
        return None if is_hopeless and not len(self.busy) else self.fill(Origin.START)

    def level(self, model: Model, to_beat: float) -> float:
        """A warped level, or what a trial under way is expected to reach if that is lower."""
        if not (len(self.busy) and model.objective):
            return to_beat
        likely = prospects(model, self.busy, None)[0] > math.log(0.5)
        return float(model.objective.at(self.busy)[0][likely].min(initial=to_beat))

    def crowding(self, u: Floats, reach: float, grain: float) -> Floats:
        """The logarithm of what is left of a trial's worth, within `reach` of those under way.

        Nothing is left within `grain` of a tried point, since the model may have left that one out.
        """
        left = np.zeros(len(u))
        if len(self.busy):
            left += np.log(-np.expm1(-((away(self._box, u, self.busy) / reach) ** 2)) + 1e-300)
        return left - 1e3 * (away(self._box, u, self._some_taken) < grain) if grain else left

    def look(self, level: float | None, more: Floats, penalty: Worth | None = None) -> Find:
        """Where the most is expected, all over the box and at some `more` positions."""

        def worth(u: Floats) -> Floats:
            found = prospects(self.model, u, level)[0] + self.crowding(u, ELSEWHERE, CLOSE)
            return found - _AT_AN_END * self._near_ends(u) - (penalty(u) if penalty else 0.0)

        cloud = np.concatenate([self.cloud, more])
        ranking = climb(self._box, worth, cloud, self.rng, rounds=3, reach=0.07, starts=3)
        return self.first(ranking, Origin.GLOBAL)

    def seek(self, near: Find | None = None) -> Proposal | None:
        """With no feasible trial: the likeliest point, and in turn with faint hopes, a hole."""
        found = self.look(None, self.taken[:0])
        found = near if near and near.worth > found.worth else found
        spent = int(self._known.evidence.is_own.sum()) + len(self.busy)
        effort = spent / (self._known.task.caution * self._box.size)
        if found.worth > math.log(_FAINT) and effort < _MOST:
            return found.proposal
        if effort >= _FEWEST:
            return self.check(self.taken[0])
        return (found.proposal if len(self.taken) % 2 else None) or self.fill()

    def check(self, best: Floats) -> Proposal | None:
        """The safeguard: each word that is yet to be tried, and then any hole that is too wide."""
        box, r = self._box, self._known.task.caution
        for k in np.flatnonzero(~box.ordered).tolist():
            untried = np.setdiff1d(box.levels(k), self.taken[:, k])
            others = np.tile(best, (len(untried), 1))
            others[:, k] = untried
            if proposal := self._by(others, -untried, Origin.PROBE):
                return proposal
        widest = max(_HOLE / (r * box.size) ** (1 / box.size), box.eps)
        wide = self._holes > widest
        return self._by(self.cloud[wide], self._holes[wide], Origin.PROBE)
