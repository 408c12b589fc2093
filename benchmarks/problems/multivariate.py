"""Problems of several variables, and how a run on one is scored."""

from __future__ import annotations

import heapq
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from asktell import ALTOptimizer, Choice, Variable
from benchmarks.problems.univariate_noisy import RIGHT, read_in_order

# A function takes points as the rows of an array. A word stands there as its place in the Choice.
Function = Callable[[Any], Any]
BUDGET = 25
_TERMS = {
    "wave": lambda t: np.sin(t.sum(axis=-1)),
    "wells": lambda t: -1 / (1 + (t * t).sum(axis=-1)),
    "kinks": lambda t: np.abs(t.sum(axis=-1)),
    "bowl": lambda t: np.cosh(t.sum(axis=-1)),
}


def settings_of(domain: Variable | Choice, u: Any) -> Any:
    """The settings at some shares of a variable's range."""
    if isinstance(domain, Choice):
        place = np.minimum((u * len(domain.values)).astype(int), len(domain.values) - 1)
        return np.array(domain.values)[place] if domain.ordered else place
    low, high = domain.low, domain.high
    x = low * (high / low) ** u if domain.log else low + u * (high - low)
    x = low + np.rint((x - low) / domain.step) * domain.step if domain.step else x
    return np.clip(x, low, high)


@dataclass(frozen=True)
class FieldProblem:
    """Constraints that hold at or under 0, then the objective. NaN is a failure.

    `known` is the optimum, and `scale` how far the median feasible value is above it. Each is
    found by sampling unless it is given.
    """

    name: str
    variables: Mapping[str, Variable | Choice]
    stages: Sequence[Function]
    sigmas: Sequence[float] = ()
    known: float | None = None
    scale: float | None = None

    @property
    def size(self) -> int:
        return len(self.variables)

    def rows(self, u: Any) -> Any:
        """The points at some positions in the unit cube."""
        columns = (settings_of(d, u[..., k]) for k, d in enumerate(self.variables.values()))
        return np.stack(list(columns), axis=-1).astype(float)

    def row(self, x: Mapping[str, Any]) -> Any:
        """A point by name, as the functions take it."""
        pairs = ((x[name], domain) for name, domain in self.variables.items())
        return np.array([d.values.index(v) if isinstance(v, str) else v for v, d in pairs], float)

    def feasible_values(self, u: Any) -> Any:
        """The objective at some positions, or infinity."""
        *limits, value = (stage(self.rows(u)) for stage in self.stages)
        return np.where(np.all([g <= 0 for g in limits], axis=0) & (value == value), value, np.inf)

    @cached_property
    def _sample(self) -> tuple[Any, Any]:
        for count in (100_000, 3_000_000):
            values = self.feasible_values(u := np.random.default_rng(0).random((count, self.size)))
            if np.isfinite(values).sum() > 100:
                break
        return u, values

    def searched(self) -> float:
        """The best that 30 populations reach, each started at one of the sample's better points."""
        (u, values), rng = self._sample, np.random.default_rng(1)
        starts = np.argsort(values)[: min(3000, np.isfinite(values).sum())]
        starts = starts[np.geomspace(1, len(starts), 30).astype(int) - 1]
        centre, least = u[starts], values[starts]
        shape, each = np.tile(0.05**2 * np.eye(self.size), (30, 1, 1)), np.arange(30)
        for _ in range(30 * self.size):
            steps = rng.normal(size=(30, 100, self.size)) @ np.linalg.cholesky(shape).swapaxes(1, 2)
            cloud = (centre[:, None] + steps).clip(0, 1)
            cloud[:, 0] = centre
            values = self.feasible_values(cloud)
            order = np.argsort(values, axis=1, kind="stable")[:, :12]
            moves = cloud[each[:, None], order] - centre[:, None]
            shape = (
                0.6 * shape + 0.4 * moves.swapaxes(1, 2) @ moves / 12 + 1e-16 * np.eye(self.size)
            )
            centre, least = cloud[each, order[:, 0]], values.min(axis=1)
        return float(least.min())

    @cached_property
    def yardstick(self) -> tuple[float, float]:
        least = self.searched() if self.known is None else self.known
        if self.scale is not None:
            return least, self.scale
        values = self._sample[1]
        return least, float(np.median(values[np.isfinite(values)]) - least)

    def gap(self, row: Any) -> float:
        """0 at the optimum; 1 at the median, for no answer, or a sigma beyond a limit."""
        if row is None:
            return 1.0
        *limits, value = (float(stage(row)) for stage in self.stages)
        slack = self.sigmas or [0.0] * len(limits)
        if np.isnan(value) or not all(g <= s for g, s in zip(limits, slack, strict=False)):
            return 1.0
        return float(np.clip((value - self.yardstick[0]) / self.yardstick[1], 0, 1))


def cube(size: int) -> dict[str, Variable | Choice]:
    return {f"x{k + 1}": Variable(0, 1) for k in range(size)}


@dataclass(frozen=True)
class Sum:
    """The sum of some terms [A, w, p] of one kind, less a shift."""

    kind: str
    terms: Sequence[Sequence[Any]]
    shift: float = 0.0

    @cached_property
    def _arrays(self) -> list[Any]:
        return [np.array(each) for each in zip(*self.terms, strict=True)]

    def __call__(self, u: Any) -> Any:
        a, w, p = self._arrays
        return _TERMS[self.kind](w * (u[..., None, :] - p)) @ a - self.shift


@cache
def from_file(name: str) -> list[FieldProblem]:
    """The problems of two or more variables in several.json or noisy.json."""
    problems = []
    for row in json.loads(Path(__file__).with_name(name).read_text("utf-8")):
        specs = [*row["constraints"], row["objective"]]
        stages = [Sum(spec["kind"], spec["terms"], spec["shift"]) for spec in specs]
        title = f"{row['id']} {row['objective']['kind']}"
        facts = [spec["sigma"] for spec in specs], row["f_min"], row["scale"]
        problems += [FieldProblem(title, cube(row["d"]), stages, *facts)] * (row["d"] > 1)
    return problems


def random_sum(kind: str, size: int, rng: np.random.Generator) -> Sum:
    """A function like those of several.json."""
    count = {"wave": 5, "wells": 4}.get(kind, size + 1)
    if kind == "wells":
        w = rng.uniform(3, 11, (count, size)) / size**0.5
    else:
        w = rng.normal(size=(count, size))
        lengths = rng.uniform(*{"wave": (2, 14), "kinks": (1, 4), "bowl": (1, 6)}[kind], count)
        w *= (lengths / np.linalg.norm(w, axis=1))[:, None]
    p = rng.random((count, size))
    if kind in ("kinks", "bowl"):
        p = rng.uniform(0.15, 0.85, size) + rng.normal(0, 0.08, (count, size))
    return Sum(kind, list(zip(rng.uniform(0.3, 1, count), w, p, strict=True)))


def limited(functions: Sequence[Function], rows: Any, rng: np.random.Generator) -> list[Function]:
    """The functions as constraints, each of which 40% to 80% of the remaining rows meet."""
    constraints: list[Function] = []
    for function in functions:
        values = function(rows)
        limit = float(np.quantile(values, rng.uniform(0.4, 0.8)))
        constraints.append(lambda x, function=function, limit=limit: function(x) - limit)
        rows = rows[values <= limit]
    return constraints


@cache
def generated(seed: int, sizes: Sequence[int], noise: float = 0.0) -> list[FieldProblem]:
    """For each size, every kind with 0 to 3 constraints; with noise, 0 or 1."""
    problems = []
    for place, size in enumerate(sizes):
        for number in range(8 if noise else 16):
            rng = np.random.default_rng([seed, place, number, round(1000 * noise)])
            kinds = [*rng.choice(list(_TERMS), number // 4), list(_TERMS)[number % 4]]
            *limits, objective = (random_sum(kind, size, rng) for kind in kinds)
            rows = rng.random((4000, size))
            stages = [*limited(limits, rows, rng), objective]
            sizes_ = [stage(rows).std() for stage in stages[:-1]]
            sizes_.append(np.median(values := objective(rows)) - values.min())
            name, sigmas = f"{seed}.{place}.{number} {kinds[-1]}", [noise * each for each in sizes_]
            problems.append(FieldProblem(name, cube(size), stages, sigmas))
    return problems


@cache
def simulators() -> list[FieldProblem]:
    """The four problems of two variables in simulators.npz."""
    from scipy.interpolate import RegularGridInterpolator

    def surface(table: Any, steps: bool) -> Function:
        grid = [np.linspace(0, 1, count) for count in table.shape]
        values = RegularGridInterpolator(grid, table, "nearest" if steps else "linear")
        return lambda u: values(u).reshape(u.shape[:-1])

    with np.load(Path(__file__).with_name("simulators.npz")) as data:
        return [
            FieldProblem(name, cube(2), list(map(surface, data[name], data[f"{name}.steps"])))
            for name in data
            if data[name].ndim == 3
        ]


@dataclass
class FieldRun:
    """`hit` is the first trial that was right, and `clock` when it ended, on simulated workers.

    `gap` is the answer's at the end, and `gaps` after some trials.
    """

    size: int
    trials: int = 0
    hit: int | None = None
    clock: float | None = None
    gap: float = 1.0
    gaps: dict[int, float] = field(default_factory=dict)
    covers: bool = False
    seconds: float = 0.0
    least: float = np.inf
    leasts: list[float] = field(default_factory=list)
    stop_reason: str | None = None

    def count(self, problem: FieldProblem, row: Any, clock: float = 0.0) -> None:
        """Score a trial. `least` is the best feasible value so far, and `leasts` after each."""
        self.trials += 1
        if all(stage(row) <= 0 for stage in problem.stages[:-1]):
            self.least = min(self.least, float(problem.stages[-1](row)))
        self.leasts.append(self.least)
        if not self.hit and problem.gap(row) <= RIGHT:
            self.hit, self.clock = self.trials, clock


def solve(
    problem: FieldProblem,
    seed: int = 0,
    *,
    by_name: bool = True,
    until_hit: int = 0,
    workers: int = 1,
    look_at: Sequence[int] = (),
    **settings: Any,
) -> FieldRun:
    """Run to the end, or else `until_hit` for at most so many trials a variable.

    That bound is not told to the search. A trial takes 0.5 to 1.5 on the clock.
    """
    rng, run, clock = Random(f"{problem.name} {seed}"), FieldRun(problem.size), 0.0
    count, sigmas = len(problem.stages), problem.sigmas or [0.0] * len(problem.stages)
    optimizer = ALTOptimizer(variables=problem.variables, n_constraints=count - 1, **settings)
    running: list[tuple[float, int, Any]] = []
    while not (until_hit and (run.hit or run.trials >= until_hit * problem.size)):
        began = time.process_time()
        batch = optimizer.ask_batch(workers - len(running))
        run.seconds += time.process_time() - began
        for trial in batch:
            heapq.heappush(running, (clock + rng.uniform(0.5, 1.5), trial.id, problem.row(trial.x)))
        if not running:
            break
        clock, number, row = heapq.heappop(running)
        if (readings := read_in_order(problem.stages, sigmas, row, rng)) is None:
            optimizer.fail(number)
        else:
            optimizer.tell(*([readings] if by_name else [*readings.items()][-1]), trial=number)
        run.count(problem, row, clock)
        if run.trials in look_at:
            advice = optimizer.recommendation
            run.gaps[run.trials] = problem.gap(advice and problem.row(advice.x))
    if not until_hit and (advice := optimizer.recommendation):
        row = problem.row(advice.x)
        run.gap, run.stop_reason = problem.gap(row), optimizer.stop_reason
        run.covers = bool(advice.low <= problem.stages[-1](row) <= advice.high)
    run.gaps = dict.fromkeys(look_at, run.gap) | run.gaps
    return run
