"""Conditions on the variables, as small trees that are evaluated for many points at once.

`values` has a variable along its last axis. A word stands there as its place among the choices.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, frozen

from asktell._search.problem import Flags, Floats

# 0.1 + 0.2 <= 0.3 is meant to hold, so sums may miss by this share of their largest term.
_ROUNDING = 1e-14
_OF_ONE: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
}
_OF_MANY: dict[str, Callable[..., Any]] = {
    "min": np.minimum,
    "max": np.maximum,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
_OPPOSITES = {"<=": "<", "<": "<=", "==": "!=", "!=": "=="}
# The weight of each column, with the constant under None.
Linear: TypeAlias = dict[int | None, float]


def _columns(parts: Iterable[Formula | Condition]) -> frozenset[int]:
    return frozenset[int]().union(*(each.columns for each in parts))


@frozen
class Number:
    value: float
    columns = frozenset[int]()

    def at(self, values: Floats) -> Floats:
        return np.full(values.shape[:-1], self.value)


@frozen
class Column:
    """A variable. With `codes`, each of its words stands for the number at that word's place."""

    k: int
    codes: tuple[float, ...] = ()

    @property
    def columns(self) -> frozenset[int]:
        return frozenset([self.k])

    def at(self, values: Floats) -> Floats:
        own = values[..., self.k]
        return np.array([*self.codes, np.nan])[own.clip(-1).astype(int)] if self.codes else own


@frozen(slots=False)
class Sum:
    """Terms, each with its sign."""

    terms: tuple[tuple[int, Formula], ...]

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns(term for _, term in self.terms)

    def each_at(self, values: Floats) -> Floats:
        found = np.empty((len(self.terms), *values.shape[:-1]))
        for k, (sign, term) in enumerate(self.terms):
            found[k] = sign * (term.value if isinstance(term, Number) else term.at(values))
        return found

    def at(self, values: Floats) -> Floats:
        return np.asarray(self.each_at(values).sum(axis=0))


@frozen(slots=False)
class Call:
    """A function or an operator. With several arguments, it is applied from left to right."""

    function: str
    arguments: tuple[Formula, ...]

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns(self.arguments)

    def at(self, values: Floats) -> Floats:
        parts = [each.at(values) for each in self.arguments]
        if self.function in _OF_ONE:
            return np.asarray(_OF_ONE[self.function](*parts))
        return np.asarray(reduce(_OF_MANY[self.function], parts))


@frozen(slots=False)
class Where:
    """A variable that exists only where a condition holds, and elsewhere counts as `otherwise`."""

    condition: Condition
    column: Column
    otherwise: float

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns([self.condition, self.column])

    def at(self, values: Floats) -> Floats:
        return np.where(self.condition.holds(values), self.column.at(values), self.otherwise)


@frozen(slots=False)
class Count:
    """How many of some conditions hold."""

    parts: tuple[Condition, ...]

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns(self.parts)

    def at(self, values: Floats) -> Floats:
        return np.asarray(np.sum([each.holds(values) for each in self.parts], axis=0, dtype=float))


@frozen(slots=False)
class Comparison:
    """The `excess` is <=, <, == or != 0. Where it has no value, as sqrt(-1), nothing holds.

    In a point that was told, it may miss by the share `slack` of its largest term.
    """

    excess: Sum
    relation: str
    slack: float = 0.0

    @property
    def columns(self) -> frozenset[int]:
        return self.excess.columns

    @cached_property
    def linear(self) -> Linear | None:
        return linear(self.excess)

    @cached_property
    def opposite(self) -> Comparison:
        sign = 1 if self.relation in ("==", "!=") else -1
        terms = tuple((sign * each, term) for each, term in self.excess.terms)
        return Comparison(Sum(terms), _OPPOSITES[self.relation])

    def holds(self, values: Floats, *, is_told: bool = False) -> Flags:
        with np.errstate(all="ignore"):
            terms = self.excess.each_at(values)
            excess = terms.sum(axis=0)
            size = np.minimum(abs(terms).max(axis=0), 1e308)
            margin = (_ROUNDING + self.slack * is_told) * size
        if self.relation in ("<=", "<"):
            return np.asarray(excess <= margin if self.relation == "<=" else excess < -margin)
        return np.asarray(abs(excess) <= margin if self.relation == "==" else abs(excess) > margin)


@frozen(slots=False)
class Junction:
    """All of some conditions, or else any of them."""

    needs_all: bool
    parts: tuple[Condition, ...]

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns(self.parts)

    @cached_property
    def opposite(self) -> Junction:
        return Junction(not self.needs_all, tuple(each.opposite for each in self.parts))

    def holds(self, values: Floats, *, is_told: bool = False) -> Flags:
        each = np.array([part.holds(values, is_told=is_told) for part in self.parts])
        return np.asarray(each.all(axis=0) if self.needs_all else each.any(axis=0))


Formula: TypeAlias = Number | Column | Sum | Call | Where | Count
Condition: TypeAlias = Comparison | Junction


def is_equality(condition: Condition) -> bool:
    return isinstance(condition, Comparison) and condition.relation == "=="


def binding_near(condition: Condition, values: Floats) -> Iterator[Comparison]:
    """Yield smooth comparisons that keep a condition true near one point, at which it holds.

    Of an `or`, the first part that holds is kept. Each part of a count stays as it is.
    """
    if isinstance(condition, Junction):
        holding = [each for each in condition.parts if each.holds(values)]
        for part in condition.parts if condition.needs_all else holding[:1]:
            yield from binding_near(part, values)
        return
    counts = [term for _, term in condition.excess.terms if isinstance(term, Count)]
    for count in counts:
        for part in count.parts:
            yield from binding_near(part if part.holds(values) else part.opposite, values)
    if not counts and condition.relation != "!=":
        yield condition


def _scaled(weights: Linear, factor: float) -> Linear:
    return {key: factor * weight for key, weight in weights.items()}


def linear(formula: Formula) -> Linear | None:
    """Return a formula's weights, if it is linear. A conditional variable is taken to exist."""
    match formula:
        case Number(value):
            return {None: value}
        case Column(k, ()) | Where(_, Column(k, ())):
            return {k: 1.0}
        case Sum(terms):
            total: Linear = {}
            for sign, term in terms:
                weights = linear(term)
                if weights is None:
                    return None
                total |= {key: total.get(key, 0.0) + sign * w for key, w in weights.items()}
            return total
        case Call("*", arguments):
            numbers = [each.value for each in arguments if isinstance(each, Number)]
            rest = [linear(each) for each in arguments if not isinstance(each, Number)]
            if len(rest) == 1 and rest[0] is not None:
                return _scaled(rest[0], float(np.prod(numbers)))
        case Call("/", (above, Number(below))):
            return (weights := linear(above)) and _scaled(weights, 1 / below)
    return None


def with_slack(condition: Condition, slack: float) -> Condition:
    """Return a condition in which each equality of a sum of several variables has some slack."""
    if isinstance(condition, Junction):
        return evolve(condition, parts=tuple(with_slack(each, slack) for each in condition.parts))
    is_mixture = is_equality(condition) and len((condition.linear or {}).keys() - {None}) > 1
    return evolve(condition, slack=slack) if is_mixture else condition
