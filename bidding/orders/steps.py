"""When to talk to the other side about a bid, and whether to send or to ask."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import (
    ANSWERS,
    CLAIMS,
    TAKEN,
    Address,
    Event,
    Events,
    Intent,
    Kind,
)
from stepbid.bidding.orders.schedule import DueBid

GATE_MARGIN = timedelta(seconds=1)
MOST_CREATES = 10
_QUICK_CREATES = 6  # the rest are spread over the time to the gate
_READ_BACK_EVERY = timedelta(minutes=10)


def next_step(due: DueBid, events: Events, now: datetime, stop: Event | None) -> Event | None:
    """The claim of the step that is due, under a lease."""
    if now >= due.auction.periods[-1].end or not events.latest:
        return None
    talk = [
        event
        for event in events.all(*CLAIMS, "committed", "error", *ANSWERS)
        if event.kind in ANSWERS or not event.data.get("routine")
    ]
    if talk and talk[-1].kind not in ANSWERS and talk[-1].lasts(now):
        return None

    until = due.lease(now)
    if events.unanswered:
        return event_of("asking", now, events.unanswered.intent, until=until)
    if not stop and now < due.gate - GATE_MARGIN and (intent := to_send(due, events, now)):
        if not intent.withdrawal and not events.live and now < _next_create_at(due, events):
            return _routine_question(events, now, until)
        is_new = not intent.withdrawal and not events.last(*TAKEN, revision=intent.revision)
        why = (is_new and policy.reason_to_send(due, events, now)) or "to put the other side right"
        why = "the withdrawal" if intent.withdrawal else why
        address = policy.address_for(due, events, intent.revision)
        return (
            event_of("sending", now, intent, why, until, address=address, again=not is_new)
            if address
            else None
        )
    return _routine_question(events, now, until)


def _routine_question(events: Events, now: datetime, until: datetime) -> Event | None:
    """One that is in flight or has failed holds up only the next such question, never a send."""
    last = events.last(*CLAIMS, "error", *ANSWERS)
    if (intent := _to_ask(events, now)) and last and (last.kind in ANSWERS or not last.lasts(now)):
        return event_of("asking", now, intent, until=until, routine=True)
    return None


def to_send(due: DueBid, events: Events, now: datetime) -> Intent | None:
    """With no transport nothing new goes out, but what did go is still looked after."""
    intent = policy.wanted(due, events, now)
    has_a_way = intent and (due.portfolio.transport or events.last("committed", revision=intent[0]))
    return intent if has_a_way else None


def is_to_be_asked(events: Events, address: Address | None) -> bool:
    """Whether the exchange was seen to differ there, and has not been asked since."""
    seen = events.at(address, "differs", *ANSWERS)
    return bool(seen) and seen[-1].kind == "differs"


def _to_ask(events: Events, now: datetime) -> Intent | None:
    for differs in reversed(events.all("differs")):
        if is_to_be_asked(events, events.address(differs.revision)):
            return differs.intent
    newest = (events.last("committed"), events.last(*ANSWERS), events.live)
    for intent in dict.fromkeys(event.intent for event in newest if event):
        answers = [event for event in events.all(*ANSWERS) if event.intent == intent]
        if answers and answers[-1].until and now >= answers[-1].until:
            return intent
    return None


def ask_again_at(
    due: DueBid, events: Events, kind: Kind, now: datetime, *, reads_back: bool
) -> datetime | None:
    """After this answer. An exchange needs less of it, as all its orders are watched at once."""
    if kind == "pending":
        return due.retry(now, len(events.all("pending")), first=2, longest=60)
    if not reads_back or now >= due.gate:
        return None
    if kind == "absent":  # a send that was given up for lost may yet arrive
        return min(due.retry(now, len(events.all("absent")), first=15, longest=120), due.gate)
    return min(now + _READ_BACK_EVERY, due.gate) if kind in ("accepted", "delivered") else None


def creates_left(events: Events) -> int:
    """Each try that may have made an order counts, until a person approves another."""
    approved = events.last("approved")
    return MOST_CREATES - len(_after_each_create(events, approved.id if approved else 0))


def may_be_doubled(events: Events) -> bool:
    """Whether a try that was never confirmed may have made an order, besides another."""
    answers = _after_each_create(events, 0)
    return len(answers) > 1 and not all(then and then.kind in TAKEN for then in answers)


def _after_each_create(events: Events, after: int) -> list[Event | None]:
    """What followed each try that may have made an order."""
    talk = events.all(*CLAIMS, "committed", "error", *ANSWERS, after=after)
    return [
        then
        for event, then in pairwise((*talk, None))
        if event and "create" in event.data and not _made_nothing(then)
    ]


def _next_create_at(due: DueBid, events: Events) -> datetime:
    left, last = creates_left(events), events.last("committed")
    if last is None or not 0 < left <= MOST_CREATES - _QUICK_CREATES:
        return datetime.min.replace(tzinfo=UTC)
    return last.at + (due.gate - last.at) / (left + 0.25)


def _made_nothing(then: Event | None) -> bool:
    # A second commit in one step follows a token that had expired.
    return bool(then and (then.kind in ("refused", "committed") or then.data.get("not_taken")))


def retry_at(
    due: DueBid, events: Events, now: datetime, asked_seconds: float, *, routine: bool
) -> datetime:
    """After an error: in 1, 2, 4 … 60 seconds, or as the other side asked. A question can wait."""
    first, longest = (30, 600) if routine else (1, 60)
    at = due.retry(now, len(errors_in_a_row(events)), first, longest)
    return max(at, due.retry(now, 0, asked_seconds, longest=600))


def errors_in_a_row(events: Events) -> list[Event]:
    ended = events.last(*TAKEN, "withdrawn", "refused", "conflict")
    return events.all("error", after=ended.id if ended else 0)


def event_of(
    kind: Kind,
    at: datetime,
    intent: Intent,
    text: str = "",
    until: datetime | None = None,
    **data: object,
) -> Event:
    details = {
        key: value for key, value in data.items() if value is not None and value is not False
    }
    withdrawal = {"withdrawal": True} if intent.withdrawal else {}
    return Event(kind, at, intent.revision, text, until=until, data=withdrawal | details)
