"""Find where some measure of worth is highest, with no need of slopes or of a continuous range."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell._search.axis import Floats
from asktell._search.box import Box
from asktell._search.several.spacing import away

Worth = Callable[[Floats], Floats]
# The next cloud's shape is these shares of the last one's, and of that of the best moves in it.
_KEPT, _LEARNT = 0.15, 0.6
# After so many rounds, only the best of several starts goes on.
_HEATS = 2


class Ranking(NamedTuple):
    """Positions and their worth, the best first."""

    u: Floats
    worth: Floats


def _rank(u: Floats, worth: Floats) -> Ranking:
    order = np.argsort(-worth, kind="stable")
    return Ranking(u[order], worth[order])


class _Climber:
    def __init__(self, start: Floats, worth: float, reach: float) -> None:
        self.centre, self.worth, self._shape = start, worth, reach**2 * np.eye(len(start))

    def step(self, box: Box, worth: Worth, rng: np.random.Generator) -> Ranking:
        count, elite = 60 + 10 * box.size, 4 + box.size
        moves = rng.normal(size=(count, box.size)) * rng.lognormal(0, 0.5, (count, 1))
        factor = np.linalg.cholesky(self._shape + 1e-12 * self._shape.trace() * np.eye(box.size))
        cloud = box.allowed(self.centre + moves @ factor.T * box.ordered)
        found = _rank(cloud, worth(cloud))
        moves = found.u[:elite] - self.centre
        self._shape = _KEPT * self._shape + _LEARNT * moves.T @ moves / elite
        if len(cloud) and found.worth[0] > self.worth:
            self.centre, self.worth = found.u[0], float(found.worth[0])
        return found


def climb(
    box: Box,
    worth: Worth,
    cloud: Floats,
    rng: np.random.Generator,
    *,
    rounds: int,
    reach: float,
    starts: int = 1,
) -> Ranking:
    """All that is seen in a cloud, and then in shrinking clouds about its best points.

    Those begin `reach` wide, and take the shape of the moves that paid: the cross-entropy method.
    """
    seen = [rest := _rank(cloud, worth(cloud))]
    climbers: list[_Climber] = []
    while len(climbers) < starts and len(rest.u) and box.everything is None:
        climbers.append(_Climber(rest.u[0], float(rest.worth[0]), reach))
        elsewhere = away(box, rest.u, rest.u[:1]) > 2 * reach
        rest = Ranking(rest.u[elsewhere], rest.worth[elsewhere])
    for turn in range(rounds):
        if turn == _HEATS:
            climbers = sorted(climbers, key=lambda each: -each.worth)[:1]
        seen += [each.step(box, worth, rng) for each in climbers]
    return _rank(*map(np.concatenate, zip(*seen, strict=True)))
