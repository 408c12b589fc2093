"""The whole way through the page, in a real browser."""

from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from asktell import ALTOptimizer, Choice, Match, Variable
from tests.sheets.support import lab
from tests.support import wait_until
from tests.web.conftest import PHONE
from tests.web.support import serving

MARKUP = "<b>x</b><a href='/'>y</a>"


def coating(x):
    heat, time = x["temperature"], x["time"]
    gain = 82 - (heat - 57) ** 2 / 60 - (time - 36) ** 2 / 50 - 9 * (x["metal"] == "Ni")
    return {"pressure": round(heat / 13, 1), "yield": round(gain, 1)}


def test_a_whole_campaign(browser):
    with serving("rig.db") as address:
        browser.get(address)
        assert not Path("rig.db").exists()
        browser.fill(name="Coating", name_0="temperature", low_0="20", high_0="80", step_0="0,5")
        browser.fill(unit_0="°C", constraints="pressure max 5 bar")
        browser.click("Add a variable")
        browser.type("time", Keys.TAB, "5", Keys.TAB, "60", Keys.TAB, "1", Keys.TAB, "min")
        browser.click("Add a variable")
        browser.fill(name_2="metal", choices_2="Pd; Pt; Ni", label_0="yield", measure_0="%")
        browser.check_widths("create")
        browser.type(Keys.ENTER)
        assert not Path("rig.db").exists()
        browser.press("Create")
        browser.sees("“pressure” must be at most 5 bar")
        browser.check_widths("review")
        browser.press("Create")
        browser.sees("The campaign Coating is ready")
        assert not browser.every(".js-plotly-plot")
        browser.fill(size="9")
        browser.type(Keys.ENTER)
        browser.sees("9 trials to do")

        opt = ALTOptimizer.load("rig.db", "Coating")
        results = [coating(trial.x) for trial in opt.pending]
        browser.is_at("cell-1-4")
        browser.type("6,5", Keys.ENTER)
        browser.is_at("cell-2-4")
        browser.sees("The limit is broken")
        browser.type("2 bar", Keys.ENTER)
        browser.is_at("cell-2-5")
        browser.type("44; 46", Keys.ARROW_DOWN, "51 ± 2")
        browser.fill(cell_3_4="3")
        browser.one("#cell-4-4").click()
        block = "".join(f"{each['pressure']}\t{each['yield']}\r\n" for each in results[3:8])
        browser.paste(block * 2)
        browser.sees("Nothing was pasted. It has 10 rows, but only 6 wait")
        browser.paste(block)
        browser.until("document.querySelector('#cell-8-5').value")
        browser.one("#status-9").send_keys("failed")
        browser.refresh()
        browser.sees("The limit is broken")
        browser.check_widths("typing")
        browser.press("Save results")
        browser.sees("Saved trials 1, 2, 3")
        assert [trial.value for trial in opt.trials[:3]] == [6.5, 45, 51]
        assert [trial.measured for trial in opt.trials[3:8]] == results[3:8]
        assert browser.one("tr.best").get_attribute("id") == f"trial-{opt.best.id}"
        assert browser.every("#trial-1 td.broken") and browser.every("#trial-9.failed")

        with browser.leaving():
            browser.one("#open-9").click()
        browser.type("1", Keys.TAB, "40")
        browser.check_widths("correct")
        browser.type(Keys.ENTER)
        browser.sees("Saved trial 9")
        browser.one("#take-back").send_keys(Keys.ENTER)
        browser.sees("Took back")
        assert opt.trials[8].state == "failed"
        browser.press("History")
        browser.sees("Taken back")
        browser.check_widths("history")

        browser.press("Set-up")
        browser.fill(max_trials="30", high_0="90")
        browser.check_widths("settings")
        browser.press("Change")
        browser.sees("Trial budget")
        Path("more.csv").write_text("Oven;Time;Metal;Pressure;Yield\n85;30;Pt;6,8;\n")
        browser.one("#file").send_keys(str(Path("more.csv").absolute()))
        browser.press("Preview")
        browser.sees("Say which columns hold temperature")
        Select(browser.one("#holds-1")).select_by_visible_text("temperature (°C)")
        browser.press("Preview again")
        browser.sees("Nothing is imported yet")
        browser.check_widths("upload")
        browser.press("Import these rows")
        browser.sees("Imported more.csv")
        browser.sees("1 added")
        assert opt.trials[-1].value == 6.8
        browser.click("a report")
        wait_until(Path("Coating-report.html").exists)
        browser.press("Campaigns")
        browser.check_widths("campaigns")
        browser.get(Path("Coating-report.html").absolute().as_uri())
        browser.check_widths("report")


@pytest.mark.slow
def test_the_plots_answer_questions(browser):
    variables = {
        "temperature": Variable(20, 80, step=0.5, unit="°C"),
        "time": Variable(5, 60, step=1, unit="min"),
        "metal": Choice(["Pd", "Pt", "Ni"]),
    }
    aim = {"objective_label": "yield", "objective_unit": "%", "maximize": True, "noise": True}
    opt = ALTOptimizer(
        variables=variables,
        constraints=["pressure <= 5 bar"],
        storage="c.db",
        name="Coating",
        **aim,
    )
    for trial in opt.ask_batch(12):
        opt.tell(coating(trial.x), trial=trial)
    opt.ask_batch(3)
    with serving("c.db") as address:
        browser.get(address)
        browser.until("document.querySelectorAll('#profile .js-plotly-plot').length == 3")
        browser.check_widths("page")
        browser.one("#move-0").send_keys(Keys.END)
        browser.sees("beyond its limit", "#profile")
        assert browser.one("#profile output").text == "80"

        star = browser.point_at("#progress .scatterlayer .trace:nth-child(3) .point")
        star.perform()
        browser.until("document.querySelector('#progress .hovertext')")
        named = browser.one("#progress .hovertext").get_attribute("textContent")
        ActionChains(browser).click().perform()
        browser.until("document.querySelector('tr.found')")
        assert named.startswith(f"Trial {browser.one('tr.found th').text},")

        browser.press("yield (%)")
        browser.until("document.querySelector('[aria-sort]').dataset.title == 'yield (%)'")
        shown = [each.text for each in browser.every("tr:not(.to-do) > td:nth-child(6)")]
        assert shown == sorted(shown, key=float, reverse=True) and len(shown) == 12
        browser.one("#confirm").click()
        browser.sees("is waiting in the table")
        assert opt.pending[-1].x == opt.recommend().x
        browser.is_at("cell-16-4")


@pytest.mark.slow
def test_trade_offs_and_curves_and_users_text_in_them(browser):
    variables = {"heat": (0, 1), "<i>k</i>": Choice([MARKUP, "b"])}
    goals = {"yield": "max", "<u>cost</u>": "min"}
    opt = ALTOptimizer(variables=variables, objectives=goals, storage="c.db", name="front")
    for k, heat in enumerate(np.linspace(0.1, 0.9, 9).round(1).tolist()):
        x = {"heat": heat, "<i>k</i>": [MARKUP, "b"][k % 2]}
        opt.add(x, {"yield": 90 * heat, "<u>cost</u>": 30 * heat**2 + 9 * (k % 2)})
    at = np.linspace(0, 5, 30)
    match = {MARKUP: Match(np.exp(-at), at=at), "peak": Match(45_020, sd=460)}
    fit = ALTOptimizer(
        variables={"rate": Variable(1e-3, 30, log=True)}, match=match, storage="c.db", name="fit"
    )
    for rate in (0.3, 1.2, 2.5):
        fit.add({"rate": rate}, {MARKUP: np.exp(-rate * at), "peak": 45_000 + 50 * rate})
    marked_up = ".plot a, .plot [style*=bold], .plot [style*=italic], main :is(b, i, u)"
    with serving("c.db") as address:
        browser.get(f"{address}?campaign=front")
        browser.until("document.querySelectorAll('#profile .js-plotly-plot').length == 2")
        browser.point_at("#front .scatterlayer .trace:nth-child(2) .point").perform()
        browser.until("document.querySelector('#front .hovertext')")
        ActionChains(browser).click().perform()
        browser.until("document.querySelector('#picked').value == 9")
        browser.sees(MARKUP, "#front table")
        assert not browser.every(marked_up)
        browser.check_widths("front")
        browser.press("Queue a run of it")
        browser.sees("is waiting in the table")
        assert opt.pending[-1].x == opt.trials[8].x

        browser.get(f"{address}?campaign=fit")
        browser.until("document.querySelectorAll('#matches .scatterlayer .point').length == 62")
        browser.sees("90% band", "#matches")
        browser.sees("Fit statistics", "#fit")
        browser.sees(MARKUP, "#fit")
        browser.sees(MARKUP, "#matches")
        assert not browser.every(marked_up)
        browser.check_widths("match")


@pytest.mark.slow
def test_a_phone_follows_others_and_keeps_what_is_typed(browser):
    opt = lab()
    opt.ask()
    browser.resize(*PHONE)
    with serving("c.db") as address:
        browser.get(address)
        browser.type("2,")
        opt.add(45, "yield", 57.8, note="<img src=x onerror=alert(1)>")
        browser.sees("<img src=x onerror=alert(1)>")
        browser.type("7")
    browser.sees("cannot be reached")
    with serving("c.db") as address:
        browser.get(address)
        browser.sees("Within the limit")
        opt.tell("pressure", 9)
        browser.sees("Trial 1 has been answered elsewhere. What you have typed is still here")
        assert browser.one("#stage-1").get_property("value") == "2,7"
        browser.refresh()
        browser.sees("You had typed for trial 1, and not saved: pressure = 2,7")
        browser.click("Clear it")
        browser.sees("Trial 3: set")
        browser.one("#stage-1").send_keys("6")
        ActionChains(browser).double_click(browser.one(".main")).perform()
        browser.sees("Trial 4: set")
        assert [trial.value for trial in opt.trials] == [9, 57.8, 6, None]


@pytest.mark.slow
def test_a_conditional_variable_keeps_its_value_in_what_if(browser):
    variables = {"stirred": Choice([True, False]), "rpm": Variable(100, 900, when="stirred")}
    opt = ALTOptimizer(variables=variables, storage="c.db")
    for rpm in (None, 200, 400, 700):
        opt.add({"stirred": bool(rpm), "rpm": rpm}, abs((rpm or 0) - 400))

    def shows(text):
        browser.until(f"document.querySelectorAll('#profile output')[1]?.value == {text!r}")

    with serving("c.db") as address:
        browser.get(address)
        shows("400")
        browser.one("#move-1").send_keys(Keys.END)
        shows("900")
        browser.one("#move-0").send_keys(Keys.ARROW_DOWN)
        shows("not used")
        browser.one("#move-0").send_keys(Keys.ARROW_UP)
        shows("900")
