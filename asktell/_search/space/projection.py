"""Project points onto the set where some conditions hold, by Newton's method.

Each round linearizes the violated conditions, and takes the shortest step that corrects them all.
Of an `or`, it corrects the part that is nearest to holding. Steps are in shares of each variable's
range.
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

# Linear conditions need a round for each variable that reaches a bound, and others a few more.
_ROUNDS = 30
# A step aims this far inside an inequality. A value within ten times this of zero counts as zero.
_MARGIN = 1e-9
_FINITE_DIFFERENCE = 1e-7
# The step away from a value that `!=` rules out. It is large enough to survive rounding.
_NOT_EQUAL_STEP = 0.01
# Added to the cost of a correction that is not possible within the ranges.
_OUT_OF_REACH = 1e3


class Ends(NamedTuple):
    """Each variable's least and greatest value, and whether it is on a logarithmic scale."""

    low: Floats
    high: Floats
    log: Flags

    def rates(self, values: Floats) -> Floats:
        """Return the derivative of each value by its position."""
        with np.errstate(all="ignore"):
            return np.where(self.log, values * np.log(self.high / self.low), self.high - self.low)


class _Correction(NamedTuple):
    """The change that makes one condition hold, with a row for each point.

    Attributes:
        distance: How far to move against `slope`.
        slope: The unit gradient of the condition's excess.
        zeros: The variables to set to exactly 0, in place of that move.
        cost: The measure by which corrections are compared: the absolute distance, plus
            `_OUT_OF_REACH` if the ranges do not allow it. It is infinite if no move helps.
    """

    distance: Floats
    slope: Floats
    zeros: Flags
    cost: Floats


class _Points:
    """The points being projected. In `values`, the variables are followed by the constants.

    Attributes:
        variables: The variables' columns of `values`.
        scale: The derivative of each value by its position, or 0 where it may not move.
        down: The step, at most 0, that takes each variable to its lower bound.
        up: The step that takes it to its upper bound.
    """

    def __init__(self, values: Floats, ends: Ends, movable: Flags) -> None:
        self.values = values
        self.variables = values[:, : len(ends.low)]
        rates = ends.rates(self.variables)
        self.scale = rates * movable
        self.down = (ends.low - self.variables) / rates
        self.up = (ends.high - self.variables) / rates

    def _linearized(self, comparison: Comparison) -> tuple[Floats, Floats]:
        """Return a comparison's excess and its gradient by position, by finite differences."""
        excess = comparison.excess.at(self.values)
        slope = np.zeros(self.scale.shape)
        columns = [k for k in comparison.columns if k < len(slope.T)]
        if not columns:
            return excess, slope
        # Step towards the middle of the range, since a formula may be undefined outside it.
        steps = np.where(self.up > -self.down, _FINITE_DIFFERENCE, -_FINITE_DIFFERENCE)[:, columns]
        moved = np.repeat(self.values[None], len(columns), axis=0)
        moved[np.arange(len(columns)), :, columns] += (steps * self.scale[:, columns]).T
        slope[:, columns] = (comparison.excess.at(moved) - excess).T / steps
        return excess, slope

    def _of_comparison(self, comparison: Comparison) -> _Correction:
        """Return the Newton step that makes a comparison hold, where it does not yet."""
        excess, slope = self._linearized(comparison)
        holds = comparison.holds(self.values)
        length = np.linalg.norm(slope, axis=1)
        can_move = np.isfinite(length + excess) & (length > 0)
        slope = np.where(can_move[:, None], slope / length[:, None], 0.0)
        distance = np.where(can_move & ~holds, excess / length, 0.0)
        if comparison.relation == "!=":
            towards_middle = -(slope * (self.up + self.down)).sum(axis=1)
            distance = np.where(holds, 0.0, np.copysign(_NOT_EQUAL_STEP, towards_middle))
        elif comparison.relation != "==":
            distance = distance + np.where(holds, 0.0, _MARGIN)
        direction = -slope * np.sign(distance)[:, None]
        reach = np.maximum(direction * self.up, direction * self.down).sum(axis=1)
        is_out_of_reach = reach + 2 * _MARGIN < np.abs(distance)
        cost = np.abs(distance) + np.where(is_out_of_reach, _OUT_OF_REACH, 0.0)
        # An equality that takes a single variable to zero must do so exactly.
        is_alone = (slope != 0) & ((slope != 0).sum(axis=1, keepdims=True) == 1)
        moved = self.variables - distance[:, None] * slope * self.scale
        is_zero = np.abs(moved) <= 10 * _MARGIN * self.scale
        zeros = is_alone & is_zero & is_equality(comparison) & (cost < _OUT_OF_REACH)[:, None]
        return _Correction(distance, slope, zeros, np.where(can_move | holds, cost, np.inf))

    def _corrections(self, parts: Sequence[Condition]) -> _Correction:
        """Return the corrections of several conditions, stacked along a new first axis."""
        corrections = [self.correction(part) for part in parts]
        return _Correction(*(np.array(field) for field in zip(*corrections, strict=True)))

    def _of_count(self, comparison: Comparison, sign: int, count: Count) -> _Correction:
        """Return the correction of a comparison in which `count` is a term with this sign.

        Some of the counted conditions must be flipped, as many as the count is off by, and the
        cheapest are chosen. The move flips the cheapest one, and the zeros are those of all that
        are chosen.
        """
        excess = comparison.excess.at(self.values)
        rows = np.arange(len(self.values))
        is_met = comparison.holds(self.values)
        # Whether the count has to go down.
        if comparison.relation in ("<", "<="):
            is_high = np.full(len(rows), sign > 0)
        else:
            is_high = sign * excess > 0
        holds = np.array([part.holds(self.values) for part in count.parts])
        parts = self._corrections([part.opposite for part in count.parts])
        if not (is_high | is_met).all():
            others = self._corrections(count.parts)
            for mine, theirs in zip(parts, others, strict=True):
                mine[:, ~is_high] = theirs[:, ~is_high]
        costs = np.where(holds == is_high, parts.cost, np.inf)
        wanted = np.floor(excess) + 1 if comparison.relation == "<" else np.ceil(np.abs(excess))
        ranks = costs.argsort(axis=0).argsort(axis=0)
        is_kept = (ranks < wanted) | (holds != is_high)
        zeros = (parts.zeros & is_kept[..., None]).any(axis=0)
        nearest = costs.argmin(axis=0)
        distance, slope, _, cost = (each[nearest, rows] for each in parts)
        return _Correction(
            distance=np.where(is_met, 0.0, distance),
            slope=np.where(is_met[:, None], 0.0, slope),
            zeros=zeros & ~is_met[:, None],
            cost=np.where(is_met, 0, cost),
        )

    def correction(self, condition: Condition) -> _Correction:
        """Return the correction that makes a condition hold.

        For an `and` it is that of the costliest part, and for an `or` that of the cheapest.
        """
        if isinstance(condition, Junction):
            parts = self._corrections(condition.parts)
            rows = np.arange(len(self.values))
            chosen = parts.cost.argmax(axis=0) if condition.needs_all else parts.cost.argmin(axis=0)
            return _Correction(*(each[chosen, rows] for each in parts))
        counts = [(sign, term) for sign, term in condition.excess.terms if isinstance(term, Count)]
        return self._of_count(condition, *counts[0]) if counts else self._of_comparison(condition)

    def least_step(self, distances: Floats, slopes: Floats) -> Floats:
        """Return the shortest step that moves against each slope by its distance.

        `slopes` has the shape (points, conditions, variables). A variable that the step would push
        past a bound is left out, and the step is solved for again.
        """
        ridge = 1e-12 * np.eye(slopes.shape[1])
        step = np.zeros(self.scale.shape)
        for _ in range(3):
            weights = np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + ridge, distances[..., None])
            step = -(slopes * weights).sum(axis=1)
            room = np.where(step > 0, self.up, self.down)
            blocked = room * step < 1e-20 * abs(step)
            if not blocked.any():
                break
            slopes = slopes * ~blocked[:, None]
        return step


def project(conditions: Sequence[Condition], values: Floats, ends: Ends, movable: Flags) -> Floats:
    """Return the values with the `movable` variables changed so as to meet the conditions.

    Some points may still violate them, so the caller has to check.
    """
    values = values.copy()
    size = len(ends.low)
    rows = np.arange(len(values))
    movable = movable & np.ones((len(values), 1), dtype=bool)
    equalities = list(map(is_equality, conditions))
    was_broken = np.zeros((len(values), len(conditions)), dtype=bool)
    if not (conditions and movable.any()):
        return values
    for _ in range(_ROUNDS):
        broken = ~np.array([each.holds(values[rows]) for each in conditions]).T
        is_unfinished = broken.any(axis=1)
        rows = rows[is_unfinished]
        broken = broken[is_unfinished]
        if not len(rows):
            break
        # A condition that was just corrected stays active, or the steps would zigzag in a narrow
        # wedge.
        is_active = broken | was_broken[rows] | equalities
        was_broken[rows] = broken
        used = np.flatnonzero(is_active.any(axis=0))
        with np.errstate(all="ignore"):
            points = _Points(values[rows], ends, movable[rows])
            corrections = [points.correction(conditions[k]) for k in used.tolist()]
            slopes = np.stack([each.slope for each in corrections], axis=1)
            distances = np.stack([each.distance for each in corrections], axis=1)
            step = points.least_step(distances, slopes * is_active[:, used, None])
        zeros = np.zeros(step.shape, dtype=bool)
        for k, correction in zip(used, corrections, strict=True):
            zeros |= correction.zeros & broken[:, [k]]
        # A point that gets zeros in this round takes no step.
        old = points.variables
        new = np.where(zeros.any(axis=1, keepdims=True), old, old + step * points.scale)
        new = np.where(zeros, 0.0, new).clip(ends.low, ends.high)
        new = np.where(points.scale > 0, new, old)
        # Adding 0.0 turns -0.0 into 0.0.
        values[rows, :size] = new + 0.0
        movable[rows] = movable[rows] & ~zeros
        has_changed = (new != old) | zeros
        rows = rows[has_changed.any(axis=1)]
    return values
