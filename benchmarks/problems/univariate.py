"""A noise-free problem of one variable, and the rule that scores a run on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

# Takes a float or an array of them.
Function = Callable[[Any], Any]

TOLERANCE = 1e-4
TRIAL_CAP = 500
GRID_POINTS = 400_001


@dataclass(frozen=True)
class Problem:
    """Minimize `objective` on `bounds`, where each of `constraints` is <= 0 in turn.

    `known` is the value of `optimum`, if that need not be found on a grid.
    """

    name: str
    bounds: tuple[float, float]
    objective: Function
    constraints: tuple[Function, ...] = ()
    known: tuple[float, float, float] | None = None

    def evaluate(self, x: float) -> tuple[int, float]:
        """Return the index and value of the first violated constraint, or else the objective's."""
        for index, constraint in enumerate(self.constraints, 1):
            value = float(constraint(x))
            if value > 0:
                return index, value
        return len(self.constraints) + 1, float(self.objective(x))

    def feasible_grid(self, points: int = GRID_POINTS) -> Any:
        """Return the feasible points of an even grid."""
        x = np.linspace(*self.bounds, points)
        for constraint in self.constraints:
            x = x[constraint(x) <= 0]
        return x

    @cached_property
    def optimum(self) -> tuple[float, float, float]:
        """x_min, f_min and f_max over the feasible points of the grid."""
        if self.known:
            return self.known
        x = self.feasible_grid()
        f = self.objective(x)
        return float(x[f.argmin()]), float(f.min()), float(f.max())

    def hits(self, x: float) -> bool:
        """Return whether x is feasible and within TOLERANCE of the optimum, in x or in value."""
        index, value = self.evaluate(x)
        x_min, f_min, f_max = self.optimum
        return index > len(self.constraints) and (
            abs(x - x_min) <= TOLERANCE * (self.bounds[1] - self.bounds[0])
            or value - f_min <= TOLERANCE * (f_max - f_min)
        )


@dataclass
class Run:
    """What one solver spent on one problem. `hit` is the first trial that hit, from 1."""

    problem: Problem = field(repr=False)
    trials: int = 0
    evaluations: int = 0
    hit: int | None = None

    def trial(self, x: float, *, every_function: bool = False) -> tuple[int, float]:
        """Evaluate x and count the trial.

        A solver that cannot stop at the first violation is charged for `every_function`.
        """
        index, value = self.problem.evaluate(x)
        if self.trials < TRIAL_CAP:
            self.trials += 1
            self.evaluations += len(self.problem.constraints) + 1 if every_function else index
            if self.hit is None and self.problem.hits(x):
                self.hit = self.trials
        return index, value
