"""Measurements, notes, and limits as people write them."""

import json
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas
import pytest

from asktell import ALTOptimizer, AskTellWarning, Constraint, InvalidArgumentError, Variable
from tests.support import drive, points


def rig(**more):
    constraints = ["stress <= 250 MPa", "6 <= pH < 8", "sealed"]
    return ALTOptimizer((0, 1), constraints=constraints, objective_label="yield", **more)


GOOD = {"stress": 240, "pH": 7, "sealed": True, "yield": 61.5}


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("p <= 5 bar", Constraint("p", "<=", 5, unit="bar")),
        ("p≥95%", Constraint("p", ">=", 95, unit="%")),
        ("p < 0", Constraint("p", "<", 0)),
        ("p > \u22121e-3kg/m^3", Constraint("p", ">", -1e-3, unit="kg/m^3")),
        ("p <= 5d", Constraint("p", "<=", 5, unit="d")),
        ("p <= 5 1/s", Constraint("p", "<=", 5, unit="1/s")),
        ("p <= 5eV", Constraint("p", "<=", 5, unit="eV")),
        ("6 <= p <= 8", Constraint("p", "<=", 8, low=6)),
        ("8 > p >= 6", Constraint("p", "<", 8, low=6)),
        ("20°C < T <= 30 °C", Constraint("T", "<=", 30, low=20, low_relation="<", unit="°C")),
        ("2bar <= p <= 3bar", Constraint("p", "<=", 3, low=2, unit="bar")),
        ("250 MPa >= stress", Constraint("stress", "<=", 250, unit="MPa")),
        ("2nd stress <= 1", Constraint("2nd stress", "<=", 1)),
        ("P(T>300) <= 0.1", Constraint("P(T>300)", "<=", 0.1)),
        ("leak test #2", Constraint("leak test #2", "holds")),
    ],
)
def test_limits_as_people_write_them(text, meant):
    for given in (text, meant, str(meant)):
        assert ALTOptimizer((0, 1), constraints=[given]).settings.constraints == (meant,)


@pytest.mark.parametrize(
    "text",
    [
        *("p = 5", "p == 5", "p =< 5", "p => 5", "p != 5", "p <> 5", "p <=", "5", "p <= nan"),
        *("p <= 1,500", "p <= 1 00", "p <= 10^3", "p <= 10²", "p <= 1/3", "p <= 5 x 10", "p <= 1e"),
        *("p <= 2 * q", "p <= 5 ± 1", "p <= 5 and q <= 3", "p <= 1.2.3", "p <= 1_000", "p <= 5-6"),
        *("8 <= p <= 6", "6 <= p >= 8", "1 bar <= p <= 5 psi", "1,500 <= p <= 8", "6 <= p <= q"),
    ],
)
def test_a_limit_that_could_be_misread_is_refused(text):
    with pytest.raises(InvalidArgumentError):
        ALTOptimizer((0, 1), constraints=[text])


@pytest.mark.parametrize(
    ("change", "index", "value"),
    [
        ({}, 4, 61.5),
        ({"stress": 250, "pH": 6}, 4, 61.5),
        ({"pH": 8}, 2, 8),
        ({"pH": 5.9, "sealed": False}, 2, 5.9),
        ({"sealed": np.False_}, 3, 0),
        ({"stress": math.inf}, 1, math.inf),
        ({"pH": -math.inf}, 2, -math.inf),
    ],
)
def test_the_index_follows_from_the_limits_and_every_value_is_kept(change, index, value, storage):
    told = GOOD | {"minutes": 42, "stirred": True} | change
    trial = rig(storage=storage).add(0.5, told, note="new\nbatch")
    assert (trial.state, trial.index, trial.value) == ("complete", index, value)
    assert (trial.measured, trial.note) == (told, "new\nbatch")
    assert ALTOptimizer.load(storage).trials == [trial]
    with pytest.raises(TypeError, match="read-only"):
        trial.measured["stress"] = 0


def test_names_in_any_case_and_blanks_after_a_violation():
    trial = rig().add(0.5, pandas.Series({"Stress ": 300, "pH": math.nan, "objective": 1.0}))
    assert json.dumps(trial.measured) == '{"stress": 300.0, "yield": 1.0}'
    assert rig().add(0.5, {"stress": 300, "pH": None}).measured == {"stress": 300}


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"stres": 240, "pH": 7}, "no 'stress'.*Is 'stres' meant"),
        ({"pH": 9}, "no 'stress'"),
        ({"stress": 1, "pH": 7, "sealed": True, "yeild": 2}, "no 'yield'.*'yeild'"),
        ({}, "no 'stress'"),
        (GOOD | {"sealed": 1}, "True .* or False"),
        (GOOD | {"stress": True}, "real number"),
        (GOOD | {"batch": "A7"}, "in the trial's note"),
        (GOOD | {"STRESS": 1}, "twice"),
        (GOOD | {"objective": 1}, "twice"),
        (GOOD | {3: 1}, "a name"),
        (GOOD | {f"v{k}": 1 for k in range(400)}, "up to 400"),
        (61.5, "only where there are no constraints"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_bad_measurements_are_refused(told, message):
    opt = rig()
    opt.ask()
    with pytest.raises(InvalidArgumentError, match=message):
        opt.tell(told)
    assert len(opt.pending) == 1


@pytest.mark.parametrize("change", [{"pH": math.nan}, {"stress": -math.inf}, {"yield": math.inf}])
def test_a_needed_stage_with_no_value_fails_and_keeps_the_rest(change, storage):
    (name,) = change
    stage = "objective" if name == "yield" else name
    with pytest.warns(AskTellWarning, match=f"failed: {stage}"):
        trial = rig(storage=storage).add(0.5, GOOD | change)
    assert trial.state == "failed"
    assert repr(trial.measured["sealed"]) == "True"
    assert ALTOptimizer.load(storage).trials == [trial]


def test_a_value_alone_and_a_check_by_index():
    opt = ALTOptimizer((0, 1))
    opt.ask()
    assert opt.tell(2.5).measured == opt.add(0.5, value=2.5).measured == {"objective": 2.5}
    assert opt.correct(1, 1.5, note="typo") == opt.best
    assert rig().add(0.5, "sealed", False).measured == rig().add(0.5, 3, 0).measured
    with pytest.raises(InvalidArgumentError, match="satisfies"):
        rig().add(0.5, "sealed", True)


def test_repeats_and_notes():
    opt = rig()
    opt.ask()
    trial = opt.tell(GOOD, note="first")
    assert opt.tell(GOOD, trial=1) == opt.tell("yield", 61.5, trial=1) == trial
    with pytest.raises(InvalidArgumentError, match="use correct"):
        opt.tell(GOOD | {"stress": 241}, trial=1)
    assert opt.correct(1, GOOD | {"stress": 241}).note == "first"
    assert opt.note(trial, "second").note == "second"
    assert [event.note for event in opt.history[2:]] == ["first", "", "second"]
    for bad in (None, 3, "a" * 10_001):
        with pytest.raises(InvalidArgumentError, match="a note must"):
            opt.note(1, bad)


@pytest.mark.parametrize(
    ("limit", "measure", "edge"),
    [
        ("q < 0", lambda x: max(x - 0.6, 0) - (x < 0.6), 0.6),
        ("0.49 <= q <= 0.51", lambda x: x, 0.51),
        ("q", lambda x: x <= 0.6, 0.6),
        ("q <= 0.5", lambda x: math.inf if x > 0.6 else 0, 0.6),
        ("q < 0", lambda x: 0 if x > 0.6 else -1, 0.6),
    ],
)
def test_the_search_finds_the_edge_of_each_kind_of_limit(limit, measure, edge):
    opt = ALTOptimizer((0, 1), constraints=[limit])
    while not opt.done:
        x = opt.ask()
        opt.tell({"q": measure(x), "objective": -x})
    assert opt.best.x == pytest.approx(edge, abs=2e-4)
    assert len(opt.trials) < 100


class OnlyFloat:
    def __init__(self, value):
        self.value = value

    def __float__(self):
        return float(self.value)


class OnlyIndex:
    def __init__(self, value):
        self.value = value

    def __index__(self):
        return self.value


@pytest.mark.parametrize("kind", [OnlyFloat, OnlyIndex, Decimal, Fraction])
def test_anything_that_is_a_number_to_python_is_one_here(kind):
    opt = ALTOptimizer((kind(0), kind(8)), n_constraints=kind(1), step=kind(2), r=kind(3))
    opt.ask_batch(kind(1))
    assert opt.tell(kind(2), kind(5), trial=kind(1), x=kind(2)).value == 5
    assert opt.add(kind(4), {"g1": kind(1), "more": kind(7)}).measured == {"g1": 1, "more": 7}
    assert opt.stale(kind(0)) == []
    assert Variable(kind(1), kind(2)).high == 2
    with pytest.raises(InvalidArgumentError, match="one real number"):
        opt.add(1, 2, OnlyFloat([1, 2]))


@pytest.mark.parametrize(
    ("bounds", "x", "meant"),
    [
        ((0, 0.3), 3 * 0.1, 0.3),
        ((0, 0.3), 0.3 - 3 * 0.1, 0),
        ((0, 0.3), np.float32(0.3), 0.3),
        ((0.7, 1), float(np.float32(0.7)), 0.7),
        ((0, 1), sum([0.01] * 100), 1),
        (np.array([0.1, 0.7], dtype=np.float32), 0.7, 0.7),
    ],
)
def test_rounding_does_not_push_a_point_out_of_the_range(bounds, x, meant):
    opt = ALTOptimizer(bounds)
    opt.enqueue(x)
    assert opt.ask() == opt.tell(1.0, x=x).x == opt.add(x, 1.0).x == meant


@pytest.mark.parametrize(("bounds", "x"), [((0, 0.3), 0.3000001), ((1e9, 1e9 + 1e-4), 1e9 + 2e-4)])
def test_more_than_rounding_is_outside(bounds, x):
    with pytest.raises(InvalidArgumentError, match="outside the bounds"):
        ALTOptimizer(bounds).add(x, 1.0)


@pytest.mark.parametrize("step", [np.float32(0.1), np.float16(0.1), float(np.float32(0.1))])
@pytest.mark.parametrize("high", [1, 0.7, np.float32(0.7), float(np.float32(0.7))])
def test_single_precision_does_not_lose_the_upper_end(step, high):
    opt = drive(ALTOptimizer((0, high), step=step), lambda x: -x)
    assert opt.best.x == pytest.approx(float(high), rel=1e-7)
    if float not in (type(step), type(high)):
        assert all(x == round(x, 1) for x in points(opt))
