"""Sum an exchange's trades by period."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

import numpy as np

from stepbid.bidding.history.readings import Readings
from stepbid.bidding.market.auctions import Auction

Trade = tuple[datetime, datetime, Decimal]
"""The start and end of delivery, and the MW. Buying is positive."""


def net_mw(trades: Iterable[Trade], auction: Auction) -> Readings:
    """Each period gets the mean MW of the trades in it, whatever their length."""
    start, end = auction.edges
    net = np.zeros(len(start))
    for first, last, mw in trades:
        overlap = np.minimum(end, last.timestamp()) - np.maximum(start, first.timestamp())
        net += overlap.clip(0) / (end - start) * float(mw)
    return Readings(start, end, net.round(9))


def prices_of(priced: Iterable[tuple[datetime, datetime, Decimal | None]]) -> Readings:
    """An auction has one price for each contract, however many trades there are in it."""
    by_start = {
        a.timestamp(): (b.timestamp(), price) for a, b, price in priced if price is not None
    }
    rows = [(start, *rest) for start, rest in sorted(by_start.items())]
    start, end, price = np.array(rows, float).reshape(-1, 3).T
    return Readings(start.astype(np.int64), end.astype(np.int64), price)
