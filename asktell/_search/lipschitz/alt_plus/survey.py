"""Measure the heights, slopes and curvatures of each function, on a scale of its own."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from asktell._search.lipschitz.sites import NO_VALUE, Sites, exponent, widths
from asktell._search.problem import Flags, Floats, Ints

# Heights beyond this many medians are compressed, so that a steep wall does not make the low values
# beside it look flat.
_KNEE = 4.0
# That knee is at least this share of the greatest height.
_DEEPEST_KNEE = 1e-14
# The spread is at most this many times the height of the lowest tenth, for the same reason.
_FLOOR_SPREAD = 200.0


def _heights(z: Floats, weight: Floats) -> tuple[Floats, float]:
    """Return one function's heights z mapped onto [0, 1], and its spread.

    The map is log(1 + z / knee), scaled to end at 1. The spread is a robust range of z, to which
    tolerances refer. Quantiles are weighted by `weight`.
    """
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
    """Return the first divided differences by interval, and the second ones by site.

    They are NaN where the sites belong to different functions.
    """
    slope = np.where(same, (values[1:] - values[:-1]) / width, np.nan)
    bend = np.full(len(values), np.nan)
    bend[1:-1] = (slope[1:] - slope[:-1]) / (width[1:] + width[:-1])
    return slope, bend


@frozen(eq=False)
class Survey:
    """The measurements of the sites that alt-plus decides by. A *bend* is a second difference.

    Attributes:
        best: The site of the best objective value, if any is feasible.
        spread: A robust range of the objective's z, to which tolerances refer.
        z: By site, the height above the level to beat. That level is the best value for the
            objective, and zero for a constraint.
        y: By site, z mapped onto [0, 1].
        bend: By site, the second divided difference of z. `y_bend` is that of y.
        width: The length of each interval. This and all that follow are by interval.
        same: Whether both ends have values of the same function.
        slope: The first divided difference of z.
        anchor: The end from which an improvement would start: the one of higher index, or else the
            one of lower value.
        from_left: Whether the anchor is the left end.
        stage: The anchor's index. `on_objective` says whether that is the objective's.
        typical_bend: The typical bend in y of the anchor's function, over the whole range.
        steepest: The steepest slope in z of that function.
        rise: The slope of z behind the anchor, going away from the interval. `y_rise` is that of y.
        blocked: The paper's z / lambda at the other end: how far into the interval the constraint
            violated there stays violated, at its local slope.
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
    """Return the slope going away from each interval: to the left where `leftward`, else right."""
    padded = np.concatenate([[np.nan], slope, [np.nan]])
    return np.where(leftward, -padded[:-2], padded[2:])


def survey(sites: Sites, objective: int) -> Survey:
    """Return the survey of the sites. `objective` is the objective's index."""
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
    intervals = np.arange(len(width))
    anchor = np.where(from_left, intervals, intervals + 1)
    stages = index[anchor]

    # The mean of square roots stays finite as trials gather at a kink or a jump.
    known = ~np.isnan(y_bend)
    owner = index[known]
    share = weight[known]
    roots = np.bincount(owner, share * np.sqrt(np.abs(y_bend[known])), objective + 1)
    typical = (roots / np.maximum(np.bincount(owner, share, objective + 1), 1e-300)) ** 2
    steepest = np.full(objective + 1, np.nan)
    np.fmax.at(steepest, stages, np.abs(slope))
    far_z = np.where(from_left, z[1:], z[:-1])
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
