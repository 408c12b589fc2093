"""What a recommendation says of the constraints, and the rule that each trial records."""

import gc
import logging
import pickle
import weakref

import numpy as np
import pytest
from attrs import asdict

from asktell import ALTOptimizer, Recommendation
from asktell._optimizer import session_of
from asktell._search import Activity, Origin, Proposal, Search


def test_margins_are_to_the_nearest_limit_and_positive_inside():
    limits = ["stress <= 250", "flow >= 2", "6 <= pH <= 8", "sealed", "lead <= 10"]
    opt = ALTOptimizer((0, 10), constraints=limits)
    opt.add(1, {"stress": 240, "flow": 5, "pH": 6.5, "sealed": True, "lead": "<4", "objective": 1})
    found = opt.recommendation.constraints
    assert [each.value for each in found.values()] == [240, 5, 6.5, 1, 4]
    assert [each.margin for each in found.values()] == [10, 3, 0.5, None, 6]
    assert [each.bound for each in found.values()] == ["", "", "", "", "<"]
    assert not any(each.estimated for each in found.values())


def test_a_constraint_that_only_held_has_no_value():
    opt = ALTOptimizer((0, 10), constraints=["stress <= 250"])
    opt.add(1, "objective", 1)
    stress = opt.recommendation.constraints["stress"]
    assert stress.value is None
    assert stress.margin is None


def test_an_estimate_never_violates_a_constraint_that_was_told_to_hold():
    opt = ALTOptimizer((0, 10), constraints=["stress <= 250"])
    opt.add(5, "objective", 1)
    for x in (4.9, 5.1, 6, 7):
        opt.add(x, "stress", 400 + x)
    stress = opt.recommendation.constraints["stress"]
    assert stress.estimated
    assert stress.margin >= 0


def test_a_noisy_constraint_has_the_value_that_the_model_expects():
    opt = ALTOptimizer((0, 10), constraints=["stress <= 250"], noise={"stress": 5})
    rng = np.random.default_rng(0)
    for x in range(11):
        opt.add(x, {"stress": 100 + 5 * x + rng.normal(0, 5), "objective": (x - 4) ** 2})
    advice = opt.recommendation
    assert advice.constraints["stress"].estimated
    assert advice.constraints["stress"].value == pytest.approx(
        opt.predict(advice.x)["stress"].value
    )


@pytest.mark.parametrize(
    "objective_settings",
    [{}, {"objectives": {"objective": "min", "cost": "min"}}, {"match": {"cost": 1.0}}],
)
def test_the_constraints_are_those_at_the_fixed_values(objective_settings):
    opt = ALTOptimizer(
        variables={"a": (0, 9), "b": (0, 9)}, constraints=["g <= 20"], **objective_settings
    )
    for a, b in [(1, 1), (2, 5), (7, 3)]:
        told = {"g": a + b, "cost": a}
        if "match" not in objective_settings:
            told["objective"] = a
        opt.add({"a": a, "b": b}, told)
    assert opt.recommendation.constraints["g"].value == 2
    advice = opt.recommend(fixed={"b": 5})
    expected = opt.predict(advice.x)["g"].value
    assert advice.constraints["g"].value == pytest.approx(expected, rel=0.1)


@pytest.fixture
def assessed(monkeypatch):
    """An optimizer whose search calls the constraint active, and the points it was asked about."""
    points = []

    def activities(search, point):
        points.append(point)
        return [Activity(is_active=True, sensitivity=0.25)]

    monkeypatch.setattr(Search, "activities", activities)
    monkeypatch.setattr(Search, "locally_optimal_since", 1)
    opt = ALTOptimizer((0, 10), constraints=["stress <= 250"])
    opt.add(5, {"stress": 249, "objective": 1})
    return opt, points


def test_the_search_is_consulted_once_and_only_when_the_constraints_are_read(assessed):
    opt, points = assessed
    advice = opt.recommendation
    assert advice == opt.recommendation
    assert "constraints" not in repr(advice)
    assert points == []
    assert advice.constraints["stress"].active
    assert advice.constraints["stress"].sensitivity == 0.25
    assert points == [(5,)]


def test_a_recommendation_kept_for_later_holds_its_trials_and_no_model(assessed):
    opt, _ = assessed
    advice = opt.recommendation
    search = weakref.ref(session_of(opt).campaign.search)
    opt.correct(1, {"stress": 100, "objective": 1})
    gc.collect()
    assert search() is None
    assert advice.constraints["stress"].margin == 1


def test_a_recommendation_is_pickled_with_its_assessment(assessed):
    advice = assessed[0].recommendation
    copy = pickle.loads(pickle.dumps(advice))
    assert copy == advice
    assert copy.locally_optimal
    assert copy.constraints == advice.constraints


def test_a_recommendation_made_from_its_fields_equals_the_original(assessed):
    advice = assessed[0].recommendation
    made = Recommendation(**asdict(advice))
    assert made == advice
    assert not made.locally_optimal
    assert made.constraints == {}


def test_each_trial_stores_its_rule_and_each_one_handed_out_is_logged(storage, monkeypatch, caplog):
    proposal = Proposal((4.0,), Origin.LOCAL, "trust_region")
    monkeypatch.setattr(Search, "propose", lambda search, count: [proposal])
    opt = ALTOptimizer((0, 10), storage=storage)
    with caplog.at_level(logging.DEBUG, "asktell"):
        opt.add(1, 1.0)
        opt.enqueue(2)
        opt.ask_batch(2)
    rules = [trial.rule for trial in ALTOptimizer.load(storage).trials]
    assert rules == ["added", "queued", "trust_region"]
    assert [record for record in caplog.record_tuples if record[0] == "asktell"] == [
        ("asktell", logging.DEBUG, "trial 2 of 'default': chosen by the rule 'queued'"),
        ("asktell", logging.DEBUG, "trial 3 of 'default': chosen by the rule 'trust_region'"),
    ]
