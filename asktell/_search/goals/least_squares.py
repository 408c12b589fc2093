"""The goal of matching data, which uses the expected improvement of a sum of squares."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.maximize import Ranking
from asktell._search.acquisition.misfit import least_misfit, log_improvement
from asktell._search.calibration.forecast import forecast_misfit
from asktell._search.goals.goal import Acquisition, Goal, LocalModel, ratio_of_gains
from asktell._search.model.dataset import Dataset
from asktell._search.model.residuals import Neighbourhood, Residuals
from asktell._search.problem import Advice, Floats, Origin
from asktell._search.request import Request

# A point may have nearly all the digits of a double, since a fit can depend on the last of them.
_FINEST_DIGIT = 1e-12


class _NearFit(LocalModel):
    """The local model of a fit.

    Its merit is the sum of squares of the predicted residuals, in the units of their model.
    """

    def __init__(self, near: Neighbourhood, residuals: Residuals) -> None:
        super().__init__(near.centre, near.limits)
        self._near = near
        self._target = residuals.target
        self._space = residuals.data.space
        self._is_noisy = residuals.data.noisy

    def merit(self, u: Floats) -> Floats:
        return self._near.outputs.misfit(u)

    @property
    def log_merit_unit(self) -> float:
        return 2 * math.log(self._near.outputs.scale)

    def first_guess(self, radius: float, caution: float) -> Floats:
        """Return the result of Levenberg-Marquardt steps on the model.

        Those cope with the ill conditioning of a fit, which the subproblem's solver does not.
        """
        return least_misfit(self._near.outputs, self._space, self.centre, radius, caution)

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        outputs = self._near.outputs
        limits = self.limits.with_pending(request.pending)
        expected = outputs.misfit(request.pending_within(self.centre, radius))
        incumbent = float(expected.min(initial=self._near.misfit))

        def log_gain(u: Floats) -> Floats:
            return log_improvement(outputs, u, incumbent) + log_feasibility(limits, u)

        return Acquisition(log_gain, request.no_positions, may_repeat=self._is_noisy)

    def gain_ratio(self, later: Dataset, row: int) -> float:
        if not later.told[row, -1]:
            return 1.0
        outputs = self._near.outputs
        weighted = self._target.residuals(int(later.trials.ids[row])) * outputs.weights
        with np.errstate(over="ignore"):
            actual = float(((weighted / outputs.scale) ** 2).sum())
        return ratio_of_gains(self._near.misfit, float(self.merit(later.u[[row]])[0]), actual)


class LeastSquares(Goal):
    """The goal of minimizing the misfit to measured data. Requires a feasible trial.

    Gains are shares of the least weighted sum of squares so far.
    """

    margin = constants.OTHER_MISFIT_OPTIMUM_GAIN
    has_one_output = False
    bounds_gaps = False

    def __init__(self, residuals: Residuals) -> None:
        super().__init__(residuals.models)
        self._residuals = residuals
        self.has_exact_merits = not self.data.noisy

    @cached_property
    def tolerance(self) -> float:  # type: ignore[override]
        return self._residuals.tolerance

    @cached_property
    def merits(self) -> Floats:
        values = self.data.trials.value[self.data.feasible]
        merits = np.full(len(self.data.u), np.inf)
        gaps = values - values[0]
        least = self._residuals.least if self._residuals.target.is_reweighted else values[0]
        merits[self.data.feasible] = gaps / np.maximum(gaps + least, 1e-300)
        return merits

    @property
    def centre(self) -> Floats:
        return self._residuals.near_best.centre if self.data.noisy else super().centre

    @cached_property
    def near_best(self) -> LocalModel:
        return _NearFit(self._residuals.near_best, self._residuals)

    def local_model(self, centre: Floats) -> LocalModel:
        return _NearFit(self._residuals.around(centre), self._residuals)

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        outputs = self._residuals.everywhere
        limits = self.models.limits.with_pending(request.pending)
        (incumbent,) = outputs.misfit(self.centre[None])

        def log_gain(u: Floats) -> Floats:
            return log_improvement(outputs, u, incumbent, inflation) + log_feasibility(limits, u)

        # A sample seldom hits the floor of a narrow valley, so its best two positions are moved
        # there.
        sample = request.sample_and_neighbours(self.centre)
        starts = Ranking.of(sample, log_gain(sample)).u[:2]
        floors = [
            least_misfit(outputs, self.space, each, constants.WIDEST_RADIUS, 0.0) for each in starts
        ]
        floor = self.space.project(np.reshape(floors, (-1, self.space.size)))
        return Acquisition(
            log_gain, np.concatenate([sample, floor]), spacing=constants.OTHER_REGION_DISTANCE
        )

    @property
    def recommendation(self) -> Advice | None:
        """The best trial, or under noise the model's best point."""
        data = self.data
        space = self.space
        if not data.noisy:
            return super().recommendation
        near = self._residuals.near_best
        x = self._rounded_optima()
        u = space.positions(x)
        chances = np.exp(log_feasibility(near.limits, u))
        misfits = near.outputs.misfit(u)
        is_likely = chances >= min(0.5, chances.max())
        k = int(np.where(is_likely, misfits, np.inf).argmin())
        value, low, high = forecast_misfit(self._residuals, u[[k]])[:, 0].tolist()
        repeats = int((data.trials.points == x[k]).all(axis=1).sum())
        return Advice(tuple(x[k].tolist()), value, low, high, float(chances[k]), repeats)

    def _rounded_optima(self) -> Floats:
        """Return the model's optimum and its centre as rounded points, or else the best trial."""
        space = self.space
        near = self._residuals.near_best
        optimum = self.near_best.minimize(space, near.radius, caution=1.0)
        decoded = [space.decode(u, space.eps) for u in (*optimum, near.centre)]
        rounded = [point for point in decoded if point]
        return np.array(rounded or self.data.trials.points[self.data.feasible[:1]])

    @property
    def finest_digit(self) -> float:
        return self.space.eps if self.data.noisy else _FINEST_DIGIT

    @property
    def slope_span(self) -> float:
        return self._residuals.slope_span

    @property
    def is_descent_stuck(self) -> bool:
        if self.data.noisy:
            return bool(self.data.trials.is_own.sum() >= constants.NOISY_PATIENCE * self.effort)
        return super().is_descent_stuck

    @property
    def _required_exploration(self) -> float:
        """The number of exploration steps that must find nothing before a stop.

        A fit whose residuals are only noise needs few, and one on a plateau needs many.
        """
        if self._residuals.is_explained:
            # The d steps that measure the slopes count too.
            return self.effort + self.space.size
        required = constants.MATCH_GLOBAL_STEPS * self.effort
        return 2 * required if self._residuals.is_flat else required

    def explored(self, request: Request) -> int:
        """Return the number of global steps without a gain, plus probes such as restarts."""
        return super().explored(request) + self.idle_steps(Origin.PROBE, self.margin)

    def exploration_threshold(self, request: Request) -> float:
        return 0.0 if self.explored(request) < self._required_exploration else math.inf

    @property
    def exploration_distance(self) -> float:
        return 0.0

    def wants_restart(self, request: Request) -> bool:
        if self.data.noisy or self._residuals.is_explained:
            return False
        return self.explored(request) < 2 * self._required_exploration

    @property
    def is_solved(self) -> bool:
        return self._residuals.is_perfect

    @property
    def is_in_doubt(self) -> bool:
        residuals = self._residuals
        if residuals.explains_little:
            return True
        return not residuals.is_explained and (residuals.is_flat or residuals.still_slopes)
