"""The probability that a trial is feasible."""

from __future__ import annotations

import numpy as np

from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats


def log_feasibility(surrogate: Surrogate, u: Floats, *, lenient: bool = False) -> Floats:
    """Return the log probability that a trial gives a value and meets every constraint.

    The constraints are taken as independent. If `lenient`, a violation by less than the noise's
    standard deviation counts as a pass.
    """
    total = np.log(surrogate.probability_of_value(u) + 1e-300)
    for outcome in surrogate.constraints.values():
        slack = outcome.noise_sd if lenient else 0.0
        total += outcome.log_probability(*outcome.predict(u), slack)
    return np.asarray(total)
