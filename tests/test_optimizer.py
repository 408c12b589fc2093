"""The ask and tell contract, and bad input."""

import doctest
import math
from datetime import timedelta

import attrs
import numpy as np
import pytest

import asktell
from asktell import ALTOptimizer, AskTellError, SearchFinished
from tests.support import drive, points


def test_the_docstring_runs():
    failed, attempted = doctest.testmod(asktell._optimizer)
    assert attempted
    assert not failed


def test_asking_again_gives_the_same_point(method):
    opt = ALTOptimizer((2, 3), **method)
    assert type(opt.ask()) is float
    assert [opt.ask()] == points(opt)
    (trial,) = opt.pending
    assert trial.state == "pending"
    assert f"{trial.state}" == "pending"
    assert trial.asked_at.utcoffset() == timedelta(0)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        trial.x = 0


def test_budget_then_carrying_on(method):
    opt = drive(ALTOptimizer((0, 1), max_trials=5, **method), lambda x: abs(x - 0.3))
    assert (len(opt.trials), opt.stop_reason) == (5, "budget")
    with pytest.raises(SearchFinished, match="budget"):
        opt.ask()
    opt.reconfigure(eps=1e-3)
    assert opt.done
    opt.reconfigure(max_trials=None)
    assert drive(opt, lambda x: abs(x - 0.3)).stop_reason == "converged"


def test_maximize_mirrors_minimize(method):
    low = drive(ALTOptimizer((0, 1), **method), lambda x: abs(x - 0.3))
    high = drive(ALTOptimizer((0, 1), maximize=True, **method), lambda x: -abs(x - 0.3))
    assert points(low) == points(high)
    assert high.best.value == -low.best.value


def test_best_is_never_infeasible():
    opt = drive(ALTOptimizer((0, 1), n_constraints=1), lambda x: (1, 0.1 + x))
    assert (opt.best, opt.stop_reason) == (None, "no_feasible_point")


@pytest.mark.parametrize(
    ("index", "value"),
    [
        *((index, 1.0) for index in (0, -1, 4, 1.5, True, np.True_, None, math.nan, "gl", 10**400)),
        *((1, value) for value in (0.0, -0.3, None, "1", True, 1j, np.ones(2), 10**400)),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_a_bad_result_changes_nothing(index, value):
    opt = ALTOptimizer((0, 1), n_constraints=2, storage="c.db")
    opt.ask()
    before = opt.trials
    for call in (opt.tell, lambda *result: opt.add(0.5, *result)):
        with pytest.raises(AskTellError) as error:
            call(index, value)
        assert isinstance(error.value, ValueError)
    assert opt.trials == ALTOptimizer.load("c.db").trials == before


def test_tell_with_nothing_asked():
    with pytest.raises(ValueError, match="no trial is pending"):
        ALTOptimizer((0, 1)).tell(1, 1.0)


@pytest.mark.parametrize(
    "settings",
    [
        *({"bounds": b} for b in [None, (1, 0), (1, 1), (0, math.inf), (0, math.nan), (0,), "01"]),
        {"bounds": (-1e308, 1e308)},
        *({"r": r} for r in (1, 0.5, math.inf, "2")),
        *({"eps": eps} for eps in (0, -1, 1, math.nan)),
        *({"n_constraints": n} for n in (-1, 1.5, True, 10**9)),
        *({"max_trials": n} for n in (0, 2.5, 10**9)),
        *({"seed": seed} for seed in (-1, 2**31, 1.5, True, "1", math.nan)),
        *({"step": step} for step in (0, 2, 1e-20)),
        *({"constraints": c} for c in ("a <= 1", ["a = 1"], ["a <= b"], ["<= 1"], ["a <= inf"])),
        *({"constraints": c} for c in (["objective <= 1"], ["2 <= 1"], ["a <= 1", "A >= 0"])),
        {"constraints": ["a <= 1"], "n_constraints": 2},
        {"method": "best"},
        {"method": "ibba"},
        {"method": "ibba", "lipschitz": [1, 2]},
        {"method": "ibba", "lipschitz": [0]},
        {"lipschitz": [1]},
        {"log": True},
        {"maximize": "no"},
        {"name": ""},
        {"x_label": "a\x1b[2J"},
    ],
    ids=str,
)
def test_bad_settings_create_nothing(settings, tmp_path):
    with pytest.raises(asktell.InvalidArgumentError):
        ALTOptimizer(**{"bounds": (0, 1), "storage": "c.db"} | settings)
    assert not list(tmp_path.iterdir())


def test_xi_warns_where_it_has_no_effect():
    with pytest.warns(asktell.AskTellWarning, match="only method 'alt'"):
        ALTOptimizer((0, 1), xi=1e-6)


def test_a_seed_warns_where_it_has_no_effect():
    with pytest.warns(asktell.AskTellWarning, match="only method 'guided'"):
        ALTOptimizer((0, 1), method="alt", seed=1)
    with pytest.warns(asktell.AskTellWarning, match="only method 'guided'"):
        ALTOptimizer((0, 1)).reconfigure(method="alt-plus", seed=1)
    ALTOptimizer((0, 1), method="alt").reconfigure(method="guided", seed=1)


def test_numpy_values():
    opt = ALTOptimizer(np.array([0, 1]), n_constraints=np.int8(1), r=np.float32(3), storage="c.db")
    for index, value in [(np.int64(2), np.float32(0.5)), (np.array([2.0]), np.array([[0.5]]))]:
        opt.ask()
        trial = opt.tell(index, value)
        assert (type(trial.index), type(trial.value), trial.value) == (int, float, 0.5)


def test_limits():
    with pytest.raises(ValueError, match="1,000"):
        ALTOptimizer((0, 1)).ask_batch(10**9)
    with pytest.raises(ValueError, match="100"):
        ALTOptimizer((0, 1), constraints=[f"c{k} <= 0" for k in range(101)])


def test_the_limit_on_trials(monkeypatch):
    monkeypatch.setattr("asktell._campaign.checks.MAX_TRIALS", 3)
    opt = drive(ALTOptimizer((0, 1)), abs)
    assert opt.stop_reason == "budget"
    with pytest.raises(ValueError, match="at most 3"):
        opt.add(0.5, 1, 1)
