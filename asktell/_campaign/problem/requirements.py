"""A campaign's parsed conditions: the lines of `require`, and the `when` of each variable."""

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

# A mixture that is told may miss its total by this fraction. Three thirds rounded to 33% miss it by
# exactly that, while a typo in any digit but the last misses it by more.
SLACK = 0.01


@frozen
class Requirements:
    """The conditions on a campaign's variables.

    Attributes:
        conditions: Each required condition, after the text of the line that it came from.
        exists: The `when` of each variable that has one, by name.
    """

    conditions: tuple[tuple[str, Condition], ...]
    exists: Mapping[str, Condition]

    def why_outside(self, values: NDArray[np.float64], *, is_told: bool) -> str:
        """Return a phrase that names the first condition that a point breaks, or "".

        The phrase is written to follow the point in a message. A point that `is_told` may miss the
        total of a mixture by `SLACK`.
        """
        for text, condition in self.conditions:
            if condition.holds(values, is_told=is_told):
                continue
            why = f"breaks the {phrase(Phrase.REQUIREMENT)} {text}"
            if isinstance(condition, Comparison) and condition.slack:
                terms = condition.excess.each_at(values)
                why += f": the sum is off by {abs(terms.sum()):.6g}"
                if is_told:
                    why += f", and {SLACK * abs(terms).max():.6g} ({SLACK:.0%}) is allowed"
            return why
        return ""


def _weights(condition: Condition, sign: int = 1) -> frozenset[tuple[int | None, float]] | None:
    """Return the coefficients of a linear `<=` inequality times `sign`, or None for any other."""
    if isinstance(condition, Comparison) and condition.relation == "<=" and condition.linear:
        return frozenset((key, sign * weight) for key, weight in condition.linear.items() if weight)
    return None


def _with_equalities(lines: list[tuple[str, Condition]]) -> list[tuple[str, Condition]]:
    """Merge each pair "sum <= total" and "sum >= total" into an equality, which is a mixture."""
    found: dict[object, tuple[str, Condition]] = {}
    for k, (text, condition) in enumerate(lines):
        negated = _weights(condition, -1)
        if isinstance(condition, Comparison) and negated in found:
            other_text, _ = found[negated]
            both = text if text == other_text else f"{other_text} and {text}"
            found[negated] = both, Comparison(condition.excess, "==")
        else:
            # A linear inequality is filed under its weights, where its opposite can find it.
            weights = _weights(condition)
            key = k if weights is None or weights in found else weights
            found[key] = text, condition
    return list(found.values())


@lru_cache(maxsize=64)
def _parsed(texts: tuple[str, ...], domains: tuple[tuple[str, Domain], ...]) -> Requirements:
    vocabulary = Vocabulary(dict(domains))
    exists = {}
    for name, domain in domains:
        if domain.when:
            with concerning(name):
                exists[name], _ = vocabulary.exists(name)
    with concerning("require"):
        lines = _with_equalities(
            [(text, c) for text in texts for c in vocabulary.requirement(text)]
        )
    return Requirements(tuple((text, with_slack(each, SLACK)) for text, each in lines), exists)


def requirements(texts: tuple[str, ...], domains: tuple[tuple[str, Domain], ...]) -> Requirements:
    """Parse the lines of `require` and each `when`. Columns are in the order of `domains`."""
    has_any = texts or any(each.when for _, each in domains)
    return _parsed(texts, domains) if has_any else Requirements((), {})
