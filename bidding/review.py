"""Why a valid bid should still wait for a person. Each reason is keyed by its rule."""

from datetime import datetime

import numpy as np

from stepbid.bidding.auctions import in_words
from stepbid.bidding.blocks import Bid, Ladder
from stepbid.bidding.history import History
from stepbid.bidding.readings import HOUR
from stepbid.config.portfolio import Portfolio

_SPIKE = 20  # times the 99th percentile: a placeholder such as 999999, or a slipped unit


def doubts_about_history(
    history: History, portfolio: Portfolio, known_at: datetime
) -> dict[str, str]:
    doubts = {}
    late_hours = (known_at.timestamp() - history.end[-1]) / HOUR - portfolio.metering_lag_hours
    if late_hours > portfolio.max_data_age_hours:
        doubts["stale"] = (
            f"the newest interval with both price and load ended {in_words(history.end[-1])}, "
            f"and max_data_age_hours is {portfolio.max_data_age_hours:g}"
        )
    if history.coverage < portfolio.min_coverage:
        doubts["thin"] = (
            f"only {history.coverage:.1%} of the history has both price and load, "
            f"and min_coverage is {portfolio.min_coverage:g}"
        )
    size = np.abs(history.load_mw)
    if size.any() and size.max() > _SPIKE * np.quantile(size[size > 0], 0.99):
        doubts["spike"] = (
            f"the load of {history.load_mw[size.argmax()]:g} MW at "
            f"{in_words(history.start[size.argmax()])} is over {_SPIKE} times the usual highest; "
            "correct it, or leave it out with a query"
        )
    return doubts


def doubts_about_bid(bid: Bid) -> dict[str, str]:
    doubts = {}
    limit, mwh = bid.portfolio.max_daily_mwh, most_mwh(bid)
    if limit is not None and round(mwh, 6) > limit:
        doubts["volume"] = f"it could buy {mwh:,.1f} MWh, and max_daily_mwh is {limit:g}"
    if not any(bid.ladders):
        doubts["empty"] = "it trades nothing at any price; check the unit of the load"
    return doubts


def most_mwh(bid: Bid) -> float:
    """What the bid buys if every price is at the floor."""
    periods = zip(bid.auction.periods, bid.ladders, strict=True)
    return sum(period.hours * _bought_mw(blocks) for period, blocks in periods)


def _bought_mw(blocks: Ladder) -> float:
    return float(sum(block.quantity_mw for block in blocks if block.side == "buy"))
