"""How often the 90% intervals hold, for readings at random points."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from asktell import ALTOptimizer
from asktell._campaign.trials.told import read_result
from asktell._optimizer import session_of
from benchmarks.problems.multivariate import cube, random_sum
from benchmarks.support.reporting import Table, in_parallel

SIZES, COUNTS = (1, 2, 3, 5), (15, 50, 120, 400, 2000)
_KINDS, _NOISES, _PREDICTIONS = ("wave", "wells", "kinks", "bowl"), (0.1, 0.3, 1.0), 20


def held(size: int, count: int, number: int) -> tuple[bool, float]:
    """Whether the recommendation's interval holds, and the share that do at other points."""
    rng = np.random.default_rng([size, count, number])
    function, u = random_sum(_KINDS[number % 4], size, rng), rng.random((count, size))
    noise = _NOISES[number % 3] * function(rng.random((1000, size))).std()
    optimizer = ALTOptimizer(variables=(variables := cube(size)), noise=True)

    def point(row: Any) -> dict[str, float]:
        return dict(zip(variables, row.tolist(), strict=True))

    with session_of(optimizer).write() as draft:
        for row, value in zip(u, rng.normal(function(u), noise).tolist(), strict=True):
            draft.add(point(row), read_result(draft.settings, value))
    best, others = optimizer.recommendation, rng.random((_PREDICTIONS, size))
    found = (optimizer.predict(point(row))["objective"] for row in others)
    return (
        bool(best.low <= function(np.array([*best.x.values()])) <= best.high),
        np.mean([f.low <= true <= f.high for f, true in zip(found, function(others), strict=True)]),
    )


def intervals(numbers: range = range(100, 136)) -> Table:
    """Tuning used the numbers under 100."""
    found = in_parallel(held, list(product(SIZES, COUNTS, numbers)))
    shares = np.reshape(found, (len(SIZES), len(COUNTS), len(numbers), 2))
    groups = {f"{n:,} readings": shares[:, k] for k, n in enumerate(COUNTS)}
    groups |= {f"{n} variable{'s' * (n > 1)}": shares[k] for k, n in enumerate(SIZES)}
    rows = [
        [title, *(f"{each[..., k].mean():.0%}" for each in groups.values())]
        for k, title in enumerate(["The recommendation's", "At random points"])
    ]
    return ["Intervals that hold", *groups], rows
