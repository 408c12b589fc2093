"""Condition a Gaussian process on censored readings, which are only known to lie in an interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from attrs import evolve
from scipy.special import log_ndtr

from asktell._search.model.gp import GaussianProcess, Joint
from asktell._search.model.linalg import (
    diagonals,
    inverse_cholesky,
    squared_norms,
    times,
    transposed,
)
from asktell._search.problem import Floats

# Updating all the sites at once overshoots, so the updates of each round are damped.
_ROUNDS = 5
_DAMPING = 0.7
# A reading that removes less than this share of the variance is left out, to save time.
_NEGLIGIBLE = 1e-3


def log_probability_between(low: Floats, high: Floats) -> Floats:
    """Return log(Phi(high) - Phi(low)), where Phi is the standard normal distribution function."""
    # An interval in the upper tail is mirrored into the lower one, where log_ndtr is accurate.
    flip = low > -high
    near = log_ndtr(np.where(flip, -low, high))
    far = log_ndtr(np.where(flip, -high, low))
    return np.asarray(near + np.log1p(-np.exp(np.minimum(far - near, -1e-15))))


def truncated_moments(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the log mass, the mean, and 1 - variance of a standard normal cut to [low, high]."""
    # Beyond 30 standard deviations the density underflows.
    b = np.minimum(np.maximum(high, -29), 30)
    a = np.minimum(np.maximum(low, -30), np.minimum(b - 1e-6, 29))
    log_mass = log_probability_between(a, b)
    density_a = np.exp(-0.5 * a**2 - log_mass) / math.sqrt(2 * math.pi)
    density_b = np.exp(-0.5 * b**2 - log_mass) / math.sqrt(2 * math.pi)
    mean = density_a - density_b
    variance_removed = mean**2 + b * density_b - a * density_a
    return log_mass, mean, np.minimum(np.maximum(variance_removed, 1e-8), 1 - 1e-3)


class Sites(NamedTuple):
    """The result of expectation propagation: Gaussian readings that stand in for censored ones.

    `y` and `errors` are their values and variances, with shape (components, readings). `joint` is
    the distribution at their inputs before they are seen. `log_evidence` approximates the log
    probability of the censored readings in each component.
    """

    joint: Joint
    y: Floats
    errors: Floats
    log_evidence: Floats


def expectation_propagation(
    gp: GaussianProcess, x: Floats, low: Floats | float, high: Floats | float
) -> Sites:
    """Return the site approximations of readings between `low` and `high`: R&W, section 3.6.

    All sites are updated at once, with damping. Within the loop, means are relative to the
    process's mean at `x`.
    """
    joint = gp.at(x)
    prior_mean = joint.mean
    prior = joint.covariance
    # A trace of noise keeps a bound that contradicts the other readings finite.
    noise = np.maximum(gp.noise, 1e-7 * gp.amplitude)
    least_variance = 1e-12 * gp.amplitude
    precision, shift, mean = np.zeros((3, *prior_mean.shape))
    variance = np.maximum(diagonals(prior), least_variance)
    whiten = np.eye(len(x))
    for rounds_left in range(_ROUNDS, -1, -1):
        cavity_variance = 1 / np.maximum(1 / variance - precision, 1e-9 / variance)
        cavity_mean = cavity_variance * (mean / variance - shift)
        sd = np.sqrt(cavity_variance + noise)
        centre = prior_mean + cavity_mean
        log_mass, move, shrink = truncated_moments((low - centre) / sd, (high - centre) / sd)
        if not rounds_left:
            break
        matched = 1 / (sd**2 / shrink - cavity_variance)
        precision = precision + _DAMPING * (matched - precision)
        shift = shift + _DAMPING * (matched * (cavity_mean + sd * move / shrink) - shift)
        root = np.sqrt(precision)
        scaled = root[..., None] * prior
        whiten = inverse_cholesky(scaled * root[:, None], plus=1.0)
        explained = whiten @ scaled
        variance = np.maximum(diagonals(prior) - squared_norms(explained), least_variance)
        mean = times(shift, prior) - times(times(shift, transposed(explained)), explained)
    # R&W, equation 3.65, in the sites' natural parameters.
    terms = np.log1p(precision * cavity_variance) + shift * mean
    terms += cavity_mean**2 / cavity_variance - mean**2 / variance
    log_evidence = (log_mass + np.log(diagonals(whiten)) + terms / 2).sum(axis=1)
    kept = (precision * variance > _NEGLIGIBLE).any(axis=0)
    y = prior_mean + shift / precision
    return Sites(joint.where(kept), y[:, kept], 1 / precision[:, kept], log_evidence)


def condition_on_bounds(
    gp: GaussianProcess, x: Floats, low: Floats | float, high: Floats | float
) -> GaussianProcess:
    """Return the posterior, given that the readings at `x` lie between `low` and `high`."""
    sites = expectation_propagation(gp, x, low, high)
    after = gp.update(sites.joint, sites.y, sites.errors + gp.noise * 1e-3)
    return evolve(after, log_evidence=gp.log_evidence + sites.log_evidence).reweighted(gp)
