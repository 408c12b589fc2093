"""The encoding of several variables, or of one whose rules the search has to meet itself."""

from __future__ import annotations

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from asktell._campaign.bridge.encoding import Encoding, range_of
from asktell._campaign.problem.candidates import Column
from asktell._campaign.problem.space import Space, level
from asktell._campaign.problem.variables import Choice, Domain, Variable
from asktell._search import Rules


def _places(name: str, column: Column, domain: Domain) -> NDArray[np.float64]:
    """Return a column of the candidates as places. A word that is no choice lies outside."""
    if isinstance(domain, Variable):
        return column.array.numbers
    places = {each: float(k) for k, each in enumerate(domain.values)}
    numbers, which = np.unique(column.array.numbers, return_inverse=True)
    values = map(column.value, numbers.tolist())
    levels = (v if v is None or v in places else level(name, domain, v) for v in values)
    return np.array([np.nan if each is None else places.get(each, -2.0) for each in levels])[which]


def _candidates(space: Space) -> NDArray[np.float64] | None:
    """Return those that have the fixed variables' values, with NaN for variables not listed."""
    listed = space.candidates
    if listed is None:
        return None
    places = {n: _places(n, column, space.domains[n]) for n, column in listed.columns.items()}
    is_kept = np.ones(len(listed), dtype=bool)
    for name in places.keys() & space.fixed.keys():
        domain = space.domains[name]
        is_kept &= np.isnan(places[name]) | (
            places[name] == (domain.low if isinstance(domain, Variable) else 0)
        )
    blank = np.full(len(listed), np.nan)
    return np.column_stack([places.get(name, blank) for name in space.free])[is_kept]


def _labels(space: Space, table: NDArray[np.float64] | None) -> list[int]:
    """Return the columns of words that only name the candidates, which the rest tell apart."""
    domains = [space.domains[name] for name in space.free]
    if table is None or len(table) < 2:
        return []
    table = np.nan_to_num(table, nan=-1e300)
    words = (
        k
        for k, d in enumerate(domains)
        if isinstance(d, Choice) and not (d.ordered or d.descriptors)
    )
    found = [k for k in words if len(np.unique(table[:, k])) == len(table)]
    return found * (
        bool(found) and len(np.unique(np.delete(table, found, axis=1), axis=0)) == len(table)
    )


class SeveralVariables(Encoding):
    """The variables that are not fixed."""

    def __init__(self, space: Space, eps: float) -> None:
        names = space.free
        needs = space.requirements
        table = _candidates(space)
        domains = [space.domains[name] for name in names]
        labels = _labels(space, table)
        levels = [each.values if isinstance(each, Choice) else () for each in domains]
        ranges = [
            evolve(r, is_label=k in labels) for k, r in enumerate(map(range_of, domains, levels))
        ]
        listed = tuple(
            k
            for k, name in enumerate(names)
            if space.candidates and name in space.candidates.columns
        )
        rules = Rules(
            tuple(each for _, each in needs.conditions),
            tuple(space.numbers(space.fixed)[len(names) :].tolist()),
            {k: needs.exists[name] for k, name in enumerate(names) if name in needs.exists},
            table if listed else None,
            listed,
        )
        super().__init__(space, levels, ranges, rules, eps)
