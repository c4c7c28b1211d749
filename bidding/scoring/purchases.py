"""What each of a day's auctions bought, and what the flat bid would have."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from stepbid.bidding.bids.blocks import Ladder, cleared_mw, to_blocks
from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.bids.revisions import Draft, Revision
from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.availability import Cap
from stepbid.bidding.history.inputs import read_inputs
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.scoring.results import Basis, Purchase, array, column
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats, Ints

_FLAT_DAYS = 28  # more than its weekly mean can reach


class Entered(NamedTuple):
    """What stood in one auction at its gate."""

    auction: str
    bid: Revision | None
    fitted: Draft | None
    """stepbid's own, if a person changed or stopped it."""
    traded_mw: Readings | None = None
    """None unless the exchange has told."""
    traded_at: Readings = NOTHING
    others_mw: Readings = NOTHING
    """Someone else's trades for the same load."""


class Bought(NamedTuple):
    purchases: list[Purchase]
    other_mw: Floats
    changed_mw: Floats


def bought_in(
    auctions: Sequence[Entered], start: Ints, end: Ints, day_ahead: Readings, intraday: Readings
) -> Bought:
    """The auctions are in order."""

    def by_period(draft: Draft, values: Sequence[float] | Floats) -> Floats:
        """NaN outside the auction."""
        return Readings(*draft.bid.auction.edges, np.array(values, float)).mean_over(start, end)

    def cleared(draft: Draft | None, price: Floats) -> Floats:
        if draft is None:
            return np.zeros(len(start))
        auction = (bid := draft.bid).auction
        own = Readings(start, end, price).mean_over(*auction.edges)
        mw = by_period(draft, clear(bid.ladders, own, auction.rules))
        return np.where(start < auction.edges[0][0], 0, mw)

    def position_of(draft: Draft) -> Floats:
        return by_period(draft, array([record.position_mw for record in draft.periods]))

    purchases, (ours, held, changed) = [], np.zeros((3, len(start)))
    if auctions and (first := auctions[0].bid.draft if auctions[0].bid else auctions[0].fitted):
        # Even a stopped bid saw what was held. Without a day-ahead bid, the rest is unknown.
        held = _or_else(position_of(first), held if first.auction == "day-ahead" else held * np.nan)
    for each in auctions:
        draft = each.bid.draft if each.bid else None
        price, basis = published(each.auction, start, end, day_ahead, intraday)
        if each.traded_mw is None:
            mw, basis = cleared(draft, price), basis if draft else "stopped"
        else:
            mw, basis = np.nan_to_num(each.traded_mw.mean_over(start, end)), "trades"
            price = _or_else(each.traded_at.mean_over(start, end), price)
        revision = each.bid.id if each.bid else None
        purchases.append(
            Purchase(
                auction=each.auction,
                revision=revision,
                basis=basis,
                mw=column(mw),
                price=column(price),
            )
        )
        if draft:
            # A bid's position also has what was bought elsewhere. Where it has blocks, it aims
            # afresh at the load, which ends the effect of an earlier change.
            held = _or_else(position_of(draft), held)
            changed[by_period(draft, [bool(r.blocks) for r in draft.periods]) > 0] = 0
        if each.fitted:
            changed += cleared(draft, price) - cleared(each.fitted, price)
        ours += mw
        held += mw + np.nan_to_num(each.others_mw.mean_over(start, end))
    return Bought(purchases, held - ours, changed)


def published(
    auction: str, start: Ints, end: Ints, day_ahead: Readings, intraday: Readings
) -> tuple[Floats, Basis]:
    """The price at which a bid is cleared when the exchange has not told its trades."""
    price = day_ahead.mean_over(start, end)
    if auction == "day-ahead":
        return price, "cleared"
    later = intraday.mean_over(start, end)
    is_borrowed = (np.isnan(later) & np.isfinite(price)).any()
    return _or_else(later, price), "cleared at the day-ahead price" if is_borrowed else "cleared"


def clear(ladders: Sequence[Ladder], prices: Floats, rules: Rules) -> Floats:
    """NaN where a period has blocks and no price."""
    mw = np.zeros(len(prices))
    for n, (blocks, price) in enumerate(zip(ladders, prices.tolist(), strict=True)):
        if math.isnan(price):
            mw[n] = np.nan if blocks else 0
        else:
            within = min(max(Decimal(repr(price)), rules.price_floor), rules.price_cap)
            mw[n] = cleared_mw(blocks, within)
    return mw


def flat_bid_mw(
    source: HistorySource,
    portfolio: Portfolio,
    auction: Auction,
    price: Floats,
    outages: Sequence[Cap],
) -> Floats:
    """The backtest's yardstick, as at the day-ahead gate. NaN if there was no recent load."""
    own = {"model": "flat", "features": {}, "max_steps": 1, "step_min": 0, "min_history_days": 0}
    flat = to_read = portfolio.model_copy(update=own)
    if not portfolio.bids_a_quantile:
        to_read = flat.model_copy(update={"model": "pooled", "history_days": _FLAT_DAYS})
    try:
        known = read_inputs(source, to_read, auction, auction.gate, outages)
    except TooLittleHistoryError:
        return price * np.nan
    fits, choice = fit_day(known, auction, flat, seconds=math.inf)
    ladders = [to_blocks(fit.curve, auction.rules, flat)[0] for fit in fits]
    return price * np.nan if choice.fell_back else clear(ladders, price, auction.rules)


def _or_else(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)
