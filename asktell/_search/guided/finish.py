"""The local finish on exact values: onto the bottom of a valley, a kink, or a constraint's edge.

The model takes the first steps, while a valley's trials are far apart. alt-plus's brackets take
the last, since they need no smoothness.
"""

from __future__ import annotations

import math

import numpy as np

from asktell._search.axis import Axis, Flags
from asktell._search.guided.acquisition import prospects
from asktell._search.guided.model import Model
from asktell._search.guided.stages import CLOSE
from asktell._search.plus.refine import Step, local_step, polish
from asktell._search.plus.safeguard import TOLERANCE, may_keep_falling
from asktell._search.plus.survey import Survey
from asktell._search.sites import exponent
from asktell._search.task import Task

# How far a step may go towards the next trial. Stopping short makes every bracket shrink.
_SHARES = np.linspace(0, 0.8, 51)[1:]
# A step aims this many standard deviations under the mean, so that it also learns.
_BOLDNESS = 0.5
# Two estimates of a bend or a slope are alike if they differ by less than this share.
_ALIKE = 0.5
# A descent may steepen by this share of what alt-plus allows, since the model guards the gaps too.
_STEEPER = 0.6


class Finish:
    """`falls` marks the intervals into which a descent may go on by more than the tolerance."""

    def __init__(self, task: Task, axis: Axis, shape: Survey, room: Flags, r: float) -> None:
        self._task, self._axis, self._shape, self._room, self._r = task, axis, shape, room, r
        sites = shape.sites
        self._on_objective = sites.index == len(task.stages)
        # On a grid the optimum itself can be had, so nothing less will do.
        self.tolerance = 0.0 if axis.step else TOLERANCE * axis.eps * shape.spread
        if task.tolerance is not None:
            with np.errstate(over="ignore"):
                shift = exponent(sites.value[self._on_objective])
                self.tolerance = float(np.ldexp(task.tolerance, -shift))
        self.falls = may_keep_falling(shape, 1 + _STEEPER * (r - 1), self.tolerance) & room
        for site in set(shape.anchor[self.falls].tolist()):
            if self._on_objective[site] and self._is_settled(site):
                self.falls &= shape.anchor != site

    def _is_settled(self, site: int) -> bool:
        """Whether a valley is smooth, and its parabola's bottom is no gain even if r times off."""
        shape, u = self._shape, self._shape.sites.u
        if not (0 < site < len(u) - 1 and shape.slope[site - 1] <= 0 <= shape.slope[site]):
            return False
        before, bend, after = shape.bend[site - 1 : site + 2]
        if not (abs(before - bend) < _ALIKE * bend or abs(after - bend) < _ALIKE * bend):
            return False
        spans = u[site + 1] - u[max(site - 2, 0)], u[min(site + 2, len(u) - 1)] - u[site - 1]
        third = np.fmax(abs(bend - before) / spans[0], abs(after - bend) / spans[1])
        left, right = shape.width[site - 1 : site + 1]
        tilt = abs(shape.slope[site - 1] + bend * left) + self._r * third * left * right
        return bool(tilt**2 / (4 * bend) < shape.z[site] + self.tolerance)

    def _to_told_edge(self, site: int, side: int, model: Model) -> float | None:
        """How far off an edge is, where the constraint's values are told on both its sides."""
        sites, eps = self._shape.sites, self._axis.eps
        if not 0 < (index := int(sites.index[site + side])) < sites.index[site]:
            return None
        stage, told = self._task.stages[index - 1], model.evidence.readings[:, index - 1]
        distance, first = np.unique(side * (model.u - sites.u[site]), return_index=True)
        known = np.isfinite(told[first]) & (not stage.is_check)
        distance, told = distance[known], told[first][known]
        width, k = abs(sites.u[site + side] - sites.u[site]), np.searchsorted(distance, 0.0)
        if len(told) < 3 or distance[k : k + 2].tolist() != [0.0, width]:
            return None
        beyond = [j for j in (k - 1, k + 2) if 0 <= j < len(told)]
        three = [k, k + 1, min(beyond, key=lambda j: abs(distance[j] - width / 2))]
        excess = told[three] / 2 - (stage.high if told[k + 1] >= stage.high else stage.low) / 2
        (inner, outer, other), third = np.ldexp(excess, -exponent(excess)), distance[three[2]]
        if not (slope := (outer - inner) / width):
            return None
        secant, bend = -inner / slope, ((other - inner) / third - slope) / (third - width)
        if abs(bend) * max(abs(third), abs(third - width)) > _ALIKE * abs(slope):
            return None
        root = secant - bend * secant * (secant - width) / (slope + bend * (2 * secant - width))
        # Land just on the good side, or once there, just across to close the bracket.
        least = min(width / 2, 0.95 * eps)
        return float(min(max(root - 0.45 * eps, least), width - least))

    def step(self, site: int, free: Flags, model: Model) -> Step | None:
        """The next move from a site, by the values around it."""
        open_ = self.falls & free & (self._shape.anchor == site)
        if not open_.any():
            return None
        tolerance = self.tolerance * bool(self._on_objective[site])
        step = local_step(self._shape, site, open_, self._axis.eps, tolerance, self._r)
        edge = self._to_told_edge(site, step.side, model)
        is_to_edge = edge is not None and not step.distance < edge / 2
        return Step(step.side, edge or 0.0, step.gain) if is_to_edge else step

    def by_model(self, site: int, free: Flags, model: Model, level: float) -> Step | None:
        """To where the model expects the most beside the best site, while it still sees enough."""
        shape = self._shape
        if not model.objective or shape.width[max(site - 1, 0) : site + 1].min() < 3 * CLOSE:
            return None
        beside = np.flatnonzero(self.falls & free & (shape.anchor == site))
        reach = np.where(beside < site, -1, 1) * shape.width[beside]
        u = (shape.sites.u[site] + reach[:, None] * _SHARES).ravel()
        mean, sd = model.objective.at(u)
        gain = (level - mean + _BOLDNESS * sd) * np.exp(prospects(model, u, None)[0])
        move = float(u[gain.argmax()] - shape.sites.u[site])
        if gain.max() <= 0 or abs(move) < CLOSE:
            return None
        return Step(int(math.copysign(1, move)), abs(move))

    def polish(self) -> Step | None:
        """The last digits, unless the user has said what gain is worth a trial."""
        return (
            None
            if self._task.tolerance
            else polish(self._shape, self._axis.eps, self.tolerance, self._room)
        )
