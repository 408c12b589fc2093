"""Trials to calibrate published kinetic models from wrong guesses, beside DFO-LS and SciPy.

The models and their measured data are from the PEtab benchmark collection (Hass et al., 2019).

Parameters are fitted in logarithms. Each range spans four decades about the published value, off
centre, and each guess is wrong by up to a factor of 3. A run has 30 trials per variable. A trial
hits when its chi-squared exceeds the published fit's by at most 10% or the number of parameters,
whichever is more.

Needs: the data folder (kinetics/), libroadrunner, python-libsbml and DFO-LS.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from asktell import ALTOptimizer, Match, Variable
from benchmarks.problems.petab import KineticModel
from benchmarks.support.data_folder import add_folder_argument, data_path
from benchmarks.support.from_a_start import (
    Outcome,
    RunOver,
    chosen_problems,
    median_to_hit,
    publish_rows,
    solved,
    suite_arguments,
)
from benchmarks.support.reporting import in_parallel

# The folder of each model in the collection.
MODELS = {
    "Boehm": "Boehm_JProteomeRes2014",
    "Bruno": "Bruno_JExpBot2016",
    "Crauste": "Crauste_CellSystems2017",
    "Fujita": "Fujita_SciSignal2010",
    "Lucarelli": "Lucarelli_CellSystems2018",
    "Schwen": "Schwen_PONE2014",
}
TRIALS_PER_VARIABLE = 30
DECADES = 4
GUESS_FACTOR = 3
# The peers cannot be told of a failure, so they get a large residual. Larger ones would overflow.
FAILED_RESIDUAL = 1e6
LARGEST_RESIDUAL = 1e50

load = cache(KineticModel)


class Calibration:
    """A model with random ranges and a random guess. `start` is in the unit cube of logarithms."""

    def __init__(self, model: KineticModel, seed: int) -> None:
        rng = np.random.default_rng(seed)
        published = [model.published[name] for name in model.fitted]
        self.model = model
        self.size = len(published)
        self.budget = TRIALS_PER_VARIABLE * self.size
        self.log_low = np.log10(published) - rng.uniform(1, DECADES - 1, self.size)
        log_guess = np.log10(published) + rng.uniform(-1, 1, self.size) * np.log10(GUESS_FACTOR)
        self.start = (log_guess - self.log_low) / DECADES
        reference = model.chi_squared(model.curve(published))
        self._good_enough = reference + max(self.size, 0.1 * reference)
        self.trials = 0
        self.hit: int | None = None

    def values(self, u: np.ndarray | float) -> np.ndarray:
        return 10 ** (self.log_low + DECADES * u)

    def trial(self, values: np.ndarray | list[float]) -> np.ndarray:
        self.trials += 1
        curve = self.model.curve(values)
        if self.hit is None and self.model.chi_squared(curve) <= self._good_enough:
            self.hit = self.trials
        return curve

    def residuals(self, u: np.ndarray) -> np.ndarray:
        """Make a trial for a peer."""
        if self.hit or self.trials >= self.budget:
            raise RunOver
        residuals = self.model.residuals(self.trial(self.values(u)))
        residuals = np.nan_to_num(residuals, nan=FAILED_RESIDUAL)
        return residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)


def guided(problem: Calibration, *, until_hit: bool, scope: str = "global") -> str | None:
    """Run asktell, and return why it stopped."""
    model = problem.model
    ranges = zip(model.fitted, problem.values(0.0), problem.values(1.0), strict=True)
    opt = ALTOptimizer(
        variables={name: Variable(low, high, log=True) for name, low, high in ranges},
        match={"y": Match(model.data, sd=model.sd)},
        start=dict(zip(model.fitted, problem.values(problem.start), strict=True)),
        scope=scope,
        max_trials=problem.budget,
    )
    while not opt.done:
        opt.tell({"y": problem.trial(list(opt.ask().values()))})
        if until_hit and problem.hit:
            return None
    return str(opt.stop_reason)


def with_restarts(solve: Callable[[Calibration, np.ndarray], None], problem: Calibration) -> None:
    """Run a peer from the guess, and then from random points near it, until it hits."""
    rng = np.random.default_rng(0)
    start = problem.start
    with suppress(RunOver):
        while not problem.hit:
            solve(problem, start)
            start = (problem.start + rng.normal(0, 0.1, problem.size)).clip(0, 1)


def dfo_ls(problem: Calibration, start: np.ndarray) -> None:
    import dfols

    np.random.seed(0)
    dfols.solve(
        problem.residuals,
        start,
        bounds=(np.zeros(problem.size), np.ones(problem.size)),
        rhobeg=0.025,
        rhoend=1e-5,
        maxfun=problem.budget,
        do_logging=False,
    )


def scipy_trf(problem: Calibration, start: np.ndarray) -> None:
    least_squares(problem.residuals, start, bounds=(0, 1), diff_step=1e-4, x_scale=0.1)


# For each flag, the title of its row and the solver.
METHODS = {
    "guided": ("guided", partial(guided, until_hit=True)),
    "dfols": ("DFO-LS", partial(with_restarts, dfo_ls)),
    "scipy": ("SciPy `least_squares`", partial(with_restarts, scipy_trf)),
    "to-stop": ("guided, to the stop", partial(guided, until_hit=False)),
    "local": ('guided, `scope="local"`', partial(guided, until_hit=False, scope="local")),
}


def run(method: str, name: str, folder: Path, seed: int) -> Outcome:
    warnings.simplefilter("ignore")
    problem = Calibration(load(folder), seed)
    _, solve = METHODS[method]
    stop_reason = solve(problem)
    print(
        f"{method} {name} ({problem.size} parameters), guess {seed}: hit {problem.hit}, "
        f"{stop_reason or 'ended'} at {problem.trials}",
        flush=True,
    )
    return Outcome(name, problem.size, problem.budget, problem.hit, problem.trials, stop_reason)


def row(method: str, names: list[str], outcomes: list[Outcome]) -> list[object]:
    title, _ = METHODS[method]
    false_stops = ""
    if method not in ("dfols", "scipy"):
        false_stops = str(sum(each.is_false_stop for each in outcomes))
    cells = [title, solved(outcomes), median_to_hit(outcomes), false_stops]
    for name in names:
        hits = [str(each.hit or "missed") for each in outcomes if each.problem == name]
        cells.append(", ".join(hits))
    return cells


def main() -> None:
    parser = suite_arguments(__doc__, METHODS)
    add_folder_argument(parser)
    parser.add_argument("--seeds", type=int, default=4, help="guesses for each model")
    parser.set_defaults(methods=["guided", "dfols", "scipy"])
    options = parser.parse_args()
    names = chosen_problems(options, MODELS)
    folders = {name: data_path(options.folder, f"kinetics/{MODELS[name]}") for name in names}
    seeds = range(options.seeds)
    rows = []
    for method in options.methods:
        jobs = [(method, name, folders[name], seed) for name in names for seed in seeds]
        rows.append(row(method, names, in_parallel(run, jobs)))
    header = ["Method", "Solved", "Median trials per variable to hit", "False stops", *names]
    publish_rows("kinetic models", (header, rows), options)


if __name__ == "__main__":
    main()
