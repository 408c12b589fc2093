"""Prepare the answered trials for the models: find positions, rank them, and drop penalties."""

from __future__ import annotations

import math

import numpy as np

from asktell._search import constants
from asktell._search.model.noise import noisy_stages
from asktell._search.problem import Flags, Floats, Ints, Observations, Problem
from asktell._search.space.search_space import SearchSpace


def _count_penalties(ascending: Floats) -> int:
    """Return how many of the largest values are penalties, such as 1e30, and not measurements.

    The sorted values are split at a gap that is `PENALTY_RATIO` times wider than the range of the
    values on either side. The values below the gap must also differ by more than rounding.
    """
    # Halving keeps the differences from overflowing.
    half = ascending / 2
    span_below = half[:-1] - half[:1]
    span_above = half[-1:] - half[1:]
    is_apart = np.diff(half) / constants.PENALTY_RATIO > np.maximum(span_below, span_above)
    is_resolved = span_below > constants.SOLVER_PRECISION * np.abs(half[:-1])
    splits = np.flatnonzero(is_apart & is_resolved)
    return len(half) - 1 - int(splits[-1]) if len(splits) else 0


class Dataset:
    """The answered trials, with a row for each. Trials very far outside the ranges are left out.

    Attributes:
        u: The positions of the trials.
        noisy_stages: Whether the readings of each stage are noisy.
        feasible: The rows that could be recommended, the best first.
        best_trials: The same rows. If some variables are held fixed, it also has the rows that were
            feasible at other values of those variables.
        is_inferred: Whether `best_trials` has such extra rows, so that only a model can name the
            best point.
        told: Whether each row has a value to fit at each stage, with shape (trials, stages).
        valueless: Whether each row ended with no value to fit: in a failure, a failed check, a
            penalty, or a violation that is infinite or always the same.
        close: The distance within which noise-free trials are thinned for the global model.
    """

    def __init__(self, problem: Problem, space: SearchSpace, trials: Observations) -> None:
        with np.errstate(all="ignore"):
            u = space.positions(trials.points)
        from_middle = np.abs(u[:, space.ordered] - 0.5).max(axis=1, initial=0)
        is_near = from_middle < constants.FARTHEST_OUTSIDE
        self.problem = problem
        self.space = space
        trials = trials[is_near]
        self.trials = trials
        self.u = u[is_near]
        self.noisy_stages = noisy_stages(problem, self.u, trials)
        self.noisy = any(self.noisy_stages)
        self.close = constants.CLOSE_ON_A_LINE
        if space.size > 1:
            self.close = constants.THINNING_DISTANCE / math.sqrt(space.size)

        reached = np.flatnonzero(trials.ended == len(problem.stages))
        reached = reached[np.argsort(trials.value[reached], kind="stable")]
        self.feasible = reached[~trials.is_outside[reached]]
        self.best_trials = reached if space.held.any() else self.feasible
        self.is_inferred = len(self.best_trials) > len(self.feasible)
        self.told = self._values_to_fit(reached)
        has_last_value = self.told[np.arange(len(trials)), trials.ended - 1]
        self.valueless: Flags = (trials.ended == 0) | ~has_last_value

    def _values_to_fit(self, reached: Ints) -> Flags:
        """Return whether each row has a value to fit at each stage.

        `reached` holds the rows that reached the objective, the best first.
        """
        trials = self.trials
        stages = self.problem.stages
        told: Flags = np.isfinite(trials.readings) & [not each.is_check for each in stages]
        penalties = _count_penalties(trials.value[reached])
        told[reached[len(reached) - penalties :], -1] = False
        ended = trials.ended
        for stage in range(self.problem.n_constraints):
            violated = np.flatnonzero(told[:, stage] & (ended == stage + 1))
            # A violation that never changes is only a yes or no. More than d trials are needed to
            # tell, since d steps along single variables may miss those that the constraint depends
            # on.
            is_constant = len(violated) > self.space.size and not np.ptp(trials.value[violated])
            if is_constant and not trials.replicates(stage, violated).sides.any():
                told[violated, stage] = False
        return told

    def rows(self, stage: int) -> tuple[Ints, Ints]:
        """Return the rows that have a value at a stage, and those that passed it without one."""
        told = self.told[:, stage]
        passed = self.trials.ended > stage % len(self.problem.stages) + 1
        return np.flatnonzero(told), np.flatnonzero(passed & ~told)

    @property
    def depths(self) -> Ints:
        """The number of the last stage that has a value in each row, or 0 for a `valueless` row."""
        numbers = np.arange(1, self.told.shape[1] + 1)
        last_told = (self.told * numbers).max(axis=1)
        return np.where(self.valueless, 0, last_told)
