"""Recognize constraints that are written in words, such as "Pressure max 5 bar" or "pH 6-8"."""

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
_TRAILING_RELATIONS = {
    "<=": r"max(?:imum)?\.?|or less|or below",
    ">=": r"min(?:imum)?\.?|or more|or above",
}
_NUMBER = r"[-+\u2212]?\d[\d.,]*(?:[eE][-+]?\d+)?"
_NAME = r"(?P<name>.*?[^\s:]):?(?: (?:must|should|is|has to))?(?: (?:be|stay))?"
_VALUE = rf"(?P<value>{_NUMBER}) ?(?P<unit>[^\s\d]\S*)?"
_MONEY = rf"(?P<unit>[$€£¥]) ?(?P<value>{_NUMBER})"
_INTERVAL = (
    rf"{_NAME} (?:between |from )?(?P<low>{_NUMBER})(?: ?(?P<low_unit>[^\s\d.-]\S*?))??"
    rf"(?: ?[-\u2013] ?| to | and | ?\.\. ?){_VALUE}"
)
# If the name contains one of these words, the phrase may be negated or may state several limits.
_UNCLEAR = re.compile(r"(?i)\b(no|not|never|avoid|outside|except|unless|if|and|or)\b|n't")


def has_a_number(text: str) -> bool:
    """Return whether a text has a separate number. The digits in "CO2" or "2nd" do not count."""
    return bool(re.search(r"(?:^|[\s:($€£¥])[-+\u2212]?\d(?!\d*(?:st|nd|rd|th)\b)", text))


def lacks_its_number(text: str) -> bool:
    """Return whether a text ends with a relation, as "pressure max" does."""
    return bool(re.search(rf"(?i)\S (?:{'|'.join(_RELATIONS.values())}):?$", text.strip()))


def in_symbols(text: str) -> str | None:
    """Return a constraint in words rewritten with < or >, or None if its meaning is unclear.

    For example, "Pressure max 5 bar" gives "Pressure <= 5 bar".
    """
    forms = [(_INTERVAL, "<=")]
    # In these forms, a word after the number is taken as a unit even if it is not a known one.
    explicit = [
        (rf"{_NAME} (?:{words}):? ?{value}", sign)
        for sign, words in _RELATIONS.items()
        for value in (_VALUE, _MONEY)
    ]
    forms += explicit
    forms += [(rf"(?:{_RELATIONS[sign]}) {_NAME} {_VALUE}", sign) for sign in _TRAILING_RELATIONS]
    forms += [
        (rf"{_NAME} {_VALUE} (?:{words})", sign) for sign, words in _TRAILING_RELATIONS.items()
    ]
    for form, sign in forms:
        match = re.fullmatch(form, " ".join(text.split()), re.IGNORECASE)
        if not match:
            continue
        name = match["name"]
        unit = match["unit"] or ""
        low_unit = match.groupdict().get("low_unit")
        # In "time 5 min", "min" means minutes and not a minimum.
        is_minutes = not unit and text.lower().rstrip(". ").endswith(" min")
        has_valid_unit = not unit or is_unit(unit) or (form, sign) in explicit
        is_unambiguous = low_unit in (None, unit) and has_valid_unit and not is_minutes
        if is_unambiguous and not (has_a_number(name) or _UNCLEAR.search(name)):
            low = f"{match['low']} <= " if form is _INTERVAL else ""
            return f"{low}{name} {sign} {match['value']} {unit}".strip()
    return None
