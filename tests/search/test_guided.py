"""The default method on exact values. Counts are bounds, as floats differ between machines."""

import math
from random import Random
from statistics import mean, median

import pytest

from asktell import ALTOptimizer, Choice, Variable
from asktell._campaign.trials.told import read_result
from asktell._optimizer import session_of
from benchmarks.problems import univariate_noisy
from benchmarks.problems.univariate_published import PROBLEM_6
from benchmarks.problems.univariate_suites import suite
from benchmarks.support.univariate_runs import finish, optimizer_for, solve, solve_in_parallel
from tests.support import drive, points


def test_it_is_the_default_and_a_stored_campaign_keeps_its_method():
    assert ALTOptimizer((0, 1)).settings.method == "guided"
    ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    assert ALTOptimizer((0, 1), storage="c.db").settings.method == "alt-plus"


@pytest.mark.slow
def test_a_slice_of_the_standard_suite():
    runs = [solve(problem) for problem in suite("standard")[::13]]
    assert mean(run.hit is not None for run in runs) >= 0.9
    assert median(run.hit or 500 for run in runs) <= 22
    assert mean(run.trials for run in runs) <= 54


@pytest.mark.slow
def test_real_simulators():
    runs = [univariate_noisy.solve(problem) for problem in univariate_noisy.simulators()]
    assert all(run.gap <= univariate_noisy.RIGHT for run in runs)
    assert median(run.right for run in runs) <= 11 and median(run.trials for run in runs) <= 38


@pytest.mark.parametrize("digits", [None, 6])
def test_a_parabola_and_a_line_are_treated_alike_whether_or_not_they_are_rounded(digits):
    def shown(value):
        return value if digits is None else round(value, digits)

    opt = drive(ALTOptimizer((0, 1)), lambda x: shown(3 * (x - 0.1234) ** 2 + 5), limit=36)
    assert opt.best.x == pytest.approx(0.1234, abs=5e-4) and len(opt.trials) > 22
    assert drive(ALTOptimizer((0, 1)), lambda x: shown(x / 3), limit=30).best.x == 0


def test_settings_have_no_more_digits_than_eps_needs():
    opt = drive(ALTOptimizer((20, 80)), lambda x: math.cosh((x - 54.0637) / 9) + math.sin(x / 3))
    assert all(x == round(x, 3) for x in points(opt)) and all(x % 1 == 0 for x in points(opt)[:5])
    opt = drive(ALTOptimizer((1e-9, 1e3), log=True), lambda x: abs(math.log(x / 2.345678e-7)))
    assert all(x == float(f"{x:.3e}") for x in points(opt))
    assert opt.best.x == pytest.approx(2.345678e-7, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [PROBLEM_6, *suite("standard")[3::140]], ids=lambda p: p.name)
def test_each_function_may_have_its_own_unit(problem):
    def scaled(x):
        index, value = problem.evaluate(x)
        return index, math.ldexp(value, (-300, 41, 600, -7)[index - 1])

    assert points(drive(optimizer_for(problem), scaled)) == points(
        finish(optimizer_for(problem), problem)
    )


def test_the_setting_may_have_any_unit():
    def function(x):
        return math.sin(13 * x) + x

    metres = drive(ALTOptimizer((0, 1)), function)
    microns = drive(ALTOptimizer((0, 1e6)), lambda x: function(x / 1e6))
    assert [x / 1e6 for x in points(microns)] == pytest.approx(points(metres), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda x: None if x > 0.6137 else -x, 0.6137),
        (lambda x: None if 0.3 < x < 0.7137 else abs(x - 0.55), 0.7137),
        (lambda x: abs(x - 0.33) if 0.3 < x < 0.36 else None, 0.33),
        (lambda x: abs(x - 0.63) if 0.6 < x < 0.66 else 1 + x if x < 0.2 else None, 0.63),
        (lambda x: 1e12 * max(x - 0.7, 0) + math.sin(30 * x) + x, 0.15597),
        (lambda x: (x - 0.2857) % 1, 0.2857),
        (lambda x: abs(x - 0.8123) ** 0.3, 0.8123),
        (lambda x: -math.exp(-(((x - 0.777) / 0.004) ** 2)), 0.777),
    ],
    ids=["edge", "far edge", "both ends fail", "island", "wall", "jump", "cusp", "needle"],
)
def test_awkward_shapes(function, optimum):
    opt = drive(ALTOptimizer((0, 1)), function, limit=160)
    assert opt.recommendation.x == opt.best.x == pytest.approx(optimum, abs=2e-4)


def test_larger_r_finds_a_narrower_well():
    def needle(x):
        return x - 2 * math.exp(-(((x - 0.77) / 0.002) ** 2))

    opt = drive(ALTOptimizer((0, 1)), needle)
    assert opt.best.x == 0
    opt.reconfigure(r=8)
    assert drive(opt, needle).best.x == pytest.approx(0.77, abs=1e-4)


@pytest.mark.parametrize("r", [1.5, 4])
def test_the_guarantee_no_gap_is_left_wider_than_stated(r):
    tried = sorted(points(drive(ALTOptimizer((0, 1), r=r), lambda x: (x - 0.3) ** 2)))
    assert max(map(float.__sub__, [*tried, 1.0], [0.0, *tried])) <= 0.1 / r + 1e-12


@pytest.mark.slow
def test_a_fall_that_steepens_into_an_edge_is_followed_though_another_valley_leads():
    def finds(edge):
        opt = ALTOptimizer((0, 1), n_constraints=1)
        while not opt.done:
            x = opt.ask()
            value = -math.exp(-(((x - 0.2) / 0.15) ** 2)) - 1.1 * math.exp((x - edge) / 0.02)
            opt.tell(*((1, x - edge) if x > edge else (2, value)))
        return opt.best.x == pytest.approx(edge, abs=2e-4)

    assert sum(finds(0.61 + 0.3 * k / 7) for k in range(8)) >= 6


@pytest.mark.parametrize("setting", [{"tolerance": 0.05}, {"eps": 0.02}])
def test_less_accuracy_takes_fewer_trials(setting):
    def function(x):
        return abs(x - 0.31234) + math.sin(9 * x) / 20

    full, rough = (drive(ALTOptimizer((0, 1), **each), function) for each in ({}, setting))
    assert len(rough.trials) < len(full.trials) and rough.best.value < full.best.value + 0.05


@pytest.mark.slow
def test_a_budget_is_spent_on_finishing():
    def local_steps(problem, **budget):
        opt = optimizer_for(problem, **budget)
        trials = [opt.tell(*problem.evaluate(opt.ask())) for _ in range(10)]
        return sum(trial.origin == "local" for trial in trials)

    problems = suite("standard")[::20]
    hurried, free = ([local_steps(p, **kw) for p in problems] for kw in ({"max_trials": 10}, {}))
    assert sum(hurried) >= sum(free) + 5


def test_told_values_of_a_passed_constraint_find_its_edge_sooner():
    def to_the_edge(by_name, edge):
        opt = ALTOptimizer((0, 1), n_constraints=1, target=1e-4 - edge)
        while not opt.done:
            g = math.exp(4 * (x := opt.ask())) - math.exp(4 * edge)
            told = [{"g1": g, "objective": -x}] if by_name else (1, g) if g > 0 else (2, -x)
            opt.tell(*told)
        assert opt.stop_reason == "target"
        return len(opt.trials)

    edges = [0.1234 + k / 11.3 for k in range(9)]
    assert sum(to_the_edge(True, e) for e in edges) < sum(to_the_edge(False, e) for e in edges)


@pytest.mark.parametrize(
    ("domain", "function", "best"),
    [
        (Variable(0, 1000, step=1), lambda v: (v - 377) ** 4, 377),
        (Variable(1, 8, step=1), lambda v: -(v == 8), 8),
        (Variable(0, 1, step=1), lambda v: -v, 1),
        (Variable(0.1, 1.05, step=0.1), lambda v: abs(v - 0.3), 0.3),
        (Choice([15, 20, 25, 32, 50]), lambda v: abs(v - 30), 32),
    ],
)
def test_a_grid_gets_its_exact_optimum(domain, function, best):
    opt = drive(
        ALTOptimizer(variables={"v": domain}, noise=0), lambda x: function(x["v"]), limit=70
    )
    assert opt.best.x == {"v": best} and len(set(points(opt))) == len(opt.trials)


@pytest.mark.slow
def test_batches_are_spread_and_workers_finish_sooner():
    assert len({trial.x for trial in ALTOptimizer((0, 8)).ask_batch(70)}) == 70
    problems = suite("standard")[::70]
    alone, together = ([solve_in_parallel(p, n) for p in problems] for n in (1, 8))
    assert sum(clock for _, clock in alone) >= 4 * sum(clock for _, clock in together)
    assert all(run.hit for run, _ in together)


def test_the_setting_really_used_may_differ():
    opt = ALTOptimizer((0, 1.04), eps=0.005)
    while not opt.done:
        used = round(opt.ask(), 1)
        opt.tell(abs(used - 0.3), x=used)
        assert len(opt.trials) < 250
    assert opt.best.x == 0.3 and len({t.asked_x for t in opt.trials}) == len(opt.trials)


@pytest.mark.slow
@pytest.mark.parametrize("value", [0.0, -3.0, 1e308])
def test_a_constant_function_ends(value):
    assert drive(ALTOptimizer((0, 1)), lambda x: value, limit=150).stop_reason == "converged"


@pytest.mark.parametrize("sigma", [0, 0.05])
def test_the_model_stays_small_however_many_trials_there_are(sigma):
    opt, rng = ALTOptimizer((0, 1), n_constraints=1), Random(0)
    with session_of(opt).write() as draft:
        for x in (rng.random() for _ in range(3000)):
            told = (1, x - 0.8) if x > 0.8 else (2, rng.gauss((x - 0.3) ** 2, sigma))
            draft.add(x, read_result(draft.settings, *told))
    models = session_of(opt).read().search.model.models
    assert models.data.noisy == bool(sigma) and opt.recommendation.x == pytest.approx(0.3, abs=0.05)
    assert all(len(models.outcome(stage).posterior.inputs) <= 280 for stage in (0, 1))
