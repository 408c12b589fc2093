"""Find each "name = value" and "name: value" on a line of a simulator's output.

A line is split at its *signs*, such as "=" and ":". The text between two signs holds the value of
one pair and then the name of the next.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from asktell._campaign.formatting import folded
from asktell._campaign.text.names import Split, beside, describes_other_quantity, unit_in

NAME = r"[^\W\d][\w./%'-]{0,60}(?: [^\W\d][\w./%'-]{0,60}){0,6}"
STARTS_A_NUMBER = re.compile(r"(?:\(|[<>≤≥]=? ?)?[-+\u2212]?(?:\.?\d|(?i:inf|infinity|nan)\b)")
_BRACKETS = r"(?: ?[(\[]([^()\[\]]{1,30})[)\]])?"
_TITLE = re.compile(rf"(?<![\w./%'-])({NAME}){_BRACKETS}$")
# A time of day, whose colons are not signs.
_CLOCK = r"(?:(?<!\w)|(?<=\dT))\d{1,4}(?::\d\d)+"
_SIGN = r":=|(?<![<>=!])=(?:>|(?!=))|(?<!:):(?![:/\\])"
_VALUE = re.compile(
    rf"(?i)\s*(?:{STARTS_A_NUMBER.pattern}|\*\*|(?:true|false|yes|no|ok|pass\w*|fail\w*)(?=\W.*\w))"
    r"[^\s,;|]*(?: ?(?:±|\+/?-) ?[^\s,;|]+)?"
)
_WORD_AS_VALUE = re.compile(r"\s*[^\s,;|]+(?=[\s,;|]+\w)")
# Only this many characters before a sign are searched for a name and its prefix.
_MAX_LOOKBACK = 200

_LEVEL = r"(?-i:TRACE|DEBUG|INFO|NOTE|NOTICE|WARN(?:ING)?|RESULTS?|OUTPUT)"
_COUNTER = r"(?:time ?)?step|iter(?:ation)?|it|epoch|cycle|loop|sweep|gen(?:eration)?|time|t"
# Text after which a name certainly begins: punctuation, a time, a log level, a count or a
# conjunction.
_PREFIX = re.compile(
    r"(?i)(?:^[\W\dTZ]*\d[\WZ]*|^\W*|[,;|\t>(\[]\s*|[.!)\]] +|\d\w{0,7} - +"
    rf"|\b(?:{_LEVEL}|(?:{_COUNTER})\.? *#?\d[\d./eE+-]*|with|so|where|gives)[\s-]+)$"
)
# Text that may either precede a name or be part of a longer one: a gap, a dash or a number.
_MAYBE_PREFIX = re.compile(r"(?:  | - | [\d.]+ )\s*$")
# Before a name or in its brackets, these words may mean a later value of the same quantity.
_LATER = re.compile(
    r"(?i)(?:the )?(?:the|final|converged|last|latest|new|current|updated|corrected|result\w*"
    r"|computed|calculated|best|error)"
)


class Clarity(IntEnum):
    """How certain it is that a value belongs to a name. Less certain never replaces more.

    A PLAIN mention counts. An ASIDE, such as a pair in brackets, counts if it is the only one. An
    UNCLEAR one never counts.
    """

    UNCLEAR, ASIDE, PLAIN = range(3)


class Mention(NamedTuple):
    """One occurrence of a name with its value in a simulator's output.

    Attributes:
        name: The name.
        text: The text of the value, not yet parsed.
        line: The line, or the part of it around the pair.
        unit: The unit beside the name, as in "mass (kg) = 3".
        clarity: How certain it is that the value belongs to the name.
        is_heading: Whether the name has a colon and no value.
        rival: Another mention of the name, which may be the intended one.
    """

    name: str
    text: str
    line: str
    unit: str = ""
    clarity: Clarity = Clarity.PLAIN
    is_heading: bool = False
    rival: Mention | None = None


class Title(NamedTuple):
    """A name at the end of some text. It begins at `start`, where any previous value ends."""

    name: str
    start: int
    unit: str = ""
    clarity: Clarity = Clarity.PLAIN


def clarity_under(prefix: str) -> Clarity | None:
    """Return the clarity of the values that follow a prefix.

    It is None if they are certainly not results, as after "Target:".
    """
    words = re.findall(r"[^\W\d_]+", prefix)
    if not describes_other_quantity(" ".join(words)):
        return Clarity.PLAIN
    if len(words) == 1 and not _LATER.fullmatch(words[0]):
        return None
    return Clarity.UNCLEAR


def _clarity_after(before: str, *, follows_value: bool) -> Clarity | None:
    """Return how certainly a name begins after `before`, or None if that is part of the name."""
    words = before.strip()
    if follows_value and (
        words == "and"
        or before.endswith("  ")
        or (unit_in(words.strip("()[]")) and not describes_other_quantity(words))
    ):
        return Clarity.PLAIN
    if _PREFIX.search(before):
        return Clarity.PLAIN if follows_value else clarity_under(words)
    last = words.split()[-1] if words else ""
    if _LATER.fullmatch(last):
        return Clarity.UNCLEAR
    if describes_other_quantity(last) and not (follows_value and unit_in(last)):
        return None
    return Clarity.UNCLEAR if follows_value or _MAYBE_PREFIX.search(before) else None


class PairReader:
    """Finds the pairs on a line. `wanted` gives the unit of each name to look for."""

    def __init__(self, wanted: Mapping[str, str]) -> None:
        self.units = {folded(name): unit for name, unit in wanted.items()}
        own = [re.escape(name) for name in sorted(wanted, key=len, reverse=True)]
        self._wanted = re.compile(
            rf"(?i)(?<![\w./%-])(?<!\w-)({'|'.join(own) or '(?!)'}){_BRACKETS}(['\"]?)$"
        )
        with_signs = "".join(f"{name}|" for name in own if re.search("[=:]", name))
        self._signs = re.compile(rf"(?i){with_signs}{_CLOCK}|({_SIGN})")
        self.titles = lru_cache(maxsize=1024)(self._titles)

    def _other_title(self, text: str, *, follows_value: bool) -> Title | None:
        """Return the name that a text ends with, whether or not it is wanted, or None."""
        match = _TITLE.search(text)
        if not match:
            return None
        name = match[1]
        start = match.start()
        first, _, rest = name.partition(" ")
        is_unit = follows_value and not text[:start].strip() and unit_in(first)
        if rest and (is_unit or re.fullmatch(f"{_LEVEL}|and", first)):
            name = rest
            start = start + len(first)
        if match[2] and not unit_in(match[2]):
            return Title(text[start:].strip(), start)
        return Title(name, start, match[2] or "")

    def _titles(self, text: str, *, follows_value: bool = False) -> list[Title]:
        """Return each way to read the name that a text ends with, a wanted one first."""
        other = self._other_title(text, follows_value=follows_value)
        others = [other] if other and folded(other.name) not in self.units else []
        match = self._wanted.search(text)
        if not match:
            return others
        name = match[1]
        own = self.units.get(folded(match[1]), "")
        unit, words = beside(Split(name, match[2] or "", True), own) or ("", "")
        clarity = _clarity_after(text[: match.start()], follows_value=follows_value)
        if clarity is None or (words and not _LATER.fullmatch(words)):
            return others
        if words or match[3] or clarity is Clarity.UNCLEAR:
            return [Title(name, match.start(), unit, Clarity.UNCLEAR), *others]
        # These are units, but as often an argument or a statistic: u(t), v(in), drag (min).
        if unit != own and (re.fullmatch("[a-z]|in", unit) or describes_other_quantity(unit)):
            clarity = Clarity.ASIDE
        return [Title(name, match.start(), unit, clarity)]

    def _divide(self, text: str, sign: str) -> tuple[int, list[Title]]:
        """Split the text after a sign. Return where its value ends, and the next pair's titles."""
        value = sign and (_VALUE.match(text) or (sign != ":" and _WORD_AS_VALUE.match(text)))
        start = max(value.end() if value else 0, len(text) - _MAX_LOOKBACK)
        titles = self.titles(text[start:].rstrip(" \t."), follows_value=bool(value))
        if not titles:
            return len(text), titles
        if not value:
            return 0, titles
        return start + titles[0].start, titles

    def _is_conversion(self, title: Title, text: str) -> bool:
        """Return whether an apparent name is really a unit, as "kN" is in "1.2 kN = 1200 N"."""
        words = text.split()
        other = words[1] if len(words) > 1 else ""
        is_unit = folded(title.name) not in self.units and unit_in(title.name) and unit_in(other)
        return bool(is_unit) and (len(title.name) > 1 or other.endswith(title.name))

    def read(self, line: str) -> Iterator[Mention]:
        """Yield a line's pairs, from left to right."""
        signs = [each for each in self._signs.finditer(line) if each[1]]
        starts = [0, *(s.end() for s in signs)]
        ends = [*(s.start() for s in signs), len(line)]
        texts = [line[start:end] for start, end in zip(starts, ends, strict=True)]
        titles = self._divide(texts[0], "")[1]
        at_most = Clarity.PLAIN
        bracket_depth = 0
        is_listed = bool(titles) and texts[0][: titles[0].start].rstrip().endswith(",")
        for k, (sign, text) in enumerate(zip(signs, texts[1:], strict=True), 1):
            end, following = self._divide(text, sign[1]) if k < len(signs) else (len(text), [])
            if end and following and self._is_conversion(following[0], texts[k + 1]):
                end = len(text)
                following = []
            value = (text[:end] or text).strip()
            shown = line[max(sign.start() - _MAX_LOOKBACK, 0) : sign.end() + _MAX_LOOKBACK].strip()
            is_heading = sign[1] == ":" and not _VALUE.match(f"{value} .x")
            clarity = min(at_most, Clarity.ASIDE) if bracket_depth > 0 else at_most
            # In "lift, drag = 0.5 1.2", the first number is not the drag.
            if is_listed and k == 1 and re.match(r"\S+[\s,]+[-+.]?\d", value):
                clarity = Clarity.UNCLEAR
            for name, _, unit, own in titles:
                yield Mention(name, value, shown, unit, min(own, clarity), is_heading)
            if end:
                bracket_depth += sum(map(text.count, "([")) - sum(map(text.count, ")]"))
            else:
                # A name with no value is a prefix for the rest of the line, as in "Target: x = 1".
                under = clarity_under(titles[-1].name if titles else "")
                if under is None:
                    return
                at_most = min(at_most, under)
            titles = following
