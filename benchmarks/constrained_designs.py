"""Trials to solve constrained designs of CUTEst from their published starts, beside COBYQA.

The problems (Gould, Orban and Toint) come from the package optiprofiler. A run has 25 trials per
variable. A trial hits when it is feasible, to a millionth of each constraint's spread over random
points, and within 0.001 of the way from the best known value to the median of random points.

Needs: optiprofiler.
"""

from __future__ import annotations

import json
import warnings
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from asktell import ALTOptimizer
from benchmarks.support.from_a_start import (
    Outcome,
    RunOver,
    chosen_problems,
    median_to_hit,
    median_to_stop,
    publish_rows,
    solved,
    suite_arguments,
)
from benchmarks.support.reporting import in_parallel

# For each problem: the best value that SLSQP finds from six starts, and the objective's median and
# each constraint's spread over 100 random points.
KNOWN = json.loads(Path(__file__).parent.joinpath("problems", "designs.json").read_text())
TRIALS_PER_VARIABLE = 25
HIT_GAP = 1e-3
FEASIBILITY_TOLERANCE = 1e-6
# A stop is judged within this share of each range on either side.
LOCAL_BOX = 0.05


class Design:
    """A problem, and the gap of each trial made on it. Its outputs are g1, ..., gm and then f."""

    def __init__(self, name: str) -> None:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        self._problem = s2mpj_load(name)
        self.size = self._problem.n
        self.low = self._problem.xl
        self.high = self._problem.xu
        self.start = self._problem.x0.clip(self.low, self.high)
        self.budget = TRIALS_PER_VARIABLE * self.size
        self.spreads = np.array(KNOWN[name]["spread"])
        self._best = KNOWN[name]["best"]
        self._scale = abs(KNOWN[name]["median"] - self._best)
        self.gaps: list[float] = []
        self.hit: int | None = None

    def to_unit_cube(self, x: np.ndarray) -> np.ndarray:
        return (x - self.low) / (self.high - self.low)

    def from_unit_cube(self, u: np.ndarray) -> np.ndarray:
        return self.low + np.clip(u, 0, 1) * (self.high - self.low)

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """Return the constraints, less their tolerance, and the objective. It is not a trial."""
        problem = self._problem
        parts = []
        if problem.m_linear_ub:
            parts.append(problem.aub @ x - problem.bub)
        if problem.m_nonlinear_ub:
            parts.append(problem.cub(x))
        constraints = np.concatenate(parts) - FEASIBILITY_TOLERANCE * self.spreads
        return np.append(constraints, problem.fun(x))

    def scaled(self, objective: float) -> float:
        return (objective - self._best) / self._scale

    def gap(self, outputs: np.ndarray) -> float:
        """Return the scaled objective, or infinity at an infeasible point."""
        return self.scaled(outputs[-1]) if outputs[:-1].max() <= 0 else np.inf

    def trial(self, x: np.ndarray) -> np.ndarray:
        if len(self.gaps) >= self.budget:
            raise RunOver
        outputs = self.outputs(x)
        self.gaps.append(self.gap(outputs))
        if self.hit is None and self.gaps[-1] <= HIT_GAP:
            self.hit = len(self.gaps)
        return outputs


def is_local_optimum(design: Design, x: np.ndarray) -> bool:
    """Return whether SLSQP, on the real functions in a small box, gains no more than HIT_GAP."""
    centre = design.to_unit_cube(x)
    gaps = []

    @cache
    def outputs(u: tuple[float, ...]) -> np.ndarray:
        found = design.outputs(design.from_unit_cube(np.array(u)))
        gaps.append(design.gap(found))
        return found

    def slack(u: np.ndarray) -> np.ndarray:
        return -outputs(tuple(u))[:-1] / design.spreads - FEASIBILITY_TOLERANCE

    lower = np.maximum(centre - LOCAL_BOX, 0)
    upper = np.minimum(centre + LOCAL_BOX, 1)
    minimize(
        lambda u: design.scaled(outputs(tuple(u))[-1]),
        centre,
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-10, "maxiter": 200},
    )
    return bool(design.scaled(design.outputs(x)[-1]) - min(gaps) <= HIT_GAP)


def guided(
    design: Design, seed: int, *, until_hit: bool, scope: str = "global", ordered: bool = False
) -> ALTOptimizer:
    """Run asktell. If `ordered`, it is told the values only up to the first violation."""
    names = [f"x{k}" for k in range(design.size)]
    opt = ALTOptimizer(
        variables=dict(zip(names, zip(design.low, design.high, strict=True), strict=True)),
        n_constraints=len(design.spreads),
        start=dict(zip(names, design.start, strict=True)),
        scope=scope,
        max_trials=design.budget,
        seed=seed,
    )
    while not (until_hit and design.hit) and not opt.done:
        outputs = design.trial(np.array(list(opt.ask().values())))
        told = list(zip(opt.settings.stage_names, outputs, strict=True))
        violated = np.flatnonzero(outputs[:-1] > 0)
        if ordered and len(violated):
            told = told[: violated[0] + 1]
        opt.tell(dict(told))
    return opt


def cobyqa(design: Design, seed: int) -> None:
    """Run SciPy's COBYQA from the start, and then from random points, until it hits."""
    rng = np.random.default_rng(seed)

    @cache
    def outputs(u: tuple[float, ...]) -> np.ndarray:
        if design.hit:
            raise RunOver
        return design.trial(design.from_unit_cube(np.array(u)))

    constraints = NonlinearConstraint(
        lambda u: outputs(tuple(u))[:-1] / design.spreads, -np.inf, -FEASIBILITY_TOLERANCE
    )
    first = design.to_unit_cube(design.start)
    with suppress(RunOver):
        while not design.hit:
            minimize(
                lambda u: outputs(tuple(u))[-1],
                first,
                method="COBYQA",
                bounds=[(0, 1)] * design.size,
                constraints=constraints,
                options={"initial_tr_radius": 0.1},
            )
            first = rng.random(design.size)


# For each flag, the title of its row and the solver.
METHODS = {
    "guided": ("guided", partial(guided, until_hit=True)),
    "to-stop": ("guided, to the stop", partial(guided, until_hit=False)),
    "local": ('guided, `scope="local"`', partial(guided, until_hit=False, scope="local")),
    "ordered": (
        "guided, told up to the first violation",
        partial(guided, until_hit=True, ordered=True),
    ),
    "cobyqa": ("COBYQA, with restarts", cobyqa),
}


def run(method: str, name: str, seed: int) -> Outcome:
    warnings.simplefilter("ignore")
    design = Design(name)
    _, solve = METHODS[method]
    opt = solve(design, seed)
    stop_reason = None
    if opt is not None and opt.done:
        stop_reason = str(opt.stop_reason)
    is_optimum = False
    if method == "local" and stop_reason == "converged":
        is_optimum = is_local_optimum(design, np.array(list(opt.recommendation.x.values())))
    trials = len(design.gaps)
    print(
        f"{method} {name} ({design.size} variables, {len(design.spreads)} constraints): "
        f"hit {design.hit}, gap {min(design.gaps):.2g}, {stop_reason or 'ended'} at {trials}",
        flush=True,
    )
    return Outcome(name, design.size, design.budget, design.hit, trials, stop_reason, is_optimum)


HEADER = [
    "Method",
    "Solved",
    "Median trials per variable to hit",
    "To stop",
    "False stops",
    "Stops at a true local optimum",
    "Missed",
]


def row(method: str, outcomes: list[Outcome]) -> list[object]:
    to_stop = ""
    if method in ("to-stop", "local"):
        to_stop = median_to_stop(outcomes)
    false_stops = ""
    if method not in ("local", "cobyqa"):
        false_stops = str(sum(each.is_false_stop for each in outcomes))
    local_optima = ""
    if method == "local":
        stops = [each for each in outcomes if each.stop_reason == "converged"]
        local_optima = f"{sum(each.is_local_optimum for each in stops)} of {len(stops)}"
    missed = ", ".join(dict.fromkeys(each.problem for each in outcomes if each.hit is None))
    title, _ = METHODS[method]
    to_hit = median_to_hit(outcomes)
    return [title, solved(outcomes), to_hit, to_stop, false_stops, local_optima, missed]


def main() -> None:
    parser = suite_arguments(__doc__, METHODS)
    parser.add_argument("--seeds", type=int, default=1, help="runs of each problem")
    parser.set_defaults(methods=["to-stop", "local", "cobyqa"])
    options = parser.parse_args()
    names = chosen_problems(options, KNOWN)
    rows = []
    for method in options.methods:
        jobs = [(method, name, seed) for name in names for seed in range(options.seeds)]
        rows.append(row(method, in_parallel(run, jobs)))
    publish_rows("constrained designs", (HEADER, rows), options)


if __name__ == "__main__":
    main()
