from datetime import date, timedelta

import numpy as np

from stepbid.bidding.scoring.results import DayTotals, Figures, added
from stepbid.bidding.scoring.trends import bad_trends


def days(count=28, currency="EUR", **daily):
    """Each uses 500 MWh, and a flat bid misses by 100."""
    usual = {
        "days": 1,
        "used_mwh": 500,
        "imbalance_mwh": 90,
        "flat_imbalance_mwh": 100,
        "saved_mwh": 10,
    }
    series = {name: np.resize(values, count) for name, values in (usual | daily).items()}
    same = {
        "portfolio": "p",
        "currency": currency,
        "bases": [],
        "lacks": [],
        "worst_mwh": 1,
        "worst_cost": None,
    }
    return [
        DayTotals(
            **same,
            day=date(2026, 11, 1) + timedelta(n),
            figures=Figures(**{k: v[n] for k, v in series.items()}),
        )
        for n in range(count)
    ]


def kinds(days, bids_a_quantile=False):
    return list(bad_trends(days, bids_a_quantile=bids_a_quantile))


def test_a_steady_loss_is_told_after_three_weeks():
    assert kinds(days(20, saved_mwh=[-30, -10, -20])) == []
    assert kinds(days(21, saved_mwh=[-30, -10, -20])) == ["worse-than-flat"]


def test_one_bad_week_or_a_small_loss_is_not():
    assert kinds(days(saved_mwh=[-200] * 7 + [10] * 21)) == []
    assert kinds(days(saved_mwh=-4, short_mwh=20)) == []


def test_money_counts_before_energy():
    assert kinds(days(saved_mwh=-20, saved_cost=300, flat_cost=2000)) == []
    assert "lost 8,400 EUR" in str(
        bad_trends(days(saved_cost=-300, flat_cost=2000), bids_a_quantile=True)
    )


def test_a_quantile_may_be_biased():
    long = days(short_mwh=[-50, -40, -30])
    assert (kinds(long), kinds(long, bids_a_quantile=True)) == (["biased"], [])


def test_two_currencies_have_no_sum():
    total = added(days(1, paid=5) + days(1, "USD", paid=7))
    assert (total.used_mwh, total.paid) == (1000, None)
