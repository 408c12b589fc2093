"""The time to choose a point with many constraints, and with many variables beside Optuna's GP.

The functions are smooth and generated, and every output is told. Times are of the processor, and
leave out the first d + 1 points, which need no model. Each run has a fresh process to itself, so
that the peak memory is its own. Compare the ratios: the times depend on the machine.

Needs: Linux or macOS, and Optuna with PyTorch unless --no-peer is given.
"""

from __future__ import annotations

import math
import resource
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import mean
from typing import NamedTuple

import numpy as np

from asktell import ALTOptimizer, SearchFinished
from benchmarks.support.reporting import Table, arguments, markdown, publish

FEW_VARIABLES = 10
MANY_VARIABLES = 50
MANY_CONSTRAINTS = 30


class SmoothProblem:
    """A rippled bowl in the unit cube, under curved constraints that hold at the start.

    A problem with more constraints has the same objective, and the same first constraints.
    """

    def __init__(self, size: int, constraints: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.names = [f"x{k}" for k in range(size)]
        self.start = rng.uniform(0.3, 0.7, size)
        self._centre = rng.uniform(0.1, 0.9, size)
        self._mixing = np.eye(size) + rng.normal(size=(size, size)) / (2 * math.sqrt(size))
        # For each constraint, the direction in which it rises and the one in which it bends.
        directions = rng.normal(size=(constraints, 2, size)) / math.sqrt(size)
        self._slopes = directions[:, 0]
        self._bends = directions[:, 1]

    def objective(self, x: np.ndarray) -> float:
        z = self._mixing @ (x - self._centre)
        return float(np.sum(z**2 + 0.05 * np.sin(4 * z) ** 2))

    def constraints(self, x: np.ndarray) -> np.ndarray:
        step = x - self.start
        return self._slopes @ step + np.sin(self._bends @ step) ** 2 - 0.2


class Timing(NamedTuple):
    """The seconds for each point during the descent and after it, and the peak memory in MB."""

    descent: list[float]
    afterwards: list[float]
    trials: int
    megabytes: float

    @property
    def seconds(self) -> list[float]:
        return self.descent + self.afterwards


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2**20 if sys.platform == "darwin" else peak / 2**10


def time_guided(size: int, constraints: int, trials: int, seed: int) -> Timing:
    problem = SmoothProblem(size, constraints, seed)
    opt = ALTOptimizer(
        variables=dict.fromkeys(problem.names, (0, 1)),
        n_constraints=constraints,
        start=dict(zip(problem.names, problem.start, strict=True)),
        max_trials=trials,
        seed=seed,
    )
    descent = []
    afterwards = []
    for number in range(trials):
        began = time.process_time()
        try:
            point = opt.ask()
        except SearchFinished:
            break
        seconds = time.process_time() - began
        if number > size:
            # This is read after the ask, so that its model fits cannot shorten that.
            advice = opt.recommendation
            if advice and advice.locally_optimal:
                afterwards.append(seconds)
            else:
                descent.append(seconds)
        x = np.array(list(point.values()))
        outputs = [*problem.constraints(x), problem.objective(x)]
        opt.tell(dict(zip(opt.settings.stage_names, outputs, strict=True)))
    return Timing(descent, afterwards, len(opt.trials), peak_megabytes())


def time_optuna(size: int, trials: int, seed: int) -> Timing:
    import optuna

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = SmoothProblem(size, 0, seed)
    ranges = dict.fromkeys(problem.names, optuna.distributions.FloatDistribution(0, 1))
    sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=size + 1)
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(dict(zip(problem.names, problem.start, strict=True)))
    seconds = []
    for number in range(trials):
        began = time.process_time()
        trial = study.ask(ranges)
        if number > size:
            seconds.append(time.process_time() - began)
        x = np.array([trial.params[name] for name in problem.names])
        study.tell(trial, problem.objective(x))
    return Timing(seconds, [], trials, peak_megabytes())


def in_fresh_process(function: Callable[..., Timing], *values: int) -> Timing:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *values).result()


def milliseconds(seconds: list[float]) -> str:
    return f"{1000 * mean(seconds):.0f} ms" if seconds else ""


def ratio(seconds: list[float], reference: list[float]) -> str:
    return f"{mean(seconds) / mean(reference):.2f}" if seconds and reference else ""


def constraints(options: Namespace) -> Table:
    one = in_fresh_process(time_guided, FEW_VARIABLES, 1, options.trials, options.seed)
    many = in_fresh_process(
        time_guided, FEW_VARIABLES, MANY_CONSTRAINTS, options.trials, options.seed
    )
    phases = [
        ("Until a local optimum is reached", one.descent, many.descent),
        ("Afterwards", one.afterwards, many.afterwards),
        ("All", one.seconds, many.seconds),
    ]
    rows = []
    for title, with_one, with_many in phases:
        times = [milliseconds(with_one), milliseconds(with_many)]
        rows.append([title, *times, ratio(with_many, with_one)])
    return ["Points", "1 constraint", f"{MANY_CONSTRAINTS} constraints", "Ratio"], rows


def variables(options: Namespace) -> Table:
    timings = {}
    for count in (0, MANY_CONSTRAINTS):
        title = f"guided, {count} constraints" if count else "guided"
        timings[title] = in_fresh_process(
            time_guided, MANY_VARIABLES, count, options.trials, options.seed
        )
    reference = []
    if not options.no_peer:
        trials = timings["guided"].trials
        timings["Optuna GP"] = in_fresh_process(time_optuna, MANY_VARIABLES, trials, options.seed)
        reference = timings["Optuna GP"].seconds
    rows = []
    for title, timing in timings.items():
        times = [milliseconds(timing.seconds), ratio(timing.seconds, reference)]
        rows.append([title, timing.trials, *times, f"{timing.megabytes:.0f} MB"])
    return ["Method", "Trials", "Mean time per point", "Ratio to Optuna GP", "Peak memory"], rows


def main() -> None:
    tables = {"constraints": constraints, "variables": variables}
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=list(tables), help="the tables to make")
    parser.add_argument("--trials", type=int, default=200, help="the budget of each run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peer", action="store_true", help="leave out Optuna")
    options = parser.parse_args()
    for name in options.only or tables:
        publish(f"scaling {name}", markdown(*tables[name](options)), write=options.write)


if __name__ == "__main__":
    main()
