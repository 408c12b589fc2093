"""Curves: long arrays that are known by their digest, and read from storage only when needed."""

from __future__ import annotations

import hashlib
import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, overload

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import exact, plural
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.values import replicates_of

MAX_POINTS = 100_000


class Array:
    """Numbers that cannot be changed. `source` is their bytes, or a function that fetches those."""

    __slots__ = ("_source", "digest", "size")

    def __init__(self, digest: str, size: int, source: bytes | Callable[[str], bytes]) -> None:
        self.digest, self.size, self._source = digest, size, source

    @staticmethod
    def of(given: object, what: str) -> Array:
        """A masked or missing member becomes NaN."""
        if isinstance(given, Array):
            return given
        try:
            is_flat = not isinstance(given, str | bytes) and hasattr(given, "__len__")
            plain = np.ma.asanyarray(given) if is_flat else np.array("")
            if plain.dtype.kind not in "iufO" or plain.size != max(plain.shape, default=-1):
                raise ValueError
            numbers = np.ma.filled(plain.astype("<f8"), np.nan).ravel()
        except (ValueError, TypeError, OverflowError):
            raise InvalidArgumentError(
                f"{what} must be a list of real numbers, not {reprlib.repr(given)}."
            ) from None
        if not 0 < len(numbers) <= MAX_POINTS:
            raise InvalidArgumentError(
                f"{what} may have 1 to {MAX_POINTS:,} points, not {len(numbers):,}."
            )
        return Array.holding(numbers)

    @staticmethod
    def holding(numbers: NDArray[np.float64]) -> Array:
        """A table is kept row by row."""
        data = np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes()
        return Array(hashlib.sha256(data).hexdigest()[:32], numbers.size, data)

    def load(self) -> bytes:
        """Return the numbers as little-endian doubles, which stay in memory from then on."""
        if not isinstance(source := self._source, bytes):
            source = self._source = source(self.digest)
        return source

    @property
    def numbers(self) -> NDArray[np.float64]:
        return np.frombuffer(self.load(), "<f8")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Array) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Array, (self.digest, self.size, self.load())


@frozen(eq=False, repr=False)
class Curve(Sequence[float]):
    """A curve as it was told: a sequence of its values, with any abscissas in `at`."""

    _values: Array = field(alias="values")
    _at: Array | None = field(alias="at")

    @property
    def values(self) -> NDArray[np.float64]:
        return self._values.numbers

    @property
    def at(self) -> NDArray[np.float64] | None:
        return self._at.numbers if self._at else None

    def __len__(self) -> int:
        return self._values.size

    @overload
    def __getitem__(self, index: int) -> float: ...

    @overload
    def __getitem__(self, index: slice) -> list[float]: ...

    def __getitem__(self, index: Any) -> Any:
        return self.values[index].tolist()

    def __iter__(self) -> Iterator[float]:
        yield from self.values.tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Curve):
            return (self._values, self._at) == (other._values, other._at)
        return isinstance(other, list | tuple) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash((self._values, self._at))

    def __repr__(self) -> str:
        return f"<curve of {plural(len(self), 'point')}>"


class CurveReading(float):
    """A curve among a trial's measurements, which are floats. As a number it is its length.

    Users never get one: they see its `curve`.
    """

    __slots__ = ("at", "values")
    values: Array
    at: Array | None

    def __new__(cls, values: Array, at: Array | None = None) -> CurveReading:
        reading = super().__new__(cls, values.size)
        reading.values, reading.at = values, at
        return reading

    @property
    def curve(self) -> Curve:
        return Curve(self.values, self.at)

    @property
    def text(self) -> str:
        """All of it, as `typed_curve` reads it."""
        columns = (map(exact, each.numbers.tolist()) for each in (self.at, self.values) if each)
        return "; ".join(map(": ".join, zip(*columns, strict=True)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CurveReading) and self.curve == other.curve

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.curve)

    def __repr__(self) -> str:
        return f"a curve of {plural(self.values.size, 'point')}"

    def __reduce__(self) -> tuple[Any, ...]:
        return CurveReading, (self.values, self.at)


def is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range | Curve) or bool(getattr(value, "ndim", 0))


def curve_of(given: Any, name: str) -> CurveReading:
    """Return a curve from its values, or from a pair (at, values)."""
    if isinstance(given, CurveReading):
        return given
    if isinstance(given, Curve):
        given = given.values if given.at is None else (given.at, given.values)
    if isinstance(given, float):
        # A short list that was told before it was matched was taken for replicates.
        given = [part.value for part in replicates_of(given)]
    is_pair = is_sequence(given) and len(given) == 2 and all(map(is_sequence, given))
    if not is_pair or np.shape(given[0]) == (1,):
        return CurveReading(Array.of(given, name))
    at, values = Array.of(given[0], f"the abscissas of {name}"), Array.of(given[1], name)
    if at.size != values.size:
        raise InvalidArgumentError(f"{name} has {at.size:,} abscissas, but {values.size:,} values.")
    return CurveReading(values, at)


def typed_curve(text: str, reader: NumberReader, name: str) -> CurveReading:
    """Read "1.5; 2.5", or with abscissas "0: 1.5; 10: 2.5". Raises ValueError."""
    pieces = re.split(r"[;\n]", text.strip().removeprefix("'").rstrip(";"), maxsplit=MAX_POINTS)
    rows = [[reader.read(each.strip()) for each in re.split("[:\t]", piece)] for piece in pieces]
    if {*map(len, rows)} not in ({1}, {2}) or any(each.unit for row in rows for each in row):
        raise ValueError("a curve is bare numbers, as 1.5; 2.5, or with abscissas 0: 1.5; 10: 2.5")
    columns = [[each.value for each in column] for column in zip(*rows, strict=True)]
    return CurveReading(*(Array.of(each, name) for each in reversed(columns)))


def arrays_in(values: Any) -> Iterator[Array]:
    """Yield the arrays of the curves among some measurements."""
    for each in values:
        if isinstance(each, CurveReading):
            yield from filter(None, (each.values, each.at))
