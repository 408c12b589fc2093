"""A form that comes back, or that is older than the set-up, still does what its user meant."""

import pytest

from tests.web.support import Page
from tests.web.test_edits import bench, save
from tests.web.test_two_browsers import send, values


@pytest.fixture
def opt(site, name):
    return bench(site[0], name)


@pytest.fixture
def new_form(site):
    return Page(f"{site[1]}campaigns")


def test_a_failure_on_the_card_survives_a_question(opt, home):
    typed = {"stage-1": "2", "stage-2": "61", "used-1": "85"}
    home().press("It failed", typed).press("Save")
    assert opt.trials[0].state == "failed"


def test_discarding_a_trial_survives_a_mistake(opt, home):
    save(home(), pressure="2", gain="61")
    refused = home().follow("open-1").press("Discard it", {"stage-2": "6l"})
    refused.press("Save", {"stage-2": "61"})
    assert opt.trials[0].state == "discarded"


def test_a_change_of_the_set_up_follows_a_variable_that_was_renamed(opt, home):
    stale = home().follow("Set-up")
    asked = home().follow("Set-up").press("Change", {"name-0": "oven"})
    asked.press("Change", asked.choose("It is a new name"))
    stale.press("Change", {"high-0": "90"})
    assert list(opt.settings.variables) == ["oven", "time"]
    assert opt.settings.variables["oven"].high == 90


def test_another_unit_is_marked_at_its_field(opt, home):
    save(home(), pressure="2", gain="61")
    refused = home().follow("Set-up").press("Change", {"constraints": "pressure <= 500 kPa"})
    assert list(refused.mistakes) == ["constraints"]


def test_the_units_in_a_range_are_not_dropped(new_form):
    typed = {"name": "timed", "name-0": "time", "low-0": "1 s", "high-0": "5 min"}
    assert list(new_form.press("Check it", typed).mistakes) == ["low-0", "high-0"]


def test_the_summary_calls_a_setting_by_its_label(new_form):
    typed = {"name": "short", "name-0": "time", "low-0": "1", "high-0": "5", "max_trials": "9"}
    assert "Trial budget: 9" in new_form.press("Check it", typed).cells("//*[@id='messages']/p")


def test_a_full_column_of_notes_is_no_variable_until_it_is_ticked(new_form):
    sheet = b"load,Notes\n1,old\n2,new\n"
    checked = new_form.press("Check it", {"name": "noted", "candidates": sheet})
    assert checked.tree.xpath("//*[starts-with(@id, 'variable-')][@checked]/@id") == ["variable-0"]


def test_no_limit_is_called_active_after_one_noisy_result(opt, home):
    assert not save(home(), pressure="2", gain="61").cells("//*[@id='margins']")


def test_typed_text_stays_with_its_field_and_its_campaign(site, opt, name, home, browser):
    opt.reconfigure(constraints=["pressure <= 5 bar", "cost <= 9"])
    browser.get(home().address)
    browser.fill(cell_1_3="2")
    opt.reconfigure(constraints=["cost <= 9", "pressure <= 5 bar"], require=["heat >= 35"])
    browser.sees("ruled out", "#trial-1")
    browser.type(".5")
    assert values(browser, "cell-1-3", "cell-1-4") == ["", "2.5"]

    # A browser would join the lines into "2 345", which is one number.
    browser.get(f"{home().address}&trial=2")
    browser.is_at("stage-1")
    browser.paste("2\n345\n")
    browser.sees("Nothing was pasted")
    browser.paste("8\t3\t61\n")
    browser.until("document.querySelector('#stage-3').value")
    assert values(browser, "stage-1", "stage-2", "stage-3") == ["8", "3", "61"]

    browser.get(f"{site[1]}delete?campaign={name}")
    send(browser, ".danger")
    browser.until("!localStorage.length")
