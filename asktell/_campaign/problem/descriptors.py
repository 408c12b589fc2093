"""The numbers that describe the words of a choice."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from asktell._campaign import checks
from asktell._campaign.curves import Array
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import plural


def _by_name(word: str, given: Any) -> dict[str, object]:
    what = f"the descriptors of {word!r}"
    if not checks.is_mapping(given):
        given = dict(enumerate(checks.items(given, what), 1))
    checks.whole(len(given), f"the number of {what}", 1, checks.MAX_DESCRIPTORS)
    return {str(name): value for name, value in given.items()}


def _number(word: str, name: str, value: object) -> float:
    is_switch = isinstance(plain := checks.scalar(value), bool)
    return (
        float(bool(plain)) if is_switch else checks.finite(value, f"descriptor {name} of {word!r}")
    )


@frozen(repr=False)
class Descriptors:
    """A table with a column for each of the `names`, and a row for each word."""

    names: tuple[str, ...]
    array: Array

    @staticmethod
    def of(given: Any) -> tuple[list[str], Descriptors]:
        """Return the words and their descriptors, from a dict or a data frame by word."""
        checks.whole(len(given), "the number of choices", 1, checks.MAX_CHOICES)
        pairs = given.iterrows() if hasattr(given, "iterrows") else given.items()
        rows = [
            (checks.label(w, "a word with descriptors"), _by_name(w, each)) for w, each in pairs
        ]
        first, names = rows[0]
        for word, row in rows:
            odd = sorted(row.keys() ^ names.keys())
            if odd:
                has, lacks = (word, first) if odd[0] in row else (first, word)
                raise InvalidArgumentError(
                    f"{has!r} has the descriptor {odd[0]}, but {lacks!r} does not. Every word "
                    "needs the same ones.",
                    code=Code.MISSING,
                )
        table = np.array([[_number(word, name, row[name]) for name in names] for word, row in rows])
        return [word for word, _ in rows], Descriptors(tuple(names), Array.holding(table))

    @property
    def words(self) -> int:
        return self.array.size // len(self.names)

    @property
    def table(self) -> NDArray[np.float64]:
        return self.array.numbers.reshape(-1, len(self.names))

    def __repr__(self) -> str:
        return plural(len(self.names), "descriptor")
