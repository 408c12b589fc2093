"""The table of trials: typing into it, correcting it, and sheets of it."""

import math

import pytest

from asktell import ALTOptimizer, Choice
from tests.sheets.support import HEADER, lab
from tests.web.support import GOOD, states

TITLES = ["Trial", "temperature (°C)", "pressure", "purity", "yield (%)", "Status", "Note"]


def column(page, title):
    return page.cells(f"//*[@id='table']//tr[not(@data-keep)]/td[{TITLES.index(title)}]")


def test_each_row_shows_its_status_and_the_rows_sort(opt, home):
    for x, gain in ((30, 50), (40, 9), (50, 70)):
        opt.add(x, {"pressure": 1, "purity": 99, "yield": gain})
    opt.add(60, "pressure", 9)
    opt.fail(opt.ask_batch(1)[0], "boiled over")
    page = home()
    assert page.tree.xpath("//@data-title") == TITLES
    assert column(page, "Status")[:3] == ["failed", "broke the limit on pressure", "★ best"]
    page = page.follow("yield (%)")
    assert column(page, "yield (%)") == ["70", "50", "9", "", ""]
    assert column(page.follow("yield (%)"), "yield (%)") == ["9", "50", "70", "", ""]


def test_an_outlier_is_marked(site, name, home):
    opt = lab(site[0], name=name, constraints=[], noise=True)
    for k in range(24):
        opt.add(20 + 2.5 * k, "yield", 8 if k == 11 else 50 + k + 0.3 * (-1) ** k)
    assert home().cells("//td[@class='outlier']") == ["8"]
    assert "Trial 12 looks like an outlier" in home().cells("//p[@class='warning']")[0]


def test_a_long_table_has_pages_and_finds_a_row(opt, home):
    for k in range(105):
        opt.add(20 + k / 2, "pressure", 6)
    assert len(column(home(), "pressure")) == 100
    assert len(column(home().follow("Next"), "pressure")) == 5
    assert home().get(f"?campaign={opt.name}&find=3").tree.xpath("//*[@id='trial-3']")


def test_rows_are_saved_together_and_taken_back_together(opt, home):
    opt.reconfigure(method="guided")
    page = home().press("Plan them", {"size": "5"})
    typed = {"cell-1-2": "1", "cell-1-3": "99", "cell-1-4": "44; 46", "cell-2-2": "7"}
    typed |= {"cell-3-2": "2", "status-4": "failed", "note-4": "spilt"}
    wrong = page.press("save", typed | {"cell-5-2": "two"})
    assert wrong.status == 422 and len(opt.pending) == 5
    saved = wrong.press("save", {"cell-5-2": ""})
    assert [value for _, value in states(opt)] == [45, 7, None, None, None]
    assert (opt.trials[2].measured, opt.trials[3].reason) == ({"pressure": 2}, "spilt")
    assert saved.tree.xpath("//*[@id='cell-3-2']/@value") == ["2"]
    for _ in range(2):
        saved.press("take-back")
    assert len(opt.pending) == 5 and not any(trial.measured for trial in opt.trials)
    assert home().follow("History").text.count("Taken back") >= 4


def test_a_failure_pressed_by_mistake_is_taken_back_or_corrected(opt, home):
    home().press("It failed").press("take-back")
    assert states(opt)[0] == ("pending", None) and len(opt.pending) == 1
    form = home().press("It failed").follow("open-1")
    assert form.press("Save as a result").status == 422
    form.press("Save as a result", GOOD)
    assert states(opt)[0] == ("complete", 61)


def test_a_stored_infinity_is_corrected(opt, home):
    opt.add(30, {"pressure": math.inf})
    assert home().follow("open-1").press("Save", {"note": "gauge"}).status == 200
    home().follow("open-1").press("Save", GOOD)
    assert (opt.best.value, opt.best.note) == (61, "gauge")


def test_correct_discard_and_retry(opt, home):
    opt.add(30, {"pressure": 1, "purity": 99, "yield": 50, "minutes": 7})
    opt.add(40, "yield", 51)
    opt.fail(opt.ask_batch(1)[0])
    stale, failed = home().follow("open-1"), home().follow("open-3")
    for _ in range(2):
        assert stale.press("Save", {"value:objective": "55"}).status == 200
        assert failed.press("Try it again").status == 200
    assert opt.best.measured == {"pressure": 1, "purity": 99, "yield": 55, "minutes": 7}
    assert stale.press("Save", {"value:objective": "56"}).status == 409
    home().follow("open-2").press("Save", {"value:objective": "52", "note": "misread"})
    home().follow("open-1").press("Discard it")
    assert (opt.best.value, opt.best.note, opt.queued) == (52, "misread", [20])
    home().follow("open-1").press("Save as a result")
    assert opt.best.value == 55


def test_a_run_to_confirm_is_queued_once(opt, home):
    opt.add(30, "yield", 50)
    page = home()
    for _ in range(2):
        after = page.press("confirm")
    assert [trial.x for trial in opt.pending] == [30]
    assert after.tree.xpath("//input[@id='cell-2-2']")
    assert "Dropped trial 2" in after.press("drop-2").text
    assert (opt.pending, opt.queued) == ([], [])


def test_unclear_columns_are_mapped_beside_a_preview(opt, home):
    page = home().upload((HEADER.replace("temperature", "Oven") + "\n45,2.7,97.5,57.8\n").encode())
    assert page.status == 422 and "Oven pressure purity yield 45 2.7" in page.text
    page = page.press("Preview again", {"holds-1": "temperature"})
    assert "45 2.7 97.5 57.8" in page.text and opt.trials == []
    page.press("Import these rows", {"holds-4": " ignore"})
    assert opt.trials == []
    for _ in range(2):
        after = page.press("Import these rows")
    assert states(opt) == [("complete", 57.8)]
    assert "attachment" in after.follow("a report").headers["Content-Disposition"]
    for size in (20 * 2**20 + 1, 21 * 2**20):
        assert "limit of 20 MB" in after.upload(bytes(size)).text


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_the_sheets_have_the_tables_titles_and_come_back(site, opt, home, kind):
    opt.add(30, {"pressure": 1, "purity": 99, "yield": 50}, note="dry")
    opt.add(40, "pressure", 9)
    opt.fail(opt.ask_batch(3)[0], "spilt")
    page, before = home(), states(opt)
    batch, trials = (page.follow(f"{which}-{kind}").data for which in ("batch", "trials"))
    if kind == "csv":
        head, *rows = batch.decode("utf-8-sig").splitlines()
        assert head == ",".join(TITLES) == trials.decode("utf-8-sig").splitlines()[0]
    page.upload(trials).press("Import these rows")
    assert states(opt) == before
    if kind == "csv":
        filled = "\n".join([head, *(row.replace(",,,", ",1,99,60", 1) for row in rows)])
        page.upload(filled.encode()).press("Import these rows")
        assert states(opt)[3:] == [("complete", 60)] * 2


def test_the_profile_follows_a_variable_and_the_limits(site, name, home):
    variables = {"a": (0, 10), "b": (0, 10)}
    opt = ALTOptimizer(variables=variables, constraints=["p <= 15"], storage=site[0], name=name)
    assert not any(home().json(f"plots?campaign={name}").values())
    for trial in opt.ask_batch(14):
        opt.tell({"p": 2 * trial.x["a"], "objective": (trial.x["b"] - 4) ** 2}, trial=trial)
    found = home().json(f"profile?campaign={name}&at=5&at=7&moved=1")
    assert [float(each["value"]) for each in found["outputs"]] == pytest.approx([9, 10], abs=1)
    along = found["slices"][0]
    assert along["curves"][1][0] == pytest.approx([2 * a for a in along["places"]], abs=1)
    found = home().json(f"profile?campaign={name}&at=9&at=4")
    assert (found["outputs"][1]["limits"], found["outputs"][1]["holds"]) == ([15], False)


def test_a_batch_that_replaces_the_suggested_trial_says_so(site, name, home):
    variables = {"heat": (20, 80), "time": (5, 60), "metal": Choice(["Pd", "Pt", "Ni"])}
    opt = ALTOptimizer(variables=variables, max_trials=13, storage=site[0], name=name)
    suggested = ALTOptimizer(variables=variables).ask()
    page = home().press("Plan them", {"size": "12"})
    assert suggested not in [trial.x for trial in opt.pending]
    assert "replaces the suggested trial at heat = 50" in page.text
    page = page.press("Plan them", {"size": "14"})
    assert "13 trials to do. The budget allows no more." in page.text
    assert "replaces" not in page.text
