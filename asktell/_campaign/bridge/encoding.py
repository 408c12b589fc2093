"""Put a campaign to a search: its stages as a problem, and its trials as rows of numbers."""

from __future__ import annotations

import math
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, compress, count, repeat
from operator import is_not

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from asktell._campaign.problem.limits import ends
from asktell._campaign.problem.misfit import DataMisfit
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import LOCAL, Settings, Start
from asktell._campaign.problem.space import Space, level
from asktell._campaign.problem.variables import Choice, Domain, Level
from asktell._campaign.trials.records import TrialRecord, TrialState, as_asked
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Bound, Replicates, Value, plotted
from asktell._search import (
    DataToMatch,
    Detail,
    Observations,
    Origin,
    Place,
    Problem,
    Range,
    Rules,
    Search,
    SearchSpace,
    Stage,
    as_rounded,
    interpolate,
)

_BUSY = -1
_ASIDE = -2
_SIDES = {"<": -1, "": 0, ">": 1}
# A value chosen for the start is rounded to a digit worth this share of its range.
_START_DIGIT = 1e-4
# Where the middle breaks a condition that no projection repairs, so many points are compared.
_START_SAMPLE = 512


def _stage(output: Output) -> Stage:
    if output.kind is Kind.CHECK:
        return Stage(output.key, is_check=True)
    stage = Stage(output.key, noise=output.noise)
    if output.limit is None:
        return stage
    (low, _), (high, _) = ends(output.limit)
    return evolve(stage, low=low, high=high)


def _stages(settings: Settings, objective: Output) -> tuple[Stage, ...]:
    """Return the stages of a search for one objective, which may also be a constraint."""
    last = Stage(objective.key, noise=objective.noise)
    return (*map(_stage, settings.outputs.constraints), last)


def _signed(settings: Settings, objective: Output) -> list[tuple[Output, int]]:
    """Return the output of each of those stages, and the sign that the search sees it with."""
    return [*((each, 1) for each in settings.outputs.constraints), (objective, objective.sign)]


def _reading(output: Output, value: Value | None) -> float:
    """Return a value as the search has it. One of the wrong kind is as good as none."""
    return math.nan if value is None or Kind.of(value) is not output.kind else plotted(value)


def _details(settings: Settings, trial: TrialRecord, objective: Output) -> dict[int, list[Detail]]:
    """Return the replicates of each stage whose reading is more than a number, counted from 0."""
    found = {}
    for stage, (output, sign) in enumerate(_signed(settings, objective)):
        told = value_of(trial, output)
        if isinstance(told, Replicates | Bound) and output.kind is Kind.NUMBER:
            found[stage] = [
                Detail(sign * value, math.nan if sd is None else sd, sign * _SIDES[relation[:1]])
                for value, sd, relation in told.parts
            ]
    return found


def _data(settings: Settings, trials: Sequence[TrialRecord]) -> DataToMatch | None:
    criterion = settings.criterion
    if not isinstance(criterion, DataMisfit):
        return None
    records = list(trials)

    def of_trial(id_: int) -> NDArray[np.float64]:
        trial = records[id_ - 1]
        return criterion.residuals(trial.x, trial.measured)

    return DataToMatch(criterion.blocks, cache(of_trial))


def range_of(domain: Domain, levels: Sequence[Level]) -> Range:
    """A variable as the search sees it. A choice's levels stand at 0, 1, ..."""
    if isinstance(domain, Choice):
        values = tuple(map(float, levels)) if domain.ordered else ()
        table = domain.descriptors.table if domain.descriptors else None
        return Range(0.0, len(levels) - 1.0, 1.0, False, domain.ordered, values, table)
    step = domain.step and float(domain.step)
    return Range(float(domain.low), float(domain.high), step, domain.log)


class Encoding:
    """The variables that are searched, by `names`. A search knows a point by its *place*."""

    def __init__(
        self,
        space: Space,
        levels: Sequence[Sequence[Level]],
        ranges: Sequence[Range],
        rules: Rules,
        eps: float,
    ) -> None:
        self._space = space
        self._levels = levels
        self.names = space.free
        self.ranges = tuple(ranges)
        self.domains = [space.domains[name] for name in self.names]
        self.search_space = SearchSpace(ranges, eps, rules)
        self._places = [{each: float(k) for k, each in enumerate(some)} for some in levels]
        # This lasts as long as its settings, so only the trials that change need translating.
        self._seen: dict[int, tuple[Sequence[TrialRecord], Observations]] = {}
        self._start_places: dict[Start, Place | None] = {}

    def _coordinate(self, k: int, value: Level | None) -> float:
        if value is None:
            return float(self.search_space.blanks[k])
        places = self._places[k]
        values = np.array(self.ranges[k].values)
        if not places:
            return float(value)
        if value in places:
            return places[value]
        # A level that has been dropped still tells the model something.
        if len(values):
            return float(
                interpolate(np.array([value]), values, np.arange(len(values), dtype=float))[0]
            )
        return -1.0 - zlib.crc32(str(value).encode("utf-8", "surrogatepass"))

    def place(self, x: Point) -> Place:
        """Where a point lies, which may be outside the space."""
        return tuple(self._coordinate(k, x[name]) for k, name in enumerate(self.names))

    def held(self, levels: Mapping[str, Level | None]) -> dict[int, float]:
        """Some variables' values as a search holds them, with NaN for one that is absent."""
        places = ((self.names.index(name), value) for name, value in levels.items())
        return {k: math.nan if value is None else self._coordinate(k, value) for k, value in places}

    def value(self, variable: int, place: float) -> Level:
        """A variable's value at a place along it."""
        levels = self._levels[variable]
        if levels:
            return levels[round(place)]
        value: Level = level(self.names[variable], self.domains[variable], place)
        return value

    def point(self, place: Sequence[float]) -> Point:
        """The point at a place."""
        levels = {self.names[k]: self.value(k, each) for k, each in enumerate(place)}
        levels = self._space.fixed | levels
        return self._space.point(levels | dict.fromkeys(self._space.absent(levels)))

    @property
    def middle(self) -> Place:
        """The place halfway along each variable."""
        pairs = ((axis.setting(0.5), axis.ordered) for axis in self.search_space.axes)
        return tuple(float(x if ordered else round(x)) for x, ordered in pairs)

    def contains(self, x: Point) -> bool:
        """Return whether the search may ask for a point."""
        return bool(self.search_space.contains(np.array([self.place(x)]))[0])

    def _near_the_middle(self, space: SearchSpace) -> Iterator[NDArray[np.float64]]:
        """Yield the middle's position, and then allowed ones by their distance from it."""
        middle = space.positions(np.array([self.middle]))
        yield middle[0]
        yield from space.project(middle)
        sample = space.overview(_START_SAMPLE, np.random.default_rng(0))
        distances = np.linalg.norm(sample - middle, axis=1)
        yield from sample[np.argsort(distances, kind="stable")]

    def completed(self, levels: Mapping[str, Level | None]) -> Point | None:
        """Return an allowed point with these values, and the others in or near their middles."""
        searched = {name: value for name, value in levels.items() if name in self.names}
        space = self.search_space
        if searched:
            space = space.holding(self.held(searched))
        if space.is_empty:
            return None
        for position in self._near_the_middle(space):
            place = space.decode(position, _START_DIGIT)
            if place is None:
                continue
            point = self.point(place)
            if levels.items() <= point.items() and not self._space.breach(point, is_told=False):
                return point
        return None

    def _start_place(self, start: Start | None) -> Place | None:
        """Return where the start lies. Context variables, which it lacks, are near the middle."""
        if start is None:
            return None
        if not isinstance(start, Mapping):
            return self.place(self._space.point(dict.fromkeys(self.names, start)))
        if not self._space.given:
            return self.place(self._space.point(start))
        if start not in self._start_places:
            point = self.completed(start)
            self._start_places[start] = None if point is None else self.place(point)
        return self._start_places[start]

    def _is_comparable(self, x: Point) -> bool:
        """Whether a point outside the space differs from those inside only in what is searched."""
        space = self._space
        absent = self._space.absent(x)
        if any(x[name] != value for name, value in space.fixed.items() if name not in absent):
            return False
        kinds = (
            (x[n], span.ordered)
            for n, span in zip(self.names, self.ranges, strict=True)
            if n not in absent
        )
        return not any(
            v is None or isinstance(v, str | bool) == is_number for v, is_number in kinds
        )

    def _row(self, settings: Settings, trial: TrialRecord, objective: Output) -> list[float]:
        """A trial as numbers. One that is no answer ends at a stage that says why."""
        index = trial.index or 0
        value = trial.value or 0.0
        nowhere = [math.nan] * len(self.names)
        readings = [
            sign * _reading(output, value_of(trial, output))
            for output, sign in _signed(settings, objective)
        ]
        is_pending = trial.state is TrialState.PENDING
        is_useless = trial.outside and (is_pending or not self._is_comparable(trial.x))
        if is_useless or trial.state in (TrialState.DISCARDED, TrialState.UNKNOWN):
            return Observations.row(trial.id, nowhere, _ASIDE, 0.0, trial.origin, nowhere, readings)
        if is_pending:
            index = _BUSY
        elif index and (limit := settings.outputs.at(index).limit):
            excess = limit.excess(value)
            value = excess if math.isinf(value) else min(excess, sys.float_info.max)
        elif index:
            value = readings[-1]
        moved = (first := as_asked(trial)) != trial.x and not self._space.breach(first)
        asked = self.place(first) if moved else nowhere
        used = Encoding.place(self, trial.x) if trial.outside else self.place(trial.x)
        row = trial.id, used, index, value, trial.origin, asked, readings
        return Observations.row(*row, is_outside=trial.outside)

    def _observations(
        self, settings: Settings, trials: Sequence[TrialRecord], objective: Output
    ) -> Observations:
        (seen, known) = self._seen.get(objective.index, ((), None))
        origin = [0.0] * len(self.names)
        readings = [0.0] * len(settings.stage_names)
        blank = Observations.row(0, origin, 0, 0.0, Origin.START, origin, readings)
        table = np.empty((len(trials), len(blank)))
        if known is not None:
            table[: len(seen)] = known.table[: len(trials)]
        changed = compress(count(), map(is_not, trials, chain(seen, repeat(None))))
        details = (
            {n: each for n, each in known.details.items() if n <= len(trials)} if known else {}
        )
        for k in changed:
            table[k] = self._row(settings, trials[k], objective)
            details.pop(trials[k].id, None)
            if any(isinstance(each, Replicates | Bound) for each in trials[k].measured.values()):
                details[trials[k].id] = _details(settings, trials[k], objective)
        self._seen[objective.index] = (
            list(trials),
            (rows := Observations(table, len(origin), details)),
        )
        return rows

    def search(self, settings: Settings, trials: Sequence[TrialRecord], left: int) -> Search:
        """The search, given the trials that can be judged and how many more the budget allows."""
        objective, *others = settings.outputs.objectives
        ranges = self.ranges
        space = self.search_space
        rows = self._observations(settings, trials, objective)
        busy = rows[rows.ended == _BUSY]
        answered = rows[rows.ended >= 0]
        if settings.method == "guided":
            ranges = as_rounded(space, answered[~answered.is_outside])
        if ranges != self.ranges:
            space = SearchSpace(ranges, settings.eps, space.rules)
        problem = Problem(
            ranges,
            _stages(settings, objective),
            settings.method,
            settings.r,
            settings.eps,
            settings.xi,
            settings.lipschitz,
            settings.tolerance,
            left + len(busy),
            settings.seed,
            start=self._start_place(settings.start),
            is_local=settings.scope == LOCAL,
        )
        if len(rows) and rows.ended[0] == _BUSY and rows.has_origin(Origin.QUEUED)[0]:
            problem = evolve(problem, queued=tuple(rows.points[0].tolist()))
        further = [
            (
                evolve(problem, stages=_stages(settings, each)),
                self._observations(settings, trials, each)[rows.ended >= 0],
            )
            for each in others
        ]
        return Search(problem, space, answered, busy.points, further, _data(settings, trials))
