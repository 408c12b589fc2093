"""The trust-region subproblem, solved on the models by SLSQP (Kraft, 1988).

    minimize    merit(u)
    subject to  excess_k(u) + caution sd_k(u) + rounding_k <= 0   for each limit k,
                the space's bounds and conditions, and |u - centre| <= radius.

A limit that the centre violates is elastic: it may be violated at a steep price. So the subproblem
always has a solution, and from an infeasible centre it reduces the violation first.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Flags, Floats
from asktell._search.space.search_space import SearchSpace

# Evaluates m functions at n positions, and returns shape (m, n).
Functions = Callable[[Floats], Floats]
# The step of the central differences, as a share of the radius. The models' rounding errors would
# spoil a much shorter one.
_STEP = 1e-3
# The price of violating an elastic limit by some distance, as a multiple of the merit's decrease
# over that distance.
_PRICE = 100.0
# The solution stays this many eps inside each limit, so that it is still feasible when it is
# rounded to one more digit than eps needs.
_ROUNDING_MARGIN = 0.07
_ITERATIONS = 30
# SLSQP stops at this change, as a share of the merit's fall across the region.
_ACCURACY = 1e-6


def slopes(functions: Functions, u: Floats, free: Flags, step: float) -> Floats:
    """Return the Jacobian of m functions at one position, with shape (m, free variables).

    It uses central differences, shortened on one side where they would leave the unit cube.
    """
    moves = step * np.eye(len(u))[free]
    ahead = np.minimum(u + moves, np.maximum(u, 1.0))
    behind = np.maximum(u - moves, np.minimum(u, 0.0))
    at_ahead, at_behind = np.hsplit(functions(np.concatenate([ahead, behind])), 2)
    return np.asarray(np.nan_to_num((at_ahead - at_behind) / (ahead - behind).sum(axis=1)))


class Subproblem:
    """The trust-region subproblem round a centre, as this module's docstring states it."""

    def __init__(
        self,
        space: SearchSpace,
        merit: Callable[[Floats], Floats],
        limits: Surrogate,
        centre: Floats,
        caution: float,
    ) -> None:
        self.space = space
        self.comparisons = space.comparisons_near(centre)
        self._merit = merit
        self._limits = limits
        self._centre = centre
        self._caution = caution

    def functions(self, u: Floats) -> Floats:
        """Return the subproblem's functions at n positions, with a row for each function.

        The rows are the merit, each limit's cautious excess, the failure classifier's latent
        function if there is one, and each condition's excess. All but the merit must be at most 0.
        """
        excess, sd = self._limits.excesses(u)
        rows = [self._merit(u)[None], excess + self._caution * sd]
        if self._limits.classifier:
            rows.append(self._limits.classifier.latent(u)[None])
        rows.append(self.space.excesses(self.comparisons, u))
        return np.concatenate(rows)

    def solve(self, start: Floats, radius: float) -> Floats:
        """Return the solution with shape (1, d), or (0, d) if no allowed position is near it.

        `radius` is a root-mean-square distance. Stepped variables are solved for as if continuous.
        Once they are rounded, the others are solved for again.
        """
        space = self.space
        present = space.present(self._centre)
        passes = [space.movable & present]
        if (space.continuous != space.movable).any():
            passes.append(space.continuous & present)
        found = start[None]
        for free in passes:
            if free.any() and len(found):
                origin = np.where(free, self._centre, found[0])
                scaled = _Scaled(self, origin, free, radius * math.sqrt(space.size), found[0])
                found = space.project(scaled.solve()[None])
        return found


class _Scaled:
    """The subproblem, scaled for SLSQP.

    Its variables z are the moves of the `free` variables from `origin`, divided by the Euclidean
    radius `reach`, followed by the violation of each elastic limit. Each function is divided by its
    change across the region, to first order.
    """

    def __init__(
        self, problem: Subproblem, origin: Floats, free: Flags, reach: float, start: Floats
    ) -> None:
        self._functions = problem.functions
        self._origin = origin
        self._free = free
        self._reach = reach
        self._size = int(free.sum())
        self._start = start
        # SLSQP asks for the merit and the constraints of each point in separate calls.
        self._values_at = lru_cache(maxsize=1)(self._evaluate)
        self._slopes_at = lru_cache(maxsize=1)(self._differentiate)

        at_origin, at_start = self._functions(np.array([origin, start])).T
        scales = np.linalg.norm(self._slopes_at((0.0,) * self._size), axis=1)
        is_constraint = (scales > 0) & np.isfinite(at_origin)
        is_constraint[0] = False
        # At a stationary point the slope says nothing of the merit's size.
        scales[0] = max(scales[0], abs(at_start[0] - at_origin[0]))
        self._scales = np.where(scales > 0, scales, 1.0)

        first_condition = len(scales) - len(problem.comparisons)
        is_limit = np.zeros(len(scales), dtype=bool)
        is_limit[1:first_condition] = True
        is_equality = np.zeros(len(scales), dtype=bool)
        is_equality[first_condition:] = [each.relation == "==" for each in problem.comparisons]
        self._is_equality = is_constraint & is_equality
        self._is_inequality = is_constraint & ~is_equality
        self._offsets = np.where(is_limit, _ROUNDING_MARGIN * problem.space.eps / reach, 0.0)
        self._offsets[0] = -at_origin[0] / self._scales[0]
        excesses = at_origin / self._scales + self._offsets
        is_elastic = is_limit & is_constraint & (excesses > 0)
        self._first_violations = excesses[is_elastic]
        self._violation_jacobian = -np.eye(len(scales))[:, is_elastic]
        self._violation_jacobian[0] = _PRICE

    def _position(self, move: Floats | tuple[float, ...]) -> Floats:
        u = self._origin.copy()
        u[self._free] += self._reach * np.asarray(move)
        return u

    def _evaluate(self, move: tuple[float, ...]) -> Floats:
        return np.asarray(self._functions(self._position(move)[None])[:, 0])

    def _differentiate(self, move: tuple[float, ...]) -> Floats:
        step = _STEP * self._reach
        return self._reach * slopes(self._functions, self._position(move), self._free, step)

    def _values(self, z: Floats) -> Floats:
        move, violations = np.split(z, [self._size])
        # A condition with no value, such as the root of a negative number, counts as badly
        # violated.
        scaled = np.nan_to_num(self._values_at(tuple(move)) / self._scales, nan=1e6)
        return np.asarray(scaled + self._offsets + self._violation_jacobian @ violations)

    def _jacobian(self, z: Floats) -> Floats:
        by_move = self._slopes_at(tuple(z[: self._size])) / self._scales[:, None]
        return np.hstack([by_move, self._violation_jacobian])

    def _merit(self, z: Floats) -> float:
        return float(self._values(z)[0])

    def _merit_gradient(self, z: Floats) -> Floats:
        return np.array(self._jacobian(z)[0])

    def _slacks(self, z: Floats) -> Floats:
        """Return the slack of each inequality, and then of the region. None may be negative."""
        move = z[: self._size]
        return np.append(-self._values(z)[self._is_inequality], 1 - move @ move)

    def _slack_jacobian(self, z: Floats) -> Floats:
        of_region = np.append(2 * z[: self._size], np.zeros(len(self._first_violations)))
        return -np.vstack([self._jacobian(z)[self._is_inequality], of_region])

    def solve(self) -> Floats:
        """Return the position at which SLSQP ends."""
        constraints: list[Any] = [
            {"type": "ineq", "fun": self._slacks, "jac": self._slack_jacobian}
        ]
        if self._is_equality.any():
            equalities = {
                "type": "eq",
                "fun": lambda z: self._values(z)[self._is_equality],
                "jac": lambda z: self._jacobian(z)[self._is_equality],
            }
            constraints.append(equalities)
        origin = self._origin[self._free]
        violations = self._first_violations
        low = np.append(-origin.clip(0) / self._reach, np.zeros(len(violations)))
        high = np.append((1 - origin).clip(0) / self._reach, np.full(len(violations), np.inf))
        first = np.append((self._start[self._free] - origin) / self._reach, violations)
        with warnings.catch_warnings():
            # SLSQP reports steps that it has clipped to the bounds.
            warnings.simplefilter("ignore", RuntimeWarning)
            found = minimize(
                self._merit,
                first.clip(low, high),
                jac=self._merit_gradient,
                method="SLSQP",
                bounds=Bounds(low, high),
                constraints=constraints,
                options={"maxiter": _ITERATIONS, "ftol": _ACCURACY},
            )
        move = found.x[: self._size]
        if not np.isfinite(move).all():
            return self._start
        # A solver that has run out of iterations may stand outside the region.
        return self._position(move / max(float(np.linalg.norm(move)), 1.0))
