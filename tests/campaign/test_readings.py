"""Standard deviations, replicates and bounds are stored as told, and weighted by the model."""

import math

import numpy as np
import pytest

from asktell import ALTOptimizer, AskTellWarning, InvalidArgumentError
from tests.support import asktell as command


def details(opt):
    return [(t.state, t.measured, t.sd, t.replicates, t.bounds) for t in opt.trials]


def rig(storage):
    limits = {"constraints": ["impurity <= 2 %"], "objective_label": "yield", "maximize": True}
    return ALTOptimizer((0, 10), storage=storage, **limits)


def tell_each_kind(opt):
    opt.add(1, {"impurity": "<0.1", "yield": 61.5, "mass": "-1.234 ± 0.001"}, sd={"yield": 0.8})
    opt.add(2, {"impurity": 1, "yield": [44, 46, 45]})
    opt.add(3, {"impurity": ">5"})
    with pytest.warns(AskTellWarning, match="cannot be judged"):
        opt.add(4, {"impurity": "<5", "yield": ">99"})


def test_sd_replicates_and_bounds_are_stored_as_told(storage):
    tell_each_kind(rig(storage))
    one, two, three, four = ALTOptimizer.load(storage).trials
    assert (one.value, one.sd, one.bounds) == (
        61.5,
        {"yield": 0.8, "mass": 0.001},
        {"impurity": "<"},
    )
    assert (two.value, two.replicates) == (45, {"yield": (44, 46, 45)})
    assert (three.index, three.value, three.bounds) == (1, 5, {"impurity": ">"})
    assert four.state == "unknown"
    assert "either side" in four.reason
    assert {type(value) for value in one.measured.values()} == {float}


@pytest.mark.parametrize("options", [["a.csv"], ["a.csv", "--by-stage"], ["a.xlsx"]])
def test_sd_replicates_and_bounds_survive_export_and_import(options):
    first = rig("a.db")
    tell_each_kind(first)
    second = rig("b.db")
    command("export", "a.db", "-o", *options)
    command("import", "b.db", options[0])
    assert details(second) == details(first)
    assert "4 already there" in command("import", "b.db", options[0]).stderr


def test_the_command_and_the_prompts_take_them_and_undo_brings_them_back():
    opt = rig("c.db")
    command("ask", "c.db")
    command("tell", "c.db", "impurity=<0,1", "yield=61.5 +/- 0.8")
    before = details(opt)
    assert before[0][2:] == ({"yield": 0.8}, {}, {"impurity": "<"})
    command("loop", "c.db", input="correct 1 yield=60;62\nquit\n")
    assert details(opt)[0][2:] == ({}, {"yield": (60, 62)}, {"impurity": "<"})
    command("loop", "c.db", input="undo\nyes\nquit\n")
    assert details(opt)[:1] == before


@pytest.mark.parametrize(
    ("told", "sd", "why"),
    [
        ({"impurity": 1, "yield": 5}, 0.1, "must say whose"),
        ({"impurity": 1, "yield": 5}, {"yeild": 0.1}, "not among"),
        ({"impurity": 1, "yield": 5}, {"yield": -1}, "cannot be -1"),
        ({"impurity": 1, "yield": "5 ± 1"}, {"yield": 2}, "told twice"),
        ({"impurity": 1, "yield": "5 ± 2%"}, None, "share of the value"),
        ({"impurity": 1, "yield": ["<1", ">9"]}, None, "both below"),
        ({"impurity": 1, "yield": [1, math.nan]}, None, "cannot be a replicate"),
        ({"impurity": 1, "yield": [1] * 101}, None, "100"),
    ],
)
def test_invalid_sd_replicates_and_bounds_are_refused(told, sd, why):
    opt = rig(None)
    with pytest.raises(InvalidArgumentError, match=why):
        opt.add(1, told, sd=sd)
    assert not opt.trials


def at_one_point(*readings, **settings):
    """Return the prediction at 0.5 from readings there, with other trials only far from it."""
    opt = ALTOptimizer((0, 1), **settings)
    for x in (0, 0.05, 0.1, 0.9, 0.95, 1):
        opt.add(x, 40 * math.cos(9 * x), sd=0.1)
    for each in readings:
        opt.add(0.5, {"objective": each})
    return opt.predict(0.5)["objective"]


def test_readings_are_weighed_by_their_inverse_variances():
    found = at_one_point("1 ± 0.1", "1.6 ± 0.3")
    weights = np.array([1 / 0.01, 1 / 0.09])
    assert found.value == pytest.approx(weights @ [1, 1.6] / weights.sum(), abs=0.02)
    assert (found.high - found.low) / 2 == pytest.approx(2 * weights.sum() ** -0.5, rel=0.4)


def test_replicates_count_as_separate_trials():
    together = at_one_point([1, 2, 3], noise=1)
    apart = at_one_point(1, 2, 3, noise=1)
    assert (together.low, together.high) == pytest.approx((apart.low, apart.high))
    alone = at_one_point(2, noise=1)
    assert alone.high - alone.low > 1.4 * (together.high - together.low)


def test_a_bound_lets_the_model_go_beyond_it():
    def predicted(text):
        opt = ALTOptimizer((0, 1), noise=0.5, maximize=True)
        for x in np.linspace(0, 1, 11):
            opt.add(x, {"objective": 100 * x - 20 if x > 0.25 else text})
        return opt.predict(0.1)["objective"].value

    assert predicted("<5") < 0 < predicted(5)


def test_a_method_that_needs_exact_values_says_so():
    with pytest.raises(InvalidArgumentError, match="method='guided'"):
        ALTOptimizer((0, 1), method="alt").add(0.5, 1, sd=0.1)
