"""Numbers, times and text as people type and read them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import islice

_SECONDS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}
_VERDICTS = {
    **dict.fromkeys(("true", "yes", "y", "pass", "passed", "ok"), True),
    **dict.fromkeys(("false", "no", "n", "fail", "failed"), False),
}
_SWITCHES = {
    **dict.fromkeys(("true", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0"), False),
}
_MOST_LISTED = 8
# However small its error, a value is shown to about twelve digits.
_FINEST_ERROR = 1e-10


def parse_number(text: str, *, is_printed: bool = False) -> float:
    """Read a number as people write it, or as a program has printed it. Raises ValueError."""
    plain = re.sub("[\u2212\u2013]", "-", text.strip())
    if "_" in plain:
        raise ValueError(text)
    # Fortran writes D for a double's exponent, and drops the letter where it has three digits.
    # From a person, 1.5-100 is a range.
    plain = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", plain)
    return float(re.sub(r"(\.\d+)([-+]\d{3})$", r"\1e\2", plain) if is_printed else plain)


def parse_verdict(text: str) -> bool:
    """Whether a check held, from yes, no, pass, fail and the like. Raises ValueError."""
    verdict = _VERDICTS.get(text.strip().casefold())
    if verdict is None:
        raise ValueError(text)
    return verdict


def parse_switch(text: str) -> bool:
    """Whether a switch is on, from true, no, on, 0 and the like. Raises ValueError."""
    state = _SWITCHES.get(text.strip().casefold())
    if state is None:
        raise ValueError(text)
    return state


def with_unit(value: str, unit: str) -> str:
    return f"{value} {unit}".strip()


def exact(value: object) -> str:
    """The shortest text that reads back as the same value, with 37 for 37.0."""
    if isinstance(value, str):
        return value
    return "" if value is None else repr(value).removesuffix(".0")


def brief(value: float | str | None) -> str:
    """A value to six digits, for a glance."""
    return exact(value) if isinstance(value, str | bool | None) else f"{value:.6g}"


def significant(value: float, digits: int) -> str:
    """Return a value to so many digits, with no exponent unless it is vast or tiny: 460, 0.012."""
    text = f"{value:.{digits}g}"
    return exact(float(text)) if 1 <= abs(value) < 1e9 else text


def to_precision(value: float, error: float) -> str:
    """Return a value to the second digit of its error: 45,020 where that is 460."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return brief(value)
    place = _second_digit(max(error, _FINEST_ERROR * abs(value)))
    rounded = round(value, -place) + 0.0
    size = max(abs(rounded), error)
    if 1e-3 <= size < 1e9:
        return f"{rounded:,.{max(-place, 0)}f}"
    if not rounded:
        return "0"
    exponent = math.floor(math.log10(abs(rounded)) + 1e-12)
    return f"{rounded:.{max(exponent - place, 0)}e}"


def _second_digit(error: float) -> int:
    """Return the power of ten of an error's second digit, once it is rounded to two."""
    return int(f"{error:.1e}".partition("e")[2]) - 1


def with_error(value: float | str, error: float) -> str:
    """Return a value and its error, each to that error's second digit: 45,020 ± 460."""
    if isinstance(value, str) or not 0 < error < math.inf:
        return exact(value)
    # A value that is smaller than its error still shows two digits, since it is the one to use.
    return f"{to_precision(value, min(error, abs(value)) or error)} ± {to_precision(error, error)}"


def parse_duration(text: str) -> float:
    """Seconds, from 90, 90s, 15m, 1.5h or 2d. Raises ValueError."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(d|h|m|min|s|)\s*", text.lower())
    if not match:
        raise ValueError(text)
    return float(match[1]) * _SECONDS[match[2][:1] or "s"]


def duration(age: timedelta) -> str:
    """An age in its largest unit."""
    seconds = max(age.total_seconds(), 0.0)
    for unit, word in (("d", "days"), ("h", "h"), ("m", "min")):
        if seconds >= 2 * _SECONDS[unit]:
            return f"{seconds / _SECONDS[unit]:.1f} {word}"
    return f"{seconds:.0f} s"


def sentence(text: str) -> str:
    """With a capital first, and the rest as it is."""
    return text[:1].upper() + text[1:]


def plural(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(parts: Sequence[object], separator: str = ", ") -> str:
    """The first few of a list, and how many more there are."""
    rest = [f"and {len(parts) - _MOST_LISTED:,} more"] * (len(parts) > _MOST_LISTED)
    return separator.join([*map(str, parts[:_MOST_LISTED]), *rest])


def nearest(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that may be another spelling of `name`."""
    from difflib import get_close_matches

    spellings = {folded(each): each for each in islice(names, 2000)}
    close = get_close_matches(folded(name), spellings, 1, 0.5)
    return spellings[close[0]] if close else None


def cased(name: str) -> str:
    """A name without regard to spacing, or to how an accent is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).split())


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name as it is compared: without regard to case, spacing or how an accent is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def printable(text: str) -> str:
    """Text on one line, with nothing in it that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c in "\u200c\u200d" else " " if c.isspace() else "\ufffd"
        for c in text
    )


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a table as lines of text, with its columns aligned on the left."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def without_empty_columns(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return a table without the columns that have nothing below their header."""
    used = [k for k in range(len(rows[0])) if any(row[k] for row in rows[1:])]
    return [[row[k] for k in used] for row in rows]


def is_url(text: str) -> bool:
    """A mistyped URL must not be taken for a path: its password would end up in a message."""
    return bool(re.match(r"(?i)\s*([a-z][\w+]+://|postgres[\w+]*:)|.*\bpassword=", text))


def without_passwords(text: str) -> str:
    """Return a text with stars for the password of each URL in it."""
    return re.sub(r"(://[^:/\s]*:)(?:\S+|(?!\d+/).+)(?=@)|(password=)[^&\s']+", r"\1\2***", text)
