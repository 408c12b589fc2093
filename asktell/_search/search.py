"""The search as a campaign sees it, for any method and any number of variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from asktell._search.calibration.data import DataToMatch
from asktell._search.line import LineSearch
from asktell._search.lipschitz.alt import ALT
from asktell._search.lipschitz.alt_plus import ALTPlus
from asktell._search.lipschitz.ibba import IBBA
from asktell._search.lipschitz.sites import Method, Sites
from asktell._search.problem import (
    Activity,
    Advice,
    Floats,
    Observations,
    Place,
    Problem,
    Proposal,
    Verdict,
)
from asktell._search.space.axis import Axis
from asktell._search.space.distances import distances
from asktell._search.space.search_space import SearchSpace

if TYPE_CHECKING:
    from asktell._search.calibration.analysis import Analysis
    from asktell._search.guided import Guided
    from asktell._search.trade_off import TradeOff

_LIPSCHITZ: dict[str, Callable[[Problem, Axis, Sites], Method]] = {
    "alt-plus": ALTPlus,
    "alt": ALT,
    "ibba": IBBA,
}
_MOST_SLICES = 4


class Search:
    """Decides where to go next, from the settings and trials alone.

    `further` has the problem and the trials once more for each objective after the first.
    """

    def __init__(
        self,
        problem: Problem,
        space: SearchSpace,
        answered: Observations,
        pending: Floats,
        further: Sequence[tuple[Problem, Observations]] = (),
        target: DataToMatch | None = None,
    ) -> None:
        self._problem = problem
        self._space = space
        self._answered = answered.with_bounds_behind()
        self._pending: list[Place] = list(map(tuple, pending.tolist()))
        self._proposed: list[Proposal] = []
        self._verdict: Verdict | None = None
        self._plate = 0
        self.held = space.rules.held
        self._slices: dict[bytes, Search] = {}
        self.ranges = problem.ranges
        self._further = further
        self._target = target

    def holding(self, held: Mapping[int, float]) -> Search:
        """Return the search among the points with these settings. Other trials inform its model."""
        if not held:
            return self
        key = np.array(sorted(held.items())).tobytes()
        if key not in self._slices:
            space = self._space.holding(held)
            pending = np.reshape(self._pending, (-1, self._space.size))
            elsewhere = ~space.is_in_slice(self._answered.points)
            further = [(each, rows.as_earlier_data(elsewhere)) for each, rows in self._further]
            answered = self._answered.as_earlier_data(elsewhere)
            self._slices = dict(list(self._slices.items())[-_MOST_SLICES:])
            self._slices[key] = Search(
                self._problem, space, answered, pending, further, self._target
            )
        return self._slices[key]

    @property
    def is_empty(self) -> bool:
        return self._space.is_empty

    @property
    def candidates_left(self) -> int | None:
        """How many candidates may be asked for, and have not been. None if there is no list."""
        candidates = self._space.candidates
        if candidates is None:
            return None
        taken = np.concatenate(
            [self._answered.points, np.reshape(self._pending, (-1, self._space.size))]
        )
        with np.errstate(all="ignore"):
            return len(candidates.untried(self._space.positions(taken)))

    @property
    def is_used_up(self) -> bool:
        """Whether every point is a candidate that has been tried."""
        return self._space.is_used_up_by_trials and not self.candidates_left

    @cached_property
    def model(self) -> Guided:
        """What the trials suggest of each stage."""
        from asktell._search.guided import Guided

        return Guided(self._problem, self._space, self._answered, self._further, self._target)

    @property
    def trade_off(self) -> TradeOff:
        return self.model.trade_off

    @cached_property
    def analysis(self) -> Analysis | None:
        """The fit at the recommended point, once a trial has been compared with the data."""
        return self.model.analysis(self.advice.x) if self.advice else None

    @cached_property
    def advice(self) -> Advice | None:
        """The point to use. Of several objectives, the values are those of the first."""
        return self.model.goal.recommendation

    @cached_property
    def locally_optimal_since(self) -> int | None:
        """The id of the trial that ended the descent, or None if a nearby gain is worth a trial."""
        if self._splits_intervals and self._space.ordered[0] and not self.model.data.noisy:
            return self.model.finished_at(self.sites, self._line.promising())
        return self.model.descent.ended_at

    def activities(self, x: Place) -> list[Activity]:
        """Return the part that each constraint plays at a recommended point."""
        return self.model.activities(x)

    @cached_property
    def _line(self) -> LineSearch:
        inside = self._answered[~self._answered.is_outside]
        return LineSearch(self._problem, self._space.axes[0], inside, self._method_on)

    def _method_on(self, sites: Sites) -> Method | None:
        problem = self._problem
        axis = self._space.axes[0]
        if problem.method == "guided":
            return self.model.interval_policy(sites) if axis.ordered else None
        if axis.ordered and sites.has_value.any():
            return _LIPSCHITZ[problem.method](problem, axis, sites)
        return None

    @property
    def _splits_intervals(self) -> bool:
        is_guided = self._problem.method == "guided"
        is_line = self._space.size == 1 and self._space.is_box and not self._space.groups
        is_plain = is_line and not (self._further or self._target or self._problem.is_local)
        return not is_guided or (is_plain and not self.model.data.noisy)

    def _taken(self, found: list[Proposal]) -> list[Place]:
        return self._pending + [each.x for each in found]

    def _extend(self, count: int) -> None:
        found = self._proposed
        if self._splits_intervals:
            if self._problem.start is not None:
                found += filter(None, [self.model.start(self._taken(found))])
            found += self._line.propose(count - len(found), [x for (x,) in self._taken(found)])
            if self._problem.method == "guided" and not self._taken(found):
                found += filter(None, [self.model.check_for_noise()])
            self._verdict = Verdict.CONVERGED if len(found) < count else None
        while len(found) < count and not self._verdict:
            answer = self.model.propose(self._taken(found))
            if isinstance(answer, Verdict):
                self._verdict = answer
            else:
                found.append(answer)

    def _is_first_plate(self, count: int) -> bool:
        """Return whether a batch is the first, has choices, and exceeds any initial design."""
        space = self._space
        is_first = not (len(self._answered) or self._pending)
        size = space.size - space.held.sum()
        return bool(
            is_first
            and not self._problem.is_local
            and space.size > 1
            and count > 2 * size + 1
            and (space.listed & ~space.held).any()
        )

    def _first_plate(self, count: int) -> list[Proposal]:
        """The start, if there is one, takes the first place."""
        start = self.model.start([])
        if start is None:
            return self.model.first_plate(count)
        return [start, *(each for each in self.model.first_plate(count - 1) if each.x != start.x)]

    def propose(self, count: int) -> list[Proposal]:
        """Return up to `count` new points. None at all, with none pending, ends the search."""
        plate = count * self._is_first_plate(count)
        if plate != self._plate:
            self._plate = plate
            self._verdict = None
            self._proposed = self._first_plate(plate) if plate else []
        if count > len(self._proposed) and not self._verdict:
            self._extend(count)
        return self._proposed[:count]

    @property
    def has_stalled(self) -> bool:
        """Whether it proposes nothing, though it has not ruled out a gain worth a trial."""
        is_open = not self.propose(1) and bool(self._verdict and self._verdict.has_stalled)
        return is_open and (self.model.data.noisy or not self.is_used_up)

    def padded(self, count: int) -> list[Proposal]:
        """Return what `propose` does, and then the widest holes, for a fixed batch size."""
        found = self.propose(count)
        while len(found) < count:
            if self._splits_intervals:
                more = self._line.fill_widest_gap([x for (x,) in self._taken(found)])
            else:
                more = self.model.fill_hole(self._taken(found))
            if more is None:
                break
            found.append(more)
        return found

    def beside(self, marked: Sequence[Place], places: Sequence[Place]) -> int:
        """Return how many places have one of the marked trials for a neighbour."""
        if not (marked and places):
            return 0
        space = self._space
        if space.size == 1 and space.is_box:
            xs = self.sites.x
            right = np.searchsorted(xs, np.ravel(places)).clip(1, len(xs) - 1)
            return int(np.isin([xs[right - 1], xs[right]], marked).any(axis=0).sum())
        tried = self._answered.points[~self._answered.is_outside]
        marks = set(marked)
        apart = distances(space, space.positions(np.array(places)), space.positions(tried))
        nearest = tried[np.argsort(apart, axis=1, kind="stable")[:, : space.size]].tolist()
        return sum(any(tuple(x) in marks for x in each) for each in nearest)

    @property
    def sites(self) -> Sites:
        """What is known along one variable, from left to right."""
        return self._line.sites

    def promising(self) -> list[tuple[float, float]]:
        """Return the stretches of one variable that could still hold a better point."""
        sites = self.sites
        flags = self._line.promising() if self._splits_intervals else self.model.promising(sites)
        edges = sites.x[np.flatnonzero(np.diff(flags, prepend=False, append=False))].tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    @property
    def _ibba(self) -> IBBA | None:
        method = self._line.method if self._problem.method == "ibba" else None
        return method if isinstance(method, IBBA) else None

    def bound(self) -> float | None:
        """Return IBBA's bound on the optimum."""
        return self._ibba.bound() if self._ibba else None

    def contradictions(self) -> list[str]:
        """Return where the trials contradict IBBA's constants."""
        return self._ibba.contradictions() if self._ibba else []
