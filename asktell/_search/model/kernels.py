"""The prior covariance: a stationary kernel plus a quadratic trend, in a metric of its own.

An input x has the features z = (x - centre) @ metric, and a one-hot code for each choice. The
kernel depends on two inputs only through the inner products of their features.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np
from attrs import frozen

from asktell._search.problem import Flags, Floats

# The function's level is as uncertain as its turns are large.
LEVEL_VARIANCE = 1.0
# Takes squared distances, and returns the correlations and their derivatives by those distances.
Profile = Callable[[Floats], tuple[Floats, Floats]]


def squared_exponential(squared: Floats) -> tuple[Floats, Floats]:
    values = np.exp(-0.5 * np.minimum(squared, 200.0))
    return values, -0.5 * values


def rational_quadratic(squared: Floats) -> tuple[Floats, Floats]:
    values = 1 / (1 + squared / 2)
    return values, -0.5 * values**2


def matern52(squared: Floats) -> tuple[Floats, Floats]:
    scaled = np.sqrt(5 * squared)
    decay = np.exp(-scaled)
    return (1 + scaled + 5 / 3 * squared) * decay, -5 / 6 * (1 + scaled) * decay


def matern32(squared: Floats) -> tuple[Floats, Floats]:
    scaled = np.sqrt(3 * squared)
    decay = np.exp(-scaled)
    return (1 + scaled) * decay, -1.5 * decay


@frozen(eq=False)
class Geometry:
    """How inputs become features.

    `metric` acts on the `ordered` inputs. Each `listed` input adds its entry of `weights` to the
    squared distance between two points that differ in it. A numeric choice is both. The further
    weights are for the `groups`: stretches of the inputs that hold a word's descriptors.
    """

    ordered: Flags
    listed: Flags
    centre: Floats
    metric: Floats
    weights: Floats
    groups: tuple[tuple[int, int], ...] = ()

    def likenesses(self, a: Floats, b: Floats) -> Iterator[Floats]:
        """Yield the inner products that each weight scales."""
        for k in self.listed.nonzero()[0]:
            yield a[:, k, None] == b[:, k]
        for start, stop in self.groups:
            yield a[:, start:stop] @ b[:, start:stop].T

    def _of_choices(self, x: Floats) -> Floats | float:
        """Return what the choices add to the squared length of the features."""
        first = len(self.weights) - len(self.groups)
        total = self.weights[:first].sum() / 2
        for (start, stop), weight in zip(self.groups, self.weights[first:], strict=True):
            total = total + weight / 2 * (x[:, start:stop] ** 2).sum(axis=1)
        return cast("Floats | float", total)

    def lengths(self, x: Floats) -> Floats:
        return np.asarray((self.features(x) ** 2).sum(axis=1) + self._of_choices(x))

    def features(self, x: Floats) -> Floats:
        return np.asarray((x[:, self.ordered] - self.centre) @ self.metric)

    def products(self, a: Floats, b: Floats) -> Products:
        one, other = self.features(a), self.features(b)
        gram = one @ other.T
        for weight, likeness in zip(self.weights, self.likenesses(a, b), strict=True):
            gram += weight / 2 * likeness
        left = (one * one).sum(axis=1) + self._of_choices(a)
        return Products(gram, left[:, None], (other * other).sum(axis=1) + self._of_choices(b))


class Products(NamedTuple):
    """The inner products of two sets of features, and the squared lengths of each set."""

    gram: Floats
    left: Floats
    right: Floats

    @property
    def squared_distances(self) -> Floats:
        return np.asarray(np.maximum(self.left + self.right - 2 * self.gram, 0.0))


class Trend(NamedTuple):
    """The prior variances of a trend's terms, as multiples of the stationary kernel's.

    `quadratic` is for any second-order term, and `bowl` for the squared length of the features.
    """

    linear: float = 0.0
    quadratic: float = 0.0
    bowl: float = 0.0

    @staticmethod
    def terms(products: Products) -> tuple[Floats, Floats, Floats]:
        gram, left, right = products
        return gram, gram * gram, left * right


@frozen(eq=False)
class Kernel:
    """`variance` times the sum of an unknown level, a trend, and a mixture of `profiles`."""

    geometry: Geometry
    profiles: tuple[tuple[float, Profile], ...]
    trend: Trend
    variance: float = 1.0

    def _of(self, products: Products) -> Floats:
        squared, (gram, left, right), trend = products.squared_distances, products, self.trend
        total = (trend.linear + trend.quadratic * gram) * gram + trend.bowl * left * right
        for share, profile in self.profiles:
            total += share * profile(squared)[0]
        return np.asarray(self.variance * (total + LEVEL_VARIANCE))

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """Return the covariance between each input of `a` and each of `b`."""
        return self._of(self.geometry.products(a, b))

    def diagonal(self, x: Floats) -> Floats:
        """Return the variance at each input."""
        trend, lengths = self.trend, self.geometry.lengths(x)
        total = (trend.linear + (trend.quadratic + trend.bowl) * lengths) * lengths
        return np.asarray(self.variance * (total + 1 + LEVEL_VARIANCE))
