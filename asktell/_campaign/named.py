"""Values by name that cannot be changed."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from itertools import chain, count
from typing import Any, NoReturn, TypeVar

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import cased, folded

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


def spelling(name: str, values: Collection[str]) -> str | None:
    """The key that is this name: exactly, or else whatever its case and spacing."""
    if name in values:
        return name
    wanted = folded(name)
    found = [key for key in values if folded(key) == wanted]
    if len(found) > 1 and len(found := [k for k in found if cased(k) == cased(name)] or found) > 1:
        raise InvalidArgumentError(
            f"{name!r} may mean {found[0]!r} or {found[1]!r}.",
            code=Code.AMBIGUOUS,
            remedy="Write it just as one of those.",
        )
    return found[0] if found else None


def spellings(names: Collection[str], keys: Collection[str]) -> dict[str, str]:
    """The key that each name is, if any. One that is some name exactly is no other's."""
    spare = [key for key in keys if key not in names]
    found = {name: name if name in keys else spelling(name, spare) for name in names}
    return {name: key for name, key in found.items() if key is not None}


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return a name, with a number after it if it is taken already."""
    numbered = (f"{name} {number}" for number in count(2))
    return next(each for each in chain([name], numbered) if not spelling(each, taken))


def look_up(name: str, values: Mapping[str, V]) -> V | None:
    """The value of that name, whatever its case and spacing."""
    return None if (key := spelling(name, values)) is None else values[key]
