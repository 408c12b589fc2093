"""What gain is worth a trial, and how long to wait for one."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.model.surrogate import Dataset
from asktell._search.problem import Origin
from asktell._search.space.distances import distance_to_nearest, thin

# At the default eps, three digits of the objective are to be settled.
_DIGITS_PER_EPS = 10


def least_noisy_gain(data: Dataset, spread: float) -> float:
    """Return what one noisy trial must be expected to add to the recommendation, transformed."""
    problem, objective = data.problem, data.surrogate.objective
    assert objective
    tolerance = constants.TOLERANCE_OF_SPREAD * spread
    tolerance += constants.TOLERANCE_OF_NOISE * objective.noise_sd
    if problem.tolerance is not None:
        tolerance = objective.transform.stretch(problem.tolerance)
    # Below the floor, an expected gain is rounding error.
    return max(tolerance / constants.HORIZON * (2 / problem.reliability) ** 2, 1e-12)


def half_tolerance(data: Dataset) -> float:
    """Return half of the least gain on the best exact value that is worth a trial.

    Steep walls say nothing of the gains that matter on a valley's floor. The least that the
    objective is seen to rise away from the best point does, and so does the best value's own size.
    """
    if data.problem.tolerance is not None:
        return data.problem.tolerance / 2
    u, halves = data.u[data.feasible], data.trials.value[data.feasible] / 2
    is_away = distance_to_nearest(data.space, u, u[:1]) > constants.ELSEWHERE
    scales = np.append((halves - halves[0])[is_away], [abs(halves[0]), halves[-1] - halves[0]])
    return _DIGITS_PER_EPS * data.space.eps * float(scales[scales > 0].min(initial=np.inf))


class Progress:
    """The scales of an exact objective, as halves, and the steps taken since each kind of gain.

    `spread` is the way from the `best` value, at `u`, to a typical one. A gain near there counts if
    it exceeds the `tolerance`, and one elsewhere if it exceeds the `margin`.
    """

    def __init__(self, data: Dataset) -> None:
        space, trials, rows = data.space, data.trials, data.feasible
        rows = rows[~data.valueless[rows] | (rows == rows[0])]
        self.u, self.best = data.u[rows[0]], float(trials.value[rows[0]])
        heights = trials.value[rows] / 2 - self.best / 2
        # Trials gather at the best point, and must not pull the typical value down to there.
        typical = heights[thin(space, data.u[rows], heights, 3 * constants.ELSEWHERE, len(rows))]
        spread = np.median(typical[1:]) if len(typical) > 1 else heights[-1]
        self.spread = float(spread) or abs(self.best) / 2 or 1.0
        self.tolerance = min(half_tolerance(data), 1e300)
        self.margin = max(constants.MARGIN * self.spread, self.tolerance)

        apart = distance_to_nearest(space, data.u[rows[1:]], data.u[rows[:1]])
        rises = heights[1:][apart < min(constants.CHECK_SPACINGS)]
        # A cliff has a low side. Where all sides stand high so near, nothing vouches for the best.
        self.is_rough = len(rises) > 2 and np.quantile(rises, 0.25) > constants.ROUGH * self.spread

        def steps_since_gain(origin: Origin, gain: float) -> int:
            return int(trials.has_origin(origin)[rows[heights <= gain].min() + 1 :].sum())

        self._r = data.problem.reliability
        effort, looks = self._r * space.size, steps_since_gain(Origin.GLOBAL, self.margin)
        self.is_stuck = (
            steps_since_gain(Origin.LOCAL, self.tolerance) >= constants.LOCAL_PATIENCE * effort
        )
        self.checks = steps_since_gain(Origin.PROBE, self.tolerance)
        decades = np.log10(self.spread) - np.log10(self.tolerance + 1e-320)
        self.checks_wanted = effort * np.clip(decades - constants.MODEL_DIGITS, 0, constants.CHECKS)
        self.has_looked_too_long = looks >= constants.GLOBAL_PATIENCE * effort
        self.looks_owed = constants.FEWEST_LOOKS * effort - looks

    def is_worth_a_look(self, gain: float) -> bool:
        """Judge a gain expected elsewhere. The bar is low, as fits are overconfident."""
        return bool(gain > constants.MARGIN**self._r * self.spread)
