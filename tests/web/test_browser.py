"""A whole campaign in a real browser. ASKTELL_SCREENSHOTS names a folder for pictures of it."""

import os
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys

from asktell import ALTOptimizer
from tests.postgres import require
from tests.sheets.support import lab
from tests.support import wait_until
from tests.web.support import serving

# The pictures show a campaign that is well under way. The test needs only each kind of trial.
SCREENSHOTS = os.environ.get("ASKTELL_SCREENSHOTS")
TRIALS = 14 if SCREENSHOTS else 4


class Browser(webdriver.Chrome):
    def one(self, selector):
        return self.find_element("css selector", selector)

    def sees(self, words):
        def is_there():
            try:
                is_ready = self.execute_script("return document.readyState") == "complete"
                return is_ready and words in self.one("body").text
            except WebDriverException:
                return False

        return wait_until(is_there)

    def type(self, *keys):
        """Wherever the focus is."""
        wait_until(lambda: self.switch_to.active_element.tag_name != "body")
        ActionChains(self).send_keys(*keys).perform()

    def fill(self, **values):
        for name, text in values.items():
            box = self.one(f"#{name.replace('_0', '-0').replace('_1', '-1')}")
            box.clear()
            box.send_keys(text)

    def press(self, words):
        self.find_element("xpath", f"//*[self::button or self::a][text()='{words}']").click()

    def check_widths(self, name):
        for width, height in ((360, 740), (1100, 720)):
            size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
            self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
            assert self.execute_script("return document.documentElement.scrollWidth") <= width
            if SCREENSHOTS:
                self.save_screenshot(f"{SCREENSHOTS}/{name}-{width}.png")
                size["height"] = self.execute_script("return document.body.scrollHeight")
                self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
                self.save_screenshot(f"{SCREENSHOTS}/{name}-{width}-whole.png")


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = require(shutil.which("chromium"), "chromium")
    driver = require(shutil.which("chromedriver"), "chromedriver")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "disable-dev-shm-usage"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    with Browser(options, webdriver.ChromeService(driver)) as running:
        yield running
        faults = [
            each["message"] for each in running.get_log("browser") if each["source"] != "network"
        ]
        assert not faults


def test_a_whole_campaign(browser):
    with serving("rig.db") as address:
        browser.get(address)
        assert not Path("rig.db").exists()
        browser.fill(name="Coating", name_0="temperature", low_0="20", high_0="80", step_0="0,5")
        browser.fill(unit_0="°C", constraints="pressure <= 5 bar\npurity >= 95%")
        browser.press("Add a setting")
        browser.fill(name_1="time", low_1="5", high_1="60", step_1="1", unit_1="min")
        browser.fill(objective_label="yield", objective_unit="%", max_trials=str(TRIALS))
        browser.check_widths("create")
        browser.press("Create")
        told = []
        for number in range(1, TRIALS + 1):
            browser.sees(f"Trial {number}: set")
            shown = browser.find_elements("css selector", ".point dd")
            heat, time = (float(each.text.split()[0]) for each in shown)
            pressure = heat / 12.5 if SCREENSHOTS else 6 if number == 3 else 3
            purity, gain = 99.5 - time / 14, 82 - (heat - 57) ** 2 / 40 - (time - 36) ** 2 / 50
            told.append((heat, time, round(pressure if round(pressure, 1) > 5 else gain, 1)))
            browser.type(f"{pressure:.1f}".replace(".", ","))
            if round(pressure, 1) > 5:
                browser.sees("The rest can be skipped")
            else:
                browser.type(Keys.ENTER)
                wait_until(
                    lambda: browser.switch_to.active_element.get_attribute("id") == "stage-2"
                )
                browser.type(f"{purity:.1f} %")
                if number == TRIALS - 2:
                    wait_until(lambda: browser.one("#picture").get_property("naturalWidth"))
                    browser.check_widths("bench")
                browser.type(Keys.TAB, f"{gain:.1f}")
            browser.type(Keys.ENTER)
        browser.sees("the budget is spent")
        opt = ALTOptimizer.load("rig.db", "Coating")
        assert [(*trial.x.values(), trial.value) for trial in opt.trials] == told

        browser.one("#correct-1").click()
        browser.fill(note="first of the day")
        browser.check_widths("correct")
        browser.press("Save")
        browser.sees("Saved trial 1")
        browser.press("Ranges and limits")
        browser.fill(max_trials="30", high_0="90")
        browser.check_widths("settings")
        browser.press("Change")
        browser.sees(f"Trial {TRIALS + 1}: set")
        Path("more.csv").write_text("Temp;Time;Pressure;Purity;Yield\n85;30;6,8;;\n40;;;;\n")
        browser.one("#file").send_keys(str(Path("more.csv").absolute()))
        browser.press("Preview")
        browser.sees("violates pressure")
        browser.check_widths("upload")
        browser.press("Import these rows")
        browser.sees("1 added")
        browser.press("the report")
        wait_until(Path("Coating-report.html").exists)
        assert (opt.trials[0].note, opt.trials[-1].value) == ("first of the day", 6.8)


def test_it_follows_others_and_keeps_what_is_typed(browser):
    opt = lab()
    opt.ask()
    with serving("c.db") as address:
        browser.get(address)
        browser.type("2,")
        opt.add(45, "yield", 57.8, note="<img src=x onerror=alert(1)>")
        browser.sees("<img src=x onerror=alert(1)>")
        browser.type("7")
        browser.one("#discard-2").click()
        browser.sees("Trial 2 is discarded")
        browser.refresh()
        browser.sees("Within the limit")
        opt.tell("pressure", 9)
        browser.sees("Trial 1 has been answered elsewhere. What you have typed is still here")
        assert browser.one("#stage-1").get_property("value") == "2,7"
        browser.check_widths("stale")
        browser.press("Show what is next")
        browser.sees("Trial 3: set")
        opt.fail(opt.ask_batch(1)[0])
        browser.sees("Trial 4: set")
        browser.one("#stage-1").send_keys("6")
        ActionChains(browser).double_click(browser.one(".main")).perform()
        browser.sees("Trial 5: set")
        assert [trial.value for trial in opt.trials] == [9, 57.8, None, 6, None]
    browser.sees("cannot be reached")
