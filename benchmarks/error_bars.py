"""What telling each reading's standard deviation buys, where noise differs tenfold over a range."""

from __future__ import annotations

from itertools import product

import numpy as np

from asktell import ALTOptimizer
from benchmarks.problems.multivariate import cube, random_sum
from benchmarks.support.reporting import Table, in_parallel

SIZES, _KINDS, _TRIALS_EACH = (1, 2), ("wave", "wells", "kinks", "bowl"), 25


def solve(size: int, number: int, *, is_told: bool) -> tuple[float, bool, float]:
    """The gap, whether the recommendation's interval holds, and the share that do elsewhere."""
    rng = np.random.default_rng([size, number])
    function, variables = random_sum(_KINDS[number % 4], size, rng), cube(size)
    values, others = function(rng.random((40_000, size))), rng.random((20, size))
    least, scale = values.min(), np.median(values) - values.min()
    # With so small a tolerance it does not stop early, so both ways spend the whole budget.
    opt = ALTOptimizer(
        variables=variables, noise=True, tolerance=1e-9 * scale, max_trials=_TRIALS_EACH * size
    )
    while not opt.done:
        u = np.array([*opt.ask().values()])
        sd = 0.03 * scale * 10 ** (u[0] if number % 8 < 4 else 1 - u[0])
        opt.tell(rng.normal(function(u), sd), sd=sd if is_told else None)
    best = opt.recommendation
    true = float(function(np.array([*best.x.values()])))
    found = (opt.predict(dict(zip(variables, row, strict=True)))["objective"] for row in others)
    held = [f.low <= each <= f.high for f, each in zip(found, function(others), strict=True)]
    return max(true - least, 0) / scale, best.low <= true <= best.high, float(np.mean(held))


def _both(size: int, number: int) -> list[tuple[float, bool, float]]:
    return [solve(size, number, is_told=each) for each in (True, False)]


def told_sd(numbers: range = range(200, 248)) -> Table:
    found = np.array(in_parallel(_both, list(product(SIZES, numbers))))
    rows = [
        [
            title,
            f"{gaps.mean():.3f}",
            f"{np.exp(np.log(gaps.clip(1e-3)).mean()):.4f}",
            *(f"{e.mean():.0%}" for e in held),
        ]
        for title, (gaps, *held) in zip(("Told", "Left out"), found.transpose(1, 2, 0), strict=True)
    ]
    return [
        "`sd`",
        "Mean gap",
        "Geometric mean",
        "The recommendation's interval holds",
        "Elsewhere",
    ], rows
