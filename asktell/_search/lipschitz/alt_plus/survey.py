"""Measure each function from its own trials, in units of its own."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from asktell._search.lipschitz.sites import NO_VALUE, Sites, exponent, widths
from asktell._search.problem import Flags, Floats, Ints

# Heights beyond this many medians are compressed, so that a wall cannot flatten the floor by it.
_KNEE = 4.0
_DEEPEST_KNEE = 1e-14
# The spread is at most this many times the height of the lowest tenth, for the same reason.
_FLOOR_SPREAD = 200.0


def _heights(z: Floats, weight: Floats) -> tuple[Floats, float]:
    """One function's z mapped onto [0, 1], and its spread: the z that tolerances refer to."""
    order = np.argsort(z, kind="stable")
    order = order[z[order] > 0]
    if not len(order):
        return z, 0.0
    total = weight[order].cumsum()
    top = z[order[-1]]
    tenth, median = z[order[np.searchsorted(total, [total[-1] / 10, total[-1] / 2])]]
    knee = max(_KNEE * median, _DEEPEST_KNEE * top)
    span = np.log1p(top / knee)
    return np.log1p(z / knee) / span, float(min(knee * span, _FLOOR_SPREAD * tenth))


def _slopes_and_bends(values: Floats, same: Flags, width: Floats) -> tuple[Floats, Floats]:
    """First divided differences by interval, and second ones by site. NaN across stages."""
    slope = np.where(same, (values[1:] - values[:-1]) / width, np.nan)
    bend = np.full(len(values), np.nan)
    bend[1:-1] = (slope[1:] - slope[:-1]) / (width[1:] + width[:-1])
    return slope, bend


@frozen(eq=False)
class Survey:
    """The shape of the data.

    By site: `z` is the height above the level to beat, which is the best value for the objective
    and zero for a constraint, and `y` is z mapped onto [0, 1]. `bend` and `y_bend` are their
    second divided differences.

    By interval: `slope` is the first, of z. The `anchor` is the end from which an
    improvement would start: the one of higher index, or else the lower one. `stage` is its index.
    `typical_bend` and `steepest` describe that function as a whole, in y and in z.
    `rise` and `y_rise` are how the data rise behind the anchor. `blocked` is the paper's z / lambda
    at the other end: how far its violated constraint lasts into the interval, at its local slope.
    """

    sites: Sites
    best: int | None
    spread: float
    z: Floats
    y: Floats
    bend: Floats
    y_bend: Floats
    width: Floats
    same: Flags
    slope: Floats
    anchor: Ints
    from_left: Flags
    stage: Ints
    on_objective: Flags
    typical_bend: Floats
    steepest: Floats
    rise: Floats
    y_rise: Floats
    blocked: Floats


def _outer_rise(slope: Floats, leftward: Flags) -> Floats:
    """How the data rise on leaving each interval, to the left or else to the right."""
    padded = np.concatenate([[np.nan], slope, [np.nan]])
    return np.where(leftward, -padded[:-2], padded[2:])


def survey(sites: Sites, objective: int) -> Survey:
    """Survey the sites. `objective` is the objective's index."""
    index = sites.index
    width = widths(sites.u)
    weight = np.concatenate([width, [0.0]]) + np.concatenate([[0.0], width])
    z = np.zeros(len(index))
    y = np.zeros(len(index))
    best = None
    spread = 0.0
    for stage in set(index.tolist()) - {NO_VALUE}:
        members = np.flatnonzero(index == stage)
        # Dividing by a power of two is exact, so a change of units by one changes nothing below.
        values = np.ldexp(sites.value[members], -exponent(sites.value[members]))
        z[members] = values - values.min() if stage == objective else values
        y[members], size = _heights(z[members], weight[members])
        if stage == objective:
            best = int(members[values.argmin()])
            spread = size

    same = (index[:-1] == index[1:]) & (index[1:] != NO_VALUE)
    slope, bend = _slopes_and_bends(z, same, width)
    y_slope, y_bend = _slopes_and_bends(y, same, width)
    from_left = np.where(same, z[:-1] <= z[1:], index[:-1] > index[1:])
    anchor = np.arange(len(width)) + ~from_left
    stages = index[anchor]

    # The mean of square roots stays finite as trials gather at a kink or a jump.
    known = ~np.isnan(y_bend)
    owner = index[known]
    share = weight[known]
    roots = np.bincount(owner, share * np.sqrt(np.abs(y_bend[known])), objective + 1)
    typical = (roots / np.maximum(np.bincount(owner, share, objective + 1), 1e-300)) ** 2
    steepest = np.full(objective + 1, np.nan)
    np.fmax.at(steepest, stages, np.abs(slope))
    far_z = z[np.arange(len(width)) + from_left]
    far_slope = np.fmax(far_z / width, np.abs(_outer_rise(slope, ~from_left)))
    return Survey(
        sites=sites,
        best=best,
        spread=spread,
        z=z,
        y=y,
        bend=bend,
        y_bend=y_bend,
        width=width,
        same=same,
        slope=slope,
        anchor=anchor,
        from_left=from_left,
        stage=stages,
        on_objective=stages == objective,
        typical_bend=typical[stages],
        steepest=steepest[stages],
        rise=_outer_rise(slope, from_left),
        y_rise=_outer_rise(y_slope, from_left),
        blocked=np.where(same, 0.0, far_z / np.where(far_slope > 0, far_slope, 1.0)),
    )
