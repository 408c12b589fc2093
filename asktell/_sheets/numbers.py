"""Numbers as spreadsheets write them, with either decimal mark and any grouping."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from attrs import frozen

from asktell._campaign.text import parse_number

# 1,234 and 1.234 can each mean a little over one or a little over a thousand.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2})((?:([.,' ])\d{3})(?:\3\d{3})*)((?!\3)[.,]\d+)?")
_LONGEST = 100


@frozen
class Written:
    """A number, and how finely it was written."""

    value: float
    half_unit: float
    digits: int

    def rounds(self, exact: float) -> bool:
        """Whether this could be `exact`, rounded."""
        return abs(self.value - exact) <= self.half_unit * (1 + 1e-6) + 1e-14 * abs(exact)


def _plain(cell: str) -> str:
    # NFKC alone would read a superscript as one more digit.
    text = (
        cell
        if re.search("[\u00b2\u00b3\u00b9\u2070-\u209f]", cell)
        else unicodedata.normalize("NFKC", cell)
    )
    text = re.sub("[\u2010-\u2014\u2212]", "-", text).replace("\u2019", "'")
    text = re.sub(r'^="(.*)"$', r"\1", text.removeprefix("'"))
    # Accounting formats write a negative number as (3.75) or 3.75-.
    return re.sub(r"^\((\d[\d.,' ]*)\)$|^(\d[\d.,' ]*)-$", r"-\1\2", text)


class NumberReader:
    """Reads one file's numbers. It never guesses between two readings."""

    def __init__(self, cells: Iterable[str], delimiter: str, decimal: str | None) -> None:
        self._chosen = decimal
        marks = set()
        for cell in cells:
            text = _plain(cell)
            match = re.fullmatch(r"[-+]?[\d.,' ]*([.,])\d+([eEdD][-+]?\d+)?", text[:_LONGEST])
            if match and text.count(match[1]) == 1 and not _TWO_READINGS.fullmatch(text):
                marks.add(match[1])
        usual = "," if delimiter == ";" else "."
        # Where a file mixes the marks, as when commas are typed into an export, neither is sure.
        self._likely = None if len(marks) > 1 else marks.pop() if marks else usual

    def read(self, cell: str) -> Written:
        """Raises ValueError, with words that follow the cell's place in a message."""
        text = _plain(cell)
        if len(text) > _LONGEST:
            raise ValueError("this is too long to be a number")
        if doubtful := _TWO_READINGS.fullmatch(text):
            if self._chosen is None and doubtful[1] != self._likely:
                raise ValueError(
                    f"{cell!r} may be a decimal or thousands. "
                    "Name the decimal mark: --decimal point, or --decimal comma"
                )
            if doubtful[1] != (self._chosen or self._likely):
                text = text.replace(doubtful[1], "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[3], "")
        text = text.replace(",", ".")
        try:
            value = parse_number(text)
        except ValueError:
            raise ValueError(f"{cell!r} is not a number") from None
        if not math.isfinite(value):
            return Written(value, 0.0, 0)
        plain = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d{1,3})?", text)
        _, digits, place = Decimal(text if plain else repr(value)).as_tuple()
        return Written(value, float(f"0.5e{place}"), len(digits))
