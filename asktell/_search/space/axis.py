"""Map a variable's values x to positions u in [0, 1], where every method works, and back."""

from __future__ import annotations

from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from asktell._search.problem import Flags, Floats, Range

# Positions near 1 are about 1e-16 apart, so a smaller eps can mean no more than this.
_FINEST_EPS = 1e-14
# A value within this share of a step from a grid point counts as being on it.
_ON_GRID = 1e-3
_FLOAT32_EPS = float(np.finfo(np.float32).eps)


def grid_point(low: float, step: float, k: int) -> float:
    """Return low + k * step, computed in decimal so that three steps of 0.1 give 0.3."""
    with localcontext() as context:
        context.prec = 60
        return float(Decimal(repr(low)) + k * Decimal(repr(step)))


class Axis:
    """One variable's range, with its scale and its grid. Most methods take floats or arrays.

    `first` and `last` are the least and the greatest value that may be asked for. With a step,
    `last` may lie below the upper bound.
    """

    def __init__(self, span: Range, eps: float) -> None:
        self._a = span.low
        self._b = span.high
        self.first = span.low
        self.last = span.high
        self.step = span.step
        self.log = span.log
        self.ordered = span.ordered
        self.eps = max(eps, _FINEST_EPS)
        # The length of the range in x, or in ln x. A slope per unit of u is divided by this.
        self.length = self._b - self._a
        self.shift = span.shift
        if self.log:
            self.length = float(np.log((self._b + self.shift) / (self._a + self.shift)))
        if self.step:
            count = int(self._steps(self._b) + _ON_GRID)
            # The tolerance lets a step or a bound that was stored as float32 reach the upper bound.
            tolerance = _FLOAT32_EPS * (abs(self._b) + abs(self._a))
            if count > 1 and self._grid_point(count) > self._b + tolerance:
                count -= 1
            self.last = min(self._grid_point(count), self._b)

    def position(self, x: Any) -> Any:
        """Return the position u of a value x."""
        if self.log:
            return np.log((x + self.shift) / (self._a + self.shift)) / self.length
        return (x - self._a) / self.length

    def value_at(self, u: Any) -> Any:
        """Return the value x at a position u, within the bounds but not rounded to the grid."""
        u = np.minimum(np.maximum(u, 0.0), 1.0)
        if self.log:
            return (self._a + self.shift) * np.exp(u * self.length) - self.shift
        return self._a + u * self.length

    def _steps(self, x: Any) -> Any:
        return (x - self._a) / self.step if self.step else x

    def _grid_point(self, k: int) -> float:
        return grid_point(self._a, self.step or 0.0, k)

    def _steps_within(self, left: Any, right: Any) -> tuple[Any, Any]:
        """Return the indexes of the first and last grid points strictly between two values."""
        first = np.floor(self._steps(left) + _ON_GRID) + 1
        last = np.ceil(self._steps(right) - _ON_GRID) - 1
        return first, last

    def has_room(self, x: Floats, u: Floats) -> Flags:
        """Return whether each interval between sorted values has another value inside it."""
        if self.step:
            low, high = self._steps_within(x[:-1], x[1:])
            return np.asarray(low <= high)
        middle = self.position(self.value_at((u[:-1] + u[1:]) / 2))
        return np.asarray((u[:-1] < middle) & (middle < u[1:]))

    def between(self, left: float, right: float, u: float) -> float | None:
        """Return the value nearest to position u that is strictly between two others, or None.

        Without a grid, the midpoint is taken if the value at u is not strictly between them.
        """
        if self.step:
            low, high = self._steps_within(left, right)
            nearest = min(max(np.round(self._steps(self.value_at(u))), low), high)
            return self._grid_point(int(nearest)) if low <= high else None
        low = self.position(left)
        high = self.position(right)
        for wanted in (u, (low + high) / 2):
            x = float(self.value_at(wanted))
            if left < x < right and low < self.position(x) < high:
                return x
        return None
