"""The gap left on stochastic simulators of SimOpt, from its starting points, beside PyBADS.

A trial is the mean of a few fresh replications, and a run has 20 trials per variable. The answer is
judged by 400 other replications, the same for all. Its gap is (value - best) / (start - best), for
the best known value: above 1 it is worse than the start, and it may fall below 0. SimOpt is by
Eckman, Henderson and Shashaani.

Needs: simoptlib, and PyBADS and Optuna for the peers.
"""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from asktell import ALTOptimizer
from benchmarks.support.from_a_start import chosen_problems, publish_rows, suite_arguments
from benchmarks.support.reporting import in_parallel

# For each problem: its range, the replications in a trial, and the best value known.
KNOWN = json.loads(Path(__file__).parent.joinpath("problems", "stochastic.json").read_text())
TRIALS_PER_VARIABLE = 20
JUDGING_REPLICATIONS = 400
JUDGING_STREAM = 0


class Answer(NamedTuple):
    """A solver's point, and any 90% interval that it gives for the value there."""

    x: np.ndarray
    interval: tuple[float, float] | None = None


class Score(NamedTuple):
    problem: str
    gap: float
    interval_holds: bool | None


class Simulator:
    """A problem to minimize, with random streams of its own for each seed."""

    def __init__(self, name: str, seed: int) -> None:
        from simopt.directory import problem_directory

        self._problem = problem_directory[name]()
        self._replications = KNOWN[name]["replications"]
        self._trial_streams = self._streams(JUDGING_STREAM + 1 + seed)
        self.size = self._problem.dim
        self.names = [f"x{k}" for k in range(self.size)]
        self.low, self.high = KNOWN[name]["range"]
        start = np.array(self._problem.factors["initial_solution"], dtype=float)
        self.start = start.clip(self.low, self.high)
        self.budget = TRIALS_PER_VARIABLE * self.size

    def _streams(self, number: int) -> list[Any]:
        from mrg32k3a.mrg32k3a import MRG32k3a

        return [MRG32k3a(s_ss_sss_index=[number, k, 0]) for k in range(self._problem.model.n_rngs)]

    def _mean(self, x: Any, replications: int, streams: list[Any]) -> float:
        from simopt.base import Solution

        solution = Solution(tuple(map(float, x)), self._problem)
        solution.attach_rngs(streams, copy=False)
        self._problem.simulate(solution, replications)
        # minmax is 1 for a problem that is maximized, and -1 for one that is minimized.
        return -self._problem.minmax[0] * float(np.mean(solution.objectives[:replications]))

    def trial(self, x: Any) -> float:
        return self._mean(x, self._replications, self._trial_streams)

    def true_value(self, x: np.ndarray) -> float:
        return self._mean(x, JUDGING_REPLICATIONS, self._streams(JUDGING_STREAM))


def guided(simulator: Simulator, seed: int) -> Answer:
    opt = ALTOptimizer(
        variables=dict.fromkeys(simulator.names, (simulator.low, simulator.high)),
        start=dict(zip(simulator.names, simulator.start, strict=True)),
        noise=True,
        max_trials=simulator.budget,
        seed=seed,
    )
    while not opt.done:
        opt.tell(simulator.trial(opt.ask().values()))
    advice = opt.recommendation
    return Answer(np.array(list(advice.x.values())), (advice.low, advice.high))


def bads(simulator: Simulator, seed: int) -> Answer:
    from pybads import BADS

    low = np.full(simulator.size, simulator.low)
    high = np.full(simulator.size, simulator.high)
    # PyBADS wants plausible bounds strictly inside the hard ones, and the start within them.
    plausible_low = low + 0.05 * (high - low)
    plausible_high = high - 0.05 * (high - low)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": simulator.budget,
        "noise_final_samples": 0,
        "display": "off",
        "random_seed": seed,
    }
    solver = BADS(
        lambda x: simulator.trial(np.ravel(x)),
        simulator.start.clip(plausible_low, plausible_high),
        low,
        high,
        plausible_low,
        plausible_high,
        options=options,
    )
    return Answer(np.ravel(solver.optimize()["x"]))


def tpe(simulator: Simulator, seed: int) -> Answer:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = [trial.suggest_float(name, simulator.low, simulator.high) for name in simulator.names]
        return simulator.trial(x)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    study.enqueue_trial(dict(zip(simulator.names, simulator.start, strict=True)))
    study.optimize(objective, simulator.budget)
    return Answer(np.array([study.best_params[name] for name in simulator.names]))


# For each flag, the title of its row and the solver.
METHODS = {
    "guided": ("guided, `noise=True`", guided),
    "bads": ("PyBADS", bads),
    "tpe": ("Optuna TPE", tpe),
}


def run(method: str, name: str, seed: int) -> Score:
    warnings.simplefilter("ignore")
    simulator = Simulator(name, seed)
    _, solve = METHODS[method]
    answer = solve(simulator, seed)
    value = simulator.true_value(answer.x)
    best = KNOWN[name]["best"]
    gap = (value - best) / (simulator.true_value(simulator.start) - best)
    print(f"{method} {name} ({simulator.size} variables), seed {seed}: gap {gap:.3f}", flush=True)
    if answer.interval is None:
        return Score(name, gap, None)
    low, high = answer.interval
    return Score(name, gap, low <= value <= high)


def row(method: str, names: list[str], scores: list[Score]) -> list[object]:
    title, _ = METHODS[method]
    gaps = [mean(each.gap for each in scores if each.problem == name) for name in names]
    worse = f"{sum(each.gap > 1 for each in scores)} of {len(scores)}"
    verdicts = [each.interval_holds for each in scores if each.interval_holds is not None]
    holding = f"{sum(verdicts)} of {len(verdicts)}" if verdicts else ""
    return [title, *(f"{gap:.2f}" for gap in gaps), f"{mean(gaps):.2f}", worse, holding]


def main() -> None:
    parser = suite_arguments(__doc__, METHODS)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    names = chosen_problems(options, KNOWN)
    rows = []
    for method in options.methods:
        jobs = [(method, name, seed) for name in names for seed in range(options.seeds)]
        rows.append(row(method, names, in_parallel(run, jobs)))
    header = ["Method", *names, "Mean gap", "Worse than the start", "90% intervals that hold"]
    publish_rows("stochastic simulators", (header, rows), options)


if __name__ == "__main__":
    main()
