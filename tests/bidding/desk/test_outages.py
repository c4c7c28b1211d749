"""Availability and outages, judged at the exchange."""

from datetime import timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from stepbid.adapters.sources.rows import RowSource
from stepbid.adapters.sources.sql import SqlSource
from stepbid.bidding.desk import outages, publish, send
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.calling_thread import CallingThread
from stepbid.bidding.errors import SourceError
from tests.desks import engine_for, execute, write_platform
from tests.floor import DEADLINE, DUE
from tests.trading_day import DUE_AT, QUARTERS

MAPPED = 'availability = { table = "available", time = "ts", key = "who", value = "mw" }\n'
MORNING = slice(24, 40)  # 06:00 to 10:00 in Berlin
OUTAGE = {"start": "2026-12-22 06:00", "end": "2026-12-22 10:00", "cap_mw": 4.27}


def make_available(day, mw, stamps=QUARTERS[MORNING][::4], who="pumps"):
    table = pd.DataFrame({"ts": stamps, "who": who, "mw": mw})
    table.to_sql("available", engine_for(day.floor.platform), if_exists="replace", index=False)


def enter(day, **changes):
    body = {"portfolio": "pumps", "reason": "a pump is out"} | OUTAGE | changes
    return day.api.post("/api/outages", json=body)


def most_mw(day, auction="day-ahead"):
    (order,) = day.orders(auction)
    return [curve["curvePoints"][0]["volume"] for curve in order["curves"]]


def assert_capped_in_the_morning(day, mw=4.2):
    most = most_mw(day)
    assert most[MORNING] == [mw] * 16
    assert min(most[:24] + most[40:]) > 25


def test_availability_caps_the_total_in_every_auction(day):
    make_available(day, 4.27)
    day.start(source=MAPPED).trade(*DUE_AT)
    assert_capped_in_the_morning(day)
    assert day.position()[MORNING].tolist() == [4.2] * 16
    assert [day.alerts(auction) for auction in DUE_AT] == [[]] * 4


def test_a_lone_row_counts_and_a_table_without_the_portfolio_is_no_limit(day):
    make_available(day, 0, who="someone else")
    day.start(source=MAPPED).bid()
    assert min(most_mw(day)) > 25
    make_available(day, 0, QUARTERS[[41]])
    day.wait(1)
    assert [n for n, mw in enumerate(most_mw(day)) if mw < 25] == [41]
    assert day.alerts() == []


def test_an_outage_replaces_the_live_order_and_its_cancellation_brings_it_back(day):
    day.start().bid()
    before, number = most_mw(day), enter(day).json()["number"]
    assert_capped_in_the_morning(day)
    assert "by outage" in day.revision()["notes"][0]
    day.wait(2)
    cancelled = day.api.post(f"/api/outages/{number}/cancel", json={"reason": "mended early"})
    assert (cancelled.json()["state"], most_mw(day)) == ("cancelled", before)
    day.close()
    assert (day.alerts(), day.shown()["revision"]) == ([], 3)
    trail = [
        (e["event"], e["actor"], e["text"]) for e in day.api.get("/api/audit").json() if e["actor"]
    ]
    span = "at most 4.27 MW from 2026-12-22 06:00 CET to 2026-12-22 10:00 CET"
    assert trail == [
        ("outage", "anna", f"{span}: a pump is out"),
        ("outage cancelled", "anna", f"outage {number}, {span}: mended early"),
    ]


def test_an_outage_after_the_day_ahead_gate_is_sold_intraday(day):
    day.start(min_load_mw=8).trade("day-ahead")
    assert day.position()[MORNING].min() > 9
    enter(day)
    day.trade("ida1")
    assert (day.position()[MORNING].tolist(), day.alerts("ida1")) == ([4.2] * 16, [])


def test_an_outage_of_the_whole_day_buys_nothing_and_wakes_nobody(day):
    enter(day.start(), start="2026-12-22 00:00", end="2026-12-22 24:00", cap_mw=0)
    day.trade("day-ahead", "ida1")
    assert (day.position().abs().sum(), day.alerts(), day.alerts("ida1")) == (0, [], [])


def test_a_fallback_is_capped_and_yesterdays_cap_is_not_repeated(day):
    day.start(source=MAPPED, auctions=["day-ahead"])
    make_available(day, 1, QUARTERS[::4] - timedelta(days=1))
    day.floor.tick(DUE - timedelta(days=1))
    make_available(day, 4.27)
    execute(day.floor.platform, "DROP TABLE loads")
    day.bid()
    day.floor.tick(DEADLINE)
    assert day.revision()["origin"] == "fallback"
    assert_capped_in_the_morning(day)
    enter(day, cap_mw=2)
    assert_capped_in_the_morning(day, 2)


def test_a_cap_that_comes_just_before_the_send_stops_the_order(day):
    make_available(day, 50)
    day.start(source=MAPPED, review="required").bid()
    make_available(day, 4.27)
    day.act("approve")
    assert day.orders() == []
    day.wait(1)
    day.act("approve")
    assert_capped_in_the_morning(day)


def test_the_limit_check_stops_an_order_that_was_not_capped(day, monkeypatch):
    for module in publish, outages:
        monkeypatch.setattr(module, "capped", lambda desk, due, draft, caps: draft)
    enter(day.start(review="never"))
    day.bid()
    assert "MW is above the 4.27 MW of outage" in day.revision()["holds"]["outage"]
    assert (day.act("approve").status_code, day.orders()) == (409, [])


def test_an_adjustment_is_kept_and_waits_for_approval_while_the_desk_is_told(day):
    day.start().bid()
    day.act("adjust", periods="1-4", cap_mw=7)
    day.act("approve")
    enter(day)
    day.wait(1)
    assert {"held", "unwanted"} <= set(day.alerts())
    refused = day.act("adjust", periods="25", blocks="buy 9 at 100")
    assert "9 MW is above the 4.27 MW" in refused.json()["detail"]
    day.act("approve")
    assert (most_mw(day)[:4], most_mw(day)[MORNING]) == ([7] * 4, [4.2] * 16)


def test_without_the_service_a_run_caps_an_adjusted_bid_too(day):
    make_available(day, 50)
    day.start(source=MAPPED).bid()
    day.act("adjust", periods="1-4", cap_mw=7)
    make_available(day, 4.27)
    (outcome,) = run_auction(day.floor.desk)
    most = [float(sum(b.quantity_mw for b in each)) for each in outcome.revision.draft.bid.ladders]
    assert (most[:4], most[MORNING]) == ([7] * 4, [4.2] * 16)


def test_a_cap_that_moves_no_block_keeps_the_approval_and_a_stopped_bid_stays_stopped(day):
    day.start(review="required").bid()
    day.act("approve")
    enter(day, cap_mw=45)
    assert (day.shown()["revision"], day.shown()["state"]) == (1, "accepted")
    day.act("withdraw")
    enter(day)
    day.close()
    assert (day.shown()["revision"], day.orders()) == (1, [])


def test_no_alert_goes_out_between_a_change_and_its_new_revision(day, monkeypatch):
    make_available(day, 50)
    day.start(source=MAPPED).bid()
    make_available(day, 4.27)
    with monkeypatch.context() as slow:
        for module in outages, send:
            slow.setattr(module, "cap_again", lambda *_: None)
        slow.setattr("stepbid.bidding.desk.bid.fit_on_schedule", lambda *_: None)
        day.floor.tick(seconds=40)
    day.floor.tick(seconds=5)
    assert_capped_in_the_morning(day)
    assert day.alerts() == []


def test_a_negative_availability_holds_the_bid_and_is_named(day):
    make_available(day, -5)
    day.start(source=MAPPED, review="never").bid()
    assert "negative, -5 MW at 2026-12-22 05:00 UTC" in day.revision()["holds"]["availability"]
    assert day.orders() == []
    make_available(day, 4.27)
    day.wait(1)
    assert_capped_in_the_morning(day)


@pytest.mark.parametrize("days_later", [-5, -1, 0, 1, 2])
def test_two_values_for_one_time_hold_only_the_bid_for_that_day(day, days_later):
    make_available(day, [4, 5], QUARTERS[[24, 24]] + timedelta(days_later))
    day.start(source=MAPPED).bid()
    if days_later:
        assert (day.shown()["state"], day.alerts()) == ("accepted", [])
    else:
        assert "both 4 and 5 at 2026-12-22 05:00 UTC" in day.revision()["holds"]["availability"]
        assert day.orders() == []


def test_a_plugins_outages_may_last_for_weeks_and_overlap(day, monkeypatch):
    six, ten, later = QUARTERS[24], QUARTERS[40], DUE + timedelta(weeks=3)
    rows = [(DUE - timedelta(days=3), ten, 28), (six, ten, 4.27), (six, later, None)]
    rows += [(QUARTERS[90], later, 0)]
    plugin = RowSource(SimpleNamespace(availability=lambda *_: rows), CallingThread())
    monkeypatch.setattr(SqlSource, "availability", plugin.availability)
    day.start().bid()
    most = most_mw(day)
    assert (most[:40], most[90:]) == ([28] * 24 + [4.2] * 16, [0] * 6)
    assert min(most[40:90]) > 29


def test_what_was_read_stands_while_the_source_is_down_but_nothing_is_guessed(day, monkeypatch):
    def down(*_, **__):
        raise SourceError("cannot connect")

    make_available(day, 4.27)
    day.start(source=MAPPED, auctions=["day-ahead"]).bid()
    monkeypatch.setattr(SqlSource, "availability", down)
    day.close()
    assert_capped_in_the_morning(day)
    assert day.alerts() == []
    for at in DUE, DEADLINE:
        day.floor.tick(at + timedelta(days=1))
    assert len(day.floor.live_orders) == 1
    assert "the availability cannot be read" in str(day.floor.alerts)


@pytest.mark.parametrize("told_by", ["the source", "an operator"])
@pytest.mark.parametrize("mw", [0, 3])
def test_days_under_a_cap_are_not_learnt_and_hold_nothing(day, told_by, mw):
    history, since = day.floor.history, DUE - timedelta(days=6)
    is_out = (history.time >= since) & (history.time < DUE)
    write_platform(day.floor.platform, history.assign(load=history.load.mask(is_out, mw)))
    # The plant's full size in all other hours must not cost the rest of the history.
    make_available(day, is_out.map({True: mw, False: 40}).array, history.time.array)
    day.start(source=MAPPED if told_by == "the source" else "")
    if told_by == "an operator":
        enter(day, start=since.isoformat(), end=DUE.isoformat(), cap_mw=mw)
    day.bid()
    assert day.revision()["holds"] == {}
    assert "left out: loads under a cap (144)" in day.revision()["notes"]
    assert (min(day.volumes()), max(day.volumes())) == pytest.approx((10, 30), abs=0.3)


@pytest.mark.parametrize(("hours", "holds"), [(6 * 24, set()), (1, {"stale"})])
def test_a_silent_meter_is_stale_only_beyond_the_time_under_a_cap(day, hours, holds):
    history = day.floor.history
    is_silent = history.time >= DUE - timedelta(days=6)
    write_platform(day.floor.platform, history.assign(load=history.load.mask(is_silent)))
    start = (DUE - timedelta(hours=hours)).isoformat()
    enter(day.start(), start=start, end="2026-12-22 00:00", cap_mw=0)
    day.bid()
    assert day.revision()["holds"].keys() == holds


def test_to_cancel_an_outage_that_is_under_way_ends_it(day):
    number = enter(day.start(), start="2026-12-21 06:00").json()["number"]
    ended = day.api.post(f"/api/outages/{number}/cancel", json={"reason": "it runs"}).json()
    assert (ended["state"], ended["end"]) == ("over", "2026-12-21T10:00:00Z")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"end": "2026-12-22 05:00"}, "its end, 2026-12-22 05:00 CET, is not after its start"),
        ({"cap_mw": -1}, "the cap cannot be negative, and it is -1 MW"),
        ({"end": "2026-12-23"}, "write the outage's end like 2026-12-24 06:00"),
        ({"start": "2026-10-25 02:30"}, "the clocks skip or repeat the outage's start"),
        ({"portfolio": "pump"}, 'did you mean "pumps"'),
        ({"reason": " "}, "give a reason"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_stored(day, stepbid, mistake, message):
    assert message in enter(day.start(), **mistake).json()["detail"]
    typed = {"portfolio": "pumps", "reason": "why"} | OUTAGE | mistake
    name, cap = typed.pop("portfolio"), typed.pop("cap_mw")
    result = stepbid(
        "outages", "add", name, f"--cap={cap}", *(f"--{k}={v}" for k, v in typed.items())
    )
    assert (result.code, message in result.err) == (1, True)
    assert day.api.get("/api/outages").json() == []
