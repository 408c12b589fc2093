"""Predict the outputs along each variable through one point, for the page's profiler."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asktell._campaign.advice.recommendation import curves, recommendation
from asktell._campaign.checks import MAX_CHOICES
from asktell._campaign.problem.points import Point
from asktell._campaign.state.campaign import Campaign
from asktell._search import Range, grid_point
from asktell._search.space.search_space import SearchSpace

_INTERVALS = 60
# A value may be moved by this fraction of its range, to round it to fewer digits.
_ROUNDING_SLACK = 1e-6


class Slice(NamedTuple):
    """The predictions along one variable, with the other variables held at the profile's point.

    Attributes:
        variable: The variable's column index.
        places: The n values of that variable at which the outputs are predicted.
        outputs: For each output, an array of shape (3, n) as from `curve`. It is NaN where the
            point is not allowed.
    """

    variable: int
    places: list[float]
    outputs: dict[str, Any]


class Profile(NamedTuple):
    """The predictions at one point, and a slice through that point for each variable.

    Attributes:
        place: The point as the search has it, with each category as its index.
        x: The same point, by variable name.
        outputs: For each output, its expected value and the two ends of its interval there.
        slices: The slices through the point.
    """

    place: list[float]
    x: Point
    outputs: dict[str, Any]
    slices: list[Slice]


def _slice_values(value_range: Range, current: float) -> list[float]:
    """Return the sorted values of a variable at which to predict, including `current`.

    They cover the range evenly, and lie on its steps or are rounded to few digits.
    """
    if not value_range.ordered:
        return sorted({*map(float, range(min(int(value_range.high) + 1, MAX_CHOICES))), current})
    spacing = np.geomspace if value_range.log else np.linspace
    even = spacing(value_range.low, value_range.high, _INTERVALS + 1)
    step = value_range.step
    if step:
        last = math.floor((value_range.high - value_range.low) / step + 1e-9)
        counts = (min(round((each - value_range.low) / step), last) for each in even.tolist())
        return sorted({*(grid_point(value_range.low, step, count) for count in counts), current})
    pairs = zip(even[1:-1].tolist(), np.diff(even).tolist(), strict=False)
    inside = (round(each, -math.floor(math.log10(gap))) for each, gap in pairs if gap > 0)
    return sorted({value_range.low, *inside, value_range.high, current})


def _nearest_allowed(space: SearchSpace, x: Any, moved: int | None) -> Any:
    """Return the allowed point that is nearest to `x`, or None if none is found.

    The variable with the index `moved` keeps its value if possible.
    """
    slices = [space]
    if moved is not None and space.present(space.positions(x[None])[0])[moved]:
        slices.insert(0, space.holding({moved: float(x[moved])}))
        x = space.cut(x, {moved: x[[moved]]})[0][0]
    for each in slices:
        if each.candidates is not None and not len(each.candidates):
            continue
        for u in each.project(space.positions(x[None])):
            place = each.decode(u, _ROUNDING_SLACK)
            if place and space.contains(np.array([place]))[0]:
                return np.array(place)
    return None


def profile(campaign: Campaign, at: Sequence[float] = (), moved: int | None = None) -> Profile:
    """Return the profile through the point `at`, or by default through the recommendation.

    `at` is first projected to the nearest allowed point. If the user has just changed the variable
    with the index `moved`, it keeps its value, and the others change as little as the conditions
    and the candidates require. If no allowed point is found, the recommendation is used.
    """
    encoding = campaign.encoding
    space = campaign.encoding.search_space
    start = encoding.place((recommendation(campaign) or campaign.counted[-1]).x)
    centre = np.array(start)
    ranges = encoding.ranges
    if len(at) == len(start) and np.isfinite(at).all():
        wanted = np.clip(at, [each.low for each in ranges], [each.high for each in ranges])
        wanted = np.where(space.listed, wanted.round(), wanted)
        moved = moved if moved in range(len(start)) else None
        allowed = _nearest_allowed(space, wanted, moved)
        if allowed is not None:
            centre = allowed
    places = {
        k: _slice_values(value_range, start[k])
        for k, value_range in enumerate(ranges)
        if not value_range.is_label
    }
    cuts = [space.cut(centre, {k: np.array(each)}) for k, each in places.items()]
    # Everything is predicted in one call: the centre comes first, and then each slice in turn.
    found = curves(campaign, np.concatenate([centre[None], *(points for points, _ in cuts)]))
    slices = []
    first = 1
    for (k, along), (_, is_allowed) in zip(places.items(), cuts, strict=True):
        part = slice(first, first + len(along))
        first += len(along)
        outputs = {n: np.where(is_allowed, rows[:, part], np.nan) for n, rows in found.items()}
        slices.append(Slice(k, along, outputs))
    here = {name: rows[:, 0] for name, rows in found.items()}
    return Profile(centre.tolist(), encoding.point(centre.tolist()), here, slices)
