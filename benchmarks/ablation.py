"""Take each rule of the guided method out in turn, on problems and seeds that no table uses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from multiprocessing import get_context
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
from benchmarks.support.reporting import Table, make_tables

_SEED = 200
# Whether a run was right, its trials to be right or its gap, and its trials to stop.
Score = tuple[bool, float, float]


def _on_line(problem: Any, **settings: Any) -> Score:
    """Each value is told, up to the first violation."""
    optimizer, run = univariate_runs.optimizer_for(problem, **settings), Run(problem)
    while not optimizer.done:
        index, value = run.trial(x := optimizer.ask())
        passed = {f"g{k}": float(g(x)) for k, g in enumerate(problem.constraints[: index - 1], 1)}
        optimizer.tell(passed | {optimizer.settings.stage_names[index - 1]: value})
    return bool(run.hit), run.hit or 2 * run.trials, run.trials


def _exact(problem: multivariate.FieldProblem, **settings: Any) -> Score:
    run = multivariate.solve(problem, **settings)
    return bool(run.hit), run.hit or 2 * run.trials, run.trials


def _noisy(problem: multivariate.FieldProblem) -> Score:
    run = multivariate.solve(problem, noise=True, look_at=[24])
    return (
        run.covers,
        100 * max((run.gap + run.gaps[24]) / 2, univariate_noisy.RIGHT / 10),
        run.trials,
    )


def _noisy_line(problem: univariate_noisy.LabProblem, **settings: Any) -> Score:
    run = univariate_noisy.solve(problem, noise=True, look_at=[12], **settings)
    return (
        run.covers,
        100 * max((run.gap + run.gaps[12]) / 2, univariate_noisy.RIGHT / 10),
        run.trials,
    )


def _early_gap(problem: multivariate.FieldProblem) -> Score:
    run = multivariate.solve(problem, max_trials=5 * problem.size)
    return bool(run.hit), max(run.gap, 1e-4), run.trials


def _honest(seed: int) -> Score:
    """On NIST's MGH09, a run is right unless it says "converged" without a hit."""
    (problem,) = (each for each in curve_fits.fits() if each.name == "MGH09")
    run, budget = multivariate.FieldRun(problem.size), curve_fits.BUDGET * problem.size
    optimizer = ALTOptimizer(variables=problem.variables, max_trials=budget, seed=seed)
    while not (optimizer.done or run.hit):
        run.count(problem, row := problem.row(optimizer.ask()))
        optimizer.tell(problem.stages[0](row))
    return optimizer.stop_reason != "converged", run.hit or 2 * budget, run.trials


def _screened(posed: screens.Posing, case: tuple[str, int]) -> Score:
    table = screens.screens()[case[0]]
    gaps = table.gaps(tried := screens.guided(table, case[1], posed))
    return gaps[-1] <= univariate_noisy.RIGHT, max(mean(gaps), univariate_noisy.RIGHT), len(tried)


def _with_penalty(problem: multivariate.FieldProblem) -> multivariate.FieldProblem:
    """The objective alone, which is 1e30 wherever a constraint is violated."""
    *limits, objective = problem.stages
    stage = [lambda x: objective(x) if all(limit(x) <= 0 for limit in limits) else 1e30]
    least, scale = problem.yardstick
    return replace(problem, stages=stage, sigmas=(), known=least, scale=scale)


@cache
def _suites() -> dict[str, tuple[Callable[[Any], Score], Sequence[Any]]]:
    def lines(count: int) -> list[Any]:
        return [each for family in FAMILIES for each in generate(family, "ablation", count)]

    problems = multivariate.generated(_SEED, (2, 3))
    # The optima are found once, before the workers are forked.
    limited = [each for each in problems if each.yardstick and len(each.stages) > 1]
    with_noise = [p for noise in (0.05, 0.15) for p in multivariate.generated(_SEED, (2, 2), noise)]
    on_bench = univariate_noisy.generated("ablation", 36)
    _, five, constrained = coco.SUITES
    rows = product((1, 2, 3), (120, 400), range(_SEED, _SEED + 16))
    return {
        "one variable": (_on_line, lines(8)),
        "edges": (_on_line, [each for each in lines(32) if each.constraints]),
        "a budget of 12": (partial(_on_line, max_trials=12), lines(24)),
        "narrow wells": (_on_line, generate("narrow wells", "ablation", 160)),
        "several": (_exact, problems),
        "8 workers": (partial(_exact, workers=8, until_hit=50), problems),
        "index only": (partial(_exact, by_name=False, until_hit=25), limited),
        "penalties": (partial(_exact, until_hit=25), list(map(_with_penalty, limited[:12]))),
        "COCO, constrained": (_early_gap, coco.coco(constrained, instance=4)),
        "COCO, 5 variables": (_early_gap, [p for k in (4, 5, 6) for p in coco.coco(five, k)]),
        "MGH09": (_honest, range(_SEED, _SEED + 12)),
        "descriptors": (
            partial(_screened, screens.as_described),
            list(product(["arylation"], range(_SEED, _SEED + 100))),
        ),
        "screens": (
            partial(_screened, screens.as_listed),
            list(product(screens.screens(), range(_SEED, _SEED + 24))),
        ),
        "noisy": (_noisy, [each for each in with_noise if each.yardstick]),
        "noisy, one variable": (_noisy_line, on_bench),
        "noisy, index only": (
            partial(_noisy_line, by_name=False),
            [each for each in on_bench if len(each.stages) > 1],
        ),
        "intervals": (lambda case: (interval_coverage.held(*case)[0], 1, 1), list(rows)),
    }


def _set(**values: Any) -> Any:
    return patch.multiple(constants, **values)


def _priors(**values: Any) -> Any:
    names = ("EXACT_PRIORS", "LOCAL_PRIORS", "LOCAL_CONSTRAINT_PRIORS")
    return _set(**{name: getattr(constants, name)._replace(**values) for name in names})


def _stub(owner: Any, name: str, result: Any) -> Any:
    return patch.object(owner, name, lambda *_: result)


def _without(name: str) -> Any:
    return patch.object(policy, "RULES", [each for each in policy.RULES if each.name != name])


_NEVER = (-30.0, 1e-3)
# For each suite, the rules that it can show, and a patch that takes each out.
_RULES = {
    "one variable": {
        "Interpolating a told constraint": _stub(Finish, "_to_told_edge", None),
        "Putting off the finish": _set(FINISH_LATER=math.inf),
    },
    "edges": {"Narrower gaps across an edge": _set(ONE_SIDED=1.0)},
    "a budget of 12": {"Finishing at the end of a budget": _set(FINISH_TRIALS=0)},
    "narrow wells": {"Narrower gaps beside a surprise": _stub(safeguard, "_surprise", 1.0)},
    "several": {
        "Promising global steps before the polish": _without("early_global_step"),
        "Global steps before a stop": _without("exploration"),
        "Inflating the standard deviations for those": _set(INFLATION=1.0),
    },
    "8 workers": {"Keeping local steps apart": _stub(Request, "log_penalty_near_pending", 0)},
    "index only": {
        "Fitting again with the bounds": patch.object(_Fitter, "_refit", lambda _, __, *same: same)
    },
    "penalties": {"Taking a penalty for a failure": _set(PENALTY_RATIO=math.inf)},
    "COCO, constrained": {"The trend": _priors(linear=_NEVER, quadratic=_NEVER, bowl=_NEVER)},
    "COCO, 5 variables": {"The skew": _priors(skew=(0.0, 1e-6))},
    "MGH09": {"The step by the closest trials": _without("close_step")},
    "descriptors": {"Exploring first among categories": _without("categorical_exploration")},
    "screens": {
        "Rougher priors on lists": _set(LISTED_PRIORS=constants.EXACT_PRIORS),
        "Trying the best point's neighbours": _without("promising_neighbour"),
    },
    "noisy": {
        "Global steps before a noisy stop": _without("exploration"),
        "Averaging over hyperparameters": _set(LAPLACE_COMPONENTS=1),
    },
    "noisy, one variable": {"Filling gaps while gains are slight": _set(SLIGHT_NOISY_GAIN=0.0)},
    "noisy, index only": {"Discounting passes": _stub(knowledge_gradient, "_discount", 1.0)},
    "intervals": {"The local models near the best": _stub(Models, "objectives_near", ())},
}


def _one(job: tuple[str, int]) -> Score:
    solve, problems = _suites()[job[0]]
    return solve(problems[job[1]])


def _scores(suite: str) -> Any:
    """The workers are forked, so that they have the patch in force."""
    jobs = [(suite, k) for k in range(len(_suites()[suite][1]))]
    with get_context("fork").Pool() as pool:
        right, cost, trials = zip(*pool.map(_one, jobs, 1), strict=True)
    return np.array([mean(right), geometric_mean(cost), mean(trials)])


def rules() -> Table:
    rows = []
    for suite, patches in _RULES.items():
        whole = _scores(suite)
        for rule, removed in patches.items():
            with removed:
                without = _scores(suite)
            changes = [f"{each:+.0%}" for each in without[1:] / whole[1:] - 1]
            rows.append([rule, suite, f"{100 * (without[0] - whole[0]):+.0f}", *changes])
            print(*rows[-1], sep="; ", flush=True)
    return [
        "Without",
        "Suite",
        "Right, in points",
        "Trials to be right, or gap",
        "Trials in all",
    ], rows


if __name__ == "__main__":
    make_tables(__doc__, "ablation", rules)
