"""Results, against sums made from the exchange's trades and the meter rows alone."""

import csv
import json
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from stepbid.adapters.practice.calendar import Sale, made_up_price
from tests.desks import engine_for, execute, simulated
from tests.floor import DUE, Floor
from tests.trading_day import DUE_AT, POSITIONS, QUARTERS, Api

BERLIN = ZoneInfo("Europe/Berlin")
WEEK = [date(2025, 10, 23) + timedelta(n) for n in range(7)]  # the clocks go back on the 26th
IMBALANCE = """
up_prices = { table = "prices", time = "ts", key = "node", value = "up" }
down_prices = { table = "prices", time = "ts", key = "node", value = "down" }
"""
AFTER = DUE + timedelta(days=2)
COSTS = {"short_cost": 30, "long_cost": 10, "quantile": "mean"}


def at(day, hour, minute=0):
    return datetime.combine(day, time(hour, minute), BERLIN).astimezone(UTC)


def trades_at(floor, products, days):
    """Each as its start, its MW and its price."""
    for name in (Sale(product, day - timedelta(1)).id for product in products for day in days):
        for trade in (t for order in floor.exchange.trades(name) for t in order["trades"]):
            mw = trade["volume"] * (1 if trade["side"] == "Buy" else -1)
            yield pd.Timestamp(trade["deliveryStart"]), mw, trade["price"]


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Two meters under quarter-hourly prices, bid day-ahead and in the first intraday auction."""
    with (
        pytest.MonkeyPatch.context() as patch,
        Floor(tmp_path_factory.mktemp("week"), patch) as floor,
    ):
        rows = simulated(at(WEEK[-1], 23) + timedelta(hours=1), days=22, minutes=15).set_index(
            "time"
        )
        rows.price = rows.price.round(1)
        spread = np.random.default_rng(1).uniform(0, 40, (2, len(rows))).round(2)
        prices = {
            "node": "DE",
            "lmp": rows.price,
            "up": rows.price + spread[0],
            "down": rows.price - spread[1],
        }
        loads = (
            pd.DataFrame({"meter": m, "mw": mw})
            for m, mw in (("a", rows.load), ("b", 0 * rows.load + spread[0] / 8))
        )
        for name, table in ("prices", pd.DataFrame(prices)), ("loads", pd.concat(loads)):
            table.to_sql(name, engine_for(floor.platform), if_exists="replace", index_label="ts")
        floor.exchange._price = lambda name, start: (
            rows.price[start] if "_DA" in name else made_up_price(name, start)
        )
        floor.start(
            source=IMBALANCE, meters=["a", "b"], auctions=["day-ahead", "ida1"], max_steps=2
        )
        for day in WEEK:
            for clock in (11, 0), (14, 30):
                floor.tick(at(day - timedelta(1), *clock))
        floor.tick(at(WEEK[-1] + timedelta(1), 9))
        yield floor


def test_a_week_with_a_clock_change_equals_the_trades_and_the_meter_rows(week, stepbid):
    held, used, expected = Counter(), Counter(), Counter()
    prices = {
        pd.Timestamp(ts, tz=UTC): rest
        for ts, *rest in execute(week.platform, "SELECT ts, lmp, up, down FROM prices")
    }
    for start, mw, price in trades_at(week, ("PRACTICE_DA", "PRACTICE_IDA_1"), WEEK):
        held[start] += mw / 4
        expected.update(
            bought_mwh=mw / 4,
            paid=mw / 4 * price,
            intraday_cost=mw / 4 * (price - prices[start][0]),
        )
    for ts, mw in execute(week.platform, "SELECT ts, mw FROM loads"):
        used[pd.Timestamp(ts, tz=UTC)] += mw / 4
    for start, mwh in held.items():
        short, (price, up, down) = used[start] - mwh, prices[start]
        cost = short * ((up if short > 0 else down) - price)
        expected.update(
            used_mwh=used[start], imbalance_mwh=abs(short), short_mwh=short, imbalance_cost=cost
        )
    assert (len(held), abs(expected["intraday_cost"]) > 1) == (7 * 96 + 4, True)

    api = Api(week.service.asgi_app(lambda _: ("vic", "viewer")))
    (found,) = api.get("/api/results").json()["portfolios"]
    assert {name: found[name] for name in expected} == pytest.approx(dict(expected), abs=1e-4)
    assert (found["days"], found["incomplete_days"], found["other_mwh"]) == (7, 0, 0)
    assert {basis for day in found["by_day"] for basis in day["bases"]} == {"trades"}
    printed = stepbid("results", "-c", week.config, "--to", WEEK[-1], "--json").out
    assert json.loads(printed)["portfolios"] == [found]

    long_day = api.get("/api/results.csv?from=2025-10-26&to=2025-10-26").text
    rows = list(csv.DictReader(long_day.splitlines()))
    assert len({row["start_utc"] for row in rows}) == 100
    for row in rows:
        start = pd.Timestamp(row["start_utc"])
        assert float(row["short_mwh"]) == pytest.approx(used[start] - held[start], abs=1e-5)

    worst = max(
        held,
        key=lambda s: (
            (used[s] - held[s]) * (prices[s][1 if used[s] > held[s] else 2] - prices[s][0])
        ),
    )
    assert pd.Timestamp(api.get("/api/results").json()["worst_periods"][0]["start"]) == worst
    metric = f'stepbid_results{{currency="EUR",figure="used_mwh"}} {found["used_mwh"]}'
    assert metric in api.get("/metrics").text


def test_the_flat_bid_is_the_backtests(week, stepbid, tmp_path):
    stepbid("results", "-c", week.config, "--to", WEEK[-1], "--csv", "results.csv")
    stepbid(
        "backtest",
        "--config",
        week.config,
        "--from",
        WEEK[0],
        "--to",
        WEEK[-1],
        "--out",
        "tested.csv",
    )
    results, tested = (pd.read_csv(tmp_path / name) for name in ("results.csv", "tested.csv"))
    assert results.flat_mw.tolist() == tested.flat_mw.tolist()


def result_of(day, after_hours=0):
    day.floor.tick(AFTER + timedelta(hours=after_hours))
    (found,) = day.api.get("/api/results?to=2026-12-22").json()["portfolios"]
    return found


def used_mw(day):
    return day.floor.history.set_index("time").load.reindex(QUARTERS, method="ffill")


def start(day, **settings):
    day.exchange._price = lambda _, start: day.floor.history.set_index("time").price[
        start.replace(minute=0)
    ]
    return day.start(**{"auctions": ["day-ahead"]} | settings)


def test_late_and_corrected_readings_update_a_day_and_lost_rows_do_not(day):
    start(day).trade("day-ahead")
    platform, used = day.floor.platform, used_mw(day).sum() / 4
    execute(platform, "UPDATE loads SET meter = 'late' WHERE ts >= '2026-12-22 20'")
    (early,) = result_of(day)["by_day"]
    assert (early["complete"], early["lacks"]) == (False, ["no load in 12 of 96 periods"])
    assert early["imbalance_mwh"] == pytest.approx(
        (used_mw(day) - day.position())[:-12].abs().sum() / 4
    )

    execute(platform, "UPDATE loads SET meter = 'pumps', mw = mw + (ts LIKE '2026-12-22 03%')")
    assert (found := result_of(day, 1))["used_mwh"] == pytest.approx(used + 1)
    assert found["incomplete_days"] == 0

    day.exchange.orders.clear()
    day.start(meters=["another"])
    for hours, table in enumerate(("loads", "prices"), 2):
        execute(platform, f"DELETE FROM {table} WHERE ts < '2026-12-22 12'")
        assert result_of(day, hours) == found


def test_a_small_late_meter_is_estimated_until_it_comes_and_stays_once_its_rows_go(day):
    platform, used = day.floor.platform, used_mw(day).sum() / 4
    small = "INSERT INTO loads SELECT ts, 'small', {} FROM loads WHERE meter = 'pumps' AND ts {}"
    execute(platform, small.format(0.5, "< '2026-12-22 20'"))
    start(day, meters=["pumps", "small"]).trade("day-ahead")
    (early,) = result_of(day)["by_day"]
    assert early["lacks"] == ["load estimated in part in 12 of 96 periods"]
    assert (early["used_mwh"], early["estimated_mwh"]) == pytest.approx((used + 12, 1.5))

    execute(platform, small.format(1.5, ">= '2026-12-22 20'"))
    found = result_of(day, 1)
    assert (found["used_mwh"], found["incomplete_days"]) == (pytest.approx(used + 15), 0)
    execute(platform, "DELETE FROM loads WHERE meter = 'small'")
    assert result_of(day, 2) == found


@pytest.mark.parametrize("transport", [None, "outbox"])
def test_without_trades_the_bid_is_cleared_at_the_published_price(day, transport):
    start(day, transport=transport).trade("day-ahead")
    file = pd.read_csv(
        next(day.floor.folder.glob("bids/*/*.blocks.csv")), parse_dates=["start_utc"]
    )
    price = day.floor.history.set_index("time").price.reindex(file.start_utc, method="ffill")
    found = result_of(day)
    assert found["bought_mwh"] == pytest.approx(
        file.quantity_mw[file.price >= price.array].sum() / 4
    )
    assert (found["by_day"][0]["bases"], found["imbalance_cost"]) == (["cleared"], None)


def test_the_exchanges_trades_take_the_place_of_the_cleared_bid_once_it_answers(day):
    start(day).trade("day-ahead")
    day.exchange._price = lambda *_: 4000  # which the platform's prices do not show
    fault = day.floor.fail("500", on="GET /auctions/", times=1000)
    assert result_of(day)["by_day"][0]["bases"] == ["cleared"]
    day.floor.server.faults.remove(fault)
    found = result_of(day, 1)
    assert (found["by_day"][0]["bases"], found["paid"]) == (
        ["trades"],
        pytest.approx(day.position().sum() * 1000),
    )


@pytest.mark.parametrize("is_mapped", [True, False])
def test_an_intraday_bid_without_trades_clears_at_the_intraday_price_and_nets_a_forward(
    day, is_mapped
):
    source = 'positions = { table = "positions", time = "ts", key = "who", value = "mw" }\n'
    dear = "SELECT ts AS time, node AS key, 60 AS value FROM prices WHERE ts > '2026-12-21 23'"
    source += f'intraday_prices = {{ query = "{dear}" }}\n' * is_mapped
    day.book(4)
    start(day, source=source, transport=None, auctions=["ida1"]).trade("ida1")
    found = result_of(day)
    assert found["other_mwh"] == 96
    if is_mapped:  # 10 MW are wanted at that price
        assert (found["bought_mwh"], found["paid"]) == pytest.approx((144, 144 * 60), rel=0.02)
    assert found["by_day"][0]["bases"] == [
        "cleared" if is_mapped else "cleared at the day-ahead price"
    ]


@pytest.mark.parametrize(
    "change", [{"action": "adjust", "periods": "1-40", "cap_mw": 12}, {"action": "withdraw"}]
)
def test_what_an_operators_change_lost(day, change):
    def cost(position):
        short = (used_mw(day) - position) / 4
        return (30 * short.clip(lower=0) - 10 * short.clip(upper=0)).sum()

    start(day, **COSTS).bid()
    fitted = day.position()
    day.act(**change)
    day.act("approve")
    found = result_of(day)
    assert found["operators_saved_cost"] == pytest.approx(cost(fitted) - cost(day.position()))
    assert found["operators_saved_cost"] < -1000


def test_an_outage_after_an_adjustment_is_not_the_operators_gain(day):
    start(day).bid()
    day.act("adjust", periods="30", cap_mw=9)
    span = {"start": "2026-12-22 06:00", "end": "2026-12-22 20:00"}
    day.api.post("/api/outages", json=span | {"portfolio": "pumps", "cap_mw": 0, "reason": "out"})
    day.act("approve")
    assert day.position()[24:80].sum() == 0
    assert result_of(day)["operators_saved_mwh"] == 0


def test_the_periods_before_a_days_only_auction_are_not_scored_as_unbought(day):
    day.book(used_mw(day))
    start(day, source=POSITIONS, transport=None, auctions=["ida3"]).trade("ida3")
    found = result_of(day)
    assert found["by_day"][0]["lacks"] == ["no position in 48 of 96 periods"]
    assert found["short_mwh"] == pytest.approx(-found["bought_mwh"], abs=1)


@pytest.mark.parametrize("auction", ["day-ahead", "ida1"])
def test_what_was_held_besides_counts_though_the_bid_was_rejected(day, auction):
    day.book(used_mw(day) - 1)
    start(day, source=POSITIONS, review="required", auctions=[auction], other_volume="net")
    day.bid(auction)
    day.act("reject", auction)
    found = result_of(day)
    assert (found["bought_mwh"], found["imbalance_mwh"]) == pytest.approx((0, 24))


def test_a_missed_day_is_counted_and_not_scored(day):
    start(day, review="required").trade("day-ahead")
    found = result_of(day)
    assert (found["days"], found["days_without_a_bid"], found["imbalance_mwh"]) == (0, 1, 0)
    assert "no bid" in day.api.get("/results").text


def test_a_day_is_not_settled_before_it_ends(day):
    start(day).trade("day-ahead")
    day.floor.tick(DUE_AT["ida3"])
    assert day.api.get("/api/results").json()["portfolios"] == []


def test_the_command_names_what_is_wrong_and_still_shows_what_is_stored(week, stepbid, tmp_path):
    assert (
        'did you mean "pumps"' in stepbid("results", "-c", week.config, "--portfolio", "pump").err
    )
    assert stepbid("results", "-c", week.config, "--from", WEEK[1], "--to", WEEK[0]).code == 2
    (config := week.folder / "broken.toml").write_text(
        week.config.read_text().replace('"loads"', '"gone"')
    )
    result = stepbid("results", "-c", config, "--from", WEEK[0], "--to", WEEK[-1])
    assert (result.code, "no such table: gone" in result.err) == (1, True)
    assert "Sun 2025-10-26" in result.out


def test_a_name_stays_text_in_the_csv_and_the_page(day):
    name = '=1+1;"<script>'
    start(day, name=name, transport=None).bid()
    result_of(day)
    assert list(csv.reader(day.api.get("/results.csv").text.splitlines()))[1][0] == f"'{name}"
    assert '"<script>' not in day.api.get("/results").text


def test_a_portfolio_that_does_badly_is_alerted_once_and_not_at_night(day):
    """It may buy 8 MW, and uses about 20."""
    floor, first = day.floor, DUE - timedelta(days=22)
    floor.history = simulated(DUE + timedelta(days=4), days=36)
    floor.change_load(1)
    hourly = "[markets.nordpool]\nperiod_minutes = 60\n"
    start(day, more=hourly, transport=None, max_load_mw=8, max_steps=1)
    for days in range(22):
        floor.tick(first + timedelta(days))
    floor.tick(DUE - timedelta(hours=10))
    assert floor.alert_kinds == []
    floor.tick(DUE - timedelta(hours=2))
    (alert,) = floor.alerts
    assert (alert["alert"], alert["portfolio"]) == ("biased", "pumps")
    assert "over 21 days to 2026-12-20" in alert["message"]
    assert 'stepbid_portfolios_doing_badly{alert="biased"} 1.0' in day.api.get("/metrics").text
    day.start().bid()
    floor.tick(hours=2)
    assert floor.alert_kinds == ["biased"]
