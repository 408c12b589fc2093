"""The trials that come before there is a model to ask."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.goals.goal import Goal
from asktell._search.model.dataset import Dataset
from asktell._search.policy.exploration import fill_hole
from asktell._search.policy.geometry import measure_slope
from asktell._search.problem import Floats, Origin, Place
from asktell._search.request import Request
from asktell._search.space.distances import SAME, distance_to_nearest


def start_point(request: Request) -> Place | None:
    """Return the user's start, with any values that are held, unless it has been run."""
    space = request.space
    start = request.problem.start
    if start is None:
        return None
    if space.held.any():
        # The start is run once, and not again for each value of a context variable.
        asked = np.concatenate([request.data.trials.points, request.pending_points])
        if (asked == start)[:, ~space.held].all(axis=1).any():
            return None
        start = space.with_held(start)
    is_allowed = space.contains(np.array([start]))[0]
    return start if is_allowed and request.may_ask(start) else None


def initial_on_line(data: Dataset, taken: Floats) -> Place | None:
    """Return the next even point of one variable that is not near a position taken already."""
    space = data.space
    seed = data.problem.seed
    design = np.array(constants.LINE_DESIGN)
    if len(taken) >= len(design):
        return None
    spacing = design.min()
    if seed:
        design += np.random.default_rng(seed).uniform(-spacing, spacing)
    for u in design[:, None]:
        x = space.decode(u, constants.DIGIT_SLACK * spacing)
        if x and (np.abs(taken - space.positions(np.array([x]))) > spacing / 2).all():
            return x
    return None


def given_start(request: Request) -> Floats | None:
    """Return the position of the user's start, or of what serves as one.

    That is the best of the trials that the user gave before the search had chosen any.
    """
    data = request.data
    space = request.space
    problem = request.problem
    if problem.start is not None:
        return next(iter(space.project(space.positions(np.array([problem.start])))), None)
    trials = data.trials
    given = int(np.append(trials.is_own, True).argmax())
    rows = np.flatnonzero(~trials.is_outside[:given])
    if len(rows):
        return np.asarray(data.u[rows[np.lexsort((trials.value[rows], -trials.ended[rows]))[0]]])
    if problem.queued is not None:
        return np.asarray(space.positions(np.array([problem.queued]))[0])
    return None


def _on_sphere(request: Request, centre: Floats, radius: float) -> Place | None:
    """Return the centre, or else the point of a sphere round it that is furthest from any trial."""
    space = request.space
    radii = np.full((len(request.sample), 1), radius if len(request.taken) else 0.0)
    moved = space.on_spheres(centre, radii, request.rng)
    sphere = space.project(np.where(space.ordered, moved, request.sample))
    return request.best_of(sphere, request.gaps(sphere))


def _past_failure(request: Request, start: Floats) -> Place | None:
    """The start has failed, but it is still the best guess: try ever wider spheres round it."""
    turns = len(request.taken) / (request.space.size + 1)
    radius = constants.START_STEP * 2**turns
    return _on_sphere(request, start, radius) if radius < constants.RING else None


def _wide_design(goal: Goal, request: Request, start: Floats) -> Place | None:
    """Return a point on a sphere round the start. While trials fail there, the sphere shrinks."""
    data = request.data
    has_failed = data.valueless[data.trials.has_origin(Origin.START)]
    failures = int(has_failed.sum())
    halvings = min(failures, max(2 * failures - len(has_failed) + 1, 0))
    is_complete = len(request.taken) - data.valueless.sum() >= _design_size(goal)
    if is_complete or halvings > constants.MOST_HALVINGS:
        return None
    return _on_sphere(request, start, constants.WIDE_START_STEP * 0.5**halvings)


def _round_start(goal: Goal, request: Request, start: Floats) -> Place | None:
    """Exact values show each slope in one short step. Noisy or listed ones need a longer base."""
    data = request.data
    space = request.space
    at_start = distance_to_nearest(space, data.u, start[None]) < SAME
    if at_start.any() and data.valueless[at_start].all():
        working = np.flatnonzero(~data.valueless & ~data.trials.is_outside)
        if not len(working):
            return _past_failure(request, start)
        start = data.u[working[0]]
    if _is_noisy(goal) or space.is_listed or data.is_inferred:
        return _wide_design(goal, request, start)
    has_descended = data.trials.has_origin(Origin.LOCAL).any()
    has_enough = request.problem.start is None and (~data.trials.is_own).sum() > space.size
    if has_descended or has_enough:
        return None
    return measure_slope(request, start, constants.START_STEP, space.movable)


def _is_noisy(goal: Goal) -> bool:
    return any(each.data.noisy for each in goal.output_models)


def _design_size(goal: Goal) -> int:
    return (2 if _is_noisy(goal) else 1) * goal.space.size + 1


def _round_middle(goal: Goal, request: Request) -> Place | None:
    space = request.space
    if space.ordered.tolist() == [True]:
        x = initial_on_line(request.data, request.taken)
        if x:
            return x
    if len(request.taken) >= _design_size(goal):
        return None
    has_slopes = goal.descends_first and not (request.data.noisy or space.is_listed)
    is_close = has_slopes and space.size <= constants.FEW_VARIABLES
    radius = constants.FIRST_STEP if is_close else constants.RING
    return _on_sphere(request, np.full(space.size, 0.5), radius)


def initial_point(goal: Goal, request: Request) -> Place | None:
    """Return the next point of a design round the start, or with no start round the middle."""
    start = given_start(request)
    return _round_middle(goal, request) if start is None else _round_start(goal, request, start)


def point_without_model(request: Request) -> Place | None:
    """Fill holes for as long as a model could say nothing of the next point."""
    pending = len(request.pending)
    has_model = (request.data.trials.ended > 0).sum() > 1
    if has_model and pending < max(constants.MOST_PENDING, request.space.size + 1):
        return None
    is_hopeless = request.effort_spent >= constants.FEWEST_SEEKING and not pending
    return None if is_hopeless else fill_hole(request)
