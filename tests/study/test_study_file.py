"""The study file gives the same settings as the constructor and the flags."""

from pathlib import Path

import pytest

import asktell as package
from asktell import ALTOptimizer, Choice, Match, Objective, SettingsMismatchError, Variable
from tests.study.support import beam, is_measured_correctly, write_beam
from tests.support import asktell, asktell_json, points


def test_run_creates_the_campaign_and_then_resumes_it(storage):
    write_beam(top=f"storage = '{storage}'")
    asktell("run", "study.toml")
    write_beam(("max_trials = 4", "max_trials = 6"), top=f"storage = '{storage}'")
    asktell("run", "study.toml")
    trials = ALTOptimizer.load(storage).trials
    assert len(trials) == 6
    assert trials[0].x == {"width": 30, "height": 50}
    assert all(map(is_measured_correctly, trials))


def test_it_gives_the_settings_that_the_constructor_does():
    write_beam()
    same = ALTOptimizer(
        variables={"width": Variable(10, 60, unit="mm"), "height": Variable(20, 80, unit="mm")},
        constraints=["stress <= 250 MPa"],
        objectives={"mass": Objective("min", unit="kg")},
        start={"width": 30, "height": 50},
        max_trials=4,
    )
    assert beam().settings == same.settings


def test_paths_are_relative_to_the_file():
    write_beam(folder="elsewhere")
    asktell("run", "elsewhere/study.toml")
    assert [path.name for path in Path().iterdir()] == ["elsewhere"]
    assert len(asktell_json("trials", "elsewhere/study.toml")) == 4


@pytest.mark.parametrize("words", [["status"], ["tell", "mass=1"], ["release", 1]])
def test_a_command_about_earlier_trials_creates_no_campaign(words):
    write_beam()
    error = asktell(words[0], "study.toml", *words[1:], status=1).stderr
    assert "asktell init study.toml" in error
    assert not Path("study.db").exists()
    asktell("init", "study.toml")
    asktell("status", "study.toml")


def test_python_runs_the_simulator_of_its_file():
    write_beam()
    assert is_measured_correctly(package.run(beam()))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_trials", "max_trails", ["max_trails", "mean max_trials?"]),
        ("range = [10", "rnage = [10", ["variables.width.rnage", "mean range?"]),
        ("template =", "tempalte =", ["run.tempalte", "mean template?"]),
        ("column =", "colunm =", ["outputs.stress.colunm", "mean column?"]),
        ("[outputs]", "[output]", ["output", "mean outputs?"]),
        ("[10, 60]", "[60, 10]", ["variables.width"]),
        ("start = 30", "start = 300", ["width", "300"]),
        ("max_trials = 4", 'max_trials = "__import__(1)"', ["max_trials"]),
        ("stress = {", "stres = {", ["where stress is", "outputs.stres"]),
        ('"case"', '"cases"', ["cases"]),
        ("height = {", "heigth = {", ["heigth"]),
        ("'^Mass: (\\S+)'", '"^Mass: (\\S+)"', ["line", "single quotes"]),
    ],
)
def test_a_mistake_is_named_before_anything_is_created(old, new, words):
    write_beam((old, new))
    error = asktell("run", "study.toml", status=1).stderr
    assert [word for word in words if word not in error] == []
    assert sorted(path.name for path in Path().iterdir()) == ["case", "study.toml"]


def test_an_edited_problem_is_refused_until_it_is_applied():
    write_beam()
    asktell("run", "study.toml")
    write_beam(("<= 250", "<= 50"), ("max_trials = 4", ""))
    assert "asktell reconfigure study.toml" in asktell("status", "study.toml", status=1).stderr
    with pytest.raises(SettingsMismatchError):
        beam()
    asktell("reconfigure", "study.toml")
    assert beam().trials[0].index == 1
    assert beam().settings.max_trials is None


def test_data_to_match_come_from_a_file():
    Path("data.csv").write_text("n,x,p,patch\n1,0,5,wing\n2,0,9,body\n3,1,7,wing\n")
    Path("study.toml").write_text(
        "bounds = [0, 1]\n[match]\n"
        'cp = { file = "data.csv", column = "p", at = "x", sd = "2%", where = { patch = "wing" } }'
    )
    assert beam().settings.match["cp"] == Match([5, 7], at=[0, 1], sd="2%")


MIXED = {
    "k": Variable(1e-3, 1, log=True, prior=(0.1, 2)),
    "n": Variable(1, 9, step=2),
    'say "so"': Choice({"a\\b": {"size": 1}, "it's": {"size": 3}, "c": {"size": 4}}),
    "dose": Variable(0, 1, when="n > 3"),
    "rig": Choice([1, 2], given=True),
}


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": (0, 2), "n_constraints": 2, "method": "alt", "r": 3, "maximize": True},
        {"bounds": (1, 9), "log": True, "start": 2, "x_label": "T", "x_unit": "°C", "noise": 0.1},
        {"variables": MIXED, "require": ["k * n < 4"], "match": {"y": Match([1, 2], sd="2%")}},
        {
            "variables": {"a": (0, 1)},
            "constraints": ["6 <= pH < 8", "sealed"],
            "objectives": {"cost": Objective("min", unit="€"), "yield": "max"},
        },
        {"candidates": [{"salt": "NaCl", "mM": 5}, {"salt": "KCl", "mM": 7.5}], "name": "b"},
        {
            "bounds": (0, 1),
            "match": {
                "u": Match([1, float("nan"), 2, 4, 5], at=range(5), robust=True),
                "v": Match(3, sd=1),
            },
        },
    ],
)
def test_config_prints_a_file_that_gives_the_same_settings(settings):
    original = ALTOptimizer(**settings, storage="first.db")
    text = asktell("config", "first.db").stdout
    Path("study.toml").write_text(text.replace("first.db", "second.db"), "utf-8")
    assert beam().settings == original.settings
    assert beam().name == original.name


def test_config_and_then_run_gives_the_same_campaign():
    write_beam()
    asktell("run", "study.toml")
    Path("again.toml").write_text(asktell("config", "study.db").stdout.replace("study.db", "b.db"))
    asktell("run", "again.toml")
    again = ALTOptimizer.load("b.db")
    assert points(again) == points(beam())
    assert all(map(is_measured_correctly, again.trials))


def test_no_password_is_printed_or_stored(server):
    url = server.new_database()
    write_beam(top=f"storage = '{url}'")
    asktell("run", "study.toml")
    asktell("report", url, "-o", "report.html")
    assert "s3cret" not in asktell("config", "study.toml").stdout
    assert "s3cret" not in Path("report.html").read_text("utf-8")
