"""Expected hypervolume improvement, by a decomposition into boxes (Emmerich et al., 2011).

All objectives are minimized, and are in their own units.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.model.outcome import Outcome
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats, Ints


def non_dominated(values: Floats) -> Ints:
    """Return the rows of `values` that no other row dominates, sorted by their first column.

    `values` has shape (n, objectives). Equal rows are all kept.
    """
    remaining = np.lexsort(values.T[::-1])
    kept = []
    while len(remaining):
        first = values[remaining[0]]
        rest = values[remaining]
        kept += remaining[(rest == first).all(axis=1)].tolist()
        remaining = remaining[(rest < first).any(axis=1)]
    return np.array(kept, dtype=np.int64)


def open_boxes(front: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Return disjoint boxes that fill the region below `reference` that `front` does not dominate.

    The results are the lower and the upper corners, each of shape (boxes, objectives). Each point
    of the front in turn cuts the boxes that it reaches into, leaving up to one part per objective.
    """
    low = np.full((1, len(reference)), -np.inf)
    high = reference[None].copy()
    for point in front[np.argsort(front[:, 0], kind="stable")]:
        is_cut = (high > point).all(axis=1)
        lows = [low[~is_cut]]
        highs = [high[~is_cut]]
        rest = low[is_cut]
        for k, value in enumerate(point):
            has_part = rest[:, k] < value
            lows.append(rest[has_part])
            highs.append(high[is_cut][has_part])
            highs[-1][:, k] = value
            rest[:, k] = np.maximum(rest[:, k], value)
        low = np.concatenate(lows)
        high = np.concatenate(highs)
    return low, high


def _expected_below(outcome: Outcome, u: Floats, edges: Floats) -> Floats:
    """Return E[max(edge - value, 0)] in the objective's own units, with shape (n, edges).

    The edges must be ascending. In transformed units the expectation is sd (z Phi(z) + phi(z)),
    with z = (edge - mean) / sd. To convert it, the transform is taken as linear between edges, and
    below the first edge as having the slope that it has there.
    """
    mean, sd = outcome.predict(u)
    ends = outcome.transform(edges)
    z = ((ends - mean[:, None]) / sd[:, None]).clip(-37, 1e9)
    standardized = np.maximum(z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0)
    transformed = sd[:, None] * standardized
    before = outcome.transform.inverse(ends[:1] - 1e-3)
    slopes = np.diff(edges, prepend=before) / np.diff(ends, prepend=ends[0] - 1e-3).clip(1e-12)
    increments = np.diff(transformed, prepend=0.0).clip(0)
    return np.asarray(np.cumsum(increments * slopes, axis=1))


class HypervolumeImprovement:
    """The expected hypervolume improvement on a front, of shape (n, objectives).

    Volumes are shares of the box between the front's best values and the `reference` point.
    """

    def __init__(self, front: Floats, reference: Floats) -> None:
        low, high = open_boxes(front, reference)
        self._widths = reference - front.min(axis=0)
        # The boxes share few distinct edges, so each corner is kept as an index into those.
        self._edges = [np.unique(column) for column in np.concatenate([low, high]).T]
        self._low = [np.searchsorted(edges, low[:, k]) for k, edges in enumerate(self._edges)]
        self._high = [np.searchsorted(edges, high[:, k]) for k, edges in enumerate(self._edges)]

    def log_expected(self, surrogates: list[Surrogate], u: Floats) -> Floats:
        """Return the log of the expected improvement times the probability of being feasible.

        There is one surrogate for each objective, and they are taken as independent. The
        improvement is then the sum over the boxes of prod_k (E_k(high_k) - E_k(low_k)), where E_k
        is `_expected_below` for objective k.
        """
        volumes = np.ones((len(u), len(self._low[0])))
        for k, each in enumerate(surrogates):
            assert each.objective
            below = _expected_below(each.objective, u, self._edges[k][1:])
            # The first edge is -inf, and nothing lies below it.
            below = np.pad(below, ((0, 0), (1, 0)))
            below = below.clip(max=1e50 * self._widths[k]) / self._widths[k]
            volumes *= below[:, self._high[k]] - below[:, self._low[k]]
        return np.asarray(np.log(volumes.sum(axis=1) + 1e-300) + log_feasibility(surrogates[0], u))
