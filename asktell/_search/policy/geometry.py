"""Steps along the variables, until the trials round a point show its slope in every direction.

They make the initial design round a start, and make a local model sound before it is believed.
The trials are then *poised* for linear interpolation (Conn, Scheinberg and Vicente, 2009).
"""

from __future__ import annotations

import numpy as np

from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Flags, Floats, Place
from asktell._search.request import Request

# Trials within this many steps of the point count as near it.
_NEAR = 3.0
# A direction is covered once the near trials reach this share of a step along it.
_COVERED = 0.1
# If steps fail this many times more often than they work, shorter ones are tried,
_PATIENCE = 2
# by this factor, and up to so many times.
_SHORTER = 0.25
_LENGTHS = 4


def _stencil(request: Request, centre: Floats, length: float, among: Flags) -> Floats:
    """Return the allowed moves of about a length up and down each variable, and at least a step."""
    space = request.space
    lengths = np.maximum(length, space.least_moves(centre))
    moves = np.diag(lengths)[among & space.present(centre)]
    if request.problem.seed:
        moves *= np.random.default_rng(request.problem.seed).choice([-1, 1], (len(moves), 1))
    else:
        # The way towards the middle goes first.
        moves *= np.where(centre > 0.5, -1, 1)
    moves = space.project(centre + np.concatenate([moves, -moves])) - centre
    return np.asarray(moves[np.linalg.norm(moves / lengths, axis=1) > _COVERED])


def _unexplored(request: Request, centre: Floats, length: float, among: Flags) -> Floats | None:
    """Return the untried positions that would add to the slopes known, the most useful first.

    None means that steps of this length fail too often.
    """
    data = request.data
    space = request.space
    stencil = _stencil(request, centre, length, among)
    if not len(stencil):
        return stencil
    unit = np.maximum(length, space.least_moves(centre))
    moves = (request.taken - centre) / unit
    sizes = np.linalg.norm(moves, axis=1)
    differs_otherwise = (moves != 0)[:, ~space.ordered].any(axis=1)
    is_near = (sizes <= _NEAR) & ~differs_otherwise
    waiting = np.ones(len(request.pending), dtype=bool)
    at_centre = sizes[: len(data.u)] < 1e-6
    depth = int(data.depths[at_centre].max(initial=1))
    is_informative = np.append(data.depths >= depth, waiting)
    has_failed = np.append(data.valueless, ~waiting)
    is_this_long = is_near & (sizes > 2 * _SHORTER)
    has_worked = np.append(~data.valueless, ~waiting)
    if (has_failed & is_this_long).sum() >= (has_worked & is_this_long).sum() + _PATIENCE:
        return None

    _, spans, basis = np.linalg.svd(stencil / unit, full_matrices=False)
    basis = basis[spans > _COVERED]
    known = moves[is_near & is_informative] @ basis.T
    strengths, ways = np.linalg.eigh(known.T @ known)
    unknown = ways[:, strengths < _COVERED**2].T @ basis
    novelty = np.linalg.norm(stencil / unit @ unknown.T, axis=1).round(2)
    apart = np.linalg.norm(stencil[:, None] / unit - moves[is_near], axis=2)
    is_untried = apart.min(axis=1, initial=np.inf) > _COVERED
    is_useful = is_untried & (novelty > _COVERED / np.sqrt(len(basis)))
    order = np.argsort(-novelty.clip(max=1), kind="stable")
    return np.asarray(centre + stencil[order[is_useful[order]]])


def slope_steps(request: Request, centre: Floats, length: float, among: Flags) -> Floats:
    """Return where a trial would measure an unknown slope. `length` is a share of each range."""
    for _ in range(_LENGTHS):
        found = _unexplored(request, centre, length, among)
        if found is not None:
            return found
        length *= _SHORTER
    return request.nowhere


def measure_slope(
    request: Request, centre: Floats, length: float, among: Flags, limits: Surrogate | None = None
) -> Place | None:
    """Return the first of the `slope_steps`, preferring those that are likely to be feasible."""
    u = slope_steps(request, centre, length, among)
    if limits and len(u):
        is_unlikely = log_feasibility(limits, u[:2]) < np.log(0.5)
        if is_unlikely[0]:
            u = u[np.argsort(np.append(is_unlikely, np.ones(len(u[2:]))), kind="stable")]
    found = request.first(u, min(request.space.eps, length), is_coarse=False)
    return found[1] if found else None
