"""alt-plus's trial counts and its independence of units."""

import math
from functools import partial
from statistics import mean, median

import pytest

import asktell
from benchmarks.problems.univariate_published import HANSEN, HANSEN_MINIMA, PROBLEM_6
from benchmarks.problems.univariate_suites import suite
from benchmarks.support import univariate_runs
from benchmarks.support.univariate_runs import finish
from tests.support import drive, points

ALTOptimizer, optimizer_for, solve, solve_in_parallel = (
    partial(each, method="alt-plus")
    for each in (
        asktell.ALTOptimizer,
        univariate_runs.optimizer_for,
        univariate_runs.solve,
        univariate_runs.solve_in_parallel,
    )
)


@pytest.mark.slow
def test_targets_on_the_standard_suite():
    runs = [solve(problem) for problem in suite("standard")]
    assert mean(run.hit is not None for run in runs) >= 0.99
    assert median(run.hit or 500 for run in runs) <= 18
    assert mean(run.trials for run in runs) <= 55


@pytest.mark.slow
def test_awkward_shapes():
    runs = [solve(problem) for problem in suite("tuning")[::14]]
    assert mean(run.hit is not None for run in runs) >= 0.96
    assert mean(run.trials for run in runs) <= 70


def test_hansen_optima_agree_with_a_grid_and_are_found():
    for problem, least in zip(HANSEN, HANSEN_MINIMA, strict=True):
        assert problem.optimum[1] == pytest.approx(least, rel=1e-5, abs=1e-8)
        assert solve(problem).hit, problem.name


def test_problem_6():
    opt = finish(optimizer_for(PROBLEM_6), PROBLEM_6)
    assert opt.settings.method == "alt-plus"
    assert len(opt.trials) <= 45
    assert opt.best.x == pytest.approx(1.2 * math.pi, abs=1e-4 * 1.5 * math.pi)


@pytest.mark.parametrize("value", [0.0, -3.0, 1e308])
def test_constant_function_ends(value):
    assert drive(ALTOptimizer((0, 1)), lambda x: value, limit=150).stop_reason == "converged"


@pytest.mark.parametrize("problem", [PROBLEM_6, *suite("standard")[3::25]], ids=lambda p: p.name)
def test_each_function_may_have_its_own_unit(problem):
    def scaled(x):
        index, value = problem.evaluate(x / 2**30)
        return index, math.ldexp(value, (-300, 41, 600, -7)[index - 1])

    bounds = [end * 2**30 for end in problem.bounds]
    other = drive(ALTOptimizer(bounds, n_constraints=len(problem.constraints)), scaled)
    assert [x / 2**30 for x in points(other)] == points(finish(optimizer_for(problem), problem))


def test_a_wall_does_not_flatten_the_floor():
    opt = drive(ALTOptimizer((0, 1)), lambda x: 1e12 * max(x - 0.7, 0) + math.sin(30 * x) + x)
    assert opt.best.x == pytest.approx(0.15597, abs=2e-4)


def test_larger_r_finds_a_narrower_well():
    def needle(x):
        return x - 2 * math.exp(-(((x - 0.777) / 0.001) ** 2))

    opt = drive(ALTOptimizer((0, 1)), needle)
    assert opt.best.x == 0
    opt.reconfigure(r=30)
    assert drive(opt, needle).best.x == pytest.approx(0.777, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "sooner"), [(4, 2.8), (8, 4)])
def test_workers_finish_sooner(workers, sooner):
    problems = suite("standard")[::9]
    alone, together = ([solve_in_parallel(p, n) for p in problems] for n in (1, workers))
    assert sum(clock for _, clock in alone) >= sooner * sum(clock for _, clock in together)
    assert all(run.hit for run, _ in together)


@pytest.mark.parametrize(
    "function",
    [lambda d: d % 1, lambda d: max(-1e4 * d, d), lambda d: abs(d) ** 0.3],
    ids=["jump", "wall", "cusp"],
)
@pytest.mark.parametrize("where", [0.107, 2 / 7, 0.81])
def test_a_wrong_local_model_does_not_stall_the_search(function, where):
    opt = drive(ALTOptimizer((0, 1), eps=1e-7), lambda x: function(x - where), limit=110)
    assert opt.best.x == pytest.approx(where, abs=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_a_low_trial_at_a_feasible_edge_is_followed_up(side):
    """The trial at 10.453 is not the best and has no neighbour behind it. A well lies beyond."""
    problem = next(p for p in suite("standard") if p.name == "standard 102")
    earlier = """3.74 4.091 4.438 4.78 5.119 5.47 5.811 6.138 6.446 6.984 7.37 7.565 7.701 8.013
        8.46 8.974 9.485 9.812 9.954 10.159 10.364 10.453 10.876 11.141 11.484 11.931 12.358 12.88
        13.231 13.449 13.715 14.137 14.293 14.31 14.315 14.334 14.398 14.541 14.75 15.23"""
    opt = ALTOptimizer(sorted(side * end for end in problem.bounds), n_constraints=1)
    for x in map(float, earlier.split()):
        opt.add(side * x, *problem.evaluate(x))
    assert problem.hits(side * drive(opt, lambda x: problem.evaluate(side * x)).best.x)
