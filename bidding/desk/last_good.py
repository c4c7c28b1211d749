"""Find the last good bid: what a new one is compared with, and what a fallback repeats."""

from datetime import date
from typing import NamedTuple

from stepbid.bidding.bids.comparing import by_clock
from stepbid.bidding.bids.last_good import LastGoodBid
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.orders.schedule import DueBid

LOOK_BACK_DAYS = 14


class _Candidate(NamedTuple):
    is_like_day: bool
    day: date
    revision: int


def find_last_good(desk: Desk, due: DueBid) -> LastGoodBid | None:
    """A like day's, working or off, if there is one."""
    day, calendar = due.auction.day, Calendar.of(due.portfolio, due.auction.rules)
    newest = day if due.auction.is_intraday else day - DAY
    recent = desk.store.events_since(since=day - LOOK_BACK_DAYS * DAY, portfolio=due.portfolio.name)
    candidates = [
        _Candidate(calendar.is_off_on(slot.day) == calendar.is_off_on(day), slot.day, revision)
        for slot, events in recent.items()
        if slot.auction == "day-ahead" and slot.day <= newest
        if (good := _good_bid(events)) and (revision := good.revision)
    ]
    if not candidates:
        return None
    best = max(candidates)
    draft = desk.store.load(best.revision).draft
    periods = by_clock(draft, due.auction)
    then = draft.settings["portfolio"]
    bounds = then["min_load_mw"], then["max_load_mw"]
    return LastGoodBid(
        best.revision, best.day, best.is_like_day, periods, draft.history, bounds, draft.meters
    )


def good_revisions(desk: Desk, due: DueBid) -> list[int]:
    """Newest first. Of the intraday ones, only those that a person approved add anything."""
    since = due.auction.day - LOOK_BACK_DAYS * DAY
    recent = desk.store.events_since(since=since, portfolio=due.portfolio.name)
    revisions = (
        good.revision
        for slot, events in recent.items()
        if (slot.auction == "day-ahead" or events.last("approved")) and (good := _good_bid(events))
    )
    return sorted(filter(None, revisions), reverse=True)


def _good_bid(events: Events) -> Event | None:
    """A fit that nothing spoke against, or that was approved. An adjustment suits only its day."""
    bid = events.live if events.last("sending") or policy.ended_by(events) else events.latest
    if bid is None or (summary := events.summary(bid)).origin not in ("fit", "copy"):
        return None
    return bid if not summary.holds or events.last("approved", revision=bid.revision) else None
