"""A first plate: each level equally often, and pairs of levels as evenly as exchanges make them."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Floats, Ints, Origin, Proposal
from asktell._search.space.search_space import SearchSpace


def _copies(ordered: Ints, codes: Ints) -> Ints:
    return np.asarray(np.searchsorted(ordered, codes, "right") - np.searchsorted(ordered, codes))


def _costs(design: Ints, pairs: dict[int, Ints], codes: Ints, row: int, k: int, keys: Ints) -> Ints:
    """Return how the imbalance would change, were a row's level k exchanged with each other's.

    The imbalance is the number of times that two rows share a pair of levels, or are the same.
    """
    own, others, ordered = design[row, k], design[:, k], np.sort(codes)
    moves = keys[others] - keys[own]
    cost = _copies(ordered, codes[row] + moves) + _copies(ordered, codes - moves)
    cost = len(pairs) * 4 * (cost - _copies(ordered, codes) - _copies(ordered, codes[[row]]) + 2)
    for j, counts in pairs.items():
        mine, theirs = design[row, j], design[:, j]
        change = counts[others, mine] + counts[own, theirs] - counts[own, mine]
        cost += (change - counts[others, theirs] + 2) * (theirs != mine)
    return np.asarray(np.where(others == own, 1, cost))


def _balanced(sizes: list[int], count: int, rng: np.random.Generator) -> Ints:
    """Return a level of each factor for each row. Exchanges within a column keep its balance."""
    design = np.array([rng.permutation(rng.permutation(n)[np.arange(count) % n]) for n in sizes]).T
    # A row's code is the sum of its levels' keys, so equal rows have equal codes.
    keys = [rng.integers(2**56, size=n) for n in sizes]
    for _ in range(max(constants.EXCHANGES // design.size, 1)):
        is_even = True
        for k, size in enumerate(sizes):
            codes = np.sum([each[design[:, j]] for j, each in enumerate(keys)], axis=0)
            pairs = {j: np.zeros((size, n), dtype=np.int64) for j, n in enumerate(sizes) if j != k}
            for j, counts in pairs.items():
                np.add.at(counts, (design[:, k], design[:, j]), 1)
            is_distinct = len(set(codes.tolist())) >= min(count, np.prod(sizes, dtype=float))
            if is_distinct and all(np.ptp(counts) <= 1 for counts in pairs.values()):
                continue
            is_even = False
            for row in rng.permutation(count)[: 4 * constants.EXCHANGES // len(sizes) ** 2]:
                # Ties are broken at random, and an even exchange is made: it may open a better one.
                costs = _costs(design, pairs, codes, row, k, keys[k]) + rng.random(count)
                if costs.min() < 1:
                    both = np.array([row, costs.argmin()])
                    old, new = design[both, k], design[both[::-1], k]
                    for j, counts in pairs.items():
                        np.add.at(
                            counts, (np.r_[old, new], np.tile(design[both, j], 2)), [-1, -1, 1, 1]
                        )
                    design[both, k] = new
                    codes[both] += keys[k][new] - keys[k][old]
        if is_even:
            break
    return design


def _spread(strata: Ints, rng: np.random.Generator) -> Floats:
    """Return even positions in the order of some strata, as in a Latin hypercube."""
    ranks = np.argsort(np.argsort(strata + rng.random(len(strata))))
    return (ranks + 0.5) / len(strata)


def balanced_design(
    space: SearchSpace, count: int, seed: int, *, may_repeat: bool
) -> list[Proposal]:
    """Return up to `count` points. Conditions move or drop some, and may spoil the balance."""
    rng, has_levels = np.random.default_rng(seed), space.listed | (space.counts <= count)
    sizes = np.where(has_levels, space.counts, constants.STRATA).astype(int).tolist()
    design, columns = _balanced(sizes, count, rng), []
    for k, (axis, levels) in enumerate(zip(space.axes, design.T, strict=True)):
        on_steps = axis.position(axis.first + levels * (axis.step or 0.0))
        columns.append(on_steps if has_levels[k] else _spread(levels, rng))
    slack = max(space.eps, 0.5 / count)
    points = list(
        filter(None, (space.decode(u, slack) for u in space.project(np.array(columns).T)))
    )
    return [Proposal(x, Origin.START) for x in (points if may_repeat else dict.fromkeys(points))]
