"""Linear conditions on the variables, as `require` gives them."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from attrs import frozen

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.text.formatting import nearest

# Weights by a variable's name, with the constant under "".
_Sum = dict[str, float]
_SIGNS = {ast.LtE: 1.0, ast.Lt: 1.0, ast.GtE: -1.0, ast.Gt: -1.0}
# 0.1 + 0.2 <= 0.3 is meant to hold.
_ROUNDING = 1e-14


@frozen
class Condition:
    """The weighted sum of some variables is at most `limit`, or if `strict` below it."""

    weights: Mapping[str, float]
    limit: float
    strict: bool

    def holds(self, point: Mapping[str, Any]) -> bool:
        terms = [*(weight * point[name] for name, weight in self.weights.items()), -self.limit]
        excess, slack = sum(terms), _ROUNDING * max(map(abs, terms))
        return bool(excess < -slack if self.strict else excess <= slack)


def _plus(left: _Sum, right: _Sum, factor: float) -> _Sum:
    return {key: left.get(key, 0.0) + factor * right.get(key, 0.0) for key in left | right}


def _linear(node: ast.expr, names: Mapping[str, str]) -> _Sum:
    """Raises KeyError for an unknown name, and ValueError for what is not linear."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return {"": float(value)}
        case ast.Name():
            return {names[node.id]: 1.0}
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _plus({}, _linear(node.operand, names), 1 - 2 * isinstance(node.op, ast.USub))
        case ast.BinOp():
            left, right = _linear(node.left, names), _linear(node.right, names)
            if isinstance(node.op, ast.Add | ast.Sub):
                return _plus(left, right, 1 - 2 * isinstance(node.op, ast.Sub))
            if isinstance(node.op, ast.Mult) and left.keys() == {""}:
                return _plus({}, right, left[""])
            if isinstance(node.op, ast.Mult | ast.Div) and right.keys() == {""}:
                return _plus({}, left, right[""] ** (1 - 2 * isinstance(node.op, ast.Div)))
    raise ValueError


def _comparisons(text: str, names: tuple[str, ...]) -> Iterator[Condition]:
    # A name may hold spaces and signs, so each gives way to an identifier before Python reads it.
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    code = re.sub(rf"(?<![\w.])({either})(?!\w)", lambda m: f"_{names.index(m[0])}_", text)
    code = code.replace("≤", "<=").replace("≥", ">=").replace("\u2212", "-")
    tree = ast.parse(code.strip(), mode="eval").body
    if not isinstance(tree, ast.Compare):
        raise ValueError
    meanings = {f"_{k}_": name for k, name in enumerate(names)}
    sides = [_linear(side, meanings) for side in (tree.left, *tree.comparators)]
    for relation, left, right in zip(tree.ops, sides, sides[1:], strict=False):
        total = _plus({}, _plus(left, right, -1), _SIGNS.get(type(relation), math.nan))
        weights = {name: weight for name, weight in total.items() if name and weight}
        if not weights or not all(map(math.isfinite, total.values())):
            raise ValueError
        yield Condition(weights, -total.get("", 0.0), isinstance(relation, ast.Lt | ast.Gt))


@lru_cache(maxsize=256)
def parse_conditions(text: str, names: tuple[str, ...]) -> tuple[Condition, ...]:
    """The conditions in one line of `require`, given the names of the numeric variables."""
    try:
        return tuple(_comparisons(text, names))
    except KeyError as error:
        close = nearest(error.args[0], names)
        raise InvalidArgumentError(
            f"{text!r} requires something of {error.args[0]!r}, which is no numeric variable. "
            + (f"Did you mean {close!r}?" if close else f"They are: {', '.join(names) or 'none'}.")
        ) from None
    except (SyntaxError, ValueError, ArithmeticError):
        raise InvalidArgumentError(
            f"{text!r} must compare sums of variables times numbers, with <=, <, >= or >: "
            '"ethanol + 2 * water <= 1".'
        ) from None
