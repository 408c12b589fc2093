"""What is believed of one stage, from some of the trials that reached it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from attrs import evolve, frozen

from asktell._search.axis import Floats
from asktell._search.guided.process import Process
from asktell._search.guided.stages import Belief, quantum
from asktell._search.several.bend import SPAN, Bent
from asktell._search.several.bounds import stand_ins
from asktell._search.several.fit import Fit, Sample
from asktell._search.task import Stage

# Rounds of taking in the bounds, and of fitting again with them, which starts from a good guess.
_BOUND_ROUNDS, _REFIT_ROUNDS = 6, 10


@frozen
class Outlook:
    """What is known beforehand: which variables are ordered, and how far the function reaches."""

    stage: Stage
    noisy: bool
    ordered: tuple[bool, ...]
    length: float


def _first(process: Process, count: int) -> Process:
    """As if only so many of its readings had been seen."""
    return evolve(
        process,
        points=process.points[:count],
        values=process.values[:, :count],
        errors=process.errors[:, :count],
        whiten=process.whiten[:, :count, :count],
    )


@lru_cache(maxsize=32)
def _believe(outlook: Outlook, *data: bytes) -> Belief:
    """Remembered, because most trials leave most stages' data as they were."""
    stage, noisy, ordered = outlook.stage, outlook.noisy, np.array(outlook.ordered)
    u, held = (np.frombuffer(each).reshape(-1, len(ordered)) for each in data[:2])
    values, counts = map(np.frombuffer, data[2:])
    scale = Bent.of(values, stage, noisy=noisy)
    shares = scale.share(values).clip(0, 1)
    is_unknown = noisy and not stage.known_noise
    # Readings that tie were rounded, which is noise too.
    known = (scale.span(stage.known_noise) ** 2 or quantum(SPAN * shares) ** 2 / 12) * noisy
    errors, unknown = known / counts, 1 / counts if is_unknown else None

    def with_noise(process: Process) -> Process:
        return evolve(process, noise=process.noise + known)

    # Values from one side of a limit, or with noise on them, say little of the bend.
    may_bend = not (noisy or len(held)) and len(set(shares.tolist())) > 2
    sample = Sample(u, shares, errors if noisy else None, unknown)
    fit = Fit(sample, scale, ordered, outlook.length, may_bend=may_bend)
    process, scale = with_noise(fit.process()), fit.scale
    low, high = float(scale(stage.low)), float(scale(stage.high))
    if len(held):
        more = stand_ins(process, held, low, high, _BOUND_ROUNDS)
        both = Sample(
            np.concatenate([u, more.points]),
            np.concatenate([shares, more.values / SPAN + (scale.zero or 0.0)]),
            np.concatenate([errors, more.errors]),
            None if unknown is None else np.concatenate([unknown, 0 * more.errors]),
        )
        refit = Fit(both, scale, ordered, outlook.length, may_bend=False)
        refit.guess = fit.guess
        process = with_noise(_first(refit.process(_REFIT_ROUNDS), len(u)))
        process = stand_ins(process, held, low, high, _BOUND_ROUNDS).into(process)
    return Belief(process, scale, low, high, held)


def believe(outlook: Outlook, u: Floats, held: Floats, values: Floats, counts: Floats) -> Belief:
    """From where it `held` with no value told, and the means of `counts` values told at `u`."""
    return _believe(outlook, *(each.tobytes() for each in (u, held, values, counts)))
