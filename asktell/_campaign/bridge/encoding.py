"""Encode a campaign for the search: its stages as a `Problem`, and its trials as numbers."""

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

# The values of `Observations.ended` for trials that have no usable result.
_PENDING = -1
_IGNORED = -2
_CENSORING_SIDES = {"<": -1, "": 0, ">": 1}
# A value chosen for the start is rounded to a digit worth about this fraction of its range.
_START_DIGIT = 1e-4
# The number of positions sampled if the middle breaks a condition and projection does not fix it.
_START_SAMPLE = 512


def _stage(output: Output) -> Stage:
    """Return a constrained output as a stage of the search."""
    if output.kind is Kind.CHECK:
        return Stage(output.key, is_check=True)
    stage = Stage(output.key, noise=output.noise)
    if output.limit is None:
        return stage
    (low, _), (high, _) = ends(output.limit)
    return evolve(stage, low=low, high=high)


def _stages(settings: Settings, objective: Output) -> tuple[Stage, ...]:
    """Return the stages of the search for one objective: the constraints, then the objective.

    The objective's output may also be one of the constraints.
    """
    last = Stage(objective.key, noise=objective.noise)
    return (*map(_stage, settings.outputs.constraints), last)


def _signed_outputs(settings: Settings, objective: Output) -> list[tuple[Output, int]]:
    """Return the output of each of the `_stages`, with the factor, 1 or -1, on its values."""
    return [*((each, 1) for each in settings.outputs.constraints), (objective, objective.sign)]


def _reading(output: Output, value: Value | None) -> float:
    """Return a value as a float for the search, or NaN if it is missing or of the wrong kind."""
    return math.nan if value is None or Kind.of(value) is not output.kind else plotted(value)


def _details(settings: Settings, trial: TrialRecord, objective: Output) -> dict[int, list[Detail]]:
    """Return the readings of each stage that has replicates, an sd or a bound, by stage from 0."""
    found = {}
    for stage, (output, sign) in enumerate(_signed_outputs(settings, objective)):
        told = value_of(trial, output)
        if isinstance(told, Replicates | Bound) and output.kind is Kind.NUMBER:
            found[stage] = [
                Detail(
                    sign * value,
                    math.nan if sd is None else sd,
                    sign * _CENSORING_SIDES[relation[:1]],
                )
                for value, sd, relation in told.parts
            ]
    return found


def _data(settings: Settings, trials: Sequence[TrialRecord]) -> DataToMatch | None:
    """Return a calibration's data and a function from trial id to residuals, or else None."""
    criterion = settings.criterion
    if not isinstance(criterion, DataMisfit):
        return None
    records = list(trials)

    def of_trial(id_: int) -> NDArray[np.float64]:
        trial = records[id_ - 1]
        return criterion.residuals(trial.x, trial.measured)

    return DataToMatch(criterion.blocks, cache(of_trial))


def range_of(domain: Domain, levels: Sequence[Level]) -> Range:
    """Return a variable as a `Range` of the search. A choice's `levels` are numbered from 0."""
    if isinstance(domain, Choice):
        values = tuple(map(float, levels)) if domain.ordered else ()
        table = domain.descriptors.table if domain.descriptors else None
        return Range(0.0, len(levels) - 1.0, 1.0, False, domain.ordered, values, table)
    step = domain.step and float(domain.step)
    return Range(float(domain.low), float(domain.high), step, domain.log)


class Encoding:
    """The conversion between a campaign's points and the search's.

    The search has a point as a `Place`, which is a tuple with a number for each free variable. A
    choice's value is given by its index.

    Attributes:
        names: The free variables, in the order of the search's coordinates.
        domains: The `Variable` or `Choice` of each.
        ranges: The search's `Range` for each.
        search_space: The points that the search may ask for.
    """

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
        self._indexes = [{each: float(k) for k, each in enumerate(some)} for some in levels]
        # The trials last encoded and their rows, by the objective's index. An encoding lasts only
        # as long as its settings, so only the trials that have changed need encoding again.
        self._cached_rows: dict[int, tuple[Sequence[TrialRecord], Observations]] = {}
        self._start_places: dict[Start, Place | None] = {}

    def _coordinate(self, k: int, value: Level | None) -> float:
        """Return the search's number for a value of the k-th free variable."""
        if value is None:
            return float(self.search_space.blanks[k])
        indexes = self._indexes[k]
        values = np.array(self.ranges[k].values)
        if not indexes:
            return float(value)
        if value in indexes:
            return indexes[value]
        # A value that was removed from a choice still informs the surrogate model. A number lies
        # between its neighbours' indexes, and a category gets a negative code of its own.
        if len(values):
            return float(
                interpolate(np.array([value]), values, np.arange(len(values), dtype=float))[0]
            )
        return -1.0 - zlib.crc32(str(value).encode("utf-8", "surrogatepass"))

    def place(self, x: Point) -> Place:
        """Return a point as the search's numbers. It may lie outside the space."""
        return tuple(self._coordinate(k, x[name]) for k, name in enumerate(self.names))

    def held(self, levels: Mapping[str, Level | None]) -> dict[int, float]:
        """Return some variables' values as numbers by coordinate, with NaN for an absent one."""
        coordinates = {}
        for name, value in levels.items():
            k = self.names.index(name)
            coordinates[k] = math.nan if value is None else self._coordinate(k, value)
        return coordinates

    def value(self, variable: int, place: float) -> Level:
        """Return the value of a variable, given its coordinate's index and the search's number."""
        levels = self._levels[variable]
        if levels:
            return levels[round(place)]
        value: Level = level(self.names[variable], self.domains[variable], place)
        return value

    def point(self, place: Sequence[float]) -> Point:
        """Return the campaign's point for the search's numbers, with the fixed variables added."""
        levels = {self.names[k]: self.value(k, each) for k, each in enumerate(place)}
        levels = self._space.fixed | levels
        return self._space.point(levels | dict.fromkeys(self._space.absent(levels)))

    @property
    def middle(self) -> Place:
        """The point halfway along each variable, as the search's numbers."""
        pairs = ((axis.value_at(0.5), axis.ordered) for axis in self.search_space.axes)
        return tuple(float(x if ordered else round(x)) for x, ordered in pairs)

    def contains(self, x: Point) -> bool:
        """Return whether the search may ask for a point."""
        return bool(self.search_space.contains(np.array([self.place(x)]))[0])

    def _near_the_middle(self, space: SearchSpace) -> Iterator[NDArray[np.float64]]:
        """Yield positions in the unit cube: the middle, its projection, then a sample.

        The projection and the sample meet the conditions. The sample comes nearest first.
        """
        middle = space.positions(np.array([self.middle]))
        yield middle[0]
        yield from space.project(middle)
        sample = space.overview(_START_SAMPLE, np.random.default_rng(0))
        distances = np.linalg.norm(sample - middle, axis=1)
        yield from sample[np.argsort(distances, kind="stable")]

    def completed(self, levels: Mapping[str, Level | None]) -> Point | None:
        """Return an allowed point that has these values, or None if none is found.

        The other variables are in or near the middle of their ranges.
        """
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
            if levels.items() <= point.items() and not self._space.why_outside(
                point, is_told=False
            ):
                return point
        return None

    def _start_place(self, start: Start | None) -> Place | None:
        """Return the start as the search's numbers, with context variables near their middles."""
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
        """Return whether a trial at a point outside the space can inform the surrogate model.

        It can if it agrees with the fixed variables, and has a value of the right kind for each
        free variable that exists there.
        """
        space = self._space
        absent = self._space.absent(x)
        if any(x[name] != value for name, value in space.fixed.items() if name not in absent):
            return False
        for name, span in zip(self.names, self.ranges, strict=True):
            if name in absent:
                continue
            is_category = isinstance(x[name], str | bool)
            if x[name] is None or is_category == span.ordered:
                return False
        return True

    def _row(self, settings: Settings, trial: TrialRecord, objective: Output) -> list[float]:
        """Return a trial as a row of `Observations`.

        The row has the stage at which the trial ended, which is 0 for a failure, `_PENDING` or
        `_IGNORED`. Its value is the excess over a violated limit, or the objective to minimize.
        """
        index = trial.index or 0
        value = trial.value or 0.0
        no_point = [math.nan] * len(self.names)
        readings = [
            sign * _reading(output, value_of(trial, output))
            for output, sign in _signed_outputs(settings, objective)
        ]
        is_pending = trial.state is TrialState.PENDING
        is_irrelevant = trial.outside and (is_pending or not self._is_comparable(trial.x))
        if is_irrelevant or trial.state in (TrialState.DISCARDED, TrialState.UNKNOWN):
            return Observations.row(
                trial.id, no_point, _IGNORED, 0.0, trial.origin, no_point, readings
            )
        if is_pending:
            index = _PENDING
        elif index:
            limit = settings.outputs.at(index).limit
            if limit:
                excess = limit.excess(value)
                value = excess if math.isinf(value) else min(excess, sys.float_info.max)
            else:
                value = readings[-1]
        asked_x = as_asked(trial)
        was_moved = asked_x != trial.x and not self._space.why_outside(asked_x)
        asked = self.place(asked_x) if was_moved else no_point
        # A subclass may clip a point to its range, which would hide that this one is outside.
        used = Encoding.place(self, trial.x) if trial.outside else self.place(trial.x)
        row = trial.id, used, index, value, trial.origin, asked, readings
        return Observations.row(*row, is_outside=trial.outside)

    def _observations(
        self, settings: Settings, trials: Sequence[TrialRecord], objective: Output
    ) -> Observations:
        """Return all trials as rows for one objective, reusing the rows of unchanged trials."""
        seen, known = self._cached_rows.get(objective.index, ((), None))
        origin = [0.0] * len(self.names)
        readings = [0.0] * len(settings.stage_names)
        blank = Observations.row(0, origin, 0, 0.0, Origin.START, origin, readings)
        table = np.empty((len(trials), len(blank)))
        if known is not None:
            table[: len(seen)] = known.table[: len(trials)]
        # Records are immutable, so a trial has changed only if it is another object. The iterators
        # avoid a Python loop over all trials at every call.
        is_changed = map(is_not, trials, chain(seen, repeat(None)))
        changed = compress(count(), is_changed)
        details = {}
        if known:
            details = {n: each for n, each in known.details.items() if n <= len(trials)}
        for k in changed:
            table[k] = self._row(settings, trials[k], objective)
            details.pop(trials[k].id, None)
            if any(isinstance(each, Replicates | Bound) for each in trials[k].measured.values()):
                details[trials[k].id] = _details(settings, trials[k], objective)
        rows = Observations(table, len(origin), details)
        self._cached_rows[objective.index] = list(trials), rows
        return rows

    def search(self, settings: Settings, trials: Sequence[TrialRecord], left: int) -> Search:
        """Return the search for these trials. `left` is how many more the budget allows."""
        objective, *others = settings.outputs.objectives
        ranges = self.ranges
        space = self.search_space
        rows = self._observations(settings, trials, objective)
        pending = rows[rows.ended == _PENDING]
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
            left + len(pending),
            settings.seed,
            start=self._start_place(settings.start),
            is_local=settings.scope == LOCAL,
        )
        if len(rows) and rows.ended[0] == _PENDING and rows.has_origin(Origin.QUEUED)[0]:
            problem = evolve(problem, queued=tuple(rows.points[0].tolist()))
        further = [
            (
                evolve(problem, stages=_stages(settings, each)),
                self._observations(settings, trials, each)[rows.ended >= 0],
            )
            for each in others
        ]
        return Search(problem, space, answered, pending.points, further, _data(settings, trials))
