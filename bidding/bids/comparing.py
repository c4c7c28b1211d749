"""How two bids differ, period by period on the local clock."""

from dataclasses import dataclass
from decimal import Decimal

from stepbid.bidding.bids.blocks import ZERO, Bid, Ladder, cleared_mw
from stepbid.bidding.bids.revisions import Draft, PeriodRecord, Revision
from stepbid.bidding.market.auctions import Auction, Period


@dataclass(frozen=True)
class Change:
    period: Period
    old: Ladder
    new: Ladder
    mw: Decimal
    """The widest difference in what clears, new less old."""
    price: Decimal
    """One at which it is that wide."""


@dataclass(frozen=True)
class Comparison:
    other: Revision
    old: Bid
    """The other's blocks, in this bid's periods."""
    changes: list[Change]

    @property
    def largest(self) -> Change | None:
        return max(self.changes, key=lambda change: abs(change.mw), default=None)


def compare(bid: Bid, other: Revision) -> Comparison:
    ladders = tuple(record.blocks for record in by_clock(other.draft, bid.auction))
    changes = []
    for period, old, new in zip(bid.auction.periods, ladders, bid.ladders, strict=True):
        if old != new:
            # A buy holds up to its price and a sell from its price, so the edges suffice.
            tick = bid.auction.rules.tick
            prices = {
                b.price + n * tick for b in old + new for n in (0, 1 if b.side == "buy" else -1)
            }
            moves = ((cleared_mw(new, p) - cleared_mw(old, p), p) for p in sorted(prices))
            widest = max(moves, key=lambda move: abs(move[0]), default=(ZERO, ZERO))
            changes.append(Change(period, old, new, *widest))
    return Comparison(other, Bid(bid.portfolio, bid.auction, ladders), changes)


def by_clock(draft: Draft, auction: Auction) -> list[PeriodRecord]:
    """For each period, the one at that local time, or the last before it in a shorter day."""
    zone = auction.rules.zone
    by_start = {record.start: record for record in draft.periods}
    by_time = {record.start.astimezone(zone).time(): record for record in draft.periods}

    def like(period: Period) -> PeriodRecord:
        clock = period.start.astimezone(zone).time()
        return (
            by_time.get(clock)
            or by_time[max((t for t in by_time if t < clock), default=min(by_time))]
        )

    return [by_start.get(period.start) or like(period) for period in auction.periods]
