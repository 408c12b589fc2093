"""How well the trials cover the space, for when no model can say where to go."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asktell._search.problem import Floats
from asktell._search.request import Request
from asktell._search.space.distances import distances

# How many positions stand for the whole space.
_MOST_COMPARED = 500


def log_coverage(request: Request) -> Callable[[Floats], Floats]:
    """Return how near one more trial would bring the space to a trial, as in greedy k-means.

    The middle of the widest gap would often be a corner.
    """
    some = request.rng.permutation(request.sample)[:_MOST_COMPARED]
    gaps = request.gaps(some)

    def log_nearness(u: Floats) -> Floats:
        after = np.minimum(distances(request.space, u, some), gaps)
        return np.asarray(-np.log1p((after**2).sum(axis=1)))

    return log_nearness
