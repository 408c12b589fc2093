"""Points. Inside the campaign's code, a point is always a mapping from variable to value."""

from __future__ import annotations

from typing import Any

from asktell._campaign.named import Named


class Point(Named[Any]):
    """A read-only dict with a number or a category for each variable, or None if it is absent."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class BarePoint(Point):
    """A point of a campaign with `bounds`. It has one variable, and users see it as a float."""

    __slots__ = ()


def as_shown(point: object) -> Any:
    """Return a `BarePoint` as the float that users and the database see, and all else unchanged."""
    return next(iter(point.values())) if isinstance(point, BarePoint) else point


def as_given(point: Point) -> Any:
    """Return a point to hand to a caller: a float, or a dict that the caller may change."""
    return as_shown(point) if isinstance(point, BarePoint) else dict(point)
