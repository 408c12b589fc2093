"""Take in that a function lies between two ends at some points, where no value was told."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asktell._search.axis import Floats
from asktell._search.guided.process import Process, truncated
from asktell._search.several.fit import whitener

# All the bounds are updated at once, so each goes only this share of the way, or they would swing.
_DAMPING = 0.6
# A bound that takes away less than this share of the variance teaches nothing.
_NO_NEWS = 1e-3


class StandIns(NamedTuple):
    """Normal readings that have much the same effect as the bounds."""

    points: Floats
    values: Floats
    errors: Floats

    def into(self, process: Process) -> Process:
        if not len(self.points):
            return process
        return process.given(self.points, self.values[None], self.errors + 1e-8 * process.size)


def stand_ins(
    process: Process, points: Floats, low: Floats | float, high: Floats | float, rounds: int
) -> StandIns:
    """By expectation propagation: Rasmussen and Williams, section 3.6."""
    level, prior = process.marginal(points)[0], process.covariance(points, points)
    # A trace of noise keeps a bound that contradicts the values finite.
    noise, least = max(process.noise[0], 1e-7 * process.size[0]), 1e-12 * process.size[0]
    precision, pull, mean = np.zeros((3, len(points)))
    variance = np.maximum(prior.diagonal(), least)
    for _ in range(rounds):
        # What all else says of each point.
        doubt = 1 / np.maximum(1 / variance - precision, 1e-9 / variance)
        centre, sd = doubt * (mean / variance - pull), np.sqrt(doubt + noise)
        _, shift, shrink = truncated((low - level - centre) / sd, (high - level - centre) / sd)
        wanted = 1 / (sd**2 / shrink - doubt)
        root = np.sqrt(precision + _DAMPING * (wanted - precision))
        if (whiten := whitener(np.eye(len(points)) + root[:, None] * prior * root)) is None:
            break
        precision = root**2
        pull = pull + _DAMPING * (wanted * (centre + sd * shift / shrink) - pull)
        explained = whiten @ (root[:, None] * prior)
        variance = np.maximum(prior.diagonal() - (explained**2).sum(axis=0), least)
        mean = prior @ pull - explained.T @ (explained @ pull)
    news = precision * variance > _NO_NEWS
    return StandIns(points[news], level[news] + pull[news] / precision[news], 1 / precision[news])
