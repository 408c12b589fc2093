"""Several variables: exact, noisy, mixed and published problems, real simulators, and workers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import mean, median
from typing import Any

from benchmarks.problems import multivariate
from benchmarks.problems.mixed_variables import mixed
from benchmarks.problems.multivariate import BUDGET, FieldProblem, FieldRun, solve
from benchmarks.problems.multivariate_published import CLASSICS
from benchmarks.problems.univariate_noisy import RIGHT
from benchmarks.support.multivariate_peers import cobyqa, optuna_gp
from benchmarks.support.reporting import Table, in_parallel, make_tables

# Tuning used the seeds 1 and 2.
_HELD_OUT = 100
_SUITES: dict[str, Callable[[], Sequence[FieldProblem]]] = {
    "several.json": lambda: multivariate.from_file("several.json"),
    "held-out": lambda: multivariate.generated(_HELD_OUT, (2, 3, 5)),
    "ten variables": lambda: multivariate.generated(_HELD_OUT, (10,))[:12],
    "mixed": lambda: mixed(_HELD_OUT),
    "noisy.json": lambda: multivariate.from_file("noisy.json"),
    "noisy held-out": lambda: [
        each
        for noise in (0.01, 0.05, 0.15)
        for each in multivariate.generated(_HELD_OUT, (2, 2), noise)
    ],
    "simulators": multivariate.simulators,
    "published": lambda: CLASSICS,
    "every fifth": lambda: multivariate.from_file("several.json")[::5],
}


def _one(solver: Callable[..., FieldRun], suite: str, position: int, settings: Any) -> FieldRun:
    return solver(_SUITES[suite]()[position], **settings)


def _runs(suite: str, solver: Callable[..., FieldRun] = solve, **settings: Any) -> list[FieldRun]:
    positions = range(len(_SUITES[suite]()))
    return in_parallel(_one, [(solver, suite, each, settings) for each in positions])


def _to_hit(run: FieldRun) -> float:
    """In trials a variable. A miss counts as twice the budget."""
    return run.hit / run.size if run.hit and run.hit <= BUDGET * run.size else 2 * BUDGET


def _scores(runs: Sequence[FieldRun]) -> list[str]:
    counts = list(map(_to_hit, runs))
    return [f"{mean(each <= BUDGET for each in counts):.0%}", f"{median(counts):.1f}"]


def exact() -> Table:
    rows = []
    for suite in ("several.json", "held-out", "mixed", "ten variables"):
        runs = _runs(suite, **{"until_hit": BUDGET} if suite == "ten variables" else {})
        stop = [
            f"{mean(r.gap <= RIGHT for r in runs):.0%}",
            f"{mean(r.trials / r.size for r in runs):.1f}",
            f"{mean(r.stop_reason == 'stalled' for r in runs):.0%}",
        ]
        rows.append(
            [suite, "guided", *_scores(runs), *([""] * 3 if suite == "ten variables" else stop)]
        )
        others = {"COBYQA": _runs(suite, cobyqa, until_hit=True)}
        if suite == "mixed":
            others["Optuna GP"] = _runs(suite, optuna_gp, until_hit=True)
        elif suite != "ten variables":
            by_index = _runs(suite, until_hit=BUDGET, by_name=False)
            others = {"guided, told only index and value": by_index} | others
        rows += [[suite, name, *_scores(each), "", "", ""] for name, each in others.items()]
    at_the_stop = ["Right at the stop", "Mean to stop", "Stalled"]
    return ["Suite", "Method", "Solved", "Median to hit", *at_the_stop], rows


def noisy() -> Table:
    rows = []
    for suite, seeds, label, settings in (
        ("noisy.json", 4, "`noise=True`", {"noise": True}),
        ("noisy.json", 1, "Not declared", {}),
        ("noisy held-out", 1, "`noise=True`", {"noise": True}),
    ):
        runs = [r for k in range(seeds) for r in _runs(suite, seed=k, look_at=(24, 50), **settings)]
        gaps = [mean(run.gaps[n] for run in runs) for n in (24, 50)] + [mean(r.gap for r in runs)]
        end = f"{mean(run.trials for run in runs):.0f}", f"{mean(run.covers for run in runs):.0%}"
        rows.append([suite, label, len(runs), *(f"{gap:.3f}" for gap in gaps), *end])
    gaps = ["Gap after 24", "After 50", "At the stop"]
    return ["Suite", "Noise", "Runs", *gaps, "Trials to stop", "Interval holds"], rows


def simulators() -> Table:
    told = zip(_SUITES["simulators"](), _runs("simulators"), strict=True)
    rows = [[problem.name, run.hit or "missed", run.trials] for problem, run in told]
    return ["Simulator", "Trials to be right", "To stop"], rows


def published() -> Table:
    peers = _runs("published", optuna_gp), _runs("published", cobyqa)
    rows = []
    for problem, *runs in zip(CLASSICS, *peers, strict=True):
        runs.insert(0, solve(problem, max_trials=BUDGET * problem.size))
        cells = [f"{run.hit or 'missed'}; {run.least:.5g}".replace("inf", "none") for run in runs]
        rows.append([problem.name, problem.size, f"{problem.known:.5g}", *cells])
    return ["Problem", "Variables", "Optimum", "guided", "Optuna GP", "COBYQA"], rows


def workers() -> Table:
    alone, rows = _runs("several.json", until_hit=BUDGET), []
    for count in (4, 8):
        runs = _runs("several.json", until_hit=2 * BUDGET, workers=count)
        both = [(a.clock, b.clock) for a, b in zip(alone, runs, strict=True) if a.clock and b.clock]
        total = sum(a for a, _ in both) / sum(b for _, b in both)
        each = median(a / b for a, b in both)
        rows.append([count, len(both), f"{total:.2f}", f"{each:.2f}", _scores(runs)[1]])
    return ["Workers", "Problems", "Times sooner, in all", "Median", "Median to hit"], rows


def processor() -> Table:
    ours = _runs("every fifth", max_trials=50, r=10)
    peers = _runs("every fifth", optuna_gp, trials=50)
    a, b = (sum(r.seconds for r in runs) / sum(r.trials for r in runs) for runs in (ours, peers))
    return ["guided", "Optuna GP", "Ratio"], [
        [f"{a * 1e3:.0f} ms", f"{b * 1e3:.0f} ms", f"{a / b:.2f}"]
    ]


if __name__ == "__main__":
    make_tables(__doc__, "several", exact, noisy, simulators, published, workers, processor)
