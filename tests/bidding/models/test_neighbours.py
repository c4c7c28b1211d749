from datetime import UTC, date, datetime

import numpy as np
import pytest

from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.inputs import read_inputs
from stepbid.bidding.models import planning
from stepbid.bidding.models.neighbours import evened_out
from tests.desks import portfolio_and_auction, readings, simulated

SERIES = simulated(datetime(2026, 12, 22, tzinfo=UTC), days=70, minutes=15)
LOCAL = SERIES.time.dt.tz_convert("Europe/Berlin")
QUARTER = LOCAL.dt.hour * 4 + LOCAL.dt.minute // 15
NOISE = np.random.default_rng(0).normal(size=len(SERIES))


def bought(load):
    portfolio, auction = portfolio_and_auction(date(2026, 12, 22))
    price, load = (readings(SERIES.time, each, 15) for each in (SERIES.price, load))
    known = read_inputs(Archive(price, {"pumps": load}), portfolio, auction, auction.gate)
    fits, _ = fit_day(known, auction, portfolio, seconds=np.inf, in_lots=False)
    return np.array([fit.curve(60) for fit in fits])


def test_noise_does_not_set_neighbours_apart(monkeypatch):
    shared = bought(50 + 5 * NOISE)
    monkeypatch.setattr(planning, "evened_out", lambda mw, *_: mw)
    alone = bought(50 + 5 * NOISE)
    assert np.abs(np.diff(shared)).mean() < 0.4 * np.abs(np.diff(alone)).mean()
    assert np.abs(shared - 50).mean() < np.abs(alone - 50).mean()


def test_a_shift_that_starts_at_a_quarter_past_stays_sharp():
    mw = bought(20 + 30 * QUARTER.between(33, 65) + 0.5 * NOISE)
    assert mw[31:35] == pytest.approx([20, 20, 50, 50], abs=0.6)


def test_a_ramp_stays_a_ramp():
    ramp = np.arange(96.0)[:, None] * [2, 1]
    assert evened_out(ramp, 1000, 4)[3:-3] == pytest.approx(ramp[3:-3])
