"""Every client of a campaign of several variables."""

import csv
from pathlib import Path

import pytest

import asktell as package
from asktell import ALTOptimizer, Choice, InvalidArgumentError
from tests.support import asktell, asktell_json, drive, points


@pytest.fixture
def rig():
    variables = ["bath temp 20..80 °C", "x 1..8 step 1", "catalyst: Raney Ni,Pd"]
    options = [word for each in variables for word in ("--variable", each)]
    asktell("init", "rig.db", *options, "--constraint", "stress <= 250", "--maximize")
    return ALTOptimizer.load("rig.db")


def simulate(x):
    stress = 4 * x["bath temp"]
    return (1, stress) if stress > 250 else x["bath temp"] - x["x"] + 20 * (x["catalyst"] == "Pd")


def test_the_commands(rig):
    asked = dict(line.split("=") for line in asktell("ask", "rig.db").stdout.splitlines())
    assert asked == {name: f"{v}".removesuffix(".0") for name, v in rig.pending[0].x.items()}
    asktell("tell", "rig.db", "stress=200", "objective=1", "--x", "x=2")
    assert rig.trials[0].x["x"] == 2
    drive(rig, simulate)
    advice = asktell_json("recommend", "rig.db")
    assert advice["x"] == pytest.approx({"bath temp": 62.5, "x": 1, "catalyst": "Pd"}, abs=0.1)
    assert advice["at_ends"] == {"x": "lower"}
    status = asktell("status", "rig.db").stdout
    assert "lower end of x" in status and "Importance bath temp" in " ".join(status.split())
    assert sum(asktell_json("status", "rig.db")["importance"].values()) == pytest.approx(1)
    assert "catalyst = Pd" in asktell("list", "rig.db").stdout
    asktell("report", "rig.db", "--pair", "catalyst", "Bath Temp")
    assert "Importance" in Path("report.html").read_text()
    assert "two of the variables" in asktell("plot", "rig.db", "--pair", "x", "y", status=1).stderr


def test_the_loop_takes_the_point_really_used(rig):
    asktell("loop", "rig.db", input="x bath temp = 41, catalyst=Raney Ni\nx x=3\n200\n7\n")
    assert rig.trials[0].x == {"bath temp": 41, "x": 3, "catalyst": "Raney Ni"}


def test_the_round_trip_through_a_sheet(rig):
    rig.ask_batch(3)
    header, *rows = csv.reader(asktell("export", "rig.db", "--by-stage").stdout.splitlines())
    assert header[:6] == ["id", "bath temp", "x", "catalyst", "stress", "objective"]
    lines = [[*header[:6], "x used"], *([*row[:4], 200, row[0], ""] for row in rows)]
    lines[1][6], lines[2][0] = 8, ""
    lines.append(["", 30, 2, "pd", 120, 9, ""])
    text = "\n".join(",".join(map(str, line)) for line in lines)
    assert "3 answered, 1 added" in asktell("import", "rig.db", "-", input=text).stderr
    assert "4 already there" in asktell("import", "rig.db", "-", input=text).stderr
    assert [t.value for t in rig.trials] == [1, 2, 3, 9] and rig.trials[0].x["x"] == 8
    asktell("export", "rig.db", "-o", "all.csv")
    ALTOptimizer(variables=rig.settings.variables, constraints=["stress <= 250"], storage="new.db")
    asktell("import", "new.db", "all.csv")
    assert points(ALTOptimizer.load("new.db")) == points(rig)


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (",30,,Pd", "column x: it is blank"),
        (",30,9,Pd", "column x: x = 9 is outside"),
        (",30,2,Fe", "column catalyst: catalyst = 'Fe' is not one of"),
        ("1,50,8,", "column x: trial 1 is at x ="),
    ],
)
def test_a_bad_value_in_a_sheet_is_named(rig, row, complaint):
    rig.ask()
    text = f"id,bath temp,x,catalyst,index,value\n{row},2,1"
    assert complaint in asktell("import", "rig.db", "-", input=text, status=1).stderr


def test_run_fills_in_each_name_and_misses_none(rig):
    rig.reconfigure(max_trials=6)
    command = ["sh", "-c", 'echo "$0|$1|$2" >>seen; echo 2 $1', "{bath temp}", "{x}", "{catalyst}"]
    assert "{catalyst}" in asktell("run", "rig.db", "--", *command[:-1], status=1).stderr
    asktell("run", "rig.db", "--workers", 2, "--", *command)
    seen = (line.split("|") for line in Path("seen").read_text().splitlines())
    assert {(float(a), int(b), c) for a, b, c in seen} == {tuple(x.values()) for x in points(rig)}
    with pytest.raises(InvalidArgumentError, match="several variables"):
        package.run(ALTOptimizer(variables={"a": (0, 1), "b": (0, 1)}), ["echo", "{x}"])


@pytest.mark.slow
@pytest.mark.parametrize("result", [None, (1, 1.0), ("ok", False), 1e300, "none yet"])
def test_a_picture_can_be_drawn_whatever_happened(result):
    variables = {"$a$": (0, 1), "b": Choice(["$", "\\"])} | {f"c{k}": (1, 2) for k in range(5)}
    opt = ALTOptimizer(variables=variables, constraints=["g <= 0", "ok"], max_trials=3)
    if result != "none yet":
        drive(opt, lambda x: result)
    figure = package.plot(opt, "search.png")
    labels = {axes.get_xlabel() for axes in figure.axes}
    assert labels >= {r"\$a\$", "b", "c4", "trial"}
