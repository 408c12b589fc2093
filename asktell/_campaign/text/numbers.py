"""Parse numbers with their units, as people and spreadsheets write them.

A point or a comma may be the decimal mark, and thousands may be grouped. A number that could be
read in two ways, such as 1,234, is refused unless there is a mark to assume.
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

# The fast path: most numbers match this, and need none of the other patterns.
_PLAIN = re.compile(r"-?([0-9]+)(?:\.([0-9]+))?")
# 1,234 and 1.234 can each mean a little over one or a little over a thousand.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2})((?:([.,' ])\d{3})(?:\3\d{3})*)((?!\3)[.,]\d+)?")
# An exponent needs its digits, so "5d" is five days.
_DIGITS = r"[-+]?(?:\d+(?:[.,']\d+| \d{3}(?!\d))*\.?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_WITH_UNIT = re.compile(rf"({_DIGITS})(.*)")
_MONEY = re.compile(rf"([-+]?)([$€£¥]) ?({_DIGITS})")
# Text after the digits that continues an expression, and so is not a unit: 10^3, 5 x 10, 5 +- 1.
_NOT_A_UNIT = re.compile(r"[eE]$|\s*([-+*^.,_:;\u00b1\u00b7\u00d7]|[xX/]\s*\d|'\d)")
_SIGNS = {**dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"), "\u2019": "'"}
_MAX_LENGTH = 300
PLUS_MINUS = r"±|\+/?[-\u2212]"


class Exact(str):
    """The text of a numeric cell in a workbook. Its point is certainly a decimal point."""

    __slots__ = ()


class AmbiguousNumberError(ValueError):
    """A number is ambiguous, because its mark may be decimal or may group thousands."""


V_co = TypeVar("V_co", bound=Value, covariant=True)


def _percent_to_fraction(percent: float) -> float:
    """Divide by 100 in decimal arithmetic, which adds no binary rounding error."""
    return float(Decimal(repr(percent)).scaleb(-2))


@frozen
class Written(Generic[V_co]):
    """A value that was parsed from text, with its precision and its unit.

    Attributes:
        value: The value.
        half_unit: Half of a unit in the last place written, which is the largest rounding error. It
            is 0 if the precision is not known, as for anything but a single number.
        digits: The number of significant digits written, or 0 likewise.
        unit: The text that followed the number.
    """

    value: V_co
    half_unit: float = 0.0
    digits: int = 0
    unit: str = ""

    def rounds(self, exact: float) -> bool:
        """Return whether this is a single number that could be `exact` after rounding."""
        if not isinstance(self.value, float):
            return False
        return abs(self.value - exact) <= self.half_unit * (1 + 1e-6) + 1e-14 * abs(exact)

    def as_fraction(self) -> Written[Value]:
        """Return this percentage as a fraction: 57.8 gives exactly the float 0.578."""
        number = as_numeric(self.value)
        if number is None:
            return self
        value = numeric_of(
            Replicate(_percent_to_fraction(value), sd and _percent_to_fraction(sd), relation)
            for value, sd, relation in replicates_of(number)
        )
        return Written(value, self.half_unit / 100, self.digits)


def _normalized_character(character: str) -> str:
    """Return the plain form of a full-width character, a special space or a dash.

    Superscripts are left alone, so that they are not mistaken for further digits.
    """
    is_variant = unicodedata.decomposition(character).startswith(("<wide>", "<noBreak>"))
    plain = unicodedata.normalize("NFKC", character) if is_variant else character
    return " " if plain.isspace() else _SIGNS.get(plain, plain)


def _digits_and_unit(text: str, *, in_cell: bool) -> tuple[str, str]:
    """Split a text into its number and its unit.

    If no unit can be recognized, the whole text is returned as the number.
    """
    if not text.isascii():
        text = "".join(map(_normalized_character, text))
    text = text.strip()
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
    """Parse a number that has a decimal point and no grouping, and record its precision."""
    value = parse_number(digits)
    if not math.isfinite(value):
        return Written(value, unit=unit)
    plain = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d{1,3})?", digits)
    _, figures, place = Decimal(digits if plain else repr(value)).as_tuple()
    return Written(value, float(f"0.5e{place}"), len(figures), unit)


@frozen
class NumberReader:
    """A parser for numbers, with the conventions of one source of text.

    Attributes:
        decimal: The decimal mark that the user has named, if any.
        likely: The decimal mark to assume otherwise. With None, every ambiguous number is refused.
        in_cell: Whether the text is a spreadsheet's cell, which may be quoted or in an accounting
            format.
        is_printed: Whether a program printed the text. It must then have a decimal point and no
            grouping, because a program's "1,5" could be a list.
    """

    decimal: str | None = None
    likely: str | None = "."
    in_cell: bool = False
    is_printed: bool = False

    @staticmethod
    def of_file(cells: Iterable[str], delimiter: str, decimal: str | None) -> NumberReader:
        """Return a reader that assumes the decimal mark of a file's unambiguous numbers."""
        marks = set()
        typed = {each for each in cells if not isinstance(each, Exact)}
        pieces = {piece for each in typed for piece in re.split(f"[;<>]|{PLUS_MINUS}", each)}
        for piece in pieces:
            text, _ = _digits_and_unit(piece[:_MAX_LENGTH], in_cell=True)
            match = re.fullmatch(r"[-+]?[\d.,' ]*([.,])\d+([eEdD][-+]?\d+)?", text)
            if match and text.count(match[1]) == 1 and not _AMBIGUOUS.fullmatch(text):
                marks.add(match[1])
        likely: str | None
        if len(marks) > 1:
            # A file can mix the marks, as when commas are typed into an export. Assume neither.
            likely = None
        elif marks:
            likely = marks.pop()
        else:
            likely = "," if delimiter == ";" else "."
        return NumberReader(decimal, likely, in_cell=True)

    def read(self, text: str) -> Written[float]:
        """Return the number in a text, with its unit and its precision.

        Raises ValueError, with a message to which the caller can prefix where the text was found.
        """
        if len(text) > _MAX_LENGTH:
            raise ValueError("this is too long to be a number")
        plain = _PLAIN.fullmatch(text)
        if plain and not _AMBIGUOUS.fullmatch(text):
            places = len(plain[2] or "")
            figures = len(f"{plain[1]}{plain[2] or ''}".lstrip("0")) or 1
            return Written(float(text), float(f"0.5e-{places}"), figures)
        digits, unit = _digits_and_unit(text, in_cell=self.in_cell)
        if isinstance(text, Exact):
            return _written(digits, unit)
        if self.is_printed:
            with suppress(ValueError):
                return Written(parse_number(digits, is_printed=True), unit=unit)
            raise ValueError(f"{text!r} is not a number")
        ambiguous = _AMBIGUOUS.fullmatch(digits)
        if ambiguous:
            if self.decimal is None and ambiguous[1] != self.likely:
                raise AmbiguousNumberError(f"{text!r} may be a decimal or thousands")
            if ambiguous[1] != (self.decimal or self.likely):
                digits = digits.replace(ambiguous[1], "")
        else:
            grouped = _GROUPED.fullmatch(digits)
            if grouped:
                digits = digits.replace(grouped[3], "")
        with suppress(ValueError):
            return _written(digits.replace(",", "."), unit)
        raise ValueError(f"{text!r} is not a number")


def parse_quantity(text: str) -> tuple[float, str]:
    """Return the number and any unit in a text such as "4,2 bar" or "95%". Raises ValueError."""
    written = NumberReader().read(text)
    return written.value, written.unit
