"""How many runs on a fine mesh are saved by 30 on a coarse one, with the mesh a context variable.

Each problem is a published test function, which stands for the fine mesh. The coarse mesh scales
it, and adds a smooth error whose standard deviation is a share of the function's own. A fine run
hits within 1% of the way from the optimum to the median value. A miss counts as the budget.

Needs: only asktell.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from statistics import median

import numpy as np
from scipy.optimize import differential_evolution

from asktell import ALTOptimizer, Choice
from benchmarks.support.reporting import Table, in_parallel, make_tables

Function = Callable[[np.ndarray], float]

COARSE_RUNS = 30
FINE_BUDGET = 60
SEEDS = range(8)
ERRORS = (0.02, 0.1, 0.5)


def branin(u: np.ndarray) -> float:
    x = 15 * u[0] - 5
    y = 15 * u[1]
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def hartmann(u: np.ndarray) -> float:
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = np.array(
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    )
    wells = np.exp(-(widths * (u - centres / 1e4) ** 2).sum(axis=1))
    return -float(wells @ [1, 1.2, 3, 3.2])


def styblinski_tang(u: np.ndarray) -> float:
    x = 10 * u - 5
    return float((x**4 - 16 * x**2 + 5 * x).sum() / 2)


def trid(u: np.ndarray) -> float:
    x = 50 * u - 25
    return float(((x - 1) ** 2).sum() - x[1:] @ x[:-1])


PROBLEMS: dict[str, tuple[Function, int]] = {
    "Branin": (branin, 2),
    "Styblinski-Tang": (styblinski_tang, 2),
    "Hartmann": (hartmann, 3),
    "Trid": (trid, 5),
}


def fine_runs_to_hit(problem: str, error: float | None, seed: int) -> int:
    """Return the fine runs to hit. With no `error`, there are no coarse runs before them."""
    warnings.simplefilter("ignore")
    fine, count = PROBLEMS[problem]
    rng = np.random.default_rng(seed)
    sample = np.array([fine(u) for u in rng.random((2000, count))])
    optimum = differential_evolution(fine, [(0, 1)] * count, seed=0, tol=1e-9).fun
    enough = optimum + 0.01 * (np.median(sample) - optimum)
    wave = rng.normal(size=count) * 4 / np.sqrt(count)
    phase = rng.uniform(0, 2 * np.pi)

    def coarse(u: np.ndarray) -> float:
        return 0.9 * fine(u) + error * sample.std() * np.sqrt(2) * np.sin(wave @ u + phase)

    names = [f"x{k}" for k in range(count)]
    mesh = {} if error is None else {"mesh": Choice(["coarse", "fine"], given=True)}
    opt = ALTOptimizer(variables=dict.fromkeys(names, (0, 1)) | mesh, seed=seed)

    def run(function: Function, level: str) -> float:
        trials = opt.ask_batch(1, fixed={"mesh": level} if mesh else None)
        if not trials:
            return np.inf
        value = function(np.array([trials[0].x[name] for name in names]))
        opt.tell(value)
        return value

    for _ in range(COARSE_RUNS if mesh else 0):
        run(coarse, "coarse")
    for number in range(1, FINE_BUDGET):
        if run(fine, "fine") <= enough:
            return number
    return FINE_BUDGET


def runs() -> Table:
    rows = []
    for error in (None, *ERRORS):
        jobs = [(problem, error, seed) for problem in PROBLEMS for seed in SEEDS]
        counts = np.reshape(in_parallel(fine_runs_to_hit, jobs), (len(PROBLEMS), -1))
        label = "None" if error is None else f"With an error of {error:.0%}"
        medians = [f"{median(each):g}" for each in (*counts, counts.ravel())]
        rows.append([label, *medians, f"{(counts == FINE_BUDGET).sum()} of {counts.size}"])
    return ["Coarse runs", *PROBLEMS, "All", "Missed"], rows


if __name__ == "__main__":
    make_tables(__doc__, "coarse and fine", runs)
