"""Weigh a grid of hypotheses by some readings. A grid has no local optima, and needs no seed."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen
from scipy.special import gammaln

from asktell._search.axis import Floats
from asktell._search.guided.process import (
    LEAST_NOISE,
    Process,
    Shape,
    Shapes,
    bending,
    rough,
    smooth,
    unrelated,
)

_SHAPES = [
    Shape(kernel, float(length))
    for kernel in (smooth, bending, rough)
    for length in np.geomspace(0.016, 2.5, 11)
]
# The lengths expected, give or take a factor of e. Noise hides fine detail, so there it is longer.
_EXACT_LENGTH, _NOISY_LENGTH = 0.15, 0.3
# Noise as a share of the function's size, and what is expected of it, give or take that factor too.
_NOISES, _USUAL_NOISE = np.geomspace(1e-4, 10, 21), 0.06
# The function's sizes, where the noise is known.
_SIZES = np.geomspace(0.05, 50, 13)
# How many hypotheses stand for the whole average.
_KEPT = 8


def _log_sum(terms: Floats) -> Floats:
    """The logarithm of the sum of exponentials, over the first two axes."""
    top = terms.max(axis=(0, 1))
    return np.asarray(top + np.log(np.exp(terms - top).sum(axis=(0, 1))))


@frozen(eq=False)
class Readings:
    """Means of `counts` readings each. `scatter` is the sum of squares about those means."""

    points: Floats
    values: Floats
    counts: Floats
    scatter: float = 0.0
    ordered: bool = True


class Fit:
    """Arrays here run over shapes, then ratios of noise to size, then readings.

    `noise` is a standard deviation, or None if it is to be found, and then at least about `floor`.
    The belief that the function is of unit size counts as one more reading.
    """

    def __init__(self, readings: Readings, noise: float | None, floor: float = 0.0) -> None:
        self._readings, root = readings, np.sqrt(readings.counts)
        self._shapes = _SHAPES if readings.ordered else [Shape(unrelated, 1.0)]
        matrices = Shapes(self._shapes).between(readings.points, readings.points)
        # One decomposition serves every level of noise.
        spectrum, self._basis = np.linalg.eigh(matrices * root * root[:, None])
        shares = _NOISES if noise is None else noise / _SIZES if noise else np.zeros(1)
        self._ratios = ratios = np.maximum(shares, LEAST_NOISE) ** 2
        self._spectrum = np.maximum(spectrum, 0.0)[:, None] + ratios[:, None]
        self._along = ((root * readings.values) @ self._basis)[:, None]
        repeats = readings.counts.sum() - len(root)
        self._count = 1 + len(root) + repeats
        self._misfit = 1 + (self._along**2 / self._spectrum).sum(axis=2) + readings.scatter / ratios

        cost = np.log(self._spectrum).sum(axis=2) + repeats * np.log(ratios)
        if noise:
            self._size = np.broadcast_to(_SIZES**2, cost.shape)
            cost += self._count * np.log(self._size) + self._misfit / self._size
        else:
            # The size is integrated out.
            self._size = self._misfit / (self._count - 1)
            cost += self._count * np.log(self._misfit)
        if noise is None:
            variance = ratios * self._size
            cost += (np.log(variance / _USUAL_NOISE**2) / 2) ** 2
            cost += self._count * np.maximum(floor**2 / variance - 1, 0.0)
        lengths = np.array([shape.length for shape in self._shapes])[:, None]
        cost += np.log(lengths / (_EXACT_LENGTH if noise == 0 else _NOISY_LENGTH)) ** 2
        self._log_weights = -cost / 2 - _log_sum(-cost / 2)

    def surprises(self) -> Floats:
        """For each reading, minus the log of the density that all the others give it."""
        scaled, count = 1 / self._spectrum, self._count
        precision = scaled @ (self._basis**2).transpose(0, 2, 1)
        pull = (scaled * self._along) @ self._basis.transpose(0, 2, 1)
        misfit = self._misfit[..., None]
        rest = np.maximum(misfit - pull**2 / precision, 1.0)
        density = np.log(precision / (math.pi * misfit)) + (count - 1) * np.log(rest / misfit)
        density = density / 2 + gammaln(count / 2) - gammaln((count - 1) / 2)
        return _log_sum(self._log_weights[..., None] - density)

    def process(self) -> Process:
        """The average, by hypotheses taken at even steps through the total weight."""
        total = np.exp(self._log_weights).ravel().cumsum()
        picks = np.searchsorted(total, (np.arange(_KEPT) + 0.5) / _KEPT * total[-1])
        picks, times = np.unique(picks, return_counts=True)
        shape, level = np.divmod(picks, len(self._ratios))
        size, readings = self._size[shape, level], self._readings
        noise = size * self._ratios[level]
        scale = 1 / np.sqrt(self._spectrum[shape, level] * size[:, None])
        return Process(
            Shapes([self._shapes[each] for each in shape]),
            size,
            noise,
            times / _KEPT,
            readings.points,
            np.broadcast_to(readings.values, scale.shape),
            noise[:, None] / readings.counts,
            scale[..., None] * self._basis[shape].transpose(0, 2, 1) * np.sqrt(readings.counts),
        )
