"""Maximize an acquisition function by the cross-entropy method, which needs no smooth space."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell._search.problem import Floats
from asktell._search.space.distances import distances
from asktell._search.space.search_space import SearchSpace

Acquisition = Callable[[Floats], Floats]
# The next covariance is these shares of the last, and of that of the best moves. Their sum is under
# 1, so that the samples close in.
_KEPT = 0.15
_LEARNT = 0.6
# The evolution strategy has so many rounds, samples in each, and best samples that are averaged.
_RECOMBINED_ROUNDS = 4
_OFFSPRING = 100
_PARENTS = 8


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
    count = samples_per_round(space)
    elite = 4 + space.size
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


def recombine(
    space: SearchSpace,
    acquisition: Acquisition,
    centre: Floats,
    radius: float,
    rng: np.random.Generator,
) -> Ranking:
    """Return good positions within a radius of a centre, by a few rounds of an evolution strategy.

    Each round samples about the mean of the last one's best. So a variable moves only as far as it
    matters, and none is driven to a bound by a slope that may be noise.
    """
    mean = centre[None]
    for turn in range(1, _RECOMBINED_ROUNDS + 1):
        u = space.on_spheres(mean[0], radius / turn * rng.random((_OFFSPRING, 1)), rng)
        apart = distances(space, u, centre[None])
        u = centre + (u - centre) * radius / np.maximum(apart, radius)
        u = space.project(np.concatenate([centre[None], mean, u]))
        ranking = Ranking.of(u, acquisition(u))
        if len(u):
            mean = np.where(space.ordered, ranking.u[:_PARENTS].mean(axis=0), centre)[None]
    return ranking
