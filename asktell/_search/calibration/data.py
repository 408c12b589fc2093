"""The residual vector of a calibration, and the loss that turns it into a misfit.

The misfit is -2 log(likelihood), less a constant. For a block of n residuals z, it is

    min over v >= 1 of   sum(rho(z^2 / v)) + n log(v).

With a known standard deviation, v = 1 and rho(s) = s, which gives chi-squared. An estimated
standard deviation is sqrt(v) times its lower bound. The robust loss is that of Student's t
distribution: rho(s) = (nu + 1) log(1 + s / nu). None of these misfits is ever negative.

Each loss is concave in the squared residuals. So a step that lowers the sum of squares under a
point's `weights` also lowers the misfit, and the search only has to solve least-squares problems.
This is iteratively reweighted least squares (Lange, Little and Taylor, JASA 84, 1989).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import cached_property

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

# Student's t with nu degrees of freedom withstands gross errors in 1 / (nu + 1) of the points.
NU = 3.0
# On Gaussian data, the variance of the least-squares estimate over that of the robust one.
ROBUST_EFFICIENCY = 0.86
# An estimated sd is at least this share of its block's `scale`, which is about a solver's
# precision. Without a floor, an output that is matched exactly would have infinite weight.
_LEAST_ESTIMATED_SD = 1e-6
# This many bisections find log(v) to about 1e-10.
_BISECTIONS = 40


class Scatter(Enum):
    """What is known of the standard deviation of some data."""

    KNOWN = auto()
    # Unknown, and estimated with the fit.
    ESTIMATED = auto()
    # Unknown, and the weight is fixed by convention.
    UNSTATED = auto()
    # The block is a variable's distance from its prior mean.
    PRIOR = auto()


@frozen(eq=False)
class Block:
    """The part of the residual vector that belongs to one output, or to one prior.

    A residual is (simulated - measured) / scale. The methods take arrays whose last axis runs over
    the block's residuals.

    Attributes:
        measured: The data, without missing values.
        scale: For each value, its known standard deviation, or else a typical size.
        at: The abscissas of the data, if they have any.
    """

    measured: _Floats
    scale: _Floats
    scatter: Scatter
    is_robust: bool = False
    at: _Floats | None = None

    def __len__(self) -> int:
        return len(self.measured)

    @property
    def has_sd(self) -> bool:
        return self.scatter in (Scatter.KNOWN, Scatter.PRIOR)

    @property
    def is_reweighted(self) -> bool:
        """Whether its weights depend on the residuals."""
        return self.is_robust or self.scatter is Scatter.ESTIMATED

    def variance(self, residuals: _Floats) -> _Floats:
        """Return the variance that minimizes the loss. The last axis is kept, with length 1."""
        least = self._least_variance
        if not self.is_reweighted:
            return np.ones((*residuals.shape[:-1], 1))
        squares = residuals**2
        mean_square = squares.mean(axis=-1, keepdims=True)
        if not self.is_robust:
            return np.asarray(np.maximum(mean_square, least))
        low = np.full(mean_square.shape, least)
        high = np.maximum((NU + 1) / NU * mean_square, least)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high)
            weighted = (NU + 1) * squares / (NU * middle + squares)
            is_too_small = weighted.mean(axis=-1, keepdims=True) > 1
            low = np.where(is_too_small, middle, low)
            high = np.where(is_too_small, high, middle)
        return low

    @property
    def _least_variance(self) -> float:
        return _LEAST_ESTIMATED_SD**2 if self.scatter is Scatter.ESTIMATED else 1.0

    def misfit(self, residuals: _Floats) -> _Floats:
        """Return the block's misfit, by the formula in the module's docstring."""
        if not self.is_reweighted:
            return np.asarray((residuals**2).sum(axis=-1))
        variance = self.variance(residuals)
        losses = residuals**2 / variance
        if self.is_robust:
            losses = (NU + 1) * np.log1p(losses / NU)
        return np.asarray((losses + np.log(variance / self._least_variance)).sum(axis=-1))

    def weights(self, residuals: _Floats) -> _Floats:
        """Return the square root of the misfit's derivative by each squared residual."""
        variance = self.variance(residuals)
        if self.is_robust:
            return np.asarray(np.sqrt((NU + 1) / (NU * variance + residuals**2)))
        return np.broadcast_to(1 / np.sqrt(variance), residuals.shape)


@frozen(eq=False, slots=False)
class DataToMatch:
    """The blocks of the residual vector. `residuals` returns a trial's vector, given its id."""

    blocks: tuple[Block, ...]
    residuals: Callable[[int], _Floats]

    @cached_property
    def slices(self) -> list[slice]:
        """The slice of the residual vector that each block takes."""
        ends = np.cumsum([len(block) for block in self.blocks]).tolist()
        return [slice(end - len(block), end) for block, end in zip(self.blocks, ends, strict=True)]

    @cached_property
    def values(self) -> _Floats:
        """The data, scaled as the residuals are."""
        return np.concatenate([block.measured / block.scale for block in self.blocks])

    @property
    def has_sd(self) -> bool:
        return all(block.has_sd for block in self.blocks)

    @property
    def is_reweighted(self) -> bool:
        return any(block.is_reweighted for block in self.blocks)

    def split(self, vectors: _Floats) -> Iterator[tuple[Block, _Floats]]:
        """Yield each block with its part of some vectors."""
        for block, part in zip(self.blocks, self.slices, strict=True):
            yield block, vectors[..., part]

    def misfit(self, residuals: _Floats) -> _Floats:
        return np.asarray(sum(block.misfit(part) for block, part in self.split(residuals)))

    def weights(self, residuals: _Floats) -> _Floats:
        return np.concatenate([block.weights(part) for block, part in self.split(residuals)])
