"""What a trial at each candidate is worth. All values are warped."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, ndtr

from asktell._search.axis import Floats
from asktell._search.guided.advice import leeway
from asktell._search.guided.model import Beliefs
from asktell._search.guided.process import ROOT_TWO_PI
from asktell._search.guided.stages import rows

# The readings that a trial might give, in standard deviations, and their chances.
_OUTCOMES = np.linspace(-3.5, 3.5, 11)
_CHANCES = np.exp(-0.5 * _OUTCOMES**2) / np.exp(-0.5 * _OUTCOMES**2).sum()
# Odds of this many to one against clearing the hurdles count as one standard deviation of margin.
_ODDS = 10
# Passes closer together than this tell much the same.
_NEAR = 0.03


def log_improvement(z: Floats) -> Floats:
    """log(z Phi(z) + phi(z)), without underflow (Ament et al., arXiv:2310.20708)."""
    below, above = np.minimum(z, 0.0), np.maximum(z, 0.0)
    rest = 1 + below * ROOT_TWO_PI / 2 * erfcx(-below / math.sqrt(2))
    tail = np.log(np.maximum(rest, 1 / (1 + below**2) ** 2) / ROOT_TWO_PI) - 0.5 * below**2
    head = np.log(above * ndtr(above) + np.exp(-0.5 * above**2) / ROOT_TWO_PI)
    return np.asarray(np.where(z < 0, tail, head))


def prospects(model: Beliefs, u: Floats, level: float | None) -> tuple[Floats, Floats]:
    """For each position: the log of the feasible improvement expected on a level, and the margin.

    The margin is by how many standard deviations the surest stage rules an improvement out.
    With no level to beat, it is the chance of being feasible that counts.
    """
    clears = model.clears(u) + 1e-300
    worth, margin = np.log(clears), (1 / clears - 1) / _ODDS
    for belief in model.constraints:
        mean, sd = belief.at(u)
        worth += belief.log_chance(mean, sd)
        margin = np.maximum(margin, np.maximum(mean - belief.high, belief.low - mean) / sd)
    if model.objective and level is not None:
        mean, sd = model.objective.at(u)
        worth += np.log(sd) + log_improvement((level - mean) / sd)
        margin = np.maximum(margin, (mean - level) / sd)
    return worth, margin


def knowledge_gradient(model: Beliefs, choices: Floats, candidates: Floats, worst: float) -> Floats:
    """How much better the best of `choices` is expected to be after one trial at each candidate.

    A choice is worth how far it is below `worst`, times its chance of being feasible. Each stage's
    reading is weighed on its own, and the gains are added. After Frazier, Powell and Dayanik, 2009.
    """
    assert model.objective
    beliefs = [*model.constraints, model.objective]
    both, count = np.concatenate([choices, candidates]), len(choices)
    seen, clears = [belief.at(both) for belief in beliefs], model.clears(both)
    factors = [
        np.exp(b.log_chance(*at, leeway(b))) for b, at in zip(beliefs, seen[:-1], strict=False)
    ]
    factors.append(worst - seen[-1][0])
    # A candidate that clears the hurdles becomes a sure choice itself.
    plain, reach = np.prod(factors, axis=0), clears[count:]
    gain = reach * np.maximum(plain[count:] - (plain * clears).max(), 0.0)
    for k, (belief, (mean, sd)) in enumerate(zip(beliefs, seen, strict=True)):
        scatter = np.hypot(sd[count:], belief.process.noise_sd)
        swing = belief.process.covariance(rows(choices), rows(candidates)) / scatter
        after = mean[:count, None] + _OUTCOMES[:, None, None] * swing
        factor = worst - after
        if belief is not model.objective:
            before, slack = sd[:count, None] ** 2, leeway(belief)
            left = np.sqrt(np.maximum(before - swing**2, 1e-6 * before))
            factor = ndtr((belief.high + slack - after) / left)
            if belief.low > -math.inf:
                factor = factor - ndtr((belief.low - slack - after) / left)
        worth = np.prod([clears, *factors[:k], *factors[k + 1 :]], axis=0)[:count, None] * factor
        # Where a pass comes with no value, all the readings that pass are one outcome.
        reading = mean[count:] + _OUTCOMES[:, None] * scatter
        merged = bool(len(belief.held)) & (belief.low <= reading) & (reading <= belief.high)
        weighed = _CHANCES[:, None, None] * worth
        later = (weighed.max(axis=1) * ~merged).sum(axis=0)
        later += (weighed * merged[:, None]).sum(axis=0).max(axis=0)
        # A normal belief also overrates one more such pass where there have been many.
        passes = (
            np.linalg.norm(rows(candidates)[:, None] - rows(belief.held), axis=2) < _NEAR
        ).sum(axis=1)
        gain += reach * (later - weighed.sum(axis=0).max(axis=0)) / (1 + passes) ** 2
        if belief is not model.objective:
            reach = reach * np.exp(belief.log_chance(mean[count:], scatter))
    return np.asarray(gain)
