"""The posterior of a Gaussian process, averaged over hyperparameters. See R&W, chapters 2 and 8.

Inputs x have shape (n, d). Values y are of about unit size, and `errors` are their variances. Both
have shape (n,), or (components, n) where they differ between the components of the average.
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
    """Each component's normal distribution at the inputs `x`, with E(x) and the prior variances."""

    x: Floats
    mean: Floats
    covariance: Floats
    explained: Floats
    scale: Floats

    def where(self, chosen: Flags) -> Joint:
        covariance = self.covariance[:, chosen][..., chosen]
        explained = self.explained[..., chosen]
        return Joint(
            self.x[chosen], self.mean[:, chosen], covariance, explained, self.scale[:, chosen]
        )


@frozen(eq=False)
class GaussianProcess:
    """A weighted average of posteriors, with one component for each kernel of a stack.

    `noise` is a column with each one's variance of a new reading. With E(x) = whiten @
    kernel(inputs, x), a component's mean is whitened @ E(x), and its covariance is
    kernel(a, b) - E(a).T @ E(b). For an exact posterior, `whiten` is R&W's inverse of L.
    `log_evidence` is the log marginal likelihood of all that each has seen, up to a constant.
    """

    kernel: Kernel
    noise: Floats
    weights: Floats
    inputs: Floats
    whiten: Floats
    whitened: Floats
    log_evidence: Floats
    # Acquisition functions ask several things of the same inputs in a row.
    _latest: dict[bytes, tuple[Floats, Floats]] = field(factory=dict, init=False)

    @classmethod
    def prior(
        cls, components: Sequence[tuple[Kernel, float]], weights: Floats | None = None
    ) -> GaussianProcess:
        """Return the process before any reading, given each component's kernel and noise."""
        (kernels, noises) = zip(*components, strict=True)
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
        if not len(self.inputs):
            return np.zeros((len(self.weights), 0, len(x)))
        return self.whiten @ self.kernel(self.inputs, x)

    def _moments(self, x: Floats, explained: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the average's mean and standard deviation, and each component's offset from it."""
        means = times(self.whitened, explained)
        prior = self.kernel.diagonal(x)
        variances = np.maximum(prior - squared_norms(explained), ROUNDING * prior)
        offsets = means - (mean := self.weights @ means)
        return mean, np.sqrt(self.weights @ (variances + offsets**2)), offsets

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of the function at each input."""
        found = self._latest.get(key := x.tobytes())
        if found is None:
            found = self._moments(x, self._explained(x))[:2]
            self._latest.clear()
            self._latest[key] = found
        return found

    def cross_covariance(self, x: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """Return what `predict` does, and the covariance of the first inputs with the rest."""
        mean, sd, offsets = self._moments(x, explained := self._explained(x))
        within = self.kernel(x[:count], x[count:])
        within -= transposed(explained[..., :count]) @ explained[..., count:]
        between = (offsets[:, :count].T * self.weights) @ offsets[:, count:]
        return mean, sd, np.tensordot(self.weights, within, 1) + between

    def at(self, x: Floats) -> Joint:
        explained = self._explained(x)
        prior = self.kernel(x, x)
        covariance = prior - transposed(explained) @ explained
        return Joint(x, times(self.whitened, explained), covariance, explained, diagonals(prior))

    def condition(self, x: Floats, y: Floats, errors: Floats | float) -> GaussianProcess:
        """Return the posterior after more readings."""
        return self.update(self.at(x), y, errors)

    def update(self, joint: Joint, y: Floats, errors: Floats | float) -> GaussianProcess:
        """Take in readings at the inputs of `joint`, by a block update of the Cholesky factor."""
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
        news = times(y - joint.mean, transposed(block))
        return evolve(
            self,
            inputs=np.concatenate([self.inputs, x]),
            whiten=whiten,
            whitened=np.hstack([self.whitened, news]),
            log_evidence=self.log_evidence + (np.log(diagonals(block)) - news**2 / 2).sum(axis=1),
        )

    def sparse(self, inducing: Floats, x: Floats, y: Floats, errors: Floats) -> GaussianProcess:
        """Return this prior's posterior after many readings, summarized at some inducing inputs.

        What those cannot explain of a reading is added to its error: FITC, by Snelson and
        Ghahramani, 2006. The cost is linear in the number of readings.
        """
        prior = self.kernel(inducing, inducing)
        root = inverse_cholesky(prior, 1e3 * diagonals(prior))
        information = np.zeros(prior.shape)
        pull = np.zeros(prior.shape[:2])
        cost = 0.0
        for start in range(0, len(x), _BLOCK):
            some = slice(start, start + _BLOCK)
            features = root @ self.kernel(inducing, x[some])
            unexplained = self.kernel.diagonal(x[some]) - squared_norms(features)
            sd = np.sqrt(errors[..., some] + np.maximum(unexplained, 0.0))
            features /= sd[:, None]
            information += features @ transposed(features)
            pull += times(y[some] / sd, transposed(features))
            cost += ((y[some] / sd) ** 2 / 2 + np.log(sd)).sum(axis=1)
        strengths, basis = np.linalg.eigh(information)
        strengths = np.maximum(strengths, 1e-300)
        pull = times(pull, basis)
        shrink = np.sqrt(strengths / (1 + strengths))
        return evolve(
            self,
            inputs=inducing,
            whiten=shrink[..., None] * (transposed(basis) @ root),
            whitened=pull / (1 + strengths) / shrink,
            log_evidence=(pull**2 / (1 + strengths) - np.log1p(strengths)).sum(axis=1) / 2 - cost,
        )

    def reweighted(self, before: GaussianProcess) -> GaussianProcess:
        """Return this, weighted by how well each component foresaw what it has seen since."""
        gains = self.log_evidence - before.log_evidence
        return evolve(self, weights=softmax(np.log(self.weights + 1e-300) + gains))

    def with_pending(self, x: Floats) -> GaussianProcess:
        """Return this as if readings at `x` had come back as expected: kriging believer."""
        return self.condition(x, self.predict(x)[0], self.noise)

    def leave_one_out(self) -> Floats:
        """Return each reading's standardized residual in each component: R&W, equation 5.12."""
        return np.asarray(times(self.whitened, self.whiten) / np.sqrt(squared_norms(self.whiten)))
