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
    """Return log(z Phi(z) + phi(z)), the improvement expected of a standard normal on z."""
    below = np.minimum(z, 0.0)
    above = np.maximum(z, 0.0)
    rest = 1 + below * _ROOT_TWO_PI / 2 * erfcx(-below / math.sqrt(2))
    # Far out, that difference is lost to rounding, and the first term of its series is exact.
    rest = np.where(below < -1e4, 1 / (1 + below**2), rest)
    head = np.log(above * ndtr(above) + np.exp(-0.5 * above**2) / _ROOT_TWO_PI)
    return np.asarray(np.where(z < 0, np.log(rest / _ROOT_TWO_PI) - 0.5 * below**2, head))


def log_expected_improvement(surrogate: Surrogate, u: Floats, incumbent: float | None) -> Floats:
    """Return the log of the improvement on the incumbent value that a trial is expected to bring.

    An infeasible trial brings none. With no incumbent, only the chance of being feasible counts.
    """
    total = log_feasibility(surrogate, u)
    if surrogate.objective and incumbent is not None:
        mean, sd = surrogate.objective.predict(u)
        total += np.log(sd) + log_h((incumbent - mean) / sd)
        if surrogate.objective.told_sd:
            # A reading shows only part of that where the noise is large (Huang et al., 2006).
            noise = surrogate.objective.noise_at(u)
            reading_sd = np.hypot(sd, noise)
            total += np.log(sd**2 / (reading_sd * (reading_sd + noise)) + 1e-300)
    return total
