"""One model of several exact constraints that were all told at the same points.

They share a fitted kernel K, and so one factorization. Output k has the covariance
a_k (K + b_k L), where L is the kernel of a plane. Its amplitude a_k, its weight b_k and its
transform are its own. So a linear constraint is reproduced exactly, beside curved ones.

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
from asktell._search.problem import Flags, Floats, Stage
from asktell._search.space.search_space import SearchSpace

# With a knee this far off, a transform is straight.
_NO_KNEE = 1e20
# The skews that each output chooses from beside none, in standard deviations of their prior.
_SKEWS = np.array([-0.5, 0.5, -1.0, 1.0, -2.0, 2.0, -4.0, 4.0])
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
        low = self.low - slack
        high = self.high + slack
        return np.asarray(
            log_probability_between((low - mean) / sd, (high - mean) / sd).sum(axis=0)
        )

    def with_pending(self, u: Floats) -> SharedOutcomes:
        """Return this as if readings at some positions had come back as expected."""
        kernel, noise, inputs, *_ = self.factors
        factors = _Factors.of(kernel, noise, np.concatenate([inputs, self.space.encode(u)]))
        return evolve(self, factors=factors, y=np.hstack([self.y, self.predict(u)[0]]))


class _Choices(NamedTuple):
    """The transforms that one output chooses from, each a `plain` one and a skew.

    `y` has the values under each, standardized by the `levels` and `spreads`. `costs` are -2 log of
    each one's prior times its Jacobian.
    """

    plain: list[Transform]
    skews: Floats
    y: Floats
    levels: Floats
    spreads: Floats
    costs: Floats

    @classmethod
    def of(cls, stage: Stage, values: Floats, priors: Priors, *, may_skew: bool) -> _Choices:
        distinct = np.unique(values)
        plain = []
        sds = []
        rows = []
        log_jacobians = []
        # Where trials gather on a limit the knee comes close, and would bend even a plane.
        for knee in (_NO_KNEE, priors.knee):
            transform = Transform.of(values, stage, knee)
            unskewed = transform(values)
            log_slopes = transform.log_slopes(distinct).mean() * len(values)
            found = [(0.0, unskewed, log_slopes)]
            if may_skew and len(np.unique(unskewed)) > 2:
                family = transform.family(values, stage)
                offset = log_slopes - family(0.0)[1]
                for sd in _SKEWS:
                    y, log_jacobian = family(priors.skew[1] * sd)
                    found.append((sd, y, log_jacobian + offset))
            for sd, y, log_jacobian in found:
                plain.append(transform)
                sds.append(sd)
                rows.append(y)
                log_jacobians.append(log_jacobian)
        # A limit far from every value must not make their variation look like a small detail.
        levels = np.mean(rows, axis=1)
        spreads = np.std(rows, axis=1)
        spreads[spreads < 1e-12] = 1.0
        y = (np.array(rows) - levels[:, None]) / spreads[:, None]
        costs = np.square(sds) - 2 * (np.array(log_jacobians) - len(values) * np.log(spreads))
        return cls(plain, priors.skew[1] * np.array(sds), y, levels, spreads, costs)

    def transform(self, k: int, stage: Stage, values: Floats) -> Transform:
        skewed = self.plain[k].skewed(float(self.skews[k]), values, stage)
        return skewed.shifted(self.levels[k], self.spreads[k])


class _Fitted(NamedTuple):
    """Which of an output's `_Choices` is likeliest, its values then, and its a and b."""

    choice: int
    y: Floats
    amplitude: float
    plane_weight: float

    @classmethod
    def of(cls, choices: _Choices, factors: _Factors, weights: Floats) -> _Fitted:
        costs, amplitudes = factors.evidence(choices.y, weights)
        costs += choices.costs[:, None] + _LOG_PLANE_WEIGHTS**2
        k, j = divmod(int(costs.argmin()), len(weights))
        return cls(k, choices.y[k], amplitudes[k, j], weights[j])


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
    # A plane fits d + 1 values under any transform, so they cannot choose one.
    may_skew = len(x) > space.size + 1
    choices = [
        _Choices.of(stage, row, priors, may_skew=may_skew)
        for stage, row in zip(stages, values, strict=True)
    ]
    weights = np.expm1(priors.linear[1] * _LOG_PLANE_WEIGHTS)

    # The transforms are first chosen under the prior's kernel, so that the fit sees tame values.
    data = Data(x, values, np.zeros(len(x)), np.ones(len(x)))
    likelihood = MarginalLikelihood(data, base, priors)
    factors = _Factors.of(*likelihood.unit_component(np.zeros(likelihood.size)), x)
    curved = np.flatnonzero(_is_curved(x[:, base.ordered], values))
    if len(curved):
        data = data._replace(
            y=np.array([_Fitted.of(choices[k], factors, weights).y for k in curved])
        )
        factors = _Factors.of(*MarginalLikelihood(data, base, priors).shared_kernel(), x)
    fitted = [_Fitted.of(each, factors, weights) for each in choices]

    transforms = tuple(
        choices[k].transform(each.choice, stages[k], values[k]) for k, each in enumerate(fitted)
    )
    pairs = zip(transforms, stages, strict=True)
    low, high = np.array([each(np.array([stage.low, stage.high])) for each, stage in pairs]).T
    return SharedOutcomes(
        space,
        transforms,
        low[:, None],
        high[:, None],
        factors,
        np.array([each.y for each in fitted]),
        np.array([[each.amplitude] for each in fitted]),
        np.array([[each.plane_weight] for each in fitted]),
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
