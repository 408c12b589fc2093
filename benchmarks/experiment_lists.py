"""How soon the best row is found in published tables of experiments, beside BoTorch and chance.

The tables are posed as lists of candidates, as grids, with descriptors, and as a mixture.
`long_lists` times a batch from a long list of generated candidates.

Needs: the data folder (screens/). The table `lists` needs BoTorch, and `long_lists` needs Linux.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

from asktell import ALTOptimizer
from benchmarks.problems import screens
from benchmarks.support.reporting import Table, in_parallel, make_tables

# Tuning used the seeds from 100, and on the grids also those under 4.
_SEEDS = range(30)
_GRID_SEEDS = range(10, 100)
_RANDOM_SEEDS = range(2000)
# BoTorch is run on fewer seeds, as it is slow.
_PEER_SEEDS = range(10)
_YIELD_CHECKPOINTS = (10, 20, 30, 50)
_TIMED_BATCHES = 8


def _gap_table(names: Iterable[str], methods: dict[str, screens.Scores], digits: int) -> Table:
    titles = [*(f"`{name}`" for name in names), "Mean"]
    columns = [each.gap_cells(digits) for each in methods.values()]
    return ["Table", *methods], [list(row) for row in zip(titles, *columns, strict=True)]


def lists(folder: Path | None) -> Table:
    tables = [screens.load(folder, name) for name in screens.LISTS]
    methods = {
        "Random": screens.scores(screens.at_random, tables, _RANDOM_SEEDS),
        "guided": screens.scores(screens.guided, tables, _SEEDS),
        "BoTorch": screens.scores(screens.botorch, tables, _PEER_SEEDS),
    }
    for name in ("guided", "BoTorch"):
        print(f"{name}: {methods[name].seconds.mean():.1f} s of processor time per run")
    return _gap_table(screens.LISTS, methods, digits=3)


def grids(folder: Path | None) -> Table:
    tables = [screens.load(folder, name) for name in screens.GRIDS]
    with_noise = partial(screens.guided, noise=True)
    methods = {
        "Random": screens.scores(screens.at_random, tables, _RANDOM_SEEDS),
        "guided": screens.scores(screens.guided, tables, _GRID_SEEDS),
        "guided, `noise=True`": screens.scores(with_noise, tables, _GRID_SEEDS),
    }
    return _gap_table(screens.GRIDS, methods, digits=2)


def _best_yields(screen: screens.Screen, posed: screens.Posing, seed: int) -> list[float]:
    tried = screens.guided(screen, seed, posed)
    return [screen.best(tried[:count]) for count in _YIELD_CHECKPOINTS]


def descriptors(folder: Path | None) -> Table:
    screen = screens.load_with_descriptors(folder, "arylation")
    rows = []
    for name, posed in (("with", screens.as_described), ("without", screens.as_listed)):
        yields = in_parallel(_best_yields, list(product([screen], [posed], _SEEDS)))
        cells = [f"{each:.1f}" for each in np.mean(yields, axis=0)]
        rows.append([f"guided, {name} descriptors", *cells])
    return ["Mean best yield after", *map(str, _YIELD_CHECKPOINTS)], rows


def mixture(folder: Path | None) -> Table:
    screen = screens.load(folder, "oer_plate_3496")
    found = screens.scores(partial(screens.guided, posed=screens.as_mixture), [screen], _SEEDS)
    row = ["A mixture", found.gap_cells(3)[0], int(found.unlisted.sum())]
    return ["Posed as", "Mean gaps", "Points not in the table"], [row]


def _time_batches(count: int) -> tuple[float, float]:
    """Return the median seconds for a batch, and the peak megabytes that Linux has recorded."""
    names = "abcdef"
    rows = np.random.default_rng(0).random((count, len(names))).round(4).tolist()
    optimizer = ALTOptimizer(candidates=[dict(zip(names, row, strict=True)) for row in rows])
    times = []
    for _ in range(_TIMED_BATCHES):
        began = time.process_time()
        batch = optimizer.ask_batch(screens.BATCH)
        times.append(time.process_time() - began)
        for trial in batch:
            optimizer.tell(sum(np.cos(7 * x) + x for x in trial.x.values()), trial=trial)
    kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return median(times), int(kilobytes) / 2**10


def long_lists() -> Table:
    counts = (10_000, 100_000)
    # Each list has a fresh process, so that the peak memory is its own.
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = pool.map(_time_batches, counts, chunksize=1)
    shortest, _ = found[0]
    rows = [
        [f"{count:,}", f"{1000 * seconds:.0f} ms", f"{seconds / shortest:.1f}", f"{peak:.0f} MB"]
        for count, (seconds, peak) in zip(counts, found, strict=True)
    ]
    return ["Candidates", "A batch of 5", "Ratio", "Peak memory"], rows


if __name__ == "__main__":
    make_tables(__doc__, "experiments", long_lists, from_data=[lists, grids, descriptors, mixture])
