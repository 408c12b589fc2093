"""The product of the variables' ranges, and the conversions between its coordinate systems.

A *point* x is in the variables' own numbers, and has an index for each choice. A *position* u lies
in the unit cube. Both are arrays with a row for each point and a column for each variable.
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

# A value within this share of a step from a grid point counts as being on it.
_ON_STEP = 1e-9


def interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate linearly, and extrapolate the first and the last piece beyond the ends."""
    piece = np.searchsorted(known_x, x).clip(1, len(known_x) - 1) - 1
    share = (x - known_x[piece]) / np.diff(known_x)[piece]
    return np.asarray(known_y[piece] * (1 - share) + known_y[piece + 1] * share)


class Box:
    """All combinations of the variables' values, with no conditions on them.

    A category has a position too, but that only identifies it.

    Attributes:
        size: The number of variables.
        ordered: Which variables are numbers.
        stepped: Which variables have a step.
        listed: Which variables are a choice, among categories or among numbers.
        described: Which variables are categorical and have descriptors.
        counts: How many values each variable has. It is infinite without a step.
        blanks: The placeholder for each variable in a point where it does not exist.
        groups: The start and stop of each group of descriptors among the columns of `encode`.
    """

    def __init__(self, ranges: Sequence[Range], eps: float) -> None:
        self.ranges = tuple(ranges)
        self.axes = [Axis(each, eps) for each in ranges]
        self.size = len(ranges)
        self.eps = self.axes[0].eps
        self.ordered = np.array([each.ordered for each in ranges])
        self.stepped = np.array([bool(each.step) for each in ranges])
        is_categorical = np.array([not (each.ordered or each.is_label) for each in ranges])
        self.listed = is_categorical | np.array([bool(each.values) for each in ranges])
        self._ends = np.array([[a.first for a in self.axes], [a.last for a in self.axes]])
        self._steps = np.array([each.step or 1.0 for each in ranges])
        counts = np.round((self._ends[1] - self._ends[0]) / self._steps) + 1
        self.counts = np.where(self.stepped, counts, np.inf)
        middle = self._on_steps(self._unstepped(np.full((1, self.size), 0.5)))[0]
        self.blanks = np.where(self.ordered, middle, -1.0)
        low, high = self._values(self._ends)
        self._value_ends = Ends(low, high, np.array([each.log for each in ranges]))
        # Among the model's inputs, the features of the descriptors come after the variables.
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
        """Return the positions of some points."""
        return np.array([a.position(c) for a, c in zip(self.axes, x.T, strict=True)]).T

    def _unstepped(self, u: Floats) -> Floats:
        """Return the points at some positions, without rounding them to the steps."""
        return np.array([a.value_at(c) for a, c in zip(self.axes, u.T, strict=True)]).T

    def _on_steps(self, x: Floats) -> Floats:
        """Return the points rounded to the steps, and clipped to the ranges."""
        first, last = self._ends
        nearest = first + np.round((x - first) / self._steps) * self._steps
        # Three steps of 0.1 from -0.3 must give exactly 0.
        nearest[np.abs(nearest) <= _ON_STEP * self._steps] *= 0.0
        return np.asarray(np.where(self.stepped, nearest, x).clip(first, last))

    def is_inside(self, x: Floats) -> Flags:
        """Return whether each variable of each point is in its range, and on its steps."""
        tolerance = np.where(self.stepped, _ON_STEP * self._steps, 0.0)
        return np.asarray(np.abs(x - self._on_steps(x)) <= tolerance)

    def _values(self, x: Floats, *, back: bool = False) -> Floats:
        """Return the points with each numeric choice's index replaced by its value.

        With `back`, values are replaced by indexes. Both directions interpolate.
        """
        x = x.copy()
        for k, each in enumerate(self.ranges):
            if each.values:
                indexes = np.arange(len(each.values), dtype=float)
                values = np.array(each.values)
                source, target = (values, indexes) if back else (indexes, values)
                x[:, k] = interpolate(x[:, k], source, target)
        return x

    def encode(self, u: Floats) -> Floats:
        """Return the model's inputs: the positions, with numeric choices spaced by their values.

        The features of the categories' descriptors follow as further columns. A category that has
        been dropped has a negative position, and gets the average features, which are 0.
        """
        inputs = u.copy()
        features = []
        for k, each in enumerate(self.ranges):
            if each.values:
                halves = np.array(each.values) / 2
                shares = (halves - halves[0]) / (halves[-1] - halves[0])
                inputs[:, k] = interpolate(u[:, k], self.levels(k), shares)
        for k, group in self._groups:
            categories = np.round(u[:, k].clip(0, 1) * (len(group) - 1)).astype(int)
            is_known = u[:, [k]] >= 0
            features.append(group[categories] * is_known)
        return np.hstack([inputs, *features]) if features else inputs

    def rates(self, u: Floats) -> Floats:
        """Return the derivative of each variable's value by its position, at one position."""
        ends = np.array([u - 1e-6, u + 1e-6]).clip(0, 1)
        low, high = self._values(self._unstepped(ends))
        return np.asarray((high - low) / (ends[1] - ends[0]).clip(1e-6))

    def offsets(self, u: Floats, centre: Floats) -> Floats:
        """Return u - centre, but with each numeric choice's offset linear in its value."""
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
        """Return uniformly random positions, which are not yet rounded to the steps."""
        # The margin makes a stepped variable's first and last values as likely as the others.
        is_log = [axis.log for axis in self.axes]
        margin = np.where(is_log, 0.0, 0.5 / (self.counts - 1))
        return rng.uniform(-margin, 1 + margin, (count, self.size)).clip(0, 1)

    def _digit(self, k: int, x: float, slack: float) -> int:
        """Return the power of ten of the digit of x that is worth about `slack` of its range."""
        axis = self.axes[k]
        log_factor = x + axis.shift if axis.log else 1.0
        unit = min(max(slack * axis.length * log_factor, 1e-307), 1e307)
        return math.floor(math.log10(unit) + 1e-9)

    def _rounded(self, k: int, x: float, slack: float, side: float = 0.0) -> float:
        """Return a value of variable k rounded to its step, or to a digit worth about `slack`.

        Without a step, `side` = -0.5 rounds down and 0.5 rounds up. With `side` = 0 the value goes
        to the nearest digit, or to a bound that is within half a digit.
        """
        axis = self.axes[k]
        if axis.step:
            steps = round((x - axis.first) / axis.step)
            return min(grid_point(axis.first, axis.step, steps), axis.last)
        if not slack:
            return x
        power = self._digit(k, x, slack)
        if not side:
            for end in (axis.first, axis.last):
                if abs(x - end) < 10.0**power / 2:
                    return end
        # Adding 0.0 turns -0.0 into 0.0.
        rounded = round(x + side * 10.0**power, -power) + 0.0
        return min(max(rounded, axis.first), axis.last)
