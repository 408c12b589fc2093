"""The criterion of a calibration: the misfit between some outputs and their data."""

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
from asktell._campaign.problem.interpolation import values_at_data_points
from asktell._campaign.problem.match import MISFIT, Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.variables import Domain, Level, Variable
from asktell._campaign.values import Value, is_finite
from asktell._search import Block, Scatter

_Floats = NDArray[np.float64]

# A prior counts as one more data point. Its residual is already standardized, so the point has the
# value 0 and the scale 1.
_PRIOR_BLOCK = Block(np.zeros(1), np.ones(1), Scatter.PRIOR)
# A prior's residual is clipped to this, so that its square is finite for a trial far out of range.
_MAX_PRIOR_RESIDUAL = 1e100


def _root_mean_square(values: _Floats) -> float:
    largest = float(np.abs(values).max())
    if largest == 0:
        return 0.0
    # Scaling by the largest value keeps the squares from overflowing.
    return largest * math.sqrt(((values / largest) ** 2).mean())


def _prior_residual(variable: Variable, value: Level | None) -> float:
    """Return (value - mean) / sd for a variable's prior, or 0 where the variable is absent.

    On a log scale it is (log(value) - log(mean)) / log(sd).
    """
    assert variable.prior
    mean, sd = variable.prior
    if value is None:
        return 0.0
    if variable.log:
        return (math.log(max(float(value), sys.float_info.min)) - math.log(mean)) / math.log(sd)
    return min(max((float(value) - mean) / sd, -_MAX_PRIOR_RESIDUAL), _MAX_PRIOR_RESIDUAL)


class DataMisfit(Criterion):
    """The misfit: the loss of the outputs' scaled residuals, plus the squared prior residuals.

    Each matched output is a term, whose scaled residuals are (simulated - measured) / scale.
    """

    setting = "match"
    is_derived = True

    def __init__(self, data: Mapping[str, Match], domains: Mapping[str, Domain]) -> None:
        self.terms = data
        self.data = data
        self.objectives = {MISFIT: Objective("min")}
        self.priors = {
            name: each
            for name, each in domains.items()
            if isinstance(each, Variable) and each.prior and each.low < each.high
        }

    def _scatter(self, match: Match) -> Scatter:
        """Return whether an output's sd is known, is estimated, or is left unstated.

        A prior, a robust loss or any estimated sd requires the misfit to be a likelihood. Every
        curve without an sd then has it estimated.
        """
        if match.has_sd:
            return Scatter.KNOWN
        is_likelihood = self.priors or any(
            each.estimates_sd or each.robust for each in self.data.values()
        )
        if is_likelihood and match.has_value.sum() > 1:
            return Scatter.ESTIMATED
        return Scatter.UNSTATED

    def _block(self, match: Match) -> Block:
        """Return an output's data without the gaps, and the scale of their residuals.

        The scale is the sd, if that was given. For an estimated sd it is the data's root mean
        square deviation from their median. With no sd it is the data's root mean square if there
        are several outputs, and otherwise 1.
        """
        scatter = self._scatter(match)
        measured = match.values[match.has_value]
        scale: _Floats | float = 1.0
        if match.sd is not None:
            scale = match.sd[match.has_value]
        elif scatter is Scatter.ESTIMATED:
            rms_deviation = _root_mean_square(measured - np.median(measured))
            scale = rms_deviation or _root_mean_square(measured) or 1.0
        elif len(self.data) > 1:
            scale = _root_mean_square(measured) or 1.0
        at = None if match.at is None else match.at[match.has_value]
        return Block(measured, np.broadcast_to(scale, measured.shape), scatter, match.robust, at)

    @cached_property
    def _blocks(self) -> dict[str, Block]:
        return {name: self._block(match) for name, match in self.data.items()}

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks of the residual vector: one for each output, then one for each prior."""
        return (*self._blocks.values(), *(_PRIOR_BLOCK for _ in self.priors))

    def _output_residuals(self, name: str, told: Value) -> _Floats:
        block = self._blocks[name]
        with np.errstate(all="ignore"):
            return (
                values_at_data_points(name, self.data[name], told) - block.measured
            ) / block.scale

    def _prior_residuals(self, x: Mapping[str, Level | None]) -> list[float]:
        return [_prior_residual(variable, x[name]) for name, variable in self.priors.items()]

    def residuals(self, x: Mapping[str, Level | None], measured: Mapping[str, Value]) -> _Floats:
        """Return a feasible trial's scaled residuals as one vector, in the order of `blocks`."""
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

    def require_usable(self, name: str, value: Value) -> None:
        if name in self.data and is_finite(value):
            values_at_data_points(name, self.data[name], value)
