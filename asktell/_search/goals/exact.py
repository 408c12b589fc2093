"""The goal for one exact objective, which uses the expected improvement on the best trial."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.log_ei import log_expected_improvement
from asktell._search.goals.goal import Acquisition, Goal, LocalModel, ratio_of_gains
from asktell._search.model.dataset import Dataset
from asktell._search.model.models import Models
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats
from asktell._search.recommend import Estimate
from asktell._search.request import Request
from asktell._search.space.distances import distance_to_nearest, thin

# The default relative tolerance is this times eps. At the default eps, that settles three digits of
# the objective.
_TOLERANCE_PER_EPS = 10
# The most trials from which the typical value is found. The time to thin them grows with the square
# of their number, and this many give the median closely enough.
_MOST_FOR_TYPICAL = 500


def half_tolerance(data: Dataset) -> float:
    """Return half of the least improvement on the best value that is worth a trial.

    The default tolerance is 10 eps times the smallest positive one of these scales: the size of the
    best value, the rise to the worst value, and the rise to each trial away from the best point.
    The smallest is used because steep walls say nothing about the gains that matter on a valley's
    floor. The result is infinite if every value is 0.

    Values are halved because the difference of two whole ones could overflow.
    """
    if data.problem.tolerance is not None:
        return data.problem.tolerance / 2
    u = data.u[data.feasible]
    halves = data.trials.value[data.feasible] / 2
    rises = halves - halves[0]
    is_away = distance_to_nearest(data.space, u, u[:1]) > constants.OTHER_REGION_DISTANCE
    scales = np.append(rises[is_away], [abs(halves[0]), rises[-1]])
    return _TOLERANCE_PER_EPS * data.space.eps * float(scales[scales > 0].min(initial=np.inf))


def expected_improvement(
    surrogate: Surrogate, to_beat: float, rivals: Floats
) -> Callable[[Floats], Floats]:
    """Return the log expected improvement on a transformed value, as a function of positions.

    `rivals` are pending positions. If one is likely to be feasible and is predicted to be better
    than `to_beat`, the improvement is on that prediction.
    """
    if len(rivals) and surrogate.objective:
        is_likely = log_feasibility(surrogate, rivals) > math.log(0.5)
        to_beat = float(surrogate.objective.predict(rivals)[0][is_likely].min(initial=to_beat))
    return lambda u: log_expected_improvement(surrogate, u, to_beat)


def global_improvement(
    request: Request, best: Floats, to_beat: float, inflation: float, log_unit: float = 0.0
) -> Acquisition:
    """Return the `expected_improvement` by the global model, with `best` the best position."""
    log_gain = expected_improvement(request.surrogate.inflated(inflation), to_beat, request.pending)
    candidates = request.sample_and_neighbours(best)
    return Acquisition(log_gain, candidates, log_unit, spacing=request.data.close)


class _NearBest(LocalModel):
    """The local model of an exact objective. Its merit is the mean in transformed units."""

    def __init__(
        self, centre: Floats, surrogate: Surrogate, best: float, log_spread: float
    ) -> None:
        super().__init__(centre, surrogate)
        assert surrogate.objective
        self._objective = surrogate.objective
        self._best = best
        self._log_spread = log_spread

    def merit(self, u: Floats) -> Floats:
        return self._objective.predict(u)[0]

    @property
    def log_merit_unit(self) -> float:
        return -self._objective.transform.log_slope(self._best)

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        surrogate = self.limits.with_pending(request.pending)
        to_beat = self._objective.to_beat(self._best)
        # A pending step beyond this radius may well fail, so a shorter one need not beat it.
        rivals = request.pending_within(self.centre, radius)
        log_gain = expected_improvement(surrogate, to_beat, rivals)
        return Acquisition(log_gain, request.no_positions, self.log_merit_unit - self._log_spread)

    def gain_ratio(self, later: Dataset, row: int) -> float:
        if not later.told[row, -1]:
            return 1.0
        before = self._objective.to_beat(self._best)
        actual = self._objective.to_beat(later.trials.readings[row, -1])
        return ratio_of_gains(before, float(self.merit(later.u[[row]])[0]), actual)


class ExactObjective(Goal):
    """The goal of minimizing one exact objective. Requires a feasible trial.

    Gains are shares of the objective's *spread*, which is the difference between a typical value
    and the best one.
    """

    polishing_gain = constants.POLISHING_GAIN

    def __init__(self, models: Models) -> None:
        super().__init__(models)
        data = self.data
        is_ranked = ~data.valueless[data.feasible]
        is_ranked[0] = True
        self._rows = data.feasible[is_ranked]
        self._best = float(data.trials.value[self._rows[0]])
        self._half_rises = data.trials.value[self._rows] / 2 - self._best / 2
        self._half_spread = self._typical_half_rise() or abs(self._best) / 2 or 1.0
        self._log_spread = math.log(self._half_spread) + math.log(2)
        half = half_tolerance(data)
        if math.isfinite(half):
            self.tolerance = min(half / self._half_spread, 1e300)
        else:
            # Every value so far is 0, and gives no scale.
            self.tolerance = _TOLERANCE_PER_EPS * self.space.eps
        if data.problem.tolerance is None:
            self.tolerance *= constants.SHARE_OF_NEXT_STEP
        self.margin = max(constants.OTHER_OPTIMUM_GAIN, self.tolerance)
        self.least_global_gain = constants.GLOBAL_GAIN_BASE**data.problem.reliability

    def _typical_half_rise(self) -> float:
        """Return half of the difference between the median value and the best one.

        The trials are thinned first, since they gather at the best point and would otherwise pull
        the median down to it.
        """
        stride = math.ceil(len(self._rows) / _MOST_FOR_TYPICAL)
        u = self.data.u[self._rows[::stride]]
        rises = self._half_rises[::stride]
        typical = rises[thin(self.space, u, rises, constants.TYPICAL_SPACING, len(u))]
        return float(np.median(typical[1:]) if len(typical) > 1 else rises[-1])

    @cached_property
    def merits(self) -> Floats:
        merits = np.full(len(self.data.u), np.inf)
        with np.errstate(over="ignore"):
            merits[self._rows] = self._half_rises / self._half_spread
        return merits

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        objective = request.surrogate.objective
        assert objective
        to_beat = objective.to_beat(self._best - 2 * (margin * self._half_spread))
        log_unit = -objective.transform.log_slope(self._best) - self._log_spread
        return global_improvement(request, self.centre, to_beat, inflation, log_unit)

    def local_model(self, centre: Floats) -> LocalModel:
        return _NearBest(centre, self.models.local_surrogate(centre), self._best, self._log_spread)

    def close_model(self, reach: float) -> LocalModel | None:
        surrogate = self.models.local_surrogate(self.centre, reach=reach)
        if surrogate.objective is None:
            return None
        return _NearBest(self.centre, surrogate, self._best, self._log_spread)

    @property
    def slope_span(self) -> float:
        """The distance over which slopes are measured, which is at least 2 eps.

        It is short enough that curvature does not hide a slope that is worth following: a quadratic
        that rises by the spread across a range rises by at most 1% of the tolerance over it.
        """
        span = min(0.1 * math.sqrt(self.tolerance), constants.SLOPE_SPAN)
        return max(span, 2 * self.space.eps)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the values jump on nearly all sides of the best point.

        A discontinuity leaves some close neighbours low. If all are high, the best value may be
        noise.
        """
        apart = distance_to_nearest(self.space, self.data.u[self._rows[1:]], self.centre[None])
        rises = self.merits[self._rows[1:]][apart < constants.SLOPE_SPAN]
        return bool(len(rises) > 2 and np.quantile(rises.clip(max=1), 0.25) > constants.JUMP_SHARE)


class InferredObjective(Goal):
    """The goal of minimizing an exact objective while some variables are held fixed.

    It applies when there are feasible trials at other values of those variables, but none at the
    held values. Only the model can then name the best point.
    """

    least_global_gain = 0.0
    has_exact_merits = False
    has_local_optima = False

    def __init__(self, models: Models, best: Estimate) -> None:
        super().__init__(models)
        self._best = best

    @property
    def centre(self) -> Floats:
        return self._best.u

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        return global_improvement(request, self.centre, self._best.mean, inflation)

    def is_exploration_stuck(self, request: Request) -> bool:
        return False
