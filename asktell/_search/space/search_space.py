"""The set of points that may be asked for: those of a box that meet its rules."""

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

# A finite space is enumerated if it has at most the first number of allowed points. If it has
# conditions, up to the second number of points are tested against them.
_MOST_ENUMERATED = 3000
_MOST_FILTERED = 200_000
# If projection finds too few allowed points, this many blocks of random points are tried. They miss
# a region of one part in 100,000 about once in 500 million times.
_BLOCKS = 40
_BLOCK_SIZE = 50_000
_ENOUGH_POINTS = 64


@frozen(eq=False)
class Rules:
    """The restrictions that narrow a box to a search space.

    Attributes:
        conditions: What every point must meet. A condition's columns are the variables, followed by
            the `constants`.
        exists: For each conditional variable, the condition under which it exists.
        candidates: The only allowed combinations of the variables in `candidate_columns`, with a
            row for each. NaN is a blank.
        held: The values of the variables that the search may not choose. NaN means that the
            variable is to be absent.
    """

    conditions: tuple[Condition, ...] = ()
    constants: tuple[float, ...] = ()
    exists: Mapping[int, Condition] = field(factory=dict)
    candidates: Floats | None = None
    candidate_columns: tuple[int, ...] = ()
    held: Mapping[int, float] = field(factory=dict)


class SearchSpace(Box):
    """A box with `Rules`. It can test, project, sample and round points.

    Attributes:
        held: Which variables are held at a value.
        movable: Which variables a step may change: the numbers that are neither held nor determined
            by the candidates.
        continuous: Which of those have no step.
        candidates: The candidates that may be asked for, if there is a list.
        candidates_outside: How many candidates were dropped for a blank, or for a value that is
            outside its range or off its steps.
        is_box: Whether the rules restrict nothing.
    """

    def __init__(self, ranges: Sequence[Range], eps: float, rules: Rules | None = None) -> None:
        super().__init__(ranges, eps)
        rules = rules or Rules()
        self.rules = rules
        every = np.arange(self.size)
        self.held = np.isin(every, list(rules.held))
        self._held_at = np.array([rules.held.get(k, 0.0) for k in every.tolist()])
        # These conditions make each held conditional variable present or absent, as it is held.
        self._presence = [
            each.opposite if math.isnan(rules.held[k]) else each
            for k, each in rules.exists.items()
            if k in rules.held
        ]
        self._held_at = np.where(np.isnan(self._held_at), self.blanks, self._held_at)
        self._conditions = [*rules.conditions, *self._presence]
        # The variables whose values are held, or come from a candidate.
        self._is_fixed = self.held | np.isin(every, rules.candidate_columns)
        self.movable = self.ordered & ~self._is_fixed
        self.continuous = self.movable & ~self.stepped
        self.candidates_outside = 0
        self.candidates = (
            None if rules.candidates is None else self._allowed_candidates(rules.candidates)
        )
        self.is_box = not (self._conditions or rules.exists or self._is_fixed.any())

    @property
    def _is_coarse(self) -> Flags:
        """Whether each variable has so few values that even one step is a long move."""
        return self.counts < 1 / constants.OTHER_REGION_DISTANCE

    @property
    def is_listed(self) -> bool:
        """Whether every variable is a choice, coarse, held, or determined by the candidates."""
        return bool((self.listed | self._is_fixed | self._is_coarse).all())

    @property
    def is_used_up_by_trials(self) -> bool:
        """Whether the candidates are the only points. One is then repeated only under noise."""
        return bool(self.candidates and self._is_fixed.all())

    @cached_property
    def _equalities(self) -> list[Condition]:
        """The equality conditions that involve a movable variable, such as a mixture's total."""
        movable = set(np.flatnonzero(self.movable).tolist())
        return [each for each in self._conditions if is_equality(each) and each.columns & movable]

    def _allowed_candidates(self, x: Floats) -> CandidateList:
        """Return the candidates that may be asked for.

        This also sets `candidates_outside`, and drops from `_conditions` those that depend only on
        fixed variables, since every candidate that is left meets them.
        """
        columns = np.isin(np.arange(self.size), self.rules.candidate_columns)
        is_blank = np.isnan(x) & columns
        x = np.where(np.isnan(x), self.blanks, x)
        x = np.where(self.held & ~columns, self._held_at, x)
        absent = self._absent(x)
        is_kept = ((self.is_inside(x) & ~is_blank) | absent | ~columns).all(axis=1)
        self.candidates_outside = int((~is_kept).sum())
        is_kept &= ((x == self._held_at) | absent | ~self.held).all(axis=1)
        open_columns = set(np.flatnonzero(~self._is_fixed).tolist())
        for each in self._conditions:
            if not each.columns & open_columns:
                is_kept &= each.holds(self._with_constants(x), is_told=True)
        self._conditions = [each for each in self._conditions if each.columns & open_columns]
        # Whether a candidate alone decides that each variable exists.
        is_settled = np.ones(self.size, dtype=bool)
        for k, condition in self.rules.exists.items():
            is_settled[k] = not condition.columns & open_columns
        return CandidateList(self, columns, np.where(absent & is_settled, self.blanks, x)[is_kept])

    def holding(self, held: Mapping[int, float]) -> SearchSpace:
        """Return the slice of this space in which these variables are also held at these values."""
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
        """Return the columns that conditions read: the variables' values, then the constants."""
        constants = np.broadcast_to(self.rules.constants, (len(x), len(self.rules.constants)))
        return np.hstack([self._values(x), constants])

    def _absent(self, x: Floats) -> Flags:
        """Return whether each variable of each point does not exist, as its condition is false."""
        absent = np.zeros(x.shape, dtype=bool)
        values = self._with_constants(x) if self.rules.exists else x
        for k, each in self.rules.exists.items():
            absent[:, k] = ~each.holds(values)
        return absent

    def meets(self, x: Floats, conditions: Sequence[Condition] | None = None) -> Flags:
        """Return whether each point meets `conditions`, by default all those of the space."""
        conditions = self._conditions if conditions is None else conditions
        is_met = np.ones(len(x), dtype=bool)
        if conditions:
            values = self._with_constants(x)
            for each in conditions:
                is_met &= each.holds(values)
        return is_met

    def is_in_slice(self, x: Floats) -> Flags:
        """Return whether each point has the values that are held."""
        return np.asarray(
            (x == self._held_at)[:, self.held].all(axis=1) & self.meets(x, self._presence)
        )

    def contains(self, x: Floats) -> Flags:
        """Return whether each point may be asked for."""
        is_in_box = (self.is_inside(x) | self._absent(x)).all(axis=1)
        is_allowed = is_in_box & self.meets(x) & self.is_in_slice(x)
        if self.candidates:
            is_allowed &= self.candidates.has(x)
        return np.asarray(is_allowed)

    def can_be_made_allowed(self, x: Floats, free: Flags) -> Flags:
        """Return whether each point meets the conditions that involve no `free` variable.

        If it does not, no change of the free variables can make it allowed.
        """
        x = np.where(self.held, self._held_at, x)
        columns = set(np.flatnonzero(free & ~self.held).tolist())
        return self.meets(x, [each for each in self._conditions if not each.columns & columns])

    def _points_at(self, u: Floats) -> Floats:
        """Return the points at some positions, with the held values and the nearest candidate's.

        Categories are rounded to an index, but numbers are not rounded to their steps.
        """
        x = self._unstepped(u)
        if self.candidates:
            x = np.where(self.candidates.columns, self.candidates.x[self.candidates.nearest(u)], x)
        return np.where(self.held, self._held_at, np.where(self.ordered, x, x.round()))

    def _stepped(self, x: Floats) -> Floats:
        """Return the points with all but the fixed variables rounded to their steps."""
        return np.where(self._is_fixed, x, self._on_steps(x))

    def _with_blanks(self, x: Floats) -> Floats:
        """Return the points with the placeholder for each variable that does not exist."""
        return np.where(self._absent(x), self.blanks, x) if self.rules.exists else x

    def _projected(
        self, x: Floats, movable: Flags, conditions: Sequence[Condition] | None = None
    ) -> Floats:
        """Return the points projected onto the conditions. Some may still violate them."""
        conditions = self._conditions if conditions is None else conditions
        if not (conditions and len(x)):
            return x
        before = self._with_constants(x)
        after = projection.project(conditions, before, self._value_ends, movable)
        is_moved = (after != before)[:, : self.size]
        return np.where(is_moved, self._values(after[:, : self.size], back=True), x)

    def _projected_on_steps(self, x: Floats) -> Floats:
        """Return the points projected and rounded to the steps, without those that cannot be.

        Where rounding violates a condition, the variables are rounded one at a time, choices first
        and then by decreasing step. The others are projected again after each.
        """
        x = self._projected(x, self.movable)
        found = self._stepped(x)
        is_broken = ~self.meets(found)
        x = x[is_broken]
        # A variable at 0 stays there, so that an ingredient left out of a mixture stays out.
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
        x = self._points_at(u)
        x = self._projected_on_steps(x) if self._conditions else self._stepped(x)
        return self.positions(self._with_blanks(x))

    def _one_step_away(self, x: Floats) -> list[Floats]:
        """Return arrays of the points that are one discrete move from the single row of `x`."""
        found = [x[:0]]
        every = np.arange(self.size)
        for k in np.flatnonzero(self.stepped & ~self._is_fixed):
            if self.ordered[k] and not self._is_coarse[k]:
                values = x[0, k] + self._steps[k] * np.array([-1, 1])
            else:
                values = self._ends[0, k] + self._steps[k] * np.arange(self.counts[k])
            found.append(np.where(every == k, values[:, None], x))
        # In a mixture, one ingredient gains what another loses: all of it, or one step.
        shared = {k for each in self._equalities for k in each.columns}
        for j, k in permutations([k for k in every[self.movable] if k in shared], 2):
            available = x[0, k] - self._ends[0, k]
            if available > 0:
                amounts = [available, self._steps[k]] if self.stepped[k] else [available]
                transfer = np.zeros(self.size)
                transfer[j] = 1.0
                transfer[k] = -1.0
                found.append(x + np.outer(amounts, transfer))
        return found

    def _nearest_candidates(self, u: Floats, count: int) -> Floats:
        """Return copies of a position with the values of each of its nearest candidates."""
        candidates = self.candidates
        if not candidates:
            return np.zeros((0, self.size))
        return np.where(candidates.columns, candidates.u[candidates.nearest(u[None], count)], u)

    def neighbours(self, u: Floats) -> Floats:
        """Return the allowed positions one discrete move from `u`, and the nearest candidates.

        A categorical or coarse variable may take any other value, and a finely stepped one moves by
        one step. In a mixture, an amount may pass from one ingredient to another.
        """
        x = np.concatenate(self._one_step_away(self._stepped(self._points_at(u[None]))))
        near = self._nearest_candidates(u, 1 + 4 * self.size)
        return self.project(np.concatenate([self.positions(x.clip(*self._ends)), near]))

    @cached_property
    def everything(self) -> Floats | None:
        """All the allowed positions, or None if there are too many to enumerate."""
        rows = self._held_at[None] if self.candidates is None else self.candidates.x
        if not len(rows):
            return rows
        counts = np.where(self._is_fixed, 1, self.counts).tolist()
        most = _MOST_FILTERED if self._conditions or self.rules.exists else _MOST_ENUMERATED
        if len(rows) * math.prod(counts) > most:
            return None
        row, *steps = np.indices([len(rows), *map(int, counts)]).reshape(self.size + 1, -1)
        x = self._on_steps(self._ends[0] + np.transpose(steps) * self._steps)
        x = np.where(self._is_fixed, rows[row], x)
        x = self._with_blanks(x[self.meets(x)])
        x = np.unique(x, axis=0) if self.rules.exists else x
        return self.positions(x) if len(x) <= _MOST_ENUMERATED else None

    def _uniform(self, count: int, rng: np.random.Generator) -> Floats:
        u = super()._uniform(count, rng)
        candidates = self.candidates
        if candidates:
            rows = rng.choice(len(candidates), count, replace=count > len(candidates))
            u = np.where(candidates.columns, candidates.u[rows], u)
        return u

    def _drawn(self, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` random allowed positions, by projecting uniform ones."""
        u = self._uniform(count, rng)
        if self._conditions:
            # Projected points all lie on the boundary, so they are then drawn towards the centre.
            x = self._points_at(u)
            inside = self._projected(x, self.movable)
            is_met = self.meets(inside)
            if is_met.any():
                centre = inside[is_met].mean(axis=0)
                depth = rng.random((count, 1)) ** (1 / self.size)
                is_moved = (x != inside).any(axis=1)[:, None] & self.movable
                u = self.positions(np.where(is_moved, centre + depth * (inside - centre), x))
        return self.project(u)

    @cached_property
    def _found_by_rejection(self) -> Floats:
        """Some allowed positions, found by rejection sampling.

        No random point meets an equality, so the equalities are met by projection afterwards.
        """
        rng = np.random.default_rng(0)
        found = list[Floats]()
        others = [each for each in self._conditions if each not in self._equalities]
        for _ in range(_BLOCKS):
            u = self._uniform(_BLOCK_SIZE, rng)
            x = np.where(self.held, self._held_at, self._on_steps(self._unstepped(u)))
            found.append(self.project(u[self.meets(x, others)][: 4 * _ENOUGH_POINTS]))
            if sum(map(len, found)) >= _ENOUGH_POINTS:
                break
        return np.concatenate(found)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return about `count` random allowed positions from all over the space, or fewer.

        If projection finds under a tenth of them, positions known to be allowed are added, with
        random perturbations of those.
        """
        found = self._drawn(count, rng)
        if 10 * len(found) >= count:
            return found
        known = self._found_by_rejection if self.everything is None else self.everything
        if not len(known):
            return found
        u = known[rng.integers(len(known), size=count)]
        moves = rng.normal(size=u.shape) * np.exp(-7 * rng.random((count, 1))) * self.ordered
        is_redrawn = rng.random(u.shape) < 0.5 / self.size
        moved = self.project(np.where(is_redrawn, self._uniform(count, rng), u + moves))
        return np.unique(np.concatenate([found, u[:_ENOUGH_POINTS], moved]), axis=0)

    def overview(self, count: int, rng: np.random.Generator) -> Floats:
        """Return all the allowed positions if they are few, and otherwise a sample.

        The sample has about `count` positions, or more if there is a list of candidates.
        """
        if self.everything is not None:
            return self.everything
        if self.candidates:
            count = max(count, _MOST_ENUMERATED)
        return self.sample(count, rng)

    def sample_near(self, u: Floats, radius: float, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` random allowed positions around `u`.

        The moves are normal, with scales that are log-uniform from about `radius` / 20 to `radius`.
        """
        moves = rng.normal(size=(count, self.size)) * np.exp(-3 * rng.random((count, 1)))
        centres = u
        if self.candidates:
            centres = np.resize(self._nearest_candidates(u, count), moves.shape)
        return self.project(centres + radius * moves * self.movable)

    def on_spheres(self, u: Floats, radii: Floats, rng: np.random.Generator) -> Floats:
        """Return a random position at each distance from `u`. `radii` is a column.

        The positions are reflected at the bounds. Clipping would pile them up on the faces of the
        box, where a simulator behaves least typically.
        """
        moves = rng.normal(size=(len(radii), self.size))
        moves *= radii / np.sqrt((moves**2).mean(axis=1, keepdims=True))
        reflected = 1 - np.abs(1 - np.abs(u + moves))
        # The margin keeps later rounding from putting them on a face.
        inside = reflected.clip(constants.NOISY_DIGIT_SLACK, 1 - constants.NOISY_DIGIT_SLACK)
        return np.where(self.ordered, inside, u)

    def unvisited(self, taken: Floats, best: Floats, sample: Floats) -> Floats:
        """Return positions to try before stopping, because no other trial predicts them.

        Each has a value of a choice that no `taken` position has. Its other variables are those of
        `best`, as far as that is allowed, or it is a row of `sample`. Once the untried candidates
        are no more than the trials so far, they are returned instead.
        """
        candidates = self.candidates
        if candidates:
            rest = candidates.untried(taken)
            if 0 < len(rest) <= len(taken):
                return self.project(np.where(candidates.columns, candidates.u[rest], best))
        found = [sample[:0]]
        for k in np.flatnonzero(self.listed & ~self.described & ~self.held).tolist():
            is_present = ~self._absent(self._unstepped(taken))[:, k]
            untried = np.setdiff1d(self.levels(k), taken[is_present, k])
            others = np.tile(best, (len(untried), 1))
            others[:, k] = untried
            others = np.concatenate([self.project(others), sample])
            found.append(others[np.isin(others[:, k], untried)])
        return np.concatenate(found)

    def cut(self, centre: Floats, places: Mapping[int, Floats]) -> tuple[Floats, Flags]:
        """Return the points of a cut through `centre`, and which of them are allowed.

        `places` maps each variable of the cut to its value in each point. The other variables keep
        their values, except that a mixture's other ingredients make up its total.

        Steps are ignored. With a list of candidates, a point is allowed if some candidate is near
        it in the variables of the cut.
        """
        columns = list(places)
        values = np.transpose(list(places.values()))
        x = np.tile(centre, (len(values), 1))
        x[:, columns] = values
        is_cut = np.isin(np.arange(self.size), columns)
        rest = self.movable & ~is_cut
        # Ingredients that are 0 at the centre are used only if the others cannot make up the total.
        for movable in (rest & (centre != 0), rest):
            x = self._projected(x, movable, self._equalities)
        is_allowed = self.meets(x) & ~self._absent(x)[:, is_cut].any(axis=1)
        if self.candidates:
            listed = self.candidates.columns & is_cut
            if listed.any():
                is_allowed &= self.candidates.is_among(self.positions(x), listed)
        return self._with_blanks(x), is_allowed

    def with_held(self, x: Place) -> Place:
        """Return a point with the values that are held in place of its own."""
        return tuple(self._with_blanks(np.where(self.held, self._held_at, [x]))[0].tolist())

    def finer_than(self, length: float) -> Flags:
        """Return which movable variables are continuous, or have over 1 / `length` values."""
        return np.asarray(self.movable & (self.counts > 1 / length))

    def present(self, u: Floats) -> Flags:
        """Return which variables exist at a position."""
        return np.asarray(~self._absent(self._points_at(u[None]))[0])

    def comparisons_near(self, u: Floats) -> list[Comparison]:
        """Return the conditions near a position, as smooth comparisons that a solver can use."""
        (values,) = self._with_constants(self._points_at(u[None]))
        return [each for condition in self._conditions for each in binding_near(condition, values)]

    def excesses(self, comparisons: Sequence[Comparison], u: Floats) -> Floats:
        """Return the comparisons' excesses, with shape (comparisons, positions), ignoring steps."""
        if not comparisons:
            return np.zeros((0, len(u)))
        values = self._with_constants(self._points_at(u))
        with np.errstate(all="ignore"):
            return np.array([each.excess.at(values) for each in comparisons])

    def least_moves(self, u: Floats) -> Floats:
        """Return the length of one step of each variable at a position, or 0 if it has no step."""
        x = self._points_at(u[None])
        steps = np.where(self.stepped, self._steps, 0.0)
        return np.ravel(self.positions(x + steps) - self.positions(x))

    def directions(self, u: Floats, among: Flags) -> Floats:
        """Return an orthonormal basis, as columns, of the moves that keep the linear equalities.

        Only the variables in `among` move, and only if they are not held and exist at `u`.
        """
        is_free = among & ~self.held & self.present(u)
        normals = []
        for each in self.rules.conditions:
            if isinstance(each, Comparison) and is_equality(each) and each.linear:
                normals.append([each.linear.get(k, 0.0) for k in range(self.size)])
        free_axes = np.eye(self.size)[:, is_free]
        if not normals or not is_free.any():
            return free_axes
        _, singular_values, basis = np.linalg.svd((normals * self.rates(u)) @ free_axes)
        rank = (singular_values > 1e-9 * singular_values[0]).sum()
        return np.asarray(free_axes @ basis[rank:].T)

    @cached_property
    def is_empty(self) -> bool:
        """Whether the rules allow no point, as far as sampling can tell."""
        if self.candidates is not None and not len(self.candidates):
            return True
        if not self._conditions:
            return False
        found = self.sample(8 * _ENOUGH_POINTS, np.random.default_rng(0))
        return all(self.decode(u, self.eps) is None for u in found[:_ENOUGH_POINTS])

    def _rounded_in_turn(self, x: Floats, slack: float) -> Floats:
        """Return a point rounded one variable at a time, with the others projected after each.

        Variables at a bound or at 0 go first, and those with the finest digits last, so that a sum
        comes out exact. A variable that no rounding suits keeps all its digits.
        """
        rest = self.continuous.copy()
        is_at_end = (x == self._ends).any(axis=0) | (x[0] == 0)
        columns = np.flatnonzero(rest).tolist()
        for k in sorted(columns, key=lambda k: (not is_at_end[k], -self._digit(k, x[0, k], slack))):
            roundings = [
                (slack / 10**finer, side) for finer in range(4) for side in (0.0, -0.5, 0.5)
            ]
            options = np.repeat(x, len(roundings), axis=0)
            rest[k] = False
            options[:, k] = [self._rounded(k, float(x[0, k]), *each) for each in roundings]
            options = self._projected(options, rest)
            is_near = np.abs(self.positions(options) - self.positions(x)).max(axis=1) < 10 * slack
            accepted = np.flatnonzero(self.meets(options) & is_near)
            if len(accepted):
                x = options[[accepted[0]]]
        return x

    def decode(self, u: Floats, slack: float) -> Place | None:
        """Return the point at a position, rounded by up to `slack` so that it has few digits.

        The point meets the conditions, which may take more digits. If no rounding meets them, the
        result is None.
        """
        x = self._projected(self._stepped(self._points_at(u[None])), self.continuous)
        found = x.copy()
        for k in np.flatnonzero(~self._is_fixed).tolist():
            found[0, k] = self._rounded(k, float(x[0, k]), slack)
        if not self.meets(found)[0]:
            found = self._rounded_in_turn(np.where(self.continuous, x, found), slack)
        return tuple(self._with_blanks(found)[0].tolist()) if self.meets(found)[0] else None
