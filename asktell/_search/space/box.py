"""The variables side by side: their ranges, steps and choices, and how a model sees them.

Settings x and positions u are arrays with a row for each point. Positions lie in the unit cube.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from asktell._search.problem import Flags, Floats, Range
from asktell._search.space.axis import Axis, grid_point
from asktell._search.space.descriptors import feature_groups
from asktell._search.space.projection import Ends

# A setting within this share of a step is on it.
_ON_STEP = 1e-9


def interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate linearly, and carry the first and the last piece on beyond the ends."""
    piece = np.searchsorted(known_x, x).clip(1, len(known_x) - 1) - 1
    share = (x - known_x[piece]) / np.diff(known_x)[piece]
    return np.asarray(known_y[piece] * (1 - share) + known_y[piece + 1] * share)


class Box:
    """Every combination of the variables' settings.

    `ordered`, `stepped` and `listed` mark the variables that are numbers, that have steps, and that
    are a choice among words or numbers. A word has a position too, but only as a name. `counts`
    says how many settings each has, and `blanks` where it stands when it does not exist.
    """

    def __init__(self, ranges: Sequence[Range], eps: float) -> None:
        self.ranges = tuple(ranges)
        self.axes = [Axis(each, eps) for each in ranges]
        self.size, self.eps = len(ranges), self.axes[0].eps
        self.ordered = np.array([each.ordered for each in ranges])
        self.stepped = np.array([bool(each.step) for each in ranges])
        self.listed = np.array([bool(r.values) or not (r.ordered or r.is_label) for r in ranges])
        self._ends = np.array([[a.first for a in self.axes], [a.last for a in self.axes]])
        self._steps = np.array([each.step or 1.0 for each in ranges])
        counts = np.round((self._ends[1] - self._ends[0]) / self._steps) + 1
        self.counts = np.where(self.stepped, counts, np.inf)
        middle = self._on_steps(self._unstepped(np.full((1, self.size), 0.5)))[0]
        self.blanks = np.where(self.ordered, middle, -1.0)
        low, high = self._values(self._ends)
        self._value_ends = Ends(low, high, np.array([each.log for each in ranges]))
        # The features of described words follow the variables among the model's inputs.
        self._groups = [
            (k, group)
            for k, each in enumerate(ranges)
            if each.descriptors is not None
            for group in feature_groups(each.descriptors)
        ]
        self.described = np.isin(np.arange(self.size), [k for k, _ in self._groups])
        edges = accumulate((group.shape[1] for _, group in self._groups), initial=self.size)
        self.groups = tuple(pairwise(edges))

    def positions(self, x: Floats) -> Floats:
        """Return the positions of some settings."""
        return np.array([a.position(c) for a, c in zip(self.axes, x.T, strict=True)]).T

    def _unstepped(self, u: Floats) -> Floats:
        return np.array([a.setting(c) for a, c in zip(self.axes, u.T, strict=True)]).T

    def _on_steps(self, x: Floats) -> Floats:
        first, last = self._ends
        nearest = first + np.round((x - first) / self._steps) * self._steps
        # Three steps of 0.1 from -0.3 are to give 0.
        nearest *= np.abs(nearest) > _ON_STEP * self._steps
        return np.asarray(np.where(self.stepped, nearest, x).clip(first, last))

    def is_inside(self, x: Floats) -> Flags:
        """Return whether each variable of each point is in its range, and on its steps."""
        return np.asarray(np.abs(x - self._on_steps(x)) <= _ON_STEP * self._steps * self.stepped)

    def _values(self, x: Floats, *, back: bool = False) -> Floats:
        """Return the points with each numeric choice as its value, or `back` as its place."""
        x = x.copy()
        for k, each in enumerate(self.ranges):
            if each.values:
                pair = np.arange(len(each.values), dtype=float), np.array(each.values)
                x[:, k] = interpolate(x[:, k], pair[back], pair[not back])
        return x

    def encode(self, u: Floats) -> Floats:
        """Return the model's inputs: the positions, with numeric choices spaced by their values.

        The features of described words follow. A word that has been dropped is an average one.
        """
        inputs = u.copy()
        features = []
        for k, each in enumerate(self.ranges):
            if each.values:
                halves = np.array(each.values) / 2
                shares = (halves - halves[0]) / (halves[-1] - halves[0])
                inputs[:, k] = interpolate(u[:, k], self.levels(k), shares)
        for k, group in self._groups:
            words = np.round(u[:, k].clip(0, 1) * (len(group) - 1)).astype(int)
            features.append(group[words] * (u[:, [k]] >= 0))
        return np.hstack([inputs, *features]) if features else inputs

    def rates(self, u: Floats) -> Floats:
        """Return how fast each variable's value changes with its position, at one position."""
        ends = np.array([u - 1e-6, u + 1e-6]).clip(0, 1)
        return np.asarray(
            np.diff(self._values(self._unstepped(ends)), axis=0)[0]
            / np.diff(ends, axis=0)[0].clip(1e-6)
        )

    def offsets(self, u: Floats, centre: Floats) -> Floats:
        """Return positions less a centre. For a numeric choice, they are linear in its value."""
        offsets = u - centre
        spaced = [k for k, each in enumerate(self.ranges) if each.values]
        if spaced:
            values = self._values(self._unstepped(np.vstack([centre, u])))
            offsets[:, spaced] = (values[1:] - values[0])[:, spaced] / self.rates(centre)[spaced]
        return offsets

    def levels(self, k: int) -> Floats:
        """Return the positions of a choice's values."""
        return np.asarray(self.axes[k].position(np.arange(self.counts[k])))

    def _uniform(self, count: int, rng: np.random.Generator) -> Floats:
        # The first and last setting of a stepped variable get as large a share as the others.
        margin = 0.5 / (self.counts - 1) * [not axis.log for axis in self.axes]
        return rng.uniform(-margin, 1 + margin, (count, self.size)).clip(0, 1)

    def _digit(self, k: int, x: float, slack: float) -> int:
        """Return the power of ten of a digit that is worth about `slack` of a range."""
        axis = self.axes[k]
        unit = min(max(slack * axis.length * (x + axis.shift if axis.log else 1.0), 1e-307), 1e307)
        return math.floor(math.log10(unit) + 1e-9)

    def _rounded(self, k: int, x: float, slack: float, side: float = 0.0) -> float:
        """Round a setting to a digit worth about `slack`: down if `side` is -0.5, up if 0.5."""
        axis = self.axes[k]
        if axis.step:
            steps = round((x - axis.first) / axis.step)
            return min(grid_point(axis.first, axis.step, steps), axis.last)
        if not slack:
            return x
        power = self._digit(k, x, slack)
        near = (end for end in (axis.first, axis.last) if abs(x - end) < 10.0**power / 2)
        if not side and (end := next(near, None)) is not None:
            return end
        return min(max(round(x + side * 10.0**power, -power) + 0.0, axis.first), axis.last)
