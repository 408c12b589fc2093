"""The kinds of value that a measurement may have.

A plain number is a float. Every other kind has its own type, which is not a subclass of float, so
that the type checker finds any code that would mistake it for one. `public_value` converts them to
the floats, bools and `Curve` objects that users get.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple, TypeAlias

from attrs import frozen

from asktell._campaign.curves import Curve, CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import brief, exact

MAX_REPLICATES = 100


class Check(Enum):
    """The outcome of a yes/no check."""

    HELD = True
    BROKEN = False

    def __bool__(self) -> bool:
        return self is Check.HELD

    def __repr__(self) -> str:
        return str(self.value)

    __str__ = __repr__


class Replicate(NamedTuple):
    """One reading from an instrument.

    Attributes:
        value: The number that was read.
        sd: Its standard deviation, if one was told.
        relation: "<", "<=", ">" or ">=" if the reading is censored, so that `value` is only a bound
            on the true value. Otherwise "".
    """

    value: float
    sd: float | None = None
    relation: str = ""

    def __str__(self) -> str:
        text = self.relation + exact(self.value)
        return text if self.sd is None else f"{text} ± {exact(self.sd)}"


def _mean(parts: tuple[Replicate, ...]) -> float:
    values = [part.value for part in parts]
    mean = math.fsum(value / len(values) for value in values)
    # Clip the rounding error, so that the mean of equal values is exactly that value.
    return min(max(mean, min(values)), max(values))


@frozen(repr=False)
class Replicates:
    """Several readings of one quantity, or one with a standard deviation. None is censored."""

    parts: tuple[Replicate, ...]

    def __repr__(self) -> str:
        return "; ".join(map(str, self.parts))


@frozen(repr=False)
class Bound:
    """Readings of which one or more are censored, such as "<5", all on the same side."""

    parts: tuple[Replicate, ...]

    @property
    def relation(self) -> str:
        """The relation of the true value to the mean of the readings: "<", "<=", ">" or ">="."""
        return min(part.relation for part in self.parts if part.relation)

    @property
    def is_upper(self) -> bool:
        """Whether this is an upper bound on the true value."""
        return self.relation.startswith("<")

    def __repr__(self) -> str:
        return "; ".join(map(str, self.parts))


Numeric: TypeAlias = float | Replicates | Bound
Value: TypeAlias = Numeric | Check | CurveValue


def numeric_of(replicates: Iterable[Replicate]) -> Numeric:
    """Validate some readings, and return them as a float, `Replicates` or a `Bound`.

    The result is the simplest of the three types that loses no information.
    """
    parts = tuple(replicates)
    if len(parts) == 1 and parts[0].sd is None and not parts[0].relation:
        return parts[0].value
    if not 0 < len(parts) <= MAX_REPLICATES:
        raise InvalidArgumentError(
            f"a reading has 1 to {MAX_REPLICATES} replicates, not {len(parts):,}.",
            code=Code.TOO_LARGE,
        )
    for value, sd, _ in parts:
        if not math.isfinite(value):
            raise InvalidArgumentError(
                f"{value} cannot be a replicate or a bound, or have a standard deviation.",
                code=Code.OUT_OF_RANGE,
            )
        if sd is not None and not 0 <= sd < math.inf:
            raise InvalidArgumentError(
                f"a standard deviation cannot be {exact(sd)}.", code=Code.OUT_OF_RANGE
            )
    sides = {part.relation[0] for part in parts if part.relation}
    if len(sides) > 1:
        raise InvalidArgumentError(
            "replicates cannot lie both below one bound and above another.", code=Code.MALFORMED
        )
    return Bound(parts) if sides else Replicates(parts)


def as_numeric(value: Value | None) -> Numeric | None:
    """Return a value if it is a number, replicates or a bound, and otherwise None."""
    return None if isinstance(value, Check | CurveValue) else value


def replicates_of(value: Numeric) -> tuple[Replicate, ...]:
    """Return the individual readings of a value. A plain number is one reading."""
    return value.parts if isinstance(value, Replicates | Bound) else (Replicate(value),)


def nominal(value: Numeric) -> float:
    """Return a value as one number: the mean of its readings, including the censored ones."""
    return _mean(value.parts) if isinstance(value, Replicates | Bound) else value


def plotted(value: Value | None) -> float:
    """Return a value as a float to plot: 0 or 1 for a check, and NaN for a curve or None."""
    if value is None or isinstance(value, CurveValue):
        return math.nan
    return float(value.value) if isinstance(value, Check) else nominal(value)


def is_nan(value: Value | None) -> bool:
    return isinstance(value, float) and math.isnan(value)


def is_finite(value: Value) -> bool:
    """Return False for a float that is NaN or infinite. A curve's points are not examined."""
    return not isinstance(value, float) or math.isfinite(value)


def sd_of(value: Numeric) -> float | None:
    """Return the standard deviation of a single reading, or None if none was told.

    If the replicates were told with different ones, this is their root mean square.
    """
    told = [part.sd for part in replicates_of(value) if part.sd is not None]
    if len(set(told)) > 1:
        return math.hypot(*told) / math.sqrt(len(told))
    return told[0] if told else None


def with_sd(value: Numeric, sd: float | None) -> Numeric:
    """Return a value with this standard deviation on each of its replicates."""
    return numeric_of(part._replace(sd=sd) for part in replicates_of(value))


def brief_value(value: Value | None) -> str:
    """Return a value as text, to six significant digits. A bound keeps its "<" or ">"."""
    if isinstance(value, Check | CurveValue | None):
        return exact(value)
    relation = value.relation if isinstance(value, Bound) else ""
    return relation + brief(nominal(value))


def public_value(value: Value) -> float | bool | Curve:
    """Return a value as users get it: a float, a bool or a `Curve`.

    This drops any replicates, sd or bound, which a `Trial` has in separate attributes.
    """
    if isinstance(value, CurveValue):
        return value.public
    return bool(value) if isinstance(value, Check) else nominal(value)
