"""Values by name that cannot be changed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

from asktell._campaign.text.formatting import folded

V = TypeVar("V")


class Named(dict[str, V]):
    """A read-only dict. Being a dict, it prints, compares and goes into JSON as one."""

    __slots__ = ()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping is read-only. dict(it) gives a copy to change.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return named, (dict(self),)


NOTHING: Named[Any] = Named()


def named(values: Mapping[str, Any]) -> Named[Any]:
    """A read-only copy. All its NaNs are one object, which is what makes two such dicts equal."""
    return Named({name: math.nan if each != each else each for name, each in values.items()})


def spelling(name: str, values: Mapping[str, object]) -> str | None:
    """The key that is this name, whatever its case and spacing."""
    if name in values:
        return name
    wanted = folded(name)
    return next((key for key in values if folded(key) == wanted), None)


def look_up(name: str, values: Mapping[str, V]) -> V | None:
    """The value of that name, whatever its case and spacing."""
    return None if (key := spelling(name, values)) is None else values[key]
