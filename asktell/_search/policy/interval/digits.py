"""Round a position to a value with few digits, which a person can read and set."""

from __future__ import annotations

import math

from asktell._search.space.axis import Axis

_LARGEST_POWER = 307


def readable(
    axis: Axis, u: float, slack: float, left: float = -math.inf, right: float = math.inf
) -> float | None:
    """Return the value of fewest digits within `slack` of position `u`, or None if there is none.

    It lies strictly between the values `left` and `right`. Its last digit is no finer than eps
    needs, unless no such value lies between them.
    """
    low = max(left, math.nextafter(axis.first, -math.inf))
    high = min(right, math.nextafter(axis.last, math.inf))
    if axis.step:
        beyond = max(left, axis.first - axis.step), min(right, axis.last + axis.step)
        found = axis.between(*beyond, u)
        return None if found is None else min(found, axis.last)
    if u <= 0:
        x = axis.first
    elif u >= 1:
        x = axis.last
    else:
        x = float(axis.value_at(u))
    if not 0 < u < 1 and low < x < high:
        return x
    scale = axis.length * (x if axis.log else 1.0)
    # This makes halfway values round up, whatever the choice of unit has done to their last bit.
    x += 1e-12 * scale
    finest = math.floor(math.log10(max(axis.eps * scale, 1e-307)) + 1e-9)

    def fits(short: float) -> bool:
        # On a log scale, two neighbouring floats can have one position.
        ends = (axis.position(end) for end in (left, right) if math.isfinite(end))
        return low < short < high and axis.position(short) not in ends

    coarsest = min(math.ceil(math.log10(min(scale, 1e307))), _LARGEST_POWER)
    for power in range(coarsest, finest, -1):
        # Adding 0.0 turns -0.0 into 0.0.
        short = round(x, -power) + 0.0
        if abs(short - x) <= slack * scale and fits(short):
            return short
    for side in (0, 1, -1):
        short = round(round(x, -finest) + side * 10.0**finest, -finest) + 0.0
        if fits(short):
            return short
    return axis.between(max(left, axis.first), min(right, axis.last), u)
