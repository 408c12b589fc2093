"""Matching data and trading several objectives, beside the peers."""

from __future__ import annotations

import logging
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from asktell import ALTOptimizer, AskTellWarning
from asktell._optimizer import session_of
from asktell._views.status import status_lines
from benchmarks.problems import curve_fits, generated_curves, multi_objective
from benchmarks.support.reporting import Table, in_parallel, make_tables

_SEEDS = (0, 1)


class Fitted(NamedTuple):
    """The trial that hit, and for our own method how it ended."""

    hit: int | None
    trials: int = 0
    is_converged: bool = False
    errors_hold: bool = False


def _guided(fit: dict[str, Any]) -> Fitted:
    warnings.simplefilter("ignore", AskTellWarning)
    ranges, curve = (
        {f"b{k}": each for k, each in enumerate(fit["ranges"])},
        curve_fits.curve_of(fit),
    )
    opt = ALTOptimizer(
        variables=ranges, match={"y": fit["y"]}, max_trials=curve_fits.BUDGET * len(ranges)
    )
    while not opt.done:
        opt.tell({"y": curve(opt.ask().values())})
    hits = (
        t.id for t in opt.trials if t.value is not None and t.value <= curve_fits.HIT * fit["rss"]
    )
    ratios = np.array([*opt.recommendation.errors.values()]) / fit["deviations"]
    is_converged = opt.stop_reason == "converged"
    return Fitted(next(hits, None), len(opt.trials), is_converged, (abs(ratios - 1) <= 0.25).all())


def _restarted(fit: dict[str, Any], solve: Callable[[Any, Any], object]) -> Fitted:
    """A peer works in the unit cube. It starts in the middle, and then at random."""
    (low, high), curve, sums = np.transpose(fit["ranges"]), curve_fits.curve_of(fit), []

    def residuals(u: Any) -> Any:
        found = np.nan_to_num(curve(low + u * (high - low)) - fit["y"], nan=1e50).clip(-1e50, 1e50)
        sums.append((found**2).sum())
        if sums[-1] <= curve_fits.HIT * fit["rss"] or len(sums) == curve_fits.BUDGET * len(low):
            raise StopIteration
        return found

    start, rng = np.full(len(low), 0.5), np.random.default_rng(0)
    with suppress(StopIteration), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            solve(residuals, start)
            start = rng.random(len(low))
    return Fitted(len(sums) if sums[-1] <= curve_fits.HIT * fit["rss"] else None)


def _dfo_ls(fit: dict[str, Any]) -> Fitted:
    import dfols

    logging.disable()
    return _restarted(fit, lambda f, u: dfols.solve(f, u, bounds=(0 * u, 0 * u + 1)))


def _scipy(fit: dict[str, Any]) -> Fitted:
    return _restarted(fit, lambda f, u: least_squares(f, u, bounds=(0, 1)))


def match() -> Table:
    suites = {
        "NIST": curve_fits.datasets(),
        "Generated": [f for k in range(100, 104) for f in generated_curves.generated(k)],
    }
    methods, rows = {"guided": _guided, "DFO-LS": _dfo_ls, "SciPy `least_squares`": _scipy}, []
    for (suite, problems), (name, method) in product(suites.items(), methods.items()):
        runs = in_parallel(method, [(each,) for each in problems])
        pairs = [(run, len(each["ranges"])) for run, each in zip(runs, problems, strict=True)]
        solved, own = [run for run in runs if run.hit], [""] * 3
        if method is _guided:
            own = [
                f"{median(run.trials / size for run, size in pairs):.1f}",
                sum(run.is_converged and not run.hit for run in runs),
                f"{sum(run.errors_hold for run in solved)} of {len(solved)}",
            ]
        to_hit = median(run.hit / size if run.hit else 2 * curve_fits.BUDGET for run, size in pairs)
        rows.append([suite, name, f"{len(solved)} of {len(runs)}", f"{to_hit:.2f}", *own])
    ends = ["To stop", '"Converged" with no hit', "Errors within 25%"]
    return ["Suite", "Method", "Solved", "Median to hit", *ends], rows


def hypervolume() -> Table:
    names, columns = [*multi_objective.NAMES, *multi_objective.OTHERS, multi_objective.TABLE], []
    for name in names:
        multi_objective.problem(name)
    for method in (multi_objective.guided, multi_objective.optuna_gp):
        found = in_parallel(multi_objective.scored, list(product([method], names, _SEEDS)))
        each, count = (
            np.reshape(found, (len(names), len(_SEEDS), 3)).mean(axis=1),
            len(multi_objective.NAMES),
        )
        rows = [*each[:count], each[:count].mean(axis=0), *each[count:]]
        columns.append(
            [f"{a:.3f}, {b:.3f}" for a, b, _ in rows] + [f"{each[:count, 2].mean() * 1e3:.0f} ms"]
        )
    titles = [f"`{name}`" for name in names]
    titles = [
        *titles[:count],
        "Mean of those",
        *titles[count:],
        "Processor time a trial, on the six",
    ]
    return ["Problem", "guided", "Optuna GP"], list(map(list, zip(titles, *columns, strict=True)))


def _seconds(size: int, trials: int, folder: str) -> list[float]:
    """To choose a point, to open the campaign, and to open it and give its status."""
    t, rng, path = np.linspace(0, 5, size), np.random.default_rng(0), f"{folder}/{size}-{trials}.db"

    def curve(a: float, k: float, c: float) -> Any:
        return a * np.exp(-k * t) + c * np.sin(t)

    ranges = dict.fromkeys("akc", (0.1, 3))
    with ALTOptimizer(variables=ranges, match={"y": curve(2, 0.7, 1)}, storage=path) as opt:
        for row in rng.uniform(0.1, 3, (trials - len(opt.trials), 3)):
            opt.add(dict(zip(ranges, row, strict=True)), {"y": curve(*row)})
        search = session_of(opt.copy()).campaign.search
    times = [time.perf_counter()]
    search.propose(1)
    times.append(time.perf_counter())
    with ALTOptimizer.load(path) as opt:
        times.append(time.perf_counter())
        status_lines(session_of(opt).campaign)
    return [times[1] - times[0], times[2] - times[1], time.perf_counter() - times[1]]


def cost() -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for title, k, size, trials in (
            ("Choosing a point at 30 trials", 0, 1000, 30),
            ("Opening 300 trials", 1, 10_000, 300),
            ("Opening them, and `status`", 2, 10_000, 300),
        ):
            times = [[_seconds(n, trials, folder)[k] for n in (size, 10)] for _ in range(5)]
            long, short = np.median(times, axis=0) * 1e3
            rows.append(
                [title, f"{size:,}", f"{long:.0f} ms", f"{short:.0f} ms", f"{long / short:.2f}"]
            )
    return ["What", "Points a curve", "Time", "With 10 points", "Ratio"], rows


if __name__ == "__main__":
    make_tables(__doc__, "aims", match, hypervolume, cost)
