"""`index.html`, in Chromium where it is installed."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from pytest_liss.report import page
from tests.report import samples
from tests.report.readers import Html

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1400,1000",
]


@pytest.fixture(scope="module")
def browser():
    binary = shutil.which("chromium") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("needs Chromium and ChromeDriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


class Tab:
    def __init__(self, browser, path):
        self.browser = browser
        self.path = path

    def open(self, report):
        self.path.write_bytes(page.render(report).encode())
        self.browser.get(self.path.as_uri())

    def shown(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])]"
        return self.browser.execute_script(f"{script}.filter(e => e.checkVisibility())", selector)

    def texts(self, selector):
        return [" ".join(each.text.split()) for each in self.shown(selector)]

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def until(self, condition):
        return WebDriverWait(self.browser, 30, 0.02).until(lambda _: condition())


@pytest.fixture
def tab(browser, tmp_path):
    yield Tab(browser, tmp_path / "index.html")
    assert browser.get_log("browser") == []


def test_the_page_needs_no_other_file_and_reads_without_its_script():
    html = Html(page.render(samples.mixed()))
    links = [value for name, value in html.attributes if name in ("href", "src")]
    assert all(link.startswith("#") for link in links)
    assert "open_dev#1 is preempted here" in html.prose
    assert samples.DIFF in html.code


def test_it_opens_on_the_first_failure_with_drivers_by_verdict(tab):
    tab.open(samples.mixed())
    assert tab.texts("nav h2")[:3] == ["UNSAFE 3", "ERROR 1", "INCONCLUSIVE 1"]
    assert tab.texts("h1") == ["uart"]
    assert tab.texts(".thread") == ["open_dev#1", "open_dev#2"]
    assert tab.texts(".added") == ["+ lock(users_lock);", "+ unlock(users_lock);"]


def test_keys_walk_the_steps_beside_their_source(tab):
    tab.open(samples.mixed())
    assert tab.texts(".here") == ["6 if (users == 0)"]
    assert tab.texts(".here .keyword") == ["if"]
    tab.press(Keys.DOWN)
    assert tab.texts(".here") == ["7 power_up();"]
    tab.press(Keys.RIGHT)
    assert tab.texts(".viewer header") == ["drivers/uart.c:8 open_dev#2 in open_dev()"]
    tab.press(Keys.DOWN, Keys.DOWN, Keys.ENTER, Keys.DOWN)
    assert tab.texts(".here") == ["13 users--;"]
    tab.press(Keys.LEFT, Keys.LEFT, Keys.UP)
    assert tab.texts(".viewer header") == ["drivers/uart.c:7 open_dev#2 in open_dev()"]
    tab.shown(".cite")[-1].click()
    assert tab.texts(".current .event") == ["3 writes users"]


def test_other_drivers_are_reached_by_key_filter_and_link(tab):
    tab.open(samples.mixed())
    tab.press("]")
    tab.until(lambda: tab.texts("h1") == ["spi"])
    tab.shown("input")[0].send_keys("BRO")
    assert tab.texts("nav a") == ["Overview", "broken fails"]
    tab.shown("nav a")[0].click()
    tab.until(lambda: len(tab.shown("tr")) == 8)


@pytest.mark.parametrize("found", [samples.lost_update(), samples.ring(7, padding=3)])
def test_each_arrow_ends_at_its_conflicting_access(tab, found):
    tab.open(samples.report(samples.unsafe(findings=[found])))
    heads = tab.until(lambda: tab.shown(".arrow .head"))
    for head, (_, later) in zip(heads, found.cycle, strict=True):
        tip, card = head.rect, tab.shown(f'.step:has([data-step="{later}"])')[0].rect
        assert card["y"] < tip["y"] < card["y"] + card["height"]
        gaps = [card["x"] - tip["x"] - tip["width"], tip["x"] - card["x"] - card["width"]]
        assert min(map(abs, gaps)) < 2


def test_it_follows_the_system_theme_until_told_otherwise(tab):
    def is_dark():
        colour = tab.shown("body")[0].value_of_css_property("background-color")
        return int(colour.partition("(")[2].partition(",")[0]) < 128

    tab.open(samples.mixed())
    for scheme in ("light", "dark"):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        tab.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        assert is_dark() == (scheme == "dark")
    tab.shown(".theme")[0].click()
    assert not is_dark()


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_the_source_is_numbered_as_the_trace_is(tab, end):
    source = samples.SOURCE.replace("int users;", "\fint users; /* \u2028 */").replace("\n", end)
    tab.open(samples.report(samples.unsafe(texts={"drivers/uart.c": source})))
    assert tab.texts(".here") == ["6 if (users == 0)"]


def test_hostile_text_is_shown_as_text(tab):
    tab.open(samples.hostile(" ".join(samples.HOSTILE)))
    for selector in ("h1", ".thread", ".here", ".viewer header", ".diff"):
        assert "<script>alert(1)</script>" in tab.texts(selector)[0]
    assert tab.shown("img, evil") == []


def test_an_empty_run_says_so(tab):
    tab.open(samples.report())
    assert tab.texts("h1") == ["Preemption safety: no driver was checked"]
