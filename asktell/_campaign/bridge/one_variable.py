"""The encoding of a single free variable, whose conditions only narrow its range."""

from __future__ import annotations

import math

from asktell._campaign.bridge.encoding import Encoding, range_of
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice, Level, Variable
from asktell._campaign.wording import argument
from asktell._search import Place, Range, Rules, grid_point
from asktell._search.space.expressions import Comparison, Linear


def _linear_inequalities(space: Space) -> list[Linear] | None:
    """Return the coefficients of each condition, or None unless all are linear inequalities."""
    found = []
    for _, each in space.requirements.conditions:
        if not (isinstance(each, Comparison) and each.relation in ("<", "<=") and each.linear):
            return None
        found.append(each.linear)
    return found


def feature_beyond_one_range(space: Space) -> str:
    """Return the name of a feature that `OneVariable` cannot encode, or "" if there is none."""
    domain = space.domains[space.free[0]]
    features = {
        "candidates": space.candidates,
        "when": space.requirements.exists,
        "given": space.given,
        "descriptors": isinstance(domain, Choice) and domain.descriptors,
        "a require that is not a linear inequality": isinstance(domain, Variable)
        and _linear_inequalities(space) is None,
    }
    for name, is_present in features.items():
        if is_present:
            return name
    return ""


class OneVariable(Encoding):
    """The encoding of the only free variable, restricted to the values that `require` allows."""

    def __init__(self, space: Space, eps: float) -> None:
        self._space = space
        (self.name,) = space.free
        self.domain = space.domains[self.name]
        self.levels: list[Level] = []
        if isinstance(self.domain, Choice):
            self.levels = [each for each in self.domain.values if self._allows(each)]
            self.range = range_of(self.domain, self.levels)
        else:
            self.range = self._allowed_range(self.domain)
        if not self.range.low < self.range.high:
            raise InvalidArgumentError(
                f"{argument('require')} leaves fewer than two values of {self.name}.",
                code=Code.NOTHING_ALLOWED,
                field="require",
            )
        super().__init__(space, [self.levels], [self.range], Rules(), eps)

    def _allows(self, value: Level) -> bool:
        values = self._space.numbers(self._space.fixed | {self.name: value})
        return not self._space.requirements.why_outside(values, is_told=False)

    def _first_allowed(self, variable: Variable, values: list[float]) -> float:
        """Return the first of some values that is in range and meets the conditions, or NaN."""
        for value in values:
            if variable.low <= value <= variable.high and self._allows(value):
                return value
        return math.nan

    def _allowed_range(self, variable: Variable) -> Range:
        """Return the part of a variable's range that meets the linear inequalities."""
        low = float(variable.low)
        high = float(variable.high)
        step = variable.step
        fixed = self._space.numbers(self._space.fixed)
        inequalities = _linear_inequalities(self._space) or []
        for weights in inequalities:
            # Column 0 is the free variable, the others are fixed, and None keys the constant term.
            weight = weights.get(0)
            if weight:
                rest = sum(w * float(fixed[k]) for k, w in weights.items() if k)
                edge = float(f"{(-weights.get(None, 0.0) - rest) / weight:.15g}")
                if weight > 0:
                    high = min(high, edge)
                else:
                    low = max(low, edge)
        if not inequalities:
            return Range(low, high, step and float(step), variable.log)
        # Rounding or a strict inequality may exclude an end, so also try the next value inwards.
        if step and low <= high:
            first = round((low - variable.low) / step)
            last = round((high - variable.low) / step)
            lows = [grid_point(variable.low, step, first + k) for k in (0, 1)]
            highs = [grid_point(variable.low, step, last - k) for k in (0, 1)]
        else:
            nudge = 1e-12 * max(abs(low), abs(high))
            lows = [low, low + nudge]
            highs = [high, high - nudge]
        low = self._first_allowed(variable, lows)
        high = self._first_allowed(variable, highs)
        return Range(low, high, step and float(step), variable.log)

    def place(self, x: Point) -> Place:
        """Return a point as numbers, clipped to the allowed range, which rounding may miss."""
        return (min(max(super().place(x)[0], self.range.low), self.range.high),)
