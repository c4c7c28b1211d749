"""What people have decided in a delivery day's earlier auctions, which binds the later ones."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from stepbid.bidding.bids.residual import Position
from stepbid.bidding.bids.revisions import Draft
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.orders.events import Events

_DID = {"rejected": "rejected", "withdraw": "withdrew"}


class EarlierBid(NamedTuple):
    auction: Auction
    events: Events
    latest: Draft | None
    sent: Draft | None
    """The one that the other side holds, or may."""
    is_open: bool
    """Whether an order of ours may yet trade in it."""


def bound_by_decisions(
    position: Position, auction: Auction, earlier: Iterable[EarlierBid]
) -> Position:
    """Decided periods are left alone. If that is all of them, the whole bid waits for a person."""
    decided = _decided_periods(auction, earlier)
    who = "; ".join(dict.fromkeys(decided.values()))
    if len(decided) == len(auction.periods):
        hold = f"{who}, and this bid would undo that. Approve it only if that no longer holds"
        return replace(position, holds=position.holds | {"decision": hold})
    notes = (f"{len(decided)} periods are left alone, as {who}",) * bool(decided)
    return replace(position, left_alone=decided, notes=position.notes + notes)


def _decided_periods(auction: Auction, earlier: Iterable[EarlierBid]) -> dict[int, str]:
    """By index: who did what."""
    decided: dict[int, str] = {}
    for bid in earlier:
        name, events = bid.auction.name, bid.events
        stopped = events.last("rejected", "withdraw", "conflict")
        if stopped and not events.last("approved", after=stopped.id):
            what = f"the {name} bid ended in a conflict ({stopped.text})"
            if stopped.actor:
                what = f"{stopped.actor} {_DID[stopped.kind]} the {name} bid ({stopped.text})"
            decided = dict.fromkeys(range(len(auction.periods)), what)
            continue
        if any("decision" in approval.data.get("holds", ()) for approval in events.all("approved")):
            decided = {}  # a person was asked, and has let it go
        # An adjustment that awaits approval counts, as does one that a refit has yet to replace.
        for draft in bid.sent, bid.latest:
            if draft and draft.origin == "adjusted":
                what = f"{' and '.join(draft.adjusters)} adjusted the {name} bid"
                decided |= dict.fromkeys(_periods_named(draft, auction), what)
    return decided


def _periods_named(draft: Draft, auction: Auction) -> list[int]:
    # A revision from before periods were marked binds them all.
    named = [record for record in draft.periods if record.adjusted] or draft.periods
    return [
        index
        for index, period in enumerate(auction.periods)
        if any(record.start < period.end and period.start < record.end for record in named)
    ]
