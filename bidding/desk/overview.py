"""The bids of the day behind and the day ahead, as the store has them."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.bids.expected import Expected
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.market.auctions import DAY, local_day, midnight
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import DESK, Event, Events, of_portfolio
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.status import (
    bid_status,
    if_nobody_acts,
    is_blocked,
    is_failing,
    is_overdue,
)
from stepbid.config.markets import AUCTIONS


class Entry(NamedTuple):
    due: DueBid
    events: Events
    state: str
    detail: str
    overdue: bool
    if_nobody_acts: str | None
    """None once the gate has closed."""
    needs_decision: bool
    failing: bool = False

    @property
    def shown(self) -> Event | None:
        """The revision that stands for the bid: the latest, or after the gate the one that went."""
        return (self.events.live if self.if_nobody_acts is None else None) or self.events.latest

    @property
    def expected(self) -> Expected | None:
        return self.events.expected(self.shown)

    @property
    def expected_yesterday(self) -> Expected | None:
        return self.events.expected(self.shown, "yesterday")

    @property
    def warnings(self) -> list[str]:
        return list(policy.holds(self.due, self.events).values())


class Overview(NamedTuple):
    now: datetime
    stop: Event | None
    entries: list[Entry]


def overview(desk: Desk, behind: timedelta = DAY) -> Overview:
    now, stop = desk.clock(), desk.store.stop()
    bids = expected_bids(desk, now - behind, now + DAY)
    return Overview(now, stop, [entry_for(due, events, now, stop) for due, events in bids])


def entry_for(due: DueBid, events: Events, now: datetime, stop: Event | None) -> Entry:
    due = due.as_known(events)
    state, detail = bid_status(due, events, now, stop)
    overdue = is_overdue(due, events, now)
    if now >= due.gate:
        return Entry(due, events, state, detail, overdue, None, needs_decision=False)
    stuck = state in ("sending", "withdrawing", "stopped") and (
        now >= due.deadline or is_blocked(events)
    )
    waits = overdue or stuck or state in ("held", "failed", "refused", "conflict")
    outlook, failing = if_nobody_acts(due, events, now, stop), is_failing(due, events, now)
    return Entry(due, events, state, detail, overdue, outlook, waits, failing)


def expected_bids(desk: Desk, start: datetime, end: datetime) -> list[tuple[DueBid, Events]]:
    """The bids, less the gates from before stepbid was asked to bid that kind of auction."""
    now, bids = desk.clock(), desk.bids_between(start, end)
    blank = {due.slot for due, events in bids if due.gate < now and not events}
    began = desk.store.beginnings({slot.portfolio for slot in blank})

    def first_gate(due: DueBid) -> datetime:
        name, zone = due.portfolio.name, due.auction.rules.zone
        today = midnight(local_day(now, zone), zone)
        at_all = min(filter(None, (began.get((name, each)) for each in AUCTIONS)), default=today)
        return began.get((name, due.auction.name)) or max(at_all, today)

    return [(d, events) for d, events in bids if d.slot not in blank or d.gate >= first_gate(d)]


def audit_trail(
    desk: Desk, since: date | None = None, portfolio: str | None = None
) -> list[tuple[Slot, Event]]:
    """In order, for delivery from `since` on, which is yesterday unless given."""
    if portfolio and not portfolio.isprintable():
        return []
    since = since or desk.clock().date() - DAY
    trail = [
        (s, e) for s, events in desk.store.events_since(since, portfolio).items() for e in events
    ]
    names = {DESK.portfolio, portfolio} if portfolio else desk.store.portfolios_on(DESK.day)
    for slot in map(of_portfolio, names if since > DESK.day else ()):
        trail += [(slot, e) for e in desk.store.events(slot) if (since - e.at.date()).days <= 1]
    return sorted(trail, key=lambda each: each[1].id)
