"""The encoding of one variable, whose conditions only narrow its range."""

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


def _sums(space: Space) -> list[Linear] | None:
    """Return the weights of each condition, if all of them are linear inequalities."""
    found = []
    for _, each in space.requirements.conditions:
        if not (isinstance(each, Comparison) and each.relation in ("<", "<=") and each.linear):
            return None
        found.append(each.linear)
    return found


def beyond_a_line(space: Space) -> str:
    """Return what, if anything, keeps one free variable from being a plain range or list."""
    domain = space.domains[space.free[0]]
    has = {
        "candidates": space.candidates,
        "when": space.requirements.exists,
        "given": space.given,
        "descriptors": isinstance(domain, Choice) and domain.descriptors,
        "a require that is not a linear inequality": isinstance(domain, Variable)
        and _sums(space) is None,
    }
    return next((name for name, each in has.items() if each), "")


class OneVariable(Encoding):
    """The one variable that is not fixed, as far as `require` allows."""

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
                f"{argument('require')} leaves fewer than two settings of {self.name}.",
                code=Code.NOTHING_ALLOWED,
                field="require",
            )
        super().__init__(space, [self.levels], [self.range], Rules(), eps)

    def _allows(self, value: Level) -> bool:
        values = self._space.numbers(self._space.fixed | {self.name: value})
        return not self._space.requirements.breach(values, is_told=False)

    def _allowed_range(self, variable: Variable) -> Range:
        low = float(variable.low)
        high = float(variable.high)
        step = variable.step
        fixed = self._space.numbers(self._space.fixed)
        sums = _sums(self._space) or []
        for weights in sums:
            weight = weights.get(0)
            if weight:
                rest = sum(w * float(fixed[k]) for k, w in weights.items() if k)
                edge = float(f"{(-weights.get(None, 0.0) - rest) / weight:.15g}")
                low, high = (low, min(high, edge)) if weight > 0 else (max(low, edge), high)
        if not sums:
            return Range(low, high, step and float(step), variable.log)
        # Rounding, or a strict condition, may leave an end just outside. The next setting is in.
        if step and low <= high:
            first = round((low - variable.low) / step)
            last = round((high - variable.low) / step)
            lows = [grid_point(variable.low, step, first + k) for k in (0, 1)]
            highs = [grid_point(variable.low, step, last - k) for k in (0, 1)]
        else:
            nudge = 1e-12 * max(abs(low), abs(high))
            lows = [low, low + nudge]
            highs = [high, high - nudge]
        allowed = [
            [end for end in near if variable.low <= end <= variable.high and self._allows(end)]
            for near in (lows, highs)
        ]
        low, high = (near[0] if near else math.nan for near in allowed)
        return Range(low, high, step and float(step), variable.log)

    def place(self, x: Point) -> Place:
        """Where a point of the space lies. Rounding may leave it just outside `require`."""
        return (min(max(super().place(x)[0], self.range.low), self.range.high),)
