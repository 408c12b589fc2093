"""Matching data: the model of many outputs, the search, and the standard errors."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from asktell import ALTOptimizer, Choice, Match, Variable
from asktell._search import Range, SearchSpace, constants
from asktell._search.acquisition.misfit import log_improvement
from asktell._search.model.kernels import Geometry
from asktell._search.model.outputs import Outputs
from asktell._search.policy import rules
from asktell._search.policy.trust_region import LocalStep, TrustRegion

T = np.linspace(0, 5, 30)
RANGES = {"a": (0.5, 5), "k": Variable(0.05, 5, log=True)}


def decay(t, a, k):
    return a * np.exp(-k * t)


DATA = decay(T, 2, 0.7) + np.random.default_rng(0).normal(0, 0.02, len(T))


def fitted(simulate=lambda x: {"y": decay(T, **x)}, batch=1, **settings):
    opt = ALTOptimizer(**{"variables": RANGES, "match": {"y": DATA}, "max_trials": 90} | settings)
    while trials := opt.ask_batch(batch):
        for trial in trials:
            told = simulate(trial.x)
            opt.tell(told, trial=trial) if told else opt.fail(trial)
    return opt


def test_the_model_interpolates_and_its_improvement_is_that_of_monte_carlo():
    rng, space = np.random.default_rng(0), SearchSpace([Range(0, 1)] * 2, 1e-4)
    u, new = rng.random((8, 2)), rng.random((40, 2))
    residuals = np.sin(3 * u[:, :1] + T * u[:, 1:]) - np.sin(1 + 0.4 * T)
    base = Geometry(space.ordered, space.listed, u[0], np.eye(2), np.zeros(0))
    model = Outputs(space, u, residuals, base, constants.OUTPUT_PRIORS)
    assert model.misfit(u) * model.scale**2 == pytest.approx((residuals**2).sum(axis=1), rel=1e-3)
    (mean, sd), best = model.predict(new), np.median(model.misfit(u))
    draws = model.floor + (rng.normal(mean, sd, (4000, *mean.shape)) ** 2).sum(axis=2)
    expected = np.maximum(1 - draws / best, 0).mean(axis=0)
    assert np.exp(log_improvement(model, new, best)) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(("sd", "batch"), [(None, 1), (0.03, 4)])
def test_the_fit_and_its_errors_are_those_of_nonlinear_regression(sd, batch):
    opt = fitted(match={"y": Match(DATA, sd=sd)}, batch=batch)
    true, covariance = curve_fit(decay, T, DATA, (2, 1), sd and np.full(30, sd), bool(sd))
    found, errors = opt.recommendation, np.sqrt(covariance.diagonal())
    assert (np.abs([*found.x.values()] - true) < 0.2 * errors).all()
    assert [*found.errors.values()] == pytest.approx(errors, rel=0.05) and not found.caveats
    hit = next(t.id for t in opt.trials if t.value < 1.5 * found.value)
    assert opt.stop_reason == "converged" and hit <= 8 * batch**0.5 and len(opt.trials) < 40


def test_numbers_are_matched_exactly_and_each_is_scaled_by_its_size():
    opt = fitted(lambda x: {"p": 1e6 * x["a"], "q": x["a"] * x["k"]}, match={"p": 3e6, "q": 0.6})
    assert opt.best.x == pytest.approx({"a": 3, "k": 0.2}, rel=1e-4) and len(opt.trials) < 25
    first = opt.trials[0].measured
    assert first["misfit"] == pytest.approx(
        (first["p"] / 3e6 - 1) ** 2 + (first["q"] / 0.6 - 1) ** 2
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "settings", "words"),
    [
        (lambda x: {"y": decay(T, 2, x["a"] * x["k"])}, {}, "cannot tell a and k apart"),
        (lambda x: {"y": decay(T, 2, x["k"])}, {}, "say little about a"),
        (
            lambda x: {"y": decay(T, **x)},
            {"variables": RANGES | {"a": (0.5, 1.5)}},
            "a sits at the upper",
        ),
        (
            lambda x: {"y": x["a"] - x["k"] * T},
            {"match": {"y": Match(DATA, sd=0.02)}},
            "Even the best fit misses",
        ),
    ],
)
def test_it_says_what_speaks_against_a_fit(simulate, settings, words):
    assert words in " ".join(fitted(simulate, **settings).recommendation.caveats)


def test_a_plateau_that_leaves_the_data_unexplained_is_not_called_converged():
    opt = fitted(lambda x: {"y": 0 * T}, max_trials=None)
    assert opt.stop_reason == "stalled"


def test_a_valley_too_narrow_to_follow_is_not_called_converged(monkeypatch):
    """No step is found that gains, though the slopes show the way."""
    monkeypatch.setattr(TrustRegion, "step", lambda *_: LocalStep(None, 0.0, False))
    monkeypatch.setattr(rules, "RULES", [rule for rule in rules.RULES if not rule.is_global])
    assert fitted().stop_reason == "stalled"


@pytest.mark.slow
def test_constraints_and_failures():
    def simulate(x):
        return x["k"] < 2 and {"load": x["a"]} | ({"y": decay(T, **x)} if x["a"] <= 1.8 else {})

    opt = fitted(simulate, constraints=["load <= 1.8"])
    (k,), _ = curve_fit(lambda t, k: decay(t, 1.8, k), T, DATA)
    assert opt.best.x == pytest.approx({"a": 1.8, "k": k}, rel=0.01) and len(opt.trials) < 60


@pytest.mark.slow
def test_steps_and_choices():
    shapes = {
        "line": lambda k: 1 - k * T / 5,
        "hyperbola": lambda k: 1 / (1 + k * T),
        "decay": lambda k: np.exp(-k * T),
    }
    variables = RANGES | {"a": Variable(0.5, 5, step=0.25), "shape": Choice(list(shapes))}
    opt = fitted(lambda x: {"y": x["a"] * shapes[x["shape"]](x["k"])}, variables=variables)
    assert opt.best.x == {"a": 2, "k": pytest.approx(0.7, abs=0.02), "shape": "decay"}
    assert opt.recommendation.errors.keys() == {"a", "k"}


def test_another_valley_is_found():
    opt = fitted(
        lambda x: {"y": np.sin(x * T)},
        variables=None,
        bounds=(0.2, 8),
        match={"y": np.sin(6.1 * T)},
    )
    assert opt.best.x == pytest.approx(6.1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [True, None])
def test_a_noisy_simulator_is_averaged(noise):
    rng = np.random.default_rng(1)
    opt = fitted(lambda x: {"y": rng.normal(decay(T, **x), 0.1)}, noise=noise)
    found = opt.recommendation
    assert (
        found.x == pytest.approx({"a": 2, "k": 0.7}, rel=0.05) and found.value < opt.best.value / 3
    )


def test_the_errors_from_few_points_have_n_minus_p_degrees_of_freedom():
    times, data = T[::8], DATA[::8]
    opt = fitted(lambda x: {"y": decay(times, **x)}, match={"y": data})
    _, covariance = curve_fit(decay, times, data, p0=(2, 0.7))
    errors = list(opt.recommendation.errors.values())
    # With 4 degrees of freedom in place of 2, they would be 29% smaller.
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.08)
