"""Parse the value at the start of some printed text, with any unit or words after it."""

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
# These three have the same groups: the number, its unit, its standard deviation, and the rest.
_WITH_SD = re.compile(rf"\(?({_BOUND})( ?[^\s\d(,;]\S*?|) ?\(?(?:{PLUS_MINUS}) ?({_NUMBER})\)?(.*)")
_ALONE = re.compile(rf"({_BOUND})()()(.*)")
_REPLICATES = re.compile(rf"({_REPLICATE}(?: ?; ?{_REPLICATE})+)()()((?: ?[^\s\d;]\S*)?);?")
# Text after a number which shows that the number continues, or is part of a list, range or sum.
_CONTINUES = re.compile(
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
    """Return the longest unit that some words begin with, or "". `own` is the expected unit."""
    words = re.sub(r"^[(\[]([^()\[\]]*)[)\]].*", r"\1", words)
    parts = re.split(r"[,;|] |[,;|]$| [(\[]|\.$| in | at ", words)[0].split()[:4]
    # In "1.2 in 30 steps", no inches are meant.
    if len(parts) > 1 and parts[0] == "in":
        return "in" if same_unit("in", own) else unit_in(parts[1].rstrip(")]"), own)
    for count in range(len(parts), 0, -1):
        start = " ".join(parts[:count])
        unit = unit_in(start, own) or unit_in(start.rstrip(")]"), own)
        if unit:
            return unit
    return ""


def _unit_and_warning(quantity: Quantity, rest: str) -> tuple[str, str]:
    """Return the unit in the text that follows a number, and any warning about that text.

    Raises ValueError if the text may change the number's meaning.
    """
    words = rest.strip()
    unit = _unit(words, quantity.unit)
    # SPICE's 1.2k or 3m could be a factor as well as a unit.
    is_joined = not (_ENDS.match(rest) or (unit and (quantity.unit or is_percent(unit))))
    if is_joined or _CONTINUES.match(rest):
        raise ValueError(rest)
    if unit:
        return unit, ""
    word = re.match(r"[(\[]?([-+.]?\d|[^\W\d]\S*?(?=[)\],;.]*(?: |$)))", words)
    if not word:
        return "", ""
    if word[1][-1].isdigit() and not word[1][0].isalpha():
        if words[0] in "([":
            return "", ""
        return "", f"{quantity.name} is followed by more numbers. The first is read."
    own = f" in {quantity.unit}" if quantity.unit else ""
    return "", (
        f"{quantity.name} is followed by {word[1][:40]!r}, and is read as the number{own} alone. "
        "Make sure that this word is not a unit or a factor."
    )


def _read(text: str, quantity: Quantity) -> Printed:
    """Parse a yes or no, a list of replicates, a number ± its sd, or a single number."""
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
    trailing_unit, warning = _unit_and_warning(quantity, rest)
    unit, warning = _unit_and_warning(quantity, own) if own else (trailing_unit, warning)
    if sd and not own and is_percent(trailing_unit) and not quantity.is_percent:
        unit = ""
    quantity.check_unit(unit)
    if sd:
        with suppress(ValueError):
            if not trailing_unit or same_unit(trailing_unit, unit):
                return Printed(quantity.written(f"{number} ± {sd}", _READER).value, unit, warning)
        warning = (
            f"what follows the ± of {quantity.name} is not a standard deviation in the value's own "
            "unit, so only the value is read."
        )
    return Printed(quantity.written(number, _READER).value, unit, warning)


def read_printed(text: str, title_unit: str, quantity: Quantity) -> Printed:
    """Return the value that a text begins with. Raise ValueError with the reason if none.

    `title_unit` is the unit that was printed beside the name, as in "mass (kg) = 3".
    """
    try:
        quantity.check_unit(title_unit)
        # After a wide gap, a word is not part of the unit before it.
        text = re.sub(r"(?<=[^\s\d.])(?:\s{2,}|\t)(?=[^\W\d])", " | ", text[:2000])
        value, unit, warning = _read(" ".join(text.split()), quantity)
    except InvalidArgumentError:
        raise
    except ValueError:
        raise ValueError(f"{quantity.name} is {text[:60]!r}, which is not a number") from None
    unit = unit or title_unit
    if is_percent(unit) and quantity.size and quantity.is_fraction([plotted(value)]) is not False:
        warning = f"{quantity.name} has no unit, so a printed 50% is read as 50 and not as 0.5."
    return Printed(value, unit, warning)
