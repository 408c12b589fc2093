"""What is gained by telling each measurement's standard deviation, where the noise varies tenfold.

Needs: only asktell.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from asktell import ALTOptimizer
from benchmarks.problems.multivariate import cube, random_sum
from benchmarks.support.reporting import Table, in_parallel, make_tables

SIZES = (1, 2)
_KINDS = ("wave", "wells", "kinks", "bowl")
_TRIALS_EACH = 25
_NUMBERS = range(200, 248)


def solve(size: int, number: int, *, is_told: bool) -> tuple[float, bool, float]:
    """Return the final gap, whether its interval holds, and the share that do elsewhere."""
    rng = np.random.default_rng([size, number])
    function = random_sum(_KINDS[number % 4], size, rng)
    variables = cube(size)
    values = function(rng.random((40_000, size)))
    others = rng.random((20, size))
    least = values.min()
    scale = np.median(values) - values.min()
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


def told_sd() -> Table:
    found = np.array(in_parallel(_both, list(product(SIZES, _NUMBERS))))
    rows = []
    for k, title in enumerate(("Told", "Left out")):
        gaps, holds_at_best, holds_elsewhere = found[:, k].T
        geometric_mean = np.exp(np.log(gaps.clip(1e-3)).mean())
        holding = [f"{holds_at_best.mean():.0%}", f"{holds_elsewhere.mean():.0%}"]
        rows.append([title, f"{gaps.mean():.3f}", f"{geometric_mean:.4f}", *holding])
    header = ["`sd`", "Mean gap", "Geometric mean gap"]
    return [*header, "Holds at the recommendation", "Holds at random points"], rows


if __name__ == "__main__":
    make_tables(__doc__, "error bars", told_sd)
