"""The page, through its real server."""

import itertools
import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode, urljoin, urlsplit

import pytest

from asktell import ALTOptimizer, Choice
from tests.sheets.support import HEADER, call, lab
from tests.support import facts, installed
from tests.web.support import Page, serving

GOOD = {"value:pressure": "2,7 bar", "value:purity": "97.5", "value:objective": "61 %"}
MARKUP = '<b id="x">{{7*7}}"\'</b>'
NAMES = itertools.count()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    storage = tmp_path_factory.mktemp("page") / "c.db"
    lab(storage).close()
    with serving(storage) as address:
        yield storage, address


@pytest.fixture
def opt(site):
    return lab(site[0], name=f"c{next(NAMES)}", method="alt-plus")


@pytest.fixture
def home(site, opt):
    return lambda: Page(f"{site[1]}?campaign={opt.name}")


def states(opt):
    return [(str(trial.state), trial.value) for trial in opt.trials]


@pytest.mark.parametrize(
    ("aims", "typed", "value"),
    [
        ({"objectives": {"yield": "max", "cost": "min"}}, {"objective": "61", "cost": "3"}, 61),
        ({"match": {"c": [1, 2], "p": 2}}, {"c": "1; 2", "p": "3"}, 0.25),
    ],
)
def test_each_aim_has_a_field(site, aims, typed, value):
    opt = ALTOptimizer((0, 1), storage=site[0], name=f"c{next(NAMES)}", **aims)
    page, form = Page(f"{site[1]}?campaign={opt.name}"), {f"value:{n}": v for n, v in typed.items()}
    assert page.press("Save", dict([*form.items()][:1])).status == 422 and not opt.best
    page = page.press("Save", form)
    assert opt.best.value == value
    for address in page.tree.xpath("//@href[not(starts-with(., 'data:'))] | //@src"):
        assert Page(urljoin(page.address, address)).status == 200


def test_looking_changes_nothing(opt, home):
    opt.add(30, {"pressure": 1, "purity": 99, "yield": 50})
    history, page = opt.history, home()
    assert "Trial 2: set temperature 20 °C" in page.text
    assert "Recommended temperature = 30 °C, yield = 50 %" in page.text
    for address in page.tree.xpath("//@href | //@src | //@data-source | //@data-check"):
        if address != "data:,":
            assert Page(f"http://{urlsplit(page.address).netloc}{address}").status == 200
    assert opt.history == history


def test_a_result_is_saved_and_the_next_trial_is_reserved(opt, home):
    page = home().press("Save", GOOD | {"used:temperature": "21,5", "note": "dry"})
    assert "Saved trial 1" in page.text and "Trial 2: set" in page.text
    assert (opt.best.x, opt.best.asked_x, opt.best.note) == (21.5, 20, "dry")
    assert opt.best.measured == {"pressure": 2.7, "purity": 97.5, "yield": 61}
    page = page.press("Save", {"value:pressure": "6"})
    page = page.press("It failed", {"value:pressure": "3", "note": "boiled over"})
    page.press("Give back, not run")
    assert states(opt) == [("complete", 61), ("complete", 6), ("failed", None), ("discarded", None)]
    assert (opt.trials[2].reason, opt.trials[2].measured) == ("boiled over", {"pressure": 3})


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"value:purity": ""}, "This is needed"),
        ({"value:objective": "6 g"}, "in g here, but in %"),
        ({"value:objective": "nan"}, "not a number"),
        ({"used:temperature": "90"}, "outside the bounds"),
        ({"value:objective": "614"}, "over 100%"),
    ],
)
def test_a_slip_saves_nothing_and_keeps_what_was_typed(opt, home, typed, words):
    page = home().press("Save", GOOD | typed)
    assert page.status == 422 and words in page.text and opt.trials == []
    assert dict(page.tree.forms[0].form_values()).items() >= (GOOD | typed).items()
    assert (page.press("Save").status == 200) == (words == "over 100%")


@pytest.mark.parametrize("is_reserved", [False, True])
@pytest.mark.parametrize("button", ["Save", "It failed", "Get batch"])
def test_many_clicks_count_once(opt, home, button, is_reserved):
    opt.ask_batch(int(is_reserved))
    page = home()
    with ThreadPoolExecutor(4) as pool:
        pages = list(pool.map(lambda _: page.press(button, GOOD), range(4)))
    assert {each.status for each in pages} == {200}
    assert len(opt.trials) == (4 if button == "Get batch" else 2)


@pytest.mark.parametrize("meanwhile", ["answered", "added", "recreated"])
def test_a_stale_tab_answers_no_other_trial_and_loses_nothing(site, opt, home, meanwhile):
    opt.ask_batch(int(meanwhile != "added"))
    stale = home()
    if meanwhile == "answered":
        home().press("Save", {"value:pressure": "9"})
    elif meanwhile == "added":
        opt.add(33, "pressure", 9)
    else:
        opt.delete()
        (opt := lab(site[0], name=opt.name)).ask()
    before, page = facts(opt), stale.press("Save", GOOD)
    assert page.status == 409 and facts(opt) == before
    for _ in range(2):
        page.press("Save")
    assert [(t.x, t.value) for t in opt.trials if t.index == 3] == [(20, 61)]


def test_a_form_outlasts_a_change_of_limits(opt, home):
    stale = home()
    opt.reconfigure(bounds=(10, 80), constraints=["purity >= 98", "pressure <= 5"])
    stale.press("Save", GOOD)
    assert (opt.trials[0].x, opt.trials[0].index, opt.trials[0].value) == (20, 1, 97.5)


def test_correct_discard_and_retry(opt, home):
    opt.add(30, {"pressure": 1, "purity": 99, "yield": 50, "minutes": 7})
    opt.add(40, "yield", 51)
    opt.fail(opt.ask_batch(1)[0])
    stale, table = home().follow("correct-1"), home()
    for _ in range(2):
        assert stale.press("Save", {"value:objective": "55"}).status == 200
        assert table.press("retry-3").status == 200
    assert opt.best.measured == {"pressure": 1, "purity": 99, "yield": 55, "minutes": 7}
    assert "someone has changed" in stale.press("Save", {"value:objective": "56"}).text
    assert "someone has changed" in table.press("discard-1").text
    home().follow("correct-2").press("Save", {"value:objective": "52", "note": "misread"})
    home().press("discard-1")
    assert (opt.best.value, opt.best.note, opt.queued) == (52, "misread", [20])
    home().follow("correct-1").press("Save")
    assert opt.best.value == 55


def test_it_tells_the_browser_what_has_changed(site, opt, home):
    form = home().tree.forms[0]
    asked = {"campaign": opt.name, "slot": form.fields["slot"], "limits": form.get("data-limits")}

    def news():
        return json.loads(Page(f"{site[1]}live?{urlencode(asked)}").data)

    opt.ask()
    assert "bench" not in news()["parts"]
    opt.tell("yield", 70)
    assert "answered elsewhere" in news()["stale"] and "Trial 2" in news()["parts"]["bench"]


def test_changing_ranges_and_limits(opt, home):
    opt.add(30, {"pressure": 4, "purity": 99, "yield": 50})
    form, typed = (
        home().follow("Ranges and limits"),
        {"high-0": "90", "constraints": "pressure<=3,5"},
    )
    assert "1 trial changed standing" in form.press("What would change?", typed).text
    assert form.press("Change", {"low-0": "100"}).status == 422 and opt.best
    for _ in range(2):
        assert form.press("Change", typed).status == 200
    assert "Someone has changed" in form.press("Change", {"high-0": "95"}).text
    assert (opt.settings.bounds, opt.settings.step, opt.best) == ((20, 90), 0.5, None)
    assert "No setting changed" in home().follow("Ranges and limits").press("Change").text


def test_creating_a_campaign_and_adding_a_variable(site):
    typed = {"name": "new / one", "constraints": "sealed", "objective_label": "yield"}
    typed |= {"name-0": "passes", "low-0": "1", "high-0": "8", "step-0": "1"}
    typed |= {"name-1": "pipe", "choices-1": "1,5; 2", "unit-1": "in"}
    form = Page(f"{site[1]}campaigns")
    assert "both ends" in form.press("Create", typed | {"high-0": ""}).text
    form.press("Create", typed)
    page = form.press("Create", typed).press("Save", {"value:sealed": "no"})
    assert "already" in form.press("Create", typed).text
    more = {"name-2": "metal", "choices-2": "Pd, Pt", "fill-2": "Pd"}
    assert page.follow("Ranges and limits").press("Change", more).status == 200
    opt = ALTOptimizer.load(site[0], "new / one")
    assert opt.settings.variables["pipe"] == Choice([1.5, 2], unit="in") and opt.settings.maximize
    assert type(opt.trials[0].x["passes"]) is int and opt.trials[0].x["metal"] == "Pd"


def test_a_sheet_is_previewed_and_then_imported(site, opt):
    page = Page(site[1])
    text = HEADER.replace("temperature", "Oven") + "\n45,2.7,97.5,57.8\n"
    page = page.upload("a.csv", text.encode())
    assert page.status == 422 and "Oven=temperature" in page.text
    page = page.press("Preview again", {"columns": "Oven=temperature"})
    assert "45 2.7 97.5 57.8 feasible" in page.text and lab(site[0]).trials == []
    for _ in range(2):
        after = page.press("Import these rows")
    assert [trial.value for trial in lab(site[0]).trials] == [57.8]
    assert after.follow("CSV").data.decode("utf-8-sig") == call("export", site[0], "--by-stage")
    assert after.follow("a workbook").data.startswith(b"PK")
    assert "attachment" in after.follow("the report").headers["Content-Disposition"]
    for size in (20 * 2**20 + 1, 21 * 2**20):
        assert "limit of 20 MB" in after.upload("b.csv", bytes(size)).text


def test_users_text_stays_text(site):
    variables = {"a<i>": Choice([MARKUP, "b"], unit=MARKUP), "b": (0, 1), "c<u>": (0, 1)}
    labels = {"objective_label": MARKUP, "objective_unit": MARKUP, "name": MARKUP}
    ALTOptimizer(variables=variables, storage=site[0], **labels).close()
    first = Page(f"{site[1]}campaigns").follow(MARKUP)
    pages = [first, first.press("Save", {"value:objective": MARKUP})]
    pages.append(saved := first.press("Save", {"value:objective": "1", "note": MARKUP}))
    pages += map(saved.follow, ["correct-1", "Ranges and limits", "Campaigns", "the report"])
    pages.append(first.upload("<b>.csv", MARKUP.encode()))
    for page in pages:
        assert "{{7*7}}" in page.text and not page.tree.xpath("//b | //i | //u")


def test_who_is_refused(site, opt, home):
    page, (_, host, path, *_) = home(), urlsplit(site[1])
    assert host.startswith("127.0.0.1:") and len(path) > 30
    for wrong in ("/", "/static/page.js", path[:-2] + "/", "/%C3%A9/live"):
        refusal = Page(f"http://{host}{wrong}")
        assert refusal.status == 403 and path[1:-1].encode() not in refusal.data
    for name, status in (("example.org", 403), (f"{host}.example.org", 403), ("localhost:9", 200)):
        assert Page(site[1], headers={"Host": name}).status == status
    for header in (
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert page.press("Save", GOOD, header).status == 403
    assert opt.trials == [] and "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert page.press("Save", GOOD, {"Origin": f"http://{host}"}).status == 200


@pytest.mark.parametrize("slot", ["", "[]", '[1, "a", "", "start"]', "[1, 20, 0, 0]", "[" * 9999])
def test_a_damaged_form(opt, home, slot):
    assert home().press("Save", GOOD | {"slot": slot}).status == 400 and opt.trials == []


def test_onlookers(storage):
    opt = lab(storage)
    opt.add(30, "yield", 50)
    with serving(storage, "--read-only") as address:
        page = Page(address)
        assert "yield = 50 %" in page.text and not page.tree.forms
        assert not page.follow("Ranges and limits").tree.forms
        for target in ("tell", "batch", "campaigns", "settings", "upload", "trials/1/discard"):
            assert Page(address + target, "size=2").status == 403
    assert len(opt.history) == 2


def test_a_database_that_is_away_for_a_while():
    opt = lab()
    with serving("c.db") as address:
        page = Page(address)
        Path("c.db").rename("away.db")
        assert page.press("Save", GOOD).status == 503 and not Path("c.db").exists()
        Path("away.db").rename("c.db")
        page.press("Save", GOOD)
    assert opt.best.value == 61


def test_what_stops_it_from_starting(monkeypatch):
    Path("text.db").write_text("no database" * 100)
    assert "Error" in installed("serve", "text.db", status=1).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "cannot listen" in installed("serve", "c.db", "--port", port, status=1).stderr
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[web]"' in call("serve", "c.db", status=1)
