"""A Gaussian process that averages over hypotheses of how smooth, fast and noisy its function is.

Points are rows in the unit cube, of any number of variables. Values are of about unit size.
Formulas: Rasmussen and Williams, Gaussian Processes for Machine Learning, chapters 2 to 5.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from attrs import evolve, frozen
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr

from asktell._search.axis import Floats

Kernel = Callable[[Floats], Floats]
# Below this share of the function's size, rounding would spoil the algebra.
LEAST_NOISE = 1e-5
# Across the whole range, a trend may be about three times the size of the function's turns.
_TREND = 8.0
# A bound that is already this likely, in logarithms, teaches nothing.
_NO_NEWS = -0.01
ROOT_TWO_PI = math.sqrt(2 * math.pi)


def smooth(apart: Floats) -> Floats:
    """The squared exponential kernel: a function with every derivative."""
    return np.exp(-0.5 * np.minimum(apart * apart, 200.0))


def bending(apart: Floats) -> Floats:
    """Matérn 5/2: a function with two derivatives."""
    scaled = math.sqrt(5) * apart
    return (1 + scaled + scaled * scaled / 3) * np.exp(-scaled)


def rough(apart: Floats) -> Floats:
    """Matérn 3/2: a function with one."""
    scaled = math.sqrt(3) * apart
    return (1 + scaled) * np.exp(-scaled)


def unrelated(apart: Floats) -> Floats:
    """For choices that have no order."""
    return np.asarray(apart == 0, dtype=float)


class Shape(NamedTuple):
    """A kernel, and the distance over which it forgets."""

    kernel: Kernel
    length: float


class Prior(Protocol):
    """How the function's values go together, by each hypothesis, before any is known."""

    def between(self, a: Floats, b: Floats) -> Floats:
        """A matrix for each hypothesis, with a row for each point of `a`."""

    def at(self, points: Floats) -> Floats:
        """The diagonal of that, on which the hypotheses agree."""


@frozen
class Shapes:
    """A prior for one variable. It adds to each shape a level and a trend that are not known."""

    shapes: Sequence[Shape]

    @property
    def _trend(self) -> float:
        return 0.0 if self.shapes[0].kernel is unrelated else _TREND

    def between(self, a: Floats, b: Floats) -> Floats:
        apart, linear = np.abs(a - b.T), 1 + self._trend * (a - 0.5) @ (b - 0.5).T
        each = {shape: shape.kernel(apart / shape.length) + linear for shape in set(self.shapes)}
        return np.array([each[shape] for shape in self.shapes])

    def at(self, points: Floats) -> Floats:
        return 2 + self._trend * (points[:, 0] - 0.5) ** 2


def log_between(low: Floats, high: Floats) -> Floats:
    """The logarithm of the chance that a standard normal lies between two ends."""
    flip = low > -high
    near, far = log_ndtr(np.where(flip, -low, high)), log_ndtr(np.where(flip, -high, low))
    return np.asarray(near + np.log1p(-np.exp(np.minimum(far - near, -1e-15))))


def truncated(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """For a standard normal between two ends: the log chance, the mean, and the variance lost."""
    b = high.clip(-29, 30)
    a = low.clip(-30, np.minimum(b - 1e-6, 29))
    chance = log_between(a, b)
    at_a, at_b = (np.exp(-0.5 * end**2 - chance) / ROOT_TWO_PI for end in (a, b))
    shift = at_a - at_b
    return chance, shift, (shift**2 + b * at_b - a * at_a).clip(1e-8, 1 - 1e-3)


@frozen(eq=False)
class Process:
    """The posterior. The first axis of each array but `points` runs over the hypotheses.

    A hypothesis is a kernel, the function's variance `size`, and the noise's variance `noise`.
    `errors` are the variances of the values, and `whiten` turns those into independent units.
    """

    prior: Prior
    size: Floats
    noise: Floats
    weights: Floats
    points: Floats
    values: Floats
    errors: Floats
    whiten: Floats

    @property
    def noise_sd(self) -> float:
        return math.sqrt(self.weights @ self.noise)

    def _prior(self, a: Floats, b: Floats) -> Floats:
        return self.size[:, None, None] * self.prior.between(a, b)

    def _each(self, points: Floats) -> tuple[Floats, Floats]:
        """Each hypothesis's mean, and the factor of the covariance that the data explain."""
        explained = self.whiten @ self._prior(self.points, points)
        return ((self.whiten @ self.values[..., None]) * explained).sum(axis=1), explained

    def marginal(self, points: Floats) -> tuple[Floats, Floats]:
        """The function's mean and standard deviation at each point."""
        (means, explained), size = self._each(points), self.size[:, None]
        prior = size * self.prior.at(points)
        variances = np.maximum(prior - (explained**2).sum(axis=1), size * LEAST_NOISE**2 / 100)
        mean = self.weights @ means
        return mean, np.sqrt(self.weights @ (variances + (means - mean) ** 2))

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """Between the function's values at each point of `a` and each of `b`."""
        (mean_a, of_a), (mean_b, of_b) = self._each(a), self._each(b)
        within = self._prior(a, b) - of_a.transpose(0, 2, 1) @ of_b
        off_a, off_b = mean_a - self.weights @ mean_a, mean_b - self.weights @ mean_b
        return np.asarray(np.tensordot(self.weights, within, 1) + (off_a.T * self.weights) @ off_b)

    def given(self, points: Floats, values: Floats, errors: Floats) -> Process:
        """Having also seen these values, with errors of these variances."""
        points = np.concatenate([self.points, points])
        errors = np.concatenate([self.errors, np.broadcast_to(errors, values.shape)], axis=1)
        floor, unit = np.maximum(errors, LEAST_NOISE**2 * self.size[:, None]), np.eye(len(points))
        factors = np.linalg.cholesky(self._prior(points, points) + floor[:, None] * unit)
        whiten = [solve_triangular(each, unit, lower=True, check_finite=False) for each in factors]
        values = np.concatenate([self.values, values], axis=1)
        return evolve(self, points=points, values=values, errors=errors, whiten=np.array(whiten))

    def awaiting(self, points: Floats) -> Process:
        """As if readings there had come back just as expected. This spreads a batch."""
        return self.given(points, self._each(points)[0], self.noise[:, None])

    def bounded(self, points: Floats, low: float, high: float) -> Process:
        """Having also seen that the readings at these points lay between two ends.

        Each bound in turn, the most surprising first, becomes the normal reading that has the
        same effect on the mean and variance: assumed-density filtering (Minka, 2001).
        """
        mean, explained = self._each(points)
        cov = self._prior(points, points) - explained.transpose(0, 2, 1) @ explained
        # A trace of noise keeps a bound that contradicts the values finite.
        noise = np.maximum(self.noise, 1e-6 * self.size)[:, None]
        log_weights, seen, values, errors = np.log(self.weights), list[int](), [], []
        for _ in points:
            variance = np.maximum(np.diagonal(cov, axis1=1, axis2=2), 0.0)
            sd = np.sqrt(variance + noise)
            chance, shift, shrink = truncated((low - mean) / sd, (high - mean) / sd)
            news = self.weights @ chance
            news[seen] = 0.0
            if news[k := int(news.argmin())] > _NO_NEWS:
                break
            chance, shift, shrink, sd = chance[:, k], shift[:, k], shrink[:, k], sd[:, k]
            seen.append(k)
            values.append(mean[:, k] + sd * shift / shrink)
            errors.append(sd**2 / shrink - variance[:, k])
            along = cov[:, k] / sd[:, None]
            mean = mean + along * shift[:, None]
            cov = cov - shrink[:, None, None] * along[:, :, None] * along[:, None]
            log_weights = log_weights + chance
        if not seen:
            return self
        weights = np.exp(log_weights - log_weights.max()) + 1e-300
        new = self.given(points[seen], np.array(values).T, np.array(errors).T)
        return evolve(new, weights=weights / weights.sum())
