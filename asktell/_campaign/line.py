"""Put a campaign to a search of one variable: its points as numbers on a line, and back."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from itertools import chain, compress, count, repeat
from operator import is_not
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.limits import CHECK, ends
from asktell._campaign.named import look_up
from asktell._campaign.records import AnyTrial, Settings, TrialState
from asktell._campaign.results import stage_value
from asktell._campaign.space import Space, level
from asktell._campaign.variables import Choice, Level, Variable, only_value
from asktell._search import Evidence, Origin, Range, Search, Stage, Task, grid_point

_BUSY, _ASIDE = -1, -2


def _stages(settings: Settings) -> tuple[Stage, ...]:
    stages = []
    for name, constraint in zip(settings.stage_names, (*settings.constraints, None), strict=True):
        noise = settings.noise
        if isinstance(noise, Mapping):
            noise = look_up(name, noise)
        elif constraint and noise is not True and noise:
            noise = None
        stage = Stage(name, noise=math.inf if noise is True else noise)
        if constraint and constraint.relation == CHECK:
            stage = Stage(name, is_check=True)
        elif constraint:
            (low, _), (high, _) = ends(constraint)
            stage = evolve(stage, low=low, high=high)
        stages.append(stage)
    return tuple(stages)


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
        # A line lasts as long as its settings, so only the trials that change need translating.
        self._seen: tuple[Sequence[AnyTrial], NDArray[np.float64] | None] = (), None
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
        return self._space.point(self._fixed | {self.name: self.value(place)})

    def _row(self, settings: Settings, trial: AnyTrial) -> list[float]:
        """A trial as evidence. One that is no answer ends at a stage that says why."""
        index, value, sign = trial.index or 0, trial.value or 0.0, -1 if settings.maximize else 1
        stages = range(1, settings.n_constraints + 2)
        told = [stage_value(settings, trial.measured, stage) for stage in stages]
        readings = [math.nan if each is None else float(each) for each in told]
        readings[-1] *= sign
        if trial.outside or trial.state in (TrialState.DISCARDED, TrialState.UNKNOWN):
            return Evidence.row(trial.id, 0.0, _ASIDE, 0.0, trial.origin, math.nan, readings)
        if trial.state is TrialState.PENDING:
            index = _BUSY
        elif 0 < index <= settings.n_constraints:
            excess = settings.constraints[index - 1].excess(value)
            value = excess if math.isinf(value) else min(excess, sys.float_info.max)
        else:
            value *= sign
        moved = trial.asked_x not in (None, trial.x) and not self._space.breach(trial.asked_x)
        asked = self.place(trial.asked_x) if moved else math.nan
        return Evidence.row(
            trial.id, self.place(trial.x), index, value, trial.origin, asked, readings
        )

    def _evidence(self, settings: Settings, trials: Sequence[AnyTrial]) -> Evidence:
        seen, known = self._seen
        blank = Evidence.row(0, 0.0, 0, 0.0, Origin.START, 0.0, [0.0] * len(settings.stage_names))
        table = np.empty((len(trials), len(blank)))
        if known is not None:
            table[: len(seen)] = known[: len(trials)]
        changed = compress(count(), map(is_not, trials, chain(seen, repeat(None))))
        for k in changed:
            table[k] = self._row(settings, trials[k])
        self._seen = list(trials), table
        return Evidence(table)

    def search(self, settings: Settings, trials: Sequence[AnyTrial], left: int) -> Search:
        """The search, knowing the trials that are inside the space and can be judged."""
        evidence = self._evidence(settings, trials)
        busy = evidence.x[evidence.ended == _BUSY].tolist()
        task = Task(
            self.range,
            _stages(settings),
            settings.method,
            settings.r,
            settings.eps,
            settings.xi,
            settings.lipschitz,
            settings.tolerance,
            left + len(busy),
        )
        return Search(task, evidence[evidence.ended >= 0], busy)
