"""Wrong history, from the platform's tables to the exchange and the alerts."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import httpx
import numpy as np
import pandas as pd
import pytest

from stepbid.adapters.reports.weeks_view import weeks_charts
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.decide import approve
from tests import desks
from tests.floor import DEADLINE, DUE, GATE, SLOT
from tests.pools import late, pool, running_total, scattered, struck, times

DAY = timedelta(days=1)
CLEAN = pool(60, 15)
POOL = {"meters": ["pumps", "stores"], "max_load_mw": 60}
UNATTENDED = {"review": "never", "at_deadline": "send"}


def write(floor, table, delay_seconds=0):
    loads = table.drop(columns="price").melt(ignore_index=False, var_name="meter", value_name="mw")
    loads = loads.dropna()
    loads.index += pd.to_timedelta(
        np.random.default_rng(0).integers(0, delay_seconds + 1, len(loads)), "s"
    )
    for name, rows in (
        ("loads", loads),
        ("prices", pd.DataFrame({"node": "DE", "lmp": table.price})),
    ):
        rows.to_sql(name, desks.engine_for(floor.platform), if_exists="replace", index_label="ts")


def both(change, hours=None):
    return struck(struck(CLEAN, "pumps", change, hours), "stores", change, hours)


def mwh_bought(order):
    """If every period cleared at 80."""
    mw = (
        np.interp(80, *zip(*((p["price"], p["volume"]) for p in c["curvePoints"]), strict=True))
        for c in order["curves"]
    )
    return sum(mw) / 4


def assert_the_clean_bid(floor):
    floor.assert_one_correct_order()
    # At 80 the pumps take 12 MW, and the stores 9 MW and 4 more for 11 hours.
    assert mwh_bought(floor.live_orders[0]) == pytest.approx(24 * 21 + 44, rel=0.03)


FAULTS = {
    "a running total": (
        struck(CLEAN, "stores", running_total),
        ["cumulative", 'meter "stores"', "running total", "2026-10-22", "`cumulative = true`"],
    ),
    "all prices per kWh": (
        struck(CLEAN, "price", times(0.001)),
        ["unit", "the price", "2026-10-22", '`unit = "EUR/kWh"`'],
    ),
    "all load negative": (both(times(-1)), ["sign", "negative", "2026-10-22", "`scale = -1`"]),
    "a flipped sign": (
        struck(CLEAN, "stores", times(-1), 5 * 24),
        ["sign", 'meter "stores"', "opposite sign since 2026-12-16 10:00 UTC", "`scale = -1`"],
    ),
    "an hour late since the clock change": (
        both(late(1), 57 * 24 + 9),
        ["clock", "1 hour", "2026-10-2", "`timezone`"],
    ),
    "the newest week 1,000 times too large": (
        both(times(1000), 7 * 24),
        ["level", 'meter "pumps"', "1,000 times", "2026-12-14 10:00 UTC", "kW", "`unit`"],
    ),
    "the newest day 1,000 times too large": (
        both(times(1000), 24),
        ["level", 'meter "pumps"', "2026-12-20 10:00 UTC", "kW", "`unit`"],
    ),
    "the newest two hours 1,000 times too large": (
        both(times(1000), 2),
        ["spike", 'meter "pumps"', "2026-12-21 0", "`unit`"],
    ),
    "the newest prices per kWh": (
        struck(CLEAN, "price", times(0.001), 24),
        ["level", "the price", "2026-12-20 23:00 UTC", "per kWh", "`unit`"],
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_wrong_history_goes_nowhere_without_a_person(floor, stepbid, fault):
    table, (hold, *words) = FAULTS[fault]
    write(floor, table)
    floor.start(**POOL, **UNATTENDED).tick()
    text = floor.latest().draft.holds[hold]
    assert [word for word in words if word not in text] == []
    assert floor.latest().draft.holds.keys() <= {hold, "empty"}
    assert floor.alert_kinds == ["held"]
    assert words[0] in floor.alerts[0]["message"]

    floor.tick(DEADLINE)
    floor.tick(GATE)
    assert (floor.exchange.orders, floor.alert_kinds[-1]) == ({}, "missed")
    (replay,) = run_auction(floor.desk, as_of=DUE)
    assert replay.revision.draft.holds[hold] == text
    assert text in " ".join(stepbid("check", "--as-of", DUE.isoformat()).out.split())


@pytest.mark.parametrize("fault", FAULTS)
def test_after_a_clean_day_the_fallback_goes_in_its_place(floor, fault):
    write(floor, CLEAN)
    floor.start(**POOL, **UNATTENDED).tick(DUE - DAY)
    floor.tick(GATE - DAY)
    floor.exchange.orders.clear()
    table, (hold, *_) = FAULTS[fault]
    write(floor, table)
    floor.tick(DUE)
    assert (hold in floor.latest().draft.holds, floor.live_orders) == (True, [])
    floor.tick(DEADLINE)
    assert_the_clean_bid(floor)
    assert [a["alert"] for a in floor.alerts if a["day"] == str(SLOT.day)] == ["held", "fallback"]


def test_a_jump_is_measured_against_trusted_history(floor):
    write(floor, CLEAN)
    floor.start(**POOL).tick(DUE - DAY)
    write(floor, FAULTS["a running total"][0])
    floor.tick(DUE)
    assert "MW (1" in floor.latest().draft.holds["jump"]  # 60 MW in place of 23
    assert (len(floor.exchange.orders), floor.alert_kinds) == (1, ["held"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"max_load_mw": 8}),
        ({"max_load_mw": 8}, {}),
        ({"max_load_mw": 8}, {"min_load_mw": 45}),
    ],
)
def test_a_new_bound_is_no_jump(floor, before, after):
    write(floor, CLEAN)
    floor.start(**POOL | before).tick(DUE - DAY)
    floor.start(**POOL | after).tick(DUE)
    assert floor.latest().draft.precedent
    assert "jump" not in floor.latest().draft.holds


@pytest.mark.parametrize(("column", "factor"), [("price", 0.1), ("pumps", 10), ("stores", 1000)])
def test_history_that_is_rewritten_whole_is_held_against_the_last_good_bid(floor, column, factor):
    write(floor, CLEAN)
    floor.start(meters=POOL["meters"], **UNATTENDED).tick(DUE - DAY)
    write(floor, struck(CLEAN, column, times(factor)))
    floor.tick(DUE)
    assert "times what it was in the bid for 2026-12-21" in floor.latest().draft.holds["rewritten"]
    assert (len(floor.exchange.orders), floor.alert_kinds) == (1, ["held"])


def reset(mw):
    totals = running_total(mw)
    return totals - totals.iloc[3000] * (totals.index >= totals.index[3000])


MENDED = {
    "nothing wrong": (CLEAN, "scale = 1", None),
    "a register": (struck(CLEAN, "stores", running_total), "cumulative = true", None),
    "registers that are reset": (both(reset), "cumulative = true", "at a reset"),
    "negative load": (both(times(-1)), "scale = -1", None),
    "65535": (struck(CLEAN, "stores", scattered(65535, 0.02)), "scale = 1", "placeholder"),
    "a week of zeros": (
        struck(CLEAN, "stores", times(0), 10 * 24, until_hours=3 * 24),
        "scale = 1",
        'meter "stores" read zero or nearly so from 2026-12-11 10:00 UTC to 2026-12-18 10:00 UTC',
    ),
    "a new meter": (
        struck(CLEAN, "stores", times(np.nan), until_hours=20 * 24),
        "scale = 1",
        'meter "stores" has no load before 2026-12-01 10:00 UTC',
    ),
}


@pytest.mark.parametrize("case", MENDED)
def test_what_is_mended_or_left_out_gives_the_clean_bid(floor, monkeypatch, case):
    table, setting, note = MENDED[case]
    write(floor, table)
    monkeypatch.setattr(desks, "SOURCE", desks.SOURCE.replace('"mw"', f'"mw", {setting}'))
    floor.start(**POOL).tick()
    assert_the_clean_bid(floor)
    assert floor.alert_kinds == []
    assert note is None or note in "\n".join(floor.latest().draft.notes)


def test_stamps_up_to_40_seconds_late_give_the_clean_bid(floor):
    write(floor, CLEAN, delay_seconds=40)
    floor.start(**POOL).tick()
    assert_the_clean_bid(floor)
    assert (floor.latest().draft.coverage, floor.alert_kinds) == (1, [])


@pytest.mark.parametrize(
    ("span", "alert", "side"), [((120, 0), "held", "after"), ((None, 120), "failed", "before")]
)
def test_a_meter_that_has_stopped_or_just_begun_is_named(floor, span, alert, side):
    write(floor, struck(CLEAN, "stores", times(np.nan), *span))
    floor.start(**POOL).tick()
    assert (floor.exchange.orders, floor.alert_kinds) == ({}, [alert])
    assert f'meter "stores" has no load {side} 2026-12-16 10:00 UTC' in floor.alerts[0]["message"]


@pytest.mark.parametrize(("factor", "hold"), [(0, "off"), (3, "level")])
def test_one_approval_makes_a_real_change_trusted_for_weeks(floor, factor, hold):
    table = pool(80, now=DUE + 20 * DAY)
    write(floor, table := struck(table, "stores", times(factor), 22 * 24))
    floor.start(**POOL).tick()
    held = floor.latest()
    assert (list(held.draft.holds), floor.live_orders) == ([hold], [])
    approve(floor.desk, held.id, "anna", held.draft.sha256)
    floor.tick(minutes=1)

    for days in 1, 10, 19:
        floor.tick(DUE + days * DAY)
    assert len(floor.exchange.orders) == 4
    assert floor.alert_kinds.count("held") == 1

    write(floor, struck(table, "pumps", times(1000), 24))
    floor.tick(DUE + 20 * DAY)
    assert (len(floor.exchange.orders), floor.alert_kinds.count("held")) == (4, 2)


def test_a_bid_that_was_approved_on_wrong_history_is_no_fallback(floor):
    table = pool(60, now=DUE + DAY)
    write(floor, struck(table, "stores", times(1000), 3 * 24))
    floor.start(meters=POOL["meters"]).tick()
    held = floor.latest()
    approve(floor.desk, held.id, "anna", held.draft.sha256)
    floor.tick(minutes=1)

    write(floor, table)
    for at in DUE, DEADLINE, GATE + timedelta(minutes=1):
        floor.tick(at + DAY)
    assert len(floor.exchange.orders) == 1
    assert floor.alert_kinds[-1] == "missed"


def test_the_review_page_marks_what_was_left_out_and_what_holds_the_bid(floor):
    table = struck(CLEAN, "stores", times(0), 14 * 24, until_hours=7 * 24)
    write(floor, struck(table, "price", times(0.001), 24))
    floor.open_review(**POOL)
    draft, zone = floor.latest().draft, ZoneInfo("Europe/Berlin")
    outage = [(int((DUE - 14 * DAY).timestamp()), int((DUE - 7 * DAY).timestamp()))]
    assert (draft.weeks.load_mw.left_out, draft.weeks.price.left_out) == (outage, [])

    load, price = weeks_charts(draft, zone, "EUR")
    assert [path.count("M") for path in (load.line, load.left_out, load.held)] == [2, 1, 0]
    assert [path.count("M") for path in (price.line, price.left_out, price.held)] == [1, 0, 1]
    url = f"{floor.url}/revisions/{floor.latest().id}"
    page = httpx.get(url, headers={"Authorization": "Bearer anna"}, trust_env=False).text
    assert f'class="left-out" d="{load.left_out}"' in page
    assert f'class="held-span" d="{price.held}"' in page


def test_a_run_notes_what_check_only_warns_of(floor, stepbid):
    write(floor, CLEAN.iloc[:-4])
    floor.start(**POOL).tick()
    (warning,) = (note for note in floor.latest().draft.notes if "prices end at 23:00 CET" in note)
    assert warning in " ".join(stepbid("check", "--as-of", DUE.isoformat()).out.split())
    assert_the_clean_bid(floor)


def test_prices_that_are_mostly_negative_are_noted_and_not_held(floor):
    write(floor, struck(CLEAN, "price", lambda price: price - 130))
    floor.start(**POOL).tick()
    assert floor.latest().draft.holds == {}
    assert any("most prices are negative" in note for note in floor.latest().draft.notes)


def test_a_backtest_says_that_its_history_looks_wrong(floor, stepbid):
    write(floor, FAULTS["a flipped sign"][0])
    floor.configure(**POOL)
    result = stepbid(
        "backtest", "--config", floor.config, "--from", "2026-12-19", "--model", "flat"
    )
    assert 'would be held: meter "stores" has the opposite sign' in " ".join(result.err.split())
