"""Take each rule of the guided method out in turn, on problems that no other table uses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from multiprocessing import get_context
from statistics import geometric_mean, mean
from typing import Any
from unittest.mock import patch

import numpy as np

from asktell._search import constants
from asktell._search.model.outcome import _Fitter
from asktell._search.policy import noisy, trust_region
from asktell._search.policy.interval.finish import Finish
from asktell._search.policy.request import Candidate
from benchmarks import fields, ours
from benchmarks.families import FAMILIES, generate
from benchmarks.lab import RIGHT
from benchmarks.problem import Run
from benchmarks.tables import Table, make_tables

_SEED = 200
# Whether a run was right, its trials to be right or its gap, and its trials to stop.
Score = tuple[bool, float, float]


def _on_line(problem: Any, **settings: Any) -> Score:
    """Each value is told, up to the first violation."""
    optimizer, run = ours.optimizer_for(problem, **settings), Run(problem)
    while not optimizer.done:
        index, value = run.trial(x := optimizer.ask())
        passed = {f"g{k}": float(g(x)) for k, g in enumerate(problem.constraints[: index - 1], 1)}
        optimizer.tell(passed | {optimizer.settings.stage_names[index - 1]: value})
    return bool(run.hit), run.hit or 2 * run.trials, run.trials


def _exact(problem: fields.FieldProblem, **settings: Any) -> Score:
    run = fields.solve(problem, **settings)
    return bool(run.hit), run.hit or 2 * run.trials, run.trials


def _noisy(problem: fields.FieldProblem) -> Score:
    run = fields.solve(problem, noise=True, look_at=[24])
    return run.covers, 100 * max((run.gap + run.gaps[24]) / 2, RIGHT / 10), run.trials


def _with_penalty(problem: fields.FieldProblem) -> fields.FieldProblem:
    """The objective alone, which is 1e30 wherever a constraint is violated."""
    *limits, objective = problem.stages
    stage = [lambda x: objective(x) if all(limit(x) <= 0 for limit in limits) else 1e30]
    return replace(problem, stages=stage, known=problem.yardstick[0], scale=problem.yardstick[1])


@cache
def _suite(name: str) -> tuple[Callable[[Any], Score], Sequence[Any]]:
    if name.startswith("one variable"):
        lines = [each for family in FAMILIES for each in generate(family, "ablation", 8)]
        return (lambda p: _on_line(p, max_trials=15 if "budget" in name else 500)), lines
    if name == "narrow wells":
        return _on_line, generate(name, "ablation", 80)
    problems = fields.generated(_SEED, (2, 3))
    if name == "noisy":
        problems = [p for noise in (0.05, 0.15) for p in fields.generated(_SEED, (2, 2), noise)]
    # The optima are found once, before the workers are forked.
    limited = [each for each in problems if each.yardstick and len(each.stages) > 1]
    return {
        "several": (_exact, problems),
        "several, a budget": (lambda p: _exact(p, max_trials=7 * p.size), problems),
        "several, 8 workers": (lambda p: _exact(p, workers=8, until_hit=50), problems),
        "several, index only": (lambda p: _exact(p, by_name=False, until_hit=25), limited),
        "penalties": (lambda p: _exact(p, until_hit=25), list(map(_with_penalty, limited[:12]))),
        "noisy": (_noisy, problems),
    }[name]


def _set(**values: Any) -> Any:
    return patch.multiple(constants, **values)


def _priors(**values: Any) -> Any:
    names = ("EXACT_PRIORS", "LOCAL_PRIORS")
    return _set(**{name: getattr(constants, name)._replace(**values) for name in names})


def _stub(owner: Any, name: str, result: Any) -> Any:
    return patch.object(owner, name, lambda *_: result)


_NEVER = (-30.0, 1e-3)
# For each suite, the rules that it can show, and a patch that takes each out.
_RULES = {
    "one variable": {
        "The sweep beyond five trials": _set(SWEEP_GAIN=math.inf),
        "Finishing by the model": _stub(Finish, "by_model", None),
        "Interpolating a told constraint": _stub(Finish, "_to_told_edge", None),
        "Closing a smooth valley early": _stub(Finish, "_is_settled", False),
        "Narrower gaps where the index changes": _set(AT_A_CHANGE=1.0),
    },
    "one variable, a budget": {"Finishing at the end of a budget": _set(FINISH_TRIALS=0)},
    "narrow wells": {"Narrower gaps beside a surprise": _set(SURPRISE=1e100)},
    "several": {
        "The trend": _priors(linear=_NEVER, quadratic=_NEVER, bowl=_NEVER),
        "The skew": _priors(skew=(0.0, 1e-6)),
        "Wider trust regions": _set(WIDER_REGIONS=0),
        "Steps elsewhere during a descent": _set(DISTRACTION=math.inf),
        "Steps elsewhere before a stop": _set(FEWEST_LOOKS=0),
        "Filling holes before a stop": _set(MOST_PROBES=0),
    },
    "several, a budget": {"Descending at the end of a budget": _set(LAST_TRIALS=0)},
    "several, 8 workers": {
        "Keeping local steps apart": _stub(trust_region, "log_penalty_near_pending", 0.0)
    },
    "several, index only": {
        "Fitting again with the bounds": patch.object(_Fitter, "_refit", lambda _, __, *same: same)
    },
    "penalties": {"Taking a penalty for a failure": _set(PENALTY_RATIO=math.inf)},
    "noisy": {
        "Caution in the recommendation": _set(CAUTION=0.0),
        "Expected improvement elsewhere": _stub(noisy, "global_step", Candidate(None, -math.inf)),
        "Averaging over hyperparameters": _set(LAPLACE_COMPONENTS=1),
    },
}


def _one(job: tuple[str, int]) -> Score:
    solve, problems = _suite(job[0])
    return solve(problems[job[1]])


def _scores(suite: str) -> Any:
    """The workers are forked, so that they have the patch in force."""
    jobs = [(suite, k) for k in range(len(_suite(suite)[1]))]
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
    return ["Without", "Suite", "Right, in points", "Trials to be right", "Trials in all"], rows


if __name__ == "__main__":
    make_tables(__doc__, "ablation", rules)
