"""Expected hypervolume improvement over boxes (Emmerich et al., 2011). Less is better."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.model.outcome import Outcome
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats, Ints


def non_dominated(values: Floats) -> Ints:
    """Return the rows that no other beats, in the order of their first column. Ties all stay."""
    left = np.lexsort(values.T[::-1])
    kept = []
    while len(left):
        first = values[left[0]]
        rest = values[left]
        kept += left[(rest == first).all(axis=1)].tolist()
        left = left[(rest < first).any(axis=1)]
    return np.array(kept, dtype=np.int64)


def open_boxes(front: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Return the corners of disjoint boxes that fill all that no point dominates."""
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
    """Return E[max(edge - value, 0)] for each position and each of some rising edges.

    The transform is taken as straight between edges, and below the first as it is just there.
    """
    (mean, sd) = outcome.predict(u)
    ends = outcome.transform(edges)
    z = ((ends - mean[:, None]) / sd[:, None]).clip(-37, 1e9)
    transformed = sd[:, None] * np.maximum(
        z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0
    )
    before = outcome.transform.inverse(ends[:1] - 1e-3)
    rises = np.diff(edges, prepend=before) / np.diff(ends, prepend=ends[0] - 1e-3).clip(1e-12)
    return np.asarray(np.cumsum(np.diff(transformed, prepend=0.0).clip(0) * rises, axis=1))


class HypervolumeImprovement:
    """In shares of the box from the best values to the `reference`."""

    def __init__(self, front: Floats, reference: Floats) -> None:
        corners = open_boxes(front, reference)
        self._widths = reference - front.min(axis=0)
        self._edges = [np.unique(column) for column in np.concatenate(corners).T]
        self._low, self._high = (
            [np.searchsorted(*pair) for pair in zip(self._edges, each.T, strict=True)]
            for each in corners
        )

    def log_expected(self, surrogates: list[Surrogate], u: Floats) -> Floats:
        """Return the log of what a trial is expected to add. The objectives are independent."""
        volumes = np.ones((len(u), len(self._low[0])))
        for k, each in enumerate(surrogates):
            assert each.objective
            below = np.pad(_expected_below(each.objective, u, self._edges[k][1:]), ((0, 0), (1, 0)))
            below = below.clip(max=1e50 * self._widths[k]) / self._widths[k]
            volumes *= below[:, self._high[k]] - below[:, self._low[k]]
        return np.asarray(np.log(volumes.sum(axis=1) + 1e-300) + log_feasibility(surrogates[0], u))
