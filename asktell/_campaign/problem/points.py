"""A point: the value of each variable, by name. Inside the package it has no other form."""

from __future__ import annotations

from typing import Any

from asktell._campaign.named import Named


class Point(Named[Any]):
    """A read-only dict with a number or a word for each variable."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class BarePoint(Point):
    """The point of a campaign with `bounds`, which its user knows as one float."""

    __slots__ = ()


def as_shown(point: object) -> Any:
    """Return a point in the form that users and the database know it by, and all else as it is."""
    return next(iter(point.values())) if isinstance(point, BarePoint) else point


def as_given(point: Point) -> Any:
    """Return the same, as a copy that the caller may change."""
    return as_shown(point) if isinstance(point, BarePoint) else dict(point)
