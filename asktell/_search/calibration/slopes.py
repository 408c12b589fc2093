"""Estimate the Jacobian at a trial from its neighbours, by a Taylor series with random terms.

At an offset d from the trial, each output is a + J d, plus terms of order 2 to 4, plus a remainder,
plus a solver's noise. The terms of order k are independent Gaussians with the covariance

    (E d . E d') (d . d')^(k - 1) / L^(2 k).

The diagonal E has the size of each variable's effect, since one that moves the outputs little also
bends them little. Then a and J follow by generalized least squares, in which near trials count
most and far ones still correct for curvature. L and the noise maximize the restricted likelihood.

A stationary Gaussian process must also fit the far trials, and its slopes are less accurate.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from asktell._search.problem import Floats

_ORDERS = (2, 3, 4)
# The values of L that are tried, as shares of the ranges.
_LENGTHS = (3.0, 1.0, 0.3, 0.1)
# The noise levels that are tried, relative to the second-order term at the distance L.
_NOISES = np.geomspace(1e-9, 1e1, 11)
# No variable is taken to have less than this share of the largest effect.
_LEAST_EFFECT = 1e-3
# At most this many outputs are used to choose L and the noise.
_MOST_OUTPUTS = 200
# Added to a correlation matrix, this keeps it positive definite in floating point.
_JITTER = 1e-10
# Offsets that span a direction by less than this share of a range do not show its slope.
_LEAST_SPAN = 1e-7


class Slopes(NamedTuple):
    """A Jacobian, of which row i has the covariance `amplitudes[i] * covariance`."""

    jacobian: Floats
    amplitudes: Floats
    covariance: Floats


class _Fit:
    """Generalized least squares for one length and one noise."""

    def __init__(self, offsets: Floats, effects: Floats, length: float, noise: float) -> None:
        inner = offsets @ offsets.T / length**2
        moves = offsets * effects / length
        weighted = moves @ moves.T
        remainder = weighted.diagonal() * inner.diagonal() ** _ORDERS[-1]
        covariance = weighted * sum(inner ** (order - 1) for order in _ORDERS)
        covariance += np.diag(remainder + noise**2)
        self._sizes = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(self._sizes, self._sizes)
        self._root = np.linalg.cholesky(correlation + _JITTER * np.eye(len(offsets)))
        design = np.column_stack([np.ones(len(offsets)), offsets])
        self._span, self._triangle = np.linalg.qr(self._whitened(design))
        self._freedom = len(offsets) - design.shape[1]

    def _whitened(self, rows: Floats) -> Floats:
        return np.asarray(solve_triangular(self._root, rows / self._sizes[:, None], lower=True))

    def _amplitudes(self, whitened: Floats) -> Floats:
        """Return the residual variance of each output, which scales its covariance."""
        residuals = whitened - self._span @ (self._span.T @ whitened)
        return np.asarray((residuals**2).sum(axis=0) / max(self._freedom, 1))

    def cost(self, values: Floats) -> float:
        """Return -log(restricted likelihood), averaged over outputs with their own amplitudes."""
        amplitudes = self._amplitudes(self._whitened(values)) + 1e-300
        factors = np.concatenate([self._sizes, self._root.diagonal(), self._triangle.diagonal()])
        return float(np.log(np.abs(factors)).sum() + self._freedom / 2 * np.log(amplitudes).mean())

    def slopes(self, values: Floats) -> Slopes:
        whitened = self._whitened(values)
        inverse = solve_triangular(self._triangle, np.eye(len(self._triangle)))[1:]
        jacobian = (inverse @ self._span.T @ whitened).T
        return Slopes(jacobian, self._amplitudes(whitened), inverse @ inverse.T)


def taylor_slopes(offsets: Floats, values: Floats) -> Slopes | None:
    """Return the Jacobian at the first row, or None if the offsets leave a direction out.

    Args:
        offsets: Each trial's position less the first one's, with a row for each.
        values: Their outputs, with a row for each.
    """
    changes = values - values[0]
    if np.linalg.matrix_rank(offsets, _LEAST_SPAN) < offsets.shape[1]:
        return None
    sizes = np.abs(changes).max(axis=0)
    moving = np.flatnonzero(sizes)
    if not len(moving):
        count = values.shape[1]
        size = offsets.shape[1]
        return Slopes(np.zeros((count, size)), np.zeros(count), np.zeros((size, size)))
    columns = moving[:: math.ceil(len(moving) / _MOST_OUTPUTS)]
    sample = changes[:, columns] / sizes[columns]

    def likeliest(effects: Floats) -> Slopes:
        fits = (_Fit(offsets, effects, *each) for each in product(_LENGTHS, _NOISES))
        return min(fits, key=lambda fit: fit.cost(sample)).slopes(changes)

    # A first fit with equal effects estimates the diagonal E for the second.
    effects = np.linalg.norm(likeliest(np.ones(offsets.shape[1])).jacobian, axis=0) + 1e-300
    return likeliest((effects / effects.max()).clip(_LEAST_EFFECT))
