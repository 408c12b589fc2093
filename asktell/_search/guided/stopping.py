"""The safeguard: which gaps between trials may be left, and which gains are not worth a trial.

Every allowance shrinks to nothing as r grows. docs/method.md builds the guarantee on that.
Widths here are shares of the range, times r.
"""

from __future__ import annotations

import numpy as np

from asktell._search.axis import Flags, Floats
from asktell._search.guided.gaps import untried_ends
from asktell._search.plus.survey import Survey
from asktell._search.sites import Sites

# The widest gap against the model's margin. A narrow well leaves a trace at its neighbours, which
# spoils the model's predictions and so its margins. At the default r, the last two are just over a
# quarter and a half of the sweep's spacing.
_MARGINS, _GAPS = np.log([0.3, 1, 3, 6]), (0.01, 0.02, 0.052, 0.106)
WIDEST = _GAPS[-1]
# Feasible slivers lie where the first violated constraint changes, so less is allowed there.
_AT_A_CHANGE = 0.7
NARROWEST = _GAPS[0] * _AT_A_CHANGE / 2
# Values that lie on a line or a parabola to this share of their range would show the faintest
# trace, so the sweep's own spacing will do. It takes this many values to say so.
_PLAIN, _PROOF, _PLAIN_GAP = 1e-6, 6, 0.204
# Between values that tie there may be no margin at all, and no sign of anything either.
_ON_A_PLATEAU = 0.03
# "No feasible point" is a strong claim.
_NOTHING_FEASIBLE = 1 / 55
# Under noise no faint trace can be seen, and only a margin of a few standard deviations matters.
_NOISY_MARGINS, NOISY_GAPS = (0.0, 3.0), (0.11, 0.21)
# What this many noisy trials might gain together is weighed against the tolerance.
_HORIZON = 20
# That tolerance, unless it is given: these shares of the spread and of the noise.
_OF_SPREAD, _OF_NOISE = 0.0015, 0.01
# A wrong model can expect gains for ever. Past r times this many trials, that tolerance soars.
_PATIENCE = 30


def by_margin(margin: Floats, same_stage: Flags) -> Floats:
    """The widest gap between exact trials."""
    gap = np.interp(np.log(np.maximum(margin, 1e-9)), _MARGINS, _GAPS)
    return np.where(same_stage, gap, gap * _AT_A_CHANGE)


def _is_plain(u: Floats, z: Floats) -> bool:
    """Whether values lie on a sloping line or a parabola. A plateau is where needles hide."""
    if len(u) < _PROOF or not np.ptp(z):
        return False
    powers = np.vander(u - u.mean(), 3)
    misses = z - powers @ np.linalg.lstsq(powers, z, rcond=None)[0]
    return bool(np.abs(misses).max() < _PLAIN * np.ptp(z))


def _outer(sites: Sites) -> Flags:
    """The intervals beside an untried end. Nothing on their far side could show a trace."""
    untried = untried_ends(sites)
    return np.asarray(untried[:-1] | untried[1:])


def exact_gaps(shape: Survey, margin: Floats, r: float) -> Floats:
    """How wide each interval may stay, given the least margin inside it."""
    sites, outer = shape.sites, _outer(shape.sites)
    gap = by_margin(margin, shape.same | outer)
    gap[shape.slope == 0] = np.maximum(gap[shape.slope == 0], _ON_A_PLATEAU)
    for stage in set(shape.stage[shape.width > gap / r / 2].tolist()):
        if _is_plain(sites.u[sites.index == stage], shape.z[sites.index == stage]):
            gap[(shape.stage == stage) & (shape.same | outer)] = _PLAIN_GAP
    if shape.best is None:
        gap = np.minimum(gap, _NOTHING_FEASIBLE)
    return np.asarray(gap / r / (1 + outer))


def noisy_gaps(sites: Sites, margin: Floats | None, r: float) -> Floats:
    """The same under noise. There is no margin until a trial has been feasible."""
    gap = _NOTHING_FEASIBLE if margin is None else np.interp(margin, _NOISY_MARGINS, NOISY_GAPS)
    return np.asarray(gap / r / (1 + _outer(sites)))


def weariness(trials: int, r: float) -> float:
    """By how much the tolerance has soared, after so many noisy trials."""
    return max(1.0, trials / (_PATIENCE * r)) ** 4


def least_gain(
    tolerance: float | None, spread: float, noise: float, trials: int, r: float
) -> float:
    """What one noisy trial must be expected to add to the recommendation."""
    usual = (_OF_SPREAD * spread + _OF_NOISE * noise) * weariness(trials, r)
    # Below the floor, the expected gain is rounding error.
    return max((usual if tolerance is None else tolerance) / _HORIZON * (2 / r) ** 2, 1e-12)
