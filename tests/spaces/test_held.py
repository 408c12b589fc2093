"""Variables that the caller holds: `fixed`, `same`, and context variables (`given`)."""

from collections import Counter

import numpy as np
import pytest

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Variable, run
from tests.support import drive

DAY = {"t": (0, 1), "humidity": Variable(20, 90, given=True)}


def drying(x):
    """Return an objective whose optimal t is the humidity as a fraction."""
    return (x["t"] - x["humidity"] / 100) ** 2 + x["humidity"] / 200


@pytest.mark.parametrize("noise", [0.0, 0.003])
def test_the_best_point_is_learnt_for_context_values_that_were_never_tried(noise):
    opt = ALTOptimizer(variables=DAY, noise=noise)
    rng = np.random.default_rng(0)
    for humidity in rng.uniform(20, 90, 20).tolist():
        x = opt.ask(fixed={"humidity": humidity})
        assert x["humidity"] == humidity
        opt.tell(drying(x) + noise * rng.normal())
    assert not opt.done
    assert opt.recommendation.x["humidity"] == humidity
    for humidity in (35, 75):
        advice = opt.recommend(fixed={"humidity": humidity})
        assert advice.x == {"t": pytest.approx(humidity / 100, abs=0.05), "humidity": humidity}
        assert advice.low < advice.high
        assert advice.value == pytest.approx(humidity / 200, abs=0.01)


def test_a_context_variable_needs_a_value_in_its_range():
    opt = ALTOptimizer(variables=DAY)
    for call in (opt.ask, lambda: opt.ask_batch(2), lambda: run(opt, drying)):
        with pytest.raises(InvalidArgumentError, match="humidity is a context variable"):
            call()
    for fixed, message in [
        ({"humidity": 95}, "outside the bounds"),
        ({"humidty": 30}, "Did you mean"),
    ]:
        with pytest.raises(InvalidArgumentError, match=message):
            opt.ask(fixed=fixed)
    assert not opt.trials
    assert opt.ask(fixed={"humidity": 41}) == opt.ask() == opt.ask(fixed={"humidity": 41})


def test_trials_on_another_rig_help_on_the_present_one():
    def loss(x):
        shift = 0.03 * (x["rig"] == "new")
        return (
            (x["a"] - 0.95 + shift) ** 2 + (x["b"] - 0.05) ** 2 + (x["c"] - 0.7) ** 2 + 10 * shift
        )

    variables = dict.fromkeys("abc", (0, 1)) | {"rig": Choice(["old", "new"], given=True)}
    gaps = []
    for earlier in (0, 25):
        opt = ALTOptimizer(variables=variables, max_trials=earlier + 3)
        for row in np.random.default_rng(0).random((earlier, 3)).tolist():
            x = dict(zip("abc", row, strict=True)) | {"rig": "old"}
            opt.add(x, loss(x))
        run(opt, loss, fixed={"rig": "new"})
        assert opt.recommendation.x["rig"] == "new"
        gaps.append(min(t.value for t in opt.trials[earlier:]) - 0.3)
    assert gaps[1] < min(0.01, gaps[0] / 10)


def test_a_campaign_is_done_for_the_latest_context_and_goes_on_under_another():
    opt = ALTOptimizer(variables=DAY)
    while not opt.done:
        opt.tell(drying(opt.ask(fixed={"humidity": 40})))
    assert opt.best.x["t"] == pytest.approx(0.4, abs=0.01)
    opt.tell(drying(opt.ask(fixed={"humidity": 70})))
    assert not opt.done


def test_fixed_holds_for_one_call_and_the_rest_keeps_to_the_conditions():
    opt = ALTOptimizer(variables=dict.fromkeys("abc", (0, 100)), require=["a + b + c == 100"])
    opt.enqueue({"a": 10, "b": 10, "c": 80})
    batch = opt.ask_batch(4, fixed={"a": 12.345})
    assert [(t.x["a"], round(t.x["b"] + t.x["c"], 9)) for t in batch] == [(12.345, 87.655)] * 4
    assert [t.x["a"] != 12.345 for t in opt.ask_batch(2)] == [True, True]
    assert not opt.queued
    with pytest.raises(InvalidArgumentError, match="no point that may be asked for has a = 60"):
        opt.ask(fixed={"a": 60, "b": 60})


PLATE = {
    "solvent": Choice(["water", "THF", "DMF"]),
    "oven": (20, 90),
    "ligand": Choice(list("pqrs")),
    "dose": (0, 1),
}


def test_same_is_chosen_once_a_batch_and_moves_to_what_is_best():
    opt = ALTOptimizer(variables=PLATE)
    shared = []
    for _ in range(6):
        batch = opt.ask_batch(8, same=["solvent", "oven"])
        assert len(batch) == 8
        (one,) = {(t.x["solvent"], t.x["oven"]) for t in batch}
        shared.append(one)
        for t in batch:
            opt.tell((t.x["oven"] / 70 - 1) ** 2 + (t.x["solvent"] != "THF") + t.x["dose"], trial=t)
    assert set(Counter(t.x["ligand"] for t in opt.trials[:8]).values()) == {2}
    assert len(set(shared)) > 3
    assert opt.best.x["solvent"] == "THF"


def test_several_objectives_and_a_match_follow_the_context():
    front = ALTOptimizer(variables=DAY, objectives={"f": "min", "g": "min"})
    fit = ALTOptimizer(variables=DAY, match={"f": [0.0, 0.0]})
    for humidity in (30, 80, 55, 30, 80, 45, 30, 65, 80, 30, 30, 30):
        x = front.ask(fixed={"humidity": humidity})
        front.tell({"f": drying(x), "g": (x["t"] - 0.1 - humidity / 100) ** 2})
        x = fit.ask(fixed={"humidity": humidity})
        fit.tell({"f": [x["t"] - humidity / 100] * 2})
    assert front.recommend(fixed={"humidity": 60}).x == {
        "t": pytest.approx(0.65, abs=0.07),
        "humidity": 60,
    }
    assert fit.recommendation.x == {"t": pytest.approx(0.3, abs=0.01), "humidity": 30}
    assert list(fit.recommendation.errors) == ["t"]
    assert fit.recommend(fixed={"humidity": 60}).x["humidity"] == 60


def test_the_interval_methods_refuse_fixed_and_given():
    opt = drive(ALTOptimizer((0, 1), method="alt", max_trials=3), abs)
    opt.reconfigure(max_trials=9)
    with pytest.raises(InvalidArgumentError, match="fixed needs method='guided', not 'alt'"):
        opt.ask(fixed={"x": 0.5})
    with pytest.raises(InvalidArgumentError, match="given needs method='guided'"):
        ALTOptimizer(variables=DAY, method="alt")
