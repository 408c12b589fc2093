"""Decide whether two units are the same, however they are written. Values are never converted.

A library such as Pint is not suitable: it takes words like "at", "point" and "count" for units, and
does not know "wt%", "Prozent" or "MPA". No list of units is complete, so callers must not ignore a
word just because it is unknown here.
"""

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
    "Ha": "hartree hartrees eh ht",
    "Ry": "rydberg rydbergs ryd",
    "a.u": "au a.u",
    "bohr": "bohr bohrs a0",
    "debye": "debye",
    "eV": "electronvolt electronvolts",
    "Å": "angstrom angstroms ang",
    "Torr": "torr",
    "BTU": "btu",
    "rad": "radian radians",
    "yr": "year years",
    "t": "tonne tonnes",
    "ms": "msec millisecond milliseconds",
    "cal": "calorie calories",
    "μm": "um micron microns",
    "μs": "us",
    "μg": "ug",
    "μF": "uf",
    "rpm": "1/min r/min",
    "g": "gram grams gramm",
    "mg": "milligram milligrams",
    "kg": "kilogram kilograms",
    "lb": "lbs pound pounds",
    "m": "metre metres meter meters",
    "mm": "millimetre millimetres millimeter millimeters",
    "in": "inch inches",
    "ft": "foot feet",
    "mol": "mole moles",
    "Pa": "pascal pascals",
    "atm": "atmosphere atmospheres",
    "N": "newton newtons",
    "J": "joule joules",
    "W": "watt watts",
    "V": "volt volts",
    "A": "amp amps ampere amperes",
    "Hz": "hertz",
    "$": "usd",
    "€": "eur euro euros",
    "£": "gbp",
    "fraction": "frac",
}
_SYMBOL_BY_SPELLING = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Units that take an SI prefix, and then those that do not.
_PREFIXABLE = "m|g|s|A|K|mol|Hz|N|Pa|J|W|Wh|Ah|V|VA|F|Ω|S|T|H|L|M|bar|eV|Nm|cal|rad|P|St|B|Da"
_PREFIXABLE += "|Gy|Sv|Bq|Ha|Ry|Torr|Wb|lm|Ci|pcm"
_UNPREFIXED = "%|‰|°[CFR]?|min|h|d|yr|t|psi[ag]?|bar[ag]|atm|mmHg|inHg|pp[mbt]|rpm|dB[mAi]?"
_UNPREFIXED += "|in|ft|lb|lbf|ksi|kip|hp|Å|oz|gal|gpm|cfm|sccm|slm|cc|eq|equiv|fraction|a\\.u"
_UNPREFIXED += "|bohr|debye|amu|erg|dyn|BTU|kt|mph|mi|lx|cd|sr|kB|kT|barn|Oe|[$€£¥]"
_UNPREFIXED += "|%\\(?[wvm]/[wvm]\\)?"
_SINGLE_UNIT = rf"(?:[TGMkhdcmμnpf]?(?:{_PREFIXABLE})|{_UNPREFIXED}|(?:wt|vol|mol|at)\.?%)(?:-?\d)?"
# A unit may be divided by a word that is not a unit itself, as in eV/atom.
_DIVISOR = rf"/\(?(?:{_SINGLE_UNIT}(?:{_SINGLE_UNIT})?|[a-z]{{4,12}})\)?"
_KNOWN = re.compile(rf"(?:{_SINGLE_UNIT}|1(?=/))(?:{_DIVISOR})*")


def _symbol(text: str) -> str:
    """Return the usual symbol of a single unit, or the text itself if the unit is unknown.

    Case is significant if the text is already a symbol (ML is not mL), and is ignored otherwise.
    """
    symbol = re.sub(r"^([TGMkhdcmμunpf]?)l$", r"\1L", text)
    symbol = re.sub(rf"^u(?=(?:{_PREFIXABLE})\d?$)", "μ", symbol)
    return symbol if _KNOWN.fullmatch(symbol) else _SYMBOL_BY_SPELLING.get(text.lower(), text)


@lru_cache(maxsize=1024)
def _normalized(unit: str) -> str:
    """Return a unit in a standard form, with the usual symbols and "/" for division."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit)).replace("\u2212", "-")
    # mL min-1 is mL/min.
    text = re.sub(r"[ *·⋅.]([^\W\d]+)\^?-(?:1|(\d))", r"/\1\2", text)
    text = re.sub(r"[\s^*·⋅]|\.$", "", re.sub(r"(?i)[ _]per[ _]", "/", text).replace("_", ""))
    whole = _SYMBOL_BY_SPELLING.get(text.lower()) if "/" in text else None
    return whole or "/".join(map(_symbol, text.split("/")))


def is_unit(text: str, *, any_case: bool = False) -> bool:
    """Return whether a text is a unit in common use."""
    flags = re.IGNORECASE if any_case else 0
    return len(text) < 30 and bool(re.fullmatch(_KNOWN.pattern, _normalized(text), flags))


def is_percent(unit: str) -> bool:
    return bool(re.fullmatch(r"[^/]*%|%\(?./.\)?", _normalized(unit)))


def same_unit(written: str, unit: str) -> bool:
    """Return whether two texts mean the same unit.

    A unit that is written all in one case may have lost its proper case. So "mpa" matches "MPa",
    but "mPa" does not.
    """
    one = _normalized(written)
    other = _normalized(unit)
    if one.lower() != other.lower():
        # A plain "%" matches any kind of percentage, such as "wt%".
        return "%" in (one, other) and is_percent(one) and is_percent(other)
    if one == other:
        return True
    # A valid unit is taken as written, so MW is not mW in capitals. MM is the exception: it is far
    # more likely to be millimetres than megamolar.
    may_have_lost_case = [each for each in (one, other) if each == "MM" or not is_unit(each)]
    return any(each in (each.lower(), each.upper()) for each in may_have_lost_case)
