"""The posterior of a Gaussian process, and an average over several. See R&W, chapters 2 and 8.

Inputs x have shape (n, d). Values y are of about unit size, and `errors` are their variances.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, field, frozen
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import softmax

from asktell._search.model.kernels import Kernel
from asktell._search.problem import Floats

# Variances under this share of the prior's are lost to rounding.
ROUNDING = 1e-13
# The sparse posterior takes its readings in blocks of this many, which bounds its memory.
_BLOCK = 1000


def inverse_cholesky(matrix: Floats, scale: Floats | float = 1.0) -> Floats:
    """Return the inverse of the lower Cholesky factor, adding jitter of this scale as needed."""
    jitter, diagonal = ROUNDING * scale, np.diag_indices(len(matrix))
    for _ in range(10):
        (padded := matrix.copy())[diagonal] += jitter
        factor, failed = dpotrf(padded, lower=1, overwrite_a=1)
        if not failed:
            return np.asarray(dtrtri(factor, lower=1, overwrite_c=1)[0])
        jitter = jitter * 100
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


@frozen(eq=False)
class GaussianProcess:
    """A posterior, and the variance of the `noise` on a new reading.

    With E(x) = whiten @ kernel(inputs, x), the mean is E(x).T @ whitened, and the covariance is
    kernel(a, b) - E(a).T @ E(b). For an exact posterior, `whiten` is R&W's inverse of L.
    `log_evidence` is the log marginal likelihood of all that it has seen, up to a constant.
    """

    kernel: Kernel
    noise: float
    inputs: Floats
    whiten: Floats
    whitened: Floats
    log_evidence: float = 0.0

    @classmethod
    def prior(cls, kernel: Kernel, noise: float) -> GaussianProcess:
        inputs = np.zeros((0, len(kernel.geometry.ordered)))
        return cls(kernel, noise, inputs, np.zeros((0, 0)), np.zeros(0))

    def _explained(self, x: Floats) -> Floats:
        return self.whiten @ self.kernel(self.inputs, x) if len(self.inputs) else x.T[:0]

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the function at each input."""
        explained, prior = self._explained(x), self.kernel.diagonal(x)
        variance = prior - np.einsum("ij,ij->j", explained, explained)
        return self.whitened @ explained, np.maximum(variance, ROUNDING * prior)

    def joint(self, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the means at `a` and at `b`, and the covariance between the two."""
        left = self._explained(a)
        right = left if b is a else self._explained(b)
        return self.whitened @ left, self.whitened @ right, self.kernel(a, b) - left.T @ right

    def condition(self, x: Floats, y: Floats, errors: Floats | float) -> GaussianProcess:
        """Return the posterior after more readings, by a block update of the Cholesky factor."""
        if not len(x):
            return self
        explained, prior, seen = self._explained(x), self.kernel(x, x), len(self.whitened)
        covariance = prior - explained.T @ explained + errors * np.eye(len(x))
        block = inverse_cholesky(covariance, prior.diagonal())
        whiten = np.zeros((seen + len(x),) * 2)
        whiten[:seen, :seen], whiten[seen:, seen:] = self.whiten, block
        whiten[seen:, :seen] = -block @ (explained.T @ self.whiten)
        news = block @ (y - self.whitened @ explained)
        return evolve(
            self,
            inputs=np.concatenate([self.inputs, x]),
            whiten=whiten,
            whitened=np.concatenate([self.whitened, news]),
            log_evidence=self.log_evidence + np.log(block.diagonal()).sum() - news @ news / 2,
        )

    def sparse(self, inducing: Floats, x: Floats, y: Floats, errors: Floats) -> GaussianProcess:
        """Return this prior's posterior after many readings, summarized at some inducing inputs.

        What those cannot explain of a reading is added to its error: FITC, by Snelson and
        Ghahramani, 2006. The cost is linear in the number of readings.
        """
        prior = self.kernel(inducing, inducing)
        root = inverse_cholesky(prior, 1e3 * prior.diagonal())
        information, pull, cost = np.zeros(prior.shape), np.zeros(len(prior)), 0.0
        for start in range(0, len(x), _BLOCK):
            some = slice(start, start + _BLOCK)
            features = root @ self.kernel(inducing, x[some])
            unexplained = self.kernel.diagonal(x[some]) - (features**2).sum(axis=0)
            sd = np.sqrt(errors[some] + np.maximum(unexplained, 0.0))
            features /= sd
            information += features @ features.T
            pull += features @ (y[some] / sd)
            cost += ((y[some] / sd) ** 2).sum() / 2 + np.log(sd).sum()
        strengths, basis = np.linalg.eigh(information)
        strengths, pull = np.maximum(strengths, 1e-300), pull @ basis
        shrink = np.sqrt(strengths / (1 + strengths))
        return evolve(
            self,
            inputs=inducing,
            whiten=shrink[:, None] * (basis.T @ root),
            whitened=pull / (1 + strengths) / shrink,
            log_evidence=(pull**2 / (1 + strengths) - np.log1p(strengths)).sum() / 2 - cost,
        )

    def leave_one_out(self) -> Floats:
        """Return each reading's standardized residual, given the others: R&W, equation 5.12."""
        return np.asarray(self.whitened @ self.whiten / np.linalg.norm(self.whiten, axis=0))


@frozen(eq=False)
class Mixture:
    """A weighted average over processes with different hyperparameters, matched by its moments."""

    components: Sequence[GaussianProcess]
    weights: Floats
    # Acquisition functions ask several things of the same inputs in a row.
    _latest: dict[bytes, tuple[Floats, Floats]] = field(factory=dict, init=False)

    @property
    def noise_sd(self) -> float:
        return math.sqrt(self.weights @ [each.noise for each in self.components])

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of the function at each input."""
        if (found := self._latest.get(key := x.tobytes())) is None:
            means, variances = np.array([gp.predict(x) for gp in self.components]).swapaxes(0, 1)
            mean = self.weights @ means
            found = mean, np.sqrt(self.weights @ (variances + (means - mean) ** 2))
            self._latest.clear()
            self._latest[key] = found
        return found

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """Return the covariance of the function between each input of `a` and each of `b`."""
        parts = (each.joint(a, b) for each in self.components)
        left, right, within = map(np.array, zip(*parts, strict=True))
        left, right = left - self.weights @ left, right - self.weights @ right
        return np.asarray(np.tensordot(self.weights, within, 1) + (left.T * self.weights) @ right)

    def each(self, change: Callable[[GaussianProcess], GaussianProcess]) -> Mixture:
        """Return the mixture with every component changed, and the same weights."""
        return Mixture(list(map(change, self.components)), self.weights)

    def update(self, observe: Callable[[GaussianProcess], GaussianProcess]) -> Mixture:
        """Return the mixture after new data, reweighted by how well each component foresaw them."""
        pairs = [(old, observe(old)) for old in self.components]
        gains = [new.log_evidence - old.log_evidence for old, new in pairs]
        return Mixture([new for _, new in pairs], softmax(np.log(self.weights + 1e-300) + gains))

    def with_pending(self, x: Floats) -> Mixture:
        """Return the mixture as if readings at `x` had come back as expected: kriging believer."""
        expected = self.predict(x)[0]
        return self.each(lambda gp: gp.condition(x, expected, gp.noise))
