"""The criterion of a calibration: how far some outputs lie from their data."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import look_up
from asktell._campaign.problem.criterion import Criterion
from asktell._campaign.problem.interpolation import at_the_data
from asktell._campaign.problem.match import MISFIT, Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.variables import Domain, Level, Variable
from asktell._campaign.values import Value, is_finite
from asktell._search import Block, Scatter

_Floats = NDArray[np.float64]

# A prior is one exact zero to match, in units of its own sd.
_PRIOR = Block(np.zeros(1), np.ones(1), Scatter.PRIOR)
# The square of a prior's residual stays a float, however far outside its range a trial lies.
_FARTHEST = 1e100


def _root_mean_square(values: _Floats) -> float:
    largest = float(np.abs(values).max())
    return largest and largest * math.sqrt(((values / largest) ** 2).mean())


def _prior_residual(variable: Variable, value: Level | None) -> float:
    """Return by how many standard deviations a value lies from its prior mean."""
    assert variable.prior
    mean, sd = variable.prior
    if value is None:
        return 0.0
    if variable.log:
        return (math.log(max(float(value), sys.float_info.min)) - math.log(mean)) / math.log(sd)
    return min(max((float(value) - mean) / sd, -_FARTHEST), _FARTHEST)


class DataMisfit(Criterion):
    """The loss of some outputs' scaled residuals, and of the variables' distances from priors."""

    setting = "match"
    is_derived = True

    def __init__(self, data: Mapping[str, Match], domains: Mapping[str, Domain]) -> None:
        self.terms = self.data = data
        self.objectives = {MISFIT: Objective("min")}
        self.priors = {
            name: each
            for name, each in domains.items()
            if isinstance(each, Variable) and each.prior and each.low < each.high
        }

    def _scatter(self, match: Match) -> Scatter:
        """A curve with no sd has it estimated wherever the misfit is to be a likelihood."""
        if match.has_sd:
            return Scatter.KNOWN
        needs_true_weights = self.priors or any(
            each.estimates_sd or each.robust for each in self.data.values()
        )
        if needs_true_weights and match.has_value.sum() > 1:
            return Scatter.ESTIMATED
        return Scatter.UNSTATED

    def _block(self, match: Match) -> Block:
        scatter = self._scatter(match)
        measured = match.values[match.has_value]
        scale: _Floats | float = 1.0
        if match.sd is not None:
            scale = match.sd[match.has_value]
        elif scatter is Scatter.ESTIMATED:
            spread = _root_mean_square(measured - np.median(measured))
            scale = spread or _root_mean_square(measured) or 1.0
        elif len(self.data) > 1:
            scale = _root_mean_square(measured) or 1.0
        at = None if match.at is None else match.at[match.has_value]
        return Block(measured, np.broadcast_to(scale, measured.shape), scatter, match.robust, at)

    @cached_property
    def _blocks(self) -> dict[str, Block]:
        return {name: self._block(match) for name, match in self.data.items()}

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The parts of the residual vector: each output's, and then each prior's."""
        return (*self._blocks.values(), *(_PRIOR for _ in self.priors))

    def _output_residuals(self, name: str, told: Value) -> _Floats:
        block = self._blocks[name]
        with np.errstate(all="ignore"):
            return (at_the_data(name, self.data[name], told) - block.measured) / block.scale

    def _prior_residuals(self, x: Mapping[str, Level | None]) -> list[float]:
        return [_prior_residual(variable, x[name]) for name, variable in self.priors.items()]

    def residuals(self, x: Mapping[str, Level | None], measured: Mapping[str, Value]) -> _Floats:
        """Return the residual vector of a feasible trial."""
        parts = [self._output_residuals(n, look_up(n, measured) or 0.0) for n in self.data]
        return np.concatenate([*parts, self._prior_residuals(x)])

    def term(self, name: str, value: Value) -> float | None:
        if isinstance(value, float) and not is_finite(value):
            return value
        try:
            residuals = self._output_residuals(name, value)
        except InvalidArgumentError:
            return None
        with np.errstate(all="ignore"):
            return float(self._blocks[name].misfit(residuals))

    def value(self, terms: Sequence[float]) -> float:
        return sum(terms)

    def penalty(self, x: Mapping[str, Level | None]) -> float:
        return sum(each**2 for each in self._prior_residuals(x))

    def require_fit(self, name: str, value: Value) -> None:
        if name in self.data and is_finite(value):
            at_the_data(name, self.data[name], value)
