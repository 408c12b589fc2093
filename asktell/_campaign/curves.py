"""Curves, and the immutable arrays that hold their numbers.

An array is identified by the digest of its bytes, and is read from storage only when it is needed.
"""

from __future__ import annotations

import hashlib
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact, plural

MAX_POINTS = 100_000
# Nested lists are followed only this deep, because a list may contain itself.
_MAX_DEPTH = 3


def _count(given: Any, depth: int = 0) -> int:
    """Return how many numbers a list holds, without copying it.

    A row or a column of a table is accepted as a list, so its members may themselves be lists.
    Counting stops once `MAX_POINTS` is exceeded. Raises TypeError if `given` is not a list.
    """
    if isinstance(given, str | bytes) or depth > _MAX_DEPTH:
        raise TypeError
    if isinstance(given, range):
        # len() overflows on a range longer than sys.maxsize.
        return max(-((given.start - given.stop) // given.step), 0)
    count = len(given)
    if hasattr(given, "shape"):
        return int(math.prod(given.shape))
    if count > MAX_POINTS:
        return count
    for member in given:
        if isinstance(member, list | tuple | range) or bool(getattr(member, "ndim", False)):
            count += _count(member, depth + 1) - 1
        if count > MAX_POINTS:
            break
    return count


class Array:
    """An immutable array of floats, which is compared by its digest and may be loaded lazily.

    Args:
        digest: A hash of the bytes.
        size: The number of floats.
        source: The bytes, or a function that fetches them given the digest.
    """

    __slots__ = ("_source", "digest", "size")

    def __init__(self, digest: str, size: int, source: bytes | Callable[[str], bytes]) -> None:
        self.digest = digest
        self.size = size
        self._source = source

    @staticmethod
    def of(given: object, what: str) -> Array:
        """Return a caller's list of numbers as an array. A masked or None member becomes NaN."""
        if isinstance(given, Array):
            return given
        try:
            count = _count(given)
            if not 0 < count <= MAX_POINTS:
                raise InvalidArgumentError(
                    f"{what} may have 1 to {MAX_POINTS:,} points, not {count:,}.",
                    code=Code.TOO_LARGE,
                )
            plain: Any = np.ma.asanyarray(given)
            if plain.dtype.kind not in "iufO" or plain.size != max(plain.shape):
                raise ValueError
            if plain.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in plain.flat):
                raise ValueError
            # A long double beyond a float's range becomes infinity.
            with np.errstate(over="ignore"):
                numbers = np.ma.filled(plain.astype("<f8"), np.nan).ravel()
        except InvalidArgumentError:
            raise
        except (ValueError, TypeError, OverflowError):
            raise InvalidArgumentError(
                f"{what} must be a list of real numbers, not {reprlib.repr(given)}.",
                code=Code.WRONG_KIND,
            ) from None
        return Array.holding(numbers)

    @staticmethod
    def holding(numbers: NDArray[np.float64]) -> Array:
        """Return an array of numbers that are known to be valid. A table is flattened by rows."""
        # NaN has many bit patterns. Using only one gives equal arrays the same digest.
        data = np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes()
        return Array(hashlib.sha256(data).hexdigest()[:32], numbers.size, data)

    def load(self) -> bytes:
        """Return the numbers as little-endian doubles, and keep them in memory from now on."""
        source = self._source
        if not isinstance(source, bytes):
            source = source(self.digest)
            self._source = source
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
    """A curve that was told for a trial, as a read-only sequence of floats.

    Curves appear in `Trial.measured`, and you do not create them yourself. To tell a curve, pass a
    sequence of values or a pair `(at, values)`.

    A curve supports `len`, indexing, slicing, iteration and `numpy.asarray`. It equals a list or
    tuple of the same values, and another curve that has the same values and abscissas. The numbers
    of a stored curve are read from the database when they are first used.
    """

    _values: Array = field(alias="values")
    _at: Array | None = field(alias="at")

    @property
    def values(self) -> NDArray[np.float64]:
        """The values, as a read-only NumPy array."""
        return self._values.numbers

    @property
    def at(self) -> NDArray[np.float64] | None:
        """The abscissas as a read-only NumPy array, or None if the curve has none of its own."""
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


@frozen(repr=False)
class CurveValue:
    """A curve among a trial's measurements, inside the package. Users get a `Curve` instead.

    Attributes:
        values: The ordinates.
        at: The abscissas that were told with the curve, if any.
        data_at: For a curve told without abscissas, those that the matched data had at the time.
            The curve is taken to lie on them.
    """

    values: Array
    at: Array | None = None
    data_at: Array | None = field(default=None, eq=False)

    @property
    def public(self) -> Curve:
        return Curve(self.values, self.at)

    @property
    def text(self) -> str:
        """The whole curve as text, in the form that `typed_curve` reads."""
        arrays = [each for each in (self.at, self.values) if each]
        columns = [map(exact, each.numbers.tolist()) for each in arrays]
        return "; ".join(": ".join(row) for row in zip(*columns, strict=True))

    def beside(self, data_at: Array | None) -> CurveValue:
        """Return the curve as it is stored while the matched data have the abscissas `data_at`.

        `data_at` is None if the data have none. If the curve lies on the abscissas of earlier data,
        those become its own `at`, so that changing the data never moves a curve.
        """
        if self.at or self.data_at == data_at:
            return self
        if self.data_at:
            return CurveValue(self.values, self.data_at)
        if data_at and data_at.size == self.values.size:
            return evolve(self, data_at=data_at)
        return self

    def __repr__(self) -> str:
        return f"a curve of {plural(self.values.size, 'point')}"


def is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range | Curve) or bool(getattr(value, "ndim", 0))


def _is_pair(given: Any) -> bool:
    """Return whether a value is a pair (at, values), and not a column of two numbers."""
    if isinstance(given, range) or not is_sequence(given) or len(given) != 2:
        return False
    if not all(map(is_sequence, given)):
        return False
    first = next(iter(given))
    return isinstance(first, range) or len(first) != 1


def curve_of(given: Any, name: str) -> CurveValue:
    """Return a curve from its values, or from a pair (at, values)."""
    if isinstance(given, CurveValue):
        return given
    if isinstance(given, Curve):
        return CurveValue(given._values, given._at)
    if not _is_pair(given):
        return CurveValue(Array.of(given, name))
    given_at, given_values = given
    at = Array.of(given_at, f"the abscissas of {name}")
    values = Array.of(given_values, name)
    if at.size != values.size:
        raise InvalidArgumentError(
            f"{name} has {at.size:,} abscissas, but {values.size:,} values.", code=Code.MALFORMED
        )
    return CurveValue(values, at)


def arrays_in(values: Iterable[object]) -> Iterator[Array]:
    """Yield the arrays of the curves among some measurements."""
    for each in values:
        if isinstance(each, CurveValue):
            for array in (each.values, each.at, each.data_at):
                if array is not None:
                    yield array
