"""Several objectives: their Pareto front, and the choice of one point from it."""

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

# Where the front has to be inferred from the models, it is sought among this many random positions.
_SAMPLE = 1000


def _preferred(front: Floats, weights: Sequence[float]) -> int:
    """Return the row of a front, of shape (n, objectives), that suits some weights best.

    It minimizes the augmented Chebyshev distance max_k s_k + rho sum_k s_k. The shortfall s_k is
    objective k's distance from its best value, divided by its span on the front and multiplied by
    its weight. Values are halved so that their differences cannot overflow.
    """
    halves = front / 2
    spans = np.ptp(halves, axis=0)
    shortfalls = (halves - halves.min(axis=0)) / np.where(spans > 0, spans, 1) * weights
    distance = shortfalls.max(axis=1) + constants.CHEBYSHEV_AUGMENTATION * shortfalls.sum(axis=1)
    return int(distance.argmin())


class TradeOff:
    """The Pareto front of several objectives.

    `models` has an entry for each objective. All have the same trials and constraints.
    """

    def __init__(self, models: Sequence[Models]) -> None:
        self.models = models
        self._data = [each.data for each in models]
        self.is_noisy = any(each.noisy for each in self._data)

    def expected(self, u: Floats) -> Floats:
        """Return the predicted objectives in their own units, with shape (n, objectives)."""
        outcomes = [each.outcome(-1) for each in self.models]
        columns = [each.transform.inverse(each.predict(u)[0]) for each in outcomes if each]
        return np.array(columns).T

    def _predicted_front(self, u: Floats) -> tuple[Ints, Floats]:
        """Return the rows of `u` that are likely feasible and non-dominated, and their values."""
        chances = log_feasibility(self.models[0].limits, u)
        likely = np.flatnonzero(chances >= min(math.log(0.5), chances.max()))
        values = self.expected(u[likely])
        kept = non_dominated(values)
        return likely[kept], values[kept]

    @cached_property
    def _front(self) -> tuple[Ints, Floats]:
        """The rows of the trials on the front, and their objectives, sorted by the first one.

        An exact objective has the values that were told, and a noisy one has its model's.
        """
        first = self._data[0]
        rows = np.sort(first.feasible)
        if self.is_noisy and len(rows):
            _, first_at_each_point = np.unique(first.u[rows], axis=0, return_index=True)
            rows = rows[np.sort(first_at_each_point)]
            chances = log_feasibility(self.models[0].limits, first.u[rows])
            rows = rows[chances >= min(math.log(0.5), chances.max())]
        values = np.array([each.trials.readings[rows, -1] for each in self._data]).T
        for k, each in enumerate(self.models):
            outcome = each.outcome(-1) if each.data.noisy_stages[-1] and len(rows) else None
            if outcome:
                values[:, k] = outcome.transform.inverse(outcome.predict(first.u[rows])[0])
        # A censored trial may be worse than its values say, so it can be dominated but cannot push
        # an uncensored trial off the front.
        is_sure = ~self._may_be_worse(rows)
        sure = np.flatnonzero(is_sure)[non_dominated(values[is_sure])]
        kept = np.union1d(sure, non_dominated(values))
        kept = kept[np.lexsort(values[kept].T[::-1])]
        return rows[kept], values[kept]

    def _sides(self, objective: int, rows: Ints) -> Floats:
        """Return the censoring of an objective in each row, or 0 throughout if it is noisy.

        It is 1 for a lower bound, -1 for an upper bound, and 0 for an ordinary value.
        """
        data = self._data[objective]
        sides = np.zeros(len(data.u))
        if not data.noisy_stages[-1]:
            told = data.trials.replicates(-1, rows)
            sides[told.rows[told.sides != 0]] = told.sides[told.sides != 0]
        return np.asarray(sides[rows])

    def _may_be_worse(self, rows: Ints) -> Flags:
        """Return whether any objective of each row is only a lower bound."""
        is_lower_bound = [self._sides(k, rows) > 0 for k in range(len(self._data))]
        return np.asarray(np.any(is_lower_bound, axis=0))

    def _inferred_front(self, samples: int) -> tuple[Floats, Floats]:
        """Return the positions and objectives of the predicted front, where variables are held.

        The candidates are the feasible trials, moved to the held values, and `samples` random
        positions.
        """
        first = self._data[0]
        space = self._data[0].space
        tried = space.project(first.u[first.best_trials[-constants.MOST_TRIED_CANDIDATES :]])
        u = np.concatenate([tried, space.sample(samples, np.random.default_rng(0))])
        kept, values = self._predicted_front(u)
        return u[kept], values

    @property
    def front_ids(self) -> list[int]:
        ids: list[int] = self._data[0].trials.ids[self._front[0]].tolist()
        return ids

    @property
    def front_values(self) -> Floats:
        return self._front[1]

    def preferred(self, weights: Sequence[float] = (1.0,)) -> int:
        """Return the index in the front of the trial that suits some weights best.

        A trial that may be worse than its values say is chosen only if there is no other.
        """
        rows, front = self._front
        sure = np.flatnonzero(~self._may_be_worse(rows))
        if not len(sure):
            return _preferred(front, weights)
        return int(sure[_preferred(front[sure], weights)])

    def advice(self, weights: Sequence[float]) -> list[Advice]:
        """Return what to expect of each objective at the preferred point."""
        first = self._data[0]
        space = self._data[0].space
        rows, front = self._front
        x = first.trials.points[rows]
        if first.is_inferred:
            inferred, _ = self._inferred_front(_SAMPLE)
            rounded = [space.decode(u, constants.NOISY_DIGIT_SLACK) for u in inferred]
            x = np.array([*x, *(point for point in rounded if point)])
            kept, front = self._predicted_front(space.positions(x))
            x = x[kept]
        chosen = _preferred(front, weights) if first.is_inferred else self.preferred(weights)
        x = x[[chosen]]
        found = []
        u = space.positions(x)
        rows_at_point = np.flatnonzero((first.trials.points == x).all(axis=1))
        repeats = len(rows_at_point)
        is_known = bool(repeats) and not self.is_noisy
        chance = 1.0 if is_known else math.exp(log_feasibility(self.models[0].limits, u)[0])
        for k, (each, value) in enumerate(zip(self.models, front[chosen].tolist(), strict=True)):
            sides = self._sides(k, rows_at_point if first.is_inferred else rows[[chosen]])
            low = -math.inf if (sides < 0).any() else value
            high = math.inf if (sides > 0).any() else value
            is_uncertain = each.data.noisy_stages[-1] or not repeats
            outcome = each.outcome(-1) if is_uncertain else None
            if outcome:
                mean, sd = outcome.predict(u)
                ends = mean + np.array([-1, 1]) * outcome.interval_factor * sd
                low, high = outcome.transform.inverse(ends).tolist()
            found.append(Advice(tuple(x[0].tolist()), value, low, high, chance, repeats))
        return found

    @cached_property
    def known_front(self) -> tuple[Floats, Floats]:
        """The positions and objectives of the front, or of the predicted one if it has no trial."""
        rows, values = self._front
        if len(rows):
            return self._data[0].u[rows], values
        return self._inferred_front(self._data[0].space.size)
