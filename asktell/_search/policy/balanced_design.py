"""A first plate: each level equally often, and pairs of levels as evenly as exchanges make them."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Flags, Floats, Ints, Origin, Place, Proposal
from asktell._search.space.search_space import SearchSpace

Banned = Callable[[Ints], Flags]


def _copies(ordered: Ints, codes: Ints) -> Ints:
    return np.asarray(np.searchsorted(ordered, codes, "right") - np.searchsorted(ordered, codes))


def _costs(design: Ints, pairs: dict[int, Ints], codes: Ints, row: int, k: int, keys: Ints) -> Ints:
    """Return how the imbalance would change, were a row's level k exchanged with each other's.

    The imbalance is the number of times that two rows share a pair of levels, or are the same.
    """
    own = design[row, k]
    others = design[:, k]
    ordered = np.sort(codes)
    moves = keys[others] - keys[own]
    cost = _copies(ordered, codes[row] + moves) + _copies(ordered, codes - moves)
    cost = len(pairs) * 4 * (cost - _copies(ordered, codes) - _copies(ordered, codes[[row]]) + 2)
    for j, counts in pairs.items():
        mine = design[row, j]
        theirs = design[:, j]
        change = counts[others, mine] + counts[own, theirs] - counts[own, mine]
        cost += (change - counts[others, theirs] + 2) * (theirs != mine)
    return np.asarray(np.where(others == own, 1, cost))


def _bans(design: Ints, row: int, k: int, is_banned: Banned) -> Ints:
    """Return how many more rows are banned if a row's level k is exchanged with each other's."""
    mine = np.tile(design[row], (len(design), 1))
    theirs = design.copy()
    mine[:, k] = design[:, k]
    theirs[:, k] = design[row, k]
    own, others, before = 1 * is_banned(np.concatenate([mine, theirs, design])).reshape(3, -1)
    return np.asarray(own + others - before - before[row])


def _balanced(
    sizes: list[int], count: int, rng: np.random.Generator, is_banned: Banned | None
) -> Ints:
    """Return a level of each factor for each row. Exchanges within a column keep its balance."""
    design = np.array([rng.permutation(rng.permutation(n)[np.arange(count) % n]) for n in sizes]).T
    # A row's code is the sum of its levels' keys, so equal rows have equal codes.
    keys = [rng.integers(2**56, size=n) for n in sizes]
    # Conditions are slow to judge, and seldom leave a design that is quite even.
    sweeps = max(constants.EXCHANGES // design.size, 1)
    for _ in range(min(sweeps, constants.SWEEPS) if is_banned else sweeps):
        is_even = True
        for k, size in ((k, size) for k, size in enumerate(sizes) if size > 1):
            codes = np.sum([each[design[:, j]] for j, each in enumerate(keys)], axis=0)
            pairs = {j: np.zeros((size, n), dtype=np.int64) for j, n in enumerate(sizes) if j != k}
            for j, counts in pairs.items():
                np.add.at(counts, (design[:, k], design[:, j]), 1)
            is_distinct = len(set(codes.tolist())) >= min(count, np.prod(sizes, dtype=float))
            is_allowed = not (is_banned and is_banned(design).any())
            if is_distinct and is_allowed and all(np.ptp(counts) <= 1 for counts in pairs.values()):
                continue
            is_even = False
            for row in rng.permutation(count)[: 4 * constants.EXCHANGES // len(sizes) ** 2]:
                # Ties are broken at random, and an even exchange is made: it may open a better one.
                costs = _costs(design, pairs, codes, row, k, keys[k]) + rng.random(count)
                if is_banned:
                    costs += 10 * design.size * _bans(design, row, k, is_banned)
                if costs.min() < 1:
                    both = np.array([row, costs.argmin()])
                    old = design[both, k]
                    new = design[both[::-1], k]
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


def _by_exchanges(
    space: SearchSpace, count: int, has_levels: Flags, rng: np.random.Generator
) -> Floats:
    sizes = np.where(space.held, 1, np.where(has_levels, space.counts, constants.STRATA)).astype(
        int
    )
    first, steps = np.array([(each.first, each.step or 0.0) for each in space.axes]).T

    def is_banned(design: Ints) -> Flags:
        return ~space.may_be_mended(first + design * steps, ~has_levels)

    design = _balanced(sizes.tolist(), count, rng, None if space.is_box else is_banned)
    spread = np.array([_spread(levels, rng) for levels in design.T]).T
    return space.project(np.where(has_levels, space.positions(first + design * steps), spread))


def _by_selection(
    pool: Floats, count: int, has_levels: Flags, rng: np.random.Generator, *, evens_levels: bool
) -> Floats:
    """Choose among allowed positions, each in turn the one that shares least with the others.

    Unless it `evens_levels`, only pairs of levels are to be even.
    """
    strata = (pool * constants.STRATA).astype(int).clip(max=constants.STRATA - 1)
    levels = [
        np.unique(each, return_inverse=True)[1] for each in np.where(has_levels, pool, strata).T
    ]
    pairs = [
        np.unique(a * len(pool) + b, return_inverse=True)[1] for a, b in combinations(levels, 2)
    ]
    # A row that is there already counts most, then the levels of choices, then all the rest.
    codes = np.array([np.arange(len(pool)), *levels, *pairs])
    codes += len(pool) * np.arange(len(codes))[:, None]
    of_a_level = 2 * len(levels) if evens_levels else 0
    weights = np.array([1e3 * count, *np.where(has_levels, of_a_level, 1), *[1] * len(pairs)])
    used = np.zeros(codes.size)
    chosen = np.full(count, -1)
    for turn in range(min(count * constants.SWEEPS, max(count, constants.EXCHANGES // len(codes)))):
        old = chosen[turn % count]
        if old >= 0:
            used[codes[:, old]] -= weights
        costs = used[codes].sum(axis=0) + rng.random(len(pool))
        new = chosen[turn % count] = costs.argmin()
        used[codes[:, new]] += weights
    return np.asarray(pool[chosen])


def _estimable_effects(x: Floats, listed: Flags) -> int:
    """Return the rank of the design matrix for the main effects of the categorical variables."""
    indicators = [column[:, None] == np.unique(column) for column in x.T[listed]]
    return int(np.linalg.matrix_rank(np.hstack([np.ones((len(x), 1)), *indicators])))


def _confounds(x: Floats, listed: Flags) -> bool:
    """Return whether a design has rows enough to tell its levels apart, and yet does not."""
    levels = sum(len(np.unique(column)) - 1 for column in x.T[listed])
    return _estimable_effects(x, listed) < 1 + levels <= len(x)


def balanced_design(
    space: SearchSpace, count: int, seed: int, *, may_repeat: bool
) -> list[Proposal]:
    """Return up to `count` points. Where conditions tie levels together, they are less even."""
    rng = np.random.default_rng(seed)
    has_levels = space.listed | (space.counts <= count)

    def points(u: Floats) -> list[Place]:
        found = list(filter(None, (space.decode(each, max(space.eps, 0.5 / count)) for each in u)))
        return found if may_repeat else list(dict.fromkeys(found))

    def selected(*, evens_levels: bool) -> list[Place]:
        pool = space.overview(10 * count, rng)
        return points(_by_selection(pool, count, has_levels, rng, evens_levels=evens_levels))

    found = [] if space.candidates else points(_by_exchanges(space, count, has_levels, rng))
    if len(found) < count and not space.is_box:
        found = selected(evens_levels=True)
    # Under a condition, even levels may force two variables to change only together.
    if found and not space.is_box and _confounds(np.array(found), space.listed):
        others = selected(evens_levels=False)
        if len(others) == len(found) and not _confounds(np.array(others), space.listed):
            found = others
    return [Proposal(x, Origin.START, "balanced_design") for x in found]
