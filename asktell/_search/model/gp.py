"""The posterior of a Gaussian process, averaged over hyperparameters. See R&W, chapters 2 and 8.

The average is a mixture, with one *component* for each set of hyperparameters.

Inputs x have shape (n, d). Values y are of about unit size, and `errors` are the variances of their
noise. Both have shape (n,), or (components, n) where they differ between the components.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen
from scipy.special import softmax

from asktell._search.model.kernels import Kernel, stack
from asktell._search.model.linalg import (
    ROUNDING,
    diagonals,
    inverse_cholesky,
    squared_norms,
    times,
    transposed,
)
from asktell._search.problem import Flags, Floats

# The sparse posterior takes its readings in blocks of this many, which bounds its memory.
_BLOCK = 1000


class Joint(NamedTuple):
    """Each component's joint normal distribution at the n inputs `x`.

    Attributes:
        mean: Shape (components, n).
        covariance: Shape (components, n, n).
        explained: The matrix E(x) that `GaussianProcess` defines.
        scale: The prior variances, which set the size of any jitter. Shape (components, n).
    """

    x: Floats
    mean: Floats
    covariance: Floats
    explained: Floats
    scale: Floats

    def where(self, chosen: Flags) -> Joint:
        """Return the marginal distribution at the chosen inputs."""
        covariance = self.covariance[:, chosen][..., chosen]
        explained = self.explained[..., chosen]
        return Joint(
            self.x[chosen], self.mean[:, chosen], covariance, explained, self.scale[:, chosen]
        )


@frozen(eq=False)
class GaussianProcess:
    """A weighted mixture of posteriors, with one component for each kernel of a stack.

    With E(x) = whiten @ kernel(inputs, x), each component has

        mean(x) = whitened @ E(x)
        covariance(a, b) = kernel(a, b) - E(a).T @ E(b)

    Attributes:
        noise: The noise variance of a new reading, with shape (components, 1).
        weights: The probability of each component.
        inputs: The n inputs of the readings, or the inducing inputs of a sparse posterior.
        whiten: Shape (components, n, n). Unless the posterior is sparse, this is the inverse of
            R&W's Cholesky factor L.
        whitened: Shape (components, n). Unless the posterior is sparse, this is whiten @ y.
        log_evidence: Each component's log marginal likelihood, up to a constant.
    """

    kernel: Kernel
    noise: Floats
    weights: Floats
    inputs: Floats
    whiten: Floats
    whitened: Floats
    log_evidence: Floats
    # The latest prediction. Acquisition functions often predict at the same inputs several times.
    _latest: dict[bytes, tuple[Floats, Floats]] = field(factory=dict, init=False)

    @classmethod
    def prior(
        cls, components: Sequence[tuple[Kernel, float]], weights: Floats | None = None
    ) -> GaussianProcess:
        """Return the process before any reading, given each component's kernel and noise."""
        kernels, noises = zip(*components, strict=True)
        count = len(components)
        return cls(
            stack(kernels),
            np.array(noises, dtype=float)[:, None],
            np.full(count, 1 / count) if weights is None else weights,
            inputs=np.zeros((0, len(kernels[0].geometry.ordered))),
            whiten=np.zeros((count, 0, 0)),
            whitened=np.zeros((count, 0)),
            log_evidence=np.zeros(count),
        )

    @property
    def noise_sd(self) -> float:
        return math.sqrt(self.weights @ self.noise[:, 0])

    @property
    def amplitude(self) -> Floats:
        """Each kernel's variance, as a column."""
        return np.reshape(self.kernel.variance, (-1, 1))

    def _explained(self, x: Floats) -> Floats:
        """Return E(x), with shape (components, len(inputs), len(x))."""
        if not len(self.inputs):
            return np.zeros((len(self.weights), 0, len(x)))
        return self.whiten @ self.kernel(self.inputs, x)

    def _moments(self, x: Floats, explained: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mixture's mean and standard deviation, and each component's mean less it."""
        means = times(self.whitened, explained)
        prior = self.kernel.diagonal(x)
        variances = np.maximum(prior - squared_norms(explained), ROUNDING * prior)
        mean = self.weights @ means
        offsets = means - mean
        return mean, np.sqrt(self.weights @ (variances + offsets**2)), offsets

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of the function at each input."""
        key = x.tobytes()
        found = self._latest.get(key)
        if found is None:
            found = self._moments(x, self._explained(x))[:2]
            self._latest.clear()
            self._latest[key] = found
        return found

    def cross_covariance(self, x: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """Return the mean and standard deviation at `x`, and the covariance of two parts of it.

        The covariance is that of x[:count] with x[count:]. It is the sum of the average covariance
        within the components and the covariance between their means.
        """
        explained = self._explained(x)
        mean, sd, offsets = self._moments(x, explained)
        within = self.kernel(x[:count], x[count:])
        within -= transposed(explained[..., :count]) @ explained[..., count:]
        between = (offsets[:, :count].T * self.weights) @ offsets[:, count:]
        return mean, sd, np.tensordot(self.weights, within, 1) + between

    def at(self, x: Floats) -> Joint:
        """Return each component's joint distribution at some inputs."""
        explained = self._explained(x)
        prior = self.kernel(x, x)
        covariance = prior - transposed(explained) @ explained
        return Joint(x, times(self.whitened, explained), covariance, explained, diagonals(prior))

    def condition(self, x: Floats, y: Floats, errors: Floats | float) -> GaussianProcess:
        """Return the posterior after more readings."""
        return self.update(self.at(x), y, errors)

    def update(self, joint: Joint, y: Floats, errors: Floats | float) -> GaussianProcess:
        """Return the posterior after readings at the inputs of `joint`.

        The inverse Cholesky factor grows by a block. The components' weights do not change.
        """
        x = joint.x
        seen = len(self.inputs)
        explained = joint.explained
        if not len(x):
            return self
        block = inverse_cholesky(joint.covariance, joint.scale, errors)
        whiten = np.zeros((len(block), seen + len(x), seen + len(x)))
        whiten[:, :seen, :seen] = self.whiten
        whiten[:, seen:, seen:] = block
        whiten[:, seen:, :seen] = -block @ (transposed(explained) @ self.whiten)
        innovations = times(y - joint.mean, transposed(block))
        return evolve(
            self,
            inputs=np.concatenate([self.inputs, x]),
            whiten=whiten,
            whitened=np.hstack([self.whitened, innovations]),
            log_evidence=self.log_evidence
            + (np.log(diagonals(block)) - innovations**2 / 2).sum(axis=1),
        )

    def sparse(self, inducing: Floats, x: Floats, y: Floats, errors: Floats) -> GaussianProcess:
        """Return this prior's posterior after many readings, summarized at some inducing inputs.

        This is FITC (Snelson and Ghahramani, 2006): the variance of a reading that the inducing
        inputs cannot explain is added to its noise. The cost is linear in the number of readings.
        """
        prior = self.kernel(inducing, inducing)
        root = inverse_cholesky(prior, 1e3 * diagonals(prior))
        information = np.zeros(prior.shape)
        projected_y = np.zeros(prior.shape[:2])
        cost = 0.0
        for start in range(0, len(x), _BLOCK):
            block = slice(start, start + _BLOCK)
            features = root @ self.kernel(inducing, x[block])
            unexplained = self.kernel.diagonal(x[block]) - squared_norms(features)
            sd = np.sqrt(errors[..., block] + np.maximum(unexplained, 0.0))
            features /= sd[:, None]
            information += features @ transposed(features)
            projected_y += times(y[block] / sd, transposed(features))
            cost += ((y[block] / sd) ** 2 / 2 + np.log(sd)).sum(axis=1)
        eigenvalues, basis = np.linalg.eigh(information)
        eigenvalues = np.maximum(eigenvalues, 1e-300)
        projected_y = times(projected_y, basis)
        shrink = np.sqrt(eigenvalues / (1 + eigenvalues))
        return evolve(
            self,
            inputs=inducing,
            whiten=shrink[..., None] * (transposed(basis) @ root),
            whitened=projected_y / (1 + eigenvalues) / shrink,
            log_evidence=(projected_y**2 / (1 + eigenvalues) - np.log1p(eigenvalues)).sum(axis=1)
            / 2
            - cost,
        )

    def reweighted(self, before: GaussianProcess) -> GaussianProcess:
        """Return this mixture with its weights updated by Bayes' rule.

        Each weight is multiplied by the likelihood of the readings added since `before`.
        """
        gains = self.log_evidence - before.log_evidence
        return evolve(self, weights=softmax(np.log(self.weights + 1e-300) + gains))

    def with_pending(self, x: Floats) -> GaussianProcess:
        """Return the posterior as if readings at `x` equalled their means (kriging believer)."""
        return self.condition(x, self.predict(x)[0], self.noise)

    def leave_one_out(self) -> Floats:
        """Return the standardized leave-one-out residuals, with shape (components, n).

        Residual i is [inv(K) y]_i / sqrt(inv(K)_ii), from R&W, equation 5.12.
        """
        return np.asarray(times(self.whitened, self.whiten) / np.sqrt(squared_norms(self.whiten)))
