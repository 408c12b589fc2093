"""Measured data for an output to reproduce, and what is known of their scatter."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import asdict, field, frozen
from numpy.typing import NDArray

from asktell._campaign import checks
from asktell._campaign.curves import MAX_POINTS, Array, is_sequence
from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import brief, exact, folded, parse_number, plural, with_unit
from asktell._campaign.named import Named
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.wording import argument

MISFIT = "misfit"
ESTIMATE = "estimate"
MAX_MATCHED = 100
# The sum of a curve's squares is a float as long as no number is larger than this.
_VAST = 1e150
# Loggers and data formats write these for a gap: -999, 9999.9, -999.25 in well logs, the ends of
# 16-bit integers, and the fill values of netCDF and of SCPI instruments.
_CODE = re.compile(r"-?9{3,}(\.9+)?|-99|-999\.25|-32768|-?32767|-?(1|9\.9\d*)e\+(2|3)\d")


def missing_data_code(values: NDArray[np.float64]) -> float | None:
    """Return a value that looks like a code for missing data, and lies far from all the others."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2:
        return None
    for end, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        is_apart = abs(end) / 4 > np.abs(others).max() or end < 0 <= others[0]
        if is_apart and _CODE.fullmatch(exact(float(end))):
            return float(end)
    return None


def _percent(text: object) -> float:
    if isinstance(text, str) and text.strip().endswith("%"):
        try:
            return parse_number(text.strip().removesuffix("%"))
        except ValueError:
            pass
    raise InvalidArgumentError(
        f'sd must be numbers, or percentages such as "2%", or "{ESTIMATE}", '
        f"not {reprlib.repr(text)}.",
        code=Code.WRONG_KIND,
        field="sd",
    )


def _numbers(given: Any, what: str) -> Array:
    if isinstance(given, Array):
        return given
    return Array.of(given if is_sequence(given) else [checks.number(given, what)], what)


def _sd_arrays(sd: Any) -> dict[str, Array]:
    """Return a standard deviation under "sd" if it is absolute, or else under "percent"."""
    if isinstance(sd, str):
        return {"percent": Array.of([_percent(sd)], "sd")}
    is_listed = is_sequence(sd) and len(sd) <= MAX_POINTS
    if is_listed and any(isinstance(each, str) for each in sd):
        percents = [np.nan if checks.is_blank(each) else _percent(each) for each in sd]
        return {"percent": Array.of(percents, "sd")}
    return {"sd": _numbers(sd, "sd")}


@frozen(init=False, repr=False)
class Match:
    """Measured data for an output to reproduce: a number, or a curve in which NaN is a gap.

    Args:
        values: What was measured.
        sd: Its standard deviation: one number, or one for each value. As "2%" it is relative to
            each value. With "estimate", a curve's is unknown, and is estimated with the fit.
        at: A curve's abscissas, such as times. A result may then be a pair (at, values) on the
            simulator's own grid, which is interpolated and never extrapolated.
        unit: The values' unit.
        at_unit: The abscissas' unit. A simulator's table that names another is refused.
        robust: Use a loss that discounts outliers.
    """

    unit: str
    is_curve: bool
    arrays: Mapping[str, Array]
    estimates_sd: bool
    robust: bool
    at_unit: str = field(eq=False)

    def __init__(
        self,
        values: Any,
        *,
        sd: Any = None,
        at: Any = None,
        unit: str = "",
        at_unit: str = "",
        robust: bool = False,
    ) -> None:
        arrays = {"values": _numbers(values, "values")}
        if at is not None:
            arrays["at"] = _numbers(at, "at")
        unit = checks.label(unit, "unit", may_be_empty=True).strip()
        at_unit = checks.label(at_unit, "at_unit", may_be_empty=True).strip()
        self.__attrs_init__(unit, is_sequence(values), Named(arrays), False, False, at_unit)
        self._set_weights(sd, robust)
        code = missing_data_code(self.values)
        if code is not None:
            warn(
                f"the data to match hold {exact(code)}, which looks like a code for a missing "
                "value, and is fitted as a measurement. Write a gap as NaN, or as an empty cell."
            )

    def _set_weights(self, sd: Any, robust: object) -> None:
        """Finish making it. An sd of None leaves any that its arrays have."""
        estimates_sd = isinstance(sd, str) and sd.strip().lower() == ESTIMATE
        if not (sd is None or estimates_sd):
            object.__setattr__(self, "arrays", Named({**self.arrays, **_sd_arrays(sd)}))
        object.__setattr__(self, "estimates_sd", estimates_sd)
        object.__setattr__(self, "robust", checks.flag(robust, "robust"))
        self._check_values()
        self._check_sd()

    @classmethod
    def stored(
        cls,
        unit: str,
        is_curve: bool,
        arrays: Mapping[str, Array],
        estimates_sd: bool = False,
        robust: bool = False,
        at_unit: str = "",
    ) -> Match:
        """Return one that was checked when it was made, without reading its numbers."""
        match = cls.__new__(cls)
        match.__attrs_init__(unit, is_curve, Named(arrays), estimates_sd, robust, at_unit)
        return match

    def _check_values(self) -> None:
        values = self.values
        at = self.at
        for key, each in self.arrays.items():
            is_one_sd = key != "at" and each.size == 1
            if each.size != len(values) and not is_one_sd:
                raise InvalidArgumentError(
                    f"the data to match have {len(values):,} values, but "
                    f"{'at' if key == 'at' else 'sd'} has {each.size:,}.",
                    code=Code.MALFORMED,
                )
        if np.isinf(values).any() or not self.has_value.any():
            raise InvalidArgumentError(
                "the data to match must be finite, and not all gaps.", code=Code.OUT_OF_RANGE
            )
        if at is not None and not (self.is_curve and np.isfinite(at[self.has_value]).all()):
            raise InvalidArgumentError(
                "at must be finite, and goes with a list of values.", code=Code.MALFORMED
            )

    def _check_sd(self) -> None:
        values = self.values
        sd = self.sd
        has_value = self.has_value
        if self.is_relative and (values == 0).any():
            raise InvalidArgumentError(
                f"value {(values == 0).argmax() + 1} of the data to match is 0, so a relative sd "
                "would give it infinite weight.",
                code=Code.OUT_OF_RANGE,
                remedy="Give each value its own sd, or leave that one out as a gap.",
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
        if sd is None and (self.estimates_sd or self.robust) and has_value.sum() < 2:
            what = "an sd cannot be estimated" if self.estimates_sd else "an outlier cannot be told"
            raise InvalidArgumentError(
                f"{what} from a single value.", code=Code.MISSING, remedy="Give its sd."
            )

    @property
    def values(self) -> NDArray[np.float64]:
        return self.arrays["values"].numbers

    @property
    def has_value(self) -> NDArray[np.bool_]:
        """Whether each point is no gap."""
        return np.asarray(~np.isnan(self.values))

    @property
    def is_relative(self) -> bool:
        """Whether the sd was given in percent."""
        return "percent" in self.arrays

    @property
    def has_sd(self) -> bool:
        return "sd" in self.arrays or self.is_relative

    @property
    def sd(self) -> NDArray[np.float64] | None:
        """The standard deviation of each value, in the values' unit, if one was given."""
        if self.is_relative:
            with np.errstate(all="ignore"):
                return np.asarray(np.abs(self.values) * (self.arrays["percent"].numbers / 100))
        sd = self.arrays.get("sd")
        return np.broadcast_to(sd.numbers, self.arrays["values"].size) if sd else None

    @property
    def at(self) -> NDArray[np.float64] | None:
        at = self.arrays.get("at")
        return at.numbers if at else None

    @property
    def spans_decades(self) -> bool:
        """Whether the data have a relative sd over decades, and are best seen on a log scale."""
        if self.sd is None:
            return False
        values = self.values[self.has_value]
        sd = self.sd[self.has_value]
        return bool(values.max() / 1000 > values.min() > 0 and sd.max() / 100 > sd.min())

    def __str__(self) -> str:
        sd = sd_text(self)
        if self.is_curve:
            text = plural(self.arrays["values"].size, "point")
            if self.at is not None:
                text += f" from {brief(np.nanmin(self.at))} to {brief(np.nanmax(self.at))}"
            if self.estimates_sd:
                text += " with estimated sd"
            elif sd:
                text += f" with sd {sd}"
            elif self.has_sd:
                text += " with relative sd" if self.is_relative else " with sd"
        elif self.is_relative:
            text = f"{with_unit(exact(float(self.values[0])), self.unit)} ± {sd}"
        else:
            text = with_unit(exact(float(self.values[0])) + (sd and f" ± {sd}"), self.unit)
        return f"{text}, robust" if self.robust else text

    def __repr__(self) -> str:
        return f"Match({self})"


def sd_text(match: Match) -> str:
    """Return the sd as it is typed: "0.1", "2%" or "estimate". A list of them has no such text."""
    if match.estimates_sd:
        return ESTIMATE
    array = match.arrays.get("sd") or match.arrays.get("percent")
    if array is None or array.size > 1:
        return ""
    number = exact(float(array.numbers[0]))
    return f"{number}%" if match.is_relative else number


def _changed(match: Match, **changes: Any) -> Match:
    return Match.stored(**asdict(match, recurse=False) | changes)


def in_unit(match: Match, unit: str) -> Match:
    """Return the same numbers under another unit."""
    return _changed(match, unit=unit)


def is_same_data(stored: Match, given: Match) -> bool:
    """Return whether two are the same, apart from a unit that either leaves out."""
    is_other_unit = given.at_unit and stored.at_unit and given.at_unit != stored.at_unit
    return not is_other_unit and stored == in_unit(given, given.unit or stored.unit)


def with_sd(match: Match, sd: object) -> Match:
    """Return the same data with another sd, or with none."""
    arrays = {key: each for key, each in match.arrays.items() if key in ("values", "at")}
    changed = _changed(match, arrays=arrays)
    changed._set_weights(sd, match.robust)
    return changed


def with_loss(match: Match, *, robust: object) -> Match:
    """Return the same data with a robust loss, or with least squares."""
    changed = _changed(match)
    changed._set_weights(ESTIMATE if match.estimates_sd else None, robust)
    return changed


def check_match(value: object) -> Named[Match]:
    given = checks.by_name(value, "match", MAX_MATCHED)
    if not given or {OBJECTIVE, MISFIT} & {*map(folded, given)}:
        raise InvalidArgumentError(
            f'{argument("match")} needs data under names other than "{OBJECTIVE}" and "{MISFIT}".',
            code=Code.MALFORMED,
        )
    return Named({n: each if isinstance(each, Match) else Match(each) for n, each in given.items()})
