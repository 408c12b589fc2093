"""A campaign's conditions together: what is required, and where each variable exists."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from asktell._campaign.errors import concerning
from asktell._campaign.problem.conditions import Vocabulary
from asktell._campaign.problem.variables import Domain
from asktell._campaign.wording import Phrase, phrase
from asktell._search.space.expressions import Comparison, Condition, with_slack

# A mixture that is told may miss its total by this share. Thirds that are rounded to whole per cent
# miss it by just that, and a slip in any digit but the last by more.
SLACK = 0.01


@frozen
class Requirements:
    """`conditions` are each with the line that they come from. `exists` is by variable."""

    conditions: tuple[tuple[str, Condition], ...]
    exists: Mapping[str, Condition]

    def breach(self, values: NDArray[np.float64], *, is_told: bool) -> str:
        """Return what a point breaks, as words to follow it, or nothing."""
        for text, condition in self.conditions:
            if condition.holds(values, is_told=is_told):
                continue
            why = f"breaks the {phrase(Phrase.REQUIREMENT)} {text}"
            if isinstance(condition, Comparison) and condition.slack:
                terms = condition.excess.each_at(values)
                why += f": the sum is off by {abs(terms.sum()):.6g}"
                why += f", and {SLACK * abs(terms).max():.6g} ({SLACK:.0%}) is allowed" * is_told
            return why
        return ""


def _weights(condition: Condition, sign: int = 1) -> frozenset[tuple[int | None, float]] | None:
    if isinstance(condition, Comparison) and condition.relation == "<=" and condition.linear:
        return frozenset((key, sign * weight) for key, weight in condition.linear.items() if weight)
    return None


def _with_equalities(lines: list[tuple[str, Condition]]) -> list[tuple[str, Condition]]:
    """A sum that is at most a total, and also at least that, is a mixture."""
    found: dict[object, tuple[str, Condition]] = {}
    for k, (text, condition) in enumerate(lines):
        if isinstance(condition, Comparison) and (
            other := found.get(key := _weights(condition, -1))
        ):
            both = " and ".join(dict.fromkeys([other[0], text]))
            found[key] = both, Comparison(condition.excess, "==")
        else:
            weights = _weights(condition)
            found[k if weights is None or weights in found else weights] = text, condition
    return list(found.values())


@lru_cache(maxsize=64)
def _parsed(texts: tuple[str, ...], domains: tuple[tuple[str, Domain], ...]) -> Requirements:
    vocabulary = Vocabulary(dict(domains))
    exists = {}
    for name in (name for name, each in domains if each.when):
        with concerning(name):
            exists[name], _ = vocabulary.exists(name)
    with concerning("require"):
        lines = _with_equalities(
            [(text, c) for text in texts for c in vocabulary.requirement(text)]
        )
    return Requirements(tuple((text, with_slack(each, SLACK)) for text, each in lines), exists)


def requirements(texts: tuple[str, ...], domains: tuple[tuple[str, Domain], ...]) -> Requirements:
    """Return the lines of `require`, and each `when`, with columns in the order of `domains`."""
    has_any = texts or any(each.when for _, each in domains)
    return _parsed(texts, domains) if has_any else Requirements((), {})
