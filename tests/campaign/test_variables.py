"""Campaigns with named variables, whose points are dicts."""

import pytest

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Variable
from asktell._campaign.problem.variables import parse_variable
from tests.support import drive, points, sql


def search(domain, function, **more):
    return drive(ALTOptimizer(variables={"v": domain}, **more), lambda x: function(x["v"]))


def test_a_named_range_is_searched_as_bounds_are(method, storage):
    named = search((0, 1), lambda v: abs(v - 0.3), eps=0.01, storage=storage, **method)
    bare = drive(ALTOptimizer((0, 1), eps=0.01, **method), lambda x: abs(x - 0.3))
    assert points(ALTOptimizer.load(storage)) == [{"v": x} for x in points(bare)]
    assert named.history[1].x == {"v": 0}
    assert (named.best.x["v"],) in sql(storage, "SELECT x FROM trials")


@pytest.mark.parametrize(
    ("domain", "function", "best"),
    [
        (Variable(1, 80, step=1), lambda v: (v - 37) ** 2, 37),
        (Variable(1, 8, step=1.0), lambda v: (v - 3) ** 2, 3.0),
        (Variable(1, 1000, step=1, log=True), lambda v: abs(v - 7), 7),
        (Choice([50, 15, 20, 32, 25]), lambda v: abs(v - 30), 32),
        (Choice([0.5, 1, 2.5]), lambda v: abs(v - 1), 1.0),
        (Choice([f"m{k}" for k in range(90)]), lambda v: 1 if v == "m41" else None, "m41"),
    ],
)
def test_each_kind_of_variable(domain, function, best):
    opt = search(domain, function, storage="c.db")
    assert repr(ALTOptimizer.load("c.db").best.x) == repr(opt.best.x) == repr({"v": best})
    # One repeat shows that the values are exact.
    assert len(set(points(opt))) >= len(opt.trials) - 1
    assert opt.stop_reason == "converged"


def test_the_caller_may_modify_the_point_asked():
    opt = ALTOptimizer(variables={"v": (0, 1), "c": Choice(["Pd"])})
    opt.ask()["v"] = 5
    assert opt.tell(1.0, x={"V": 0.1}).x == {"v": 0.1, "c": "Pd"}
    assert opt.add({"c": "pd", "v": 1}, 1.0).x == {"v": 1, "c": "Pd"}
    for bad, message in [
        (0.5, "a dict of v, c"),
        ({"v": 0.5}, "no value for c"),
        ({"v": 0.5, "cc": "Pd"}, "Did you mean 'c'"),
        ({"v": 0.5, "c": "Pt"}, "not one of Pd"),
        ({"v": "0.5", "c": "Pd"}, "real number"),
    ]:
        with pytest.raises(InvalidArgumentError, match=message):
            opt.add(bad, 1.0)


@pytest.mark.parametrize(
    ("domain", "require", "ends"),
    [
        ((0, 1), "ethanol share + 2 * water <= 1", (0, 0.4)),
        ((0, 1), "0.1 <= ethanol share - water / 3 <= 0.6", (0.2, 0.7)),
        (Variable(0, 1, step=0.25), "-ethanol share < -(water - 0.05)", (0.5, 1)),
        (Variable(0, 9, step=2), "3 * ethanol share ≤ 20", (0, 6)),
        (Choice([1, 2, 5]), "ethanol share > 1", (2, 5)),
    ],
)
def test_no_point_that_breaks_a_requirement_is_asked(domain, require, ends):
    variables = {"ethanol share": domain, "water": Choice([0.3])}
    opt = ALTOptimizer(variables=variables, require=[require])
    asked = [trial.x["ethanol share"] for trial in opt.ask_batch(30)]
    assert (min(asked), max(asked)) == ends


def test_a_requirement_holds_for_what_callers_give():
    opt = ALTOptimizer(variables={"v": (0, 1)}, require=["v < 0.5"])
    assert 0.4999 < max(trial.x["v"] for trial in opt.ask_batch(11)) < 0.5
    with pytest.raises(InvalidArgumentError, match=r"breaks the requirement v < 0\.5"):
        opt.enqueue({"v": 0.5})
    assert opt.add({"v": 0.9}, 1.0, outside=True).outside
    assert opt.reconfigure(require=[]).best.x == {"v": 0.9}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variables": {"a": (0, 1), "b": (0, 1)}, "method": "alt"}, "not 2.*method=.guided"),
        ({"variables": {"a": (1, 1)}}, "nothing to search"),
        ({"variables": {}}, "at least one"),
        ({"variables": {"a": [1, 2, 3]}}, "a pair .* or a Choice"),
        ({"variables": {"a": (2, 1)}}, "a < b"),
        ({"variables": {"a": (0, 1), "a ": (1, 1)}}, "twice|space"),
        ({"variables": {"a=b": (0, 1)}}, "cannot hold an ="),
        ({"variables": {f"v{k}": (1, 1) for k in range(101)}}, "up to 100"),
        ({"bounds": (0, 1)}, "does not go with variables"),
        ({"step": 0.1}, "does not go with variables"),
        ({"require": ["aa <= 1"]}, "Did you mean 'a'"),
        ({"require": ["a >= 2"]}, "fewer than two"),
        ({"require": ["a * a <= 0.5"]}, "not a linear inequality needs method='guided'"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_bad_variables_are_refused(settings, message):
    with pytest.raises(InvalidArgumentError, match=message):
        ALTOptimizer(**{"variables": {"a": (0, 1)}, "method": "alt-plus"} | settings)


@pytest.mark.parametrize(
    "values", [[], "ab", [1, "a"], [1, 1.0], ["a", "a"], [True, 2], range(10**9)]
)
def test_bad_choices_are_refused(values):
    with pytest.raises(InvalidArgumentError):
        Choice(values)


def test_a_campaign_gains_a_variable_and_searches_it(storage):
    opt = ALTOptimizer((0, 1), x_label="v", x_unit="K", method="alt-plus", storage=storage)
    drive(opt, lambda x: abs(x - 0.3)).enqueue(0.5)
    at = opt.best.x
    new = {"v": (0, 1), "metal": Choice(["Pd"])}
    with pytest.raises(InvalidArgumentError, match="'metal' is new"):
        opt.reconfigure(variables=new)
    assert opt.reconfigure(variables=new, fill={"metal": "Pd"}).changed == ()
    assert opt.queued == [{"v": 0.5, "metal": "Pd"}]
    opt.reconfigure(variables={"v": (at, at), "metal": Choice(["Pd", "Pt", "Ni"])})
    opt = ALTOptimizer.load(storage)
    drive(opt, lambda x: -len(x["metal"].strip("P")))
    assert opt.best.x == {"v": at, "metal": "Ni"}
    assert opt.settings.variables["v"].unit == "K"
    assert (
        opt.reconfigure(variables={"v": (at, at), "metal": Choice(["Pd", "Pt"])}).best.value == -1
    )
    for variables, message in [
        ({"v": (0, 1)}, "cannot be dropped"),
        ({"v": (0, 1), "metal": Choice([1])}, "numbers and categories"),
        (new | {"v": Variable(0, 1, unit="°C")}, "told in K"),
    ]:
        with pytest.raises(InvalidArgumentError, match=message):
            opt.reconfigure(variables=variables)


def test_bounds_move_the_one_named_range():
    opt = search(Variable(1, 8, step=1), lambda v: -v)
    opt.reconfigure(bounds=(1, 12))
    assert repr(drive(opt, lambda x: -x["v"]).best.x) == "{'v': 12}"


@pytest.mark.parametrize(
    ("text", "name", "domain"),
    [
        ("temperature 20..80 °C", "temperature", Variable(20, 80, unit="°C")),
        ("pressure 1..100 bar log", "pressure", Variable(1, 100, log=True, unit="bar")),
        ("passes 1..8 step 1", "passes", Variable(1, 8, step=1)),
        (
            "feed rate -0.5 .. 1e3 step 0.5 g / s",
            "feed rate",
            Variable(-0.5, 1e3, step=0.5, unit="g / s"),
        ),
        ("catalyst Pd, Pt,Raney Ni", "catalyst", Choice(["Pd", "Pt", "Raney Ni"])),
        ("pipe 15,20,25 mm", "pipe", Choice([15, 20, 25], unit="mm")),
        ("catalyst Pd,", "catalyst", Choice(["Pd"])),
    ],
)
def test_variables_as_the_command_takes_them(text, name, domain):
    assert repr(parse_variable(text)) == repr((name, domain))


@pytest.mark.parametrize(
    "text",
    ["t 20 80", "20..80", "t 1,5..2", "t 1..2 step", "t 2..1", "t a,,b", "t 0...5", "t 1..2 0.5"],
)
def test_variables_that_could_be_misread_are_refused(text):
    with pytest.raises(InvalidArgumentError, match="variable"):
        parse_variable(text)
