"""Problems that other people wrote: NIST's fits, COCO and measured screens. And the intervals."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product
from statistics import median
from typing import Any

import numpy as np

from benchmarks.error_bars import told_sd
from benchmarks.interval_coverage import intervals
from benchmarks.problems import coco as suites
from benchmarks.problems import curve_fits, screens
from benchmarks.problems.multivariate import BUDGET, FieldRun, solve
from benchmarks.problems.univariate_noisy import RIGHT
from benchmarks.support.multivariate_peers import cobyqa
from benchmarks.support.reporting import Table, in_parallel, make_tables

_MARKS, _LEAST_GAP = (5, 10, BUDGET), 1e-4
# Tuning used the seeds under 4 and from 100, and the instances under 8.
_SEEDS, _RANDOM_SEEDS, _FRESH_INSTANCES = range(10, 100), range(2000), range(11, 16)


def _fit(position: int, is_ours: bool) -> FieldRun:
    problem = curve_fits.fits()[position]
    if is_ours:
        return solve(problem, max_trials=curve_fits.BUDGET * problem.size)
    return cobyqa(problem, until_hit=True, budget=curve_fits.BUDGET)


def nist() -> Table:
    rows = []
    for name in ("guided", "COBYQA"):
        runs = in_parallel(_fit, [(k, name == "guided") for k in range(len(curve_fits.fits()))])
        trials = median(run.hit / run.size if run.hit else 2 * curve_fits.BUDGET for run in runs)
        missed = (p.name for p, run in zip(curve_fits.fits(), runs, strict=True) if not run.hit)
        wrong = sum(run.stop_reason == "converged" and not run.hit for run in runs)
        solved = sum(bool(run.hit) for run in runs)
        rows.append(
            [name, solved, f"{trials:.1f}", wrong if name == "guided" else "", ", ".join(missed)]
        )
    return ["Method", "Solved, of 12", "Median to hit", '"Converged" with no hit', "Missed"], rows


def _coco_gaps(suite: str, instance: int, position: int, is_ours: bool) -> Any:
    """A run ends early once its gap is the least that counts."""
    problem = suites.coco(suite, instance)[position]
    least, scale = problem.yardstick
    strict = replace(problem, scale=scale * _LEAST_GAP / RIGHT)
    run = solve(strict, until_hit=BUDGET) if is_ours else cobyqa(strict, until_hit=True)
    values = np.array([run.leasts[: mark * problem.size][-1] for mark in _MARKS])
    return ((values - least) / scale).clip(_LEAST_GAP, 1)


def coco() -> Table:
    rows = []
    for suite in suites.SUITES:
        positions, cells = range(len(suites.coco(suite))), []
        for instances, is_ours in product(([1], _FRESH_INSTANCES), (True, False)):
            gaps = in_parallel(_coco_gaps, list(product([suite], instances, positions, [is_ours])))
            cells.append(", ".join(f"{gap:.4f}" for gap in np.exp(np.log(gaps).mean(axis=0))))
        rows.append([suite, *cells])
    return ["Suite", "Instance 1: guided", "COBYQA", "11 to 15: guided", "COBYQA"], rows


def screen() -> Table:
    names, columns = [name for name, each in screens.screens().items() if each.is_grid], []
    for method, seeds in (
        (screens.at_random, _RANDOM_SEEDS),
        (screens.guided, _SEEDS),
        (partial(screens.guided, noise=True), _SEEDS),
    ):
        columns.append(screens.gap_cells(screens.scores(method, names, seeds), 2))
    rows = zip([*(f"`{name}`" for name in names), "Mean"], *columns, strict=True)
    return ["Table", "Random", "guided", "guided, `noise=True`"], list(map(list, rows))


if __name__ == "__main__":
    make_tables(__doc__, "outside", nist, coco, screen, intervals, told_sd)
