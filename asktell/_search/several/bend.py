"""A scale of values whose bend is fitted: a steep bowl gets flatter, and a narrow well wider."""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve, frozen

from asktell._search.axis import Floats
from asktell._search.guided.warp import Warp
from asktell._search.task import Stage

# The values span this much, which makes them of about unit size.
SPAN = 3.0
_STRAIGHT = 1e-9
# The bend does the usual compressing of exact values, so the first warp need only tame vast ones.
_LATER_KNEE = 3.0


@frozen
class Bent:
    """After a `first` warp, a value has a share t of the way from the least to the greatest.

    That becomes log(1 + (e^bend - 1) t) / bend, and goes on straight beyond both ends. `zero` is a
    limit's share.
    """

    first: Warp
    least: float
    width: float
    zero: float | None = None
    bend: float = 0.0

    @classmethod
    def of(cls, values: Floats, stage: Stage, *, noisy: bool) -> Bent:
        """With no bend as yet."""
        first = Warp.of(values, stage)
        first = first if noisy else evolve(first, knee=first.knee * _LATER_KNEE)
        ends = np.array([end for end in (stage.low, stage.high) if math.isfinite(end)])
        every = first(np.concatenate([values, ends]))
        width = max(float(np.ptp(every)), SPAN * first.span(stage.known_noise))
        plain = cls(first, float(every.min()), width or 1.0)
        return evolve(plain, zero=float(plain.share(ends).mean())) if len(ends) else plain

    def share(self, value: Floats | float) -> Floats:
        return (self.first(value) - self.least) / self.width

    def _curve(self, t: Floats | float) -> Floats:
        if abs(self.bend) < _STRAIGHT:
            return np.asarray(t)
        return np.asarray(np.log1p(math.expm1(self.bend) * t) / self.bend)

    def slope(self, t: Floats | float) -> Floats:
        """At shares between 0 and 1."""
        grown = math.expm1(self.bend)
        return np.asarray((grown / self.bend if self.bend else 1.0) / (1 + grown * t))

    @property
    def _offset(self) -> float:
        return 0.5 if self.zero is None else float(self._curve(self.zero))

    def of_share(self, t: Floats) -> Floats:
        inside = np.minimum(np.maximum(t, 0.0), 1.0)
        return SPAN * (self._curve(inside) + self.slope(inside) * (t - inside) - self._offset)

    def __call__(self, value: Floats | float) -> Floats:
        return self.of_share(self.share(value))

    def back(self, warped: Floats | float) -> Floats:
        curved = warped / SPAN + self._offset
        t = inside = np.clip(curved, 0, 1)
        if abs(self.bend) >= _STRAIGHT:
            t = np.expm1(self.bend * inside) / math.expm1(self.bend)
        return self.first.back(self.least + self.width * (t + (curved - inside) / self.slope(t)))

    @property
    def _stretch(self) -> float:
        return SPAN * float(self.slope(self.zero or 0.0)) / self.width

    def span(self, difference: float) -> float:
        return self.first.span(difference) * self._stretch

    def unspan(self, warped: float) -> float:
        return self.first.unspan(warped / self._stretch)
