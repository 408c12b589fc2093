"""Several objectives: the hypervolume, the search, and the choice of a point."""

import numpy as np
import pytest

from asktell import ALTOptimizer, InvalidArgumentError
from asktell._optimizer import session_of
from asktell._search.acquisition.hypervolume import (
    HypervolumeImprovement,
    non_dominated,
    open_boxes,
)

GOALS = {"gain": "max", "cost": "min"}


def traded(noise=0.0, batch=1, **settings):
    """The front is y = 0.3, where cost = gain ** 2."""
    rng = np.random.default_rng(0)
    opt = ALTOptimizer(variables={"x": (0, 1), "y": (0, 1)}, objectives=GOALS, **settings)
    while trials := opt.ask_batch(batch):
        for trial in trials:
            x, y = trial.x.values()
            told = rng.normal([x, x**2 + (y - 0.3) ** 2], noise)
            opt.tell(dict(zip(GOALS, told, strict=True)), trial=trial)
    return opt


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_boxes_fill_just_what_no_point_dominates(size):
    rng = np.random.default_rng(size)
    points, probes = rng.integers(0, 6, (30, size)) / 5, rng.uniform(-0.2, 1.1, (2000, 1, size))
    beaten = [((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points]
    assert sorted(non_dominated(points)) == np.flatnonzero(np.logical_not(beaten)).tolist()
    low, high = open_boxes(points[non_dominated(points)], np.full(size, 1.1))
    inside = ((low <= probes) & (probes < high)).all(axis=2).sum(axis=1)
    assert (inside == ~(points <= probes).all(axis=2).any(axis=1)).all()


def test_the_expected_improvement_is_that_of_monte_carlo():
    search = session_of(traded(max_trials=5)).campaign.search
    surrogates, front = (
        [each.surrogate for each in search.trade_off.models],
        search.trade_off.front_values,
    )
    rng, reference = np.random.default_rng(0), front.max(axis=0) + 0.2
    u, (low, high) = rng.random((10, 2)), open_boxes(front, reference)
    outcomes = [each.objective for each in surrogates]
    draws = np.stack(
        [o.transform.inverse(rng.normal(*o.predict(u), (5000, 10))) for o in outcomes], 2
    )
    gains = (
        (high - np.maximum(low, draws[:, :, None])).clip(0).prod(axis=3).sum(axis=2).mean(axis=0)
    )
    found = HypervolumeImprovement(front, reference).log_expected(surrogates, u)
    assert np.exp(found) == pytest.approx(
        gains / (reference - front.min(axis=0)).prod(), rel=0.25, abs=0.005
    )


@pytest.mark.parametrize("batch", [1, 4])
def test_it_fills_the_front_within_a_limit_and_stops(batch):
    opt = traded(batch=batch, constraints=["gain >= 0.2"])
    gains = [trial.value for trial in opt.front]
    assert opt.stop_reason == "converged" and len(opt.trials) < 50
    assert gains[0] > 0.98 and gains[-1] < 0.25 and 0 <= -np.diff(gains).min() < 0.1
    assert np.median([abs(trial.x["y"] - 0.3) for trial in opt.front]) < 0.03
    assert opt.best.x == opt.recommendation.x and opt.best.value == pytest.approx(0.67, abs=0.05)
    assert opt.recommend(weights={"gain": 3}).value > 0.78
    assert (
        opt.recommend(weights={"gain": 0}).objectives["cost"].value
        == opt.front[-1].measured["cost"]
    )
    with pytest.raises(InvalidArgumentError, match="weights names 'price'"):
        opt.recommend(weights={"price": 1})


def test_a_lucky_reading_is_not_on_the_front():
    opt = traded(0.03, max_trials=35)
    opt.reconfigure(noise=True, max_trials=None)
    for gain, cost in ((0.5, 0.6), (0.45, 0.62), (0.44, 0.65), (0.56, 0.58)):
        opt.add({"x": 0.5, "y": 0.9}, {"gain": gain, "cost": cost})
    lucky = opt.add({"x": 0.5, "y": 0.899}, {"gain": 0.62, "cost": 0.1})
    assert lucky not in opt.front and len(opt.front) > 5
    cost = opt.recommendation.objectives["cost"]
    assert cost.low < cost.value < cost.high < cost.low + 0.15
