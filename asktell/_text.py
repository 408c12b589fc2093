"""Numbers, times and text as people type and read them."""

from __future__ import annotations

import re
import unicodedata
from datetime import timedelta

_SECONDS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}


def parse_number(text: str) -> float:
    """Read a number as people and Fortran write it. Raises ValueError."""
    plain = re.sub("[\u2212\u2013]", "-", text.strip())
    if "_" in plain:
        raise ValueError(text)
    # Fortran writes D for a double's exponent, and drops the letter where it has three digits.
    plain = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", plain)
    return float(re.sub(r"(\.\d+)([-+]\d{3})$", r"\1e\2", plain))


def exact(value: float | None) -> str:
    """The shortest text that reads back as the same float, with 37 for 37.0."""
    return "" if value is None else repr(value).removesuffix(".0")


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


def plural(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def folded(name: str) -> str:
    """A name as it is compared: without regard to case, spacing or how an accent is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def printable(text: str) -> str:
    """Text on one line, with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
