"""Read the value that a simulator's text begins with, and judge the words that follow it."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import parse_verdict
from asktell._campaign.text.names import unit_in
from asktell._campaign.text.numbers import PLUS_MINUS, NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import is_percent, same_unit
from asktell._campaign.values import Check, Value, plotted

_DIGITS = r"(?:\d*\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)"
_NUMBER = rf"(?i:[-+\u2212\u2013]?(?:{_DIGITS}|inf(?:inity)?|nan))"
_BOUND = rf"(?:[<>≤≥]=? ?)?{_NUMBER}"
_REPLICATE = rf"{_BOUND}(?: ?(?:{PLUS_MINUS}) ?{_NUMBER})?"
# A value with nothing else in it, as a last line may be.
BARE = rf"{_REPLICATE}(?: ?; ?{_REPLICATE})*"
_WITH_SD = re.compile(rf"\(?({_BOUND})( ?[^\s\d(,;]\S*?|) ?\(?(?:{PLUS_MINUS}) ?({_NUMBER})\)?(.*)")
_ALONE = re.compile(rf"({_BOUND})()()(.*)")
_REPLICATES = re.compile(rf"({_REPLICATE}(?: ?; ?{_REPLICATE})+)()()((?: ?[^\s\d;]\S*)?);?")
# The number goes on, or is one of a list, a range or a sum.
_GOES_ON = re.compile(
    rf",\d|, ?{_NUMBER}(?:$|[,;]| {_NUMBER})| \d{{3}}\b| [eEdD] ?[-+]?\d"
    r"| ?(?:[x*\u00d7^] ?|-+> ?|→ ?|[-+] |to |\.\. ?)[-+]?\d"
)
_ENDS = re.compile(r"$|[\s,;)\]|]|[.!](?!\S)")
_READER = NumberReader(is_printed=True)


class Printed(NamedTuple):
    """A value, the unit that it was printed with, and any `warning` that it calls for."""

    value: Value
    unit: str = ""
    warning: str = ""


def _unit(words: str, own: str) -> str:
    """Return the longest unit that some words begin with."""
    words = re.sub(r"^[(\[]([^()\[\]]*)[)\]].*", r"\1", words)
    parts = re.split(r"[,;|] |[,;|]$| [(\[]|\.$| in | at ", words)[0].split()[:4]
    # In "1.2 in 30 steps", no inches are meant.
    if parts[:1] == ["in"] and len(parts) > 1:
        return "in" * same_unit("in", own) or unit_in(parts[1].rstrip(")]"), own)
    starts = (" ".join(parts[:count]) for count in range(len(parts), 0, -1))
    found = (unit_in(each, own) or unit_in(each.rstrip(")]"), own) for each in starts)
    return next(filter(None, found), "")


def _unit_and_warning(quantity: Quantity, rest: str) -> tuple[str, str]:
    """Judge what follows a number. Raises ValueError if that may change its meaning."""
    unit = _unit(words := rest.strip(), quantity.unit)
    # SPICE's 1.2k or 3m could be a factor as well as a unit.
    is_joined = not (_ENDS.match(rest) or (unit and (quantity.unit or is_percent(unit))))
    if is_joined or _GOES_ON.match(rest):
        raise ValueError(rest)
    if unit or not (word := re.match(r"[(\[]?([-+.]?\d|[^\W\d]\S*?(?=[)\],;.]*(?: |$)))", words)):
        return unit, ""
    if word[1][-1].isdigit() and not word[1][0].isalpha():
        is_remark = words[0] in "(["
        return "", f"{quantity.name} is followed by more numbers. The first is read." * (
            not is_remark
        )
    own = f" in {quantity.unit}" * bool(quantity.unit)
    return "", (
        f"{quantity.name} is followed by {word[1][:40]!r}, and is read as the number{own} alone. "
        "Make sure that this word is no unit or factor."
    )


def _read(text: str, quantity: Quantity) -> Printed:
    if quantity.is_check:
        with suppress(ValueError):
            return Printed(Check(parse_verdict(re.split(r"[\s,;.)]", text)[0])))
    match = _REPLICATES.fullmatch(text)
    if match and match[4] and not same_unit(match[4].strip(), quantity.unit or "%"):
        match = None
    match = match or _WITH_SD.match(text) or _ALONE.match(text)
    if not match:
        raise ValueError(text)
    number, own, sd, rest = match.groups()
    last, warning = _unit_and_warning(quantity, rest)
    unit, warning = _unit_and_warning(quantity, own) if own else (last, warning)
    if sd and not own and is_percent(last) and not quantity.is_percent:
        unit = ""
    quantity.check_unit(unit)
    if sd:
        with suppress(ValueError):
            if not last or same_unit(last, unit):
                return Printed(quantity.written(f"{number} ± {sd}", _READER).value, unit, warning)
        warning = (
            f"what follows the ± of {quantity.name} is not a standard deviation in the value's own "
            "unit, so only the value is read."
        )
    return Printed(quantity.written(number, _READER).value, unit, warning)


def read_printed(text: str, title_unit: str, quantity: Quantity) -> Printed:
    """Raises ValueError, with a whole reason."""
    try:
        quantity.check_unit(title_unit)
        # After a wide gap, a word is no part of the unit before it.
        text = re.sub(r"(?<=[^\s\d.])(?:\s{2,}|\t)(?=[^\W\d])", " | ", text[:2000])
        value, unit, warning = _read(" ".join(text.split()), quantity)
    except InvalidArgumentError:
        raise
    except ValueError:
        raise ValueError(f"{quantity.name} is {text[:60]!r}, which is no number") from None
    unit = unit or title_unit
    if is_percent(unit) and quantity.size and quantity.is_fraction([plotted(value)]) is not False:
        warning = f"{quantity.name} has no unit, so a printed 50% is read as 50 and not as 0.5."
    return Printed(value, unit, warning)
