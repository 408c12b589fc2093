"""A list of the only combinations that some variables may have."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._search.problem import Flags, Floats, Ints
from asktell._search.space.box import Box

if TYPE_CHECKING:
    from scipy.spatial import KDTree


def row_keys(x: Floats) -> Any:
    """Return one sortable value for each row."""
    rows = np.ascontiguousarray(x + 0.0)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


class CandidateList:
    """Distinct rows of settings `x`, at the positions `u`. Only their `columns` mean anything."""

    def __init__(self, box: Box, columns: Flags, x: Floats) -> None:
        self._keys, first = np.unique(row_keys(x[:, columns]), return_index=True)
        self.columns = columns
        self.x = x[np.sort(first)]
        self.u = box.positions(self.x)
        # Another word is further away than any other number, and a label is no distance at all.
        weights = np.where(box.ordered, 1.0, np.where(box.listed, box.counts - 1, 0.0))
        self._weights = weights[columns]
        self._ordered = box.ordered

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def _tree(self) -> KDTree:
        from scipy.spatial import KDTree

        return KDTree(self.u[:, self.columns] * self._weights, balanced_tree=False)

    def nearest(self, u: Floats, count: int = 1) -> Ints:
        """Return the rows that are nearest to each position, all in one line."""
        found = self._tree.query(u[:, self.columns] * self._weights, min(count, len(self)))[1]
        return np.ravel(found).astype(np.int64)

    def has(self, x: Floats) -> Flags:
        keys = row_keys(x[:, self.columns])
        return np.asarray(self._keys[np.searchsorted(self._keys, keys) % len(self)] == keys)

    def is_among(self, u: Floats, columns: Flags) -> Flags:
        """Return whether each position lies, in some variables, as near to a row as rows do."""
        from scipy.spatial import KDTree

        weights = np.where(self._ordered, 1.0, 1e6)[columns]
        tree = KDTree(np.unique(self.u[:, columns], axis=0) * weights)
        gaps = np.asarray(tree.query(tree.data[:: 1 + tree.n // 1000], 2)[0])[:, 1]
        usual = np.quantile(gaps[gaps <= 2], 0.9) if (gaps <= 2).any() else 0.0
        return np.asarray(tree.query(u[:, columns] * weights)[0] <= max(usual, 0.02))

    def untried(self, taken: Floats) -> Ints:
        """Return the rows that lie at none of some positions."""
        own = row_keys(self.u[:, self.columns])
        theirs = row_keys(taken[:, self.columns])
        return np.flatnonzero(~np.isin(own, theirs))
