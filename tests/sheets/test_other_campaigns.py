"""An export, imported into a campaign that has other limits or other stages."""

from functools import cache
from pathlib import Path

import pytest

from tests.sheets.support import call, lab, load

pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")
LIMITS = ["pressure <= 5 bar", "purity >= 95%"]
# The header, and the end of a row, of an export that does not describe its campaign.
OLD = "id,x,{},state,reason,asked_at,finished_at\n"
TAIL = ",complete,,2026-01-01T10:00:00+00:00,2026-01-01T11:00:00+00:00\n"


@cache
def _exported(options, by_name):
    source = lab("source.db", constraints=LIMITS)
    source.add(30, "yield", 70)
    source.add(35, "pressure", 5.5)
    source.add(36, "purity", 93)
    source.fail(source.ask_batch(1)[0], "it broke")
    if by_name:
        source.add(40, {"pressure": 4.5, "purity": 97, "yield": 80, "minutes": 50, "dry": True})
        source.add(
            45, {"pressure": 3, "purity": 99, "yield": 60, "minutes": 20, "ID": 7}, note="-a"
        )
    name = "out.xlsx" if "xlsx" in options else "out.csv"
    call("export", "source.db", "-o", name, *options.split())
    return source.copy(), Path(name).read_bytes()


def exported(options="", *, by_name=True):
    """Return a copy of a campaign and its export. With `by_name`, it has extra outputs too."""
    source, data = _exported(options, by_name)
    return source.copy(), data


def statuses(opt):
    return [(t.x, t.state, t.index, t.value, t.note) for t in opt.trials]


@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("options", ["", "--by-stage", "--format xlsx"])
@pytest.mark.parametrize(
    "constraints",
    [
        LIMITS,
        ["pressure <= 4", "purity >= 95"],
        ["pressure <= 6", "purity >= 90"],
        ["purity >= 95", "pressure <= 5"],
        [*LIMITS, "minutes <= 30", "dry"],
        [],
    ],
)
def test_it_is_judged_as_reconfiguring_would(constraints, options, by_name):
    source, data = exported(options, by_name=by_name)
    opt = lab(constraints=constraints)
    load(data)
    assert "0 answered, 0 added" in load(data)
    source.reconfigure(constraints=constraints)
    assert statuses(opt) == statuses(source)
    for old, new in zip(source.trials, opt.trials, strict=True):
        assert old.measured.items() <= new.measured.items()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"constraints": ["pressure <= 70 psi"]}, ["bar", "psi"]),
        ({"constraints": ["purity >= 0.95"]}, ["95%", "0.95"]),
        ({"objective_unit": "g"}, ["%", "in g"]),
        ({"objective_label": "cost"}, ["yield", "cost"]),
        ({"x_unit": "°F"}, ["°C", "°F"]),
        ({"x_label": "speed", "x_unit": ""}, ["temperature", "speed"]),
    ],
)
def test_other_quantities_are_refused(changes, words):
    opt = lab(**changes)
    _, data = exported()
    said = load(data, status=1)
    assert all(word in said for word in words)
    assert opt.trials == []


def test_another_campaigns_trial_at_the_same_point_is_no_correction():
    source = lab("source.db")
    opt = lab()
    for each, value in ((source, 50), (opt, 60)):
        each.ask()
        each.tell("yield", value)
    load(call("export", "source.db"))
    assert [trial.value for trial in opt.trials] == [60, 50]


def test_stages_that_are_named_as_an_exports_own_columns():
    constraints = ["campaign <= 1", "note <= 1", "status <= 1"]
    source = lab("source.db", constraints=constraints)
    opt = lab(constraints=constraints)
    source.add(30, {"campaign": 0, "note": 1, "status": 2}, note="odd")
    load(call("export", "source.db"))
    assert statuses(opt) == statuses(source)


def test_what_an_export_says_can_be_ignored():
    opt = lab(constraints=LIMITS, objective_label="conversion")
    source, data = exported()
    load(data, "--column=campaign=")
    assert statuses(opt) == statuses(source)


def test_an_export_of_a_released_version_is_read_without_a_description():
    opt = lab(constraints=["purity >= 95", "pressure <= 6", "colour <= 3"])
    by_stage = OLD.format("pressure,purity,objective") + f"1,30,ok,93,{TAIL}2,35,5.5,,{TAIL}"
    said = load(by_stage + f"3,40,ok,ok,70{TAIL}")
    assert "does not say which limits" in said
    assert "cannot be judged" in said
    assert [(t.state, t.index) for t in opt.trials] == [("complete", 1), *[("unknown", None)] * 2]
    assert "satisfies it" in load(OLD.format("index,value") + f"1,50,3,2{TAIL}", status=1)
    assert "does not say which limits" in load(OLD.format("index,value") + f"1,50,3,70{TAIL}")
