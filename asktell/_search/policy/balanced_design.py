"""A balanced design for a large first batch, such as a plate of experiments.

Each level of each variable appears equally often, and each pair of levels of two variables as
nearly so as a heuristic search achieves. A numeric range with many values is divided into strata,
which count as its levels. A *design* is an integer array of levels, with shape (points, d).
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from asktell._search import constants
from asktell._search.problem import Flags, Floats, Ints, Origin, Place, Proposal
from asktell._search.space.search_space import SearchSpace

# Returns whether each row of a design violates a condition.
Banned = Callable[[Ints], Flags]


def _copies(ordered: Ints, codes: Ints) -> Ints:
    """Return how many times each of `codes` occurs in a sorted array."""
    return np.asarray(np.searchsorted(ordered, codes, "right") - np.searchsorted(ordered, codes))


def _exchange_costs(
    design: Ints, pairs: dict[int, Ints], codes: Ints, row: int, k: int, keys: Ints
) -> Ints:
    """Return the change in imbalance from exchanging level k of `row` with that of each other row.

    The imbalance counts the times that two rows share a pair of levels, and with a greater weight
    the times that they are identical. An exchange of equal levels costs 1, so that it is not made.

    `pairs[j]` counts the rows by their levels of variables k and j. `codes` has each row's hash,
    and `keys` has what each level of variable k adds to a hash.
    """
    own = design[row, k]
    others = design[:, k]
    ordered = np.sort(codes)
    moves = keys[others] - keys[own]
    copies_after = _copies(ordered, codes[row] + moves) + _copies(ordered, codes - moves)
    # Each of the two rows is among its own copies, and must not count.
    copies_before = _copies(ordered, codes) + _copies(ordered, codes[[row]]) - 2
    cost = len(pairs) * 4 * (copies_after - copies_before)
    for j, counts in pairs.items():
        mine = design[row, j]
        theirs = design[:, j]
        shared_after = counts[others, mine] + counts[own, theirs]
        shared_before = counts[own, mine] + counts[others, theirs] - 2
        cost += np.where(theirs != mine, shared_after - shared_before, 0)
    return np.asarray(np.where(others == own, 1, cost))


def _exchange_bans(design: Ints, row: int, k: int, is_banned: Banned) -> Ints:
    """Return the change in the number of banned rows, for each exchange of level k of `row`."""
    mine = np.tile(design[row], (len(design), 1))
    theirs = design.copy()
    mine[:, k] = design[:, k]
    theirs[:, k] = design[row, k]
    banned = is_banned(np.concatenate([mine, theirs, design])).astype(np.int64)
    own, others, before = banned.reshape(3, -1)
    return np.asarray(own + others - before - before[row])


def _balanced(
    sizes: list[int], count: int, rng: np.random.Generator, is_banned: Banned | None
) -> Ints:
    """Return a design of `count` rows, for variables with `sizes` levels.

    Each column starts with its levels equally often, in random order. Exchanges within a column
    keep that balance, and are made greedily to even out the pairs of levels.
    """
    columns = []
    for size in sizes:
        levels = rng.permutation(size)[np.arange(count) % size]
        columns.append(rng.permutation(levels))
    design = np.array(columns).T
    # A row's code is the sum of its levels' keys, so equal rows have equal codes.
    keys = [rng.integers(2**56, size=n) for n in sizes]
    sweeps = max(constants.DESIGN_EXCHANGES // design.size, 1)
    if is_banned:
        sweeps = min(sweeps, constants.DESIGN_SWEEPS)
    most_rows = 4 * constants.DESIGN_EXCHANGES // len(sizes) ** 2
    for _ in range(sweeps):
        is_even = True
        for k, size in enumerate(sizes):
            if size <= 1:
                continue
            codes = np.sum([each[design[:, j]] for j, each in enumerate(keys)], axis=0)
            pairs = {j: np.zeros((size, n), dtype=np.int64) for j, n in enumerate(sizes) if j != k}
            for j, counts in pairs.items():
                np.add.at(counts, (design[:, k], design[:, j]), 1)
            is_distinct = len(set(codes.tolist())) >= min(count, np.prod(sizes, dtype=float))
            is_allowed = not (is_banned and is_banned(design).any())
            if is_distinct and is_allowed and all(np.ptp(counts) <= 1 for counts in pairs.values()):
                continue
            is_even = False
            for row in rng.permutation(count)[:most_rows]:
                # Ties are broken at random. An exchange that changes nothing is made too, since it
                # may allow a better one later.
                costs = _exchange_costs(design, pairs, codes, row, k, keys[k]) + rng.random(count)
                if is_banned:
                    costs += 10 * design.size * _exchange_bans(design, row, k, is_banned)
                if costs.min() < 1:
                    both = np.array([row, costs.argmin()])
                    old = design[both, k]
                    new = design[both[::-1], k]
                    for j, counts in pairs.items():
                        cells = (np.r_[old, new], np.tile(design[both, j], 2))
                        np.add.at(counts, cells, [-1, -1, 1, 1])
                    design[both, k] = new
                    codes[both] += keys[k][new] - keys[k][old]
        if is_even:
            break
    return design


def _stratified(strata: Ints, rng: np.random.Generator) -> Floats:
    """Return evenly spaced coordinates in the order of some strata, as in a Latin hypercube."""
    ranks = np.argsort(np.argsort(strata + rng.random(len(strata))))
    return (ranks + 0.5) / len(strata)


def _by_exchanges(
    space: SearchSpace, count: int, has_levels: Flags, rng: np.random.Generator
) -> Floats:
    """Return the positions of a `_balanced` design, less those with no allowed one nearby.

    `has_levels` marks the variables whose own values are the levels. The others have strata.
    """
    level_counts = np.where(has_levels, space.counts, constants.DESIGN_STRATA)
    sizes = np.where(space.held, 1, level_counts).astype(int)
    first, steps = np.array([(each.first, each.step or 0.0) for each in space.axes]).T

    def is_banned(design: Ints) -> Flags:
        return ~space.can_be_made_allowed(first + design * steps, ~has_levels)

    design = _balanced(sizes.tolist(), count, rng, None if space.is_box else is_banned)
    stratified = np.array([_stratified(levels, rng) for levels in design.T]).T
    return space.project(np.where(has_levels, space.positions(first + design * steps), stratified))


def _by_selection(
    pool: Floats, count: int, has_levels: Flags, rng: np.random.Generator, *, evens_levels: bool
) -> Floats:
    """Return `count` positions from a pool of allowed ones, chosen to be balanced.

    Each in turn is replaced by the position that shares the fewest levels and pairs of levels with
    the others. If not `evens_levels`, the variables that `has_levels` marks are balanced only in
    pairs.
    """
    strata = (pool * constants.DESIGN_STRATA).astype(int).clip(max=constants.DESIGN_STRATA - 1)
    values = np.where(has_levels, pool, strata)
    levels = [np.unique(column, return_inverse=True)[1] for column in values.T]
    pairs = [
        np.unique(a * len(pool) + b, return_inverse=True)[1] for a, b in combinations(levels, 2)
    ]
    # Each position has a code for itself, for each of its levels, and for each pair of them.
    codes = np.array([np.arange(len(pool)), *levels, *pairs])
    codes += len(pool) * np.arange(len(codes))[:, None]
    # Repeating a position costs most, then repeating a level, and then a stratum or a pair.
    level_weight = 2 * len(levels) if evens_levels else 0
    level_weights = np.where(has_levels, level_weight, 1)
    weights = np.concatenate([[1e3 * count], level_weights, np.ones(len(pairs))])
    used = np.zeros(codes.size)
    chosen = np.full(count, -1)
    affordable = max(count, constants.DESIGN_EXCHANGES // len(codes))
    for turn in range(min(count * constants.DESIGN_SWEEPS, affordable)):
        old = chosen[turn % count]
        if old >= 0:
            used[codes[:, old]] -= weights
        costs = used[codes].sum(axis=0) + rng.random(len(pool))
        new = costs.argmin()
        chosen[turn % count] = new
        used[codes[:, new]] += weights
    return np.asarray(pool[chosen])


def _estimable_effects(x: Floats, listed: Flags) -> int:
    """Return the rank of the design matrix for the main effects of the categorical variables."""
    indicators = [column[:, None] == np.unique(column) for column in x.T[listed]]
    return int(np.linalg.matrix_rank(np.hstack([np.ones((len(x), 1)), *indicators])))


def _confounds(x: Floats, listed: Flags) -> bool:
    """Return whether a design confounds main effects, though it has enough rows not to."""
    levels = sum(len(np.unique(column)) - 1 for column in x.T[listed])
    return _estimable_effects(x, listed) < 1 + levels <= len(x)


def balanced_design(
    space: SearchSpace, count: int, seed: int, *, may_repeat: bool
) -> list[Proposal]:
    """Return a balanced design of up to `count` points.

    It is less even where conditions tie the levels of variables together.
    """
    rng = np.random.default_rng(seed)
    has_levels = space.listed | (space.counts <= count)

    def points(u: Floats) -> list[Place]:
        decoded = [space.decode(each, max(space.eps, 0.5 / count)) for each in u]
        found = [point for point in decoded if point]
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
