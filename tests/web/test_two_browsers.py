"""Unsaved text in a real browser, and two people who edit at once."""

from pathlib import Path
from random import Random

import pytest

from asktell import ALTOptimizer
from tests.web.conftest import PHONE, browsing
from tests.web.support import serving
from tests.web.test_edits import bench

pytestmark = pytest.mark.slow


def values(browser, *boxes):
    return [browser.one(f"#{box}").get_property("value") for box in boxes]


def send(browser, selector):
    """Press the button that a selector names, and wait for the page that it leads to."""
    with browser.leaving():
        browser.execute_script("document.querySelector(arguments[0]).click()", selector)


def test_text_stays_until_that_very_text_is_saved(browser):
    opt = bench("c.db")
    with serving("c.db") as address:
        browser.get(address)
        first = browser.current_window_handle
        browser.switch_to.new_window()
        browser.get(address)
        second = browser.current_window_handle

        browser.switch_to.window(first)
        browser.fill(cell_3_3="2", note_4="later")
        browser.sees("2 yellow fields are not saved yet")
        browser.switch_to.window(second)
        browser.fill(cell_1_3="1")
        send(browser, "#save")
        browser.switch_to.window(first)
        browser.refresh()
        assert values(browser, "cell-1-3", "cell-3-3", "note-4") == ["1", "2", "later"]
        assert [box.get_attribute("id") for box in browser.every("tr .unsaved")] == [
            "cell-3-3",
            "note-4",
        ]

        # A draft remembers what was there when it was typed, also over a reload.
        opt.tell("pressure", 9, trial=4, note="theirs")
        browser.sees("theirs")
        send(browser, "#save")
        browser.sees("Keep theirs: ")
        browser.check_widths("conflict")
        browser.refresh()
        browser.sees("Keep theirs: ")
        send(browser, "#discard")
        assert not browser.every(".unsaved:not([hidden])")
        assert values(browser, "cell-3-3") == [""]


def test_a_draft_of_the_set_up_is_marked_and_a_file_is_asked_for_again(browser):
    opt = bench("c.db")
    Path("list.csv").write_text("load\n1\n2\n")
    with serving("c.db") as address:
        browser.get(f"{address}settings")
        browser.fill(high_0="90")
        browser.press("What would change?")
        browser.sees("Nothing is changed yet")
        browser.get(f"{address}settings")
        browser.sees("1 yellow field is not saved yet")
        send(browser, "#discard")
        browser.fill(max_trials="30")
        browser.press("Change")
        browser.sees("Trial budget")
        assert opt.settings.variables["heat"].high == 80

        browser.get(f"{address}campaigns")
        browser.fill(name="Stock", low_0="thirty")
        browser.press("Create")
        browser.is_at("name-0")
        browser.check_widths("mistakes")
        browser.fill(low_0="")
        browser.execute_script("document.querySelector('#candidates').closest('details').open = 1")
        browser.one("#candidates").send_keys(str(Path("list.csv").absolute()))
        browser.get(f"{address}campaigns")
        browser.sees("Choose list.csv again")
        assert not browser.execute_script("return document.forms[0].checkValidity()")
        browser.one("#candidates").send_keys(str(Path("list.csv").absolute()))
        browser.press("Create")
        browser.sees("Read as 2 candidates")
        browser.press("Create")
        browser.sees("The campaign Stock is ready")
        browser.get(f"{address}campaigns")
        assert not browser.every(".unsaved:not([hidden])")
    assert len(ALTOptimizer.load("c.db", "Stock").settings.candidates) == 2


FIELDS = ("value:pressure", "value:objective", "note")
# The script finds a trial's box wherever it is shown: in the table, on a card or in a correction.
BOX = """
    const units = [...document.querySelectorAll(`[data-about="trial ${arguments[0]}"]`)];
    const boxes = units.flatMap((unit) => [...unit.querySelectorAll("input, textarea")]);
    const box = boxes.find((e) => e.name.split("/").at(-1) === arguments[1] && e.offsetParent);
"""


class Person:
    """A simulated user. `unsaved` has each typed text and what it replaced, by trial and field."""

    def __init__(self, browser, address, opt, *, has_phone):
        self.browser = browser
        self.address = address
        self.opt = opt
        self.has_phone = has_phone
        self.unsaved = {}
        browser.get(address)

    def open(self, number):
        if self.opt.trials[number - 1].state != "pending":
            self.browser.get(f"{self.address}trials/{number}")
        else:
            self.browser.get(f"{self.address}?trial={number}" if self.has_phone else self.address)

    def type(self, number, field, text):
        script = f"""{BOX}
            if (!box) return null;
            const before = box.value;
            box.value = arguments[2];
            box.dispatchEvent(new Event("input", {{ bubbles: true }}));
            return before;"""
        before = self.browser.execute_script(script, number, field, text)
        if before is None:
            self.open(number)
            before = self.browser.execute_script(script, number, field, text)
        _, seen = self.unsaved.get((number, field), (None, before))
        self.unsaved[number, field] = text, seen

    def shown(self, number, field):
        return self.browser.execute_script(f"{BOX} return box?.value", number, field)

    def save(self, rng):
        """Return the acknowledged texts, each with the text that this person saw it replace."""
        browser = self.browser
        sent = {key: each for key, each in self.unsaved.items() if self.shown(*key) == each[0]}
        if not sent:
            return {}
        button = "#save" if browser.every("#save") and not self.has_phone else ".card .main"
        for _ in range(3):
            send(browser, button)
            if not browser.every(".problem:not([hidden]):not(#alert)"):
                break
            for conflict in [each for each in browser.every(".conflict") if each.is_displayed()]:
                theirs, mine, *_ = conflict.find_elements("css selector", "input")
                old, new = (q.text for q in conflict.find_elements("css selector", "q"))
                (key,) = (key for key, (text, _) in sent.items() if text == new)
                keeps_mine = rng.random() < 0.5
                browser.execute_script("arguments[0].click()", mine if keeps_mine else theirs)
                sent[key] = new, old
                if not keeps_mine:
                    del sent[key], self.unsaved[key]
        else:
            raise AssertionError(browser.one("main").text)
        for key in sent:
            del self.unsaved[key]
        return sent


def on_record(opt):
    found = {}
    for trial in opt.trials[:4]:
        texts = [f"{trial.measured.get(name, 0):g}" for name in ("pressure", "yield")]
        texts = [text.removeprefix("0") for text in texts]
        found |= {(trial.id, f): t for f, t in zip(FIELDS, [*texts, trial.note], strict=True) if t}
    return found


@pytest.mark.parametrize("seed", [0, 1])
def test_two_people_who_edit_at_random_lose_nothing(browser, tmp_path, seed):
    """Every text is unique. A saved one may be replaced only by someone who has seen it."""
    rng = Random(seed)
    opt = bench("c.db")
    opt.reconfigure(max_trials=4)
    acknowledged = {}
    with serving("c.db") as address, browsing(tmp_path) as phone:
        phone.resize(*PHONE)
        people = [
            Person(browser, address, opt, has_phone=False),
            Person(phone, address, opt, has_phone=True),
        ]
        replaced = 0
        for step in range(70):
            person = rng.choice(people)
            action = rng.choices(["type", "save", "reload"], [5, 3, 1])[0]
            if action == "type":
                person.type(rng.randint(1, 3), rng.choice(FIELDS), f"2.{step}1")
            elif action == "reload":
                person.open(rng.randint(1, 3))
            else:
                for key, (text, seen) in person.save(rng).items():
                    assert acknowledged.get(key, "") == seen
                    replaced += key in acknowledged
                    acknowledged[key] = text
            assert on_record(opt) == acknowledged
        for person in people:
            for (number, field), (text, _) in person.unsaved.items():
                person.open(number)
                assert person.shown(number, field) == text
    assert replaced >= 3
