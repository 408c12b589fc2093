"""Parse a title into a name and what accompanies it: a unit, a statistic or other words.

The same parser is used for the titles of columns and for the names in a simulator's output.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

from asktell._campaign.formatting import folded
from asktell._campaign.text.units import is_unit, same_unit


class Statistic(Enum):
    """Which statistic of a quantity a title refers to."""

    VALUE = ""
    MEAN = "mean"
    SD = "sd"
    REPLICATE = "replicate"


def _whole_words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern that matches only whole words. An underscore counts as a space."""
    return re.compile(rf"(?i)(?<![^\W_])(?:{pattern})(?![^\W_])")


# This includes the standard error: where the reading is a mean, that is its standard deviation.
_SD = r"s\.?d\.?|st(?:an)?d?(?:ard)?\.?[ _]?(?:dev(?:iation)?|err(?:or)?)\.?|std|sem?|sigma|\u03c3"
_PLUS_MINUS = r"±|\+/-"
_MEAN = r"mean|average|avg\.?"
_STATISTICS = {
    Statistic.MEAN: _whole_words(rf"(?:{_MEAN})(?: ?(?:{_PLUS_MINUS}) ?(?:{_SD}))?(?: of \d*)?"),
    Statistic.SD: _whole_words(rf"(?:(?:{_PLUS_MINUS}) ?)?(?:{_SD})(?: of)?|{_PLUS_MINUS}"),
}
# With no space before it, a digit after a short name is part of that name, as in CO2.
_NUMBERED = re.compile(
    r"(?i)(?:(?<![^\W_])(?:rep(?:licate|eat)?|run|trial|reading|measurement|no|r)\.?[ _#-]*"
    r"|(?<=[ _#(\[.])#?|(?<=[^\W\d_]{4})|(?<=[^\W\d_]{4}-))(\d{1,3})(?![^\W_]|[.,]\d)"
)
_SPREAD = rf"{_SD}|{_PLUS_MINUS}|rsd|cv|ci|var(?:iance)?|err(?:or)?s?"
_SPREAD += "|uncertainty|spread|residuals?"
_LIMIT = r"lim(?:it)?s?|max(?:imum)?|min(?:imum)?|upper|lower|range|threshold|bounds?|allow\w+"
_LIMIT += r"|tol(?:erance)?|spec(?:ification)?|lo[dq]"
_TARGET = r"targets?|goal|theo(?:r(?:etical)?)?|expected|pred(?:icted)?|lit(?:erature)?"
_TARGET += r"|ref(?:erence)?|nominal|setpoint|planned|desired|required|initial|previous|best"
_SPREAD_OR_LIMIT = _whole_words(f"{_SPREAD}|{_LIMIT}")
_NOT_THE_VALUE = _whole_words(f"{_SPREAD}|{_LIMIT}|{_TARGET}")
_BRACKETS = re.compile(r" ?[(\[{]([^(\[{]*)[)\]}]$")


class Split(NamedTuple):
    """One way to divide a title into a name and the rest.

    Attributes:
        name: The part that may be the name of a quantity.
        more: The rest of the title, without any words for a statistic.
        in_brackets: Whether any of `more` was in brackets.
        statistic: The statistic that the title mentions.
        number: The number of the replicate, if the statistic is `REPLICATE`.
    """

    name: str
    more: str = ""
    in_brackets: bool = False
    statistic: Statistic = Statistic.VALUE
    number: int = 0


class Qualifiers(NamedTuple):
    """What accompanies a name: a unit, and `other` words, which suggest a different quantity."""

    unit: str = ""
    other: str = ""


def plain(title: str) -> str:
    """Return a title normalized for comparison."""
    return folded(folded(title).lstrip("#'").rstrip(":*").replace("_", " "))


def _literal_splits(title: str) -> Iterator[Split]:
    """Yield each way to divide a title, without looking for a statistic in it."""
    name = title
    yield Split(title)
    inside: list[str] = []
    while len(inside) < 3 and (match := _BRACKETS.search(name)) and match.start() > 0:
        name = name[: match.start()]
        inside = [match[1], *inside]
        yield Split(name, ", ".join(inside), True)
    separators = list(re.finditer(r"[ _/,.:-]+|(?=[%°])", name))
    for match in reversed(separators[:8]):
        if match.start() > 0 and match.end() < len(name) and not inside:
            yield Split(name[: match.start()], name[match.end() :])
        elif match.start() > 0 and is_unit(name[match.end() :]):
            yield Split(name[: match.start()], ", ".join([*inside, name[match.end() :]]), True)
    match = re.match(r"(?i)(% ?|(?:pct|percent)[ _])(.+)", name)
    if match:
        yield Split(match[2], ", ".join([*inside, "%"]), bool(inside))


def _without_match(title: str, match: re.Match[str]) -> str:
    """Return a title without the matched text, and without the punctuation that this strands."""
    rest = f"{title[: match.start()]} {title[match.end() :]}"
    rest = re.sub(r"(?<=[(\[])[ ,;]+|[ ,;]+(?=[)\]])", "", rest)
    rest = " ".join(re.sub(r"\(\)|\[\]", " ", rest).split()).strip(" _,.:#-")
    return re.sub(r"^\((.*)\)$", r"\1", rest)


def splits(title: str) -> Iterator[Split]:
    """Yield each way to divide a title into a name and the rest, the most literal ones first."""
    text = unicodedata.normalize("NFKC", title[:500].replace("º", "°"))
    text = " ".join(text.lstrip("#' ").rstrip(":*").split())
    yield from _literal_splits(text)
    for statistic, pattern in _STATISTICS.items():
        match = pattern.search(text)
        if match:
            for split in _literal_splits(_without_match(text, match)):
                yield split._replace(statistic=statistic)
    for match in list(_NUMBERED.finditer(text))[-3:]:
        for split in _literal_splits(_without_match(text, match)):
            yield split._replace(statistic=Statistic.REPLICATE, number=int(match[1]))


def is_bare_statistic(title: str, statistic: Statistic) -> bool:
    """Return whether a title names only a statistic and no quantity, as "Mean" or "SD (%)" do."""
    return any(
        _STATISTICS[statistic].fullmatch(split.name)
        for split in _literal_splits(unicodedata.normalize("NFKC", title[:500]))
        if beside(split)
    )


def unit_in(text: str, own: str = "") -> str:
    """Return the unit that a text states, or "" if it is not a unit.

    `own` is the quantity's own unit, which is accepted even if it is not a commonly known one.
    """
    text = re.sub(r"(?i)^in[ _](?=.)", "", text.strip())
    if not text:
        return ""
    for each in (text, re.sub("[ _]", "/", text)):
        if (own and same_unit(each, own)) or is_unit(each, any_case=len(each) > 1):
            return each
    return ""


def beside(split: Split, own: str = "") -> Qualifiers | None:
    """Return the unit and the other words that follow the name in a split.

    Return None if text outside brackets follows the name and is not a unit. `own` is as in
    `unit_in`.
    """
    unit = unit_in(split.more, own)
    if unit or not split.more:
        return Qualifiers(unit)
    if not split.in_brackets:
        return None
    for pieces in (re.split(r"[,;] *", split.more), re.split(r"[,;]? +|[,;]", split.more)):
        for k in (-1, 0):
            # Next to other words, "in" and "A" are more likely English than inches and amperes.
            if pieces[k] in ("in", "A"):
                continue
            unit = unit_in(pieces[k], own)
            if unit:
                del pieces[k]
                return Qualifiers(unit, " ".join(pieces))
    return Qualifiers(other=split.more)


def describes_other_quantity(words: str, *, is_set: bool = False) -> bool:
    """Return whether some words refer to an uncertainty, a limit or a target.

    `is_set` says that the quantity is a variable. The target of a variable is simply its value, so
    words for a target then do not count.
    """
    return bool((_SPREAD_OR_LIMIT if is_set else _NOT_THE_VALUE).search(words))


def could_be_the_value(titles: Iterable[str], name: str, *, is_set: bool = False) -> list[str]:
    """Return the titles that a hint may suggest for the quantity `name`.

    This leaves out those that refer to an uncertainty, a limit or a target.
    """
    own = set(plain(name).split())

    def other_words(title: str) -> str:
        # In brackets, "min" is more often a unit than a limit.
        words = re.sub(r"[(\[]min[)\]]|/ ?min\b", "", plain(title)).split()
        return " ".join(word for word in words if word not in own)

    return [
        each for each in titles if not describes_other_quantity(other_words(each), is_set=is_set)
    ]
