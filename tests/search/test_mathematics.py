"""The model and the acquisition functions against closed forms, quadrature and Monte Carlo."""

import math

import numpy as np
import pytest
from attrs import evolve
from scipy import integrate, stats
from scipy.optimize import approx_fprime
from scipy.special import gamma, kv

from asktell._search import Range, SearchSpace, Stage, constants
from asktell._search.acquisition.hypervolume import HypervolumeImprovement
from asktell._search.acquisition.knowledge_gradient import knowledge_gradient
from asktell._search.acquisition.log_ei import log_expected_improvement, log_h
from asktell._search.acquisition.maximize import maximize
from asktell._search.model import kernels
from asktell._search.model.censoring import condition_on_bounds, truncated_moments
from asktell._search.model.fitting import Data, MarginalLikelihood
from asktell._search.model.gp import GaussianProcess
from asktell._search.model.grid import average_over_grid
from asktell._search.model.kernels import Geometry, Kernel, Trend
from asktell._search.model.outcome import Outcome
from asktell._search.model.surrogate import Surrogate
from asktell._search.model.transforms import Transform

NOISE = 0.04
# Two numbers, and a word.
GEOMETRY = Geometry(
    ordered=np.array([True, True, False]),
    listed=np.array([False, False, True]),
    centre=np.array([0.4, 0.6]),
    metric=np.array([[3.0, 1.0], [-0.5, 2.0]]),
    weights=np.array([0.7]),
)
SPACE = SearchSpace([Range(0, 1), Range(0, 1), Range(0, 2, step=1, ordered=False)], 1e-4)
LINE = Geometry(np.array([True]), np.array([False]), np.array([0.5]), np.eye(1), np.zeros(0))
KERNEL = Kernel(
    GEOMETRY, ((0.7, kernels.rational_quadratic), (0.3, kernels.matern32)), Trend(0.5, 0.1), 1.7
)


def inputs(count, seed):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.random((count, 2)), rng.integers(0, 3, count)])


X, NEW = inputs(12, 0), inputs(5, 1)
Y = np.sin(5 * X).sum(axis=1)
PRIOR = GaussianProcess.prior([(KERNEL, NOISE)])
POSTERIOR = PRIOR.condition(X, Y, NOISE)


def textbook(x, y, errors, new, kernel=KERNEL):
    """The posterior's mean and covariance, by plain solves."""
    across = kernel(new, x)
    gain = np.linalg.solve(kernel(x, x) + np.diag(errors + 0 * y), across.T).T
    return gain @ y, kernel(new, new) - gain @ across.T


def outcome(gp, low=-math.inf, high=math.inf):
    transform = Transform(0, 0.0, 1.0)
    return Outcome(gp, transform, low, high, X[:0], SPACE, degrees_of_freedom=3)


@pytest.mark.parametrize(("profile", "nu"), [(kernels.matern32, 1.5), (kernels.matern52, 2.5)])
def test_the_matern_kernels_are_the_bessel_form(profile, nu):
    scaled = math.sqrt(2 * nu) * (r := np.linspace(0.01, 4, 30))
    assert profile(r**2) == pytest.approx(2 ** (1 - nu) / gamma(nu) * scaled**nu * kv(nu, scaled))


def test_the_kernel_is_that_of_explicit_features():
    one_hot = np.eye(3)[X[:, 2].astype(int)] * math.sqrt(0.7 / 2)
    z = np.column_stack([(X[:, :2] - GEOMETRY.centre) @ GEOMETRY.metric, one_hot])
    r, lengths = np.linalg.norm(z[:, None] - z, axis=2), (z**2).sum(axis=1)
    stationary = 0.7 / (1 + r**2 / 2) + 0.3 * (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
    pairs = (z[:, :, None] * z[:, None]).reshape(len(z), -1)
    trend = 0.5 * z @ z.T + 0.1 * pairs @ pairs.T + 0.2 * np.outer(lengths, lengths)
    kernel = evolve(KERNEL, trend=Trend(0.5, 0.1, 0.2))
    assert kernel(X, X) == pytest.approx(1.7 * (1 + stationary + trend))
    assert kernel.diagonal(X) == pytest.approx(kernel(X, X).diagonal())


def test_the_posterior_and_its_evidence_in_one_step_or_two():
    errors = np.linspace(0.01, 0.3, len(X))
    mean, covariance = textbook(X, Y, errors, NEW)
    density = stats.multivariate_normal(cov=KERNEL(X, X) + np.diag(errors)).logpdf(Y)
    twice = PRIOR.condition(X[:7], Y[:7], errors[:7]).condition(X[7:], Y[7:], errors[7:])
    for gp in (PRIOR.condition(X, Y, errors), twice):
        assert np.array(gp.predict(NEW)) == pytest.approx(
            np.array([mean, covariance.diagonal() ** 0.5])
        )
        assert gp.cross_covariance(NEW, 2)[2] == pytest.approx(covariance[:2, 2:])
        assert gp.log_evidence[0] - len(X) / 2 * math.log(2 * math.pi) == pytest.approx(density)


def test_leave_one_out():
    def residual(k):
        mean, variance = textbook(np.delete(X, k, 0), np.delete(Y, k), NOISE, X[[k]])
        return (Y[k] - mean[0]) / math.sqrt(variance[0, 0] + NOISE)

    assert POSTERIOR.leave_one_out()[0] == pytest.approx(list(map(residual, range(len(X)))))


def test_the_sparse_posterior_is_exact_under_the_fitc_prior():
    x = inputs(1500, 2)
    y, errors = np.sin(5 * x).sum(axis=1), np.full(len(x), NOISE)

    def through_inducing(a, b):
        return KERNEL(a, X) @ np.linalg.solve(KERNEL(X, X), KERNEL(X, b))

    lost = KERNEL.diagonal(x) - through_inducing(x, x).diagonal()
    mean, covariance = textbook(x, y, errors + lost, NEW, through_inducing)
    variance = (covariance + KERNEL(NEW, NEW) - through_inducing(NEW, NEW)).diagonal()
    gp = PRIOR.sparse(X, x, y, errors)
    assert np.array(gp.predict(NEW)) == pytest.approx(np.array([mean, variance**0.5]), rel=1e-5)
    matrix = through_inducing(x, x) + np.diag(errors + lost)
    cost = np.linalg.slogdet(matrix)[1] + y @ np.linalg.solve(matrix, y)
    assert gp.log_evidence[0] == pytest.approx(-cost / 2, rel=1e-5)


OTHER = Kernel(
    evolve(GEOMETRY, metric=2 * np.eye(2), weights=np.array([0.2])),
    ((0.4, kernels.matern52), (0.6, kernels.squared_exponential)),
    Trend(0.1, 0.0, 0.3),
    0.2,
)
COMPONENTS = [(KERNEL, NOISE), (OTHER, 1.0)]


@pytest.mark.parametrize(
    "observe",
    [
        lambda gp: gp.condition(X, Y, gp.noise),
        lambda gp: gp.sparse(X[:5], X, Y, gp.noise + 0 * Y),
        lambda gp: condition_on_bounds(gp, X, Y - 0.5, Y + 0.1),
    ],
)
def test_components_learn_together_what_each_would_alone(observe):
    prior = GaussianProcess.prior(COMPONENTS)
    alone = [observe(GaussianProcess.prior([each])) for each in COMPONENTS]
    for k, gp in enumerate(alone):
        for found, expected in zip(observe(prior).at(NEW)[1:], gp.at(NEW)[1:], strict=True):
            assert found[k] == pytest.approx(expected[0])
    evidence = np.exp([gp.log_evidence[0] for gp in alone])
    weights = evolve(observe(prior), weights=prior.weights).reweighted(prior).weights
    assert weights == pytest.approx(evidence / evidence.sum())


def test_an_average_has_the_moments_of_its_draws():
    prior, rng = GaussianProcess.prior(COMPONENTS, np.array([0.75, 0.25])), np.random.default_rng(0)
    mixture = prior.condition(X, Y, prior.noise)
    draws = np.concatenate(
        [
            rng.multivariate_normal(*textbook(X, Y, noise, NEW, kernel), count)
            for (kernel, noise), count in zip(COMPONENTS, (150_000, 50_000), strict=True)
        ]
    )
    moments = np.array([draws.mean(axis=0), draws.std(axis=0)])
    assert np.array(mixture.predict(NEW)) == pytest.approx(moments, abs=0.01)
    assert mixture.cross_covariance(NEW, 2)[2] == pytest.approx(np.cov(draws.T)[:2, 2:], abs=0.01)


@pytest.mark.parametrize("kind", ["exact", "noise unknown", "noise known"])
def test_the_marginal_likelihood_and_its_gradient(kind):
    values, stage, zeros = np.exp(Y), Stage("f"), 0 * Y
    family = Transform.of(values, stage, 3.0).family(values, stage) if kind == "exact" else None
    known = zeros + 0.02 * (kind == "noise known")
    data = Data(X, Y, known, zeros + (kind != "noise known"), family)
    likelihood = MarginalLikelihood(data, GEOMETRY, constants.NOISY_PRIORS)
    thetas = np.random.default_rng(0).normal(0, 0.5, (2, likelihood.size))
    numeric = approx_fprime(thetas[0], lambda theta: likelihood.cost(theta)[0], 1e-7)
    assert likelihood.cost(thetas[0])[1] == pytest.approx(numeric, rel=1e-3, abs=1e-3)
    if kind == "noise known":
        matrices = (likelihood.component(theta)[0](X, X) + np.diag(known) for theta in thetas)
        costs = [-stats.multivariate_normal(cov=each).logpdf(Y) for each in matrices]
        change = np.diff(costs + (thetas**2).sum(axis=1) / 2)
        assert np.diff([likelihood.cost(theta)[0] for theta in thetas]) == pytest.approx(change)


def test_both_fits_recover_the_noise_and_the_mode_finds_a_slanting_valley():
    rng = np.random.default_rng(0)
    x = inputs(100, 3)
    y = np.sin(6 * (x[:, 0] + x[:, 1])) + rng.normal(0, 0.1, 100)
    data, base = Data(x, y, 0 * y, 1 + 0 * y), evolve(GEOMETRY, metric=2 * np.eye(2))
    likelihood = MarginalLikelihood(data, base, constants.NOISY_PRIORS)
    mixture = likelihood.laplace(mode := likelihood.mode(), 4)
    across, along = np.array([[1, 1], [1, -1]]) @ likelihood.component(mode)[0].geometry.metric
    assert np.linalg.norm(across) > 4 * np.linalg.norm(along)
    # The logarithm of a standard deviation from n readings is uncertain by 1 / sqrt(2 n).
    assert 0.5 < np.log(mixture.noise).std() / 2 * 200**0.5 < 2
    on_line = average_over_grid(
        data._replace(x=x[:, :2] @ [[0.5], [0.5]]), LINE, noisy=True, count=8
    )
    assert [mixture.noise_sd, on_line.noise_sd] == pytest.approx([0.1, 0.1], rel=0.2)


@pytest.mark.parametrize("ends", [(-1, 2), (-np.inf, -6), (7, np.inf), (0.3, 0.9)])
def test_truncated_moments(ends):
    log_mass, mean, shrink = truncated_moments(*np.array(ends, dtype=float))
    mass = integrate.quad(stats.norm.pdf, *ends, epsabs=0)[0]
    reference = stats.truncnorm(*ends)
    assert [log_mass, mean, 1 - shrink] == pytest.approx([math.log(mass), *reference.stats()])


@pytest.mark.parametrize("count", [1, 4])
def test_censored_readings_against_rejection_sampling(count):
    rng, (mean, covariance) = np.random.default_rng(0), textbook(X, Y, NOISE, NEW)
    draws = rng.multivariate_normal(mean, covariance, 400_000)
    readings = draws[:, :count] + rng.normal(0, NOISE**0.5, (len(draws), count))
    low, high = mean[:count] - 1.0, mean[:count] - 0.05
    kept = draws[((low < readings) & (readings < high)).all(axis=1)]
    gp = condition_on_bounds(POSTERIOR, NEW[:count], low, high)
    found, sd = gp.predict(NEW)
    assert found == pytest.approx(kept.mean(axis=0), abs=0.02)
    assert sd == pytest.approx(kept.std(axis=0), rel=0.06)
    chance = math.exp(gp.log_evidence[0] - POSTERIOR.log_evidence[0])
    assert chance == pytest.approx(len(kept) / len(draws), rel=0.05)


@pytest.mark.parametrize("skew", [0.0, 3.0, -2.0])
@pytest.mark.parametrize("stage", [Stage("f"), Stage("g", high=2.0)])
def test_a_transform_its_inverse_its_slope_and_its_jacobian(stage, skew):
    values = np.exp(3 * Y)
    plain = Transform.of(values, stage, 3.0)
    transform, wider = plain.skewed(skew, values, stage), np.append(values, [-5, 1e5])
    assert transform.inverse(transform(wider)) == pytest.approx(wider)
    centre = stage.limits[0] if stage.limits else values.min()
    assert transform.stretch(1e-7) == pytest.approx(
        transform(centre + 1e-7) - transform(centre), rel=1e-4
    )

    def log_slopes(each):
        # The map has a kink at either end of the values, so the differences point inwards.
        steps = np.where(values == values.max(), -1e-7, 1e-7) * values
        return np.log((each(values + steps) - each(values)) / steps).sum()

    assert np.log(transform.stretch_at(values, 1.0)).sum() == pytest.approx(log_slopes(transform))
    (y, jacobian), (_, unskewed) = map(plain.family(values, stage), (skew, 0.0))
    assert y == pytest.approx(transform(values))
    assert jacobian - unskewed == pytest.approx(log_slopes(transform) - log_slopes(plain), abs=1e-4)


@pytest.mark.parametrize("z", [8, 1, 0, -0.5, -5, -40, -3000, -1e5, -1e9])
def test_log_h_against_quadrature_where_the_improvement_itself_underflows(z):
    # h(z) = phi(z) times the integral of t exp(z t - t^2 / 2) over t > 0, with t = s / scale.
    scale = max(-z, 1)
    area = integrate.quad(lambda s: s * math.exp(z * s / scale - (s / scale) ** 2 / 2), 0, 60)[0]
    expected = stats.norm.logpdf(z) + math.log(area / scale**2)
    assert log_h(np.array(float(z))) == pytest.approx(expected, rel=1e-12, abs=1e-7)


LIMITED = PRIOR.condition(X, np.cos(4 * X).sum(axis=1) / 3, NOISE)


def test_constrained_expected_improvement_against_monte_carlo():
    rng = np.random.default_rng(0)
    f, g = (
        rng.normal(mean, sd, (400_000, len(NEW)))
        for mean, sd in (POSTERIOR.predict(NEW), LIMITED.predict(NEW))
    )
    surrogate = Surrogate({(0,): outcome(LIMITED, -0.5, 0.3)}, outcome(POSTERIOR), None)
    expected = (np.maximum(0.5 - f, 0) * ((g > -0.5) & (g < 0.3))).mean(axis=0)
    assert np.exp(log_expected_improvement(surrogate, NEW, 0.5)) == pytest.approx(
        expected, abs=3e-3
    )


@pytest.mark.parametrize("constrained", [False, True])
def test_the_knowledge_gradient_against_conditioning_on_each_reading(constrained):
    choices, baseline, high = inputs(30, 4), 3.0, 0.1 if constrained else math.inf

    def best_worth(objective, limited):
        chance = stats.norm.cdf(high + NOISE**0.5, *limited.predict(choices))
        return (chance * (baseline - objective.predict(choices)[0])).max()

    def after_reading(gp, x):
        mean, sd = gp.predict(x)
        readings = stats.norm.ppf((np.arange(300) + 0.5) / 300, mean, np.sqrt(sd**2 + NOISE))
        return [gp.condition(x, np.array([y]), NOISE) for y in readings], np.mean(readings < high)

    expected, now = [], best_worth(POSTERIOR, LIMITED)
    for x in NEW[:, None]:
        objectives, (limits, reached) = after_reading(POSTERIOR, x)[0], after_reading(LIMITED, x)
        by_objective = np.mean([best_worth(each, LIMITED) for each in objectives]) - now
        by_limit = np.mean([best_worth(POSTERIOR, each) for each in limits]) - now
        expected.append(by_limit + reached * by_objective)
    limits = {(0,): outcome(LIMITED, high=high)} if constrained else {}
    found = knowledge_gradient(Surrogate(limits, outcome(POSTERIOR), None), choices, NEW, baseline)
    assert max(expected) > 0.01 and found == pytest.approx(expected, abs=0.12 * max(expected))


def test_a_pass_or_a_told_sd_says_no_more_of_the_next_word_than_of_any_other():
    told, asked = np.array([[0.5, 0.5, 0.0], [0.5, 0.5, 1.0]]), np.array([[0.5, 0.5, 0.01]])
    limited = evolve(outcome(LIMITED, high=0.1), told_sd=(told, np.array([0.1, 0.4])))
    assert limited.noise_at(asked) == pytest.approx([0.2])

    def gain(word):
        passed = evolve(limited, passes=np.array([[0.5, 0.5, word]]))
        surrogate = Surrogate({(0,): passed}, outcome(POSTERIOR), None)
        # Which of these two is better depends on whether the asked point is feasible.
        choices = np.vstack([asked, X[:1]])
        return knowledge_gradient(surrogate, choices, asked, 3.0).item()

    assert gain(0.0) == gain(1.0)
    assert 0.1 < gain(0.01) < gain(0.0) / 2


def test_maximize_follows_a_narrow_ridge():
    space, rng = SearchSpace([Range(0, 1)] * 3, 1e-4), np.random.default_rng(0)

    def ridge(u):
        return -1e3 * (np.diff(u) ** 2).sum(axis=1) - (u[:, 0] - 0.7) ** 2

    found = maximize(space, ridge, np.full((1, 3), 0.3), 0.05, 25, rng)
    assert found.u[0] == pytest.approx([0.7] * 3, abs=0.01)


def test_a_told_sd_discounts_the_expected_improvement_as_huang_does():
    plain = outcome(POSTERIOR)
    told = evolve(plain, told_sd=(X, np.full(len(X), 0.5)))
    with_sd, without = (
        log_expected_improvement(Surrogate({}, each, None), NEW, 0.5) for each in (told, plain)
    )
    _, sd = POSTERIOR.predict(NEW)
    assert np.exp(with_sd - without) == pytest.approx(1 - 0.5 / np.sqrt(sd**2 + 0.5**2))


def test_the_expected_hypervolume_improvement_against_counting_on_a_grid():
    front, reference = np.array([[-1.0, 0.8], [0.0, 0.1], [0.7, -0.9]]), np.array([1.5, 1.2])
    outcomes = outcome(POSTERIOR), outcome(LIMITED)
    surrogates = [Surrogate({}, each, None) for each in outcomes]
    found = HypervolumeImprovement(front, reference).log_expected(surrogates, NEW)
    # A cell of the grid is added if no point of the front dominates it, and the new one does.
    step = 0.01
    first, second = (np.arange(-9 + step / 2, end, step) for end in reference)
    is_open = ~np.any([(first[:, None] >= a) & (second >= b) for a, b in front], axis=0)
    below_first = stats.norm.cdf(outcomes[0].transform(first)[:, None], *POSTERIOR.predict(NEW))
    below_second = stats.norm.cdf(outcomes[1].transform(second)[:, None], *LIMITED.predict(NEW))
    volumes = np.einsum("ij,ik,jk->k", is_open * step**2, below_first, below_second, optimize=True)
    box = (reference - front.min(axis=0)).prod()
    assert np.exp(found) == pytest.approx(volumes / box, rel=0.03, abs=1e-5)
