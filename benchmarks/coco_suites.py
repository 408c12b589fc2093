"""The gap to the optimum on COCO's bbob and bbob-constrained suites, beside COBYQA.

Needs: coco-experiment.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks.problems.coco import SUITES, coco
from benchmarks.problems.multivariate import BUDGET, solve
from benchmarks.problems.univariate_noisy import RIGHT
from benchmarks.support.multivariate_peers import cobyqa
from benchmarks.support.reporting import Table, in_parallel, make_tables

# In trials per variable.
_CHECKPOINTS = (5, 10, BUDGET)
_LEAST_GAP = 1e-4
# Tuning used the instances under 8.
_INSTANCES = range(11, 16)


def _gaps(suite: str, instance: int, position: int, method: str) -> Any:
    """Return the gap of the best feasible trial at each checkpoint."""
    problem = coco(suite, instance)[position]
    optimum, scale = problem.optimum_and_scale
    # With this scale a run hits, and so ends early, once its gap is the least that counts.
    strict = replace(problem, scale=scale * _LEAST_GAP / RIGHT)
    run = solve(strict, until_hit=BUDGET) if method == "guided" else cobyqa(strict, until_hit=True)
    values = np.array([run.best_values[: count * problem.size][-1] for count in _CHECKPOINTS])
    return ((values - optimum) / scale).clip(_LEAST_GAP, 1)


def gaps() -> Table:
    methods = ("guided", "COBYQA")
    rows = []
    for suite in SUITES:
        positions = range(len(coco(suite)))
        row = [suite]
        for method in methods:
            found = in_parallel(_gaps, list(product([suite], _INSTANCES, positions, [method])))
            geometric_means = np.exp(np.log(found).mean(axis=0))
            row.append(", ".join(f"{gap:.4f}" for gap in geometric_means))
        rows.append(row)
    return ["Suite", *methods], rows


if __name__ == "__main__":
    make_tables(__doc__, "coco", gaps)
