"""Find the metric, roughness, bend and noise that are most likely, given some readings.

The metric is the exponential of a symmetric matrix, so no direction is favoured over another.
Gradients: Rasmussen and Williams, Gaussian Processes for Machine Learning, section 5.4.1.
"""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve, frozen
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.optimize import minimize

from asktell._search.axis import Flags, Floats
from asktell._search.guided.process import Process
from asktell._search.several.bend import Bent
from asktell._search.several.prior import Kernel, Metric
from asktell._search.several.spacing import squared_distances

# Below this share of the function's variance, rounding would spoil the algebra.
JITTER = 1e-8
# The unknowns, in logarithms but for the bend. The words' weights and the matrix follow these.
_SCALE, _ROUGHNESS, _BEND, _SIZE, _NOISE, _MORE = range(6)
# What is expected of each, and its standard deviation.
_USUAL = [(0.0, 0.7), (-0.5, 2.5), (0.0, 2.0), (0.0, 1.5), (math.log(0.1), 1.2)]
_WORD, _ALONG, _ACROSS = (-1.0, 1.5), (0.0, 0.5), (0.0, 0.3)
# The search for them goes no further out than this many standard deviations, and need not be fine.
_FARTHEST, _ROUNDS, _LEVEL_ENOUGH = 6.0, 20, 0.2
_NUDGE = 1e-5


@frozen(eq=False)
class Sample:
    """Values at some points, as `shares` on a scale. With no `errors` they are exact.

    Those are known variances. Each value also has its `unknown` multiple of a noise to be found.
    """

    points: Floats
    shares: Floats
    errors: Floats | None = None
    unknown: Floats | None = None


def whitener(matrix: Floats) -> Floats | None:
    """The inverse of a matrix's Cholesky factor, if it has one."""
    factor, failed = dpotrf(matrix, lower=1)
    return None if failed else np.asarray(dtrtri(factor, lower=1)[0])


class Fit:
    """`guess` has the unknowns, each in standard deviations from what is expected of it.

    The function is expected to change over `length`. Exact values give its size in closed form.
    """

    def __init__(
        self, sample: Sample, scale: Bent, ordered: Flags, length: float, *, may_bend: bool
    ) -> None:
        self._sample, self._scale, self._ordered, self._may_bend = sample, scale, ordered, may_bend
        points, self._length = sample.points, length * math.sqrt(len(ordered))
        self._centre = points[:, ordered].mean(axis=0)
        self._x = (points[:, ordered] - self._centre) / self._length
        words = points[:, ~ordered].T
        self._differ = (words[:, :, None] != words[:, None]).astype(float)
        self._upper = np.triu_indices(int(ordered.sum()))
        self._is_along = self._upper[0] == self._upper[1]
        entries = [_ALONG if each else _ACROSS for each in self._is_along]
        self._usual, self._sd = np.array([*_USUAL, *[_WORD] * len(words), *entries]).T
        self._sd[_BEND] *= may_bend
        self._words = slice(_MORE, _MORE + len(words))
        self.guess = np.zeros(len(self._sd))

    def _take(self, guess: Floats) -> None:
        """Work out all that follows from a guess."""
        sample, values = self._sample, self._usual + self._sd * guess
        logarithm = np.zeros((self._x.shape[1],) * 2)
        logarithm[self._upper] = values[self._words.stop :]
        self._logs, self._basis = np.linalg.eigh(logarithm, "U")
        self._stretches = np.exp(self._logs + values[_SCALE])
        self._weights = np.exp(values[self._words])
        self._roughness = 1 / (1 + math.exp(-values[_ROUGHNESS]))
        self._turned = self._x @ self._basis
        squared = squared_distances(*[self._turned * self._stretches] * 2)
        for weight, differ in zip(self._weights, self._differ, strict=True):
            squared += weight * differ
        self._kernel = Kernel(squared, self._roughness)
        self.scale = evolve(self._scale, bend=float(values[_BEND]))
        self._y = self.scale.of_share(sample.shares)
        self._size, self._noise = math.exp(2 * values[_SIZE]), math.exp(2 * values[_NOISE])
        self._errors = np.zeros(len(self._y)) if sample.errors is None else sample.errors
        if sample.unknown is not None:
            self._errors = self._errors + self._noise * sample.unknown
        jitter = JITTER
        while (
            whiten := whitener(self._kernel.values + np.diag(jitter + self._errors / self._size))
        ) is None:
            jitter *= 100
        self._whiten, self._jitter = whiten, jitter
        self._misfit = float(((whiten @ self._y) ** 2).sum())
        if sample.errors is None:
            # The belief that the function is of unit size counts as one more reading.
            self._size = (self._misfit + 1) / (len(self._y) + 1)

    def _cost(self, guess: Floats) -> tuple[float, Floats]:
        """Minus the log of the posterior density, and its gradient."""
        self._take(guess)
        sample, size, count = self._sample, self._size, len(self._y) + (self._sample.errors is None)
        cost = (count * math.log(size) + guess @ guess) / 2 - np.log(self._whiten.diagonal()).sum()
        inverse, slopes = self._whiten.T @ self._whiten, np.zeros(len(guess))
        pull = inverse @ self._y / size
        # The cost's derivative by the kernel's matrix is half of this.
        tension = inverse - size * pull[:, None] * pull
        if sample.errors is not None:
            cost += self._misfit / size / 2
            slopes[_SIZE] = count - (self._misfit + tension.diagonal() @ self._errors) / size
        if sample.unknown is not None:
            slopes[_NOISE] = tension.diagonal() @ sample.unknown * self._noise / size
        if self._may_bend:
            nudged = evolve(self.scale, bend=self.scale.bend + _NUDGE)
            now, then = (np.log(each.slope(sample.shares)).sum() for each in (self.scale, nudged))
            cost -= now
            slopes[_BEND] = (
                pull @ (nudged.of_share(sample.shares) - self._y) + now - then
            ) / _NUDGE
        share = self._roughness
        slopes[_ROUGHNESS] = np.vdot(tension, self._kernel.by_roughness) * share * (1 - share) / 2

        tension *= self._kernel.by_squared
        slopes[self._words] = self._weights * (self._differ * tension).sum(axis=(1, 2)) / 2
        x, gaps = self._turned, self._logs[:, None] - self._logs + 1e-9
        moment = x.T @ (tension.sum(axis=1)[:, None] * x - tension @ x)
        # The derivative of a matrix's exponential, by Daleckii and Krein's formula.
        moment *= 2 * np.outer(self._stretches, self._stretches) * np.sinh(gaps) / gaps
        slopes[_SCALE] = moment.trace()
        entries = (self._basis @ moment @ self._basis.T)[self._upper]
        slopes[self._words.stop :] = entries * (2 - self._is_along)
        return float(cost), slopes * self._sd + guess

    def process(self, rounds: int = _ROUNDS) -> Process:
        """The posterior under the best guess that is reached from the present one."""
        self.guess = minimize(
            self._cost,
            self.guess,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_FARTHEST, _FARTHEST)] * len(self.guess),
            options={"maxfun": rounds, "gtol": _LEVEL_ENOUGH},
        ).x
        self._take(self.guess)
        matrix = self._basis * self._stretches / self._length
        least = self._jitter * self._size
        return Process(
            Metric(self._ordered, self._centre, matrix, self._weights, self._roughness),
            np.array([self._size]),
            np.array([least if self._sample.unknown is None else self._noise]),
            np.ones(1),
            self._sample.points,
            self._y[None],
            (self._errors + least)[None],
            self._whiten[None] / math.sqrt(self._size),
        )
