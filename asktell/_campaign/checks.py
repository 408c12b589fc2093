"""Validate callers' arguments, and convert them to plain Python numbers and text.

A validator returns the converted value or raises `InvalidArgumentError`. Its parameter `what` is
the name of the argument in the error message.
"""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, SupportsFloat, SupportsIndex, cast

import numpy as np

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import cased, folded, nearest

MAX_BATCH = 1_000
MAX_CONSTRAINTS = 100
MAX_VARIABLES = 100
MAX_CHOICES = 1_000
MAX_CANDIDATES = 100_000
MAX_DESCRIPTORS = 2_000
MAX_MEASUREMENTS = 400
MAX_TRIALS = 100_000
MAX_RETRIES = 1_000
MAX_SEED = 2**31 - 1
MAX_NAME_LENGTH = 200
MAX_CONDITION_LENGTH = 4_000
MAX_REASON_LENGTH = 2_000
MAX_NOTE_LENGTH = 10_000


def scalar(value: object) -> object:
    """Return the Python value in a NumPy scalar, or in an array or tensor of one element.

    A masked element becomes NaN. Any other value is returned unchanged.
    """
    if type(value) in (float, int, str):
        return value
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and np.any(value.mask):
        return math.nan
    if isinstance(value, np.ndarray | np.generic):
        return value.item() if value.size == 1 else value
    # A quantity with a unit is left as it is: its item() is not a plain number, and calling float()
    # on it later is what checks the unit.
    with suppress(AttributeError, TypeError, ValueError, RuntimeError):
        item = cast(Any, value).item()
        if isinstance(item, int | float | complex):
            return item
    return value


def _real(plain: object, what: str) -> float | None:
    """Return an unwrapped value as a float, or None if it is not one real number."""
    if isinstance(plain, bool | str | complex | np.ndarray):
        return None
    if not isinstance(plain, SupportsFloat | SupportsIndex):
        return None
    try:
        return float(plain)
    except OverflowError:
        raise InvalidArgumentError(
            f"{what} does not fit in a float.", code=Code.OUT_OF_RANGE
        ) from None
    except (TypeError, ValueError, RuntimeError):
        return None


def number(value: object, what: str) -> float:
    """Return a real number as a float. NaN and infinity are accepted."""
    if type(value) is float:
        return value
    result = _real(scalar(value), what)
    if result is None:
        raise InvalidArgumentError(
            f"{what} must be one real number, not {reprlib.repr(value)}.", code=Code.WRONG_KIND
        )
    return result


def finite(value: object, what: str, *, above: float = -math.inf) -> float:
    """Return a number that must be finite and greater than `above`."""
    result = number(value, what)
    if not math.isfinite(result):
        raise InvalidArgumentError(f"{what} must be finite, not {result}.", code=Code.OUT_OF_RANGE)
    if result <= above:
        raise InvalidArgumentError(
            f"{what} must be greater than {above:g}, not {result!r}.", code=Code.OUT_OF_RANGE
        )
    return result


def as_typed(value: object, what: str, *, above: float = -math.inf) -> float:
    """Return a finite number as the user typed it, without the error of a narrow float type.

    For example, a float32 of 0.1 gives 0.1, and not 0.10000000149.
    """
    result = finite(value, what, above=above)
    dtype = str(getattr(value, "dtype", ""))
    for narrow in (np.float32, np.float16):
        if narrow.__name__ in dtype and not result.is_integer():
            return float(str(narrow(result)))
    return result


def is_narrowed(narrow: float, wide: float) -> bool:
    """Return whether `narrow` equals `wide`, exactly or rounded to single or half precision."""
    with np.errstate(over="ignore"):
        return narrow in (wide, float(np.float32(wide)), float(np.float16(wide)))


def whole(value: object, what: str, low: int, high: int) -> int:
    """Return an integer that must be from `low` to `high`. 2.0 is accepted, but True is not."""
    plain = scalar(value)
    result = plain if type(plain) is int else _real(plain, what)
    if result is not None and low <= result <= high and result == int(result):
        return int(result)
    raise InvalidArgumentError(
        f"{what} must be a whole number from {low} to {high:,}, not {reprlib.repr(plain)}.",
        code=Code.OUT_OF_RANGE,
    )


def batch_size(value: object) -> int:
    return whole(value, "the batch size", 0, MAX_BATCH)


def flag(value: object, what: str) -> bool:
    """Return a value that must be True or False. Other truthy or falsy values are refused."""
    plain = scalar(value)
    if not isinstance(plain, bool):
        raise InvalidArgumentError(
            f"{what} must be True or False, not {reprlib.repr(value)}.", code=Code.WRONG_KIND
        )
    return plain


def label(
    value: object, what: str, *, may_be_empty: bool = False, most: int = MAX_NAME_LENGTH
) -> str:
    """Return a string that must be one line of printable text, of up to `most` characters."""
    if (
        not isinstance(value, str)
        or len(value) > most
        or not "".join(value.split()).isprintable()
        or any(character < " " for character in value)
        or not (may_be_empty or value.strip())
    ):
        raise InvalidArgumentError(
            f"{what} must be one line of printable text, up to {most:,} characters, "
            f"not {reprlib.repr(value)}.",
            code=Code.WRONG_KIND,
        )
    return str(value)


def condition(value: object, what: str) -> str:
    """Return the one-line text of a condition, with each run of spaces reduced to one."""
    return " ".join(label(value, what, most=MAX_CONDITION_LENGTH).split())


def _storable(text: str) -> str:
    """Return a text that every database accepts: without NULs, and valid as UTF-8."""
    return text.replace("\0", "").encode("utf-8", "replace").decode()


def reason(value: object) -> str:
    """Return the reason for a failure as storable text, truncated if it is too long.

    A reason is never refused, because the failure would then go unrecorded.
    """
    return _storable("" if value is None else str(value))[:MAX_REASON_LENGTH]


def note(value: object) -> str:
    """Return a user's note on a trial as storable text. It may have several lines."""
    if not isinstance(value, str) or len(value) > MAX_NOTE_LENGTH:
        raise InvalidArgumentError(
            f"a note must be text of up to {MAX_NOTE_LENGTH:,} characters, "
            f"not {reprlib.repr(value)}.",
            code=Code.WRONG_KIND,
            field="note",
        )
    return _storable(value)


def items(value: object, what: str) -> list[object]:
    """Return the elements of a list, tuple, array or tensor as a list."""
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return list(cast(Any, value))
    raise InvalidArgumentError(
        f"{what} must be a list, not {reprlib.repr(value)}.", code=Code.WRONG_KIND
    )


def is_blank(value: object) -> bool:
    """Return whether a value is None, or an empty cell of a DataFrame (NaN or `pandas.NA`)."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"


def is_mapping(value: object) -> bool:
    """Return whether a value has entries by name, as a dict or a row of a DataFrame does."""
    return hasattr(value, "keys") and hasattr(value, "items")


def by_name(value: object, what: str, most: int, *, has_case: bool = False) -> dict[str, object]:
    """Return a mapping of up to `most` entries as a dict, with its names validated.

    Names that differ only in spacing are refused as duplicates. So are names that differ only in
    case, unless `has_case` is true.
    """
    mapping = cast(Any, value)
    if not is_mapping(value):
        raise InvalidArgumentError(
            f"{what} must be a dict by name, not {reprlib.repr(value)}.", code=Code.WRONG_KIND
        )
    if len(mapping) > most:
        raise InvalidArgumentError(
            f"{what} may have up to {most:,} names, not {len(mapping):,}.", code=Code.TOO_LARGE
        )
    found: dict[str, tuple[str, object]] = {}
    for key, member in mapping.items():
        name = label(key, f"a name in {what}").strip()
        normalized = cased(name) if has_case else folded(name)
        if normalized in found:
            raise InvalidArgumentError(
                f"{name!r} appears twice in {what}.", code=Code.DUPLICATE, remedy="Give it once."
            )
        found[normalized] = name, member
    return dict(found.values())


def path(value: object, what: str) -> Path:
    """Return a non-empty string or path-like object as a `Path`."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InvalidArgumentError(
            f"{what} must be a path, not {value!r}.", code=Code.WRONG_KIND, field=what
        )
    return Path(text)


def table(value: object, what: str, keys: Collection[str]) -> dict[str, Any]:
    """Return a mapping as a dict, and refuse any key that is not among `keys`.

    `what` is the mapping's own key in its parent table, or "" at the top level.
    """
    if not isinstance(value, Mapping):
        raise InvalidArgumentError(
            f"{what} must be a table with some of the keys {', '.join(keys)}, "
            f"not {reprlib.repr(value)}.",
            code=Code.WRONG_KIND,
        )
    for key in value:
        if key not in keys:
            close = nearest(str(key), keys)
            full_key = f"{what}.{key}" if what else key
            raise InvalidArgumentError(
                f"{full_key} is not a known key.",
                code=Code.UNKNOWN_NAME,
                field=full_key,
                remedy=f"Did you mean {close}?" if close else f"The keys are: {', '.join(keys)}.",
            )
    return dict(value)
