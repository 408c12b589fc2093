"""How much of the Pareto front is found on multi-objective problems, beside Optuna's GPSampler.

Needs: the data folder (screens/), pymoo, Optuna and PyTorch.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems import multi_objective
from benchmarks.problems.multi_objective import HELD_OUT, SEEN_IN_TUNING, TABLE
from benchmarks.support.reporting import Table, in_parallel, make_tables

_SEEDS = (0, 1)
_NAMES = [*SEEN_IN_TUNING, *HELD_OUT, TABLE]


def _column(method: Callable[..., Any], folder: Path | None) -> dict[str, str]:
    """Return a method's cell for each row's title, and print its processor time."""
    runs = in_parallel(multi_objective.scored, list(product([method], _NAMES, [folder], _SEEDS)))
    means = np.reshape(runs, (len(_NAMES), len(_SEEDS), -1)).mean(axis=1)
    print(f"{method.__name__}: {means[:, -1].mean() * 1e3:.0f} ms of processor time per trial")
    by_name = dict(zip(_NAMES, means, strict=True))
    rows = {f"`{TABLE}`": by_name[TABLE]}
    for title, names in (("seen in tuning", SEEN_IN_TUNING), ("held out", HELD_OUT)):
        rows |= {f"`{name}`": by_name[name] for name in names}
        rows[f"Mean of the {len(names)} {title}"] = np.mean([by_name[n] for n in names], axis=0)
    return {title: f"{halfway:.3f}, {end:.3f}" for title, (halfway, end, _) in rows.items()}


def hypervolume(folder: Path | None) -> Table:
    # The fronts are found once, before the workers are forked.
    for name in reversed(_NAMES):
        multi_objective.problem(name, folder)
    ours = _column(multi_objective.guided, folder)
    theirs = _column(multi_objective.optuna_gp, folder)
    rows = [[title, ours[title], theirs[title]] for title in ours]
    return ["Problem", "guided", "Optuna GP"], rows


if __name__ == "__main__":
    make_tables(__doc__, "pareto fronts", from_data=[hypervolume])
