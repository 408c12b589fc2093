"""Put a campaign to a search: its stages as a task, and its trials as rows of numbers."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import chain, compress, count, repeat
from operator import is_not
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from asktell._campaign.limits import CHECK, ends
from asktell._campaign.named import look_up
from asktell._campaign.records import AnyTrial, Settings, TrialState
from asktell._campaign.results import stage_value
from asktell._campaign.space import Space
from asktell._search import AnySearch, Evidence, Origin, Place, Range, Stage, Task, as_rounded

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


class Frame(ABC):
    """The variables that are searched. A search knows a point by its *place* in them."""

    ranges: tuple[Range, ...]

    def __init__(self, space: Space) -> None:
        self._space = space
        # A frame lasts as long as its settings, so only the trials that change need translating.
        self._seen: tuple[Sequence[AnyTrial], NDArray[np.float64] | None] = (), None

    @abstractmethod
    def place(self, x: Any) -> Place:
        """Where a point of the space lies."""

    @abstractmethod
    def coordinates(self, x: Any) -> Sequence[float]:
        """The same, as a number for each variable that is searched."""

    @abstractmethod
    def point(self, place: Place) -> Any:
        """The point at a place."""

    @abstractmethod
    def search(self, settings: Settings, trials: Sequence[AnyTrial], left: int) -> AnySearch:
        """The search, knowing the trials that are inside the space and can be judged."""

    def _row(self, settings: Settings, trial: AnyTrial) -> list[float]:
        """A trial as evidence. One that is no answer ends at a stage that says why."""
        index, value, sign = trial.index or 0, trial.value or 0.0, -1 if settings.maximize else 1
        stages, nowhere = range(1, settings.n_constraints + 2), [math.nan] * len(self._space.free)
        told = [stage_value(settings, trial.measured, stage) for stage in stages]
        readings = [math.nan if each is None else float(each) for each in told]
        readings[-1] *= sign
        if trial.outside or trial.state in (TrialState.DISCARDED, TrialState.UNKNOWN):
            return Evidence.row(trial.id, nowhere, _ASIDE, 0.0, trial.origin, nowhere, readings)
        if trial.state is TrialState.PENDING:
            index = _BUSY
        elif 0 < index <= settings.n_constraints:
            excess = settings.constraints[index - 1].excess(value)
            value = excess if math.isinf(value) else min(excess, sys.float_info.max)
        else:
            value *= sign
        moved = trial.asked_x not in (None, trial.x) and not self._space.breach(trial.asked_x)
        used, asked = (
            self.coordinates(trial.x),
            self.coordinates(trial.asked_x) if moved else nowhere,
        )
        return Evidence.row(trial.id, used, index, value, trial.origin, asked, readings)

    def _evidence(self, settings: Settings, trials: Sequence[AnyTrial]) -> Evidence:
        (seen, known), origin = self._seen, [0.0] * len(self._space.free)
        readings = [0.0] * len(settings.stage_names)
        blank = Evidence.row(0, origin, 0, 0.0, Origin.START, origin, readings)
        table = np.empty((len(trials), len(blank)))
        if known is not None:
            table[: len(seen)] = known[: len(trials)]
        changed = compress(count(), map(is_not, trials, chain(seen, repeat(None))))
        for k in changed:
            table[k] = self._row(settings, trials[k])
        self._seen = list(trials), table
        return Evidence(table, len(origin))

    def _posed(
        self, settings: Settings, trials: Sequence[AnyTrial], left: int
    ) -> tuple[Task, Evidence, Evidence]:
        """The task, the answered trials, and those under way."""
        evidence = self._evidence(settings, trials)
        busy, answered = evidence[evidence.ended == _BUSY], evidence[evidence.ended >= 0]
        task = Task(
            as_rounded(self.ranges, answered) if settings.method == "guided" else self.ranges,
            _stages(settings),
            settings.method,
            settings.r,
            settings.eps,
            settings.xi,
            settings.lipschitz,
            settings.tolerance,
            left + len(busy),
        )
        return task, answered, busy
