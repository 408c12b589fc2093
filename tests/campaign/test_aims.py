"""Curves and several objectives are stored whole, and survive a change of objective."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell import (
    ALTOptimizer,
    AskTellWarning,
    InvalidArgumentError,
    Match,
    Objective,
    RunError,
    SettingsMismatchError,
)
from tests.run.test_run import shell, states
from tests.support import asktell as command
from tests.support import asktell_json, sql

DATA = Match([1, math.nan, 3], sd=[0.5, 1, 2], at=[0, 1, 2])
GOALS = {"yield": Objective("max", unit="%"), "cost": Objective("min", unit="EUR")}


@pytest.mark.parametrize(
    "curve",
    [[2, 0, 7], np.array([2, math.nan, 7]), ([-2, 6], [-3, 17]), np.array([[2, 0], [7, 2]])],
)
def test_the_misfit_is_the_sum_of_squared_residuals_over_their_sd(curve):
    trial = ALTOptimizer((0, 1), match={"c": DATA}).add(0.5, {"c": curve})
    assert trial.value == (1 / 0.5) ** 2 + (4 / 2) ** 2


@pytest.mark.parametrize(
    ("told", "why"),
    [
        ({"c": [1, 2]}, "has 2 points, but its data have 3"),
        ({"c": ([0, 1.9], [1, 2])}, "nothing is extrapolated"),
        ({"c": ([0, 3, 2], [1, 2, 3])}, "rise or fall"),
        ({"c": ([0, 3], [1, 2, 3])}, "2 abscissas, but 3 values"),
        ({"c": ["a", "b", "c"]}, "real numbers"),
        ({"c": np.ones((3, 3))}, "real numbers"),
        ({"c": np.ones(100_001)}, "100,000 points"),
        ({"misfit": 3}, "no 'c'"),
    ],
)
def test_a_curve_that_does_not_fit_is_refused_and_its_trial_waits(told, why):
    opt = ALTOptimizer((0, 1), match={"c": DATA})
    opt.ask()
    with pytest.raises(InvalidArgumentError, match=why):
        opt.tell(told)
    with pytest.warns(AskTellWarning, match="c has a point that is NaN"):
        assert opt.tell([1, 2, math.nan]).measured["c"][:2] == [1, 2]
    assert states(opt) == ["failed"]


def test_curves_are_stored_whole_read_only_when_needed_and_match_new_data(storage):
    grid = np.linspace(0, 2, 10_000)
    with ALTOptimizer((0, 4), match={"c": DATA}, storage=storage) as first:
        for x in (1, 2, 3):
            first.add(x, {"c": (grid, 1 + x * grid)})
    # The data's values, sd and abscissas; the grid, which is stored once; and three curves.
    assert sql(storage, "SELECT count(*) FROM arrays") == [(3 + 1 + 3,)]
    opt = ALTOptimizer(match={"c": DATA}, storage=storage)
    copies = opt.copy(), pickle.loads(pickle.dumps(opt.copy())), opt.copy("other.db")
    opt.reconfigure(match={"c": Match([4, 7], at=[1, 2])})
    assert opt.best.x == 3
    assert opt.best.value == pytest.approx(0)
    assert opt.reconfigure(match={"c": Match([4, 7], at=[1, 5])}).unknown == (1, 2, 3)
    assert "extrapolated" in opt.trials[0].reason
    assert "misfit" not in opt.trials[0].measured
    with pytest.raises(SettingsMismatchError):
        ALTOptimizer(match={"c": DATA}, storage=storage)
    sql(storage, "DELETE FROM arrays")
    assert len(ALTOptimizer.load(storage).trials[2].measured["c"]) == 10_000
    for each in copies:
        curve = each.trials[1].measured["c"]
        assert (curve.at == grid).all()
        assert curve == (1 + 2 * grid).tolist()
        assert each.best.x == 1


@pytest.mark.parametrize("count", [3, 300])
def test_an_extra_output_becomes_data_to_match_and_back(count):
    opt = ALTOptimizer((0, 4), storage="c.db", target=-1)
    for x in (1, 2):
        opt.add(x, {"objective": x, "c": [x] * count})
    opt.reconfigure(match={"c": [2] * count})
    assert [t.value for t in ALTOptimizer.load("c.db").trials] == [count, 0]
    assert opt.settings.target is None
    opt.reconfigure(objectives={"earlier objective": "min"})
    assert [t.value for t in opt.trials] == [1, 2]


def test_an_extra_output_becomes_an_objective_and_back(storage):
    opt = ALTOptimizer(
        (0, 9), objective_label="yield", objective_unit="%", maximize=True, storage=storage
    )
    for x, cost in ((1, 1), (2, 5), (3, 4), (4, None)):
        opt.add(x, {"yield": 10 * x, "cost": cost})
    assert opt.reconfigure(objectives={"yield": "max", "cost": GOALS["cost"]}).unknown == (4,)
    assert [t.id for t in ALTOptimizer.load(storage).front] == [3, 1]
    assert opt.settings.objectives == GOALS
    opt.correct(1, {"yield": 11, "cost": 1})
    opt.reconfigure(objectives={"cost": "min", "yield": "max"})
    assert [t.value for t in opt.trials] == [1, 5, 4, None]
    assert "nothing to undo" in command("loop", storage, input="undo\nquit\n").stderr
    opt.correct(1, {"yield": 12, "cost": 1})
    assert "cannot be put back" in command("loop", storage, input="undo\nyes\nquit\n").stderr
    opt.reconfigure(objectives={"yield": "max"})
    assert opt.best.value == 40
    assert opt.settings.objectives is None
    assert opt.settings.objective_unit == "%"


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"objectives": GOALS, "match": {"c": 1}}, "does not go with"),
        ({"objectives": GOALS, "maximize": False}, "does not go with"),
        ({"objectives": {"a": "most", "b": "min"}}, '"min" or "max"'),
        ({"objectives": dict.fromkeys("abcde", "min")}, "up to 4"),
        ({"objectives": GOALS, "method": "alt"}, "needs method='guided'"),
        ({"objectives": GOALS, "target": 3}, "needs a single objective"),
        ({"objectives": GOALS, "noise": 3}, "must name the objective"),
        ({"match": {"c": [1, 2]}, "constraints": ["c <= 3"]}, "cannot be both"),
        ({"match": {"c": [math.nan]}}, "not all gaps"),
    ],
)
def test_contradictory_objective_settings_are_refused(settings, why):
    with pytest.raises(InvalidArgumentError, match=why):
        ALTOptimizer((0, 1), **settings)


def test_every_objective_must_be_told():
    opt = ALTOptimizer((0, 1), constraints=["load <= 3"], objectives=GOALS)
    for told in ([{"load": 1, "yield": 5}], [2, 5], ["cost", 5], [5]):
        with pytest.raises(InvalidArgumentError, match="'cost'"):
            opt.add(0.5, *told)
    assert opt.add(0.5, "load", 4).state == "complete"


@pytest.mark.parametrize("kind", [[], ["--by-stage"]])
@pytest.mark.parametrize(
    "objective_settings", [{"objectives": GOALS}, {"match": {"c": DATA, "cost": 2}}]
)
def test_export_and_import(objective_settings, kind):
    first, second = (
        ALTOptimizer((0, 9), constraints=["g <= 3"], storage=f"{n}.db", **objective_settings)
        for n in "ab"
    )
    grid = np.linspace(0, 2, 5000)
    first.add(1, {"g": 1, "yield": 5, "cost": "3 ± 0.1", "c": (grid, grid)})
    first.add(2, {"g": 4})
    first.ask()
    first.fail()
    command("export", "a.db", "-o", "a.csv", *kind)
    command("import", "b.db", "a.csv")
    assert [(t.state, t.value, t.sd) for t in second.trials] == [
        (t.state, t.value, t.sd) for t in first.trials
    ]
    assert second.trials[0].measured == first.trials[0].measured
    assert "3 already there" in command("import", "b.db", "a.csv").stderr
    assert first.to_dataframe()["cost"][0] == 3


def test_the_command_the_prompts_and_sheets_carry_several_objectives():
    command(
        "init",
        "c.db",
        "--bounds",
        0,
        9,
        "--objective",
        "yield max %",
        "--objective",
        "cost min EUR",
    )
    command("loop", "c.db", input="50 %\n7 EUR\nquit\n")
    command("add", "c.db", 1, "yield=40", "cost=2", "EUR")
    Path("s.csv").write_text("x,Yield (%),Cost 1,Cost 2\n2,30,8,8\n3,35,,\n")
    assert "1 added, 0 already there, 1 without" in command("import", "c.db", "s.csv").stderr
    assert [t["objectives"] for t in asktell_json("front", "c.db")] == [
        {"yield": 50, "cost": 7},
        {"yield": 40, "cost": 2},
    ]
    assert "cost = 2 EUR" in command("recommend", "c.db", "--weight", "cost=5").stdout
    command("report", "c.db")
    assert "<h2>Pareto front</h2>" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "values", "at", "sd"),
    [
        ("1.5\n\n2.5\n", [1.5, math.nan, 2.5], None, None),
        ("c\n1,5\n2,5\n", [1.5, 2.5], None, None),
        ("# run 7\n# t c\n10 100\n20 200\n", [100, 200], [10, 20], None),
        (
            "Zeit;Wert;SD\n0,5;1,5;0,1\n1;;\n2;2,5;0,2\n",
            [1.5, math.nan, 2.5],
            [0.5, 1, 2],
            [0.1, math.nan, 0.2],
        ),
        ("c (mA),c SD\n1.5,0.1\n2.5,0.2\n", [1.5, 2.5], None, [0.1, 0.2]),
        ("t\tother\tc\ns\tV\tmA\n0\t9\t1.5\n1\t9\t2.5\nend of data\n", [1.5, 2.5], [0, 1], None),
        ("Index  t  c\n-------\n0  5  1.5\n1  6  2.5\n", [1.5, 2.5], [5, 6], None),
        (",t,y\n0,5,1.5\n1,6,2.5\n", [1.5, 2.5], [5, 6], None),
        ("Oven,25\nt,y,remark\n5,1.5,fine\n6,2.5,\n", [1.5, 2.5], [5, 6], None),
        ("t,c,other\ns,,\n5,1.5,9\n6,2.5,9\n", [1.5, 2.5], [5, 6], None),
        ("Run 7,by Ann\nt,y\n5,1.5\n6,2.5\n", [1.5, 2.5], [5, 6], None),
        ("0,1.5,0.1\n1,2.5,0.1\n", [1.5, 2.5], [0, 1], [0.1, 0.1]),
    ],
)
def test_data_to_match_are_read_as_people_save_them(text, values, at, sd):
    Path("d.csv").write_text(text)
    command("init", "c.db", "--bounds", 0, 1, "--match", "c=d.csv")
    unit = "mA" if "mA" in text else ""
    assert ALTOptimizer.load("c.db").settings.match == {"c": Match(values, at=at, sd=sd, unit=unit)}


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("t,a,b\n0,1,2\n1,2,3\n", "which column is c"),
        ("3,5\n2,5\n", "one number or two"),
        ("0,1.5\n1,oops\n2,3.5\n", "row 2, column 2"),
        ("t,c\n,1.5\n1,2.5\n", "the abscissa is missing"),
        ("about 0,1.5\n1,2.5\n2,3.5\n", "neither titles nor numbers"),
        ("0,1.5\n#REF!,2.5\n2,3.5\n", "row 2, column 1"),
        ("nothing", "one table of numbers"),
    ],
)
def test_unclear_data_are_refused_with_the_reason(text, why):
    Path("d.csv").write_text(text)
    assert why in command("init", "c.db", "--bounds", 0, 1, "--match", "c=d.csv", status=1).stderr


def test_the_command_takes_curves_and_shows_the_fit():
    command("init", "c.db", "--bounds", 0, 9, "--match", "c=2;4", "--match", "period=3+/-0.5 s")
    Path("out").write_text("3\n6\n")
    command("add", "c.db", 3, "c=out", "period=3")
    command("add", "c.db", 1, "c=1;2", "period=2 s")
    assert [t["measured"]["c"] for t in asktell_json("trials", "c.db")] == [[3, 6], [1, 2]]
    assert "scaled by the size of its data" in command("status", "c.db").stdout
    assert asktell_json("status", "c.db")["recommendation"]["errors"]["x"] > 0
    lines = asktell.plot(ALTOptimizer.load("c.db"), "a.png").axes[0].lines
    assert [list(each.get_ydata()) for each in lines] == [[2, 4], [3, 6]]


@pytest.mark.parametrize("staged", [False, True])
def test_the_runner_reads_a_curve_and_fails_a_trial_whose_curve_falls_short(staged):
    opt = ALTOptimizer(
        (0, 4), constraints=["g <= 3"], match={"c": DATA, "p": 1}, max_trials=5, method="guided"
    )
    # The first script stops at a violation. In trial 2, the second writes a curve that is too
    # short.
    first = "echo g = $0; awk -v x=$0 'BEGIN { exit x <= 3 }' && exit 0; "
    last = 'echo p = 1; printf "0 1\\n%s $0\\n" $(($1 == 2 ? 1 : 2)) >out'
    how = (
        {"stages": [shell(first + "true"), shell(last)]}
        if staged
        else {"simulator": shell(first + last)}
    )
    asktell.run(opt, curves={"c": "out"}, **how)
    assert states(opt)[:3] == ["complete", "failed", "complete"]
    assert opt.trials[2].index == 1
    assert opt.trials[0].value == 0.25
    assert "extrapolated" in opt.trials[1].reason
    assert opt.trials[1].measured["c"].at.tolist() == [0, 1]


def test_a_running_trials_result_keeps_its_name_when_the_objective_changes():
    opt = ALTOptimizer((0, 1), objective_label="yield", storage="c.db")

    def simulate(x):
        if len(opt.trials) == 2:
            ALTOptimizer.load("c.db").reconfigure(objectives={"cost": "min"})
        return {"objective": 50, "cost": 3}

    with pytest.raises(RunError, match="now optimizes cost"):
        asktell.run(opt, simulate)
    assert [t.value for t in opt.trials[:2]] == [3, 3]
