"""A paste or an upload that is older than the table, or laid out otherwise, loses no value."""

import pytest

from asktell import ALTOptimizer, Choice, Variable
from tests.web.test_edits import bench, paste, paste_and_save, save, upload


@pytest.fixture
def opt(site, name):
    return bench(site[0], name)


@pytest.mark.parametrize("way", [paste_and_save, upload])
@pytest.mark.parametrize("gain", ["61", ""])
def test_a_sheet_with_the_planned_value_keeps_the_one_really_used(opt, home, way, gain):
    save(home(), heat="32")
    way(home(), f"Trial\theat\ttime\tpressure\tyield\n1\t30\t10\t2\t{gain}")
    assert opt.trials[0].measured["pressure"] == 2
    assert opt.trials[0].x["heat"] == 32


def test_an_upload_asks_before_it_replaces_the_value_really_used(opt, home):
    save(home(), heat="32")
    sheet = "Trial,heat (°C),time,pressure (bar),yield,Status,Note\n1,33,10,2,61,,\n"
    assert "trial 1 has 32 there already, and the row has 33" in upload(home(), sheet).text
    upload(home(), sheet, {"changed": "replace"})
    assert opt.trials[0].x["heat"] == 33


@pytest.mark.parametrize("gain", ["61", ""])
def test_an_uploaded_note_joins_the_saved_one(opt, home, gain):
    save(home(), note="cloudy")
    for _ in range(2):
        upload(home(), f"Trial,pressure,yield,Note\n1,2,{gain},filtered\n")
    assert opt.trials[0].note == "cloudy; filtered"


def test_an_upload_replaces_only_what_its_preview_showed(opt, home):
    preview = home().upload(b"Trial,pressure,yield\n1,2,61\n")
    preview = preview.press("Preview again", {"changed": "replace"})
    save(home(), pressure="4.4")
    again = preview.press("Import these rows")
    assert opt.trials[0].measured == {"pressure": 4.4}
    assert "replaces the saved pressure of trial 1: 4.4 by 2" in again.text
    again.press("Import these rows")
    assert opt.trials[0].measured == {"pressure": 2, "yield": 61}


@pytest.mark.parametrize("way", [paste_and_save, upload])
def test_each_instrument_may_have_a_sheet_of_its_own(opt, home, way):
    way(home(), "Trial\tpressure\n1\t2")
    way(home(), "Trial\tyield\n1\t61\n2\t50")
    assert opt.best.measured == {"pressure": 2, "yield": 61}
    assert opt.trials[1].measured == {"yield": 50}


@pytest.mark.parametrize(
    ("text", "placed"),
    [
        ("Monday\t\nTrial\tyield\n2.0\t61", [[2, "value:objective", "61"]]),
        ("Trial\theat\tyield\n2\t40.0\t61", [[2, "value:objective", "61"]]),
        ("failed\n2", [[1, "status", "failed"], [2, "value:pressure", "2"]]),
        ("Druck\tAusbeute\n2\t61", "“Druck” is neither a value nor the title"),
        ('Trial\tyield\tNote\n1\t61\t"odd\n2\t50\tx', "a quote that is not closed"),
        ("2,5\t1.234", "may be a decimal or thousands"),
        ("Trial\tpressure\tYield SD\n1\t2\t0.4", "0.4 has no value in its row"),
        ("heat\tyield\n40\t61\n30\t50", "trial 1 has the variables of trial 2"),
        ("Trial\theat\tyield\n3\t40\t61", "trial 3 has the variables of trial 2"),
    ],
)
def test_a_block_lands_where_it_is_meant_or_nowhere(opt, home, text, placed):
    found = paste(home(), text)
    assert placed in found if isinstance(placed, str) else found == placed


def test_a_pasted_variable_may_be_rounded_or_be_called_none(site, name, home):
    variables = {"dose": Variable(0, 1), "additive": Choice(["none", "salt"])}
    opt = ALTOptimizer(
        variables=variables, constraints=["pressure <= 5"], storage=site[0], name=name
    )
    opt.enqueue({"dose": 0.31416, "additive": "salt"})
    opt.ask()
    assert paste(home(), "Trial\tdose\tadditive\n1\t0.31\tnone") == [[1, "used:additive", "none"]]
