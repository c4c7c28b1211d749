"""Watch what each exchange holds, until the gate and once after it.

One request shows many portfolios' orders. A bid whose orders are not as they were last seen gets
a `differs` event, and `send` then asks about it alone and closes the difference.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.send import STILL_ASKED
from stepbid.bidding.errors import AccessDeniedError, StepbidError, StoreError, TransportError
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.bidding.orders import policy, steps
from stepbid.bidding.orders.alerts import Alert
from stepbid.bidding.orders.events import ANSWERS, CLAIMS, TAKEN, Address, Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.status import GRACE, is_failing
from stepbid.bidding.orders.transport import Exchange, Place

EVERY_SECONDS, NEAR_THE_GATE_SECONDS = 60, 20
_SENDS_FIRST = timedelta(minutes=5)  # how long a look gives way to sends

Book = tuple[str, str]
"""A transport, and the id of one of its auctions."""


class _Watched(NamedTuple):
    due: DueBid
    events: Events
    address: Address
    last_send: Event

    @property
    def place(self) -> Place:
        return self.due.portfolio.name, self.address.place


class Reconciler:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._looked: dict[Book, datetime] = {}
        self._not_before: dict[Book, datetime] = {}
        self._failing: dict[Book, tuple[datetime, StepbidError]] = {}

    def look(self) -> None:
        desk, now = self._desk, self._desk.clock()
        books, sending = defaultdict[Book, list[_Watched]](list), set[str | None]()
        stop = desk.store.stop()
        for due, events in desk.bids_between(now - STILL_ASKED, now + DAY):
            is_queued = policy.needs_fit(due, events, now) and not events.last("fitting")
            if not stop and now < due.gate and (is_queued or steps.to_send(due, events, now)):
                sending.add(due.portfolio.transport)
            for watched in _addresses(due, events):
                books[str(watched.address.transport), str(watched.address.auction_id)].append(
                    watched
                )

        self._looked = {b: self._looked.get(b) or _last_read(books[b], now) for b in books}
        self._not_before = {b: at for b, at in self._not_before.items() if b in books}
        self._failing = {b: failure for b, failure in self._failing.items() if b in books}
        for book, bids in books.items():
            gate = min(each.due.gate for each in bids)
            # A rate limit is shared, so requests that can wait must not use it up.
            gives_way = book[0] in sending and now < min(self._looked[book] + _SENDS_FIRST, gate)
            if not gives_way and now >= self._not_before.get(book, now):
                self._look_at(book, bids, gate)
            if all(
                each.events.unanswered or is_failing(each.due, each.events, now) for each in bids
            ):
                self._failing.pop(book, None)  # each of them has an alert of its own

    def alerts(self) -> Iterator[Alert]:
        for book, (since, error) in self._failing.copy().items():
            if self._desk.clock() >= since + GRACE or isinstance(error, AccessDeniedError):
                text = f"the orders in {book[1]} cannot be read back since {in_words(since)}"
                yield Alert(
                    "unread", f"{text}, so a change would not be seen: {error}", None, (book, since)
                )

    def _look_at(self, book: Book, bids: list[_Watched], gate: datetime) -> None:
        desk, now = self._desk, self._desk.clock()
        wait = min(max((gate - now).total_seconds() / 4, NEAR_THE_GATE_SECONDS), EVERY_SECONDS)
        try:
            exchange = desk.transport_to(bids[0].address, bids[0].due.portfolio)
            if not isinstance(exchange, Exchange):
                raise TransportError(f'"{book[0]}" is no longer an exchange')
            marks = exchange.marks(book[1], {each.place for each in bids})
        except StoreError:
            raise
        except StepbidError as error:
            since = self._failing.get(book, (now,))[0]
            self._failing[book] = since, error
            asked = min(getattr(error, "retry_seconds", 0), 600)
            self._not_before[book] = desk.clock() + timedelta(seconds=max(asked, EVERY_SECONDS))
            return
        self._failing.pop(book, None)
        self._looked[book] = now
        later = now + timedelta(seconds=wait)
        self._not_before[book] = min(later, gate) if now < gate else later
        for each in bids:
            self._compare(each, marks.get(each.place, ""), now)

    def _compare(self, watched: _Watched, mark: str, seen_at: datetime) -> None:
        due, events, address, last_send = watched
        answers = [e for e in events.at(address, *ANSWERS) if "mark" in e.data]
        differs = not answers or answers[-1].data["mark"] != mark
        is_last_look = seen_at >= due.gate
        about = (events.live_at(address) or last_send).intent

        def note(newest: Events, stop: Event | None) -> Event | None:
            # A step that began meanwhile has seen for itself, and one that is due will.
            talked = newest.last(*CLAIMS, after=events.in_order[-1].id)
            if talked or newest.unanswered or steps.is_to_be_asked(newest, address):
                return None
            return steps.event_of("differs", self._desk.clock(), about)

        noted = not differs or self._desk.store.append(due.slot, note)
        if is_last_look and noted:
            closed = steps.event_of("closed", self._desk.clock(), about)
            self._desk.store.append(due.slot, lambda *_: closed)


def _last_read(bids: list[_Watched], now: datetime) -> datetime:
    """Before this process has looked. Each send has read its own order back."""
    return max(min(each.last_send.at for each in bids), now - _SENDS_FIRST / 2)


def _addresses(due: DueBid, events: Events) -> Iterator[_Watched]:
    """Each place at an exchange that an order of this bid has ever set out for."""
    sends = {events.address(e.revision): e for e in events.all("committed", *TAKEN)}
    for address, last_send in sends.items():
        if address and address.auction_id and not events.at(address, "closed"):
            yield _Watched(due, events, address, last_send)
