"""Several objectives: a model of each, the front that they give, and a point to choose from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.hypervolume import non_dominated
from asktell._search.model.models import Models
from asktell._search.problem import Advice, Flags, Floats, Ints

# The front of a slice is sought among so many points.
_SAMPLE = 1000


def _preferred(front: Floats, weights: Sequence[float]) -> int:
    """Return the place in a front of the point whose worst weighted shortfall is least.

    That is the augmented Chebyshev distance, with each objective scaled by its span there.
    """
    halves = front / 2
    spans = np.ptp(halves, axis=0)
    short = (halves - halves.min(axis=0)) / np.where(spans > 0, spans, 1) * weights
    return int((short.max(axis=1) + constants.AUGMENTATION * short.sum(axis=1)).argmin())


class TradeOff:
    """The `models` have the same trials and constraints, and each its own objective."""

    def __init__(self, models: Sequence[Models]) -> None:
        self.models = models
        self._data = [each.data for each in models]
        self.is_noisy = any(each.noisy for each in self._data)

    def expected(self, u: Floats) -> Floats:
        """Return the objectives that the models expect, with a row for each position."""
        outcomes = filter(None, (each.outcome(-1) for each in self.models))
        return np.array([each.transform.inverse(each.predict(u)[0]) for each in outcomes]).T

    def _expected(self, u: Floats) -> tuple[Ints, Floats]:
        """Return which positions are likely feasible and not beaten, and their objectives."""
        chances = log_feasibility(self.models[0].limits, u)
        likely = np.flatnonzero(chances >= min(math.log(0.5), chances.max()))
        values = self.expected(u[likely])
        kept = non_dominated(values)
        return likely[kept], values[kept]

    @cached_property
    def _front(self) -> tuple[Ints, Floats]:
        """The rows of the front, and their objectives: as told, or under noise by the models."""
        first = self._data[0]
        rows = np.sort(first.feasible)
        if self.is_noisy and len(rows):
            rows = rows[np.sort(np.unique(first.u[rows], axis=0, return_index=True)[1])]
            chances = log_feasibility(self.models[0].limits, first.u[rows])
            rows = rows[chances >= min(math.log(0.5), chances.max())]
        values = np.array([each.trials.readings[rows, -1] for each in self._data]).T
        for k, each in enumerate(self.models):
            if each.data.noisy_stages[-1] and len(rows) and (outcome := each.outcome(-1)):
                values[:, k] = outcome.transform.inverse(outcome.predict(first.u[rows])[0])
        # A trial that may be worse than its values say can be beaten, but beats no other.
        is_sure = ~self._may_be_worse(rows)
        sure = np.flatnonzero(is_sure)[non_dominated(values[is_sure])]
        kept = np.union1d(sure, non_dominated(values))
        kept = kept[np.lexsort(values[kept].T[::-1])]
        return rows[kept], values[kept]

    def _sides(self, objective: int, rows: Ints) -> Floats:
        """Return 1 where an exact objective is only a lower bound, and -1 where it is an upper."""
        data = self._data[objective]
        sides = np.zeros(len(self._data[objective].u))
        if not data.noisy_stages[-1]:
            told = data.trials.replicates(-1, rows)
            sides[told.rows[told.sides != 0]] = told.sides[told.sides != 0]
        return np.asarray(sides[rows])

    def _may_be_worse(self, rows: Ints) -> Flags:
        return np.asarray(
            np.any([self._sides(k, rows) > 0 for k in range(len(self._data))], axis=0)
        )

    def _inferred_front(self, samples: int) -> tuple[Floats, Floats]:
        """Return the front of a slice by the models, among all trials moved there and a sample."""
        first = self._data[0]
        space = self._data[0].space
        tried = space.project(first.u[first.best_trials[-constants.MOST_INDUCING :]])
        u = np.concatenate([tried, space.sample(samples, np.random.default_rng(0))])
        kept, values = self._expected(u)
        return u[kept], values

    @property
    def front_ids(self) -> list[int]:
        ids: list[int] = self._data[0].trials.ids[self._front[0]].tolist()
        return ids

    @property
    def front_values(self) -> Floats:
        return self._front[1]

    def preferred(self, weights: Sequence[float] = (1.0,)) -> int:
        """Return the place in the front of the trial that suits some weights best."""
        rows, front = self._front
        sure = np.flatnonzero(~self._may_be_worse(rows))
        return (
            int(sure[_preferred(front[sure], weights)]) if len(sure) else _preferred(front, weights)
        )

    def advice(self, weights: Sequence[float]) -> list[Advice]:
        """Return what to expect of each objective at the preferred point."""
        first = self._data[0]
        space = self._data[0].space
        rows, front = self._front
        x = first.trials.points[rows]
        if first.is_inferred:
            rounded = (
                space.decode(u, constants.NOISY_DIGIT_SLACK)
                for u in self._inferred_front(_SAMPLE)[0]
            )
            x = np.array([*x, *filter(None, rounded)])
            kept, front = self._expected(space.positions(x))
            x = x[kept]
        place = _preferred(front, weights) if first.is_inferred else self.preferred(weights)
        x = x[[place]]
        found = []
        u = space.positions(x)
        repeats = int((first.trials.points == x).all(axis=1).sum())
        is_known = bool(repeats) and not self.is_noisy
        chance = 1.0 if is_known else math.exp(log_feasibility(self.models[0].limits, u)[0])
        there = np.flatnonzero((first.trials.points == x).all(axis=1))
        for k, (each, value) in enumerate(zip(self.models, front[place].tolist(), strict=True)):
            sides = self._sides(k, there if first.is_inferred else rows[[place]])
            low = -math.inf if (sides < 0).any() else value
            high = math.inf if (sides > 0).any() else value
            if (each.data.noisy_stages[-1] or not repeats) and (outcome := each.outcome(-1)):
                mean, sd = outcome.predict(u)
                ends = mean + np.array([-1, 1]) * outcome.interval_factor * sd
                low, high = outcome.transform.inverse(ends).tolist()
            found.append(Advice(tuple(x[0].tolist()), value, low, high, chance, repeats))
        return found

    @cached_property
    def known_front(self) -> tuple[Floats, Floats]:
        """The positions of the front and their objectives. With no trial on it, it is inferred."""
        rows, values = self._front
        if len(rows):
            return self._data[0].u[rows], values
        return self._inferred_front(self._data[0].space.size)
