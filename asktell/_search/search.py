"""What every method shares: the ends of the range, failures, and batches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from asktell._search.alt import ALT
from asktell._search.axis import Axis, Flags, Floats, Ints
from asktell._search.ibba import IBBA
from asktell._search.plus import ALTPlus
from asktell._search.sites import (
    UNTRIED,
    Method,
    Sites,
    gather,
    widths,
    with_busy,
)
from asktell._search.task import Advice, Evidence, Origin, Place, Proposal, Task

if TYPE_CHECKING:
    from asktell._search.guided import Model

_METHODS: dict[str, Callable[[Task, Axis, Sites], Method]] = {
    "alt-plus": ALTPlus,
    "alt": ALT,
    "ibba": IBBA,
}
# A gap between two failures is probed until it is under 1 / (this * r) of the range. The second
# figure applies while no trial at all has given a value.
_PROBES, _PROBES_WITH_NO_VALUE = 10, 32


class Search:
    """Decides where to go next, from the settings and trials alone."""

    def __init__(self, task: Task, answered: Evidence, busy: Sequence[float]) -> None:
        self._task, self._axis = task, Axis(task.range, task.eps)
        self._answered, self._busy = answered, list(busy)
        self.ranges = task.ranges
        self._is_guided = task.method == "guided"
        # A setting that was asked for but not used is not asked for again.
        was_moved = ~np.isnan(answered.asked)
        moved = dict(
            zip(answered.asked[was_moved].tolist(), answered.x[was_moved].tolist(), strict=True)
        )
        self._passed_over = set(moved)
        uses = Counter(answered.x.tolist() if moved else ())
        self._blanks = {x for x in moved if uses[moved[x]] > 1}
        self._proposed: dict[int, list[Proposal]] = {}

    @cached_property
    def model(self) -> Model:
        """What the trials suggest of each stage. Only the guided method acts on it."""
        from asktell._search.guided import Model

        return Model(self._task, self._axis, self._answered)

    @cached_property
    def sites(self) -> Sites:
        """What is known, from left to right."""
        return gather(self._axis, self._answered, self._blanks)

    @cached_property
    def _method(self) -> Method | None:
        return self._method_on(self.sites)

    def _method_on(self, sites: Sites) -> Method | None:
        task = self._task
        if self._is_guided and (task.range.ordered or self.model.noisy):
            from asktell._search.guided import guided

            return guided(task, self._axis, sites, self.model)
        if not (sites.has_value.any() and task.range.ordered):
            return None
        return _METHODS[task.method](task, self._axis, sites)

    def _blind(self, sites: Sites, x: Floats, u: Floats, piece: Ints) -> Flags:
        """The pieces of intervals that have no value at either end, and deserve a probe."""
        if not self._task.range.ordered:
            return self._axis.has_room(x, u)
        known = sites.has_value
        blind: Flags = ~(known[:-1] | known[1:])[piece]
        if not blind.any():
            return blind
        probes = (_PROBES if known.any() else _PROBES_WITH_NO_VALUE) * self._task.caution
        finest = max(1 / probes if len(self._answered) else 0.0, self._axis.eps)
        return np.asarray(blind & (widths(u) > finest * (1 + 1e-9)) & self._axis.has_room(x, u))

    def _next(self, sites: Sites, method: Method | None, busy: Floats) -> Proposal | None:
        # The guided method has its own opening, and its own idea of when to probe.
        leads = self._is_guided and self._axis.ordered
        if leads and method and (proposal := method.propose(busy)):
            return proposal
        for end, beside in ((self._axis.first, 1), (self._axis.last, -2)):
            site = np.searchsorted(sites.u, self._axis.position(end))
            is_new = (
                sites.order[site] == UNTRIED and end not in busy and end not in self._passed_over
            )
            if is_new and not (leads and sites.has_value[beside]):
                return Proposal(end, Origin.START)
        x, u, piece = with_busy(sites, self._axis, busy)
        width = widths(u)
        blind_width = np.where(self._blind(sites, x, u, piece), width, 0.0)
        t = int(blind_width.argmax())
        # A probe goes first when its gap is the widest of all, and otherwise last.
        is_its_turn = blind_width[t] < width.max() if self._axis.ordered else not blind_width[t]
        if method and not leads and is_its_turn and (proposal := method.propose(busy)):
            return proposal
        probe = (
            self._axis.between(x[t], x[t + 1], (u[t] + u[t + 1]) / 2) if blind_width[t] else None
        )
        return None if probe is None else Proposal(probe, Origin.PROBE)

    def propose(self, count: int) -> list[Proposal]:
        """Up to `count` new points. None at all, with none pending, means the search is over."""
        if not count or count in self._proposed:
            return self._proposed.get(count, [])
        sites, method, blanks, found = self.sites, self._method, self._blanks, list[Proposal]()
        while len(found) < count:
            busy = np.sort(np.array(self._busy + [each.x for each in found], dtype=float))
            if (proposal := self._next(sites, method, busy)) is None:
                break
            if proposal.x in self._passed_over and proposal.x not in blanks:
                sites = gather(self._axis, self._answered, blanks := blanks | {proposal.x})
                method = self._method_on(sites)
            else:
                found.append(proposal)
        self._proposed |= {1: found[:1], count: found}
        return found

    def padded(self, count: int) -> list[Proposal]:
        """As `propose`, then the middles of the widest gaps, for a fixed batch size."""
        found = list(self.propose(count))
        while len(found) < count:
            taken = [*self._busy, *self._passed_over, *(each.x for each in found)]
            x, u, _ = with_busy(self.sites, self._axis, np.array(taken, dtype=float))
            t = int((widths(u) * self._axis.has_room(x, u)).argmax())
            if (middle := self._axis.between(x[t], x[t + 1], (u[t] + u[t + 1]) / 2)) is None:
                break
            found.append(Proposal(middle, Origin.PROBE))
        return found

    def beside(self, marked: Sequence[float], places: Sequence[float]) -> int:
        """How many places have one of the marked trials for a neighbour."""
        xs = self.sites.x
        is_marked, right = np.isin(xs, marked), np.searchsorted(xs, places).clip(1, len(xs) - 1)
        return int((is_marked[right - 1] | is_marked[right]).sum())

    def promising(self) -> list[tuple[float, float]]:
        """The stretches of x that could still hold a better point, by the method's estimates."""
        sites, method = self.sites, self._method
        flags = self._blind(sites, sites.x, sites.u, np.arange(len(sites.u) - 1))
        if method:
            flags = flags | method.promising()
        edges = sites.x[np.flatnonzero(np.diff(flags, prepend=False, append=False))].tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    @cached_property
    def advice(self) -> Advice | None:
        """The setting to use, by the model."""
        from asktell._search.guided.advice import advise

        return advise(self.model, self._axis)

    def forecast(self, stage: int, x: Floats) -> Floats:
        """Rows of a stage's expected value and its 90% interval. A check's value is a chance."""
        from asktell._search.guided.advice import forecast

        u = np.asarray(self._axis.position(x), dtype=float)
        if self._task.stages[stage].is_check:
            return np.array([self.model.hurdles[stage].chance(u), 0 * u, 0 * u + 1])
        return forecast(self.model, stage, u)

    def noise(self) -> Iterator[tuple[int, float, tuple[Place, float] | None]]:
        """Each noisy stage, its standard deviation, and the setting and value of a wild reading."""
        model = self.model
        for k, belief in enumerate(model.beliefs):
            if belief and model.noisy_stages[k]:
                wild = belief.wild
                if wild:
                    wild = float(model.evidence.x[np.searchsorted(model.u, wild[0])]), wild[1]
                yield k, belief.warp.unspan(belief.process.noise_sd), wild

    def bound(self) -> float | None:
        """IBBA's bound on the optimum."""
        method = self._method if self._task.method == "ibba" else None
        return method.bound() if isinstance(method, IBBA) else None

    def contradictions(self) -> list[str]:
        """Where the trials contradict IBBA's constants."""
        method = self._method if self._task.method == "ibba" else None
        return method.contradictions() if isinstance(method, IBBA) else []
