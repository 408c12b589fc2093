"""Importing an export changes nothing in its own campaign, and reproduces it in a twin.

Each history below adds trials to a campaign, and returns the settings to change afterwards.
"""

import math
from pathlib import Path

import numpy as np
import pytest

from asktell import ALTOptimizer, Choice, Variable, run
from tests.combined.user import contents
from tests.support import asktell

pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")


def other_data(opt):
    opt.add(0.1, {"y": 1, "c": 2})
    opt.reconfigure(match={"c": 3})
    opt.add(0.2, {"c": 2, "misfit": 7})
    return {"match": {"c": 4}}


def other_objectives(opt):
    opt.add(0.1, {"y": 2, "z": 3})
    opt.add(0.2, 5)
    return {"objectives": {"z": "min", "y": "max"}}


def only_extra_outputs(opt):
    opt.add(0.1, 2)
    return {"match": {"c": 4}}


def short_curves_and_replicates(opt):
    opt.add(0.1, {"y": 1, "trace": np.array([1.0, -2, 9]), "c": [1, 2]})
    opt.add(0.2, {"y": 1, "trace": [1.0, -2, 9], "c": np.array([1, math.nan])})
    return {"match": {"c": [1, 3]}}


def a_limit_that_held_and_is_dropped(opt):
    opt.reconfigure(constraints=["stress <= 200"])
    opt.add(0.1, "y", 0.1 + 0.2)
    opt.add(0.2, "stress", math.nan)
    return {"constraints": ["flow >= 2"]}


def failures(opt):
    opt.ask()
    opt.fail(reason="-crashed")
    opt.add(0.2, {"y": math.inf, "z": 1}, note=" none\t")
    return {}


def a_method_that_takes_no_bounds(opt):
    opt.add(0.1, "<5")
    return {"method": "alt"}


@pytest.mark.parametrize("options", ["-o e.csv", "-o e.xlsx --by-stage"])
@pytest.mark.parametrize(
    "history",
    [
        other_data,
        other_objectives,
        only_extra_outputs,
        short_curves_and_replicates,
        a_limit_that_held_and_is_dropped,
        failures,
        a_method_that_takes_no_bounds,
    ],
)
def test_nothing_is_lost_or_changed(history, options):
    opt = ALTOptimizer((0, 1), objective_label="y", storage="own.db")
    twin = ALTOptimizer((0, 1), objective_label="y", storage="twin.db")
    changes = history(opt)
    for each in (opt, twin):
        each.reconfigure(**changes)
    events = opt.history
    file = options.split()[1]
    asktell("export", "own.db", *options.split())
    assert "Warning" not in asktell("import", "own.db", file).stderr
    assert opt.history == events
    for _ in range(2):
        asktell("import", "twin.db", file)
    assert contents(twin.trials) == contents(opt.trials)
    assert [trial.reason for trial in twin.trials] == [trial.reason for trial in opt.trials]
    for each in (opt, twin):
        each.reconfigure(constraints=["stress <= 250"])
    assert contents(twin.trials) == contents(opt.trials)


def test_a_crash_after_the_last_value_stays_a_failure():
    opt, twin = (ALTOptimizer((0, 1), max_trials=1, storage=name) for name in ("a.db", "b.db"))
    opt.reconfigure(constraints=["g <= 1"])
    stages = [["sh", "-c", "echo g = 0; echo objective = 2", "{x}"], ["false"]]
    run(opt, stages=stages, give_up_after=0)
    for each in (opt, twin):
        each.reconfigure(constraints=[], objectives={"g": "min"})
    asktell("export", "a.db", "-o", "e.csv")
    asktell("import", "b.db", "e.csv")
    assert [(trial.state, trial.measured) for trial in twin.trials] == [("failed", {"g": 0})]


def test_a_variable_that_did_not_exist_then_stays_blank():
    variables = {"on": Choice([True, False]), "rpm": Variable(0, 9, when="on")}
    opt = ALTOptimizer(variables=variables, storage="a.db")
    opt.add({"on": False}, 1)
    opt.add({"on": True, "rpm": 0}, 2)
    opt.reconfigure(variables=variables | {"rpm": Variable(0, 9)})
    twin = ALTOptimizer(variables=opt.settings.variables, storage="b.db")
    asktell("export", "a.db", "-o", "e.csv")
    assert "--outside" in asktell("import", "b.db", "e.csv", status=1).stderr
    asktell("import", "b.db", "e.csv", "--outside")
    assert contents(twin.trials) == contents(opt.trials)
    assert [trial.outside for trial in twin.trials] == [True, False]


def test_a_short_curve_stays_one_in_a_row_that_was_edited():
    ALTOptimizer((0, 1), storage="a.db").add(0.1, {"objective": 1, "trace": np.array([-1.0, 2])})
    twin = ALTOptimizer((0, 1), storage="b.db")
    Path("e.csv").write_text(asktell("export", "a.db").stdout.replace("complete", "done"))
    asktell("import", "b.db", "e.csv")
    assert twin.best.measured["trace"] == [-1, 2]


def test_damaged_details_are_refused():
    opt = ALTOptimizer((0, 1), storage="c.db")
    opt.add(0.1, {"objective": 1, "trace": np.ones(2)})
    Path("e.csv").write_text(asktell("export", "c.db").stdout.replace('""curves""', "curves"))
    assert "asktell details: it is damaged" in asktell("import", "c.db", "e.csv", status=1).stderr
