"""The recommended point, the predictions of each stage, and the variables' total effects."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np
from attrs import frozen

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.maximize import maximize, recombine, samples_per_round
from asktell._search.acquisition.optimism import worth
from asktell._search.model.dataset import Dataset
from asktell._search.model.models import Models
from asktell._search.model.outcome import Outcome
from asktell._search.problem import Advice, Floats, Place
from asktell._search.space.distances import distance_to_nearest

# The number of random positions from which total effects are estimated.
_EFFECT_SAMPLES = 512
# The most trials with the best value among which the recommendation is chosen.
_MOST_TIES = 512
# The rounds of the cross-entropy method in the search for the model's best point.
_ROUNDS = 4
# This many of the best positions are rounded to points, and compared again.
_MOST_ROUNDED = 24


@frozen(eq=False)
class Estimate:
    """The best point according to the surrogate model.

    `mean` is the objective's posterior mean there, and `spread` is the difference between a typical
    value and the best one. Both are in transformed units.
    """

    x: Place
    u: Floats
    mean: float
    spread: float


# The estimate is cached, because the goal, the recommendation and every forecast all need it.
_estimates: WeakKeyDictionary[Models, Estimate | None] = WeakKeyDictionary()


def estimate_best(models: Models) -> Estimate | None:
    """Return the model's best point, in the cases where the best trial cannot serve as that.

    Those are under noise, and where trials at other values of the held variables inform the model.
    Otherwise, and until a trial is feasible, the result is None.
    """
    if models not in _estimates:
        data = models.data
        is_needed = (data.noisy or data.is_inferred) and len(data.best_trials)
        _estimates[models] = _estimate_best(models) if is_needed else None
    return _estimates[models]


def _estimate_best(models: Models) -> Estimate | None:
    """Return the point of the best cautious `worth`, among those more likely feasible than not.

    If no candidate is that likely to be feasible, the likeliest one sets the threshold.
    """
    data = models.data
    surrogate = models.surrogate
    space = data.space
    objective = surrogate.objective
    if objective is None:
        return None
    rng = np.random.default_rng(0)
    tried = space.project(data.u[data.best_trials[: constants.MOST_TRIED_CANDIDATES]])
    overview = space.overview(3 * samples_per_round(space), rng)
    candidates = np.concatenate([tried, overview])
    log_chance = log_feasibility(surrogate, candidates)
    threshold = min(math.log(0.5), log_chance.max())
    means = objective.predict(candidates)[0][log_chance >= threshold]
    spread = max(float(np.median(means) - means.min()), constants.LEAST_SPREAD)
    # The minimum of a fitted function is biased low, and more so with more variables.
    caution = constants.RECOMMENDATION_CAUTION * (1 - 1 / space.size)

    def cautious_worth(u: Floats) -> Floats:
        values = worth(surrogate, u, means.min() + spread, -caution)
        return np.where(log_feasibility(surrogate, u) >= threshold, values, -np.inf)

    if space.size > 1 and space.continuous.any() and len(tried):
        # In several variables the model is trusted only near a trial.
        start = tried[cautious_worth(tried).argmax()]
        # Keep its continuous values, and try other values of the discrete variables.
        others = space.project(np.where(space.continuous, start, overview))
        starts = np.concatenate([start[None], others])
        start = starts[cautious_worth(starts).argmax()]
        ranking = recombine(space, cautious_worth, start, constants.RECOMMENDATION_REACH, rng)
    else:
        ranking = maximize(
            space, cautious_worth, candidates, constants.OTHER_REGION_DISTANCE, _ROUNDS, rng
        )
    # Rounding can carry a point across a limit, so the best few are judged again.
    slack = max(space.eps, constants.NOISY_DIGIT_SLACK)
    decoded = [space.decode(each, slack) for each in ranking.u[:_MOST_ROUNDED]]
    rounded = [point for point in decoded if point]
    x = np.array(rounded) if rounded else data.trials.points[data.feasible[:1]]
    if not len(x):
        return None
    u = space.positions(x)
    k = int(cautious_worth(u).argmax())
    return Estimate(tuple(x[k].tolist()), u[k], float(objective.predict(u)[0][k]), spread)


def _averaged_with_local(
    models: Models, whole: Outcome, centre: Floats, u: Floats
) -> tuple[Floats, Floats]:
    """Return the objective's mean and sd at `u`, from a mixture of the global and local models.

    An optimum is often sharper or flatter than the rest of its function, which one stationary model
    cannot express. The global model, `whole`, has weight 1. Each local model round `centre` has
    weight max(1 - (distance / radius)^2, 0), where the radius encloses its readings. The results
    have shape (n,), and are in the global model's transformed units.
    """
    apart = distance_to_nearest(models.data.space, u, centre[None])
    found = [(np.ones(len(u)), *whole.predict(u))]
    for local, radius in models.objectives_near(centre):
        mean, sd = local.predict(u)
        ends = mean + np.outer([-1, 1], sd * local.interval_factor / whole.interval_factor)
        low, high = whole.transform(local.transform.inverse(ends)).clip(-1e6, 1e6)
        weight = np.maximum(1 - (apart / radius) ** 2, 0.0)
        found.append((weight, (low + high) / 2, (high - low) / 2))
    weights, means, sds = np.array(found).swapaxes(0, 1)
    mean = np.average(means, 0, weights)
    return mean, np.sqrt(np.average(sds**2 + (means - mean) ** 2, 0, weights))


def forecast(models: Models, stage: int, u: Floats) -> Floats:
    """Return a stage's expected value and the ends of its 90% interval, with shape (3, n).

    They are in the stage's own units. If the stage has had no value, they are NaN, -inf and inf.
    For a pass/fail check they are the probability of passing, 0 and 1.
    """
    data = models.data
    trials = data.trials
    if data.problem.stages[stage].is_check:
        classifier = models.classifier(trials.ended > stage + 1, trials.ended == stage + 1)
        chance = classifier.probability(u) if classifier else np.ones(len(u))
        return np.array([chance, np.zeros(len(u)), np.ones(len(u))])
    outcome = models.outcome(stage)
    if outcome is None:
        return np.tile([[math.nan], [-math.inf], [math.inf]], len(u))
    is_noisy_objective = data.noisy_stages[-1] and stage in (-1, data.problem.n_constraints)
    best = estimate_best(models) if is_noisy_objective else None
    if best:
        mean, sd = _averaged_with_local(models, outcome, best.u, u)
    else:
        mean, sd = outcome.predict(u)
    rows = outcome.transform.inverse(mean + np.outer([0, -1, 1], outcome.interval_factor * sd))
    if not data.noisy_stages[stage]:
        # Where an exact, uncensored value was told, it replaces the prediction.
        has_reading = np.isfinite(trials.readings[:, stage])
        every = trials.replicates(stage, np.flatnonzero(has_reading))
        plain = every.rows[every.sides == 0]
        told = dict(zip(map(bytes, data.u[plain]), trials.readings[plain, stage], strict=True))
        exact = np.array([told.get(bytes(each), math.nan) for each in u])
        rows = np.where(np.isnan(exact), rows, exact)
    return rows


def _best_trial(data: Dataset) -> Advice:
    """Return the best feasible trial as a recommendation. A censored value has an open interval."""
    trials = data.trials
    value = float(trials.value[data.feasible[0]])
    # Of the trials that tie, take the one furthest from any other trial, and so from the plateau's
    # edge.
    ties = data.feasible[trials.value[data.feasible] == value]
    others = np.delete(data.u, ties, axis=0)
    ties = ties[:_MOST_TIES]
    central = distance_to_nearest(data.space, data.u[ties], others).argmax()
    x = tuple(trials.points[ties[central]].tolist())
    sides = trials.replicates(-1, ties[[central]]).sides
    low = -math.inf if sides.min() < 0 else value
    high = math.inf if sides.max() > 0 else value
    repeats = int((trials.points == x).all(axis=1).sum())
    return Advice(x, value, low, high, 1.0, repeats)


def advise(models: Models) -> Advice | None:
    """Return the recommendation for one objective, or None if there is none yet.

    It is the model's best point if there is one, unless an exact trial is nearly as good. Otherwise
    it is the best trial.
    """
    data = models.data
    best = estimate_best(models)
    tried = _best_trial(data) if len(data.feasible) else None
    if best is None:
        return tried
    objective = models.surrogate.objective
    if objective is None:
        return tried
    threshold = best.mean + constants.MODEL_ADVANTAGE * best.spread
    if tried and not data.noisy and objective.transform(tried.value) <= threshold:
        return tried
    value, low, high = forecast(models, -1, best.u[None])[:, 0].tolist()
    chance = math.exp(log_feasibility(models.surrogate, best.u[None])[0])
    repeats = int((data.trials.points == best.x).all(axis=1).sum())
    return Advice(best.x, value, low, high, chance, repeats)


def total_effects(models: Models, stage: int) -> Floats | None:
    """Return each variable's total effect on a stage's model (Jansen, 1999), with shape (d,).

    The effect of variable k is the mean squared change of the prediction when k alone is drawn
    again, so an interaction counts for both of its variables. The effects are scaled to sum to 1.
    The result is None if the stage has no model, or the model is constant.
    """
    outcome = models.outcome(stage)
    if outcome is None:
        return None
    rng = np.random.default_rng(0)
    u = models.data.space.sample(_EFFECT_SAMPLES, rng)
    before = outcome.predict(u)[0]
    found = []
    others = rng.permutation(u)
    for k in range(u.shape[1]):
        changed = u.copy()
        changed[:, k] = others[:, k]
        found.append(float(((outcome.predict(changed)[0] - before) ** 2).sum()))
    return np.array(found) / sum(found) if sum(found) > 1e-12 * len(u) else None
