"""Steps by the whole model: where much is expected, where it may be feasible, or a hole."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.acquisition.maximize import Ranking, maximize
from asktell._search.policy.request import Candidate, Request
from asktell._search.problem import Floats, Origin, Proposal
from asktell._search.space.distances import distance_to_nearest, distances

# Added to a log acquisition value, this puts a position behind all others.
EXCLUDED = -1e6
# How many positions stand for the whole space, when holes are measured.
_MOST_COMPARED = 500


def log_penalty_near_pending(request: Request, u: Floats, radius: float) -> Floats:
    """Return the log of what is left of a trial's worth beside those under way.

    This is local penalization (González et al., 2016). Believing their predicted values does not
    keep trials apart where the model is already sure.
    """
    if not len(request.pending):
        return np.zeros(len(u))
    apart = distance_to_nearest(request.space, u, request.pending) / radius
    return np.log(-np.expm1(-(apart**2)) + 1e-300)


def global_step(
    request: Request,
    incumbent: float | None,
    best: Floats | None = None,
    radius: float = 0.0,
    inflation: float = 1.0,
) -> Candidate:
    """Return the point of greatest log expected improvement, beyond `radius` from the best.

    It keeps clear of tried points, as the model may have left out those that crowd together.
    """
    space, candidates = request.space, request.sample
    surrogate = request.surrogate.inflated(inflation)

    def acquisition(u: Floats) -> Floats:
        values = log_expected_improvement(surrogate, u, incumbent)
        values += log_penalty_near_pending(request, u, constants.ELSEWHERE)
        if best is not None and radius:
            values += EXCLUDED * (distance_to_nearest(space, u, best[None]) < radius)
        return values + EXCLUDED * (request.gaps(u) < request.data.close)

    if best is not None:
        candidates = np.concatenate([candidates, space.neighbours(best)])
    ranking = maximize(
        space, acquisition, candidates, constants.ELSEWHERE, constants.GLOBAL_ROUNDS, request.rng
    )
    return request.first(ranking, Origin.GLOBAL)


def best_neighbour(
    request: Request, best: Floats, incumbent: float, inflation: float = 1.0
) -> Candidate:
    """Return the neighbour of the best point that has the greatest log expected improvement."""
    near = request.space.neighbours(best)
    values = log_expected_improvement(request.surrogate.inflated(inflation), near, incumbent)
    return request.first(Ranking.of(near, values), Origin.LOCAL)


def local_search(request: Request, best: Floats, incumbent: float) -> Proposal | None:
    """On a list, return a neighbour of a best point that has stood for d trials, if it has a hope.

    Levels interact more than a few trials can show, so the model undervalues a change of one
    variable. Compare the trust region of Wan et al., arXiv:2102.07188.
    """
    if len(request.data.u) - request.data.leads[0] <= request.space.size:
        return None
    proposal, log_gain = best_neighbour(request, best, incumbent, constants.INFLATION)
    return proposal if log_gain > math.log(constants.NEIGHBOUR_GAIN) else None


def fill_hole(request: Request, origin: Origin, wider_than: float = -1.0) -> Proposal | None:
    """Return the point that brings the space nearest to a trial, as a step of greedy k-means.

    It lies further than `wider_than` from every trial. The widest hole would often be a corner.
    """
    gaps, sample = request.gaps(request.sample), request.sample
    some = request.rng.permutation(len(sample))[:_MOST_COMPARED]
    candidates = sample[gaps > wider_than]
    after = np.minimum(distances(request.space, candidates, sample[some]), gaps[some])
    return request.best_of(candidates, -(after**2).sum(axis=1), origin)


def safeguard(request: Request, best: Floats, *, has_gaps: bool = True) -> Proposal | None:
    """Return what must be tried before a stop, whatever the model says.

    That is what the space calls unvisited, and the wide gaps of one variable. With several
    variables, holes shrink too slowly for filling them to find anything.
    """
    space = request.space
    unvisited = space.unvisited(request.taken, best, request.sample)
    if proposal := request.best_of(unvisited, np.zeros(len(unvisited)), Origin.PROBE):
        return proposal
    if space.size > 1 or not has_gaps:
        return None
    widest = 0.5 / (constants.HOLE_POINTS * request.problem.reliability)
    return fill_hole(request, Origin.PROBE, max(widest, space.eps))


def seek_feasible(request: Request, local: Candidate | None = None) -> Proposal | None:
    """Return the point likeliest to be feasible, and while hope is faint, holes in turn with it.

    `local` is a step from the nearest miss, with the log of its probability.
    """
    found = global_step(request, None)
    found = local if local and local.value > found.value else found
    effort = request.seeking_effort
    if found.value > math.log(constants.FAINT_HOPE) and effort < constants.MOST_SEEKING:
        return found.proposal
    if effort >= constants.FEWEST_SEEKING:
        return safeguard(request, request.sample[0])
    return (found.proposal if len(request.taken) % 2 else None) or fill_hole(request, Origin.PROBE)
