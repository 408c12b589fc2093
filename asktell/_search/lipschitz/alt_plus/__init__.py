"""alt-plus: ALT's index scheme and local tuning, made independent of units, with local steps.

`survey` measures the trials, `safeguard` says which intervals are *open* (may still hold a better
point), and `explore` and `refine` choose points in them. docs/reference/methods.md explains the
method and how its constants were set.
"""

from __future__ import annotations

import numpy as np

from asktell._search.lipschitz.alt_plus.explore import global_steps, with_guesses
from asktell._search.lipschitz.alt_plus.refine import Step, local_step, polish
from asktell._search.lipschitz.alt_plus.safeguard import (
    NARROWEST,
    TOLERANCE,
    may_hide_a_dip,
    may_keep_falling,
)
from asktell._search.lipschitz.alt_plus.survey import Survey, survey
from asktell._search.lipschitz.sites import NO_VALUE, Sites
from asktell._search.problem import Flags, Floats, Origin, Problem, Proposal
from asktell._search.space.axis import Axis

# With fewer sites than this, the best is seldom in the right valley, so it is not yet refined.
_FEWEST_TO_REFINE = 10
# A local step that expects less than this share of the tolerance only confirms, and can wait.
_URGENT = 0.25
# How many trials may be pending at once in an interval that local steps are narrowing.
_MOST_PENDING = 3


class ALTPlus:
    """The method that refines the best point while that pays, and else splits an open interval."""

    def __init__(self, problem: Problem, axis: Axis, sites: Sites) -> None:
        assert problem.r is not None
        self._axis = axis
        # Past this r, every interval is open already, and r squared could overflow.
        self._r = min(problem.r, 1e50)
        self._objective = problem.n_constraints + 1
        surveyed = survey(sites, self._objective)
        self._survey = surveyed
        # On a grid the exact optimum can be found, so there is no tolerance.
        self._tolerance = 0.0 if axis.step else TOLERANCE * axis.eps * surveyed.spread
        self._splittable = self._can_split(surveyed)
        self._dips = may_hide_a_dip(surveyed, self._r, axis.eps) & self._splittable
        self._falls = may_keep_falling(surveyed, self._r, self._tolerance) & self._splittable

    def _can_split(self, surveyed: Survey) -> Flags:
        room = self._axis.has_room(surveyed.sites.x, surveyed.sites.u)
        return np.asarray(room & (surveyed.width > self._axis.eps) & (surveyed.stage != NO_VALUE))

    def promising(self) -> Flags:
        return self._dips | self._falls

    def _take(self, site: int, step: Step) -> Proposal | None:
        """Return the proposal for a step from a site, or None if its interval has no room."""
        sites = self._survey.sites
        left = site - 1 if step.side < 0 else site
        u = sites.u[site] + step.side * step.distance
        x = self._axis.between(sites.x[left], sites.x[left + 1], u)
        return None if x is None else Proposal((x,), Origin.LOCAL)

    def _local_step(self, site: int, free: Flags) -> Step | None:
        """Return a local step from a site, if it anchors a `free` interval with an open cone."""
        open_ = self._falls & free & (self._survey.anchor == site)
        if not open_.any():
            return None
        is_feasible = self._survey.sites.index[site] == self._objective
        tolerance = self._tolerance if is_feasible else 0.0
        return local_step(self._survey, site, open_, self._axis.eps, tolerance, self._r)

    def _polish(self) -> Proposal | None:
        step = polish(self._survey, self._axis.eps, self._tolerance, self._splittable)
        return None if step is None else self._take(self._survey.best or 0, step)

    def propose(self, busy: Floats) -> Proposal | None:
        surveyed = self._survey
        axis = self._axis
        if not self.promising().any():
            return None if len(busy) else self._polish()
        inside = busy[~np.isin(busy, surveyed.sites.x)] if len(busy) else busy
        n_pending = np.diff(np.searchsorted(inside, surveyed.sites.x))
        free = n_pending == 0

        if surveyed.best is not None and len(surveyed.z) >= _FEWEST_TO_REFINE:
            step = self._local_step(surveyed.best, free)
            if step and step.gain > _URGENT * self._tolerance:
                return self._take(surveyed.best, step)

        # Pending points split the intervals into pieces, which are judged on guessed values.
        pieces = surveyed
        parent = np.arange(len(free))
        dips = self._dips
        if len(inside):
            pieces = survey(with_guesses(surveyed, axis, inside), self._objective)
            parent = np.searchsorted(surveyed.sites.u, pieces.sites.u[:-1], side="right") - 1
            still = may_hide_a_dip(pieces, self._r, axis.eps) & self._can_split(pieces)
            dips = self._dips[parent] & (still | free[parent])
        score, position = global_steps(pieces, 0.95 * NARROWEST / self._r)
        candidates = dips | (self._falls & free)[parent]
        if not candidates.any():
            # Workers that would stand idle help to narrow the brackets.
            candidates = (self._falls & (n_pending < _MOST_PENDING))[parent] & self._can_split(
                pieces
            )
            dips = candidates
            score = -pieces.width
        if not candidates.any():
            return None
        t = int(np.flatnonzero(candidates)[score[candidates].argmin()])
        site = int(surveyed.anchor[parent[t]])
        if not dips[t]:
            step = self._local_step(site, free)
            if step:
                return self._take(site, step)
        x = axis.between(pieces.sites.x[t], pieces.sites.x[t + 1], position[t])
        return None if x is None else Proposal((x,), Origin.GLOBAL)
