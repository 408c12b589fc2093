"""The model of one outcome: a constraint's quantity, or the objective."""

from __future__ import annotations

import threading
from collections.abc import Callable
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
from asktell._search.model.fitting import Data, MarginalLikelihood
from asktell._search.model.gp import GaussianProcess, Mixture
from asktell._search.model.grid import average_over_grid
from asktell._search.model.kernels import Geometry
from asktell._search.model.transforms import Transform
from asktell._search.problem import Floats, Ints, Stage
from asktell._search.space.search_space import SearchSpace


class Readings(NamedTuple):
    """Values at the positions `u`, and the positions at which a limit held with no value told."""

    u: Floats
    values: Floats
    censored: Floats


@frozen(eq=False)
class Outcome:
    """A posterior, and the ends of the values allowed. Both are in the transform's units.

    `censored` has the positions at which those ends held with no value told. The degrees of freedom
    are the readings beyond those that fix a plane.
    """

    posterior: Mixture
    transform: Transform
    low: float
    high: float
    censored: Floats
    encode: Callable[[Floats], Floats]
    degrees_of_freedom: int

    @property
    def noise_sd(self) -> float:
        return self.posterior.noise_sd

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation at some positions."""
        return self.posterior.predict(self.encode(u))

    @property
    def interval_factor(self) -> float:
        """Half of a 90% interval in standard deviations: Student's t, as the variance is fitted."""
        return float(stdtrit(self.degrees_of_freedom, 0.95))

    def covariance(self, a: Floats, b: Floats) -> Floats:
        return self.posterior.covariance(self.encode(a), self.encode(b))

    def log_probability(self, mean: Floats, sd: Floats, slack: float = 0.0) -> Floats:
        """Return the log probability that the limits hold, or are missed by at most `slack`."""
        low, high = self.low - slack, self.high + slack
        return log_probability_between((low - mean) / sd, (high - mean) / sd)

    def half_gain(self, incumbent: float, log_improvement: float) -> float:
        """Return half of an improvement in the outcome's own units. The whole could overflow."""
        before, after = self.transform.inverse(incumbent - np.array([0, np.exp(log_improvement)]))
        return float(before) / 2 - float(after) / 2

    def with_pending(self, u: Floats) -> Outcome:
        return evolve(self, posterior=self.posterior.with_pending(self.encode(u)))


def _sample(count: int, most: int) -> Ints:
    """Return at most so many rows, chosen at random so that a lucky value has no advantage."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _rounding_variance(y: Floats) -> float:
    """Where readings tie they were rounded, and the least difference between them is the step."""
    levels = np.unique(y)
    return float(np.diff(levels).min()) ** 2 / 12 if 1 < len(levels) < len(y) else 0.0


class _Fitter:
    """Fits hyperparameters to a sample of the readings, and the posterior to all of them."""

    def __init__(self, stage: Stage, readings: Readings, base: Geometry, priors: Priors) -> None:
        self._stage, self._base, self._priors, self._noisy = stage, base, priors, priors.is_noisy
        self._x, self._values, self._censored = readings
        self._rows = _sample(len(self._x), constants.MOST_FITTED)
        self._on_grid = len(base.ordered) == 1 and not base.listed.any()
        # On the grid no skew is fitted, so the knee has to do all the compressing.
        knee = constants.NOISY_PRIORS.knee if self._on_grid else priors.knee
        self.transform = Transform.of(self._values, stage, knee)
        known = self.transform.stretch(stage.known_noise) ** 2
        self._known = (known or _rounding_variance(self.transform(self._values))) * self._noisy

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.transform(self._stage.low)), float(self.transform(self._stage.high))

    def _condition(self, prior: GaussianProcess) -> GaussianProcess:
        prior = evolve(prior, noise=prior.noise + self._known)
        x, y = self._x, self.transform(self._values)
        if len(x) <= constants.MOST_INDUCING:
            return prior.condition(x, y, prior.noise)
        distinct = np.unique(x, axis=0)
        inducing = distinct[_sample(len(distinct), constants.MOST_INDUCING)]
        errors = np.full(len(y), prior.noise + 1e-8 * prior.kernel.variance)
        return prior.sparse(inducing, x, y, errors)

    def _priors_by_mode(self, data: Data, count: int) -> Mixture:
        # A skew would distort a known noise, and values from one side of a limit say little of it.
        is_whole = len(self._rows) == len(self._x) and not len(self._censored)
        may_skew = is_whole and not self._stage.known_noise and len(np.unique(data.y)) > 2
        data = data._replace(
            skewed=self.transform.family(self._values, self._stage) if may_skew else None
        )
        mode = (likelihood := MarginalLikelihood(data, self._base, self._priors)).mode()
        self.transform = self.transform.skewed(likelihood.skew(mode), self._values, self._stage)
        if len(self._censored):
            likelihood, mode = self._refit(data, likelihood, mode)
        return likelihood.laplace(mode, min(count, constants.LAPLACE_COMPONENTS) // 2 * self._noisy)

    def _refit(
        self, data: Data, likelihood: MarginalLikelihood, mode: Floats
    ) -> tuple[MarginalLikelihood, Floats]:
        """Fit again, with the censored readings standing in as their normal approximations."""
        gp = self._condition(likelihood.prior(mode))
        x, y, errors, _ = expectation_propagation(gp, self._censored, *self.limits)
        both = zip(data[:4], (x, y, errors, 0 * errors), strict=True)
        x, y, errors, unknown = map(np.concatenate, both)
        likelihood = MarginalLikelihood(Data(x, y, errors, unknown), self._base, self._priors)
        return likelihood, likelihood.mode(mode)

    def posterior(self) -> Mixture:
        y = self.transform(self._values[self._rows])
        unknown = np.full(len(y), not (self._noisy and self._stage.known_noise), dtype=float)
        data = Data(self._x[self._rows], y, np.full(len(y), self._known), unknown)
        count = min(constants.GRID_COMPONENTS, 1 + constants.MOST_WORK // len(self._x))
        if self._on_grid:
            priors = average_over_grid(data, self._base, noisy=self._noisy, count=count)
        else:
            priors = self._priors_by_mode(data, count)
        is_sampled = len(self._rows) < len(self._x)
        posterior = (priors.update if is_sampled else priors.each)(self._condition)
        if len(self._censored):
            limits = self.limits
            return posterior.update(lambda gp: condition_on_bounds(gp, self._censored, *limits))
        return posterior


# Most trials leave most outcomes' readings as they were, so the latest fits are kept.
_fits: dict[object, tuple[Mixture, Transform, float, float]] = {}
_MOST_KEPT, _lock = 32, threading.Lock()


def fit_outcome(
    space: SearchSpace, stage: Stage, readings: Readings, base: Geometry, priors: Priors
) -> Outcome:
    """Return the model of some readings. `base` is the geometry expected before they are seen."""
    inputs = Readings(space.encode(readings.u), readings.values, space.encode(readings.censored))
    arrays = (*inputs, base.ordered, base.listed, base.centre, base.metric, base.weights)
    key = (stage, priors, *(each.tobytes() for each in arrays))
    if (fit := _fits.get(key)) is None:
        fitter = _Fitter(stage, inputs, base, priors)
        fit = fitter.posterior(), fitter.transform, *fitter.limits
    with _lock:
        _fits.pop(key, None)
        _fits[key] = fit
        if len(_fits) > _MOST_KEPT:
            del _fits[next(iter(_fits))]
    # With fewer than 3, Student's t has no variance.
    spare = max(len(readings.u) + len(readings.censored) - space.size - 1, 3)
    return Outcome(*fit, readings.censored, space.encode, spare)
