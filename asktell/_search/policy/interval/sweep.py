"""The initial design: even points in the order of their promise, and only while they have some.

Even points waste nothing later, when the safeguard halves the gaps between them.
"""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.model.surrogate import Dataset, Surrogate
from asktell._search.policy.interval.digits import readable
from asktell._search.problem import Floats, Origin, Proposal
from asktell._search.space.distances import distance_to_nearest


def sweep(
    data: Dataset, surrogate: Surrogate, taken: Floats, incumbent: float | None
) -> Proposal | None:
    """Return the next even point, unless too little is expected there.

    `taken` has the positions that are tried, under way or passed over. A seed shifts the points.
    """
    space, seed = data.space, data.problem.seed
    shift = np.random.default_rng(seed).uniform(-0.5, 0.5) if seed else 0.0
    u = space.project(
        (np.arange(constants.SWEEP_PARTS + 1)[:, None] + shift) / constants.SWEEP_PARTS
    )
    gaps = distance_to_nearest(space, u, taken[:, None]).clip(0, 1)
    u, gaps = u[gaps > 0.45 / constants.SWEEP_PARTS], gaps[gaps > 0.45 / constants.SWEEP_PARTS]
    if not len(u):
        return None
    if len(data.u) < 3 or not any(surrogate.outcomes):
        # A model has nothing to say yet: keep far from the trials and their mirror images.
        values = np.minimum(gaps, 2 * np.minimum(u, 1 - u)[:, 0] + 0.01)
    else:
        values = log_expected_improvement(surrogate, u, incumbent)
        is_slight = incumbent is not None and values.max() < math.log(constants.SWEEP_GAIN)
        if is_slight and len(taken) >= constants.FEWEST_SWEPT:
            return None
    x = readable(
        space.axes[0],
        float(u[values.round(9).argmax(), 0]),
        constants.DIGIT_SLACK / constants.SWEEP_PARTS,
    )
    is_new = x is not None and space.axes[0].position(x) not in taken
    return Proposal((x,), Origin.START) if x is not None and is_new else None
