"""What a bid is likely to buy and to pay, going by recent prices."""

from bisect import bisect
from collections import defaultdict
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
    if not (start := draft.history.start):
        return None
    auction, recent = draft.bid.auction, bisect(start, start[-1] - DAYS * 24 * HOUR)
    calendar, price = Calendar(auction.rules.zone), np.array(draft.history.price[recent:])
    hour_then = calendar.clock(np.array(start[recent:], np.int64))[1].astype(int)
    hours = calendar.clock(auction.edges[0])[1].astype(int)

    # Blocks that meet the same prices.
    alike = defaultdict[tuple[int, float | None], list[object]](list)
    for period, hour, record in zip(auction.periods, hours.tolist(), draft.periods, strict=True):
        period_hours = period.hours
        alike[hour, record.day_ahead_price] += (
            (1 if b.side == "buy" else -1, float(b.price), period_hours, float(b.quantity_mw))
            for b in record.blocks
        )

    mwh = cost = 0.0
    for (hour, published), blocks in alike.items():
        prices = price[hour_then == hour] if hour in hour_then else price
        prices = prices if published is None else np.array([published])
        sign, limit, length, mw = np.array(blocks, float).reshape(-1, 4, 1).swapaxes(0, 1)
        cleared = (sign * length * mw * (sign * (limit - prices) >= 0)).sum(axis=0)
        mwh += float(cleared.mean())
        cost += float((cleared * prices).mean())
    return Expected(round(mwh, 3), round(cost, 2))
