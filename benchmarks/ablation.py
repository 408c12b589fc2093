"""What each rule of the guided method gains, measured by taking the rules out one at a time.

It runs on problems and seeds that no other benchmark uses. The rules are taken out by patching
asktell's internals by name.

Needs: Linux or macOS (it forks). Some suites need coco-experiment or the data folder.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any
from unittest.mock import patch

import numpy as np

from asktell import ALTOptimizer
from asktell._search import constants
from asktell._search.acquisition import knowledge_gradient
from asktell._search.model.models import Models
from asktell._search.model.outcome import _Fitter
from asktell._search.policy import rules as policy
from asktell._search.policy.interval import safeguard
from asktell._search.policy.interval.finish import Finish
from asktell._search.request import Request
from benchmarks import interval_coverage
from benchmarks.problems import coco, curve_fits, multivariate, screens, univariate_noisy
from benchmarks.problems.univariate import Run
from benchmarks.problems.univariate_families import FAMILIES, generate
from benchmarks.support import univariate_runs
from benchmarks.support.data_folder import add_folder_argument
from benchmarks.support.reporting import arguments, markdown, publish

_SEED = 200
# Whether a run was right, its cost (the trials to hit, or its gap), and its trials to stop.
Score = tuple[bool, float, float]
# The function that scores a run, and the problems to run it on.
Suite = tuple[Callable[[Any], Score], Sequence[Any]]


def _one_variable(problem: Any, **settings: Any) -> Score:
    """Score a run that is told each value up to the first violation."""
    optimizer = univariate_runs.optimizer_for(problem, **settings)
    run = Run(problem)
    while not optimizer.done:
        x = optimizer.ask()
        index, value = run.trial(x)
        passed = {f"g{k}": float(g(x)) for k, g in enumerate(problem.constraints[: index - 1], 1)}
        optimizer.tell(passed | {optimizer.settings.stage_names[index - 1]: value})
    return bool(run.hit), run.hit or 2 * run.trials, run.trials


def _exact(problem: multivariate.MultivariateProblem, **settings: Any) -> Score:
    run = multivariate.solve(problem, **settings)
    return bool(run.hit), run.hit or 2 * run.trials, run.trials


def _noisy_score(run: Any, checkpoint: int) -> Score:
    """Score a noisy run: it is right if its interval holds, and its cost is its mean gap."""
    gap = (run.gap + run.gaps[checkpoint]) / 2
    return run.covers, 100 * max(gap, univariate_noisy.RIGHT / 10), run.trials


def _noisy(problem: multivariate.MultivariateProblem) -> Score:
    return _noisy_score(multivariate.solve(problem, noise=True, checkpoints=[24]), 24)


def _noisy_one_variable(problem: univariate_noisy.NoisyProblem, **settings: Any) -> Score:
    run = univariate_noisy.solve(problem, noise=True, checkpoints=[12], **settings)
    return _noisy_score(run, 12)


def _early_gap(problem: multivariate.MultivariateProblem) -> Score:
    run = multivariate.solve(problem, max_trials=5 * problem.size)
    return bool(run.hit), max(run.gap, 1e-4), run.trials


def _without_false_stop(problem: multivariate.MultivariateProblem, seed: int) -> Score:
    """Score a curve fit, which is right unless it says "converged" without a hit."""
    run = multivariate.MultivariateRun(problem.size)
    budget = curve_fits.BUDGET * problem.size
    optimizer = ALTOptimizer(variables=problem.variables, max_trials=budget, seed=seed)
    while not (optimizer.done or run.hit):
        row = problem.row(optimizer.ask())
        run.count(problem, row)
        optimizer.tell(problem.stages[0](row))
    return optimizer.stop_reason != "converged", run.hit or 2 * budget, run.trials


def _screened(posed: screens.Posing, case: tuple[screens.Screen, int]) -> Score:
    screen, seed = case
    tried = screens.guided(screen, seed, posed)
    gaps = screen.gaps(tried)
    return gaps[-1] <= univariate_noisy.RIGHT, max(mean(gaps), univariate_noisy.RIGHT), len(tried)


def _interval_holds(case: tuple[int, int, int]) -> Score:
    holds, _ = interval_coverage.held(*case)
    return holds, 1, 1


def _with_penalty(problem: multivariate.MultivariateProblem) -> multivariate.MultivariateProblem:
    """Return the problem with no constraints, and an objective of 1e30 where one is violated."""
    *constraints, objective = problem.stages

    def penalized(x: Any) -> float:
        return objective(x) if all(constraint(x) <= 0 for constraint in constraints) else 1e30

    optimum, scale = problem.optimum_and_scale
    return replace(problem, stages=[penalized], sigmas=(), known=optimum, scale=scale)


def _families(count: int) -> list[Any]:
    """Return so many problems of each family of one variable."""
    return [each for family in FAMILIES for each in generate(family, "ablation", count)]


def _generated(sizes: Sequence[int], noise: float = 0.0) -> list[Any]:
    """Return generated problems with their optima found, so that no worker has to find them."""
    problems = multivariate.generated(_SEED, sizes, noise)
    return [each for each in problems if each.optimum_and_scale]


def _constrained(problems: Sequence[Any]) -> list[Any]:
    return [each for each in problems if len(each.stages) > 1]


def _seeds(count: int) -> range:
    return range(_SEED, _SEED + count)


def _suite(name: str, folder: Path | None) -> Suite:
    """Return one of the suites that RULES names."""
    _, coco_five, coco_constrained = coco.SUITES
    match name:
        case "one variable":
            return _one_variable, _families(8)
        case "one variable, constrained":
            return _one_variable, [each for each in _families(32) if each.constraints]
        case "a budget of 12":
            return partial(_one_variable, max_trials=12), _families(24)
        case "narrow wells":
            return _one_variable, generate("narrow wells", "ablation", 160)
        case "several variables":
            return _exact, _generated((2, 3))
        case "8 workers":
            return partial(_exact, workers=8, until_hit=50), _generated((2, 3))
        case "index only":
            return partial(_exact, by_name=False, until_hit=25), _constrained(_generated((2, 3)))
        case "penalties":
            problems = _constrained(_generated((2, 3)))[:12]
            return partial(_exact, until_hit=25), [_with_penalty(each) for each in problems]
        case "COCO, constrained":
            return _early_gap, coco.coco(coco_constrained, instance=4)
        case "COCO, 5 variables":
            return _early_gap, [each for k in (4, 5, 6) for each in coco.coco(coco_five, k)]
        case "MGH09":
            (fit,) = (each for each in curve_fits.nist_fits(folder) if each["name"] == name)
            return partial(_without_false_stop, curve_fits.as_sum_of_squares(fit)), _seeds(12)
        case "descriptors":
            screen = screens.load_with_descriptors(folder, "arylation")
            return partial(_screened, screens.as_described), list(product([screen], _seeds(100)))
        case "screens":
            tables = [screens.load(folder, each) for each in screens.GRIDS | screens.LISTS]
            return partial(_screened, screens.as_listed), list(product(tables, _seeds(24)))
        case "noisy":
            return _noisy, [*_generated((2, 2), 0.05), *_generated((2, 2), 0.15)]
        case "noisy, one variable":
            return _noisy_one_variable, univariate_noisy.generated("ablation", 36)
        case "noisy, index only":
            problems = _constrained(univariate_noisy.generated("ablation", 36))
            return partial(_noisy_one_variable, by_name=False), problems
        case "intervals":
            return _interval_holds, list(product((1, 2, 3), (120, 400), _seeds(16)))
    raise KeyError(name)


def _set(**values: Any) -> Any:
    return patch.multiple(constants, **values)


def _priors(**values: Any) -> Any:
    names = ("EXACT_PRIORS", "LOCAL_PRIORS", "LOCAL_CONSTRAINT_PRIORS")
    return _set(**{name: getattr(constants, name)._replace(**values) for name in names})


def _stub(owner: Any, name: str, result: Any) -> Any:
    return patch.object(owner, name, lambda *_: result)


def _without(name: str) -> Any:
    kept = [each for each in policy.RULES if each.name != name]
    if len(kept) == len(policy.RULES):
        raise KeyError(f"The search has no rule named {name}.")
    return patch.object(policy, "RULES", kept)


# A prior on a term's logarithmic size that switches the term off.
_NEVER = (-30.0, 1e-3)
# For each suite, the rules that it can show, and a patch that takes each out.
RULES = {
    "one variable": {
        "Interpolating a constraint to find its boundary": _stub(Finish, "_to_told_edge", None),
        "Postponing the final refinement": _set(FINISH_LATER=math.inf),
    },
    "one variable, constrained": {
        "Denser sampling across a constraint's boundary": _set(ONE_SIDED=1.0)
    },
    "a budget of 12": {"Refining just before the budget ends": _set(FINISH_TRIALS=0)},
    "narrow wells": {
        "Denser sampling beside an unexpected value": _stub(safeguard, "_surprise", 1.0)
    },
    "several variables": {
        "Global steps before the final refinement": _without("early_global_step"),
        "Global steps before a stop": _without("exploration"),
        "Inflating the standard deviation for those steps": _set(INFLATION=1.0),
    },
    "8 workers": {
        "Keeping steps away from pending trials": _stub(Request, "log_penalty_near_pending", 0)
    },
    "index only": {
        "Using passed constraints as censored values": patch.object(
            _Fitter, "_refit", lambda _, __, *same: same
        )
    },
    "penalties": {"Treating a penalty value as a failure": _set(PENALTY_RATIO=math.inf)},
    "COCO, constrained": {
        "The model's linear and quadratic trend": _priors(
            linear=_NEVER, quadratic=_NEVER, bowl=_NEVER
        )
    },
    "COCO, 5 variables": {"The model's skew": _priors(skew=(0.0, 1e-6))},
    "MGH09": {"A step from a model of the closest trials": _without("close_step")},
    "descriptors": {"Exploring first among categories": _without("categorical_exploration")},
    "screens": {
        "Rougher priors in discrete spaces": _set(DISCRETE_PRIORS=constants.EXACT_PRIORS),
        "Trying one-variable changes of the best point": _without("promising_neighbour"),
    },
    "noisy": {
        "Global steps before a noisy stop": _without("exploration"),
        "Averaging over hyperparameters": _set(LAPLACE_COMPONENTS=1),
    },
    "noisy, one variable": {
        "Filling unsampled intervals while gains are slight": _set(SLIGHT_NOISY_GAIN=0.0)
    },
    "noisy, index only": {
        "Discounting a constraint that is only told as passed": _stub(
            knowledge_gradient, "_discount", 1.0
        )
    },
    "intervals": {"Local models near the best point": _stub(Models, "objectives_near", ())},
}


# The suite being run. Forked workers inherit it, as its problems cannot be pickled.
_running: Suite


def _score_one(position: int) -> Score:
    solve, problems = _running
    return solve(problems[position])


def _scores(suite: Suite) -> Any:
    """Return the share of right runs, the geometric mean cost, and the mean trials to stop.

    The workers are forked, so that any patch is in force in them too.
    """
    global _running
    _running = suite
    _, problems = suite
    with get_context("fork").Pool() as pool:
        right, cost, trials = zip(*pool.map(_score_one, range(len(problems)), 1), strict=True)
    return np.array([mean(right), geometric_mean(cost), mean(trials)])


def main() -> None:
    parser = arguments(__doc__)
    add_folder_argument(parser)
    parser.add_argument(
        "--suites", nargs="+", choices=list(RULES), metavar="NAME", help="; ".join(RULES)
    )
    options = parser.parse_args()
    names = options.suites or list(RULES)
    # Those that read the data folder are built first, so that missing data is reported early.
    in_order = sorted(names, key=lambda name: name not in ("MGH09", "descriptors", "screens"))
    suites = {name: _suite(name, options.folder) for name in in_order}
    rows = []
    for name in names:
        whole = _scores(suites[name])
        for rule, removal in RULES[name].items():
            with removal:
                without = _scores(suites[name])
            change_in_right = f"{100 * (without[0] - whole[0]):+.0f}"
            changes = [f"{each:+.0%}" for each in without[1:] / whole[1:] - 1]
            rows.append([rule, name, change_in_right, *changes])
            print(*rows[-1], sep="; ", flush=True)
    header = ["Without", "Suite", "Right, in percentage points", "Cost", "Trials to stop"]
    publish("ablation", markdown(header, rows), write=options.write, keep_others=True)


if __name__ == "__main__":
    main()
