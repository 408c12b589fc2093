"""Turn a choice's descriptors into a few groups of features, which the model weights separately."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats


def feature_groups(descriptors: Floats) -> list[Floats]:
    """Return groups of standardized features, given a row of descriptors for each category.

    Each group has a row for each category, and the variances of all the features add up to 1.
    Rescaling or duplicating a descriptor changes little.

    If there are few descriptors, each is a group. Otherwise their principal components form one
    group, since a few trials cannot show which of many descriptors matter.
    """
    varying = descriptors[:, descriptors.max(axis=0) > descriptors.min(axis=0)]
    if not varying.size:
        return []
    varying = varying / np.abs(varying).max(axis=0)
    scores = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    # A descriptor that is strongly correlated with others gets less weight.
    scores /= np.sqrt(((scores.T @ scores / len(scores)) ** 4).sum(axis=0))
    scores /= np.sqrt(scores.var(axis=0).sum())
    if scores.shape[1] <= constants.DESCRIPTOR_GROUPS:
        return np.split(scores, scores.shape[1], axis=1)
    left, singular_values, _ = np.linalg.svd(scores, full_matrices=False)
    return [
        (left * singular_values)[:, singular_values > 1e-9 * singular_values[0]][
            :, : constants.MOST_FITTED
        ]
    ]
