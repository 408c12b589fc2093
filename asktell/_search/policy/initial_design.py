"""The initial design: the trials that come before there is a surrogate model."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.goals.goal import Goal
from asktell._search.model.dataset import Dataset
from asktell._search.policy.exploration import space_filling_point
from asktell._search.policy.geometry import measure_slope
from asktell._search.problem import Floats, Origin, Place
from asktell._search.request import Request
from asktell._search.space.distances import SAME, distance_to_nearest


def start_point(request: Request) -> Place | None:
    """Return the user's start with any held values put in, unless it may not be asked again."""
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
    """Return the next point of the evenly spaced design for one variable, or None.

    Points near a position in `taken` are skipped. A nonzero seed shifts the whole design.
    """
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
    """Return the position of the user's start, or None if there is none.

    Without an explicit start, it is the best of the trials that the user gave before the search had
    chosen any, or else the trial that the user queued first.
    """
    data = request.data
    space = request.space
    problem = request.problem
    if problem.start is not None:
        allowed = space.project(space.positions(np.array([problem.start])))
        return np.asarray(allowed[0]) if len(allowed) else None
    trials = data.trials
    own = np.flatnonzero(trials.is_own)
    n_given = own[0] if len(own) else len(trials)
    rows = np.flatnonzero(~trials.is_outside[:n_given])
    if len(rows):
        # The best is the one that got through most stages, and then has the least value.
        order = np.lexsort((trials.value[rows], -trials.ended[rows]))
        return np.asarray(data.u[rows[order[0]]])
    if problem.queued is not None:
        return np.asarray(space.positions(np.array([problem.queued]))[0])
    return None


def _on_sphere(request: Request, centre: Floats, radius: float) -> Place | None:
    """Return the point of a sphere that is furthest from any trial.

    The very first trial goes to the sphere's centre instead.
    """
    space = request.space
    radii = np.full((len(request.sample), 1), radius if len(request.taken) else 0.0)
    moved = space.on_spheres(centre, radii, request.rng)
    sphere = space.project(np.where(space.ordered, moved, request.sample))
    return request.best_of(sphere, request.gaps(sphere))


def _after_failed_start(request: Request, start: Floats) -> Place | None:
    """Return a point on ever wider spheres round a start that failed.

    The start is still the best guess. The radius doubles with every d + 1 trials.
    """
    doublings = len(request.taken) / (request.space.size + 1)
    radius = constants.START_STEP * 2**doublings
    if radius >= constants.WIDEST_SPHERE_AFTER_FAILURE:
        return None
    return _on_sphere(request, start, radius)


def _wide_design(goal: Goal, request: Request, start: Floats) -> Place | None:
    """Return a point on a sphere round the start. While trials fail there, the sphere shrinks."""
    data = request.data
    has_failed = data.valueless[data.trials.has_origin(Origin.START)]
    failures = int(has_failed.sum())
    successes = len(has_failed) - failures
    halvings = min(failures, max(failures - successes + 1, 0))
    is_complete = len(request.taken) - data.valueless.sum() >= _design_size(goal)
    if is_complete or halvings > constants.MOST_HALVINGS:
        return None
    return _on_sphere(request, start, constants.WIDE_START_STEP * 0.5**halvings)


def _around_start(goal: Goal, request: Request, start: Floats) -> Place | None:
    """Return the next point of the design round a start, or None if the design is complete.

    Exact values show each slope in one short step. Noisy values and discrete spaces need the wide
    design. If the start failed, the first trial that gave a value takes its place.
    """
    data = request.data
    space = request.space
    at_start = distance_to_nearest(space, data.u, start[None]) < SAME
    if at_start.any() and data.valueless[at_start].all():
        working = np.flatnonzero(~data.valueless & ~data.trials.is_outside)
        if not len(working):
            return _after_failed_start(request, start)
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
    """Return the number of points in a design on a sphere: d + 1, or 2 d + 1 under noise."""
    return (2 if _is_noisy(goal) else 1) * goal.space.size + 1


def _around_middle(goal: Goal, request: Request) -> Place | None:
    """Return the next point of the design round the middle, or None if the design is complete."""
    space = request.space
    if space.ordered.tolist() == [True]:
        x = initial_on_line(request.data, request.taken)
        if x:
            return x
    if len(request.taken) >= _design_size(goal):
        return None
    has_slopes = goal.descends_first and not (request.data.noisy or space.is_listed)
    is_close = has_slopes and space.size <= constants.MOST_VARIABLES_FOR_CLOSE_DESIGN
    radius = constants.MIDDLE_STEP if is_close else constants.WIDE_MIDDLE_STEP
    return _on_sphere(request, np.full(space.size, 0.5), radius)


def initial_point(goal: Goal, request: Request) -> Place | None:
    """Return the next point of a design round the start, or with no start round the middle."""
    start = given_start(request)
    return _around_middle(goal, request) if start is None else _around_start(goal, request, start)


def point_without_model(request: Request) -> Place | None:
    """Return a space-filling point, if a model could say nothing about the next trial.

    That is so while fewer than two trials have a result, or while very many are pending. After too
    many trials with no model, and with none pending, the search gives up.
    """
    pending = len(request.pending)
    has_model = (request.data.trials.ended > 0).sum() > 1
    if has_model and pending < max(constants.MOST_PENDING, request.space.size + 1):
        return None
    is_hopeless = request.effort_spent >= constants.FEWEST_FEASIBILITY_TRIALS and not pending
    return None if is_hopeless else space_filling_point(request)
