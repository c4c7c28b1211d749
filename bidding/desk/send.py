"""Send, replace or withdraw a bid, so that the exchange ends with one order or none.

Each step is claimed in the store under a lease. A send is recorded as `committed` just before it
becomes irreversible. If no answer follows, the next step is to ask, and never to send.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.formats import CancellingFormat
from stepbid.bidding.bids.revisions import CANCEL_SUFFIX, Revision, Slot, hash_of
from stepbid.bidding.desk.check import check, check_if_changed
from stepbid.bidding.desk.fallback import fall_back
from stepbid.bidding.desk.outages import cap_again
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.position import how_it_has_moved
from stepbid.bidding.desk.publish import export
from stepbid.bidding.errors import (
    CalledOffError,
    ChangedFileError,
    FileError,
    StoreError,
    TransportError,
)
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.bidding.orders import policy, steps
from stepbid.bidding.orders.answers import answer_event, as_answer, error_event
from stepbid.bidding.orders.events import CLAIMS, TAKEN, Address, Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.steps import GATE_MARGIN, event_of, next_step
from stepbid.bidding.orders.transport import (
    CREATE,
    Answer,
    Order,
    Transport,
)

STILL_ASKED = timedelta(hours=12)  # after its gate
_MOST_STEPS = 6


def ready_to_advance(desk: Desk) -> list[DueBid]:
    """Routine questions come last, so that they hold up no send."""
    now, stop, ready = desk.clock(), desk.store.stop(), []
    for due, events in desk.bids_between(now - STILL_ASKED, now + DAY):
        step = next_step(due, events, now, stop)
        unexported = events.latest and not policy.is_exported(events) and now < due.gate
        unaddressed = any(not events.address(each.revision) for each in events.all("sending"))
        to_make = policy.needs_fallback(due, events, now) or policy.needs_capping(due, events, now)
        if step or unexported or unaddressed or to_make:
            ready.append((bool(step and step.data.get("routine")), due))
    return [due for _, due in sorted(ready, key=lambda each: each[0])]


def advance(desk: Desk, due: DueBid) -> None:
    """Take a bid as far toward the exchange as it can go now."""
    cap_again(desk, due)
    events = desk.store.events(due.slot)
    if policy.needs_fallback(due, events, desk.clock()):
        fall_back(desk, due)
        events = desk.store.events(due.slot)
    if events.latest and not policy.is_exported(events):
        with suppress(FileError):  # recorded and alerted; the store has the bytes to send
            export(desk, desk.store.load(events.latest.intent.revision))
    dispatch(desk, due)


def advance_if_possible(desk: Desk, slot: Slot) -> None:
    """Straight after a decision. If the store fails now, the next tick carries it out."""
    with suppress(StoreError):
        if due := desk.due_bid(slot, desk.store.events(slot)):
            advance(desk, due)


def dispatch(desk: Desk, due: DueBid) -> None:
    """Take every step that can be taken now. Any number of processes may call this at once."""

    def claim_a_step(events: Events, stop: Event | None) -> Event | None:
        return next_step(due, events, desk.clock(), stop)

    check_if_changed(desk, due, desk.store.events(due.slot))
    for _ in range(_MOST_STEPS):
        if (claim := desk.store.append(due.slot, claim_a_step)) is None:
            return
        _Step(desk, due, claim).take()


class _TooManyTriesError(CalledOffError):
    pass


class _Step:
    """One send or one question, from its claim to its recorded answer."""

    def __init__(self, desk: Desk, due: DueBid, claim: Event) -> None:
        self._desk, self._due, self._claim, self._intent = desk, due, claim, claim.intent
        self._reads_back = False

    def take(self) -> None:
        try:
            answer = self._talk()
        except StoreError:
            raise
        except _TooManyTriesError as error:
            self._record(Answer("refused", str(error)))
        except Exception as error:
            self._record_error(error)
        else:
            self._record(answer)

    def _talk(self) -> Answer:
        desk, events = self._desk, self._desk.store.events(self._due.slot)
        revision = desk.store.load(self._intent.revision)
        if revision.draft.sha256 != events.summary(self._claim).content:
            return Answer("refused", "not sent: the stored file is not the one that was drafted")
        if (address := events.address(revision.id)) is None:
            raise CalledOffError("its address is not known yet")
        transport = desk.transport_to(address, self._due.portfolio)
        self._reads_back = getattr(transport, "reads_back", False) is True
        order = self._order(revision, events, address)
        if address.transport not in desk.transports and not address.auction_id:
            _require_known_there(transport, order, address)
        if self._claim.kind == "asking":
            return as_answer(transport.find(order) or Answer("absent"))
        if not order.withdrawal:
            self._require_within_limits(revision, events)
        return as_answer(transport.send(order))

    def _require_within_limits(self, revision: Revision, events: Events) -> None:
        """The limit check, on the file and the position as they are at this moment."""
        desk, due, live = self._desk, self._due, events.live
        if live and not live.is_partial and events.summary(live).content == revision.draft.sha256:
            return  # it is there already, and only its doubles are to go
        if changed := desk.exporter.changed(revision):
            raise ChangedFileError(f"{changed[0].name} was changed on disk; move it away to send")
        if check(desk, due, revision, how_it_has_moved(desk, due, revision.draft)):
            self._require_wanted(desk.store.events(due.slot))

    def _order(self, revision: Revision, events: Events, address: Address) -> Order:
        draft, withdrawal, bid = revision.draft, self._intent.withdrawal, revision.draft.bid
        sends = [e for e in events.at(address, "committed", *TAKEN) if not e.intent.withdrawal]
        ever_sent = {
            number: (
                draft if number == revision.id else self._desk.store.load(number).draft
            ).content
            for number in sorted({event.intent.revision for event in sends})
        }
        cleared = max((e.id for e in events.at(address, "withdrawn", "conflict")), default=0)
        since = [event for event in sends if event.id > cleared]
        maybe_there = [ever_sent[n] for n in sorted({event.intent.revision for event in since})]
        files = dict(self._notice(bid, maybe_there)) if withdrawal else draft.files_to_send
        tries = [event for event in events.all("committed") if event.intent == self._intent]
        conflict, live = events.last("conflict"), events.live_at(address)
        is_overruled = bool(conflict and events.last("approved", after=conflict.id))
        # A conflict ends our claim to an order, but not the memory of what the other side held.
        seen = live or (None if is_overruled else _last_held(events, address))
        is_awaited = (
            live and (live.kind, live.intent) == ("pending", self._intent) and not live.is_partial
        )
        # The hash keeps apart two stores that both have a revision of this number.
        digest = hash_of(draft.portfolio, draft.file_hashes, str(draft.created_at))[:16]
        key = f"{draft.day}-{draft.auction}-r{revision.id}-{digest}"
        return Order(
            key=f"{key}-withdraw" if withdrawal else key,
            portfolio=bid.portfolio.model_copy(update={"transport": address.transport}),
            auction=bid.auction,
            revision=revision.id,
            withdrawal=withdrawal,
            files={revision.file_name(suffix): content for suffix, content in files.items()},
            earlier_try=tries[-1].text if tries else None,
            sent_before=maybe_there,
            first_sent=since[0].at if since else None,
            replaces=live is not None,
            commit=self._commit,
            reference=live.data.get("reference") if live else None,
            ever_sent=ever_sent,
            beside_others=is_overruled or self._due.portfolio.other_volume == "ignore",
            standing=seen.revision if seen and seen.kind == "accepted" else None,
            pending_since=tries[-1].at if tries and is_awaited else None,
        )

    def _notice(self, bid: Bid, sent: list[bytes]) -> Iterator[tuple[str, bytes]]:
        portfolio = bid.portfolio.model_copy(update={"qse": self._due.portfolio.qse})
        yield "withdraw.txt", f"Withdraw every bid of {self._due.slot}.\n".encode()
        for each in self._desk.formats(bid.auction.rules):
            if isinstance(each, CancellingFormat):
                listed = each.cancellations(sent, None, portfolio, bid.auction)
                yield f"withdraw.{CANCEL_SUFFIX}", listed

    def _commit(self, note: str = "") -> None:
        def commit(events: Events, stop: Event | None) -> Event:
            now = self._desk.clock()
            if not self._is_ours(events):
                raise CalledOffError("another process has taken over")
            if stop:
                raise CalledOffError("all submission is stopped")
            self._require_wanted(events)
            if note == CREATE and steps.creates_left(events) <= 0:
                raise _TooManyTriesError(
                    f"{steps.MOST_CREATES} tries to place it have led to no order "
                    "that can be seen, so no more are made. Check the exchange"
                )
            self._require_open()
            return event_of(
                "committed", now, self._intent, note, self._due.lease(now), create=note == CREATE
            )

        self._desk.store.append(self._due.slot, commit)
        self._require_open()  # the store may have been slow

    def _require_wanted(self, events: Events) -> None:
        if policy.wanted(self._due, events, self._desk.clock()) != self._intent:
            raise CalledOffError("it is no longer wanted")

    def _require_open(self) -> None:
        if self._desk.clock() >= self._due.gate - GATE_MARGIN:
            raise CalledOffError(f"the gate closes at {in_words(self._due.gate)}")

    def _is_ours(self, events: Events) -> bool:
        return not events.last(*CLAIMS, after=self._claim.id)

    def _record(self, answer: Answer) -> None:
        def answered(events: Events, stop: Event | None) -> Event | None:
            # Only what a send achieved is still news once another step has begun.
            is_news = self._claim.kind == "sending" and answer.outcome in TAKEN
            if not is_news and not self._is_ours(events):
                return None
            due, claim, now = self._due, self._claim, self._desk.clock()
            return answer_event(due, events, claim, answer, now, reads_back=self._reads_back)

        self._desk.store.append(self._due.slot, answered)

    def _record_error(self, error: Exception) -> None:
        def failed(events: Events, stop: Event | None) -> Event | None:
            event = error_event(self._due, events, self._claim, error, self._desk.clock())
            return event if self._is_ours(events) else None

        self._desk.store.append(self._due.slot, failed)


def _last_held(events: Events, address: Address) -> Event | None:
    return next(reversed(events.at(address, *TAKEN, "withdrawn")), None)


def _require_known_there(transport: Transport, order: Order, address: Address) -> None:
    """A table with a new name is the same gateway only if it knows what went by the old one."""
    placed = replace(order, key=order.key.removesuffix("-withdraw"), withdrawal=False)
    if transport.find(placed) is None:
        raise TransportError(f'it went by "{address.transport}", which the settings no longer have')
