"""A prior that measures distance in its own way, so that it can follow a slanting valley."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from asktell._search.axis import Flags, Floats
from asktell._search.several.spacing import squared_distances

# The variance of the function's level, which is not known either.
LEVEL = 1.0


class Kernel:
    """A smooth function (rational quadratic), and a share of one with kinks (Matérn 3/2)."""

    def __init__(self, squared: Floats, roughness: float) -> None:
        scaled = np.sqrt(3 * squared)
        self._smooth, self._decay, self._share = 1 / (1 + squared / 2), np.exp(-scaled), roughness
        self.by_roughness = (1 + scaled) * self._decay - self._smooth
        self.values = LEVEL + self._smooth + roughness * self.by_roughness

    @property
    def by_squared(self) -> Floats:
        """The derivative by the squared distance, as `by_roughness` is by the share."""
        return (self._share - 1) / 2 * self._smooth**2 - 1.5 * self._share * self._decay


@frozen(eq=False)
class Metric:
    """`matrix` stretches the `ordered` variables about a `centre`.

    Each other variable adds its weight to the squared distance where two points differ in it.
    """

    ordered: Flags
    centre: Floats
    matrix: Floats
    weights: Floats
    roughness: float

    def between(self, a: Floats, b: Floats) -> Floats:
        one, other = ((each[:, self.ordered] - self.centre) @ self.matrix for each in (a, b))
        squared = squared_distances(one, other)
        for k, weight in zip(np.flatnonzero(~self.ordered), self.weights, strict=True):
            squared += weight * (a[:, k, None] != b[:, k])
        return np.asarray(Kernel(squared, self.roughness).values[None])

    def at(self, points: Floats) -> Floats:
        return np.full(len(points), 1 + LEVEL)
