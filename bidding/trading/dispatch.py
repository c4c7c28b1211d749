"""Get what is wanted to the other side, once.

Each step is claimed in the store under a lease. A send is recorded as `committed` just before it
becomes irreversible. If no answer follows, the next step is to ask, and never to send.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from stepbid.bidding.auctions import in_words
from stepbid.bidding.desk import Desk
from stepbid.bidding.errors import (
    CalledOffError,
    ChangedFileError,
    StepbidError,
    StoreError,
    TransportError,
)
from stepbid.bidding.ports import CancellingFormat
from stepbid.bidding.revisions import CANCEL_SUFFIX, Revision, hash_of
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import ANSWERS, CLAIMS, Case, Event, Intent, Kind
from stepbid.bidding.trading.orders import Order, Receipt

GATE_MARGIN = timedelta(seconds=1)
_RECHECKS = 3
_MOST_STEPS = 4


def dispatch(desk: Desk, duty: Duty) -> None:
    """Take every step that can be taken now. Any number of processes may call this at once."""

    def claim_a_step(case: Case, stop: Event | None) -> Event | None:
        return next_step(duty, case, desk.clock(), stop)

    for _ in range(_MOST_STEPS):
        if (claim := desk.store.append(duty.slot, claim_a_step)) is None:
            return
        _Step(desk, duty, claim).take()


def next_step(duty: Duty, case: Case, now: datetime, stop: Event | None) -> Event | None:
    last = case.last(*CLAIMS, "committed", "error", *ANSWERS)
    if duty.portfolio.transport is None or now >= duty.auction.periods[-1].end:
        return None
    if last and last.kind not in ANSWERS and last.lasts(now):
        return None

    until = duty.lease(now)
    if case.doubt:
        return _event("asking", now, case.doubt.intent, until=until)
    if not stop and now < duty.gate - GATE_MARGIN and (intent := policy.wanted(duty, case, now)):
        why = policy.clearance(duty, case, now) or "the withdrawal"
        return _event("sending", now, intent, why, until)
    pending = case.live if case.live and case.live.kind == "pending" else None
    for answer in filter(None, (case.last(*ANSWERS), pending)):
        if answer.until and now >= answer.until:
            return _event("asking", now, answer.intent, until=until)
    return None


class _Step:
    def __init__(self, desk: Desk, duty: Duty, claim: Event) -> None:
        self._desk, self._duty, self._claim, self._intent = desk, duty, claim, claim.intent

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
        desk, transport = self._desk, self._desk.transports[str(self._duty.portfolio.transport)]
        revision = desk.store.load(self._intent.revision)
        case = desk.store.case(self._duty.slot)
        if revision.draft.sha256 != case.summary(self._claim).content:
            return Receipt("refused", "not sent: the stored file is not the one that was drafted")
        order = self._order(revision, case)
        if self._claim.kind == "asking":
            return transport.find(order)
        if not order.withdrawal and (changed := desk.exporter.changed(revision)):
            raise ChangedFileError(f"{changed[0].name} was changed on disk; move it away to send")
        return transport.send(order)

    def _order(self, revision: Revision, case: Case) -> Order:
        draft, withdrawal = revision.draft, self._intent.withdrawal
        cleared = case.last("withdrawn", "conflict")
        commits = case.all("committed", "accepted", after=cleared.id if cleared else 0)
        numbers = sorted({e.intent.revision for e in commits if not e.intent.withdrawal})
        sent = [self._desk.store.load(number).draft.content for number in numbers]
        files = dict(self._notice(revision, sent)) if withdrawal else draft.files_to_send
        tries = [event for event in case.all("committed") if event.intent == self._intent]
        # The hash keeps apart two stores that both have a revision of this number.
        digest = hash_of(draft.portfolio, draft.file_hashes, str(draft.created_at))[:16]
        key = f"{draft.day}-{draft.auction}-r{revision.id}-{digest}"
        return Order(
            key=f"{key}-withdraw" if withdrawal else key,
            portfolio=self._duty.portfolio,
            auction=draft.bid.auction,
            revision=revision.id,
            withdrawal=withdrawal,
            files={revision.file_name(suffix): content for suffix, content in files.items()},
            earlier_try=tries[-1].text if tries else None,
            sent_before=sent,
            first_sent=commits[0].at if commits else None,
            replaces=case.live is not None,
            commit=self._commit,
        )

    def _notice(self, revision: Revision, sent: list[bytes]) -> Iterator[tuple[str, bytes]]:
        duty = self._duty
        yield "withdraw.txt", f"Withdraw every bid of {duty.slot}.\n".encode()
        for each in self._desk.formats(duty.auction.rules):
            if isinstance(each, CancellingFormat):
                listed = each.cancellations(sent, None, duty.portfolio, duty.auction)
                yield f"withdraw.{CANCEL_SUFFIX}", listed

    def _commit(self, note: str = "") -> None:
        def commit(case: Case, stop: Event | None) -> Event:
            duty, now = self._duty, self._desk.clock()
            if not self._is_ours(case):
                raise CalledOffError("another process has taken over")
            if stop:
                raise CalledOffError("all submission is stopped")
            if self._claim.kind == "sending" and policy.wanted(duty, case, now) != self._intent:
                raise CalledOffError("it is no longer wanted")
            self._require_open()
            return _event("committed", now, self._intent, note, duty.lease(now))

        self._desk.store.append(self._duty.slot, commit)
        self._require_open()  # the store may have been slow

    def _require_open(self) -> None:
        if self._desk.clock() >= self._duty.gate - GATE_MARGIN:
            raise CalledOffError(f"the gate closes at {in_words(self._duty.gate)}")

    def _is_ours(self, case: Case) -> bool:
        return not case.last(*CLAIMS, after=self._claim.id)

    def _record(self, receipt: Receipt | None) -> None:
        def answer(case: Case, stop: Event | None) -> Event | None:
            now = self._desk.clock()
            if receipt is None:
                return _event("absent", now, self._intent) if self._is_ours(case) else None
            kind: Kind = receipt.outcome
            if self._intent.withdrawal and kind in ("delivered", "accepted"):
                kind = "withdrawn"
            event = _event(kind, now, self._intent, receipt.detail, self._ask_again(case, kind))
            return replace(event, data={**event.data, "reference": receipt.reference})

        self._desk.store.append(self._duty.slot, answer)

    def _ask_again(self, case: Case, kind: Kind) -> datetime | None:
        now = self._desk.clock()
        if kind == "pending":
            return self._duty.retry(now, len(case.all("pending")), first=2, longest=60)
        # A send that was given up for lost may yet arrive, beside this one or over it.
        lost = case.last("absent")
        if lost and kind in ("accepted", "withdrawn") and now < self._duty.gate:
            checks = len(case.all("accepted", "withdrawn", after=lost.id))
            if checks < _RECHECKS:
                return self._duty.retry(now, 2 * checks, first=10, longest=300)
        return None

    def _record_error(self, error: Exception) -> None:
        text = str(error)
        if not isinstance(error, StepbidError):  # its words are unchecked, and may hold a secret
            text = f"a fault in the transport: {type(error).__name__}"

        def failure(case: Case, stop: Event | None) -> Event | None:
            now, taken = self._desk.clock(), case.last("accepted", "delivered")
            failures = len(case.all("error", after=taken.id if taken else 0))
            until = self._duty.retry(now, failures, first=1, longest=60)
            if isinstance(error, TransportError):
                until = max(until, self._duty.retry(now, 0, error.retry_seconds, longest=600))
            event = _event("error", now, self._intent, text, until)
            if isinstance(error, ChangedFileError):
                event = replace(event, data={"changed": True})
            return event if self._is_ours(case) else None

        self._desk.store.append(self._duty.slot, failure)


def _event(
    kind: Kind, at: datetime, intent: Intent, text: str = "", until: datetime | None = None
) -> Event:
    data = {"withdrawal": True} if intent.withdrawal else {}
    return Event(kind, at, intent.revision, text, until=until, data=data)
