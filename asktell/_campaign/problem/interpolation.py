"""Take a simulated output at the points of its data."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from asktell._campaign.curves import Array, CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import brief, plural
from asktell._campaign.problem.match import Match
from asktell._campaign.values import Bound, Check, Value, nominal, replicates_of

_Floats = NDArray[np.float64]

# Printing rounds a simulator's grid, so it may fall short of the data by this share of their span,
_SHORT = 1e-6
# but by no more than this share of the abscissa at that end. That decides on a logarithmic sweep.
_SHORT_OF_END = 1e-3
# At an end of 0, it is this share of the data's first step instead.
_SHORT_OF_STEP = 1e-2
# A reading belongs to a jump if their abscissas differ by less than this share.
_SAME_ABSCISSA = 1e-9


def _slacks(at: _Floats) -> tuple[float, float, float]:
    """Return how far a grid may fall short: anywhere, at the lower end, and at the upper end."""
    # Python's floats overflow without a warning.
    distinct: list[float] = np.unique(at).tolist()
    if len(distinct) == 1:
        slack = _SHORT * abs(distinct[0])
        return slack, slack, slack
    anywhere = _SHORT * distinct[-1] - _SHORT * distinct[0]

    def at_the_end(end: float, next_one: float) -> float:
        step = abs(next_one - end)
        is_zero = abs(end) < _SAME_ABSCISSA * step
        return min(anywhere, _SHORT_OF_STEP * step if is_zero else _SHORT_OF_END * abs(end))

    return anywhere, at_the_end(distinct[0], distinct[1]), at_the_end(distinct[-1], distinct[-2])


def is_plain_grid(match: Match) -> bool:
    """Return whether the data have no repeated abscissa, and none that span decades."""
    if match.at is None:
        return True
    at = match.at[np.isfinite(match.at)]
    return len(np.unique(at)) == len(at) and len(set(_slacks(at))) == 1


def _at_the_jumps(
    found: _Floats, at: _Floats, own: _Floats, values: _Floats, *, turn: bool
) -> None:
    """Give the readings at a repeated abscissa the simulated values there, in their order.

    `own` rises. With `turn`, the data are listed the other way.
    """
    order = np.argsort(at, kind="stable")
    jumps = np.unique(own[1:][own[1:] == own[:-1]])
    slack = _SAME_ABSCISSA * np.abs(jumps)
    firsts = np.searchsorted(at[order], jumps - slack)
    lasts = np.searchsorted(at[order], jumps + slack, side="right")
    for k in np.flatnonzero(lasts - firsts > 1).tolist():
        rows = np.sort(order[firsts[k] : lasts[k]])
        before = np.searchsorted(own, jumps[k])
        after = np.searchsorted(own, jumps[k], side="right") - 1
        sides = np.linspace(before, after, len(rows)).round().astype(int)
        found[rows[::-1] if turn else rows] = values[sides]


def _interpolated(name: str, curve: CurveValue, match: Match, at: _Floats) -> _Floats:
    assert curve.at
    way = -1 if curve.at.numbers[0] > curve.at.numbers[-1] else 1
    own = curve.at.numbers[::way]
    values = curve.values.numbers[::way]
    if not (np.isfinite(own).all() and (own[1:] >= own[:-1]).all()):
        raise InvalidArgumentError(
            f"the abscissas of {name} must rise or fall throughout.",
            code=Code.MALFORMED,
            field=name,
        )
    needed = at[match.has_value]
    first = float(needed.min())
    last = float(needed.max())
    _, low_slack, high_slack = _slacks(needed)
    if own[0] > first + low_slack or own[-1] < last - high_slack:
        raise InvalidArgumentError(
            f"{name} runs from {brief(own[0])} to {brief(own[-1])}, but the data from "
            f"{brief(first)} to {brief(last)}, and nothing is extrapolated.",
            code=Code.OUT_OF_RANGE,
            field=name,
        )
    with np.errstate(all="ignore"):
        found = np.asarray(np.interp(at, own, values))
        # Data that all lie at one abscissa are listed as the simulator lists them.
        is_falling = needed[0] > needed[-1] if first < last else way < 0
        _at_the_jumps(found, at, own, values, turn=bool(is_falling))
    return np.asarray(found[match.has_value])


def at_the_data(name: str, match: Match, told: Value) -> _Floats:
    """Return an output at each point of its data, less the gaps, or say why it does not fit."""
    if isinstance(told, Bound):
        raise InvalidArgumentError(
            f"{name} is only a bound, {told}, so it cannot be matched.",
            code=Code.WRONG_KIND,
            field=name,
        )
    if isinstance(told, Check) or (isinstance(told, CurveValue) and not match.is_curve):
        data = "a curve" if match.is_curve else "one number"
        raise InvalidArgumentError(
            f"{name} is matched to {data}, but is {told!r}.", code=Code.WRONG_KIND, field=name
        )
    if not isinstance(told, CurveValue):
        if not match.is_curve:
            return np.array([nominal(told)])
        # A short list that was told before it was matched was taken for replicates.
        told = CurveValue(Array.of([part.value for part in replicates_of(told)], name))
    if match.at is not None and told.at not in (None, match.arrays["at"]):
        return _interpolated(name, told, match, match.at)
    if told.values.size != len(match.values):
        raise InvalidArgumentError(
            f"{name} has {plural(told.values.size, 'point')}, but its data have "
            f"{len(match.values):,}.",
            code=Code.MALFORMED,
            field=name,
            remedy="To interpolate, give both their abscissas.",
        )
    return np.asarray(told.values.numbers[match.has_value])
