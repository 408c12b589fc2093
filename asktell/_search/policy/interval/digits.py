"""Settings that a person can read and set."""

from __future__ import annotations

import math

from asktell._search.space.axis import Axis

_LARGEST_POWER = 307


def readable(
    axis: Axis, u: float, slack: float, left: float = -math.inf, right: float = math.inf
) -> float | None:
    """Return the setting of fewest digits within `slack` of a position, between two others.

    Its last digit is never finer than eps needs.
    """
    low = max(left, math.nextafter(axis.first, -math.inf))
    high = min(right, math.nextafter(axis.last, math.inf))
    if axis.step:
        beyond = max(left, axis.first - axis.step), min(right, axis.last + axis.step)
        found = axis.between(*beyond, u)
        return None if found is None else min(found, axis.last)
    x = axis.first if u <= 0 else axis.last if u >= 1 else float(axis.setting(u))
    if not 0 < u < 1 and low < x < high:
        return x
    scale = axis.length * (x if axis.log else 1.0)
    # Halfway points round one way, whatever the unit has done to their last bit.
    x += 1e-12 * scale
    finest = math.floor(math.log10(max(axis.eps * scale, 1e-307)) + 1e-9)

    def fits(short: float) -> bool:
        # On a log scale, two neighbouring floats can have one position.
        ends = (axis.position(end) for end in (left, right) if math.isfinite(end))
        return low < short < high and axis.position(short) not in ends

    for power in range(min(math.ceil(math.log10(min(scale, 1e307))), _LARGEST_POWER), finest, -1):
        if abs((short := round(x, -power) + 0.0) - x) <= slack * scale and fits(short):
            return short
    for side in (0, 1, -1):
        short = round(round(x, -finest) + side * 10.0**finest, -finest) + 0.0
        if fits(short):
            return short
    return axis.between(max(left, axis.first), min(right, axis.last), u)
