"""The prior covariance: a stationary kernel plus a quadratic trend, in a metric of its own.

An input x has the features z = (x - centre) @ metric, and a one-hot code for each choice. The
kernel depends on two inputs only through the inner products of their features.

Kernels can be stacked, to be evaluated together. Each number then has the shape (kernels, 1, 1),
and each result a first axis that runs over the kernels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen

from asktell._search.model.linalg import inner_products, transposed
from asktell._search.problem import Flags, Floats

# The function's level is as uncertain as its turns are large.
LEVEL_VARIANCE = 1.0
# Takes squared distances, and returns the correlations.
Profile = Callable[[Floats], Floats]
Number = float | Floats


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
        return np.asarray((x.compress(self.ordered, axis=1) - self.centre) @ self.metric)

    def _lengths(self, x: Floats, features: Floats) -> Floats:
        total = np.einsum("...j,...j", features, features)[..., None]
        first = len(self.weights) - len(self.groups)
        for (start, stop), weight in zip(self.groups, self.weights[first:], strict=True):
            total += weight / 2 * (x[:, start:stop] ** 2).sum(axis=1, keepdims=True)
        return np.asarray(total + self.weights[:first].sum(axis=0) / 2 if first else total)

    def lengths(self, x: Floats) -> Floats:
        """Return the squared length of each input's features, as a column."""
        return self._lengths(x, self.features(x))

    def products(self, a: Floats, b: Floats) -> Products:
        one = self.features(a)
        other = self.features(b)
        gram = inner_products(one, other)
        for weight, likeness in zip(self.weights, self.likenesses(a, b), strict=True):
            gram += weight / 2 * likeness
        return Products(gram, self._lengths(a, one), transposed(self._lengths(b, other)))


class Products(NamedTuple):
    """The inner products of two sets of features, and the squared lengths of each set."""

    gram: Floats
    left: Floats
    right: Floats

    @property
    def squared_distances(self) -> Floats:
        total = -2 * self.gram
        total += self.left
        total += self.right
        return np.maximum(total, 0.0, out=total)


class Trend(NamedTuple):
    """The prior variances of a trend's terms, as multiples of the stationary kernel's.

    `quadratic` is for any second-order term, and `bowl` for the squared length of the features.
    """

    linear: Number = 0.0
    quadratic: Number = 0.0
    bowl: Number = 0.0

    @staticmethod
    def terms(products: Products) -> tuple[Floats, Floats, Floats]:
        gram, left, right = products
        return gram, gram * gram, left * right


@frozen(eq=False)
class Kernel:
    """`variance` times the sum of an unknown level, a trend, and a mixture of `profiles`."""

    geometry: Geometry
    profiles: tuple[tuple[Number, Profile], ...]
    trend: Trend
    variance: Number = 1.0

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """Return the covariance between each input of `a` and each of `b`."""
        gram, left, right = products = self.geometry.products(a, b)
        squared = products.squared_distances
        trend = self.trend
        # The arrays are large, so the sum is built in place.
        if np.any(trend.quadratic + trend.bowl):
            total = trend.bowl * left * right
            total += (trend.linear + trend.quadratic * gram) * gram
        else:
            total = np.multiply(gram, trend.linear, out=gram)
        for share, profile in self.profiles:
            total += np.multiply(correlation := profile(squared), share, out=correlation)
        total += LEVEL_VARIANCE
        total *= self.variance
        return total

    def diagonal(self, x: Floats) -> Floats:
        """Return the variance at each input."""
        trend = self.trend
        lengths = self.geometry.lengths(x)
        total = (trend.linear + (trend.quadratic + trend.bowl) * lengths) * lengths
        return np.asarray(self.variance * (total + 1 + LEVEL_VARIANCE))[..., 0]


def _one_each(profiles: Sequence[Profile], squared: Floats) -> Floats:
    found = np.empty_like(squared)
    for k, profile in enumerate(profiles):
        found[k] = profile(squared[k])
    return found


def stack(kernels: Sequence[Kernel]) -> Kernel:
    """Return kernels of the same inputs, and with as many profiles each, as one."""

    def numbers(each: Sequence[Any]) -> Floats:
        return np.array(each, dtype=float).T[..., None, None]

    geometry = evolve(
        kernels[0].geometry,
        metric=np.array([each.geometry.metric for each in kernels]),
        weights=numbers([each.geometry.weights for each in kernels]),
    )
    profiles = tuple(
        (numbers([share for share, _ in pairs]), partial(_one_each, [each for _, each in pairs]))
        for pairs in zip(*(each.profiles for each in kernels), strict=True)
    )
    trend = Trend(*numbers([each.trend for each in kernels]))
    return Kernel(geometry, profiles, trend, numbers([each.variance for each in kernels]))
