"""Conditions, context variables and candidates in the command, sheets, the runner and plots."""

import csv
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from asktell import ALTOptimizer, Choice, Variable, plot
from tests.support import asktell, asktell_json, drive, points

VARIABLES = [
    "T 20..80 °C",
    "t 1..9 h step 1",
    "metal CO,Co",
    "stirred yes/no",
    "rpm 100..900 when stirred",
    "humidity 20..90 % given",
]


def rig(storage="c.db"):
    """Create a campaign with every kind of variable by the command, and return its optimizer."""
    asktell(
        "init", storage, *(f"--variable={each}" for each in VARIABLES), "--require", "T * t <= 400"
    )
    return ALTOptimizer.load(storage)


def test_the_command_sets_up_asks_and_advises():
    opt = rig()
    assert opt.settings.variables["rpm"] == Variable(100, 900, when="stirred")
    assert opt.settings.variables["humidity"] == Variable(20, 90, unit="%", given=True)
    assert "--fixed humidity=VALUE" in asktell("ask", "c.db", status=1).stderr
    batch = asktell_json("ask", "c.db", "--batch", 12, "--fixed", "humidity=41", "--same", "metal")
    assert len({(each["x"]["metal"], each["x"]["humidity"]) for each in batch}) == 1
    assert {(each["x"]["stirred"], each["x"]["rpm"] is None) for each in batch} == {
        (True, False),
        (False, True),
    }
    asktell("add", "c.db", "t=2", "T=30", "metal=Co", "stirred=no", "humidity=50", "1.5")
    assert opt.best.x == {
        "T": 30,
        "t": 2,
        "metal": "Co",
        "stirred": False,
        "rpm": None,
        "humidity": 50,
    }
    assert asktell_json("recommend", "c.db", "--fixed", "humidity=60")["x"]["humidity"] == 60
    assert re.search(
        r"T +30 +°C.*\n +t +2 +h.*\n +metal +Co *\n +stirred +False",
        asktell("status", "c.db").stdout,
    )
    for command in ("trials", "history", "list", "report"):
        asktell(command, "c.db")
    assert asktell_json("status", "c.db")["settings"]["variables"]["rpm"]["when"] == "stirred"


def test_categories_that_look_like_keywords_stay_categories():
    asktell(
        "init",
        "c.db",
        "--variable",
        "a true,false",
        "--variable",
        "b yes,when dry,given",
        "--variable",
        "c 1..2 when a",
    )
    opt = ALTOptimizer.load("c.db")
    assert opt.settings.variables["b"] == Choice(["yes", "when dry", "given"])
    assert {(t.x["a"], t.x["c"] is None) for t in opt.ask_batch(8)} == {
        ("true", False),
        ("false", True),
    }


def test_the_loop_asks_for_the_context_variables():
    opt = rig()
    asktell("loop", "c.db", input="95\n41\n1.5\n\n2.5\nquit\n")
    assert [(t.x["humidity"], t.value) for t in opt.trials] == [(41, 1.5), (41, 2.5)]


@pytest.mark.parametrize("name", ["batch.csv", "batch.xlsx"])
def test_an_exported_sheet_can_be_filled_in_and_imported(name):
    opt = rig()
    asked = [t.x for t in opt.ask_batch(12, fixed={"humidity": 41})]
    asktell("export", "c.db", "--by-stage", "-o", name)
    if name.endswith("csv"):
        rows = list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))
        lines = [
            ",".join(rows[0]),
            *(",".join((r | {"objective": r["id"]}).values()) for r in rows),
        ]
        Path(name).write_text("\n".join(lines))
    else:
        book = openpyxl.load_workbook(name)
        for row in list(book.active.rows)[1:]:
            row[7].value = row[0].value
        book.save(name)
    assert "12 answered" in asktell("import", "c.db", name).stderr
    assert (points(opt), opt.best.id) == (asked, 1)
    other = rig("other.db")
    asktell("export", "c.db", "-o", name)
    for _ in range(2):
        asktell("import", "other.db", name)
    assert points(other) == asked


def test_a_labs_own_sheet_keeps_case_switches_and_blanks():
    opt = rig()
    Path("in.csv").write_text(
        "t (h);T (°C);Metal;Stirred;RPM;Humidity;objective\n"
        "2;30;Co;no;-;50;1\n2;30;CO;No;0;50;2\n3;40;CO;YES;300;50;3\n"
    )
    for _ in range(2):
        asktell("import", "c.db", "in.csv")
    assert [tuple(x.values())[:5] for x in points(opt)] == [
        (30, 2, "Co", False, None),
        (30, 2, "CO", False, None),
        (40, 3, "CO", True, 300),
    ]
    Path("in.csv").write_text("t,T,metal,stirred,rpm,humidity,objective\n2,30,co,no,,50,1\n")
    assert (
        "row 2, column metal: 'co' may mean" in asktell("import", "c.db", "in.csv", status=1).stderr
    )


def test_the_runner_passes_switches_and_blanks():
    opt = rig()
    opt.reconfigure(max_trials=8)
    Path("sim.py").write_text(
        "import os, sys\nT, t, metal, on, rpm = sys.argv[1:]\n"
        "assert (on, bool(rpm)) in (('True', True), ('False', False))\n"
        "assert (os.environ['ASKTELL_T'], os.environ['ASKTELL_t']) == (T, t)\n"
        "print(float(rpm or 0))\n"
    )
    placeholders = ["{T}", "{t}", "{metal}", "{stirred}", "{rpm:.0f}"]
    asktell(
        "run", "c.db", "--fixed", "humidity=41", "--", sys.executable, "-S", "sim.py", *placeholders
    )
    assert [t.value for t in opt.trials] == [t.x["rpm"] or 0 for t in opt.trials]
    assert {t.x["stirred"] for t in opt.trials} == {True, False}


@pytest.mark.parametrize(
    ("placeholders", "trials"), [(["{alloy}"], 2), (["{Ni}", "{Cr}"], 2), (["{Ni}"], 0)]
)
def test_a_simulator_gets_a_candidates_label_or_its_other_columns(placeholders, trials):
    rows = [{"alloy": "A", "Ni": 8, "Cr": 18}, {"alloy": "B", "Ni": 9, "Cr": 17}]
    opt = ALTOptimizer(candidates=rows, storage="c.db")
    asktell("run", "c.db", "--", "sh", "-c", "echo 1", *placeholders, status=0 if trials else 1)
    assert len(opt.trials) == trials


ALLOYS = """Our stock

alloy;Ni (%);coated;additive
007;12,5;TRUE;none
1a;14;FALSE;Na
1b;9,25;false;Na
"""


def test_candidates_come_from_a_sheet():
    Path("stock.csv").write_text(ALLOYS)
    for _ in range(2):
        asktell("init", "c.db", "--candidates", "stock.csv")
    opt = ALTOptimizer.load("c.db")
    assert opt.settings.candidates[0] == {
        "alloy": "007",
        "Ni": 12.5,
        "coated": True,
        "additive": "none",
    }
    assert opt.settings.variables["Ni"].unit == "%"
    drive(opt, lambda x: x["Ni"])
    assert "every candidate has been tried" in asktell("ask", "c.db", status=3).stderr
    book = openpyxl.Workbook()
    for row in (["alloy", "Ni", "coated", "additive"], ["new", 30, True, "K"]):
        book.active.append(row)
    book.save("more.xlsx")
    asktell("reconfigure", "c.db", "--candidates", "more.xlsx")
    assert asktell_json("status", "c.db")["candidates_left"] == 1
    assert opt.ask() == {"alloy": "new", "Ni": 30, "coated": True, "additive": "K"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,n.d.\n4,5\n", "column 'b': row 3 has 'n.d.' among numbers"),
        ("a,b\n1,2\n3,\n", "candidate 2 has no value for b"),
        ("a;b\n1;2 bar\n3;4 kPa\n", "nothing is converted"),
        ("a,a\n1,2\n", "column 2 needs a title of its own"),
        ("1,2\n3,4\n5,6\n", "row of titles"),
        ("a,b\n1,2\n3,4,5\n", "row 3 has a cell with no title"),
    ],
)
def test_an_unclear_list_is_refused(text, message):
    Path("stock.csv").write_text(text)
    assert message in asktell("init", "c.db", "--candidates", "stock.csv", status=1).stderr


def test_descriptors_come_from_a_sheet_and_survive_a_reconfigure():
    Path("l.csv").write_text(
        ",smiles,name,cone,pKa\n0,PC,C,3,1e-9\n1,CC,B,2,2e-9\n2,OC,A,1.5,4e-9\n3,N,D,,\n"
    )
    ligand = ["--variable", "ligand A,B,C"]
    asktell("init", "c.db", *ligand, "--variable", "t 0..1", "--descriptors", "ligand=l.csv")
    asktell("reconfigure", "c.db", *ligand, "--variable", "t 0..2")
    expected = {
        "A": {"cone": 1.5, "pKa": 4e-9},
        "B": {"cone": 2, "pKa": 2e-9},
        "C": {"cone": 3, "pKa": 1e-9},
    }
    assert ALTOptimizer.load("c.db").settings.variables["ligand"] == Choice(expected)
    failed = asktell(
        "init", "d.db", "--variable", "ligand A,E", "--descriptors", "ligand=l.csv", status=1
    )
    assert "no row describes 'E'" in failed.stderr


def test_plots_leave_out_what_may_not_be_asked():
    opt = ALTOptimizer(
        variables=dict.fromkeys("abc", (0, 100)),
        require=["a + b + c == 100", "a <= 60"],
        max_trials=10,
    )
    figure = plot(
        drive(opt, lambda x: (x["a"] - 30) ** 2 + (x["b"] - 20) ** 2), "p.png", pair=["a", "b"]
    )
    axes = next(a for a in figure.axes if a.get_title("left").startswith("Predicted"))
    mesh = axes.collections[0]
    corners = mesh.get_coordinates()
    a, b = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    shown = ~np.ma.getmaskarray(mesh.get_array())
    assert shown[(a + b < 99) & (a < 59)].all()
    assert not shown[(a + b > 101) | (a > 61)].any()


@pytest.mark.parametrize("settings", [{}, {"objectives": {"objective 1": "min", "g": "max"}}])
def test_every_kind_of_variable_is_drawn(settings):
    variables = {
        "on": Choice([True, False]),
        "rpm": Variable(1, 9, when="on"),
        "s": Choice({"p": [1], "q": [2]}, when="not on"),
    }
    opt = ALTOptimizer(
        variables=variables, candidates=[{"k": 0.1}, {"k": 0.5}, {"k": 0.7}], **settings
    )
    for trial in opt.ask_batch(10):
        value = trial.x["k"] + (trial.x["rpm"] or 3)
        opt.tell({"objective 1": value, "g": value} if settings else value, trial=trial)
    assert {"on", "rpm", "s", "k"} <= {
        text for a in plot(opt, "p.png").axes for text in (a.get_xlabel(), a.get_ylabel())
    }
