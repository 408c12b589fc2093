"""Average over a grid of kernels, for one variable. A grid cannot get stuck in a local mode."""

from __future__ import annotations

import numpy as np
from attrs import evolve
from scipy.special import softmax

from asktell._search import constants
from asktell._search.model.fitting import Data
from asktell._search.model.gp import GaussianProcess
from asktell._search.model.kernels import (
    LEVEL_VARIANCE,
    Geometry,
    Kernel,
    Trend,
    matern32,
    matern52,
    squared_exponential,
)
from asktell._search.model.linalg import transposed
from asktell._search.problem import Floats

_PROFILES = (squared_exponential, matern52, matern32)
# The grids span all that the priors allow, in steps finer than the data can tell apart.
_LENGTHS = np.geomspace(0.016, 2.5, 11)
_NOISE_RATIOS = np.geomspace(1e-4, 10, 61)
_AMPLITUDES = np.geomspace(0.05, 50, 13)
# Noise-free values get a nugget of this share of the amplitude, or rounding errors would dominate.
_JITTER = 1e-5


def _kernel(base: Geometry, number: int, variance: float) -> Kernel:
    """Return kernel `number` of the grid, which runs over the profiles and then the lengths."""
    profile = _PROFILES[number // len(_LENGTHS)]
    length = _LENGTHS[number % len(_LENGTHS)]
    trend = Trend(linear=constants.GRID_SLOPE_VARIANCE * length**2)
    return Kernel(evolve(base, metric=base.metric / length), ((1.0, profile),), trend, variance)


def _matrices(base: Geometry, x: Floats) -> Floats:
    """Return the matrix of every `_kernel` at unit variance."""
    products = base.products(x, x)
    squared = products.squared_distances / _LENGTHS[:, None, None] ** 2
    trend = LEVEL_VARIANCE + constants.GRID_SLOPE_VARIANCE * products.gram
    return np.asarray(np.concatenate([profile(squared) for profile in _PROFILES]) + trend)


def average_over_grid(data: Data, base: Geometry, *, noisy: bool, count: int) -> GaussianProcess:
    """Return a prior of up to `count` components, at even quantiles of the grid's posterior.

    If the noise is unknown, the known errors are a lower bound on it. The arrays here run over the
    kernels, then over the ratios of the noise variance to the kernel's, and then over the readings.
    """
    is_known = noisy and not data.unknown.any()
    floor = max(float(data.errors.max()), 1e-200)
    size = len(data.y) + 1
    if is_known:
        # These weights give all the readings the same noise variance, `floor`.
        weights = np.sqrt(floor / np.maximum(data.errors, 1e-6 * floor))
        ratios = floor / _AMPLITUDES**2
    else:
        weights = np.ones(len(data.y))
        ratios = _NOISE_RATIOS**2 if noisy else np.zeros(1)
    # One eigendecomposition serves every level of noise.
    spectrum, basis = np.linalg.eigh(_matrices(base, data.x) * weights * weights[:, None])
    ratios = np.maximum(ratios, _JITTER**2)
    spectrum = np.maximum(spectrum, 0.0)[:, None] + ratios[:, None]
    projected_y = ((weights * data.y) @ basis)[:, None]
    # The prior belief that the function is of unit size counts as one more reading.
    misfit = 1 + (1 / spectrum @ transposed(projected_y**2))[..., 0]
    variance = np.broadcast_to(_AMPLITUDES**2, misfit.shape) if is_known else misfit / (size - 1)
    # The cost is -2 log(posterior): the likelihood, and then the priors of the noise and the
    # length.
    cost = np.log(spectrum).sum(axis=2) + size * np.log(variance) + misfit / variance
    if noisy and not is_known:
        cost += (np.log(ratios * variance) / 2 - np.log(constants.GRID_NOISE)) ** 2
        cost += size * np.maximum(floor / (ratios * variance) - 1, 0.0)
    expected_length = constants.NOISY_LENGTH if noisy else constants.GRID_LENGTH
    cost += np.log(np.tile(_LENGTHS, len(_PROFILES)) / expected_length)[:, None] ** 2

    cumulative = softmax(-cost.ravel() / 2).cumsum()
    picks = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
    picks, repeats = np.unique(picks, return_counts=True)
    priors = []
    for number, level in zip(*np.divmod(picks, len(ratios)), strict=True):
        noise = 0.0 if is_known else max(ratios[level] * variance[number, level] - floor, 0.0)
        priors.append((_kernel(base, number, variance[number, level]), noise))
    return GaussianProcess.prior(priors, repeats / count)
