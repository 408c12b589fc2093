"""The caveats of a fit appear when they should, and only then."""

import numpy as np
import pytest
from scipy import stats

from asktell import ALTOptimizer, Match
from asktell._optimizer import session_of
from asktell._search.calibration.goodness import lack_of_fit, neighbour_correlation
from asktell._views.advice import state_words
from tests.calibration.support import DATA, T, around, decay, noise, optimum, searched


def caveats(opt):
    assert opt.fit.caveats == opt.recommendation.caveats
    return " ".join(opt.fit.caveats)


def test_the_correlation_along_one_abscissa_is_the_autocorrelation():
    residuals = np.sin(T) + noise()
    order = np.random.default_rng(0).permutation(30)
    # The points at either end also pair with their second neighbours.
    products = np.r_[
        residuals[1:] * residuals[:-1], residuals[0] * residuals[2], residuals[-1] * residuals[-3]
    ]
    found = neighbour_correlation(residuals[order], T[order, None])
    assert found == pytest.approx((products.mean() / np.mean(residuals**2), 31))


def test_the_lack_of_fit_is_an_f_test():
    residuals = np.sign(T - 2 + 3 * noise())
    patterns = np.array([np.ones(30), T])
    unexplained = np.linalg.lstsq(patterns.T, residuals, rcond=None)[1][0]
    ratio = (30 - unexplained) / 2 / (unexplained / 28)
    assert lack_of_fit(residuals, patterns)[1] == pytest.approx(stats.f.sf(ratio, 2, 28))


@pytest.mark.parametrize("has_abscissas", [True, False])
@pytest.mark.parametrize("is_shuffled", [True, False])
@pytest.mark.parametrize("ripple", [0, 0.05])
def test_structure_is_found_whatever_the_order_of_the_rows(has_abscissas, is_shuffled, ripple):
    order = np.random.default_rng(1).permutation(30) if is_shuffled else np.arange(30)
    data = DATA + ripple * np.sin(4 * T)
    match = {"y": Match(data[order], at=T[order] if has_abscissas else None)}
    best = optimum(lambda *p: decay(*p) - data)
    opt = around(best, match, lambda x: {"y": decay(**x)[order]})
    assert ("structure in the residuals of y" in caveats(opt)) == bool(ripple)


@pytest.mark.slow
def test_a_wrong_frequency_in_shuffled_rows_is_not_plainly_converged():
    t = np.random.default_rng(1).permutation(np.linspace(0, 5, 60))
    opt = searched(
        {"y": 1.2 * t + np.sin(7.1 * t)},
        lambda x: {"y": x["a"] * t + np.sin(x["w"] * t)},
        {"a": (0, 3), "w": (9, 20)},
        max_trials=None,
    )
    assert "structure in the residuals" in caveats(opt)
    assert not state_words(session_of(opt).read()).startswith("converged:")


@pytest.mark.parametrize(
    ("match", "simulate"),
    [
        (Match(np.zeros(30)), lambda x: {"y": decay(**x) - DATA}),
        (Match(DATA, sd=0.02 * np.abs(DATA) + 0.01), lambda x: {"y": decay(**x)}),
        (Match(decay(2, 0.7), sd=0.02), lambda x: {"y": decay(**x)}),
        (Match(decay(2, 0.7), sd="estimate"), lambda x: {"y": decay(**x)}),
    ],
    ids=["residuals are told", "uneven sd", "exact data", "exact data of unknown sd"],
)
def test_a_sound_fit_has_no_caveat(match, simulate):
    opt = searched({"y": match}, simulate)
    assert state_words(session_of(opt).read()).startswith("converged:")
    assert not caveats(opt)


@pytest.mark.parametrize(("sd", "reason"), [(None, "stalled"), (1, "converged")])
def test_a_fit_that_leaves_most_of_the_variance(sd, reason):
    opt = searched({"y": Match(decay(2, 0.7) + noise(), sd=sd)}, scope="local")
    assert opt.stop_reason == reason
    assert "% of the variance of y" in caveats(opt)
    assert not state_words(session_of(opt).read()).startswith("converged:")


def test_a_poor_fit_names_the_output_and_widens_its_errors_alone():
    line = 0.7 * T + 0.1 * noise(seed=1)
    best = np.array([DATA @ decay(1, 0.7) / (decay(1, 0.7) ** 2).sum(), line @ T / (T @ T)])
    match = {"good": Match(DATA, sd=0.02), "bad": Match(line, sd=0.02)}
    opt = around(best, match, lambda x: {"good": decay(x["a"], 0.7), "bad": x["k"] * T})
    assert "misses bad by" in caveats(opt)
    assert "good" not in caveats(opt)
    assert opt.fit.outputs["bad"].share > 0.9
    assert opt.fit.errors["a"] == pytest.approx(0.02 / np.linalg.norm(decay(1, 0.7)))
    scatter = np.linalg.norm(line - best[1] * T) / np.sqrt(29)
    assert opt.fit.errors["k"] == pytest.approx(scatter / np.linalg.norm(T))


@pytest.mark.parametrize("is_relative", [True, False])
def test_scatter_that_grows_over_decades_asks_for_a_relative_sd(is_relative):
    clean = decay(2, 2)
    data = clean + 0.02 * noise() * (clean if is_relative else 1)
    opt = around(optimum(lambda *p: decay(*p) - data), {"y": data})
    assert ('sd="2%"' in caveats(opt)) == is_relative


def test_a_curve_with_no_sd_beside_a_number_with_one():
    size = np.sqrt(np.mean(DATA**2))
    best = optimum(lambda a, k: np.r_[(decay(a, k) - DATA) / size, (k - 1) / 0.1])
    match = {"y": DATA, "rate": Match(1, sd=0.1)}
    opt = around(best, match, lambda x: {"y": decay(**x), "rate": x["k"]})
    assert "No sd is given for y, so the weights are arbitrary" in caveats(opt)


def test_numbers_that_conflict_and_have_no_sd():
    best = optimum(lambda a, k: [a / 2 - 1, a * k / 1.5 - 1, k / 0.7 - 1])
    match = {"p": 2, "q": 1.5, "r": 0.7}
    opt = around(best, match, lambda x: {"p": x["a"], "q": x["a"] * x["k"], "r": x["k"]})
    assert "No sd is given for p, q and r" in caveats(opt)


def test_an_output_too_short_for_its_sd_gives_no_errors():
    match = {"y": Match(DATA, sd="estimate"), "z": Match(decay(2, 0.7, T[:2]), sd="estimate")}
    opt = around(np.array([2, 0.7]), match, lambda x: {"y": decay(**x), "z": decay(**x, t=T[:2])})
    assert "all the points of z" in caveats(opt)
    assert np.isnan(opt.fit.errors["a"])


def test_an_active_constraint_is_named():
    opt = searched(
        {"y": DATA},
        lambda x: {"load": x["a"], "y": decay(**x)},
        constraints=["load <= 1.9"],
        scope="local",
    )
    assert "held back by load <= 1.9" in caveats(opt)


def test_slopes_that_a_solvers_noise_blurs_are_called_rough():
    rng = np.random.default_rng(0)
    opt = ALTOptimizer(variables={"a": (0, 5), "k": (0, 5)}, match={"y": DATA}, noise=0)
    for a, k in rng.normal([2, 0.7], 0.01, (15, 2)):
        opt.add({"a": a, "k": k}, {"y": rng.normal(decay(a, k), 0.01)})
    assert "slopes poorly" in caveats(opt)


def test_a_simulator_that_ignores_its_parameters_raises_no_numpy_warning():
    opt = around(np.array([2, 0.7]), {"y": DATA}, lambda _: {"y": np.ones(30)})
    assert "say little about a" in caveats(opt)
