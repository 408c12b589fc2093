"""The encoding of several variables, or of one with conditions that the search must handle."""

from __future__ import annotations

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from asktell._campaign.bridge.encoding import Encoding, range_of
from asktell._campaign.problem.candidates import Column
from asktell._campaign.problem.space import Space, level
from asktell._campaign.problem.variables import Choice, Domain, Variable
from asktell._search import Rules


def _encoded_column(name: str, column: Column, domain: Domain) -> NDArray[np.float64]:
    """Return a column of the candidates as the search's numbers, with NaN for a blank.

    A choice's value becomes its index. A value that the choice lacks becomes -2, which is out of
    range.
    """
    if isinstance(domain, Variable):
        return column.array.numbers
    indexes = {each: float(k) for k, each in enumerate(domain.values)}

    def encoded(number: float) -> float:
        value = column.value(number)
        if value is not None and value not in indexes:
            value = level(name, domain, value)
        return np.nan if value is None else indexes.get(value, -2.0)

    numbers, inverse = np.unique(column.array.numbers, return_inverse=True)
    return np.array([encoded(number) for number in numbers.tolist()])[inverse]


def _candidate_table(space: Space) -> NDArray[np.float64] | None:
    """Return the candidates as an array of shape (candidates, free variables), or None.

    Candidates that disagree with a fixed variable are left out. A variable that the candidates do
    not list has a column of NaN.
    """
    listed = space.candidates
    if listed is None:
        return None
    columns = {
        n: _encoded_column(n, column, space.domains[n]) for n, column in listed.columns.items()
    }
    is_kept = np.ones(len(listed), dtype=bool)
    for name in columns.keys() & space.fixed.keys():
        domain = space.domains[name]
        fixed = domain.low if isinstance(domain, Variable) else 0
        is_kept &= np.isnan(columns[name]) | (columns[name] == fixed)
    blank = np.full(len(listed), np.nan)
    return np.column_stack([columns.get(name, blank) for name in space.free])[is_kept]


def _label_columns(space: Space, table: NDArray[np.float64] | None) -> list[int]:
    """Return the categorical columns that only name the candidates, and need no model.

    Such a column has a different category in every row, and the other columns already distinguish
    all the rows.
    """
    domains = [space.domains[name] for name in space.free]
    if table is None or len(table) < 2:
        return []
    table = np.nan_to_num(table, nan=-1e300)
    categorical = [
        k
        for k, domain in enumerate(domains)
        if isinstance(domain, Choice) and not (domain.ordered or domain.descriptors)
    ]
    labels = [k for k in categorical if len(np.unique(table[:, k])) == len(table)]
    if not labels:
        return []
    rest = np.delete(table, labels, axis=1)
    return labels if len(np.unique(rest, axis=0)) == len(table) else []


class SeveralVariables(Encoding):
    """The encoding of all free variables, with their conditions and any candidates."""

    def __init__(self, space: Space, eps: float) -> None:
        names = space.free
        requirements = space.requirements
        table = _candidate_table(space)
        domains = [space.domains[name] for name in names]
        labels = _label_columns(space, table)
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
            tuple(each for _, each in requirements.conditions),
            tuple(space.numbers(space.fixed)[len(names) :].tolist()),
            {
                k: requirements.exists[name]
                for k, name in enumerate(names)
                if name in requirements.exists
            },
            table if listed else None,
            listed,
        )
        super().__init__(space, levels, ranges, rules, eps)
