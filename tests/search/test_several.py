"""The guided method on several variables. Counts are bounds, since floating point differs."""

import math
from collections import Counter
from itertools import combinations, product
from random import Random
from statistics import mean, median

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Variable
from asktell._optimizer import session_of
from benchmarks.problems import multivariate
from benchmarks.problems.multivariate_published import CLASSICS, MINIMIZERS
from tests.support import drive, points

SQUARE = {"a": (0, 1), "b": (0, 1)}


def bowl(x):
    return (x["a"] - 0.3) ** 2 + (x["b"] - 0.6) ** 2


def distinct(opt, repeats=0):
    return len({tuple(x.values()) for x in points(opt)}) >= len(opt.trials) - repeats


def solved(function, **options):
    return drive(ALTOptimizer(**{"variables": SQUARE} | options), function, 300)


@pytest.mark.parametrize("problem", CLASSICS, ids=lambda problem: problem.name)
def test_each_published_optimum(problem):
    *limits, value = (stage(np.array(MINIMIZERS[problem.name])) for stage in problem.stages)
    assert value == pytest.approx(problem.known, rel=1e-5) and max(limits, default=0) < 1e-6
    sample = np.random.default_rng(0).random((20_000, problem.size))
    assert problem.feasible_values(sample).min() >= problem.known


@pytest.mark.slow
@pytest.mark.parametrize("by_name", [True, False])
def test_most_of_a_suite_is_solved_in_few_trials(by_name):
    problems = multivariate.from_file("several.json")[1:32:5]
    hits = [multivariate.solve(p, by_name=by_name, until_hit=25).hit or 999 for p in problems]
    assert mean(hit < 999 for hit in hits) > 0.7 and median(hits) <= 32


def test_a_bowl_ends_soon_on_readable_settings():
    opt = solved(bowl)
    assert opt.stop_reason == "converged" and len(opt.trials) <= 45 and distinct(opt)
    assert opt.recommendation.x == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.005)
    assert all(value == round(value, 4) for x in points(opt) for value in x.values())
    assert sum(trial.rule == "close_step" for trial in opt.trials) <= 2
    far = opt.predict({"a": 0.5, "b": 0.4})["objective"]
    assert far.low < far.value < far.high and far.value == pytest.approx(0.08, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outside", "options"),
    [
        (None, {}),
        (1e30, {}),
        (("ok", False), {"constraints": ["ok"]}),
        (("g1", 1.0), {"n_constraints": 1}),
    ],
    ids=["failures", "a penalty", "a check", "a flat violation"],
)
def test_an_optimum_at_the_edge_of_a_region_with_no_slope(outside, options):
    opt = solved(lambda x: outside if x["a"] + x["b"] < 1.2 else bowl(x), **options)
    assert opt.best.value < 0.045 + 0.004 and len(opt.trials) < 160 and distinct(opt)


@pytest.mark.parametrize("result", [None, (1, 1.0)])
def test_with_no_feasible_point_it_ends_and_says_so(result):
    opt = solved(lambda x: result, n_constraints=1)
    assert opt.stop_reason == "no_feasible_point" and 30 <= len(opt.trials) <= 100


@pytest.mark.slow
def test_every_kind_of_variable():
    variables = {
        "pressure": Variable(1, 1000, log=True),
        "passes": Variable(1, 8, step=1),
        "pipe": Choice([15, 20, 32, 50]),
        "catalyst": Choice(["Pd", "Pt", "Ni"]),
        "fixed": Variable(2, 2),
    }

    def cost(x):
        numbers = (math.log10(x["pressure"]) - 1) ** 2 + (x["passes"] - 6) ** 2 / 9
        return numbers + abs(x["pipe"] - 20) / 30 + (x["catalyst"] != "Ni")

    x = solved(cost, variables=variables).recommendation.x
    assert x.pop("pressure") == pytest.approx(10, rel=0.1)
    assert repr(x) == "{'passes': 6, 'pipe': 20, 'catalyst': 'Ni', 'fixed': 2.0}"


def test_a_finite_space_is_used_up_and_no_more():
    variables = {"a": Choice(["x", "y", "z"]), "b": Variable(0, 3, step=1), "c": Choice([1, 5])}
    opt = ALTOptimizer(variables=variables, require=["b + c <= 6"], noise=0)
    batch = opt.ask_batch(50)
    assert len(batch) == 18 and distinct(opt)
    for trial in batch:
        opt.tell(trial.id, trial=trial)
    assert opt.stop_reason == "converged"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("require", "best"),
    [("a + 2 * b + c <= 1", 1 / 54), ("1 <= a + b + c <= 1", 1 / 27), ("a + b + c < 1", 1 / 27)],
)
def test_no_point_breaks_a_requirement(require, best):
    cube = dict.fromkeys("abc", (0, 1))
    opt = solved(lambda x: math.prod(x.values()), variables=cube, require=[require], maximize=True)
    assert opt.best.value == pytest.approx(best, rel=0.01)
    for x in points(opt):
        opt.predict(x)


def test_a_requirement_that_leaves_a_sliver_or_nothing():
    many = {f"x{k}": (0, 1) for k in range(20)}
    batch = ALTOptimizer(variables=many, require=[f"{' + '.join(many)} <= 1"]).ask_batch(5)
    assert len(batch) == 5 and all(sum(trial.x.values()) <= 1 + 1e-12 for trial in batch)
    with pytest.raises(InvalidArgumentError, match="no point"):
        ALTOptimizer(variables=SQUARE, require=["a + b > 2"])


def test_a_batch_is_spread():
    opt = ALTOptimizer(variables=SQUARE)
    for _ in range(2):
        batch = opt.ask_batch(8)
        places = [tuple(trial.x.values()) for trial in batch]
        gaps = [math.dist(p, q) for p in places for q in places if p < q]
        assert len(gaps) == 28 and min(gaps) > 0.005 and max(gaps) > 0.2
        for trial in batch:
            opt.tell(math.sin(9 * trial.x["a"]) + math.cos(7 * trial.x["b"]), trial=trial)


def test_resuming_is_exact_and_units_do_not_matter(storage):
    def simulate(x, scale=1):
        return (1, scale * (x["a"] - x["b"])) if x["a"] > x["b"] else (2, scale * bowl(x))

    options = {"variables": SQUARE, "n_constraints": 1, "max_trials": 14}
    for _ in range(14):
        with ALTOptimizer(storage=storage, **options) as opt:
            opt.tell(*simulate(opt.ask()))
    for scale in (1, 2.0**-200):
        assert points(solved(lambda x, scale=scale: simulate(x, scale), **options)) == points(opt)


def test_earlier_data_does_not_use_up_its_patience():
    opt, rng = ALTOptimizer(variables=SQUARE), Random(0)
    opt.add({"a": 0.34, "b": 0.6}, 0.04)
    for _ in range(300):
        opt.add(x := {"a": rng.uniform(0.5, 1), "b": rng.random()}, bowl(x) ** 0.5)
    assert drive(opt, lambda x: bowl(x) ** 0.5).best.value < 0.01


def test_a_setting_that_was_passed_over_is_not_asked_again():
    opt = ALTOptimizer(variables=SQUARE)
    asked = opt.ask()
    opt.tell(1.0, x={"a": 0.9})
    assert asked not in [trial.x for trial in opt.ask_batch(20)]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [True, 0.01, None])
def test_noise_declared_or_not_with_a_wild_reading(noise):
    rng, count = Random(0), iter(range(999))
    opt = solved(lambda x: 5 if next(count) == 9 else rng.gauss(bowl(x), 0.01), noise=noise)
    advice = opt.recommendation
    assert bowl(advice.x) < 0.008 and advice.low < advice.value < advice.high
    assert len(opt.trials) < 150


def test_a_noisy_search_looks_elsewhere_before_it_stops():
    rng = Random(0)
    opt = solved(lambda x: rng.gauss(bowl(x), 0.002), noise=True)
    assert opt.stop_reason == "converged" and sum(bowl(x) > 0.02 for x in points(opt)) >= 28


def test_pure_noise_ends():
    rng = Random(0)
    assert len(solved(lambda x: rng.gauss(0, 1), noise=True, r=1.2).trials) < 80


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [lambda x: bowl(x) ** 0.25, lambda x: bowl(x) + (x["a"] < 0.5), lambda x: 1.0],
    ids=["cusp", "jump", "flat"],
)
def test_rough_exact_values_are_not_taken_for_noise(function):
    advice = (opt := solved(function)).recommendation
    assert advice.low == advice.high == opt.best.value and distinct(opt, repeats=2)


@pytest.mark.slow
def test_reconfiguring_keeps_every_trial():
    opt = drive(ALTOptimizer((0, 1), x_label="a", max_trials=4), lambda a: bowl({"a": a, "b": 0}))
    words = {"c": Choice(["p", "q"])}
    for variables, fill, best in [
        (SQUARE, {"b": 0}, {"a": 0.3, "b": 0.6}),
        (SQUARE | {"a": (0.4, 2)} | words, {"c": "p"}, {"a": 0.4, "b": 0.6, "c": "q"}),
        (SQUARE | {"c": Choice(["p", "r"])}, None, {"a": 0.3, "b": 0.6, "c": "r"}),
        (SQUARE | {"b": Variable(1, 1), "c": Choice(["p"])}, None, {"a": 0.3, "b": 1, "c": "p"}),
    ]:
        before = [trial.measured for trial in opt.trials]
        opt.reconfigure(variables=variables, fill=fill, max_trials=None)
        drive(opt, lambda x: bowl(x) - "pqr".index(x.get("c", "p")) / 10)
        assert [trial.measured for trial in opt.trials[: len(before)]] == before
        assert opt.best.x == pytest.approx(best, abs=0.02)
    with pytest.raises(InvalidArgumentError, match="method='guided'"):
        opt.reconfigure(variables=SQUARE | words, method="alt-plus")


DOMAINS = [
    Variable(-1e300, 1e300),
    Variable(1e-9, 1e9, log=True),
    Variable(1, 100, step=1, log=True),
    Variable(0, 0.35, step=0.1),
    Choice([1, 2.5]),
    Choice(["p", "q", "r"]),
]
VALUES = st.none() | st.sampled_from([0.0, 1.0]) | st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.slow
@settings(max_examples=30)
@example(DOMAINS[:2], [(False, 4e307)], 1.0)
@given(
    st.lists(st.sampled_from(DOMAINS), min_size=2, max_size=3),
    st.lists(st.tuples(st.booleans(), VALUES), max_size=12),
    st.sampled_from([None, True, 1.0]),
)
def test_any_results_give_points_that_can_be_set(domains, results, noise):
    variables = dict(zip("abc", domains, strict=False))
    opt = ALTOptimizer(variables=variables, n_constraints=1, noise=noise)
    for is_violated, value in results:
        for trial in opt.ask_batch(1):
            opt.copy().enqueue(trial.x)
            if value is None:
                opt.fail()
            else:
                opt.tell(1 if is_violated and value > 0 else 2, value)
    assert noise or distinct(opt, repeats=1) or session_of(opt).read().search.model.data.noisy
    assert (opt.recommendation is None) == (opt.best is None)


@pytest.mark.parametrize(
    ("sizes", "wells"), [((12, 8, 4), 96), ((4, 4, 4), 48), ((5, 3, 2, 2), 24)]
)
def test_a_first_plate_is_balanced(sizes, wells):
    choices = {f"f{k}": Choice([f"w{i}" for i in range(n)]) for k, n in enumerate(sizes)}
    opt = ALTOptimizer(variables=choices | ({"t": (0, 1)} if wells == 24 else {}))
    assert not opt.done
    plate = [trial.x for trial in opt.ask_batch(wells)]
    assert len({tuple(x.values()) for x in plate}) == wells
    for names in (*combinations(choices, 1), *combinations(choices, 2)):
        seen = Counter(tuple(x[name] for name in names) for x in plate)
        counts = [seen[each] for each in product(*(choices[name].values for name in names))]
        assert max(counts) - min(counts) <= 1
    if wells == 24:
        assert np.diff(sorted(x["t"] for x in plate)).max() < 0.06
