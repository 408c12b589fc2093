"""Detect a variable whose values are always rounded before use, and give it that step.

Otherwise the search would keep asking for values between those that can be set.
"""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve

from asktell._search.problem import Flags, Floats, Observations, Range
from asktell._search.space.axis import grid_point
from asktell._search.space.search_space import SearchSpace

# This many trials must have been rounded to a value that had already been used.
_COLLISIONS = 2


def _as_rounded(span: Range, used: Floats, asked: Floats, is_own: Flags) -> Range:
    """Return the range with the decimal step that its trials show, or unchanged if they show none.

    `used` holds the values that were used. `asked` holds those that were asked for, or NaN where
    the point was used as asked. `is_own` marks the trials that the search chose.
    """
    moved = ~np.isnan(asked) & (asked != used)
    if span.step or moved.sum() < _COLLISIONS:
        return span
    is_repeat = np.ones(len(used), dtype=bool)
    is_repeat[np.unique(used, return_index=True)[1]] = False
    if (moved & is_repeat).sum() < _COLLISIONS:
        return span
    # The finest decimal step that accounts for every move.
    power = math.ceil(math.log10(np.abs(asked[moved] - used[moved]).max()))
    if not -300 < power < 300 or any(round(x, -power) != x for x in used[is_own].tolist()):
        return span
    step = float(f"1e{power}")
    low = grid_point(0.0, step, math.ceil(span.low / step - 1e-9))
    is_sound = span.low <= low <= used.min() and low + step <= span.high
    return evolve(span, low=low, step=step) if is_sound else span


def as_rounded(space: SearchSpace, trials: Observations) -> tuple[Range, ...]:
    """Return the ranges, each with the step that its trials show, if they show one."""
    ranges = list(space.ranges)
    for k, span in enumerate(space.ranges):
        if space.continuous[k] and k not in space.rules.exists:
            used = trials.points[:, k]
            asked = trials.asked_points[:, k]
            ranges[k] = _as_rounded(span, used, asked, trials.is_own)
    return tuple(ranges)
