"""Read the text of a condition into a tree. Nothing of it is ever executed.

A name may hold spaces and signs, so there is no separate scanner: what a word is depends on where
it stands.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact, nearest, parse_switch, some
from asktell._campaign.named import spelling
from asktell._campaign.problem.variables import Choice, Domain, Level, is_numeric, is_switch
from asktell._campaign.wording import Phrase, phrase
from asktell._search.space.expressions import (
    Call,
    Column,
    Comparison,
    Condition,
    Count,
    Formula,
    Junction,
    Number,
    Sum,
    Where,
)

MAX_NESTING = 30
# A variable brings its `when` into each condition that names it, so a short text can be long work.
_MOST_TERMS = 5_000
_FUNCTIONS = {"sqrt": 1, "exp": 1, "log": 1, "abs": 1, "min": 0, "max": 0, "count": 0}
_NUMBER = r"(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?"
_NAME = r"[^\W\d]\w*"
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "\u2212": "-", "\u00d7": "*", "·": "*"})
_WORD = "'[^']*'|\"[^\"]*\"|\u2018[^\u2019]*\u2019|\u201c[^\u201d]*\u201d"


class _Words(NamedTuple):
    """A variable whose values are words, or True and False."""

    name: str
    values: tuple[Level, ...]


class _Quoted(str):
    """A word in quotes, which knows where in the text it stands."""

    span: tuple[int, int]


class _Mention(NamedTuple):
    """Where a text names a variable, or one of that variable's categories."""

    span: tuple[int, int]
    variable: str
    category: str | None = None


# A str is a word in quotes, and a bool is True or False.
_Value: TypeAlias = Formula | Condition | _Words | str | bool


def _minus(left: Formula, right: Formula) -> Sum:
    def terms(side: Formula, sign: int) -> list[tuple[int, Formula]]:
        return [(sign * s, t) for s, t in side.terms] if isinstance(side, Sum) else [(sign, side)]

    return Sum((*terms(left, 1), *terms(right, -1)))


def _joined(needs_all: bool, parts: list[Condition]) -> Condition:
    flat: list[Condition] = []
    for each in parts:
        flat += each.parts if isinstance(each, Junction) and each.needs_all == needs_all else [each]
    return flat[0] if len(flat) == 1 else Junction(needs_all, tuple(flat))


class Vocabulary:
    """The variables that conditions may name. Each is the column at its place among `domains`."""

    def __init__(self, domains: Mapping[str, Domain]) -> None:
        self.domains = domains
        self.columns = {name: k for k, name in enumerate(domains)}
        spaced = (re.escape(" ".join(n.split())) for n in sorted(domains, key=len, reverse=True))
        self.pattern = rf"(?:{'|'.join(spaced)})(?!\w)"
        self._exists: dict[str, tuple[Condition, int] | None] = {}

    def exists(self, name: str) -> tuple[Condition, int]:
        """Return a variable's `when`, and how many terms that has."""
        if name not in self._exists:
            self._exists[name] = None
            parser = _Parser(self.domains[name].when, self, f"the {phrase(Phrase.WHEN)} of {name}")
            self._exists[name] = parser.whole(), parser.terms
        found = self._exists[name]
        if found is None:
            raise InvalidArgumentError(
                f"whether {name} exists depends on {name} itself.", code=Code.MALFORMED
            )
        return found

    def requirement(self, text: str) -> list[Condition]:
        """Return the conditions that one line of `require` joins with `and`."""
        whole = _Parser(text, self, f"the {phrase(Phrase.REQUIREMENT)}").whole()
        parts = whole.parts if isinstance(whole, Junction) and whole.needs_all else [whole]
        return list(map(self._where_it_applies, parts))

    def reworded(
        self, text: str, variable: Callable[[str], str], category: Callable[[str, str], str]
    ) -> str:
        """Return a condition with the names that these functions give, and the rest as it was."""
        parser = _Parser(text, self, "the condition")
        parser.whole()
        for (start, end), name, old in sorted(parser.mentions, key=lambda each: -each.span[0]):
            if old is None and variable(name) != name:
                text = text[:start] + variable(name) + text[end:]
            elif old is not None and (new := category(name, old)) != old:
                quote = '"' if "'" in new else "'"
                text = text[:start] + quote + new + quote + text[end:]
        return text

    def _where_it_applies(self, condition: Condition) -> Condition:
        """A limit on rpm says nothing of a point with no rpm. In a sum, that rpm counts as 0."""

        def absences(formula: Formula) -> Iterator[Condition]:
            if isinstance(formula, Where):
                yield formula.condition.opposite
            for each in formula.arguments if isinstance(formula, Call) else ():
                yield from absences(each)

        if not isinstance(condition, Comparison):
            return condition
        terms = [(sign, term) for sign, term in condition.excess.terms if term.columns]
        if len({sign for sign, _ in terms}) < len(terms):
            return condition
        return _joined(False, [condition, *(c for _, term in terms for c in absences(term))])


class _Parser:
    """Recursive descent, with Python's order of operations."""

    def __init__(self, text: str, vocabulary: Vocabulary, what: str) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._what = what
        self._at = 0
        self._depth = 0
        self.terms = 0
        self.mentions: set[_Mention] = set()

    def _error(self, at: int, why: str) -> InvalidArgumentError:
        text = self._text
        at += len(text[at:]) - len(text[at:].lstrip())
        place = f"at character {at + 1} ({text[at : at + 20]!r})" if text[at:] else "at its end"
        return InvalidArgumentError(
            f"in {self._what} {text[:200]!r}, {place}: {why}", code=Code.MALFORMED
        )

    def _take(self, pattern: str) -> str | None:
        found = re.compile(rf"\s*({pattern})").match(self._text, self._at)
        if found:
            self._at = found.end()
        return found[1] if found else None

    def _expect(self, sign: str) -> None:
        if not self._take(re.escape(sign)):
            raise self._error(self._at, f"{sign} is missing.")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        depth = self._depth + 1
        if depth > MAX_NESTING:
            raise self._error(self._at, f"it is nested more than {MAX_NESTING} deep.")
        self._depth = depth
        yield
        self._depth -= 1

    def whole(self) -> Condition:
        found = self._any()
        if self._take("#.*") is None and self._text[self._at :].strip():
            hints = {"=": " Equality is ==.", "&": " Write and.", "|": " Write or."}
            hint = hints.get(self._text[self._at :].strip()[0], "")
            raise self._error(self._at, f"an operator is missing.{hint}")
        condition = self._truth(found, 0)
        if not condition.columns:
            raise self._error(0, "it names no variable.")
        return condition

    def _column(self, name: str, codes: tuple[float, ...] = ()) -> Formula:
        column = Column(self._vocabulary.columns[name], codes)
        if not self._vocabulary.domains[name].when:
            return column
        condition, terms = self._vocabulary.exists(name)
        self.terms += terms
        return Where(condition, column, -1.0 if codes else 0.0)

    def _is_among(self, words: _Words, wanted: set[Level]) -> Condition:
        codes = tuple(float(each in wanted) for each in words.values)
        return Comparison(_minus(self._column(words.name, codes), Number(1.0)), "==")

    def _truth(self, value: _Value, at: int) -> Condition:
        if isinstance(value, Comparison | Junction):
            return value
        if isinstance(value, _Words):
            with suppress(ValueError):
                return self._is_among(value, {v for v in value.values if parse_switch(exact(v))})
            raise self._error(at, f"it must compare: {value.name} == {value.values[0]!r}.")
        raise self._error(at, 'it must compare, as in "a + 2 * b <= 1" or "a > 0".')

    def _number(self, value: _Value, at: int) -> Formula:
        if isinstance(value, bool):
            return Number(float(value))
        if isinstance(value, _Words) and not is_switch(self._vocabulary.domains[value.name]):
            raise self._error(at, f"{value.name} is a word, so it takes only ==, != and in.")
        if isinstance(value, str):
            raise self._error(at, f"the word {value!r} is no number.")
        if isinstance(value, Comparison | Junction | _Words):
            return Count((self._truth(value, at),))
        return value

    def _folded(self, formula: Formula, at: int) -> Formula:
        """What has no variable is worked out now, in floats, so that 9**9**9 takes no time."""
        if formula.columns:
            return formula
        with np.errstate(all="ignore"):
            if not math.isfinite(value := float(formula.at(np.zeros(0)))):
                raise self._error(at, "that is too large for a number, or has no value.")
        return Number(value)

    def _junction(self, word: str, part: Callable[[], _Value]) -> _Value:
        parts = [(self._at, part())]
        while self._take(rf"(?i:{word})\b"):
            parts.append((self._at, part()))
        if len(parts) == 1:
            return parts[0][1]
        return _joined(word == "and", [self._truth(each, at) for at, each in parts])

    def _any(self) -> _Value:
        return self._junction("or", lambda: self._junction("and", self._negation))

    def _negation(self) -> _Value:
        if not self._take(rf"(?!{self._vocabulary.pattern})(?i:not)\b"):
            return self._comparison()
        with self._nested():
            at = self._at
            return self._truth(self._negation(), at).opposite

    def _word(self, words: _Words, value: _Value, at: int) -> Level:
        if isinstance(words.values[0], bool):
            with suppress(ValueError):
                return parse_switch(exact(value.value) if isinstance(value, Number) else str(value))
        listed = list(map(exact, words.values))
        if isinstance(value, str | bool) and (found := spelling(str(value), listed)):
            if isinstance(value, _Quoted):
                self.mentions.add(_Mention(value.span, words.name, found))
            return found
        close = isinstance(value, str) and nearest(value, listed)
        hint = (
            f"Did you mean {close!r}?"
            if close
            else f"It may be {some(list(map(repr, words.values)))}."
        )
        raise self._error(at, f"that is no value of {words.name}. {hint}")

    def _equality(self, left: _Value, right: _Value, at: int) -> Condition:
        if isinstance(left, _Words) and isinstance(right, _Words):
            shared = filter(set(right.values).__contains__, left.values)
            codes = {word: float(k) for k, word in enumerate(shared, 1)}
            one, other = (
                self._column(side.name, tuple(codes.get(word, unlike) for word in side.values))
                for side, unlike in ((left, -2.0), (right, -3.0))
            )
            both = [Comparison(_minus(one, other), "=="), Comparison(_minus(Number(0), one), "<")]
            return Junction(True, tuple(both))
        left, right = (right, left) if isinstance(right, _Words) else (left, right)
        if isinstance(left, _Words):
            return self._is_among(left, {self._word(left, right, at)})
        return Comparison(_minus(self._number(left, at), self._number(right, at)), "==")

    def _members(self, closing: str) -> list[tuple[int, _Value]]:
        members: list[tuple[int, _Value]] = []
        with self._nested():
            while not (members and self._take(re.escape(closing))):
                members.append((self._at, self._any()))
                if not self._take(","):
                    self._expect(closing)
                    break
        return members

    def _membership(self, left: _Value) -> Condition:
        opening = self._take(r"[(\[{]")
        if not opening:
            raise self._error(self._at, "in needs a list: in ('Pd', 'Pt').")
        members = self._members({"(": ")", "[": "]", "{": "}"}[opening])
        if isinstance(left, _Words) and not any(isinstance(each, _Words) for _, each in members):
            return self._is_among(left, {self._word(left, each, at) for at, each in members})
        return _joined(False, [self._equality(left, each, at) for at, each in members])

    def _comparison(self) -> _Value:
        before = self._at
        left = self._sum()
        parts = list[Condition]()
        while sign := self._take(r"[<>=!]=|[<>≤≥≠]|(?i:(?:not +)?in)\b"):
            sign = sign.translate(_SIGNS).lower()
            at = self._at
            if sign.endswith("in"):
                found = self._membership(left)
                return _joined(True, [*parts, found if sign == "in" else found.opposite])
            right = self._sum()
            if sign in ("==", "!="):
                found = self._equality(left, right, at)
                parts.append(found if sign == "==" else found.opposite)
            else:
                sides = self._number(left, before), self._number(right, at)
                less, more = sides if "<" in sign else sides[::-1]
                parts.append(Comparison(_minus(less, more), sign.replace(">", "<")))
            before = at
            left = right
        return _joined(True, parts) if parts else left

    def _operands(self, signs: str, part: Callable[[], _Value]) -> list[tuple[str, int, _Value]]:
        """Return each operand of a chain, after the sign before it and its place."""
        parts = [("", self._at, part())]
        while sign := self._take(signs):
            parts.append((sign.translate(_SIGNS), self._at, part()))
        return parts

    def _sum(self) -> _Value:
        parts = self._operands("[-+\u2212]", self._product)
        if len(parts) == 1:
            return parts[0][2]
        terms = ((-1 if sign == "-" else 1, self._number(each, at)) for sign, at, each in parts)
        return self._folded(Sum(tuple(terms)), parts[0][1])

    def _product(self) -> _Value:
        parts = self._operands("[*/\u00d7·](?![*/])", self._signed)
        if len(parts) == 1:
            return parts[0][2]
        start = parts[0][1]
        above = list[Formula]()
        below = list[Formula]()
        for sign, at, each in parts:
            (below if sign == "/" else above).append(number := self._number(each, at))
            if sign == "/" and number == Number(0.0):
                raise self._error(at, "that divides by zero.")
        top, bottom = (
            each[0] if len(each) == 1 else self._folded(Call("*", tuple(each)), start)
            for each in (above, below or [Number(1.0)])
        )
        return self._folded(Call("/", (top, bottom)), start) if below else top

    def _signed(self) -> _Value:
        start = self._at
        sign = self._take("[-+\u2212]")
        if sign:
            with self._nested():
                at = self._at
                term = (1 if sign == "+" else -1, self._number(self._signed(), at))
            return self._folded(Sum((term,)), start)
        base = self._atom()
        if not self._take(r"\*\*|\^"):
            return base
        with self._nested():
            at = self._at
            power = self._number(base, start), self._number(self._signed(), at)
        return self._folded(Call("**", power), start)

    def _call(self, name: str, start: int) -> Formula:
        members = self._members(")")
        if _FUNCTIONS[name] not in (0, len(members)):
            raise self._error(start, f"{name} takes one number.")
        if name != "count":
            return self._folded(Call(name, tuple(self._number(v, at) for at, v in members)), start)
        parts = (
            self._truth(each, at)
            if isinstance(each, Comparison | Junction | _Words)
            else Comparison(Sum(((1, self._number(each, at)),)), "!=")
            for at, each in members
        )
        return self._folded(Count(tuple(parts)), start)

    def _variable(self, name: str) -> _Value:
        domain = self._vocabulary.domains[name]
        if isinstance(domain, Choice) and not is_numeric(domain):
            return _Words(name, domain.values)
        return self._column(name)

    def _unknown(self, word: str, start: int) -> InvalidArgumentError:
        domains = self._vocabulary.domains
        if self._take(r"\("):
            close = nearest(word, _FUNCTIONS)
            hint = f"Did you mean {close!r}?" if close else f"They are: {', '.join(_FUNCTIONS)}."
            return self._error(start, f"{word!r} is no function. {hint}")
        if any(isinstance(each, Choice) and word in each.values for each in domains.values()):
            return self._error(start, f"{word} is no variable. A word needs quotes: {word!r}.")
        close = nearest(word, domains)
        hint = f"Did you mean {close!r}?" if close else f"They are: {', '.join(domains)}."
        return self._error(start, f"{word!r} is no variable. {hint}")

    def _atom(self) -> _Value:
        start = self._at
        names = self._vocabulary.pattern
        self.terms = self.terms + 1
        if self.terms > _MOST_TERMS:
            raise self._error(
                start,
                f"with each variable's {phrase(Phrase.WHEN)}, it has over {_MOST_TERMS:,} terms.",
            )
        call = self._take(rf"(?i:{'|'.join(_FUNCTIONS)})\s*\(")
        if call:
            return self._call(call.rstrip("( ").lower(), start)
        name = self._take(rf"{names}(?!\.\d)") or self._take(rf"(?i:{names})(?!\.\d)")
        if name:
            known = spelling(name, self._vocabulary.domains) or name
            self.mentions.add(_Mention((self._at - len(name), self._at), known))
            return self._variable(known)
        if self._take(r"\("):
            with self._nested():
                inside = self._any()
            self._expect(")")
            return inside
        word = self._take(_WORD)
        if word:
            quoted = _Quoted(word[1:-1])
            quoted.span = self._at - len(word), self._at
            return quoted
        truth = self._take(r"(?i:true|false)\b")
        if truth:
            return truth.lower() == "true"
        number = self._take(_NUMBER)
        if number:
            return self._folded(Number(float(number.replace("_", ""))), start)
        word = self._take(_NAME)
        if word:
            raise self._unknown(word, start)
        raise self._error(start, "a variable, a number or a word in quotes is missing.")
