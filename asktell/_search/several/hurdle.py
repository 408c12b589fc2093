"""Where trials fail, or a check does not hold: a yes or no with no value behind it."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from asktell._search.axis import Flags, Floats
from asktell._search.box import Box
from asktell._search.guided.model import REACH
from asktell._search.guided.process import Process
from asktell._search.several.bounds import stand_ins
from asktell._search.several.prior import Metric
from asktell._search.several.spacing import away

# The edge of a failing region is taken to bend this many times more slowly than a response does.
_SLOWER, _ROUGHNESS, _OTHER_WORD = 3.0, 0.05, 0.4
# Bounds on both sides of an edge are slow to agree.
_ROUNDS = 12


class Hurdle:
    """A hidden function that is above 0 where trials were `stopped`, and elsewhere below.

    It finds the edge's direction, but is never sure of a point. So the nearest trials vote too.
    """

    def __init__(self, box: Box, u: Floats, stopped: Flags, length: float) -> None:
        self._box, self._sides = box, (u[~stopped], u[stopped])
        matrix = np.eye(box.ordered.sum()) / (_SLOWER * length * math.sqrt(box.size))
        words = np.full((~box.ordered).sum(), _OTHER_WORD)
        metric = Metric(box.ordered, u[:, box.ordered].mean(axis=0), matrix, words, _ROUGHNESS)
        one, none = np.ones(1), np.zeros((1, 0))
        prior = Process(metric, one, 1e-6 * one, one, u[:0], none, none, np.zeros((1, 0, 0)))
        ends = np.where(stopped, 0.0, -np.inf), np.where(stopped, np.inf, 0.0)
        self._process = stand_ins(prior, u, *ends, _ROUNDS).into(prior)

    def chance(self, u: Floats) -> Floats:
        """Of getting over it."""
        yes, no = ((REACH / (away(self._box, u, each) + 1e-18)) ** 4 for each in self._sides)
        mean, sd = self._process.marginal(u)
        vote = (yes + 0.5) / (yes + no + 1)
        return np.asarray(ndtr(-mean / sd) * np.minimum(2 * vote, 1.0))
