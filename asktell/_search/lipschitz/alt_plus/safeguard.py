"""The tests that keep an interval open. They alone decide when the search stops.

Every allowance grows without limit with r. docs/method.md builds the convergence argument on that.
"""

from __future__ import annotations

import numpy as np

from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.problem import Flags, Floats

# An improvement counts if it exceeds this many eps of the objective's spread.
TOLERANCE = 0.5
# In units of 1 / r: no wider gap is left, and no narrower one is split on suspicion alone.
# Where a constraint is violated the search looks closer, for tiny feasible pieces.
_WIDEST = 1 / 10
NARROWEST = 1 / 35
_NARROWEST_INFEASIBLE = 1 / 55
# The curvature allowed, in units of r squared: multiples of the bend seen at the interval and of
# the function's typical bend, on top of a floor for features that no trial has shown yet.
_LOCAL = 0.42
_TYPICAL = 1.2
_UNSEEN = 105.0
_UNSEEN_IN_CONSTRAINT = 87.0
# Towards an edge there is a trial on one side only, so more is allowed.
_ONE_SIDED = 1.2
_BLOCKING_SLOPE = 1.3


def _reach(survey: Survey, r: float) -> Floats:
    """How much of each interval, from its anchor, is not surely blocked by a constraint."""
    return survey.width - survey.blocked / (_BLOCKING_SLOPE * r)


def may_hide_a_dip(survey: Survey, r: float, eps: float) -> Flags:
    """Whether a curve through the trials, bent no more than allowed, could beat the level."""
    width = survey.width
    reach = _reach(survey, r)
    y = survey.y
    margin = TOLERANCE * eps * survey.on_objective
    seen = np.fmax(np.abs(survey.y_bend[:-1]), np.abs(survey.y_bend[1:]))
    behind = survey.y_bend[(survey.anchor + np.where(survey.from_left, -1, 1)).clip(0, len(y) - 1)]
    rise = survey.y_rise
    seen = np.where(survey.same, seen, np.where(np.isnan(rise), 0.0, np.abs(behind)))
    unseen = np.where(survey.on_objective, _UNSEEN, _UNSEEN_IN_CONSTRAINT)
    allowed = r * r * (np.fmax(_LOCAL * seen, _TYPICAL * survey.typical_bend) + unseen)
    # The parabola through both ends that just touches the level has this bend, times width^2.
    between = (np.sqrt(y[:-1] + margin) + np.sqrt(y[1:] + margin)) ** 2
    onward = (y[survey.anchor] + margin - np.where(np.isnan(rise), 0.0, rise) * reach) / _ONE_SIDED
    dips = np.where(survey.same, between, onward) < allowed * reach**2
    # "No feasible point" is a strong claim, so until one is found every gap is suspect.
    suspect = dips | (survey.best is None)
    plain = survey.same & survey.on_objective
    narrowest = np.where(plain, NARROWEST, _NARROWEST_INFEASIBLE)
    return np.asarray((width > _WIDEST / r) | (suspect & (width > narrowest / r)))


def may_keep_falling(survey: Survey, r: float, tolerance: float) -> Flags:
    """Whether the descent into each interval, r times as steep, could beat the level.

    This is ALT's cone. It finds kinks, cusps and edges, at any width.
    """
    rise = survey.rise
    is_best = survey.anchor == survey.best
    # With no neighbour behind the anchor, borrow a slope; with none to borrow, assume the worst.
    # Between two objective values, away from the best, take the paper's characteristic at the
    # interval's own slope: the two cones meet (r - 1) / 2 of the difference below the anchor.
    share = np.where(is_best, 1.0, survey.on_objective * (r - 1) / (2 * r))
    borrowed = np.where(survey.same, np.abs(survey.slope) * share, survey.steepest)
    lone = np.isnan(rise)
    fall = r * np.where(lone, borrowed, rise) * _reach(survey, r)
    unknown = lone & ~survey.same & (is_best | ~(borrowed > 0))
    return np.asarray(unknown | (survey.z[survey.anchor] + tolerance * survey.on_objective < fall))
