"""The prior covariance: a stationary kernel plus a quadratic trend, in a fitted metric.

An input x has the features z = (x - centre) @ metric, followed by a weighted one-hot code for each
choice and by weighted descriptors. The kernel depends on two inputs only through the inner products
of their features.

Kernels can be stacked, to be evaluated together. Each hyperparameter then has the shape (kernels,
1, 1), and each result has a first axis that runs over the kernels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen

from asktell._search.model.linalg import inner_products, transposed
from asktell._search.problem import Flags, Floats

# The prior variance of the constant term, relative to that of the stationary kernel.
LEVEL_VARIANCE = 1.0
# A stationary correlation function, which maps squared distances r^2 to correlations.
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
    """The map from a model's inputs to the features on which a kernel acts.

    Attributes:
        ordered: Which inputs are numbers. `centre` and `metric` act on these.
        listed: Which inputs are choices. A numeric choice is both ordered and listed.
        weights: First, for each listed input, what it adds to the squared distance between two
            points that differ in it. Then a factor for each of the `groups`.
        groups: The start and stop of each slice of the inputs that holds a category's descriptors.
    """

    ordered: Flags
    listed: Flags
    centre: Floats
    metric: Floats
    weights: Floats
    groups: tuple[tuple[int, int], ...] = ()

    def likenesses(self, a: Floats, b: Floats) -> Iterator[Floats]:
        """Yield a matrix of unweighted inner products for each entry of `weights`.

        For a listed input, it says whether two rows have the same value. For a group, it holds the
        inner products of their descriptors.
        """
        for k in self.listed.nonzero()[0]:
            yield a[:, k, None] == b[:, k]
        for start, stop in self.groups:
            yield a[:, start:stop] @ b[:, start:stop].T

    def features(self, x: Floats) -> Floats:
        """Return z = (x - centre) @ metric for the ordered inputs."""
        return np.asarray((x.compress(self.ordered, axis=1) - self.centre) @ self.metric)

    def _lengths(self, x: Floats, features: Floats) -> Floats:
        total = np.einsum("...j,...j", features, features)[..., None]
        n_listed = len(self.weights) - len(self.groups)
        for (start, stop), weight in zip(self.groups, self.weights[n_listed:], strict=True):
            total += weight / 2 * (x[:, start:stop] ** 2).sum(axis=1, keepdims=True)
        if n_listed:
            total = total + self.weights[:n_listed].sum(axis=0) / 2
        return np.asarray(total)

    def lengths(self, x: Floats) -> Floats:
        """Return the squared length of each input's features, as a column."""
        return self._lengths(x, self.features(x))

    def products(self, a: Floats, b: Floats) -> Products:
        """Return the inner products of the features of each row of `a` and each row of `b`."""
        features_a = self.features(a)
        features_b = self.features(b)
        gram = inner_products(features_a, features_b)
        for weight, likeness in zip(self.weights, self.likenesses(a, b), strict=True):
            gram += weight / 2 * likeness
        return Products(
            gram, self._lengths(a, features_a), transposed(self._lengths(b, features_b))
        )


class Products(NamedTuple):
    """The inner products of two sets of features, and the squared lengths of each set.

    `gram` has the shape (n, m). The lengths are a column `left` and a row `right`.
    """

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
        """Return the linear, quadratic and bowl kernels: z.z', (z.z')^2 and |z|^2 |z'|^2."""
        gram, left, right = products
        return gram, gram * gram, left * right


@frozen(eq=False)
class Kernel:
    """A covariance function: the sum of a constant, a trend and a mixture of stationary kernels.

    For features z and z', with a (share, profile) for each entry of `profiles`:

        k = variance * (LEVEL_VARIANCE + sum(share * profile(|z - z'|^2))
                        + linear z.z' + quadratic (z.z')^2 + bowl |z|^2 |z'|^2)

    The shares add up to 1.
    """

    geometry: Geometry
    profiles: tuple[tuple[Number, Profile], ...]
    trend: Trend
    variance: Number = 1.0

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """Return the covariance between each input of `a` and each of `b`."""
        products = self.geometry.products(a, b)
        gram, left, right = products
        squared = products.squared_distances
        trend = self.trend
        # The arrays are large, so the sum is built in place.
        if np.any(trend.quadratic + trend.bowl):
            total = trend.bowl * left * right
            total += (trend.linear + trend.quadratic * gram) * gram
        else:
            total = np.multiply(gram, trend.linear, out=gram)
        for share, profile in self.profiles:
            correlation = profile(squared)
            correlation *= share
            total += correlation
        total += LEVEL_VARIANCE
        total *= self.variance
        return total

    def diagonal(self, x: Floats) -> Floats:
        """Return the variance at each input."""
        trend = self.trend
        lengths = self.geometry.lengths(x)
        total = (trend.linear + (trend.quadratic + trend.bowl) * lengths) * lengths
        return np.asarray(self.variance * (total + 1 + LEVEL_VARIANCE))[..., 0]


def _apply_each(profiles: Sequence[Profile], squared: Floats) -> Floats:
    """Apply profile k to matrix k of a stack of squared distances."""
    found = np.empty_like(squared)
    for k, profile in enumerate(profiles):
        found[k] = profile(squared[k])
    return found


def stack(kernels: Sequence[Kernel]) -> Kernel:
    """Return several kernels as one stacked kernel.

    They must have the same inputs and the same number of profiles.
    """

    def stacked(each: Sequence[Any]) -> Floats:
        return np.array(each, dtype=float).T[..., None, None]

    geometry = evolve(
        kernels[0].geometry,
        metric=np.array([each.geometry.metric for each in kernels]),
        weights=stacked([each.geometry.weights for each in kernels]),
    )
    profiles: list[tuple[Number, Profile]] = []
    for pairs in zip(*(each.profiles for each in kernels), strict=True):
        shares, functions = zip(*pairs, strict=True)
        profiles.append((stacked(shares), partial(_apply_each, functions)))
    trend = Trend(*stacked([each.trend for each in kernels]))
    return Kernel(geometry, tuple(profiles), trend, stacked([each.variance for each in kernels]))
