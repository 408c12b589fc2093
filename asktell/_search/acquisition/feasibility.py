"""The probability that a trial is feasible."""

from __future__ import annotations

import numpy as np

from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats


def log_feasibility(surrogate: Surrogate, u: Floats, *, lenient: bool = False) -> Floats:
    """Return the log probability that a trial gives a value and meets every constraint.

    If `lenient`, a miss by less than the noise's standard deviation counts as a pass.
    """
    total = np.log(surrogate.probability_of_value(u) + 1e-300)
    for outcome in surrogate.constraints.values():
        total += outcome.log_probability(*outcome.predict(u), lenient * outcome.noise_sd)
    return np.asarray(total)
