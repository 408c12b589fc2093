"""Measured screens: a campaign looks each experiment up in a table of real ones."""

from __future__ import annotations

import csv
import json
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Any

import numpy as np

from asktell import ALTOptimizer, Choice, Variable
from benchmarks.support.reporting import in_parallel

MARKS, BATCH = (15, 30, 50), 5
_FOLDER = Path(__file__).with_name("screens")
Tried = list[tuple[Any, ...]]
Posing = Callable[["Screen", Random], dict[str, Any]]


@dataclass(frozen=True)
class Screen:
    """`table` has the value to maximize for each combination that was run, replicates averaged."""

    name: str
    levels: dict[str, list[Any]]
    table: dict[tuple[Any, ...], float]
    is_grid: bool

    def gaps(self, tried: Tried) -> list[float]:
        """At each mark: how far the best so far is from the table's, as a share of its median's."""
        top, usual = max(self.table.values()), median(self.table.values())
        return [(top - self.best(tried[:mark])) / (top - usual) for mark in MARKS]

    def best(self, tried: Tried) -> float:
        return max(self.table.get(each, min(self.table.values())) for each in tried)


@cache
def screens() -> dict[str, Screen]:
    found = {}
    for about in json.loads((_FOLDER / "index.json").read_text("utf-8")):
        if len(about["objectives"]) > 1:
            continue
        levels = {name: each["values"] for name, each in about["variables"].items()}
        ((objective, goal),), replicates = about["objectives"].items(), defaultdict(list)
        with (_FOLDER / f"{about['name']}.csv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                key = (row[n] if row[n] in levels[n] else float(row[n]) for n in levels)
                replicates[tuple(key)].append(float(row[objective]) * (1 if goal == "max" else -1))
        table = {key: mean(values) for key, values in replicates.items()}
        found[about["name"]] = Screen(about["name"], levels, table, about["layout"] == "grid")
    return found


def as_listed(screen: Screen, rng: Random) -> dict[str, Any]:
    """A grid is given as its choices, and any other table as candidates, each in a random order."""
    if not screen.is_grid:
        rows = rng.sample(list(screen.table), len(screen.table))
        return {"candidates": [dict(zip(screen.levels, row, strict=True)) for row in rows]}
    choices = {
        n: rng.sample(v, len(v)) if isinstance(v[0], str) else v for n, v in screen.levels.items()
    }
    return {"variables": {name: Choice(values) for name, values in choices.items()}}


def as_described(screen: Screen, rng: Random) -> dict[str, Any]:
    described = json.loads((_FOLDER / f"{screen.name}_descriptors.json").read_text("utf-8"))
    variables = as_listed(screen, rng)["variables"]
    words = {name: {w: each[w] for w in variables[name].values} for name, each in described.items()}
    return {"variables": variables | {name: Choice(each) for name, each in words.items()}}


def as_mixture(screen: Screen, rng: Random) -> dict[str, Any]:
    """Tenths of at most four ingredients, with no list."""
    names = rng.sample(list(screen.levels), len(screen.levels))
    require = [f"{' + '.join(names)} == 1", f"count({', '.join(names)}) <= 4"]
    return {"variables": dict.fromkeys(names, Variable(0, 1, step=0.1)), "require": require}


def guided(screen: Screen, seed: int, posed: Posing = as_listed, **settings: Any) -> Tried:
    """The seed is the search's, and also shuffles how the problem is posed."""
    problem, tried = posed(screen, Random(seed)), []
    optimizer = ALTOptimizer(**problem, maximize=True, max_trials=MARKS[-1], seed=seed, **settings)
    while batch := optimizer.ask_batch(BATCH):
        for trial in batch:
            tried.append(key := tuple(trial.x[name] for name in screen.levels))
            if key in screen.table:
                optimizer.tell(screen.table[key], trial=trial)
            else:
                optimizer.fail(trial)
    return tried


def at_random(screen: Screen, seed: int) -> Tried:
    return Random(seed).sample(list(screen.table), MARKS[-1])


def botorch(screen: Screen, seed: int) -> Tried:
    """Its default model, and qLogEI over the untried rows, after a random batch. Numbers only."""
    import torch
    from botorch.acquisition import qLogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf_discrete
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    rows, chosen = list(screen.table), Random(seed).sample(range(len(screen.table)), BATCH)
    x = torch.tensor(rows, dtype=torch.double)
    x = (x - x.amin(0)) / (x.amax(0) - x.amin(0))
    y = torch.tensor(list(screen.table.values()), dtype=torch.double)[:, None]
    while len(chosen) < MARKS[-1]:
        model = SingleTaskGP(x[chosen], y[chosen])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        left = x[[k for k in range(len(rows)) if k not in chosen]]
        batch, _ = optimize_acqf_discrete(
            qLogExpectedImprovement(model, y[chosen].max()), BATCH, left
        )
        chosen += torch.cdist(batch, x).argmin(1).tolist()
    return [rows[k] for k in chosen]


def _scored(method: Callable[..., Tried], name: str, seed: int) -> list[float]:
    table, start = screens()[name], time.process_time()
    tried = method(table, seed)
    seconds = time.process_time() - start
    return [*table.gaps(tried), seconds, sum(each not in table.table for each in tried)]


def scores(method: Callable[..., Tried], names: Sequence[str], seeds: range) -> Any:
    """By table and seed: the gaps, the processor's seconds, and the points not in the table."""
    runs = in_parallel(_scored, list(product([method], names, seeds)))
    return np.reshape(runs, (len(names), len(seeds), -1))


def gap_cells(runs: Any, digits: int) -> list[str]:
    """The mean gaps of `scores` for each table, and then for all together."""
    gaps = runs[..., : len(MARKS)].mean(axis=1)
    return [", ".join(f"{g:.{digits}f}" for g in row) for row in (*gaps, gaps.mean(axis=0))]
