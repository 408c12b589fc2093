"""The rules that the interval methods share: the ends first, failures, and batches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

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
from asktell._search.task import Origin, Proposal, Sample, Task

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

    def __init__(self, task: Task, answered: Sequence[Sample], busy: Sequence[float]) -> None:
        self._task, self._axis = task, Axis(task.range, task.eps)
        self._answered, self._busy = answered, list(busy)
        # A setting that was asked for but not used is not asked for again.
        moved = {each.asked: each.x for each in answered if each.asked is not None}
        self._passed_over = set(moved)
        uses = Counter(trial.x for trial in self._answered) if moved else {}
        self._first: list[Proposal] | None = None
        self._view = self._look({x for x in self._passed_over if uses[moved[x]] > 1})

    def _look(self, blanks: set[float]) -> tuple[Sites, Method | None, set[float]]:
        sites = gather(self._axis, self._answered, blanks)
        if not (sites.has_value.any() and self._task.range.ordered):
            return sites, None, blanks
        return sites, _METHODS[self._task.method](self._task, self._axis, sites), blanks

    @property
    def sites(self) -> Sites:
        """What is known, from left to right."""
        return self._view[0]

    def _blind(self, sites: Sites, x: Floats, u: Floats, piece: Ints) -> Flags:
        """The pieces of intervals that have no value at either end, and deserve a probe."""
        if not self._task.range.ordered:
            return self._axis.has_room(x, u)
        known = sites.has_value
        blind: Flags = ~(known[:-1] | known[1:])[piece]
        if not blind.any():
            return blind
        probes = (_PROBES if known.any() else _PROBES_WITH_NO_VALUE) * (self._task.r or 2.0)
        finest = max(1 / probes if self._answered else 0.0, self._axis.eps)
        return np.asarray(blind & (widths(u) > finest * (1 + 1e-9)) & self._axis.has_room(x, u))

    def _next(self, sites: Sites, method: Method | None, busy: Floats) -> Proposal | None:
        for end in (self._axis.first, self._axis.last):
            site = np.searchsorted(sites.u, self._axis.position(end))
            if sites.order[site] == UNTRIED and end not in busy and end not in self._passed_over:
                return Proposal(end, Origin.START)
        x, u, piece = with_busy(sites, self._axis, busy)
        width = widths(u)
        blind_width = np.where(self._blind(sites, x, u, piece), width, 0.0)
        t = int(blind_width.argmax())
        # A probe goes first when its gap is the widest of all, and otherwise last.
        if method and blind_width[t] < width.max() and (proposal := method.propose(busy)):
            return proposal
        probe = (
            self._axis.between(x[t], x[t + 1], (u[t] + u[t + 1]) / 2) if blind_width[t] else None
        )
        return None if probe is None else Proposal(probe, Origin.PROBE)

    def propose(self, count: int) -> list[Proposal]:
        """Up to `count` new points. None at all, with none pending, means the search is over."""
        if count == 1 and self._first is not None:
            return self._first
        (sites, method, blanks), found = self._view, list[Proposal]()
        while len(found) < count:
            busy = np.sort(np.array(self._busy + [each.x for each in found], dtype=float))
            if (proposal := self._next(sites, method, busy)) is None:
                break
            if proposal.x in self._passed_over:
                sites, method, blanks = self._look(blanks | {proposal.x})
            else:
                found.append(proposal)
        if count:
            self._first = found[:1]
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

    def promising(self) -> list[tuple[float, float]]:
        """The stretches of x that could still hold a better point, by the method's estimates."""
        sites, method, _ = self._view
        flags = self._blind(sites, sites.x, sites.u, np.arange(len(sites.u) - 1))
        if method:
            flags = flags | method.promising()
        edges = sites.x[np.flatnonzero(np.diff(flags, prepend=False, append=False))].tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    def bound(self) -> float | None:
        """IBBA's bound on the optimum."""
        method = self._view[1]
        return method.bound() if isinstance(method, IBBA) else None

    def contradictions(self) -> list[str]:
        """Where the trials contradict IBBA's constants."""
        method = self._view[1]
        return method.contradictions() if isinstance(method, IBBA) else []
