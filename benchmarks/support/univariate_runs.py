"""Run asktell on noise-free problems of one variable."""

from __future__ import annotations

import heapq
from concurrent.futures import ProcessPoolExecutor
from random import Random
from typing import Any

from asktell import ALTOptimizer
from benchmarks.problems.univariate import TRIAL_CAP, Problem, Run
from benchmarks.problems.univariate_suites import suite


def optimizer_for(problem: Problem, **settings: Any) -> ALTOptimizer:
    return ALTOptimizer(problem.bounds, n_constraints=len(problem.constraints), **settings)


def finish(optimizer: ALTOptimizer, problem: Problem) -> ALTOptimizer:
    """Run a campaign to its end."""
    while not optimizer.done:
        optimizer.tell(*problem.evaluate(optimizer.ask()))
    return optimizer


def solve(problem: Problem, **settings: Any) -> Run:
    """Score one sequential run."""
    optimizer = optimizer_for(problem, **{"max_trials": TRIAL_CAP} | settings)
    run = Run(problem)
    while not optimizer.done:
        optimizer.tell(*run.trial(optimizer.ask()))
    return run


def _solve_one(job: tuple[str, int, int, dict[str, Any]]) -> tuple[int, int, int | None, float]:
    name, position, workers, settings = job
    run, clock = solve_in_parallel(suite(name)[position], workers, **settings)
    return run.trials, run.evaluations, run.hit, clock


def solve_suite(name: str, workers: int = 1, **settings: Any) -> tuple[list[Run], float]:
    """Return the score of each problem of a suite, and the total simulated time."""
    problems = suite(name)
    jobs = [(name, position, workers, settings) for position in range(len(problems))]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(_solve_one, jobs, chunksize=4))
    runs = [Run(problem, *row[:3]) for problem, row in zip(problems, rows, strict=True)]
    return runs, sum(row[3] for row in rows)


def solve_in_parallel(problem: Problem, workers: int, **settings: Any) -> tuple[Run, float]:
    """Return the score of a run on simulated workers, and the simulated time at which it ended.

    A trial takes a random 0.5 to 1.5 units of time.
    """
    optimizer = optimizer_for(problem, **{"max_trials": TRIAL_CAP} | settings)
    run = Run(problem)
    rng = Random(problem.name)
    clock = 0.0
    running: list[tuple[float, int, float]] = []
    while True:
        for trial in optimizer.ask_batch(workers - len(running)):
            heapq.heappush(running, (clock + rng.uniform(0.5, 1.5), trial.id, trial.x))
        if not running:
            return run, clock
        clock, number, x = heapq.heappop(running)
        optimizer.tell(*run.trial(x), trial=number)
