import numpy as np
import pandas as pd
import pytest

from stepbid.bidding.history.readings import NOTHING
from stepbid.bidding.models.quantile import estimate_quantile
from tests import public_data
from tests.desks import readings


def estimate(short, long, days=30):
    time = pd.date_range("2026-01-01", periods=24 * days, freq="h", tz="UTC")
    price = np.linspace(-20, 90, len(time))
    up, down = price + np.resize(short, len(time)), price - np.resize(long, len(time))
    return estimate_quantile(*(readings(time, each) for each in (price, up, down)))[0]


@pytest.mark.parametrize(
    ("short", "long", "expected"),
    [
        ([30], [10], 0.75),
        ([90, 0, 0], [0, 15, 15], 0.75),  # the mean of the ratios would be 0.33
        ([61, -1], [10], 0.75),
        ([0], [0], 0.5),
        ([-2], [-1], 0.5),
        ([5], [0], 0.95),
        ([-1], [5], 0.05),
    ],
)
def test_the_quantile_is_the_ratio_of_the_mean_costs(short, long, expected):
    assert estimate(short, long) == expected


def test_few_days_draw_it_toward_the_median():
    assert estimate([30], [10], days=7) == 0.625
    assert estimate_quantile(NOTHING, NOTHING, NOTHING)[0] == 0.5


def test_a_difference_that_may_be_chance_leaves_the_median():
    spells = np.random.default_rng(0).exponential(10, (2, 40, 90)).repeat(24, axis=-1)
    assert {estimate(short, long, days=90) for short, long in zip(*spells, strict=True)} == {0.5}
    clear = [estimate(3 * short, long, days=90) for short, long in zip(*spells, strict=True)]
    assert 0.65 < np.median(clear) < 0.75


def test_east_denmarks_two_years_barely_lean():
    table = public_data.table("series/dk2_imbalance_prices_2019_2020.csv")
    series = (readings(table["time"], table[name]) for name in ("price", "price_up", "price_down"))
    quantile, reason = estimate_quantile(*series)
    assert 0.5 <= quantile < 0.54
    assert "short cost 6.1" in reason
