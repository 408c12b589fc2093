"""The goal while no trial is feasible: reduce the violation, or go where feasibility is likely."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from asktell._search import constants
from asktell._search.acquisition.coverage import log_coverage
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.log_ei import log_h
from asktell._search.goals.goal import Acquisition, Goal, LocalModel, ratio_of_gains
from asktell._search.model.dataset import Dataset
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats
from asktell._search.request import Request


class _NearLeastViolation(LocalModel):
    """The local model round the least infeasible trial.

    Its merit is the objective. The subproblem's elastic limits remove the violation first.
    """

    def __init__(self, centre: Floats, limits: Surrogate) -> None:
        super().__init__(centre, limits)
        self._violation = max(self._predicted_violation(centre), 1e-300)

    def _predicted_violation(self, u: Floats) -> float:
        """Return the sum of the predicted violations at one position, in transformed units."""
        excess, _ = self.limits.excesses(u[None])
        return float(excess.clip(0).sum())

    def merit(self, u: Floats) -> Floats:
        objective = self.limits.objective
        return objective.predict(u)[0] if objective else np.zeros(len(u))

    def acquisition(self, request: Request, radius: float) -> Acquisition:
        """Return the share of the violation that a trial is expected to remove."""
        limits = self.limits.with_pending(request.pending)

        def log_gain(u: Floats) -> Floats:
            excess, sd = limits.excesses(u)
            # The expected violation of a limit is E[max(excess, 0)] = sd h(excess / sd).
            remaining = (sd * np.exp(log_h(excess / sd))).sum(axis=0) / self._violation
            # Where no gain is expected, a term far below any real gain still guides the maximizer.
            removed = np.maximum(1 - remaining, 1e-12 / (1 + remaining))
            # A feasible trial would remove it all, so the probability of one is a lower bound.
            removed = np.maximum(removed, np.exp(log_feasibility(limits, u)))
            # Beyond this share all tie, and a tie goes to the subproblem's solution.
            removed = np.minimum(removed, constants.ENOUGH_VIOLATION_REMOVED)
            return np.asarray(np.log(removed * limits.probability_of_value(u) + 1e-300))

        return Acquisition(log_gain, request.no_positions)

    def gain_ratio(self, later: Dataset, row: int) -> float:
        actual = 0.0
        for limit in self.limits.limits:
            if later.told[row, limit.stage]:
                value = limit.transform(later.trials.readings[row, limit.stage])
                actual += max(limit.sign * (float(value) - limit.end), 0.0)
        return ratio_of_gains(self._violation, self._predicted_violation(later.u[row]), actual)


class Feasibility(Goal):
    """The goal of finding a first feasible point.

    A local gain is a share of the violation, and a global one is a probability of being feasible.
    """

    tolerance = constants.LEAST_VIOLATION_REMOVED
    least_global_gain = constants.LEAST_FEASIBLE_PROBABILITY
    has_local_optima = False

    @cached_property
    def merits(self) -> Floats:
        """Each trial's total violation divided by the least one, minus 1.

        Only the trials that got furthest through the stages are ranked. Each constraint adds
        arcsinh(violation / scale), where the scale is the median distance of its values from its
        limit, so that its units do not matter.
        """
        data = self.data
        depths = data.depths
        total = np.zeros(len(depths))
        for k, stage in enumerate(data.problem.stages[:-1]):
            told = data.told[:, k]
            halves = data.trials.readings[told, k] / 2
            excess = np.maximum(halves - stage.high / 2, stage.low / 2 - halves)
            if (excess > 0).any():
                scale = np.median(np.abs(excess[excess != 0]))
                with np.errstate(over="ignore"):
                    total[told] += np.arcsinh(np.minimum(excess.clip(0) / scale, 1e300))
        is_ranked = (depths == depths.max(initial=1)) & (total > 0) & ~data.trials.is_outside
        total = np.where(is_ranked, total, np.inf)
        with np.errstate(over="ignore"):
            return np.asarray(total / total.min(initial=1e300) - 1)

    @property
    def centre(self) -> Floats:
        if np.isfinite(self.merits).any():
            return super().centre
        return np.full(self.space.size, 0.5)

    def local_model(self, centre: Floats) -> LocalModel | None:
        if not np.isfinite(self.merits).any():
            return None
        limits = self.models.limits if self.data.noisy else self.models.local_surrogate(centre)
        return _NearLeastViolation(centre, limits)

    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        """Return the probability of being feasible.

        Exploration steps, which are taken while that is small, alternate between it and filling the
        space.
        """
        if inflation > 1 and len(request.taken) % 2 == 0:
            return Acquisition(log_coverage(request), request.sample, is_costly=True)
        limits = self.models.limits.with_pending(request.pending)
        return Acquisition(
            lambda u: log_feasibility(limits, u), request.sample, spacing=self.data.close
        )

    def is_exploration_stuck(self, request: Request) -> bool:
        return request.effort_spent >= constants.MOST_FEASIBILITY_TRIALS

    def exploration_threshold(self, request: Request) -> float:
        return 0.0 if request.effort_spent < constants.FEWEST_FEASIBILITY_TRIALS else math.inf

    @property
    def exploration_distance(self) -> float:
        return 0.0
