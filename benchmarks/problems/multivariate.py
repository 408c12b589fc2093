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
from benchmarks.problems.univariate_noisy import RIGHT, read_in_order, told

# A function takes points as the rows of an array. A category is its index in the Choice.
Function = Callable[[Any], Any]
# In trials per variable.
BUDGET = 25
_TERMS = {
    "wave": lambda t: np.sin(t.sum(axis=-1)),
    "wells": lambda t: -1 / (1 + (t * t).sum(axis=-1)),
    "kinks": lambda t: np.abs(t.sum(axis=-1)),
    "bowl": lambda t: np.cosh(t.sum(axis=-1)),
}


def values_at(domain: Variable | Choice, u: Any) -> Any:
    """Return a variable's values at the positions `u`, which lie between 0 and 1."""
    if isinstance(domain, Choice):
        index = np.minimum((u * len(domain.values)).astype(int), len(domain.values) - 1)
        return np.array(domain.values)[index] if domain.ordered else index
    low = domain.low
    high = domain.high
    x = low * (high / low) ** u if domain.log else low + u * (high - low)
    if domain.step:
        x = low + np.rint((x - low) / domain.step) * domain.step
    return np.clip(x, low, high)


@dataclass(frozen=True)
class MultivariateProblem:
    """A problem of several variables, to be minimized.

    `stages` are the constraints, which hold at or under 0, and then the objective. NaN is a failed
    trial. `sigmas` has the standard deviation of each stage's noise. `known` is the optimum, and
    `scale` is how far the median feasible value lies above it. Each of these two is found by
    sampling unless it is given.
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
        """Return the points at some positions in the unit cube, one in each row."""
        columns = (values_at(d, u[..., k]) for k, d in enumerate(self.variables.values()))
        return np.stack(list(columns), axis=-1).astype(float)

    def row(self, x: Mapping[str, Any]) -> Any:
        """Return a point that is given by name as a row, which is what the functions take."""
        row = []
        for name, domain in self.variables.items():
            is_category = isinstance(x[name], str)
            row.append(domain.values.index(x[name]) if is_category else x[name])
        return np.array(row, float)

    def feasible_values(self, u: Any) -> Any:
        """Return the objective at some positions, with infinity where infeasible or failed."""
        *constraints, value = (stage(self.rows(u)) for stage in self.stages)
        is_feasible = np.all([g <= 0 for g in constraints], axis=0) & ~np.isnan(value)
        return np.where(is_feasible, value, np.inf)

    @cached_property
    def _sample(self) -> tuple[Any, Any]:
        """Random positions and their `feasible_values`. More are drawn if few are feasible."""
        for count in (100_000, 3_000_000):
            u = np.random.default_rng(0).random((count, self.size))
            values = self.feasible_values(u)
            if np.isfinite(values).sum() > 100:
                break
        return u, values

    def searched(self) -> float:
        """Return the least value that an evolution strategy finds.

        It runs 30 populations of 100 points, each from one of the sample's better points. Each
        adapts its covariance to the moves of its best 12.
        """
        u, values = self._sample
        rng = np.random.default_rng(1)
        starts = np.argsort(values)[: min(3000, np.isfinite(values).sum())]
        starts = starts[np.geomspace(1, len(starts), 30).astype(int) - 1]
        centre = u[starts]
        least = values[starts]
        covariance = np.tile(0.05**2 * np.eye(self.size), (30, 1, 1))
        each = np.arange(30)
        for _ in range(30 * self.size):
            factor = np.linalg.cholesky(covariance).swapaxes(1, 2)
            steps = rng.normal(size=(30, 100, self.size)) @ factor
            cloud = (centre[:, None] + steps).clip(0, 1)
            cloud[:, 0] = centre
            values = self.feasible_values(cloud)
            order = np.argsort(values, axis=1, kind="stable")[:, :12]
            moves = cloud[each[:, None], order] - centre[:, None]
            covariance = (
                0.6 * covariance
                + 0.4 * moves.swapaxes(1, 2) @ moves / 12
                + 1e-16 * np.eye(self.size)
            )
            centre = cloud[each, order[:, 0]]
            least = values.min(axis=1)
        return float(least.min())

    @cached_property
    def optimum_and_scale(self) -> tuple[float, float]:
        """The optimum, and how far the median feasible value lies above it."""
        least = self.searched() if self.known is None else self.known
        if self.scale is not None:
            return least, self.scale
        values = self._sample[1]
        return least, float(np.median(values[np.isfinite(values)]) - least)

    def gap(self, row: Any) -> float:
        """Return (value - optimum) / (median - optimum) at a point, clipped to between 0 and 1.

        The gap is 1 for no point, for a failure, and for a constraint violated by over one sigma.
        """
        if row is None:
            return 1.0
        *limits, value = (float(stage(row)) for stage in self.stages)
        slack = self.sigmas or [0.0] * len(limits)
        if np.isnan(value) or not all(g <= s for g, s in zip(limits, slack, strict=False)):
            return 1.0
        optimum, scale = self.optimum_and_scale
        return float(np.clip((value - optimum) / scale, 0, 1))


def cube(size: int) -> dict[str, Variable | Choice]:
    """Return the variables of the unit cube."""
    return {f"x{k + 1}": Variable(0, 1) for k in range(size)}


@dataclass(frozen=True)
class Sum:
    """The function sum(A * term(w * (u - p))) - shift, over the `terms` [A, w, p] of one kind."""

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
def from_file(name: str) -> list[MultivariateProblem]:
    """Return the problems of two or more variables in several.json or noisy.json."""
    problems = []
    for row in json.loads(Path(__file__).with_name(name).read_text("utf-8")):
        if row["d"] == 1:
            continue
        specs = [*row["constraints"], row["objective"]]
        stages = [Sum(spec["kind"], spec["terms"], spec["shift"]) for spec in specs]
        title = f"{row['id']} {row['objective']['kind']}"
        sigmas = [spec["sigma"] for spec in specs]
        problems.append(
            MultivariateProblem(title, cube(row["d"]), stages, sigmas, row["f_min"], row["scale"])
        )
    return problems


def random_sum(kind: str, size: int, rng: np.random.Generator) -> Sum:
    """Return a random function like those of several.json."""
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
    """Return the functions shifted into constraints. Each admits 40% to 80% of the rows left."""
    constraints: list[Function] = []
    for function in functions:
        values = function(rows)
        limit = float(np.quantile(values, rng.uniform(0.4, 0.8)))
        constraints.append(lambda x, function=function, limit=limit: function(x) - limit)
        rows = rows[values <= limit]
    return constraints


@cache
def generated(seed: int, sizes: Sequence[int], noise: float = 0.0) -> list[MultivariateProblem]:
    """Return, for each number of variables, every kind of objective with 0 to 3 constraints.

    With `noise`, which is a share of each function's variation, there are 0 or 1 constraints.
    """
    problems = []
    for place, size in enumerate(sizes):
        for number in range(8 if noise else 16):
            rng = np.random.default_rng([seed, place, number, round(1000 * noise)])
            kinds = [*rng.choice(list(_TERMS), number // 4), list(_TERMS)[number % 4]]
            *limits, objective = (random_sum(kind, size, rng) for kind in kinds)
            rows = rng.random((4000, size))
            stages = [*limited(limits, rows, rng), objective]
            values = objective(rows)
            variations = [stage(rows).std() for stage in stages[:-1]]
            variations.append(np.median(values) - values.min())
            sigmas = [noise * each for each in variations]
            name = f"{seed}.{place}.{number} {kinds[-1]}"
            problems.append(MultivariateProblem(name, cube(size), stages, sigmas))
    return problems


@cache
def simulators() -> list[MultivariateProblem]:
    """Return the four tabulated simulations of two variables in simulators.npz."""
    from scipy.interpolate import RegularGridInterpolator

    def surface(table: Any, steps: bool) -> Function:
        grid = [np.linspace(0, 1, count) for count in table.shape]
        values = RegularGridInterpolator(grid, table, "nearest" if steps else "linear")
        return lambda u: values(u).reshape(u.shape[:-1])

    with np.load(Path(__file__).with_name("simulators.npz")) as data:
        return [
            MultivariateProblem(
                name, cube(2), list(map(surface, data[name], data[f"{name}.steps"]))
            )
            for name in data
            if data[name].ndim == 3
        ]


@dataclass
class MultivariateRun:
    """The score of one run.

    `hit` is the number of the first trial with a gap of at most RIGHT, and `clock` the simulated
    time at which it ended. `gap` is that of the final recommendation, `covers` says whether its
    interval holds the true value, and `gaps` has the recommendation's gap at each checkpoint.
    `least` is the best feasible value so far, and `best_values` has it after each trial. `seconds`
    is the processor time spent in choosing points.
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
    best_values: list[float] = field(default_factory=list)
    stop_reason: str | None = None

    def count(self, problem: MultivariateProblem, row: Any, clock: float = 0.0) -> None:
        """Score a trial at the point `row`, which ended at the simulated time `clock`."""
        self.trials += 1
        if all(stage(row) <= 0 for stage in problem.stages[:-1]):
            self.least = min(self.least, float(problem.stages[-1](row)))
        self.best_values.append(self.least)
        if not self.hit and problem.gap(row) <= RIGHT:
            self.hit = self.trials
            self.clock = clock


def solve(
    problem: MultivariateProblem,
    seed: int = 0,
    *,
    by_name: bool = True,
    until_hit: int = 0,
    workers: int = 1,
    checkpoints: Sequence[int] = (),
    **settings: Any,
) -> MultivariateRun:
    """Run asktell on a problem until it stops, and return the score.

    With `until_hit`, the run ends at the first hit or after that many trials per variable, and the
    search is not told of that bound. With `by_name` it is told each value up to the first
    violation, and otherwise only the last. A trial takes 0.5 to 1.5 units of simulated time.
    """
    rng = Random(f"{problem.name} {seed}")
    run = MultivariateRun(problem.size)
    clock = 0.0
    count = len(problem.stages)
    sigmas = problem.sigmas or [0.0] * len(problem.stages)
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
        readings = read_in_order(problem.stages, sigmas, row, rng)
        if readings is None:
            optimizer.fail(number)
        else:
            optimizer.tell(*told(readings, by_name=by_name), trial=number)
        run.count(problem, row, clock)
        if run.trials in checkpoints:
            advice = optimizer.recommendation
            run.gaps[run.trials] = problem.gap(advice and problem.row(advice.x))
    advice = None if until_hit else optimizer.recommendation
    if advice:
        row = problem.row(advice.x)
        run.gap = problem.gap(row)
        run.stop_reason = optimizer.stop_reason
        run.covers = bool(advice.low <= problem.stages[-1](row) <= advice.high)
    run.gaps = dict.fromkeys(checkpoints, run.gap) | run.gaps
    return run
