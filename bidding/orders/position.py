"""The position that a bid is made on, split into stepbid's own volume and that of others."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from stepbid.bidding.bids.blocks import cleared_mw
from stepbid.bidding.bids.residual import Position
from stepbid.bidding.bids.revisions import Draft, Held
from stepbid.bidding.errors import UnknownPositionError
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.market.auctions import Auction, in_words
from stepbid.bidding.orders.cross_check import CrossCheck, in_periods, tolerance_mw
from stepbid.bidding.orders.decisions import EarlierBid
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats

_ABSURD = 10  # times the largest load
_SAY_WHOSE = "Set `other_volume` to say whose it is"


def bought_ahead(
    portfolio: Portfolio, auction: Auction, booked: Readings | None, size_mw: float
) -> Position:
    """For a day-ahead bid. A period with no row has had nothing bought."""
    if booked is None:
        if portfolio.other_volume == "net":
            return Position(notes=("nothing is netted, as no positions were read",))
        return Position()
    mw = in_periods(booked, auction)
    if portfolio.other_volume == "net":
        _require_plausible(mw, portfolio, auction.rules, size_mw)
        return Position(mw, own_mw=mw, other_mw=mw)
    if portfolio.other_volume == "ignore" or is_same_position(mw, 0 * mw, auction.rules, size_mw):
        return Position(other_mw=mw)
    start, end = auction.edges
    warning = (
        f"the position already has {mw @ (end - start) / HOUR:,.1f} MWh for the day, and this bid "
        f"buys the whole load on top of that. {_SAY_WHOSE}"
    )
    if portfolio.transport is None:
        return Position(other_mw=mw, notes=(warning,))
    return Position(other_mw=mw, holds={"ahead": warning})


def intraday_position(
    portfolio: Portfolio,
    earlier: Sequence[EarlierBid],
    check: CrossCheck,
    prices: Readings,
    size_mw: float,
) -> Position:
    """A replay has no `earlier` bids. Arrays cover the whole day, until the last lines."""
    auction, day = check.auction, check.day
    sent = [each.sent for each in earlier if each.sent]
    rule = _whose(portfolio, earlier, sent)

    known = _other_volume(sent[-1], day) if sent else np.zeros(len(day.periods))
    _require_every_period(check, known)
    own, other, hold, reason = check.compare(known, relied_on=rule != "ignore")
    managed, holds = own + other * (rule == "net"), {}
    mw = own + other * (rule != "ignore")
    if hold == "unbooked" and check.is_certain:
        holds[hold] = f"{reason}. This bid goes by the exchange's trades"
    elif hold == "unbooked":
        holds[hold], mw = reason, in_periods(check.booked, day)
    # An approval earlier in the day covers only the volume that it saw, so the setting decides.
    elif hold == "others" and portfolio.other_volume == "hold" and _bids_day_ahead(portfolio):
        holds[hold] = f"{reason}. Approving this bid trades it as ours. {_SAY_WHOSE}"
        managed, mw = own, own + other
    elif not check.is_certain and _has_not_moved(sent[-1], check.booked):
        holds["unbooked"] = f"the position has not moved since the {sent[-1].auction} bid"

    for each in earlier:
        if each.is_open:
            holds["early"] = f"{each.auction.name} is still open, so the position lacks its trades"
            managed = np.maximum(managed, check.range()[1])
        if each.sent and (area := each.sent.bid.portfolio.area) != portfolio.area:
            holds["area"] = f"the {each.auction.name} bid was for the area {area}, and this is not"

    first, (start, end) = len(day.periods) - len(auction.periods), day.edges
    _require_plausible(mw[first:], portfolio, auction.rules, size_mw)
    mwh = (mw * (end - start) / HOUR)[:first]
    before = Held(mwh=mwh.sum(), cost=mwh @ in_periods(prices, day)[:first])
    mw, managed, other = (each[first:].round(9) + 0.0 for each in (mw, managed, other))
    return Position(mw, managed, other, before=before, holds=holds)


def is_same_position(one: Floats, other: Floats, rules: Rules, size_mw: float = 0) -> bool:
    size = size_mw if np.isfinite(size_mw) and size_mw else float(np.abs(one).max())
    return bool(np.abs(one - other).max() <= tolerance_mw(size, rules))


def _whose(portfolio: Portfolio, earlier: Sequence[EarlierBid], sent: Sequence[Draft]) -> str:
    """What to do with other volume. Under `hold` it counts, but is not stepbid's to sell."""
    if portfolio.other_volume != "hold":
        return portfolio.other_volume
    # Where stepbid sends no day-ahead bid, there is only the table.
    if not earlier or not _bids_day_ahead(portfolio) or not (portfolio.transport or sent):
        return "net"
    # A bid that went out in spite of such a hold has settled the question for its day.
    if any(
        draft.holds.keys() & {"others", "sale"} for draft in sent if draft.auction != "day-ahead"
    ):
        return "net"
    return "ignore" if sent and "ahead" in sent[0].holds else "hold"


def _bids_day_ahead(portfolio: Portfolio) -> bool:
    return portfolio.auctions is None or "day-ahead" in portfolio.auctions


def _has_not_moved(last: Draft, booked: Readings) -> bool:
    """Although that bid would have traded at the day-ahead price. Its own price is not known."""
    auction, records = last.bid.auction, last.periods
    if not auction.is_intraday:
        return False
    now = booked.mean_over(*auction.edges)
    held, other = np.array([(r.position_mw or 0, r.other_mw or 0) for r in records]).T
    would_trade = (
        sum(block.quantity_mw for block in record.blocks)
        if record.day_ahead_price is None
        else abs(cleared_mw(record.blocks, Decimal(str(record.day_ahead_price))))
        for record in records
    )
    is_same = any(np.nanmax(np.abs(now - then)) < 1e-6 for then in (held, held + other))
    return is_same and max(would_trade) > auction.rules.lot


def _other_volume(draft: Draft, day: Auction) -> Floats:
    mw = np.array([record.other_mw or 0 for record in draft.periods], float)
    return in_periods(Readings(*draft.bid.auction.edges, mw), day)


def _require_every_period(check: CrossCheck, known_other_mw: Floats) -> None:
    """A table may lack a row only where the exchange confirms that nothing was traded."""
    auction, first = check.auction, -len(check.auction.periods)
    missing = np.isnan(check.booked.mean_over(*auction.edges))
    if check.bought and check.is_certain:
        volumes = np.array([check.range()[0], known_other_mw, check.traded_by_others_mw])
        missing &= np.abs(volumes[:, first:]).max(axis=0) > 0
    if missing.any():
        start = in_words(auction.periods[int(missing.argmax())].start)
        raise UnknownPositionError(
            f"the platform has none for {missing.sum()} periods, from {start}"
        )


def _require_plausible(mw: Floats, portfolio: Portfolio, rules: Rules, size_mw: float) -> None:
    """What can be told from the table alone."""
    if (largest := np.abs(mw).max()) > _ABSURD * max(size_mw, 0.1):
        raise UnknownPositionError(
            f"it reaches {largest:,.0f} MW, and the load only {size_mw:,.6g}, "
            "so it looks like kW or W; set its `unit`"
        )
    slack = tolerance_mw(float(largest), rules)
    if portfolio.min_load_mw >= 0 and mw.max() <= slack and (mw < -slack).mean() > 0.25:
        raise UnknownPositionError(
            f"it is short by up to {largest:,.6g} MW, and long in no period, though the portfolio "
            "cannot generate. It looks to have the other sign; set `scale = -1`"
        )
