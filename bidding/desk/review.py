"""All that an operator needs to judge one revision."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.comparing import Comparison, compare
from stepbid.bidding.bids.holds import NEVER_SENT
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.desk.overview import Entry, entry_for
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import NotFoundError
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import Event, Events


@dataclass(frozen=True)
class Review:
    revision: Revision
    bid: Bid
    """Read back from the bytes that would be sent."""
    events: Events
    entry: Entry | None
    """None for a replay, and for an unsent bid of a portfolio that the settings no longer have."""
    previous: Comparison | None
    yesterday: Comparison | None
    changed_files: list[Path]
    now: datetime
    stop: Event | None

    @property
    def is_latest(self) -> bool:
        return bool(self.events.latest and self.events.latest.revision == self.revision.id)

    @property
    def holds(self) -> dict[str, str]:
        """Under the limits as they now stand."""
        if self.entry is None or not self.is_latest:
            return self.revision.draft.holds
        return policy.holds(self.entry.due, self.events)

    @property
    def state(self) -> str:
        """Of this revision, which need not be the one that the auction has."""
        live, draft = self.events.live, self.revision.draft
        if self.entry is None or "late" in draft.holds:
            return "replay" if draft.replay else "not in use"
        if not self.is_latest:
            return live.kind if live and live.revision == self.revision.id else "superseded"
        passed_over = live and self.entry.state == live.kind and not policy.has_gone(self.events)
        return "not sent" if passed_over else self.entry.state

    @property
    def actions(self) -> list[str]:
        """Those that make sense now. Each is judged again when it is taken."""
        if self.entry is None or not self.is_latest or self.now >= self.bid.auction.gate:
            return []
        events, ended = self.events, policy.ended_by(self.events)
        undecided = (
            not ended
            and not policy.approval(self.entry.due, events)
            and not policy.has_gone(events)
        )
        possible = {
            "approve": undecided and not NEVER_SENT & self.holds.keys(),
            "reject": undecided,
            "reopen": ended,
            "withdraw": policy.can_withdraw(self.entry.due, events, self.now),
            "adjust": "address" not in self.holds,
            "refit": not self.entry.due.retired,
        }
        return [action for action, can in possible.items() if can]


def review_of(desk: Desk, number: int) -> Review:
    revision, now, stop = desk.store.load(number), desk.clock(), desk.store.stop()
    bid, slot = desk.read_back(revision.draft), revision.draft.slot
    events = Events() if revision.draft.replay else desk.store.events(slot)
    due = None if revision.draft.replay else desk.due_bid(slot, events)

    def against(event: Event | None) -> Comparison | None:
        return compare(bid, desk.store.load(event.intent.revision)) if event else None

    earlier = [event for event in events.all("drafted") if event.intent.revision < number]
    day_before = desk.store.events(slot._replace(day=slot.day - DAY))
    return Review(
        revision=revision,
        bid=bid,
        events=events,
        entry=entry_for(due, events, now, stop) if due else None,
        previous=against(earlier[-1] if earlier else None),
        yesterday=against(day_before.live or day_before.latest),
        changed_files=desk.exporter.changed(revision),
        now=now,
        stop=stop,
    )


def difference(desk: Desk, number: int, against: int | None) -> Comparison:
    if against is not None:
        return compare(desk.read_back(desk.store.load(number).draft), desk.store.load(against))
    review = review_of(desk, number)
    if comparison := review.previous or review.yesterday:
        return comparison
    raise NotFoundError(
        f"revision {number} has no earlier one, and there was no bid the day before"
    )
