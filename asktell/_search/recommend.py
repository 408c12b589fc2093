"""The setting to recommend, what each stage is expected to give, and which variables matter."""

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

# So many positions stand for the space, or for the trials that tie.
_SAMPLE = 512
# The search for the best point has so many rounds, and so many of its best positions are rounded.
_ROUNDS = 4
_ROUNDED = 24


@frozen(eq=False)
class Estimate:
    """The best point by the model, its mean, and the way from that to a typical value."""

    x: Place
    u: Floats
    mean: float
    spread: float


# The goal, the advice and each forecast all need the same estimate.
_estimates: WeakKeyDictionary[Models, Estimate | None] = WeakKeyDictionary()


def estimate_best(models: Models) -> Estimate | None:
    """Return the model's best point, where the best trial will not do: under noise, or if inferred.

    Until a trial is feasible, there is none.
    """
    if models not in _estimates:
        data = models.data
        is_needed = (data.noisy or data.is_inferred) and len(data.best_trials)
        _estimates[models] = _estimate_best(models) if is_needed else None
    return _estimates[models]


def _estimate_best(models: Models) -> Estimate | None:
    """Return the position of greatest worth, among those more likely feasible than not."""
    data = models.data
    surrogate = models.surrogate
    space = data.space
    objective = surrogate.objective
    if objective is None:
        return None
    rng = np.random.default_rng(0)
    tried = space.project(data.u[data.best_trials[: constants.MOST_INDUCING]])
    overview = space.overview(3 * samples_per_round(space), rng)
    candidates = np.concatenate([tried, overview])
    log_chance = log_feasibility(surrogate, candidates)
    bar = min(math.log(0.5), log_chance.max())
    means = objective.predict(candidates)[0][log_chance >= bar]
    spread = max(float(np.median(means) - means.min()), constants.LEAST_SPREAD)
    # The least of a fitted function errs low, and the more so the more variables it has.
    caution = constants.CAUTION_OF_ADVICE * (1 - 1 / space.size)

    def cautious_worth(u: Floats) -> Floats:
        values = worth(surrogate, u, means.min() + spread, -caution)
        return np.where(log_feasibility(surrogate, u) >= bar, values, -np.inf)

    if space.size > 1 and space.continuous.any() and len(tried):
        # In several variables the model is trusted only near a trial.
        start = tried[cautious_worth(tried).argmax()]
        others = space.project(np.where(space.continuous, start, overview))
        starts = np.concatenate([start[None], others])
        start = starts[cautious_worth(starts).argmax()]
        ranking = recombine(space, cautious_worth, start, constants.REACH_OF_ADVICE, rng)
    else:
        ranking = maximize(space, cautious_worth, candidates, constants.ELSEWHERE, _ROUNDS, rng)
    # Rounding can carry a point across a limit, so the best few are judged again.
    slack = max(space.eps, constants.NOISY_DIGIT_SLACK)
    rounded = list(filter(None, (space.decode(each, slack) for each in ranking.u[:_ROUNDED])))
    x = np.array(rounded) if rounded else data.trials.points[data.feasible[:1]]
    if not len(x):
        return None
    u = space.positions(x)
    k = int(cautious_worth(u).argmax())
    return Estimate(tuple(x[k].tolist()), u[k], float(objective.predict(u)[0][k]), spread)


def _averaged_with_local(
    models: Models, whole: Outcome, centre: Floats, u: Floats
) -> tuple[Floats, Floats]:
    """Return the moments of the objective by the whole model and those near a centre together.

    An optimum is often sharper or flatter than the rest of its function, which one stationary
    model cannot express. All count alike at the centre, and none beyond its own readings.
    """
    apart = distance_to_nearest(models.data.space, u, centre[None])
    found = [(np.ones(len(u)), *whole.predict(u))]
    for local, radius in models.objectives_near(centre):
        mean, sd = local.predict(u)
        ends = mean + np.outer([-1, 1], sd * local.interval_factor / whole.interval_factor)
        low, high = whole.transform(local.transform.inverse(ends)).clip(-1e6, 1e6)
        found.append(
            (np.maximum(1 - (apart / radius) ** 2, 0.0), (low + high) / 2, (high - low) / 2)
        )
    weights, means, sds = np.array(found).swapaxes(0, 1)
    mean = np.average(means, 0, weights)
    return mean, np.sqrt(np.average(sds**2 + (means - mean) ** 2, 0, weights))


def forecast(models: Models, stage: int, u: Floats) -> Floats:
    """Return rows of the expected value and the ends of its 90% interval, in the stage's own units.

    With no value to go by they are NaN and infinite. A check's value is its chance of holding.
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
        every = trials.replicates(stage, np.flatnonzero(np.isfinite(trials.readings[:, stage])))
        plain = every.rows[every.sides == 0]
        told = dict(zip(map(bytes, data.u[plain]), trials.readings[plain, stage], strict=True))
        exact = np.array([told.get(bytes(each), math.nan) for each in u])
        rows = np.where(np.isnan(exact), rows, exact)
    return rows


def _best_trial(data: Dataset) -> Advice:
    trials = data.trials
    low = high = value = float(trials.value[data.feasible[0]])
    # Of the trials that tie, take the one furthest from whatever ends the plateau.
    ties = data.feasible[trials.value[data.feasible] == value]
    others = np.delete(data.u, ties, axis=0)
    ties = ties[:_SAMPLE]
    central = distance_to_nearest(data.space, data.u[ties], others).argmax()
    x = tuple(trials.points[ties[central]].tolist())
    sides = trials.replicates(-1, ties[[central]]).sides
    low = -math.inf if sides.min() < 0 else low
    high = math.inf if sides.max() > 0 else high
    return Advice(x, value, low, high, 1.0, int((trials.points == x).all(axis=1).sum()))


def advise(models: Models) -> Advice | None:
    """Return the model's best point, if there is one. An exact trial as good as that goes first."""
    data = models.data
    best = estimate_best(models)
    tried = _best_trial(data) if len(data.feasible) else None
    if best is None or (objective := models.surrogate.objective) is None:
        return tried
    bar = best.mean + constants.MODEL_ADVANTAGE * best.spread
    if tried and not data.noisy and objective.transform(tried.value) <= bar:
        return tried
    value, low, high = forecast(models, -1, best.u[None])[:, 0].tolist()
    chance = math.exp(log_feasibility(models.surrogate, best.u[None])[0])
    return Advice(
        best.x, value, low, high, chance, int((data.trials.points == best.x).all(axis=1).sum())
    )


def total_effects(models: Models, stage: int) -> Floats | None:
    """Return each variable's share in how a stage varies over the space, by the model.

    These are total effects (Jansen, 1999), so what two variables do together counts for both.
    """
    outcome = models.outcome(stage)
    if outcome is None:
        return None
    u = models.data.space.sample(_SAMPLE, rng := np.random.default_rng(0))
    before = outcome.predict(u)[0]
    found = []
    others = rng.permutation(u)
    for k in range(u.shape[1]):
        changed = u.copy()
        changed[:, k] = others[:, k]
        found.append(float(((outcome.predict(changed)[0] - before) ** 2).sum()))
    return np.array(found) / sum(found) if sum(found) > 1e-12 * len(u) else None
