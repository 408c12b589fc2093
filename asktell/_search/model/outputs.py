"""One model of many outputs that share their positions, as the points of a curve do.

Their principal components are Gaussian processes with one kernel, and each its own amplitude and
noise (Higdon et al., 2008). So there is one factorization, however many outputs there are.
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

# The variances of noise that are tried, over the kernel's.
_NOISES = np.geomspace(1e-12, 1e4, 33)
_DRAWS = 64


@cache
def fixed_normals(count: int) -> Floats:
    """Return standard normal draws with a row for each component, of mean 0 and variance 1."""
    half = np.random.default_rng(0).normal(size=(count, _DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.hstack([half, -half])


def _kernel(
    x: Floats, scores: Floats, base: Geometry, priors: constants.Priors
) -> tuple[Kernel, float]:
    """Return the kernel, of unit variance, and the noise that suit the leading components."""
    left, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    count = max(int((sizes[: constants.LEADING] > 1e-3 * sizes[0]).sum()), 1)
    leading = left.T[:count] * len(x) ** 0.5
    data = Data(x, leading, np.zeros(len(x)), np.ones(len(x)))
    return remembered(MarginalLikelihood(data, base, priors).shared_kernel, base, data[:2], priors)


class Outputs:
    """A model of the residuals at some positions, of which the first row's are the reference.

    A sum of squares is `floor`, the part that no component can change, plus that of the components.
    All are in units of `scale`.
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
        # The rows span all that matters, so they serve as coordinates. Lengths stay as they are.
        self._spanning = np.vstack([residuals - centre, centre]).T
        square: Any = np.linalg.qr(self._spanning, mode="r")
        scores = square.T[:-1]
        centre = square.T[-1]
        self._kernel, noise = _kernel(self._x, scores, base, priors)
        strengths, self._basis = np.linalg.eigh(self._kernel(self._x, self._x))
        strengths = strengths.clip(ROUNDING * strengths[-1])
        turned = self._basis.T @ scores
        whitened = turned / np.sqrt(strengths + noise)[:, None]
        self._directions = directions = np.linalg.svd(whitened, full_matrices=False)[2]
        turned = turned @ directions.T
        self._centre = directions @ centre
        self.floor = float(((centre - self._centre @ directions) ** 2).sum())
        inverses = 1 / (strengths + _NOISES[:, None])
        amplitudes = inverses @ turned**2 / len(u) + 1e-300
        costs = len(u) * np.log(amplitudes) - np.log(inverses).sum(axis=1)[:, None]
        # Exact outputs have noise only where the evidence for it is strong, as for printed digits.
        costs += (not priors.is_noisy) * constants.NUGGET_COST * np.log(_NOISES)[:, None]
        chosen = costs.argmin(axis=0)
        self._amplitudes = amplitudes[chosen, np.arange(len(chosen))]
        self._inverses = inverses[chosen].T
        self._weights = inverses[chosen].T * turned
        self.noise = float(self._amplitudes @ _NOISES[chosen])

    @cached_property
    def components(self) -> tuple[Floats, Floats]:
        """`offset` and `axes`, so that the outputs are offset + components @ axes."""
        axes = self._directions @ np.linalg.qr(self._spanning)[0].T
        return self._spanning[:, -1] - self._centre @ axes, axes

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of each component, a row a position."""
        x = self._encode(u)
        features = self._kernel(x, self._x) @ self._basis
        prior = self._kernel.diagonal(x)[:, None]
        variances = np.maximum(prior - features**2 @ self._inverses, 0.0) * self._amplitudes
        return self._centre + features @ self._weights, np.sqrt(variances)

    def misfit(self, u: Floats) -> Floats:
        """Return the sum of squares of the expected residuals."""
        return np.asarray(self.floor + (self.predict(u)[0] ** 2).sum(axis=1))
