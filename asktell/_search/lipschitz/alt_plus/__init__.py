"""alt-plus: ALT's index scheme and local tuning, free of units, with local steps.

`survey` measures the data, `safeguard` says which intervals are open, and `explore` and `refine`
choose points in them. docs/method.md explains the whole and how the constants were set.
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
_OPENING = 10
# A local step that expects less than this share of the tolerance only confirms, and can wait.
_URGENT = 0.25
# How many trials may be out at once in an interval that a local step is narrowing.
_CROWD = 3


class ALTPlus:
    """Refines the best point while that pays, and otherwise closes the likeliest open interval."""

    def __init__(self, problem: Problem, axis: Axis, sites: Sites) -> None:
        assert problem.r is not None
        # Past this, every interval is open already, and r squared could overflow.
        self._axis = axis
        self._r = min(problem.r, 1e50)
        self._objective = problem.n_constraints + 1
        self._survey = shape = survey(sites, self._objective)
        # On a grid the optimum itself can be had, so nothing less will do.
        self._tolerance = 0.0 if axis.step else TOLERANCE * axis.eps * shape.spread
        self._splittable = self._can_split(shape)
        self._dips = may_hide_a_dip(shape, self._r, axis.eps) & self._splittable
        self._falls = may_keep_falling(shape, self._r, self._tolerance) & self._splittable

    def _can_split(self, shape: Survey) -> Flags:
        room = self._axis.has_room(shape.sites.x, shape.sites.u)
        return np.asarray(room & (shape.width > self._axis.eps) & (shape.stage != NO_VALUE))

    def promising(self) -> Flags:
        return self._dips | self._falls

    def _take(self, site: int, step: Step) -> Proposal | None:
        sites = self._survey.sites
        left = site - (step.side < 0)
        u = sites.u[site] + step.side * step.distance
        x = self._axis.between(sites.x[left], sites.x[left + 1], u)
        return None if x is None else Proposal((x,), Origin.LOCAL)

    def _local_step(self, site: int, free: Flags) -> Step | None:
        open_ = self._falls & free & (self._survey.anchor == site)
        if not open_.any():
            return None
        tolerance = self._tolerance * bool(self._survey.sites.index[site] == self._objective)
        return local_step(self._survey, site, open_, self._axis.eps, tolerance, self._r)

    def _polish(self) -> Proposal | None:
        step = polish(self._survey, self._axis.eps, self._tolerance, self._splittable)
        return None if step is None else self._take(self._survey.best or 0, step)

    def propose(self, busy: Floats) -> Proposal | None:
        shape = self._survey
        axis = self._axis
        if not self.promising().any():
            return None if len(busy) else self._polish()
        inside = busy[~np.isin(busy, shape.sites.x)] if len(busy) else busy
        crowd = np.diff(np.searchsorted(inside, shape.sites.x))
        free = crowd == 0

        if shape.best is not None and len(shape.z) >= _OPENING:
            step = self._local_step(shape.best, free)
            if step and step.gain > _URGENT * self._tolerance:
                return self._take(shape.best, step)

        # Busy points split the intervals into pieces, which are judged on guessed values.
        pieces = shape
        parent = np.arange(len(free))
        dips = self._dips
        if len(inside):
            pieces = survey(with_guesses(shape, axis, inside), self._objective)
            parent = np.searchsorted(shape.sites.u, pieces.sites.u[:-1], side="right") - 1
            still = may_hide_a_dip(pieces, self._r, axis.eps) & self._can_split(pieces)
            dips = self._dips[parent] & (still | free[parent])
        score, position = global_steps(pieces, 0.95 * NARROWEST / self._r)
        candidates = dips | (self._falls & free)[parent]
        if not candidates.any():
            # Workers that would stand idle help to narrow the brackets.
            candidates = (self._falls & (crowd < _CROWD))[parent] & self._can_split(pieces)
            dips = candidates
            score = -pieces.width
        if not candidates.any():
            return None
        t = int(np.flatnonzero(candidates)[score[candidates].argmin()])
        site = int(shape.anchor[parent[t]])
        if not dips[t] and (step := self._local_step(site, free)):
            return self._take(site, step)
        x = axis.between(pieces.sites.x[t], pieces.sites.x[t + 1], position[t])
        return None if x is None else Proposal((x,), Origin.GLOBAL)
