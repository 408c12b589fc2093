"""Choose the trials and the priors for each global and local model of a dataset."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.constants import Priors
from asktell._search.model.classifier import FeasibilityClassifier, isolated
from asktell._search.model.dataset import Dataset
from asktell._search.model.fitting import most_fitted
from asktell._search.model.kernels import Geometry
from asktell._search.model.outcome import Outcome, Readings, fit_outcome
from asktell._search.model.outliers import find_outliers
from asktell._search.model.shared import SharedOutcomes, fit_shared, kernel_groups
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Flags, Floats, Ints, Replicates
from asktell._search.space.distances import SAME, distance_to_nearest, nearest_rows, thin

_NO_ROWS: Ints = np.zeros(0, dtype=np.int64)


class Models:
    """The models of one dataset. Each is fitted when it is first needed."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self._space = data.space
        self._outcomes: dict[int, tuple[Outcome | None, Ints]] = {}

    def geometry(self, centre: Floats, metric: Floats) -> Geometry:
        """Return the prior geometry, given its centre and a metric for the ordered variables."""
        space = self._space
        weights = np.where(space.ordered, constants.NUMBER_WEIGHT, constants.CATEGORY_WEIGHT)
        weights = np.where(space.described, constants.DESCRIBED_CATEGORY_WEIGHT, weights)[
            space.listed
        ]
        weights = np.append(weights, [constants.DESCRIPTOR_WEIGHT] * len(space.groups))
        (inputs,) = space.encode(centre[None])
        padding = (0, len(inputs) - space.size)
        ordered = np.pad(space.ordered, padding)
        listed = np.pad(space.listed, padding)
        return Geometry(ordered, listed, inputs[ordered], metric, weights, space.groups)

    def global_geometry(self, length: float) -> Geometry:
        """Return the prior geometry of a model of the whole space.

        `length` is the length scale as a share of each range. The ranges are first widened to hold
        any trials that lie outside them.
        """
        low = self.data.u.min(axis=0, initial=0.0)
        high = self.data.u.max(axis=0, initial=1.0)
        lengths = length * (high - low)[self._space.ordered]
        return self.geometry((low + high) / 2, np.diag(1 / lengths))

    def local_geometry(self, centre: Floats, length: float) -> Geometry:
        """Return the prior geometry of a local model. `length` is a root-mean-square distance."""
        space = self._space
        return self.geometry(centre, np.eye(space.ordered.sum()) / (length * math.sqrt(space.size)))

    @property
    def _length(self) -> float:
        """The prior length scale of a global model, which grows with the root of the dimension."""
        usual = constants.NOISY_LENGTH if self.data.noisy else constants.EXACT_LENGTH
        return usual * math.sqrt(self._space.size)

    @cached_property
    def _outcome_geometry(self) -> Geometry:
        # The model of one numeric variable has a grid of lengths of its own.
        is_line = self._space.size == 1 and not self._space.listed[0]
        return self.global_geometry(1.0 if is_line else self._length)

    @property
    def _exact_priors(self) -> Priors:
        return constants.DISCRETE_PRIORS if self._space.is_listed else constants.EXACT_PRIORS

    def _replicates(self, stage: int, rows: Ints) -> tuple[Replicates, Replicates]:
        """Return the readings of a stage in some rows, split into values and bounds.

        If all of them are bounds, they count as values, since a model needs a value to start from.
        """
        told = self.data.trials.replicates(stage, rows)
        is_bound = told.sides != 0
        if is_bound.all():
            is_bound = np.zeros(len(is_bound), dtype=bool)
        return told.where(~is_bound), told.where(is_bound)

    def _fit(
        self,
        stage: int,
        told: tuple[Replicates, Replicates],
        passes: Ints,
        base: Geometry,
        priors: Priors,
    ) -> Outcome:
        """Return the model of one stage.

        `told` holds the values and the bounds, as `_replicates` returns them. `passes` are the rows
        in which the constraint held but no value was told. Bounds and passes are censored readings.
        """
        u = self.data.u
        definition = self.data.problem.stages[stage]
        values, bounds = told
        if len(bounds.rows) > constants.MOST_CENSORED:
            latest_first = -bounds.rows
            spacing = self.data.close
            kept = thin(self._space, u[bounds.rows], latest_first, spacing, constants.MOST_CENSORED)
            bounds = bounds.where(np.isin(np.arange(len(bounds.rows)), kept))
        # A bound is the interval from its value to infinity on one side.
        bound_ends = np.sort([bounds.values, np.copysign(np.inf, bounds.sides)], axis=0).T
        ends = np.concatenate(
            [np.tile([definition.low, definition.high], (len(passes), 1)), bound_ends]
        )
        censored = u[np.concatenate([passes, bounds.rows])]
        readings = Readings(u[values.rows], values.values, values.sd, censored, ends)
        return fit_outcome(self._space, definition, readings, base, priors)

    def _fit_together(
        self, stages: tuple[int, ...], rows: Ints, centre: Floats, base: Geometry, priors: Priors
    ) -> dict[tuple[int, ...], SharedOutcomes]:
        """Return the models of noise-free constraints that have values in the same rows.

        The constraints that matter most near `centre` get kernels of their own.
        """
        data = self.data
        space = self._space
        u = data.u[rows]
        definitions = [data.problem.stages[k] for k in stages]
        values = data.trials.readings[rows][:, stages].T
        nearest = int(distance_to_nearest(space, u, centre[None]).argmin())
        found = {}
        for group in kernel_groups(definitions, u[:, space.ordered], values, nearest):
            model = fit_shared(
                space, [definitions[k] for k in group], u, values[group], base, priors
            )
            found[tuple(stages[k] for k in group)] = model
        return found

    def _thinned(self, rows: Ints, rank: Floats | Ints, most: int) -> Ints:
        return rows[thin(self._space, self.data.u[rows], rank, self.data.close, most)]

    @cached_property
    def _constraints(self) -> tuple[list[tuple[int, ...]], list[int]]:
        """The constraints that have had a value: groups that may share a kernel, and the others.

        A group has uncensored, noise-free values in the same rows. A noisy constraint needs its own
        model, for its own noise and outliers. So does a censored one, and so does every constraint
        of a one-variable problem, whose models average over a grid.
        """
        data = self.data
        groups: dict[bytes, list[int]] = {}
        others = []
        for stage in range(data.problem.n_constraints):
            told, passes = data.rows(stage)
            if not len(told):
                continue
            is_censored = len(passes) or data.trials.replicates(stage, told).sides.any()
            if is_censored or data.noisy or self._space.size == 1:
                others.append(stage)
            else:
                groups.setdefault(told.tobytes(), []).append(stage)
        return [tuple(each) for each in groups.values()], others

    def _fit_globally(self, stage: int) -> tuple[Outcome | None, Ints]:
        """Return a stage's global model, and the rows that it leaves out as outliers."""
        data = self.data
        base = self._outcome_geometry
        told, passes = data.rows(stage)
        if not len(told):
            return None, told
        is_noisy = data.noisy_stages[stage]
        if not is_noisy or len(passes) > constants.MOST_CENSORED:
            passes = self._thinned(passes, -passes, constants.MOST_CENSORED)
        if is_noisy:
            plain, bounds = self._replicates(stage, told)

            def fit(kept: Flags) -> Outcome:
                readings = plain.where(kept), bounds
                return self._fit(stage, readings, passes, base, constants.NOISY_PRIORS)

            outcome, is_outlier = find_outliers(fit, data.u[plain.rows], plain)
            return outcome, np.unique(plain.rows[is_outlier])
        # Of noise-free values that crowd together, keep the best one, or the one nearest to a
        # limit.
        rank = data.trials.readings[told, stage]
        limits = data.problem.stages[stage].limits
        if limits:
            rank = np.min([np.abs(rank / 2 - limit / 2) for limit in limits], axis=0)
        kept = self._thinned(told, rank, most_fitted(self._space.size))
        outcome = self._fit(stage, self._replicates(stage, kept), passes, base, self._exact_priors)
        return outcome, _NO_ROWS

    def _global(self, stage: int) -> tuple[Outcome | None, Ints]:
        """Return the cached result of `_fit_globally`. Stage -1 is the objective."""
        stage %= len(self.data.problem.stages)
        if stage not in self._outcomes:
            self._outcomes[stage] = self._fit_globally(stage)
        return self._outcomes[stage]

    def outcome(self, stage: int) -> Outcome | None:
        """Return the global model of one stage alone, if it has had a value."""
        return self._global(stage)[0]

    def outliers(self, stage: int) -> Ints:
        """Return the rows whose readings are left out of a stage's model."""
        if not self.data.noisy_stages[stage]:
            return _NO_ROWS
        return self._global(stage)[1]

    def classifier(self, passed: Flags, failed: Flags) -> FeasibilityClassifier | None:
        """Return a global classifier of the rows, or None if no failures are left to classify.

        Under noise, isolated failures are put down to chance and left out.
        """
        if not failed.any():
            return None

        def latest(rows: Ints) -> Floats:
            """Return the positions of some rows, thinned in favour of the latest if too many."""
            if len(rows) > constants.MOST_CENSORED:
                rows = self._thinned(rows, -rows, constants.MOST_CENSORED)
            return np.asarray(self.data.u[rows])

        # Passes and failures are thinned separately, or the boundary between them would be lost.
        passes = latest(np.flatnonzero(passed))
        failures = latest(np.flatnonzero(failed))
        if self.data.noisy:
            failures = failures[~isolated(self._space, passes, failures)]
        if not len(failures):
            return None
        base = self.global_geometry(self._length)
        return FeasibilityClassifier(self._space, passes, failures, base)

    @cached_property
    def limits(self) -> Surrogate:
        """The global model of the constraints and the failures, with no objective."""
        data = self.data
        constraints: dict[tuple[int, ...], Outcome | SharedOutcomes] = {}
        groups, others = self._constraints
        for stages in groups:
            if len(stages) == 1:
                others = [*others, *stages]
                continue
            told, _ = data.rows(stages[0])
            rows = self._thinned(told, -told, most_fitted(self._space.size))
            best = data.u[data.feasible[0] if len(data.feasible) else -1]
            base = self._outcome_geometry
            constraints |= self._fit_together(stages, rows, best, base, self._exact_priors)
        for stage in others:
            outcome = self.outcome(stage)
            assert outcome
            constraints[stage,] = outcome
        return Surrogate(constraints, None, self.classifier(~data.valueless, data.valueless))

    @cached_property
    def surrogate(self) -> Surrogate:
        """The global model of every stage."""
        return Surrogate(self.limits.constraints, self.outcome(-1), self.limits.classifier)

    def objectives_near(self, centre: Floats) -> Iterator[tuple[Outcome, float]]:
        """Yield ever more local models of a noisy objective, each with its radius.

        Each is fitted to fewer of the readings nearest to `centre` than the one before.
        """
        data = self.data
        rows = np.setdiff1d(data.rows(-1)[0], self.outliers(-1))
        # Readings outside the space inform the global model, but a local one would extrapolate.
        plain, bounds = self._replicates(-1, rows[~data.trials.is_outside[rows]])
        apart = distance_to_nearest(self._space, data.u, centre[None])
        ranks = apart[plain.rows].argsort(kind="stable").argsort()
        count = len(ranks)
        radius = math.inf
        while count > constants.NEAR_BEST_FEWEST and radius > constants.NEAR_BEST_RADIUS:
            count = max(int(constants.NEAR_BEST_SHARE * count), constants.NEAR_BEST_FEWEST)
            count = min(count, constants.MOST_INDUCING)
            near = plain.where(ranks < count)
            radius = max(float(apart[near.rows].max()), data.close)
            base = self.local_geometry(centre, 2 * radius * constants.NOISY_LENGTH)
            told = near, bounds.where(apart[bounds.rows] <= radius)
            yield self._fit(-1, told, _NO_ROWS, base, constants.NOISY_PRIORS), radius

    def local_surrogate(
        self, centre: Floats, *, reach: float = math.inf, has_objective: bool = True
    ) -> Surrogate:
        """Return a model of the noise-free trials nearest to `centre`, and within `reach` of it."""
        data = self.data
        space = self._space
        apart = distance_to_nearest(space, data.u, centre[None])
        # This is a few more trials than would determine a quadratic.
        count = 4 + 3 * space.size + space.size**2 // 2
        count = min(count, max(constants.MOST_LOCAL, constants.FITTED_PER_VARIABLE * space.size))

        def nearest(rows: Ints) -> Ints:
            within = rows[apart[rows] <= reach]
            return np.sort(nearest_rows(space, data.u, apart, within, SAME, count))

        def geometry(rows: Ints) -> Geometry:
            """Return the prior geometry. With enough trials, its length follows their scatter."""
            length = min(constants.EXACT_LENGTH, constants.LOCAL_LENGTH * reach)
            if len(rows) >= count:
                width = math.sqrt(data.u[rows][:, space.ordered].var(axis=0).sum() / space.size)
                length = min(max(constants.LOCAL_LENGTH * width, SAME), length)
            return self.local_geometry(centre, length)

        def is_told(stage: int) -> bool:
            return bool((data.told[:, stage] & (apart <= reach)).any())

        def fit_alone(stage: int, priors: Priors) -> Outcome:
            told, passes = map(nearest, data.rows(stage))
            return self._fit(stage, self._replicates(stage, told), passes, geometry(told), priors)

        priors = constants.LOCAL_CONSTRAINT_PRIORS
        constraints: dict[tuple[int, ...], Outcome | SharedOutcomes] = {}
        groups, others = self._constraints
        for stages in groups:
            rows = nearest(data.rows(stages[0])[0])
            if len(rows):
                constraints |= self._fit_together(stages, rows, centre, geometry(rows), priors)
        for stage in filter(is_told, others):
            constraints[stage,] = fit_alone(stage, priors)
        objective = None
        if has_objective and is_told(-1):
            objective = fit_alone(-1, constants.LOCAL_PRIORS)
        classifier = None
        if (data.valueless & (apart <= reach)).any():
            passes = data.u[nearest(np.flatnonzero(~data.valueless))]
            failures = data.u[nearest(np.flatnonzero(data.valueless))]
            base = geometry(nearest(np.arange(len(data.u))))
            classifier = FeasibilityClassifier(space, passes, failures, base)
        return Surrogate(constraints, objective, classifier)
