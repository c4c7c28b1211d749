"""Meters that join, leave or are late. Each bid is compared with that of the complete pool."""

import tomllib
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids.blocks import cleared_mw
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.fallback import fall_back
from stepbid.config.mistakes import describe
from stepbid.config.settings import Settings
from tests.desks import engine_for, execute, settings_text
from tests.floor import DUE
from tests.pools import NOW, pool, struck

POOL = pool(days=35)
BOTH = '["stores", "pumps"]'
JOINS = '["stores", { key = "pumps", from = 2026-12-22 }]'
LEAVES = '["stores", { key = "pumps", until = 2026-12-21 }]'
QUERY = """{ query = 'SELECT meter AS key, since AS "from", until FROM contracts' }"""


def with_meters(meters, *others, **changes):
    text = settings_text({"model": "similar", "max_steps": 4} | changes, *others)
    return text.replace('meters = ["pumps"]', f"meters = {meters}", 1)


class Desk:
    def __init__(self, folder):
        self.config, self.url = folder / "stepbid.toml", f"sqlite:///{folder}/platform.db"

    def write(self, table):
        rows = table.rename_axis("ts").reset_index().melt("ts", var_name="meter").dropna()
        is_price = rows.meter == "price"
        prices = rows[is_price].assign(node="DE").rename(columns={"value": "lmp"})
        for name, each in (
            ("prices", prices),
            ("loads", rows[~is_price].rename(columns={"value": "mw"})),
        ):
            each.to_sql(name, engine_for(self.url), if_exists="replace", index=False)
        return self

    def bid(self, meters, days_ago=None, **changes):
        """A replay, unless it is given a day."""
        self.config.write_text(with_meters(meters, **changes))
        with Wiring(self.config, lambda: NOW - timedelta(days_ago or 0)) as wiring:
            (outcome,) = run_auction(wiring.desk, as_of=NOW if days_ago is None else None)
        self.error = outcome.error
        return outcome.revision and outcome.revision.draft


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path).write(POOL)


def mw_of(draft):
    prices = [Decimal(price) for price in (45, 80, 110)]
    return np.array([[float(cleared_mw(p.blocks, at)) for at in prices] for p in draft.periods])


def apart(one, other):
    return np.abs(mw_of(one) - mw_of(other)).sum() / mw_of(other).sum()


def test_a_bid_is_for_the_meters_of_its_delivery_day(desk):
    alone, both = desk.bid('["stores"]'), desk.bid(BOTH)
    assert desk.bid(JOINS).periods == both.periods
    assert desk.bid(JOINS.replace("12-22", "12-23")).periods == alone.periods
    assert desk.bid(LEAVES.replace("12-21", "12-22")).periods == both.periods
    desk.write(struck(POOL, "pumps", lambda mw: mw * np.nan, hours=24 * 10))
    left = desk.bid(LEAVES)
    assert (left.periods, left.holds, left.main_notes) == (alone.periods, {}, [])


def test_a_joiner_counts_with_a_few_days_and_cuts_nobodys_history_short(desk):
    complete = desk.bid(BOTH)
    desk.write(struck(POOL, "pumps", lambda mw: mw * np.nan, until_hours=24 * 4))
    joined = desk.bid(JOINS)
    assert (joined.history_days, joined.holds) == (complete.history_days, {})
    assert apart(joined, complete) < 0.1
    assert joined.main_notes == [
        'meter "pumps" has 4 days of history, '
        "from which its load before 2026-12-17 10:00 UTC is estimated"
    ]
    assert desk.bid(BOTH) is None
    assert "if it is new, give it a `from`" in desk.error


def test_with_no_history_of_a_joiner_the_run_says_what_it_assumed(desk):
    desk.write(POOL.drop(columns="pumps"))
    joined = desk.bid(JOINS)
    assert joined.periods == desk.bid('["stores"]').periods
    assert 'meter "pumps" has no history yet, so the bid assumes a load of 0 MW' in joined.notes[0]
    assert desk.bid(BOTH) is None
    assert 'no meter "pumps" in table loads' in desk.error


@pytest.mark.parametrize(
    ("meters", "factor", "holds"),
    [(LEAVES, 1, set()), (JOINS, 1, set()), (JOINS, 1000, {"jump", "rewritten"})],
)
def test_a_change_of_meters_is_no_jump_unless_the_joiner_dwarfs_the_rest(
    desk, meters, factor, holds
):
    desk.write(POOL.assign(pumps=POOL.pumps * factor))
    assert desk.bid(meters, days_ago=1).holds == {}
    assert desk.bid(meters, days_ago=0).holds.keys() == holds


def test_a_fallback_does_not_buy_for_a_meter_that_has_left(desk):
    alone = desk.bid('["stores"]')
    desk.bid(LEAVES, days_ago=1)
    outbox = '[transports.out]\ntype = "outbox"\nfolder = "out"\n'
    desk.config.write_text(outbox + with_meters(LEAVES, transport="out"))
    with Wiring(desk.config, lambda: NOW + timedelta(minutes=50)) as wiring:
        due = wiring.desk.schedule.for_today(wiring.settings.portfolios[0], "day-ahead", NOW)
        fall_back(wiring.desk, due)
        fallback = wiring.store.load(wiring.store.events(due.slot).latest.revision).draft
    assert mw_of(fallback).sum() == pytest.approx(mw_of(alone).sum(), rel=0.1)


@pytest.mark.parametrize(("days", "orders"), [("until = 2026-12-21", 0), ("from = 2026-12-22", 1)])
def test_the_service_bids_only_for_days_that_have_a_meter_and_wakes_nobody(day, days, orders):
    floor = day.floor.configure(auctions=["day-ahead"], max_steps=2)
    member = f'meters = [{{ key = "pumps", {days} }}]'
    floor.config.write_text(floor.config.read_text().replace('meters = ["pumps"]', member))
    floor.open(floor.config).tick(DUE - timedelta(days=1))
    day.trade("day-ahead")
    assert (len(floor.live_orders), len(day.orders()), floor.alerts) == (1, orders, [])


def test_late_meters_are_estimated_up_to_a_share_and_counted(desk):
    sizes = np.random.default_rng(0).uniform(0.8, 1.2, 40) / 20
    meters = {f"m{n}": POOL["pumps" if n % 2 else "stores"] * size for n, size in enumerate(sizes)}
    table, keys = pd.DataFrame({"price": POOL.price} | meters), str(list(meters))
    complete = desk.write(table).bid(keys)
    late = desk.write(struck(table, "m1", lambda mw: mw * np.nan, hours=72)).bid(keys)
    assert (late.history_days, late.holds) == (complete.history_days, {})
    assert apart(late, complete) < 0.005
    share = table.m1.dropna()[-72:].sum() / table[list(meters)].sum().sum()
    told = f"1 meter in 72 intervals, which is {share * 100:.1g}"
    assert any(note.startswith(f"estimated from their own past: {told}") for note in late.notes)

    strict = desk.bid(keys, max_estimated_share=0.01)
    assert strict.left_out["loads with a meter missing"] == 72
    assert 'meter "m1" has no load after' in strict.holds["stale"]


def test_meters_can_come_from_a_query(desk, stepbid):
    rows = (
        "('stores', NULL, NULL), ('pumps', '2026-12-22', ''), ('old', '2020-01-01', '2026-12-21')"
    )
    execute(
        desk.url,
        "CREATE TABLE contracts (meter, since, until)",
        f"INSERT INTO contracts VALUES {rows}",
    )
    assert desk.bid(BOTH).periods == desk.bid(QUERY).periods
    tested = stepbid("backtest", "--config", desk.config, "--from", "2026-12-19", "--json")
    assert tested.code == 0

    execute(desk.url, "INSERT INTO contracts VALUES ('old', '2026-12-21', NULL)")
    assert desk.bid(QUERY) is None
    assert 'the memberships of "old" overlap' in desk.error
    assert desk.bid(QUERY.replace("until", "until AS untill")) is None
    assert "may give from and until; not key, from, untill" in desk.error


def test_a_backtest_scores_each_day_on_that_days_meters(desk, stepbid, tmp_path):
    desk.config.write_text(with_meters(JOINS.replace("12-22", "12-20")))
    stepbid(
        "backtest",
        "--config",
        desk.config,
        "--from",
        "2026-12-19",
        "--to",
        "2026-12-20",
        "--out",
        "p.csv",
    )
    scored = pd.read_csv(tmp_path / "p.csv", parse_dates=["time"]).groupby("time").load_mw.first()
    hours = POOL.loc["2026-12-18T23:00Z":"2026-12-20T22:00Z"]
    expected = hours.stores + hours.pumps * (hours.index >= "2026-12-19T23:00Z")
    assert scored.iloc[::4].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("meters", "message"),
    [
        (
            '[{ key = "a", until = 2026-03-01 }, { key = "a", from = 2026-03-01 }]',
            'the memberships of "a" overlap (until 2026-03-01, and from 2026-03-01)',
        ),
        (
            '["a", { key = "a", from = 2026-03-01 }]',
            '"a" overlap (on all days, and from 2026-03-01)',
        ),
        (
            '[{ key = "a", from = 2026-03-02, until = 2026-03-01 }]',
            'meter "a": until is 2026-03-01, which is before',
        ),
        (
            '[{ key = "a", untill = 2026-03-01 }]',
            'meter "a": untill: is not a setting; did you mean "until"?',
        ),
        ('[{ key = "a", from = "March" }]', 'meter "a": from: must be a valid date'),
        ("[{ from = 2026-03-01 }]", "a meter: key: is missing"),
        ('{ table = "t" }', "query: is missing"),
        (
            '[{ key = "pumps", from = 2026-03-01 }]',
            'in "pumps" from 2026-03-01, and in "other" on all days',
        ),
    ],
)
def test_a_mistake_in_the_meters_is_named(meters, message):
    text = with_meters(meters, {"name": "other", "transport": "out"}, transport="out")
    with pytest.raises(ValidationError) as raised:
        Settings.model_validate(
            tomllib.loads(text + '[transports.out]\ntype = "outbox"\nfolder = "o"')
        )
    assert message in describe(raised.value, Settings)
