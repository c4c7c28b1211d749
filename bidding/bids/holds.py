"""Why a valid bid should still wait for a person. Each reason is keyed by its rule."""

from collections.abc import Sequence

from stepbid.bidding.bids.blocks import Bid, cleared_mw, most_mwh
from stepbid.bidding.bids.revisions import PeriodRecord

NEVER_SENT = {"late", "position", "price", "unlisted", "cancel", "exchange"}
"""Holds that mean the file is no bid, or one that cannot be placed."""
ONLY_IF_APPROVED = {"volume", "empty", "unbooked", "early"}


def bid_holds(bid: Bid, records: Sequence[PeriodRecord]) -> dict[str, str]:
    holds, auction = {}, bid.auction
    held = (p.hours * (r.position_mw or 0) for p, r in zip(auction.periods, records, strict=True))
    limit, mwh = bid.portfolio.max_daily_mwh, most_mwh(bid) + sum(held)
    if limit is not None and round(mwh, 6) > limit:
        verb = "bring the position to" if auction.is_intraday else "buy"
        holds["volume"] = f"it could {verb} {mwh:,.1f} MWh, and max_daily_mwh is {limit:g}"
    if not any(bid.ladders) and not auction.is_intraday:
        holds["empty"] = "it trades nothing at any price; check the unit of the load"
    if listing := auction.listing:
        most = max(cleared_mw(blocks, listing.price_floor) for blocks in bid.ladders)
        least = min(cleared_mw(blocks, listing.price_cap) for blocks in bid.ladders)
        if listing.most_mw is not None and most > listing.most_mw:
            holds["exchange"] = f"it buys {most} MW, and the exchange allows {listing.most_mw}"
        if listing.least_mw is not None and least < listing.least_mw <= 0:
            holds["exchange"] = f"it sells {-least} MW, and the exchange allows {-listing.least_mw}"
    return holds
