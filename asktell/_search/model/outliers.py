"""Find the outliers among noisy readings: those that a model of the others cannot explain.

Outliers inflate the fitted noise, and so mask one another. Suspects are therefore picked with a
robust scale, and then tested against a model that has seen none of them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from asktell._search import constants
from asktell._search.model.outcome import Outcome
from asktell._search.problem import Flags, Floats, Replicates

# Each round uncovers the outliers that larger ones hid.
_ROUNDS = 4
# Outliers are sought only once there are this many more readings than variables.
_FEWEST_SPARE = 5


def _residuals(outcome: Outcome, u: Floats, told: Replicates) -> Floats:
    """Return each reading's difference from its prediction, in standard deviations."""
    mean, sd = outcome.predict(u)
    noise = np.full(len(u), outcome.noise_sd)
    has_sd = np.isfinite(told.sd)
    noise[has_sd] = outcome.transform.stretch_at(told.values[has_sd], told.sd[has_sd])
    misses = outcome.transform(told.values).clip(-1e100, 1e100) - mean
    return np.asarray(misses / np.hypot(sd, noise))


def _suspects(outcome: Outcome, u: Floats, told: Replicates) -> Flags:
    """Return which of a model's own readings have unusually large leave-one-out residuals.

    The residuals are scaled by their median absolute deviation, if that makes them larger.
    """
    if len(u) > constants.MOST_INDUCING:
        # Among so many, leaving one out changes little.
        residuals = _residuals(outcome, u, told)
    else:
        residuals = outcome.posterior.weights @ outcome.posterior.leave_one_out()[:, : len(u)]
    size = np.abs(residuals - np.median(residuals))
    scale = min(np.median(size) / ndtri(0.75), 1.0)
    return np.asarray(size > scale * ndtri(1 - constants.SUSPECT_RISK / 2 / len(u)))


def _confirmed(u: Floats, residuals: Floats, is_far: Flags) -> Flags:
    """Return which far readings are confirmed by repeats, and so are not outliers.

    At least two readings at the same position, and most of those there, must deviate in the same
    direction by more than half as much.
    """
    confirmed = np.zeros(len(u), dtype=bool)
    for k in np.flatnonzero(is_far):
        here = (u == u[k]).all(axis=1)
        alike = (here & (residuals / residuals[k] > 0.5)).sum()
        confirmed[k] = alike > 1 and 2 * alike > here.sum()
    return confirmed


def find_outliers(
    fit: Callable[[Flags], Outcome], u: Floats, told: Replicates
) -> tuple[Outcome, Flags]:
    """Return a model of the readings without their outliers, and a mask of the outliers.

    `fit` takes a mask of the readings to keep, and returns their model.
    """
    outliers = np.zeros(len(u), dtype=bool)
    outcome = fit(~outliers)
    if len(u) < u.shape[1] + _FEWEST_SPARE:
        return outcome, outliers
    for _ in range(_ROUNDS):
        suspects = outliers.copy()
        suspects[~outliers] = _suspects(outcome, u[~outliers], told.where(~outliers))
        if (suspects == outliers).all() or 2 * suspects.sum() >= len(u):
            break
        residuals = _residuals(fit(~suspects), u, told)
        threshold = stdtrit(len(u) - suspects.sum() - 1, 1 - constants.OUTLIER_RISK / 2 / len(u))
        is_far = suspects & (np.abs(residuals) > threshold)
        found = is_far & ~_confirmed(u, residuals, is_far)
        if (found == outliers).all():
            break
        outliers = found
        outcome = fit(~found)
    return outcome, outliers
