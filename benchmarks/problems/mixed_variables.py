"""Generated problems with choices and whole numbers beside their ranges."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from asktell import Choice, Variable
from benchmarks.problems.multivariate import FieldProblem, Function, limited, random_sum

_DOMAINS: dict[str, Variable | Choice] = {
    "temperature": Variable(20, 80),
    "pressure": Variable(1, 100, log=True),
    "passes": Variable(1, 8, step=1),
    "plate": Variable(0.5, 6, step=0.25),
    "pipe": Choice([15, 20, 25, 32, 40, 50]),
    "catalyst": Choice(["Pd", "Pt", "Ni", "Rh"]),
    "solvent": Choice(["water", "ethanol", "toluene"]),
}
_LAYOUTS = [
    ("temperature", "passes", "catalyst"),
    ("passes", "plate", "pipe"),
    ("temperature", "pressure", "pipe", "solvent"),
    ("temperature", "pressure", "passes", "catalyst", "solvent"),
]
_KINDS = ("wave", "wells", "kinks", "bowl")


def _share(domain: Variable | Choice, x: Any) -> Any:
    if isinstance(domain, Choice):
        return (x - domain.values[0]) / (domain.values[-1] - domain.values[0])
    scale = np.log if domain.log else np.asarray
    return (scale(x) - scale(domain.low)) / (scale(domain.high) - scale(domain.low))


def _function(kind: str, domains: list[Variable | Choice], rng: np.random.Generator) -> Function:
    """A sum over the numbers. Each word moves it sideways, and up or down."""
    words = {k: d for k, d in enumerate(domains) if isinstance(d, Choice) and not d.ordered}
    numbers = [k for k in range(len(domains)) if k not in words]
    base = random_sum(kind, len(numbers), rng)
    values = base(rng.random((2000, len(numbers))))
    moves = {k: rng.normal(0, 0.1, (len(d.values), len(numbers))) for k, d in words.items()}
    height = 0.3 * (np.median(values) - values.min())
    lifts = {k: rng.normal(0, height, len(d.values)) for k, d in words.items()}

    def function(x: Any) -> Any:
        u = np.stack([_share(domains[k], x[..., k]) for k in numbers], axis=-1)
        u = u + sum(moves[k][x[..., k].astype(int)] for k in words)
        return base(u) + sum(lifts[k][x[..., k].astype(int)] for k in words)

    return function


@cache
def mixed(seed: int) -> list[FieldProblem]:
    """Each layout with each kind of objective, and 0 to 2 constraints."""
    problems = []
    for number in range(24):
        rng = np.random.default_rng([seed, number, 77])
        variables = {name: _DOMAINS[name] for name in _LAYOUTS[number // 6]}
        kinds = [*rng.choice(_KINDS, number % 3), _KINDS[number % 4]]
        *limits, objective = (_function(kind, list(variables.values()), rng) for kind in kinds)
        rows = FieldProblem("", variables, []).rows(rng.random((4000, len(variables))))
        stages = [*limited(limits, rows, rng), objective]
        problems.append(FieldProblem(f"{seed}.{number} {kinds[-1]}", variables, stages))
    return problems
