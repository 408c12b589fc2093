"""Fit a kernel's hyperparameters by their posterior mode. See R&W, section 5.4.1.

The metric is a base metric times the exponential of a symmetric matrix. It can therefore follow a
valley that is not aligned with the axes, and it favours no direction over another.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from attrs import evolve
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from asktell._search import constants
from asktell._search.model.gp import GaussianProcess
from asktell._search.model.kernels import (
    LEVEL_VARIANCE,
    Geometry,
    Kernel,
    Trend,
    matern32,
    rational_quadratic,
)
from asktell._search.model.linalg import inverse_cholesky
from asktell._search.problem import Floats

# The indices of the hyperparameters in their vector. After them come the weights of the choices,
# and then the entries of the symmetric matrix.
_INVERSE_LENGTH, _ROUGHNESS, _SKEW, _AMPLITUDE, _NOISE = range(5)
_TREND = slice(5, 8)
# The step of the finite differences.
_STEP = 1e-5
# No hyperparameter goes further than this many prior standard deviations from its prior mean.
_THETA_BOUND = 6.0
# Where the gradient is this small, the mode is about as many prior standard deviations away.
_GRADIENT_TOLERANCE = 0.2
# The rows are the hyperparameters for a plane, a general quadratic and a bowl. The columns are what
# each adds to the variances of `Trend`. A bowl |z - m|^2 has its minimum at an unknown m of unit
# variance, which adds a slope of variance 4, and it is never perfectly round. Without this mixing,
# a fit could assume with no evidence that the minimum is at the centre.
_TREND_MIXING = np.array([[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [4.0, 0.1, 1.0]])


class Data(NamedTuple):
    """The readings to which hyperparameters are fitted.

    Attributes:
        x: The inputs, with shape (n, d).
        y: The transformed values, with shape (n,). If all `errors` are 0, it may have a row for
            each of several outputs that share the kernel.
        errors: The known noise variance of each reading.
        unknown: The multiple of the fitted noise variance that each reading has in addition.
        skewed: If the transform's skew is to be fitted, a function from a skew to the transformed
            values and their log Jacobian.
    """

    x: Floats
    y: Floats
    errors: Floats
    unknown: Floats
    skewed: Callable[[float], tuple[Floats, float]] | None = None


def most_fitted(size: int) -> int:
    """Return how many readings a fit takes at most, given the number of variables."""
    return max(constants.MOST_FITTED, constants.FITTED_PER_VARIABLE * size)


class MarginalLikelihood:
    """The posterior density of the hyperparameters: the marginal likelihood times normal priors.

    The vector `theta` is standardized: each hyperparameter is its prior mean plus theta times its
    prior standard deviation. If no reading has a known error, the kernel's variance has a closed
    form and is not searched for.

    `readings` is the total number of readings, if that includes censored ones that `data` lacks.
    """

    def __init__(
        self, data: Data, base: Geometry, priors: constants.Priors, readings: int = 0
    ) -> None:
        self._data = data
        self._base = base
        self._features = base.features(data.x)
        listed = list(base.likenesses(data.x, data.x))
        self._likenesses = np.array(listed, dtype=float).reshape(len(listed), len(data.x) ** 2)
        size = len(base.metric)
        n_readings = readings or len(data.x)
        # Off-diagonal entries are fitted only if there are enough readings to show interactions.
        readings_per_pair = (
            constants.NOISY_PAIRS if priors.is_noisy else constants.READINGS_PER_PAIR
        )
        has_pairs = readings_per_pair * math.comb(size, 2) < n_readings
        self._upper = np.triu_indices(size) if has_pairs else np.diag_indices(size)
        self._is_diagonal = self._upper[0] == self._upper[1]
        self._weights = slice(_TREND.stop, _TREND.stop + len(listed))
        normals = [
            priors.inverse_length,
            priors.roughness,
            priors.skew,
            priors.amplitude,
            priors.noise,
            priors.linear,
            priors.quadratic,
            priors.bowl,
        ]
        normals += [priors.choice] * len(listed)
        normals += [priors.stretch if each else priors.shear for each in self._is_diagonal]
        self._mean, self._sd = np.array(normals).T
        self.size = len(normals)
        # In a local model, the first d + 1 readings only determine a plane. The likelihood would
        # rather explain them by a short length scale than by d slopes, so its weight starts at 0
        # and grows with each further reading.
        self._likelihood_weight = 1.0
        if priors.is_planar:
            spare = max(n_readings - size - 1, 0)
            self._likelihood_weight = spare / (
                spare + constants.HALF_WEIGHT_READINGS * max(size, 1)
            )

    def _values(self, theta: Floats) -> Floats:
        """Return the hyperparameters for a standardized vector."""
        return np.asarray(self._mean + self._sd * theta)

    def _log_metric(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the symmetric matrix's eigenvalues and eigenvectors.

        The logarithm of the overall inverse length is added to the eigenvalues.
        """
        matrix = np.zeros(self._base.metric.shape)
        matrix[self._upper] = values[self._weights.stop :]
        logs, basis = np.linalg.eigh(matrix, "U")
        return logs + values[_INVERSE_LENGTH], basis

    def _kernel(self, values: Floats, logs: Floats, basis: Floats) -> Kernel:
        metric = self._base.metric @ (basis * np.exp(logs))
        weights = self._base.weights * np.exp(values[self._weights])
        rough = expit(values[_ROUGHNESS])
        return Kernel(
            evolve(self._base, metric=metric, weights=weights),
            ((1 - rough, rational_quadratic), (rough, matern32)),
            Trend(*(np.exp(values[_TREND]) @ _TREND_MIXING).tolist()),
        )

    def skew(self, theta: Floats) -> float:
        return float(self._values(theta)[_SKEW]) if self._data.skewed else 0.0

    def _solve(self, values: Floats, matrix: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the inverse Cholesky factor, the fitted noise variances, and the amplitudes.

        `matrix` is the kernel's matrix at unit variance, and the first two results are on that
        scale. The last is the kernel's variance for each row of `y`.
        """
        data = self._data
        variance = math.exp(2 * values[_AMPLITUDE])
        noises = math.exp(2 * values[_NOISE]) * data.unknown
        whiten = inverse_cholesky(matrix, matrix.diagonal(), noises + data.errors / variance)
        if data.errors.any():
            return whiten, noises, np.array([variance])
        # The prior belief that the function is of unit size counts as one more reading.
        squares = ((np.atleast_2d(y) @ whiten.T) ** 2).sum(axis=1)
        return whiten, noises, (squares + 1) / (len(matrix) + 1)

    def cost(self, theta: Floats) -> tuple[float, Floats]:
        """Return the negative log posterior density of `theta`, and its gradient.

        Up to a constant, and with K the covariance of the readings, it is

            weight * (y' inv(K) y / 2 + log det(K) / 2 - log Jacobian) + |theta|^2 / 2.

        A local named `by_something` is the derivative of the bracket with respect to that thing.
        """
        data = self._data
        values = self._values(theta)
        gradient = np.zeros(self.size)
        logs, basis = self._log_metric(values)
        kernel = self._kernel(values, logs, basis)
        products = kernel.geometry.products(data.x, data.x)
        squared = products.squared_distances
        terms = Trend.terms(products)
        trend = kernel.trend
        smooth = rational_quadratic(squared)
        rough = matern32(squared)
        share = kernel.profiles[1][0]
        matrix = LEVEL_VARIANCE + smooth + share * (rough - smooth)
        for weight, term in zip(trend, terms, strict=True):
            matrix += weight * term
        y, log_jacobian = data.skewed(values[_SKEW]) if data.skewed else (data.y, 0.0)
        whiten, noises, variances = self._solve(values, matrix, y)

        inverse = whiten.T @ whiten
        alphas = np.atleast_2d(y) @ inverse / variances[:, None]
        count = len(matrix) if data.errors.any() else len(matrix) + 1
        cost = count * np.log(variances).sum() / 2
        cost -= len(alphas) * np.log(whiten.diagonal()).sum() + log_jacobian
        # The derivative of the cost by each entry of the matrix: R&W, equation 5.9.
        by_matrix = (len(alphas) * inverse - (alphas.T * variances) @ alphas) / 2
        alpha = alphas[0]
        variance = variances[0]
        gradient[_NOISE] = 2 * by_matrix.diagonal() @ noises
        if data.errors.any():
            cost += alpha @ y / 2
            gradient[_AMPLITUDE] = (
                count - alpha @ y - 2 * by_matrix.diagonal() @ data.errors / variance
            )
        if data.skewed:
            other_y, other_jacobian = data.skewed(values[_SKEW] + _STEP)
            gradient[_SKEW] = (alpha @ (other_y - y) + log_jacobian - other_jacobian) / _STEP
        gradient[_ROUGHNESS] = np.vdot(by_matrix, rough - smooth) * share * (1 - share)
        by_trend = [np.vdot(by_matrix, term) for term in terms]
        gradient[_TREND] = np.exp(values[_TREND]) * np.dot(_TREND_MIXING, by_trend)

        # The derivatives of the two profiles by the squared distance.
        smooth_slope = -0.5 * smooth**2
        rough_slope = -1.5 * rough / (1 + np.sqrt(3 * squared))
        by_squared = by_matrix * (smooth_slope + share * (rough_slope - smooth_slope))
        by_gram = by_matrix * (trend.linear + 2 * trend.quadratic * products.gram) - 2 * by_squared
        by_lengths = 2 * (by_squared.sum(axis=1) + trend.bowl * by_matrix @ products.right[0])
        by_gram[np.diag_indices(len(matrix))] += by_lengths
        gradient[self._weights] = kernel.geometry.weights / 2 * (self._likenesses @ by_gram.ravel())
        by_inverse_length, by_entries = self._metric_gradient(by_gram, logs, basis)
        gradient[_INVERSE_LENGTH] = by_inverse_length
        gradient[self._weights.stop :] = by_entries

        total = float(self._likelihood_weight * cost + theta @ theta / 2)
        return total, self._likelihood_weight * gradient * self._sd + theta

    def _metric_gradient(
        self, by_gram: Floats, logs: Floats, basis: Floats
    ) -> tuple[float, Floats]:
        """Return the derivatives by the log inverse length and by the symmetric matrix's entries.

        `by_gram` is the derivative by the inner products of the features. It is carried through the
        matrix exponential by Daleckii and Krein's formula.
        """
        rotated = self._features @ basis
        gaps = logs[:, None] - logs + 1e-9
        moment = rotated.T @ by_gram @ rotated
        moment *= 2 * np.exp(logs[:, None] + logs) * np.sinh(gaps) / gaps
        # An off-diagonal entry occurs twice in the matrix.
        occurrences = np.where(self._is_diagonal, 1, 2)
        return moment.trace(), (basis @ moment @ basis.T)[self._upper] * occurrences

    def mode(self, start: Floats | None = None) -> Floats:
        """Return the posterior mode of `theta`, as nearly as a short run of L-BFGS-B finds it."""
        found = minimize(
            self.cost,
            np.zeros(self.size) if start is None else start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-_THETA_BOUND, _THETA_BOUND),
            options={"maxfun": constants.FIT_EVALUATIONS, "gtol": _GRADIENT_TOLERANCE},
        )
        return np.asarray(found.x)

    def component(self, theta: Floats) -> tuple[Kernel, float]:
        """Return the kernel and the variance of the noise that these hyperparameters describe."""
        data = self._data
        values = self._values(theta)
        kernel = self._kernel(values, *self._log_metric(values))
        y = data.skewed(values[_SKEW])[0] if data.skewed else data.y
        variance = float(self._solve(values, kernel(data.x, data.x), y)[2][0])
        noise = variance * math.exp(2 * values[_NOISE]) if data.unknown.any() else 0.0
        return evolve(kernel, variance=variance), noise

    def unit_component(self, theta: Floats) -> tuple[Kernel, float]:
        """Return the kernel at unit variance, and the noise variance on that scale."""
        values = self._values(theta)
        return self._kernel(values, *self._log_metric(values)), math.exp(2 * values[_NOISE])

    def shared_kernel(self) -> tuple[Kernel, float]:
        """Return the `unit_component` at the mode, for outputs that each have an amplitude."""
        return self.unit_component(self.mode())

    def _covariance(self, theta: Floats) -> Floats:
        """Return the covariance of the readings, without their known errors."""
        data = self._data
        values = self._values(theta)
        matrix = self._kernel(values, *self._log_metric(values))(data.x, data.x)
        matrix += np.diag(math.exp(2 * values[_NOISE]) * data.unknown)
        return np.asarray(matrix * math.exp(2 * values[_AMPLITUDE]))

    def laplace(self, mode: Floats, pairs: int = 0) -> GaussianProcess:
        """Return a Gaussian process prior that averages over hyperparameters near their mode.

        With `pairs` = 0, its one component is the mode. Otherwise the components are that many
        antithetic pairs of draws with the covariance of the Laplace approximation. Its precision is
        the prior's plus the Fisher information (Mardia and Marshall, 1984).
        """
        if not pairs:
            return GaussianProcess.prior([self.component(mode)])
        at_mode = self._covariance(mode)
        whiten = inverse_cholesky(at_mode, at_mode.diagonal(), self._data.errors)
        changes = (self._covariance(mode + step) - at_mode for step in _STEP * np.eye(self.size))
        scores = np.array([(whiten @ change @ whiten.T).ravel() / _STEP for change in changes])
        covariance_root = inverse_cholesky(scores @ scores.T / 2, plus=1.0)
        # The transform stays as it is at the mode.
        covariance_root[:, _SKEW] = 0.0
        moves = np.random.default_rng(0).choice([-1.0, 1.0], (pairs, self.size)) @ covariance_root
        return GaussianProcess.prior([self.component(mode + move) for move in (*moves, *-moves)])
