"""What an output is expected to be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from asktell._campaign.problem.match import Match


@frozen
class Prediction:
    """An output's expected value, free of noise, and its 90% interval.

    For a check the value is the chance that it holds. With no value to go by, it is NaN. For a
    matched curve, all three are arrays with an entry for each of its data.
    """

    value: Any
    low: Any
    high: Any


@frozen
class Band(Prediction):
    """The best fit of an output, and its 90% confidence band. It unpacks as `low, high`."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.low, self.high))


def shaped_as(match: Match, values: NDArray[np.float64]) -> Any:
    """Return values at the data as a number, or as an array with NaN in the data's gaps."""
    if not match.is_curve:
        return float(values[0])
    whole = np.full(len(match.values), np.nan)
    whole[match.has_value] = values
    return whole
