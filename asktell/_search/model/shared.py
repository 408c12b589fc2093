"""One model of several noise-free constraints that have values at the same points.

They share a fitted kernel K, and so one factorization. Output k has the covariance a_k (K + b_k L),
where L is the kernel of a plane. Each output has its own amplitude a_k, plane weight b_k and
transform. A linear constraint is therefore reproduced exactly, even among curved ones.

The plane enters as explicit basis functions: R&W, section 2.7. The first axis of an array runs over
the outputs.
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

# With a knee this far away, a transform is linear.
_NO_KNEE = 1e20
# The nonzero skews that each output chooses from, in standard deviations of their prior.
_SKEWS = np.array([-0.5, 0.5, -1.0, 1.0, -2.0, 2.0, -4.0, 4.0])
# The values of log(1 + b) that it chooses from, also in prior standard deviations. At the largest,
# the output is a plane up to rounding.
_LOG_PLANE_WEIGHTS = np.linspace(0.0, 10.0, 21)
# Values are linear if a plane misses them by less than this share of their standard deviation.
_PLANE_TOLERANCE = 1e-6


def _plane_terms(kernel: Kernel, x: Floats) -> Floats:
    """Return the basis functions of a plane, a constant and the features, with a row per input."""
    return np.column_stack([np.ones(len(x)), kernel.geometry.features(x)])


class _Factors(NamedTuple):
    """The factorizations that all the outputs share, for one kernel and its `inputs`.

    `whiten` is the inverse Cholesky factor of the kernel's matrix. `left`, `sizes` and `right` are
    the singular value decomposition U, S, V' of whiten @ `_plane_terms`. That matrix is padded with
    rows of zeros if it has fewer rows than columns.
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
        """Return -2 log(likelihood) and the likeliest amplitude a, for each plane weight b.

        Both have the shape (rows of `y`, weights).
        """
        whitened = y @ self.whiten.T
        along = whitened @ self.left
        across = ((whitened - along @ self.left.T) ** 2).sum(axis=-1, keepdims=True)
        growth = 1 + np.outer(self.sizes**2, weights)
        # The prior belief that the function is of unit size counts as one more reading.
        count = len(self.inputs) + 1
        amplitudes = (across + along**2 @ (1 / growth) + 1 / (1 + weights)) / count
        costs = count * np.log(amplitudes) + np.log(growth).sum(axis=0) + np.log1p(weights)
        return costs, amplitudes


@frozen(eq=False)
class SharedOutcomes:
    """The posteriors of some constraints and their limits, each in its own transformed units.

    `low`, `high`, `amplitudes` and `plane_weights` have the shape (outputs, 1). `y` holds the
    transformed readings, with shape (outputs, readings).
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
        """Return the means and inflated standard deviations, with shape (outputs, positions)."""
        kernel, _, inputs, whiten, left, sizes, right = self.factors
        x = self.space.encode(u)
        explained = whiten @ kernel(inputs, x)
        # The part of the plane's terms that the kernel does not explain: R&W's R, in the basis V.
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
        """Return the model as if pending trials at `u` had returned their predicted means."""
        kernel, noise, inputs, *_ = self.factors
        factors = _Factors.of(kernel, noise, np.concatenate([inputs, self.space.encode(u)]))
        return evolve(self, factors=factors, y=np.hstack([self.y, self.predict(u)[0]]))


class _TransformOptions(NamedTuple):
    """The transforms that one output chooses from. Each field has an entry for each option.

    Attributes:
        plain: The transform without its skew.
        skews: The skew.
        y: The transformed values, standardized by `means_of_y` and `sds_of_y`.
        costs: -2 log(prior probability of the skew times the Jacobian).
    """

    plain: list[Transform]
    skews: Floats
    y: Floats
    means_of_y: Floats
    sds_of_y: Floats
    costs: Floats

    @classmethod
    def of(
        cls, stage: Stage, values: Floats, priors: Priors, *, may_skew: bool
    ) -> _TransformOptions:
        distinct = np.unique(values)
        plain = []
        skew_scores = []
        rows = []
        log_jacobians = []
        # One option has no knee. Trials that gather on a limit bring the knee close, and it would
        # then bend even a linear constraint.
        for knee in (_NO_KNEE, priors.knee):
            transform = Transform.of(values, stage, knee)
            unskewed = transform(values)
            log_slopes = transform.log_slopes(distinct).mean() * len(values)
            found = [(0.0, unskewed, log_slopes)]
            if may_skew and len(np.unique(unskewed)) > 2:
                family = transform.family(values, stage)
                offset = log_slopes - family(0.0)[1]
                for score in _SKEWS:
                    y, log_jacobian = family(priors.skew[1] * score)
                    found.append((score, y, log_jacobian + offset))
            for score, y, log_jacobian in found:
                plain.append(transform)
                skew_scores.append(score)
                rows.append(y)
                log_jacobians.append(log_jacobian)
        # A limit far from every value must not make their variation look like a small detail.
        means_of_y = np.mean(rows, axis=1)
        sds_of_y = np.std(rows, axis=1)
        sds_of_y[sds_of_y < 1e-12] = 1.0
        y = (np.array(rows) - means_of_y[:, None]) / sds_of_y[:, None]
        costs = np.square(skew_scores) - 2 * (
            np.array(log_jacobians) - len(values) * np.log(sds_of_y)
        )
        return cls(plain, priors.skew[1] * np.array(skew_scores), y, means_of_y, sds_of_y, costs)

    def transform(self, k: int, stage: Stage, values: Floats) -> Transform:
        """Return option k as a transform that includes its standardization."""
        skewed = self.plain[k].skewed(float(self.skews[k]), values, stage)
        return skewed.shifted(self.means_of_y[k], self.sds_of_y[k])


class _Fitted(NamedTuple):
    """An output's likeliest transform option, its values under that, and its a and b."""

    choice: int
    y: Floats
    amplitude: float
    plane_weight: float

    @classmethod
    def of(cls, choices: _TransformOptions, factors: _Factors, weights: Floats) -> _Fitted:
        costs, amplitudes = factors.evidence(choices.y, weights)
        costs += choices.costs[:, None] + _LOG_PLANE_WEIGHTS**2
        k, j = divmod(int(costs.argmin()), len(weights))
        return cls(k, choices.y[k], amplitudes[k, j], weights[j])


def _is_curved(u: Floats, values: Floats) -> Flags:
    """Return which rows of `values` are not linear in the positions `u`."""
    shares = values / np.abs(values).max(axis=1, keepdims=True).clip(1e-300)
    shares = (shares - shares.mean(axis=1, keepdims=True)).T
    terms = u - u.mean(axis=0)
    misses = shares - terms @ np.linalg.lstsq(terms, shares, rcond=None)[0]
    return np.asarray(np.abs(misses).max(axis=0) > _PLANE_TOLERANCE * shares.std(axis=0) + 1e-14)


def kernel_groups(stages: Sequence[Stage], u: Floats, values: Floats, row: int) -> list[list[int]]:
    """Return the groups of outputs that share a kernel. `values` has a row for each output.

    The curved constraints that are most violated or nearest to their limits at position `u[row]`
    decide the next step, so a few of those each get their own kernel. All the others share one.
    """
    sizes = np.abs(values).max(axis=1).clip(1e-300)
    low, high = np.array([(each.low, each.high) for each in stages]).T
    shares = values / sizes[:, None]
    with np.errstate(over="ignore"):
        excess = np.maximum(shares[:, row] - high / sizes, low / sizes - shares[:, row])
        nearness = excess / (shares.std(axis=1) + 1e-300)
    order = np.argsort(-nearness, kind="stable")
    curved = order[_is_curved(u, values)[order]]
    own = curved[: constants.OWN_KERNELS].tolist()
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
    """Fit the shared kernel to the curved outputs, and then each output's transform, a and b."""
    # A plane fits d + 1 values under any skew, so they cannot choose one.
    may_skew = len(x) > space.size + 1
    choices = [
        _TransformOptions.of(stage, row, priors, may_skew=may_skew)
        for stage, row in zip(stages, values, strict=True)
    ]
    weights = np.expm1(priors.linear[1] * _LOG_PLANE_WEIGHTS)

    # The transforms are first chosen under the prior's kernel, so that the kernel is fitted to
    # well-scaled values.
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
