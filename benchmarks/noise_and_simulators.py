"""Gaps and trial counts in one variable, under noise and on tabulated simulations.

Needs: only asktell.
"""

from __future__ import annotations

from statistics import mean, median
from typing import Any

from benchmarks.problems import univariate_noisy
from benchmarks.problems.univariate import TRIAL_CAP
from benchmarks.problems.univariate_noisy import RIGHT, NoisyRun
from benchmarks.support.reporting import Table, in_parallel, make_tables

_CHECKPOINTS = (12, 25)
_SUITES = {
    "Standard": univariate_noisy.noisy,
    "Held-out": lambda: univariate_noisy.generated("held-out", 108),
    "Simulators": univariate_noisy.simulators,
}
# For each row: the suite, the number of seeds, the title and the settings.
_NOISY_ROWS: list[tuple[str, int, str, dict[str, Any]]] = [
    ("Held-out", 1, "guided, `noise=True`", {"noise": True}),
    ("Standard", 5, "guided, `noise=True`", {"noise": True}),
    ("Standard", 2, "The same, told only index and value", {"noise": True, "by_name": False}),
    ("Standard", 3, "guided, noise not declared", {}),
    ("Standard", 1, "alt-plus, its best trial", {"method": "alt-plus"}),
]


def _solve(suite: str, position: int, seed: int, settings: dict[str, Any]) -> NoisyRun:
    problem = _SUITES[suite]()[position]
    return univariate_noisy.solve(problem, seed, checkpoints=_CHECKPOINTS, **settings)


def _runs(suite: str, seeds: int = 1, **settings: Any) -> list[NoisyRun]:
    positions = range(len(_SUITES[suite]()))
    jobs = [(suite, position, seed, settings) for seed in range(seeds) for position in positions]
    return in_parallel(_solve, jobs)


def noisy() -> Table:
    rows = []
    for suite, seeds, label, settings in _NOISY_ROWS:
        runs = _runs(suite, seeds, **settings)
        gaps = [mean(run.gaps[count] for run in runs) for count in _CHECKPOINTS]
        gaps.append(mean(run.gap for run in runs))
        trials = f"{mean(run.trials for run in runs):.1f}"
        is_guided = "method" not in settings
        holds = f"{mean(run.covers for run in runs):.0%}" if is_guided else ""
        rows.append([suite, label, len(runs), *(f"{gap:.4f}" for gap in gaps), trials, holds])
    header = ["Suite", "Method", "Runs", "Gap after 12 trials", "After 25", "At the stop"]
    return [*header, "Mean trials to stop", "Interval holds"], rows


def simulators() -> Table:
    rows = []
    for label, settings in (
        ("guided", {}),
        ("guided, told only index and value", {"by_name": False}),
        ("guided, r = 1.5", {"r": 1.5}),
        ("guided, `max_trials=27`", {"max_trials": 27}),
        ("alt-plus", {"method": "alt-plus"}),
    ):
        runs = _runs("Simulators", **settings)
        right = sum(run.gap <= RIGHT for run in runs)
        to_hit = median(run.right or TRIAL_CAP for run in runs)
        to_stop = median(run.trials for run in runs)
        rows.append([label, f"{right} of {len(runs)}", to_hit, to_stop])
    return ["Method", "Right at the stop", "Median trials to hit", "To stop"], rows


if __name__ == "__main__":
    make_tables(__doc__, "one variable", noisy, simulators)
