"""Put an outcome's values in units of their own, in which a Gaussian process suits them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from asktell._search.problem import Floats, Stage


@frozen
class Transform:
    """A rising map in three steps. Multiplying the values by a power of two changes nothing.

    1. arcsinh((value - centre) / knee), which is linear near the centre and tames vast values.
    2. That as a share t of the way from the least to the greatest, and then the Box-Cox-like curve
       log(1 + (e^skew - 1) t) / skew, carried on straight beyond both ends. A positive skew
       flattens a steep bowl, and a negative one widens a narrow well.
    3. A shift and a scale, to a mean of 0 (or a limit at 0) and a mean square of 1.
    """

    exponent: int
    centre: float
    knee: float
    least: float = 0.0
    width: float = 1.0
    skew: float = 0.0
    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, values: Floats, stage: Stage, knee: float) -> Transform:
        """Return one with no skew, centred on a constraint's limits or on the best objective.

        `knee` is in multiples of the values' median distance from that centre.
        """
        noise, every = stage.known_noise, np.concatenate([values, stage.limits])
        exponent = int(np.frexp(max(np.abs(every).max(), noise))[1])
        scaled, limits = np.split(np.ldexp(every, -exponent), [len(values)])
        centre = float(limits.mean() if len(limits) else scaled.min())
        heights = np.unique(np.abs(scaled - centre))
        usual = float(np.median(heights[heights > 0])) if heights.any() else 1.0
        usual = max(usual, 1e-14 * heights.max(), math.ldexp(noise, 1 - exponent), 1e-100)
        tamed = (plain := cls(exponent, centre, knee * usual))(every)
        width = max(float(np.ptp(tamed)), plain.stretch(noise)) or 1.0
        return evolve(plain, least=float(tamed.min()), width=width).skewed(0.0, values, stage)

    def skewed(self, skew: float, values: Floats, stage: Stage) -> Transform:
        """Return this one with another skew, standardized anew on some values."""
        plain = evolve(self, skew=skew, offset=0.0, scale=1.0)
        curved = plain(values)
        offset = float((plain(np.array(stage.limits)) if stage.limits else curved).mean())
        scale = max(math.sqrt(((curved - offset) ** 2).mean()), plain.stretch(stage.known_noise))
        return evolve(plain, offset=offset, scale=scale if scale > 1e-12 else 1.0)

    def _share(self, value: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            ratio = (np.ldexp(value, -self.exponent) - self.centre) / self.knee
        return np.asarray((np.arcsinh(ratio) - self.least) / self.width)

    def _curve_slope(self, share: Floats) -> Floats:
        grown = math.expm1(self.skew)
        return np.asarray((grown / self.skew if self.skew else 1.0) / (1 + grown * share))

    def __call__(self, value: Floats | float) -> Floats:
        curved = share = self._share(value)
        if self.skew:
            inside = share.clip(0, 1)
            curved = np.log1p(math.expm1(self.skew) * inside) / self.skew
            curved = curved + self._curve_slope(inside) * (share - inside)
        return np.asarray((curved - self.offset) / self.scale)

    def inverse(self, y: Floats | float) -> Floats:
        share = curved = np.asarray(y * self.scale + self.offset)
        if self.skew:
            inside = np.expm1(self.skew * curved.clip(0, 1)) / math.expm1(self.skew)
            share = inside + (curved - curved.clip(0, 1)) / self._curve_slope(inside)
        with np.errstate(over="ignore"):
            value = self.centre + self.knee * np.sinh(self.least + self.width * share)
            return np.asarray(np.ldexp(value, self.exponent))

    def family(self, values: Floats, stage: Stage) -> Callable[[float], tuple[Floats, float]]:
        """Return a quick function from a skew to the `skewed` values and their log Jacobian.

        The Jacobian leaves out the terms that no skew changes.
        """
        count, shares = len(values), self._share(np.append(values, stage.limits)).clip(0, 1)

        def at(skew: float) -> tuple[Floats, float]:
            grown = math.expm1(skew or 1e-12)
            logs = np.log1p(grown * shares)
            anchors = logs[count:] if stage.limits else logs
            y = (logs[:count] - anchors.sum() / len(anchors)) / grown
            scale = math.sqrt(y @ y / count)
            return y / scale, -float(logs[:count].sum()) - count * math.log(scale)

        return at

    @property
    def _slope(self) -> float:
        share = np.clip(-self.least / self.width, 0, 1)
        return float(self._curve_slope(share)) / (self.knee * self.width * self.scale)

    def stretch(self, difference: float) -> float:
        """Return what a small difference of values near the centre becomes."""
        with np.errstate(over="ignore"):
            return float(min(np.ldexp(difference, -self.exponent) * self._slope, 1e9))

    def unstretch(self, difference: float) -> float:
        """Return the small difference of values near the centre that becomes this one."""
        with np.errstate(over="ignore"):
            return float(np.ldexp(difference / self._slope, self.exponent))
