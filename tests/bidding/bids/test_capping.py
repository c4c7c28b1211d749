from decimal import Decimal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stepbid.bidding.bids.blocks import Bid, cleared_mw, to_blocks
from stepbid.bidding.bids.capping import cap_faults, under_caps
from stepbid.bidding.bids.revisions import PeriodRecord
from stepbid.bidding.bids.rules import faults_of
from stepbid.bidding.history.availability import Cap
from stepbid.solver import StepCurve
from tests.desks import portfolio_and_auction

PORTFOLIO, DAY = portfolio_and_auction(auction="ida1")
AUCTION = type(DAY)(**vars(DAY) | {"periods": DAY.periods[:1]})
FLOOR = Decimal(-600)
tenths = st.integers(0, 400).map(lambda n: Decimal(n) / 10)


@given(st.lists(tenths, min_size=3, max_size=3), tenths, tenths)
def test_at_any_price_the_total_is_the_lower_of_the_curve_and_the_cap(levels, held, cap):
    (period,), prices = AUCTION.periods, np.array([20.0, 60.0])
    curve = StepCurve(
        prices, np.array(sorted((level - held for level in levels), reverse=True), float)
    )
    blocks, _ = to_blocks(curve, AUCTION.rules, PORTFOLIO, {"sell": FLOOR})
    unused = {"breakpoints": [], "levels": [], "error": 0, "lower_bound": 0, "optimal": True}
    record = PeriodRecord(**vars(period), **unused, blocks=blocks, changes=[], position_mw=held)
    bid = Bid(PORTFOLIO, AUCTION, (blocks,))
    caps = [Cap(int(period.start.timestamp()) + 60, int(period.end.timestamp()), float(cap) + 0.04)]

    (capped,) = under_caps([record], caps, bid, FLOOR)
    for price in map(Decimal, ("-600", "19.9", "20", "59.9", "60", "4000")):
        assert held + cleared_mw(capped.blocks, price) == min(held + cleared_mw(blocks, price), cap)
    new = Bid(PORTFOLIO, AUCTION, (capped.blocks,))
    assert [*faults_of(new), *cap_faults(new, [capped], caps)] == []
    assert under_caps([capped], [], new, FLOOR) == [record]
