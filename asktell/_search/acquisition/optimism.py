"""The optimistic worth of a point: a confidence bound (Srinivas et al., arXiv:0912.3995)."""

from __future__ import annotations

import numpy as np

from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats


def worth(surrogate: Surrogate, u: Floats, baseline: float, optimism: float) -> Floats:
    """Return (baseline - mean + optimism sd) times the lenient probability of being feasible.

    So an infeasible point is worth as much as one at the baseline. Negative `optimism` is caution.
    """
    assert surrogate.objective
    mean, sd = surrogate.objective.predict(u)
    chance = np.exp(log_feasibility(surrogate, u, lenient=True))
    return np.asarray((baseline - mean + optimism * sd) * chance)
