"""The numbers of `opt.fit`, against lmfit, SciPy and closed forms with exact derivatives."""

import lmfit
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Match, Variable
from asktell._search.calibration.data import NU, ROBUST_EFFICIENCY
from asktell._search.calibration.slopes import taylor_slopes
from benchmarks import fit_statistics
from tests.calibration.support import (
    DATA,
    RANGES,
    T,
    around,
    decay,
    noise,
    numbers,
    optimum,
    searched,
    simulate,
    slopes,
)


@pytest.mark.parametrize("points", [3, 5, 30])
@pytest.mark.parametrize("sd", [None, "estimate", 0.03, "3%"])
def test_the_statistics_are_those_of_lmfit(points, sd):
    t = np.linspace(0, 3, points)
    data = decay(2, 0.7, t) * (1 + 0.01 * noise(points))
    weights = {0.03: np.full(points, 1 / 0.03), "3%": 1 / (0.03 * data)}.get(sd)
    model = lmfit.Model(lambda t, a, k: decay(a, k, t))
    theirs = model.fit(data, t=t, a=2, k=0.7, weights=weights, scale_covar=weights is None)
    best = numbers(theirs.best_values)
    fit = around(best, {"y": Match(data, sd=sd)}, lambda x: {"y": decay(**x, t=t)}).fit

    assert numbers(fit.x) == pytest.approx(best)
    assert numbers(fit.covariance) == pytest.approx(theirs.covar, rel=2e-3)
    assert fit.errors["k"] == pytest.approx(theirs.params["k"].stderr, rel=1e-3)
    assert fit.correlations["k"]["a"] == pytest.approx(theirs.params["a"].correl["k"], abs=1e-3)
    assert fit.degrees_of_freedom == theirs.nfree
    assert fit.chi_squared == pytest.approx(theirs.nfree if sd == "estimate" else theirs.chisqr)
    assert fit.reduced_chi_squared == pytest.approx(1 if sd == "estimate" else theirs.redchi)
    assert fit.outputs["y"].residuals == pytest.approx(theirs.best_fit - data)
    assert fit.outputs["y"].rms == pytest.approx(np.sqrt(np.mean((theirs.best_fit - data) ** 2)))

    # Student's t applies only where the scatter has been estimated.
    factor = stats.t.ppf(0.95, theirs.nfree) if weights is None else stats.norm.ppf(0.95)
    half_width = factor * theirs.params["a"].stderr
    assert np.array(fit.intervals["a"]) - best[0] == pytest.approx(
        [-half_width, half_width], rel=1e-3
    )
    jacobian = slopes(*best, t)
    band = factor * np.sqrt(np.diag(jacobian @ theirs.covar @ jacobian.T))
    low, high = fit.band("y")
    assert high - theirs.best_fit == pytest.approx(band, rel=2e-3)
    assert theirs.best_fit - low == pytest.approx(band, rel=2e-3)


@pytest.mark.parametrize("sd", [None, "estimate"])
def test_each_output_has_its_own_scatter(sd):
    times = {"u": np.linspace(1, 5, 50), "v": np.linspace(1, 5, 4)}
    data = {"u": 2 * times["u"] + 0.01 * noise(50), "v": 2 * times["v"] + 0.5 * noise(4, 1)}
    best = {n: t @ data[n] / (t @ t) for n, t in times.items()}
    match = {n: Match(each, sd=sd) for n, each in data.items()}
    opt = around(
        numbers(best), match, lambda x: {"u": x["a"] * times["u"], "v": x["k"] * times["v"]}
    )
    for variable, (name, t) in zip("ak", times.items(), strict=True):
        scatter = np.linalg.norm(data[name] - best[name] * t) / np.sqrt(len(t) - 1)
        error = scatter / np.linalg.norm(t)
        half_width = stats.t.ppf(0.95, len(t) - 1) * error
        assert opt.fit.outputs[name].sd == pytest.approx(scatter)
        assert opt.fit.errors[variable] == pytest.approx(error)
        assert opt.fit.intervals[variable][1] == pytest.approx(best[name] + half_width)
    assert not opt.fit.caveats


def test_a_precise_output_is_not_blamed_for_the_noise_of_another():
    precise = decay(2, 0.7) + 0.001 * noise()
    rough = decay(2, 0.7) + 0.1 * noise(seed=1)
    sizes = [np.sqrt(np.mean(each**2)) for each in (precise, rough)]
    best = optimum(
        lambda *p: np.r_[(decay(*p) - precise) / sizes[0], (decay(*p) - rough) / sizes[1]]
    )
    fit = around(best, {"u": precise, "v": rough}, lambda x: dict.fromkeys("uv", decay(**x))).fit
    assert fit.outputs["u"].rms > 0.005
    assert fit.outputs["u"].sd == pytest.approx(0.001, rel=0.25)
    assert fit.outputs["u"].share + fit.outputs["v"].share == pytest.approx(1)
    assert "they decide the answer. Give one, or have it estimated" in " ".join(fit.caveats)


def test_estimated_sd_finds_the_maximum_likelihood():
    precise = decay(2, 0.7) + 0.001 * noise()
    rough = decay(2, 0.7) + 0.1 * noise(seed=1)

    def cost(p):
        return sum(30 * np.log(((decay(*p) - each) ** 2).sum()) for each in (precise, rough))

    best = optimize.minimize(cost, [2, 0.7], method="Nelder-Mead", tol=1e-10).x
    # One that is left without an sd has it estimated too.
    match = {"u": Match(precise, sd="estimate"), "v": rough}
    opt = searched(match, lambda x: dict.fromkeys("uv", decay(**x)))
    assert opt.stop_reason == "converged"
    assert np.abs((numbers(opt.fit.x) - best) / numbers(opt.fit.errors)).max() < 0.2
    first, second = opt.trials[:2]
    assert first.value - second.value == pytest.approx(
        cost(numbers(first.x)) - cost(numbers(second.x))
    )


@pytest.mark.parametrize("sd", [None, 0.02])
def test_a_robust_fit_discounts_outliers_and_names_them(sd):
    data = DATA.copy()
    data[[4, 11, 20]] += [1, 30, 0.6]
    data[2] = np.nan
    opt = searched({"y": Match(data, sd=sd, at=T, robust=True)})
    fit = opt.fit
    assert opt.stop_reason == "converged"
    assert numbers(fit.x) == pytest.approx([2, 0.7], abs=0.03)
    assert fit.outputs["y"].outliers == (4, 11, 20)
    assert fit.outputs["y"].sd == pytest.approx(0.02, rel=0.25)
    assert fit.degrees_of_freedom == 24
    assert "3 outliers in y: point 5 (at 0.689655), point 12" in fit.caveats[0]
    jacobian = np.delete(slopes(**fit.x), [2, 4, 11, 20], axis=0) / fit.outputs["y"].sd
    plain = np.linalg.inv(jacobian.T @ jacobian)
    assert numbers(fit.covariance) == pytest.approx(plain / ROBUST_EFFICIENCY, rel=0.02)


def test_the_robust_misfit_is_students_likelihood():
    def cost(x):
        left = decay(**x) - DATA
        _, _, scale = stats.t.fit(left, f0=NU, floc=0)
        return -2 * stats.t.logpdf(left, NU, scale=scale).sum()

    first, second = around(np.array([1.5, 1]), {"y": Match(DATA, robust=True)}).trials[:2]
    assert first.value - second.value == pytest.approx(cost(first.x) - cost(second.x), rel=1e-3)


def test_the_robust_efficiency_is_that_on_gaussian_data():
    def mean(function):
        return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -12, 12)[0]

    v = optimize.brentq(lambda v: mean(lambda z: (NU + 1) * z**2 / (NU * v + z**2)) - 1, 0.1, 1)
    slope = mean(lambda z: z**2 / (NU * v + z**2))
    assert slope**2 / mean(lambda z: (z / (NU * v + z**2)) ** 2) == pytest.approx(
        ROBUST_EFFICIENCY, abs=0.01
    )


def test_priors_are_residuals_and_a_log_interval_is_a_ratio():
    variables = {
        "a": Variable(0.5, 5, prior=(1.98, 0.02)),
        "k": Variable(0.05, 3, log=True, prior=(0.69, 1.02)),
    }

    def residuals(a, k):
        priors = (a - 1.98) / 0.02, np.log(k / 0.69) / np.log(1.02)
        return np.r_[(decay(a, k) - DATA) / 0.02, priors]

    best = optimum(residuals)
    opt = searched({"y": Match(DATA, sd=0.02)}, variables=variables)
    fit = opt.fit
    jacobian = np.vstack([slopes(*best) / 0.02, np.diag([1 / 0.02, 1 / best[1] / np.log(1.02)])])
    assert np.abs((numbers(fit.x) - best) / numbers(fit.errors)).max() < 0.2
    assert numbers(fit.covariance) == pytest.approx(np.linalg.inv(jacobian.T @ jacobian), rel=0.01)
    assert opt.best.value == pytest.approx((residuals(**fit.x) ** 2).sum())
    assert fit.chi_squared == pytest.approx(opt.best.value)
    assert fit.degrees_of_freedom == 30
    low, high = fit.intervals["k"]
    assert low * high == pytest.approx(fit.x["k"] ** 2, rel=1e-9)


def test_a_prior_does_not_outweigh_a_curve_that_has_no_sd():
    opt = searched({"y": DATA}, variables=RANGES | {"k": Variable(0.05, 3, prior=(1.2, 0.1))})
    assert opt.fit.x["k"] == pytest.approx(0.71, abs=0.01)
    assert "standard deviations from its prior mean" in opt.fit.caveats[0]


def test_a_parameter_at_a_bound_leaves_every_error_right():
    t = np.linspace(0, 10, 40)
    data = decay(3, 0.6, t) - 0.02 + 0.03 * noise(40)
    opt = searched(
        {"y": Match(data, sd=0.03)},
        lambda x: {"y": decay(x["a"], x["k"], t) + x["c"]},
        {"a": (0, 10), "k": (0.01, 3), "c": (0, 2)},
    )
    fit = opt.fit
    jacobian = np.column_stack([slopes(fit.x["a"], fit.x["k"], t), np.ones(40)]) / 0.03
    assert opt.stop_reason == "converged"
    errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    assert numbers(fit.errors) == pytest.approx(errors, rel=0.02)
    assert "c sits at the lower end" in fit.caveats[-1]


def test_a_mixture_has_errors_along_its_free_directions_only():
    shapes = np.column_stack([np.exp(-T), np.exp(-T / 3), np.ones(30)])
    data = shapes @ [0.3, 0.5, 0.2] + 0.005 * noise()
    variables = dict.fromkeys("abc", (0, 1))
    match = {"y": Match(data, sd=0.005)}
    fit = searched(match, lambda x: {"y": shapes @ numbers(x)}, variables, require=["a+b+c==1"]).fit
    moves = np.array([[1, 0], [0, 1], [-1, -1]])
    jacobian = shapes @ moves / 0.005
    exact = moves @ np.linalg.inv(jacobian.T @ jacobian) @ moves.T
    assert numbers(fit.covariance) == pytest.approx(exact, rel=0.01)
    assert fit.degrees_of_freedom == 28


def test_an_unevenly_spaced_choice_has_its_error_in_its_own_unit():
    variables = RANGES | {"a": Choice([1, 1.5, 2, 4, 10])}
    fit = searched({"y": Match(DATA, sd=0.02)}, variables=variables).fit
    jacobian = slopes(**fit.x) / 0.02
    errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    assert numbers(fit.errors) == pytest.approx(errors, rel=0.2)


def test_the_slopes_of_a_weak_variable_are_not_swamped_by_a_strong_ones_curvature():
    errors = []
    for seed in range(15):
        far = np.random.default_rng(seed).normal(0, 0.05, (6, 2))
        offsets = np.vstack([[0, 0], [0.003, 0], [3e-5, 0.003], far])
        values = np.exp(np.outer(offsets[:, 0], T)) + np.outer(offsets[:, 1], 0.01 * np.cos(T))
        found = taylor_slopes(offsets, values).jacobian
        errors.append(np.abs(found - np.column_stack([T, 0.01 * np.cos(T)])).max(axis=0))
    strong, weak = np.median(errors, axis=0)
    assert strong < 0.005
    assert weak < 2e-4
    assert taylor_slopes(offsets[:2], values[:2]) is None


def test_there_is_no_fit_before_a_trial_and_no_error_before_the_slopes():
    assert ALTOptimizer((0, 1)).fit is None
    opt = ALTOptimizer(variables=RANGES, match={"y": DATA})
    assert opt.fit is None
    opt.tell(simulate(opt.ask()))
    assert np.isnan(numbers(opt.fit.errors)).all()
    assert np.isnan(opt.fit.band("y").low).all()
    assert "too few trials" in str(opt.fit)
    assert len(opt.trials) == 1
    with pytest.raises(InvalidArgumentError, match="These are: y"):
        opt.fit.band("z")


def test_outputs_are_predicted_and_the_misfit_follows_from_them():
    data = np.where(T[3] == T, np.nan, DATA)
    opt = searched({"y": Match(data, sd=0.02)})
    held = []
    for a, k in np.random.default_rng(0).uniform([0.5, 0.05], [5, 3], (20, 2)):
        found = opt.predict({"a": a, "k": k})
        curve = found["y"]
        misfit = found["misfit"]
        assert 0 <= misfit.low <= misfit.value <= misfit.high
        assert misfit.value == pytest.approx(np.nansum(((curve.value - data) / 0.02) ** 2))
        held.append(np.delete((curve.low <= decay(a, k)) & (decay(a, k) <= curve.high), 3))
    assert np.mean(held) > 0.7
    assert np.isnan(curve.value[3])
    assert list(found) == ["misfit"]
    near = opt.predict({"a": 2.05, "k": 0.68})["y"]
    assert np.nanmax(np.abs(near.value - decay(2.05, 0.68))) < 1e-3
    assert opt.predict(opt.best.x)["misfit"].high == pytest.approx(opt.best.value)


def test_outputs_printed_to_five_digits_do_not_keep_the_search_going():
    def printed(x):
        return {"y": [float(f"{each:.5g}") for each in decay(**x)]}

    data = decay(2, 0.7) + 1e-4 * noise()
    opt = searched({"y": Match(data, sd=1e-4)}, printed, scope="local")
    assert opt.stop_reason == "converged"
    assert len(opt.trials) < 22


@pytest.mark.slow
@pytest.mark.parametrize("option", ["none", "estimate", "prior", "robust"])
def test_generated_fits_agree_with_the_exact_jacobian(option):
    run = fit_statistics.run(option, 1)
    assert run.agrees
    assert run.runs < 25
