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


def start_point(request: Request) -> Place | None:
    """Return the user's start, unless it has been run or cannot be asked for now."""
    start = request.problem.start
    if start is None or not request.space.contains(np.array([start]))[0]:
        return None
    return start if request.may_ask(start) else None


def initial_on_line(data: Dataset, taken: Floats) -> Place | None:
    """Return the next even point of one variable that is not near a position taken already."""
    space, seed = data.space, data.problem.seed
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


def _anchor(goal: Goal, request: Request) -> Floats | None:
    """Return the position of the user's start, or of what serves as one.

    That is the best of the trials that the user gave before the search had chosen any.
    """
    data, space = request.data, request.space
    if request.problem.start is not None:
        return next(iter(space.project(space.positions(np.array([request.problem.start])))), None)
    given = int(np.append(data.trials.is_own, True).argmax())
    rows = np.flatnonzero(~data.trials.is_outside[:given] & (data.trials.ended[:given] > 0))
    if len(rows):
        ranks = np.lexsort((data.trials.value[rows], -data.trials.ended[rows]))
        return np.asarray(data.u[rows[ranks[0]]])
    if request.problem.queued is not None and not given:
        return np.asarray(space.positions(np.array([request.problem.queued]))[0])
    return None


def _on_sphere(request: Request, centre: Floats, radius: float) -> Place | None:
    """Return the centre, or else the point of a sphere round it that is furthest from any trial."""
    space = request.space
    moves = request.rng.normal(size=request.sample.shape)
    moves *= radius / np.sqrt((moves**2).mean(axis=1, keepdims=True))
    if not len(request.taken):
        moves[:] = 0.0
    sphere = space.project(np.where(space.ordered, centre + moves, request.sample))
    return request.best_of(sphere, request.gaps(sphere))


def _round_start(goal: Goal, request: Request, anchor: Floats) -> Place | None:
    """Exact values show each slope in one short step. Noisy or listed ones need a longer base."""
    data, space = request.data, request.space
    if data.noisy or space.is_listed or not goal.has_exact_merits:
        own = data.trials.has_origin(Origin.START)
        surplus = int(data.valueless[own].sum()) - int((~data.valueless[own]).sum())
        if len(request.taken) - data.valueless.sum() >= _design_size(goal) or surplus > constants.MOST_HALVINGS:
            return None
        radius = constants.NOISY_START_STEP * 0.5 ** min(data.valueless[own].sum(), max(surplus + 1, 0))
        return _on_sphere(request, anchor, radius)
    has_descended = data.trials.has_origin(Origin.LOCAL).any()
    has_enough = request.problem.start is None and (~data.trials.is_own).sum() > space.size
    if has_descended or has_enough:
        return None
    return measure_slope(request, anchor, constants.START_STEP, space.movable)


def _design_size(goal: Goal) -> int:
    is_noisy = any(each.data.noisy for each in goal.output_models)
    return (2 if is_noisy else 1) * goal.space.size + 1


def _round_middle(goal: Goal, request: Request) -> Place | None:
    space = request.space
    if space.ordered.tolist() == [True]:
        x = initial_on_line(request.data, request.taken)
        if x:
            return x
    if len(request.taken) >= _design_size(goal):
        return None
    is_wide = request.data.noisy or space.is_listed or not goal.descends_first
    is_wide = is_wide or space.size > constants.FEW_VARIABLES
    radius = constants.RING if is_wide else constants.FIRST_STEP
    return _on_sphere(request, np.full(space.size, 0.5), radius)


def initial_point(goal: Goal, request: Request) -> Place | None:
    """Return the next point of a design round the start, or with no start round the middle."""
    anchor = _anchor(goal, request)
    return _round_middle(goal, request) if anchor is None else _round_start(goal, request, anchor)


def point_without_model(request: Request) -> Place | None:
    """Fill holes for as long as a model could say nothing of the next point."""
    pending = len(request.pending)
    has_model = (request.data.trials.ended > 0).sum() > 1
    if has_model and pending < max(constants.MOST_PENDING, request.space.size + 1):
        return None
    is_hopeless = request.effort_spent >= constants.FEWEST_SEEKING and not pending
    return None if is_hopeless else fill_hole(request)
