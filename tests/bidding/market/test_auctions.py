from datetime import date
from itertools import pairwise

import pytest

from tests.desks import portfolio_and_auction


@pytest.mark.parametrize(
    ("market", "day", "periods", "first", "gate"),
    [
        ("nordpool", "2026-12-22", 96, "2026-12-21T23:00", "2026-12-21T11:00"),
        ("nordpool", "2026-10-25", 100, "2026-10-24T22:00", "2026-10-24T10:00"),
        ("nordpool", "2026-10-26", 96, "2026-10-25T23:00", "2026-10-25T11:00"),
        ("omie", "2027-03-28", 92, "2027-03-27T23:00", "2027-03-27T11:00"),
        ("ercot", "2026-11-01", 25, "2026-11-01T05:00", "2026-10-31T15:00"),
        ("ercot", "2027-03-14", 23, "2027-03-14T06:00", "2027-03-13T16:00"),
    ],
)
def test_a_days_periods_are_distinct_and_join_up(market, day, periods, first, gate):
    _, auction = portfolio_and_auction(date.fromisoformat(day), market=market)
    assert [period.number for period in auction.periods] == list(range(1, periods + 1))
    assert len({period.start for period in auction.periods}) == periods
    assert all(a.end == b.start for a, b in pairwise(auction.periods))
    assert auction.periods[0].start.isoformat() == f"{first}:00+00:00"
    assert auction.gate.isoformat() == f"{gate}:00+00:00"
