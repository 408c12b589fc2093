"""What the model expects along each variable through one point, as a profiler shows it."""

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
# A value may move by this share of its range, to have fewer digits.
_SLACK = 1e-6


class Slice(NamedTuple):
    """Each output's rows of `curve` at some places of one variable, NaN where none may be asked."""

    variable: int
    places: list[float]
    outputs: dict[str, Any]


class Profile(NamedTuple):
    place: list[float]
    x: Point
    outputs: dict[str, Any]
    slices: list[Slice]


def _places(span: Range, own: float) -> list[float]:
    """Return places from end to end, on any steps and with few digits, and a point's own."""
    if not span.ordered:
        return sorted({*map(float, range(min(int(span.high) + 1, MAX_CHOICES))), own})
    even = (np.geomspace if span.log else np.linspace)(span.low, span.high, _INTERVALS + 1)
    step = span.step
    if step:
        last = math.floor((span.high - span.low) / step + 1e-9)
        counts = (min(round((each - span.low) / step), last) for each in even.tolist())
        return sorted({*(grid_point(span.low, step, count) for count in counts), own})
    pairs = zip(even[1:-1].tolist(), np.diff(even).tolist(), strict=False)
    inside = (round(each, -math.floor(math.log10(gap))) for each, gap in pairs if gap > 0)
    return sorted({span.low, *inside, span.high, own})


def _allowed_near(space: SearchSpace, x: Any, moved: int | None) -> Any:
    """Return the nearest point that may be asked, or None. A `moved` variable stays if it can."""
    slices = [space]
    if moved is not None and space.present(space.positions(x[None])[0])[moved]:
        slices.insert(0, space.holding({moved: float(x[moved])}))
        x = space.cut(x, {moved: x[[moved]]})[0][0]
    for each in slices:
        if each.candidates is not None and not len(each.candidates):
            continue
        for u in each.project(space.positions(x[None])):
            place = each.decode(u, _SLACK)
            if place and space.contains(np.array([place]))[0]:
                return np.array(place)
    return None


def profile(campaign: Campaign, at: Sequence[float] = (), moved: int | None = None) -> Profile:
    """Return the profile through the place `at`, or else through the recommendation.

    It lies at a point that may be asked. Where one variable has been `moved`, others follow as
    little as the conditions and any list of candidates need. If no such point is near, it stays at
    the recommendation.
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
        allowed = _allowed_near(space, wanted, moved)
        centre = centre if allowed is None else allowed
    places = {k: _places(span, start[k]) for k, span in enumerate(ranges) if not span.is_label}
    cuts = [space.cut(centre, {k: np.array(each)}) for k, each in places.items()]
    found = curves(campaign, np.concatenate([centre[None], *(points for points, _ in cuts)]))
    slices = []
    first = 1
    for (k, along), (_, is_allowed) in zip(places.items(), cuts, strict=True):
        own = slice(first, first + len(along))
        first = first + len(along)
        outputs = {n: np.where(is_allowed, rows[:, own], np.nan) for n, rows in found.items()}
        slices.append(Slice(k, along, outputs))
    here = {name: rows[:, 0] for name, rows in found.items()}
    return Profile(centre.tolist(), encoding.point(centre.tolist()), here, slices)
