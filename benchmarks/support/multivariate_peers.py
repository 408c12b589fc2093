"""Run other optimizers on problems of several variables. They are given every function's value."""

from __future__ import annotations

import time
import warnings
from functools import cache, partial
from typing import Any

import numpy as np

from asktell import Choice, Variable
from benchmarks.problems.multivariate import BUDGET, MultivariateProblem, MultivariateRun
from benchmarks.support.from_a_start import RunOver


def _suggest(trial: Any, name: str, domain: Variable | Choice) -> Any:
    if isinstance(domain, Variable):
        return trial.suggest_float(name, domain.low, domain.high, step=domain.step, log=domain.log)
    if domain.ordered:
        return domain.values[trial.suggest_int(name, 0, len(domain.values) - 1)]
    return trial.suggest_categorical(name, domain.values)


def optuna_gp(
    problem: MultivariateProblem, *, until_hit: bool = False, trials: int = 0
) -> MultivariateRun:
    """Run Optuna's GPSampler for so many `trials`, or by default for the usual budget."""
    import optuna
    import torch

    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["limits"]) if len(problem.stages) > 1 else None
    sampler = optuna.samplers.GPSampler(
        seed=0, deterministic_objective=True, constraints_func=limits
    )
    study = optuna.create_study(sampler=sampler)
    run = MultivariateRun(problem.size)
    while run.trials < (trials or BUDGET * problem.size) and not (until_hit and run.hit):
        began = time.process_time()
        trial = study.ask()
        row = problem.row({n: _suggest(trial, n, d) for n, d in problem.variables.items()})
        run.seconds += time.process_time() - began
        run.count(problem, row)
        outputs = np.nan_to_num([stage(row) for stage in problem.stages])
        *values, objective = outputs.clip(-1e30, 1e30)
        trial.set_user_attr("limits", list(map(float, values)))
        study.tell(trial, float(objective))
    return run


def cobyqa(
    problem: MultivariateProblem, *, until_hit: bool = False, budget: int = BUDGET
) -> MultivariateRun:
    """Run SciPy's COBYQA from the centre, and then from random points.

    Its variables are continuous, so it sees stepped and categorical ones as a staircase.
    """
    from scipy.optimize import NonlinearConstraint, minimize

    run = MultivariateRun(problem.size)
    rng = np.random.default_rng(0)

    @cache
    def evaluate(row: tuple[float, ...]) -> Any:
        if run.trials >= budget * problem.size or (until_hit and run.hit):
            raise RunOver
        run.count(problem, np.array(row))
        return np.array([stage(np.array(row)) for stage in problem.stages])

    def part(which: Any, u: Any) -> Any:
        return evaluate(tuple(problem.rows(u.clip(0, 1)).tolist()))[which]

    constraints = []
    if len(problem.stages) > 1:
        constraints.append(NonlinearConstraint(partial(part, slice(-1)), -np.inf, 0))
    start = np.full(problem.size, 0.5)
    try:
        while True:
            minimize(
                partial(part, -1),
                start,
                method="COBYQA",
                bounds=[(0, 1)] * problem.size,
                constraints=constraints,
                options={"initial_tr_radius": 0.25, "final_tr_radius": 1e-4},
            )
            start = rng.random(problem.size)
    except RunOver:
        return run
