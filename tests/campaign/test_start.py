"""Whole searches from a start, and what they say of the optimum that they reach."""

import pytest

from asktell import ALTOptimizer, SearchFinished, Variable

SQUARE = {"a": (0, 4), "b": (0, 4)}
START = {"a": 3.123456789, "b": 2.5}


def descend(sign=1, **settings):
    """Minimize a² + b² subject to a + b >= c. The minimum is c²/2, with slope 2 at c = 2."""
    opt = ALTOptimizer(
        variables=SQUARE,
        constraints=["total >= 2", "gap <= 3"],
        maximize=sign < 0,
        start=START,
        scope="local",
        max_trials=80,
        **settings,
    )
    while not opt.done:
        a, b = opt.ask().values()
        opt.tell({"total": a + b, "gap": a - b, "objective": sign * (a**2 + b**2)})
    return opt


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": (0, 10), "start": 1.2345678},
        {"bounds": (0, 10), "start": 1.2345678, "noise": True},
        {"variables": SQUARE, "start": START},
        {"variables": SQUARE, "start": START, "noise": True},
        {"variables": SQUARE, "start": START, "match": {"y": 1.0}},
        {"variables": SQUARE, "start": START, "objectives": {"f": "min", "g": "min"}},
    ],
)
def test_the_start_is_asked_first(settings):
    first, *others = ALTOptimizer(**settings).ask_batch(3)
    assert first.x == settings["start"]
    assert first.rule == "start"
    assert settings["start"] not in [trial.x for trial in others]


def test_a_queued_point_goes_before_the_start():
    opt = ALTOptimizer(variables=SQUARE, start=START)
    opt.enqueue({"a": 1, "b": 1})
    assert [trial.x for trial in opt.ask_batch(2)] == [{"a": 1, "b": 1}, START]


def test_a_start_that_has_been_tried_is_not_asked():
    opt = ALTOptimizer(variables=SQUARE, start=START)
    opt.add(START, 1.0)
    assert opt.ask() != START


def test_the_start_takes_the_context_of_the_ask():
    variables = SQUARE | {"humidity": Variable(20, 90, given=True)}
    opt = ALTOptimizer(variables=variables, start=START)
    assert opt.ask(fixed={"humidity": 41}) == START | {"humidity": 41}


def test_every_trial_of_guided_names_its_rule():
    assert all(trial.rule for trial in descend().trials)


def test_every_trial_of_an_interval_method_names_its_rule(method):
    opt = ALTOptimizer((0, 1), max_trials=12, **method)
    while not opt.done:
        opt.tell((opt.ask() - 0.3) ** 2)
    assert all(trial.rule for trial in opt.trials)


def test_the_start_alone_is_not_locally_optimal():
    opt = ALTOptimizer(variables=SQUARE, start=START)
    opt.add(START, 1.0)
    assert not opt.recommendation.locally_optimal


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sensitivity_is_the_lagrange_multiplier(sign):
    total, gap = descend(sign).recommendation.constraints.values()
    assert total.active
    assert total.margin == pytest.approx(0, abs=0.01)
    assert total.sensitivity == pytest.approx(2, rel=0.1)
    assert not gap.active
    assert gap.sensitivity == 0


def test_a_local_scope_stops_at_a_local_optimum_and_a_global_one_carries_on():
    opt = descend()
    assert opt.stop_reason == "converged"
    assert opt.recommendation.locally_optimal
    assert opt.recommendation.value == pytest.approx(2, rel=0.01)
    with pytest.raises(SearchFinished, match=r"local optimum.*scope='global'"):
        opt.ask()
    opt.reconfigure(scope="global")
    assert not opt.done
    assert opt.recommendation.locally_optimal
