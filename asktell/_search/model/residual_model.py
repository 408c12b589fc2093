"""A model of the residual vector, fitted to its weighted and transformed values."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.model.kernels import Geometry
from asktell._search.model.outputs import Outputs, fixed_normals
from asktell._search.problem import Flags, Floats, Ints
from asktell._search.space.search_space import SearchSpace

# Exponents in the inverse transform are clipped to this, so that squares do not overflow.
_LARGEST_EXPONENT = 50.0
_ALL = slice(None)


def _nonlinearity(u: Floats, values: Floats) -> float:
    """Return the share of the values' variation that a plane leaves unexplained."""
    plane = np.column_stack([np.ones(len(u)), u])
    misses = values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0]
    return float(np.linalg.norm(misses) / (np.linalg.norm(values - values.mean(axis=0)) + 1e-300))


def reachable_directions(values: Floats, parameters: int) -> Floats:
    """Return orthonormal rows for the main directions in which the first residual vectors differ.

    There is at most one direction for each parameter.
    """
    count = min(parameters, len(values) - 1)
    differences = values[: 2 * count + 2] - values[0]
    return np.asarray(np.linalg.svd(differences, full_matrices=False)[2][:count])


class _Transform:
    """A map that makes residuals as nearly linear in the variables as it can.

    `values` has a row of residuals for each position of `u`, the best trial's first.

    Outputs are often products of the variables' effects, so their logarithms are taken, unless the
    trials show that this makes them less linear. An output that changes sign is left as it is. With
    level = data + anchor, a residual r becomes

        anchor + level * log((data + r) / level),

    which agrees with r in value and slope at the anchor. The anchor is the residual of the best
    linear fit that the first rows predict. Once that would no longer halve the sum of squares, it
    is the best trial's residual, so that the last steps are exact.

    Residuals that dwarf the rest are then compressed by knee * arcsinh(r / knee).
    """

    def __init__(self, u: Floats, values: Floats, data: Floats, *, may_take_logs: bool) -> None:
        self._data = data
        self._anchor = values[0]
        self._is_log: Flags = np.zeros(len(data), dtype=bool)
        if may_take_logs:
            self._choose_logarithms(u, values)
        sizes = np.abs(self._logarithms(values)).max(axis=1)
        knee = max(constants.KNEE * float(np.median(sizes)), constants.KNEE_OF_BEST * sizes[0])
        self._knee = knee or 1.0

    def _choose_logarithms(self, u: Floats, values: Floats) -> None:
        """Set the anchor, and mark the outputs whose logarithms are taken."""
        directions = reachable_directions(values, u.shape[1])
        predicted = values[0] - directions @ values[0] @ directions
        if 2 * predicted @ predicted <= values[0] @ values[0]:
            self._anchor = predicted
        signs = np.sign(np.vstack([values + self._data, self._data]))
        self._is_log = (signs * np.sign(self._data + self._anchor) > 0).all(axis=0)
        has_enough_trials = len(u) > u.shape[1] + 1
        if has_enough_trials and not _nonlinearity(u, self._logarithms(values)) < _nonlinearity(
            u, values
        ):
            self._is_log = np.zeros(len(self._data), dtype=bool)

    def _logarithms(self, values: Floats) -> Floats:
        if not self._is_log.any():
            return values
        level = self._data + self._anchor
        with np.errstate(all="ignore"):
            ratios = np.log(np.abs(values + self._data)) - np.log(np.abs(level))
            return np.asarray(np.where(self._is_log, self._anchor + level * ratios, values))

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(self._knee * np.arcsinh(self._logarithms(values) / self._knee))

    def inverse(self, transformed: Floats, columns: Ints | slice) -> Floats:
        """Return the residuals, given their transforms in some columns."""
        exponents = (transformed / self._knee).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        values = self._knee * np.sinh(exponents)
        anchor = self._anchor[columns]
        level = self._data[columns] + anchor
        with np.errstate(all="ignore"):
            exponents = np.minimum((values - anchor) / level, _LARGEST_EXPONENT)
            plain = anchor + level * np.expm1(exponents)
        return np.asarray(np.where(self._is_log[columns], plain, values))


class ResidualModel(Outputs):
    """A model of the weighted and transformed residuals, which can also predict the plain ones.

    The inherited methods work on the weighted and transformed residuals, whose sum of squares the
    search minimizes. The methods defined here undo both the weights and the transform.

    Args:
        residuals: A row for each position, of which the first is the reference.
        data: The measured data, scaled as the residuals are.
    """

    def __init__(
        self,
        space: SearchSpace,
        u: Floats,
        residuals: Floats,
        data: Floats,
        weights: Floats,
        base: Geometry,
        priors: constants.Priors,
    ) -> None:
        self.weights = weights
        weighted = residuals * weights
        self._transform = _Transform(u, weighted, data * weights, may_take_logs=not priors.is_noisy)
        super().__init__(space, u, self._transform(weighted), base, priors)

    def _restored(self, transformed: Floats, columns: Ints | slice = _ALL) -> Floats:
        return self._transform.inverse(transformed * self.scale, columns) / self.weights[columns]

    def expected(self, u: Floats) -> Floats:
        """Return the median residuals, with a row for each position."""
        offset, axes = self.components
        return self._restored(offset + self.predict(u)[0] @ axes)

    def quantiles(self, u: Floats, scores: Floats) -> Floats:
        """Return the residuals at one position, with a row for each standard normal score."""
        offset, axes = self.components
        (mean,), (sd,) = self.predict(u[None])
        return self._restored(offset + mean @ axes + np.outer(scores, np.sqrt(sd**2 @ axes**2)))

    def draws(self, u: Floats, columns: Ints) -> Floats:
        """Return joint draws of some residuals at one position. They are the same at each call."""
        offset, axes = self.components
        (mean,), (sd,) = self.predict(u[None])
        drawn = mean + sd * fixed_normals(len(mean)).T
        return self._restored(offset[columns] + drawn @ axes[:, columns], columns)

    def jacobian(self, u: Floats, basis: Floats, step: float) -> Floats:
        """Return the residuals' slopes along each column of `basis`, by central differences."""
        moves = step * basis.T
        return np.asarray((self.expected(u + moves) - self.expected(u - moves)).T / (2 * step))
