"""Screens: tables of experiments, in which a campaign looks up the result of each point."""

from __future__ import annotations

import csv
import json
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np

from asktell import ALTOptimizer, Choice, Variable
from benchmarks.support.data_folder import data_path
from benchmarks.support.reporting import in_parallel

# The numbers of experiments after which a run is scored. The last is its budget.
CHECKPOINTS = (15, 30, 50)
BATCH = 5

# A value for each variable, in the order of the table's columns.
Point = tuple[Any, ...]
# Returns the settings that describe a screen's search space to ALTOptimizer.
Posing = Callable[["Screen", Random], dict[str, Any]]

# The published tables that we use, each with the column of its result. A grid has all, or nearly
# all, of the combinations of its levels. A list has only some.
GRIDS = {
    "arylation": "yield",
    "amination_a": "yield",
    "fullerenes": "product",
    "alkox": "conversion",
}
LISTS = {
    "photo_pce10": "degradation",
    "oer_plate_3496": "overpotential",
    "crossed_barrel": "toughness",
    "p3ht": "conductivity",
}
_MINIMIZED = ("degradation", "overpotential")


@dataclass(frozen=True)
class Screen:
    """A table of experiments.

    `levels` has each variable's values, and `table` the result to maximize at each point that was
    run. `descriptors` has numbers that describe each category of the categorical variables.
    """

    name: str
    levels: dict[str, list[Any]]
    table: dict[Point, float]
    is_grid: bool
    descriptors: dict[str, dict[str, Any]] = field(default_factory=dict)

    def gaps(self, tried: Sequence[Point]) -> list[float]:
        """Return (top - best so far) / (top - median) of the table, at each checkpoint."""
        top = max(self.table.values())
        middle = median(self.table.values())
        return [(top - self.best(tried[:count])) / (top - middle) for count in CHECKPOINTS]

    def best(self, tried: Sequence[Point]) -> float:
        """Return the best result of some points. One that is not in the table counts as worst."""
        worst = min(self.table.values())
        return max(self.table.get(each, worst) for each in tried)


def _number_or_category(text: str) -> int | float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number


def read_table(
    folder: Path | None, name: str, results: Sequence[str]
) -> tuple[dict[str, list[Any]], list[tuple[Point, list[float]]]]:
    """Return each variable's sorted levels, and each row's point and results.

    The file is screens/NAME.csv. Every column that is not one of `results` is a variable.
    """
    path = data_path(folder, f"screens/{name}.csv")
    with path.open(encoding="utf-8") as file:
        records = list(csv.DictReader(file))
    for column in results:
        if not records or column not in records[0]:
            raise SystemExit(f"{path} needs a column named {column}, and a row per experiment.")
    variables = [column for column in records[0] if column not in results]
    rows = []
    for record in records:
        point = tuple(_number_or_category(record[column]) for column in variables)
        rows.append((point, [float(record[column]) for column in results]))
    levels = {column: sorted({point[k] for point, _ in rows}) for k, column in enumerate(variables)}
    return levels, rows


def load(folder: Path | None, name: str) -> Screen:
    """Return one of GRIDS or LISTS from the data folder, with its replicates averaged."""
    column = (GRIDS | LISTS)[name]
    sign = -1 if column in _MINIMIZED else 1
    levels, rows = read_table(folder, name, [column])
    replicates = defaultdict(list)
    for point, (result,) in rows:
        replicates[point].append(sign * result)
    table = {point: mean(results) for point, results in replicates.items()}
    return Screen(name, levels, table, is_grid=name in GRIDS)


def load_with_descriptors(folder: Path | None, name: str) -> Screen:
    path = data_path(folder, f"screens/{name}_descriptors.json")
    return replace(load(folder, name), descriptors=json.loads(path.read_text("utf-8")))


def as_listed(screen: Screen, rng: Random) -> dict[str, Any]:
    """Pose a grid as a Choice for each variable, and any other table as a list of candidates.

    Candidates and categories are shuffled, so that the table's own order cannot help.
    """
    if not screen.is_grid:
        rows = rng.sample(list(screen.table), len(screen.table))
        return {"candidates": [dict(zip(screen.levels, row, strict=True)) for row in rows]}
    variables = {}
    for name, levels in screen.levels.items():
        is_categorical = isinstance(levels[0], str)
        variables[name] = Choice(rng.sample(levels, len(levels)) if is_categorical else levels)
    return {"variables": variables}


def as_described(screen: Screen, rng: Random) -> dict[str, Any]:
    """Pose a grid as `as_listed` does, and give each category its descriptors."""
    variables = as_listed(screen, rng)["variables"]
    for name, descriptors in screen.descriptors.items():
        variables[name] = Choice({each: descriptors[each] for each in variables[name].values})
    return {"variables": variables}


def as_mixture(screen: Screen, rng: Random) -> dict[str, Any]:
    """Pose a screen with no list, as a mixture in tenths of at most four ingredients."""
    names = rng.sample(list(screen.levels), len(screen.levels))
    require = [f"{' + '.join(names)} == 1", f"count({', '.join(names)}) <= 4"]
    return {"variables": dict.fromkeys(names, Variable(0, 1, step=0.1)), "require": require}


def guided(screen: Screen, seed: int, posed: Posing = as_listed, **settings: Any) -> list[Point]:
    """Return the points that asktell tries. The seed is the search's, and also the shuffle's."""
    space = posed(screen, Random(seed))
    optimizer = ALTOptimizer(
        **space, maximize=True, max_trials=CHECKPOINTS[-1], seed=seed, **settings
    )
    tried = []
    while batch := optimizer.ask_batch(BATCH):
        for trial in batch:
            point = tuple(trial.x[name] for name in screen.levels)
            tried.append(point)
            if point in screen.table:
                optimizer.tell(screen.table[point], trial=trial)
            else:
                optimizer.fail(trial)
    return tried


def at_random(screen: Screen, seed: int) -> list[Point]:
    """Return rows drawn at random, without replacement."""
    return Random(seed).sample(list(screen.table), CHECKPOINTS[-1])


def botorch(screen: Screen, seed: int) -> list[Point]:
    """Return the points that BoTorch tries. All the variables must be numeric.

    After a random batch, it uses its default model and maximizes qLogEI over the untried rows.
    """
    import torch
    from botorch.acquisition import qLogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf_discrete
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    rows = list(screen.table)
    chosen = Random(seed).sample(range(len(screen.table)), BATCH)
    x = torch.tensor(rows, dtype=torch.double)
    x = (x - x.amin(0)) / (x.amax(0) - x.amin(0))
    y = torch.tensor(list(screen.table.values()), dtype=torch.double)[:, None]
    while len(chosen) < CHECKPOINTS[-1]:
        model = SingleTaskGP(x[chosen], y[chosen])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        untried = x[[k for k in range(len(rows)) if k not in chosen]]
        batch, _ = optimize_acqf_discrete(
            qLogExpectedImprovement(model, y[chosen].max()), BATCH, untried
        )
        chosen += torch.cdist(batch, x).argmin(1).tolist()
    return [rows[k] for k in chosen]


class Scores(NamedTuple):
    """The scores of a method. Each array is indexed by screen and seed, `gaps` also by checkpoint.

    `seconds` is processor time, and `unlisted` counts the points that were not in the table.
    """

    gaps: np.ndarray
    seconds: np.ndarray
    unlisted: np.ndarray

    def gap_cells(self, digits: int) -> list[str]:
        """Return a cell of mean gaps for each screen, and a last one for all together."""
        by_screen = self.gaps.mean(axis=1)
        rows = [*by_screen, by_screen.mean(axis=0)]
        return [", ".join(f"{gap:.{digits}f}" for gap in row) for row in rows]


def _scored(method: Callable[..., list[Point]], screen: Screen, seed: int) -> list[float]:
    began = time.process_time()
    tried = method(screen, seed)
    seconds = time.process_time() - began
    return [*screen.gaps(tried), seconds, sum(each not in screen.table for each in tried)]


def scores(method: Callable[..., list[Point]], screens: Sequence[Screen], seeds: range) -> Scores:
    """Run a method on each screen with each seed."""
    runs = in_parallel(_scored, list(product([method], screens, seeds)))
    found = np.reshape(runs, (len(screens), len(seeds), -1))
    return Scores(found[..., :-2], found[..., -2], found[..., -1])
