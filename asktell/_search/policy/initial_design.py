"""The trials that come before there is a model to ask."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.policy.exploration import fill_hole
from asktell._search.policy.request import Request
from asktell._search.problem import Origin, Proposal


def initial_point(request: Request, count: int) -> Proposal | None:
    """Return the middle, and then points far apart on a sphere round it, up to `count` trials.

    After that, fill holes for as long as a model could say nothing of the next point.
    """
    space, trials, pending = request.space, request.data.trials, len(request.pending)
    if len(request.taken) < count:
        moves = request.rng.normal(size=request.sample.shape)
        moves *= constants.RING / np.sqrt((moves**2).mean(axis=1))[:, None]
        ring = space.project(
            np.where(space.ordered, 0.5 + moves * bool(len(request.taken)), request.sample)
        )
        if proposal := request.best_of(ring, request.gaps(ring), Origin.START):
            return proposal
    elif (trials.ended > 0).sum() > 1 and pending < constants.MOST_PENDING:
        return None
    is_hopeless = request.seeking_effort >= constants.FEWEST_SEEKING and not pending
    return None if is_hopeless else fill_hole(request, Origin.START)
