import csv
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from stepbid.adapters.practice.calendar import made_up_price
from stepbid.bidding.bids.blocks import cleared_mw
from stepbid.bidding.desk.bid import run_auction
from tests.desks import engine_for, execute, simulated, write_platform
from tests.floor import DUE, SLOT

ALL = ["day-ahead", "ida1", "ida2", "ida3"]
IDA1, IDA2, IDA3 = (DUE + timedelta(hours=hours) for hours in (3.5, 10.5, 22.5))
POSITIONS = 'positions = { table = "positions", time = "ts", key = "who", value = "mw" }\n'
HOURS = pd.date_range("2026-12-21T23:00Z", periods=24, freq="h")


def hold(floor, mw, hours=HOURS):
    table = pd.DataFrame({"ts": hours, "who": "pumps", "mw": mw})
    table.to_sql("positions", engine_for(floor.platform), if_exists="replace", index=False)


def refit(floor, auction="ida1", at=IDA1):
    floor.now = at
    (outcome,) = run_auction(floor.desk, auction)
    assert outcome.error is None
    return outcome.revision.draft


@pytest.mark.parametrize("follows", ["intraday", "day-ahead"])
def test_four_auctions_leave_the_last_curve_at_the_price_that_the_load_follows(floor, follows):
    day_ahead = floor.history.set_index("time").price
    floor.start(auctions=ALL, follows=follows, model="similar")
    for at in DUE, IDA1, IDA2, IDA3:
        floor.change_load(1.08)  # so that every auction has something to add
        floor.tick(at)
    floor.now += timedelta(hours=2)

    position, last_price, last_curve = Counter(), {}, {}
    for auction in ALL:
        draft = floor.latest(SLOT._replace(auction=auction)).draft
        (result,) = floor.exchange.trades(draft.listing.auction_id)
        assert sum(trade["volume"] > 0 for trade in result["trades"]) > 40
        for trade, period in zip(result["trades"], draft.periods, strict=True):
            start = datetime.fromisoformat(trade["deliveryStart"])
            position[start] += trade["volume"] * (1 if trade["side"] == "Buy" else -1)
            last_price[start] = made_up_price(draft.listing.auction_id, start)
            last_curve[start] = period.curve

    assert len(position) == 96
    for start, mw in position.items():
        price = last_price[start] if follows == "intraday" else day_ahead[start.replace(minute=0)]
        assert mw == pytest.approx(last_curve[start](price), abs=1e-9)


def test_the_bid_is_the_curve_less_the_position_and_nothing_beyond_the_day_ahead_limits(floor):
    hold(floor, np.linspace(0, 46, 24))
    draft = refit(floor.configure(source=POSITIONS, transport=None))
    for period in draft.periods:
        held = 2 * ((period.number - 1) // 4)
        for price in -600, 0, 49.9, 50.1, 4000:
            traded = cleared_mw(period.blocks, Decimal(str(price)))
            assert float(traded) == pytest.approx(period.curve(price) - held)
        assert cleared_mw(period.blocks, Decimal("4000.1")) <= 0
        assert cleared_mw(period.blocks, Decimal("-600.1")) >= 0
    assert {block.side for period in draft.periods for block in period.blocks} == {"buy", "sell"}
    assert (draft.holds, [period.changes for period in draft.periods]) == ({}, [[]] * 96)
    assert all(0 < period.lower_bound <= period.error for period in draft.periods)


def test_a_fixed_volume_stays_within_the_desks_prices(floor):
    hold(floor, 20)
    limits = {"max_buy_price": 300, "min_sell_price": 5}
    draft = refit(floor.configure(source=POSITIONS, transport=None, follows="day-ahead", **limits))
    assert {(b.side, b.price) for p in draft.periods for b in p.blocks} == {
        ("buy", 300),
        ("sell", 5),
    }


def test_omie_gets_five_steps_a_side_and_ida3_only_the_afternoon(floor):
    floor.history["load"] = 120 - floor.history.price
    floor.change_load(1)
    hold(floor, 70)
    floor.configure(source=POSITIONS, transport=None, market="omie", max_steps=20)
    rows = list(csv.DictReader(refit(floor, "ida3", IDA3).content.decode().splitlines()))
    assert sorted({int(row["period"]) for row in rows}) == list(range(49, 97))
    assert set(Counter((row["period"], row["side"]) for row in rows).values()) == {5}


@pytest.mark.parametrize(
    ("source", "break_it", "reason"),
    [
        ("", "SELECT 1", "map `positions`"),
        (POSITIONS, "DROP TABLE positions", "no such table"),
        (POSITIONS, "DELETE FROM positions", 'no portfolio "pumps"'),
        (POSITIONS, "DELETE FROM positions WHERE ts LIKE '% 11:00%'", "none for 4 periods"),
        (POSITIONS, "UPDATE positions SET mw = NULL WHERE ts LIKE '% 11:00%'", "none for 4"),
        (POSITIONS, "INSERT INTO positions SELECT ts, who, 3 FROM positions", "both 3 and 20"),
    ],
)
def test_an_unknown_position_is_never_taken_for_zero(floor, source, break_it, reason):
    hold(floor, 20)
    execute(floor.platform, break_it)
    eager = {"review": "never", "at_deadline": "send", "auctions": ["ida1"]}
    floor.start(source=source, transport="outbox", **eager).now = IDA1
    floor.run_until(IDA1 + timedelta(minutes=31), minutes=4)
    draft = floor.latest(SLOT._replace(auction="ida1")).draft
    assert reason in draft.holds["position"]
    assert not any(period.blocks for period in draft.periods)
    assert (floor.outbox, floor.alert_kinds) == ([], ["held", "at-risk", "missed"])


def test_trades_count_only_once_they_are_published(floor):
    floor.start().tick()
    assert "not final" in refit(floor, at=DUE + timedelta(minutes=70)).holds["position"]
    assert refit(floor).holds == {}


def test_a_load_that_follows_the_day_ahead_price_waits_for_it(floor):
    hold(floor, 20)
    execute(floor.platform, "DELETE FROM prices WHERE ts >= '2026-12-22 20'")
    draft = refit(floor.configure(source=POSITIONS, transport=None, follows="day-ahead"))
    assert "none for 2026-12-22 20:00 UTC" in draft.holds["price"]


def test_a_position_that_lacks_the_last_auctions_trades_is_not_traded_twice(floor):
    hold(floor, 5)
    floor.start(source=POSITIONS, transport="outbox", review="never").tick(IDA1)
    floor.tick(IDA2)
    assert list(floor.latest(SLOT._replace(auction="ida2")).draft.holds) == ["unbooked"]
    assert len(floor.outbox) == 1
    hold(floor, 20)
    floor.tick(minutes=5)
    assert len(floor.outbox) == 2


@pytest.mark.parametrize("model", ["flat", "similar", "auto"])
def test_a_refit_sees_the_newest_load(floor, model):
    hold(floor, 20)
    floor.configure(source=POSITIONS, transport=None, model=model)
    before = refit(floor, "ida2", IDA2).periods[64]  # 16:00
    floor.change_load(3, since=IDA1)
    assert (
        refit(floor, "ida2", IDA2).periods[64].curve([0, 70]).sum()
        > before.curve([0, 70]).sum() + 1
    )


def test_a_table_that_lacks_the_day_ahead_trades_does_not_buy_the_load_twice(floor):
    hold(floor, 0)
    floor.start(source=POSITIONS, transport="outbox", review="never").tick()
    floor.tick(IDA1)
    assert (
        "since the day-ahead bid"
        in floor.latest(SLOT._replace(auction="ida1")).draft.holds["unbooked"]
    )
    assert len(floor.outbox) == 1


def test_nothing_goes_while_an_earlier_auction_is_open(floor):
    hold(floor, 5)
    floor.start(source=POSITIONS, transport="outbox", review="never")
    assert "ida1 is still open" in refit(floor, "ida2", IDA1 - timedelta(hours=1)).holds["early"]
    floor.tick()
    assert floor.outbox == []


@pytest.mark.parametrize("reply", [[], [{"portfolio": "pumps", "areaCode": "TTG", "trades": None}]])
def test_an_order_with_no_result_is_not_a_position_of_nothing(floor, monkeypatch, reply):
    floor.start().tick()
    monkeypatch.setattr(floor.exchange, "trades", lambda *_: reply)
    assert "no result for the day-ahead order" in refit(floor).holds["position"]


def test_the_limit_on_a_days_volume_counts_the_position(floor):
    hold(floor, 25)
    draft = refit(floor.configure(source=POSITIONS, transport=None, max_daily_mwh=700))
    assert "bring the position to 7" in draft.holds["volume"]


def test_a_refit_that_agrees_at_the_days_own_prices_is_no_jump(floor):
    """The load follows the day-ahead price, so its curves of the intraday one are flat."""
    floor.history = simulated(DUE + timedelta(days=3), days=70)
    floor.history["load"] = 30.0 * (floor.history.price < 30)
    write_platform(floor.platform, floor.history)
    later = floor.history.price + np.random.default_rng(1).normal(0, 20, len(floor.history))
    table = pd.DataFrame({"ts": floor.history.time, "node": "DE", "lmp": later})
    table.to_sql("later", engine_for(floor.platform), index=False)
    source = 'intraday_prices = { table = "later", time = "ts", key = "node", value = "lmp" }\n'
    floor.start(source=source, auctions=ALL, model="boosted").tick()
    floor.tick(IDA1)
    assert floor.latest(SLOT._replace(auction="ida1")).draft.holds == {}

    floor.change_load(2)
    assert "jump" in refit(floor, "ida2", IDA2).holds
