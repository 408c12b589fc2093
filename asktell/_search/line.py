"""What the methods for one exact variable share: the ends of the range, and probing failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve

from asktell._search.lipschitz.sites import UNTRIED, Method, Sites, gather, widths, with_busy
from asktell._search.problem import Flags, Floats, Ints, Observations, Origin, Problem, Proposal
from asktell._search.space.axis import Axis

# A gap between two failures is probed until it is under 1 / (this * r) of the range. The second
# figure applies while no trial at all has given a value.
_PROBES = 10
_PROBES_WITH_NO_VALUE = 32
# Along one variable, each kind of step comes from one rule.
_RULES = {
    Origin.START: "initial_design",
    Origin.GLOBAL: "interval_split",
    Origin.LOCAL: "local_refinement",
    Origin.PROBE: "wide_gap",
}


class LineSearch:
    """Runs a method that splits intervals. `method_on` gives it for some sites, if it has a say."""

    def __init__(
        self,
        problem: Problem,
        axis: Axis,
        answered: Observations,
        method_on: Callable[[Sites], Method | None],
    ) -> None:
        self._problem = problem
        self._axis = axis
        self._answered = answered
        self._method_on = method_on
        # A setting that was asked for but not used is not asked for again.
        used = answered.points[:, 0]
        asked = answered.asked_points[:, 0]
        was_moved = ~np.isnan(asked)
        moved = dict(zip(asked[was_moved].tolist(), used[was_moved].tolist(), strict=True))
        self._passed_over = set(moved)
        uses = Counter(used.tolist() if moved else ())
        self._blanks = {x for x in moved if uses[moved[x]] > 1}

    @cached_property
    def sites(self) -> Sites:
        """What is known, from left to right."""
        return gather(self._axis, self._answered, self._blanks)

    @cached_property
    def method(self) -> Method | None:
        return self._method_on(self.sites)

    def _blind(self, sites: Sites, x: Floats, u: Floats, piece: Ints) -> Flags:
        """Return the pieces of intervals that have no value at either end, and deserve a probe."""
        if not self._axis.ordered:
            return self._axis.has_room(x, u)
        known = sites.has_value
        blind: Flags = ~(known[:-1] | known[1:])[piece]
        if not blind.any():
            return blind
        probes = (_PROBES if known.any() else _PROBES_WITH_NO_VALUE) * self._problem.reliability
        finest = max(1 / probes if len(self._answered) else 0.0, self._axis.eps)
        return np.asarray(blind & (widths(u) > finest * (1 + 1e-9)) & self._axis.has_room(x, u))

    def _next(self, sites: Sites, method: Method | None, busy: Floats) -> Proposal | None:
        # The guided method has its own initial design, and its own idea of when to probe.
        leads = self._problem.method == "guided" and self._axis.ordered
        if leads and method and (proposal := method.propose(busy)):
            return proposal
        for end, beside in ((self._axis.first, 1), (self._axis.last, -2)):
            site = np.searchsorted(sites.u, self._axis.position(end))
            is_new = (
                sites.order[site] == UNTRIED and end not in busy and end not in self._passed_over
            )
            if is_new and not (leads and sites.has_value[beside]):
                return Proposal((end,), Origin.START)
        x, u, piece = with_busy(sites, self._axis, busy)
        width = widths(u)
        blind_width = np.where(self._blind(sites, x, u, piece), width, 0.0)
        t = int(blind_width.argmax())
        # A probe goes first when its gap is the widest of all, and otherwise last.
        is_its_turn = blind_width[t] < width.max() if self._axis.ordered else not blind_width[t]
        if method and not leads and is_its_turn and (proposal := method.propose(busy)):
            return proposal
        return self._middle(x, u, t) if blind_width[t] else None

    def _middle(self, x: Floats, u: Floats, t: int) -> Proposal | None:
        middle = self._axis.between(x[t], x[t + 1], (u[t] + u[t + 1]) / 2)
        return None if middle is None else Proposal((middle,), Origin.PROBE, _RULES[Origin.PROBE])

    def propose(self, count: int, busy: Sequence[float]) -> list[Proposal]:
        """Return up to `count` new points, given the settings under way."""
        sites = self.sites
        method = self.method
        blanks = self._blanks
        found = list[Proposal]()
        while len(found) < count:
            waiting = np.sort(np.array([*busy, *(each.x[0] for each in found)], dtype=float))
            proposal = self._next(sites, method, waiting)
            if proposal is None:
                break
            x = proposal.x[0]
            if x in self._passed_over and x not in blanks:
                sites = gather(self._axis, self._answered, blanks := blanks | {x})
                method = self._method_on(sites)
            else:
                found.append(evolve(proposal, rule=_RULES[proposal.origin]))
        return found

    def fill_widest_gap(self, busy: Sequence[float]) -> Proposal | None:
        taken = np.array([*busy, *self._passed_over], dtype=float)
        x, u, _ = with_busy(self.sites, self._axis, taken)
        return self._middle(x, u, int((widths(u) * self._axis.has_room(x, u)).argmax()))

    def promising(self) -> Flags:
        """Return which intervals could still hold a better point, by the method's estimates."""
        sites = self.sites
        flags = self._blind(sites, sites.x, sites.u, np.arange(len(sites.u) - 1))
        return flags | self.method.promising() if self.method else flags
