"""Read the caps on a bid from the source and the operators' outages, and record each change.

They are recorded among the bid's events, so that all which follows from them is pure.
"""

import logging
from datetime import UTC, datetime
from typing import NamedTuple

from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.errors import SourceError, StepbidError, StoreError, UnreadableRowsError
from stepbid.bidding.history.availability import FROM_THE_SOURCE, Cap, caps_of
from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.orders.events import Caps, Event, Events, of_portfolio
from stepbid.bidding.orders.outages import caps_in
from stepbid.bidding.orders.schedule import DueBid

log = logging.getLogger(__name__)
_EVER = datetime.fromtimestamp(0, UTC), datetime.max.replace(tzinfo=UTC)


class _Read(NamedTuple):
    caps: list[Cap]
    trouble: str = ""
    is_unreached: bool = False


def entered_caps(desk: Desk, portfolio: str, as_of: datetime | None = None) -> list[Cap]:
    """Of the operators' outages."""
    events = desk.store.events(of_portfolio(portfolio))
    return caps_in((event for event in events if as_of is None or event.at <= as_of), *_EVER)


def read_caps(desk: Desk, due: DueBid, as_of: datetime | None = None) -> Caps:
    """As they are now. Until the gate, a change is recorded, unless this is for a replay."""
    if due.retired:
        return desk.store.events(due.slot).caps
    periods, now = due.auction.periods, desk.clock()
    start, end = periods[0].start, periods[-1].end
    read = _from_the_source(desk, due, start, end)
    entered = _cut(entered_caps(desk, due.portfolio.name, as_of), start, end)
    if as_of or now >= due.gate:
        return Caps(tuple(read.caps + entered), read.trouble)

    def if_news(events: Events, stop: Event | None) -> Event | None:
        old, caps, trouble = events.caps, read.caps, read.trouble
        if read.is_unreached:  # what was read for an earlier revision stands
            caps = [cap for cap in old.spans if cap.cause == FROM_THE_SOURCE]
            trouble = old.unread or ("" if events.latest or old.event else trouble)
        if (spans := tuple(caps + entered), trouble) == old[:2]:
            return None
        text = str(Caps(spans, trouble))
        return Event("capped", now, text=text, data={"spans": spans, "unread": trouble})

    events = desk.store.events(due.slot)
    if if_news(events, None):
        desk.store.append(due.slot, if_news)
        events = desk.store.events(due.slot)
    return events.caps


def _from_the_source(desk: Desk, due: DueBid, start: datetime, end: datetime) -> _Read:
    source, name = desk.sources[due.portfolio.source], due.portfolio.name
    try:
        caps = _cut(caps_of(source.availability(name, start, end)), start, end)
    except StoreError:
        raise
    except StepbidError as error:
        is_unreached = isinstance(error, SourceError) and not isinstance(error, UnreadableRowsError)
        if is_unreached:
            log.warning("%s: the availability cannot be read: %s", due.slot, error)
        return _Read([], f"the availability cannot be read: {error}", is_unreached)
    for cap in (cap for cap in caps if cap.mw < 0):
        trouble = (
            f"the availability is negative, {cap.mw:g} MW at {in_words(cap.start)}; it is the most "
            "that the portfolio can take, so correct the row, or set `scale = -1`"
        )
        return _Read([cap for cap in caps if cap.mw >= 0], trouble)
    return _Read(caps)


def _cut(caps: list[Cap], start: datetime, end: datetime) -> list[Cap]:
    first, last = int(start.timestamp()), int(end.timestamp())
    within = (cap for cap in caps if cap.start < last and first < cap.end)
    return [cap._replace(start=max(cap.start, first), end=min(cap.end, last)) for cap in within]
