"""Intraday auctions, walked through as a backtest does."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from stepbid.adapters.cli.subjects import subject_of_file
from stepbid.adapters.workers import WorkerPool
from stepbid.bidding.desk.backtest import backtest
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.scoring.scores import score, score_refit
from stepbid.config.settings import Compute
from tests.desks import readings, simulated

ZONE = "Europe/Berlin"
SERIES = simulated(datetime(2026, 11, 10, tzinfo=UTC), days=110)
DAYS = date(2026, 11, 2), date(2026, 11, 5)
NOISE = np.random.default_rng(1).normal(size=len(SERIES))


def trades(series, auction, first=DAYS[0], last=DAYS[1], models=("auto", "flat"), **settings):
    columns = {name: readings(series.time, series[name]) for name in series if name != "time"}
    more = {"intraday": columns["intraday_price"]} if "intraday_price" in series else {}
    archive = Archive(columns["price"], {"load": columns["load"]}, **more)
    subject = subject_of_file(archive, ZONE, None, settings, auction)
    return backtest(subject, models, first, last, WorkerPool(Compute(workers=1))).periods


def off_mw(periods, column="auto"):
    return (periods.load_mw - periods[column]).abs().mean()


GATES = {None: "-1 12:00", "ida1": "-1 15:00", "ida2": "-1 22:00", "ida3": "0 10:00"}


@pytest.mark.parametrize("auction", GATES)
@pytest.mark.parametrize("day", ["2026-10-25", "2026-10-26", "2027-03-28", "2027-03-29"])
def test_nothing_after_the_gate_changes_a_bid(auction, day):
    """On each day of a clock change, and on the day whose gates fall on it."""
    midnight, (days, clock) = pd.Timestamp(day), GATES[auction].split()
    gate = pd.Timestamp(f"{(midnight + pd.Timedelta(days=int(days))).date()} {clock}", tz=ZONE)
    start, end = (pd.Timestamp(midnight + pd.Timedelta(days=n), tz=ZONE) for n in (0, 1))
    series = simulated(end.tz_convert(UTC) + pd.Timedelta(days=2), days=62)
    series["intraday_price"] = series.price + 5
    # These are read to clear the bid, so each hour's own must stay: spoil every other hour's.
    is_spoilt = series.time.dt.hour % 2 == 0
    models = ["auto", "boosted", "similar"]

    def held(series):
        one_day = midnight.date(), midnight.date()
        periods = trades(series, auction, *one_day, models, metering_lag_hours=2)
        assert len(periods) == (end - start) / pd.Timedelta(hours=1)
        return periods.loc[periods.index.hour % 2 == 1, models]

    def spoilt(metered_until):
        unpublished = series.time >= (end if auction else start)
        return series.assign(
            load=series.load.mask(series.time >= metered_until, 3),
            price=series.price.mask(unpublished & is_spoilt, 170),
            intraday_price=series.intraday_price.mask((series.time >= gate) & is_spoilt, -40),
        )

    honest, metered_until = held(series), gate - pd.Timedelta(hours=2)
    assert held(spoilt(metered_until)).equals(honest)
    assert not held(spoilt(metered_until - pd.Timedelta(hours=1))).equals(honest)


def test_a_refit_knows_which_hours_are_the_days_cheapest():
    day = SERIES.time.dt.tz_convert(ZONE).dt.date
    level = pd.Series(NOISE * 40).groupby(day).transform("first")
    is_cheap = SERIES.price.groupby(day).rank() <= 8
    periods = trades(SERIES.assign(price=SERIES.price + level, load=20.0 * is_cheap), "ida1")
    assert off_mw(periods) < 1.5 < 3 < off_mw(periods, "auto-day-ahead")


def test_each_later_gate_knows_more_of_a_load_that_drifts():
    series = SERIES.assign(load=100 + np.cumsum(NOISE))
    span = date(2026, 10, 26), date(2026, 11, 8)
    at_midnight = trades(series, None, *span)
    late = trades(series, "ida2", *span)
    assert off_mw(late) < 0.9 * off_mw(late, "auto-day-ahead") < 0.9**2 * off_mw(at_midnight)


@pytest.mark.parametrize("follows", ["intraday", "day-ahead"])
def test_the_curve_is_of_the_price_that_the_load_follows(follows):
    series = SERIES.assign(intraday_price=SERIES.price + 30 * NOISE)
    followed = series.intraday_price if follows == "intraday" else series.price
    periods = trades(series.assign(load=np.where(followed < 50, 30.0, 10)), "ida2", follows=follows)
    assert off_mw(periods) < 0.7
    assert (off_mw(periods, "auto-day-ahead") > 3) == (follows == "intraday")


def test_intraday_prices_in_another_unit_are_not_learnt_from():
    wrong = trades(SERIES.assign(intraday_price=SERIES.price / 1000), "ida2")
    assert wrong.equals(trades(SERIES, "ida2"))


def test_ida3_leaves_the_morning_as_it_was_bought():
    periods = trades(SERIES, "ida3")
    is_morning = periods.index.tz_convert(ZONE).hour < 12
    assert ((periods.auto == periods["auto-day-ahead"]) == is_morning).all()


def test_small_changes_are_not_traded_and_others_in_full():
    series = SERIES.assign(load=SERIES.load + np.cumsum(NOISE) / 3 + 50)
    every, few = (trades(series, "ida2", min_trade_mw=mw) for mw in (0, 1.6))
    change = every.auto - every["auto-day-ahead"]
    assert 10 < (change.abs() < 1.6).sum() < len(change) - 10
    expected = change.where(change.abs() >= 1.6, 0)
    assert (few.auto - few["auto-day-ahead"]).tolist() == pytest.approx(expected.tolist())


def test_a_refit_still_covers_its_quantile():
    noisy = SERIES.assign(load=SERIES.load + 5 * np.exp(NOISE))
    periods = trades(noisy, "ida2", date(2026, 10, 19), date(2026, 11, 8), quantile=0.8)
    assert score(periods, ["auto"])[0].covered == pytest.approx(0.8, abs=0.05)


def test_a_refit_scored_by_hand():
    periods = pd.DataFrame({"day": DAYS[0], "hours": 0.5, "load_mw": [10, 10], "flat": 0})
    periods = periods.assign(auto=[9, 10], price=50, intraday_price=[54, 40])
    periods = periods.assign(**{"auto-day-ahead": [6, 12]}, short_cost=30, long_cost=10)
    refit = score_refit(periods, "auto")
    assert (refit.day_ahead_relative, refit.traded_mwh, refit.imbalance_mwh.saving) == (
        0.3,
        2.5,
        2.5,
    )
    # Before: 2 MWh short and 1 long. After: 0.5 short, 1.5 bought 4 dearer and 1 sold 10 cheaper.
    assert refit.cost.saving == (60 + 10) - (15 + 6 + 10)
