"""Measured data for an output to reproduce, with their standard deviations."""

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
# The sum of a curve's squares does not overflow as long as no number is larger than this.
_MAX_MAGNITUDE = 1e150
# Loggers and data formats write these for a gap: -999, 9999.9, -999.25 in well logs, the ends of
# 16-bit integers, and the fill values of netCDF and of SCPI instruments.
_MISSING_DATA_CODE = re.compile(
    r"-?9{3,}(\.9+)?|-99|-999\.25|-32768|-?32767|-?(1|9\.9\d*)e\+(2|3)\d"
)


def missing_data_code(values: NDArray[np.float64]) -> float | None:
    """Return a value that looks like a code for missing data, and lies far from all the others."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2:
        return None
    for end, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        is_apart = abs(end) / 4 > np.abs(others).max() or end < 0 <= others[0]
        if is_apart and _MISSING_DATA_CODE.fullmatch(exact(float(end))):
            return float(end)
    return None


def _percent(text: object) -> float:
    """Return the number in a percentage such as "2%"."""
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
    """Return one number or a sequence of numbers as an array."""
    if isinstance(given, Array):
        return given
    return Array.of(given if is_sequence(given) else [checks.number(given, what)], what)


def _sd_arrays(sd: Any) -> dict[str, Array]:
    """Return an sd as an array, under the key "sd" if it is absolute and "percent" if relative."""
    if isinstance(sd, str):
        return {"percent": Array.of([_percent(sd)], "sd")}
    is_listed = is_sequence(sd) and len(sd) <= MAX_POINTS
    if is_listed and any(isinstance(each, str) for each in sd):
        percents = [np.nan if checks.is_blank(each) else _percent(each) for each in sd]
        return {"percent": Array.of(percents, "sd")}
    return {"sd": _numbers(sd, "sd")}


@frozen(init=False, repr=False)
class Match:
    """Measured data that an output of the simulator should reproduce, for a calibration.

    The `match` argument of `ALTOptimizer` takes these by the name of the output. The campaign then
    minimizes the misfit, which is the sum of the squared residuals, each divided by its standard
    deviation before squaring::

        match={
            "period": Match(3.2, sd=0.1, unit="s"),
            "concentration": Match([2.02, 1.61, 1.37], sd="2%", at=[0, 1, 2]),
        }

    With an estimated sd or a robust loss, the misfit is -2 log(likelihood) plus a constant.

    Args:
        values: The measurement. It is one number, or a curve of up to 100,000 numbers in which NaN
            is a gap.
        sd: The standard deviation of the measurement, as one number or as one for each value. A
            percentage such as `"2%"`, or a list of percentages, is relative to each value, so no
            value may then be 0. `"estimate"` says that it is constant along a curve but unknown,
            and is to be estimated with the fit. With None, a single output is unscaled, and several
            are each divided by the root mean square of their data. However, in a campaign that has
            a prior, a robust loss or any `"estimate"`, a curve with None has its sd estimated.
        at: The abscissas of a curve, such as times. A result may then be a pair `(at, values)` on
            the simulator's own grid, which is interpolated linearly and never extrapolated.
        unit: The unit of the values. Values are never converted.
        at_unit: The unit of the abscissas. A simulator's table that states another one is refused.
        robust: Whether to discount outliers, by using the loss of Student's t distribution with 3
            degrees of freedom in place of least squares.

    Attributes:
        unit: The unit of the values.
        at_unit: The unit of the abscissas.
        robust: Whether the loss discounts outliers.
        is_curve: Whether the values were given as a sequence, and not as one number.
        estimates_sd: Whether the sd was given as `"estimate"`.
        arrays: The numbers in their stored form, for the package's own use.

    Raises:
        InvalidArgumentError: The lengths disagree, a value is infinite, all values are gaps, or an
            sd is not positive.

    Warns:
        AskTellWarning: A value such as -9999 looks like a code for missing data. It is still used
            as a measurement.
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
        """Set the sd and the loss, and validate the result. None keeps any sd in `arrays`."""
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
        """Rebuild validated data without loading their numbers, for the package's own use.

        :meta private:
        """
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
        scale = 1.0 if sd is None else sd
        if (np.abs(values) / _MAX_MAGNITUDE > scale)[has_value].any():
            raise InvalidArgumentError(
                f"the data to match are over {_MAX_MAGNITUDE:g} times their sd or their unit, so "
                "their squares would overflow.",
                code=Code.OUT_OF_RANGE,
                remedy="Use a larger unit.",
            )
        if sd is None and (self.estimates_sd or self.robust) and has_value.sum() < 2:
            if self.estimates_sd:
                what = "an sd cannot be estimated"
            else:
                what = "an outlier cannot be detected"
            raise InvalidArgumentError(
                f"{what} from a single value.", code=Code.MISSING, remedy="Give its sd."
            )

    @property
    def values(self) -> NDArray[np.float64]:
        """The measured values as a read-only array, which has one element for a single number."""
        return self.arrays["values"].numbers

    @property
    def has_value(self) -> NDArray[np.bool_]:
        """A boolean array that is True for each value, and False for each gap."""
        return np.asarray(~np.isnan(self.values))

    @property
    def is_relative(self) -> bool:
        """Whether the sd was given in percent."""
        return "percent" in self.arrays

    @property
    def has_sd(self) -> bool:
        """Whether an absolute or a relative sd was given."""
        return "sd" in self.arrays or self.is_relative

    @property
    def sd(self) -> NDArray[np.float64] | None:
        """The standard deviation of each value in the values' unit, or None if none was given."""
        if self.is_relative:
            with np.errstate(all="ignore"):
                return np.asarray(np.abs(self.values) * (self.arrays["percent"].numbers / 100))
        sd = self.arrays.get("sd")
        return np.broadcast_to(sd.numbers, self.arrays["values"].size) if sd else None

    @property
    def at(self) -> NDArray[np.float64] | None:
        """The abscissas as a read-only array, or None if none were given."""
        at = self.arrays.get("at")
        return at.numbers if at else None

    @property
    def spans_decades(self) -> bool:
        """Whether the values and their sd both span decades, so that a log scale suits them."""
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
            value = exact(float(self.values[0]))
            text = with_unit(f"{value} ± {sd}" if sd else value, self.unit)
        return f"{text}, robust" if self.robust else text

    def __repr__(self) -> str:
        return f"Match({self})"


def sd_text(match: Match) -> str:
    """Return the sd as it is typed: "0.1", "2%" or "estimate". It is "" for a list, or for none."""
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
    """Return whether two `Match` objects are equal, allowing for units that were left out."""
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
    """Return validated data by name, with each plain number or sequence made a `Match`."""
    given = checks.by_name(value, "match", MAX_MATCHED)
    if not given or {OBJECTIVE, MISFIT} & {*map(folded, given)}:
        raise InvalidArgumentError(
            f'{argument("match")} needs data under names other than "{OBJECTIVE}" and "{MISFIT}".',
            code=Code.MALFORMED,
        )
    return Named({n: each if isinstance(each, Match) else Match(each) for n, each in given.items()})
