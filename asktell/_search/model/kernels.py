"""The prior covariance: a stationary kernel plus a quadratic trend, in a metric of its own.

An input x has the features z = (x - centre) @ metric, and a one-hot code for each choice. The
kernel depends on two inputs only through the inner products of their features.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from attrs import frozen

from asktell._search.problem import Flags, Floats

# The function's level is as uncertain as its turns are large.
LEVEL_VARIANCE = 1.0
# Takes squared distances, and returns the correlations.
Profile = Callable[[Floats], Floats]


def squared_exponential(squared: Floats) -> Floats:
    return np.exp(-0.5 * np.minimum(squared, 200.0))


def rational_quadratic(squared: Floats) -> Floats:
    return 2 / (2 + squared)


def matern52(squared: Floats) -> Floats:
    scaled = np.sqrt(5 * squared)
    return np.asarray((1 + scaled + 5 / 3 * squared) * np.exp(-scaled))


def matern32(squared: Floats) -> Floats:
    scaled = np.sqrt(3 * squared)
    return np.asarray((1 + scaled) * np.exp(-scaled))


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

    def features(self, x: Floats) -> Floats:
        return np.asarray((x.compress(self.ordered, axis=1) - self.centre).dot(self.metric))

    def _lengths(self, x: Floats, features: Floats) -> Floats:
        total = np.einsum("ij,ij->i", features, features)
        first = len(self.weights) - len(self.groups)
        for (start, stop), weight in zip(self.groups, self.weights[first:], strict=True):
            total += weight / 2 * (x[:, start:stop] ** 2).sum(axis=1)
        return np.asarray(total + self.weights[:first].sum() / 2 if first else total)

    def lengths(self, x: Floats) -> Floats:
        """Return the squared length of each input's features."""
        return self._lengths(x, self.features(x))

    def products(self, a: Floats, b: Floats) -> Products:
        one, other = self.features(a), self.features(b)
        gram = one.dot(other.T)
        for weight, likeness in zip(self.weights, self.likenesses(a, b), strict=True):
            gram += weight / 2 * likeness
        return Products(gram, self._lengths(a, one)[:, None], self._lengths(b, other))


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
        total = trend.linear * gram + LEVEL_VARIANCE
        if trend.quadratic or trend.bowl:
            total += trend.quadratic * gram * gram + trend.bowl * left * right
        for share, profile in self.profiles:
            total += share * profile(squared)
        return np.asarray(self.variance * total)

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """Return the covariance between each input of `a` and each of `b`."""
        return self._of(self.geometry.products(a, b))

    def diagonal(self, x: Floats) -> Floats:
        """Return the variance at each input."""
        trend, lengths = self.trend, self.geometry.lengths(x)
        total = (trend.linear + (trend.quadratic + trend.bowl) * lengths) * lengths
        return np.asarray(self.variance * (total + 1 + LEVEL_VARIANCE))
