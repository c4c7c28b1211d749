import sys
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.models.blend import at_quantile, best_mix, within_reach
from stepbid.bidding.models.weighted import Similar, Timeline
from tests.desks import simulated
from tests.models import END, knowledge


def fitted(series, **options):
    fits, choice = fit_day(*knowledge(series, **options), seconds=np.inf, in_lots=False)
    return [fit.curve for fit in fits], choice


def test_similar_periods_weighs_age_time_of_day_and_kind_of_day():
    series = simulated(END, days=60)
    known, *_ = knowledge(series, date(2026, 12, 30))
    past = Timeline.of(known.recent, Calendar(ZoneInfo("Europe/Berlin"), "DE"))
    weight = pd.Series(Similar(past, day_off=False).at(0.5).weight, series.time[: len(past.day)])

    def of(day, hour):
        return weight[pd.Timestamp(2026, 12, day, hour, tz="Europe/Berlin")]

    assert of(8, 0) / of(22, 0) == pytest.approx(0.5)
    assert of(21, 23) / of(22, 0) == pytest.approx(np.exp(-0.5), rel=0.003)
    assert of(5, 0) / of(19, 0) == pytest.approx(0.5)
    assert of(25, 0) / of(11, 0) == pytest.approx(2 * 0.3)  # Christmas, a Friday


@pytest.mark.parametrize(("holidays", "expected"), [("DE", 5), ("none", 20)])
def test_a_public_holiday_is_bid_like_a_weekend(holidays, expected):
    series = simulated(END, days=100)
    off = series.time.dt.tz_convert("Europe/Berlin").dt.day_of_week > 4
    series["load"] = np.where(off, 5.0, 20.0)
    curves, _ = fitted(series, day=date(2026, 12, 25), holidays=holidays)
    assert curves[12](50) == pytest.approx(expected, abs=2)


def test_the_flat_bids_are_the_last_weeks_mean_and_the_same_weekday():
    series = simulated(END, days=40)
    noon = series.set_index("time").load.at_time("11:00")
    flat, week = (fitted(series, model=model)[0][12] for model in ("flat", "last-week"))
    assert flat.levels == pytest.approx([noon["2026-12-14":"2026-12-20"].mean()])
    assert week.levels == pytest.approx(noon["2026-12-15":"2026-12-15"].tolist())


def test_auto_follows_a_price_response_and_records_its_evidence():
    curves, choice = fitted(simulated(END, days=100))
    assert np.array([curve([20, 80]) for curve in curves]) == pytest.approx(
        np.tile([30, 10], (24, 1)), abs=1.5
    )
    assert choice.shares.get("linear", 0) < 0.1
    assert sum(choice.shares.values()) == pytest.approx(1)
    assert choice.errors_mw["similar"] < choice.errors_mw["linear"] / 2


def test_auto_bids_flat_for_a_load_that_only_shares_its_peaks_with_price():
    series = simulated(END, days=100)
    shape = 20 + 10 * np.sin(series.time.dt.hour / 24 * 2 * np.pi)
    series = series.assign(
        load=shape + np.linspace(0, 5, len(series)), price=series.price + 5 * shape
    )
    curves, _ = fitted(series)
    assert [curve(120) for curve in curves] == pytest.approx(
        series.load[-241:-217].tolist(), abs=0.1
    )
    assert max(np.ptp(curve.levels) for curve in curves) < 0.1


@pytest.mark.parametrize(
    ("model", "days", "shares", "reason"),
    [
        ("auto", 19, {"similar"}, "fell back from auto: its record has"),
        ("auto", 40, {"similar", "flat", "last-week"}, "too short for learned models"),
        ("boosted", 22, {"similar"}, "too short to learn from"),
    ],
)
def test_with_short_history_a_simple_model_bids_and_says_so(model, days, shares, reason):
    _, choice = fitted(simulated(END, days=days), model=model)
    assert set(choice.shares) <= shares
    assert reason in choice.reason


def test_with_no_recent_load_a_forecast_falls_back():
    _, choice = fitted(simulated(datetime(2026, 11, 30, tzinfo=UTC), days=100))
    assert (choice.fell_back, choice.shares) == (True, {"similar": 1})


@pytest.mark.parametrize("model", ["auto", "boosted"])
def test_a_feature_is_used_only_when_the_day_has_it(model):
    series = simulated(END, days=100)
    heating = np.random.default_rng(1).uniform(0, 40, 101)[(np.arange(len(series)) + 1) // 24]
    series["load"] = heating + 5

    curves, choice = fitted(series, features={"heating": heating}, model=model)
    _, without = fitted(series[:-241], features={"heating": heating[:-241]}, model=model)

    assert curves[12](50) == pytest.approx(heating[-229] + 5, abs=1.5)
    assert (choice.features, without.features) == (["heating"], [])


@pytest.mark.parametrize("load", [0.0, 7.0])
@pytest.mark.parametrize("quantile", ["mean", 0.8])
def test_a_constant_load_at_a_constant_price(load, quantile):
    curves, _ = fitted(simulated(END, days=100).assign(load=load, price=30.0), quantile=quantile)
    assert [curve.levels.tolist() for curve in curves] == [[pytest.approx(load)]] * 24


@pytest.mark.parametrize("until_now", ["constant", "nearly always 0"])
@pytest.mark.parametrize("then", [-20, 20])
def test_a_feature_that_moves_for_the_first_time_leaves_the_bid_near_the_load(until_now, then):
    series = simulated(END, days=70)
    series["load"] = 50 - series.price / 5 + np.random.default_rng(1).normal(size=len(series))
    past = 12.3 if until_now == "constant" else 0.01 * (series.time.dt.day == 2)
    feature = np.where(series.time < "2026-12-21T23:00Z", past, then)
    curves, choice = fitted(series, features={"heating": feature})
    assert choice.shares["linear"] > 0.1
    assert [curve(50) for curve in curves] == pytest.approx([40] * 24, abs=3)


@pytest.mark.parametrize(("quantile", "on_below"), [(0.9, 20), (0.1, 80)])
def test_a_quantile_stays_near_the_levels_that_pumps_can_run_at(quantile, on_below):
    series = simulated(END, days=70)
    is_on = series.price + np.random.default_rng(2).normal(0, 20, len(series)) < on_below
    curves, _ = fitted(series.assign(load=np.where(is_on, 60.0, 30)), quantile=quantile)
    levels = np.concatenate([curve.levels for curve in curves])
    assert 20 < levels.min() < levels.max() < 70


def test_a_growing_load_keeps_its_margin_above_its_highest_reading():
    load = np.linspace(80, 100, 50)
    assert within_reach(np.array([104.0]), np.array([101.0]), load, load) == [104]


def test_a_load_that_is_mostly_off_is_bid_as_off():
    series = simulated(END, days=100)
    series["load"] = 50.0 * (np.random.default_rng(0).random(len(series)) < 0.2)
    curves, _ = fitted(series)
    assert np.mean([curve(50) for curve in curves]) < 3  # its mean is 10


def test_without_its_library_of_trees_it_still_bids_and_says_why(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    _, choice = fitted(simulated(END, days=100))
    assert choice.shares == {"similar": 1}
    assert "install libgomp1" in choice.reason


def test_the_mix_is_near_the_least_absolute_error_of_a_linear_programme():
    rng = np.random.default_rng(0)
    load = rng.normal(size=300)
    forecasts = load[:, None] + rng.standard_t(2, (300, 3)) * [1, 2, 6]
    errors, slack = forecasts - load[:, None], -np.eye(300)
    least = linprog(
        [0] * 3 + [1] * 300,
        np.block([[errors, slack], [-errors, slack]]),
        np.zeros(600),
        [[1] * 3 + [0] * 300],
        [1],
    ).fun
    assert np.abs(errors @ best_mix(load, forecasts)).sum() == pytest.approx(least, rel=0.005)


def test_the_margin_for_a_quantile_is_wide_only_where_forecasts_missed():
    forecast = np.repeat([0.0, 100.0], 500)
    load = forecast + np.append(np.zeros(500), np.linspace(-20, 20, 500))
    assert at_quantile(np.array([0, 100]), 0.75, load, forecast) == pytest.approx([0, 110])
