"""What should happen next to a bid. Each rule is a function of its events and the time."""

from datetime import datetime

from stepbid.bidding.bids.holds import NEVER_SENT, ONLY_IF_APPROVED
from stepbid.bidding.orders.events import Event, Events, Intent
from stepbid.bidding.orders.schedule import DueBid

UNDECIDED = "nobody decided by the deadline"


def ended_by(events: Events) -> Event | None:
    """What has put an end to the latest revision."""
    if (latest := events.latest) is None:
        return None
    ends = events.all("rejected", "refused", revision=latest.revision)
    ends += events.all("withdraw", "conflict", after=latest.id)
    return max(ends, key=lambda event: event.id, default=None)


def reason_to_send(due: DueBid, events: Events, now: datetime) -> str | None:
    """Why the latest revision may go, if it may."""
    if events.latest is None or ended_by(events):
        return None
    portfolio, summary = due.portfolio, events.summary(events.latest)
    if NEVER_SENT & summary.holds.keys():
        return None
    if events.approval:
        return f"approved by {events.approval.actor}"
    if events.in_human_hands or ONLY_IF_APPROVED & summary.holds.keys():
        return None
    if summary.origin == "fallback":
        return "the fallback"
    if summary.origin != "fit":
        return None
    if portfolio.review == "never":
        return 'review is "never"'
    if portfolio.review == "on-warning" and not summary.holds:
        return "there is no warning"
    if portfolio.transport and due.at_deadline == "send" and now >= due.deadline:
        return UNDECIDED
    return None


def wanted(due: DueBid, events: Events, now: datetime) -> Intent | None:
    """What the other side does not have yet, and should."""
    if events.latest and reason_to_send(due, events, now):
        live = events.live and events.summary(events.live).content
        return None if live == events.summary(events.latest).content else events.latest.intent
    if (asked := events.last("withdraw")) is None:
        return None
    answers = events.all("withdrawn", "refused", "pending", "conflict", after=asked.id)
    if any(event.intent.withdrawal or event.kind == "conflict" for event in answers):
        return None
    # It lapses once the other side holds a bid that was approved after it.
    approved = {events.summary(event).content for event in events.all("approved", after=asked.id)}
    return None if events.live and events.summary(events.live).content in approved else asked.intent


def is_settled(due: DueBid, events: Events) -> bool:
    """Whether the gate may close on it as it is: a bid is in, or a person wants none."""
    if events.live:
        return events.live.kind != "pending"
    stopped = events.last("rejected", "withdraw", "conflict")
    if stopped and not events.last("approved", after=stopped.id) and not events.unanswered:
        return True
    if (
        events.latest is None
        or NEVER_SENT & (summary := events.summary(events.latest)).holds.keys()
    ):
        return False
    # A transport that is set later does not make misses of the bids from before it.
    to_send = due.portfolio.transport and (summary.to_send or events.last("sending"))
    return not to_send and is_exported(events)


def has_gone(events: Events) -> bool:
    """Whether the latest revision's file is on the other side, or may be."""
    out = (
        event for event in (events.live, events.unanswered) if event and not event.intent.withdrawal
    )
    latest = events.latest and events.summary(events.latest).content
    return any(events.summary(event).content == latest for event in out)


def can_withdraw(due: DueBid, events: Events, now: datetime) -> bool:
    intent = wanted(due, events, now)
    if intent and intent.withdrawal:
        return False
    return bool(events.live or events.unanswered or (events.approval and not ended_by(events)))


def is_exported(events: Events) -> bool:
    return bool(events.latest and events.last("exported", revision=events.latest.revision))


def is_touched(events: Events) -> bool:
    """Whether a person has worked on it. The schedule then leaves its revisions alone."""
    edited = events.latest and events.summary(events.latest).origin in ("adjusted", "copy")
    return bool(edited or events.last("approved") or events.in_human_hands)


def last_fit(due: DueBid, events: Events) -> Event | None:
    """How the last try ended, since the bid fell due."""
    ends = events.all("drafted", "unchanged", "failed")
    fits = [e for e in ends if e.at >= due.due_at and e.data.get("origin", "fit") == "fit"]
    return fits[-1] if fits else None


def needs_fit(due: DueBid, events: Events, now: datetime) -> bool:
    if not due.scheduled or not due.due_at <= now < due.gate or is_touched(events):
        return False
    claim, end = events.last("fitting"), last_fit(due, events)
    if claim and claim.lasts(now) and not (end and end.id > claim.id):
        return False
    if end is None:
        return True
    # The data may yet come, or be put right.
    curable = end.kind == "failed" or end.data["holds"]
    failures = len(events.all("fitting")) - 1
    return bool(curable) and now >= due.retry(end.at, failures, first=15, longest=300)


def falls_back(due: DueBid, events: Events) -> bool:
    """Whether the deadline would bring the fallback, as things stand."""
    if due.portfolio.transport is None or due.auction.is_intraday:
        return False
    if due.at_deadline == "nothing" or events.live or events.unanswered or events.in_human_hands:
        return False
    # It is tried once, and never over a person's own version: they have said what they want.
    only_fits = all(event.data["origin"] == "fit" for event in events.all("drafted"))
    return only_fits and not reason_to_send(due, events, due.deadline)


def needs_fallback(due: DueBid, events: Events, now: datetime) -> bool:
    if not due.deadline <= now < due.gate or not falls_back(due, events):
        return False
    if any(failure.lasts(now) for failure in events.all("failed")):
        return False
    # After a late start, the fit gets its chance first.
    return bool(last_fit(due, events) or is_touched(events)) or now >= due.last_call
