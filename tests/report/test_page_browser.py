"""The page in headless Chromium, at the width of a desk and of a phone."""

import os
import re
import shutil
from base64 import b64decode
from xml.etree import ElementTree

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.report.sections import picture
from tests.panels import diaries, quietly

pytestmark = pytest.mark.slow

NAMES = ["<script>", "$a$ 東京", "\"><img src=x onerror='alert(1)'>" + "W" * 40]
TITLE = "</title><script>alert(1)</script> {{ 6 * 7 }}"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def panel():
    lead, noise, other = np.random.default_rng(1).normal(size=(3, 150))
    values = np.column_stack([lead, np.roll(lead, 1) + noise, lead + other])
    labels = np.array(["<i>low", "mid", "high"])
    index = pd.date_range("2024-01-01", periods=150)
    frame = pd.DataFrame(labels[np.digitize(values, [-0.5, 0.5])], index, NAMES)
    return bp.Panel(frame, states=labels.tolist())


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def address(browser, panel, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    bp.Model(panel).fit().report(path, title=TITLE, horizon=4, executor=1)
    return path.as_uri()


@pytest.fixture(scope="module", params=[1280, 360])
def visit(browser, address, request):
    """The page with every detail unfolded, and whatever it did that it should not."""
    page, events = browser.new_page(viewport={"width": request.param, "height": 800}), []

    def route(call):
        if call.request.url == address:
            return call.continue_()
        events.append(call.request.url)
        return call.abort()

    page.route("**/*", route)
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda what: events.append(what))
    page.goto(address)
    for summary in page.locator("summary").all():
        summary.click()
    return page, events


def drawn(page):
    """Each plot as the browser chose it: its SVG, and the scale at which it is shown."""
    script = "all => all.map(x => [x.currentSrc, x.clientWidth, x.naturalWidth])"
    for source, shown, natural in page.locator("img").evaluate_all(script):
        assert natural, "The browser could not decode a plot."
        yield ElementTree.fromstring(b64decode(source.partition(",")[2])), shown / natural


def test_it_asks_for_nothing_and_logs_nothing(visit):
    page, events = visit
    assert events == []
    targets = page.locator("a").evaluate_all("all => all.map(a => a.getAttribute('href'))")
    assert targets and all(page.locator(target).count() == 1 for target in targets)


def test_it_does_not_scroll_sideways(visit):
    page, _ = visit
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    script = "all => all.map(x => x.scrollWidth - x.clientWidth)"
    assert page.locator("section > .table").evaluate_all(script) == [0]


def test_the_text_of_every_plot_is_large_enough_to_read(visit):
    plots = list(drawn(visit[0]))
    assert len(plots) == 9
    for svg, scale in plots:
        styles = [node.get("style") for node in svg.iterfind(".//{*}text")]
        points = min(float(re.search(r"([\d.]+)px", style)[1]) for style in styles)
        assert points * scale * 96 / 72 >= 9.5


def test_names_stay_text(visit):
    page, _ = visit
    assert page.locator("script, i, img[onerror]").count() == 0
    assert page.title() == page.inner_text("h1") == TITLE
    assert all(name in page.inner_text("#data") for name in NAMES)
    bands, _ = next(drawn(page))
    assert {*NAMES[:2], "<i>low"} <= {node.text for node in bands.iterfind(".//{*}text")}


def test_two_hundred_units_fit_a_phone_with_no_word_broken(browser, tmp_path):
    ranks = diaries(200, 12, ["sleep", "stress"]).ranks.rename("Afghanistan {}".format, level=0)
    ranks.iloc[-1, 0] = np.nan
    quietly(bp.Model(bp.Panel(ranks)).fit).report(
        tmp_path / "units.html", horizon=2, backtest=False
    )
    page = browser.new_page(viewport={"width": 360, "height": 800})
    page.goto((tmp_path / "units.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    tables = page.locator("section > .table")
    assert tables.evaluate_all("all => all.map(x => x.scrollWidth - x.clientWidth)") == [0, 0]
    lines_less_words = """all => all.map(cell => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return range.getClientRects().length - cell.innerText.split(" ").length;
    })"""
    assert max(tables.locator("th, td").evaluate_all(lines_less_words)) <= 0


def test_a_picture_is_the_same_whatever_the_users_style(panel):
    first, open_figures = picture(bp.plot.panel, panel, ""), plt.get_fignums()
    with mpl.rc_context({"text.color": "white", "font.size": 30, "text.usetex": True}):
        assert picture(bp.plot.panel, panel, "") == first
        assert mpl.rcParams["font.size"] == 30
    assert plt.get_fignums() == open_figures
