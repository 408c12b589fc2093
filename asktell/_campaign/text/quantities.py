"""Parse the typed value of a variable or a measurement.

The same parser is used for Python, the command, the prompts, the page, sheets and the runner.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from statistics import median

from attrs import evolve, frozen

from asktell._campaign.curves import MAX_POINTS, Array, CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import brief, exact, parse_verdict, with_unit
from asktell._campaign.text.numbers import PLUS_MINUS, AmbiguousNumberError, NumberReader, Written
from asktell._campaign.text.units import is_percent, is_unit, same_unit
from asktell._campaign.values import (
    MAX_REPLICATES,
    Bound,
    Check,
    Numeric,
    Replicate,
    Replicates,
    Value,
    as_numeric,
    is_finite,
    nominal,
    numeric_of,
)

# A quantity whose limits or values exceed this is not a fraction.
_LARGEST_FRACTION = 2.0
# One whose size is up to 1 is a fraction if its percentages are this many times larger. Other cases
# are ambiguous, such as "impurity <= 0.5" with a reading of 0.3%.
_FRACTION_RATIO = 20.0
# A misplaced decimal mark changes a value tenfold. A value that lies beyond all earlier ones by
# half of that factor is implausible.
_TYPO_FACTOR = 5.0
_RELATIONS = {"≤": "<=", "≥": ">=", "\uff1c": "<", "\uff1e": ">"}
_RELATION = re.compile(r"\s*([<>]=?|[≤≥\uff1c\uff1e]|)\s*(.*?)\s*", re.DOTALL)
# The signs of replicates, of a bound and of a standard deviation.
_BEYOND_A_NUMBER = re.compile(rf"[;<>≤≥\uff1c\uff1e]|{PLUS_MINUS}")
_UNDETECTED = re.compile(r"(?i)n\.?[dq]\.?|traces?|tr\.?|bdl|bql|not detected|(< ?|below )?lo[dq]")


def _replicate_texts(text: str, reader: NumberReader) -> list[str]:
    """Split a text such as "1.5; 1.7" into one text for each replicate."""
    if not _BEYOND_A_NUMBER.search(text):
        return [text]
    if reader.in_cell:
        text = text.removeprefix("'")
    return [each.strip() for each in text.split(";", MAX_REPLICATES)]


def typed_curve(text: str, reader: NumberReader, name: str) -> CurveValue:
    """Return the curve in "1.5; 2.5", or with abscissas in "0: 1.5; 10: 2.5".

    The text may be enclosed in square brackets. Raises ValueError.
    """
    text = text.strip().removeprefix("'")
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    pieces = re.split(r"[;\n]", text.rstrip(";"), maxsplit=MAX_POINTS)
    rows = [[reader.read(each.strip()) for each in re.split("[:\t]", piece)] for piece in pieces]
    widths = {len(row) for row in rows}
    has_unit = any(each.unit for row in rows for each in row)
    if widths not in ({1}, {2}) or has_unit:
        raise ValueError("a curve is bare numbers, as 1.5; 2.5, or with abscissas 0: 1.5; 10: 2.5")
    columns = [[each.value for each in column] for column in zip(*rows, strict=True)]
    return CurveValue(*(Array.of(each, name) for each in reversed(columns)))


def _cannot_be_replicates(text: str) -> bool:
    """Return whether square brackets, abscissas or its length show that a text is a curve."""
    return text.startswith("[") or ": " in text or text.count(";") >= MAX_REPLICATES


@frozen
class Quantity:
    """A variable or an output, with what is needed to parse its values and to spot typos.

    Attributes:
        name: Its name, for messages.
        unit: Its unit in the campaign, if it has one.
        marks: Numbers that indicate its scale: its limits, the ends of its range, or its target.
        earlier: Its earlier values.
        is_check: Whether it is a yes/no check.
        is_set: Whether it is a variable. Its value is then one number, with no sd, replicates or
            bound.
        is_curve: Whether it is a curve. With None, a text is a curve if it cannot be replicates.
    """

    name: str
    unit: str = ""
    marks: Sequence[float] = ()
    earlier: Sequence[float] = ()
    is_check: bool = False
    is_set: bool = False
    is_curve: bool | None = False

    @property
    def is_percent(self) -> bool:
        """Whether it is a percentage, judging by its unit, or by its name if it has no unit."""
        is_named = re.search(r"(?i)%|(\b|_)(pct|percent)", self.name)
        return is_percent(self.unit) if self.unit else bool(is_named)

    @property
    def size(self) -> float:
        """The magnitude expected of its values, or 0 if nothing indicates that."""
        return max(map(abs, self.marks), default=0.0) or max(map(abs, self.earlier), default=0.0)

    def check_unit(self, unit: str) -> None:
        """Refuse a unit that differs from this quantity's. Either may be empty."""
        if unit and self.unit and not same_unit(unit, self.unit):
            raise InvalidArgumentError(
                f"{self.name} is in {unit} here, but in {self.unit} in the campaign, and nothing "
                "is converted.",
                code=Code.OTHER_UNIT,
                field=self.name,
            )

    def _number(self, text: str, reader: NumberReader) -> Written[float]:
        """Return the single number in a text, whose unit must agree with this quantity's."""
        written = reader.read(text)
        unit = written.unit
        if unit and not (self.unit and same_unit(unit, self.unit)):
            # "6l" is a typo for 61 more often than it is six litres.
            may_be_typo = len(unit) == 1 and unit.isalpha() and not text.rstrip()[-2].isspace()
            if not is_unit(unit) or (may_be_typo and not self.unit):
                hint = f" in {self.unit}" if self.unit else ""
                raise ValueError(f"{text!r} is not a number{hint}")
            self.check_unit(unit)
        return written

    def _replicate(self, text: str, sd: str, reader: NumberReader) -> tuple[Replicate, list[str]]:
        """Return one reading, such as "<5" or "61.5 ± 0.8 %", and the unit of each number in it."""
        relation = ""
        texts = [text]
        if _BEYOND_A_NUMBER.search(text):
            text = re.sub(rf"^\s*\((.*(?:{PLUS_MINUS}).*)\)(\s*[^\d(].*|)$", r"\1\2", text)
            match = _RELATION.fullmatch(text)
            assert match
            relation = _RELATIONS.get(match[1], match[1])
            texts = [each.strip() for each in re.split(PLUS_MINUS, match[2], maxsplit=1)]
        if sd and len(texts) > 1:
            raise ValueError(f"{text.strip()!r} has a standard deviation of its own")
        if sd:
            texts.append(sd)
        value = self._number(texts[0], reader)
        if len(texts) == 1:
            return Replicate(value.value, None, relation), [value.unit]
        deviation = self._number(texts[1], reader)
        if is_percent(deviation.unit) and not (value.unit or self.is_percent):
            shown = f"{text.strip()} ± {sd}" if sd else text.strip()
            raise ValueError(
                f"in {shown!r}, the % may be a share of the value. Write the standard deviation in "
                "the value's own unit"
            )
        return Replicate(value.value, deviation.value, relation), [value.unit, deviation.unit]

    def written(
        self, texts: str | Sequence[str], reader: NumberReader, sd: str = ""
    ) -> Written[Numeric] | Written[CurveValue]:
        """Return the curve in a text if it is to be read as one, and otherwise call `numeric`."""
        first = texts if isinstance(texts, str) else texts[0]
        if self.is_curve or (self.is_curve is None and _cannot_be_replicates(first)):
            return Written(typed_curve(first, reader, self.name))
        return self.numeric(texts, reader, sd)

    def numeric(
        self, texts: str | Sequence[str], reader: NumberReader, sd: str = ""
    ) -> Written[Numeric]:
        """Return the number, replicates or bound in a text, or in one text for each replicate.

        The text may include this quantity's unit. `sd` is a standard deviation that was written
        separately. Raises ValueError, with a message to which the caller can prefix where the text
        was found.
        """
        texts = [texts] if isinstance(texts, str) else texts
        for text in texts:
            if not self.is_set and _UNDETECTED.fullmatch(text):
                raise ValueError(
                    f"{text!r} is not a number. Write the limit of detection as a bound, such as "
                    "<0.5; or 0 if there really was none; or fail if the trial gave no value"
                )
        if self.is_set or not (sd or len(texts) > 1 or _BEYOND_A_NUMBER.search(texts[0])):
            return self._number(texts[0], reader)
        pieces = [piece for text in texts for piece in _replicate_texts(text, reader)]
        if len(pieces) > MAX_REPLICATES:
            raise ValueError(f"a reading has at most {MAX_REPLICATES} replicates")
        parts = []
        units: list[str] = []
        for piece in pieces:
            part, written_units = self._replicate(piece, sd, reader)
            parts.append(part)
            units += [each for each in written_units if each]
        unit = units[0] if units else ""
        if not all(same_unit(each, unit) for each in units[1:]):
            raise ValueError(
                f"{'; '.join(texts)!r} has more than one unit, and nothing is converted"
            )
        return Written(numeric_of(parts), unit=unit)

    def is_fraction(self, percentages: Sequence[float]) -> bool | None:
        """Return whether some percentages must be divided by 100, or None if that is unclear.

        They must if the campaign has this quantity as a fraction: 0.578 for 57.8%.
        """
        if self.is_percent or self.size > _LARGEST_FRACTION:
            return False
        typical = median(map(abs, percentages))
        ratio = 1 if self.is_set else _FRACTION_RATIO
        if 0 < self.size <= 1 and typical > self.size * ratio:
            return True
        return None

    def read(self, text: str) -> Value:
        """Return a typed value, such as "4,2", "4.2 bar" or "<5", or yes or no for a check."""
        try:
            if self.is_check:
                return Check(parse_verdict(text))
            written = self.written(text.strip(), NumberReader())
        except AmbiguousNumberError as error:
            raise InvalidArgumentError(
                f"{error}.",
                code=Code.AMBIGUOUS,
                remedy="Write it with a decimal point, or with no mark.",
            ) from None
        except InvalidArgumentError:
            raise
        except ValueError as error:
            why = f"{text!r} is neither yes nor no" if self.is_check else str(error).rstrip(".")
            raise InvalidArgumentError(f"{why}.", code=Code.MALFORMED) from None
        number = as_numeric(written.value)
        if number is None or not (is_percent(written.unit) and self.size and nominal(number)):
            return written.value
        is_fraction = self.is_fraction([nominal(number)])
        if is_fraction is None:
            raise InvalidArgumentError(
                f"{self.name} has no unit, so {text!r} may mean {exact(written.value)} or "
                f"{exact(written.as_fraction().value)}.",
                code=Code.AMBIGUOUS,
                field=self.name,
                remedy="Type the one that is meant.",
            )
        return written.as_fraction().value if is_fraction else written.value

    def finite(self, text: str) -> Value:
        """Return the value as `read` does, but refuse NaN and infinity.

        This is for inputs where a failure is reported in some other way.
        """
        value = self.read(text)
        if not is_finite(value):
            raise InvalidArgumentError(f"{text!r} is not a number.", code=Code.WRONG_KIND)
        return value

    def number(self, text: str) -> float:
        """Return the value as `finite` does, but refuse anything other than one plain number."""
        value = self.finite(text)
        if not isinstance(value, float):
            raise InvalidArgumentError(f"{text!r} is not one plain number.", code=Code.WRONG_KIND)
        return value

    def why_implausible(self, value: Value) -> str:
        """Return why a value is implausible and may be a typo, or "" if it is plausible.

        A censored reading is never implausible.
        """
        if isinstance(value, Replicates | Bound):
            numbers = [part.value for part in value.parts if not part.relation]
            # Each replicate is compared with the other replicates as well as with earlier values.
            for k, number in enumerate(numbers):
                others = numbers[:k] + numbers[k + 1 :]
                why = evolve(self, earlier=[*self.earlier, *others]).why_implausible(number)
                if why:
                    return why
            return ""
        if isinstance(value, Check | CurveValue) or not math.isfinite(value):
            return ""
        statement = f"{self.name} = {with_unit(exact(value), self.unit)}"
        known = [*self.earlier, *self.marks]
        if self.is_percent and value > 100 >= max(known, default=0.0):
            return f"{statement} is over 100%"
        if not self.earlier:
            return ""
        low = min(map(abs, known))
        high = max(map(abs, known))
        # If the known values already vary widely, a new one must be further out to be implausible.
        is_steady = 0 < high < _TYPO_FACTOR * low and min(known) * max(known) > 0
        factor = _TYPO_FACTOR if is_steady else _TYPO_FACTOR**2
        is_large = abs(value) > high * factor > 0
        is_small = is_steady and 0 < abs(value) < low / _TYPO_FACTOR
        if is_large or is_small:
            ends = dict.fromkeys(map(brief, (min(self.earlier), max(self.earlier))))
            span = with_unit(" to ".join(ends), self.unit)
            return f"{statement} is far from the {span} seen so far"
        return ""
