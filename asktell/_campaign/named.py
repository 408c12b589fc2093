"""A read-only dict by name, and look-ups that ignore the case and spacing of a name."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from itertools import chain, count
from typing import Any, NoReturn, TypeVar

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import cased, folded

V = TypeVar("V")


class Named(dict[str, V]):
    """A read-only, hashable dict.

    It subclasses `dict` so that it prints, compares and serializes to JSON as a dict does.
    """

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
    """Return a read-only copy of a mapping, in which every NaN is the object `math.nan`.

    Dicts compare their values by identity first, so two such copies can be equal despite their
    NaNs.
    """
    return Named({name: math.nan if each != each else each for name, each in values.items()})


def spelling(name: str, values: Collection[str]) -> str | None:
    """Return the string in `values` that spells `name`, or None.

    An exact match is preferred, then one that differs only in spacing, and then one that also
    differs in case. If several match equally well, the name is refused as ambiguous.
    """
    if name in values:
        return name
    wanted = folded(name)
    found = [key for key in values if folded(key) == wanted]
    if len(found) > 1:
        same_case = [key for key in found if cased(key) == cased(name)]
        found = same_case or found
    if len(found) > 1:
        raise InvalidArgumentError(
            f"{name!r} may mean {found[0]!r} or {found[1]!r}.",
            code=Code.AMBIGUOUS,
            remedy="Write it exactly as one of those.",
        )
    return found[0] if found else None


def spellings(names: Collection[str], keys: Collection[str]) -> dict[str, str]:
    """Return the key that spells each name, for the names that have one.

    A key that equals one of the names exactly is not matched to any other name.
    """
    unclaimed = [key for key in keys if key not in names]
    found = {name: name if name in keys else spelling(name, unclaimed) for name in names}
    return {name: key for name, key in found.items() if key is not None}


def updated(values: Mapping[str, V], new: Mapping[str, V]) -> dict[str, V]:
    """Return `values` with the `new` ones, which replace those of the same name in any spelling."""
    replaced = spellings([name for name in new if isinstance(name, str)], values).values()
    return {name: each for name, each in values.items() if name not in replaced} | dict(new)


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return a name, with a number after it if it is taken already."""
    numbered = (f"{name} {number}" for number in count(2))
    return next(each for each in chain([name], numbered) if not spelling(each, taken))


def look_up(name: str, values: Mapping[str, V]) -> V | None:
    """Return the value under a name, ignoring case and spacing, or None if there is none."""
    key = spelling(name, values)
    return None if key is None else values[key]
