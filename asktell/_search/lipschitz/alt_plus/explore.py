"""Global steps: which open interval to try first, and where. This sets the speed, not the stop."""

from __future__ import annotations

import numpy as np

from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.lipschitz.sites import Sites, with_busy
from asktell._search.problem import Floats
from asktell._search.space.axis import Axis

# Aim this far below the best, as a share of the spread, so as not to crowd it.
_AMBITION = 0.03
_AMBITION_AT_EDGE = 0.2
_BEND_CREDIT = 2.2
_WIDTH_CREDIT = 12.0
_CONSTRAINT_DISCOUNT = 1.9
_EDGE_DISCOUNT = 0.87
_POOR_NEIGHBOURS = 11.0
_BLOCKED = 0.6
_INTO_EDGE = 0.76
_CLEAR_OF_ENDS = 0.2


def global_steps(survey: Survey, clearance: float) -> tuple[Floats, Floats]:
    """For each interval, how unlikely an improvement is, and the position to try.

    The measure is about the slope that the function would need to get below the level. A trial
    nearer than `clearance` to another of its stage would cover less ground than it could.
    """
    u = survey.sites.u
    y = survey.y
    width = survey.width
    left, right = (np.sqrt(ends + _AMBITION * survey.on_objective) for ends in (y[:-1], y[1:]))
    bend = np.where(np.isnan(survey.y_bend), 0.0, survey.y_bend)
    between = (left + right) ** 2 / width - _BEND_CREDIT * (bend[:-1] + bend[1:]) / 2 * width
    reach = width - _BLOCKED * survey.blocked
    onward = _EDGE_DISCOUNT * (y[survey.anchor] + _AMBITION_AT_EDGE * survey.on_objective) / reach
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
    least = np.maximum(_CLEAR_OF_ENDS, np.minimum(0.5, clearance / width) * survey.same)
    share = np.minimum(np.maximum(share, least), 1 - least)
    return score - _WIDTH_CREDIT * width, u[:-1] + share * width


def with_guesses(survey: Survey, axis: Axis, busy: Floats) -> Sites:
    """The sites, and a guess at each busy point: on the chord, or else level with the anchor."""
    sites = survey.sites
    x, u, piece = with_busy(sites, axis, busy)
    left = np.append(piece, len(survey.width) - 1)
    real = np.minimum(np.searchsorted(sites.u, u), len(sites.u) - 1)
    is_real = sites.u[real] == u
    source = np.where(is_real, real, survey.anchor[left])
    on_chord = survey.same[left] & ~is_real
    z = np.where(on_chord, np.interp(u, sites.u, survey.z), survey.z[source])
    return Sites(x, u, sites.index[source], z, sites.order[source], sites.is_global[source])
