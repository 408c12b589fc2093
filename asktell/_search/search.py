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
# `Search.holding` keeps this many earlier searches cached, beside the newest.
_MOST_SLICES = 4


class Search:
    """The search, which chooses the next points from the problem and the trials alone.

    `pending` has the points of the pending trials. `further` has a problem and its trials for each
    objective after the first. `target` has the measured data, if the goal is to match them.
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
        self._answered = answered.with_censored_ranked_lower()
        self._pending: list[Place] = list(map(tuple, pending.tolist()))
        self._proposed: list[Proposal] = []
        self._verdict: Verdict | None = None
        self._design_size = 0
        self.held = space.rules.held
        self._slices: dict[bytes, Search] = {}
        self.ranges = problem.ranges
        self._further = further
        self._target = target

    def holding(self, held: Mapping[int, float]) -> Search:
        """Return the search over the points at which some variables have fixed values.

        `held` maps each such variable's index to its value. Trials at other values still inform the
        models.
        """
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
        """The number of allowed candidates not yet asked for, or None if there is no list."""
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
        """Whether the space consists only of candidates, and all have been asked for."""
        return self._space.is_used_up_by_trials and not self.candidates_left

    @cached_property
    def model(self) -> Guided:
        """The surrogate models of the trials, and the guided method that uses them."""
        from asktell._search.guided import Guided

        return Guided(self._problem, self._space, self._answered, self._further, self._target)

    @property
    def trade_off(self) -> TradeOff:
        return self.model.trade_off

    @cached_property
    def analysis(self) -> Analysis | None:
        """The statistics of the fit at the recommended point, or None if there is no fit."""
        return self.model.analysis(self.advice.x) if self.advice else None

    @cached_property
    def advice(self) -> Advice | None:
        """The recommended point. With several objectives, the values are those of the first."""
        return self.model.goal.recommendation

    @cached_property
    def locally_optimal_since(self) -> int | None:
        """The id of the trial that ended the descent, or None if a nearby gain is worth a trial."""
        if self._splits_intervals and self._space.ordered[0] and not self.model.data.noisy:
            return self.model.finished_at(self.sites, self._line.promising())
        return self.model.descent.ended_at

    def activities(self, x: Place) -> list[Activity]:
        """Return whether each constraint is active at a recommended point, and its multiplier."""
        return self.model.activities(x)

    @cached_property
    def _line(self) -> LineSearch:
        inside = self._answered[~self._answered.is_outside]
        return LineSearch(self._problem, self._space.axes[0], inside, self._method_on)

    def _method_on(self, sites: Sites) -> Method | None:
        """Return the one-variable method for some tried points, or None if it does not apply."""
        problem = self._problem
        axis = self._space.axes[0]
        if problem.method == "guided":
            return self.model.interval_policy(sites) if axis.ordered else None
        if axis.ordered and sites.has_value.any():
            return _LIPSCHITZ[problem.method](problem, axis, sites)
        return None

    @property
    def _splits_intervals(self) -> bool:
        """Whether `LineSearch` chooses the points, as opposed to the rules in `policy.rules`.

        It does for the Lipschitz methods, and for a global search of one exact objective over one
        unrestricted variable.
        """
        is_guided = self._problem.method == "guided"
        is_line = self._space.size == 1 and self._space.is_box and not self._space.groups
        is_plain = is_line and not (self._further or self._target or self._problem.is_local)
        return not is_guided or (is_plain and not self.model.data.noisy)

    def _taken(self, found: list[Proposal]) -> list[Place]:
        """Return the pending points, followed by those that have just been proposed."""
        return self._pending + [each.x for each in found]

    def _extend(self, count: int) -> None:
        """Add to the cached proposals until there are `count`, or record why there are no more."""
        found = self._proposed
        if self._splits_intervals:
            if self._problem.start is not None:
                start = self.model.start(self._taken(found))
                if start:
                    found.append(start)
            found += self._line.propose(count - len(found), [x for (x,) in self._taken(found)])
            if self._problem.method == "guided" and not self._taken(found):
                noise_check = self.model.check_for_noise()
                if noise_check:
                    found.append(noise_check)
            self._verdict = Verdict.CONVERGED if len(found) < count else None
        while len(found) < count and not self._verdict:
            answer = self.model.propose(self._taken(found))
            if isinstance(answer, Verdict):
                self._verdict = answer
            else:
                found.append(answer)

    def _wants_balanced_design(self, count: int) -> bool:
        """Return whether a batch of `count` points is to be a balanced design.

        It is if it is the first batch of a global search with a choice variable, and is larger than
        any initial design.
        """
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

    def _balanced_design(self, count: int) -> list[Proposal]:
        """Return a balanced design of up to `count` points. The user's start, if any, is first."""
        start = self.model.start([])
        if start is None:
            return self.model.balanced_design(count)
        others = self.model.balanced_design(count - 1)
        return [start, *(each for each in others if each.x != start.x)]

    def propose(self, count: int) -> list[Proposal]:
        """Return up to `count` new points. If none is returned or pending, the search has ended."""
        design_size = count if self._wants_balanced_design(count) else 0
        # A balanced design depends on its size, so proposals for another size cannot be reused.
        if design_size != self._design_size:
            self._design_size = design_size
            self._verdict = None
            self._proposed = self._balanced_design(design_size) if design_size else []
        if count > len(self._proposed) and not self._verdict:
            self._extend(count)
        return self._proposed[:count]

    @property
    def has_stalled(self) -> bool:
        """Whether the search proposes nothing, though it has not ruled out a worthwhile gain."""
        gave_up = not self.propose(1) and bool(self._verdict and self._verdict.has_stalled)
        return gave_up and (self.model.data.noisy or not self.is_used_up)

    def padded(self, count: int) -> list[Proposal]:
        """Return the proposals, filled up to `count` with points in the least sampled regions."""
        found = self.propose(count)
        while len(found) < count:
            if self._splits_intervals:
                more = self._line.fill_widest_gap([x for (x,) in self._taken(found)])
            else:
                more = self.model.space_filling_point(self._taken(found))
            if more is None:
                break
            found.append(more)
        return found

    def beside(self, marked: Sequence[Place], places: Sequence[Place]) -> int:
        """Return how many of the points in `places` have a `marked` trial as a neighbour.

        Along one variable, a point's neighbours are the trials on either side of it. Otherwise they
        are the d nearest trials.
        """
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
        """The tried values of a single variable and the ends of its range, from left to right."""
        return self._line.sites

    def promising(self) -> list[tuple[float, float]]:
        """Return the (low, high) intervals of one variable that could still hold a better point."""
        sites = self.sites
        flags = self._line.promising() if self._splits_intervals else self.model.promising(sites)
        # Adjacent intervals are merged, so an edge is where the flag changes.
        is_edge = np.diff(flags, prepend=False, append=False)
        edges = sites.x[np.flatnonzero(is_edge)].tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    @property
    def _ibba(self) -> IBBA | None:
        method = self._line.method if self._problem.method == "ibba" else None
        return method if isinstance(method, IBBA) else None

    def bound(self) -> float | None:
        """Return IBBA's lower bound on the optimum, or None if there is none."""
        return self._ibba.bound() if self._ibba else None

    def contradictions(self) -> list[str]:
        """Return a description of each way in which the trials contradict IBBA's constants."""
        return self._ibba.contradictions() if self._ibba else []
