"""The trials of one variable as sorted arrays, which are all that the Lipschitz methods see.

A *site* is a distinct point that has been tried, or an end of the range. The paper is that of
Sergeyev, Kvasov and Khalaf, arXiv:1107.5280.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Protocol

import numpy as np
from attrs import frozen

from asktell._search.problem import Flags, Floats, Ints, Observations, Origin, Proposal
from asktell._search.space.axis import Axis

NO_VALUE = 0
UNTRIED = 2**62


class Method(Protocol):
    """A search method. It is a pure function of the sites, which is what makes resuming exact."""

    def propose(self, busy: Floats) -> Proposal | None:
        """Return the next point, or None if none is needed. `busy` holds the pending x, sorted."""

    def promising(self) -> Flags:
        """Return whether each interval between sites could still hold a better point."""


@frozen(eq=False)
class Sites:
    """The tried points from left to right, with both ends of the range among them.

    Attributes:
        index: The paper's nu: the number of the first violated constraint, or of the objective if
            there is none. It is NO_VALUE at a failed or untried point.
        value: The value of that function. It is positive for a violated constraint, and to be
            minimized for the objective.
        order: The id of the first trial that reached that index there, or UNTRIED.
        is_global: Whether that trial was a global step.
    """

    x: Floats
    u: Floats
    index: Ints
    value: Floats
    order: Ints
    is_global: Flags

    def __getitem__(self, keep: Flags | Ints) -> Sites:
        columns = (self.x, self.u, self.index, self.value, self.order, self.is_global)
        return Sites(*(column[keep] for column in columns))  # type: ignore[arg-type]

    @property
    def has_value(self) -> Flags:
        return np.asarray(self.index != NO_VALUE)


def widths(u: Floats) -> Floats:
    """Return the lengths of the intervals, kept large enough to divide by."""
    return np.maximum(u[1:] - u[:-1], 1e-18)


def exponent(values: Floats) -> int:
    """Return e such that values / 2^e lie within (-1, 1). That division is exact."""
    return int(np.frexp(np.abs(values).max(initial=0.0))[1])


def gather(axis: Axis, trials: Observations, blanks: Collection[float]) -> Sites:
    """Return the sites of the answered trials, of the ends of the range, and of `blanks`.

    `blanks` are points that count as tried but have no value. Repeats at one x become one site,
    with the highest index reached and the mean of the values at that index.
    """
    extra = np.array([axis.first, axis.last, *blanks])
    x = np.concatenate([trials.points[:, 0], extra])
    index = np.concatenate([trials.ended, np.full(len(extra), NO_VALUE)])
    value = np.concatenate([trials.value, np.zeros(len(extra))])
    order = np.concatenate([trials.ids, np.full(len(extra), UNTRIED)])
    is_global = np.concatenate([trials.has_origin(Origin.GLOBAL), np.zeros(len(extra), dtype=bool)])
    for stage in set(index[np.isinf(value)].tolist()):
        # An infinite violation gives no slope, so the worst finite one takes its place.
        finite = value[(index == stage) & np.isfinite(value)]
        value[(index == stage) & np.isinf(value)] = finite.max(initial=0.0) or 1.0

    largest = np.finfo(float).max
    u = axis.position(x)
    rows = Sites(x, u, index, value, order, is_global)[np.lexsort((order, -index, u))]
    is_first = np.concatenate([[True], rows.u[1:] > rows.u[:-1]])
    sites = rows[is_first]
    group = is_first.cumsum() - 1
    counted = rows.index == sites.index[group]
    group = group[counted]
    means = np.bincount(group, rows.value[counted] / np.bincount(group)[group])
    sites.value[:] = means.clip(-largest, largest)
    return sites


def with_pending_points(sites: Sites, axis: Axis, busy: Floats) -> tuple[Floats, Floats, Ints]:
    """Return x and u with the pending points inserted, and the old interval of each new one."""
    if not len(busy):
        return sites.x, sites.u, np.arange(len(sites.u) - 1)
    u, first = np.unique(np.concatenate([sites.u, axis.position(busy)]), return_index=True)
    x = np.concatenate([sites.x, busy])[first]
    return x, u, np.searchsorted(sites.u, u[:-1], side="right") - 1
