"""Numbers with their units, as people and spreadsheets write them.

It takes either decimal mark and any grouping, and never guesses between two readings.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Generic, TypeVar

from attrs import frozen

from asktell._campaign.formatting import parse_number
from asktell._campaign.values import Replicate, Value, as_numeric, numeric_of, replicates_of

# Most numbers need none of what follows.
_PLAIN = re.compile(r"-?([0-9]+)(?:\.([0-9]+))?")
# 1,234 and 1.234 can each mean a little over one or a little over a thousand.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2})((?:([.,' ])\d{3})(?:\3\d{3})*)((?!\3)[.,]\d+)?")
# An exponent needs its digits, so "5d" is five days.
_DIGITS = r"[-+]?(?:\d+(?:[.,']\d+| \d{3}(?!\d))*\.?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_WITH_UNIT = re.compile(rf"({_DIGITS})(.*)")
_MONEY = re.compile(rf"([-+]?)([$€£¥]) ?({_DIGITS})")
# What follows is more of the number, or a sum, and no unit: 10^3 or 5 x 10 or 5 +- 1.
_NOT_A_UNIT = re.compile(r"[eE]$|\s*([-+*^.,_:;\u00b1\u00b7\u00d7]|[xX/]\s*\d|'\d)")
_SIGNS = {**dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"), "\u2019": "'"}
_LONGEST = 300
PLUS_MINUS = r"±|\+/?[-\u2212]"


class Exact(str):
    """A number that a workbook holds as one, so that its point is certainly a decimal point."""

    __slots__ = ()


class TwoReadingsError(ValueError):
    """A mark may be decimal or may group thousands."""


V_co = TypeVar("V_co", bound=Value, covariant=True)


def _share(percent: float) -> float:
    return float(Decimal(repr(percent)).scaleb(-2))


@frozen
class Written(Generic[V_co]):
    """A value, how finely it was written if it is one number, and what followed it."""

    value: V_co
    half_unit: float = 0.0
    digits: int = 0
    unit: str = ""

    def rounds(self, exact: float) -> bool:
        """Whether this is a number that could be `exact`, rounded."""
        if not isinstance(self.value, float):
            return False
        return abs(self.value - exact) <= self.half_unit * (1 + 1e-6) + 1e-14 * abs(exact)

    def as_fraction(self) -> Written[Value]:
        """From a percentage: 57.8 gives just the 0.578 that could have been typed."""
        number = as_numeric(self.value)
        if number is None:
            return self
        value = numeric_of(
            Replicate(_share(value), sd and _share(sd), relation)
            for value, sd, relation in replicates_of(number)
        )
        return Written(value, self.half_unit / 100, self.digits)


def _character(character: str) -> str:
    """Wide digits and narrow spaces become plain ones. A superscript is no further digit."""
    is_variant = unicodedata.decomposition(character).startswith(("<wide>", "<noBreak>"))
    plain = unicodedata.normalize("NFKC", character) if is_variant else character
    return " " if plain.isspace() else _SIGNS.get(plain, plain)


def _parts(text: str, *, in_cell: bool) -> tuple[str, str]:
    """The digits and the unit. With no unit to be seen, all of it is taken for digits."""
    text = (text if text.isascii() else "".join(map(_character, text))).strip()
    if in_cell:
        text = re.sub(r'^="(.*)"$', r"\1", text.removeprefix("'"))
        # Accounting formats write a negative number as (3.75) or 3.75-.
        text = re.sub(r"^\((\d[\d.,' ]*%?)\)$|^(\d[\d.,' ]*)-$", r"-\1\2", text)
    money = _MONEY.fullmatch(text)
    if money:
        return money[1] + money[3], money[2]
    match = _WITH_UNIT.fullmatch(text)
    if not match or _NOT_A_UNIT.match(match[2]):
        return text, ""
    unit = match[2].strip()
    is_number = unit[:1].isnumeric() and not re.match(r"1/\D", unit)
    return (text, "") if is_number else (match[1], unit)


def _written(digits: str, unit: str) -> Written[float]:
    if not math.isfinite(value := parse_number(digits)):
        return Written(value, unit=unit)
    plain = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d{1,3})?", digits)
    _, figures, place = Decimal(digits if plain else repr(value)).as_tuple()
    return Written(value, float(f"0.5e{place}"), len(figures), unit)


@frozen
class NumberReader:
    """`decimal` is the mark that the user has named, and `likely` the one to assume otherwise.

    What a program has printed has a decimal point and no grouping: its 1,5 could be a list.
    """

    decimal: str | None = None
    likely: str | None = "."
    in_cell: bool = False
    is_printed: bool = False

    @staticmethod
    def of_file(cells: Iterable[str], delimiter: str, decimal: str | None) -> NumberReader:
        """One that goes by the mark that a file's unambiguous numbers use."""
        marks = set()
        typed = {each for each in cells if not isinstance(each, Exact)}
        for cell in {part for each in typed for part in re.split(f"[;<>]|{PLUS_MINUS}", each)}:
            text = _parts(cell[:_LONGEST], in_cell=True)[0]
            match = re.fullmatch(r"[-+]?[\d.,' ]*([.,])\d+([eEdD][-+]?\d+)?", text)
            if match and text.count(match[1]) == 1 and not _TWO_READINGS.fullmatch(text):
                marks.add(match[1])
        usual = "," if delimiter == ";" else "."
        # Where a file mixes the marks, as when commas are typed into an export, neither is sure.
        likely = None if len(marks) > 1 else marks.pop() if marks else usual
        return NumberReader(decimal, likely, in_cell=True)

    def read(self, text: str) -> Written[float]:
        """Raises ValueError, with words that can follow the text's place in a message."""
        if len(text) > _LONGEST:
            raise ValueError("this is too long to be a number")
        plain = _PLAIN.fullmatch(text)
        if plain and not _TWO_READINGS.fullmatch(text):
            places = len(plain[2] or "")
            figures = len(f"{plain[1]}{plain[2] or ''}".lstrip("0")) or 1
            return Written(float(text), float(f"0.5e-{places}"), figures)
        digits, unit = _parts(text, in_cell=self.in_cell)
        if isinstance(text, Exact):
            return _written(digits, unit)
        if self.is_printed:
            with suppress(ValueError):
                return Written(parse_number(digits, is_printed=True), unit=unit)
            raise ValueError(f"{text!r} is not a number")
        doubtful = _TWO_READINGS.fullmatch(digits)
        if doubtful:
            if self.decimal is None and doubtful[1] != self.likely:
                raise TwoReadingsError(f"{text!r} may be a decimal or thousands")
            if doubtful[1] != (self.decimal or self.likely):
                digits = digits.replace(doubtful[1], "")
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[3], "")
        with suppress(ValueError):
            return _written(digits.replace(",", "."), unit)
        raise ValueError(f"{text!r} is not a number")


def parse_quantity(text: str) -> tuple[float, str]:
    """A typed number and its unit, if any: "4,2 bar", "95%". Raises ValueError."""
    written = NumberReader().read(text)
    return written.value, written.unit
