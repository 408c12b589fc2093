"""The trials that come before there is a model to ask."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.model.surrogate import Dataset
from asktell._search.policy.exploration import fill_hole
from asktell._search.policy.request import Request
from asktell._search.problem import Floats, Origin, Proposal


def initial_on_line(data: Dataset, taken: Floats) -> Proposal | None:
    """Return the next even point of one variable that is not near a position taken already."""
    space, seed, design = data.space, data.problem.seed, np.array(constants.LINE_DESIGN)
    spacing = design.min()
    shift = np.random.default_rng(seed).uniform(-spacing, spacing) if seed else 0.0
    for u in design[:, None] + shift if len(taken) < len(design) else ():
        x = space.decode(u, constants.DIGIT_SLACK * spacing)
        if x and (np.abs(taken - space.positions(np.array([x]))) > spacing / 2).all():
            return Proposal(x, Origin.START)
    return None


def initial_point(request: Request, count: int, radius: float = constants.RING) -> Proposal | None:
    """Return the middle, and then points far apart on a sphere round it, up to `count` trials.

    After that, fill holes for as long as a model could say nothing of the next point.
    """
    space, trials, pending = request.space, request.data.trials, len(request.pending)
    is_line = space.ordered.tolist() == [True]
    if is_line and (proposal := initial_on_line(request.data, request.taken)):
        return proposal
    if len(request.taken) < count:
        moves = request.rng.normal(size=request.sample.shape)
        moves *= radius / np.sqrt((moves**2).mean(axis=1))[:, None]
        ring = space.project(
            np.where(space.ordered, 0.5 + moves * bool(len(request.taken)), request.sample)
        )
        if proposal := request.best_of(ring, request.gaps(ring), Origin.START):
            return proposal
    elif (trials.ended > 0).sum() > 1 and pending < constants.MOST_PENDING:
        return None
    is_hopeless = request.seeking_effort >= constants.FEWEST_SEEKING and not pending
    return None if is_hopeless else fill_hole(request, Origin.START)
