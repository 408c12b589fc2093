"""Tell whether two units are the same, however they are written. Nothing is ever converted."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

_SPELLINGS = {
    "%": "pct percent perc pc prozent",
    "°C": "c degc °c oc celsius degreesc degreescelsius degreec",
    "°F": "degf °f fahrenheit degreesf",
    "K": "°k kelvin degk",
    "°": "deg degree degrees",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "bar": "bars",
    "Ω": "ohm ohms",
    "kΩ": "kohm",
    "L": "l litre litres liter liters",
    "mL": "ml",
    "μL": "ul μl",
    "μm": "um micron microns",
    "μs": "us",
    "μg": "ug",
    "μF": "uf",
    "rpm": "1/min r/min",
}
_MEANT = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SCALED = "m|g|s|A|K|mol|Hz|N|Pa|J|W|Wh|V|F|Ω|S|T|H|L|l|M|bar|eV|Nm|cal|rad|P|St|B"
_OTHERS = "%|‰|°[CF]?|min|h|d|t|psi[ag]?|bar[ag]|atm|[Tt]orr|mmHg|pp[mb]|rpm|dB|in|ft|lb|ksi|hp|Å"
_ONE = rf"(?:[GMkhdcmμunp]?(?:{_SCALED})|{_OTHERS}|(?:wt|vol|mol|at)\.?%)(?:-?\d)?"
_KNOWN = re.compile(rf"(?:{_ONE}|1(?=/))(?:/\(?{_ONE}(?:{_ONE})?\)?)*")


@lru_cache(maxsize=1024)
def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit)).replace("\u2212", "-")
    text = re.sub(r"[\s^*·⋅]|\.$", "", re.sub(r"(?i)[ _]per[ _]", "/", text).replace("_", ""))
    whole = _MEANT.get(text.lower())
    return whole or "/".join(_MEANT.get(part.lower(), part) for part in text.split("/"))


def is_unit(text: str, *, any_case: bool = False) -> bool:
    """Whether it is a unit in common use, and no other word."""
    flags = re.IGNORECASE * any_case
    return len(text) < 30 and bool(re.fullmatch(_KNOWN.pattern, _plain(text), flags))


def same_unit(written: str, unit: str) -> bool:
    """A unit written in one case throughout may have lost its capitals: mpa is MPa, mPa is not."""
    one, other = _plain(written), _plain(unit)
    if one.lower() != other.lower():
        # A percentage need not say of what.
        return "%" in (one, other) and one.endswith("%") and other.endswith("%")
    return one == other or any(each in (each.lower(), each.upper()) for each in (one, other))
