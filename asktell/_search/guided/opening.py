"""The first look: an even sweep, in the order of promise, and only while it has promise.

Even points waste nothing later, when the safeguard halves the gaps between them.
"""

from __future__ import annotations

import math

import numpy as np

from asktell._search.axis import Axis, Floats
from asktell._search.guided.acquisition import prospects
from asktell._search.guided.digits import readable, settable
from asktell._search.guided.model import Model
from asktell._search.guided.stages import nearest
from asktell._search.task import Origin, Proposal

_SPACING = 0.1
_SWEEP = np.arange(11) / 10
# With fewer trials than the first, a model has nothing to say; than the second, too little to
# call the sweep off.
_BLIND, _FEWEST = 3, 5
# A trial at an end of the range tells about one side only.
_AT_AN_END = math.log(0.5)


def sweep(
    model: Model, axis: Axis, taken: Floats, level: float | None, enough: float
) -> Proposal | None:
    """The next point of the sweep, if the improvement expected there is `enough`.

    `taken` has the sorted positions that are tried, under way or passed over.
    """
    u = settable(axis, _SWEEP)
    away = nearest(u, taken).clip(0, 1)
    u, away = u[away > 0.45 * _SPACING], away[away > 0.45 * _SPACING]
    if not len(u):
        return None
    if len(model.u) < _BLIND or not any(model.beliefs):
        # As far as can be from the trials, and from their mirror images in the ends.
        worth = np.minimum(away, 2 * np.minimum(u, 1 - u) + 0.01)
    else:
        worth = prospects(model, u, level)[0] + _AT_AN_END * ((u == 0) | (u == 1))
        if level is not None and len(taken) >= _FEWEST and worth.max() < math.log(enough):
            return None
    x = readable(axis, float(u[worth.round(9).argmax()]), _SPACING / 30)
    return (
        None
        if x is None or nearest(np.array([axis.position(x)]), taken)[0] == 0
        else Proposal(x, Origin.START)
    )
