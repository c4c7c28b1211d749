"""What a bid is likely to buy and to pay, going by recent prices."""

from typing import NamedTuple

import numpy as np

from stepbid.bidding.bids.revisions import Draft
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.market.calendar import Calendar

DAYS = 7


class Expected(NamedTuple):
    mwh: float
    cost: float
    """Both are less what it sells."""


def expected_of(draft: Draft) -> Expected | None:
    """Each period is cleared at that hour's prices of the last week, or at its day-ahead price."""
    start, price = np.array(draft.history.start, np.int64), np.array(draft.history.price)
    if not len(start):
        return None
    auction, recent = draft.bid.auction, start > start[-1] - DAYS * 24 * HOUR
    calendar = Calendar(auction.rules.zone)
    hour_then, price = calendar.clock(start[recent])[1].astype(int), price[recent]
    hours = calendar.clock(auction.edges[0])[1].astype(int)

    mwh = cost = 0.0
    for period, hour, record in zip(auction.periods, hours, draft.periods, strict=True):
        prices = price[hour_then == hour] if hour in hour_then else price
        if record.day_ahead_price is not None:
            prices = np.array([record.day_ahead_price])
        mw = np.zeros(len(prices))
        for block in record.blocks:
            sign = 1 if block.side == "buy" else -1
            mw += sign * float(block.quantity_mw) * (sign * (float(block.price) - prices) >= 0)
        mwh += period.hours * float(mw.mean())
        cost += period.hours * float((mw * prices).mean())
    return Expected(round(mwh, 3), round(cost, 2))
