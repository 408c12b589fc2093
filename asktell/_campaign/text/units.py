"""Tell whether two units are the same, however they are written. Nothing is ever converted.

A library such as Pint would not do: it takes words like "at", "point" and "count" for units, and
knows no "wt%", "Prozent" or "MPA". No list is complete, so callers never pass over an unknown word.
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
_MEANT = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SCALED = "m|g|s|A|K|mol|Hz|N|Pa|J|W|Wh|Ah|V|VA|F|Ω|S|T|H|L|M|bar|eV|Nm|cal|rad|P|St|B|Da|Gy|Sv|Bq"
_SCALED += "|Ha|Ry|Torr|Wb|lm|Ci|pcm"
_OTHERS = "%|‰|°[CFR]?|min|h|d|yr|t|psi[ag]?|bar[ag]|atm|mmHg|inHg|pp[mbt]|rpm|dB[mAi]?|in|ft|lb"
_OTHERS += "|lbf|ksi|kip|hp|Å|oz|gal|gpm|cfm|sccm|slm|cc|eq|equiv|fraction|a\\.u|bohr|debye|amu"
_OTHERS += "|erg|dyn|BTU|kt|mph|mi|lx|cd|sr|kB|kT|barn|Oe|[$€£¥]|%\\(?[wvm]/[wvm]\\)?"
_ONE = rf"(?:[TGMkhdcmμnpf]?(?:{_SCALED})|{_OTHERS}|(?:wt|vol|mol|at)\.?%)(?:-?\d)?"
# Whatever a unit is divided by, it is still a unit: eV/atom.
_KNOWN = re.compile(rf"(?:{_ONE}|1(?=/))(?:/\(?(?:{_ONE}(?:{_ONE})?|[a-z]{{4,12}})\)?)*")


def _symbol(text: str) -> str:
    """Return one unit's usual symbol. Its case counts if it is a symbol as it stands: ML, mL."""
    symbol = re.sub(r"^([TGMkhdcmμunpf]?)l$", r"\1L", text)
    symbol = re.sub(rf"^u(?=(?:{_SCALED})\d?$)", "μ", symbol)
    return symbol if _KNOWN.fullmatch(symbol) else _MEANT.get(text.lower(), text)


@lru_cache(maxsize=1024)
def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit)).replace("\u2212", "-")
    # mL min-1 is mL/min.
    text = re.sub(r"[ *·⋅.]([^\W\d]+)\^?-(?:1|(\d))", r"/\1\2", text)
    text = re.sub(r"[\s^*·⋅]|\.$", "", re.sub(r"(?i)[ _]per[ _]", "/", text).replace("_", ""))
    whole = _MEANT.get(text.lower()) if "/" in text else None
    return whole or "/".join(map(_symbol, text.split("/")))


def is_unit(text: str, *, any_case: bool = False) -> bool:
    """Whether it is a unit in common use, and no other word."""
    flags = re.IGNORECASE * any_case
    return len(text) < 30 and bool(re.fullmatch(_KNOWN.pattern, _plain(text), flags))


def is_percent(unit: str) -> bool:
    return bool(re.fullmatch(r"[^/]*%|%\(?./.\)?", _plain(unit)))


def same_unit(written: str, unit: str) -> bool:
    """A unit written in one case throughout may have lost its capitals: mpa is MPa, mPa is not."""
    one = _plain(written)
    other = _plain(unit)
    if one.lower() != other.lower():
        # A percentage need not say of what.
        return "%" in (one, other) and is_percent(one) and is_percent(other)
    # MW is a unit as it stands, and so no mW in capitals.
    lost = (each for each in (one, other) if each == "MM" or not is_unit(each))
    return one == other or any(each in (each.lower(), each.upper()) for each in lost)
