"""Predicted values of outputs, with their intervals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from asktell._campaign.problem.match import Match


@frozen
class Prediction:
    """The expected value of an output at a point, with its 90% interval.

    The interval is for the true value, and does not include the noise of a new measurement. For a
    matched curve, all three attributes are arrays with one entry for each data point.

    Attributes:
        value: The expected value. For a yes/no check it is the probability that the check holds. It
            is NaN if there are no data to estimate it from.
        low: The lower end of the interval.
        high: The upper end of the interval.
    """

    value: Any
    low: Any
    high: Any


@frozen
class Band(Prediction):
    """The best fit of an output with its 90% confidence band, as `Fit.band` returns it.

    It unpacks as `low, high = band`. For a curve, each attribute is an array with one entry for
    each data point, and NaN where the data have gaps.

    Attributes:
        value: The output at the best parameters.
        low: The lower edge of the band.
        high: The upper edge of the band.
    """

    def __iter__(self) -> Iterator[Any]:
        return iter((self.low, self.high))


def shaped_as(match: Match, values: NDArray[np.float64]) -> Any:
    """Give one value for each datum the shape of the data: a float, or an array with NaN gaps."""
    if not match.is_curve:
        return float(values[0])
    whole = np.full(len(match.values), np.nan)
    whole[match.has_value] = values
    return whole
