"""The interface between the policy and a goal: `Goal`, `LocalModel` and `Acquisition`."""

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

# A point's last digit may be as fine as this share of eps, if it needs that to stay within a limit
# or a narrow valley.
_FINEST_DIGIT = 1e-3


@frozen(eq=False)
class Acquisition:
    """An acquisition function, with instructions for maximizing it.

    Attributes:
        log_gain: Returns the log of the expected gain at some positions, in the model's units.
        candidates: The positions from which the maximization starts.
        log_unit: Added to `log_gain`, this converts the gain to the goal's units.
        is_costly: Whether to evaluate only the candidates, with no search round them.
        may_repeat: Whether a point that has been tried may be asked for again.
        spacing: The least distance between a global step and any trial.
        crowding: The distance within which a global step is penalized near a pending trial.
    """

    log_gain: Callable[[Floats], Floats]
    candidates: Floats
    log_unit: float = 0.0
    is_costly: bool = False
    may_repeat: bool = False
    spacing: float = 0.0
    crowding: float = constants.PENDING_CROWDING


class LocalModel(ABC):
    """The model that a descent uses near a `centre`: the constraints, and a merit to minimize.

    `limits` is the surrogate model of the constraints and of where trials fail.
    """

    def __init__(self, centre: Floats, limits: Surrogate) -> None:
        self.centre = centre
        self.limits = limits

    @abstractmethod
    def merit(self, u: Floats) -> Floats:
        """Return the smooth function that the subproblem minimizes, at some positions."""

    @abstractmethod
    def acquisition(self, request: Request, radius: float) -> Acquisition:
        """Return the acquisition function that chooses a step within a trust region."""

    def gain_ratio(self, later: Dataset, row: int) -> float:
        """Return the actual gain of a trial over the centre, as a share of the predicted gain.

        The trial is row `row` of `later`, a dataset with more trials than this model has seen.
        """
        return 1.0

    def first_guess(self, radius: float, caution: float) -> Floats:
        """Return the position from which the subproblem's solver starts."""
        return self.centre

    def minimize(self, space: SearchSpace, radius: float, caution: float) -> Floats:
        """Return the subproblem's solution with shape (1, d), or (0, d) if there is none."""
        subproblem = Subproblem(space, self.merit, self.limits, self.centre, caution)
        return subproblem.solve(self.first_guess(radius, caution), radius)

    @property
    def log_merit_unit(self) -> float | None:
        """The log of the objective's change per unit of merit, or None if that has no meaning."""
        return None


def ratio_of_gains(before: float, predicted: float, actual: float) -> float:
    """Return the ratio of a merit's actual decrease to its predicted decrease.

    The arguments are merits: before the step, as predicted after it, and as found after it. The
    ratio is written as 1 - (actual - predicted) / |before - predicted|, which also has a meaning
    where an increase was predicted.
    """
    return 1 - (actual - predicted) / max(abs(before - predicted), 1e-300)


class Goal(ABC):
    """One kind of objective, given the trials so far.

    Gains, `merits`, `tolerance` and `margin` are all in one unit, which the goal chooses.

    Attributes:
        tolerance: The least expected gain that is worth a local step.
        margin: The least gain that counts as finding another optimum, and not as refining this one.
        least_global_gain: The least expected gain that is worth a global step.
        slight_gain: A step that is expected to gain less waits for the steps that must be taken
            before a stop anyway.
        polishing_gain: Once a local step is expected to gain no more than this, global steps that
            are expected to gain more go first.
        descent_length: After this many local steps in a row, a global step competes with the next.
        has_exact_merits: Whether a single trial shows how good its point is. Only then can the
            radius follow the model's accuracy, and short steps measure slopes.
        has_local_optima: Whether `scope="local"` may stop at the end of the descent.
        has_one_output: Whether noise in any output would show in the objective's values.
        bounds_gaps: Whether a search of one variable must fill wide gaps before it stops.
        effort: The number of trials, r d, in multiples of which the limits on patience are given.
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
        self.effort = self.data.problem.reliability * self.space.size

    @abstractmethod
    def acquisition(self, request: Request, inflation: float, margin: float) -> Acquisition:
        """Return the acquisition function for a global step.

        The model's standard deviations are multiplied by `inflation`. A goal may choose to count
        only the part of a gain that exceeds `margin`.
        """

    @property
    def recommendation(self) -> Advice | None:
        """The recommended point, or None if there is none yet."""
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
        """The local model round the best point, or None if there is no descent."""
        return self.local_model(self.centre)

    @property
    def descends_first(self) -> bool:
        """Whether global steps wait for as long as local ones gain."""
        return math.isinf(self.descent_length)

    @property
    def output_models(self) -> list[Models]:
        """The models of each output that is checked for noise and outliers."""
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
        """Return the row of the first trial whose merit is within `gain` of the best, or 0.

        No later trial has improved on it by more than that.
        """
        rows = np.flatnonzero(self.merits <= gain)
        return int(rows[0]) if len(rows) else 0

    def idle_steps(self, origin: Origin, gain: float) -> int:
        """Return the number of steps of one origin since the row that `last_gain` gives."""
        return int(self.data.trials.has_origin(origin)[self.last_gain(gain) + 1 :].sum())

    @property
    def is_descent_stuck(self) -> bool:
        """Whether too many local steps have been taken without a gain."""
        idle = self.idle_steps(Origin.LOCAL, self.tolerance)
        return idle >= constants.LOCAL_PATIENCE * self.effort

    def is_exploration_stuck(self, request: Request) -> bool:
        """Return whether too many global steps have been taken without a gain."""
        idle = self.idle_steps(Origin.GLOBAL, self.margin)
        return idle >= constants.GLOBAL_PATIENCE * self.effort

    def explored(self, request: Request) -> int:
        """Return how many trials have sought another optimum since the last one was found."""
        return self.idle_steps(Origin.GLOBAL, self.margin) + len(request.pending)

    def exploration_threshold(self, request: Request) -> float:
        """Return the expected gain that an exploration step needs in order to be taken.

        It is 0 while the search must still explore before a stop, whatever the model expects, and
        infinite once no more exploration is wanted.
        """
        must_explore = self.explored(request) < constants.FEWEST_GLOBAL_STEPS * self.effort
        return 0.0 if must_explore else math.inf

    @property
    def exploration_distance(self) -> float:
        """The least distance between an exploration step and the best point."""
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
        """Whether the trials suggest that the best point is not an optimum.

        This can be so even when the models expect no gain.
        """
        return False
