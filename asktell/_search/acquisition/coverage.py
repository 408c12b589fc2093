"""A space-filling criterion, for when no surrogate model can say where to go."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asktell._search.problem import Floats
from asktell._search.request import Request
from asktell._search.space.distances import distances

# The most random positions that represent the whole space.
_MOST_COMPARED = 500


def log_coverage(request: Request) -> Callable[[Floats], Floats]:
    """Return a function that scores how well the trials would cover the space with one more at u.

    The score is -log(1 + sum_s distance(s)^2), where s runs over a sample of the space and the
    distance is to the nearest trial, u included. This is a greedy step of k-means. The point
    furthest from all trials would be a poorer choice, since it is often a corner.
    """
    reference = request.rng.permutation(request.sample)[:_MOST_COMPARED]
    gaps = request.gaps(reference)

    def log_nearness(u: Floats) -> Floats:
        after = np.minimum(distances(request.space, u, reference), gaps)
        return np.asarray(-np.log1p((after**2).sum(axis=1)))

    return log_nearness
