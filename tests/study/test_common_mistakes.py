"""The usual mistakes in a study file are named, with what to write instead."""

from pathlib import Path

import pytest

from tests.study.support import STUDY, beam, write_beam
from tests.support import asktell

COMMAND = next(line for line in STUDY.splitlines() if line.startswith("command"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_trials = 4", "workers = 4", "Move it under [run]"),
        ("[run]", "seed = 3\n[run]", "move it above the first [heading]"),
        ("[run]", "[run]\nseed = 3", "move it above the first [heading]"),
        ("[outputs]", "[outputs]\nworkers = 3", "move it under [run]"),
        ("[run]", 'steel = ["S235", "S355"]\n[run]', "write { choices = [...] }"),
        (COMMAND, 'command = "mesh && solve"', "has &&, but no shell is involved"),
        (COMMAND, 'command = "solve >log"', "has >log, but no shell is involved"),
        (COMMAND, "", "no run.command"),
        ("[run]", "[run]\nresult = 'out'", "study.toml: run.result does not go with [outputs]"),
    ],
)
def test_a_mistake_comes_with_its_remedy(old, new, words):
    write_beam((old, new))
    assert words in asktell("run", "study.toml", status=1).stderr
    assert not Path("study.db").exists()


def test_a_path_may_begin_at_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    write_beam(('"case"', '"~/case"'))
    asktell("ask", "study.toml", "--fill", 1, "--folders", "runs")
    assert Path("runs/trial-1/beam.py").exists()


def test_a_spent_budget_is_raised_where_it_was_set():
    write_beam()
    asktell("run", "study.toml")
    assert "Raise max_trials in the study file" in asktell("status", "study.toml").stdout
    assert "a larger --max-trials" in asktell("status", "study.db").stdout


@pytest.mark.parametrize("command", ["run", "ask"])
def test_fixing_one_variable_by_a_flag_keeps_the_others_of_the_file(command):
    write_beam(
        ("[run]", "length = [1, 2]\n[run]\nfixed = { Width = 20, height = 70 }"),
        ('"beam.py"', '"beam.py", "{length}"'),
    )
    asktell(command, "study.toml", "--fixed", "width=25")
    assert {(each.x["width"], each.x["height"]) for each in beam().trials} == {(25, 70)}


def test_a_command_says_what_an_edited_file_changes():
    write_beam()
    asktell("init", "study.toml")
    write_beam(("max_trials = 4", "max_trials = 2"))
    assert "study.toml changes max_trials: 4 -> 2" in asktell("status", "study.toml").stderr
    assert not asktell("status", "study.toml").stderr
