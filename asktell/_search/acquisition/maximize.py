"""Maximize an acquisition function by the cross-entropy method, which needs no smooth space."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell._search.problem import Floats
from asktell._search.space.search_space import SearchSpace

Acquisition = Callable[[Floats], Floats]
# The next covariance is these shares of the last, and of that of the best moves. Their sum is under
# 1, so that the samples close in.
_KEPT, _LEARNT = 0.15, 0.6


def samples_per_round(space: SearchSpace) -> int:
    return min(30 * space.size**2, 60 + 10 * space.size)


class Ranking(NamedTuple):
    """Positions and their acquisition values, the highest first."""

    u: Floats
    values: Floats

    @classmethod
    def of(cls, u: Floats, values: Floats) -> Ranking:
        order = np.argsort(-values, kind="stable")
        return cls(u[order], values[order])


def maximize(
    space: SearchSpace,
    acquisition: Acquisition,
    candidates: Floats,
    radius: float,
    rounds: int,
    rng: np.random.Generator,
) -> Ranking:
    """Return the candidates, and the samples drawn in some rounds about the best so far, ranked.

    The first samples lie about `radius` away. Later ones take the covariance of the best moves.
    """
    seen = [best := Ranking.of(candidates, acquisition(candidates))]
    if not (len(candidates) and rounds) or space.everything is not None:
        return best
    count, elite = samples_per_round(space), 4 + space.size
    spread = (radius if space.size > 1 else 1 / len(candidates)) * np.diag(space.ordered)
    # Along one variable there is no direction to learn.
    for _ in range(rounds if space.size > 1 else 1):
        draws = rng.normal(size=(count, space.size)) * rng.lognormal(0, 0.5, (count, 1))
        samples = space.project(best.u[0] + draws @ spread)
        seen.append(found := Ranking.of(samples, acquisition(samples)))
        moves = (found.u[:elite] - best.u[0]) * np.sqrt(_LEARNT / elite)
        spread = np.linalg.qr(np.concatenate([np.sqrt(_KEPT) * spread, moves]), mode="r")
        best = found if len(samples) and found.values[0] > best.values[0] else best
    return Ranking.of(*map(np.concatenate, zip(*seen, strict=True)))
