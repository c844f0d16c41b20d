"""report.html, as text and in a browser."""

import html
import re
import shutil

import pytest
from support.results import MARKUP, solved
from support.systems import grid

import gridgas as gg
from gridgas._report.page import report
from gridgas.plugins import LoadShedding


def words(result):
    page = report(result, "study").partition("<body>")[2].partition("<script")[0]
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def test_the_verdict_costs_and_notes_come_first():
    opening = words(solved("coupled")).partition("Dispatch")[0]
    assert re.search(
        r"Within limits.*No outage.*Electricity cost +7,700.00.*Gas cost +5,430.00.*runs flat out", opening, re.DOTALL
    )
    assert re.search(r"used +77.5% +converted +15.0% +curtailed and lost +7.5%", opening)


def test_trouble_is_the_headline():
    opening = words(solved("breached")).partition("Gas cost")[0]
    assert re.search(r"Limits are broken.* 2 violations.*gas node b.*10 bar under its minimum", opening)
    shed = gg.System(grid([{"max": 9, "bid": 1}], {1: 12})).add(LoadShedding(100)).solve()
    assert re.search(r"Load is shed.* 3.000 MWh", words(shed).partition("Electricity cost")[0])


def test_what_binds_and_outside_plugins_are_there():
    text = words(solved("markup"))
    assert (
        "line 1 (bus 1 to 2): flow at its maximum of 100 MW  (periods 1-3)"
        in text.partition("As gridgas run prints")[0]
    )
    assert f"{MARKUP}  p_mw, size, spare, running" in text
    assert "<img" not in report(solved("markup"), MARKUP)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report, and fails on any message in the console and on any request but for the file."""
    page, file, trouble = browser.new_page(), tmp_path / "report.html", []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url == file.as_uri() or trouble.append(request.url))

    def open_(result):
        result.save(tmp_path)
        assert file.stat().st_size < 2_500_000
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-state=drawn]")
        return page

    yield open_
    page.close()
    assert not trouble


@pytest.mark.long
@pytest.mark.parametrize(("name", "figures"), [("pjm5-gas7", 13), ("grid", 4), ("breached", 6)])
def test_every_figure_is_drawn_offline(opened, name, figures):
    page = opened(solved(name))
    assert page.locator(".chart:has(.cartesianlayer .trace, .hm)").count() == figures


@pytest.mark.long
def test_the_slider_moves_and_names_stay_text(opened):
    page = opened(solved("markup"))
    network = page.locator("#networks .chart").first
    congested = "chart => chart._fullData.find(trace => trace.name == 'at its limit').x.filter(Number.isFinite).length"
    assert network.evaluate(congested) == 2
    network.locator(".slider-rail-touch-rect").click(position={"x": 3, "y": 10})
    page.wait_for_function(f"chart => ({congested})(chart) == 0", arg=network.element_handle())

    page.locator("summary", has_text="onerror").click()
    page.wait_for_selector("details[open] .main-svg")
    shown = f"{MARKUP[:31]}…{MARKUP[-8:]}"
    assert page.locator("details[open] figure h3").first.text_content() == f"{shown}: p_mw"
    assert shown in page.locator("#dispatch .legendtext").all_text_contents()
    assert page.locator("img").count() == 0


@pytest.mark.long
def test_on_a_phone_every_plot_keeps_its_room(opened):
    page = opened(solved("coupled"))
    page.set_viewport_size({"width": 400, "height": 800})
    page.reload()
    page.wait_for_selector("body[data-state=drawn]")
    sizes = page.locator("section > figure > .chart").evaluate_all("all => all.map(chart => chart._fullLayout._size)")
    assert len(sizes) > 9 and min(size["w"] for size in sizes) > 220
    assert sizes[0]["h"] > 180 and page.evaluate("document.documentElement.scrollWidth") == 400
