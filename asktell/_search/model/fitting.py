"""Fit a kernel's hyperparameters by their posterior mode. See R&W, section 5.4.1.

The metric is a base metric times the exponential of a symmetric matrix, so that it can follow a
slanting valley, and favours no direction over another.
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

# The places of the hyperparameters. The choices' weights and the matrix's entries follow these.
_INVERSE_LENGTH, _ROUGHNESS, _SKEW, _AMPLITUDE, _NOISE = range(5)
_TREND = slice(5, 8)
# The step of the finite differences, and how many prior standard deviations the search may go.
_STEP = 1e-5
_FARTHEST = 6.0
# Where the gradient is this small, the mode is about as many prior standard deviations away.
_LEVEL_ENOUGH = 0.2
# The terms of `Trend` that a line, a quadratic and a bowl each bring. The bottom of |z - m|^2 lies
# at an unknown m of unit variance, which makes a slope of variance 4, and no bowl is quite round.
# Without these ties, a fit could take the centre for the bottom with no evidence.
_TIES = np.array([[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [4.0, 0.1, 1.0]])


class Data(NamedTuple):
    """Inputs, and values whose `errors` are known variances.

    Each value also has its multiple, `unknown`, of a noise that is to be fitted. `skewed` gives
    the values and their log Jacobian under another skew of their transform, if that may be fitted.
    With no known errors, `y` may have a row for each of several outputs that share the kernel.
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
    """The posterior of the hyperparameters `theta`, each in standard deviations of its prior.

    Where no error is known, the kernel's amplitude has a closed form and is not searched for.
    `readings` is their number, where censored ones are still to be added to the data.
    """

    def __init__(
        self, data: Data, base: Geometry, priors: constants.Priors, readings: int = 0
    ) -> None:
        self._data = data
        self._base = base
        self._features = base.features(data.x)
        listed = list(base.likenesses(data.x, data.x))
        self._same = np.array(listed, dtype=float).reshape(len(listed), len(data.x) ** 2)
        size = len(base.metric)
        # Too few readings cannot show how pairs of variables interact.
        has_pairs = (constants.NOISY_PAIRS if priors.is_noisy else constants.PAIRS) * math.comb(
            size, 2
        ) < (readings or len(data.x))
        self._upper = np.triu_indices(size) if has_pairs else np.diag_indices(size)
        self._is_diagonal = self._upper[0] == self._upper[1]
        self._weights = slice(_TREND.stop, _TREND.stop + len(listed))
        normals = [
            *(priors.inverse_length, priors.roughness, priors.skew, priors.amplitude, priors.noise),
            *(priors.linear, priors.quadratic, priors.bowl, *[priors.choice] * len(listed)),
            *(priors.stretch if each else priors.shear for each in self._is_diagonal),
        ]
        self._mean, self._sd = np.array(normals).T
        self.size = len(normals)
        # Near one point the first d + 1 readings only fix a plane. A fit would rather explain them
        # by a short kernel than by d slopes, so the likelihood counts only as further ones come.
        self._weight = 1.0
        if priors.is_planar:
            spare = max((readings or len(data.x)) - size - 1, 0)
            self._weight = spare / (spare + constants.HALF_WEIGHT * max(size, 1))

    def _values(self, theta: Floats) -> Floats:
        return np.asarray(self._mean + self._sd * theta)

    def _log_metric(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the eigenvalues and eigenvectors of the symmetric matrix."""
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
            Trend(*(np.exp(values[_TREND]) @ _TIES).tolist()),
        )

    def skew(self, theta: Floats) -> float:
        return float(self._values(theta)[_SKEW]) if self._data.skewed else 0.0

    def _solve(self, values: Floats, matrix: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the inverse Cholesky factor at unit variance, its noises, and the variances."""
        data = self._data
        variance = math.exp(2 * values[_AMPLITUDE])
        noises = math.exp(2 * values[_NOISE]) * data.unknown
        whiten = inverse_cholesky(matrix, matrix.diagonal(), noises + data.errors / variance)
        if data.errors.any():
            return whiten, noises, np.array([variance])
        # The belief that the function is of unit size counts as one more reading.
        squares = ((np.atleast_2d(y) @ whiten.T) ** 2).sum(axis=1)
        return whiten, noises, (squares + 1) / (len(matrix) + 1)

    def cost(self, theta: Floats) -> tuple[float, Floats]:
        """Return minus the log of the posterior density, and its gradient."""
        data = self._data
        values = self._values(theta)
        gradient = np.zeros(self.size)
        kernel = self._kernel(values, *(eigen := self._log_metric(values)))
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
        count = len(matrix) + (not data.errors.any())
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
        gradient[_TREND] = np.exp(values[_TREND]) * np.dot(
            _TIES, [np.vdot(by_matrix, t) for t in terms]
        )

        # The derivatives of the two profiles by the squared distance.
        smooth_slope = -0.5 * smooth**2
        rough_slope = -1.5 * rough / (1 + np.sqrt(3 * squared))
        by_squared = by_matrix * (smooth_slope + share * (rough_slope - smooth_slope))
        by_gram = by_matrix * (trend.linear + 2 * trend.quadratic * products.gram) - 2 * by_squared
        by_lengths = 2 * (by_squared.sum(axis=1) + trend.bowl * by_matrix @ products.right[0])
        by_gram[np.diag_indices(len(matrix))] += by_lengths
        gradient[self._weights] = kernel.geometry.weights / 2 * (self._same @ by_gram.ravel())
        gradient[_INVERSE_LENGTH], gradient[self._weights.stop :] = self._by_metric(by_gram, *eigen)
        return float(
            self._weight * cost + theta @ theta / 2
        ), self._weight * gradient * self._sd + theta

    def _by_metric(self, by_gram: Floats, logs: Floats, basis: Floats) -> tuple[float, Floats]:
        """Carry a derivative through the matrix exponential, by Daleckii and Krein's formula."""
        turned = self._features @ basis
        gaps = logs[:, None] - logs + 1e-9
        moment = turned.T @ by_gram @ turned
        moment *= 2 * np.exp(logs[:, None] + logs) * np.sinh(gaps) / gaps
        return moment.trace(), (basis @ moment @ basis.T)[self._upper] * (2 - self._is_diagonal)

    def mode(self, start: Floats | None = None) -> Floats:
        """Return the most probable hyperparameters that a short descent reaches."""
        found = minimize(
            self.cost,
            np.zeros(self.size) if start is None else start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-_FARTHEST, _FARTHEST),
            options={"maxfun": constants.FIT_EVALUATIONS, "gtol": _LEVEL_ENOUGH},
        )
        return np.asarray(found.x)

    def component(self, theta: Floats) -> tuple[Kernel, float]:
        """Return the kernel and the variance of the noise that these hyperparameters describe."""
        data = self._data
        values = self._values(theta)
        kernel = self._kernel(values, *self._log_metric(values))
        y = data.skewed(values[_SKEW])[0] if data.skewed else data.y
        variance = float(self._solve(values, kernel(data.x, data.x), y)[2][0])
        noise = variance * math.exp(2 * values[_NOISE]) * bool(data.unknown.any())
        return evolve(kernel, variance=variance), noise

    def unit_component(self, theta: Floats) -> tuple[Kernel, float]:
        """Return the kernel at unit variance, and the variance of the noise beside that."""
        values = self._values(theta)
        return self._kernel(values, *self._log_metric(values)), math.exp(2 * values[_NOISE])

    def shared_kernel(self) -> tuple[Kernel, float]:
        """Return the `unit_component` at the mode, for outputs that each have their own size."""
        return self.unit_component(self.mode())

    def _covariance(self, theta: Floats) -> Floats:
        data = self._data
        values = self._values(theta)
        matrix = self._kernel(values, *self._log_metric(values))(data.x, data.x)
        matrix += np.diag(math.exp(2 * values[_NOISE]) * data.unknown)
        return np.asarray(matrix * math.exp(2 * values[_AMPLITUDE]))

    def laplace(self, mode: Floats, pairs: int = 0) -> GaussianProcess:
        """Return the prior at the mode, or with opposite pairs of draws from a normal about it.

        The precision is the prior's plus the Fisher information (Mardia and Marshall, 1984).
        """
        if not pairs:
            return GaussianProcess.prior([self.component(mode)])
        at_mode = self._covariance(mode)
        whiten = inverse_cholesky(at_mode, at_mode.diagonal(), self._data.errors)
        changes = (self._covariance(mode + step) - at_mode for step in _STEP * np.eye(self.size))
        scores = np.array([(whiten @ change @ whiten.T).ravel() / _STEP for change in changes])
        spread = inverse_cholesky(scores @ scores.T / 2, plus=1.0)
        # The transform stays as it is at the mode.
        spread[:, _SKEW] = 0.0
        moves = np.random.default_rng(0).choice([-1.0, 1.0], (pairs, self.size)) @ spread
        return GaussianProcess.prior([self.component(mode + move) for move in (*moves, *-moves)])
