"""What a campaign ranks its feasible trials by: one objective, several, or a misfit to data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from asktell._campaign.named import NOTHING
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.variables import Level, Variable
from asktell._campaign.values import Value, as_numeric, nominal


class Criterion(ABC):
    """The rule that gives a feasible trial its value.

    The value is computed from *terms*, which are the outputs that every feasible trial must have.

    Attributes:
        setting: The name of the setting that defines the criterion, or "" for a single objective.
        is_one_output: Whether the only term is one number, which is told as the objective.
        is_derived: Whether a trial's value is computed from its terms, and is never told.
        terms: The goal of each term, or the data that it should match, by name.
        objectives: The quantities that get a surrogate model and a recommended value. They are the
            terms, or for a calibration the misfit.
        pareto_objectives: The objectives, if there are several. Otherwise it is empty.
        data: The data to match, if any.
        priors: In a calibration, the variables that have a prior and are not fixed.
    """

    setting: ClassVar[str] = ""
    is_one_output: ClassVar[bool] = False
    is_derived: ClassVar[bool] = False
    terms: Mapping[str, Objective | Match]
    objectives: Mapping[str, Objective]
    pareto_objectives: Mapping[str, Objective] = NOTHING
    data: Mapping[str, Match] = NOTHING
    priors: Mapping[str, Variable] = NOTHING

    @abstractmethod
    def term(self, name: str, value: Value) -> float | None:
        """Return the number that a measurement gives for a term, or None if it is unusable."""

    @abstractmethod
    def value(self, terms: Sequence[float]) -> float:
        """Return a feasible trial's value, given the number for each of its terms."""

    @abstractmethod
    def require_usable(self, name: str, value: Value) -> None:
        """Refuse a measurement that is unusable as a term, such as a curve of wrong length."""

    def penalty(self, x: Mapping[str, Level | None]) -> float:
        """Return the part of a feasible trial's value that depends only on its point."""
        return 0.0


class _Objectives(Criterion):
    """A criterion whose terms are the objectives themselves."""

    def __init__(self, objectives: Mapping[str, Objective]) -> None:
        self.terms = objectives
        self.objectives = objectives

    def term(self, name: str, value: Value) -> float | None:
        number = as_numeric(value)
        return None if number is None else nominal(number)

    def value(self, terms: Sequence[float]) -> float:
        return terms[0]

    def require_usable(self, name: str, value: Value) -> None:
        """Accept the value, because any number can be an objective."""


class SingleObjective(_Objectives):
    """One objective, to minimize or to maximize."""

    is_one_output = True


class SeveralObjectives(_Objectives):
    """Two to four objectives. A trial's `value` is that of the first."""

    setting = "objectives"

    def __init__(self, objectives: Mapping[str, Objective]) -> None:
        super().__init__(objectives)
        self.pareto_objectives = objectives
