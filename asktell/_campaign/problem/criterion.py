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
    """A criterion is made of *terms*: the outputs that a feasible trial must give, by name.

    Attributes:
        setting: The setting that describes it, unless it is a single objective.
        is_one_output: Whether one number, told as the objective, is all that it needs.
        is_derived: Whether a trial's value is worked out, and never told.
        terms: What is wanted of each term.
        objectives: What has a model and a recommended value: the terms, or else the misfit.
        traded: The objectives between which there is a Pareto front, if any.
        data: The data to match, if any.
        priors: The searched variables that have a prior, if there are data to match.
    """

    setting: ClassVar[str] = ""
    is_one_output: ClassVar[bool] = False
    is_derived: ClassVar[bool] = False
    terms: Mapping[str, Objective | Match]
    objectives: Mapping[str, Objective]
    traded: Mapping[str, Objective] = NOTHING
    data: Mapping[str, Match] = NOTHING
    priors: Mapping[str, Variable] = NOTHING

    @abstractmethod
    def term(self, name: str, value: Value) -> float | None:
        """Return what a term's value counts as, or None if it cannot serve."""

    @abstractmethod
    def value(self, terms: Sequence[float]) -> float:
        """Return a feasible trial's value, from what each of its terms counts as."""

    @abstractmethod
    def require_fit(self, name: str, value: Value) -> None:
        """Refuse a value of the right kind that still cannot serve as a term."""

    def penalty(self, x: Mapping[str, Level | None]) -> float:
        """Return what a feasible trial's point adds to its value, whatever was measured."""
        return 0.0


class _Objectives(Criterion):
    def __init__(self, objectives: Mapping[str, Objective]) -> None:
        self.terms = self.objectives = objectives

    def term(self, name: str, value: Value) -> float | None:
        number = as_numeric(value)
        return None if number is None else nominal(number)

    def value(self, terms: Sequence[float]) -> float:
        return terms[0]

    def require_fit(self, name: str, value: Value) -> None:
        """Any number can be an objective."""


class SingleObjective(_Objectives):
    """One number, to minimize or to maximize."""

    is_one_output = True


class SeveralObjectives(_Objectives):
    """Two to four numbers. A trial's value is the first."""

    setting = "objectives"

    def __init__(self, objectives: Mapping[str, Objective]) -> None:
        super().__init__(objectives)
        self.traded = objectives
