"""A list of candidates: the only combinations of values that some variables may take."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._search.problem import Flags, Floats, Ints
from asktell._search.space.box import Box

if TYPE_CHECKING:
    from scipy.spatial import KDTree


def row_keys(x: Floats) -> Any:
    """Return each row's bytes as one sortable value, with -0.0 taken as 0.0."""
    rows = np.ascontiguousarray(x + 0.0)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


class CandidateList:
    """The distinct candidates, as points `x` and positions `u`.

    `columns` marks the variables that the list determines. The other columns have no meaning.
    """

    def __init__(self, box: Box, columns: Flags, x: Floats) -> None:
        self._keys, first = np.unique(row_keys(x[:, columns]), return_index=True)
        self.columns = columns
        self.x = x[np.sort(first)]
        self.u = box.positions(self.x)
        # With these weights, two categories are at least as far apart as any two numbers. A
        # candidate's label adds no distance.
        category_weights = np.where(box.listed, box.counts - 1, 0.0)
        weights = np.where(box.ordered, 1.0, category_weights)
        self._weights = weights[columns]
        self._ordered = box.ordered

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def _tree(self) -> KDTree:
        from scipy.spatial import KDTree

        return KDTree(self.u[:, self.columns] * self._weights, balanced_tree=False)

    def nearest(self, u: Floats, count: int = 1) -> Ints:
        """Return the indexes of the `count` nearest candidates to each position, flattened."""
        found = self._tree.query(u[:, self.columns] * self._weights, min(count, len(self)))[1]
        return np.ravel(found).astype(np.int64)

    def has(self, x: Floats) -> Flags:
        """Return whether each point equals a candidate in the list's columns."""
        keys = row_keys(x[:, self.columns])
        return np.asarray(self._keys[np.searchsorted(self._keys, keys) % len(self)] == keys)

    def is_among(self, u: Floats, columns: Flags) -> Flags:
        """Return whether each position is near a candidate, judged by some columns only.

        Near means within the 90th percentile of the gaps between neighbouring candidates, or within
        0.02. The categories must match.
        """
        from scipy.spatial import KDTree

        weights = np.where(self._ordered, 1.0, 1e6)[columns]
        tree = KDTree(np.unique(self.u[:, columns], axis=0) * weights)
        gaps = np.asarray(tree.query(tree.data[:: 1 + tree.n // 1000], 2)[0])[:, 1]
        # A gap above 2 is taken to be one between different categories.
        usual = np.quantile(gaps[gaps <= 2], 0.9) if (gaps <= 2).any() else 0.0
        return np.asarray(tree.query(u[:, columns] * weights)[0] <= max(usual, 0.02))

    def untried(self, taken: Floats) -> Ints:
        """Return the indexes of the candidates that are at none of the `taken` positions."""
        own = row_keys(self.u[:, self.columns])
        theirs = row_keys(taken[:, self.columns])
        return np.flatnonzero(~np.isin(own, theirs))
