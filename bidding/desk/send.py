"""Get what is wanted to the other side, once.

Each step is claimed in the store under a lease. A send is recorded as `committed` just before it
becomes irreversible. If no answer follows, the next step is to ask, and never to send.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from stepbid.bidding.bids.formats import CancellingFormat
from stepbid.bidding.bids.revisions import CANCEL_SUFFIX, Revision, Slot, hash_of
from stepbid.bidding.desk.fallback import fall_back
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.publish import export
from stepbid.bidding.errors import (
    CalledOffError,
    ChangedFileError,
    FileError,
    StepbidError,
    StoreError,
    TransportError,
)
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import ANSWERS, CLAIMS, Event, Events, Intent, Kind
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.transport import Order, Receipt

GATE_MARGIN = timedelta(seconds=1)
_RECHECKS = 3
_MOST_STEPS = 4


_STILL_ASKED = timedelta(hours=12)  # after its gate, about a send that got no answer


def ready_to_advance(desk: Desk) -> list[DueBid]:
    now, stop = desk.clock(), desk.store.stop()
    return [
        due
        for due, events in desk.bids_between(now - _STILL_ASKED, now + DAY)
        if policy.needs_fallback(due, events, now)
        or next_step(due, events, now, stop)
        or (events.latest and not policy.is_exported(events) and now < due.gate)
    ]


def advance(desk: Desk, due: DueBid) -> None:
    """Take a bid as far toward the exchange as it can go now."""
    if policy.needs_fallback(due, desk.store.events(due.slot), desk.clock()):
        fall_back(desk, due)
    events = desk.store.events(due.slot)
    if events.latest and not policy.is_exported(events):
        with suppress(FileError):  # recorded and alerted; the store has the bytes to send
            export(desk, desk.store.load(events.latest.intent.revision))
    dispatch(desk, due)


def advance_if_possible(desk: Desk, slot: Slot) -> None:
    """Straight after a decision. If the store fails now, the next tick carries it out."""
    with suppress(StoreError):
        if due := desk.schedule.due_bid(slot):
            advance(desk, due)


def dispatch(desk: Desk, due: DueBid) -> None:
    """Take every step that can be taken now. Any number of processes may call this at once."""

    def claim_a_step(events: Events, stop: Event | None) -> Event | None:
        return next_step(due, events, desk.clock(), stop)

    for _ in range(_MOST_STEPS):
        if (claim := desk.store.append(due.slot, claim_a_step)) is None:
            return
        _Step(desk, due, claim).take()


def next_step(due: DueBid, events: Events, now: datetime, stop: Event | None) -> Event | None:
    last = events.last(*CLAIMS, "committed", "error", *ANSWERS)
    if due.portfolio.transport is None or now >= due.auction.periods[-1].end:
        return None
    if last and last.kind not in ANSWERS and last.lasts(now):
        return None

    until = due.lease(now)
    if events.unanswered:
        return _event("asking", now, events.unanswered.intent, until=until)
    if not stop and now < due.gate - GATE_MARGIN and (intent := policy.wanted(due, events, now)):
        why = policy.reason_to_send(due, events, now) or "the withdrawal"
        return _event("sending", now, intent, why, until)
    pending = events.live if events.live and events.live.kind == "pending" else None
    for answer in filter(None, (events.last(*ANSWERS), pending)):
        if answer.until and now >= answer.until:
            return _event("asking", now, answer.intent, until=until)
    return None


class _Step:
    def __init__(self, desk: Desk, due: DueBid, claim: Event) -> None:
        self._desk, self._due, self._claim, self._intent = desk, due, claim, claim.intent

    def take(self) -> None:
        try:
            receipt = self._talk()
            if not isinstance(receipt, Receipt) and (receipt or self._claim.kind == "sending"):
                raise TransportError("the transport did not return a Receipt")
        except StoreError:
            raise
        except Exception as error:
            self._record_error(error)
        else:
            self._record(receipt)

    def _talk(self) -> Receipt | None:
        desk, transport = self._desk, self._desk.transports[str(self._due.portfolio.transport)]
        revision = desk.store.load(self._intent.revision)
        events = desk.store.events(self._due.slot)
        if revision.draft.sha256 != events.summary(self._claim).content:
            return Receipt("refused", "not sent: the stored file is not the one that was drafted")
        order = self._order(revision, events)
        if self._claim.kind == "asking":
            return transport.find(order)
        if not order.withdrawal and (changed := desk.exporter.changed(revision)):
            raise ChangedFileError(f"{changed[0].name} was changed on disk; move it away to send")
        return transport.send(order)

    def _order(self, revision: Revision, events: Events) -> Order:
        draft, withdrawal = revision.draft, self._intent.withdrawal
        cleared = events.last("withdrawn", "conflict")
        commits = events.all("committed", "accepted", after=cleared.id if cleared else 0)
        numbers = sorted({e.intent.revision for e in commits if not e.intent.withdrawal})
        sent = [self._desk.store.load(number).draft.content for number in numbers]
        files = dict(self._notice(revision, sent)) if withdrawal else draft.files_to_send
        tries = [event for event in events.all("committed") if event.intent == self._intent]
        # The hash keeps apart two stores that both have a revision of this number.
        digest = hash_of(draft.portfolio, draft.file_hashes, str(draft.created_at))[:16]
        key = f"{draft.day}-{draft.auction}-r{revision.id}-{digest}"
        return Order(
            key=f"{key}-withdraw" if withdrawal else key,
            portfolio=self._due.portfolio,
            auction=draft.bid.auction,
            revision=revision.id,
            withdrawal=withdrawal,
            files={revision.file_name(suffix): content for suffix, content in files.items()},
            earlier_try=tries[-1].text if tries else None,
            sent_before=sent,
            first_sent=commits[0].at if commits else None,
            replaces=events.live is not None,
            commit=self._commit,
        )

    def _notice(self, revision: Revision, sent: list[bytes]) -> Iterator[tuple[str, bytes]]:
        due = self._due
        yield "withdraw.txt", f"Withdraw every bid of {due.slot}.\n".encode()
        for each in self._desk.formats(due.auction.rules):
            if isinstance(each, CancellingFormat):
                listed = each.cancellations(sent, None, due.portfolio, due.auction)
                yield f"withdraw.{CANCEL_SUFFIX}", listed

    def _commit(self, note: str = "") -> None:
        def commit(events: Events, stop: Event | None) -> Event:
            due, now = self._due, self._desk.clock()
            if not self._is_ours(events):
                raise CalledOffError("another process has taken over")
            if stop:
                raise CalledOffError("all submission is stopped")
            if self._claim.kind == "sending" and policy.wanted(due, events, now) != self._intent:
                raise CalledOffError("it is no longer wanted")
            self._require_open()
            return _event("committed", now, self._intent, note, due.lease(now))

        self._desk.store.append(self._due.slot, commit)
        self._require_open()  # the store may have been slow

    def _require_open(self) -> None:
        if self._desk.clock() >= self._due.gate - GATE_MARGIN:
            raise CalledOffError(f"the gate closes at {in_words(self._due.gate)}")

    def _is_ours(self, events: Events) -> bool:
        return not events.last(*CLAIMS, after=self._claim.id)

    def _record(self, receipt: Receipt | None) -> None:
        def answer(events: Events, stop: Event | None) -> Event | None:
            now = self._desk.clock()
            if receipt is None:
                return _event("absent", now, self._intent) if self._is_ours(events) else None
            kind: Kind = receipt.outcome
            if self._intent.withdrawal and kind in ("delivered", "accepted"):
                kind = "withdrawn"
            event = _event(kind, now, self._intent, receipt.detail, self._ask_again(events, kind))
            return replace(event, data={**event.data, "reference": receipt.reference})

        self._desk.store.append(self._due.slot, answer)

    def _ask_again(self, events: Events, kind: Kind) -> datetime | None:
        now = self._desk.clock()
        if kind == "pending":
            return self._due.retry(now, len(events.all("pending")), first=2, longest=60)
        # A send that was given up for lost may yet arrive, beside this one or over it.
        lost = events.last("absent")
        if lost and kind in ("accepted", "withdrawn") and now < self._due.gate:
            checks = len(events.all("accepted", "withdrawn", after=lost.id))
            if checks < _RECHECKS:
                return self._due.retry(now, 2 * checks, first=10, longest=300)
        return None

    def _record_error(self, error: Exception) -> None:
        text = str(error)
        if not isinstance(error, StepbidError):  # its words are unchecked, and may hold a secret
            text = f"a fault in the transport: {type(error).__name__}"

        def failure(events: Events, stop: Event | None) -> Event | None:
            now, taken = self._desk.clock(), events.last("accepted", "delivered")
            failures = len(events.all("error", after=taken.id if taken else 0))
            until = self._due.retry(now, failures, first=1, longest=60)
            if isinstance(error, TransportError):
                until = max(until, self._due.retry(now, 0, error.retry_seconds, longest=600))
            event = _event("error", now, self._intent, text, until)
            if isinstance(error, ChangedFileError):
                event = replace(event, data={"changed": True})
            return event if self._is_ours(events) else None

        self._desk.store.append(self._due.slot, failure)


def _event(
    kind: Kind, at: datetime, intent: Intent, text: str = "", until: datetime | None = None
) -> Event:
    data = {"withdrawal": True} if intent.withdrawal else {}
    return Event(kind, at, intent.revision, text, until=until, data=data)
