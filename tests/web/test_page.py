"""The page, through its real server."""

import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode, urljoin, urlsplit

import pytest

from asktell import ALTOptimizer, Choice
from tests.sheets.support import call, lab
from tests.support import facts, installed
from tests.web.support import GOOD, Page, serving, states

MARKUP = '<b id="x">{{7*7}}"\'</b>'


@pytest.mark.parametrize(
    ("aims", "typed", "value"),
    [
        ({"objectives": {"yield": "max", "cost": "min"}}, {"objective": "61", "cost": "3"}, 61),
        ({"match": {"c": [1, 2], "p": 2}}, {"c": "1; 2", "p": "3"}, 0.25),
    ],
)
def test_each_aim_has_a_field(site, name, aims, typed, value):
    opt = ALTOptimizer((0, 1), storage=site[0], name=name, **aims)
    page, form = Page(f"{site[1]}?campaign={opt.name}"), {f"value:{n}": v for n, v in typed.items()}
    page = page.press("Save", dict([*form.items()][:1]))
    assert "still waiting for further values" in page.text
    assert not opt.best
    page = page.press("Save", form)
    assert opt.best.value == value
    for address in page.tree.xpath("//@href[not(starts-with(., 'data:'))] | //@data-source"):
        assert Page(urljoin(page.address, address)).status == 200


def test_looking_changes_nothing(opt, home):
    opt.add(30, {"pressure": 1, "purity": 99, "yield": 50})
    history, page = opt.history, home()
    assert "Trial 2: set temperature 20 °C" in page.text
    assert page.cells("//*[@id='overview']//td")[:2] == ["30", "50"]
    for address in page.tree.xpath("//@href | //@src | //@data-source | //@data-profile"):
        if address != "data:,":
            assert page.get(address).status == 200
    assert opt.history == history


def test_a_result_is_saved_and_the_next_trial_is_reserved(opt, home):
    page = home().press("Save", GOOD | {"used:temperature": "21,5", "note": "dry"})
    assert "Saved trial 1" in page.text and "Trial 2: set" in page.text
    assert (opt.best.x, opt.best.asked_x, opt.best.note) == (21.5, 20, "dry")
    assert opt.best.measured == {"pressure": 2.7, "purity": 97.5, "yield": 61}
    page = page.press("Save", {"value:pressure": "6"})
    page = page.press("It failed", {"value:pressure": "3", "note": "boiled over"})
    page.press("Not run")
    assert states(opt) == [("complete", 61), ("complete", 6), ("failed", None), ("discarded", None)]
    assert (opt.trials[2].reason, opt.trials[2].measured) == ("boiled over", {"pressure": 3})


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"value:objective": "6 g"}, "in g here, but in %"),
        ({"value:objective": "nan"}, "not a number"),
        ({"used:temperature": "90"}, "outside the bounds"),
        ({"value:objective": "614"}, "over 100%"),
    ],
)
def test_a_mistake_saves_nothing_and_keeps_what_was_typed(opt, home, typed, words):
    page = home().press("Save", GOOD | typed)
    assert page.status == 422 and words in page.text and opt.trials == []
    assert dict(page.tree.forms[0].form_values()).items() >= (GOOD | typed).items()
    assert (page.press("Save").status == 200) == (words in ("over 100%", "outside the bounds"))


@pytest.mark.parametrize("is_reserved", [False, True])
@pytest.mark.parametrize("button", ["Save", "It failed", "Plan them"])
def test_many_clicks_count_once(opt, home, button, is_reserved):
    opt.ask_batch(int(is_reserved))
    page = home()
    with ThreadPoolExecutor(4) as pool:
        pages = list(pool.map(lambda _: page.press(button, GOOD), range(4)))
    assert {each.status for each in pages} == {200}
    assert len(opt.trials) == (4 if button == "Plan them" else 2)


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
        opt = lab(site[0], name=opt.name)
        opt.ask()
    before, page = facts(opt), stale.press("Save", GOOD)
    assert page.status == 409 and facts(opt) == before
    for _ in range(2):
        page.press("Save", page.choose("Keep both"))
    assert [(t.x, t.value) for t in opt.trials if t.index == 3] == [(20, 61)]


def test_a_form_survives_a_change_of_limits(opt, home):
    stale = home()
    opt.reconfigure(bounds=(10, 80), constraints=["purity >= 98", "pressure <= 5"])
    stale.press("Save", GOOD)
    assert (opt.trials[0].x, opt.trials[0].index, opt.trials[0].value) == (20, 1, 97.5)


def test_it_tells_the_browser_what_has_changed(site, opt, home):
    form = home().tree.forms[0]
    asked = {"campaign": opt.name, "slot": form.fields["slot"]}

    def news():
        return json.loads(Page(f"{site[1]}live?{urlencode(asked)}").data)

    opt.ask()
    assert not news()["stale"]
    opt.tell("yield", 70)
    assert "answered elsewhere" in news()["stale"] and "Trial 2" in news()["parts"]["card"]


def test_users_text_stays_text(site):
    variables = {"a<i>": Choice([MARKUP, "b"], unit=MARKUP), "b": (0, 1), "c<u>": (0, 1)}
    labels = {"objective_label": MARKUP, "objective_unit": MARKUP, "name": MARKUP}
    ALTOptimizer(variables=variables, storage=site[0], **labels).close()
    first = Page(f"{site[1]}campaigns").follow(MARKUP)
    pages = [first, first.press("Save", {"value:objective": MARKUP})]
    saved = first.press("Save", {"value:objective": "1", "note": MARKUP})
    pages.append(saved)
    pages += map(saved.follow, ["open-1", "Set-up", "Campaigns", "History", "a report"])
    pages.append(first.upload(MARKUP.encode()))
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


def test_a_read_only_page(storage):
    opt = lab(storage)
    opt.add(30, "yield", 50)
    with serving(storage, "--read-only") as address:
        page = Page(address)
        assert "Recommended" in page.text and not page.tree.forms
        assert not page.follow("Set-up").tree.forms
        for target in (
            "tell",
            "batch",
            "campaigns",
            "settings",
            "upload",
            "undo",
            "queue",
            "drop",
            "copy",
            "rename",
            "delete",
        ):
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
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert 'pip install ".[web]"' in call("serve", "c.db", status=1)
