"""--start and --scope, and what status and the report say of limits and local optima."""

import re
from pathlib import Path

import pytest

from asktell import ALTOptimizer
from asktell._search import Activity, Search
from tests.campaign.test_start import descend
from tests.support import asktell, asktell_json

BEAM = ["--variable", "width 10..60 mm", "--variable", "metal Al,Ti", "--variable", "ribs yes/no"]


def start():
    return ALTOptimizer.load("c.db").settings.start


def test_a_start_is_typed_by_name_and_shown_whole():
    words = ["--start", "width=12,5 mm", "--start", "ribs=no", "--scope", "local"]
    said = asktell("init", "c.db", *BEAM, *words).stderr
    assert "start: width = 12.5 mm, metal = Al, ribs = False" in said
    assert "scope: local" in said
    asktell("reconfigure", "c.db", "--start", "metal=Ti", "--scope", "global")
    settings = asktell_json("status", "c.db")["settings"]
    assert settings["start"] == {"width": 35, "metal": "Ti", "ribs": True}
    assert settings["scope"] == "global"
    asktell("reconfigure", "c.db", "--no-start")
    assert start() is None


def test_with_bounds_a_start_is_a_bare_value():
    asktell("init", "c.db", "--bounds", -5, 5, "--start", -2)
    assert start() == -2
    asktell("reconfigure", "c.db", "--start", "x=3")
    assert start() == 3
    asktell("init", "c.db", "--bounds", -5, 5, "--x-label", "heat", "--start", "heat=4")
    assert start() == 4


def test_a_start_among_candidates():
    Path("list.csv").write_text("salt,n\nA,1\nB,3\n")
    asktell("init", "c.db", "--candidates", "list.csv", "--start", "n=3")
    assert start() == {"salt": "B", "n": 3}


@pytest.mark.parametrize(
    ("word", "status", "words"),
    [("widht=20", 1, "Did you mean 'width'"), ("20", 2, "NAME=VALUE"), ("width=99", 1, "outside")],
)
def test_a_wrong_start_creates_nothing(word, status, words):
    assert words in asktell("init", "c.db", *BEAM, "--start", word, status=status).stderr
    assert not Path("c.db").exists()


def test_status_and_the_report_show_margins_and_sensitivities(monkeypatch):
    activities = [Activity(False, 0.0), Activity(True, 0.25)]
    monkeypatch.setattr(Search, "activities", lambda search, place: activities)
    limits = ["flow >= 2", "stress <= 250 MPa"]
    opt = ALTOptimizer((0, 9), constraints=limits, objective_label="mass", storage="c.db")
    opt.add(5, {"flow": 5, "stress": 249.5, "mass": 1})
    text = asktell("status", "c.db").stdout
    assert "249.5 MPa, margin 0.5 MPa. Active: relaxing it gains 0.25 in mass per MPa" in text
    assert "flow >= 2: 5, margin 3" in text
    stress = asktell_json("status", "c.db")["recommendation"]["constraints"]["stress"]
    assert stress["margin"] == 0.5
    assert stress["sensitivity"] == 0.25
    asktell("report", "c.db", "-o", "report.html")
    cells = "<td>0.5 MPa</td><td>yes</td><td>0.25 in mass per MPa</td>"
    assert cells in Path("report.html").read_text("utf-8")


def test_the_start_is_asked_first_and_listed_with_its_rule():
    asktell("init", "c.db", "--bounds", 0, 10, "--start", 1.25)
    assert asktell("ask", "c.db").stdout == "1.25\n"
    assert asktell_json("trials", "c.db")[0]["rule"] == "start"


def test_status_says_when_the_descent_ended_and_how_to_carry_on():
    opt = descend(storage="c.db")
    assert re.search("converged: .*local optimum.*scope global", asktell("status", "c.db").stdout)
    asktell("reconfigure", "c.db", "--scope", "global")
    since = asktell_json("status", "c.db")["locally_optimal_since"]
    assert since in [trial.id for trial in opt.trials]
    text = asktell("status", "c.db").stdout
    assert f"since trial {since}. Further trials only look for another optimum" in text
    assert "scope local" in text
