"""What the policy needs to know of a goal."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import frozen

from asktell._search import constants
from asktell._search.acquisition.subproblem import Subproblem
from asktell._search.model.dataset import Dataset
from asktell._search.model.models import Models
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Advice, Floats, Origin
from asktell._search.recommend import advise
from asktell._search.request import Request
from asktell._search.space.search_space import SearchSpace

# A step may need this much finer a digit than eps, to stay within a limit or a narrow valley.
_FINEST_DIGIT = 1e-3


@frozen(eq=False)
class Acquisition:
    """What a trial is worth, and where to look for the best one.

    Attributes:
        log_gain: The log of the gain expected at some positions, in the model's units.
        candidates: The positions to start from.
        log_unit: Added to `log_gain`, this gives the gain in the goal's units.
        is_costly: Whether only the candidates are to be judged, with no search round them.
        may_repeat: Whether a point that has been tried may be asked for again.
        spacing: How far a global step keeps from every trial.
        crowding: How far it keeps from trials under way.
    """

    log_gain: Callable[[Floats], Floats]
    candidates: Floats
    log_unit: float = 0.0
    is_costly: bool = False
    may_repeat: bool = False
    spacing: float = 0.0
    crowding: float = constants.ELSEWHERE


class LocalModel(ABC):
    """What the descent believes near a `centre`: the constraints, and a merit to minimize."""

    def __init__(self, centre: Floats, limits: Surrogate) -> None:
        self.centre = centre
        self.limits = limits

    @abstractmethod
    def merit(self, u: Floats) -> Floats:
        """Return the smooth function that the subproblem minimizes, at some positions."""

    @abstractmethod
    def acquisition(self, request: Request, radius: float) -> Acquisition:
        """Return what chooses among the subproblem's solutions and the points round them."""

    def gain_ratio(self, later: Dataset, row: int) -> float:
        """Return what a later trial gained on the centre, as a share of what was predicted."""
        return 1.0

    def first_guess(self, radius: float, caution: float) -> Floats:
        """Return where the solver starts."""
        return self.centre

    def minimize(self, space: SearchSpace, radius: float, caution: float) -> Floats:
        """Return the subproblem's solution as a row, or no row if the space has no point there."""
        subproblem = Subproblem(space, self.merit, self.limits, self.centre, caution)
        return subproblem.solve(self.first_guess(radius, caution), radius)

    @property
    def log_merit_unit(self) -> float | None:
        """The log of the change in the objective for a unit of merit, if that has a meaning."""
        return None


def ratio_of_gains(before: float, predicted: float, actual: float) -> float:
    """Return the actual fall of a merit over the predicted one.

    This is 1 less the relative shortfall, which also has a meaning where a rise was predicted.
    """
    return 1 - (actual - predicted) / max(abs(before - predicted), 1e-300)


class Goal(ABC):
    """One kind of objective, given the trials so far.

    Gains, `merits`, `tolerance` and `margin` are all in one unit, which the goal chooses.

    Attributes:
        tolerance: The least gain that is worth a local step.
        margin: The least gain that counts as another optimum, and not as polishing this one.
        least_global_gain: The least expected gain that is worth a global step.
        slight_gain: Below this, a step waits for those that must come before a stop anyway.
        polishing_gain: A local step that gains less waits for global steps that gain more.
        descent_length: After so many local steps in a row, a global step may compete with the next.
        has_exact_merits: Whether a single trial shows how good its point is. Only then can the
            radius follow the model's accuracy, and short steps measure slopes.
        has_local_optima: Whether `scope="local"` may stop at the end of the descent.
        has_one_output: Whether noise in any output would show in the objective's values.
        bounds_gaps: Whether one variable may have no wide gap at a stop.
    """

    tolerance = 0.0
    margin = 0.0
    least_global_gain = math.inf
    slight_gain = 0.0
    polishing_gain = 0.0
    descent_length = math.inf
    has_exact_merits = True
    has_local_optima = True
    has_one_output = True
    bounds_gaps = True

    def __init__(self, models: Models) -> None:
        self.models = models
        self.data = models.data
        self.space = models.data.space
        # Patience is counted in multiples of r d trials.
        self.effort = self.data.problem.reliability * self.space.size

    @abstractmethod
    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        """Return the acquisition of the global model, with its standard deviations inflated.

        Only what beats the best by more than the `margin` need count as a gain.
        """

    @property
    def recommendation(self) -> Advice | None:
        """The point to use."""
        return advise(self.models)

    @cached_property
    def merits(self) -> Floats:
        """How much worse each trial is than the best, or infinity if it cannot be ranked."""
        return np.zeros(len(self.data.u))

    @property
    def centre(self) -> Floats:
        """The position of the best point."""
        return np.asarray(self.data.u[self.merits.argmin()])

    def local_model(self, centre: Floats) -> LocalModel | None:
        """Return the model for a descent from a position, or None if there is no descent."""
        return None

    def close_model(self, reach: float) -> LocalModel | None:
        """Return a model of only the trials within a distance of the best, or None."""
        return None

    @cached_property
    def near_best(self) -> LocalModel | None:
        return self.local_model(self.centre)

    @property
    def descends_first(self) -> bool:
        """Whether global steps wait for as long as local ones gain."""
        return math.isinf(self.descent_length)

    @property
    def output_models(self) -> list[Models]:
        """The models of each output whose noise is to be watched."""
        return [self.models]

    @property
    def finest_digit(self) -> float:
        """The least share of a range that a point's last digit may stand for."""
        if self.data.noisy:
            return max(self.space.eps, constants.NOISY_DIGIT_SLACK)
        return self.space.eps * _FINEST_DIGIT

    @property
    def slope_span(self) -> float:
        """How near to the best point the slopes must be measured, or 0 if they need not be."""
        return 0.0

    def last_gain(self, gain: float) -> int:
        """Return the first row that came within a gain of the best."""
        rows = np.flatnonzero(self.merits <= gain)
        return int(rows[0]) if len(rows) else 0

    def idle_steps(self, origin: Origin, gain: float) -> int:
        """Return how many steps of one kind have been taken since the last such gain."""
        return int(self.data.trials.has_origin(origin)[self.last_gain(gain) + 1 :].sum())

    @property
    def is_descent_stuck(self) -> bool:
        """Whether local steps have brought nothing for too long."""
        idle = self.idle_steps(Origin.LOCAL, self.tolerance)
        return idle >= constants.LOCAL_PATIENCE * self.effort

    def is_exploration_stuck(self, request: Request) -> bool:
        """Return whether promising global steps have brought nothing for too long."""
        idle = self.idle_steps(Origin.GLOBAL, self.margin)
        return idle >= constants.GLOBAL_PATIENCE * self.effort

    def explored(self, request: Request) -> int:
        """Return how many trials have sought another optimum since the last one was found."""
        return self.idle_steps(Origin.GLOBAL, self.margin) + len(request.pending)

    def exploration_bar(self, request: Request) -> float:
        """Return the gain that an inflated global step must promise to go before a stop.

        It is 0 while such steps are owed whatever they promise, and infinite once none is wanted.
        """
        is_owed = self.explored(request) < constants.FEWEST_GLOBAL_STEPS * self.effort
        return 0.0 if is_owed else math.inf

    @property
    def exploration_distance(self) -> float:
        """How far those steps keep from the best point."""
        return constants.OTHER_OPTIMUM_DISTANCE

    def wants_restart(self, request: Request) -> bool:
        """Return whether a global step that is not the best deserves a descent of its own."""
        return False

    @property
    def is_solved(self) -> bool:
        """Whether the best point is known to be as good as any can be."""
        return False

    @property
    def is_in_doubt(self) -> bool:
        """Whether anything speaks against the best point, even if no gain is expected."""
        return False
