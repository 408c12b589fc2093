"""Global steps: which open interval to try first, and where. They affect speed, not the stop."""

from __future__ import annotations

import numpy as np

from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.lipschitz.sites import Sites, with_pending_points
from asktell._search.problem import Floats
from asktell._search.space.axis import Axis

# The target lies this far below the best value, in y, so that steps do not crowd the best point.
# The second number is for an interval that holds the edge of the feasible region.
_AMBITION = 0.03
_AMBITION_AT_EDGE = 0.2
# Upward curvature at its ends, and its width, each lower an interval's score with these weights.
_BEND_CREDIT = 2.2
_WIDTH_CREDIT = 12.0
# The score is divided by the first on a constraint, and multiplied by the second across an edge.
_CONSTRAINT_DISCOUNT = 1.9
_EDGE_DISCOUNT = 0.87
# On a constraint, the score grows by this times the height of the objective nearby.
_POOR_NEIGHBOURS = 11.0
# Across an edge, the reach is the width less the first share of `Survey.blocked`. The trial goes
# the second share of that reach from the anchor.
_BLOCKED = 0.6
_INTO_EDGE = 0.76
# A trial stays this share of the width away from both ends.
_CLEAR_OF_ENDS = 0.2


def global_steps(survey: Survey, clearance: float) -> tuple[Floats, Floats]:
    """Return each interval's score, of which the lowest goes first, and the position to try.

    The score is roughly the slope that the function would need to get below the level to beat.
    Between two sites of one function, the position keeps `clearance` from both if it can, since a
    closer trial would cover less of the range.
    """
    u = survey.sites.u
    y = survey.y
    width = survey.width
    ambition = np.where(survey.on_objective, _AMBITION, 0.0)
    left = np.sqrt(y[:-1] + ambition)
    right = np.sqrt(y[1:] + ambition)
    bend = np.where(np.isnan(survey.y_bend), 0.0, survey.y_bend)
    between = (left + right) ** 2 / width - _BEND_CREDIT * (bend[:-1] + bend[1:]) / 2 * width
    reach = width - _BLOCKED * survey.blocked
    ambition_at_edge = np.where(survey.on_objective, _AMBITION_AT_EDGE, 0.0)
    onward = _EDGE_DISCOUNT * (y[survey.anchor] + ambition_at_edge) / reach
    score = np.where(survey.same, between, onward)
    penalty: Floats | float = 0.0
    if survey.best is not None:
        # A new feasible piece is worth less where the objective is poor on both sides of it.
        feasible = survey.sites.index == survey.sites.index[survey.best]
        penalty = _POOR_NEIGHBOURS * np.interp(u[:-1] + width / 2, u[feasible], y[feasible])
    score = np.where(survey.on_objective, score, score / _CONSTRAINT_DISCOUNT + penalty)

    inward = _INTO_EDGE * reach / width
    share = np.where(
        survey.same,
        (left + 1e-100) / (left + right + 2e-100),
        np.where(survey.from_left, inward, 1 - inward),
    )
    clear_share = np.where(survey.same, np.minimum(0.5, clearance / width), 0.0)
    least = np.maximum(_CLEAR_OF_ENDS, clear_share)
    share = np.minimum(np.maximum(share, least), 1 - least)
    return score - _WIDTH_CREDIT * width, u[:-1] + share * width


def with_guesses(survey: Survey, axis: Axis, busy: Floats) -> Sites:
    """Return the sites with a guessed one at each pending point.

    Between two sites of one function the guess is interpolated. Otherwise it copies the anchor.
    """
    sites = survey.sites
    x, u, piece = with_pending_points(sites, axis, busy)
    left = np.append(piece, len(survey.width) - 1)
    real = np.minimum(np.searchsorted(sites.u, u), len(sites.u) - 1)
    is_real = sites.u[real] == u
    source = np.where(is_real, real, survey.anchor[left])
    on_chord = survey.same[left] & ~is_real
    z = np.where(on_chord, np.interp(u, sites.u, survey.z), survey.z[source])
    return Sites(x, u, sites.index[source], z, sites.order[source], sites.is_global[source])
