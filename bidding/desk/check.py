"""Put a revision through the limits: when it is made, when they change, and as it is sent."""

from datetime import datetime
from typing import Any

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.revisions import Draft, Revision
from stepbid.bidding.desk.availability import read_caps
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.orders import limits, policy
from stepbid.bidding.orders.events import TAKEN, Address, Caps, Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.config.portfolio import Portfolio
from stepbid.config.transports import Practice


def with_limits(desk: Desk, due: DueBid, draft: Draft, caps: Caps) -> Draft:
    """With the holds that today's limits put on it, in place of any from earlier ones."""
    kept = {key: hold for key, hold in draft.holds.items() if key not in limits.RECHECKED}
    return draft.model_copy(update={"holds": kept | _holds(desk, due, draft, draft.bid, caps)})


def checked_under(
    due: DueBid, draft: Draft, caps: Caps, *, has_gone: bool = False
) -> dict[str, Any]:
    """For the event that records a check: the settings that it used, and where the order goes."""
    made_for = draft.bid.portfolio
    transport = (has_gone and made_for.transport) or due.portfolio.transport
    auction_id = draft.listing.auction_id if draft.listing else None
    address = Address(transport, made_for.market, _place(made_for, draft.bid.auction), auction_id)
    return {"limits": due.limits_key, "caps": caps.event, "address": address}


def unchecked(due: DueBid, events: Events, now: datetime) -> list[int]:
    """The revisions that matter and were last checked under other settings, or by no check."""
    sent = {event.intent.revision for event in events.all("sending")}
    numbers = {number for number in sent if events.address(number) is None}
    if events.latest and now < due.gate:
        numbers |= {events.latest.intent.revision, *sent}
    return sorted(number for number in numbers if not policy.last_check(due, events, number))


def check_if_changed(desk: Desk, due: DueBid, events: Events) -> bool:
    """Whether there was anything to check."""
    numbers = unchecked(due, events, desk.clock())
    for number in numbers:
        check(desk, due, desk.store.load(number))
    return bool(numbers)


def check(desk: Desk, due: DueBid, revision: Revision, moved: str | None = None) -> bool:
    """Records what it finds if that is news, and says whether it was."""
    draft, number, caps = revision.draft, revision.id, read_caps(desk, due)
    holds = _holds(desk, due, draft, desk.read_back(draft), caps) | (
        {"moved": moved} if moved else {}
    )

    def if_news(events: Events, stop: Event | None) -> Event | None:
        known = {
            k: v for k, v in policy.holds(due, events, number).items() if k in limits.RECHECKED
        }
        if known == holds and policy.last_check(due, events, number):
            return None
        has_gone = bool(events.last("committed", *TAKEN, revision=number))
        data = checked_under(due, draft, caps, has_gone=has_gone) | {"holds": holds}
        text = "; ".join(holds.values()) or "it is within the limits"
        return Event("checked", desk.clock(), number, text, data=data)

    return desk.store.append(due.slot, if_news) is not None


def placeholders_in(desk: Desk, due: DueBid, bid: Bid) -> str:
    """What only a member can give, and the bid was made without. A rehearsal needs none of it."""
    if isinstance(desk.settings.transports.get(due.portfolio.transport or ""), Practice):
        return ""
    return "; ".join(
        f"set the portfolio's {key} to {what}"
        if key in Portfolio.model_fields
        else f"under [markets.{bid.auction.market}], set {key} to {what}"
        for key, what in bid.placeholders(listed=bool(desk.exchange_of(due.portfolio))).items()
    )


def _holds(desk: Desk, due: DueBid, draft: Draft, bid: Bid, caps: Caps) -> dict[str, str]:
    holds = limits.limit_holds(draft, bid, due.portfolio, caps)
    if draft.replay:
        return holds
    found = {
        "address": _wrong_address(desk, due, bid),
        "renamed": _other_name(desk, due),
        "placeholder": placeholders_in(desk, due, bid),
    }
    return holds | {key: hold for key, hold in found.items() if hold}


def _wrong_address(desk: Desk, due: DueBid, bid: Bid) -> str | None:
    old, new = bid.portfolio, due.portfolio
    if due.retired:
        return "the settings no longer have this bid"
    if (was := _made_for(old, bid.auction)) != (now := _made_for(new, due.auction)):
        return f"it was made for {was}, and the settings now say {now}; refit it"
    if (lot := bid.auction.rules.lot) != due.auction.rules.lot:
        return f"it was made in lots of {lot} MW, and the settings now say otherwise; refit it"
    # Curves end at the floor and the cap. A listing has the exchange's own.
    if not bid.auction.listing and bid.auction.price_range != due.auction.price_range:
        floor, cap = bid.auction.price_range
        return f"it was made for prices of {floor} to {cap}, which have changed; refit it"
    # A file with an exchange's own ids suits only that exchange.
    if new.transport not in (None, old.transport) and (
        bid.auction.listing or desk.exchange_of(new)
    ):
        return f'it was not made for the transport "{new.transport}"; refit it'
    return None


def _other_name(desk: Desk, due: DueBid) -> str | None:
    """After a portfolio is renamed, the day's orders under its old name buy for the same meters."""
    if due.retired or due.portfolio.transport is None:
        return None
    day = due.auction.day
    for name in sorted(desk.store.portfolios_on(day) - desk.schedule.portfolios.keys()):
        for slot, events in desk.store.events_since(day, name).items():
            if slot.day == day and (events.live or events.unanswered):
                old = desk.due_bid(slot, events)
                if old and old.portfolio.bids_for_the_same_load(due.portfolio):
                    return f"{slot} was bid for the same meters, and is no longer in the settings"
    return None


def _made_for(portfolio: Portfolio, auction: Auction) -> str:
    account = f" as {portfolio.account}" if portfolio.account else ""
    return f"{_place(portfolio, auction)} on {portfolio.market}{account}"


def _place(portfolio: Portfolio, auction: Auction) -> str:
    return (portfolio.area if auction.rules.areas else None) or portfolio.node
