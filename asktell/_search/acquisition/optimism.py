"""A confidence-bound acquisition function (Srinivas et al., arXiv:0912.3995)."""

from __future__ import annotations

import numpy as np

from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats


def worth(surrogate: Surrogate, u: Floats, baseline: float, optimism: float) -> Floats:
    """Return (baseline - mean + optimism sd) times the lenient probability of being feasible.

    An infeasible point is thus worth as much as one whose objective is at the baseline. A negative
    `optimism` gives a cautious value.
    """
    assert surrogate.objective
    mean, sd = surrogate.objective.predict(u)
    chance = np.exp(log_feasibility(surrogate, u, lenient=True))
    return np.asarray((baseline - mean + optimism * sd) * chance)
