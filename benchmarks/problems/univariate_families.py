"""Families of generated problems of one variable, with awkward shapes, on [0, 1]."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from benchmarks.problems.univariate import Function, Problem

_TERMS: dict[str, Callable[..., Function]] = {
    "wave": lambda a, w, p: lambda u: a * np.sin(w * u + p),
    "kinks": lambda a, w, p: lambda u: a * abs(np.sin(w * u + p)),
    "wells": lambda a, w, p: lambda u: -a / (1 + (w * (u - p)) ** 2),
    "bowl": lambda a, w, p: lambda u: a * (u - p) ** 2 + np.sin(w * (u - p)) ** 2 / 10,
}
# How many terms, and the ranges of A, w and p, as in problems.json.
_RANGES = {
    "wave": (5, (0.2, 1), (3, 45), (0, 2 * math.pi)),
    "kinks": (3, (0.3, 1), (2, 20), (0, math.pi)),
    "wells": (6, (0.3, 1), (10, 50), (0, 1)),
    "bowl": (1, (0.5, 4), (8, 40), (0.05, 0.95)),
}


def sum_of_terms(kind: str, terms: Sequence[Sequence[float]]) -> Function:
    """Return the sum of one kind of term over its [A, w, p] triples."""
    parts = [_TERMS[kind](*term) for term in terms]
    return lambda u: sum(part(u) for part in parts)


def _ordinary(rng: Random, kinds: Sequence[str] = tuple(_TERMS)) -> Function:
    kind = rng.choice(kinds)
    count, *ranges = _RANGES[kind]
    return sum_of_terms(kind, [[rng.uniform(*span) for span in ranges] for _ in range(count)])


def _waves(rng: Random, count: int, low: float, high: float) -> Function:
    return sum_of_terms(
        "wave",
        [[rng.uniform(0.3, 1), rng.uniform(low, high), rng.uniform(0, 7)] for _ in range(count)],
    )


def _narrow_wells(rng: Random) -> Function:
    floor = _waves(rng, 2, 2, 12)
    wells = [
        (rng.uniform(1, 3), rng.uniform(0.02, 0.98), 10 ** rng.uniform(-2.3, -1.6))
        for _ in range(rng.randint(1, 3))
    ]
    shape = rng.choice([lambda t: np.exp(-t * t), lambda t: 1 / (1 + t * t)])
    return lambda u: 0.3 * floor(u) - sum(a * shape((u - p) / w) for a, p, w in wells)


def _walls(rng: Random) -> Function:
    floor = _waves(rng, 3, 4, 30)
    height = 10 ** rng.uniform(1, 3)
    left = rng.uniform(0, 0.4)
    right = rng.uniform(0.6, 1)
    steep = 10 ** rng.uniform(1.5, 2.7)
    shape = rng.choice([lambda t: 1 + np.tanh(t), lambda t: np.maximum(t, 0) / 10])
    return lambda u: floor(u) + height * (shape(steep * (left - u)) + shape(steep * (u - right)))


def _high_frequency(rng: Random) -> Function:
    fast = _waves(rng, 2, 60, 200)
    slow = _waves(rng, 2, 2, 12)
    return lambda u: fast(u) + slow(u)


def _decades(rng: Random) -> Function:
    exponent = _waves(rng, 3, 3, 30)
    power = rng.uniform(1, 3) * rng.choice([-1, 1])
    return lambda u: math.copysign(1, power) * 10 ** (power * exponent(u))


def _cusps_and_jumps(rng: Random) -> Function:
    base = _waves(rng, 3, 3, 25)
    where = rng.uniform(0.05, 0.95)
    size = rng.uniform(1, 3)
    if rng.random() < 0.5:
        return lambda u: 0.5 * base(u) + 2 * size * np.sqrt(abs(u - where))
    return lambda u: base(u) + 0.4 * size * ((3 * u + where) % 1)


def _simple(rng: Random) -> Function:
    """Return one valley, as most real variables give: flat, lopsided or pointed at the bottom."""
    where = rng.uniform(-0.1, 1.1)
    power = rng.choice([1, 1.5, 2, 2, 4])
    tilt = rng.uniform(-3, 3)
    return lambda u: abs(u - where) ** power * np.exp(tilt * u)


FAMILIES: dict[str, Callable[[Random], Function]] = {
    "ordinary": _ordinary,
    "one valley": _simple,
    "narrow wells": _narrow_wells,
    "tiny feasible pieces": _ordinary,
    "walls and floors": _walls,
    "high frequency": _high_frequency,
    "many decades": _decades,
    "cusps and jumps": _cusps_and_jumps,
}


def _constraint(function: Function, grid: np.ndarray, share: float) -> Function:
    """Return the function shifted into a constraint that admits this share of the grid."""
    level = float(np.quantile(function(grid), share))
    return lambda u: function(u) - level


def generate(family: str, seed: str, count: int) -> list[Problem]:
    """Return problems of one family, with 0 to 3 constraints in turn."""
    problems = []
    for number in range(count):
        rng = Random(f"{family} {seed} {number}")
        shares = [rng.uniform(0.35, 0.75) for _ in range(number % 4)]
        if family == "tiny feasible pieces":
            shares.insert(rng.randint(0, len(shares)), rng.uniform(0.005, 0.04))
        grid = np.linspace(0, 1, 20_001)
        constraints = []
        for share in shares:
            # One constraint in three is as awkward as the objective.
            awkward = family not in ("ordinary", "tiny feasible pieces") and rng.random() < 1 / 3
            shape = FAMILIES[family](rng) if awkward else _ordinary(rng, ("wave", "kinks", "wells"))
            constraints.append(_constraint(shape, grid, share))
            grid = grid[constraints[-1](grid) <= 0]
        objective = FAMILIES[family](rng)
        problems.append(Problem(f"{family} {number}", (0.0, 1.0), objective, tuple(constraints)))
    return problems
