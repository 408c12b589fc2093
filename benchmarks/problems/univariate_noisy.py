"""Problems as a lab has them: noisy, or tabulated from real simulators, and scored by the gap."""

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
class LabProblem:
    """On [0, 1]: constraints that hold at or under 0, then the objective. NaN is a failure."""

    name: str
    stages: Sequence[Function]
    sigmas: Sequence[float]

    @cached_property
    def yardstick(self) -> tuple[float, float]:
        """The optimum, and how far the median feasible value is above it."""
        values = np.array([stage(_GRID) for stage in self.stages])
        feasible = values[-1, (values[:-1] <= 0).all(axis=0) & np.isfinite(values[-1])]
        return float(feasible.min()), float(np.median(feasible) - feasible.min())

    def gap(self, x: float | None) -> float:
        """0 at the optimum; 1 at the median, for no answer, or a sigma beyond a limit."""
        if x is None:
            return 1.0
        *limits, value = (float(stage(x)) for stage in self.stages)
        if np.isnan(value) or not all(g <= s for g, s in zip(limits, self.sigmas, strict=False)):
            return 1.0
        return float(np.clip((value - self.yardstick[0]) / self.yardstick[1], 0, 1))

    def trial(self, x: float, rng: Random) -> dict[str, float] | None:
        return read_in_order(self.stages, self.sigmas, x, rng)


def read_in_order(
    stages: Sequence[Function], sigmas: Sequence[float], x: Any, rng: Random
) -> dict[str, float] | None:
    """The readings up to the first violation, or None for a failure."""
    readings = {}
    for index, (stage, sigma) in enumerate(zip(stages, sigmas, strict=True), 1):
        value = float(stage(x)) + rng.gauss(0, sigma)
        if np.isnan(value):
            return None
        readings["objective" if index == len(stages) else f"g{index}"] = value
        if value > 0:
            break
    return readings


def _sum(kind: str, terms: Sequence[Sequence[Any]], shift: float = 0.0) -> Function:
    flat = [(a, np.ravel(w)[0], np.ravel(p)[0]) for a, w, p in terms]
    return lambda u: sum(a * _TERMS[kind](w * (u - p)) for a, w, p in flat) - shift


@cache
def noisy() -> list[LabProblem]:
    """The 36 problems of one variable in noisy.json."""
    problems = []
    for row in json.loads(Path(__file__).with_name("noisy.json").read_text("utf-8")):
        specs = [*row["constraints"], row["objective"]]
        if row["d"] == 1:
            stages = [_sum(spec["kind"], spec["terms"], spec["shift"]) for spec in specs]
            problems.append(LabProblem(f"noisy {row['id']}", stages, [s["sigma"] for s in specs]))
    return problems


@cache
def generated(seed: str, count: int) -> list[LabProblem]:
    """More like those: each kind with 0 to 2 constraints, and noise of 1, 5 and 15%."""
    problems = []
    for number in range(count):
        rng, level = Random(f"noisy {seed} {number}"), (0.01, 0.05, 0.15)[number // 12 % 3]
        kinds = [*rng.choices(list(_RANGES), k=number // 4 % 3), list(_RANGES)[number % 4]]
        stages, sigmas, grid = [], [], _GRID
        for position, kind in enumerate(kinds, 1):
            many, *spans = _RANGES[kind]
            terms = [[*(rng.uniform(*span) for span in spans), rng.random()] for _ in range(many)]
            values = _sum(kind, terms)(grid)
            if position < len(kinds):
                shift = float(np.quantile(values, rng.uniform(0.4, 0.8)))
                size, grid = _sum(kind, terms)(_GRID).std(), grid[values <= shift]
            else:
                shift, size = 0.0, np.median(values) - values.min()
            stages.append(_sum(kind, terms, shift))
            sigmas.append(level * float(size))
        problems.append(LabProblem(f"{seed} {number}", stages, sigmas))
    return problems


def _tabulated(values: Any, steps: bool) -> Function:
    from scipy.interpolate import PchipInterpolator

    grid, known = np.linspace(0, 1, len(values)), np.isfinite(values)
    if steps:
        return lambda u: values[np.rint(np.asarray(u) * (len(grid) - 1)).astype(int)]
    curve = PchipInterpolator(grid[known], values[known])
    return lambda u: np.where(np.interp(u, grid, known) > 1 - 1e-9, curve(u), np.nan)


@cache
def simulators() -> list[LabProblem]:
    """The 11 problems of one variable in simulators.npz."""
    with np.load(Path(__file__).with_name("simulators.npz")) as data:
        tables = {
            name: (data[name], data[f"{name}.steps"]) for name in data if data[name].ndim == 2
        }
    return [
        LabProblem(name, list(map(_tabulated, rows, steps)), [0.0] * len(rows))
        for name, (rows, steps) in tables.items()
    ]


@dataclass
class LabRun:
    """`gaps` has the answer's gap after some trials. `right` is the first trial that was right."""

    trials: int
    gap: float
    covers: bool
    right: int | None
    gaps: dict[int, float]


def solve(
    problem: LabProblem,
    seed: int = 0,
    *,
    by_name: bool = True,
    look_at: Sequence[int] = (),
    **settings: Any,
) -> LabRun:
    """Run to the end, telling each reading `by_name`, or else only the index and the last value."""
    rng, right, gaps = Random(f"{problem.name} {seed}"), None, {}
    settings.setdefault("max_trials", 500)
    optimizer = ALTOptimizer((0, 1), n_constraints=len(problem.stages) - 1, **settings)

    def answer() -> Any:
        found = (
            optimizer.recommendation if optimizer.settings.method == "guided" else optimizer.best
        )
        return found and found.x

    while not optimizer.done:
        readings = problem.trial(x := optimizer.ask(), rng)
        if readings is None:
            trial = optimizer.fail()
        else:
            trial = optimizer.tell(*([readings] if by_name else [*readings.items()][-1]))
        right = right or (trial.id if problem.gap(x) <= RIGHT else None)
        if trial.id in look_at:
            gaps[trial.id] = problem.gap(answer())
    gap, advice = problem.gap(answer()), optimizer.recommendation
    covers = advice is not None and advice.low <= problem.stages[-1](advice.x) <= advice.high
    return LabRun(trial.id, gap, bool(covers), right, dict.fromkeys(look_at, gap) | gaps)
