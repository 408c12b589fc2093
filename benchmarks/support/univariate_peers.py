"""Run other optimizers on problems of one variable, under the same scoring rule as asktell.

`python -m benchmarks.support.univariate_peers PEER SUITE` prints one peer's results as JSON. It
imports nothing from asktell, so that iOpt, which needs NumPy 1, can run in an environment of its
own.
"""

from __future__ import annotations

import contextlib
import json
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from benchmarks.problems.univariate import TOLERANCE, TRIAL_CAP, Problem, Run
from benchmarks.problems.univariate_suites import suite


def _optuna(problem: Problem, *, sampler: str, budget: int) -> Run:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options: dict[str, Any] = {"seed": 0}
    if problem.constraints:
        options["constraints_func"] = lambda trial: trial.user_attrs["constraints"]
    if sampler == "GPSampler":
        import torch

        torch.set_num_threads(1)
        options["deterministic_objective"] = True
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(**options))
    run = Run(problem)
    while run.trials < budget and run.hit is None:
        trial = study.ask()
        x = trial.suggest_float("x", *problem.bounds)
        run.trial(x, every_function=True)
        trial.set_user_attr("constraints", [float(g(x)) for g in problem.constraints])
        study.tell(trial, float(problem.objective(x)))
    # Optuna has no stopping rule: it spends the budget, and what follows a hit changes no score.
    run.trials = budget
    run.evaluations = budget * (len(problem.constraints) + 1)
    return run


def _ags(problem: Problem) -> Run:
    import nlopt

    run = Run(problem)
    functions = [*problem.constraints, problem.objective]

    def call(position: int, x: Any, _gradient: Any) -> float:
        if position == 0:
            run.trial(float(x[0]))
        return float(functions[position](x[0]))

    solver = nlopt.opt(nlopt.GN_AGS, 1)
    solver.set_lower_bounds([problem.bounds[0]])
    solver.set_upper_bounds([problem.bounds[1]])
    for position in range(len(problem.constraints)):
        solver.add_inequality_constraint(partial(call, position), 0.0)
    solver.set_min_objective(partial(call, len(problem.constraints)))
    solver.set_maxeval(TRIAL_CAP)
    # AGS raises when it ends with no feasible point, which here is a miss like any other.
    with contextlib.suppress(RuntimeError, nlopt.runtime_error):
        solver.optimize([sum(problem.bounds) / 2])
    return run


def _iopt(problem: Problem, **parameters: float) -> Run:
    from iOpt.problem import Problem as Base
    from iOpt.solver import Solver
    from iOpt.solver_parametrs import SolverParameters
    from iOpt.trial import FunctionType

    run = Run(problem)
    functions = [*problem.constraints, problem.objective]

    def calculate(point: Any, result: Any) -> Any:
        x = float(point.float_variables[0])
        is_objective = result.type == FunctionType.OBJECTIV
        position = len(problem.constraints) if is_objective else result.functionID
        if position == 0:
            run.trial(x)
        result.value = float(functions[position](x))
        return result

    task = Base()
    task.calculate = calculate
    task.dimension = task.number_of_float_variables = task.number_of_objectives = 1
    task.number_of_constraints = len(problem.constraints)
    task.float_variable_names = np.array(["x"])
    task.lower_bound_of_float_variables = np.array([problem.bounds[0]])
    task.upper_bound_of_float_variables = np.array([problem.bounds[1]])
    Solver(task, SolverParameters(eps=TOLERANCE, iters_limit=TRIAL_CAP, **parameters)).solve()
    return run


def _direct(problem: Problem) -> Run:
    from scipy.optimize import direct

    run = Run(problem)

    def penalized(x: Any) -> float:
        index, value = run.trial(float(x[0]))
        return 10 * (len(problem.constraints) + 1 - index) + value

    direct(penalized, [problem.bounds], maxfun=TRIAL_CAP, len_tol=TOLERANCE)
    return run


# Each peer's distributions, the first of which gives its version, and its runner.
PEERS: dict[str, tuple[tuple[str, ...], Callable[[Problem], Run]]] = {
    "iOpt, r = 2": (("iOpt",), _iopt),
    "iOpt, r = 3": (("iOpt",), partial(_iopt, r=3.0, eps_r=0.0)),
    "NLopt AGS": (("nlopt",), _ags),
    "SciPy DIRECT": (("scipy",), _direct),
    "Optuna TPE": (("optuna",), partial(_optuna, sampler="TPESampler", budget=100)),
    "Optuna GP": (("optuna", "torch", "scipy"), partial(_optuna, sampler="GPSampler", budget=60)),
}
NOT_INSTALLED = 3


def main(peer: str, suite_name: str) -> None:
    needs, solve = PEERS[peer]
    try:
        versions = [version(name) for name in needs]
    except ModuleNotFoundError:
        sys.exit(NOT_INSTALLED)
    warnings.simplefilter("ignore")
    with contextlib.redirect_stdout(sys.stderr):
        runs = [solve(problem) for problem in suite(suite_name)]
    rows = [[run.hit, run.trials, run.evaluations] for run in runs]
    print(json.dumps({"version": versions[0], "runs": rows}))


if __name__ == "__main__":
    main(*sys.argv[1:])
