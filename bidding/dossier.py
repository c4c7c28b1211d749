"""All that an operator needs to judge one revision."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from stepbid.bidding.auctions import DAY
from stepbid.bidding.blocks import Bid
from stepbid.bidding.comparing import Comparison, compare
from stepbid.bidding.desk import Desk
from stepbid.bidding.errors import NotFoundError
from stepbid.bidding.review import NEVER_SENT
from stepbid.bidding.revisions import Revision
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.journal import Case, Event
from stepbid.bidding.trading.overview import Entry, entry_for


@dataclass(frozen=True)
class Dossier:
    revision: Revision
    bid: Bid
    """Read back from the bytes that would be sent."""
    case: Case
    entry: Entry | None
    """None for a replay, and for a portfolio that the settings no longer have."""
    previous: Comparison | None
    yesterday: Comparison | None
    changed_files: list[Path]
    now: datetime
    stop: Event | None

    @property
    def is_latest(self) -> bool:
        return bool(self.case.latest and self.case.latest.revision == self.revision.id)

    @property
    def state(self) -> str:
        """Of this revision, which need not be the one that the auction has."""
        live, draft = self.case.live, self.revision.draft
        if self.entry is None or "late" in draft.holds:
            return "replay" if draft.replay else "not in use"
        if not self.is_latest:
            return live.kind if live and live.revision == self.revision.id else "superseded"
        passed_over = live and self.entry.state == live.kind and not policy.has_gone(self.case)
        return "not sent" if passed_over else self.entry.state

    @property
    def actions(self) -> list[str]:
        """Those that make sense now. Each is judged again when it is taken."""
        if self.entry is None or not self.is_latest or self.now >= self.bid.auction.gate:
            return []
        case, ended = self.case, policy.stopper(self.case)
        undecided = not ended and not case.approval and not policy.has_gone(case)
        possible = {
            "approve": undecided and not NEVER_SENT & self.revision.draft.holds.keys(),
            "reject": undecided,
            "reopen": ended,
            "withdraw": policy.can_withdraw(self.entry.duty, case, self.now),
            "adjust": True,
            "refit": True,
        }
        return [action for action, can in possible.items() if can]


def read_back(desk: Desk, revision: Revision) -> Bid:
    bid = revision.draft.bid
    market_format = desk.formats(bid.auction.rules)[0]
    return replace(
        bid, ladders=market_format.read(revision.draft.content, bid.portfolio, bid.auction)
    )


def open_dossier(desk: Desk, number: int) -> Dossier:
    revision, now, stop = desk.store.load(number), desk.clock(), desk.store.stop()
    bid, slot = read_back(desk, revision), revision.draft.slot
    case = Case() if revision.draft.replay else desk.store.case(slot)
    duty = None if revision.draft.replay else desk.schedule.duty(slot)

    def against(event: Event | None) -> Comparison | None:
        return compare(bid, desk.store.load(event.intent.revision)) if event else None

    earlier = [event for event in case.all("drafted") if event.intent.revision < number]
    day_before = desk.store.case(slot._replace(day=slot.day - DAY))
    return Dossier(
        revision=revision,
        bid=bid,
        case=case,
        entry=entry_for(duty, case, now, stop) if duty else None,
        previous=against(earlier[-1] if earlier else None),
        yesterday=against(day_before.live or day_before.latest),
        changed_files=desk.exporter.changed(revision),
        now=now,
        stop=stop,
    )


def difference(desk: Desk, number: int, against: int | None) -> Comparison:
    if against is not None:
        return compare(read_back(desk, desk.store.load(number)), desk.store.load(against))
    dossier = open_dossier(desk, number)
    if comparison := dossier.previous or dossier.yesterday:
        return comparison
    raise NotFoundError(
        f"revision {number} has no earlier one, and there was no bid the day before"
    )
