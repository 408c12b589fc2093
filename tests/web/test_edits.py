"""No edit is lost: merging, conflicts, undo, and the same rules for pastes and uploads."""

import io
import json
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import openpyxl
import pytest

from asktell import ALTOptimizer, Variable
from tests.support import facts
from tests.web.support import Page, serving

# A row's cells are its variables, and then its outputs.
HEAT, PRESSURE, YIELD = "cell-{}-1", "cell-{}-3", "cell-{}-4"


def bench(storage, name="default"):
    opt = ALTOptimizer(
        variables={"heat": Variable(20, 80, step=0.5, unit="°C"), "time": Variable(5, 60, step=1)},
        constraints=["pressure <= 5 bar"],
        objectives={"yield": "max"},
        noise=True,
        storage=storage,
        name=name,
    )
    for heat in (30, 40, 50, 60):
        opt.enqueue({"heat": heat, "time": 10})
    opt.ask_batch(4)
    return opt


@pytest.fixture
def opt(site, name):
    return bench(site[0], name)


def save(page, number=1, **typed):
    boxes = {"heat": HEAT, "pressure": PRESSURE, "gain": YIELD, "note": "note-{}"}
    boxes["status"] = "status-{}"
    return page.press("save", {boxes[key].format(number): text for key, text in typed.items()})


def test_changes_to_different_fields_are_merged_and_a_conflict_shows_both(storage):
    opt = bench(storage)
    with serving(storage) as address:
        stale = Page(address)
        save(Page(address), pressure="2", heat="31", note="dry")
        save(stale, gain="61")
        trial = opt.trials[0]
        assert trial.measured == {"pressure": 2, "yield": 61}
        assert (trial.x["heat"], trial.note) == (31, "dry")

        clash = save(stale, pressure="3")
        assert clash.conflict == ["2", "3"]
        assert clash.press("save").status == 409
        clash.press("save", clash.choose("Keep theirs"))
        assert opt.trials[0].measured["pressure"] == 2
        clash.press("save", clash.choose("Keep mine"))
        assert opt.trials[0].measured == {"pressure": 3, "yield": 61}


def test_the_set_up_merges_in_the_same_way(storage):
    opt = bench(storage)
    with serving(storage) as address:
        stale = Page(address).follow("Set-up")
        stale.press("Change", {"high-0": "70"})
        stale.press("Change", {"max_trials": "30"})
        assert (opt.settings.variables["heat"].high, opt.settings.max_trials) == (70, 30)
        clash = stale.press("Change", {"high-0": "75"})
        assert clash.conflict == ["70", "75"]
        clash.press("Change", clash.choose("Keep mine"))
        assert (opt.settings.variables["heat"].high, opt.settings.max_trials) == (75, 30)
        typed = {"name": "b", "name-0": "a", "low-0": "0", "high-0": "1"}
        Page(f"{address}campaigns").press("Create", typed)
    assert ALTOptimizer.load(storage, "b").settings.variables == {"a": Variable(0, 1)}


def test_a_change_of_the_set_up_follows_its_variable_to_another_place(opt, home):
    stale = home().follow("Set-up")
    opt.reconfigure(variables=dict(reversed(opt.settings.variables.items())))
    stale.press("Change", {"high-0": "90"})
    assert [each.high for each in map(opt.settings.variables.get, ("heat", "time"))] == [90, 60]


def test_keeping_mine_overrules_only_the_value_that_was_shown(opt, home):
    stale = home()
    save(home(), pressure="2")
    clash = save(stale, pressure="3")
    save(home(), pressure="4")
    assert clash.press("save", clash.choose("Keep mine")).conflict == ["4", "3"]


def test_the_conflict_of_a_correction_survives_a_mistake(opt, home):
    save(home(), pressure="2", gain="50")
    stale = home().follow("open-1")
    stale.press("Save", {"value:objective": "55"})
    mistyped = stale.press("Save", {"value:objective": "5x6"})
    assert mistyped.press("Save", {"value:objective": "56"}).status == 409
    assert opt.best.value == 55


def test_values_for_a_trial_that_has_failed_elsewhere_are_asked_about(opt, home):
    stale = home()
    save(home(), status="failed")
    clash = save(stale, pressure="2", gain="61")
    assert clash.conflict == ["failed", "done"]
    clash.press("save", clash.choose("Keep theirs"))
    assert opt.trials[0].state == "failed"
    assert opt.trials[0].measured == {"pressure": 2, "yield": 61}
    clash.press("save", clash.choose("Keep mine"))
    assert opt.best.value == 61


def test_a_value_whose_field_has_gone_is_not_dropped_in_silence(opt, home):
    stale = home()
    opt.rename(outputs={"pressure": "p"})
    assert "no field for pressure = 2 for trial 1" in save(stale, pressure="2", gain="1").text
    assert not opt.trials[0].measured


def test_a_blank_erases_only_once_that_is_confirmed(opt, home):
    asked = save(save(home(), pressure="2"), pressure="")
    assert "it erases the saved “2”" in asked.text
    assert opt.trials[0].measured == {"pressure": 2}
    asked.press("save")
    assert opt.trials[0].measured == {}


def test_a_trial_outside_the_range_and_a_result_that_was_a_failure(opt, home):
    save(home(), heat="82", pressure="2", gain="61").press("save")
    assert (opt.trials[0].x["heat"], opt.trials[0].outside) == (82, True)
    save(home(), 2, pressure="2", gain="61")
    home().follow("open-2").press("It failed", {"note": "wrong sample"})
    assert (opt.trials[1].state, opt.trials[1].reason) == ("failed", "wrong sample")
    assert opt.trials[1].measured == {"pressure": 2, "yield": 61}


def upload(page, text, typed=()):
    data = text.encode() if isinstance(text, str) else text
    preview = page.upload(data)
    preview = preview.press("Preview again", typed) if typed else preview
    return preview.press("Import these rows") if preview.status == 200 else preview


SAVES = {
    "the rest of a row": lambda page: save(page, gain="61", heat="31", note="later"),
    "not run": lambda page: save(page, status="not run", note="no time"),
    "a failure": lambda page: save(page, 3, status="failed", pressure="1", note="spilt"),
    "several rows": lambda page: page.press("save", {YIELD.format(1): "41", "cell-3-3": "9"}),
    "a correction": lambda page: page.follow("open-2").press("Save", {"value:pressure": "7"}),
    "a result that failed": lambda page: page.follow("open-2").press("It failed"),
    "a discard": lambda page: page.follow("open-2").press("Discard it", {"note": "void"}),
    "a retry": lambda page: page.follow("open-4").press("Try it again"),
    "a dropped trial": lambda page: page.press("drop-3"),
    "an upload": lambda page: upload(page, "Trial,pressure,yield\n1,,5\n3,1,\n"),
    "the set-up": lambda page: page.follow("Set-up").agree("Change", {"constraints": "pressure<1"}),
}


@pytest.mark.parametrize("kind", SAVES)
def test_undo_takes_back_exactly_the_last_save(opt, home, kind):
    save(home(), 2, pressure="3", gain="40", note="fine")
    save(home(), 4, status="failed")
    earliest = facts(opt)
    save(home(), pressure="2", note="first")
    before = facts(opt), opt.settings, opt.queued
    page = SAVES[kind](home())
    assert (facts(opt), opt.settings, opt.queued) != before
    page = page.press("take-back")
    assert (facts(opt)[:4], opt.settings, opt.queued) == before
    assert [trial.id for trial in opt.pending] == [1, 3]
    page.press("take-back")
    assert facts(opt)[:4] == earliest


def test_undo_after_a_restart(storage):
    opt = bench(storage)
    before = facts(opt)
    with serving(storage) as address:
        Page(address).press("save", {PRESSURE.format(k): "9" for k in (1, 2, 3)})
    with serving(storage) as address:
        Page(address).press("take-back")
    assert facts(opt) == before


def test_rows_that_were_undone_can_be_uploaded_again(opt, home):
    sheet = "heat,time,pressure,yield\n25,7,1,50\n"
    upload(home(), sheet).press("take-back")
    assert opt.best is None
    assert "1 added" in upload(home(), sheet).text
    assert opt.best.value == 50


def paste(page, text):
    """Return the cells that the server places, or why it refuses."""
    slots = [("slot", each) for each in page.tree.xpath("//tr//*[contains(@name, '/slot')]/@value")]
    keys = [("key", "value:pressure"), ("key", "value:objective")]
    address = page.address.replace("/?", "/paste?")
    answer = json.loads(Page(address, urlencode([("text", text), *slots, *keys])).data)
    return answer.get("problem") or answer["cells"]


def paste_and_save(page, text):
    rows = dict(enumerate(page.tree.xpath("//*[@name='row']/@value"), 1))
    return page.press("save", {f"{rows[k]}/{key}": each for k, key, each in paste(page, text)})


@pytest.mark.parametrize("way", [paste_and_save, upload])
def test_a_paste_and_an_upload_follow_the_rules_of_the_table(opt, home, way):
    save(home(), pressure="2")
    block = """\
        Trial;heat (°C);time;pressure (bar);yield;Yield SD;Status;Note
        1;30;10;;61;0.5;;
        2;41;10;3;-;;;half
        3;50;10;;;;not run;no time
        4;60;10;1;;;Aborted;spilt"""
    way(home(), "\n".join(line.strip().replace(";", "\t") for line in block.splitlines()))
    first, second, third, fourth = opt.trials[:4]
    assert (first.measured, first.sd) == ({"pressure": 2, "yield": 61}, {"yield": 0.5})
    assert (second.state, second.measured, second.note) == ("pending", {"pressure": 3}, "half")
    assert second.x == {"heat": 41, "time": 10}
    assert (third.state, third.reason, third.note) == ("discarded", "released", "no time")
    assert (fourth.state, fourth.reason, fourth.measured["pressure"]) == ("failed", "spilt", 1)


@pytest.mark.parametrize(
    ("text", "placed"),
    [
        ("pressure\tyield\n2\t61", [[1, "value:pressure", "2"], [1, "value:objective", "61"]]),
        ("\t61\n\n3\t", [[1, "value:objective", "61"], [3, "value:pressure", "3"]]),
        ("Yield 1\tYield 2\n44\t46", [[1, "value:objective", "44; 46"]]),
        ("Trial\tyield\n2\t1\n2\t3", "names trial 2 twice"),
        ("pressure (psi)\tyield\n2\t61", "is not in bar"),
        ("heat\ttime\tyield\n33\t10\t61", "No trial waits at heat = 33"),
        ("colour\tyield\n2\t61", "No column here is called “colour”"),
    ],
)
def test_where_a_block_lands(opt, home, text, placed):
    found = paste(home(), text)
    assert placed in found if isinstance(placed, str) else found == placed


def test_an_upload_does_not_overwrite_a_saved_value_unasked(opt, home):
    save(home(), pressure="2")
    sheet = "Trial,pressure,yield\n1,3,61\n"
    assert "trial 1 has 2 there already, and the row has 3" in upload(home(), sheet).text
    upload(home(), sheet, {"changed": "replace"})
    assert opt.best.measured == {"pressure": 3, "yield": 61}


def filled_workbook(page):
    book = openpyxl.load_workbook(io.BytesIO(page.follow("batch-xlsx").data))
    cells = {"B2": 32.5, "D2": 2, "E2": "=60+1", "D3": 3, "F4": "not run"}
    for place, value in cells.items():
        book.active[place] = value
    return book


def check_filled(opt):
    assert (opt.best.id, opt.best.x, opt.best.value) == (1, {"heat": 32.5, "time": 10}, 61)
    assert [trial.state for trial in opt.trials] == ["complete", "pending", "discarded", "pending"]
    assert opt.trials[1].measured == {"pressure": 3}


def test_a_workbook_that_libreoffice_has_saved(opt, home):
    """The file is a download from the page, filled in with the cells of `filled_workbook`."""
    upload(home(), (Path(__file__).parent.parent / "data" / "libreoffice.xlsx").read_bytes())
    check_filled(opt)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_the_pages_workbook_through_libreoffice(opt, home, kind):
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    filled_workbook(home()).save("batch.xlsx")
    profile = f"-env:UserInstallation={Path('profile').absolute().as_uri()}"
    convert = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", "saved"]
    subprocess.run([*convert, "batch.xlsx"], check=True, capture_output=True, timeout=120)
    upload(home(), Path("saved", f"batch.{kind}").read_bytes())
    check_filled(opt)


@pytest.mark.parametrize(
    "change",
    [
        {"variables": {"heat": Variable(20, 45, step=0.5), "time": Variable(5, 60, step=1)}},
        {"require": ["heat < 45"]},
        {"candidates": [{"heat": 30, "time": 10}, {"heat": 40, "time": 10}]},
    ],
)
def test_planned_trials_that_are_ruled_out_are_marked_and_dropped(opt, home, change):
    opt.reconfigure(**change)
    page = home()
    assert page.tree.xpath("//tr[contains(@class, 'ruled-out')]/@id") == ["trial-3", "trial-4"]
    assert page.follow("batch-csv").data.count(b"ruled out") == 2
    save(home(), 4, pressure="1")
    assert "Trial 4 has values, and is kept" in page.press("Drop them").text
    assert [trial.id for trial in opt.pending] == [1, 2, 4]


def test_after_one_noisy_result_no_interval_is_made_up(opt, home):
    page = save(home(), pressure="2", gain="61")
    assert page.cells("//*[@class='outcome']/td")[:2] == ["61", "too few trials to say"]
    assert "The noise has" not in page.text


def test_whether_to_go_on_comes_first(opt, home):
    assert home().cells("//main//h1 | //main//h2")[0] == "Go on"
    opt.reconfigure(max_trials=4)
    page = home().press("save", {PRESSURE.format(k): "9" for k in (1, 2, 3, 4)})
    assert page.cells("//main//h1 | //main//h2")[0] == "No trials are left"


def test_a_context_variable_is_not_among_those_to_set(site, name, home):
    variables = {"heat": (0, 9), "humidity": Variable(0, 99, given=True)}
    opt = ALTOptimizer(variables=variables, storage=site[0], name=name)
    opt.add({"heat": 3, "humidity": 41}, 5)
    assert home().cells("//*[@id='overview']//h2") == ["Recommended where humidity = 41"]
    assert home().cells("//*[@id='overview']//th") == ["heat", "objective"]


SHARES = dict.fromkeys("abc", Variable(0, 100, step=10))
LISTED = [{"a": a, "b": (7 * a) % 10, "c": k} for k, a in enumerate(range(0, 40, 3))]


@pytest.mark.parametrize(
    ("space", "is_allowed"),
    [
        (
            {"variables": SHARES, "require": ["a + b + c == 100"]},
            lambda x: sum(x) == 100 and not any(each % 10 for each in x),
        ),
        ({"variables": SHARES, "require": ["a + b <= 50"]}, lambda x: x[0] + x[1] <= 50),
        ({"candidates": LISTED}, lambda x: dict(zip("abc", x, strict=True)) in LISTED),
    ],
)
def test_what_if_moves_only_among_allowed_points(site, name, home, space, is_allowed):
    opt = ALTOptimizer(**space, storage=site[0], name=name)
    for trial in opt.ask_batch(8):
        opt.tell(trial.x["a"] - trial.x["b"] / 3, trial=trial)
    for at in ([30, 30, 30], [0, 100, 10], [100, 100, 100], [30, 5, 7]):
        asked = urlencode([("campaign", name), ("moved", 0), *(("at", each) for each in at)])
        found = home().json(f"profile?{asked}")["at"]
        assert is_allowed(found)
        assert found[0] == at[0] or at[0] == 100
