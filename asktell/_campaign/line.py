"""Put a campaign to a search of one variable: its points as numbers on a line, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.frame import Frame
from asktell._campaign.records import AnyTrial, Settings
from asktell._campaign.space import Space, level
from asktell._campaign.variables import Choice, Level, Variable
from asktell._search import Range, Search, grid_point


class Line(Frame):
    """The one variable that is not fixed, as far as `require` allows. Choices stand at 0, 1, ..."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        (self.name,) = space.free
        self.domain = space.domains[self.name]
        self.levels: list[Level] = []
        if isinstance(self.domain, Choice):
            self.levels = [each for each in self.domain.values if self._allows(each)]
            self.range = Range(0.0, len(self.levels) - 1.0, 1.0, ordered=self.domain.ordered)
        else:
            self.range = self._allowed_range(self.domain)
        if not self.range.low < self.range.high:
            raise InvalidArgumentError(f"require leaves fewer than two settings of {self.name}.")
        self.ranges = (self.range,)
        self._places = {each: float(place) for place, each in enumerate(self.levels)}

    def _allows(self, value: Level) -> bool:
        levels = self._space.fixed | {self.name: value}
        return all(condition.holds(levels) for _, condition in self._space.conditions)

    def _allowed_range(self, variable: Variable) -> Range:
        low, high, step = float(variable.low), float(variable.high), variable.step
        for _, condition in self._space.conditions:
            weights = dict(condition.weights)
            if weight := weights.pop(self.name, 0.0):
                rest = sum(w * float(self._space.fixed[name]) for name, w in weights.items())
                edge = float(f"{(condition.limit - rest) / weight:.15g}")
                low, high = (low, min(high, edge)) if weight > 0 else (max(low, edge), high)
        if not self._space.conditions:
            return Range(low, high, step and float(step), variable.log)
        # Rounding, or a strict condition, may leave an end just outside. The next setting is in.
        if step and low <= high:
            first = round((low - variable.low) / step)
            last = round((high - variable.low) / step)
            lows = [grid_point(variable.low, step, first + k) for k in (0, 1)]
            highs = [grid_point(variable.low, step, last - k) for k in (0, 1)]
        else:
            nudge = 1e-12 * max(abs(low), abs(high))
            lows, highs = [low, low + nudge], [high, high - nudge]
        allowed = [
            [end for end in near if variable.low <= end <= variable.high and self._allows(end)]
            for near in (lows, highs)
        ]
        low, high = (near[0] if near else math.nan for near in allowed)
        return Range(low, high, step and float(step), variable.log)

    def place(self, x: Any) -> float:
        """Where on the line a point of the space lies."""
        if self._space.is_bare:
            return x  # type: ignore[no-any-return]
        if self.levels:
            return self._places[x[self.name]]
        return min(max(float(x[self.name]), self.range.low), self.range.high)

    def value(self, place: float) -> Level:
        """The variable's value at a place on the line."""
        return self.levels[round(place)] if self.levels else level(self.name, self.domain, place)

    def point(self, place: float) -> Any:
        """The point at a place on the line."""
        return self._space.point(self._space.fixed | {self.name: self.value(place)})

    def coordinates(self, x: Any) -> Sequence[float]:
        return (self.place(x),)

    def search(self, settings: Settings, trials: Sequence[AnyTrial], left: int) -> Search:
        task, answered, busy = self._posed(settings, trials, left)
        return Search(task, answered, busy.x.tolist())
