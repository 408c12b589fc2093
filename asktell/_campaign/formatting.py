"""Parse and format numbers, durations and text for people."""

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
# A smaller error counts as this, so that a value is shown to at most about twelve digits.
_MIN_RELATIVE_ERROR = 1e-10


def parse_number(text: str, *, is_printed: bool = False) -> float:
    """Return the number in a text. Raises ValueError.

    `is_printed` says that a program printed the text, and that no person typed it.
    """
    plain = re.sub("[\u2212\u2013]", "-", text.strip())
    if "_" in plain:
        raise ValueError(text)
    # Fortran writes D for the exponent of a double.
    plain = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", plain)
    if is_printed:
        # Fortran also drops the letter before an exponent of three digits. If a person types
        # 1.5-100, it is a range instead.
        plain = re.sub(r"(\.\d+)([-+]\d{3})$", r"\1e\2", plain)
    return float(plain)


def parse_verdict(text: str) -> bool:
    """Return whether a check held, from "yes", "no", "pass" and so on. Raises ValueError."""
    verdict = _VERDICTS.get(text.strip().casefold())
    if verdict is None:
        raise ValueError(text)
    return verdict


def parse_switch(text: str) -> bool:
    """Return whether a switch is on, from "true", "no", "on", "0" and so on. Raises ValueError."""
    state = _SWITCHES.get(text.strip().casefold())
    if state is None:
        raise ValueError(text)
    return state


def with_unit(value: str, unit: str) -> str:
    return f"{value} {unit}".strip()


def exact(value: object) -> str:
    """Return the shortest text that reads back as the same value: "37" for 37.0, "" for None."""
    if isinstance(value, str):
        return value
    return "" if value is None else repr(value).removesuffix(".0")


def brief(value: float | str | None) -> str:
    """Return a value as text, with a number rounded to six significant digits."""
    return exact(value) if isinstance(value, str | bool | None) else f"{value:.6g}"


def significant(value: float, digits: int) -> str:
    """Return a value as text, rounded to `digits` significant digits: "460", "0.012".

    The text has an exponent only if the value is very large or very small.
    """
    text = f"{value:.{digits}g}"
    return exact(float(text)) if 1 <= abs(value) < 1e9 else text


def to_precision(value: float, error: float) -> str:
    """Return a value as text, rounded to the second significant digit of its error.

    For example, 45023 with an error of 460 gives "45,020".
    """
    if not (0 < error < math.inf and math.isfinite(value)):
        return brief(value)
    place = _second_digit_exponent(max(error, _MIN_RELATIVE_ERROR * abs(value)))
    # Adding 0.0 turns -0.0 into 0.0.
    rounded = round(value, -place) + 0.0
    size = max(abs(rounded), error)
    if 1e-3 <= size < 1e9:
        return f"{rounded:,.{max(-place, 0)}f}"
    if not rounded:
        return "0"
    exponent = math.floor(math.log10(abs(rounded)) + 1e-12)
    return f"{rounded:.{max(exponent - place, 0)}e}"


def _second_digit_exponent(error: float) -> int:
    """Return the power of ten of an error's second digit, after rounding it to two digits."""
    return int(f"{error:.1e}".partition("e")[2]) - 1


def with_error(value: float | str, error: float) -> str:
    """Return a value and its error, both rounded to the error's second digit: "45,020 ± 460"."""
    if isinstance(value, str) or not 0 < error < math.inf:
        return exact(value)
    # A value that is smaller than its error still shows two digits, because the user will use it.
    precision = min(error, abs(value)) or error
    return f"{to_precision(value, precision)} ± {to_precision(error, error)}"


def parse_duration(text: str) -> float:
    """Return the seconds in "90", "90s", "15m", "1.5h" or "2d". Raises ValueError."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(d|h|m|min|s|)\s*", text.lower())
    if not match:
        raise ValueError(text)
    unit = match[2] or "s"
    return float(match[1]) * _SECONDS[unit[0]]


def duration(age: timedelta) -> str:
    """Return a duration as text, in the largest unit of which it has at least two."""
    seconds = max(age.total_seconds(), 0.0)
    for unit, word in (("d", "days"), ("h", "h"), ("m", "min")):
        if seconds >= 2 * _SECONDS[unit]:
            return f"{seconds / _SECONDS[unit]:.1f} {word}"
    return f"{seconds:.0f} s"


def sentence(text: str) -> str:
    """Return a text with its first letter in upper case, and the rest unchanged."""
    return text[:1].upper() + text[1:]


def plural(count: int, noun: str) -> str:
    """Return a count followed by its noun: "1 trial", "2 trials"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def some(parts: Sequence[object], separator: str = ", ") -> str:
    """Return the first few items of a list as text, followed by how many more there are."""
    shown = [str(part) for part in parts[:_MOST_LISTED]]
    if len(parts) > _MOST_LISTED:
        shown.append(f"and {len(parts) - _MOST_LISTED:,} more")
    return separator.join(shown)


def nearest(name: str, names: Iterable[str]) -> str | None:
    """Return the one of `names` that is most like `name`, or None if none is similar."""
    from difflib import get_close_matches

    spellings = {folded(each): each for each in islice(names, 2000)}
    close = get_close_matches(folded(name), spellings, 1, 0.5)
    return spellings[close[0]] if close else None


def cased(name: str) -> str:
    """Return a name with its spacing and Unicode form normalized, and its case kept."""
    return " ".join(unicodedata.normalize("NFKC", name).split())


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Return a name with its case, spacing and Unicode form normalized, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _printable_character(character: str) -> str:
    # Some scripts, and emoji, need the zero-width non-joiner and joiner.
    if character.isprintable() or character in "\u200c\u200d":
        return character
    return " " if character.isspace() else "\ufffd"


def printable(text: str) -> str:
    """Return a text on one line, without control characters that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(map(_printable_character, text))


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
    """Return whether a text is meant as a database URL, even a mistyped one.

    A mistyped URL must not be taken for a path, or its password would end up in a message.
    """
    return bool(re.match(r"(?i)\s*([a-z][\w+]+://|postgres[\w+]*:)|.*\bpassword=", text))


def without_passwords(text: str) -> str:
    """Return a text with stars for the password of each URL in it."""
    return re.sub(r"(://[^:/\s]*:)(?:\S+|(?!\d+/).+)(?=@)|(password=)[^&\s']+", r"\1\2***", text)
