"""The knowledge gradient (Frazier, Powell and Dayanik, 2009), under ordered constraints."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, softmax

from asktell._search import constants
from asktell._search.model.outcome import Outcome
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats
from asktell._search.space.distances import distances

# A quadrature over the reading that a trial might give, in standard deviations.
_NODES = np.linspace(-3.5, 3.5, 11)
_WEIGHTS = softmax(-0.5 * _NODES**2)


def _probability_after(outcome: Outcome, means: Floats, sd: Floats, shift: Floats) -> Floats:
    """Return the lenient probability that a limit holds, once a reading has moved the means."""
    left = np.sqrt(np.maximum(sd**2 - shift**2, 1e-6 * sd**2))
    below = ndtr((outcome.high + outcome.noise_sd - means) / left)
    if np.isinf(outcome.low):
        return np.asarray(below)
    return np.asarray(below - ndtr((outcome.low - outcome.noise_sd - means) / left))


def _discount(outcome: Outcome, u: Floats) -> Floats:
    is_near = distances(outcome.space, u, outcome.passes) < constants.NEAR_A_PASS
    return np.asarray((1.0 + is_near.sum(axis=1)) ** 2)


def knowledge_gradient(
    surrogate: Surrogate, choices: Floats, candidates: Floats, baseline: float
) -> Floats:
    """Return how much better the best choice is expected to be, after a trial at each candidate.

    A choice is worth how far its objective is below the baseline, times its probability of being
    feasible. Each stage's reading is weighed on its own, by the chance that the trial gets to it.
    Arrays here run over the quadrature's nodes, then choices, then candidates.
    """
    assert surrogate.objective
    outcomes = [*surrogate.separate_constraints, surrogate.objective]
    count = len(choices)
    both = np.concatenate([choices, candidates])
    seen = [each.posterior.cross_covariance(each.space.encode(both), count) for each in outcomes]
    has_value = surrogate.probability_of_value(both)
    pairs = zip(outcomes[:-1], seen, strict=False)
    factors = [np.exp(each.log_probability(*at[:2], each.noise_sd)) for each, at in pairs]
    factors.append(baseline - seen[-1][0])
    # A candidate that turns out not to fail becomes a sure choice itself.
    worth = np.prod(factors, axis=0)
    reached = has_value[count:]
    gain = reached * np.maximum(worth[count:] - (worth * has_value).max(), 0.0)
    for k, (outcome, (mean, sd, covariance)) in enumerate(zip(outcomes, seen, strict=True)):
        reading_sd = np.hypot(sd[count:], outcome.noise_at(candidates))
        shift = covariance / reading_sd
        means = mean[:count, None] + _NODES[:, None, None] * shift
        if outcome is surrogate.objective:
            factor = baseline - means
        else:
            factor = _probability_after(outcome, means, sd[:count, None], shift)
        others = np.prod([has_value, *factors[:k], *factors[k + 1 :]], axis=0)
        factor *= _WEIGHTS[:, None, None] * others[:count, None]
        # Where a pass comes with no value, all the readings that pass look the same.
        reading = mean[count:] + _NODES[:, None] * reading_sd
        unseen = bool(len(outcome.passes)) & (outcome.low <= reading) & (reading <= outcome.high)
        after = (factor.max(axis=1) * ~unseen).sum(axis=0)
        after += np.einsum("ijk,ik->jk", factor, unseen * 1.0).max(axis=0)
        # A normal posterior keeps a tail beyond the limit that passes have ruled out. After n of
        # them, both the chance of a violation and its news are less by about 1 + n. Ablated.
        gain += reached * (after - factor.sum(axis=0).max(axis=0)) / _discount(outcome, candidates)
        if outcome is not surrogate.objective:
            reached = reached * np.exp(outcome.log_probability(mean[count:], reading_sd))
    return np.asarray(gain)
