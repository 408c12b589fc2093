"""Generated problems that mix continuous, integer, stepped and categorical variables."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from asktell import Choice, Variable
from benchmarks.problems.multivariate import Function, MultivariateProblem, limited, random_sum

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


def _position(domain: Variable | Choice, x: Any) -> Any:
    if isinstance(domain, Choice):
        return (x - domain.values[0]) / (domain.values[-1] - domain.values[0])
    scale = np.log if domain.log else np.asarray
    return (scale(x) - scale(domain.low)) / (scale(domain.high) - scale(domain.low))


def _function(kind: str, domains: list[Variable | Choice], rng: np.random.Generator) -> Function:
    """Return a random sum of the numeric variables. Each category shifts it and offsets it."""
    categorical = {k: d for k, d in enumerate(domains) if isinstance(d, Choice) and not d.ordered}
    numeric = [k for k in range(len(domains)) if k not in categorical]
    base = random_sum(kind, len(numeric), rng)
    values = base(rng.random((2000, len(numeric))))
    moves = {k: rng.normal(0, 0.1, (len(d.values), len(numeric))) for k, d in categorical.items()}
    height = 0.3 * (np.median(values) - values.min())
    offsets = {k: rng.normal(0, height, len(d.values)) for k, d in categorical.items()}

    def function(x: Any) -> Any:
        u = np.stack([_position(domains[k], x[..., k]) for k in numeric], axis=-1)
        u = u + sum(moves[k][x[..., k].astype(int)] for k in categorical)
        return base(u) + sum(offsets[k][x[..., k].astype(int)] for k in categorical)

    return function


@cache
def mixed(seed: int) -> list[MultivariateProblem]:
    """Return 24 problems: six for each set of variables, with 0 to 2 constraints."""
    problems = []
    for number in range(24):
        rng = np.random.default_rng([seed, number, 77])
        variables = {name: _DOMAINS[name] for name in _LAYOUTS[number // 6]}
        kinds = [*rng.choice(_KINDS, number % 3), _KINDS[number % 4]]
        *limits, objective = (_function(kind, list(variables.values()), rng) for kind in kinds)
        rows = MultivariateProblem("", variables, []).rows(rng.random((4000, len(variables))))
        stages = [*limited(limits, rows, rng), objective]
        problems.append(MultivariateProblem(f"{seed}.{number} {kinds[-1]}", variables, stages))
    return problems
