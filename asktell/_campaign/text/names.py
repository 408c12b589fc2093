"""Read a name with what may stand beside it: a unit, a statistic, or the words of another quantity.

This one reader serves the titles of columns and the names in a simulator's output.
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
    """What a title says that its numbers are, of the quantity that it names."""

    VALUE = ""
    MEAN = "mean"
    SD = "sd"
    REPLICATE = "replicate"


def _words(pattern: str) -> re.Pattern[str]:
    """Match only whole words. An underscore divides them as a space does."""
    return re.compile(rf"(?i)(?<![^\W_])(?:{pattern})(?![^\W_])")


# The standard error of a mean is the standard deviation of that mean, and so of the reading.
_SD = r"s\.?d\.?|st(?:an)?d?(?:ard)?\.?[ _]?(?:dev(?:iation)?|err(?:or)?)\.?|std|sem?|sigma|\u03c3"
_PLUS_MINUS = r"±|\+/-"
_MEAN = r"mean|average|avg\.?"
_STATISTICS = {
    Statistic.MEAN: _words(rf"(?:{_MEAN})(?: ?(?:{_PLUS_MINUS}) ?(?:{_SD}))?(?: of \d*)?"),
    Statistic.SD: _words(rf"(?:(?:{_PLUS_MINUS}) ?)?(?:{_SD})(?: of)?|{_PLUS_MINUS}"),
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
_SPREAD_OR_LIMIT = _words(f"{_SPREAD}|{_LIMIT}")
_NOT_THE_VALUE = _words(f"{_SPREAD}|{_LIMIT}|{_TARGET}")
_BRACKETS = re.compile(r" ?[(\[{]([^(\[{]*)[)\]}]$")


class Split(NamedTuple):
    """One way to see a name in a title. `more` is what follows it, less any statistic."""

    name: str
    more: str = ""
    in_brackets: bool = False
    statistic: Statistic = Statistic.VALUE
    number: int = 0


class Beside(NamedTuple):
    """What stands beside a name: a unit, and any `other` words, which make it another quantity."""

    unit: str = ""
    other: str = ""


def plain(title: str) -> str:
    """Return a title as it is compared."""
    return folded(folded(title).lstrip("#'").rstrip(":*").replace("_", " "))


def _splits(title: str) -> Iterator[Split]:
    name = title
    yield Split(title)
    inside: list[str] = []
    while len(inside) < 3 and (match := _BRACKETS.search(name)) and match.start():
        name = name[: match.start()]
        inside = [match[1], *inside]
        yield Split(name, ", ".join(inside), True)
    for match in reversed(list(re.finditer(r"[ _/,.:-]+|(?=[%°])", name))[:8]):
        if match.start() > 0 and match.end() < len(name) and not inside:
            yield Split(name[: match.start()], name[match.end() :])
        elif match.start() > 0 and is_unit(name[match.end() :]):
            yield Split(name[: match.start()], ", ".join([*inside, name[match.end() :]]), True)
    match = re.match(r"(?i)(% ?|(?:pct|percent)[ _])(.+)", name)
    if match:
        yield Split(match[2], ", ".join([*inside, "%"]), bool(inside))


def _without(title: str, match: re.Match[str]) -> str:
    rest = f"{title[: match.start()]} {title[match.end() :]}"
    rest = re.sub(r"(?<=[(\[])[ ,;]+|[ ,;]+(?=[)\]])", "", rest)
    rest = " ".join(re.sub(r"\(\)|\[\]", " ", rest).split()).strip(" _,.:#-")
    return re.sub(r"^\((.*)\)$", r"\1", rest)


def splits(title: str) -> Iterator[Split]:
    """Yield each way to see a name in a title, those that take it most literally first."""
    text = unicodedata.normalize("NFKC", title[:500].replace("º", "°"))
    yield from _splits(text := " ".join(text.lstrip("#' ").rstrip(":*").split()))
    for statistic, pattern in _STATISTICS.items():
        match = pattern.search(text)
        if match:
            yield from (way._replace(statistic=statistic) for way in _splits(_without(text, match)))
    for match in list(_NUMBERED.finditer(text))[-3:]:
        for way in _splits(_without(text, match)):
            yield way._replace(statistic=Statistic.REPLICATE, number=int(match[1]))


def is_bare_statistic(title: str, statistic: Statistic) -> bool:
    """Return whether a title says only "Mean" or "SD (%)", and not of what."""
    return any(
        _STATISTICS[statistic].fullmatch(way.name)
        for way in _splits(unicodedata.normalize("NFKC", title[:500]))
        if beside(way)
    )


def unit_in(text: str, own: str = "") -> str:
    """Return the unit that some words are, if they are one. It may be the quantity's `own`."""
    text = re.sub(r"(?i)^in[ _](?=.)", "", text.strip())
    for each in filter(None, (text, re.sub("[ _]", "/", text))):
        if (own and same_unit(each, own)) or is_unit(each, any_case=len(each) > 1):
            return each
    return ""


def beside(split: Split, own: str = "") -> Beside | None:
    """Return what follows a name whose unit is `own`. Only a unit needs no brackets."""
    unit = unit_in(split.more, own)
    if unit or not split.more:
        return Beside(unit)
    if not split.in_brackets:
        return None
    for pieces in (re.split(r"[,;] *", split.more), re.split(r"[,;]? +|[,;]", split.more)):
        for k in (-1, 0):
            # Beside other words, these are no units.
            if pieces[k] not in ("in", "A") and (unit := unit_in(pieces[k], own)):
                del pieces[k]
                return Beside(unit, " ".join(pieces))
    return Beside(other=split.more)


def is_not_the_value(words: str, *, is_set: bool = False) -> bool:
    """Return whether some words speak of a spread, a limit or a target.

    The target of something that `is_set` is just its value.
    """
    return bool((_SPREAD_OR_LIMIT if is_set else _NOT_THE_VALUE).search(words))


def could_be_the_value(titles: Iterable[str], name: str, *, is_set: bool = False) -> list[str]:
    """Return the titles that a hint may propose for a quantity."""
    own = set(plain(name).split())

    def other_words(title: str) -> str:
        # In brackets, "min" is more often a unit than a limit.
        words = re.sub(r"[(\[]min[)\]]|/ ?min\b", "", plain(title)).split()
        return " ".join(word for word in words if word not in own)

    return [each for each in titles if not is_not_the_value(other_words(each), is_set=is_set)]
