"""Conditions on the variables, as expression trees that are evaluated for many points at once.

The last axis of `values` runs over the variables, and a category is given by its index. A formula
has the method `at(values)`, and a condition has `holds(values)`. The `columns` of either are the
variables that it depends on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, reduce
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, frozen

from asktell._search.problem import Flags, Floats

# 0.1 + 0.2 <= 0.3 is meant to hold, so a sum may be off by this share of its largest term.
_ROUNDING = 1e-14
_UNARY: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
}
_BINARY: dict[str, Callable[..., Any]] = {
    "min": np.minimum,
    "max": np.maximum,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
# The relation of a negated comparison. For an inequality, the excess also changes sign.
_OPPOSITES = {"<=": "<", "<": "<=", "==": "!=", "!=": "=="}
# A linear formula: the coefficient of each column, and the constant under the key None.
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
    """The variable in column `k`.

    With `codes`, category i evaluates to codes[i], and a negative index to NaN.
    """

    k: int
    codes: tuple[float, ...] = ()

    @property
    def columns(self) -> frozenset[int]:
        return frozenset([self.k])

    def at(self, values: Floats) -> Floats:
        own = values[..., self.k]
        if not self.codes:
            return own
        codes = np.array([*self.codes, np.nan])
        return np.asarray(codes[own.clip(-1).astype(int)])


@frozen(slots=False)
class Sum:
    """A sum of terms, each with a sign of 1 or -1."""

    terms: tuple[tuple[int, Formula], ...]

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns(term for _, term in self.terms)

    def each_at(self, values: Floats) -> Floats:
        """Return the signed terms, stacked along a new first axis."""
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
        if self.function in _UNARY:
            return np.asarray(_UNARY[self.function](*parts))
        return np.asarray(reduce(_BINARY[self.function], parts))


@frozen(slots=False)
class Where:
    """A variable that exists only where a condition holds. Elsewhere its value is `otherwise`."""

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
    """The number of some conditions that hold."""

    parts: tuple[Condition, ...]

    @cached_property
    def columns(self) -> frozenset[int]:
        return _columns(self.parts)

    def at(self, values: Floats) -> Floats:
        return np.asarray(np.sum([each.holds(values) for each in self.parts], axis=0, dtype=float))


@frozen(slots=False)
class Comparison:
    """The condition `excess <relation> 0`, where the relation is <=, <, == or !=.

    It never holds where the excess is undefined, as for sqrt(-1). In a point that the user told,
    the excess may be off by the share `slack` of its largest term.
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
        """The negation of this comparison."""
        sign = 1 if self.relation in ("==", "!=") else -1
        terms = tuple((sign * each, term) for each, term in self.excess.terms)
        return Comparison(Sum(terms), _OPPOSITES[self.relation])

    def holds(self, values: Floats, *, is_told: bool = False) -> Flags:
        with np.errstate(all="ignore"):
            terms = self.excess.each_at(values)
            excess = terms.sum(axis=0)
            size = np.minimum(abs(terms).max(axis=0), 1e308)
            slack = self.slack if is_told else 0.0
            margin = (_ROUNDING + slack) * size
        if self.relation == "<=":
            return np.asarray(excess <= margin)
        if self.relation == "<":
            return np.asarray(excess < -margin)
        if self.relation == "==":
            return np.asarray(abs(excess) <= margin)
        return np.asarray(abs(excess) > margin)


@frozen(slots=False)
class Junction:
    """The `and` of some conditions if `needs_all` is true, and otherwise their `or`."""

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
    """Yield smooth comparisons that keep a condition true near a point at which it holds.

    Of an `or`, the first part that holds is kept true. Each part of a count keeps its truth value.
    """
    if isinstance(condition, Junction):
        holding = (each for each in condition.parts if each.holds(values))
        for part in condition.parts if condition.needs_all else islice(holding, 1):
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
    """Return a formula's coefficients, or None if it is not linear.

    A conditional variable is taken to exist.
    """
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
                for key, weight in weights.items():
                    total[key] = total.get(key, 0.0) + sign * weight
            return total
        case Call("*", arguments):
            numbers = [each.value for each in arguments if isinstance(each, Number)]
            rest = [linear(each) for each in arguments if not isinstance(each, Number)]
            if len(rest) == 1 and rest[0] is not None:
                return _scaled(rest[0], float(np.prod(numbers)))
        case Call("/", (numerator, Number(denominator))):
            weights = linear(numerator)
            if weights is not None:
                return _scaled(weights, 1 / denominator)
    return None


def with_slack(condition: Condition, slack: float) -> Condition:
    """Return the condition with `slack` on each linear equality of several variables."""
    if isinstance(condition, Junction):
        return evolve(condition, parts=tuple(with_slack(each, slack) for each in condition.parts))
    if not is_equality(condition) or condition.linear is None:
        return condition
    variables = condition.linear.keys() - {None}
    return evolve(condition, slack=slack) if len(variables) > 1 else condition
