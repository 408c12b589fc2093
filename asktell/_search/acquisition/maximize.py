"""Maximize an acquisition function by the cross-entropy method, which needs no smooth space."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell._search.problem import Floats
from asktell._search.space.distances import distances
from asktell._search.space.search_space import SearchSpace

Acquisition = Callable[[Floats], Floats]
# The cross-entropy method's next covariance is these shares of the previous one and of that of the
# best moves. They sum to less than 1, so that the samples close in.
_KEPT_SHARE = 0.15
_LEARNT_SHARE = 0.6
# The rounds of the evolution strategy in `recombine`.
_RECOMBINED_ROUNDS = 4
# The samples in each of those rounds.
_OFFSPRING = 100
# The number of best samples whose mean is the centre of the next round.
_PARENTS = 8


def samples_per_round(space: SearchSpace) -> int:
    return min(30 * space.size**2, 60 + 10 * space.size)


class Ranking(NamedTuple):
    """Positions and their acquisition values, the highest first."""

    u: Floats
    values: Floats

    @classmethod
    def of(cls, u: Floats, values: Floats) -> Ranking:
        """Return positions sorted by their values. Those that tie keep their order."""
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
    """Return the candidates and further samples, ranked by their acquisition values.

    Each round samples round the best position so far. With several variables, the first round's
    samples lie about `radius` away, and later rounds adapt their covariance to the best moves.
    Nothing is sampled in a space that is small enough to be listed whole.
    """
    best = Ranking.of(candidates, acquisition(candidates))
    seen = [best]
    if not (len(candidates) and rounds) or space.everything is not None:
        return best
    count = samples_per_round(space)
    elite = 4 + space.size
    if space.size == 1:
        # There is no direction to learn, so one round at the candidates' spacing is enough.
        radius = 1 / len(candidates)
        rounds = 1
    # The samples' covariance is proportional to root.T @ root.
    root = radius * np.diag(space.ordered)
    for _ in range(rounds):
        draws = rng.normal(size=(count, space.size)) * rng.lognormal(0, 0.5, (count, 1))
        samples = space.project(best.u[0] + draws @ root)
        found = Ranking.of(samples, acquisition(samples))
        seen.append(found)
        moves = (found.u[:elite] - best.u[0]) * np.sqrt(_LEARNT_SHARE / elite)
        root = np.linalg.qr(np.concatenate([np.sqrt(_KEPT_SHARE) * root, moves]), mode="r")
        if len(samples) and found.values[0] > best.values[0]:
            best = found
    u = np.concatenate([each.u for each in seen])
    values = np.concatenate([each.values for each in seen])
    return Ranking.of(u, values)


def recombine(
    space: SearchSpace,
    acquisition: Acquisition,
    centre: Floats,
    radius: float,
    rng: np.random.Generator,
) -> Ranking:
    """Return ranked positions within a radius of a centre, found by an evolution strategy.

    Each round samples round the mean of the previous round's best positions. Averaging moves a
    variable only as far as it matters, so none is driven to a bound by a slope that may be noise.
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
