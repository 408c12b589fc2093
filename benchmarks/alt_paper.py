"""Trial counts of ALT and IBBA on problem 6, beside those that Sergeyev, Kvasov and Khalaf print.

Needs: only asktell.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.problems.univariate import Problem
from benchmarks.problems.univariate_published import PROBLEM_6, PROBLEM_6_LIPSCHITZ
from benchmarks.support.reporting import arguments, markdown, publish
from benchmarks.support.univariate_runs import finish, optimizer_for


def _penalized(x: Any) -> Any:
    violation = np.maximum(*(constraint(x) for constraint in PROBLEM_6.constraints))
    return PROBLEM_6.objective(x) + 15 * np.maximum(violation, 0)


# PEN is Pijavskii's method, which is IBBA with no constraints, on the penalized function.
METHODS: dict[str, tuple[Problem, dict[str, Any]]] = {
    "ALT": (PROBLEM_6, {"method": "alt", "r": 1.3, "xi": 1e-6}),
    "IBBA": (PROBLEM_6, {"method": "ibba", "lipschitz": PROBLEM_6_LIPSCHITZ}),
    "PEN": (
        Problem("penalized", PROBLEM_6.bounds, _penalized),
        {"method": "ibba", "lipschitz": [68.41722]},
    ),
    "alt-plus": (PROBLEM_6, {"method": "alt-plus"}),
    "guided": (PROBLEM_6, {}),
}
# For each row: the method, its accuracy, and the paper's number of trials at each index.
PAPER = [
    ("ALT", 1e-4, [21, 11, 42]),
    ("ALT", 1e-5, [21, 11, 64]),
    ("IBBA", 1e-4, [16, 16, 597]),
    ("IBBA", 1e-5, [17, 17, 2685]),
    ("PEN", 1e-4, [909]),
    ("PEN", 1e-5, [6367]),
    ("alt-plus", 1e-4, []),
    ("alt-plus", 1e-5, []),
    ("guided", 1e-4, []),
]


def counts(method: str, eps: float) -> list[int]:
    """Return the number of trials that ended at each index."""
    problem, settings = METHODS[method]
    indexes = [t.index for t in finish(optimizer_for(problem, eps=eps, **settings), problem).trials]
    return [indexes.count(index + 1) for index in range(len(problem.constraints) + 1)]


def _cell(by_index: list[int]) -> str:
    if not by_index:
        return ""
    if len(by_index) == 1:
        # The penalized function evaluates both constraints and the objective at every trial.
        return f"({by_index[0]}, {3 * by_index[0]})"
    evaluations = sum(index * count for index, count in enumerate(by_index, 1))
    return f"{', '.join(map(str, by_index))} ({sum(by_index)}, {evaluations})"


def main() -> None:
    write = arguments(__doc__).parse_args().write
    rows = [[m, f"{eps:.0e}", _cell(paper), _cell(counts(m, eps))] for m, eps, paper in PAPER]
    header = ["Method", "eps", "Paper: g1, g2, f (trials, evaluations)", "asktell"]
    publish("paper", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
