"""The points that may be asked for: those of a box that meet its rules."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import permutations

import numpy as np
from attrs import evolve, field, frozen

from asktell._search import constants
from asktell._search.problem import Flags, Floats, Place, Range
from asktell._search.space import projection
from asktell._search.space.box import Box
from asktell._search.space.candidates import CandidateList
from asktell._search.space.expressions import Comparison, Condition, binding_near, is_equality

# A finite space up to this size is listed whole. One up to the next is sifted by its conditions.
_LISTED = 3000
_SIFTED = 200_000
# Where projections find too little, so many blocks of random points are tried. They miss a region
# of one part in 100,000 about once in 500 million times.
_BLOCKS = 40
_BLOCK = 50_000
_ENOUGH = 64


@frozen(eq=False)
class Rules:
    """What narrows a box.

    A condition's columns are the variables, and then the `constants`. `exists` has the condition of
    each variable that exists only sometimes. `candidates` has settings for the `candidate_columns`,
    with NaN for a blank. `held` has the settings that are not to be chosen, with NaN for "absent".
    """

    conditions: tuple[Condition, ...] = ()
    constants: tuple[float, ...] = ()
    exists: Mapping[int, Condition] = field(factory=dict)
    candidates: Floats | None = None
    candidate_columns: tuple[int, ...] = ()
    held: Mapping[int, float] = field(factory=dict)


class SearchSpace(Box):
    """`movable` marks the numbers that a step may change, and `continuous` those with no steps."""

    def __init__(self, ranges: Sequence[Range], eps: float, rules: Rules | None = None) -> None:
        super().__init__(ranges, eps)
        self.rules = rules = rules or Rules()
        every = np.arange(self.size)
        self.held = np.isin(every, list(rules.held))
        self._held_at = np.array([rules.held.get(k, 0.0) for k in every.tolist()])
        self._presence = [
            each.opposite if math.isnan(rules.held[k]) else each
            for k, each in rules.exists.items()
            if k in rules.held
        ]
        self._held_at = np.where(np.isnan(self._held_at), self.blanks, self._held_at)
        self._conditions = [*rules.conditions, *self._presence]
        self._is_set = self.held | np.isin(every, rules.candidate_columns)
        self.movable = self.ordered & ~self._is_set
        self.continuous = self.movable & ~self.stepped
        self.candidates_outside = 0
        self.candidates = None if rules.candidates is None else self._allowed(rules.candidates)
        self.is_box = not (self._conditions or rules.exists or self._is_set.any())

    @property
    def _is_coarse(self) -> Flags:
        """Whether each variable has so few settings that any step leads elsewhere."""
        return self.counts < 1 / constants.ELSEWHERE

    @property
    def is_listed(self) -> bool:
        """Whether each variable is set, a choice, or coarse."""
        return bool((self.listed | self._is_set | self._is_coarse).all())

    @property
    def is_used_up_by_trials(self) -> bool:
        """Whether all points are candidates. One is then asked again only if readings are noisy."""
        return bool(self.candidates and self._is_set.all())

    @cached_property
    def _equalities(self) -> list[Condition]:
        """Those that a move of numbers can mend, as a mixture's."""
        movable = set(np.flatnonzero(self.movable).tolist())
        return [each for each in self._conditions if is_equality(each) and each.columns & movable]

    def _allowed(self, x: Floats) -> CandidateList:
        """Return the candidates that may be asked. The conditions that they settle are dropped."""
        columns = np.isin(np.arange(self.size), self.rules.candidate_columns)
        is_blank = np.isnan(x) & columns
        x = np.where(np.isnan(x), self.blanks, x)
        x = np.where(self.held & ~columns, self._held_at, x)
        absent = self._absent(x)
        is_kept = ((self.is_inside(x) & ~is_blank) | absent | ~columns).all(axis=1)
        self.candidates_outside = int((~is_kept).sum())
        is_kept &= ((x == self._held_at) | absent | ~self.held).all(axis=1)
        open_columns = set(np.flatnonzero(~self._is_set).tolist())
        for each in (each for each in self._conditions if not each.columns & open_columns):
            is_kept &= each.holds(self._with_constants(x), is_told=True)
        self._conditions = [each for each in self._conditions if each.columns & open_columns]
        is_settled = [
            not (c := self.rules.exists.get(k)) or not c.columns & open_columns
            for k in range(self.size)
        ]
        return CandidateList(self, columns, np.where(absent & is_settled, self.blanks, x)[is_kept])

    def holding(self, held: Mapping[int, float]) -> SearchSpace:
        """Return the slice of this space that has these settings too."""
        return SearchSpace(
            self.ranges, self.eps, evolve(self.rules, held={**self.rules.held, **held})
        )

    @cached_property
    def with_wide_ranges_warped(self) -> SearchSpace:
        """This space, with each positive range of many decades on a nearly logarithmic scale.

        Such a range suggests that ratios matter, as BADS also assumes (Acerbi and Ma,
        arXiv:1705.04405). The shift keeps the top of the range in view, in case they do not.
        """
        ranges = list(self.ranges)
        for k in np.flatnonzero(self.continuous).tolist():
            span = ranges[k]
            if not span.log and 0 < span.low < span.high / constants.WIDE_RANGE:
                ranges[k] = evolve(span, log=True, shift=constants.WARP_SHIFT * span.high)
        return self if tuple(ranges) == self.ranges else SearchSpace(ranges, self.eps, self.rules)

    def _with_constants(self, x: Floats) -> Floats:
        constants = np.broadcast_to(self.rules.constants, (len(x), len(self.rules.constants)))
        return np.hstack([self._values(x), constants])

    def _absent(self, x: Floats) -> Flags:
        absent = np.zeros(x.shape, dtype=bool)
        values = self._with_constants(x) if self.rules.exists else x
        for k, each in self.rules.exists.items():
            absent[:, k] = ~each.holds(values)
        return absent

    def meets(self, x: Floats, conditions: Sequence[Condition] | None = None) -> Flags:
        """Return whether each point meets the conditions, or some of them."""
        conditions = self._conditions if conditions is None else conditions
        values = self._with_constants(x) if conditions else x
        return np.asarray(
            np.all([np.ones(len(x), bool), *(c.holds(values) for c in conditions)], 0)
        )

    def is_in_slice(self, x: Floats) -> Flags:
        """Return whether each point has the settings that are held."""
        return np.asarray(
            (x == self._held_at)[:, self.held].all(axis=1) & self.meets(x, self._presence)
        )

    def contains(self, x: Floats) -> Flags:
        """Return whether each point may be asked for."""
        found = (self.is_inside(x) | self._absent(x)).all(axis=1) & self.meets(x)
        return np.asarray(
            found & self.is_in_slice(x) & (self.candidates.has(x) if self.candidates else True)
        )

    def may_be_mended(self, x: Floats, free: Flags) -> Flags:
        """Return whether each point meets the conditions that no `free` variable has a part in."""
        x = np.where(self.held, self._held_at, x)
        columns = set(np.flatnonzero(free & ~self.held).tolist())
        return self.meets(x, [each for each in self._conditions if not each.columns & columns])

    def _settings(self, u: Floats) -> Floats:
        """Return the settings at some positions, with the nearest candidate's and the held ones."""
        x = self._unstepped(u)
        if self.candidates:
            x = np.where(self.candidates.columns, self.candidates.x[self.candidates.nearest(u)], x)
        return np.where(self.held, self._held_at, np.where(self.ordered, x, x.round()))

    def _stepped(self, x: Floats) -> Floats:
        return np.where(self._is_set, x, self._on_steps(x))

    def _blanked(self, x: Floats) -> Floats:
        return np.where(self._absent(x), self.blanks, x) if self.rules.exists else x

    def _projected(
        self, x: Floats, movable: Flags, conditions: Sequence[Condition] | None = None
    ) -> Floats:
        """Return the points, moved the short way to meet the conditions. Some may still not."""
        conditions = self._conditions if conditions is None else conditions
        if not (conditions and len(x)):
            return x
        before = self._with_constants(x)
        after = projection.project(conditions, before, self._value_ends, movable)
        is_moved = (after != before)[:, : self.size]
        return np.where(is_moved, self._values(after[:, : self.size], back=True), x)

    def _projected_on_steps(self, x: Floats) -> Floats:
        """Where rounding breaks a condition, round one variable at a time and move the others."""
        x = self._projected(x, self.movable)
        found = self._stepped(x)
        x = x[is_broken := ~self.meets(found)]
        # What is left out of a recipe stays out.
        rest = self.movable & (x != 0)
        columns = np.flatnonzero(self.movable & self.stepped)
        for k in columns[np.lexsort((-self._steps[columns], ~self.listed[columns]))]:
            x[:, k] = self._on_steps(x)[:, k]
            rest[:, k] = False
            x = self._projected(x, rest)
        found[is_broken] = x
        return found[self.meets(found)]

    def project(self, u: Floats) -> Floats:
        """Return allowed positions near these, leaving out those that have none nearby."""
        if self.is_box and not self.stepped.any():
            return u.clip(0, 1)
        x = self._settings(u)
        x = self._projected_on_steps(x) if self._conditions else self._stepped(x)
        return self.positions(self._blanked(x))

    def _steps_away(self, x: Floats) -> list[Floats]:
        found = [x[:0]]
        every = np.arange(self.size)
        for k in np.flatnonzero(self.stepped & ~self._is_set):
            if self.ordered[k] and not self._is_coarse[k]:
                values = x[0, k] + self._steps[k] * np.array([-1, 1])
            else:
                values = self._ends[0, k] + self._steps[k] * np.arange(self.counts[k])
            found.append(np.where(every == k, values[:, None], x))
        # In a mixture, what one ingredient gains another loses: a step of it, or all.
        shared = {k for each in self._equalities for k in each.columns}
        for j, k in permutations([k for k in every[self.movable] if k in shared], 2):
            amounts = [x[0, k] - self._ends[0, k], *[self._steps[k]] * int(self.stepped[k])]
            if amounts[0] > 0:
                found.append(x + np.outer(amounts, 1.0 * (every == j) - (every == k)))
        return found

    def _nearest_candidates(self, u: Floats, count: int) -> Floats:
        candidates = self.candidates
        if not candidates:
            return u[None][:0]
        return np.where(candidates.columns, candidates.u[candidates.nearest(u[None], count)], u)

    def neighbours(self, u: Floats) -> Floats:
        """Return the positions that differ from one in one stepped variable, and near candidates.

        A word or a coarse variable may take any other setting, and a fine one moves by a step.
        """
        x = np.concatenate(self._steps_away(self._stepped(self._settings(u[None]))))
        near = self._nearest_candidates(u, 1 + 4 * self.size)
        return self.project(np.concatenate([self.positions(x.clip(*self._ends)), near]))

    @cached_property
    def everything(self) -> Floats | None:
        """All the positions that may be tried, if they are few."""
        rows = self._held_at[None] if self.candidates is None else self.candidates.x
        counts = np.where(self._is_set, 1, self.counts).tolist()
        most = _SIFTED if self._conditions or self.rules.exists else _LISTED
        if len(rows) and len(rows) * math.prod(counts) > most:
            return None
        if not len(rows):
            return rows
        row, *steps = np.indices([len(rows), *map(int, counts)]).reshape(self.size + 1, -1)
        x = self._on_steps(self._ends[0] + np.transpose(steps) * self._steps)
        x = np.where(self._is_set, rows[row], x)
        x = self._blanked(x[self.meets(x)])
        x = np.unique(x, axis=0) if self.rules.exists else x
        return self.positions(x) if len(x) <= _LISTED else None

    def _uniform(self, count: int, rng: np.random.Generator) -> Floats:
        u = super()._uniform(count, rng)
        candidates = self.candidates
        if candidates:
            rows = rng.choice(len(candidates), count, replace=count > len(candidates))
            u = np.where(candidates.columns, candidates.u[rows], u)
        return u

    def _drawn(self, count: int, rng: np.random.Generator) -> Floats:
        u = self._uniform(count, rng)
        if self._conditions:
            # Those that have to be moved would all land on the boundary, so they go on inwards.
            inside = self._projected(x := self._settings(u), self.movable)
            if (is_met := self.meets(inside)).any():
                centre = inside[is_met].mean(axis=0)
                depth = rng.random((count, 1)) ** (1 / self.size)
                is_moved = (x != inside).any(axis=1)[:, None] & self.movable
                u = self.positions(np.where(is_moved, centre + depth * (inside - centre), x))
        return self.project(u)

    @cached_property
    def _rare(self) -> Floats:
        """Some allowed positions, found by sheer numbers. No random point meets an equality."""
        rng = np.random.default_rng(0)
        found = list[Floats]()
        others = [each for each in self._conditions if each not in self._equalities]
        for _ in range(_BLOCKS):
            u = self._uniform(_BLOCK, rng)
            x = np.where(self.held, self._held_at, self._on_steps(self._unstepped(u)))
            found.append(self.project(u[self.meets(x, others)][: 4 * _ENOUGH]))
            if sum(map(len, found)) >= _ENOUGH:
                break
        return np.concatenate(found)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return about `count` random positions from all over the space, or fewer."""
        found = self._drawn(count, rng)
        if 10 * len(found) >= count:
            return found
        known = self._rare if self.everything is None else self.everything
        if not len(known):
            return found
        u = known[rng.integers(len(known), size=count)]
        moves = rng.normal(size=u.shape) * np.exp(-7 * rng.random((count, 1))) * self.ordered
        is_redrawn = rng.random(u.shape) < 0.5 / self.size
        moved = self.project(np.where(is_redrawn, self._uniform(count, rng), u + moves))
        return np.unique(np.concatenate([found, u[:_ENOUGH], moved]), axis=0)

    def overview(self, count: int, rng: np.random.Generator) -> Floats:
        """Return all the positions if they are few, and otherwise a sample. Candidates get many."""
        if self.everything is not None:
            return self.everything
        return self.sample(max(count, _LISTED * bool(self.candidates)), rng)

    def sample_near(self, u: Floats, radius: float, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` positions round one, from a twentieth of `radius` to all of it."""
        moves = rng.normal(size=(count, self.size)) * np.exp(-3 * rng.random((count, 1)))
        centres = (
            np.resize(self._nearest_candidates(u, count), moves.shape) if self.candidates else u
        )
        return self.project(centres + radius * moves * self.movable)

    def on_spheres(self, u: Floats, radii: Floats, rng: np.random.Generator) -> Floats:
        """Return a random position at each of a column of distances from one.

        They are reflected at the bounds. Clipping would pile them up on the faces of the box, where
        a simulator is the least typical.
        """
        moves = rng.normal(size=(len(radii), self.size))
        moves *= radii / np.sqrt((moves**2).mean(axis=1, keepdims=True))
        reflected = 1 - np.abs(1 - np.abs(u + moves))
        # Nor is rounding to put them there.
        inside = reflected.clip(constants.NOISY_DIGIT_SLACK, 1 - constants.NOISY_DIGIT_SLACK)
        return np.where(self.ordered, inside, u)

    def unvisited(self, taken: Floats, best: Floats, sample: Floats) -> Floats:
        """Return positions to try before a stop, as no other trial can speak for them.

        Those have a level of a choice that was never tried, and otherwise the best settings if that
        is allowed. The last candidates are tried too, once they are fewer than the trials so far.
        """
        candidates = self.candidates
        if candidates:
            rest = candidates.untried(taken)
            if 0 < len(rest) <= len(taken):
                return self.project(np.where(candidates.columns, candidates.u[rest], best))
        found = [sample[:0]]
        for k in np.flatnonzero(self.listed & ~self.described & ~self.held).tolist():
            untried = np.setdiff1d(
                self.levels(k), taken[~self._absent(self._unstepped(taken))[:, k], k]
            )
            others = np.tile(best, (len(untried), 1))
            others[:, k] = untried
            others = np.concatenate([self.project(others), sample])
            found.append(others[np.isin(others[:, k], untried)])
        return np.concatenate(found)

    def cut(self, centre: Floats, places: Mapping[int, Floats]) -> tuple[Floats, Flags]:
        """Return a point with other places of some variables, and which of those may be asked for.

        The rest stay as they are, but that a mixture's other ingredients make up its total.
        Steps are left aside, and so is the list as long as a candidate is near in those variables.
        """
        x = np.tile(centre, (len(next(iter(places.values()))), 1))
        columns = list(places)
        x[:, columns] = np.transpose(list(places.values()))
        is_cut = np.isin(np.arange(self.size), columns)
        rest = self.movable & ~is_cut
        for movable in (rest & (centre != 0), rest):
            x = self._projected(x, movable, self._equalities)
        is_allowed = self.meets(x) & ~self._absent(x)[:, is_cut].any(axis=1)
        if self.candidates and (listed := self.candidates.columns & is_cut).any():
            is_allowed &= self.candidates.is_among(self.positions(x), listed)
        return self._blanked(x), is_allowed

    def with_held(self, x: Place) -> Place:
        """Return a point with the values that are held in place of its own."""
        return tuple(self._blanked(np.where(self.held, self._held_at, [x]))[0].tolist())

    def finer_than(self, length: float) -> Flags:
        """Return the variables that a step of some length can move."""
        return np.asarray(self.movable & (self.counts > 1 / length))

    def present(self, u: Floats) -> Flags:
        """Return which variables exist at a position."""
        return np.asarray(~self._absent(self._settings(u[None]))[0])

    def comparisons_near(self, u: Floats) -> list[Comparison]:
        """Return the conditions near a position, as smooth comparisons that a solver can use."""
        (values,) = self._with_constants(self._settings(u[None]))
        return [each for condition in self._conditions for each in binding_near(condition, values)]

    def excesses(self, comparisons: Sequence[Comparison], u: Floats) -> Floats:
        """Return the excess of each comparison at some positions, in a row. Steps are ignored."""
        if not comparisons:
            return np.zeros((0, len(u)))
        values = self._with_constants(self._settings(u))
        with np.errstate(all="ignore"):
            return np.array([each.excess.at(values) for each in comparisons])

    def least_moves(self, u: Floats) -> Floats:
        """Return how far one step takes each variable from a position, or 0 if it has none."""
        x = self._settings(u[None])
        return np.ravel(self.positions(x + self._steps * self.stepped) - self.positions(x))

    def directions(self, u: Floats, among: Flags) -> Floats:
        """Return orthonormal columns for the moves of some numbers that keep the equalities."""
        is_free = among & ~self.held & self.present(u)
        sums = (
            c.linear for c in self.rules.conditions if isinstance(c, Comparison) and is_equality(c)
        )
        normals = [[each.get(k, 0.0) for k in range(self.size)] for each in sums if each]
        ways = np.eye(self.size)[:, is_free]
        if not normals or not is_free.any():
            return ways
        _, sizes, basis = np.linalg.svd((normals * self.rates(u)) @ ways)
        return np.asarray(ways @ basis[(sizes > 1e-9 * sizes[0]).sum() :].T)

    @cached_property
    def is_empty(self) -> bool:
        """Whether the rules leave no point, as far as can be found."""
        if self.candidates is not None and not len(self.candidates):
            return True
        if not self._conditions:
            return False
        found = self.sample(8 * _ENOUGH, np.random.default_rng(0))
        return all(self.decode(u, self.eps) is None for u in found[:_ENOUGH])

    def _rounded_in_turn(self, x: Floats, slack: float) -> Floats:
        """Round one variable at a time, and have the others make up for it.

        Those at an end go first, and those with the finest digits last, so a sum comes out exact.
        """
        rest = self.continuous.copy()
        is_at_end = (x == self._ends).any(axis=0) | (x[0] == 0)
        columns = np.flatnonzero(rest).tolist()
        for k in sorted(columns, key=lambda k: (not is_at_end[k], -self._digit(k, x[0, k], slack))):
            ways = [(slack / 10**finer, side) for finer in range(4) for side in (0.0, -0.5, 0.5)]
            options = np.repeat(x, len(ways), axis=0)
            rest[k] = False
            options[:, k] = [self._rounded(k, float(x[0, k]), *way) for way in ways]
            options = self._projected(options, rest)
            is_near = np.abs(self.positions(options) - self.positions(x)).max(axis=1) < 10 * slack
            x = np.concatenate([options[self.meets(options) & is_near], x])[:1]
        return x

    def decode(self, u: Floats, slack: float) -> Place | None:
        """Return the settings at a position, each moved by up to `slack` to have few digits.

        They meet the conditions, which may take more digits. If no rounding does, there are none.
        """
        x = self._projected(self._stepped(self._settings(u[None])), self.continuous)
        pairs = enumerate(x[0].tolist())
        found = np.array([[v if self._is_set[k] else self._rounded(k, v, slack) for k, v in pairs]])
        if not self.meets(found)[0]:
            found = self._rounded_in_turn(np.where(self.continuous, x, found), slack)
        return tuple(self._blanked(found)[0].tolist()) if self.meets(found)[0] else None
