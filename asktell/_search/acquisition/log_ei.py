"""Constrained expected improvement, in logarithms (Ament et al., arXiv:2310.20708)."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, ndtr

from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def log_h(z: Floats) -> Floats:
    """Return log h(z), where h(z) = z Phi(z) + phi(z) = E[max(z - Z, 0)] for a standard normal Z.

    For z < 0 it uses h(z) = phi(z) (1 + z Phi(z) / phi(z)), which does not underflow.
    """
    below = np.minimum(z, 0.0)
    above = np.maximum(z, 0.0)
    ratio = 1 + below * _ROOT_TWO_PI / 2 * erfcx(-below / math.sqrt(2))
    # Far in the tail that sum is lost to cancellation, and its leading term, 1 / z^2, is accurate.
    ratio = np.where(below < -1e4, 1 / (1 + below**2), ratio)
    if_negative = np.log(ratio / _ROOT_TWO_PI) - 0.5 * below**2
    if_positive = np.log(above * ndtr(above) + np.exp(-0.5 * above**2) / _ROOT_TWO_PI)
    return np.asarray(np.where(z < 0, if_negative, if_positive))


def log_expected_improvement(surrogate: Surrogate, u: Floats, incumbent: float | None) -> Floats:
    """Return log(P(feasible) sd h((incumbent - mean) / sd)) at each position.

    This is the expected improvement on the transformed value `incumbent`, where an infeasible trial
    brings none. With no incumbent, only the probability of being feasible counts.
    """
    total = log_feasibility(surrogate, u)
    if surrogate.objective and incumbent is not None:
        mean, sd = surrogate.objective.predict(u)
        total += np.log(sd) + log_h((incumbent - mean) / sd)
        if surrogate.objective.told_sd:
            # A noisy reading reveals only part of the improvement. This is the factor 1 - noise /
            # reading_sd of Huang et al. (2006), in a form that does not cancel.
            noise = surrogate.objective.noise_at(u)
            reading_sd = np.hypot(sd, noise)
            total += np.log(sd**2 / (reading_sd * (reading_sd + noise)) + 1e-300)
    return total
