"""Warp and standardize an output's values, so that a Gaussian process fits them well."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from asktell._search.problem import Floats, Stage


@frozen(slots=False)
class Transform:
    """An increasing map from an output's values to the values that are modelled.

    Values are first divided by 2^exponent, so multiplying all of them by a power of two changes
    nothing. Three steps follow:

    1. a = arcsinh((value - centre) / knee). This is linear near the centre, and compresses values
    that lie many knees from it.
    2. t = (a - least) / width runs from 0 to 1 over the values seen. It goes through the
    Box-Cox-like curve log(1 + (e^skew - 1) t) / skew. A positive skew flattens a steep bowl, and a
    negative one widens a narrow well.
    3. `offset` is subtracted and the result is divided by `scale`. That puts the mean of the values
    (or of a constraint's limits) at 0, and gives a mean square of 1.

    Beyond the least and the greatest value the map is linear, and at least as steep as its chord.
    Otherwise its inverse would turn a slight overshoot of a model into a huge prediction.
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
        """Return a transform with no skew, centred on a constraint's limits or on the best value.

        `knee` is in multiples of the values' median distance from that centre.
        """
        noise = stage.known_noise
        values_and_limits = np.concatenate([values, stage.limits])
        exponent = int(np.frexp(max(np.abs(values_and_limits).max(), noise))[1])
        scaled, limits = np.split(np.ldexp(values_and_limits, -exponent), [len(values)])
        centre = float(limits.mean() if len(limits) else scaled.min())
        distances = np.unique(np.abs(scaled - centre))
        typical = float(np.median(distances[distances > 0])) if distances.any() else 1.0
        typical = max(typical, 1e-14 * distances.max(), math.ldexp(noise, 1 - exponent), 1e-100)
        plain = cls(exponent, centre, knee * typical)
        compressed = plain._share(plain._in_knees(values_and_limits))
        width = max(float(np.ptp(compressed)), math.ldexp(noise, -exponent) / plain.knee)
        if width < 1e-100:
            # The values are equal, and any noise is too small beside them to give a scale.
            width = 1.0
        return evolve(plain, least=float(compressed.min()), width=width).skewed(0.0, values, stage)

    def skewed(self, skew: float, values: Floats, stage: Stage) -> Transform:
        """Return this transform with another skew, standardized again on some values."""
        plain = evolve(self, skew=skew, offset=0.0, scale=1.0)
        curved = plain(values)
        anchors = plain(np.array(stage.limits)) if stage.limits else curved
        offset = float(anchors.mean())
        scale = max(math.sqrt(((curved - offset) ** 2).mean()), plain.stretch(stage.known_noise))
        return evolve(plain, offset=offset, scale=scale if scale > 1e-12 else 1.0)

    def shifted(self, mean: float, sd: float) -> Transform:
        """Return the transform that gives (y - mean) / sd where this one gives y."""
        return evolve(self, offset=self.offset + mean * self.scale, scale=self.scale * sd)

    def _in_knees(self, value: Floats | float) -> Floats:
        """Return (value - centre) / knee, after the division by 2^exponent."""
        with np.errstate(over="ignore"):
            return np.asarray((np.ldexp(value, -self.exponent) - self.centre) / self.knee)

    def _share(self, knees: Floats) -> Floats:
        """Return t of step 2, for values in knees."""
        return np.asarray((np.arcsinh(knees) - self.least) / self.width)

    def _tangent(self, knees: Floats) -> Floats:
        """Return the slope of the first two steps per knee, for values between the `_ends`."""
        grown = math.expm1(self.skew)
        slope_at_zero = grown / self.skew if self.skew else 1.0
        curve_slope = slope_at_zero / (1 + grown * self._share(knees))
        return np.asarray(curve_slope / np.hypot(1, knees) / self.width)

    @cached_property
    def _ends(self) -> Floats:
        """The least and the greatest value, in knees."""
        return np.asarray(np.sinh(self.least + np.array([0.0, self.width])))

    @cached_property
    def _outer_slopes(self) -> Floats:
        """The slopes of the first two steps below the least value, and above the greatest."""
        chord = 1 / np.ptp(self._ends)
        return np.asarray(np.maximum(self._tangent(self._ends), chord))

    def __call__(self, value: Floats | float) -> Floats:
        knees = self._in_knees(value)
        inside = knees.clip(*self._ends)
        curved = self._share(inside)
        if self.skew:
            curved = np.log1p(math.expm1(self.skew) * curved) / self.skew
        with np.errstate(over="ignore"):
            beyond = (knees - inside) * np.where(knees < inside, *self._outer_slopes)
            return np.asarray((curved + beyond - self.offset) / self.scale)

    def inverse(self, y: Floats | float) -> Floats:
        curved = np.asarray(y * self.scale + self.offset)
        share = inside = curved.clip(0, 1)
        if self.skew:
            share = np.expm1(self.skew * inside) / math.expm1(self.skew)
        with np.errstate(over="ignore"):
            beyond = (curved - inside) / np.where(curved < inside, *self._outer_slopes)
            knees = np.sinh(self.least + self.width * share) + beyond
            return np.asarray(np.ldexp(self.centre + self.knee * knees, self.exponent))

    def family(self, values: Floats, stage: Stage) -> Callable[[float], tuple[Floats, float]]:
        """Return a fast function from a skew to the transformed values and their log Jacobian.

        The Jacobian leaves out the terms that do not depend on the skew. It is averaged over the
        distinct values, since many ties at a floor such as 0 would reward an ever steeper curve
        there.
        """
        count = len(values)
        shares = self._share(self._in_knees(np.append(values, stage.limits))).clip(0, 1)
        distinct = np.unique(shares[:count], return_index=True)[1]

        def at(skew: float) -> tuple[Floats, float]:
            grown = math.expm1(skew or 1e-12)
            logs = np.log1p(grown * shares)
            anchors = logs[count:] if stage.limits else logs
            y = (logs[:count] - anchors.sum() / len(anchors)) / grown
            scale = math.sqrt(y @ y / count)
            mean_log_slope = -float(logs[distinct].sum()) / len(distinct) - math.log(scale)
            return y / scale, count * mean_log_slope

        return at

    def _slope(self, at: Floats | float | None) -> Floats:
        """Return the slope per 2^exponent at some values, or at the centre if `at` is None."""
        knees = np.zeros(()) if at is None else self._in_knees(at)
        return np.asarray(self._tangent(knees.clip(*self._ends)) / (self.knee * self.scale))

    def log_slopes(self, values: Floats) -> Floats:
        """Return the logarithm of the slope at some values. The slope itself could overflow."""
        return np.asarray(np.log(self._slope(values)) - self.exponent * math.log(2))

    def log_slope(self, value: float) -> float:
        return float(self.log_slopes(np.array(value)))

    def stretch_at(self, values: Floats | None, differences: Floats | float) -> Floats:
        """Return small differences near some values, such as their noise, in transformed units."""
        with np.errstate(over="ignore"):
            stretched = np.ldexp(differences, -self.exponent) * self._slope(values)
        return np.asarray(np.minimum(stretched, 1e9))

    def stretch(self, difference: float) -> float:
        """Return a small difference of values near the centre, in transformed units."""
        return float(self.stretch_at(None, difference))

    def unstretch(self, difference: float) -> float:
        """Return a small transformed difference near the centre, in the output's own units."""
        with np.errstate(over="ignore"):
            return float(np.ldexp(difference / self._slope(None), self.exponent))
