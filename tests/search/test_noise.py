"""The default method under noise, and the recommendation."""

import math
from random import Random
from statistics import mean

import pytest

from asktell import ALTOptimizer, AskTellWarning, Choice, InvalidArgumentError
from asktell._optimizer import session_of
from asktell._views.advice import noise_words
from benchmarks.problems import univariate_noisy
from tests.support import drive, facts, points


def bowl(sigma, seed=0):
    rng = Random(seed)
    return lambda x: 10 * (x - 0.37) ** 2 + rng.gauss(0, sigma)


def noise_of(opt):
    return " ".join(noise_words(session_of(opt).read()))


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "most"), [(True, 40), (None, 55)])
def test_a_slice_of_the_noisy_suite(noise, most):
    runs = [
        univariate_noisy.solve(problem, noise=noise) for problem in univariate_noisy.noisy()[::7]
    ]
    assert mean(run.trials for run in runs) <= most
    assert sorted(run.gap for run in runs)[-2] <= 0.035
    assert mean(run.covers for run in runs) >= 0.6


@pytest.mark.parametrize("noise", [None, True, {"objective": 0.05}])
def test_the_recommendation_is_not_the_luckiest_reading(noise):
    opt = drive(ALTOptimizer((0, 1), noise=noise), bowl(0.05), limit=60)
    advice = opt.recommendation
    assert advice.x == pytest.approx(0.37, abs=0.03) and advice.x == round(advice.x, 4)
    assert opt.best.value < advice.value and advice.low - 0.02 < 0 < advice.high + 0.02
    assert (advice.feasibility, advice.repeats) == (1, points(opt).count(advice.x))
    assert ("noticed" in noise_of(opt)) == (noise is None) and "about 0.0" in noise_of(opt)


@pytest.mark.slow
def test_exact_values_are_not_taken_for_noise():
    for function in (lambda x: math.sin(150 * x) + x, lambda x: (5 * x) % 1 + x, lambda x: 1):
        opt = drive(ALTOptimizer((0, 1)), function)
        advice = opt.recommendation
        assert "none seen" in noise_of(opt) and advice.low == advice.high == opt.best.value


def test_maximizing_mirrors_minimizing_in_any_unit():
    low, reading = drive(ALTOptimizer((0, 1), noise=0.05), bowl(0.05)), bowl(0.05)
    high = ALTOptimizer((0, 1), noise=0.05 * 2**40, maximize=True)
    assert points(drive(high, lambda x: -(2**40) * reading(x))) == points(low)
    assert high.recommendation.low == -(2**40) * low.recommendation.high
    assert high.predict(0.8)["objective"].high == -(2**40) * low.predict(0.8)["objective"].low


def test_reopening_after_every_call_changes_nothing(storage):
    settings = {"noise": {"g1": True, "objective": 0.01}, "tolerance": 1e-3, "max_trials": 14}
    problem, runs = univariate_noisy.noisy()[16], []
    for where in (None, storage):
        rng, opt = Random(1), ALTOptimizer((0, 1), n_constraints=1, storage=where, **settings)
        while not opt.done:
            opt.tell(problem.trial(opt.ask(), rng))
            opt = ALTOptimizer.load(where) if where else opt
        runs.append((facts(opt), opt.recommendation, repr(opt.settings)))
    assert runs[0] == runs[1]


@pytest.mark.slow
@pytest.mark.parametrize("by_name", [True, False])
def test_a_noisy_constraint_is_approached_from_its_good_side(by_name):
    rng, opt = Random(2), ALTOptimizer((0, 1), constraints=["0.1 <= q <= 0.6"], noise=True)
    while not opt.done:
        q, y = (x := opt.ask()) + rng.gauss(0, 0.02), rng.gauss(-x, 0.02)
        last = (2, y) if 0.1 <= q <= 0.6 else (1, q)
        opt.tell(*([{"q": q, "objective": y}] if by_name else last))
    assert 0.56 < opt.recommendation.x < 0.62 and 0.5 <= opt.recommendation.feasibility < 1
    assert len(opt.trials) < 80


def test_passes_with_no_value_are_not_asked_for_again_and_again():
    def trial(x):
        q = rng.gauss(math.sin(9 * x) - 0.5, 0.01)
        return (1, q) if q > 0 else (2, rng.gauss((x - 0.45) ** 2, 0.003))

    counts = []
    for seed in range(4):
        rng, opt = Random(seed), ALTOptimizer((0, 1), n_constraints=1, noise=True)
        counts.append(len(drive(opt, trial).trials))
        assert opt.recommendation.x == pytest.approx(0.45, 0.1)
    assert sum(counts) / len(counts) <= 45


def test_a_noisy_optimum_beside_failures():
    rng = Random(3)
    opt = drive(
        ALTOptimizer((0, 1), noise=True), lambda x: None if x > 0.637 else rng.gauss(-x, 0.01)
    )
    assert 0.62 < opt.recommendation.x <= 0.637 and len(opt.trials) < 60


@pytest.mark.parametrize("noise", [True, None])
@pytest.mark.parametrize(("wild", "when"), [(-40, 9), (600, 3), (-1.5, 1)])
def test_one_outlier(noise, wild, when):
    reading, count = bowl(0.03), iter(range(1, 999))
    opt = ALTOptimizer((0, 1), noise=noise)
    drive(opt, lambda x: reading(x) + wild * (next(count) == when), limit=120)
    assert opt.recommendation.x == pytest.approx(0.37, abs=0.04)
    assert abs(opt.recommendation.value) < 0.06 and "is left out of the model" in noise_of(opt)


def test_an_outlier_among_exact_values_is_repeated_and_then_left_out():
    count = iter(range(999))
    opt = drive(ALTOptimizer((0, 1)), lambda x: (x - 0.37) ** 2 - 9 * (next(count) == 2), limit=90)
    assert opt.best.value < -8 and opt.recommendation.x == pytest.approx(0.37, abs=0.02)


@pytest.mark.parametrize(("noise", "sigma"), [(True, 0.03), (None, 0.03), (True, 0), (None, 0)])
def test_rounded_readings(noise, sigma):
    reading = bowl(sigma)
    opt = drive(ALTOptimizer((0, 1), noise=noise), lambda x: round(reading(x), 1), limit=90)
    assert opt.recommendation.x == pytest.approx(0.37, abs=0.04)


def test_repeats_decide_among_choices_and_steps():
    rng, means = Random(4), {"Pd": 0.0, "Pt": 0.3, "Ni": 3.0, "Cu": 5.0}
    opt = ALTOptimizer(variables={"metal": Choice(list(means))}, noise=0.3)
    drive(opt, lambda x: rng.gauss(means[x["metal"]], 0.3), limit=80)
    assert opt.recommendation.x == {"metal": "Pd"} and opt.recommendation.repeats > 1
    assert points(opt).count({"metal": "Cu"}) == 1
    opt = drive(ALTOptimizer((0, 1), step=0.125, noise=True), bowl(0.1), limit=60)
    assert opt.recommendation.x == 0.375 and all(x * 8 % 1 == 0 for x in points(opt))


@pytest.mark.slow
def test_nothing_but_noise_ends_and_tolerance_and_r_set_the_length():
    def length(**more):
        return len(drive(ALTOptimizer((0, 1), noise=True, **more), bowl(0.2), limit=300).trials)

    assert length(tolerance=0.2) < length() < length(r=3)
    rng = Random(5)
    assert drive(ALTOptimizer((0, 1), noise=True), lambda x: rng.random(), limit=250).done


def test_one_lucky_reading_does_not_reach_the_target():
    opt = drive(ALTOptimizer((0, 1), noise=0.2), bowl(0.2))
    opt.reconfigure(target=opt.best.value)
    assert opt.stop_reason in ("converged", "stalled")


def test_a_noisy_batch_is_spread_and_a_setting_may_be_rounded():
    opt, reading = ALTOptimizer((0, 1), noise=True), bowl(0.05)
    while batch := opt.ask_batch(4):
        assert len({trial.x for trial in batch}) >= min(len(batch), 2)
        for trial in batch:
            opt.tell(reading(round(trial.x, 1)), trial=trial, x=round(trial.x, 1))
        assert len(opt.trials) < 150
    assert opt.recommendation.x == pytest.approx(0.37, abs=0.04)


def test_other_methods_have_a_recommendation_too():
    opt = drive(ALTOptimizer((0, 1), method="alt-plus", max_trials=120), bowl(0.05))
    assert opt.recommendation.value == pytest.approx(0, abs=0.03) and "guided does not" in noise_of(
        opt
    )
    with pytest.warns(AskTellWarning, match="method='guided'"):
        opt.reconfigure(noise=True)


def test_predict():
    opt = ALTOptimizer((0, 9), constraints=["sealed", "p >= 2 bar"], objective_label="yield")
    assert opt.recommendation is None and math.isnan(opt.predict(1)["yield"].value)
    for x in range(9):
        opt.add(x, {"sealed": x < 8, "p": x, "yield": math.sin(x / 2)})
    found = opt.predict(4.5)
    assert list(found) == ["sealed", "p", "yield"] and found["objective"] == found["yield"]
    assert found["sealed"].value > 0.9 > 0.1 > opt.predict(8.1)["sealed"].value
    for name, true in (("p", 4.5), ("yield", math.sin(2.25))):
        assert true - 0.05 < found[name].low <= found[name].value <= found[name].high < true + 0.05
    assert opt.predict(3)["yield"].low == math.sin(1.5)
    with pytest.raises(InvalidArgumentError, match="outside"):
        opt.predict(10)


@pytest.mark.parametrize(
    "settings",
    [{"noise": -1}, {"noise": "auto"}, {"noise": {"g2": 1}}, {"noise": math.nan}, {"tolerance": 0}],
    ids=str,
)
def test_bad_settings(settings):
    with pytest.raises(InvalidArgumentError, match=next(iter(settings))):
        ALTOptimizer((0, 1), n_constraints=1, **settings)


def test_noise_follows_its_stages_and_true_is_not_one():
    opt = ALTOptimizer(
        (0, 1), n_constraints=2, objective_label="y", noise={"G1": 1, "g2": 2, "y": 3}
    )
    opt.reconfigure(constraints=["g2 <= 0"])
    assert opt.settings.noise == {"g2": 2, "objective": 3}
    for noise in (1.0, True, None):
        assert opt.reconfigure(noise=noise).changes and repr(opt.settings.noise) == repr(noise)
