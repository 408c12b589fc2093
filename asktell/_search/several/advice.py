"""The setting to recommend, what each stage is expected to give, and which variables matter."""

from __future__ import annotations

import math

import numpy as np

from asktell._search.axis import Floats
from asktell._search.guided.advice import LEAST_SPREAD, NINETY, Pick, feasibility
from asktell._search.several.climb import climb
from asktell._search.several.model import Known
from asktell._search.several.spacing import SAME, spaced
from asktell._search.task import Advice

# A setting's value is taken to be this many standard deviations worse than expected, so that a
# guess far from the trials does not win.
_WARINESS = 0.8
# The model acts as if its metric and noise were known, so its doubt is widened by this much.
_WIDER = 1.4
# A recommendation may move by this much to have fewer digits.
_ROUGHLY = 1e-3
_SAMPLE = 512


def pick(known: Known) -> Pick:
    """Of the positions more likely feasible than not, the one of best expected worth."""
    model, box, rng = known.model, known.box, np.random.default_rng(0)
    objective, tried = model.objective, known.u[known.feasible]
    assert objective
    tried = tried[spaced(box, tried, np.arange(len(tried)), SAME, 200)]
    cloud = np.concatenate([tried, box.scattered(200, rng)])
    mean, strict = objective.at(cloud)[0], feasibility(model, cloud)[0]
    bar = min(0.5, strict.max())
    least = mean[strict >= bar].min()
    spread = max(float(np.median(mean[strict >= bar]) - least), LEAST_SPREAD)

    def worth(u: Floats) -> Floats:
        (mean, sd), (strict, lenient) = objective.at(u), feasibility(model, u)
        return np.where(strict >= bar, lenient * (least + spread - mean - _WARINESS * sd), -1e9)

    u = climb(box, worth, cloud, rng, rounds=4, reach=0.04).u
    return Pick(u[0], float(objective.at(u[:1])[0][0]), spread)


def forecast(known: Known, stage: int, u: Floats) -> Floats:
    """Rows of the expected value and the ends of its 90% interval, in the stage's own units.

    With no value to go by they are NaN and infinite. A check's value is a chance.
    """
    if known.task.stages[stage].is_check:
        return np.array([known.check(stage, u), np.zeros(len(u)), np.ones(len(u))])
    if (belief := known.model.beliefs[stage]) is None:
        return np.tile([[math.nan], [-math.inf], [math.inf]], len(u))
    mean, sd = belief.at(u)
    rows = belief.warp.back(mean + _WIDER * NINETY * np.array([[0.0], [-1.0], [1.0]]) * sd)
    if not known.noisy_stages[stage]:
        readings = zip(map(bytes, known.u), known.evidence.readings[:, stage].tolist(), strict=True)
        told = {at: value for at, value in readings if math.isfinite(value)}
        exact = np.array([told.get(bytes(each), math.nan) for each in u])
        rows = np.where(np.isnan(exact), rows, exact)
    return rows


def advise(known: Known, best: Pick | None) -> Advice | None:
    """From the pick under noise, and otherwise the best trial. None until one is feasible."""
    evidence, box = known.evidence, known.box
    if not len(known.feasible):
        return None
    x = tuple(evidence.points[known.feasible[0]].tolist())
    low = high = value = float(evidence.value[known.feasible[0]])
    chance = 1.0
    if best:
        x = box.readable(best.u, _ROUGHLY) or x
        u = box.positions(np.array([x]))
        value, low, high = forecast(known, -1, u)[:, 0].tolist()
        chance = float(feasibility(known.model, u)[0][0])
    return Advice(x, value, low, high, chance, int((evidence.points == x).all(axis=1).sum()))


def effects(known: Known, stage: int) -> Floats | None:
    """Each variable's share in how a stage varies over the box, by the model.

    These are total effects (Jansen, 1999), so what two variables do together counts for both.
    """
    if (belief := known.model.beliefs[stage]) is None:
        return None
    u = known.box.scattered(_SAMPLE, np.random.default_rng(0))
    before, found = belief.at(u)[0], []
    for k in range(known.box.size):
        changed = u.copy()
        changed[:, k] = np.roll(u[:, k], 1)
        found.append(float(((belief.at(changed)[0] - before) ** 2).sum()))
    return np.array(found) / sum(found) if sum(found) > 1e-12 * len(u) else None
