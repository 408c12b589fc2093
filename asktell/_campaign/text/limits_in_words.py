"""Limits as people say them: "Pressure max 5 bar", "pH 6-8"."""

from __future__ import annotations

import re

from asktell._campaign.text.units import is_unit

_RELATIONS = {
    "<=": r"max(?:imum)?\.?(?: of)?|at most|up to|(?:no|not) (?:more than|higher than|over|above)"
    r"|not exceed(?:ing)?",
    ">=": r"min(?:imum)?\.?(?: of)?|at least|(?:no|not) (?:less than|lower than|under|below)",
    "<": r"under|below|less than|lower than",
    ">": r"over|above|more than|greater than|higher than",
}
_AFTERWARDS = {"<=": r"max(?:imum)?\.?|or less|or below", ">=": r"min(?:imum)?\.?|or more|or above"}
_NUMBER = r"[-+\u2212]?\d[\d.,]*(?:[eE][-+]?\d+)?"
_NAME = r"(?P<name>.*?[^\s:]):?(?: (?:must|should|is|has to))?(?: (?:be|stay))?"
_VALUE = rf"(?P<value>{_NUMBER}) ?(?P<unit>[^\s\d]\S*)?"
_MONEY = rf"(?P<unit>[$€£¥]) ?(?P<value>{_NUMBER})"
_SPAN = (
    rf"{_NAME} (?:between |from )?(?P<low>{_NUMBER})(?: ?(?P<first>[^\s\d.-]\S*?))??"
    rf"(?: ?[-\u2013] ?| to | and | ?\.\. ?){_VALUE}"
)
# With one of these in its name, a phrase may well mean the opposite, or more than one limit.
_UNCLEAR = re.compile(r"(?i)\b(no|not|never|avoid|outside|except|unless|if|and|or)\b|n't")


def has_a_number(text: str) -> bool:
    """Return whether a number stands on its own, as it does not in CO2 or 2nd."""
    return bool(re.search(r"(?:^|[\s:($€£¥])[-+\u2212]?\d(?!\d*(?:st|nd|rd|th)\b)", text))


def lacks_its_number(text: str) -> bool:
    """Return whether a text ends with a relation, as "pressure max" does."""
    return bool(re.search(rf"(?i)\S (?:{'|'.join(_RELATIONS.values())}):?$", text.strip()))


def in_symbols(text: str) -> str | None:
    """Return a limit in words as it is written with < and >, if it can mean only one thing."""
    forms = [(_SPAN, "<=")]
    # Right after a relation and its number, any one word is a unit.
    explicit = [
        (rf"{_NAME} (?:{words}):? ?{value}", sign)
        for sign, words in _RELATIONS.items()
        for value in (_VALUE, _MONEY)
    ]
    forms += explicit
    forms += [(rf"(?:{_RELATIONS[sign]}) {_NAME} {_VALUE}", sign) for sign in _AFTERWARDS]
    forms += [(rf"{_NAME} {_VALUE} (?:{words})", sign) for sign, words in _AFTERWARDS.items()]
    for form, sign in forms:
        match = re.fullmatch(form, " ".join(text.split()), re.IGNORECASE)
        if not match:
            continue
        name = match["name"]
        unit = match["unit"] or ""
        first = match.groupdict().get("first")
        # "time 5 min" is no minimum.
        is_minutes = not unit and text.lower().rstrip(". ").endswith(" min")
        has_sound_unit = not unit or is_unit(unit) or (form, sign) in explicit
        is_plain = first in (None, unit) and has_sound_unit and not is_minutes
        if is_plain and not (has_a_number(name) or _UNCLEAR.search(name)):
            low = f"{match['low']} <= " if form is _SPAN else ""
            return f"{low}{name} {sign} {match['value']} {unit}".strip()
    return None
