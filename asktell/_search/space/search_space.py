"""The points that may be tried: their steps, choices and conditions.

Settings x and positions u are arrays with a row for each point. Positions lie in the unit cube.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asktell._search.problem import Flags, Floats, Inequality, Place, Range
from asktell._search.space.axis import Axis, grid_point

# A finite space up to this size is listed whole.
_LISTED = 3000
# Just inside what the campaign takes for rounding, so that it accepts every point given.
_ROUNDING = 0.5e-14
# Rounds of projecting onto each broken condition in turn. One condition needs a round a variable.
_ROUNDS = 100
# A projection lands this far inside a strict condition, and this near is good enough to judge.
_HAIR = 1e-9
_ROUNDINGS = 64


def interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate linearly, and carry the first and the last piece on beyond the ends."""
    piece = np.searchsorted(known_x, x).clip(1, len(known_x) - 1) - 1
    share = (x - known_x[piece]) / np.diff(known_x)[piece]
    return np.asarray(known_y[piece] * (1 - share) + known_y[piece + 1] * share)


class SearchSpace:
    """The set of points that may be asked for.

    `ordered`, `stepped` and `listed` mark the variables that are numbers, that have steps, and that
    are a choice among words or numbers. A word has a position too, but only as a name.
    """

    def __init__(
        self, ranges: Sequence[Range], inequalities: Sequence[Inequality], eps: float
    ) -> None:
        self.axes = [Axis(each, eps) for each in ranges]
        self.size, self.eps = len(ranges), self.axes[0].eps
        self.ordered = np.array([each.ordered for each in ranges])
        self.stepped = np.array([bool(each.step) for each in ranges])
        self.listed = np.array([bool(each.values) or not each.ordered for each in ranges])
        self._ranges, self._inequalities = ranges, inequalities
        self._ends = np.array([[a.first for a in self.axes], [a.last for a in self.axes]])
        self._steps = np.array([each.step or 1.0 for each in ranges])
        self._weights = np.array([each.weights for each in inequalities]).reshape(-1, self.size)
        self._fixed = np.array([sum(each.fixed) for each in inequalities])
        self._strict = np.array([each.strict for each in inequalities], dtype=bool)

    def positions(self, x: Floats) -> Floats:
        """Return the positions of some settings."""
        return np.array([a.position(c) for a, c in zip(self.axes, x.T, strict=True)]).T

    def _unstepped(self, u: Floats) -> Floats:
        return np.array([a.setting(c) for a, c in zip(self.axes, u.T, strict=True)]).T

    def _on_steps(self, x: Floats) -> Floats:
        first, last = self._ends
        nearest = first + np.round((x - first) / self._steps) * self._steps
        return np.asarray(np.where(self.stepped, nearest, x).clip(first, last))

    def _values(self, x: Floats, *, back: bool = False) -> Floats:
        """Return the points with each numeric choice as its value, or `back` as its place."""
        x = x.copy()
        for k, each in enumerate(self._ranges):
            if each.values:
                pair = np.arange(len(each.values), dtype=float), np.array(each.values)
                x[:, k] = interpolate(x[:, k], pair[back], pair[not back])
        return x

    def encode(self, u: Floats) -> Floats:
        """Return the model's inputs: the positions, with numeric choices spaced by their values."""
        inputs = u.copy()
        for k, each in enumerate(self._ranges):
            if each.values:
                halves = np.array(each.values) / 2
                shares = (halves - halves[0]) / (halves[-1] - halves[0])
                inputs[:, k] = interpolate(u[:, k], self.levels(k), shares)
        return inputs

    def rates(self, u: Floats) -> Floats:
        """Return how fast each variable's value changes with its position, at one position."""
        ends = np.array([u - 1e-6, u + 1e-6]).clip(0, 1)
        return np.asarray(
            np.diff(self._values(self._unstepped(ends)), axis=0)[0]
            / np.diff(ends, axis=0)[0].clip(1e-6)
        )

    def is_on_steps(self, x: Floats) -> Flags:
        """Return whether each point has all its variables on their steps."""
        return np.asarray((np.abs(x - self._on_steps(x)) <= _HAIR * self._steps).all(axis=1))

    def contains(self, x: Floats, slack: float = _ROUNDING) -> Flags:
        """Return whether each point meets the conditions."""
        if not self._inequalities:
            return np.ones(len(x), dtype=bool)
        terms = self._values(x)[:, None] * self._weights
        fixed = np.array([max(map(abs, each.fixed)) for each in self._inequalities])
        size = np.maximum(np.abs(terms).max(axis=2), fixed)
        excess = terms.sum(axis=2) + self._fixed
        met = np.where(self._strict, excess < -4 * _ROUNDING * size, excess <= slack * size)
        return np.asarray(met.all(axis=1))

    def _projected(self, x: Floats, movable: Flags) -> Floats:
        """Return the points, moved the short way to meet the conditions. Some may still not."""
        low, high = self._values(self._ends)
        weights = self._weights * (high - low)
        scales = np.maximum(np.abs(weights).max(axis=1), 1e-300)
        limits = -(self._fixed + self._weights @ low) / scales - _HAIR * self._strict
        shares = (self._values(x) - low) / (high - low)
        moved = np.zeros(len(x), dtype=bool)
        for _ in range(_ROUNDS):
            is_done = True
            for row, limit in zip(weights / scales[:, None], limits, strict=True):
                excess = shares @ row - limit
                way = row * movable * np.where(row > 0, shares > 0, shares < 1)
                if (broken := (excess > 1e-15) & way.any(axis=1)).any():
                    way = way[broken] * (excess[broken] / (way[broken] @ row))[:, None]
                    shares[broken] = (shares[broken] - way).clip(0, 1)
                    moved, is_done = moved | broken, False
            if is_done:
                break
        new = self._values(low + shares * (high - low), back=True)
        return np.where(moved[:, None] & movable, new, x)

    def project(self, u: Floats) -> Floats:
        """Return allowed positions near these, leaving out those that have none nearby."""
        if not (self._inequalities or self.stepped.any()):
            return u.clip(0, 1)
        x = self._unstepped(u)
        if not self._inequalities:
            return self.positions(self._on_steps(x))
        x = self._on_steps(self._projected(x, self.ordered))
        if self.stepped.any():
            x = self._projected(x, ~self.stepped)
        return self.positions(x[self.contains(x, _HAIR)])

    @cached_property
    def counts(self) -> Floats:
        """How many settings each variable has."""
        counts = np.round((self._ends[1] - self._ends[0]) / self._steps) + 1
        return np.where(self.stepped, counts, np.inf)

    def levels(self, k: int) -> Floats:
        """Return the positions of a choice's values."""
        return np.asarray(self.axes[k].position(np.arange(self.counts[k])))

    def neighbours(self, u: Floats) -> Floats:
        """Return the positions that differ from one by a step of one variable, or by one word."""
        x, found = self._on_steps(self._unstepped(u[None])), [np.zeros((0, self.size))]
        for k in np.flatnonzero(self.stepped):
            steps = x[0, k] + self._steps[k] * np.array([-1, 1])
            values = steps if self.ordered[k] else np.arange(self.counts[k])
            found.append(np.where(np.arange(self.size) == k, values[:, None], x))
        return self.project(self.positions(np.concatenate(found).clip(*self._ends)))

    @cached_property
    def everything(self) -> Floats | None:
        """All the positions that may be tried, if they are few."""
        if math.prod(self.counts.tolist()) > _LISTED:
            return None
        steps = np.indices(self.counts.astype(int).tolist()).reshape(self.size, -1).T
        x = self._on_steps(self._ends[0] + steps * self._steps)
        return self.positions(x[self.contains(x)])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` random positions from all over the space."""
        # The first and last setting of a stepped variable get as large a share as the others.
        margin = 0.5 / (self.counts - 1) * [not axis.log for axis in self.axes]
        u = rng.uniform(-margin, 1 + margin, (count, self.size)).clip(0, 1)
        if self._inequalities:
            # Those that have to be moved would all land on the boundary, so they go on inwards.
            x = self._unstepped(u)
            inside = self._projected(x, self.ordered)
            depth = rng.random((count, 1)) ** (1 / self.size)
            drawn = inside.mean(axis=0) + depth * (inside - inside.mean(axis=0))
            u = self.positions(
                np.where((x != inside).any(axis=1)[:, None] & self.ordered, drawn, x)
            )
        return self.project(u)

    def sample_near(self, u: Floats, radius: float, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` positions round one, from a twentieth of `radius` to all of it."""
        moves = rng.normal(size=(count, self.size)) * np.exp(-3 * rng.random((count, 1)))
        return self.project(u + radius * moves * self.ordered)

    @cached_property
    def is_empty(self) -> bool:
        """Whether the conditions leave no point, as far as can be found."""
        if not self._inequalities:
            return False
        if (found := self.everything) is None:
            found = self.sample(2 * _LISTED, np.random.default_rng(0))
        return all(self.decode(u, self.eps) is None for u in found[:_ROUNDINGS])

    def _rounded(self, k: int, x: float, slack: float, side: float) -> float:
        """Round a setting to a digit worth about `slack`: down if `side` is -0.5, up if 0.5."""
        axis = self.axes[k]
        if axis.step:
            steps = round((x - axis.first) / axis.step)
            return min(grid_point(axis.first, axis.step, steps), axis.last)
        if not slack:
            return x
        unit = min(max(slack * axis.length * (x if axis.log else 1.0), 1e-307), 1e307)
        power = math.floor(math.log10(unit) + 1e-9)
        if end := [each for each in (axis.first, axis.last) if abs(x - each) < 10.0**power / 2]:
            return end[0]
        return min(max(round(x + side * 10.0**power, -power) + 0.0, axis.first), axis.last)

    def decode(self, u: Floats, slack: float) -> Place | None:
        """Return the settings at a position, each moved by up to `slack` to have few digits.

        They meet the conditions, which may take more digits. If no rounding does, there are none.
        """
        x = self._on_steps(self._unstepped(u[None]))
        sides, slacks = np.zeros((1, self.size)), [slack]
        if self._inequalities:
            x = self._projected(x, ~self.stepped)
            others = np.random.default_rng(0).integers(-1, 2, (_ROUNDINGS, self.size)) / 2
            sides = np.concatenate([sides, others[np.argsort(np.abs(others).sum(axis=1))]])
            slacks += [slacks[0] / 10, slacks[0] / 100, 0.0]
        for each in slacks:
            for side in sides.tolist():
                pairs = enumerate(zip(x[0].tolist(), side, strict=True))
                found = tuple(self._rounded(k, value, each, way) for k, (value, way) in pairs)
                if self.contains(np.array([found]))[0]:
                    return found
        return None
