"""Numbers, checks, bounds, replicates and curves stay what they are, whatever role they get."""

import math
import shutil

import numpy as np
import pytest

from asktell import ALTOptimizer, Curve, InvalidArgumentError, Match
from tests.support import asktell, asktell_json, sql

TIMES = np.linspace(0, 2, 6)


def decay(k, times):
    return np.exp(-k * times)


def matching(times, **options):
    data = Match(decay(1, times), sd=0.01, at=times)
    return ALTOptimizer((0.1, 10), match={"c": data}, **options)


@pytest.mark.parametrize(
    ("value", "role", "needed"),
    [
        (np.array([900.0, 950]), {"constraints": ["v <= 250"]}, "a number"),
        (np.array([900.0, 950]), {"constraints": ["v"]}, "yes or no"),
        (np.array([900.0, 950]), {"objectives": {"v": "min"}}, "a number"),
        (np.array([900.0, 950]), {"match": {"v": 3}}, "a number"),
        (True, {"objectives": {"mass": "min", "v": "max"}}, "a number"),
        (True, {"match": {"v": [1, 2]}}, "a curve"),
        (4.0, {"match": {"v": [1, 2]}}, "a curve"),
        ("<4", {"match": {"v": [1, 2]}}, "a curve"),
    ],
)
def test_a_role_that_the_values_cannot_serve_is_refused(value, role, needed):
    opt = ALTOptimizer((0, 1), objective_label="mass")
    opt.add(0.1, {"mass": 1, "v": value})
    before = opt.settings
    with pytest.raises(InvalidArgumentError, match=f"v would have to be {needed}") as caught:
        opt.reconfigure(**role)
    assert (caught.value.code, caught.value.field) == ("wrong_kind", "v")
    assert opt.settings == before
    opt.rename(outputs={"v": "old v"})
    assert opt.reconfigure(**role).unknown == (1,)


def test_a_check_that_becomes_a_limit_says_why_it_cannot_be_judged():
    opt = ALTOptimizer((0, 1), constraints=["sealed"])
    opt.add(0.1, {"sealed": True, "objective": 1})
    opt.reconfigure(constraints=["sealed <= 3"])
    assert opt.trials[0].reason == "sealed is True, and must be a number"


def test_a_trial_once_judged_by_a_curves_length_is_judged_again():
    with ALTOptimizer((0, 1), constraints=["stress <= 250"], storage="c.db") as opt:
        opt.add(0.1, {"stress": 3, "objective": 1, "trace": np.array([900.0, 950, 990])})
    sql("c.db", """UPDATE trials SET measured = '{"objective": 1.0}'""")
    sql("c.db", "UPDATE trials SET readings = replace(readings, 'trace', 'stress')")
    opt = ALTOptimizer.load("c.db")
    assert opt.best is None
    assert opt.trials[0].reason == "stress is a curve of 3 points, and must be a number"


@pytest.mark.parametrize("is_from_format_0004", [False, True])
def test_new_abscissas_do_not_move_old_curves(is_from_format_0004):
    with matching(TIMES, storage="c.db") as opt:
        for k in (1, 5):
            opt.add(k, {"c": decay(k, TIMES)})
        assert opt.trials[0].measured["c"].at is None
    if is_from_format_0004:
        sql("c.db", "UPDATE trials SET readings = json_remove(readings, '$.c.data_at')")
    opt = ALTOptimizer.load("c.db")
    assert opt.reconfigure(match=matching(5 * TIMES).settings.match).unknown == (1, 2)
    assert opt.trials[0].measured["c"].at.tolist() == TIMES.tolist()
    opt.reconfigure(match=matching(TIMES / 2).settings.match)
    assert opt.best.x == 1


def test_a_curve_that_an_undo_brings_back_lies_where_it_was_told():
    opt = matching(TIMES, storage="c.db")
    opt.add(5, {"c": decay(5, TIMES)})
    opt.correct(1, {"c": decay(4, TIMES)})
    opt.reconfigure(match=matching(5 * TIMES).settings.match)
    asktell("loop", "c.db", input="undo\nyes\nquit\n")
    assert opt.trials[0].measured["c"] == decay(5, TIMES).tolist()
    assert opt.trials[0].state == "unknown"


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
def test_a_failure_that_an_undo_brings_back_is_judged_by_the_present_limits():
    opt = ALTOptimizer((0, 1), constraints=["g <= 1"], storage="c.db")
    opt.add(0.5, {"g": math.nan, "objective": 2})
    opt.reconfigure(constraints=[])
    opt.correct(1, 3)
    asktell("loop", "c.db", input="undo\nyes\nquit\n")
    assert opt.best.value == 2


def test_an_export_is_not_read_on_other_abscissas():
    matching(TIMES, storage="a.db").add(5, {"c": decay(5, TIMES)})
    other = matching(5 * TIMES, storage="b.db")
    asktell("export", "a.db", "-o", "a.csv")
    assert "abscissas" in asktell("import", "b.db", "a.csv", status=1).stderr
    assert not other.trials


def nested():
    """Return a list that contains itself."""
    inner = []
    inner.append(inner)
    return inner


@pytest.mark.parametrize(
    "curve",
    [
        [[1, [2]], [3, 4]],
        range(10**9),
        range(10**30),
        (range(10**9), range(10**9)),
        [range(10**9)],
        np.broadcast_to(1.0, 10**11),
        [[0.0] * 100_000] * 100_000,
        nested(),
        ["1", None],
        [1j, 2j],
        [10**400, 1],
        {1, 2},
        [],
    ],
    ids=range(13),
)
def test_a_malformed_or_huge_curve_is_refused(curve):
    opt = ALTOptimizer((0, 1), match={"c": [1, 2]})
    with pytest.raises(InvalidArgumentError):
        opt.add(0.5, {"c": curve})
    with pytest.raises(InvalidArgumentError):
        Match(curve)
    assert not opt.trials


@pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
@pytest.mark.parametrize(("size", "sd"), [(1e150, None), (1e-320, 1e-300), (1e90, 1e-50)])
def test_extreme_curves_raise_no_numpy_warning(size, sd):
    data = Match([size, -size, size], at=[-1e308, 0, 1e308], sd=sd)
    opt = ALTOptimizer((0, 1), match={"c": data}, storage="c.db")
    opt.add(0.2, {"c": ([-1.7e308, 1.7e308], [-1e308, 1e308])})
    opt.add(0.4, {"c": np.array([size, -size, size], dtype=np.longdouble)})
    opt.add(0.6, {"c": [math.inf, -math.inf, 0]})
    assert [trial.state for trial in opt.trials] == ["failed", "complete", "failed"]
    assert "Warning" not in asktell("status", "c.db").stderr


def test_data_too_large_for_their_sd_are_refused():
    with pytest.raises(InvalidArgumentError, match="times their sd"):
        Match([1e200, 1], sd=1e-200)


def with_a_bound(**options):
    opt = ALTOptimizer((0, 1), objectives={"yield": "max", "cost": "min"}, noise=0, **options)
    for x, gain, cost in ((0.1, 5, 1), (0.3, 40, 3), (0.5, 50, ">1"), (0.9, 70, 9)):
        opt.add(x, {"yield": gain, "cost": cost})
    return opt


def test_a_bound_beats_no_trial_and_is_not_recommended_as_a_value():
    opt = with_a_bound(storage="c.db")
    assert [trial.x for trial in opt.front] == [0.9, 0.5, 0.3, 0.1]
    assert opt.recommendation.x == 0.3
    assert ">1" in asktell("front", "c.db").stdout
    assert asktell_json("front", "c.db")[1]["objectives"] == {"yield": 50, "cost": 1}


def test_a_front_of_only_bounds_says_so():
    opt = ALTOptimizer((0, 1), objectives={"yield": "max", "cost": "min"}, noise=0, storage="c.db")
    opt.add(0.5, {"yield": "<50", "cost": ">1"})
    expected = opt.recommendation.objectives
    assert (expected["yield"].low, expected["yield"].high) == (-math.inf, 50)
    assert (expected["cost"].low, expected["cost"].high) == (1, math.inf)
    assert "yield < 50, cost > 1" in asktell("recommend", "c.db").stdout


@pytest.mark.parametrize("own", [7.0, 1.0], ids=["another value", "the same value"])
def test_the_misfit_never_replaces_a_measurement_of_that_name(own):
    with ALTOptimizer((0, 1), objective_label="y", storage="c.db") as opt:
        opt.add(0.1, {"y": 4, "c": 2, "misfit": own})
        opt.reconfigure(match={"c": 3})
    opt = ALTOptimizer.load("c.db")
    assert (opt.best.value, opt.best.measured["misfit"]) == (1, own)
    opt.reconfigure(match={"c": 5})
    assert (opt.best.value, opt.best.measured["misfit"]) == (9, own)
    opt.reconfigure(objectives={"misfit": "min"})
    assert opt.best.value == own


def test_a_misfit_that_is_handed_back_stays_derived():
    opt = ALTOptimizer((0, 1), match={"c": 3})
    first = opt.add(0.1, {"c": 2})
    assert opt.correct(first, dict(first.measured) | {"c": 5}).measured == {"c": 5, "misfit": 4}
    opt.add(0.2, first.measured)
    opt.reconfigure(match={"c": 0})
    assert [trial.measured["misfit"] for trial in opt.trials] == [25, 4]


def test_an_earlier_objective_takes_no_measurements_name():
    opt = ALTOptimizer((0, 1))
    opt.add(0.1, {"objective": 4, "earlier objective": 6, "c": 2})
    opt.reconfigure(match={"c": 3})
    assert opt.best.measured == {
        "earlier objective": 6,
        "earlier objective 2": 4,
        "c": 2,
        "misfit": 1,
    }


def test_a_printed_sd_takes_no_measurements_name():
    opt = ALTOptimizer((0, 1), method="alt", objective_label="y", max_trials=1, storage="c.db")
    script = "echo 'y sd = 9'; echo 'y = 2 +/- 0.5'"
    asktell("run", "c.db", "--", shutil.which("sh"), "-c", script, "{x}")
    assert opt.best.measured == {"y": 2, "y sd": 9, "y sd 2": 0.5}


def test_users_get_floats_bools_and_curves():
    opt = ALTOptimizer((0, 1), constraints=["ok"])
    told = {"ok": True, "objective": [1, 3], "trace": np.ones(3), "dust": "<2"}
    for record in (opt.add(0.5, told), opt.history[-1]):
        assert list(map(type, record.measured.values())) == [bool, float, Curve, float]
