"""The tests that keep an interval open. They alone decide when the search stops.

Every allowance grows without limit with r. docs/reference/methods.md builds the convergence
argument on that.
"""

from __future__ import annotations

import numpy as np

from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.problem import Flags, Floats

# An improvement counts if it exceeds this number times eps times the objective's spread.
TOLERANCE = 0.5
# Widths, in units of 1 / r. No gap wider than the first is left. None narrower than the second is
# split only because it might hide a dip. The third takes its place where a constraint is violated,
# in order to find tiny feasible regions.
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
# A violated constraint may fall this number times r as steeply as its local slope.
_BLOCKING_SLOPE = 1.3


def _reach(survey: Survey, r: float) -> Floats:
    """Return how much of each interval, from its anchor, a violated constraint may leave free."""
    return survey.width - survey.blocked / (_BLOCKING_SLOPE * r)


def may_hide_a_dip(survey: Survey, r: float, eps: float) -> Flags:
    """Return which intervals are too wide, or could hide a dip below the level to beat.

    A dip is a parabola through the trials that is curved no more than is allowed. These are the gap
    and dip tests of docs/reference/methods.md.
    """
    width = survey.width
    reach = _reach(survey, r)
    y = survey.y
    margin = np.where(survey.on_objective, TOLERANCE * eps, 0.0)
    seen = np.fmax(np.abs(survey.y_bend[:-1]), np.abs(survey.y_bend[1:]))
    behind = survey.y_bend[(survey.anchor + np.where(survey.from_left, -1, 1)).clip(0, len(y) - 1)]
    rise = survey.y_rise
    seen_behind = np.where(np.isnan(rise), 0.0, np.abs(behind))
    seen = np.where(survey.same, seen, seen_behind)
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
    """Return whether the descent into each interval, r times as steep, could beat the level.

    This is ALT's cone test. It finds kinks, cusps and the edges of constraints, at any width.
    """
    rise = survey.rise
    is_best = survey.anchor == survey.best
    # With no neighbour behind the anchor, borrow a slope; with none to borrow, assume the worst.
    # Between two objective values, away from the best, take the paper's characteristic at the
    # interval's own slope: the two cones meet (r - 1) / 2 of the difference below the anchor.
    share = np.where(survey.on_objective, (r - 1) / (2 * r), 0.0)
    share = np.where(is_best, 1.0, share)
    borrowed = np.where(survey.same, np.abs(survey.slope) * share, survey.steepest)
    lone = np.isnan(rise)
    fall = r * np.where(lone, borrowed, rise) * _reach(survey, r)
    unknown = lone & ~survey.same & (is_best | ~(borrowed > 0))
    margin = np.where(survey.on_objective, tolerance, 0.0)
    return np.asarray(unknown | (survey.z[survey.anchor] + margin < fall))
