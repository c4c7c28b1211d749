"""Faults at other sizes, spans, seeds and resolutions, and real habits that are no fault."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.checks import find_faults
from stepbid.bidding.history.findings import as_holds, unapproved
from stepbid.bidding.history.gaps import gap_holds
from stepbid.bidding.history.inputs import read_inputs
from tests.desks import portfolio_and_auction, readings
from tests.pools import NOW, late, pool, running_total, scattered, struck, times

DAY = 24


@pytest.fixture(params=[(60, 60, 0), (60, 15, 1), (90, 30, 2), (45, 5, 3)], ids=str)
def table(request):
    return pool(*request.param)


class Checked:
    def __init__(self, table, now=NOW, **settings):
        minutes = (table.index[1] - table.index[0]).seconds // 60
        series = {key: table[key].dropna() for key in table}
        series = {key: readings(rows.index, rows, minutes) for key, rows in series.items()}
        prices = series.pop("price")
        day = now.date() + timedelta(1)
        self.portfolio, auction = portfolio_and_auction(day, meters=list(series), **settings)
        self.known = read_inputs(Archive(prices, series), self.portfolio, auction, now)
        self.findings = find_faults(self.known, self.portfolio, auction.rules)
        self.named = {(finding.rule, finding.series) for finding in self.findings}
        self.left_out = self.known.history.left_out
        self.gap_holds = gap_holds(self.known, self.portfolio)

    def only(self, rule, series):
        assert [(each.rule, each.series) for each in self.findings] == [(rule, series)]
        return self.findings[0]


def hours_ago(finding):
    return (NOW.timestamp() - finding.since) / 3600


def test_a_clean_pool_has_no_finding_and_loses_no_row(table):
    checked = Checked(table, max_load_mw=60)
    assert (checked.findings, checked.left_out) == ([], {})


@pytest.mark.parametrize("factor", [0.1, 0.25, 4, 10, 1000, 1e5])
@pytest.mark.parametrize("days", [1, 5, 35])
def test_a_change_of_scale_is_dated_and_sized(table, factor, days):
    faulty = struck(table, "stores", times(factor), days * DAY)
    finding = Checked(faulty, max_load_mw=60).only("level", 'meter "stores"')
    assert finding.size == pytest.approx(factor, rel=0.2)
    assert hours_ago(finding) == pytest.approx(days * DAY, abs=1)


@pytest.mark.parametrize("hours", [1, 2, 3, 8])
@pytest.mark.parametrize("factor", [30, 1000])
def test_a_few_hours_far_too_large_are_held_and_not_left_out(table, hours, factor):
    checked = Checked(struck(table, "pumps", times(factor), hours))
    assert checked.named in ({("level", 'meter "pumps"')}, {("spike", 'meter "pumps"')})
    assert checked.left_out == {}


@pytest.mark.parametrize("factor", [4, 10, 1000])
def test_a_rise_that_is_over_is_still_held(table, factor):
    faulty = struck(table, "pumps", times(factor), 14 * DAY, until_hours=10 * DAY)
    assert Checked(faulty).only("level", 'meter "pumps"').until


@pytest.mark.parametrize(
    ("factor", "days", "cause"),
    [(0.001, 1, "per kWh"), (0.001, 30, "per kWh"), (0.1, 2, "ct/kWh"), (7.46, 3, "currency")],
)
def test_the_newest_prices_in_another_unit_are_held(table, factor, days, cause):
    faulty = struck(table, "price", times(factor), days * DAY)
    assert cause in Checked(faulty).only("level", "the price").text


def test_days_of_prices_per_kwh_that_are_over_are_left_out(table):
    checked = Checked(struck(table, "price", times(0.001), 9 * DAY, until_hours=5 * DAY))
    assert checked.findings == []
    assert checked.known.history.price.max() > checked.known.history.price.mean() > 75
    assert checked.known.history.days == pytest.approx(Checked(table).known.history.days - 4)


@pytest.mark.parametrize(
    ("column", "factor", "rule", "setting"),
    [
        ("price", 0.001, "unit", '`unit = "EUR/kWh"`'),
        ("price", 100, "unit", "`scale`"),
        ("stores", 1000, "unit", "`unit`"),
        ("pumps", -1, "sign", "`scale = -1`"),
    ],
)
def test_a_fault_in_all_of_the_history_names_its_setting(table, column, factor, rule, setting):
    checked = Checked(struck(table, column, times(factor)), max_load_mw=60)
    series = "the price" if column == "price" else f'meter "{column}"'
    assert setting in checked.only(rule, series).advice


@pytest.mark.parametrize("hours", [None, 2 * DAY, 20 * DAY])
@pytest.mark.parametrize("rollover", [np.inf, 300])
def test_a_running_total_is_known_by_its_rising(table, hours, rollover):
    faulty = struck(table, "stores", lambda mw: np.fmod(running_total(mw), rollover), hours)
    Checked(faulty, max_load_mw=60).only("cumulative", 'meter "stores"')


@pytest.mark.parametrize(("hours", "until"), [(3, 0), (5 * DAY, 0), (35 * DAY, 0), (240, 120)])
def test_a_flipped_sign_is_dated(table, hours, until):
    faulty = struck(table, "stores", times(-1), hours, until)
    assert hours_ago(Checked(faulty).only("sign", 'meter "stores"')) == hours


@pytest.mark.parametrize("value", [65535, 6553.5, 999.9, 9999, 32767, -999, -9999, 777_777])
@pytest.mark.parametrize("share", [0.003, 0.02, 0.08])
def test_placeholders_are_left_out_or_held(table, value, share):
    faulty = struck(table, "stores", scattered(value, share), until_hours=DAY)
    checked = Checked(faulty)
    assert checked.findings == []
    assert 7 < checked.known.history.load_mw.min() < checked.known.history.load_mw.max() < 42
    assert set(checked.left_out.values()) == {(faulty.stores == value).sum()}


def test_placeholders_may_be_most_of_the_rows(table):
    checked = Checked(struck(table, "stores", scattered(65535, 0.6)))
    assert checked.known.history.load_mw.max() < 42
    assert list(checked.gap_holds) == ["thin"]


def test_scattered_garbage_that_may_be_real_is_held(table):
    Checked(struck(table, "stores", scattered(500, 0.02))).only("spike", 'meter "stores"')


@pytest.mark.parametrize("value", [-99, 99, 255])
def test_one_high_value_again_and_again_is_held(table, value):
    Checked(struck(table, "stores", scattered(value, 0.02))).only("spike", 'meter "stores"')


def test_a_boiler_that_runs_in_the_cheapest_hours_is_no_spike():
    table = pool()
    table["price"] = np.random.default_rng(0).uniform(-10, 110, len(table))
    table["pumps"] = (table.stores / 10).mask((table.price < -5) & table.stores.notna(), 50)
    assert Checked(table).findings == []


def test_a_price_placeholder_is_left_out_but_a_price_at_the_cap_is_not(table):
    table.iloc[[100, 200, 300], 0] = -9999, 99999, 999.9
    assert Checked(table).known.history.price.max() == 999.9
    assert Checked(table).known.history.price.min() > -100


@pytest.mark.parametrize("factor", [0, 0.001, 0.02])
@pytest.mark.parametrize("hours", [6, 7 * DAY, 20 * DAY])
def test_an_outage_is_held_while_it_lasts_and_left_out_once_it_is_over(table, factor, hours):
    lasting = Checked(struck(table, "stores", times(factor), hours))
    assert hours_ago(lasting.only("off", 'meter "stores"')) == hours

    over = Checked(struck(table, "stores", times(factor), hours + 50, until_hours=50))
    assert (over.findings, over.gap_holds) == ([], {})
    assert Checked(table).known.history.days - over.known.history.days == pytest.approx(hours / DAY)


def test_an_outage_as_long_as_a_season_is_held_once_and_kept():
    table = struck(pool(80), "stores", times(0), 35 * DAY, until_hours=3 * DAY)
    over, lasting = Checked(table), Checked(table, NOW - timedelta(4))
    assert (hours_ago(over.only("off", 'meter "stores"')), over.left_out) == (35 * DAY, {})
    assert unapproved(over.findings, lasting.findings) == []


@pytest.mark.parametrize("column", ["pumps", "price"])
def test_days_on_which_a_feed_was_stuck_are_left_out(table, column):
    checked = Checked(struck(table, column, lambda _: 22, 10 * DAY, until_hours=3 * DAY))
    assert (checked.findings, checked.gap_holds) == ([], {})
    assert Checked(table).known.history.days - checked.known.history.days == pytest.approx(7)
    assert "stayed at 22 from 2026-12-11" in checked.known.outages[0].sign


@pytest.mark.parametrize("least_mw", [0, 10])
@pytest.mark.parametrize("until_hours", [0, 2 * DAY])
def test_a_load_that_stays_low_through_dear_days_is_no_fault(least_mw, until_hours):
    table = struck(pool(), "price", lambda price: price + 150, 9 * DAY, until_hours)
    table["pumps"] = np.where(table.price < 90, 30, least_mw)
    checked = Checked(table)
    assert (checked.findings, checked.left_out) == ([], {})


@pytest.mark.parametrize("days", [8, 12])
def test_the_only_weekend_of_a_short_history_is_no_outage(days):
    now = NOW + timedelta(3)
    table = pool(days, now=now)
    table["stores"] *= table.index.day_of_week < 5
    checked = Checked(table, now)
    assert (checked.findings, checked.left_out) == ([], {})


def test_one_approval_covers_a_shutdown_of_a_plant_that_rests_at_weekends():
    table = pool()
    table["stores"] *= (table.index.day_of_week < 5) & (table.index < NOW - timedelta(12))
    found = [Checked(table, NOW - timedelta(days)).findings for days in (7, 0)]
    assert all(found)
    assert unapproved(found[1], found[0]) == []


def test_a_past_day_of_negative_prices_is_no_flipped_sign():
    table = struck(pool(), "price", times(-0.7), 10 * DAY, until_hours=9 * DAY)
    assert Checked(table).findings == []


def test_a_meter_that_makes_a_buyer_sell_has_the_wrong_sign():
    table = pool()
    table["stores"] = -(table.stores - 2 * (table.price < 85))
    Checked(table).only("sign", 'meter "stores"')
    assert Checked(table, min_load_mw=-20).findings == []


def test_a_tariff_that_is_the_same_every_day_shows_no_shift():
    table = pool(30)
    table["price"] = 50 + 30 * np.sin(table.index.hour * np.pi / 12)
    table["pumps"] = np.where(table.price < 50, 30, 10)
    assert Checked(table[["price", "pumps"]]).findings == []


def test_a_load_that_moves_with_the_price_shows_no_shift():
    table = pool(30)
    table["pumps"] = 10 + table.price / 10
    for days in range(20):
        assert Checked(table[["price", "pumps"]], NOW - timedelta(days)).findings == []


@pytest.mark.parametrize("hours", [-2, -1, 1, 6])
@pytest.mark.parametrize("days", [7, 20, 57, None])
def test_a_shift_in_time_is_named(table, hours, days):
    for meter in "pumps", "stores":
        table = struck(table, meter, late(hours), days and days * DAY)
    found = Checked(table).findings
    assert {(finding.rule, finding.size) for finding in found} == {("clock", hours)}


def test_a_load_that_ignores_price_is_timed_by_its_daily_shape(table):
    table["stores"] -= 2 * (table.price < 85)
    finding = Checked(struck(table, "stores", late(1), 10 * DAY)).only("clock", 'meter "stores"')
    assert "1 hour later than it did, since about 2026-12-1" in finding.text


def test_a_timer_that_ignores_the_change_of_the_clocks_is_no_fault():
    now = datetime(2026, 11, 10, 10, tzinfo=UTC)
    table = pool(now=now)
    table["stores"] = table.stores * 0.05 + 2 + 9 * (table.index.hour < 6)
    assert Checked(table, now).findings == []


def habits(time, rng):
    hour, day = np.array(time.hour), np.array((time - time[0]).days)
    chance, noise = rng.random(day.max() + 1)[day], rng.lognormal(0, 0.08, len(time))
    is_working = (time.day_of_week < 5) & (hour >= 6) & (hour < 18)
    sun = np.sin((hour - 6) * np.pi / 12).clip(0) * chance
    return {
        "pumps that are often off": 20 * noise * (chance < 0.6) * (hour < 8),
        "a plant that shuts at weekends": 20 * noise * (time.day_of_week < 5),
        "an office with holidays": noise * (2 + 18 * is_working * (chance > 0.04)),
        "a standby boiler": noise * (0.02 + 15 * (day % 9 == 2) * (hour < 5)),
        "water heaters for an hour a day": noise * (0.02 + 15 * (hour == 2) * (chance > 0.1)),
        "a ramp through each day": 10.0 + hour,
        "a battery": 10 * noise * np.sin(hour * np.pi / 6 + chance),
        "a solar roof in spring": 6 * noise - 14 * sun * day / day.max(),
        "heating in autumn": noise * (1 + day / 8 * (0.7 + 0.6 * chance)),
        "two fixed levels": np.where(chance < 0.5, 0, 9.999),
    }


@pytest.mark.parametrize("habit", habits(pool(1).index, np.random.default_rng(0)))
def test_a_habit_is_no_fault(habit):
    table = pool(100)
    table["stores"] = habits(table.index, np.random.default_rng(1))[habit]
    for days in range(0, 60, 2):
        checked = Checked(table, NOW - timedelta(days))
        assert (checked.findings, checked.left_out) == ([], {})


def crowd(count=200):
    table, rng = pool(30), np.random.default_rng(0)
    meters = {f"m{n}": table.stores * rng.uniform(0.005, 0.015) for n in range(count)}
    return pd.DataFrame({"price": table.price} | meters)


@pytest.mark.parametrize("change", [times(-1), times(0), times(3), times(np.nan), late(3)])
def test_one_tiny_odd_meter_wakes_nobody(change):
    checked = Checked(struck(crowd(), "m7", change, 5 * DAY))
    assert (checked.findings, checked.gap_holds, checked.known.history.days) == ([], {}, 30)


def test_a_tiny_meter_matters_once_it_reads_a_thousand_times_too_much():
    Checked(struck(crowd(), "m7", times(1000), DAY)).only("level", 'meter "m7"')


def test_tiny_meters_matter_when_one_fault_strikes_many():
    table = crowd()
    for number in range(20):
        table = struck(table, f"m{number}", times(-1), 5 * DAY)
    (text,) = as_holds(Checked(table).findings).values()
    assert (text.count("opposite sign"), text.count("and 17 more like it")) == (3, 1)


def test_an_approval_covers_that_change_and_no_later_or_larger_one():
    table = struck(pool(90), "stores", times(3), 30 * DAY)
    approved = Checked(table, NOW - timedelta(28)).findings
    assert approved
    for days in range(28):
        assert unapproved(Checked(table, NOW - timedelta(days)).findings, approved) == []
    for worse in (times(4), 2 * DAY), (times(1000), 30 * DAY), (times(1000), 1), (times(0), 9):
        assert unapproved(Checked(struck(table, "stores", *worse)).findings, approved)


def test_a_meter_that_has_stopped_or_just_begun_is_named_with_the_date(table):
    stopped = Checked(struck(table, "stores", times(np.nan), 5 * DAY))
    assert 'meter "stores" has no load after 2026-12-16 10:00 UTC' in stopped.gap_holds["stale"]
    with pytest.raises(TooLittleHistoryError, match='"stores" has no load before 2026-12-16 10:00'):
        Checked(struck(table, "stores", times(np.nan), until_hours=5 * DAY))
