"""Local steps: to the bottom of a smooth or kinked valley, and to the edge of a constraint."""

from __future__ import annotations

import math

from attrs import frozen

from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.problem import Flags

# A valley is taken for a kink when one flank bends less than this share of its bottom.
_KINK = 0.05
# An interval this many times steeper than the descent into it holds a wall or a jump.
_CLIFF = 8.0
# The share of an interval that a golden-section step takes, and the most that a valley step takes.
_GOLDEN = 0.38
_FARTHEST = 0.75
# How far from the violated end to try, as shares of the interval: if the edge cannot be estimated,
# and if it is estimated to be at the anchor itself.
_BLIND = 0.67
_OVERSHOT = 0.55
# A step of this many eps closes its interval. It is under 1 so that rounding cannot leave it open.
_CLOSING = 0.95
# The search is creeping once this many sites in a row are newer than the bracket's other end.
_CREEPING_SITES = 4
# A bracket is lopsided if one side is this many times wider than the other.
_LOPSIDED = 30.0


@frozen
class Step:
    """A move from a site into the interval on one `side` (-1 or 1), and its expected gain."""

    side: int
    distance: float
    gain: float = 0.0


@frozen
class _Flank:
    """The view from a site in one direction, `side`, which is -1 or 1.

    `width(k)` and `rise(k)` describe the interval that lies k sites further on, and are NaN beyond
    the range. A rise is the slope going away from the site.
    """

    survey: Survey
    site: int
    side: int

    def _interval(self, k: int) -> int | None:
        start = self.site + self.side * k
        interval = start - 1 if self.side < 0 else start
        return interval if 0 <= interval < len(self.survey.width) else None

    def width(self, k: int = 0) -> float:
        at = self._interval(k)
        return math.nan if at is None else float(self.survey.width[at])

    def rise(self, k: int = 0) -> float:
        at = self._interval(k)
        return math.nan if at is None else self.side * float(self.survey.slope[at])

    def bend(self) -> float:
        """Return the second divided difference at the next site."""
        return (self.rise(1) - self.rise()) / (self.width() + self.width(1))

    def is_among(self, intervals: Flags) -> bool:
        at = self._interval(0)
        return at is not None and bool(intervals[at])

    def behind(self) -> _Flank:
        return _Flank(self.survey, self.site, -self.side)

    def next(self) -> _Flank:
        return _Flank(self.survey, self.site + self.side, self.side)

    def is_creeping(self) -> bool:
        """Return whether the last few trials all fell on this side, and the far end stayed put."""
        order = self.survey.sites.order
        last = self.site + self.side * (_CREEPING_SITES - 1)
        recent = order[min(self.site, last) : max(self.site, last) + 1]
        return 0 <= last < len(order) and bool(recent.min() > order[self.site - self.side])


def _root(outside: _Flank) -> tuple[float, float] | None:
    """Return the distance from a violated site to the constraint's root, and its error.

    `outside` looks away from the root. The root is extrapolated by a parabola if that has one, and
    otherwise by the secant.
    """
    z = float(outside.survey.z[outside.site])
    slope = outside.rise()
    span = outside.width()
    if not slope > 0:
        return None
    secant = z / slope
    bend = outside.bend()
    tangent = slope - bend * span
    discriminant = tangent * tangent - 4 * bend * z
    if tangent > 0 and discriminant > 0:
        parabolic = 2 * z / (tangent + math.sqrt(discriminant))
        return parabolic, abs(parabolic - secant)
    return secant, 10 * secant * secant * secant / (secant + span)


def _to_edge(inside: _Flank, eps: float) -> float:
    """Return how far to go from a site towards a neighbour of lower index.

    A constraint's values are known only where it is violated, so the edge is estimated from that
    side. `gap` is the distance of the new trial from that neighbour.
    """
    outside = inside.next()
    width = inside.width()
    if not outside.survey.sites.index[outside.site]:
        return width / 2
    gap = _BLIND * width
    estimate = _root(outside)
    if estimate is not None:
        root, error = estimate
        if root > 1.6 * width or inside.behind().is_creeping():
            gap = width / 2
        elif error < 3 * eps and abs(width - root) < 0.9 * eps:
            gap = width
        elif root > 0.97 * width:
            gap = _OVERSHOT * width
        else:
            # Once the edge is known precisely, land just on its feasible side.
            gap = root + 0.45 * eps if error < 3 * eps else root
        if outside.is_creeping() and max(eps, 0.3 * outside.width()) < root:
            gap = max(gap, width / 2)
    least = min(width / 2, _CLOSING * eps)
    return width - min(max(gap, least), width - least)


def _beside_edge(inner: _Flank, open_: Flags, eps: float, tolerance: float) -> Step:
    """Return the step from a site whose function is known on one side only, that of `inner`."""
    outer = inner.behind()
    bend = inner.bend()
    vertex = inner.width() / 2 - inner.rise() / (2 * bend) if bend > 0 else math.nan
    gain = bend * vertex * vertex
    if inner.is_among(open_) and vertex > eps:
        return Step(inner.side, vertex, gain)
    if outer.is_among(open_):
        distance = _to_edge(outer, eps)
        if eps < -vertex < distance:
            return Step(outer.side, -vertex, gain)
        return Step(outer.side, distance, inner.rise() * distance)
    near = tolerance / 2 / inner.rise() if inner.rise() > 0 else math.inf
    return Step(inner.side, min(inner.width() / 2, max(_CLOSING * eps, near)))


def _kink(flank: _Flank) -> Step | None:
    """Return the step to where the line behind a site meets the line beyond its neighbour."""
    steeper = flank.rise(1) - flank.rise()
    down = flank.behind().rise()
    if not (steeper > 0 and down > 0):
        return None
    distance = flank.width() * steeper / (flank.rise(1) + down)
    return Step(flank.side, distance, down * distance)


def _cliff(flank: _Flank) -> Step | None:
    """Return a step if a steady descent ends at a wall or a jump, where a parabola misleads."""
    down = flank.behind().rise()
    farther = flank.behind().rise(1)
    if farther / 2 < down < 2 * farther and flank.rise() > _CLIFF * down:
        return _kink(flank) or Step(flank.side, flank.width() / 2, down * flank.width() / 2)
    return None


def bottom(survey: Survey, site: int) -> Step | None:
    """Return the step to the predicted bottom of the valley around a site.

    It is None unless the site is a local minimum among its two neighbours.
    """
    left = _Flank(survey, site, -1)
    right = _Flank(survey, site, 1)
    bend = float(survey.bend[site])
    if not (bend > 0 and left.rise() >= 0 and right.rise() >= 0):
        return None
    step = _cliff(left) or _cliff(right)
    if step:
        return step
    if left.bend() < _KINK * bend or right.bend() < _KINK * bend:
        for flank in (left, right) if left.bend() > right.bend() else (right, left):
            step = _kink(flank)
            if step:
                return step
    vertex = (left.rise() / bend - left.width()) / 2
    return Step(1 if vertex > 0 else -1, abs(vertex), bend * vertex * vertex)


def _in_valley(right: _Flank, open_: Flags, eps: float, closing_fall: float) -> Step:
    """Return the step from a site whose function is known on both sides.

    The safeguard closes an interval over which the descent would fall by at most `closing_fall`.
    """
    step = bottom(right.survey, right.site)
    flank = right if step is None or step.side > 0 else right.behind()
    if not flank.is_among(open_):
        if step:
            step = Step(-flank.side, 0.0)
        flank = flank.behind()
    other = flank.behind()
    if (
        step
        and flank.is_creeping()
        and other.is_among(open_)
        and other.width() > _LOPSIDED * flank.width()
    ):
        return Step(other.side, _GOLDEN * other.width(), step.gain)
    width = flank.width()
    down = flank.behind().rise()
    if step is None:
        return Step(flank.side, width / 2)
    # Go at least as far as makes an interval that the safeguard can close.
    least = max(_CLOSING * eps, closing_fall / down if down > 0 else math.inf)
    distance = min(max(step.distance, min(least, width / 2)), _FARTHEST * width)
    if flank.behind().is_creeping():
        golden = _GOLDEN * width
        # Each step outgrows the last, so a wrong model cannot hold the search to a crawl.
        stride = 3 * max(distance, flank.behind().width())
        distance = max(distance, min(golden, stride)) if distance > least else golden
    elif flank.next().is_creeping():
        distance = width / 2
    return Step(flank.side, distance, step.gain)


def local_step(
    survey: Survey, site: int, open_: Flags, eps: float, tolerance: float, r: float
) -> Step:
    """Return the next step from a site, into one of the `open_` intervals that it anchors."""
    flanks = (_Flank(survey, site, 1), _Flank(survey, site, -1))
    known = [flank for flank in flanks if not math.isnan(flank.rise())]
    if len(known) == 2:
        return _in_valley(flanks[0], open_, eps, 0.9 * tolerance / r)
    if known:
        return _beside_edge(known[0], open_, eps, tolerance)
    wider = max((flank for flank in flanks if flank.is_among(open_)), key=_Flank.width)
    return Step(wider.side, _to_edge(wider, eps), math.inf)


def polish(survey: Survey, eps: float, tolerance: float, has_room: Flags) -> Step | None:
    """Return a step from the best site, for use once its value is within the tolerance.

    It is None unless the predicted bottom is more than eps from both ends of its interval, and
    gains more than eps times the tolerance.
    """
    if survey.best is None:
        return None
    step = bottom(survey, survey.best)
    if step is None:
        return None
    interval = survey.best - 1 if step.side < 0 else survey.best
    is_worthwhile = eps < step.distance < survey.width[interval] - eps and has_room[interval]
    return step if is_worthwhile and step.gain > eps * tolerance else None
