from datetime import UTC, date, datetime
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from stepbid.adapters.cli.subjects import subject_of_file
from stepbid.adapters.workers import WorkerPool
from stepbid.bidding.desk.backtest import backtest
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.scoring.scores import interval_of_sum, score
from stepbid.config.portfolio import ModelName
from stepbid.config.settings import Compute
from tests.desks import readings, simulated

MODELS = list(get_args(ModelName))
SERIES = simulated(datetime(2026, 11, 10, tzinfo=UTC), days=110)


def trades(series, models, first, last, **settings):
    archive = Archive(
        readings(series.time, series.price), {"load": readings(series.time, series.load)}
    )
    subject = subject_of_file(archive, "Europe/Berlin", None, settings)
    return backtest(subject, models, first, last, WorkerPool(Compute(workers=1))).periods


@pytest.mark.parametrize("quantile", ["mean", 0.7])
@pytest.mark.parametrize(
    ("lag", "known_until"),
    [({}, "2026-10-24 22:00Z"), ({"metering_lag_hours": 3}, "2026-10-25 08:00Z")],
)
def test_no_model_sees_load_after_the_gate(quantile, lag, known_until):
    day = date(2026, 10, 26)  # the day before has 25 hours

    def bids(changed_from):
        series = SERIES.assign(load=SERIES.load.mask(SERIES.time >= changed_from, 99))
        return trades(series, MODELS, day, day, quantile=quantile, **lag)[MODELS]

    honest, gate = bids("2100-01-01 00:00Z"), pd.Timestamp(known_until)
    assert bids(gate).equals(honest)
    assert not bids(gate - pd.Timedelta(hours=1)).equals(honest)


def test_no_model_sees_the_delivery_days_other_prices():
    day, evening = date(2026, 10, 28), SERIES.time >= "2026-10-28 11:00Z"
    honest, changed = (
        trades(SERIES.assign(price=price), MODELS, day, day)[MODELS][:12]
        for price in (SERIES.price, SERIES.price.mask(evening, 500))
    )
    assert changed.equals(honest)


def test_a_day_is_bid_the_same_wherever_the_walk_began():
    series, last = simulated(datetime(2026, 11, 10, tzinfo=UTC), days=200), date(2026, 11, 3)
    walked, alone = (
        trades(series, MODELS, first, last, history_days=40) for first in (date(2026, 10, 22), last)
    )
    assert walked[-24:].equals(alone)
    assert walked.groupby("day").size()[date(2026, 10, 25)] == 25


def test_every_model_honours_the_quantile():
    noisy = SERIES.assign(load=SERIES.load + np.random.default_rng(2).uniform(0, 20, len(SERIES)))
    periods = trades(
        noisy, MODELS, date(2026, 10, 19), date(2026, 11, 1), short_cost=3, long_cost=1
    )
    assert [each.covered for each in score(periods, MODELS)] == pytest.approx([0.75] * 6, abs=0.08)


def test_scores_by_hand():
    periods = pd.DataFrame({"day": date(2026, 1, 1), "hours": 0.25, "load_mw": [10, 10, 10]})
    periods = periods.assign(flat=[2, 14, 30], auto=[6, 10, 14])
    periods = periods.assign(short_cost=[30, 30, np.nan], long_cost=[10, -5, 10])
    flat, auto = score(periods, ["flat", "auto"])
    assert (flat.imbalance_mwh.value, flat.cost.value) == (8, 2 * 30 - 5)
    assert (auto.relative, auto.imbalance_mwh.saving, auto.cost.saving) == (0.25, 6, 25)
    assert (auto.covered, auto.cost.interval) == (pytest.approx(2 / 3), None)


def test_the_interval_holds_the_true_saving_about_as_often_as_it_says():
    rng = np.random.default_rng(0)
    spells = (np.convolve(rng.normal(1, 4, 202), np.ones(3) / 3, "valid") for _ in range(150))
    held = [low <= 200 <= high for low, high in map(interval_of_sum, spells)]
    assert 0.88 <= np.mean(held) <= 0.98


WEEK = date(2026, 11, 2), date(2026, 11, 4)


@pytest.mark.parametrize("settings", [{}, {"metering_lag_hours": 600}])
def test_hours_that_are_never_metered_leave_the_flat_bid_flat(settings):
    series = SERIES[SERIES.time.dt.hour > 5]
    auto, flat = score(trades(series, ["auto", "flat"], *WEEK, **settings), ["auto", "flat"])
    assert flat.mean_imbalance_mw > 8
    assert auto.relative < 0.25


def test_a_gap_that_empties_the_training_window_falls_back():
    series = SERIES[~SERIES.time.between("2026-10-08", "2026-11-01")]
    day = date(2026, 11, 8)
    assert len(trades(series, ["auto"], day, day, history_days=20, min_history_days=1)) == 24


def test_a_placeholder_neither_bends_the_models_nor_is_scored():
    wrong = SERIES.time.isin(pd.to_datetime(["2026-10-01 03:00Z", "2026-11-03 03:00Z"]))
    periods = trades(
        SERIES.assign(load=SERIES.load.mask(wrong, 999999)), ["boosted", "flat"], *WEEK
    )
    assert len(periods) == 71
    assert score(periods, ["boosted"])[0].relative < 0.25


def test_rounding_is_no_imbalance():
    (flat,) = score(trades(SERIES.assign(load=12.3), ["flat"], *WEEK), ["flat"])
    assert (flat.mean_imbalance_mw, flat.covered, flat.relative) == (0, 1, None)


def test_under_a_quantile_the_plain_flat_bid_is_there_too():
    shifted = trades(SERIES, ["flat", "flat-mean"], *WEEK, quantile=0.9)
    assert shifted["flat-mean"].equals(trades(SERIES, ["flat"], *WEEK)["flat"])
    assert shifted["flat"].mean() > shifted["flat-mean"].mean() + 5


@pytest.mark.parametrize("days", [21, 30, 90])
def test_the_interval_holds_the_truth_19_times_in_20(days):
    spans = map(interval_of_sum, np.random.default_rng(days).normal(size=(1500, days)))
    assert np.mean([low <= 0 <= high for low, high in spans]) == pytest.approx(0.95, abs=0.015)
