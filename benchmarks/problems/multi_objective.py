"""Multi-objective problems: those of pymoo, and a published table of yield and cost."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asktell import ALTOptimizer, Choice
from benchmarks.problems.screens import read_table

# pymoo's name of each problem, and its options.
SEEN_IN_TUNING = {
    "bnh": {},
    "tnk": {},
    "truss2d": {},
    "welded_beam": {},
    "zdt1": {"n_var": 4},
    "dtlz2": {"n_var": 4, "n_obj": 3},
}
HELD_OUT = {"osy": {}, "zdt2": {"n_var": 3}, "kursawe": {}, "carside": {}}
TABLE = "arylation_cost"

# The values of the constraints, and those of the objectives, at one point.
Result = tuple[Any, Any]


@dataclass(frozen=True)
class FrontProblem:
    """A problem whose objectives are all minimized. `front` has a row for each Pareto optimum."""

    variables: dict[str, Any]
    evaluate: Callable[[dict[str, Any]], Result]
    n_constraints: int
    front: Any

    @property
    def budget(self) -> int:
        return max(15 * len(self.variables), 40)

    def lacking(self, results: list[Result]) -> list[float]:
        """Return the share of the front's hypervolume that is lacking at half and full budget.

        Objectives are scaled so that the front spans 0 to 1. The reference point is 1.1 in each.
        """
        from pymoo.indicators.hv import HV

        low = self.front.min(axis=0)
        span = np.ptp(self.front, axis=0)
        hypervolume = HV(ref_point=np.full(len(low), 1.1))
        whole = hypervolume((self.front - low) / span)
        shares = []
        for count in (self.budget // 2, self.budget):
            feasible = np.array(
                [f for g, f in results[:count] if (g <= 0).all() and np.isfinite(f).all()]
            )
            reached = hypervolume((feasible - low) / span) if len(feasible) else 0.0
            shares.append(1 - reached / whole)
        return shares


def _table_problem(folder: Path | None) -> FrontProblem:
    levels, rows = read_table(folder, TABLE, ["yield", "cost"])
    table = {point: np.array([-reaction_yield, cost]) for point, (reaction_yield, cost) in rows}
    every = np.array(list(table.values()))

    def is_dominated(f: np.ndarray) -> bool:
        return ((every <= f).all(axis=1) & (every < f).any(axis=1)).any()

    def evaluate(x: dict[str, Any]) -> Result:
        return np.zeros(0), table[tuple(x.values())]

    variables = {name: Choice(values) for name, values in levels.items()}
    front = np.array([f for f in every if not is_dominated(f)])
    return FrontProblem(variables, evaluate, 0, front)


@cache
def problem(name: str, folder: Path | None = None) -> FrontProblem:
    """Return a problem. Only TABLE needs the data folder. NSGA-II finds the other fronts."""
    if name == TABLE:
        return _table_problem(folder)
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    own = get_problem(name, **(SEEN_IN_TUNING | HELD_OUT)[name])

    def evaluate(x: dict[str, Any]) -> Result:
        with np.errstate(all="ignore"):
            f, g = own.evaluate(np.array([*x.values()], dtype=float), return_values_of=["F", "G"])
        return g[: own.n_ieq_constr], f

    ranges = {
        f"x{k}": (float(a), float(b)) for k, (a, b) in enumerate(zip(own.xl, own.xu, strict=True))
    }
    front = minimize(own, NSGA2(pop_size=200), ("n_gen", 200), seed=1).F
    return FrontProblem(ranges, evaluate, own.n_ieq_constr, front)


def guided(posed: FrontProblem, seed: int, batch: int = 1) -> list[Result]:
    """Run asktell, which is told the values only up to the first violated constraint."""
    names = [f"f{k}" for k in range(posed.front.shape[1])]
    results = []
    opt = ALTOptimizer(
        variables=posed.variables,
        n_constraints=posed.n_constraints,
        objectives=dict.fromkeys(names, "min"),
        max_trials=posed.budget,
        seed=seed,
    )
    while trials := opt.ask_batch(batch):
        for trial in trials:
            constraints, objectives = posed.evaluate(trial.x)
            results.append((constraints, objectives))
            told = {}
            for k, value in enumerate(constraints, 1):
                told[f"g{k}"] = value
                if not value <= 0:
                    break
            else:
                told |= dict(zip(names, objectives, strict=True))
            if np.isfinite([*told.values()]).all():
                opt.tell(told, trial=trial)
            else:
                opt.fail(trial)
    return results


def optuna_gp(posed: FrontProblem, seed: int) -> list[Result]:
    """Run Optuna's GPSampler, which is given every function at every point."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["g"]) if posed.n_constraints else None
    sampler = optuna.samplers.GPSampler(seed=seed, constraints_func=limits)
    results = []

    def objectives(trial: Any) -> list[float]:
        x = {}
        for name, domain in posed.variables.items():
            if isinstance(domain, Choice):
                x[name] = trial.suggest_categorical(name, domain.values)
            else:
                x[name] = trial.suggest_float(name, *domain)
        g, f = posed.evaluate(x)
        results.append((g, f))
        trial.set_user_attr("g", np.nan_to_num(g).tolist())
        return np.nan_to_num(f).tolist()

    study = optuna.create_study(directions=["minimize"] * posed.front.shape[1], sampler=sampler)
    study.optimize(objectives, n_trials=posed.budget)
    return results


def scored(method: Callable[..., Any], name: str, folder: Path | None, seed: int) -> list[float]:
    """Return the two shares of `lacking`, and the processor's seconds per trial."""
    posed = problem(name, folder)
    began = time.process_time()
    results = method(posed, seed)
    return [*posed.lacking(results), (time.process_time() - began) / len(results)]
