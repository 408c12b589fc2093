"""What is believed of one stage, from the trials that reached it."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from attrs import frozen

from asktell._search.axis import Floats
from asktell._search.guided.fit import Fit, Readings
from asktell._search.guided.process import Process, log_between
from asktell._search.guided.thinning import MOST_POINTS, pooled, spaced
from asktell._search.guided.warp import Scale, Warp
from asktell._search.task import Place, Stage

# Closer together than this, exact values say more of a kink than of the range, and noisy ones are
# as good as repeats.
CLOSE = 0.004
# Trials gather at the best point, and must not pull the warp's knee down to there.
_EVEN = 0.03
# A reading is suspect if the others give it less density than this: a chance of one in a hundred,
# spread over ten times the size of the values. It takes this many readings to say so.
_WILD, _JURY = 1e-3, 6
# Among very many readings, one this many median residuals out is wild.
_FAR_OUT = 10


def rows(u: Floats) -> Floats:
    """Positions with a row each, even if they are of one variable."""
    return u if u.ndim == 2 else u[:, None]


@frozen(eq=False)
class Belief:
    """One stage's process, and the ends of the values allowed, all warped.

    `held` has the positions where it passed with no value told.
    `wild` is the position and value of a reading that its neighbours contradict, and that is left
    out. `suspect` is the position of one that looks wild, but has no neighbour to say.
    """

    process: Process
    warp: Scale
    low: float
    high: float
    held: Floats
    wild: tuple[Place, float] | None = None
    suspect: Place | None = None

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation at some positions."""
        return self.process.marginal(rows(u))

    def log_chance(self, mean: Floats, sd: Floats, slack: float = 0.0) -> Floats:
        """That the constraint holds, or misses by no more than `slack`."""
        return log_between((self.low - slack - mean) / sd, (self.high + slack - mean) / sd)


def quantum(y: Floats) -> float:
    """Where readings tie they were rounded, and the least difference between them is the step."""
    levels = np.unique(y)
    return float(np.diff(levels).min()) if 1 < len(levels) < len(y) else 0.0


def _noisy_fit(stage: Stage, u: Floats, values: Floats, ordered: bool) -> tuple[Fit, Warp]:
    sample = values[spaced(u, np.zeros(len(u)), _EVEN)] if ordered else values
    warp = Warp.of(sample if len(set(sample.tolist())) > 2 else values, stage)
    readings = pooled(u, y := warp(values), ordered=ordered)
    noise = warp.span(stage.known_noise) if stage.known_noise else None
    return Fit(readings, noise, quantum(y) / math.sqrt(12)), warp


def _oddest(u: Floats, y: Floats, fit: Fit, ordered: bool) -> int | None:
    """The reading that the others cannot account for, if there is one."""
    if len(u) < _JURY:
        return None
    if len(u) > MOST_POINTS:
        if not ordered:
            return None
        off = np.abs(y[1:-1] - np.median([y[:-2], y[1:-1], y[2:]], axis=0))
        return int(off.argmax()) + 1 if off.max() > _FAR_OUT * np.abs(np.diff(y)).mean() else None
    if not np.diff(u).all():
        fit = Fit(Readings(u[:, None], y, np.ones(len(u)), ordered=ordered), None)
    surprises = fit.surprises()
    return int(surprises.argmax()) if surprises.max() > -math.log(_WILD) else None


@lru_cache(maxsize=16)
def _believe(stage: Stage, noisy: bool, ordered: bool, *data: bytes) -> Belief:
    """Remembered, because most trials leave most stages' data as they were."""
    u, values, held = map(np.frombuffer, data)
    wild = suspect = None
    if noisy:
        fit, warp = _noisy_fit(stage, u, values, ordered)
        if (odd := _oddest(u, warp(values), fit, ordered)) is not None:
            suspect = float(u[odd])
            if (np.abs(u - suspect) < CLOSE * ordered + 1e-12).sum() > 1:
                wild, suspect = (suspect, float(values[odd])), None
                fit, warp = _noisy_fit(stage, np.delete(u, odd), np.delete(values, odd), ordered)
    else:
        warp = Warp.of(values, stage)
        fit = Fit(Readings(u[:, None], warp(values), np.ones(len(u)), ordered=ordered), 0.0)
    process, low, high = fit.process(), float(warp(stage.low)), float(warp(stage.high))
    if len(held):
        process = process.bounded(held[:, None], low, high)
    return Belief(process, warp, low, high, held, wild, suspect)


def by_interest(stage: Stage, values: Floats) -> Floats:
    """Ranks for a cluster's values: the one to keep is the best, or else nearest to a limit."""
    ends = [end for end in (stage.low, stage.high) if math.isfinite(end)]
    return np.min([np.abs(values / 2 - end / 2) for end in ends], axis=0) if ends else values


def believe(
    stage: Stage, u: Floats, values: Floats, held: Floats, *, noisy: bool, ordered: bool
) -> Belief:
    """From the values told at the sorted positions `u`, and where it `held` with no value told."""
    if len(held) > MOST_POINTS or (len(held) and not noisy):
        # Those nearest to a value say most about where the edge is.
        held = held[spaced(held, nearest(held, u), CLOSE * ordered)]
    if not noisy:
        rank = by_interest(stage, values)
        keep = np.sort(spaced(u, rank, CLOSE)) if ordered else np.unique(u, return_index=True)[1]
        u, values = u[keep], values[keep]
    return _believe(stage, noisy, ordered, u.tobytes(), values.tobytes(), held.tobytes())


def nearest(u: Floats, tried: Floats) -> Floats:
    """The distance from each position to the nearest of some sorted ones."""
    padded = np.concatenate([[-np.inf], tried, [np.inf]])
    right = np.searchsorted(padded, u)
    return np.asarray(np.minimum(u - padded[right - 1], padded[right] - u))
