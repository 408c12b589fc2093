"""Trials to fit a curve to data, on NIST's reference datasets and on generated fits.

`match` tells asktell the whole curve, beside DFO-LS and SciPy's least_squares. `sum_of_squares`
tells it only that sum, beside COBYQA. `long_curves` times campaigns whose curves have many points.

Needs: the data folder (fits.json), and DFO-LS.
"""

from __future__ import annotations

import logging
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from asktell import ALTOptimizer, AskTellWarning
from asktell._optimizer import session_of
from asktell._views.status import status_lines
from benchmarks.problems import generated_curves, multivariate
from benchmarks.problems.curve_fits import BUDGET, HIT, Fit, as_sum_of_squares, curve_of, nist_fits
from benchmarks.support.from_a_start import RunOver
from benchmarks.support.multivariate_peers import cobyqa
from benchmarks.support.reporting import Table, in_parallel, make_tables

# The peers cannot be told of a failure, so they get this residual. Larger ones would overflow.
_LARGEST_RESIDUAL = 1e50


class Fitted(NamedTuple):
    """The score of one run. `hit` is the first trial that hit. Only asktell has the rest."""

    hit: int | None
    trials: int = 0
    is_converged: bool = False
    errors_agree: bool = False


def _median_to_hit(fits: Sequence[Fit], runs: Sequence[Fitted]) -> float:
    """Return the median trials per variable to hit. A miss counts as twice the budget."""
    pairs = zip(fits, runs, strict=True)
    return median(run.hit / len(fit["ranges"]) if run.hit else 2 * BUDGET for fit, run in pairs)


def _false_stops(runs: Sequence[Fitted]) -> int:
    return sum(run.is_converged and not run.hit for run in runs)


def _guided(fit: Fit) -> Fitted:
    warnings.simplefilter("ignore", AskTellWarning)
    ranges = {f"b{k}": each for k, each in enumerate(fit["ranges"])}
    curve = curve_of(fit)
    opt = ALTOptimizer(variables=ranges, match={"y": fit["y"]}, max_trials=BUDGET * len(ranges))
    while not opt.done:
        opt.tell({"y": curve(opt.ask().values())})
    hits = [t.id for t in opt.trials if t.value is not None and t.value <= HIT * fit["rss"]]
    ratios = np.array(list(opt.recommendation.errors.values())) / fit["deviations"]
    return Fitted(
        hit=min(hits, default=None),
        trials=len(opt.trials),
        is_converged=opt.stop_reason == "converged",
        errors_agree=(abs(ratios - 1) <= 0.25).all(),
    )


def _with_restarts(fit: Fit, solve: Callable[[Any, Any], object]) -> Fitted:
    """Run a peer in the unit cube: from the centre, and then from random points, until it hits."""
    low, high = np.transpose(fit["ranges"])
    curve = curve_of(fit)
    sums = []

    def residuals(u: Any) -> Any:
        found = np.nan_to_num(curve(low + u * (high - low)) - fit["y"], nan=_LARGEST_RESIDUAL)
        found = found.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        sums.append((found**2).sum())
        if sums[-1] <= HIT * fit["rss"] or len(sums) == BUDGET * len(low):
            raise RunOver
        return found

    start = np.full(len(low), 0.5)
    rng = np.random.default_rng(0)
    with suppress(RunOver), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            solve(residuals, start)
            start = rng.random(len(low))
    return Fitted(len(sums) if sums[-1] <= HIT * fit["rss"] else None)


def _dfo_ls(fit: Fit) -> Fitted:
    import dfols

    logging.disable()
    size = len(fit["ranges"])
    bounds = (np.zeros(size), np.ones(size))
    return _with_restarts(fit, lambda f, u: dfols.solve(f, u, bounds=bounds))


def _scipy(fit: Fit) -> Fitted:
    return _with_restarts(fit, lambda f, u: least_squares(f, u, bounds=(0, 1)))


def match(folder: Path | None) -> Table:
    """Compare the methods that are told the whole curve."""
    suites = {
        "NIST": nist_fits(folder),
        "Generated": [fit for seed in range(100, 104) for fit in generated_curves.generated(seed)],
    }
    methods = {"guided": _guided, "DFO-LS": _dfo_ls, "SciPy `least_squares`": _scipy}
    rows = []
    for (suite, fits), (name, method) in product(suites.items(), methods.items()):
        runs = in_parallel(method, [(fit,) for fit in fits])
        solved = [run for run in runs if run.hit]
        at_the_stop = ["", "", ""]
        if method is _guided:
            pairs = zip(fits, runs, strict=True)
            to_stop = median(run.trials / len(fit["ranges"]) for fit, run in pairs)
            agreeing = f"{sum(run.errors_agree for run in solved)} of {len(solved)}"
            at_the_stop = [f"{to_stop:.1f}", _false_stops(runs), agreeing]
        to_hit = f"{_median_to_hit(fits, runs):.2f}"
        rows.append([suite, name, f"{len(solved)} of {len(runs)}", to_hit, *at_the_stop])
    header = ["Fits", "Method", "Solved", "Median trials per variable to hit", "To stop"]
    return [*header, "False stops", "Standard errors within 25%"], rows


def _guided_on_sum(fit: Fit) -> Fitted:
    problem = as_sum_of_squares(fit)
    run = multivariate.solve(problem, max_trials=BUDGET * problem.size)
    return Fitted(run.hit, run.trials, is_converged=run.stop_reason == "converged")


def _cobyqa_on_sum(fit: Fit) -> Fitted:
    return Fitted(cobyqa(as_sum_of_squares(fit), until_hit=True, budget=BUDGET).hit)


def sum_of_squares(folder: Path | None) -> Table:
    """Compare the methods that are told only the sum of squares."""
    fits = nist_fits(folder)
    rows = []
    for name, method in (("guided", _guided_on_sum), ("COBYQA", _cobyqa_on_sum)):
        runs = in_parallel(method, [(fit,) for fit in fits])
        missed = [fit["name"] for fit, run in zip(fits, runs, strict=True) if not run.hit]
        solved = f"{len(fits) - len(missed)} of {len(fits)}"
        false_stops = _false_stops(runs) if name == "guided" else ""
        to_hit = f"{_median_to_hit(fits, runs):.1f}"
        rows.append([name, solved, to_hit, false_stops, ", ".join(missed)])
    return ["Method", "Solved", "Median trials per variable to hit", "False stops", "Missed"], rows


def _seconds(points: int, trials: int, scratch: str) -> dict[str, float]:
    """Return the seconds to `choose` a point, to `open` the campaign, and to give its `status`.

    The last includes opening it.
    """
    t = np.linspace(0, 5, points)
    rng = np.random.default_rng(0)
    path = f"{scratch}/{points}-{trials}.db"

    def curve(a: float, k: float, c: float) -> Any:
        return a * np.exp(-k * t) + c * np.sin(t)

    ranges = dict.fromkeys("akc", (0.1, 3))
    with ALTOptimizer(variables=ranges, match={"y": curve(2, 0.7, 1)}, storage=path) as opt:
        for row in rng.uniform(0.1, 3, (trials - len(opt.trials), 3)):
            opt.add(dict(zip(ranges, row, strict=True)), {"y": curve(*row)})
        search = session_of(opt.copy()).campaign.search
    began = time.perf_counter()
    search.propose(1)
    chosen = time.perf_counter()
    with ALTOptimizer.load(path) as opt:
        opened = time.perf_counter()
        status_lines(session_of(opt).campaign)
    ended = time.perf_counter()
    return {"choose": chosen - began, "open": opened - chosen, "status": ended - chosen}


def long_curves() -> Table:
    """Compare the times for long curves with those for curves of 10 points."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for title, step, points, trials in (
            ("Choosing a point at 30 trials", "choose", 1000, 30),
            ("Opening 300 trials", "open", 10_000, 300),
            ("Opening them, and `status`", "status", 10_000, 300),
        ):
            times = [[_seconds(n, trials, scratch)[step] for n in (points, 10)] for _ in range(5)]
            long, short = np.median(times, axis=0) * 1e3
            cells = [f"{long:.0f} ms", f"{short:.0f} ms", f"{long / short:.2f}"]
            rows.append([title, f"{points:,}", *cells])
    return ["What", "Points per curve", "Time", "With 10 points", "Ratio"], rows


if __name__ == "__main__":
    make_tables(__doc__, "curve fitting", long_curves, from_data=[match, sum_of_squares])
