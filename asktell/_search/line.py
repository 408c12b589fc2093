"""What the methods for one exact variable share: trying the range's ends, and probing failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve

from asktell._search.lipschitz.sites import (
    UNTRIED,
    Method,
    Sites,
    gather,
    widths,
    with_pending_points,
)
from asktell._search.problem import Flags, Floats, Ints, Observations, Origin, Problem, Proposal
from asktell._search.space.axis import Axis

# A gap between two failures is split until it is no wider than 1 / (this * r) of the range.
_PROBES = 10
# This replaces `_PROBES` while no trial at all has given a value.
_PROBES_WITH_NO_VALUE = 32
# The rule name that is recorded for each kind of step.
_RULES = {
    Origin.START: "initial_design",
    Origin.GLOBAL: "interval_split",
    Origin.LOCAL: "local_refinement",
    Origin.PROBE: "wide_gap",
}


class LineSearch:
    """A search along one variable by a method that splits intervals.

    `method_on` builds the method from the tried points. It returns None if the method does not
    apply, as when the variable is categorical. This class then only probes.
    """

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
        used = answered.points[:, 0]
        asked = answered.asked_points[:, 0]
        was_moved = ~np.isnan(asked)
        used_instead = dict(zip(asked[was_moved].tolist(), used[was_moved].tolist(), strict=True))
        # A point that was asked for but not used is not asked for again.
        self._passed_over = set(used_instead)
        # If its replacement only repeated another trial, it also counts as tried, with no value.
        uses = Counter(used.tolist() if used_instead else ())
        self._blanks = {x for x, replacement in used_instead.items() if uses[replacement] > 1}

    @cached_property
    def sites(self) -> Sites:
        """The tried points and the ends of the range, from left to right."""
        return gather(self._axis, self._answered, self._blanks)

    @cached_property
    def method(self) -> Method | None:
        return self._method_on(self.sites)

    def _needs_probe(self, sites: Sites, x: Floats, u: Floats, piece: Ints) -> Flags:
        """Return which pieces have no value at either end, and are wide enough to probe.

        `x` and `u` are the ends of the pieces into which pending points divide the intervals
        between sites. `piece` has the interval that each belongs to.
        """
        if not self._axis.ordered:
            return self._axis.has_room(x, u)
        known = sites.has_value
        lacks_values: Flags = ~(known[:-1] | known[1:])[piece]
        if not lacks_values.any():
            return lacks_values
        probes = (_PROBES if known.any() else _PROBES_WITH_NO_VALUE) * self._problem.reliability
        finest = max(1 / probes if len(self._answered) else 0.0, self._axis.eps)
        is_wide = widths(u) > finest * (1 + 1e-9)
        return np.asarray(lacks_values & is_wide & self._axis.has_room(x, u))

    def _next(self, sites: Sites, method: Method | None, pending: Floats) -> Proposal | None:
        """Return the next point: an untried end, the method's own choice, or a probe."""
        # The guided method goes first, since it has its own initial design and its own probes.
        method_leads = self._problem.method == "guided" and self._axis.ordered
        if method_leads and method:
            proposal = method.propose(pending)
            if proposal:
                return proposal
        for end, beside in ((self._axis.first, 1), (self._axis.last, -2)):
            site = np.searchsorted(sites.u, self._axis.position(end))
            is_taken = end in pending or end in self._passed_over
            is_new = sites.order[site] == UNTRIED and not is_taken
            if is_new and not (method_leads and sites.has_value[beside]):
                return Proposal((end,), Origin.START)
        x, u, piece = with_pending_points(sites, self._axis, pending)
        width = widths(u)
        probe_width = np.where(self._needs_probe(sites, x, u, piece), width, 0.0)
        widest = int(probe_width.argmax())
        # A probe goes first when its gap is the widest of all, and otherwise last.
        if self._axis.ordered:
            is_methods_turn = probe_width[widest] < width.max()
        else:
            is_methods_turn = not probe_width[widest]
        if method and not method_leads and is_methods_turn:
            proposal = method.propose(pending)
            if proposal:
                return proposal
        return self._middle(x, u, widest) if probe_width[widest] else None

    def _middle(self, x: Floats, u: Floats, t: int) -> Proposal | None:
        """Return a probe at the middle of piece `t`, or None if no value lies inside it."""
        middle = self._axis.between(x[t], x[t + 1], (u[t] + u[t + 1]) / 2)
        return None if middle is None else Proposal((middle,), Origin.PROBE, _RULES[Origin.PROBE])

    def propose(self, count: int, pending: Sequence[float]) -> list[Proposal]:
        """Return up to `count` new points, given the pending ones."""
        sites = self.sites
        method = self.method
        blanks = self._blanks
        found = list[Proposal]()
        while len(found) < count:
            waiting = np.sort(np.array([*pending, *(each.x[0] for each in found)], dtype=float))
            proposal = self._next(sites, method, waiting)
            if proposal is None:
                break
            x = proposal.x[0]
            if x in self._passed_over and x not in blanks:
                # Count it as tried, so that the method chooses another point.
                blanks = blanks | {x}
                sites = gather(self._axis, self._answered, blanks)
                method = self._method_on(sites)
            else:
                found.append(evolve(proposal, rule=_RULES[proposal.origin]))
        return found

    def fill_widest_gap(self, pending: Sequence[float]) -> Proposal | None:
        """Return the middle of the widest gap that has room for a point, if there is one."""
        taken = np.array([*pending, *self._passed_over], dtype=float)
        x, u, _ = with_pending_points(self.sites, self._axis, taken)
        open_widths = np.where(self._axis.has_room(x, u), widths(u), 0.0)
        return self._middle(x, u, int(open_widths.argmax()))

    def promising(self) -> Flags:
        """Return which intervals could still hold a better point, by the method's estimates."""
        sites = self.sites
        flags = self._needs_probe(sites, sites.x, sites.u, np.arange(len(sites.u) - 1))
        return flags | self.method.promising() if self.method else flags
