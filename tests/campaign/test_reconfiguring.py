"""`reconfigure` keeps every trial, and judges it again under the new settings."""

import math

import pytest

from asktell import (
    ALTOptimizer,
    AskTellWarning,
    InvalidArgumentError,
    SettingsMismatchError,
    Variable,
)
from tests.support import drive, points, sql


def oven(**more):
    more = {"constraints": ["stress <= 250 MPa"], "objective_label": "yield"} | more
    return ALTOptimizer((0, 10), maximize=True, **more)


def statuses(opt):
    return [(str(trial.state), trial.index) for trial in opt.trials]


def measure_all(opt):
    while not opt.done:
        x = opt.ask()
        opt.tell({"stress": 50 * x, "yield": x, "minutes": 10 * x})
    return opt


def test_tighten_loosen_add_and_drop(storage):
    opt = measure_all(oven(storage=storage))
    watcher = ALTOptimizer.load(storage)
    for constraints, edge in [
        (["stress <= 200"], 4),
        (["stress <= 300"], 6),
        (["minutes < 30", "stress <= 300"], 3),
        ([], 10),
    ]:
        told = [trial.measured for trial in opt.trials]
        outcome = opt.reconfigure(constraints=constraints)
        assert outcome.changed
        assert not outcome.unknown
        assert outcome.best.x <= edge
        assert [trial.measured for trial in watcher.trials] == told
        assert measure_all(watcher).best.x == pytest.approx(edge, abs=2e-3)
    assert "stress <= 250 MPa] -> [stress <= 200 MPa" in str([e.note for e in opt.history])


def test_what_can_no_longer_be_known_is_never_best_and_may_be_asked_again():
    opt = oven(method="alt-plus")
    for x, *told in [(0, "yield", 9), (10, "stress", 260), (5, {"stress": 100, "yield": 1})]:
        opt.add(x, *told)
    outcome = opt.reconfigure(constraints=["stress <= 200"])
    assert statuses(opt) == [("unknown", None), ("complete", 1), ("complete", 2)]
    assert (outcome.changed, outcome.unknown, outcome.best.id) == ((1,), (1,), 3)
    assert "1 trial changed status" in str(outcome)
    assert "The best is trial 3" in str(outcome)
    assert opt.trials[0].reason == "it met stress <= 250 MPa, but no value was told"
    assert opt.copy().ask() == 0

    opt.reconfigure(constraints=["stress <= 300"])
    assert statuses(opt) == [("complete", 2), ("unknown", None), ("complete", 2)]
    assert opt.trials[1].reason == "yield was not measured"
    assert opt.copy().ask() == 10
    opt.reconfigure(constraints=["flow >= 2", "stress <= 250"])
    assert statuses(opt) == [("unknown", None), ("complete", 2), ("unknown", None)]
    assert opt.best is None
    assert opt.correct(1, {"flow": 3, "stress": 1, "yield": 9}) == opt.best


def test_a_failure_at_a_constraint_ends_when_that_is_dropped():
    opt = oven(constraints=["a <= 1", "b <= 1"])
    with pytest.warns(AskTellWarning):
        opt.add(1, {"a": 0.5, "b": math.nan, "yield": 3})
    opt.fail(opt.ask_batch(1)[0], "cracked")
    for constraints, first in [(["a <= 1"], "complete"), (["b <= 2"], "failed")]:
        opt.reconfigure(constraints=constraints)
        assert [trial.state for trial in opt.trials] == [first, "failed"]
    assert [trial.reason for trial in opt.trials] == ["b was nan", "cracked"]


def test_the_range_moves_and_trials_outside_are_kept(method, storage):
    opt = drive(ALTOptimizer((0, 1), eps=0.01, storage=storage, **method), lambda x: abs(x - 0.3))
    opt.add(1.99, -0.1, outside=True)
    count = len(opt.trials)
    outcome = opt.reconfigure(bounds=(0.5, 1.5), step=0.25)
    assert len(opt.trials) == count
    assert outcome.best.x >= 0.5
    assert 1 in outcome.outside
    assert set(points(drive(opt, lambda x: abs(x - 0.3)))[count:]) <= {0.5, 0.75, 1.25, 1.5}
    query = "SELECT min(value) FROM trials WHERE state = 'complete' AND NOT outside"
    assert sql(storage, query) == [(opt.best.value,)] == [(0.2,)]
    assert opt.reconfigure(bounds=(0, 2), step=None).best.x == 1.99


def test_direction_and_method():
    opt = drive(ALTOptimizer((0, 1), method="alt-plus", target=-1), lambda x: x)
    with pytest.raises(InvalidArgumentError, match="other direction"):
        opt.reconfigure(maximize=True)
    assert opt.reconfigure(maximize=True, target=None).best.x == 1
    with pytest.raises(InvalidArgumentError, match="needs lipschitz"):
        opt.reconfigure(method="ibba")
    opt.reconfigure(method="ibba", lipschitz=[2])
    assert opt.lower_bound >= 1
    opt.reconfigure(method="alt")
    assert (opt.settings.lipschitz, drive(opt, lambda x: x).best.x) == (None, 1)
    opt.reconfigure(method="guided", bounds=(0, 2))
    assert drive(opt, lambda x: x).best.x == 2


def test_lipschitz_constants_follow_their_stages():
    opt = ALTOptimizer((1, 2), constraints=["a <= 1", "b <= 1"], method="ibba", lipschitz=[1, 2, 3])
    opt.reconfigure(constraints=["b <= 2", "a <= 1"])
    assert opt.settings.lipschitz == (2, 1, 3)
    for change in ({"constraints": ["c <= 1"]}, {"log": True}):
        with pytest.raises(InvalidArgumentError, match="needs lipschitz"):
            opt.reconfigure(**change)


def test_a_pending_trial_can_still_be_told():
    opt = oven(method="alt-plus")
    opt.ask_batch(3)
    opt.reconfigure(bounds=(1, 9), constraints=["stress <= 300"])
    with pytest.warns(AskTellWarning, match="outside the bounds.*release it"):
        assert opt.ask() == 0
    assert opt.tell("yield", 99, trial=1).outside
    assert opt.best is None
    with pytest.warns(AskTellWarning, match="cannot be judged"):
        assert opt.tell({"stress": 260}, trial=2).state == "unknown"
    assert opt.tell("yield", 1, trial=3) == opt.best


@pytest.mark.parametrize("constraints", [["stress <= 200"], ["stress <= 250", "flow <= 1"]])
def test_a_job_that_began_under_the_old_limits_is_read_under_them(constraints):
    job = oven(storage="c.db")
    job.ask()
    assert "under the old limits" in str(
        ALTOptimizer.load("c.db").reconfigure(constraints=constraints)
    )
    with pytest.warns(AskTellWarning, match="cannot be judged"):
        assert job.tell(2, 61.5).measured == {"yield": 61.5}
    assert job.best is None
    job.ask()
    assert job.tell("yield", 3) == job.best


def test_units_are_never_mixed():
    opt = oven()
    opt.add(1, {"stress": 100, "yield": 1})
    for _ in range(2):
        with pytest.raises(InvalidArgumentError, match=r"told in MPa.*kPa"):
            opt.reconfigure(constraints=["stress <= 5 kPa"])
        opt.reconfigure(constraints=[])
    opt.reconfigure(constraints=["Stress <= 5"])
    assert str(opt.settings.constraints[0]) == "Stress <= 5 MPa"
    assert opt.trials[0].value == 100


def test_a_limit_on_the_objective_itself():
    opt = oven()
    opt.add(1, "yield", 40)
    opt.add(2, "yield", 60)
    opt.reconfigure(constraints=["stress <= 250", "yield <= 50"])
    assert statuses(opt) == [("complete", 3), ("complete", 2)]
    assert opt.add(3, {"stress": 1, "yield": 45}) == opt.best


def test_the_objective_keeps_its_values_under_a_new_label():
    oven(storage="c.db").add(1, {"stress": 1, "yield": 2, "minutes": 3})
    opt = oven(storage="c.db", objective_label="output")
    assert opt.best.measured == {"stress": 1, "output": 2, "minutes": 3}
    with pytest.raises(InvalidArgumentError, match="an extra output has that name"):
        oven(storage="c.db", objective_label="minutes")


def test_the_constructor_still_refuses_and_names_reconfigure():
    oven(storage="c.db")
    for change in ({"constraints": ["stress <= 200 MPa"]}, {"require": ["x <= 3"]}):
        with pytest.raises(SettingsMismatchError, match="use reconfigure"):
            oven(storage="c.db", **change)
    with pytest.raises(SettingsMismatchError, match="variables"):
        ALTOptimizer(variables={"x": Variable(0, 10)}, storage="c.db")


def test_no_change_leaves_no_record():
    opt = oven()
    assert opt.reconfigure(constraints=["stress <= 250"], bounds=(0, 10)).changes == ()
    assert len(opt.history) == 1
