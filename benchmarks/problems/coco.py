"""Problems of COCO (Hansen et al., 2021), from the package coco-experiment."""

from __future__ import annotations

import contextlib
import os
import tempfile
from functools import cache
from typing import Any

import numpy as np

from asktell import Variable
from benchmarks.problems.multivariate import MultivariateProblem

SUITES = {
    "`bbob`, 2 variables": ("bbob", "2"),
    "`bbob`, 5 variables": ("bbob", "5"),
    "`bbob-constrained`, 2 and 5": ("bbob-constrained", "2,5"),
}
_MOST_CONSTRAINTS = 3
_SAMPLE = 2000


def _optimum(problem: Any) -> float:
    """Return the least value. COCO gives the minimizer only as a file in the working folder."""
    back = os.getcwd()  # noqa: PTH109
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        os.chdir(folder)
        stack.callback(os.chdir, back)
        problem._best_parameter("print")
        return float(problem(np.loadtxt("._bbob_problem_best_parameter.txt")))


def _posed(problem: Any) -> MultivariateProblem:
    variables = {f"x{k + 1}": Variable(-5, 5) for k in range(problem.dimension)}
    limits = [lambda x, k=k: problem.constraint(x)[k] for k in range(problem.number_of_constraints)]
    sample = np.random.default_rng(0).uniform(-5, 5, (_SAMPLE, problem.dimension))
    values = [problem(x) for x in sample if all(limit(x) <= 0 for limit in limits)]
    least = _optimum(problem)
    scale = float(np.median(values)) - least
    return MultivariateProblem(problem.id, variables, [*limits, problem], known=least, scale=scale)


@cache
def coco(name: str, instance: int = 1) -> list[MultivariateProblem]:
    """Return one instance of each problem of a suite that has at most three constraints."""
    import cocoex

    kind, sizes = SUITES[name]
    suite = cocoex.Suite(kind, f"instances:{instance}", f"dimensions:{sizes}")
    problems = (suite.get_problem(k) for k in range(len(suite)))
    return [_posed(each) for each in problems if each.number_of_constraints <= _MOST_CONSTRAINTS]
