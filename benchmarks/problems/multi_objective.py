"""Problems with several objectives: those of pymoo, and a measured table of yield and cost."""

from __future__ import annotations

import csv
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asktell import ALTOptimizer, Choice

NAMES = {
    **{name: {} for name in ("bnh", "tnk", "truss2d", "welded_beam")},
    "zdt1": {"n_var": 4},
    "dtlz2": {"n_var": 4, "n_obj": 3},
}
# These were kept out of tuning.
OTHERS = {"osy": {}, "zdt2": {"n_var": 3}, "kursawe": {}, "carside": {}}
TABLE = "arylation_cost"


@dataclass(frozen=True)
class FrontProblem:
    """`evaluate` takes a point by name, and gives the constraints and the objectives."""

    variables: dict[str, Any]
    evaluate: Callable[[dict[str, Any]], tuple[Any, Any]]
    n_constraints: int
    front: Any

    @property
    def budget(self) -> int:
        return max(15 * len(self.variables), 40)

    def lacking(self, results: list[tuple[Any, Any]]) -> list[float]:
        """The share of the true front's hypervolume that is lacking, at half and whole budget."""
        from pymoo.indicators.hv import HV

        low, span = self.front.min(axis=0), np.ptp(self.front, axis=0)
        volume, found = HV(ref_point=np.full(len(low), 1.1)), []
        for count in (self.budget // 2, self.budget):
            feasible = np.array(
                [f for g, f in results[:count] if (g <= 0).all() and np.isfinite(f).all()]
            )
            share = volume((feasible - low) / span) if len(feasible) else 0.0
            found.append(1 - share / volume((self.front - low) / span))
        return found


def _table() -> FrontProblem:
    folder = Path(__file__).with_name("screens")
    (about,) = (
        e for e in json.loads((folder / "index.json").read_text("utf-8")) if e["name"] == TABLE
    )
    levels = {name: each["values"] for name, each in about["variables"].items()}
    with (folder / f"{TABLE}.csv").open(encoding="utf-8") as file:
        table = {
            tuple(row[n] if row[n] in levels[n] else float(row[n]) for n in levels): np.array(
                [-float(row["yield"]), float(row["cost"])]
            )
            for row in csv.DictReader(file)
        }
    every = np.array([*table.values()])
    front = [f for f in every if not ((every <= f).all(axis=1) & (every < f).any(axis=1)).any()]
    variables = {name: Choice(values) for name, values in levels.items()}
    return FrontProblem(
        variables, lambda x: (np.zeros(0), table[tuple(x.values())]), 0, np.array(front)
    )


@cache
def problem(name: str) -> FrontProblem:
    if name == TABLE:
        return _table()
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    own = get_problem(name, **(NAMES | OTHERS)[name])

    def evaluate(x: dict[str, Any]) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            f, g = own.evaluate(np.array([*x.values()], dtype=float), return_values_of=["F", "G"])
        return g[: own.n_ieq_constr], f

    ranges = {
        f"x{k}": (float(a), float(b)) for k, (a, b) in enumerate(zip(own.xl, own.xu, strict=True))
    }
    front = minimize(own, NSGA2(pop_size=200), ("n_gen", 200), seed=1).F
    return FrontProblem(ranges, evaluate, own.n_ieq_constr, front)


def guided(posed: FrontProblem, seed: int, batch: int = 1) -> list[tuple[Any, Any]]:
    """It is told the values only up to the first violation."""
    names, results = [f"f{k}" for k in range(posed.front.shape[1])], []
    opt = ALTOptimizer(
        variables=posed.variables,
        n_constraints=posed.n_constraints,
        objectives=dict.fromkeys(names, "min"),
        max_trials=posed.budget,
        seed=seed,
    )
    while trials := opt.ask_batch(batch):
        for trial in trials:
            results.append(found := posed.evaluate(trial.x))
            reached = next((k for k, g in enumerate(found[0], 1) if not g <= 0), None)
            told = {f"g{k}": g for k, g in enumerate(found[0][:reached], 1)}
            told |= {} if reached else dict(zip(names, found[1], strict=True))
            if np.isfinite([*told.values()]).all():
                opt.tell(told, trial=trial)
            else:
                opt.fail(trial)
    return results


def optuna_gp(posed: FrontProblem, seed: int) -> list[tuple[Any, Any]]:
    """It is given every function at every point."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["g"]) if posed.n_constraints else None
    sampler, results = optuna.samplers.GPSampler(seed=seed, constraints_func=limits), []

    def objectives(trial: Any) -> list[float]:
        x = {
            name: trial.suggest_categorical(name, each.values)
            if isinstance(each, Choice)
            else trial.suggest_float(name, *each)
            for name, each in posed.variables.items()
        }
        results.append(found := posed.evaluate(x))
        trial.set_user_attr("g", np.nan_to_num(found[0]).tolist())
        return np.nan_to_num(found[1]).tolist()

    study = optuna.create_study(directions=["minimize"] * posed.front.shape[1], sampler=sampler)
    study.optimize(objectives, n_trials=posed.budget)
    return results


def scored(method: Callable[..., Any], name: str, seed: int) -> list[float]:
    """What is lacking at the two marks, and the processor time a trial."""
    posed, began = problem(name), time.process_time()
    results = method(posed, seed)
    return [*posed.lacking(results), (time.process_time() - began) / len(results)]
