"""The one check that every order passes before it leaves, under the settings of that moment.

It judges the total, which is the position plus the order, at the worst price of each period.
"""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from stepbid.bidding.bids.blocks import Bid, cleared_mw, greatest_cost, most_mwh
from stepbid.bidding.bids.capping import cap_faults
from stepbid.bidding.bids.revisions import Draft
from stepbid.bidding.bids.rules import first_few, limit_faults
from stepbid.bidding.orders.cross_check import tolerance_mw
from stepbid.bidding.orders.events import Caps
from stepbid.config.portfolio import Portfolio

RECHECKED = {
    *("limit", "exchange", "volume", "cost", "unusual", "sale", "empty"),
    *("address", "renamed", "moved", "outage", "availability", "placeholder"),
}
"""The holds that the check decides afresh each time. A revision keeps its others for good."""
MARGIN = 1.5  # over the most that the load's history shows

Holds = Iterator[tuple[str, str]]


def limit_holds(draft: Draft, bid: Bid, portfolio: Portfolio, caps: Caps) -> dict[str, str]:
    """`bid` is the draft's file, read back. `portfolio` has the limits as they now stand."""
    bid = replace(bid, portfolio=portfolio)
    holds = dict(_derived_limits(draft, bid)) | dict(_set_limits(draft, bid))
    holds |= _exchange_limits(bid)
    holds |= _availability(draft, bid, caps)
    holds |= _sale_of_what_is_not_ours(draft, bid)
    is_on_a_position = bid.auction.is_intraday or any(r.position_mw for r in draft.periods)
    has_blocks = any(bid.ladders) or any(record.uncapped for record in draft.periods)
    if not has_blocks and not is_on_a_position and "position" not in draft.holds:
        holds["empty"] = "it trades nothing at any price; check the unit of the load"
    return holds


def _set_limits(draft: Draft, bid: Bid) -> Holds:
    portfolio = bid.portfolio
    if faults := list(limit_faults(bid, draft.periods)):
        yield "limit", first_few(faults)
    if portfolio.max_daily_mwh is not None and (mwh := most_mwh(bid)):
        total = mwh + _held_mwh(draft, bid)
        if round(total, 6) > portfolio.max_daily_mwh:
            verb = "buy" if total == mwh else "bring the position to"
            limit = f"max_daily_mwh is {portfolio.max_daily_mwh:g}"
            yield "volume", f"it could {verb} {total:,.1f} MWh, and {limit}"
    if portfolio.max_daily_cost is not None and (cost := greatest_cost(bid)):
        total = cost + _held_cost(draft, bid)
        if round(total, 6) > portfolio.max_daily_cost:
            money = f"{total:,.0f} {bid.auction.rules.currency}"
            limit = f"max_daily_cost is {portfolio.max_daily_cost:,.0f}"
            yield "cost", f"at the worst prices the day could cost {money}, and {limit}"


def _availability(draft: Draft, bid: Bid, caps: Caps) -> Holds:
    if faults := list(cap_faults(bid, draft.periods, caps.spans)):
        yield "outage", first_few(faults)
    if caps.unread:
        yield "availability", caps.unread


def _derived_limits(draft: Draft, bid: Bid) -> Holds:
    """Each stands in for a limit that is not set. A person can approve past it."""
    if (seen := draft.extremes) is None:
        return
    portfolio, rules = bid.portfolio, bid.auction.rules
    lot, highest = float(rules.lot), max(seen.highest_mw, portfolio.min_load_mw, 0)
    bought = [float(cleared_mw(blocks, rules.price_floor)) for blocks in bid.ladders]
    held = (max(r.position_mw or 0, r.own_mw or 0) for r in draft.periods)
    total = max((own + mw for own, mw in zip(held, bought, strict=True) if mw > 0), default=0)
    if portfolio.max_load_mw is None and total > MARGIN * highest + lot:
        yield _unusual(f"hold {total:,.1f} MW", f"{highest:,.1f} MW", "max_load_mw")

    sold = max(-float(cleared_mw(blocks, rules.price_cap)) for blocks in bid.ladders)
    span = highest - min(seen.lowest_mw, 0)
    # Only the cover of a short position, which may be misread, is larger than the total.
    if max(bought) > max(total, MARGIN * span) + lot:
        yield _unusual(f"buy {max(bought):,.1f} MW", f"{span:,.1f} MW", "")
    if portfolio.max_sell_mw is None and sold > MARGIN * span + lot:
        yield _unusual(f"sell {sold:,.1f} MW", f"{span:,.1f} MW", "max_sell_mw")

    # A position far beyond the load may be misread, and then so is the order that unwinds it.
    largest = max(abs(record.position_mw or 0) for record in draft.periods)
    if any(bid.ladders) and largest > max(MARGIN * span, portfolio.max_load_mw or 0) + lot:
        yield _unusual(f"trade on a position of {largest:,.1f} MW", f"{span:,.1f} MW", "")

    # A flexible load may run all day if power is free. It does not at the usual price or above,
    # and a bound on the MWh bought there is also one on the money.
    price = Decimal(str(seen.usual_price))
    periods = zip(bid.auction.periods, bid.ladders, strict=True)
    mwh = sum(period.hours * float(cleared_mw(blocks, price)) for period, blocks in periods)
    total = mwh + _held_mwh(draft, bid)
    most = max(seen.highest_daily_mwh, 24 * portfolio.min_load_mw)
    if portfolio.max_daily_mwh is None and mwh > 0 and total > MARGIN * most + 25 * lot:
        would = f"hold {total:,.0f} MWh at the usual price of {seen.usual_price:,.0f}"
        yield _unusual(would, f"{most:,.0f} MWh in a day", "max_daily_mwh")


def _unusual(would: str, seen: str, setting: str) -> tuple[str, str]:
    return "unusual", (
        f"it could {would}, and the load's history reaches only {seen}; "
        f"if that is right, approve it{setting and f' or set {setting}'}"
    )


def _sale_of_what_is_not_ours(draft: Draft, bid: Bid) -> Holds:
    rules, can_generate = bid.auction.rules, -min(bid.portfolio.min_load_mw, 0)
    ours = [(r.position_mw if r.own_mw is None else r.own_mw) or 0 for r in draft.periods]
    slack = tolerance_mw(max(map(abs, ours)), rules)
    beyond = [
        (record.number, sold, own)
        for record, blocks, own in zip(draft.periods, bid.ladders, ours, strict=True)
        if (sold := -float(cleared_mw(blocks, rules.price_cap))) > 0
        if sold > own + can_generate + slack
    ]
    if beyond:
        number, sold, own = max(beyond, key=lambda each: each[1] - each[2])
        yield (
            "sale",
            (
                f"in {len(beyond)} periods it could sell more than stepbid has bought, "
                f"such as {sold:g} MW against {own:g} MW in period {number}"
            ),
        )


def _exchange_limits(bid: Bid) -> Holds:
    if listing := bid.auction.listing:
        most = max(cleared_mw(blocks, listing.price_floor) for blocks in bid.ladders)
        least = min(cleared_mw(blocks, listing.price_cap) for blocks in bid.ladders)
        if listing.most_mw and most > listing.most_mw:
            yield "exchange", f"it buys {most} MW, and the exchange allows {listing.most_mw}"
        if listing.least_mw and least < listing.least_mw < 0:
            yield "exchange", f"it sells {-least} MW, and the exchange allows {-listing.least_mw}"


def _held_mwh(draft: Draft, bid: Bid) -> float:
    periods = zip(bid.auction.periods, draft.periods, strict=True)
    return draft.held_before.mwh + sum(p.hours * (r.position_mw or 0) for p, r in periods)


def _held_cost(draft: Draft, bid: Bid) -> float:
    """At the day-ahead price, or the usual one where that is not out yet."""
    usual = draft.extremes.usual_price if draft.extremes else 0
    return draft.held_before.cost + sum(
        p.hours * (r.position_mw or 0) * (usual if r.day_ahead_price is None else r.day_ahead_price)
        for p, r in zip(bid.auction.periods, draft.periods, strict=True)
    )
