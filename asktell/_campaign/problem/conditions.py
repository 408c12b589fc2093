"""Parse the text of a condition into an expression tree. The text is never executed.

A variable's name may contain spaces and operators, so there is no separate tokenizer: the parser
decides what a piece of text is from where it occurs.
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
# Each mention of a variable expands to include its `when`, so a short text can have many terms.
_MAX_TERMS = 5_000
# The number of arguments of each function, where 0 means any number.
_FUNCTIONS = {"sqrt": 1, "exp": 1, "log": 1, "abs": 1, "min": 0, "max": 0, "count": 0}
_NUMBER = r"(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?"
_NAME = r"[^\W\d]\w*"
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "\u2212": "-", "\u00d7": "*", "·": "*"})
_QUOTED = "'[^']*'|\"[^\"]*\"|\u2018[^\u2019]*\u2019|\u201c[^\u201d]*\u201d"


class _Categorical(NamedTuple):
    """A categorical variable, whose values are strings, or True and False."""

    name: str
    values: tuple[Level, ...]


class _Quoted(str):
    """A string that was in quotes, with its `span` in the text of the condition."""

    span: tuple[int, int]


class _Mention(NamedTuple):
    """Where a text names a variable, or one of that variable's categories."""

    span: tuple[int, int]
    variable: str
    category: str | None = None


# What a part of a condition parses to. A str is a quoted category, and a bool is True or False.
_Value: TypeAlias = Formula | Condition | _Categorical | str | bool


def _minus(left: Formula, right: Formula) -> Sum:
    """Return left - right as one flat sum."""

    def terms(side: Formula, sign: int) -> list[tuple[int, Formula]]:
        return [(sign * s, t) for s, t in side.terms] if isinstance(side, Sum) else [(sign, side)]

    return Sum((*terms(left, 1), *terms(right, -1)))


def _joined(needs_all: bool, parts: list[Condition]) -> Condition:
    """Join conditions with `and` if `needs_all`, or else with `or`, and flatten the result."""
    flat: list[Condition] = []
    for each in parts:
        if isinstance(each, Junction) and each.needs_all == needs_all:
            flat.extend(each.parts)
        else:
            flat.append(each)
    return flat[0] if len(flat) == 1 else Junction(needs_all, tuple(flat))


class Vocabulary:
    """The variables that conditions may name. The k-th of `domains` is column k of a point."""

    def __init__(self, domains: Mapping[str, Domain]) -> None:
        self.domains = domains
        self.columns = {name: k for k, name in enumerate(domains)}
        spaced = (re.escape(" ".join(n.split())) for n in sorted(domains, key=len, reverse=True))
        self.pattern = rf"(?:{'|'.join(spaced)})(?!\w)"
        self._exists: dict[str, tuple[Condition, int] | None] = {}

    def exists(self, name: str) -> tuple[Condition, int]:
        """Return a variable's parsed `when`, and the number of terms in it."""
        if name not in self._exists:
            # None marks a `when` that is being parsed, so that a cycle is detected.
            self._exists[name] = None
            parser = _Parser(self.domains[name].when, self, f"the {phrase(Phrase.WHEN)} of {name}")
            self._exists[name] = parser.parse(), parser.terms
        found = self._exists[name]
        if found is None:
            raise InvalidArgumentError(
                f"whether {name} exists depends on {name} itself.", code=Code.MALFORMED
            )
        return found

    def requirement(self, text: str) -> list[Condition]:
        """Return the conditions that one line of `require` joins with `and`."""
        whole = _Parser(text, self, f"the {phrase(Phrase.REQUIREMENT)}").parse()
        parts = whole.parts if isinstance(whole, Junction) and whole.needs_all else [whole]
        return list(map(self._where_it_applies, parts))

    def reworded(
        self, text: str, variable: Callable[[str], str], category: Callable[[str, str], str]
    ) -> str:
        """Return a condition's text with its variables and categories renamed.

        `variable(name)` gives a variable's new name, and `category(name, old)` a category's. The
        rest of the text is unchanged.
        """
        parser = _Parser(text, self, "the condition")
        parser.parse()
        # Replace from the end, so that the spans of the earlier mentions stay valid.
        for (start, end), name, old in sorted(parser.mentions, key=lambda each: -each.span[0]):
            if old is None:
                if variable(name) != name:
                    text = text[:start] + variable(name) + text[end:]
                continue
            new = category(name, old)
            if new != old:
                quote = '"' if "'" in new else "'"
                text = text[:start] + quote + new + quote + text[end:]
        return text

    def _where_it_applies(self, condition: Condition) -> Condition:
        """Return a comparison that also holds wherever one of its variables does not exist.

        So "rpm >= 300" allows a point that has no rpm. A comparison that adds several variables is
        returned unchanged, because a variable that does not exist counts as 0 in a sum.
        """

        def absence_conditions(formula: Formula) -> Iterator[Condition]:
            if isinstance(formula, Where):
                yield formula.condition.opposite
            if isinstance(formula, Call):
                for each in formula.arguments:
                    yield from absence_conditions(each)

        if not isinstance(condition, Comparison):
            return condition
        terms = [(sign, term) for sign, term in condition.excess.terms if term.columns]
        adds_variables = len({sign for sign, _ in terms}) < len(terms)
        if adds_variables:
            return condition
        absences = [each for _, term in terms for each in absence_conditions(term)]
        return _joined(False, [condition, *absences])


class _Parser:
    """A recursive-descent parser for one condition, with Python's operator precedence.

    A parameter `at` is the offset in the text that an error should point to.

    Attributes:
        terms: The number of terms so far, including those in the `when` of each variable named.
        mentions: Where the text names variables and categories.
    """

    def __init__(self, text: str, vocabulary: Vocabulary, what: str) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._what = what
        self._offset = 0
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
        """Consume and return the text that matches `pattern` next, or return None."""
        found = re.compile(rf"\s*({pattern})").match(self._text, self._offset)
        if found:
            self._offset = found.end()
        return found[1] if found else None

    def _expect(self, sign: str) -> None:
        if not self._take(re.escape(sign)):
            raise self._error(self._offset, f"{sign} is missing.")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        depth = self._depth + 1
        if depth > MAX_NESTING:
            raise self._error(self._offset, f"it is nested more than {MAX_NESTING} deep.")
        self._depth = depth
        yield
        self._depth -= 1

    def parse(self) -> Condition:
        """Return the condition that the whole text states. It may end in a # comment."""
        found = self._disjunction()
        if self._take("#.*") is None and self._text[self._offset :].strip():
            hints = {"=": " Equality is ==.", "&": " Write and.", "|": " Write or."}
            hint = hints.get(self._text[self._offset :].strip()[0], "")
            raise self._error(self._offset, f"an operator is missing.{hint}")
        condition = self._as_condition(found, 0)
        if not condition.columns:
            raise self._error(0, "it names no variable.")
        return condition

    def _column(self, name: str, codes: tuple[float, ...] = ()) -> Formula:
        """Return the formula for a variable's value. `codes` has a number for each category.

        Where the variable does not exist, the value is 0, or -1 for a categorical variable.
        """
        column = Column(self._vocabulary.columns[name], codes)
        if not self._vocabulary.domains[name].when:
            return column
        condition, terms = self._vocabulary.exists(name)
        self.terms += terms
        return Where(condition, column, -1.0 if codes else 0.0)

    def _is_among(self, variable: _Categorical, wanted: set[Level]) -> Condition:
        """Return the condition that a categorical variable has one of the `wanted` values."""
        codes = tuple(float(each in wanted) for each in variable.values)
        return Comparison(_minus(self._column(variable.name, codes), Number(1.0)), "==")

    def _as_condition(self, value: _Value, at: int) -> Condition:
        """Return a value as a condition. A yes/no variable on its own means that it is on."""
        if isinstance(value, Comparison | Junction):
            return value
        if isinstance(value, _Categorical):
            with suppress(ValueError):
                return self._is_among(value, {v for v in value.values if parse_switch(exact(v))})
            raise self._error(at, f"it must compare: {value.name} == {value.values[0]!r}.")
        raise self._error(at, 'it must compare, as in "a + 2 * b <= 1" or "a > 0".')

    def _as_formula(self, value: _Value, at: int) -> Formula:
        """Return a value as a numeric formula. A condition is 1 where it holds, and otherwise 0."""
        if isinstance(value, bool):
            return Number(float(value))
        if isinstance(value, _Categorical) and not is_switch(self._vocabulary.domains[value.name]):
            raise self._error(at, f"{value.name} is categorical, so it takes only ==, != and in.")
        if isinstance(value, str):
            raise self._error(at, f"the category {value!r} is not a number.")
        if isinstance(value, Comparison | Junction | _Categorical):
            return Count((self._as_condition(value, at),))
        return value

    def _constant_folded(self, formula: Formula, at: int) -> Formula:
        """Return a formula's value as a `Number` if it has no variables, and else the formula.

        The arithmetic is in floats, so that a text such as 9**9**9 takes no time.
        """
        if formula.columns:
            return formula
        with np.errstate(all="ignore"):
            value = float(formula.at(np.zeros(0)))
        if not math.isfinite(value):
            raise self._error(at, "that is too large for a number, or has no value.")
        return Number(value)

    def _junction(self, word: str, part: Callable[[], _Value]) -> _Value:
        """Parse one or more operands, each by `part`, joined by the `word` "and" or "or"."""
        parts = [(self._offset, part())]
        while self._take(rf"(?i:{word})\b"):
            parts.append((self._offset, part()))
        if len(parts) == 1:
            return parts[0][1]
        return _joined(word == "and", [self._as_condition(each, at) for at, each in parts])

    def _disjunction(self) -> _Value:
        return self._junction("or", lambda: self._junction("and", self._negation))

    def _negation(self) -> _Value:
        if not self._take(rf"(?!{self._vocabulary.pattern})(?i:not)\b"):
            return self._comparison()
        with self._nested():
            at = self._offset
            return self._as_condition(self._negation(), at).opposite

    def _category(self, variable: _Categorical, value: _Value, at: int) -> Level:
        """Return the category of a variable that a value spells, or refuse the value."""
        if isinstance(variable.values[0], bool):
            with suppress(ValueError):
                return parse_switch(exact(value.value) if isinstance(value, Number) else str(value))
        listed = list(map(exact, variable.values))
        found = spelling(str(value), listed) if isinstance(value, str | bool) else None
        if found:
            if isinstance(value, _Quoted):
                self.mentions.add(_Mention(value.span, variable.name, found))
            return found
        close = isinstance(value, str) and nearest(value, listed)
        hint = (
            f"Did you mean {close!r}?"
            if close
            else f"It may be {some(list(map(repr, variable.values)))}."
        )
        raise self._error(at, f"that is not a value of {variable.name}. {hint}")

    def _equality(self, left: _Value, right: _Value, at: int) -> Condition:
        if isinstance(left, _Categorical) and isinstance(right, _Categorical):
            # A category that both have gets one positive code. The others get negative codes that
            # differ between the sides. An absent variable is -1, so two of those are not equal.
            right_values = set(right.values)
            shared = [each for each in left.values if each in right_values]
            codes = {category: float(k) for k, category in enumerate(shared, 1)}
            one = self._column(left.name, tuple(codes.get(each, -2.0) for each in left.values))
            other = self._column(right.name, tuple(codes.get(each, -3.0) for each in right.values))
            is_equal = Comparison(_minus(one, other), "==")
            is_positive = Comparison(_minus(Number(0), one), "<")
            return Junction(True, (is_equal, is_positive))
        if isinstance(right, _Categorical):
            left, right = right, left
        if isinstance(left, _Categorical):
            return self._is_among(left, {self._category(left, right, at)})
        return Comparison(_minus(self._as_formula(left, at), self._as_formula(right, at)), "==")

    def _list_items(self, closing: str) -> list[tuple[int, _Value]]:
        """Parse a list up to its closing bracket, and return each item with its offset."""
        members: list[tuple[int, _Value]] = []
        with self._nested():
            while not (members and self._take(re.escape(closing))):
                members.append((self._offset, self._disjunction()))
                if not self._take(","):
                    self._expect(closing)
                    break
        return members

    def _membership(self, left: _Value) -> Condition:
        opening = self._take(r"[(\[{]")
        if not opening:
            raise self._error(self._offset, "in needs a list: in ('Pd', 'Pt').")
        members = self._list_items({"(": ")", "[": "]", "{": "}"}[opening])
        if isinstance(left, _Categorical) and not any(
            isinstance(each, _Categorical) for _, each in members
        ):
            return self._is_among(left, {self._category(left, each, at) for at, each in members})
        return _joined(False, [self._equality(left, each, at) for at, each in members])

    def _comparison(self) -> _Value:
        before = self._offset
        left = self._sum()
        parts = list[Condition]()
        while sign := self._take(r"[<>=!]=|[<>≤≥≠]|(?i:(?:not +)?in)\b"):
            sign = sign.translate(_SIGNS).lower()
            at = self._offset
            if sign.endswith("in"):
                found = self._membership(left)
                return _joined(True, [*parts, found if sign == "in" else found.opposite])
            right = self._sum()
            if sign in ("==", "!="):
                found = self._equality(left, right, at)
                parts.append(found if sign == "==" else found.opposite)
            else:
                sides = self._as_formula(left, before), self._as_formula(right, at)
                less, more = sides if "<" in sign else sides[::-1]
                parts.append(Comparison(_minus(less, more), sign.replace(">", "<")))
            before = at
            left = right
        return _joined(True, parts) if parts else left

    def _operands(self, signs: str, part: Callable[[], _Value]) -> list[tuple[str, int, _Value]]:
        """Parse a chain such as a + b - c into (preceding operator, offset, operand) triples."""
        parts = [("", self._offset, part())]
        while sign := self._take(signs):
            parts.append((sign.translate(_SIGNS), self._offset, part()))
        return parts

    def _sum(self) -> _Value:
        parts = self._operands("[-+\u2212]", self._product)
        if len(parts) == 1:
            return parts[0][2]
        terms = ((-1 if sign == "-" else 1, self._as_formula(each, at)) for sign, at, each in parts)
        return self._constant_folded(Sum(tuple(terms)), parts[0][1])

    def _product(self) -> _Value:
        parts = self._operands("[*/\u00d7·](?![*/])", self._signed)
        if len(parts) == 1:
            return parts[0][2]
        start = parts[0][1]
        factors: list[Formula] = []
        divisors: list[Formula] = []
        for sign, at, each in parts:
            operand = self._as_formula(each, at)
            if sign != "/":
                factors.append(operand)
            elif operand == Number(0.0):
                raise self._error(at, "that divides by zero.")
            else:
                divisors.append(operand)
        numerator = self._multiplied(factors, start)
        if not divisors:
            return numerator
        denominator = self._multiplied(divisors, start)
        return self._constant_folded(Call("/", (numerator, denominator)), start)

    def _multiplied(self, factors: list[Formula], at: int) -> Formula:
        if len(factors) == 1:
            return factors[0]
        return self._constant_folded(Call("*", tuple(factors)), at)

    def _signed(self) -> _Value:
        start = self._offset
        sign = self._take("[-+\u2212]")
        if sign:
            with self._nested():
                at = self._offset
                term = (1 if sign == "+" else -1, self._as_formula(self._signed(), at))
            return self._constant_folded(Sum((term,)), start)
        base = self._atom()
        if not self._take(r"\*\*|\^"):
            return base
        with self._nested():
            at = self._offset
            power = self._as_formula(base, start), self._as_formula(self._signed(), at)
        return self._constant_folded(Call("**", power), start)

    def _call(self, name: str, start: int) -> Formula:
        members = self._list_items(")")
        if _FUNCTIONS[name] not in (0, len(members)):
            raise self._error(start, f"{name} takes one number.")
        if name != "count":
            return self._constant_folded(
                Call(name, tuple(self._as_formula(v, at) for at, v in members)), start
            )
        # count() counts the conditions that hold and the numbers that are not zero.
        parts: list[Condition] = []
        for at, each in members:
            if isinstance(each, Comparison | Junction | _Categorical):
                parts.append(self._as_condition(each, at))
            else:
                parts.append(Comparison(Sum(((1, self._as_formula(each, at)),)), "!="))
        return self._constant_folded(Count(tuple(parts)), start)

    def _variable(self, name: str) -> _Value:
        domain = self._vocabulary.domains[name]
        if isinstance(domain, Choice) and not is_numeric(domain):
            return _Categorical(name, domain.values)
        return self._column(name)

    def _unknown(self, word: str, start: int) -> InvalidArgumentError:
        """Return the error for a word that is neither a variable nor a function."""
        domains = self._vocabulary.domains
        if self._take(r"\("):
            close = nearest(word, _FUNCTIONS)
            hint = f"Did you mean {close!r}?" if close else f"They are: {', '.join(_FUNCTIONS)}."
            return self._error(start, f"{word!r} is not a function. {hint}")
        if any(isinstance(each, Choice) and word in each.values for each in domains.values()):
            return self._error(
                start, f"{word} is not a variable. A category needs quotes: {word!r}."
            )
        close = nearest(word, domains)
        hint = f"Did you mean {close!r}?" if close else f"They are: {', '.join(domains)}."
        return self._error(start, f"{word!r} is not a variable. {hint}")

    def _atom(self) -> _Value:
        start = self._offset
        names = self._vocabulary.pattern
        self.terms += 1
        if self.terms > _MAX_TERMS:
            raise self._error(
                start,
                f"with each variable's {phrase(Phrase.WHEN)}, it has over {_MAX_TERMS:,} terms.",
            )
        call = self._take(rf"(?i:{'|'.join(_FUNCTIONS)})\s*\(")
        if call:
            return self._call(call.rstrip("( ").lower(), start)
        name = self._take(rf"{names}(?!\.\d)") or self._take(rf"(?i:{names})(?!\.\d)")
        if name:
            known = spelling(name, self._vocabulary.domains) or name
            self.mentions.add(_Mention((self._offset - len(name), self._offset), known))
            return self._variable(known)
        if self._take(r"\("):
            with self._nested():
                inside = self._disjunction()
            self._expect(")")
            return inside
        word = self._take(_QUOTED)
        if word:
            quoted = _Quoted(word[1:-1])
            quoted.span = self._offset - len(word), self._offset
            return quoted
        truth = self._take(r"(?i:true|false)\b")
        if truth:
            return truth.lower() == "true"
        number = self._take(_NUMBER)
        if number:
            return self._constant_folded(Number(float(number.replace("_", ""))), start)
        word = self._take(_NAME)
        if word:
            raise self._unknown(word, start)
        raise self._error(start, "a variable, a number or a category in quotes is missing.")
