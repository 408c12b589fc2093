"""The kinds of value that a measurement may have.

A plain number is a float. Every other kind has a type of its own that is no float, so that the type
checker finds each place that would take it for one. Users get floats, bools and `Curve`s, by
`public_value`.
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
    """One number from an instrument. With a `relation` such as "<", the truth lies beyond it."""

    value: float
    sd: float | None = None
    relation: str = ""

    def __str__(self) -> str:
        text = self.relation + exact(self.value)
        return text if self.sd is None else f"{text} ± {exact(self.sd)}"


def _mean(parts: tuple[Replicate, ...]) -> float:
    values = [part.value for part in parts]
    mean = math.fsum(value / len(values) for value in values)
    # Rounding must not carry the mean of equal values away from them.
    return min(max(mean, min(values)), max(values))


@frozen(repr=False)
class Replicates:
    """Several readings of one number, or one with a standard deviation. None is a bound."""

    parts: tuple[Replicate, ...]

    def __repr__(self) -> str:
        return "; ".join(map(str, self.parts))


@frozen(repr=False)
class Bound:
    """Readings of which at least one is only a bound, such as <5. All bounds point the same way."""

    parts: tuple[Replicate, ...]

    @property
    def relation(self) -> str:
        """How the truth stands to the mean of the readings: "<", "<=", ">" or ">="."""
        return min(part.relation for part in self.parts if part.relation)

    @property
    def is_upper(self) -> bool:
        """Whether the truth lies below."""
        return self.relation.startswith("<")

    def __repr__(self) -> str:
        return "; ".join(map(str, self.parts))


Numeric: TypeAlias = float | Replicates | Bound
Value: TypeAlias = Numeric | Check | CurveValue


def numeric_of(replicates: Iterable[Replicate]) -> Numeric:
    """Return the simplest value that says all that some readings do."""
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
    """Return the readings behind a value."""
    return value.parts if isinstance(value, Replicates | Bound) else (Replicate(value),)


def nominal(value: Numeric) -> float:
    """Return the one number that stands for a value: the mean of its readings, bounds included."""
    return _mean(value.parts) if isinstance(value, Replicates | Bound) else value


def plotted(value: Value | None) -> float:
    """Return a value's place on an axis: a check's is 0 or 1, and a curve or a blank has NaN."""
    if value is None or isinstance(value, CurveValue):
        return math.nan
    return float(value.value) if isinstance(value, Check) else nominal(value)


def is_nan(value: Value | None) -> bool:
    return isinstance(value, float) and math.isnan(value)


def is_finite(value: Value) -> bool:
    """Return False for a number that is NaN or infinite. A curve's points are not looked at."""
    return not isinstance(value, float) or math.isfinite(value)


def sd_of(value: Numeric) -> float | None:
    """Return the standard deviation told of one reading: of replicates, the root mean square."""
    told = [part.sd for part in replicates_of(value) if part.sd is not None]
    if len(set(told)) > 1:
        return math.hypot(*told) / math.sqrt(len(told))
    return told[0] if told else None


def with_sd(value: Numeric, sd: float | None) -> Numeric:
    """Return a value with this standard deviation on each of its replicates."""
    return numeric_of(part._replace(sd=sd) for part in replicates_of(value))


def brief_value(value: Value | None) -> str:
    """Return a value to six digits, for a glance. A bound keeps its sign."""
    if isinstance(value, Check | CurveValue | None):
        return exact(value)
    relation = value.relation if isinstance(value, Bound) else ""
    return relation + brief(nominal(value))


def public_value(value: Value) -> float | bool | Curve:
    """Return a value as users get it. Its replicates, sd and bound are given beside it."""
    if isinstance(value, CurveValue):
        return value.public
    return bool(value) if isinstance(value, Check) else nominal(value)
