"""Where trials fail, or a check does not hold: a yes or no, with no value behind it."""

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
    """A Gaussian process classifier (R&W, chapter 3), tempered by a vote of the nearest trials.

    The process finds the direction of an edge, but is never sure of a point; the vote is.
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
        """Return the probability that a trial at each position passes."""
        to_pass, to_failure = (distance_to_nearest(self._space, u, each) for each in self._sides)
        yes, no = ((constants.VOTE_RADIUS / (each + 1e-18)) ** 4 for each in (to_pass, to_failure))
        mean, sd = self._latent.predict(self._space.encode(u))
        vote = (yes + 0.5) / (yes + no + 1)
        chance = ndtr(-mean / sd) * np.minimum(2 * vote, 1.0)
        return np.where((to_pass < SAME) & (to_failure > SAME), 1.0, chance)


def isolated(space: SearchSpace, passed: Floats, failed: Floats) -> Flags:
    """Return which failures have a pass between them and the nearest other failure, if any.

    A pass is between two points if it lies in the ball that has them at opposite ends. A failure
    with no pass close by, where close is the usual distance between passes, is not isolated.
    """
    if len(passed) < 2:
        return np.zeros(len(failed), dtype=bool)
    apart = distances(space, failed, failed)
    to_passes = distances(space, failed, passed)
    np.fill_diagonal(apart, np.inf)
    partner = apart.argmin(axis=1)
    reach = apart.min(axis=1)
    is_between = (to_passes**2 + to_passes[partner] ** 2).min(axis=1) <= reach**2 + SAME**2
    between_passes = distances(space, passed, passed)
    spacing = np.where(between_passes > SAME, between_passes, 1.0).min(axis=1).max()
    return np.asarray(is_between & (to_passes.min(axis=1) <= spacing))
