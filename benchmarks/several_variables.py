"""Trials to find the optimum of 2 to 10 variables, beside COBYQA and Optuna's GPSampler.

The problems are generated (noise-free, noisy, or of mixed variables), published, or tabulated from
simulators.

Needs: Optuna and PyTorch, for the tables `exact`, `published` and `processor`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import mean, median
from typing import Any

from benchmarks.problems import multivariate
from benchmarks.problems.mixed_variables import mixed
from benchmarks.problems.multivariate import BUDGET, MultivariateProblem, MultivariateRun, solve
from benchmarks.problems.multivariate_published import CLASSICS
from benchmarks.problems.univariate_noisy import RIGHT
from benchmarks.support.multivariate_peers import cobyqa, optuna_gp
from benchmarks.support.reporting import Table, in_parallel, make_tables

# Tuning used the seeds 1 and 2.
_HELD_OUT = 100
_SUITES: dict[str, Callable[[], Sequence[MultivariateProblem]]] = {
    "Standard": lambda: multivariate.from_file("several.json"),
    "Held-out": lambda: multivariate.generated(_HELD_OUT, (2, 3, 5)),
    "Ten variables": lambda: multivariate.generated(_HELD_OUT, (10,))[:12],
    "Mixed": lambda: mixed(_HELD_OUT),
    "Standard, noisy": lambda: multivariate.from_file("noisy.json"),
    "Held-out, noisy": lambda: [
        each
        for noise in (0.01, 0.05, 0.15)
        for each in multivariate.generated(_HELD_OUT, (2, 2), noise)
    ],
    "simulators": multivariate.simulators,
    "published": lambda: CLASSICS,
    "every fifth": lambda: multivariate.from_file("several.json")[::5],
}


def _one(
    solver: Callable[..., MultivariateRun], suite: str, position: int, settings: Any
) -> MultivariateRun:
    return solver(_SUITES[suite]()[position], **settings)


def _runs(
    suite: str, solver: Callable[..., MultivariateRun] = solve, **settings: Any
) -> list[MultivariateRun]:
    positions = range(len(_SUITES[suite]()))
    return in_parallel(_one, [(solver, suite, each, settings) for each in positions])


def _to_hit(run: MultivariateRun) -> float:
    """Return the trials per variable to hit. A miss counts as twice the budget."""
    return run.hit / run.size if run.hit and run.hit <= BUDGET * run.size else 2 * BUDGET


def _scores(runs: Sequence[MultivariateRun]) -> list[str]:
    """Return the share solved, and the median trials per variable to hit."""
    counts = list(map(_to_hit, runs))
    return [f"{mean(each <= BUDGET for each in counts):.0%}", f"{median(counts):.1f}"]


def _at_the_stop(runs: Sequence[MultivariateRun]) -> list[str]:
    return [
        f"{mean(run.gap <= RIGHT for run in runs):.0%}",
        f"{mean(run.trials / run.size for run in runs):.1f}",
        f"{mean(run.stop_reason == 'stalled' for run in runs):.0%}",
    ]


def exact() -> Table:
    """Score the noise-free problems. With ten variables, a run ends when it hits."""
    rows = []

    def add_until_hit(suite: str, method: str, runs: Sequence[MultivariateRun]) -> None:
        rows.append([suite, method, *_scores(runs), "", "", ""])

    for suite in ("Held-out", "Standard", "Mixed", "Ten variables"):
        if suite == "Ten variables":
            add_until_hit(suite, "guided", _runs(suite, until_hit=BUDGET))
        else:
            runs = _runs(suite)
            rows.append([suite, "guided", *_scores(runs), *_at_the_stop(runs)])
        if suite in ("Held-out", "Standard"):
            by_index = _runs(suite, until_hit=BUDGET, by_name=False)
            add_until_hit(suite, "guided, told only index and value", by_index)
        add_until_hit(suite, "COBYQA", _runs(suite, cobyqa, until_hit=True))
        if suite == "Mixed":
            add_until_hit(suite, "Optuna GP", _runs(suite, optuna_gp, until_hit=True))
    header = ["Suite", "Method", "Solved", "Median trials per variable to hit"]
    return [*header, "Right at the stop", "Mean trials per variable to stop", "Stalled"], rows


def noisy() -> Table:
    checkpoints = (24, 50)
    rows = []
    for suite, seeds, label, settings in (
        ("Held-out, noisy", 1, "`noise=True`", {"noise": True}),
        ("Standard, noisy", 4, "`noise=True`", {"noise": True}),
        ("Standard, noisy", 1, "Not declared", {}),
    ):
        runs = []
        for seed in range(seeds):
            runs += _runs(suite, seed=seed, checkpoints=checkpoints, **settings)
        gaps = [mean(run.gaps[count] for run in runs) for count in checkpoints]
        gaps.append(mean(run.gap for run in runs))
        trials = f"{mean(run.trials for run in runs):.0f}"
        holds = f"{mean(run.covers for run in runs):.0%}"
        rows.append([suite, label, len(runs), *(f"{gap:.3f}" for gap in gaps), trials, holds])
    header = ["Suite", "Noise", "Runs", "Gap after 24 trials", "After 50", "At the stop"]
    return [*header, "Mean trials to stop", "Interval holds"], rows


def simulators() -> Table:
    told = zip(_SUITES["simulators"](), _runs("simulators"), strict=True)
    rows = [[problem.name, run.hit or "missed", run.trials] for problem, run in told]
    return ["Simulator", "Trials to hit", "To stop"], rows


def published() -> Table:
    peers = _runs("published", optuna_gp), _runs("published", cobyqa)
    rows = []
    for problem, *runs in zip(CLASSICS, *peers, strict=True):
        runs.insert(0, solve(problem, max_trials=BUDGET * problem.size))
        cells = [f"{run.hit or 'missed'}; {run.least:.5g}".replace("inf", "none") for run in runs]
        rows.append([problem.name, problem.size, f"{problem.known:.5g}", *cells])
    return ["Problem", "Variables", "Optimum", "guided", "Optuna GP", "COBYQA"], rows


def workers() -> Table:
    """Compare the simulated time to hit with one worker's, on the problems that both solve."""
    alone = _runs("Standard", until_hit=BUDGET)
    rows = []
    for count in (4, 8):
        runs = _runs("Standard", until_hit=2 * BUDGET, workers=count)
        pairs = zip(alone, runs, strict=True)
        clocks = [(one.clock, many.clock) for one, many in pairs if one.clock and many.clock]
        overall = sum(one for one, _ in clocks) / sum(many for _, many in clocks)
        typical = median(one / many for one, many in clocks)
        _, to_hit = _scores(runs)
        rows.append([count, len(clocks), f"{overall:.2f}", f"{typical:.2f}", to_hit])
    return ["Workers", "Problems", "Overall speed-up", "Median speed-up", "Median to hit"], rows


def _seconds_per_trial(runs: Sequence[MultivariateRun]) -> float:
    return sum(run.seconds for run in runs) / sum(run.trials for run in runs)


def processor() -> Table:
    """Compare the processor time to choose a point, over 50 trials."""
    ours = _seconds_per_trial(_runs("every fifth", max_trials=50, r=10))
    theirs = _seconds_per_trial(_runs("every fifth", optuna_gp, trials=50))
    row = [f"{ours * 1e3:.0f} ms", f"{theirs * 1e3:.0f} ms", f"{ours / theirs:.2f}"]
    return ["guided", "Optuna GP", "Ratio"], [row]


if __name__ == "__main__":
    make_tables(__doc__, "several", exact, noisy, simulators, published, workers, processor)
