"""Measured screens: a campaign looks each experiment up in a table of real ones."""

from __future__ import annotations

import csv
import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Any

from asktell import ALTOptimizer, Choice

MARKS, BATCH = (15, 30, 50), 5
_FOLDER = Path(__file__).with_name("screens")


@dataclass(frozen=True)
class Screen:
    """`table` has the value to maximize for each combination that was run, replicates averaged."""

    name: str
    levels: dict[str, list[Any]]
    table: dict[tuple[Any, ...], float]

    def gaps(self, tried: list[tuple[Any, ...]]) -> list[float]:
        """At each mark: how far the best so far is from the table's, as a share of its median's."""
        top, usual = max(self.table.values()), median(self.table.values())
        values = [self.table.get(each, min(self.table.values())) for each in tried]
        return [(top - max(values[:mark])) / (top - usual) for mark in MARKS]


@cache
def screens() -> list[Screen]:
    found = []
    for about in json.loads((_FOLDER / "index.json").read_text("utf-8")):
        if len(about["objectives"]) > 1:
            continue
        levels = {name: each["values"] for name, each in about["variables"].items()}
        (objective,), replicates = about["objectives"], defaultdict(list)
        with (_FOLDER / f"{about['name']}.csv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                key = (row[n] if row[n] in levels[n] else float(row[n]) for n in levels)
                replicates[tuple(key)].append(float(row[objective]))
        found.append(Screen(about["name"], levels, {k: mean(v) for k, v in replicates.items()}))
    return found


def guided(screen: Screen, seed: int, **settings: Any) -> list[float]:
    """The seed is the search's, and also shuffles each choice's words."""
    rng, tried = Random(seed), []
    variables = {
        name: Choice(rng.sample(values, len(values)) if isinstance(values[0], str) else values)
        for name, values in screen.levels.items()
    }
    optimizer = ALTOptimizer(
        variables=variables, maximize=True, max_trials=MARKS[-1], seed=seed, **settings
    )
    while batch := optimizer.ask_batch(BATCH):
        for trial in batch:
            tried.append(key := tuple(trial.x.values()))
            if key in screen.table:
                optimizer.tell(screen.table[key], trial=trial)
            else:
                optimizer.fail(trial)
    return screen.gaps(tried)


def at_random(screen: Screen, seed: int) -> list[float]:
    return screen.gaps(Random(seed).sample(list(screen.table), MARKS[-1]))
