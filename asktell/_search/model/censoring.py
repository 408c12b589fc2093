"""Take in censored readings: those known only to lie between two ends."""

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

# Sites that are updated all at once overshoot, so each goes only part of the way in a round.
_ROUNDS = 5
_DAMPING = 0.7
# A reading that takes away less than this share of the variance is left out, to save time.
_NEGLIGIBLE = 1e-3


def log_probability_between(low: Floats, high: Floats) -> Floats:
    """Return the log of the probability that a standard normal lies between two ends."""
    flip = low > -high
    near = log_ndtr(np.where(flip, -low, high))
    far = log_ndtr(np.where(flip, -high, low))
    return np.asarray(near + np.log1p(-np.exp(np.minimum(far - near, -1e-15))))


def truncated_moments(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the log mass, the mean, and one less the variance of a truncated standard normal."""
    # Beyond 30 standard deviations the density underflows.
    b = np.minimum(np.maximum(high, -29), 30)
    a = np.minimum(np.maximum(low, -30), np.minimum(b - 1e-6, 29))
    log_mass = log_probability_between(a, b)
    at_a, at_b = (np.exp(-0.5 * end**2 - log_mass) / math.sqrt(2 * math.pi) for end in (a, b))
    mean = at_a - at_b
    return log_mass, mean, np.minimum(np.maximum(mean**2 + b * at_b - a * at_a, 1e-8), 1 - 1e-3)


class Sites(NamedTuple):
    """For each component: normal readings that act as the censored ones do, and their evidence."""

    joint: Joint
    y: Floats
    errors: Floats
    log_evidence: Floats


def expectation_propagation(
    gp: GaussianProcess, x: Floats, low: Floats | float, high: Floats | float
) -> Sites:
    """Return the site approximations of readings between two ends: R&W, section 3.6.

    All sites are updated at once, with damping. Values are measured from the process's mean.
    """
    _, level, prior, *_ = joint = gp.at(x)
    # A trace of noise keeps a bound that contradicts the other readings finite.
    noise = np.maximum(gp.noise, 1e-7 * gp.amplitude)
    least = 1e-12 * gp.amplitude
    precision, shift, mean = np.zeros((3, *level.shape))
    variance = np.maximum(diagonals(prior), least)
    whiten = np.eye(len(x))
    for rounds_left in range(_ROUNDS, -1, -1):
        cavity_variance = 1 / np.maximum(1 / variance - precision, 1e-9 / variance)
        cavity_mean = cavity_variance * (mean / variance - shift)
        sd = np.sqrt(cavity_variance + noise)
        centre = level + cavity_mean
        log_mass, move, shrink = truncated_moments((low - centre) / sd, (high - centre) / sd)
        if not rounds_left:
            break
        matched = 1 / (sd**2 / shrink - cavity_variance)
        precision = precision + _DAMPING * (matched - precision)
        shift = shift + _DAMPING * (matched * (cavity_mean + sd * move / shrink) - shift)
        scaled = (root := np.sqrt(precision))[..., None] * prior
        whiten = inverse_cholesky(scaled * root[:, None], plus=1.0)
        explained = whiten @ scaled
        variance = np.maximum(diagonals(prior) - squared_norms(explained), least)
        mean = times(shift, prior) - times(times(shift, transposed(explained)), explained)
    # R&W, equation 3.65, in the sites' natural parameters.
    terms = np.log1p(precision * cavity_variance) + shift * mean
    terms += cavity_mean**2 / cavity_variance - mean**2 / variance
    log_evidence = (log_mass + np.log(diagonals(whiten)) + terms / 2).sum(axis=1)
    kept = (precision * variance > _NEGLIGIBLE).any(axis=0)
    y = level + shift / precision
    return Sites(joint.where(kept), y[:, kept], 1 / precision[:, kept], log_evidence)


def condition_on_bounds(
    gp: GaussianProcess, x: Floats, low: Floats | float, high: Floats | float
) -> GaussianProcess:
    """Return the posterior, given that readings at some inputs lay between two ends."""
    sites = expectation_propagation(gp, x, low, high)
    after = gp.update(sites.joint, sites.y, sites.errors + gp.noise * 1e-3)
    return evolve(after, log_evidence=gp.log_evidence + sites.log_evidence).reweighted(gp)
