"""Steps along the variables, until the trials round a point show its slope in every direction.

These steps form the initial design round a start, and check a local model before the descent ends.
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
# Shorter steps are tried once the failed steps outnumber the others by this many.
_EXCESS_FAILURES = 2
# The factor by which they are shortened.
_SHORTER = 0.25
# The most step lengths that are tried.
_MOST_LENGTHS = 4


def _stencil(request: Request, centre: Floats, length: float, among: Flags) -> Floats:
    """Return the allowed moves up and down each variable that `among` marks, as rows.

    Each is about `length` long, or one step of a stepped variable if that is longer.
    """
    space = request.space
    lengths = np.maximum(length, space.least_moves(centre))
    moves = np.diag(lengths)[among & space.present(centre)]
    if request.problem.seed:
        moves *= np.random.default_rng(request.problem.seed).choice([-1, 1], (len(moves), 1))
    else:
        # The direction towards the middle goes first.
        moves *= np.where(centre > 0.5, -1, 1)
    moves = space.project(centre + np.concatenate([moves, -moves])) - centre
    return np.asarray(moves[np.linalg.norm(moves / lengths, axis=1) > _COVERED])


def _unmeasured(request: Request, centre: Floats, length: float, among: Flags) -> Floats | None:
    """Return the untried positions that would measure an unknown slope, the most useful first.

    A direction is unknown if the nearby trials hardly extend along it. The result is None if steps
    of this length fail too often.
    """
    data = request.data
    space = request.space
    stencil = _stencil(request, centre, length, among)
    if not len(stencil):
        return stencil
    unit = np.maximum(length, space.least_moves(centre))
    moves = (request.taken - centre) / unit
    sizes = np.linalg.norm(moves, axis=1)
    has_other_category = (moves != 0)[:, ~space.ordered].any(axis=1)
    is_near = (sizes <= _NEAR) & ~has_other_category
    # A trial shows a slope only if it told as many stages as the centre did. A pending one is
    # assumed to, but counts as neither a failure nor a success.
    is_pending = np.ones(len(request.pending), dtype=bool)
    at_centre = sizes[: len(data.u)] < 1e-6
    depth = int(data.depths[at_centre].max(initial=1))
    is_informative = np.append(data.depths >= depth, is_pending)
    has_failed = np.append(data.valueless, ~is_pending)
    has_worked = np.append(~data.valueless, ~is_pending)
    is_this_long = is_near & (sizes > 2 * _SHORTER)
    if (has_failed & is_this_long).sum() >= (has_worked & is_this_long).sum() + _EXCESS_FAILURES:
        return None

    # Find a basis of the allowed moves, and the directions in it that no known move covers.
    _, spans, basis = np.linalg.svd(stencil / unit, full_matrices=False)
    basis = basis[spans > _COVERED]
    known = moves[is_near & is_informative] @ basis.T
    strengths, directions = np.linalg.eigh(known.T @ known)
    unknown = directions[:, strengths < _COVERED**2].T @ basis
    novelty = np.linalg.norm(stencil / unit @ unknown.T, axis=1).round(2)
    apart = np.linalg.norm(stencil[:, None] / unit - moves[is_near], axis=2)
    is_untried = apart.min(axis=1, initial=np.inf) > _COVERED
    is_useful = is_untried & (novelty > _COVERED / np.sqrt(len(basis)))
    order = np.argsort(-novelty.clip(max=1), kind="stable")
    return np.asarray(centre + stencil[order[is_useful[order]]])


def slope_steps(request: Request, centre: Floats, length: float, among: Flags) -> Floats:
    """Return the positions at which a trial would measure an unknown slope at `centre`.

    `length` is a share of each range, and is shortened where such steps fail. `among` marks the
    variables that may move.
    """
    for _ in range(_MOST_LENGTHS):
        found = _unmeasured(request, centre, length, among)
        if found is not None:
            return found
        length *= _SHORTER
    return request.no_positions


def measure_slope(
    request: Request, centre: Floats, length: float, among: Flags, limits: Surrogate | None = None
) -> Place | None:
    """Return the first of the `slope_steps` that can be asked, or None.

    The second goes before the first if only the second is likely to be feasible by `limits`.
    """
    u = slope_steps(request, centre, length, among)
    if limits and len(u):
        is_unlikely = log_feasibility(limits, u[:2]) < np.log(0.5)
        if is_unlikely.tolist() == [True, False]:
            u = u[[1, 0, *range(2, len(u))]]
    found = request.first(u, min(request.space.eps, length), is_coarse=False)
    return found[1] if found else None
