"""Noisy readings and real simulators: the gaps and trial counts."""

from __future__ import annotations

from statistics import mean, median
from typing import Any

from benchmarks.problems import univariate_noisy
from benchmarks.support.reporting import arguments, in_parallel, markdown, publish

_SUITES = {
    "noisy.json": univariate_noisy.noisy,
    "held-out": lambda: univariate_noisy.generated("held-out", 108),
    "simulators": univariate_noisy.simulators,
}
# A suite, its seeds, what to call the row, and the settings.
_NOISY: list[tuple[str, int, str, dict[str, Any]]] = [
    ("noisy.json", 5, "guided, `noise=True`", {"noise": True}),
    ("noisy.json", 2, "The same, told only index and value", {"noise": True, "by_name": False}),
    ("noisy.json", 3, "guided, noise not declared", {}),
    ("noisy.json", 1, "alt-plus, its `best`", {"method": "alt-plus"}),
    ("held-out", 1, "guided, `noise=True`", {"noise": True}),
]


def _solve(
    name: str, position: int, seed: int, settings: dict[str, Any]
) -> univariate_noisy.LabRun:
    return univariate_noisy.solve(_SUITES[name]()[position], seed, look_at=(12, 25), **settings)


def _runs(name: str, seeds: int = 1, **settings: Any) -> list[univariate_noisy.LabRun]:
    positions = range(len(_SUITES[name]()))
    jobs = [(name, position, seed, settings) for seed in range(seeds) for position in positions]
    return in_parallel(_solve, jobs)


def main() -> None:
    write, rows = arguments(__doc__).parse_args().write, []
    for name, seeds, label, settings in _NOISY:
        runs = _runs(name, seeds, **settings)
        gaps = [mean(run.gaps[n] for run in runs) for n in (12, 25)] + [mean(r.gap for r in runs)]
        covers = "" if "method" in settings else f"{mean(run.covers for run in runs):.0%}"
        trials = f"{mean(run.trials for run in runs):.1f}"
        rows.append([name, label, len(runs), *(f"{gap:.4f}" for gap in gaps), trials, covers])
    header = [
        "Suite",
        "Method",
        "Runs",
        "Gap after 12",
        "After 25",
        "At the stop",
        "Trials to stop",
    ]
    publish("noisy", markdown([*header, "Interval holds"], rows), write=write)

    rows = []
    for label, settings in (
        ("guided", {}),
        ("guided, told only index and value", {"by_name": False}),
        ("guided, r = 1.5", {"r": 1.5}),
        ("guided, `max_trials=27`", {"max_trials": 27}),
        ("alt-plus", {"method": "alt-plus"}),
    ):
        runs = _runs("simulators", **settings)
        right = sum(run.gap <= univariate_noisy.RIGHT for run in runs)
        counts = median(run.right or 500 for run in runs), median(run.trials for run in runs)
        rows.append([label, right, *counts])
    header = ["Method", "Right, of 11", "Median trials to be right", "To stop"]
    publish("simulators", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
