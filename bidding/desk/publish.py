"""Store and export a revision, whether it is a fit, a fallback or an adjustment."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.capping import cap_note, under_caps
from stepbid.bidding.bids.drafting import write_files
from stepbid.bidding.bids.expected import expected_of
from stepbid.bidding.bids.formats import CancellingFormat
from stepbid.bidding.bids.holds import hold_for
from stepbid.bidding.bids.revisions import CANCEL_SUFFIX, Draft, Revision
from stepbid.bidding.desk.availability import read_caps
from stepbid.bidding.desk.check import checked_under, with_limits
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import FileError, TransportError
from stepbid.bidding.market.auctions import DAY, Auction, in_words
from stepbid.bidding.orders.events import Caps, Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.config.databases import Source
from stepbid.config.portfolio import Portfolio


def as_listed(desk: Desk, due: DueBid) -> tuple[DueBid, dict[str, str]]:
    """With the exchange's own ids, limits and periods where there is one, or else a hold."""
    if (exchange := desk.exchange_of(due.portfolio)) is None:
        return due, {}
    try:
        listing = exchange.listing(due.portfolio, due.auction)
    except TransportError as error:
        return due, {hold_for(error): f"the auction could not be looked up: {error}"}
    return replace(due, auction=due.auction.as_listed(listing)), {}


def settings_of(desk: Desk, portfolio: Portfolio, auction: Auction) -> dict[str, Any]:
    """To record with a revision. It holds no URL, and none of a plugin's options."""
    source, rules = desk.settings.sources.get(portfolio.source), auction.rules
    others = rules.areas.keys() - {portfolio.area}
    return {
        "portfolio": portfolio.model_dump(mode="json", by_alias=True),
        "market": rules.model_dump(mode="json", exclude={"areas": set(others)}),
        "source": source.model_dump(mode="json", by_alias=True, exclude={"url", "url_env"})
        if isinstance(source, Source)
        else {"type": source.type if source else portfolio.source},
    }


def save(
    desk: Desk,
    due: DueBid,
    draft: Draft,
    allowed: Callable[[Events, Draft], bool],
    actor: str | None = None,
    as_of: datetime | None = None,
) -> tuple[Revision, bool]:
    """Every revision is stored through here, under the caps and the limits as they stand."""
    caps = read_caps(desk, due, as_of)
    draft = with_limits(desk, due, capped(desk, due, draft, caps), caps)
    bid, now = draft.bid, desk.clock()
    if (as_of or now) >= (gate := bid.auction.gate):
        draft = draft.holding(late=f"the gate for {draft.day} closed at {in_words(gate)}")
    # Recorded with the event, so that the board can show it without loading a revision.
    eve = desk.store.events(draft.slot._replace(day=draft.day - DAY))
    figures = {"expected": expected_of(draft), "yesterday": eve.expected(eve.live or eve.latest)}
    while True:
        sent = [] if draft.replay else _may_have_gone(desk, bid, desk.store.events(draft.slot))
        final = _with_cancellations(desk, draft, bid, sent)
        data = final.summary._asdict() | checked_under(due, final, caps) | figures
        event = Event("drafted", now, text=final.label, actor=actor, data=data)

        def if_still_so(events: Events, sent: list[int] = sent) -> bool:
            if _may_have_gone(desk, bid, events) != sent:
                raise _MovedOnError
            return allowed(events, draft)

        with suppress(_MovedOnError):
            return desk.store.save(final, event, if_still_so)


def capped(desk: Desk, due: DueBid, draft: Draft, caps: Caps) -> Draft:
    """With its blocks and files within these caps, in place of any earlier ones."""
    bid, day_ahead = draft.bid, (due.auction.earlier or [due.auction])[0]
    periods = under_caps(draft.periods, caps.spans, bid, day_ahead.rules.price_floor)
    new: dict[str, Any] = {"periods": periods, "cap_note": (note := cap_note(periods, caps.spans))}
    for name in "notes", "main_notes":
        others = (each for each in getattr(draft, name) if each != draft.cap_note)
        new[name] = list(filter(None, (note, *others)))
    if (ladders := tuple(record.blocks for record in periods)) != bid.ladders:
        new["files"] = write_files(replace(bid, ladders=ladders), desk.formats(bid.auction.rules))
    return draft.model_copy(update=new)


def export(desk: Desk, revision: Revision) -> tuple[list[Path], list[str]]:
    """The files' paths, and notes for the operator."""

    def record(event: Event) -> None:
        def if_news(events: Events, stop: Event | None) -> Event | None:
            last = events.last("exported", "unwritten", revision=revision.id)
            return None if last and last.kind == event.kind else event

        if not revision.draft.replay:
            desk.store.append(revision.draft.slot, if_news)

    event = Event("exported", desk.clock(), revision.id)
    try:
        result = desk.exporter.export(revision)
    except FileError as error:
        record(replace(event, kind="unwritten", text=str(error)))
        raise
    record(event)
    return result


class _MovedOnError(Exception):
    """Another revision went out while the list of cancellations was being made."""


def _may_have_gone(desk: Desk, bid: Bid, events: Events) -> list[int]:
    """The revisions to cancel against. With no transport, a person may have sent any of them."""
    if not isinstance(desk.formats(bid.auction.rules)[0], CancellingFormat):
        return []
    gone = events.all("sending" if bid.portfolio.transport else "drafted")
    return sorted({event.intent.revision for event in gone})


def _with_cancellations(desk: Desk, draft: Draft, bid: Bid, sent: list[int]) -> Draft:
    portfolio, auction = bid.portfolio, bid.auction
    market_format = desk.formats(auction.rules)[0]
    if not sent or not isinstance(market_format, CancellingFormat):
        return draft
    earlier = [desk.store.load(number).draft.content for number in sent]
    if not (listed := market_format.cancellations(earlier, draft.content, portfolio, auction)):
        return draft
    draft = draft.model_copy(update={"files": draft.files | {CANCEL_SUFFIX: listed}})
    if portfolio.qse or auction.listing:  # an exchange's own transport does not need the list
        return draft
    return draft.holding(cancel="blocks of an earlier revision must be cancelled; set qse")
