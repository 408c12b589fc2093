"""Put a campaign to a search of several variables: its points as tuples of numbers, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from asktell._campaign.conditions import Condition
from asktell._campaign.frame import Frame
from asktell._campaign.records import AnyTrial, Settings
from asktell._campaign.space import Space, level
from asktell._campaign.variables import Choice, Domain, Level
from asktell._search import Box, Inequality, Range, WideSearch


def _range(domain: Domain) -> Range:
    if isinstance(domain, Choice):
        values = tuple(map(float, domain.values)) if domain.ordered else ()
        return Range(0.0, len(domain.values) - 1.0, 1.0, ordered=domain.ordered, values=values)
    step = domain.step and float(domain.step)
    return Range(float(domain.low), float(domain.high), step, domain.log)


class Field(Frame):
    """The variables that are not fixed, by `names`. Choices stand at 0, 1, ..."""

    def __init__(self, space: Space, eps: float) -> None:
        super().__init__(space)
        self.names = space.free
        self.domains = [space.domains[name] for name in self.names]
        self.ranges = tuple(map(_range, self.domains))
        self._inequalities = tuple(self._inequality(each) for _, each in space.conditions)
        self.box = Box(self.ranges, self._inequalities, eps)
        self._places = [
            {each: float(k) for k, each in enumerate(d.values)} if isinstance(d, Choice) else None
            for d in self.domains
        ]

    def _inequality(self, condition: Condition) -> Inequality:
        weights, fixed = condition.weights, self._space.fixed
        terms = [weight * float(fixed[name]) for name, weight in weights.items() if name in fixed]
        free = tuple(weights.get(name, 0.0) for name in self.names)
        return Inequality(free, (*terms, -condition.limit), condition.strict)

    def place(self, x: Any) -> tuple[float, ...]:
        pairs = zip(self.names, self._places, strict=True)
        return tuple(places[x[name]] if places else float(x[name]) for name, places in pairs)

    def coordinates(self, x: Any) -> Sequence[float]:
        return self.place(x)

    @property
    def middle(self) -> tuple[float, ...]:
        """The place halfway along each variable."""
        pairs = ((axis.setting(0.5), axis.ordered) for axis in self.box.axes)
        return tuple(float(x if ordered else round(x)) for x, ordered in pairs)

    def value(self, variable: int, place: float) -> Level:
        """A variable's value at a place along it."""
        domain = self.domains[variable]
        if isinstance(domain, Choice):
            return domain.values[round(place)]
        return level(self.names[variable], domain, place)

    def point(self, place: Sequence[float]) -> Any:
        levels = {self.names[k]: self.value(k, each) for k, each in enumerate(place)}
        return self._space.point(self._space.fixed | levels)

    def search(self, settings: Settings, trials: Sequence[AnyTrial], left: int) -> WideSearch:
        task, answered, busy = self._posed(settings, trials, left)
        is_as_set = task.ranges == self.ranges
        box = self.box if is_as_set else Box(task.ranges, self._inequalities, task.eps)
        return WideSearch(task, box, answered, busy.points)
