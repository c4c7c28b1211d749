"""Turn what the other side answered, or how it failed to, into the event that records it."""

from datetime import datetime

from stepbid.bidding.errors import (
    AccessDeniedError,
    CalledOffError,
    ChangedFileError,
    NotTakenError,
    StepbidError,
    TransportError,
)
from stepbid.bidding.orders import policy, steps
from stepbid.bidding.orders.events import Event, Events, Intent, Kind
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.transport import Answer, Receipt

_TOOK_BOTH = (
    "a rejected revision arrived late and was withdrawn, which also withdrew the one that stood. "
    "No order is live"
)


def as_answer(reply: object) -> Answer:
    if isinstance(reply, Receipt):
        return Answer(reply.outcome, reply.detail, reply.reference)
    if isinstance(reply, Answer):
        return reply
    raise TransportError("the transport did not return a Receipt")


def answer_event(
    due: DueBid, events: Events, claim: Event, answer: Answer, now: datetime, *, reads_back: bool
) -> Event:
    """`reads_back` says that the transport answers for an order long after its send."""
    kind: Kind = answer.outcome
    intent, text, gone = claim.intent, answer.detail, answer.gone
    address = events.address(intent.revision)
    live = events.live_at(address)

    if answer.revision is not None and Intent(answer.revision) != intent:
        # Another revision is there. If we knew that, the news is only that this one is not.
        kind, intent = (
            ("absent", intent) if _is_known(answer, live) else (kind, Intent(answer.revision))
        )
    elif intent.withdrawal and kind in ("delivered", "accepted"):
        kind = "withdrawn"
        if policy.loses_the_standing_bid(events, intent):
            text, gone = _TOOK_BOTH, "lost"
    elif claim.kind == "asking" and kind in ("absent", "refused") and _was_taken(intent, live):
        kind, text, gone = "conflict", text or "the other side no longer has the order", "lost"

    # Any transport is asked again about a lost send, except an exchange, which is watched anyway.
    is_asked = reads_back or (kind == "absent" and not (address and address.auction_id))
    return steps.event_of(
        kind,
        now,
        intent,
        text,
        steps.ask_again_at(due, events, kind, now, reads_back=is_asked),
        reference=answer.reference,
        doubles=answer.doubles or None,
        partial=answer.partial and kind != "absent",
        others=answer.others or None,
        mark=answer.mark,
        gone=gone,
        unseen=kind == "delivered" and not reads_back,
    )


def error_event(
    due: DueBid, events: Events, claim: Event, error: Exception, now: datetime
) -> Event:
    text, is_routine = str(error), "routine" in claim.data
    if not isinstance(error, StepbidError):  # its words are unchecked, and may hold a secret
        text = f"a fault in the transport: {type(error).__name__}"
    asked_seconds = error.retry_seconds if isinstance(error, TransportError) else 0
    return steps.event_of(
        "error",
        now,
        claim.intent,
        text,
        steps.retry_at(due, events, now, asked_seconds, routine=is_routine),
        routine=is_routine,
        changed=isinstance(error, ChangedFileError),
        called_off=isinstance(error, CalledOffError),
        denied=isinstance(error, AccessDeniedError),
        not_taken=isinstance(error, NotTakenError | AccessDeniedError),
    )


def _is_known(answer: Answer, live: Event | None) -> bool:
    if live is None or live.is_partial != answer.partial:
        return False
    known = live.kind, live.revision, live.data.get("doubles", 0), live.data.get("others", "")
    return known == (answer.outcome, answer.revision, answer.doubles, answer.others)


def _was_taken(intent: Intent, live: Event | None) -> bool:
    return bool(live and live.intent == intent and live.kind in ("delivered", "accepted"))
