"""A classifier of where trials end without a value, as when they fail or a check does not hold."""

from __future__ import annotations

import numpy as np
from attrs import evolve
from scipy.special import ndtr

from asktell._search import constants
from asktell._search.model.censoring import condition_on_bounds
from asktell._search.model.gp import GaussianProcess
from asktell._search.model.kernels import Geometry, Kernel, Trend, rational_quadratic
from asktell._search.problem import Flags, Floats
from asktell._search.space.distances import SAME, distance_to_nearest, distances
from asktell._search.space.search_space import SearchSpace


class FeasibilityClassifier:
    """A Gaussian process classifier (R&W, chapter 3), combined with a nearest-neighbour vote.

    The process finds the direction of the boundary, but is never certain, even at a tried point.
    The vote takes the probability to 0 close to a failure.
    """

    def __init__(self, space: SearchSpace, passed: Floats, failed: Floats, base: Geometry) -> None:
        self._space = space
        self._sides = (passed, failed)
        geometry = evolve(base, metric=base.metric / constants.EDGE_LENGTH)
        kernel = Kernel(geometry, ((1.0, rational_quadratic),), Trend())
        # The latent function is above 0 where trials failed, and below it where they passed.
        is_failed = np.arange(len(passed) + len(failed)) >= len(passed)
        ends = np.where(is_failed, 0.0, -np.inf), np.where(is_failed, np.inf, 0.0)
        inputs = space.encode(np.concatenate([passed, failed]))
        self._latent = condition_on_bounds(GaussianProcess.prior([(kernel, 1e-6)]), inputs, *ends)

    def latent(self, u: Floats) -> Floats:
        """Return the latent function's mean, which is smooth, and above 0 where trials fail."""
        return self._latent.predict(self._space.encode(u))[0]

    def probability(self, u: Floats) -> Floats:
        """Return the probability that a trial at each position passes.

        It is Phi(-mean / sd) of the latent function, reduced where a failure is nearer than any
        pass. It is 1 at a position that has only ever passed.
        """
        passed, failed = self._sides
        to_pass = distance_to_nearest(self._space, u, passed)
        to_failure = distance_to_nearest(self._space, u, failed)
        yes = (constants.VOTE_RADIUS / (to_pass + 1e-18)) ** 4
        no = (constants.VOTE_RADIUS / (to_failure + 1e-18)) ** 4
        mean, sd = self._latent.predict(self._space.encode(u))
        vote = (yes + 0.5) / (yes + no + 1)
        chance = ndtr(-mean / sd) * np.minimum(2 * vote, 1.0)
        return np.where((to_pass < SAME) & (to_failure > SAME), 1.0, chance)


def isolated(space: SearchSpace, passed: Floats, failed: Floats) -> Flags:
    """Return which failures are isolated among passes, and so probably happened by chance.

    A pass must lie between the failure and the nearest other failure, if there is one: that is, in
    the ball that has the two at opposite ends. A pass must also be close to the failure: no further
    than the largest distance from any pass to its nearest neighbour.
    """
    if len(passed) < 2:
        return np.zeros(len(failed), dtype=bool)
    apart = distances(space, failed, failed)
    to_passes = distances(space, failed, passed)
    np.fill_diagonal(apart, np.inf)
    nearest_failure = apart.argmin(axis=1)
    to_nearest_failure = apart.min(axis=1)
    is_between = (to_passes**2 + to_passes[nearest_failure] ** 2).min(
        axis=1
    ) <= to_nearest_failure**2 + SAME**2
    between_passes = distances(space, passed, passed)
    spacing = np.where(between_passes > SAME, between_passes, 1.0).min(axis=1).max()
    return np.asarray(is_between & (to_passes.min(axis=1) <= spacing))
