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
    """Return the probability that a constraint holds, after one more reading.

    `means` are the updated means, `sd` is the standard deviation before the reading, and `shift` is
    how far the mean moves per standard deviation of the reading. The variance that remains is sd^2
    - shift^2. A violation by less than the noise's standard deviation counts as a pass.
    """
    sd_after = np.sqrt(np.maximum(sd**2 - shift**2, 1e-6 * sd**2))
    below = ndtr((outcome.high + outcome.noise_sd - means) / sd_after)
    if np.isinf(outcome.low):
        return np.asarray(below)
    return np.asarray(below - ndtr((outcome.low - outcome.noise_sd - means) / sd_after))


def _discount(outcome: Outcome, u: Floats) -> Floats:
    """Return (1 + n)^2, where n counts the trials near each position that passed with no value.

    A normal posterior keeps a tail beyond the limit, although those passes have ruled it out. After
    n of them, both the probability of a violation and the information in one are smaller by a
    factor of about 1 + n. benchmarks/ablation.py measures the effect.
    """
    is_near = distances(outcome.space, u, outcome.passes) < constants.NEAR_A_PASS
    return np.asarray((1.0 + is_near.sum(axis=1)) ** 2)


def knowledge_gradient(
    surrogate: Surrogate, choices: Floats, candidates: Floats, baseline: float
) -> Floats:
    """Return how much better the best choice is expected to be, after a trial at each candidate.

        KG(candidate) = E[max_c worth(c) after the reading] - max_c worth(c)
        worth(c) = (baseline - mean(c)) P(c is feasible)

    `choices` are the positions c that could be recommended, and the result has shape (candidates,).
    The gain from each stage's reading is computed on its own, and weighted by the probability that
    the trial reaches that stage. Three-dimensional arrays here have shape (quadrature nodes,
    choices, candidates).
    """
    assert surrogate.objective
    outcomes = [*surrogate.separate_constraints, surrogate.objective]
    count = len(choices)
    both = np.concatenate([choices, candidates])
    # For each stage: the mean and sd at both, and the covariance of choices with candidates.
    moments = [each.posterior.cross_covariance(each.space.encode(both), count) for each in outcomes]
    has_value = surrogate.probability_of_value(both)
    # The worth has a factor for each constraint, and then one for the objective.
    factors = [
        np.exp(outcome.log_probability(mean, sd, outcome.noise_sd))
        for outcome, (mean, sd, _) in zip(outcomes[:-1], moments[:-1], strict=True)
    ]
    factors.append(baseline - moments[-1][0])
    # A candidate that turns out not to fail becomes a sure choice itself.
    worth = np.prod(factors, axis=0)
    reached = has_value[count:]
    gain = reached * np.maximum(worth[count:] - (worth * has_value).max(), 0.0)
    for k, (outcome, (mean, sd, covariance)) in enumerate(zip(outcomes, moments, strict=True)):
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
        is_pass = (outcome.low <= reading) & (reading <= outcome.high)
        is_hidden = is_pass if len(outcome.passes) else np.zeros_like(is_pass)
        # A reading that is seen gets its own best choice, and the hidden ones share one.
        after = np.where(is_hidden, 0.0, factor.max(axis=1)).sum(axis=0)
        after += np.einsum("ijk,ik->jk", factor, is_hidden.astype(float)).max(axis=0)
        before = factor.sum(axis=0).max(axis=0)
        gain += reached * (after - before) / _discount(outcome, candidates)
        if outcome is not surrogate.objective:
            reached = reached * np.exp(outcome.log_probability(mean[count:], reading_sd))
    return np.asarray(gain)
