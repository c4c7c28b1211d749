"""The review page in real Chromium."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.desks import execute, simulated, write_platform
from tests.floor import PASSWORD, wait_until

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=30_000)


@pytest.fixture
def page(floor):
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM) as browser,
    ):
        page, complaints, requests = browser.new_page(), [], []
        page.on("console", lambda said: "status of 4" in said.text or complaints.append(said.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert complaints == []
    assert all(url.startswith((floor.url, "file:")) for url in requests)


def log_in(page, floor):
    page.goto(floor.url)
    page.get_by_label("Name").fill("anna")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()


def test_an_operator_inspects_adjusts_and_approves_a_held_bid(floor, page, monkeypatch):
    posted, answer = [], floor.server.answer
    monkeypatch.setattr(floor.server, "answer", lambda *call: posted.append(call) or answer(*call))
    log_in(page, floor.open_review(review="on-warning", max_daily_mwh=600))
    first = page.locator("section").first
    expect(first).to_contain_text("max_daily_mwh is 600")
    first.get_by_role("link", name="pumps").click()
    expect(page.locator("#state")).to_have_text("held")

    page.locator("svg a").nth(40).click()
    expect(page.locator("#period h2")).to_have_text("Period 41 10:00–10:15 CET")
    page.get_by_text("Adjust", exact=True).click()
    form = page.get_by_role("form", name="Cap")
    form.get_by_label("The most MW").fill("lots")
    form.get_by_role("button").click()
    expect(page.get_by_role("alert")).to_contain_text("the cap must be a number")
    form.get_by_label("The most MW").fill("20")
    form.get_by_role("button").click()
    expect(page.locator("#blocks tr").last).to_contain_text("20.0")
    assert floor.exchange.orders == {}

    with page.expect_download() as download:
        page.get_by_role("link", name="r2.nordpool.json").click()
    page.get_by_role("button", name="Approve and send").click()
    expect(page.locator("#state")).to_have_text("accepted")
    reviewed = Path(download.value.path()).read_bytes()
    assert [call[3] for call in posted if call[:2] == ("POST", "/curveorders")] == [reviewed]
    assert floor.live_orders[0]["curves"] == json.loads(reviewed)["curves"]


def test_a_bid_can_be_inspected_and_rejected_from_the_keyboard(floor, page):
    def tab_to(label):
        focused = "e => (e = document.activeElement).ariaLabel || e.textContent"
        for _ in range(25):
            page.keyboard.press("Tab")
            if page.evaluate(focused) == label:
                return
        raise AssertionError(f"the keyboard does not reach {label}")

    def enter(keys=""):
        with page.expect_navigation():
            page.keyboard.type(keys + "\n")

    page.goto(floor.open_review().url)
    expect(page.get_by_label("Name")).to_be_focused()
    page.keyboard.type("anna")
    page.keyboard.press("Tab")
    enter(PASSWORD)
    tab_to("pumps")
    enter()
    tab_to("Later")
    enter()
    expect(page.locator("#period h2")).to_contain_text("Period 50")
    page.goto(f"{floor.url}/revisions/1")
    tab_to("Why to reject")
    enter("the pumps are down")
    expect(page.locator("#state")).to_have_text("rejected")


def test_the_long_day_names_its_repeated_hour_and_every_page_fits_a_phone(floor, page):
    floor.now = datetime(2026, 10, 24, 9, tzinfo=UTC)
    write_platform(floor.platform, simulated(floor.now))
    page.set_viewport_size({"width": 375, "height": 700})
    log_in(page, floor.open_review(name="W" * 60, transport="outbox"))
    page.goto(f"{floor.url}/revisions/1")
    labels = page.get_by_label("Period", exact=True).locator("option").all_inner_texts()
    assert (len(labels), labels[8], labels[12]) == (
        100,
        "9: 02:00–02:15 CEST (first time)",
        "13: 02:00–02:15 CET (second time)",
    )
    report = next(floor.folder.glob("bids/*/*.html")).as_uri()
    for url in (
        *(floor.url + path for path in ("/", "/revisions/1", "/audit", "/closed", "/outages")),
        report,
    ):
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, url


def test_a_trader_reads_the_results_and_takes_a_day_to_the_back_office(floor, page):
    floor.now -= timedelta(days=4)
    floor.open_review(
        review="on-warning", transport=None, short_cost=30, long_cost=10, quantile="mean"
    )
    execute(floor.platform, "DELETE FROM loads WHERE ts LIKE '2026-12-20 1%'")
    for _ in range(4):
        floor.tick(days=1)
    log_in(page, floor)
    page.get_by_role("link", name="Results").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("pumps, 2026-12-18 to 2026-12-20")
    expect(page.get_by_label("By day")).to_contain_text("incomplete: no load in 40 of 96 periods")
    for chart in "Bought against used", "Saved so far":
        assert page.get_by_role("img", name=chart).locator(".bought").bounding_box()["width"] > 900

    page.get_by_label("By day").get_by_role("link", name="Sat 2026-12-19").click()
    used = floor.history.set_index("time").load["2026-12-18T23:00Z":"2026-12-19T22:00Z"].sum()
    expect(page.get_by_label("Figures")).to_contain_text(f"Used{used:.1f} MWh")
    expect(page.get_by_label("The worst periods").get_by_role("link")).to_have_count(10)
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert pd.read_csv(download.value.path()).used_mw.sum() / 4 == pytest.approx(used)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_an_operator_enters_an_outage_and_cancels_it(floor, page):
    def most_mw():
        return floor.live_orders[0]["curves"][30]["curvePoints"][0]["volume"]

    log_in(page, floor.open_review(review="on-warning"))
    page.get_by_role("link", name="Outages").click()
    form = page.get_by_role("form", name="Enter an outage")
    typed = {
        "Start": "2026-12-22 06:00",
        "End": "2026-12-22 05:00",
        "The most": "3",
        "Reason": "<b>",
    }
    for label, text in typed.items():
        form.get_by_label(label).fill(text)
    form.get_by_role("button").click()
    expect(page.get_by_role("alert")).to_contain_text("must end after it starts")
    form.get_by_label("End").fill("2026-12-22 10:00")
    form.get_by_role("button").click()
    expect(page.get_by_label("Outages")).to_contain_text("anna: <b>")
    wait_until(lambda: most_mw() == 3)

    page.get_by_label("Why to cancel").fill("put off")
    page.get_by_role("button", name="Cancel").click()
    wait_until(lambda: most_mw() > 25)
    page.get_by_role("link", name="Audit trail").click()
    expect(page.get_by_role("row").filter(has_text="outage cancelled")).to_contain_text("put off")
