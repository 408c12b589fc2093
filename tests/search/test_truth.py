"""What a campaign claims is so: its stop, its estimates, and which readings it believes."""

import copy
import itertools
import math
import pickle

import numpy as np
import pytest

from asktell import ALTOptimizer, Choice, SearchFinished, Variable
from asktell._campaign.trials.told import read_result
from asktell._optimizer import session_of
from asktell._views.status import status_lines
from benchmarks import interval_coverage
from benchmarks.problems import curve_fits, multivariate, screens
from benchmarks.problems.generated_curves import generated_curve
from benchmarks.problems.generated_screens import reaction_screen, spike_screen
from tests.support import drive, points

SQUARE = {"a": (0, 1), "b": (0, 1)}


def hill(x):
    return 70 - 100 * ((x["a"] - 0.55) ** 2 + (x["b"] - 0.35) ** 2)


def scattered(count, sd, seed=0, variables=SQUARE, function=hill, **settings):
    """A noisy campaign with readings at random points."""
    opt = ALTOptimizer(variables=variables, **{"maximize": True, "noise": True} | settings)
    rng = np.random.default_rng(seed)
    with session_of(opt).write() as draft:
        for row in rng.random((count, len(variables))).tolist():
            x = dict(zip(variables, row, strict=True))
            draft.add(x, read_result(draft.settings, rng.normal(function(x), sd)))
    return opt


def status(opt):
    return dict(status_lines(session_of(opt).read()))


@pytest.mark.parametrize("offset", [0, 1000])
def test_steep_walls_are_no_reason_to_stop(offset):
    times = np.linspace(0, 8, 9)

    def misfit(x):
        errors = x["size"] * np.exp(x["rate"] * times) - 3 * np.exp(0.45 * times)
        return offset + float(errors @ errors)

    opt = drive(ALTOptimizer(variables={"size": (0.1, 10), "rate": (0, 2)}), misfit, 250)
    assert opt.best.x == pytest.approx({"size": 3, "rate": 0.45}, rel=0.03)


def slow_rise():
    """A rise whose data are nearly straight, so that they fix little but the product b1 * b2."""
    rng = np.random.default_rng(0)
    fit = generated_curve("rise", "b1*(1-exp(-b2*x))", (50, 0.04), (1, 10), rng)
    return fit | {"ranges": [(30, 130), (0.004, 0.05)]}


def ratio_of_quadratics():
    """Five parameters, of which those above the line can offset those below it."""
    model = "(b1+b2*x+b3*x**2)/(1+b4*x+b5*x**2)"
    return generated_curve("ratio", model, (1, 2, 5, 0.3, 0.2), (0.1, 4), np.random.default_rng(0))


@pytest.mark.parametrize("fit", [slow_rise, ratio_of_quadratics])
def test_a_narrow_curved_valley_is_followed(fit):
    problem = curve_fits.as_sum_of_squares(fit())
    assert multivariate.solve(problem, until_hit=curve_fits.BUDGET).hit


def test_steep_walls_have_the_slopes_measured_closer_to_the_best_point():
    def second_nearest(floor):
        opt = ALTOptimizer(variables=SQUARE, noise=0, scope="local")
        drive(opt, lambda x: 70 + floor - hill(x), 80)
        return sorted(math.dist(x.values(), opt.best.x.values()) for x in points(opt))[2]

    assert second_nearest(1e-6) < 0.001 < second_nearest(100)


@pytest.mark.slow
def test_a_descent_that_is_stuck_has_stalled_and_says_what_to_do():
    def rough(x):
        return -hill(x) + hash((x["a"], x["b"])) % 1000 / 100

    opt = drive(ALTOptimizer(variables=SQUARE, noise=0), rough, 200)
    assert opt.stop_reason == "stalled" and "declare noise" in status(opt)["State"]
    with pytest.raises(SearchFinished, match="stalled"):
        opt.ask()
    opt.reconfigure(r=6)
    assert not opt.done
    smooth = drive(ALTOptimizer(variables=SQUARE, maximize=True), hill, 60)
    assert status(smooth)["State"].startswith("converged: no trial near the best point")


def test_a_search_repeats_its_best_point_before_it_stalls(monkeypatch):
    monkeypatch.setattr("asktell._search.policy.repeats._is_spike", lambda *_: False)
    monkeypatch.setattr("asktell._search.constants.LOCAL_PATIENCE", 0)
    opt = drive(ALTOptimizer(variables=SQUARE), lambda x: abs(x["a"] - 0.31) + abs(x["b"] - 0.62))
    assert opt.stop_reason == "stalled" and points(opt).count(opt.best.x) == 2


def test_noise_that_outlasts_the_patience_has_stalled(monkeypatch):
    monkeypatch.setattr("asktell._search.constants.NOISY_PATIENCE", 2)
    monkeypatch.setattr("asktell._search.constants.FEWEST_GLOBAL_STEPS", 0)
    rng, opt = np.random.default_rng(0), ALTOptimizer(variables=SQUARE, maximize=True, noise=True)
    drive(opt, lambda x: rng.normal(hill(x), 15), 30)
    assert opt.stop_reason == "stalled" and "set the tolerance" in status(opt)["State"]
    opt.reconfigure(tolerance=0.01)
    assert not opt.done


def test_more_noisy_rows_make_the_estimate_better_and_not_luckier():
    few, many = (scattered(count, 5.0).recommendation for count in (60, 3000))
    assert many.high - many.low < (few.high - few.low) / 2
    assert many.value == pytest.approx(hill(many.x), abs=0.8) and hill(many.x) > 69.5


def test_a_target_is_reached_only_by_the_estimate():
    opt = scattered(400, 5.0, target=73)
    assert opt.best.value > 73 and opt.stop_reason != "target"
    opt.reconfigure(target=67)
    assert opt.stop_reason == "target"


@pytest.mark.slow
def test_the_intervals_hold_about_nine_times_in_ten():
    cases = itertools.product((1, 3), (15, 120, 400), range(4))
    at_best, elsewhere = np.mean([interval_coverage.held(*case) for case in cases], axis=0)
    assert at_best >= 0.7 and 0.8 <= elsewhere <= 0.97


@pytest.mark.parametrize("seed", range(4))
def test_a_narrowed_range_keeps_the_precision_of_the_readings_outside_it(seed):
    opt = scattered(80, 0.5, seed)
    opt.reconfigure(variables={"a": (0.1, 0.2), "b": (0.7, 0.8)})
    found = opt.predict({"a": 0.15, "b": 0.75})["objective"]
    assert found.high - found.low < 2


def test_nearer_readings_bring_the_interval_closer_to_a_sharp_tip():
    def cone(x):
        return 70 - 60 * math.dist(x.values(), (0.4, 0.4, 0.4))

    cube = dict.fromkeys("abc", (0, 1))
    found = (scattered(300, 2, seed, cube, cone).recommendation for seed in range(4))
    # In widths of the interval, the whole model alone errs by 1.8, and with one local model by 1.
    assert np.mean([abs(cone(a.x) - a.value) / (a.high - a.low) for a in found]) < 0.85


@pytest.mark.parametrize("variables", [SQUARE, {"a": (0, 1)}], ids=["two", "one"])
def test_trials_outside_a_narrowed_range_inform_the_model_but_are_never_best(variables):
    def function(x):
        return hill({"b": 0.8} | x)

    opt = scattered(70, 0.5, variables=variables, function=function)
    opt.reconfigure(variables=dict.fromkeys(variables, (0.8, 0.83)))
    found = opt.predict(x := dict.fromkeys(variables, 0.81))["objective"]
    assert found.value == pytest.approx(function(x), abs=0.6) and found.high - found.low < 2
    drive(opt.reconfigure(max_trials=74) and opt, function)
    assert all(0.8 <= value <= 0.83 for value in opt.recommendation.x.values())


def test_a_dropped_level_still_informs_the_model():
    opt = ALTOptimizer(variables={"n": Choice([1, 2, 3, 4, 6]), "w": Choice(["p", "q", "r"])})
    for n, w in itertools.product((1, 2, 4, 6), "pq"):
        opt.add({"n": n, "w": w}, 10.0 * n)
    opt.reconfigure(variables={"n": Choice([3, 4]), "w": Choice(["q", "r"])})
    assert opt.predict({"n": 3, "w": "q"})["objective"].value == pytest.approx(30, abs=1)
    assert opt.recommendation.x == {"n": 4, "w": "q"}


@pytest.mark.parametrize(("centre", "floor"), [((0.4, 0.5), 0), ((0.6, 0.6), -0.02)])
def test_values_that_differ_only_by_rounding_do_not_make_the_rest_a_penalty(centre, floor):
    def bowl(a, b):
        return (a - centre[0]) ** 2 + (b - centre[1]) ** 2 + floor

    opt = ALTOptimizer(variables=SQUARE)
    for a, b in itertools.product((0.1, 0.3, 0.5, 0.7, 0.9), repeat=2):
        opt.add({"a": a, "b": b}, bowl(a, b))
    found = opt.predict({"a": 0.2, "b": 0.8})["objective"]
    assert found.value == pytest.approx(bowl(0.2, 0.8), abs=0.01)


@pytest.mark.parametrize(
    ("rows", "outliers"),
    [(30, [700, 650]), (40, [95, 1e6, -300, 7000, 5]), (600, [680] * 20), (30, [])],
)
def test_every_outlier_is_named_by_its_trial_and_left_out(rows, outliers):
    opt, rng = scattered(rows, 1.5), np.random.default_rng(1)
    ids = [opt.add({"a": rng.random(), "b": rng.random()}, value).id for value in outliers]
    advice, lines = opt.recommendation, status(opt)["Noise"].splitlines()
    assert advice.value == pytest.approx(70, abs=2) and hill(advice.x) > 69
    assert [int(line.split()[1]) for line in lines[1:]] == ids


def with_outlier(at, **settings):
    opt, rng = ALTOptimizer((0, 1), noise=True, **settings), np.random.default_rng(0)
    for x in np.linspace(0, 1, 21).round(2):
        opt.add(x, rng.normal((x - 0.3) ** 2, 0.003))
    opt.add(at, -5.0)
    return opt, lambda x: rng.normal((x - 0.3) ** 2, 0.003)


def test_an_outlier_is_asked_again_and_stands_if_the_repeat_agrees():
    opt, _ = with_outlier(0.72)
    assert opt.recommendation.x == pytest.approx(0.3, abs=0.03) and opt.ask() == 0.72
    opt.tell(-5.001)
    assert opt.recommendation.x == pytest.approx(0.72, abs=0.01)


@pytest.mark.parametrize(("step", "repeats"), [(None, 2), (0.05, 0)])
def test_a_repeat_that_keeps_failing_is_given_up_and_none_is_off_the_steps(step, repeats):
    opt, reading = with_outlier(0.72, step=step)
    drive(opt, lambda x: None if x == 0.72 else reading(x), 40)
    assert points(opt).count(0.72) == 1 + repeats
    assert opt.recommendation.x == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("variables", [SQUARE, {"a": (0, 1)}], ids=["two", "one"])
def test_one_chance_failure_does_not_move_the_recommendation(variables):
    opt = scattered(40, 1.0, variables=variables, function=lambda x: hill({"b": 0} | x))
    before = opt.recommendation.x
    opt.enqueue(before), opt.ask(), opt.fail(reason="dropped")
    assert opt.recommendation.x == pytest.approx(before, abs=0.005)


@pytest.mark.parametrize("names", ["ab", "a"])
def test_undeclared_noise_is_noticed_where_every_variable_has_steps(names):
    rng, variables = np.random.default_rng(0), dict.fromkeys(names, Variable(0, 1, step=0.05))
    opt = ALTOptimizer(variables=variables, maximize=True, max_trials=35)
    advice = drive(opt, lambda x: rng.normal(hill({"b": 0.35} | x), 3)).recommendation
    assert "noticed" in status(opt)["Noise"] and advice.value < opt.best.value
    assert all(v == round(v * 20) / 20 for x in (*points(opt), advice.x) for v in x.values())


def test_a_valley_beside_a_jump_is_no_noise_once_a_repeat_agrees():
    opt = ALTOptimizer((0, 1))
    for x in (0.1, 0.3, 0.495, 0.5, 0.503, 0.504, 0.51, 0.7, 0.9):
        opt.add(x, 100 * (x - 0.5) ** 2 - (x > 0.5035))
    assert "noticed" in status(opt)["Noise"]
    opt.add(0.504, opt.best.value)
    assert "none seen" in status(opt)["Noise"] and opt.recommendation.low == opt.best.value


def test_exact_steps_cost_one_repeat_and_none_if_they_are_declared_exact():
    for noise, repeats in ((None, 1), (0, 0)):
        steps = dict.fromkeys("ab", Variable(0, 1, step=0.05))
        opt = drive(ALTOptimizer(variables=steps, maximize=True, noise=noise), hill)
        assert len(opt.trials) - len({tuple(x.values()) for x in points(opt)}) == repeats
        assert opt.stop_reason == "converged" and opt.recommendation.low == 70


@pytest.mark.parametrize("more", [{}, {"b": (0, 1)}], ids=["one", "two"])
def test_numeric_choices_are_modelled_by_their_values(more):
    opt = ALTOptimizer(variables={"n": Choice([1, 2, 3, 4, 50, 97, 100])} | more)
    for k, n in enumerate((1, 2, 3, 50, 97, 100) * (1 + len(more))):
        opt.add({"n": n} | dict.fromkeys(more, k / 12), 2.0 * n)
    found = opt.predict({"n": 4} | dict.fromkeys(more, 0.5))["objective"]
    assert found.value == pytest.approx(8, abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("screen", [reaction_screen(0), spike_screen(2)], ids=lambda s: s.name)
def test_a_screen_leaves_under_half_the_gap_of_chance(screen):
    """No trend leads to the spike: it is found by changing one variable of the best point."""
    by_chance = np.mean([screen.gaps(screens.at_random(screen, seed))[1:] for seed in range(200)])
    found = np.mean([screen.gaps(screens.guided(screen, seed))[1:] for seed in range(300, 312)])
    assert found < by_chance / 2


@pytest.mark.parametrize("noise", [None, True])
@pytest.mark.parametrize("variables", [SQUARE, {"a": (0, 1)}], ids=["two", "one"])
def test_a_seed_gives_another_run_that_repeats(variables, noise):
    def run(**seed):
        opt = ALTOptimizer(variables=variables, noise=noise, max_trials=8, **seed)
        return points(drive(opt, lambda x: math.sin(9 * sum(x.values()))))

    assert run() == run(seed=0) != run(seed=1) == run(seed=1) != run(seed=2)


def test_a_copied_prediction_still_answers_to_objective():
    opt = ALTOptimizer((0, 1), objective_label="yield")
    opt.add(0.2, 1.0), opt.add(0.8, 2.0)
    found = opt.predict(0.5)
    for other in (copy.deepcopy(found), pickle.loads(pickle.dumps(found))):
        assert other["objective"] == found["yield"]
