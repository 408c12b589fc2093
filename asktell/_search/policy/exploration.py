"""Steps beyond the trust region: global steps, discrete neighbours, and space-filling steps."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.coverage import log_coverage
from asktell._search.acquisition.maximize import Ranking, maximize
from asktell._search.goals.goal import Goal
from asktell._search.policy.choosing import NO_STEP, Step, choose
from asktell._search.problem import Floats, Place
from asktell._search.request import Request
from asktell._search.space.distances import distance_to_nearest

# Added to a log acquisition value, this puts a position behind all others.
_EXCLUDED = -1e6


def global_step(goal: Goal, request: Request, inflation: float = 1.0, away: float = 0.0) -> Step:
    """Return the step that maximizes the goal's global acquisition function.

    The model's standard deviations are multiplied by `inflation`, and positions within `away` of
    the best point rank last.
    """
    space = request.space
    acquisition = goal.acquisition(request, inflation, goal.margin)

    def log_gain(u: Floats) -> Floats:
        values = acquisition.log_gain(u)
        if not acquisition.is_costly:
            values = values + request.log_penalty_near_pending(u, acquisition.crowding)
        return values

    def log_gain_if_apart(u: Floats) -> Floats:
        values = log_gain(u)
        if away:
            is_near_best = distance_to_nearest(space, u, goal.centre[None]) < away
            values = np.where(is_near_best, values + _EXCLUDED, values)
        if acquisition.spacing:
            is_near_trial = request.gaps(u) < acquisition.spacing
            values = np.where(is_near_trial, values + _EXCLUDED, values)
        return values

    rounds = 0 if acquisition.is_costly else constants.GLOBAL_ROUNDS
    candidates = acquisition.candidates
    ranking = maximize(
        space, log_gain_if_apart, candidates, constants.OTHER_REGION_DISTANCE, rounds, request.rng
    )
    # `away` and `spacing` are only approximate, so the rounded point need not respect them.
    return choose(request, acquisition, ranking, log_gain, goal.finest_digit, is_coarse=True)


def best_neighbour(goal: Goal, request: Request, inflation: float = 1.0) -> tuple[Step, float]:
    """Return the best change of one discrete variable, and its gain in the model's own units."""
    near = request.space.neighbours(goal.centre)
    if not len(near):
        return NO_STEP, 0.0
    acquisition = goal.acquisition(request, inflation, 0.0)
    ranking = Ranking.of(near, acquisition.log_gain(near))
    # Rounding the best point's other values could carry them across a limit.
    found = request.first(ranking.u, goal.finest_digit, is_coarse=False)
    if found is None:
        return NO_STEP, 0.0
    row, x = found
    log_gain = float(ranking.values[row])
    gain = math.exp(min(log_gain + acquisition.log_unit, 700.0))
    return Step(x, gain), math.exp(log_gain)


def space_filling_point(request: Request, wider_than: float = -1.0) -> Place | None:
    """Return the point that best covers the space, further than `wider_than` from every trial."""
    candidates = request.sample[request.gaps(request.sample) > wider_than]
    return request.best_of(candidates, log_coverage(request)(candidates))


def untried_category(goal: Goal, request: Request) -> Place | None:
    """Return a point with a category that no trial has had, or one of the last candidates."""
    unvisited = request.space.unvisited(request.taken, goal.centre, request.sample)
    # Positions with the best point's continuous values go first, and keep all of their digits.
    is_as_best = (np.abs(unvisited - goal.centre) < 1e-12)[:, request.space.continuous].all(axis=1)
    found = request.first(unvisited[is_as_best], goal.finest_digit, is_coarse=False)
    return found[1] if found else request.best_of(unvisited)


def wide_gap(request: Request) -> Place | None:
    """Return a point in a wide gap between trials, if there is only one variable.

    With several variables, unsampled regions shrink too slowly for filling them to find anything.
    """
    if request.space.size > 1:
        return None
    # The middle of a gap is half of its width from the nearest trial.
    widest = 0.5 / (constants.GAPS_PER_RANGE * request.problem.reliability)
    return space_filling_point(request, max(widest, request.space.eps))
