"""What is believed of the whole problem, all over the box or close to one point."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from asktell._search.axis import Flags, Floats, Ints
from asktell._search.box import Box
from asktell._search.guided.model import Beliefs
from asktell._search.guided.stages import Belief, by_interest
from asktell._search.several.hurdle import Hurdle
from asktell._search.several.noise import is_noisy, surprises
from asktell._search.several.spacing import SAME, apart, away, nearest, spaced
from asktell._search.several.stages import Outlook, believe
from asktell._search.task import Evidence, Task

# The distance over which a response is expected to change. Noise hides fine detail.
_EXACT_LENGTH, _NOISY_LENGTH = 0.22, 0.3
# Near one point, it is no more than this many times the spread of the trials there.
_LOCAL_LENGTH = 1.5
# Closer together than this, exact values say more of a kink than of the whole box.
CLOSE = 0.02
# Values this many times higher than all below them, which are not just one cluster, are a wall.
_WALL = 1e6
# A fit's cost grows with the cube of its values, and of its bounds.
_MOST_VALUES, _MOST_BOUNDS = 120, 80
# A reading this many standard deviations from what the others say is asked again. It is wild if it
# has neighbours, and a fit without it leaves it this far out.
_ODD, _WILD = 3.0, 5.0


@frozen(eq=False)
class Model(Beliefs):
    """For each stage a belief, or None if no value has been told; and one hurdle for them all."""

    beliefs: list[Belief | None]
    hurdle: Hurdle | None

    def clears(self, u: Floats) -> Floats:
        return self.hurdle.chance(u) if self.hurdle else np.ones(len(u))

    def awaiting(self, busy: Floats) -> Model:
        """As if the trials under way at these positions had come back as expected."""
        if not len(busy):
            return self
        beliefs = [b and evolve(b, process=b.process.awaiting(busy)) for b in self.beliefs]
        return Model(beliefs, self.hurdle)


class Known:
    """The answered trials at their positions `u`. `feasible` lists those, the best first.

    `stopped` marks the trials that ended with no value to fit.
    """

    def __init__(self, task: Task, box: Box, evidence: Evidence) -> None:
        self.task, self.box, self.evidence = task, box, evidence
        self.u, ended = box.positions(evidence.points), evidence.ended
        self.noisy_stages = is_noisy(task, box, self.u, evidence)
        self.noisy = any(self.noisy_stages)
        feasible = np.flatnonzero(ended == len(task.stages))
        self.feasible = feasible[np.argsort(evidence.value[feasible], kind="stable")]
        # A check, or an infinite violation, gives no value to fit.
        self._told = np.isfinite(evidence.readings) & [not each.is_check for each in task.stages]
        self._told[self._walls(), -1] = False
        self.stopped: Flags = (ended == 0) | ~self._told[np.arange(len(ended)), ended - 1]
        self._length = _NOISY_LENGTH if self.noisy else _EXACT_LENGTH

    def _walls(self) -> Ints:
        """The trials whose objective is a penalty, such as 1e30, and no value to fit."""
        half = self.evidence.value[self.feasible] / 2
        heights = half - half[:1]
        jumps = (heights[1:] / _WALL > heights[:-1]) & (heights[:-1] > 0)
        if jumps.any():
            floor, walls = np.split(self.feasible, [np.flatnonzero(jumps)[-1] + 1])
            if away(self.box, self.u[floor], self.u[floor[:1]]).max() > 2 * CLOSE:
                return walls
        return self.feasible[:0]

    def _trials(self, stage: int) -> tuple[Ints, Ints]:
        """Those that told a stage's value, and those that passed it with none."""
        told = self._told[:, stage]
        return np.flatnonzero(told), np.flatnonzero((self.evidence.ended > stage + 1) & ~told)

    def _believe(
        self,
        k: int,
        told: Ints,
        held: Ints,
        length: float,
        counts: Floats | None = None,
        values: Floats | None = None,
    ) -> Belief:
        outlook = Outlook(
            self.task.stages[k], self.noisy_stages[k], tuple(self.box.ordered), length
        )
        values = self.evidence.readings[told, k] if values is None else values
        counts = np.ones(len(told)) if counts is None else counts
        return believe(outlook, self.u[told], self.u[held], values, counts)

    def _rank(self, k: int, told: Ints) -> Floats:
        return by_interest(self.task.stages[k], self.evidence.readings[told, k])

    def _pooled(self, k: int, told: Ints, held: Ints) -> Belief:
        """Where noisy readings are many, each that is kept stands for those close to it."""
        if len(told) <= _MOST_VALUES:
            return self._believe(k, told, held, self._length)
        kept = told[spaced(self.box, self.u[told], self._rank(k, told), SAME, _MOST_VALUES)]
        distances = apart(self.box, self.u[told], self.u[kept])
        close = distances.min(axis=1) < CLOSE
        group, values = distances.argmin(axis=1)[close], self.evidence.readings[told[close], k]
        counts = np.bincount(group, minlength=len(kept)).astype(float)
        means = np.bincount(group, values / counts[group], len(kept)).astype(float)
        return self._believe(k, kept, held, self._length, counts, means)

    def _without_wild(self, k: int, told: Ints, held: Ints) -> Belief:
        belief, u = self._pooled(k, told, held), self.u[told]
        if not 3 * self.box.size < len(told) <= _MOST_VALUES:
            return belief
        odd = int((off := surprises(belief.process, len(told))).argmax())
        if off[odd] < _ODD:
            return belief
        if away(self.box, u[[odd]], np.delete(u, odd, axis=0))[0] > CLOSE / 4:
            return evolve(belief, suspect=u[odd])
        rest, value = (
            self._pooled(k, np.delete(told, odd), held),
            self.evidence.readings[told[odd], k],
        )
        mean, sd = rest.at(u[[odd]])
        if abs(rest.warp(value) - mean[0]) < _WILD * math.hypot(sd[0], rest.process.noise_sd):
            return belief
        return evolve(rest, wild=(self.evidence.points[told[odd]], float(value)))

    def _overall(self, k: int) -> Belief | None:
        (told, held), box, noisy = self._trials(k), self.box, self.noisy_stages[k]
        if not len(told):
            return None
        if len(held) > _MOST_BOUNDS * noisy:
            held = held[spaced(box, self.u[held], -held, CLOSE, _MOST_BOUNDS)]
        if noisy:
            return self._without_wild(k, told, held)
        told = told[spaced(box, self.u[told], self._rank(k, told), CLOSE, _MOST_VALUES)]
        return self._believe(k, told, held, self._length)

    def _hurdle(self, stopped: Flags, passed: Flags) -> Hurdle | None:
        if not stopped.any():
            return None
        # Each side is thinned on its own, or the edge would be lost.
        sides, most = (np.flatnonzero(stopped), np.flatnonzero(passed)), _MOST_VALUES // 2
        kept = np.concatenate([s[spaced(self.box, self.u[s], -s, CLOSE, most)] for s in sides])
        return Hurdle(self.box, self.u[kept], stopped[kept], self._length)

    def check(self, stage: int, u: Floats) -> Floats:
        """The chance that a check holds."""
        hurdle = self._hurdle(self.evidence.ended == stage + 1, self.evidence.ended > stage + 1)
        return hurdle.chance(u) if hurdle else np.ones(len(u))

    @cached_property
    def model(self) -> Model:
        """Of the whole box."""
        hurdle = self._hurdle(self.stopped, ~self.stopped)
        return Model(list(map(self._overall, range(len(self.task.stages)))), hurdle)

    def around(self, centre: Floats, among: Ints, count: int, grain: float) -> Ints:
        """The nearest so many of some trials. Of those closer than `grain`, the nearer counts."""
        near = among[nearest(self.box, self.u[among], centre, count + _MOST_VALUES * bool(grain))]
        if grain:
            rank = away(self.box, self.u[near], centre[None])
            near = near[spaced(self.box, self.u[near], rank, grain, len(near))]
        return near[nearest(self.box, self.u[near], centre, count)]

    def _length_among(self, near: Ints, count: int) -> float:
        if len(near) < count:
            return self._length
        spread = math.sqrt(self.u[near].var(axis=0).mean())
        return min(self._length, max(_LOCAL_LENGTH * spread, SAME))

    def model_near(self, centre: Floats, grain: float) -> Model:
        """From a few more trials than fix a parabola, so that it can be fine where they are."""
        size, beliefs, hurdle = self.box.size, list[Belief | None](), None
        count = min(4 + 3 * size + size * size // 2, _MOST_BOUNDS)
        for k in range(len(self.task.stages)):
            told, held = (self.around(centre, each, count, grain) for each in self._trials(k))
            length = self._length_among(told, count)
            beliefs.append(self._believe(k, told, held, length) if len(told) else None)
        if self.stopped.any():
            sides = np.flatnonzero(self.stopped), np.flatnonzero(~self.stopped)
            near = np.concatenate([self.around(centre, each, count, grain) for each in sides])
            near = self.around(centre, near, count * 3 // 2, 0.0)
            if self.stopped[near].any():
                length = self._length_among(near, count * 3 // 2)
                hurdle = Hurdle(self.box, self.u[near], self.stopped[near], length)
        return Model(beliefs, hurdle)
