"""Evaluate a simulated output at the abscissas of the data that it is matched to."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from asktell._campaign.curves import Array, CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import brief, plural
from asktell._campaign.problem.match import Match
from asktell._campaign.values import Bound, Check, Value, nominal, replicates_of

_Floats = NDArray[np.float64]

# Printing rounds a simulator's grid, so the grid may fall short of the data. The shortfall allowed
# is this fraction of the data's span.
_SPAN_TOLERANCE = 1e-6
# The shortfall is also limited to this fraction of the abscissa at that end, which is the tighter
# limit at the low end of a logarithmic sweep.
_END_TOLERANCE = 1e-3
# Where that abscissa is 0, the limit is this fraction of the data's first step instead.
_STEP_TOLERANCE = 1e-2
# A data point lies at a jump if their abscissas differ by less than this fraction.
_SAME_ABSCISSA = 1e-9


def _tolerances(at: _Floats) -> tuple[float, float, float]:
    """Return how far a grid may fall short of `at`: overall, at the low end and at the high end."""
    # Use Python's floats, which overflow without the warning that NumPy's give.
    distinct: list[float] = np.unique(at).tolist()
    if len(distinct) == 1:
        slack = _SPAN_TOLERANCE * abs(distinct[0])
        return slack, slack, slack
    overall = _SPAN_TOLERANCE * distinct[-1] - _SPAN_TOLERANCE * distinct[0]

    def at_the_end(end: float, next_one: float) -> float:
        step = abs(next_one - end)
        is_zero = abs(end) < _SAME_ABSCISSA * step
        return min(overall, _STEP_TOLERANCE * step if is_zero else _END_TOLERANCE * abs(end))

    return overall, at_the_end(distinct[0], distinct[1]), at_the_end(distinct[-1], distinct[-2])


def is_plain_grid(match: Match) -> bool:
    """Return whether the data's abscissas, if any, are distinct and do not span many decades."""
    if match.at is None:
        return True
    at = match.at[np.isfinite(match.at)]
    return len(np.unique(at)) == len(at) and len(set(_tolerances(at))) == 1


def _resolve_jumps(
    found: _Floats, at: _Floats, grid: _Floats, values: _Floats, *, is_reversed: bool
) -> None:
    """Correct the interpolated values `found`, in place, where the simulated curve jumps.

    A jump is an abscissa that is repeated in `grid`, which is ascending. If the data's abscissas
    `at` repeat it too, those data points get the simulated `values` from before to after the jump,
    in order. `is_reversed` says that the data are listed in descending order.
    """
    order = np.argsort(at, kind="stable")
    jumps = np.unique(grid[1:][grid[1:] == grid[:-1]])
    slack = _SAME_ABSCISSA * np.abs(jumps)
    firsts = np.searchsorted(at[order], jumps - slack)
    lasts = np.searchsorted(at[order], jumps + slack, side="right")
    for k in np.flatnonzero(lasts - firsts > 1).tolist():
        rows = np.sort(order[firsts[k] : lasts[k]])
        before = np.searchsorted(grid, jumps[k])
        after = np.searchsorted(grid, jumps[k], side="right") - 1
        sides = np.linspace(before, after, len(rows)).round().astype(int)
        found[rows[::-1] if is_reversed else rows] = values[sides]


def _interpolated(name: str, curve: CurveValue, match: Match, at: _Floats) -> _Floats:
    """Return a curve interpolated linearly at the data's abscissas `at`, without the gaps."""
    assert curve.at
    direction = -1 if curve.at.numbers[0] > curve.at.numbers[-1] else 1
    grid = curve.at.numbers[::direction]
    values = curve.values.numbers[::direction]
    if not (np.isfinite(grid).all() and (grid[1:] >= grid[:-1]).all()):
        raise InvalidArgumentError(
            f"the abscissas of {name} must rise or fall throughout.",
            code=Code.MALFORMED,
            field=name,
        )
    needed = at[match.has_value]
    first = float(needed.min())
    last = float(needed.max())
    _, low_slack, high_slack = _tolerances(needed)
    if grid[0] > first + low_slack or grid[-1] < last - high_slack:
        raise InvalidArgumentError(
            f"{name} runs from {brief(grid[0])} to {brief(grid[-1])}, but the data from "
            f"{brief(first)} to {brief(last)}, and nothing is extrapolated.",
            code=Code.OUT_OF_RANGE,
            field=name,
        )
    with np.errstate(all="ignore"):
        found = np.asarray(np.interp(at, grid, values))
        # Data that all lie at one abscissa are assumed to be in the simulator's order.
        is_falling = needed[0] > needed[-1] if first < last else direction < 0
        _resolve_jumps(found, at, grid, values, is_reversed=bool(is_falling))
    return np.asarray(found[match.has_value])


def values_at_data_points(name: str, match: Match, told: Value) -> _Floats:
    """Return an output's value at each data point that is not a gap.

    Raises `InvalidArgumentError` if the output cannot be compared with the data.
    """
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
        # A short list that was told before the output was matched was stored as replicates.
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
