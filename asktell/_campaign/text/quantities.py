"""Read the typed value of something that is set or measured.

This one reader serves Python, the command, the prompts, the page, sheets and the runner.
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
from asktell._campaign.text.numbers import PLUS_MINUS, NumberReader, TwoReadingsError, Written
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

# A limit or a value above this is no fraction. One up to 1 is, beside percentages that are so many
# times larger. Otherwise it may be either: "impurity <= 0.5" beside 0.3%.
_NO_FRACTION = 2.0
_PLAINLY = 20.0
# A slipped decimal mark is a factor of ten. Half of that, beyond all earlier values, is suspicious.
_SLIP = 5.0
_RELATIONS = {"≤": "<=", "≥": ">=", "\uff1c": "<", "\uff1e": ">"}
_RELATION = re.compile(r"\s*([<>]=?|[≤≥\uff1c\uff1e]|)\s*(.*?)\s*", re.DOTALL)
_IS_MORE = re.compile(rf"[;<>≤≥\uff1c\uff1e]|{PLUS_MINUS}")
_UNDETECTED = re.compile(r"(?i)n\.?[dq]\.?|traces?|tr\.?|bdl|bql|not detected|(< ?|below )?lo[dq]")


def _pieces(text: str, reader: NumberReader) -> list[str]:
    if not _IS_MORE.search(text):
        return [text]
    return [e.strip() for e in text.removeprefix("'" * reader.in_cell).split(";", MAX_REPLICATES)]


def typed_curve(text: str, reader: NumberReader, name: str) -> CurveValue:
    """Read "1.5; 2.5", or with abscissas "0: 1.5; 10: 2.5". Square brackets may stand round it.

    Raises ValueError.
    """
    text = text.strip().removeprefix("'")
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    pieces = re.split(r"[;\n]", text.rstrip(";"), maxsplit=MAX_POINTS)
    rows = [[reader.read(each.strip()) for each in re.split("[:\t]", piece)] for piece in pieces]
    if {*map(len, rows)} not in ({1}, {2}) or any(each.unit for row in rows for each in row):
        raise ValueError("a curve is bare numbers, as 1.5; 2.5, or with abscissas 0: 1.5; 10: 2.5")
    columns = [[each.value for each in column] for column in zip(*rows, strict=True)]
    return CurveValue(*(Array.of(each, name) for each in reversed(columns)))


def _cannot_be_replicates(text: str) -> bool:
    """A curve shows by its square brackets, its abscissas or its length."""
    return text.startswith("[") or ": " in text or text.count(";") >= MAX_REPLICATES


@frozen
class Quantity:
    """`marks` are the ends of its limit or range, or its target, and `earlier` its values.

    Where `is_curve` is None, a text is a curve if it cannot be replicates.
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
        is_named = re.search(r"(?i)%|(\b|_)(pct|percent)", self.name)
        return is_percent(self.unit) if self.unit else bool(is_named)

    @property
    def size(self) -> float:
        """How large its values are meant to be, or 0 if there is no telling."""
        return max(map(abs, self.marks), default=0.0) or max(map(abs, self.earlier), default=0.0)

    def check_unit(self, unit: str) -> None:
        if unit and self.unit and not same_unit(unit, self.unit):
            raise InvalidArgumentError(
                f"{self.name} is in {unit} here, but in {self.unit} in the campaign, and nothing "
                "is converted.",
                code=Code.OTHER_UNIT,
                field=self.name,
            )

    def _number(self, text: str, reader: NumberReader) -> Written[float]:
        written = reader.read(text)
        unit = written.unit
        if unit and not (self.unit and same_unit(unit, self.unit)):
            # "6l" is a slip for 61 more often than it is six litres.
            is_slip = len(unit) == 1 and unit.isalpha() and not text.rstrip()[-2].isspace()
            if not is_unit(unit) or (is_slip and not self.unit):
                hint = f" in {self.unit}" * bool(self.unit)
                raise ValueError(f"{text!r} is not a number{hint}")
            self.check_unit(unit)
        return written

    def _replicate(self, text: str, sd: str, reader: NumberReader) -> tuple[Replicate, list[str]]:
        """Return "<5" or "61.5 ± 0.8 %" as numbers, and the units written."""
        relation = ""
        texts = [text]
        if _IS_MORE.search(text):
            text = re.sub(rf"^\s*\((.*(?:{PLUS_MINUS}).*)\)(\s*[^\d(].*|)$", r"\1\2", text)
            match = _RELATION.fullmatch(text)
            assert match
            relation = _RELATIONS.get(match[1], match[1])
            texts = [each.strip() for each in re.split(PLUS_MINUS, match[2], maxsplit=1)]
        if sd and len(texts) > 1:
            raise ValueError(f"{text.strip()!r} has a standard deviation of its own")
        value, *more = (self._number(each, reader) for each in texts + [sd] * bool(sd))
        if more and is_percent(more[0].unit) and not (value.unit or self.is_percent):
            raise ValueError(
                f"in {' ± '.join([text.strip(), *[sd] * bool(sd)])!r}, the % may be a share of the "
                "value. Write the standard deviation in the value's own unit"
            )
        units = [each.unit for each in (value, *more)]
        return Replicate(value.value, more[0].value if more else None, relation), units

    def written(
        self, texts: str | Sequence[str], reader: NumberReader, sd: str = ""
    ) -> Written[Numeric] | Written[CurveValue]:
        """Return the curve in a text if this may be one, and otherwise `numeric`."""
        first = texts if isinstance(texts, str) else texts[0]
        if self.is_curve or (self.is_curve is None and _cannot_be_replicates(first)):
            return Written(typed_curve(first, reader, self.name))
        return self.numeric(texts, reader, sd)

    def numeric(
        self, texts: str | Sequence[str], reader: NumberReader, sd: str = ""
    ) -> Written[Numeric]:
        """Return the number, replicates or bound in a text, or in one for each replicate.

        Its unit may be this one's, and its `sd` may stand apart. Raises ValueError, with words that
        can follow the text's place in a message.
        """
        texts = [texts] if isinstance(texts, str) else texts
        for text in (each for each in texts if not self.is_set and _UNDETECTED.fullmatch(each)):
            raise ValueError(
                f"{text!r} is not a number. Write the limit of detection as a bound, such as <0.5; "
                "or 0 if there really was none; or fail if the trial gave no value"
            )
        if self.is_set or not (sd or len(texts) > 1 or _IS_MORE.search(texts[0])):
            return self._number(texts[0], reader)
        pieces = [piece for text in texts for piece in _pieces(text, reader)]
        if len(pieces) > MAX_REPLICATES:
            raise ValueError(f"a reading has at most {MAX_REPLICATES} replicates")
        parts, units = zip(*(self._replicate(each, sd, reader) for each in pieces), strict=True)
        unit, *others = [each for some in units for each in some if each] or [""]
        if not all(same_unit(each, unit) for each in others):
            raise ValueError(
                f"{'; '.join(texts)!r} has more than one unit, and nothing is converted"
            )
        return Written(numeric_of(parts), unit=unit)

    def is_fraction(self, percentages: Sequence[float]) -> bool | None:
        """Whether the campaign has 0.578 where these have 57.8%, or None if that is unclear."""
        if self.is_percent or self.size > _NO_FRACTION:
            return False
        typical = median(map(abs, percentages))
        is_plain = 0 < self.size <= 1 and typical > self.size * (1 if self.is_set else _PLAINLY)
        return is_plain or None

    def read(self, text: str) -> Value:
        """Return what a person has typed: "4,2", "4.2 bar", "<5", or for a check yes or no."""
        try:
            if self.is_check:
                return Check(parse_verdict(text))
            written = self.written(text.strip(), NumberReader())
        except TwoReadingsError as error:
            raise InvalidArgumentError(
                f"{error}.", code=Code.AMBIGUOUS, remedy="Write it with a point, or no mark."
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
        """As `read`, where a failure has its own way to be told."""
        value = self.read(text)
        if not is_finite(value):
            raise InvalidArgumentError(f"{text!r} is not a number.", code=Code.WRONG_KIND)
        return value

    def number(self, text: str) -> float:
        """As `finite`, where only one plain number will do."""
        value = self.finite(text)
        if not isinstance(value, float):
            raise InvalidArgumentError(f"{text!r} is not one plain number.", code=Code.WRONG_KIND)
        return value

    def why_wild(self, value: Value) -> str:
        """Return why a value looks like a slip of the hand, if it does. A bound never does."""
        if isinstance(value, Replicates | Bound):
            numbers = [part.value for part in value.parts if not part.relation]
            others = (numbers[:k] + numbers[k + 1 :] for k in range(len(numbers)))
            beside = (evolve(self, earlier=[*self.earlier, *each]) for each in others)
            return next(filter(None, map(Quantity.why_wild, beside, numbers)), "")
        if isinstance(value, Check | CurveValue) or not math.isfinite(value):
            return ""
        said = f"{self.name} = {with_unit(exact(value), self.unit)}"
        known = [*self.earlier, *self.marks]
        if self.is_percent and value > 100 >= max(known, default=0.0):
            return f"{said} is over 100%"
        if not self.earlier:
            return ""
        low = min(map(abs, known))
        high = max(map(abs, known))
        # Values that differ much among themselves may well differ more.
        is_steady = 0 < high < _SLIP * low and min(known) * max(known) > 0
        is_large = abs(value) > high * (_SLIP if is_steady else _SLIP**2) > 0
        if is_large or (is_steady and 0 < abs(value) < low / _SLIP):
            span = dict.fromkeys(map(brief, (min(self.earlier), max(self.earlier))))
            return f"{said} is far from the {with_unit(' to '.join(span), self.unit)} seen so far"
        return ""
