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
    """Adjusted periods are left alone. After a stop, or if all are, the bid waits for a person."""
    stops, adjustments = _decisions(earlier)
    left_alone = _adjusted_periods(adjustments, auction)
    who = list(dict.fromkeys(left_alone.values()))
    if len(left_alone) == len(auction.periods):
        stops, left_alone = stops + who, {}
    holds, notes = position.holds, position.notes
    if stops:
        advice = "this bid would undo that. Approve it only if that no longer holds"
        holds = holds | {"decision": f"{'; '.join(stops)}, and {advice}"}
    if left_alone:
        notes += (f"{len(left_alone)} periods are left alone, as {'; '.join(who)}",)
    return replace(position, holds=holds, notes=notes, left_alone=left_alone)


def _decisions(earlier: Iterable[EarlierBid]) -> tuple[list[str], list[Draft]]:
    """The stops that still stand, in words, and the adjusted revisions that do."""
    stops, adjustments = list[str](), list[Draft]()
    for bid in earlier:
        name, events = bid.auction.name, bid.events
        # An approval lifts what its hold named, and no more.
        if any("decision" in approval.data.get("holds", ()) for approval in events.all("approved")):
            named_all = len(_adjusted_periods(adjustments, bid.auction)) == len(bid.auction.periods)
            stops, adjustments = [], [] if named_all else adjustments
        stop, drafts = events.standing_stop, [bid.sent, bid.latest]
        if stop and events.live and stop.kind == "rejected" and events.summary(stop).adjusters:
            # To reject an adjustment is to keep the order that is live.
            is_latest = bool(events.latest and events.latest.revision == stop.revision)
            stop, drafts = None, drafts[:1] if is_latest else drafts
        if stop and stop.actor:
            stops.append(f"{stop.actor} {_DID[stop.kind]} the {name} bid ({stop.text})")
        elif stop:
            stops.append(f"the {name} bid ended in a conflict ({stop.text})")
        # An adjustment that awaits approval counts, as does one that a refit has yet to replace.
        adjustments += [draft for draft in drafts if draft and draft.origin == "adjusted"]
    return stops, adjustments


def _adjusted_periods(adjustments: Iterable[Draft], auction: Auction) -> dict[int, str]:
    """By index: who adjusted which bid."""
    return {
        index: f"{' and '.join(draft.adjusters)} adjusted the {draft.auction} bid"
        for draft in adjustments
        for index in _periods_named(draft, auction)
    }


def _periods_named(draft: Draft, auction: Auction) -> list[int]:
    # A revision from before periods were marked binds them all.
    named = [record for record in draft.periods if record.adjusted] or draft.periods
    return [
        index
        for index, period in enumerate(auction.periods)
        if any(record.start < period.end and period.start < record.end for record in named)
    ]
