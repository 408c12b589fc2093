"""How often the 90% intervals hold the true value, given noisy measurements at random points.

Needs: only asktell.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from asktell import ALTOptimizer
from asktell._campaign.trials.told import read_result
from asktell._optimizer import session_of
from benchmarks.problems.multivariate import cube, random_sum
from benchmarks.support.reporting import Table, in_parallel, make_tables

SIZES = (1, 2, 3, 5)
COUNTS = (15, 50, 120, 400, 2000)
_KINDS = ("wave", "wells", "kinks", "bowl")
_NOISES = (0.1, 0.3, 1.0)
_PREDICTIONS = 20
# Tuning used the numbers under 100.
_NUMBERS = range(100, 136)


def held(size: int, count: int, number: int) -> tuple[bool, float]:
    """Return whether the recommendation's interval holds, and the share that do at random points.

    The problem has `size` variables and `count` measurements. `number` picks its function.
    """
    rng = np.random.default_rng([size, count, number])
    function = random_sum(_KINDS[number % 4], size, rng)
    u = rng.random((count, size))
    noise = _NOISES[number % 3] * function(rng.random((1000, size))).std()
    variables = cube(size)
    optimizer = ALTOptimizer(variables=variables, noise=True)

    def point(row: Any) -> dict[str, float]:
        return dict(zip(variables, row.tolist(), strict=True))

    with session_of(optimizer).write() as draft:
        for row, value in zip(u, rng.normal(function(u), noise).tolist(), strict=True):
            draft.add(point(row), read_result(draft.settings, value))
    best = optimizer.recommendation
    others = rng.random((_PREDICTIONS, size))
    holds_at_best = best.low <= function(np.array(list(best.x.values()))) <= best.high
    holds_elsewhere = []
    for row, true in zip(others, function(others), strict=True):
        predicted = optimizer.predict(point(row))["objective"]
        holds_elsewhere.append(predicted.low <= true <= predicted.high)
    return bool(holds_at_best), np.mean(holds_elsewhere)


def coverage() -> Table:
    found = in_parallel(held, list(product(SIZES, COUNTS, _NUMBERS)))
    shares = np.reshape(found, (len(SIZES), len(COUNTS), len(_NUMBERS), 2))
    groups = {f"{count:,} measurements": shares[:, k] for k, count in enumerate(COUNTS)}
    for k, size in enumerate(SIZES):
        groups["1 variable" if size == 1 else f"{size} variables"] = shares[k]
    rows = [
        [title, f"{each[..., 0].mean():.0%}", f"{each[..., 1].mean():.0%}"]
        for title, each in groups.items()
    ]
    return ["Problems with", "Holds at the recommendation", "Holds at random points"], rows


if __name__ == "__main__":
    make_tables(__doc__, "interval", coverage)
