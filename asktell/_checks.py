"""Turn what callers pass into plain numbers and text, or refuse it."""

from __future__ import annotations

import math
import reprlib
from decimal import Decimal
from numbers import Real

import numpy as np

from asktell._errors import InvalidArgumentError

MAX_BATCH = 1_000
MAX_CONSTRAINTS = 100
MAX_TRIALS = 100_000
MAX_NAME_LENGTH = 200
MAX_REASON_LENGTH = 2_000


def scalar(value: object) -> object:
    """Unwrap a NumPy scalar or a one-element array."""
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and np.any(value.mask):
        return math.nan
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        return value.item()
    return value


def number(value: object, what: str) -> float:
    """Any real number, NaN and infinity included."""
    plain = scalar(value)
    if isinstance(plain, Real | Decimal) and not isinstance(plain, bool):
        try:
            return float(plain)
        except (OverflowError, ValueError):
            raise InvalidArgumentError(f"{what} does not fit in a float.") from None
    raise InvalidArgumentError(f"{what} must be one real number, not {reprlib.repr(value)}.")


def finite(value: object, what: str, *, above: float = -math.inf) -> float:
    """A finite number, greater than `above`."""
    result = number(value, what)
    if not math.isfinite(result):
        raise InvalidArgumentError(f"{what} must be finite, not {result}.")
    if result <= above:
        raise InvalidArgumentError(f"{what} must be greater than {above:g}, not {result!r}.")
    return result


def whole(value: object, what: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`. 2.0 is one; True is not."""
    plain = scalar(value)
    if isinstance(plain, Real | Decimal) and not isinstance(plain, bool):
        result = number(plain, what)
        if result.is_integer() and low <= result <= high:
            return int(result)
    raise InvalidArgumentError(
        f"{what} must be a whole number from {low} to {high:,}, not {reprlib.repr(plain)}."
    )


def flag(value: object, what: str) -> bool:
    """True or False, and nothing that is merely truthy."""
    plain = scalar(value)
    if not isinstance(plain, bool):
        raise InvalidArgumentError(f"{what} must be True or False, not {reprlib.repr(value)}.")
    return plain


def label(value: object, what: str, *, may_be_empty: bool = False) -> str:
    """One short line of text."""
    if (
        not isinstance(value, str)
        or len(value) > MAX_NAME_LENGTH
        or not "".join(value.split()).isprintable()
        or any(character < " " for character in value)
        or not (may_be_empty or value.strip())
    ):
        raise InvalidArgumentError(
            f"{what} must be one line of printable text, up to {MAX_NAME_LENGTH} characters, "
            f"not {reprlib.repr(value)}."
        )
    return str(value)


def reason(value: object) -> str:
    """Free text that every database takes. It is never refused: that would lose the failure."""
    text = "" if value is None else str(value).replace("\0", "")
    return text.encode("utf-8", "replace").decode()[:MAX_REASON_LENGTH]


def items(value: object, what: str) -> list[object]:
    """The members of a list, tuple or array."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return list(value)
    raise InvalidArgumentError(f"{what} must be a list, not {reprlib.repr(value)}.")
