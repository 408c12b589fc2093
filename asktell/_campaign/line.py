"""Put a campaign to a search of one variable: its points as numbers on a line, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.records import AnyTrial, Settings, TrialState
from asktell._campaign.space import Space, level
from asktell._campaign.variables import Choice, Level, Variable, only_value
from asktell._search import Range, Sample, Search, Task, grid_point

_LARGEST = 1.7976931348623157e308


class Line:
    """The one variable that is not fixed, as far as `require` allows. Choices stand at 0, 1, ..."""

    def __init__(self, space: Space, method: str) -> None:
        self._space = space
        self._fixed = {name: only_value(domain) for name, domain in space.domains.items()}
        free = [name for name, value in self._fixed.items() if value is None]
        if len(free) > 1:
            raise InvalidArgumentError(
                f"method {method!r} searches one variable, not {len(free)} ({', '.join(free)}). "
                "Fix the others at one value each, as in Variable(5, 5) or Choice(['Pd'])."
            )
        if not free:
            raise InvalidArgumentError("every variable is fixed, so there is nothing to search.")
        self.name, self.domain = free[0], space.domains[free[0]]
        self.levels: list[Level] = []
        if isinstance(self.domain, Choice):
            self.levels = [each for each in self.domain.values if self._allows(each)]
            self.range = Range(0.0, len(self.levels) - 1.0, 1.0, ordered=self.domain.ordered)
        else:
            self.range = self._allowed_range(self.domain)
        if not self.range.low < self.range.high:
            raise InvalidArgumentError(f"require leaves fewer than two settings of {self.name}.")
        # A line lasts as long as its settings, so each trial needs translating only once.
        self._samples: dict[int, tuple[AnyTrial, Sample]] = {}
        self._places = {each: float(place) for place, each in enumerate(self.levels)}

    def _allows(self, value: Level) -> bool:
        levels = self._fixed | {self.name: value}
        return all(condition.holds(levels) for _, condition in self._space.conditions)

    def _allowed_range(self, variable: Variable) -> Range:
        low, high, step = float(variable.low), float(variable.high), variable.step
        for _, condition in self._space.conditions:
            weights = dict(condition.weights)
            if weight := weights.pop(self.name, 0.0):
                rest = sum(w * float(self._fixed[name] or 0.0) for name, w in weights.items())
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
            [end for end in ends if variable.low <= end <= variable.high and self._allows(end)]
            for ends in (lows, highs)
        ]
        low, high = (ends[0] if ends else math.nan for ends in allowed)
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
        return self._space.point(self._fixed | {self.name: self.value(place)})

    def _sample(self, settings: Settings, trial: AnyTrial) -> Sample:
        if (seen := self._samples.get(trial.id)) and seen[0] is trial:
            return seen[1]
        index, value = trial.index or 0, trial.value or 0.0
        if 0 < index <= len(settings.constraints):
            told, value = value, settings.constraints[index - 1].excess(value)
            value = value if math.isinf(told) else min(value, _LARGEST)
        elif settings.maximize:
            value = -value
        moved = trial.asked_x not in (None, trial.x) and not self._space.breach(trial.asked_x)
        asked = self.place(trial.asked_x) if moved else None
        sample = Sample(trial.id, self.place(trial.x), index, value, trial.origin, asked)
        self._samples[trial.id] = trial, sample
        return sample

    def search(self, settings: Settings, trials: Sequence[AnyTrial]) -> Search:
        """The search, knowing the trials that are inside the space and can be judged."""
        task = Task(
            self.range,
            settings.stage_names,
            settings.method,
            settings.r,
            settings.eps,
            settings.xi,
            settings.lipschitz,
        )
        inside = [trial for trial in trials if not trial.outside]
        complete, failed, pending = TrialState.COMPLETE, TrialState.FAILED, TrialState.PENDING
        known = [self._sample(settings, t) for t in inside if t.state in (complete, failed)]
        return Search(task, known, [self.place(t.x) for t in inside if t.state is pending])
