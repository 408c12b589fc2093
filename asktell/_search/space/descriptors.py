"""Turn a choice's descriptors into a few groups of features, each to be weighed by the model."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats


def feature_groups(descriptors: Floats) -> list[Floats]:
    """Return arrays with a row for each word, whose variances add up to 1.

    Neither a descriptor's unit nor a copy of it changes them much. A few descriptors are each a
    group. More form one, of their principal components: few trials cannot say which of many matter.
    """
    varying = descriptors[:, descriptors.max(axis=0) > descriptors.min(axis=0)]
    if not varying.size:
        return []
    varying = varying / np.abs(varying).max(axis=0)
    scores = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    # Each counts the less, the more others say the same.
    scores /= np.sqrt(((scores.T @ scores / len(scores)) ** 4).sum(axis=0))
    scores /= np.sqrt(scores.var(axis=0).sum())
    if scores.shape[1] <= constants.DESCRIPTOR_GROUPS:
        return np.split(scores, scores.shape[1], axis=1)
    left, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    return [(left * sizes)[:, sizes > 1e-9 * sizes[0]][:, : constants.MOST_FITTED]]
