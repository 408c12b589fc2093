"""Round the best position of an acquisition function to a point that can be asked."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell._search.acquisition.maximize import Ranking
from asktell._search.goals.goal import Acquisition
from asktell._search.problem import Floats, Place
from asktell._search.request import Request

# Rounding may cost this share of the expected gain.
_ROUNDING_LOSS = 0.1
# Where the gain is tiny, its logarithm is steep and little is at stake. Rounding may then lower the
# logarithm by this share of its size.
_ROUNDING_LOSS_IN_TAIL = 0.01


class Step(NamedTuple):
    """A point that can be asked, if there is one, and its expected gain in the goal's units."""

    x: Place | None
    gain: float


NO_STEP = Step(None, 0.0)


def choose(
    request: Request,
    acquisition: Acquisition,
    ranking: Ranking,
    log_gain: Callable[[Floats], Floats],
    finest: float,
    *,
    is_coarse: bool,
) -> Step:
    """Return the first position of a ranking that can be asked, as a rounded point with its gain.

    The point is rounded to eps, or more coarsely if `is_coarse`. It gets more digits where rounding
    would lose too much of `log_gain`, but none finer than `finest`, a share of a range.
    """
    space = request.space
    may_repeat = acquisition.may_repeat
    digit = max(space.eps, finest)
    found = request.first(ranking.u, digit, may_repeat=may_repeat, is_coarse=is_coarse)
    if found is None:
        return NO_STEP
    row, x = found
    value = float(ranking.values[row])
    if finest < digit:
        # The best position may have been passed over only because it rounds to a tried point.
        row = 0

    def keeps_gain(point: Place) -> bool:
        (rounded,) = log_gain(space.positions(np.array([point])))
        unrounded = ranking.values[row]
        allowed_loss = max(_ROUNDING_LOSS, -_ROUNDING_LOSS_IN_TAIL * unrounded)
        return bool(rounded > unrounded - allowed_loss)

    may_refine = space.continuous.any() and not acquisition.is_costly
    while may_refine and digit >= finest and not keeps_gain(x):
        finer = space.decode(ranking.u[row], digit)
        if finer and request.may_ask(finer, may_repeat=may_repeat):
            x = finer
            value = float(ranking.values[row])
        digit /= 10
    return Step(x, math.exp(min(value + acquisition.log_unit, 700.0)))
