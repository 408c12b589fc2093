"""The model of one outcome: a constraint's quantity, or the objective."""

from __future__ import annotations

import math
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from scipy.special import stdtrit

from asktell._search import constants
from asktell._search.constants import Priors
from asktell._search.model.censoring import (
    condition_on_bounds,
    expectation_propagation,
    log_probability_between,
)
from asktell._search.model.fitting import Data, MarginalLikelihood, most_fitted
from asktell._search.model.gp import GaussianProcess
from asktell._search.model.grid import average_over_grid
from asktell._search.model.kernels import Geometry
from asktell._search.model.memo import remembered
from asktell._search.model.transforms import Transform
from asktell._search.problem import Floats, Ints, Stage
from asktell._search.space.distances import distances
from asktell._search.space.search_space import SearchSpace


class Readings(NamedTuple):
    """The readings of one stage.

    Attributes:
        u: The positions of the readings that have a value.
        values: Their values.
        sd: The standard deviation that was told with each value, or NaN.
        censored: The positions of the readings that are only known to lie in an interval.
        ends: Those intervals, with shape (len(censored), 2).
    """

    u: Floats
    values: Floats
    sd: Floats
    censored: Floats
    ends: Floats


@frozen(eq=False)
class Outcome:
    """The surrogate model of one constraint or objective. It predicts in transformed units.

    Attributes:
        low: The lower limit in transformed units, which may be infinite. `high` is the upper one.
        passes: The positions at which the constraint held but no value was told.
        degrees_of_freedom: The number of readings beyond the d + 1 that determine a plane, and at
            least 3.
        inflation: A factor on the predicted standard deviations.
        told_sd: The positions of the readings that came with a standard deviation, and those
            standard deviations in transformed units.
    """

    posterior: GaussianProcess
    transform: Transform
    low: float
    high: float
    passes: Floats
    space: SearchSpace
    degrees_of_freedom: int
    inflation: float = 1.0
    told_sd: tuple[Floats, Floats] | None = None

    @property
    def noise_sd(self) -> float:
        return self.posterior.noise_sd

    def noise_at(self, u: Floats) -> Floats | float:
        """Return the standard deviation of a new reading's noise at some positions.

        If standard deviations were told, their logarithms are interpolated by inverse distance.
        """
        if self.told_sd is None:
            return self.noise_sd
        told, sd = self.told_sd
        weights = 1 / (distances(self.space, u, told) ** 2 + 1e-6) ** 2
        return np.asarray(np.exp(weights @ np.log(sd) / weights.sum(axis=1)))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation, times any `inflation`, at some positions."""
        mean, sd = self.posterior.predict(self.space.encode(u))
        return mean, self.inflation * sd

    @property
    def interval_factor(self) -> float:
        """The half-width of a 90% interval, in standard deviations.

        It comes from Student's t, since the variance is estimated.
        """
        return float(stdtrit(self.degrees_of_freedom, 0.95))

    def log_probability(self, mean: Floats, sd: Floats, slack: float = 0.0) -> Floats:
        """Return the log probability that the limits hold, or are missed by at most `slack`."""
        low = self.low - slack
        high = self.high + slack
        return log_probability_between((low - mean) / sd, (high - mean) / sd)

    def to_beat(self, value: float) -> float:
        """Return an incumbent value in transformed units, clipped from below to stay finite."""
        return float(np.maximum(self.transform(value), -1e6))

    def with_pending(self, u: Floats) -> Outcome:
        """Return the model as if pending trials at `u` had returned their predicted means."""
        return evolve(self, posterior=self.posterior.with_pending(self.space.encode(u)))


def _sample(count: int, most: int) -> Ints:
    """Return up to `most` of `count` rows, chosen at random so as not to favour lucky values."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _rounding_sd(values: Floats) -> float:
    """Return the standard deviation of the rounding error, if some but not all values tie, or 0.

    It is step / sqrt(12), where the step is the last decimal place that any reading uses. The gaps
    between readings are no guide to the step, since values also tie at a floor such as a yield of
    0.
    """
    levels = np.unique(values)
    if not 1 < len(levels) < len(values):
        return 0.0
    decimals = [Decimal(repr(each)).normalize() for each in levels.tolist() if each]
    last_place = min(each.as_tuple().exponent for each in decimals)
    return float(f"1e{last_place}") / math.sqrt(12)


class _Fitter:
    """Fits the hyperparameters to a sample of the readings, and the posterior to all of them.

    The positions in `readings` must already be encoded as the model's inputs.
    """

    def __init__(self, stage: Stage, readings: Readings, base: Geometry, priors: Priors) -> None:
        self._stage = stage
        self._base = base
        self._priors = priors
        self._noisy = priors.is_noisy
        self._x = readings.u
        self._values = readings.values
        self._censored = readings.censored
        self._ends = readings.ends
        sd = readings.sd
        self._has_sd = np.isfinite(sd) & self._noisy
        declared = stage.known_noise
        self._rows = _sample(len(self._x), most_fitted(len(base.metric)))
        self._on_grid = len(base.ordered) == 1 and not base.listed.any()
        # Whether each reading's noise is to be fitted. For noise-free values, that is only a
        # nugget.
        self._has_unknown_noise = ~self._has_sd & (not (self._noisy and stage.known_noise))
        if self._on_grid and 0 < self._has_unknown_noise.sum() < len(sd):
            # The grid needs the noise to be known for every reading, or else for none.
            self._on_grid = False
            self._base = evolve(base, metric=base.metric / constants.NOISY_LENGTH)
        # On the grid no skew is fitted, so the knee has to do all the compressing.
        knee = constants.NOISY_PRIORS.knee if self._on_grid else priors.knee
        if self._has_sd.any() and not self._has_unknown_noise.any():
            typical = float(np.median(np.where(self._has_sd, sd, stage.known_noise)))
            stage = evolve(stage, noise=typical)
            self._stage = stage
        # The transform has to cover the bounds as well as the values.
        ends = np.setdiff1d(self._ends[np.isfinite(self._ends)], stage.limits)
        self.transform = Transform.of(np.append(self._values, ends), stage, knee)
        self._known_variance = 0.0
        self._errors = np.zeros(len(sd))
        if self._noisy:
            usual = declared or stage.known_noise or _rounding_sd(self._values)
            self._known_variance = self.transform.stretch(stage.known_noise or usual) ** 2
            each_sd = np.where(self._has_sd, sd, usual)
            self._errors = self.transform.stretch_at(self._values, each_sd) ** 2

    def _condition(self, prior: GaussianProcess) -> GaussianProcess:
        """Return the posterior given the uncensored readings. It is sparse if there are many."""
        errors = self._errors + np.where(self._has_sd, 0.0, prior.noise)
        prior = evolve(prior, noise=prior.noise + self._known_variance)
        x = self._x
        y = self.transform(self._values)
        if len(x) <= max(constants.MOST_INDUCING, len(self._rows)):
            return prior.condition(x, y, errors)
        distinct = np.unique(x, axis=0)
        inducing = distinct[_sample(len(distinct), constants.MOST_INDUCING)]
        return prior.sparse(inducing, x, y, errors + 1e-8 * prior.amplitude)

    def _likelihood(self, data: Data) -> MarginalLikelihood:
        readings = len(self._rows) + len(self._censored)
        return MarginalLikelihood(data, self._base, self._priors, readings)

    def _prior_by_mode(self, data: Data, count: int) -> GaussianProcess:
        """Return a prior of up to `count` components, at or around the posterior mode.

        If a skew is fitted too, this updates `self.transform`.
        """
        # No skew is fitted under noise, which it would make uneven. Nor is one fitted to values
        # from only one side of a limit, or to d + 1 values, which a plane fits under any skew.
        is_whole = len(self._rows) == len(self._x) and not len(self._censored)
        is_curved = len(np.unique(data.y)) > 2 and len(data.y) > len(self._base.metric) + 1
        may_skew = is_whole and is_curved and not self._noisy
        if may_skew:
            data = data._replace(skewed=self.transform.family(self._values, self._stage))
        likelihood = self._likelihood(data)
        mode = likelihood.mode()
        if may_skew:
            self.transform = self.transform.skewed(likelihood.skew(mode), self._values, self._stage)
        if len(self._censored):
            likelihood, mode = self._refit(data, likelihood, mode)
        pairs = min(count, constants.LAPLACE_COMPONENTS) // 2 if self._noisy else 0
        return likelihood.laplace(mode, pairs)

    def _refit(
        self, data: Data, likelihood: MarginalLikelihood, mode: Floats
    ) -> tuple[MarginalLikelihood, Floats]:
        """Fit the mode again, with Gaussian approximations in place of the censored readings."""
        gp = self._condition(likelihood.laplace(mode))
        low, high = self.transform(self._ends).T
        sites = expectation_propagation(gp, self._censored, low, high)
        combined = Data(
            x=np.concatenate([data.x, sites.joint.x]),
            y=np.concatenate([data.y, sites.y[0]]),
            errors=np.concatenate([data.errors, sites.errors[0]]),
            unknown=np.concatenate([data.unknown, np.zeros(len(sites.joint.x))]),
        )
        likelihood = self._likelihood(combined)
        return likelihood, likelihood.mode(mode)

    def fit(self) -> tuple[GaussianProcess, Transform, float, float]:
        """Return the posterior, its transform, and the stage's limits in those units."""
        y = self.transform(self._values[self._rows])
        unknown = self._has_unknown_noise[self._rows].astype(float)
        data = Data(self._x[self._rows], y, self._errors[self._rows], unknown)
        count = min(constants.GRID_COMPONENTS, 1 + constants.MOST_WORK // len(self._x))
        if self._on_grid:
            # The grid ignores censored readings, so its cached result outlasts a new one.
            average = partial(average_over_grid, data, self._base, noisy=self._noisy, count=count)
            prior = remembered(average, self._base, data[:4], self._noisy, count)
        else:
            prior = self._prior_by_mode(data, count)
        posterior = self._condition(prior)
        if len(self._rows) < len(self._x):
            posterior = posterior.reweighted(prior)
        if len(self._censored):
            posterior = condition_on_bounds(
                posterior, self._censored, *self.transform(self._ends).T
            )
        low, high = self.transform(np.array([self._stage.low, self._stage.high])).tolist()
        return posterior, self.transform, low, high


def fit_outcome(
    space: SearchSpace, stage: Stage, readings: Readings, base: Geometry, priors: Priors
) -> Outcome:
    """Return the model of one stage's readings. `base` is the prior geometry."""
    inputs = readings._replace(u=space.encode(readings.u), censored=space.encode(readings.censored))
    posterior, transform, low, high = remembered(
        lambda: _Fitter(stage, inputs, base, priors).fit(), base, inputs, stage, priors
    )
    # Student's t needs 3 degrees of freedom to have a finite variance.
    freedom = max(len(readings.u) + len(readings.censored) - space.size - 1, 3)
    passes = readings.censored[(readings.ends == [stage.low, stage.high]).all(axis=1)]
    told = np.flatnonzero(readings.sd > 0)[-constants.MOST_INDUCING :]
    sd = np.maximum(transform.stretch_at(readings.values[told], readings.sd[told]), 1e-100)
    told_sd = (readings.u[told], sd) if len(told) else None
    return Outcome(posterior, transform, low, high, passes, space, freedom, told_sd=told_sd)
