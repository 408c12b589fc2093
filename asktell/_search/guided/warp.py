"""Put a stage's values in units of their own."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from attrs import evolve, frozen

from asktell._search.axis import Floats
from asktell._search.sites import exponent
from asktell._search.task import Stage

# Values beyond this many medians from the centre are compressed, or a wall would flatten the floor.
_KNEE = 3.0


class Scale(Protocol):
    """From a stage's own units to values of about unit size, and back."""

    def __call__(self, value: Floats | float) -> Floats: ...

    def back(self, warped: Floats | float) -> Floats: ...

    def span(self, difference: float) -> float:
        """What a small difference of values near the centre is, warped."""

    def unspan(self, warped: float) -> float: ...


@frozen
class Warp:
    """Linear near the centre, and logarithmic far from it. A power of two changes nothing."""

    shift: int
    centre: float
    knee: float
    offset: float = 0.0
    size: float = 1.0

    @classmethod
    def of(cls, values: Floats, stage: Stage) -> Warp:
        """Centred on a constraint's limit, or on the objective's best."""
        ends = np.array([end for end in (stage.low, stage.high) if math.isfinite(end)])
        noise = stage.known_noise
        shift = exponent(np.concatenate([values, ends, [noise]]))
        scaled = np.ldexp(values, -shift)
        centre = float(np.ldexp(ends, -shift).mean() if len(ends) else scaled.min())
        heights = np.abs(scaled - centre)
        usual = float(np.median(heights[heights > 0])) if heights.any() else 1.0
        usual = max(usual, 1e-14 * heights.max(), math.ldexp(noise, 1 - shift), 1e-100)
        plain = cls(shift, centre, _KNEE * usual)
        offset = 0.0 if len(ends) else float(plain(values).mean())
        size = math.sqrt(((plain(values) - offset) ** 2).mean())
        return evolve(plain, offset=offset, size=max(size, plain.span(noise)) or 1.0)

    def __call__(self, value: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            ratio = (np.ldexp(value, -self.shift) - self.centre) / self.knee
        return np.asarray((np.arcsinh(ratio) - self.offset) / self.size)

    def back(self, warped: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            value = self.centre + self.knee * np.sinh(warped * self.size + self.offset)
            return np.asarray(np.ldexp(value, self.shift))

    def span(self, difference: float) -> float:
        with np.errstate(over="ignore"):
            return float(min(np.ldexp(difference, -self.shift) / self.knee / self.size, 1e9))

    def unspan(self, warped: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.ldexp(warped * self.knee * self.size, self.shift))
