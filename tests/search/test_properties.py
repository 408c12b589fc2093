"""What holds for every method on any problem."""

import math
import random
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import ALTOptimizer, AskTellWarning
from tests.support import drive, points

SHAPES = {
    "constant": lambda u, c: (2, 1.0),
    "jumps": lambda u, c: (2, math.floor(7 * u + c) % 3 + u),
    "nowhere feasible": lambda u, c: (1, 1.1 + math.sin(9 * u + c)),
    "flat and infeasible": lambda u, c: (1, 1.0),
    "pieces": lambda u, c: (1, g) if (g := math.sin(20 * u + 6 * c)) > 0 else (2, abs(u - c)),
    "failing": lambda u, c: None if abs(u - c) < 0.3 else (2, u),
    "extreme": lambda u, c: (2, 1.7e308 * math.sin(9 * u + c)),
    "denormal": lambda u, c: (1, 1e308) if u < c else (2, 5e-324 * round(9 * u)),
}
BOUNDS = [
    (0, 1),
    (-1e300, 1e300),
    (1e9, 1e9 + 1e-5),
    (1e-300, 3e-300),
    (-7.3, -0.1),
    (1, 1 + 2e-16),
]


def make(bounds, name, **more):
    constants = {"lipschitz": [30 / (bounds[1] - bounds[0])] * 2} if name == "ibba" else {}
    return ALTOptimizer(bounds, n_constraints=1, method=name, **constants, **more)


def check(opt):
    a, b = opt.settings.bounds
    assert all(a <= x <= b for x in points(opt))
    # The guided method repeats a best value that looks like an outlier.
    assert len(opt.trials) - len(set(points(opt))) <= (opt.settings.method == "guided")
    assert opt.stop_reason == ("converged" if opt.best else "no_feasible_point")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["guided", "alt-plus", "alt", "ibba"])
@settings(max_examples=24)
@given(
    st.sampled_from(BOUNDS),
    st.sampled_from(list(SHAPES)),
    st.floats(0, 1),
    st.integers(1, 6),
    st.sampled_from(["plain", "step", "log"]),
    st.randoms(use_true_random=False).map(lambda rng: random.Random(rng.random())),
)
def test_points_are_new_and_in_bounds_and_the_search_ends(name, bounds, shape, c, n, scale, rng):
    (a, b), more = bounds, {}
    if scale == "step" and b - a > 1e-6 * abs(b):
        more["step"] = (b - a) / 37.5
    opt = make(bounds, name, eps=0.01, log=scale == "log" and a > 0, **more)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AskTellWarning)
        while not opt.done:
            opt.ask_batch(n - len(opt.pending))
            trial = rng.choice(opt.pending)
            result = SHAPES[shape]((trial.x - a) / (b - a), c)
            opt.tell(*result, trial=trial) if result else opt.fail(trial)
            assert len(opt.trials) < 600
    check(opt)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["guided", "alt-plus", "alt", "ibba"])
@settings(max_examples=10)
@given(st.sampled_from(BOUNDS), st.floats(0, 1))
def test_eps_below_the_resolution_of_floats(name, bounds, c):
    (a, b), opt = bounds, make(bounds, name, eps=1e-300)
    check(drive(opt, lambda x: (2, 15 * abs((x - a) / (b - a) - c))))


@settings(max_examples=30)
@given(st.sampled_from(list(SHAPES)), st.floats(0, 1), st.sampled_from([1e-4, 1e-300]))
def test_alt_plus_ends_at_any_eps(shape, c, eps):
    check(drive(make((0, 1), "alt-plus", eps=eps), lambda x: SHAPES[shape](x, c), limit=1000))


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
@pytest.mark.parametrize("noise", [1e-6, 0.01, 10])
def test_noise_neither_crashes_nor_hangs(method, noise):
    rng, opt = random.Random(1), ALTOptimizer((0, 1), eps=0.003, **method)
    drive(opt, lambda x: (x - 0.4) ** 2 + rng.gauss(0, noise), limit=1000)
    assert opt.stop_reason == "converged"
    assert noise > 1 or abs(opt.best.x - 0.4) < 0.2


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.sampled_from(BOUNDS),
    st.sampled_from(list(SHAPES)),
    st.floats(0, 1),
    st.sampled_from([True, 1e-300, 0.1, 1e300, {"g1": True, "objective": 0}]),
    st.sampled_from([None, 1e-300, 1e300]),
)
def test_declared_noise_on_any_problem(bounds, shape, c, noise, tolerance):
    (a, b), opt = bounds, make(bounds, "guided", noise=noise, tolerance=tolerance, max_trials=16)
    drive(opt, lambda x: SHAPES[shape]((x - a) / (b - a), c))
    assert all(a <= x <= b for x in points(opt))
    if advice := opt.recommendation:
        assert a <= advice.x <= b and advice.low <= advice.value <= advice.high
        assert 0 <= advice.feasibility <= 1
