"""The setting to recommend, and what each stage is expected to give."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from asktell._search.axis import Axis, Floats
from asktell._search.guided.digits import settable, short
from asktell._search.guided.model import Beliefs, Model
from asktell._search.guided.stages import Belief
from asktell._search.guided.thinning import spaced
from asktell._search.task import Advice, Place

GRID = np.linspace(0, 1, 201)
# A 90% interval reaches this many standard deviations each way.
NINETY = 1.645
# A smooth model rounds off the bottom of a valley, so under noise its doubt is widened so much.
_WIDER = 1.12
# Where the response is nearly flat, the spread is taken as this share of the readings' own.
LEAST_SPREAD = 0.2


def leeway(belief: Belief) -> float:
    """A miss of a limit by less than one reading can show is not held against a point."""
    return belief.process.noise_sd


@frozen
class Pick:
    """The best position under noise, its expected value, and the way from there to a typical one.

    Being infeasible is taken to be as bad as being typical.
    """

    u: Place
    level: float
    spread: float


def feasibility(model: Beliefs, u: Floats) -> tuple[Floats, Floats]:
    """The chance that every constraint holds: strictly, and with the leeway."""
    strict = lenient = model.clears(u)
    for belief in model.constraints:
        mean, sd = belief.at(u)
        strict = strict * np.exp(belief.log_chance(mean, sd))
        lenient = lenient * np.exp(belief.log_chance(mean, sd, leeway(belief)))
    return strict, lenient


def pick(model: Model, axis: Axis) -> Pick:
    """Of the positions more likely feasible than not, the one of best expected worth."""
    assert model.objective
    reached = model.u[model.evidence.ended == len(model.beliefs)]
    reached = reached[spaced(reached, np.zeros(len(reached)), 0.0)] if axis.ordered else reached
    u, worst, spread = settable(axis, np.concatenate([GRID * axis.ordered, reached])), math.nan, 0.0
    for width in (GRID[1], GRID[1] / 10, 0.0):
        (mean, _), (strict, lenient) = model.objective.at(u), feasibility(model, u)
        likely = strict >= min(0.5, strict.max())
        if not spread:
            spread = max(float(np.median(mean[likely]) - mean[likely].min()), LEAST_SPREAD)
            worst = mean[likely].min() + spread
        k = int(np.where(likely, lenient * (worst - mean), -np.inf).argmax())
        found = Pick(float(u[k]), float(mean[k]), spread)
        u = settable(axis, found.u + width * axis.ordered * np.linspace(-1, 1, 21))
    return found


def forecast(model: Model, stage: int, u: Floats) -> Floats:
    """Rows of the expected value and the ends of its 90% interval, in the stage's own units.

    With no value to go by they are NaN and infinite.
    """
    if (belief := model.beliefs[stage]) is None:
        return np.tile([[math.nan], [-math.inf], [math.inf]], len(u))
    mean, sd = belief.at(u)
    reach = NINETY * (_WIDER if model.noisy_stages[stage] else 1.0)
    rows = belief.warp.back(mean + np.array([[0.0], [-reach], [reach]]) * sd)
    if not model.noisy_stages[stage]:
        told = model.evidence.readings[:, stage]
        tried, told = model.u[np.isfinite(told)], told[np.isfinite(told)]
        k = np.searchsorted(tried, u).clip(0, len(tried) - 1)
        rows = np.where(tried[k] == u, told[k], rows)
    return rows


def advise(model: Model, axis: Axis) -> Advice | None:
    """None until a trial has been feasible."""
    evidence = model.evidence
    if not (feasible := evidence.ended == len(model.beliefs)).any():
        return None
    if model.noisy:
        x = short(axis, pick(model, axis).u, GRID[1] / 20)
        u = np.array([axis.position(x)])
        value, low, high = forecast(model, -1, u)[:, 0].tolist()
        chance = float(feasibility(model, u)[0][0])
    else:
        low = high = value = float(evidence.value[feasible].min())
        # Of the trials that tie, the middle one is furthest from whatever ends the plateau.
        ties = evidence.x[feasible & (evidence.value == value)]
        x, chance = float(ties[len(ties) // 2]), 1.0
    return Advice(x, value, low, high, chance, int((evidence.x == x).sum()))
