"""What is wanted of the last stage, where that is more than one objective: several, or a match."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from asktell._campaign import checks
from asktell._campaign.curves import Array, CurveValue, is_sequence
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import brief, exact, folded, plural, with_unit
from asktell._campaign.named import Named
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.values import Bound, Check, Value, nominal, replicates_of
from asktell._campaign.wording import argument

MISFIT, MAX_OBJECTIVES, MAX_MATCHED = "misfit", 4, 100
_GOALS = {goal + ending: goal for goal in ("min", "max") for ending in ("", "imize", "imise")}
# A simulator's grid may fall short of the data by this share of their span, as printing rounds it.
_SHORT = 1e-6
# The sum of a curve's squares is a float as long as no number is larger than this.
_VAST = 1e150


def _goal(value: object) -> str:
    if not isinstance(value, str) or value.lower() not in _GOALS:
        raise InvalidArgumentError(
            f'an objective is "min" or "max", not {reprlib.repr(value)}.', code=Code.WRONG_KIND
        )
    return _GOALS[value.lower()]


def _unit(value: object) -> str:
    return checks.label(value, "unit", may_be_empty=True).strip()


@frozen
class Objective:
    """One of several objectives: Objective("max", unit="%")."""

    goal: str = field(converter=_goal)
    unit: str = field(default="", converter=_unit, kw_only=True)

    def __str__(self) -> str:
        return with_unit(self.goal, self.unit)


@frozen(init=False, repr=False)
class Match:
    """Measured data for an output to reproduce: a number, or a curve in which NaN is a gap.

    Args:
        values: What was measured.
        sd: Its standard deviation: one number, or one for each value.
        at: A curve's abscissas, such as times. A result may then be a pair (at, values) on the
            simulator's own grid, which is interpolated and never extrapolated.
        unit: The values' unit.
    """

    unit: str
    is_curve: bool
    arrays: Mapping[str, Array]

    def __init__(self, values: Any, *, sd: Any = None, at: Any = None, unit: str = "") -> None:
        is_curve = is_sequence(values)
        given = {"values": values, "sd": sd, "at": at}
        arrays = {
            key: Array.of(each if is_sequence(each) else [checks.number(each, key)], key)
            for key, each in given.items()
            if each is not None or key == "values"
        }
        self.__attrs_init__(_unit(unit), is_curve, Named(arrays))
        self._check()

    @classmethod
    def stored(cls, unit: str, is_curve: bool, arrays: Mapping[str, Array]) -> Match:
        """Return one that was checked when it was made, without reading its numbers."""
        match = cls.__new__(cls)
        match.__attrs_init__(unit, is_curve, Named(arrays))
        return match

    def _check(self) -> None:
        values, sd, at = self.values, self.sd, self.at
        for key, each in self.arrays.items():
            if each.size not in (len(values), 1 if key == "sd" else 0):
                raise InvalidArgumentError(
                    f"the data to match have {len(values):,} values, but {key} has {each.size:,}.",
                    code=Code.MALFORMED,
                )
        has_value = ~np.isnan(values)
        if np.isinf(values).any() or not has_value.any():
            raise InvalidArgumentError(
                "the data to match must be finite, and not all gaps.", code=Code.OUT_OF_RANGE
            )
        if sd is not None and not ((sd > 0) & np.isfinite(sd))[has_value].all():
            raise InvalidArgumentError(
                "each sd of the data to match must be above 0, and finite.", code=Code.OUT_OF_RANGE
            )
        if (np.abs(values) / _VAST > (1.0 if sd is None else sd))[has_value].any():
            raise InvalidArgumentError(
                f"the data to match are over {_VAST:g} times their sd or their unit, so their "
                "squares would overflow.",
                code=Code.OUT_OF_RANGE,
                remedy="Use a larger unit.",
            )
        if at is not None and not (self.is_curve and np.isfinite(at[has_value]).all()):
            raise InvalidArgumentError(
                "at must be finite, and goes with a list of values.", code=Code.MALFORMED
            )

    @property
    def values(self) -> NDArray[np.float64]:
        return self.arrays["values"].numbers

    @property
    def sd(self) -> NDArray[np.float64] | None:
        sd = self.arrays.get("sd")
        return np.broadcast_to(sd.numbers, self.arrays["values"].size) if sd else None

    @property
    def at(self) -> NDArray[np.float64] | None:
        return at.numbers if (at := self.arrays.get("at")) else None

    @property
    def spans_decades(self) -> bool:
        """Whether the data have a relative sd over decades, and are best seen on a log scale."""
        if (sd := self.sd) is None:
            return False
        values, sd = (each[~np.isnan(self.values)] for each in (self.values, sd))
        return bool(values.max() / 1000 > values.min() > 0 and sd.max() / 100 > sd.min())

    def __str__(self) -> str:
        if self.is_curve:
            points, at = plural(self.arrays["values"].size, "point"), self.at
            span = "" if at is None else f" from {brief(np.nanmin(at))} to {brief(np.nanmax(at))}"
            return points + span + " with sd" * ("sd" in self.arrays)
        sd = "" if self.sd is None else f" ± {exact(float(self.sd[0]))}"
        return with_unit(exact(float(self.values[0])) + sd, self.unit)

    def __repr__(self) -> str:
        return f"Match({self})"


def check_objectives(value: object) -> Named[Objective]:
    given = checks.by_name(value, "objectives", MAX_OBJECTIVES)
    if not given or OBJECTIVE in map(folded, list(given)[1:]):
        raise InvalidArgumentError(
            f"{argument('objectives')} needs up to four, of which only the first may be named "
            '"objective".',
            code=Code.MALFORMED,
        )
    return Named({n: g if isinstance(g, Objective) else Objective(g) for n, g in given.items()})


def check_match(value: object) -> Named[Match]:
    given = checks.by_name(value, "match", MAX_MATCHED)
    if not given or {OBJECTIVE, MISFIT} & {*map(folded, given)}:
        raise InvalidArgumentError(
            f'{argument("match")} needs data under names other than "{OBJECTIVE}" and "{MISFIT}".',
            code=Code.MALFORMED,
        )
    return Named({n: each if isinstance(each, Match) else Match(each) for n, each in given.items()})


def _interpolated(name: str, curve: CurveValue, at: NDArray[np.float64]) -> NDArray[np.float64]:
    assert curve.at
    way = -1 if curve.at.numbers[0] > curve.at.numbers[-1] else 1
    own, values = curve.at.numbers[::way], curve.values.numbers[::way]
    if not (np.isfinite(own).all() and (own[1:] >= own[:-1]).all()):
        raise InvalidArgumentError(
            f"the abscissas of {name} must rise or fall throughout.",
            code=Code.MALFORMED,
            field=name,
        )
    # Python's floats overflow without a warning.
    first, last = float(at.min()), float(at.max())
    slack = (_SHORT * last - _SHORT * first) or _SHORT * abs(first)
    if own[0] > first + slack or own[-1] < last - slack:
        raise InvalidArgumentError(
            f"{name} runs from {brief(own[0])} to {brief(own[-1])}, but the data from "
            f"{brief(first)} to {brief(last)}, and nothing is extrapolated.",
            code=Code.OUT_OF_RANGE,
            field=name,
        )
    with np.errstate(all="ignore"):
        return np.interp(at, own, values)


def at_the_data(name: str, match: Match, told: Value) -> NDArray[np.float64]:
    """Return an output at each point of its data, less the gaps, or say why it does not fit."""
    has_value, at = ~np.isnan(match.values), match.at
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
    if at is not None and told.at not in (None, match.arrays["at"]):
        return _interpolated(name, told, at[has_value])
    if told.values.size != len(has_value):
        raise InvalidArgumentError(
            f"{name} has {plural(told.values.size, 'point')}, but its data have "
            f"{len(has_value):,}.",
            code=Code.MALFORMED,
            field=name,
            remedy="To interpolate, give both their abscissas.",
        )
    return np.asarray(told.values.numbers[has_value])


def scale_of(match: Match, *, is_alone: bool) -> NDArray[np.float64] | float:
    """Return what residuals are divided by: the sd, or else among several names the data's size."""
    has_value = ~np.isnan(match.values)
    if (sd := match.sd) is not None:
        return np.asarray(sd[has_value])
    if is_alone or not (largest := float(np.abs(values := match.values[has_value]).max())):
        return 1.0
    return largest * math.sqrt(((values / largest) ** 2).mean())


def scaled_data(matches: Mapping[str, Match], name: str) -> NDArray[np.float64]:
    values = matches[name].values
    scale = scale_of(matches[name], is_alone=len(matches) == 1)
    with np.errstate(over="ignore"):
        return np.asarray(values[~np.isnan(values)] / scale)


def residuals(matches: Mapping[str, Match], name: str, told: Value) -> NDArray[np.float64]:
    """Return an output less its data, scaled."""
    match = matches[name]
    with np.errstate(all="ignore"):
        apart = at_the_data(name, match, told) - match.values[~np.isnan(match.values)]
        return np.asarray(apart / scale_of(match, is_alone=len(matches) == 1))
