"""Validate the starting point, complete it, and carry it over a change of variables."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from asktell._campaign import checks
from asktell._campaign.bridge.encoding import Encoding
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.formatting import exact, some
from asktell._campaign.named import Named
from asktell._campaign.problem.points import Point, as_shown
from asktell._campaign.problem.settings import Start
from asktell._campaign.problem.space import Space
from asktell._campaign.wording import Phrase, phrase


def check_start(value: object) -> Start:
    """Return a start as a number or as values by name, not yet checked against the space."""
    if not checks.is_mapping(value):
        if isinstance(value, list | tuple) or getattr(value, "size", 1) != 1:
            raise InvalidArgumentError(
                "start must be a dict by name, or one number with bounds, "
                f"not {reprlib.repr(value)}.",
                code=Code.WRONG_KIND,
            )
        return checks.as_typed(value, "start")
    values = checks.by_name(value, "start", checks.MAX_VARIABLES, has_case=True)
    if not values:
        raise InvalidArgumentError(
            "start has no values.", code=Code.MISSING, remedy="Give at least one, or leave it out."
        )
    return Named({name: checks.scalar(each) for name, each in values.items()})


def _values(space: Space, start: Start) -> dict[str, Any]:
    """Return a start's values by declared name. Each must be in its range and on its steps."""
    if not isinstance(start, Mapping):
        if not space.is_bare:
            raise InvalidArgumentError(
                f"it must give values by name, not {start!r}.",
                code=Code.WRONG_KIND,
                remedy=phrase(Phrase.NAME_THE_START, name=space.free[0]),
            )
        start = dict.fromkeys(space.domains, start)
    values = space.in_domains(start, "start")
    for name in space.given:
        if name in values:
            raise InvalidArgumentError(
                f"{name} is given (a context variable), so each ask states its value.",
                code=Code.INCOMPATIBLE,
                remedy="Leave it out of the start.",
            )
    return values


def _point(space: Space, encoding: Encoding, values: Mapping[str, Any]) -> Point:
    """Return the point that has these values, with the other variables near their middles."""
    known = space.fixed | dict(values)
    left_out = [name for name in space.free if name not in values]
    if left_out:
        point = encoding.completed(values)
        if point is None:
            kind = "candidate" if space.candidates else "point that meets the conditions"
            pairs = [f"{name} = {exact(value) or None}" for name, value in values.items()]
            raise InvalidArgumentError(f"no {kind} has {some(pairs)}.", code=Code.NOTHING_ALLOWED)
        return point
    for name in space.absent(known):
        if name not in values:
            known[name] = None
    point = space.askable(known)
    if space.candidates and not encoding.contains(point):
        raise InvalidArgumentError(
            f"{space.words(point)} is not among the candidates.", code=Code.NOTHING_ALLOWED
        )
    return point


def complete_start(space: Space, encoding: Encoding, start: Start) -> Start:
    """Return a start as it is stored: a point that may be asked for, without context variables.

    The whole point is stored so that it does not move when a range, and so its middle, changes.
    """
    try:
        with concerning("start"):
            point = _point(space, encoding, _values(space, start))
    except InvalidArgumentError as error:
        raise error.within("start cannot be used") from None
    if space.is_bare:
        return float(as_shown(point))
    return Named({name: value for name, value in point.items() if name not in space.given})


def values_in_domains(space: Space, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a start's values that their variables can take."""
    kept: dict[str, Any] = {}
    for name, value in values.items():
        with suppress(InvalidArgumentError):
            kept |= space.in_domains({name: value}, "start")
    return kept
