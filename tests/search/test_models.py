"""The models that outputs share, the subproblem on them, and what the models say of odd data."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize

from asktell import ALTOptimizer
from asktell._campaign.advice.recommendation import noise_found
from asktell._optimizer import session_of
from asktell._search import Range, SearchSpace, Stage, constants
from asktell._search.acquisition.misfit import _bounded_step
from asktell._search.acquisition.subproblem import Subproblem
from asktell._search.model import memo
from asktell._search.model.fitting import Data, MarginalLikelihood
from asktell._search.model.kernels import Geometry
from asktell._search.model.outcome import _rounding_sd
from asktell._search.model.shared import fit_shared
from asktell._search.model.surrogate import Surrogate
from asktell._search.model.transforms import Transform

SQUARE = {"a": (0, 1), "b": (0, 1)}
SPACE = SearchSpace([Range(0, 1)] * 3, 1e-4)
BASE = Geometry(SPACE.ordered, SPACE.listed, np.full(3, 0.5), 2 * np.eye(3), np.zeros(0))
U, NEW = np.split(np.random.default_rng(0).random((26, 3)), [20])


def outputs(u):
    return np.array([u @ [1, -2, 3] - 1, np.sin(3 * u).sum(axis=1) - 2, (u**2).sum(axis=1) - 1])


def shared(count=20, chosen=(0, 1, 2)):
    stages = [Stage(f"g{k}", high=0.0) for k in chosen]
    u = U[:count]
    return fit_shared(
        SPACE, stages, u, outputs(u)[list(chosen)], BASE, constants.LOCAL_CONSTRAINT_PRIORS
    )


@pytest.mark.parametrize("count", [3, 20])
def test_each_shared_output_has_the_textbook_posterior_of_its_own_kernel(count):
    model = shared(count)
    kernel, noise = model.factors.kernel, model.factors.noise
    mean, sd = model.predict(NEW)
    for k in (1, 2):

        def covariance(a, b, weight=model.plane_weights[k, 0]):
            return kernel(a, b) + weight * (
                1 + kernel.geometry.features(a) @ kernel.geometry.features(b).T
            )

        u = U[:count]
        gain = np.linalg.solve(covariance(u, u) + noise * np.eye(count), covariance(u, NEW)).T
        variance = (covariance(NEW, NEW) - gain @ covariance(u, NEW)).diagonal()
        assert mean[k] == pytest.approx(gain @ model.y[k], abs=1e-4)
        assert sd[k] == pytest.approx(np.sqrt(model.amplitudes[k] * variance), rel=0.02)


def test_a_linear_output_is_exact_beside_curved_ones():
    model = shared()
    mean, sd = model.predict(NEW)
    assert model.transforms[0].inverse(mean[0]) == pytest.approx(outputs(NEW)[0], abs=1e-4)
    assert sd[0].max() < 1e-4 < sd[1].max()


def test_the_likelihood_of_several_outputs_is_the_sum_of_theirs():
    y, zeros, ones = outputs(U), np.zeros(len(U)), np.ones(len(U))
    together = MarginalLikelihood(Data(U, y, zeros, ones), BASE, constants.EXACT_PRIORS)
    theta = np.random.default_rng(0).normal(0, 0.5, together.size)
    apart = [
        MarginalLikelihood(Data(U, row, zeros, ones), BASE, constants.EXACT_PRIORS) for row in y
    ]
    costs, gradients = zip(*(each.cost(theta) for each in apart), strict=True)
    cost, gradient = together.cost(theta)
    # Each of the three has counted the prior.
    assert cost == pytest.approx(sum(costs) - theta @ theta)
    assert gradient == pytest.approx(sum(gradients) - 2 * theta)


def test_thirty_constraints_take_few_more_fits_than_one(monkeypatch):
    fits, mode = [], MarginalLikelihood.mode
    monkeypatch.setattr(MarginalLikelihood, "mode", lambda *all: fits.append(1) or mode(*all))
    monkeypatch.setattr(memo, "_fits", {})
    rng = np.random.default_rng(0)
    opt = ALTOptimizer(variables=dict.fromkeys("abc", (0, 1)), n_constraints=30)
    waves = rng.normal(size=(31, 3))
    for u in U:
        told = dict(zip(opt.settings.stage_names, np.sin(waves @ u) - 0.95, strict=True))
        opt.add(dict(zip("abc", u, strict=True)), told)
    opt.ask()
    assert 2 <= len(fits) <= 12


@pytest.mark.parametrize("centre", [[0.2, 0.4, 0.2], [0.7, 0.7, 0.7]], ids=["inside", "outside"])
def test_the_subproblem_has_the_solution_of_an_interior_point_method(centre):
    limits, centre, radius = (
        Surrogate({(0, 1): shared(chosen=(0, 2))}, None, None),
        np.array(centre),
        0.4,
    )

    def merit(u):
        return -u @ [1.0, 0.5, 0.7]

    def slacks(u):
        return np.append(-limits.excesses(u[None])[0], 3 * radius**2 - ((u - centre) ** 2).sum())

    (found,) = Subproblem(SPACE, merit, limits, centre, caution=0.0).solve(centre, radius)
    inequality = {"type": "ineq", "fun": slacks}
    reference = minimize(
        merit,
        found + 0.02,
        method="trust-constr",
        constraints=inequality,
        bounds=[(0, 1)] * 3,
        hess=lambda _: np.zeros((3, 3)),
    )
    assert slacks(found).min() > -1e-6
    assert merit(found) == pytest.approx(reference.fun, abs=2e-3)


def test_a_gauss_newton_step_keeps_its_bounds_and_its_reach():
    rng = np.random.default_rng(1)
    jacobian, residuals, u = rng.normal(size=(9, 3)), 3 * rng.normal(size=9), np.full(3, 0.5)
    reference = lsq_linear(jacobian, -residuals, (-0.5, 0.5)).x
    assert _bounded_step(jacobian, residuals, u, 10.0) == pytest.approx(reference, abs=1e-6)
    assert 0.08 < np.linalg.norm(_bounded_step(jacobian, residuals, u, 0.1)) <= 0.1


@pytest.mark.parametrize("skew", [-6.0, 0.0, 6.0])
def test_an_overshoot_of_the_model_is_no_vast_prediction(skew):
    values, stage = np.exp(np.linspace(0, 8, 30)), Stage("f")
    transform = Transform.of(values, stage, 3.0).skewed(skew, values, stage)
    low, high = transform(values[[0, -1]])
    beyond = transform.inverse(np.array([2 * low - high, 2 * high - low]))
    assert np.abs(beyond).max() <= 2 * values.max()


def test_many_ties_at_a_floor_do_not_bend_the_predictions():
    opt, rng = ALTOptimizer(variables=SQUARE, maximize=True), np.random.default_rng(0)

    def response(a, b):
        return 10 * a + b if a + b > 1.1 else 0.0

    for a, b in rng.random((30, 2)):
        opt.add({"a": a, "b": b}, response(a, b))
    assert opt.predict({"a": 0.8, "b": 0.8})["objective"].value == pytest.approx(8.8, abs=1.5)


@pytest.mark.parametrize(("width", "sd"), [(0.05, 1.0), (0.02, 0.5)])
def test_constant_noise_on_a_narrow_peak_is_reported_at_its_size(width, sd):
    def reported(seed):
        opt = ALTOptimizer(variables=SQUARE, noise=True, maximize=True)
        rng = np.random.default_rng(seed)
        for u in rng.random((90, 2)):
            peak = 90 * np.exp(-((u - 0.4) ** 2).sum() / width)
            opt.add(dict(zip("ab", u, strict=True)), rng.normal(peak, sd))
        return noise_found(session_of(opt).read())[0].sd

    assert sd / 1.5 < np.median([reported(seed) for seed in range(3)]) < 1.5 * sd


def test_a_told_sd_is_converted_by_the_slope_at_its_own_value():
    opt = ALTOptimizer((0, 1))
    for x in np.linspace(0, 1, 15):
        opt.add(x, np.exp(8 * x), sd=0.05 * np.exp(8 * x))
    found = opt.predict(1.0)["objective"]
    assert found.value == pytest.approx(np.exp(8), rel=0.1)
    assert found.high - found.low < 0.4 * np.exp(8)


def test_yields_that_tie_at_zero_are_not_taken_for_coarse_rounding():
    opt = ALTOptimizer(variables=SQUARE, noise=True, maximize=True)
    for (a, b), value in zip(U[:7, :2], [0, 0, 0, 0, 0, 52.7, 96.1], strict=True):
        opt.add({"a": a, "b": b}, value)
    assert _rounding_sd(np.array([0, 0, 0, 52.7, 96.1])) == pytest.approx(0.1 / 12**0.5)
    assert opt.recommendation.high < 3 * 96.1


def test_a_baseline_entered_twice_does_not_freeze_an_end_of_the_front():
    opt = ALTOptimizer(variables=SQUARE, objectives={"p": "min", "q": "min"}, max_trials=35)

    def measure(x):
        return {"p": (x["a"] - 0.1) ** 2 + x["b"] ** 2, "q": (x["a"] - 0.9) ** 2 + x["b"] ** 2}

    for _ in range(2):
        opt.add({"a": 0.5, "b": 0.1}, measure({"a": 0.5, "b": 0.1}))
    while not opt.done:
        opt.tell(measure(opt.ask()))
    assert max(min(trial.measured[name] for trial in opt.front) for name in "pq") < 0.03
