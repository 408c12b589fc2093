"""Generated screens with the features of published ones, for tests that need no data folder."""

from __future__ import annotations

from itertools import product

import numpy as np

from benchmarks.problems.screens import Screen

# The axes on which each random effect depends, and its standard deviation.
_EFFECTS = [((0,), 0.4), ((1,), 1.2), ((2,), 0.5), ((0, 1), 0.3), ((1, 2), 0.4)]


def reaction_screen(seed: int) -> Screen:
    """Return 1,728 yields over three categorical variables that interact, and two numeric ones."""
    rng = np.random.default_rng(seed)
    counts = {"base": 4, "ligand": 12, "solvent": 4}
    levels = {name: [f"{name} {k}" for k in range(count)] for name, count in counts.items()}
    levels |= {"concentration": [0.05, 0.1, 0.2], "temperature": [80, 100, 120]}
    shape = [len(each) for each in levels.values()]
    score = rng.normal(0, 0.15, shape)
    for axes, sd in _EFFECTS:
        score += rng.normal(0, sd, [count if k in axes else 1 for k, count in enumerate(shape)])
    by_concentration = np.array([0, 0.2, 0.1])[:, None]
    by_temperature = np.array([0, 0.3, 0.5])
    yields = 100 / (1 + np.exp(1.5 - (score + by_concentration + by_temperature)))
    table = dict(zip(product(*levels.values()), yields.ravel().tolist(), strict=True))
    return Screen("reaction", levels, table, is_grid=True)


def spike_screen(seed: int) -> Screen:
    """Return a grid of 108 points with a rough trend, and an isolated spike as its best.

    The spike differs from the best of the other points in the variable `c` alone.
    """
    rng = np.random.default_rng(seed)
    levels = {"a": [1, 2, 3], "b": [1, 2, 3], "c": [1, 2, 3, 4], "d": [1, 2, 3]}
    points = list(product(*levels.values()))
    trend = np.array(points) @ [-1, 1, 0.6, -1]
    results = np.exp(0.3 * trend + rng.normal(0, 0.35, len(points)))
    table = dict(zip(points, results.tolist(), strict=True))
    a, b, c, d = max(table, key=table.get)
    farthest = max(levels["c"], key=lambda level: abs(level - c))
    table[a, b, farthest, d] = 3 * max(table.values())
    return Screen("spike", levels, table, is_grid=True)
