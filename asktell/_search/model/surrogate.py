"""The model of a whole problem: every outcome, and where trials fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from asktell._search import constants
from asktell._search.model.classifier import FeasibilityClassifier, isolated
from asktell._search.model.kernels import Geometry
from asktell._search.model.noise import noisy_stages
from asktell._search.model.outcome import Outcome, Readings, fit_outcome
from asktell._search.model.outliers import find_outliers
from asktell._search.problem import Flags, Floats, Ints, Observations, Problem, Replicates
from asktell._search.space.distances import distance_to_nearest, thin
from asktell._search.space.search_space import SearchSpace


@frozen(eq=False)
class Surrogate:
    """Each stage's outcome, if it has had a value, and a classifier if a trial failed."""

    outcomes: list[Outcome | None]
    classifier: FeasibilityClassifier | None

    @property
    def objective(self) -> Outcome | None:
        return self.outcomes[-1]

    @property
    def constraints(self) -> list[Outcome]:
        return [each for each in self.outcomes[:-1] if each]

    def probability_of_value(self, u: Floats) -> Floats:
        """Return the probability that a trial at each position neither fails nor breaks a check."""
        return self.classifier.probability(u) if self.classifier else np.ones(len(u))

    def inflated(self, factor: float) -> Surrogate:
        """Return the model with its standard deviations multiplied by a factor."""
        outcomes = [each and evolve(each, inflation=factor) for each in self.outcomes]
        return Surrogate(outcomes, self.classifier)

    def with_pending(self, u: Floats) -> Surrogate:
        """Return the model as if the trials under way had come back as expected."""
        if not len(u):
            return self
        return Surrogate([each and each.with_pending(u) for each in self.outcomes], self.classifier)


class Dataset:
    """The answered trials at their positions `u`, and the models that are fitted to them.

    `feasible` lists the rows that could be recommended, the best first. `valueless` marks those
    that ended with nothing to fit: a failure, a broken check, a penalty, or a violation that is
    infinite or always the same. Where settings are held, the `leads` are also the rows that were
    feasible under others, and if there are such rows the best point `is_inferred` by the model.
    """

    def __init__(self, problem: Problem, space: SearchSpace, trials: Observations) -> None:
        with np.errstate(all="ignore"):
            u = space.positions(trials.points)
        is_near = np.abs(u[:, space.ordered] - 0.5).max(1, initial=0) < constants.FARTHEST_OUTSIDE
        self.problem, self.space, self.trials, self.u = problem, space, trials[is_near], u[is_near]
        trials, ended = self.trials, self.trials.ended
        self.noisy_stages = noisy_stages(problem, self.u, trials)
        self.noisy = any(self.noisy_stages)
        self.close = constants.CLOSE if space.size > 1 else constants.CLOSE_ON_A_LINE
        reached = np.flatnonzero(ended == len(problem.stages))
        reached = reached[np.argsort(trials.value[reached], kind="stable")]
        self.feasible = reached[~trials.is_outside[reached]]
        self.leads = reached if space.held.any() else self.feasible
        self.is_inferred = len(self.leads) > len(self.feasible)
        self._told = np.isfinite(trials.readings) & [not each.is_check for each in problem.stages]
        self._told[reached[len(reached) - _penalties(trials.value[reached]) :], -1] = False
        for stage in range(problem.n_constraints):
            broken = self._told[:, stage] & (ended == stage + 1)
            is_bound = trials.replicates(stage, np.flatnonzero(broken)).sides.any()
            if broken.sum() > 1 and not (np.ptp(trials.value[broken]) or is_bound):
                self._told[broken, stage] = False
        self.valueless: Flags = (ended == 0) | ~self._told[np.arange(len(ended)), ended - 1]

    def _rows(self, stage: int) -> tuple[Ints, Ints]:
        """Return the rows that told a stage's value, and those that passed it with none."""
        told = self._told[:, stage]
        return np.flatnonzero(told), np.flatnonzero((self.trials.ended > stage + 1) & ~told)

    def geometry(self, centre: Floats, metric: Floats) -> Geometry:
        """Return the geometry to expect, given a point and a metric of the ordered positions."""
        space = self.space
        weights = np.where(space.ordered, constants.NUMBER_WEIGHT, constants.WORD_WEIGHT)
        weights = np.where(space.described, constants.DESCRIBED_WORD_WEIGHT, weights)[space.listed]
        weights = np.append(weights, [constants.DESCRIPTOR_WEIGHT] * len(space.groups))
        (inputs,) = space.encode(centre[None])
        ordered, listed = (
            np.pad(m, (0, len(inputs) - len(m))) for m in (space.ordered, space.listed)
        )
        return Geometry(ordered, listed, inputs[ordered], metric, weights, space.groups)

    def global_geometry(self, length: float) -> Geometry:
        """Lengths are shares of the range, widened to hold any trials that lie outside it."""
        low, high = self.u.min(axis=0, initial=0.0), self.u.max(axis=0, initial=1.0)
        return self.geometry(
            (low + high) / 2, np.diag(1 / (length * (high - low))[self.space.ordered])
        )

    @property
    def _length(self) -> float:
        return (constants.NOISY_LENGTH if self.noisy else constants.EXACT_LENGTH) * math.sqrt(
            self.space.size
        )

    def _replicates(self, stage: int, rows: Ints) -> tuple[Replicates, Replicates]:
        """Return the values that some rows have told of a stage, and apart from them the bounds.

        Bounds count as values until there is one, since a model needs a value to start from.
        """
        told = self.trials.replicates(stage, rows)
        is_bound = (told.sides != 0) & (not told.sides.all())
        return told.where(~is_bound), told.where(is_bound)

    def _fit(
        self,
        stage: int,
        told: tuple[Replicates, Replicates],
        passes: Ints,
        base: Geometry,
        priors: constants.Priors,
    ) -> Outcome:
        """`told` has values and bounds. `passes` are rows where the limit held with no value."""
        about, (plain, bounds) = self.problem.stages[stage], told
        if len(bounds.rows) > (most := constants.MOST_CENSORED):
            kept = thin(self.space, self.u[bounds.rows], -bounds.rows, self.close, most)
            bounds = bounds.where(np.isin(np.arange(len(bounds.rows)), kept))
        beyond = np.sort([bounds.values, np.copysign(np.inf, bounds.sides)], axis=0).T
        ends = np.concatenate([np.tile([about.low, about.high], (len(passes), 1)), beyond])
        censored = self.u[np.concatenate([passes, bounds.rows])]
        readings = Readings(self.u[plain.rows], plain.values, plain.sd, censored, ends)
        return fit_outcome(self.space, about, readings, base, priors)

    def _thinned(self, rows: Ints, rank: Floats | Ints, most: int) -> Ints:
        return rows[thin(self.space, self.u[rows], rank, self.close, most)]

    def _global_outcome(self, stage: int) -> tuple[Outcome | None, Ints]:
        (told, censored), space = self._rows(stage), self.space
        if not len(told):
            return None, told
        base = self.global_geometry(self._length if space.size > 1 or space.listed[0] else 1.0)
        values, noisy = self.trials.readings[told, stage], self.noisy_stages[stage]
        if len(censored) > constants.MOST_CENSORED * noisy:
            censored = self._thinned(censored, -censored, constants.MOST_CENSORED)
        if noisy:
            (plain, bounds), priors = self._replicates(stage, told), constants.NOISY_PRIORS
            outcome, slips = find_outliers(
                lambda kept: self._fit(stage, (plain.where(kept), bounds), censored, base, priors),
                self.u[plain.rows],
                plain,
            )
            return outcome, np.unique(plain.rows[slips])
        # Of exact values that crowd together, the best is kept, or else the nearest to a limit.
        if limits := self.problem.stages[stage].limits:
            values = np.min([np.abs(values / 2 - limit / 2) for limit in limits], axis=0)
        kept = self._replicates(stage, self._thinned(told, values, constants.MOST_FITTED))
        priors = constants.LISTED_PRIORS if self.space.is_listed else constants.EXACT_PRIORS
        return self._fit(stage, kept, censored, base, priors), told[:0]

    @cached_property
    def _global_outcomes(self) -> list[tuple[Outcome | None, Ints]]:
        return list(map(self._global_outcome, range(len(self.problem.stages))))

    @property
    def slips(self) -> list[Ints]:
        """For each stage, the rows whose readings are left out of its model."""
        return [rows for _, rows in self._global_outcomes]

    def classifier(self, passed: Flags, failed: Flags) -> FeasibilityClassifier | None:
        """Return a classifier of the whole space, unless nothing failed but by chance."""
        if not failed.any():
            return None
        # Each side is thinned on its own, or the edge would be lost. The latest trials lie nearest.
        most, u = constants.MOST_CENSORED, self.u
        passes, failures = (
            rows if len(rows) <= most else self._thinned(rows, -rows, most)
            for rows in map(np.flatnonzero, (passed, failed))
        )
        if self.noisy:
            failures = failures[~isolated(self.space, u[passes], u[failures])]
        base = self.global_geometry(self._length)
        return (
            FeasibilityClassifier(self.space, u[passes], u[failures], base)
            if len(failures)
            else None
        )

    @cached_property
    def surrogate(self) -> Surrogate:
        """The model of the whole space."""
        outcomes = [outcome for outcome, _ in self._global_outcomes]
        return Surrogate(outcomes, self.classifier(~self.valueless, self.valueless))

    @cached_property
    def limits(self) -> Surrogate:
        """The same with no objective."""
        outcomes = [self._global_outcome(k)[0] for k in range(self.problem.n_constraints)]
        return Surrogate([*outcomes, None], self.classifier(~self.valueless, self.valueless))

    def objectives_near(self, centre: Floats) -> Iterator[tuple[Outcome, float]]:
        """Yield models of ever fewer of the noisy readings round a position, and their reach."""
        rows = np.setdiff1d(self._rows(-1)[0], self.slips[-1])
        # Readings outside the space inform the whole model, but a local one would extrapolate.
        plain, bounds = self._replicates(-1, rows[~self.trials.is_outside[rows]])
        apart = distance_to_nearest(self.space, self.u, centre[None])
        ranks = apart[plain.rows].argsort(kind="stable").argsort()
        count, radius, fewest = len(ranks), math.inf, constants.NEAR_BEST_FEWEST
        while count > fewest and radius > constants.NEAR_BEST_RADIUS:
            count = max(int(constants.NEAR_BEST_SHARE * count), fewest)
            count = min(count, constants.MOST_INDUCING)
            near = plain.where(ranks < count)
            radius = max(float(apart[near.rows].max()), self.close)
            metric = np.eye(self.space.ordered.sum()) / (2 * radius * self._length)
            told = near, bounds.where(apart[bounds.rows] <= radius)
            base = self.geometry(centre, metric)
            yield self._fit(-1, told, rows[:0], base, constants.NOISY_PRIORS), radius

    def local_surrogate(
        self,
        nearest: Callable[[Ints], Ints],
        geometry: Callable[[Ints], Geometry],
        *,
        has_objective: bool = True,
    ) -> Surrogate:
        """Return a model of only the `nearest` of each kind of row, in their own `geometry`."""
        outcomes, classifier = list[Outcome | None](), None
        priors = [constants.LOCAL_CONSTRAINT_PRIORS] * self.problem.n_constraints
        for stage, prior in enumerate([*priors, constants.LOCAL_PRIORS]):
            told, censored = map(nearest, self._rows(stage))
            told = told[: len(told) * (has_objective or stage < len(priors))]
            both = self._replicates(stage, told)
            outcomes.append(
                self._fit(stage, both, censored, geometry(told), prior) if len(told) else None
            )
        if self.valueless.any():
            passes, failures = (
                nearest(np.flatnonzero(m)) for m in (~self.valueless, self.valueless)
            )
            base = geometry(nearest(np.arange(len(self.u))))
            classifier = FeasibilityClassifier(self.space, self.u[passes], self.u[failures], base)
        return Surrogate(outcomes, classifier)


def _penalties(ascending: Floats) -> int:
    """Return how many of the worst values are a penalty, such as 1e30, and no values to fit.

    Those lie together, far above all the rest, which differ by more than their own rounding.
    """
    half = ascending / 2
    below, above = half[:-1] - half[:1], half[-1:] - half[1:]
    is_apart = np.diff(half) / constants.PENALTY_RATIO > np.maximum(below, above)
    splits = np.flatnonzero(is_apart & (below > constants.SOLVER_PRECISION * np.abs(half[:-1])))
    return len(half) - 1 - int(splits[-1]) if len(splits) else 0
