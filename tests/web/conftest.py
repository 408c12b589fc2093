"""A served database and a browser. ASKTELL_SCREENSHOTS names a folder for screenshots."""

import itertools
import os
import re
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys

from tests.postgres import require
from tests.sheets.support import lab
from tests.support import wait_until
from tests.web.support import Page, serving

SCREENSHOTS = os.environ.get("ASKTELL_SCREENSHOTS")
PHONE, DESKTOP = (390, 740), (1200, 800)
NAMES = itertools.count()


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    storage = tmp_path_factory.mktemp("page") / "c.db"
    lab(storage).close()
    with serving(storage) as address:
        yield storage, address


@pytest.fixture
def name():
    return f"c{next(NAMES)}"


@pytest.fixture
def opt(site, name):
    return lab(site[0], name=name, method="alt-plus")


@pytest.fixture
def home(site, name):
    return lambda: Page(f"{site[1]}?campaign={name}")


class Browser(webdriver.Chrome):
    def one(self, selector):
        self.settle()
        return self.find_element("css selector", selector)

    def every(self, selector):
        return self.find_elements("css selector", selector)

    def until(self, script):
        def holds():
            try:
                return self.execute_script(f"return document.readyState == 'complete' && {script}")
            except WebDriverException:
                return False

        return wait_until(holds)

    def settle(self):
        """Wait until the page has no first update to come, which would replace its elements.

        Only the main page has one, and only while its version is blank.
        """
        self.until("document.querySelector('#live')?.dataset.version !== ''")

    @contextmanager
    def leaving(self):
        """Wait after the block until a new page has loaded, so that no check sees the old one."""
        self.execute_script("window.isOld = true")
        yield
        self.until("!window.isOld")

    def sees(self, words, within="body"):
        return self.until(f"document.querySelector({within!r}).innerText.includes({words!r})")

    def is_at(self, box):
        return self.until(f"document.activeElement.id == {box!r}")

    def type(self, *keys):
        """Type into the element that has the focus."""
        self.until("document.activeElement != document.body")
        ActionChains(self).send_keys(*keys).perform()

    def paste(self, text):
        """Paste text through the clipboard, as from a spreadsheet."""
        self.execute_script(
            "addEventListener('copy', (e) => {e.clipboardData.setData('text/plain', arguments[0]);"
            "e.preventDefault()}, {once: true})",
            text,
        )
        ActionChains(self).key_down(Keys.CONTROL).send_keys("cv").key_up(Keys.CONTROL).perform()

    def fill(self, **values):
        for name, text in values.items():
            box = self.one(f"#{name}, #{name.replace('_', '-')}")
            box.clear()
            box.send_keys(text)

    def press(self, words):
        """Click a button or a link, and wait for the page that it leads to."""
        with self.leaving():
            self.click(words)

    def click(self, words):
        """Click a button or a link that stays on the page."""
        self.settle()
        path = f"//*[self::button or self::a or self::summary][text()='{words}']"
        button = next(each for each in self.find_elements("xpath", path) if each.is_displayed())
        self.execute_script("arguments[0].scrollIntoView({block: 'center'})", button)
        button.click()

    def point_at(self, selector):
        """Move the mouse to an element. A plot handles the mouse on a layer above its points."""
        self.until(f"document.querySelector({selector!r})")
        self.execute_script("arguments[0].scrollIntoView({block: 'center'})", self.one(selector))
        return ActionChains(self, duration=20).move_to_element(self.one(selector))

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def check_widths(self, name):
        for width, height in (PHONE, DESKTOP):
            self.resize(width, height)
            self.until(f"document.documentElement.scrollWidth <= {width}")
            if SCREENSHOTS:
                self.resize(width, self.execute_script("return document.body.scrollHeight"))
                self.execute_async_script("setTimeout(arguments[0], 600)")
                self.save_screenshot(f"{SCREENSHOTS}/{name}-{width}.png")
        self.resize(*DESKTOP)


@contextmanager
def browsing(tmp_path):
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
        running.resize(*DESKTOP)
        yield running
        faults = [
            each["message"] for each in running.get_log("browser") if each["source"] != "network"
        ]
        # Plotly brings a style sheet for maps, which the page has no use for and does not allow.
        styles = {each for each in faults if re.search(r"plotly\.js.* inline style", each)}
        assert len({re.search(r"a hash \S+", each)[0] for each in styles}) <= 1
        assert set(faults) <= styles


@pytest.fixture
def browser(tmp_path):
    with browsing(tmp_path) as running:
        yield running
