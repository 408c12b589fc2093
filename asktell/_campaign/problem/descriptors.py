"""Numeric descriptors of the categories of a `Choice`."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from asktell._campaign import checks
from asktell._campaign.curves import Array
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import plural


def _by_name(category: str, given: Any) -> dict[str, object]:
    """Return one category's descriptors by name. Those in a list are named "1", "2", and so on."""
    what = f"the descriptors of {category!r}"
    if not checks.is_mapping(given):
        given = dict(enumerate(checks.items(given, what), 1))
    checks.whole(len(given), f"the number of {what}", 1, checks.MAX_DESCRIPTORS)
    return {str(name): value for name, value in given.items()}


def _number(category: str, name: str, value: object) -> float:
    plain = checks.scalar(value)
    if isinstance(plain, bool):
        return float(plain)
    return checks.finite(value, f"descriptor {name} of {category!r}")


@frozen(repr=False)
class Descriptors:
    """A table with a row for each category, and a column for each of the `names`."""

    names: tuple[str, ...]
    array: Array

    @staticmethod
    def of(given: Any) -> tuple[list[str], Descriptors]:
        """Return the categories and their descriptors, from a dict or DataFrame by category."""
        checks.whole(len(given), "the number of choices", 1, checks.MAX_CHOICES)
        pairs = given.iterrows() if hasattr(given, "iterrows") else given.items()
        rows = [
            (checks.label(category, "a category with descriptors"), _by_name(category, row))
            for category, row in pairs
        ]
        first, names = rows[0]
        for category, row in rows:
            unshared = sorted(row.keys() ^ names.keys())
            if unshared:
                has, lacks = (category, first) if unshared[0] in row else (first, category)
                raise InvalidArgumentError(
                    f"{has!r} has the descriptor {unshared[0]}, but {lacks!r} does not. Every "
                    "category needs the same ones.",
                    code=Code.MISSING,
                )
        table = np.array(
            [[_number(category, name, row[name]) for name in names] for category, row in rows]
        )
        return [category for category, _ in rows], Descriptors(tuple(names), Array.holding(table))

    @property
    def n_categories(self) -> int:
        return self.array.size // len(self.names)

    @property
    def table(self) -> NDArray[np.float64]:
        """The descriptors, with shape (categories, descriptors)."""
        return self.array.numbers.reshape(-1, len(self.names))

    def __repr__(self) -> str:
        return plural(len(self.names), "descriptor")
