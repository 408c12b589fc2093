"""Lists of candidates, descriptors and mixtures, on measured screens. Needs BoTorch."""

from __future__ import annotations

import time
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from asktell import ALTOptimizer
from benchmarks.problems import screens
from benchmarks.support.reporting import Table, in_parallel, make_tables

# Tuning used the seeds from 100. BoTorch is run on fewer, as it is slow.
_SEEDS, _PEER_SEEDS, _RANDOM_SEEDS = range(30), range(10), range(2000)
_YIELD_MARKS, _VARIABLES, _BATCHES = (10, 20, 30, 50), 6, 8


def lists() -> Table:
    names, columns = [name for name, each in screens.screens().items() if not each.is_grid], []
    for method, seeds in (
        (screens.at_random, _RANDOM_SEEDS),
        (screens.guided, _SEEDS),
        (screens.botorch, _PEER_SEEDS),
    ):
        runs = screens.scores(method, names, seeds)
        seconds = f"{runs[..., 3].mean():.1f} s" * (seeds != _RANDOM_SEEDS)
        columns.append([*screens.gap_cells(runs, 3), seconds])
    titles = [*(f"`{name}`" for name in names), "Mean", "Processor time a run"]
    return ["Table", "Random", "guided", "BoTorch"], [
        *map(list, zip(titles, *columns, strict=True))
    ]


def _yields(posed: screens.Posing, seed: int) -> list[float]:
    table = screens.screens()["arylation"]
    tried = screens.guided(table, seed, posed)
    return [table.best(tried[:mark]) for mark in _YIELD_MARKS]


def descriptors() -> Table:
    rows = []
    for name, posed in (("with", screens.as_described), ("without", screens.as_listed)):
        means = np.mean(in_parallel(_yields, list(product([posed], _SEEDS))), axis=0)
        rows.append([f"guided, {name} descriptors", *(f"{each:.1f}" for each in means)])
    return ["Mean best yield after", *map(str, _YIELD_MARKS)], rows


def mixture() -> Table:
    rows = []
    for name, posed in (("A mixture", screens.as_mixture), ("A list", screens.as_listed)):
        runs = screens.scores(partial(screens.guided, posed=posed), ["oer_plate_3496"], _SEEDS)
        rows.append([name, screens.gap_cells(runs, 3)[0], int(runs[..., 4].sum())])
    return ["Posed as", "Mean gaps", "Points not in the table"], rows


def _batches(count: int) -> tuple[float, float]:
    """The median seconds for a batch and the process's peak megabytes, from Linux's own record."""
    rows = np.random.default_rng(0).random((count, _VARIABLES)).round(4).tolist()
    optimizer = ALTOptimizer(candidates=[dict(zip("abcdef", row, strict=True)) for row in rows])
    times = []
    for _ in range(_BATCHES):
        start = time.process_time()
        batch = optimizer.ask_batch(screens.BATCH)
        times.append(time.process_time() - start)
        for trial in batch:
            optimizer.tell(sum(np.cos(7 * x) + x for x in trial.x.values()), trial=trial)
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return median(times), int(peak) / 2**10


def size() -> Table:
    counts = (10_000, 100_000)
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = pool.map(_batches, counts, chunksize=1)
    return ["Candidates", "A batch of 5", "Ratio", "Peak memory"], [
        [f"{count:,}", f"{1000 * seconds:.0f} ms", f"{seconds / found[0][0]:.1f}", f"{peak:.0f} MB"]
        for count, (seconds, peak) in zip(counts, found, strict=True)
    ]


if __name__ == "__main__":
    make_tables(__doc__, "spaces", lists, descriptors, mixture, size)
