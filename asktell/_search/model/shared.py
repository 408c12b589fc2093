"""One model of several exact constraints that were all told at the same points.

They share a fitted kernel K, and so one factorization. Output k has the covariance
a_k (K + b_k L), where L is the kernel of a plane. Its amplitude a_k, its weight b_k and the skew of
its transform are its own. So a linear constraint is reproduced exactly, beside curved ones.

The plane enters as explicit basis functions: R&W, section 2.7. Arrays run over the outputs first.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from asktell._search import constants
from asktell._search.constants import Priors
from asktell._search.model.censoring import log_probability_between
from asktell._search.model.fitting import Data, MarginalLikelihood
from asktell._search.model.kernels import Geometry, Kernel
from asktell._search.model.linalg import ROUNDING, inverse_cholesky, squared_norms
from asktell._search.model.memo import remembered
from asktell._search.model.transforms import Transform
from asktell._search.problem import Flags, Floats, Ints, Stage
from asktell._search.space.search_space import SearchSpace

# The skews that each output chooses from, in standard deviations of their prior.
_SKEWS = np.array([0.0, -0.5, 0.5, -1.0, 1.0, -2.0, 2.0, -4.0, 4.0])
# The same for log(1 + b). At the largest, only rounding is left beside the plane.
_LOG_PLANE_WEIGHTS = np.linspace(0.0, 10.0, 21)
# A plane that misses by less than this share of the variation fits.
_STRAIGHT = 1e-6


def _plane_terms(kernel: Kernel, x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), kernel.geometry.features(x)])


class _Factors(NamedTuple):
    """What all outputs share, given a kernel and the `inputs`.

    `whiten` is the inverse Cholesky factor of the kernel's matrix. `left`, `sizes` and `right` are
    the singular value decomposition of the plane's whitened terms, padded with zeros.
    """

    kernel: Kernel
    noise: float
    inputs: Floats
    whiten: Floats
    left: Floats
    sizes: Floats
    right: Floats

    @classmethod
    def of(cls, kernel: Kernel, noise: float, x: Floats) -> _Factors:
        matrix = kernel(x, x)
        whiten = inverse_cholesky(matrix, matrix.diagonal(), noise)
        terms = whiten @ _plane_terms(kernel, x)
        padding = max(terms.shape[1] - len(x), 0)
        left, sizes, right = np.linalg.svd(np.pad(terms, ((0, padding), (0, 0))), False)
        return cls(kernel, noise, x, whiten, left[: len(x)], sizes, right)

    def evidence(self, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return -2 log(likelihood) and the best amplitude, by row of `y` and weight b."""
        whitened = y @ self.whiten.T
        along = whitened @ self.left
        across = ((whitened - along @ self.left.T) ** 2).sum(axis=-1, keepdims=True)
        growth = 1 + np.outer(self.sizes**2, weights)
        # The belief that the function is of unit size counts as one more reading.
        count = len(self.inputs) + 1
        amplitudes = (across + along**2 @ (1 / growth) + 1 / (1 + weights)) / count
        costs = count * np.log(amplitudes) + np.log(growth).sum(axis=0) + np.log1p(weights)
        return costs, amplitudes


@frozen(eq=False)
class SharedOutcomes:
    """The posteriors of some constraints, and their limits, each in its transform's units.

    `low`, `high`, `amplitudes` and `plane_weights` are columns. `y` has a row of values for each.
    """

    space: SearchSpace
    transforms: tuple[Transform, ...]
    low: Floats
    high: Floats
    factors: _Factors
    y: Floats
    amplitudes: Floats
    plane_weights: Floats
    inflation: float = 1.0
    noise_sd = 0.0

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the means and standard deviations, times any `inflation`, a row an output."""
        kernel, _, inputs, whiten, left, sizes, right = self.factors
        x = self.space.encode(u)
        explained = whiten @ kernel(inputs, x)
        # What the readings leave of the plane's terms at x: R&W's R, in the singular basis.
        rest = right @ _plane_terms(kernel, x).T - sizes[:, None] * (left.T @ explained)
        plane_variances = self.plane_weights / (1 + self.plane_weights * sizes**2)
        whitened = self.y @ whiten.T
        plane = plane_variances * sizes * (whitened @ left)
        prior = kernel.diagonal(x)
        variance = np.maximum(prior - squared_norms(explained), ROUNDING * prior)
        sd = np.sqrt(self.amplitudes * (variance + plane_variances @ rest**2))
        return whitened @ explained + plane @ rest, self.inflation * sd

    def log_probability(self, mean: Floats, sd: Floats, slack: float = 0.0) -> Floats:
        """Return the log probability that all limits hold, or are missed by at most `slack`."""
        low, high = self.low - slack, self.high + slack
        return np.asarray(
            log_probability_between((low - mean) / sd, (high - mean) / sd).sum(axis=0)
        )

    def with_pending(self, u: Floats) -> SharedOutcomes:
        """Return this as if readings at some positions had come back as expected."""
        kernel, noise, inputs, *_ = self.factors
        factors = _Factors.of(kernel, noise, np.concatenate([inputs, self.space.encode(u)]))
        return evolve(self, factors=factors, y=np.hstack([self.y, self.predict(u)[0]]))


class _Skewed(NamedTuple):
    """Each output's `y` under each skew, and -2 log of the skew's prior times its Jacobian.

    `y` has been standardized by the `levels` and `spreads`.
    """

    y: Floats
    costs: Floats
    levels: Floats
    spreads: Floats

    @classmethod
    def of(
        cls,
        plain: Sequence[Transform],
        stages: Sequence[Stage],
        values: Floats,
        skews: Floats,
        *,
        may_skew: bool,
    ) -> _Skewed:
        y = np.empty((len(values), len(skews), values.shape[1]))
        costs = np.empty(y.shape[:2])
        for k, (transform, stage, row) in enumerate(zip(plain, stages, values, strict=True)):
            y[k] = transform(row)
            costs[k] = np.where(skews, np.inf, 0.0)
            if may_skew and len(np.unique(y[k, 0])) > 2:
                y[k], log_jacobians = zip(*map(transform.family(row, stage), skews), strict=True)
                costs[k] = _SKEWS**2 - 2 * np.array(log_jacobians)
        # A limit far from every value must not make their variation look like a small detail.
        spreads = y.std(axis=2)
        spreads[spreads < 1e-12] = 1.0
        costs += 2 * values.shape[1] * np.log(spreads)
        levels = y.mean(axis=2)
        return cls((y - levels[..., None]) / spreads[..., None], costs, levels, spreads)


def _is_curved(u: Floats, values: Floats) -> Flags:
    """Return which rows of values no plane fits, of those that vary at all."""
    shares = values / np.abs(values).max(axis=1, keepdims=True).clip(1e-300)
    shares = (shares - shares.mean(axis=1, keepdims=True)).T
    terms = u - u.mean(axis=0)
    misses = shares - terms @ np.linalg.lstsq(terms, shares, rcond=None)[0]
    return np.asarray(np.abs(misses).max(axis=0) > _STRAIGHT * shares.std(axis=0) + 1e-14)


def kernel_groups(stages: Sequence[Stage], u: Floats, values: Floats, row: int) -> list[list[int]]:
    """Return which outputs share each kernel, given a row of values for each at positions `u`.

    The curved constraints that are nearest to their limits at one `row` decide the next step, so a
    few of those each get a kernel of their own. All others share one.
    """
    sizes = np.abs(values).max(axis=1).clip(1e-300)
    low, high = np.array([(each.low, each.high) for each in stages]).T
    shares = values / sizes[:, None]
    with np.errstate(over="ignore"):
        excess = np.maximum(shares[:, row] - high / sizes, low / sizes - shares[:, row])
        nearness = excess / (shares.std(axis=1) + 1e-300)
    order = np.argsort(-nearness, kind="stable")
    own = order[_is_curved(u, values)[order]][: constants.OWN_KERNELS].tolist()
    rest = [k for k in range(len(stages)) if k not in own]
    groups = [[k] for k in sorted(own)]
    return [*groups, rest] if rest else groups


def _fit(
    space: SearchSpace,
    stages: Sequence[Stage],
    x: Floats,
    values: Floats,
    base: Geometry,
    priors: Priors,
) -> SharedOutcomes:
    plain = [Transform.of(*each, priors.knee) for each in zip(values, stages, strict=True)]
    skews = priors.skew[1] * _SKEWS
    # A plane fits d + 1 values under any skew, so they cannot choose one.
    skewed = _Skewed.of(plain, stages, values, skews, may_skew=len(x) > space.size + 1)
    weights = np.expm1(priors.linear[1] * _LOG_PLANE_WEIGHTS)
    outputs = np.arange(len(stages))

    def choose(factors: _Factors) -> tuple[Ints, Floats, Floats, Floats]:
        """Return each output's likeliest skew, its values so skewed, its amplitude and weight."""
        costs, amplitudes = factors.evidence(skewed.y, weights)
        costs += skewed.costs[..., None] + _LOG_PLANE_WEIGHTS**2
        skew, weight = np.divmod(costs.reshape(len(stages), -1).argmin(axis=1), len(weights))
        y = skewed.y[outputs, skew]
        return skew, y, amplitudes[outputs, skew, weight], weights[weight]

    # The skews are first chosen under the prior's kernel, so that the fit sees tame values.
    data = Data(x, skewed.y[:, 0], np.zeros(len(x)), np.ones(len(x)))
    likelihood = MarginalLikelihood(data, base, priors)
    factors = _Factors.of(*likelihood.unit_component(np.zeros(likelihood.size)), x)
    is_curved = _is_curved(x[:, base.ordered], values)
    if is_curved.any():
        data = data._replace(y=choose(factors)[1][is_curved])
        factors = _Factors.of(*MarginalLikelihood(data, base, priors).shared_kernel(), x)
    chosen, y, amplitudes, plane_weights = choose(factors)

    transforms = []
    for k, j in enumerate(chosen):
        transform = plain[k].skewed(float(skews[j]), values[k], stages[k])
        transforms.append(transform.shifted(skewed.levels[k, j], skewed.spreads[k, j]))
    pairs = zip(transforms, stages, strict=True)
    low, high = np.array([each(np.array([stage.low, stage.high])) for each, stage in pairs]).T
    return SharedOutcomes(
        space,
        tuple(transforms),
        low[:, None],
        high[:, None],
        factors,
        y,
        amplitudes[:, None],
        plane_weights[:, None],
    )


def fit_shared(
    space: SearchSpace,
    stages: Sequence[Stage],
    u: Floats,
    values: Floats,
    base: Geometry,
    priors: Priors,
) -> SharedOutcomes:
    """Return the model of some stages, given a row of values for each at the positions `u`."""
    x = space.encode(u)
    found = remembered(
        lambda: _fit(space, stages, x, values, base, priors), base, (x, values), *stages, priors
    )
    return evolve(found, space=space)
