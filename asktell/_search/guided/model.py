"""What is believed of the whole problem: each stage, and where trials fail."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy

import numpy as np
from attrs import evolve, frozen

from asktell._search.axis import Axis, Floats
from asktell._search.guided.noise import is_noisy
from asktell._search.guided.stages import Belief, believe, nearest
from asktell._search.guided.thinning import spaced
from asktell._search.task import Evidence, Task

# A trial's passing or failing says little about points further away than this.
REACH = 0.15


@frozen(eq=False)
class Hurdle:
    """A yes or no with no value behind it, at sorted positions: a check, or not failing."""

    passed: Floats
    failed: Floats

    def chance(self, u: Floats) -> Floats:
        """The nearest pass and the nearest failure vote, each by its closeness squared."""
        if not len(self.failed):
            return np.ones(len(u))
        sides = self.passed, self.failed
        yes, no = ((REACH / (nearest(u, each) + 1e-18)) ** 2 for each in sides)
        return np.asarray((yes + 0.5) / (yes + no + 1))


class Beliefs(ABC):
    """What a trial's worth rests on, for any number of variables."""

    beliefs: list[Belief | None]

    @property
    def objective(self) -> Belief | None:
        return self.beliefs[-1]

    @property
    def constraints(self) -> list[Belief]:
        return [each for each in self.beliefs[:-1] if each]

    @abstractmethod
    def clears(self, u: Floats) -> Floats:
        """The chance of clearing every hurdle."""


class Model(Beliefs):
    """For each stage a belief, or None if no value has been told, and a hurdle.

    `u` has the trials' positions in order, and `evidence` the trials in that order.
    """

    def __init__(self, task: Task, axis: Axis, evidence: Evidence) -> None:
        self.evidence = evidence = evidence[np.argsort(evidence.x, kind="stable")]
        self.u = u = np.asarray(axis.position(evidence.x), dtype=float)
        ended, ordered = evidence.ended, task.range.ordered
        self.noisy_stages = is_noisy(task, u, evidence)
        self.noisy = any(self.noisy_stages)
        self._survival = Hurdle(u[ended > 0], u[ended == 0])
        self.beliefs = []
        self.hurdles: list[Hurdle] = []
        for k, (stage, noisy) in enumerate(zip(task.stages, self.noisy_stages, strict=True)):
            values, passed = evidence.readings[:, k], ended > k + 1
            told = np.isfinite(values) & (not stage.is_check)
            # A check, or an infinite violation, gives no value to fit.
            self.hurdles.append(Hurdle(u[passed | told], u[(ended == k + 1) & ~told]))
            data = u[told], values[told], u[passed & ~told]
            belief = believe(stage, *data, noisy=noisy, ordered=ordered) if told.any() else None
            self.beliefs.append(belief)

    def clears(self, u: Floats) -> Floats:
        chance = self._survival.chance(u)
        for hurdle in self.hurdles:
            chance = chance * hurdle.chance(u)
        return chance

    def awaiting(self, busy: Floats) -> Model:
        """As if the trials under way at these positions had come back as expected."""
        if not len(busy):
            return self
        points, model = busy[spaced(busy, np.zeros(len(busy)), 0.0), None], copy(self)
        model.beliefs = [b and evolve(b, process=b.process.awaiting(points)) for b in self.beliefs]
        return model
