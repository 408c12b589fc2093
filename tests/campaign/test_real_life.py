"""Batches, failures, lost jobs, typing errors and rounded values."""

import math
from datetime import timedelta

import pytest

from asktell import ALTOptimizer, AskTellWarning
from tests.support import drive, points


def vee(x):
    return abs(x - 0.3)


def test_a_first_batch_is_spread_evenly(method):
    opt = ALTOptimizer((0, 8), **method)
    assert sorted(trial.x for trial in opt.ask_batch(9)) == list(range(9))
    assert len({trial.x for trial in opt.ask_batch(200)} - set(range(9))) == 200
    with pytest.raises(ValueError, match="209 trials are pending"):
        opt.tell(1, 0.0)


def test_a_batch_keeps_to_the_budget(method):
    opt = ALTOptimizer((0, 1), max_trials=3, **method)
    assert [len(opt.ask_batch(2)) for _ in range(3)] == [2, 1, 0]
    assert not opt.done


def test_a_pending_trial_delays_convergence(method):
    opt = ALTOptimizer((0, 1), **method)
    late = opt.ask_batch(2)[1]
    opt.tell(1, vee(0), trial=1)
    while batch := opt.ask_batch(3):
        for trial in reversed(batch):
            opt.tell(1, vee(trial.x), trial=trial.id)
    assert not opt.done
    opt.tell(1, vee(late.x), trial=late)
    assert drive(opt, vee).best.x == pytest.approx(0.3, abs=2e-4)


def test_release_frees_the_point_and_a_late_result_still_counts(method):
    opt = ALTOptimizer((0, 1), max_trials=1, **method)
    (lost,) = opt.ask_batch(1)
    assert opt.stale(timedelta(hours=1)) == []
    assert opt.stale(0) == [lost]
    assert opt.release(lost.id) == opt.release(lost.id)
    assert opt.ask() == lost.x
    opt.tell(1, 2.0)
    assert opt.done
    opt.tell(1, 1.0, trial=lost.id)
    assert opt.best.id == lost.id


def test_a_repeated_answer_is_harmless_and_another_is_refused():
    opt = ALTOptimizer((0, 1))
    opt.ask_batch(2)
    assert opt.tell(1, 2.0, trial=1) == opt.tell(1, 2.0, trial=1)
    assert opt.fail(2, "crash") == opt.fail(2)
    for trial in (1, 2):
        with pytest.raises(ValueError, match="use correct"):
            opt.tell(1, 3.0, trial=trial)
    for call in (opt.fail, opt.release):
        with pytest.raises(ValueError, match="discard"):
            call(1)
    assert len(opt.history) == 5


def test_a_trial_of_another_campaign_is_refused():
    one = ALTOptimizer((0, 1))
    other = ALTOptimizer((0, 1))
    one.ask()
    with pytest.raises(ValueError, match="another campaign"):
        one.tell(1, 1.0, trial=other.ask_batch(1)[0])


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_a_failure(value):
    opt = ALTOptimizer((0, 1), n_constraints=1)
    opt.ask()
    with pytest.warns(AskTellWarning, match="failed") as caught:
        trial = opt.tell(1, value)
    assert (trial.state, trial.value, trial.reason) == ("failed", None, f"g1 was {value}")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda x: None if x > 0.6 else -x, 0.6),
        (lambda x: None if 0.3 < x < 0.7 else abs(x - 0.55), 0.7),
        (lambda x: abs(x - 0.33) if 0.3 < x < 0.36 else None, 0.33),
        (lambda x: abs(x - 0.63) if 0.6 < x < 0.66 else 1 + x if x < 0.2 else None, 0.63),
    ],
    ids=["edge", "far edge", "both ends fail", "island"],
)
def test_the_search_avoids_failures(method, function, optimum):
    opt = drive(ALTOptimizer((0, 1), **method), function)
    assert opt.best.x == pytest.approx(optimum, abs=2e-4)
    assert sum(trial.state == "failed" for trial in opt.trials) <= 45


def test_it_ends_when_everything_fails(method):
    opt = drive(ALTOptimizer((0, 1), **method), lambda x: None)
    assert (len(opt.trials), opt.stop_reason) == (65, "no_feasible_point")


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
@pytest.mark.parametrize("fix", ["correct", "discard"])
def test_a_typing_error_leaves_no_trace(method, fix):
    clean = drive(ALTOptimizer((0, 1), **method), vee)
    opt = ALTOptimizer((0, 1), **method)
    for _ in range(4):
        opt.tell(1, vee(opt.ask()))
    x = opt.ask()
    typo = opt.tell(1, -1e9)
    if not opt.done:
        opt.release(opt.ask_batch(1)[0])
    if fix == "correct":
        opt.correct(typo.id, 1, vee(x))
    else:
        opt.discard(typo.id)
    assert [t.x for t in drive(opt, vee).trials if t.state == "complete"] == points(clean)
    assert {event.trial for event in opt.history if event.value == -1e9} == {typo.id}


def test_the_point_really_used_is_recorded(method):
    opt = ALTOptimizer((0, 1.04), eps=0.005, **method)
    while not opt.done:
        used = round(opt.ask(), 1)
        opt.tell(1, vee(used), x=used)
        assert len(opt.trials) < 250
    assert opt.best.x == 0.3
    assert len({trial.asked_x for trial in opt.trials}) == len(opt.trials)
    with pytest.raises(ValueError, match="outside the bounds"):
        opt.add(2, 1, 0)


def test_repeats_are_kept_and_averaged(method):
    repeated = ALTOptimizer((0, 1), **method)
    mean = ALTOptimizer((0, 1), **method)
    for value in (0.25, 0.75):
        repeated.add(0.5, 1, value)
    mean.add(0.5, 1, 0.5)
    assert points(drive(repeated, lambda x: 1 - x))[2:] == points(drive(mean, lambda x: 1 - x))[1:]


def test_steps_print_as_typed(method):
    opt = drive(ALTOptimizer((0.1, 1.05), step=0.1, **method), vee)
    assert set(map(repr, points(opt))) <= {f"{k / 10}" for k in range(1, 11)}
    assert opt.best.x == 0.3


def test_the_exact_integer_is_found():
    assert drive(ALTOptimizer((0, 1000), step=1), lambda x: (x - 377) ** 4).best.x == 377


def test_log_scale(method):
    opt = ALTOptimizer((1e-9, 1e3), log=True, **method)
    drive(opt, lambda x: abs(math.log(x / 2e-7)))
    assert opt.best.x == pytest.approx(2e-7, rel=0.005)
    assert points(opt)[:2] == [1e-9, 1e3]


def test_named_constraints_take_values_as_measured():
    def rig(x):
        if 50 * x > 250:
            return "stress", 50 * x
        return ("Flow rate", x) if x < 2 else ("objective", x)

    opt = ALTOptimizer((0, 10), constraints=["stress <= 250", "flow rate ≥ 2"])
    opt.ask()
    with pytest.raises(ValueError, match="Evaluate flow rate next"):
        opt.tell("stress", 250)
    assert drive(opt, rig).best.x == pytest.approx(2, abs=1e-3)
    assert {t.value / t.x for t in opt.trials if t.index == 1} == {50}
