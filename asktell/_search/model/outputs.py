"""A model of many outputs that are read at the same positions, such as the points of a curve.

Their principal components are Gaussian processes that share one kernel. Each has its own amplitude
and noise (Higdon et al., 2008). One factorization therefore serves any number of outputs.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import numpy as np

from asktell._search import constants
from asktell._search.model.fitting import Data, MarginalLikelihood
from asktell._search.model.kernels import Geometry, Kernel
from asktell._search.model.linalg import ROUNDING
from asktell._search.model.memo import remembered
from asktell._search.problem import Floats
from asktell._search.space.search_space import SearchSpace

# The noise variances that are tried, relative to the kernel's variance.
_NOISES = np.geomspace(1e-12, 1e4, 33)
_DRAWS = 64


@cache
def fixed_normals(count: int) -> Floats:
    """Return fixed antithetic normal draws, in `count` rows that have mean 0 and variance 1."""
    half = np.random.default_rng(0).normal(size=(count, _DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.hstack([half, -half])


def _kernel(
    x: Floats, scores: Floats, base: Geometry, priors: constants.Priors
) -> tuple[Kernel, float]:
    """Return a kernel of unit variance and a noise variance, fitted to the leading components."""
    left, singular_values, _ = np.linalg.svd(scores, full_matrices=False)
    count = max(
        int((singular_values[: constants.LEADING_COMPONENTS] > 1e-3 * singular_values[0]).sum()), 1
    )
    leading = left.T[:count] * len(x) ** 0.5
    data = Data(x, leading, np.zeros(len(x)), np.ones(len(x)))
    return remembered(MarginalLikelihood(data, base, priors).shared_kernel, base, data[:2], priors)


class Outputs:
    """A model of residual vectors, by their principal components.

    `residuals` has a row for each position of `u`. The prior mean is the first row, or under noise
    the mean of the rows.

    Attributes:
        scale: The largest absolute residual. All that the model returns is in this unit.
        floor: The part of the sum of squares that no component can change. The whole sum is this
            plus the squares of the components.
        noise: The noise variance, summed over the components.
    """

    def __init__(
        self,
        space: SearchSpace,
        u: Floats,
        residuals: Floats,
        base: Geometry,
        priors: constants.Priors,
    ) -> None:
        self._encode = space.encode
        self._x = space.encode(u)
        self.scale = float(np.abs(residuals).max()) or 1.0
        residuals = residuals / self.scale
        centre = residuals.mean(axis=0) if priors.is_noisy else residuals[0]
        # Work in an orthonormal basis of the span of the rows. It has few dimensions however many
        # outputs there are, and it preserves sums of squares.
        self._spanning = np.vstack([residuals - centre, centre]).T
        triangle: Any = np.linalg.qr(self._spanning, mode="r")
        scores = triangle.T[:-1]
        centre = triangle.T[-1]
        self._kernel, noise = _kernel(self._x, scores, base, priors)
        eigenvalues, self._basis = np.linalg.eigh(self._kernel(self._x, self._x))
        eigenvalues = eigenvalues.clip(ROUNDING * eigenvalues[-1])
        rotated = self._basis.T @ scores
        whitened = rotated / np.sqrt(eigenvalues + noise)[:, None]
        directions = np.linalg.svd(whitened, full_matrices=False)[2]
        self._directions = directions
        rotated = rotated @ directions.T
        self._centre = directions @ centre
        self.floor = float(((centre - self._centre @ directions) ** 2).sum())
        # Each component takes the likeliest of `_NOISES`. The costs are -2 log(likelihood).
        inverses = 1 / (eigenvalues + _NOISES[:, None])
        amplitudes = inverses @ rotated**2 / len(u) + 1e-300
        costs = len(u) * np.log(amplitudes) - np.log(inverses).sum(axis=1)[:, None]
        if not priors.is_noisy:
            # Noise-free outputs get a nugget only on strong evidence, such as rounded digits.
            costs += constants.NUGGET_COST * np.log(_NOISES)[:, None]
        chosen = costs.argmin(axis=0)
        self._amplitudes = amplitudes[chosen, np.arange(len(chosen))]
        self._inverses = inverses[chosen].T
        self._weights = inverses[chosen].T * rotated
        self.noise = float(self._amplitudes @ _NOISES[chosen])

    @cached_property
    def components(self) -> tuple[Floats, Floats]:
        """The `offset` and `axes` for which the outputs are offset + components @ axes."""
        axes = self._directions @ np.linalg.qr(self._spanning)[0].T
        return self._spanning[:, -1] - self._centre @ axes, axes

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the means and standard deviations, each with shape (positions, components)."""
        x = self._encode(u)
        features = self._kernel(x, self._x) @ self._basis
        prior = self._kernel.diagonal(x)[:, None]
        variances = np.maximum(prior - features**2 @ self._inverses, 0.0) * self._amplitudes
        return self._centre + features @ self._weights, np.sqrt(variances)

    def misfit(self, u: Floats) -> Floats:
        """Return the sum of squares of the expected residuals."""
        return np.asarray(self.floor + (self.predict(u)[0] ** 2).sum(axis=1))
