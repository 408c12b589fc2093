"""The trust-region subproblem, solved on the models by SLSQP (Kraft, 1988).

    minimize    merit(u)
    subject to  excess_k(u) + caution sd_k(u) + rounding_k <= 0   for each limit k,
                the space's bounds and conditions, and |u - centre| <= radius.

A limit that the centre breaks is elastic: it may be missed at a steep price. So the subproblem
always has a solution, and from an infeasible centre it reduces the violation first.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from asktell._search import constants
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Flags, Floats
from asktell._search.space.search_space import SearchSpace

# Takes positions, and returns a row for each of some functions.
Functions = Callable[[Floats], Floats]
# The step of the central differences, as a share of the radius. The models' rounding errors would
# spoil a much shorter one.
_STEP = 1e-3
# The price of missing a limit by a distance, beside the merit's fall over that distance.
_PRICE = 100.0
_ITERATIONS = 30
# SLSQP stops at this change, as a share of the merit's fall across the region.
_ACCURACY = 1e-6


def slopes(functions: Functions, u: Floats, free: Flags, step: float) -> Floats:
    """Return the Jacobian by the `free` variables, from differences within the unit cube."""
    moves = step * np.eye(len(u))[free]
    ahead = np.minimum(u + moves, np.maximum(u, 1.0))
    behind = np.maximum(u - moves, np.minimum(u, 0.0))
    at_ahead, at_behind = np.hsplit(functions(np.concatenate([ahead, behind])), 2)
    return np.nan_to_num((at_ahead - at_behind) / (ahead - behind).sum(axis=1))


class Subproblem:
    """The functions are the merit, then the limits, the edge of failures, and the conditions."""

    def __init__(
        self,
        space: SearchSpace,
        merit: Callable[[Floats], Floats],
        limits: Surrogate,
        centre: Floats,
        caution: float,
    ) -> None:
        self._space = space
        self._merit = merit
        self._limits = limits
        self._centre = centre
        self._caution = caution
        self._comparisons = space.comparisons_near(centre)

    def _functions(self, u: Floats) -> Floats:
        excess, sd = self._limits.excesses(u)
        rows = [self._merit(u)[None], excess + self._caution * sd]
        if self._limits.classifier:
            rows.append(self._limits.classifier.latent(u)[None])
        rows.append(self._space.excesses(self._comparisons, u))
        return np.concatenate(rows)

    def solve(self, start: Floats, radius: float) -> Floats:
        """Return the solution as a row, or no row if the space has no point there.

        Stepped variables are solved for as if continuous. Once they are rounded, the others are
        solved for again.
        """
        space = self._space
        present = space.present(self._centre)
        stages = [space.movable & present]
        if (space.continuous != space.movable).any():
            stages.append(space.continuous & present)
        found = start[None]
        for free in stages:
            if free.any() and len(found):
                found = space.project(self._solve(found[0], free, radius)[None])
        return found

    def _solve(self, start: Floats, free: Flags, radius: float) -> Floats:
        """Return the solution nearest to a start, moving only the `free` variables.

        `radius` is a root-mean-square distance. The solution still meets the limits once it is
        rounded to a `digit`. The solver's variables are the move over the radius, and the misses.
        """
        size = int(free.sum())
        reach = radius * math.sqrt(self._space.size)
        origin = np.where(free, self._centre, start)

        def position(z: Floats) -> Floats:
            u = origin.copy()
            u[free] += reach * z[:size]
            return u

        at_origin = self._functions(origin[None])[:, 0]
        scales = reach * np.linalg.norm(slopes(self._functions, origin, free, _STEP * reach), axis=1)
        first_condition = len(scales) - len(self._comparisons)
        is_equality = np.zeros(len(scales), dtype=bool)
        is_equality[first_condition:] = [each.relation == "==" for each in self._comparisons]
        is_used = (scales > 0) & np.isfinite(at_origin)
        is_used[0] = False
        # At a stationary point the slope says nothing of the merit's size.
        scales[0] = max(scales[0], abs(self._merit(start[None])[0] - at_origin[0]))
        scales[scales == 0] = 1.0
        offsets = np.zeros(len(scales))
        offsets[0] = -at_origin[0] / scales[0]
        # Rounding moves a point across a limit by digit / sqrt(12), give or take.
        offsets[1:first_condition] = constants.ROUNDING_MARGIN * self._space.eps / reach
        is_inequality = is_used & ~is_equality
        is_equality &= is_used
        at_origin = at_origin / scales + offsets
        is_elastic = is_inequality & (at_origin > 0)
        is_elastic[first_condition:] = False
        by_misses = -np.eye(len(scales))[:, is_elastic]
        by_misses[0] = _PRICE

        latest: dict[str, tuple[bytes, Floats]] = {}

        def cached(name: str, z: Floats, compute: Callable[[], Floats]) -> Floats:
            if name not in latest or latest[name][0] != z.tobytes():
                latest[name] = z.tobytes(), compute()
            return latest[name][1]

        def values(z: Floats) -> Floats:
            found = cached("values", z, lambda: self._functions(position(z)[None])[:, 0])
            return np.asarray(np.nan_to_num(found / scales, nan=1e6) + offsets + by_misses @ z[size:])

        def jacobian(z: Floats) -> Floats:
            found = cached("slopes", z, lambda: slopes(self._functions, position(z), free, _STEP * reach))
            return np.hstack([found * reach / scales[:, None], by_misses])

        def slack(z: Floats) -> Floats:
            return np.append(-values(z)[is_inequality], 1 - z[:size] @ z[:size])

        def slack_jacobian(z: Floats) -> Floats:
            of_region = np.append(2 * z[:size], np.zeros(len(z) - size))
            return -np.vstack([jacobian(z)[is_inequality], of_region])

        constraints = [{"type": "ineq", "fun": slack, "jac": slack_jacobian}]
        if is_equality.any():
            constraints.append({"type": "eq", "fun": lambda z: values(z)[is_equality], "jac": lambda z: jacobian(z)[is_equality]})
        misses = at_origin[is_elastic]
        low = np.append(-origin[free].clip(0) / reach, np.zeros(len(misses)))
        high = np.append((1 - origin[free]).clip(0) / reach, np.full(len(misses), np.inf))
        first = np.append((start - origin)[free] / reach, misses).clip(low, high)
        with warnings.catch_warnings():
            # SLSQP reports steps that it has clipped to the bounds.
            warnings.simplefilter("ignore", RuntimeWarning)
            found = minimize(
                lambda z: values(z)[0],
                first,
                jac=lambda z: jacobian(z)[0].copy(),
                method="SLSQP",
                bounds=Bounds(low, high),
                constraints=constraints,
                options={"maxiter": _ITERATIONS, "ftol": _ACCURACY},
            )
        if not np.isfinite(found.x).all():
            return start
        # A solver that has run out of iterations may stand outside the region.
        return position(found.x / max(np.linalg.norm(found.x[:size]), 1.0))
