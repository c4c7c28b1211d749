"""Why a valid bid should still wait for a person. Each reason is keyed by its rule."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from stepbid.bidding.auctions import in_words
from stepbid.bidding.blocks import Bid, cleared_mw, most_mwh
from stepbid.bidding.history import History, Knowledge, usual_highest
from stepbid.bidding.readings import HOUR, Readings
from stepbid.bidding.revisions import PeriodRecord
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve

NEVER_SENT = {"late", "position", "price", "unlisted", "cancel", "exchange"}
"""Holds that mean the file is no bid, or one that cannot be placed."""
ONLY_IF_APPROVED = {"volume", "empty", "unbooked", "early"}

_SPIKE = 20  # times the 99th percentile: it may be real, or a fault of the meter
_FROZEN_HOURS = 12


class Precedent(NamedTuple):
    revision: int
    day: date
    is_like_day: bool
    periods: list[PeriodRecord]
    """One for each period of the new auction."""


def doubts_about_history(known: Knowledge, portfolio: Portfolio) -> dict[str, str]:
    doubts, history = {}, known.recent
    late_hours = (known.at.timestamp() - history.end[-1]) / HOUR - portfolio.metering_lag_hours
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
    if size.any() and size.max() > _SPIKE * usual_highest(size):
        doubts["spike"] = (
            f"the load of {history.load_mw[size.argmax()]:g} MW at "
            f"{in_words(history.start[size.argmax()])} is over {_SPIKE} times the usual highest; "
            "correct it, or leave it out with a query"
        )
    series = {f'meter "{name}"': load for name, load in known.meters.items()}
    for name, readings in (series | {"the price": known.prices}).items():
        if hours := _frozen_hours(readings):
            doubts["frozen"] = (
                f"{name} has been {readings.value[-1]:g} for {hours:.0f} hours, "
                "far longer than ever before"
            )
    return doubts


def _frozen_hours(readings: Readings) -> float:
    """Pumps that are often off for long are not stuck, and nor is a load that never varies."""
    run = np.cumsum(np.diff(readings.value, prepend=readings.value[:1]) != 0)
    hours = np.bincount(run, (readings.end - readings.start) / HOUR)
    if len(hours) < 2 or hours[-1] < _FROZEN_HOURS:
        return 0
    alike = np.unique(run[readings.value == readings.value[-1]])[:-1]
    # A load that moves between a few levels, each for long, may well stay at a new one.
    usual = max(hours[alike].max(initial=0), np.median(hours[:-1]))
    return float(hours[-1]) if hours[-1] > 2 * usual else 0


def doubts_about_change(
    curves: Sequence[StepCurve], precedent: Precedent, history: History, portfolio: Portfolio
) -> dict[str, str]:
    """Both days' curves are read at the deciles of recent prices."""
    prices = np.quantile(history.price, np.linspace(0.1, 0.9, 9))
    new = np.array([curve(prices) for curve in curves])
    old = np.array([record.curve(prices) for record in precedent.periods])
    moved, size = np.abs(new - old).mean(), np.abs(old).mean()
    # A load that was nearly off is measured against its usual size.
    size = max(size, np.abs(history.load_mw).mean())
    if moved <= portfolio.max_change * size:
        return {}
    return {
        "jump": f"the curves are {moved:,.1f} MW ({moved / size:.0%}) from those of "
        f"{precedent.day} on average, and max_change is {portfolio.max_change:g}"
    }


def doubts_about_bid(bid: Bid, records: Sequence[PeriodRecord]) -> dict[str, str]:
    doubts, auction = {}, bid.auction
    held = (p.hours * (r.position_mw or 0) for p, r in zip(auction.periods, records, strict=True))
    limit, mwh = bid.portfolio.max_daily_mwh, most_mwh(bid) + sum(held)
    if limit is not None and round(mwh, 6) > limit:
        verb = "bring the position to" if auction.is_intraday else "buy"
        doubts["volume"] = f"it could {verb} {mwh:,.1f} MWh, and max_daily_mwh is {limit:g}"
    if not any(bid.ladders) and not auction.is_intraday:
        doubts["empty"] = "it trades nothing at any price; check the unit of the load"
    if listing := auction.listing:
        most = max(cleared_mw(blocks, listing.price_floor) for blocks in bid.ladders)
        least = min(cleared_mw(blocks, listing.price_cap) for blocks in bid.ladders)
        if listing.most_mw is not None and most > listing.most_mw:
            doubts["exchange"] = f"it buys {most} MW, and the exchange allows {listing.most_mw}"
        if listing.least_mw is not None and least < listing.least_mw <= 0:
            doubts["exchange"] = (
                f"it sells {-least} MW, and the exchange allows {-listing.least_mw}"
            )
    return doubts
