"""Problems of one variable that are noisy or tabulated from simulators, scored by the gap."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from asktell import ALTOptimizer
from benchmarks.problems.univariate import Function

# A point whose gap is at most this counts as the right answer: it is a hit.
RIGHT = 0.01
_GRID = np.linspace(0, 1, 20_001)
_TERMS = {
    "wave": np.sin,
    "wells": lambda t: -1 / (1 + t * t),
    "kinks": np.abs,
    "bowl": np.cosh,
}
# How many terms, and the ranges of A and w, for problems like those of noisy.json.
_RANGES = {
    "wave": (3, (0.3, 1), (2, 14)),
    "wells": (4, (0.3, 1), (4, 10)),
    "kinks": (2, (0.3, 1), (1, 4)),
    "bowl": (2, (0.3, 1), (1, 4)),
}


@dataclass(frozen=True)
class NoisyProblem:
    """A problem on [0, 1], to be minimized.

    `stages` are the constraints, which hold at or under 0, and then the objective. NaN is a failed
    trial. `sigmas` has the standard deviation of each stage's noise.
    """

    name: str
    stages: Sequence[Function]
    sigmas: Sequence[float]

    @cached_property
    def optimum_and_scale(self) -> tuple[float, float]:
        """The optimum, and how far the median feasible value is above it."""
        values = np.array([stage(_GRID) for stage in self.stages])
        feasible = values[-1, (values[:-1] <= 0).all(axis=0) & np.isfinite(values[-1])]
        return float(feasible.min()), float(np.median(feasible) - feasible.min())

    def gap(self, x: float | None) -> float:
        """Return (value - optimum) / (median - optimum) at a point, clipped to between 0 and 1.

        The gap is 1 for no point, for a failure, and for a constraint violated by over one sigma.
        """
        if x is None:
            return 1.0
        *limits, value = (float(stage(x)) for stage in self.stages)
        if np.isnan(value) or not all(g <= s for g, s in zip(limits, self.sigmas, strict=False)):
            return 1.0
        optimum, scale = self.optimum_and_scale
        return float(np.clip((value - optimum) / scale, 0, 1))

    def trial(self, x: float, rng: Random) -> dict[str, float] | None:
        return read_in_order(self.stages, self.sigmas, x, rng)


def read_in_order(
    stages: Sequence[Function], sigmas: Sequence[float], x: Any, rng: Random
) -> dict[str, float] | None:
    """Return the noisy values by name, up to the first violation, or None for a failure."""
    readings = {}
    for index, (stage, sigma) in enumerate(zip(stages, sigmas, strict=True), 1):
        value = float(stage(x)) + rng.gauss(0, sigma)
        if np.isnan(value):
            return None
        readings["objective" if index == len(stages) else f"g{index}"] = value
        if value > 0:
            break
    return readings


def told(readings: dict[str, float], *, by_name: bool) -> tuple[Any, ...]:
    """Return the arguments of `tell`: all the values, or else the last stage and its value."""
    if by_name:
        return (readings,)
    return list(readings.items())[-1]


def _sum(kind: str, terms: Sequence[Sequence[Any]], shift: float = 0.0) -> Function:
    flat = [(a, np.ravel(w)[0], np.ravel(p)[0]) for a, w, p in terms]
    return lambda u: sum(a * _TERMS[kind](w * (u - p)) for a, w, p in flat) - shift


@cache
def noisy() -> list[NoisyProblem]:
    """Return the 36 problems of one variable in noisy.json."""
    problems = []
    for row in json.loads(Path(__file__).with_name("noisy.json").read_text("utf-8")):
        specs = [*row["constraints"], row["objective"]]
        if row["d"] == 1:
            stages = [_sum(spec["kind"], spec["terms"], spec["shift"]) for spec in specs]
            problems.append(NoisyProblem(f"noisy {row['id']}", stages, [s["sigma"] for s in specs]))
    return problems


@cache
def generated(seed: str, count: int) -> list[NoisyProblem]:
    """Return problems like those of noisy.json, with 0 to 2 constraints and 1, 5 or 15% noise."""
    problems = []
    for number in range(count):
        rng = Random(f"noisy {seed} {number}")
        level = (0.01, 0.05, 0.15)[number // 12 % 3]
        kinds = [*rng.choices(list(_RANGES), k=number // 4 % 3), list(_RANGES)[number % 4]]
        stages = []
        sigmas = []
        grid = _GRID
        for position, kind in enumerate(kinds, 1):
            many, *spans = _RANGES[kind]
            terms = [[*(rng.uniform(*span) for span in spans), rng.random()] for _ in range(many)]
            values = _sum(kind, terms)(grid)
            if position < len(kinds):
                shift = float(np.quantile(values, rng.uniform(0.4, 0.8)))
                size = _sum(kind, terms)(_GRID).std()
                grid = grid[values <= shift]
            else:
                shift = 0.0
                size = np.median(values) - values.min()
            stages.append(_sum(kind, terms, shift))
            sigmas.append(level * float(size))
        problems.append(NoisyProblem(f"{seed} {number}", stages, sigmas))
    return problems


def _tabulated(values: Any, steps: bool) -> Function:
    """Return a function that interpolates values on an even grid, or with `steps` the nearest."""
    from scipy.interpolate import PchipInterpolator

    grid = np.linspace(0, 1, len(values))
    known = np.isfinite(values)
    if steps:
        return lambda u: values[np.rint(np.asarray(u) * (len(grid) - 1)).astype(int)]
    curve = PchipInterpolator(grid[known], values[known])
    return lambda u: np.where(np.interp(u, grid, known) > 1 - 1e-9, curve(u), np.nan)


@cache
def simulators() -> list[NoisyProblem]:
    """Return the 11 tabulated simulations of one variable in simulators.npz."""
    with np.load(Path(__file__).with_name("simulators.npz")) as data:
        tables = {
            name: (data[name], data[f"{name}.steps"]) for name in data if data[name].ndim == 2
        }
    return [
        NoisyProblem(name, list(map(_tabulated, rows, steps)), [0.0] * len(rows))
        for name, (rows, steps) in tables.items()
    ]


@dataclass
class NoisyRun:
    """The score of one run.

    `gap` is that of the final answer, `covers` says whether its interval holds the true value, and
    `gaps` has the answer's gap at each checkpoint. `right` is the number of the first trial with a
    gap of at most RIGHT.
    """

    trials: int
    gap: float
    covers: bool
    right: int | None
    gaps: dict[int, float]


def solve(
    problem: NoisyProblem,
    seed: int = 0,
    *,
    by_name: bool = True,
    checkpoints: Sequence[int] = (),
    **settings: Any,
) -> NoisyRun:
    """Run asktell until it stops. Tell each value `by_name`, or else only the last one."""
    rng = Random(f"{problem.name} {seed}")
    right = None
    gaps = {}
    settings.setdefault("max_trials", 500)
    optimizer = ALTOptimizer((0, 1), n_constraints=len(problem.stages) - 1, **settings)

    def answer() -> Any:
        is_guided = optimizer.settings.method == "guided"
        found = optimizer.recommendation if is_guided else optimizer.best
        return found and found.x

    while not optimizer.done:
        x = optimizer.ask()
        readings = problem.trial(x, rng)
        if readings is None:
            trial = optimizer.fail()
        else:
            trial = optimizer.tell(*told(readings, by_name=by_name))
        if right is None and problem.gap(x) <= RIGHT:
            right = trial.id
        if trial.id in checkpoints:
            gaps[trial.id] = problem.gap(answer())
    gap = problem.gap(answer())
    advice = optimizer.recommendation
    covers = advice is not None and advice.low <= problem.stages[-1](advice.x) <= advice.high
    return NoisyRun(trial.id, gap, bool(covers), right, dict.fromkeys(checkpoints, gap) | gaps)
