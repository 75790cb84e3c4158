"""The interactive page in headless Chromium, with the network off.

Two stations take 100 kW and 50 kW, and 80 kW from 12:00 to 13:00. The period is 40 days, and holds the night on which
Berlin's clocks go back, so it has 961 hours.
"""

import os
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from report_rig import district, record

from sim.report import operation, write_plan_report, write_run_report

NAMES = (os.environ.get("STATIONSIM_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, filter(None, NAMES))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no browser: install chromium, or set STATIONSIM_CHROMIUM")
playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

HOSTILE = "</script><b>x&amp;<img src=x onerror=alert(1)>能源站"
DEVICE = "<b>&lt;%{x}</b>"
BOILER = {"name": DEVICE, "max_kw": 100, "efficiency": 0.8}
STATIONS = {
    "A": {"loads": {"electric_kw": 100}},
    HOSTILE: {"loads": {"electric_kw": {"00:00": 50, "12:00": 80, "13:00": 50}, "heat_kw": 40}, "boiler": BOILER},
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    stage = tmp_path_factory.mktemp("page")
    scenario = district(STATIONS, "networks=null", "controller.policy=rules", "time.start=2024-10-01", "time.days=40")
    with pytest.MonkeyPatch.context() as patch, playwright.sync_playwright() as driver:
        patch.setattr(operation, "draw", lambda *_, **__: [])  # the pictures are slow, and tested elsewhere
        write_run_report(stage, scenario, record(stage, scenario))
        flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=flags)
        context = browser.new_context(offline=True, viewport={"width": 1300, "height": 900})
        trouble = []
        context.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        context.on("weberror", lambda error: trouble.append(error.error))
        context.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        context.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
        expect.set_options(timeout=30_000)
        yield SimpleNamespace(page=visit(context, stage), context=context, trouble=trouble)


def visit(context, stage):
    page = context.new_page()
    page.goto((stage / "report.html").as_uri())
    page.wait_for_selector("[data-ready]")
    return page


@pytest.fixture
def page(opened):
    opened.page.select_option("#station", index=0)
    opened.page.click("#all")
    yield opened.page
    assert opened.trouble == []


def chart(page, title):
    plot = page.locator("figure", has=page.locator("h3", has_text=title)).locator(".timeline > div")
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    expect(plot.locator(".trace").first).to_be_attached()
    return plot


def last_curve(page, title="Electricity balance"):
    return chart(page, title).evaluate("plot => plot.data.at(-1).y.slice(0, -1)")


def sankey_kwh(page):
    trace = page.evaluate("document.getElementById('sankey').data[0]")
    labels, links = trace["node"]["label"], trace["link"]
    ends = zip(links["source"], links["target"], strict=True)
    return dict(zip(((labels[a], labels[b]) for a, b in ends), links["value"], strict=True))


def test_the_whole_period_opens_in_daily_means_that_keep_the_energy(page):
    expect(page.locator("#range")).to_have_text("1 Oct to 9 Nov · daily means")
    assert last_curve(page) == pytest.approx([150 + 30 / (25 if day == 26 else 24) for day in range(40)])
    flows = sankey_kwh(page)
    assert flows["Grid", "Electricity"] == pytest.approx(961 * 150 + 40 * 30)
    assert [kwh for (source, _), kwh in flows.items() if source == "Gas"] == pytest.approx([961 * 40 / 0.8])


def test_a_drag_zooms_every_chart_to_one_hour_in_local_time(page):
    page.fill("#date", "2024-10-27")
    assert last_curve(page) == [150] * 13 + [180] + [150] * 11  # 02:00 comes twice
    box = chart(page, "Electricity balance").locator(".nsewdrag").bounding_box()
    start, end = ((box["x"] + box["width"] * hour / 25, box["y"] + 50) for hour in (13, 14))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    expect(page.locator("#range")).to_contain_text("27 Oct 12:00 to 13:00")
    assert last_curve(page) == [180]
    assert last_curve(page, "Heat balance") == [40]
    assert sankey_kwh(page)["Grid", "Electricity"] == 180
    page.click("#later")
    assert last_curve(page) == [150]


def test_the_filter_and_the_drawing_choose_a_station(page):
    page.get_by_role("button", name="Hour", exact=True).click()
    page.select_option("#station", index=1)
    assert last_curve(page) == [100]
    assert page.locator("h3", has_text="Heat balance").count() == 0
    page.locator(".station").nth(1).click()
    assert last_curve(page) == [50]
    chart(page, "Electricity balance").hover()
    expect(page.locator("#tip")).to_have_text("1 Oct 00:00 to 01:00kWPower network50Load50")


def test_hostile_names_stay_text(page):
    assert page.locator("#station option").last.text_content() == HOSTILE
    assert page.locator(".station strong").last.text_content() == HOSTILE
    assert chart(page, "Units running").locator(".annotation-text").text_content() == f"{HOSTILE}.{DEVICE}"
    chart(page, "Heat balance").hover()
    expect(page.locator("#tip")).to_contain_text(DEVICE)
    page.locator(".sankey-node", has_text=DEVICE).locator("rect").first.hover(force=True)
    expect(page.locator("#sankey .hovertext")).to_contain_text(DEVICE)
    assert page.locator("img").count() == 0


def test_a_plan_shows_its_marginal_prices_and_fits_a_phone(opened, tmp_path):
    scenario = district(STATIONS, "networks=null")
    summary = record(tmp_path, scenario) | {"planned_shortfalls": []}
    prices = {"A.marginal.electric_per_kwh": 1.0, f"{HOSTILE}.marginal.electric_per_kwh": 4.0}
    plan = pd.read_csv(tmp_path / "plan.csv", encoding="utf-8-sig")
    plan.drop(columns=plan.filter(like=".marginal.")).assign(**prices).to_csv(tmp_path / "plan.csv", index=False)
    write_plan_report(tmp_path, scenario, summary)
    page = visit(opened.context, tmp_path)
    assert last_curve(page, "Marginal prices")[0] == pytest.approx((100 * 1 + 50 * 4) / 150)
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth === 390")
    page.close()
    assert opened.trouble == []
