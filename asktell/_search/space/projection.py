"""Move points the short way until they meet some conditions, by Newton's method.

Each round linearizes the conditions that are broken, and takes the least step that mends them all.
Of an `or`, it mends the part that is nearest. Steps are in shares of each variable's range.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell._search.problem import Flags, Floats
from asktell._search.space.expressions import (
    Comparison,
    Condition,
    Count,
    Junction,
    is_equality,
)

# Linear conditions need a round for each variable that meets its end, and others a few more.
_ROUNDS = 30
# A step aims this far inside an inequality, and a value this near to zero is zero.
_HAIR = 1e-9
_FINITE_DIFFERENCE = 1e-7
# A step off a value that is ruled out, large enough to outlast rounding.
_ASIDE = 0.01
# Added to the distance of a part that cannot be mended within the ranges.
_OUT_OF_REACH = 1e3


class Ends(NamedTuple):
    """Each variable's least and greatest value, and whether it is on a logarithmic scale."""

    low: Floats
    high: Floats
    log: Flags

    def rates(self, values: Floats) -> Floats:
        """Return how fast each value changes with its position."""
        with np.errstate(all="ignore"):
            return np.where(self.log, values * np.log(self.high / self.low), self.high - self.low)


class _Mend(NamedTuple):
    """For each point, go `distance` against the unit vector `slope`, or set the `zeros` to 0."""

    distance: Floats
    slope: Floats
    zeros: Flags
    cost: Floats


class _Points:
    """Points whose first variables may move. A variable's `scale` is 0 where it may not."""

    def __init__(self, values: Floats, ends: Ends, movable: Flags) -> None:
        self.values = values
        self.own = values[:, : len(ends.low)]
        rates = ends.rates(self.own)
        self.scale = rates * movable
        self.down, self.up = (ends.low - self.own) / rates, (ends.high - self.own) / rates

    def _linearized(self, comparison: Comparison) -> tuple[Floats, Floats]:
        excess = comparison.excess.at(self.values)
        slope = np.zeros(self.scale.shape)
        columns = [k for k in comparison.columns if k < len(slope.T)]
        if not columns:
            return excess, slope
        # Towards the middle, since a formula may have no value beyond the ranges.
        steps = np.where(self.up > -self.down, _FINITE_DIFFERENCE, -_FINITE_DIFFERENCE)[:, columns]
        moved = np.repeat(self.values[None], len(columns), axis=0)
        moved[np.arange(len(columns)), :, columns] += (steps * self.scale[:, columns]).T
        slope[:, columns] = (comparison.excess.at(moved) - excess).T / steps
        return excess, slope

    def _of_comparison(self, comparison: Comparison) -> _Mend:
        (excess, slope) = self._linearized(comparison)
        holds = comparison.holds(self.values)
        length = np.linalg.norm(slope, axis=1)
        can_move = np.isfinite(length + excess) & (length > 0)
        slope = np.where(can_move[:, None], slope / length[:, None], 0.0)
        distance = np.where(can_move & ~holds, excess / length, 0.0)
        if comparison.relation == "!=":
            distance = np.copysign(_ASIDE, -(slope * (self.up + self.down)).sum(axis=1)) * ~holds
        elif comparison.relation != "==":
            distance = distance + _HAIR * ~holds
        way = -slope * np.sign(distance)[:, None]
        reach = np.maximum(way * self.up, way * self.down).sum(axis=1)
        cost = np.abs(distance) + _OUT_OF_REACH * (reach + 2 * _HAIR < np.abs(distance))
        is_alone = (slope != 0) & ((slope != 0).sum(axis=1, keepdims=True) == 1)
        is_zero = (
            np.abs(self.own - distance[:, None] * slope * self.scale) <= 10 * _HAIR * self.scale
        )
        zeros = is_alone & is_zero & is_equality(comparison) & (cost < _OUT_OF_REACH)[:, None]
        return _Mend(distance, slope, zeros, np.where(can_move | holds, cost, np.inf))

    def _each(self, parts: Sequence[Condition]) -> _Mend:
        return _Mend(*map(np.array, zip(*map(self.mend, parts), strict=True)))

    def _of_count(self, comparison: Comparison, sign: int, count: Count) -> _Mend:
        """Turn the parts that are nearest to turning, as many as the count is off by."""
        excess = comparison.excess.at(self.values)
        rows = np.arange(len(self.values))
        is_high = sign * excess > 0
        is_met = comparison.holds(self.values)
        is_high = np.full(len(rows), sign > 0) if comparison.relation in ("<", "<=") else is_high
        holds = np.array([part.holds(self.values) for part in count.parts])
        parts = self._each([part.opposite for part in count.parts])
        if not (is_high | is_met).all():
            others = self._each(count.parts)
            for mine, theirs in zip(parts, others, strict=True):
                mine[:, ~is_high] = theirs[:, ~is_high]
        costs = np.where(holds == is_high, parts.cost, np.inf)
        wanted = np.floor(excess) + 1 if comparison.relation == "<" else np.ceil(np.abs(excess))
        is_kept = (costs.argsort(axis=0).argsort(axis=0) < wanted) | (holds != is_high)
        zeros = (parts.zeros & is_kept[..., None]).any(axis=0)
        nearest = costs.argmin(axis=0)
        distance, slope, _, cost = (each[nearest, rows] for each in parts)
        is_open = ~is_met[:, None]
        return _Mend(
            distance * ~is_met, slope * is_open, zeros & is_open, np.where(is_met, 0, cost)
        )

    def mend(self, condition: Condition) -> _Mend:
        if isinstance(condition, Junction):
            parts = self._each(condition.parts)
            rows = np.arange(len(self.values))
            chosen = parts.cost.argmax(axis=0) if condition.needs_all else parts.cost.argmin(axis=0)
            return _Mend(*(each[chosen, rows] for each in parts))
        counts = [(sign, term) for sign, term in condition.excess.terms if isinstance(term, Count)]
        return self._of_count(condition, *counts[0]) if counts else self._of_comparison(condition)

    def least_step(self, distances: Floats, slopes: Floats) -> Floats:
        """Return the shortest step along each slope by its distance, leaving out blocked ways."""
        ridge = 1e-12 * np.eye(slopes.shape[1])
        step = np.zeros(self.scale.shape)
        for _ in range(3):
            weights = np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + ridge, distances[..., None])
            step = -(slopes * weights).sum(axis=1)
            if not (
                blocked := np.where(step > 0, self.up, self.down) * step < 1e-20 * abs(step)
            ).any():
                break
            slopes = slopes * ~blocked[:, None]
        return step


def project(conditions: Sequence[Condition], values: Floats, ends: Ends, movable: Flags) -> Floats:
    """Return the values, with those that are `movable` changed. Some points may still fail."""
    values, size, rows = values.copy(), len(ends.low), np.arange(len(values))
    movable = movable & np.ones((len(values), 1), dtype=bool)
    equalities = list(map(is_equality, conditions))
    was_broken = np.zeros((len(values), len(conditions)), dtype=bool)
    for _ in range(_ROUNDS if conditions and movable.any() else 0):
        broken = ~np.array([each.holds(values[rows]) for each in conditions]).T
        rows = rows[broken.any(axis=1)]
        broken = broken[broken.any(axis=1)]
        if not len(rows):
            break
        # What was just mended is kept so, or the steps would zigzag in a narrow wedge.
        is_active = broken | was_broken[rows] | equalities
        was_broken[rows] = broken
        used = np.flatnonzero(is_active.any(axis=0))
        with np.errstate(all="ignore"):
            points = _Points(values[rows], ends, movable[rows])
            mends = [points.mend(conditions[k]) for k in used.tolist()]
            slopes = np.stack([each.slope for each in mends], axis=1) * is_active[:, used, None]
            step = points.least_step(np.stack([each.distance for each in mends], axis=1), slopes)
        zeros = np.any([m.zeros & broken[:, [k]] for k, m in zip(used, mends, strict=True)], axis=0)
        new = np.where(zeros.any(axis=1)[:, None], points.own, points.own + step * points.scale)
        new = np.where(points.scale > 0, (new * ~zeros).clip(ends.low, ends.high), points.own)
        values[rows, :size] = new + 0.0
        movable[rows] = movable[rows] & ~zeros
        rows = rows[((new != points.own) | zeros).any(axis=1)]
    return values
