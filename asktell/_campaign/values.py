"""A reading that is more than a number: it has a standard deviation, replicates or a bound."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import exact

MAX_REPLICATES = 100


class Replicate(NamedTuple):
    """One number from an instrument. With a `relation` such as "<", the truth lies beyond it."""

    value: float
    sd: float | None = None
    relation: str = ""

    def __str__(self) -> str:
        return self.relation + exact(self.value) + f" ± {exact(self.sd)}" * (self.sd is not None)


class Reading(float):
    """As a number it is the mean of its `replicates`. It prints, and compares, as it was told.

    Make one with `reading_of`. Users never get one: they see a float, and the rest beside it.
    """

    __slots__ = ("replicates",)
    replicates: tuple[Replicate, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reading) and self.replicates == other.replicates

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.replicates)

    def __repr__(self) -> str:
        return "; ".join(map(str, self.replicates))

    def __reduce__(self) -> tuple[Any, ...]:
        return reading_of, (self.replicates,)


def reading_of(replicates: Iterable[Replicate]) -> float:
    """Return a `Reading`, or a plain float if that says it all."""
    parts = tuple(replicates)
    if len(parts) == 1 and parts[0].sd is None and not parts[0].relation:
        return parts[0].value
    if not 0 < len(parts) <= MAX_REPLICATES:
        raise InvalidArgumentError(
            f"a reading has 1 to {MAX_REPLICATES} replicates, not {len(parts):,}."
        )
    for value, sd, _ in parts:
        if not math.isfinite(value):
            raise InvalidArgumentError(
                f"{value} cannot be a replicate or a bound, or have a standard deviation."
            )
        if sd is not None and not 0 <= sd < math.inf:
            raise InvalidArgumentError(f"a standard deviation cannot be {exact(sd)}.")
    if {part.relation[:1] for part in parts} >= {"<", ">"}:
        raise InvalidArgumentError("replicates cannot lie both below one bound and above another.")
    values = [part.value for part in parts]
    mean = math.fsum(value / len(parts) for value in values)
    reading = Reading(min(max(mean, min(values)), max(values)))
    reading.replicates = parts
    return reading


def replicates_of(value: float) -> tuple[Replicate, ...]:
    """Return the numbers behind any value."""
    return value.replicates if isinstance(value, Reading) else (Replicate(value),)


def relation_of(value: float | None) -> str:
    """Return how the truth stands to a value that is only a bound, such as "<", or nothing."""
    if not isinstance(value, Reading):
        return ""
    return min(filter(None, (part.relation for part in value.replicates)), default="")


def sd_of(value: float) -> float | None:
    """Return the standard deviation told of one reading: of replicates, the root mean square."""
    told = [part.sd for part in replicates_of(value) if part.sd is not None]
    if len(set(told)) > 1:
        return math.hypot(*told) / math.sqrt(len(told))
    return told[0] if told else None


def with_sd(value: float, sd: float | None) -> float:
    """Return a value with this standard deviation on each of its replicates."""
    return reading_of(part._replace(sd=sd) for part in replicates_of(value))
