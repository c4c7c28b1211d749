"""Where a bid stands, in words."""

from datetime import datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import ANSWERS, Event, Events
from stepbid.bidding.orders.schedule import DueBid

_START_GRACE = timedelta(minutes=5)


class Status(NamedTuple):
    state: str
    detail: str = ""


def bid_status(due: DueBid, events: Events, now: datetime, stop: Event | None = None) -> Status:
    if now < due.gate or policy.is_settled(due, events) or not due.scheduled:
        return _progress(due, events, now, stop)
    if miss := events.last("missed"):
        return Status("missed", miss.text)
    state, detail = _progress(due, events, due.gate - timedelta(microseconds=1), stop)
    if events.unanswered:
        number = events.unanswered.revision
        detail = f"revision {number} got no answer, so check the other side. {detail}"
    elif state == "pending":
        detail = f"the order is still pending, so check the other side. {detail}"
    elif state in ("scheduled", "fitting"):
        detail = "no bid was made"
    return Status("missed", f"the gate closed at {in_words(due.gate)}: {detail or state}")


def is_overdue(due: DueBid, events: Events, now: datetime) -> bool:
    """True also when nothing is running: it needs only the store and the clock."""
    if not due.scheduled or policy.is_settled(due, events):
        return False
    untried = events.latest is None and not events.last("fitting", "failed")
    return now >= due.deadline or (untried and now >= due.due_at + _START_GRACE)


def if_nobody_acts(due: DueBid, events: Events, now: datetime, stop: Event | None) -> str:
    if not events and now < due.due_at:
        return f"it is fitted at {due.due_at.astimezone(due.auction.rules.zone):%H:%M %Z}"
    if due.portfolio.transport is None:
        return "it is only exported"
    if is_blocked(events):
        return "it waits until the changed file is moved away"
    if not stop and (intent := policy.wanted(due, events, now)):
        return "it is withdrawn" if intent.withdrawal else "it is sent"
    if not stop and policy.wanted(due, events, due.deadline):
        return "it is sent at the deadline"
    if events.live:
        return f"revision {events.live.revision} stands"
    if not stop and policy.falls_back(due, events):
        if events.latest is None:
            return "the last good bid, if any, is sent at the deadline"
        if (day := events.summary(events.latest).precedent) is None:
            return "nothing is sent, for want of a fallback"
        within = ", if it is within max_daily_mwh" * bool(due.portfolio.max_daily_mwh)
        return f"the bid of {day} is sent at the deadline{within}"
    return "nothing is sent"


def is_blocked(events: Events) -> bool:
    last = events.last("error", "committed", "drafted", "rejected", "withdraw")
    return bool(last and last.data.get("changed"))


def left_undone(due: DueBid, events: Events) -> str | None:
    """Of a bid that is live, what was to replace it and had not when the gate closed."""
    if not events.live or not (intent := policy.wanted(due, events, due.gate)):
        return None
    undone = "the withdrawal" if intent.withdrawal else f"revision {intent.revision}"
    return f"{undone} did not get through, so revision {events.live.revision} stands"


def _progress(due: DueBid, events: Events, now: datetime, stop: Event | None) -> Status:
    is_open, sends = now < due.gate, due.portfolio.transport is not None
    if is_open and sends and (intent := policy.wanted(due, events, now)):
        if stop:
            return Status("stopped", f"{stop.actor} stopped all submission: {stop.text}")
        trouble = events.last("error", *ANSWERS)
        detail = trouble.text if trouble and trouble.kind == "error" else ""
        return Status("withdrawing" if intent.withdrawal else "sending", detail)

    if events.latest and (is_open or not events.live):
        if ended := policy.ended_by(events):
            return _ended(events, ended)
        is_live = (
            events.live
            and events.summary(events.live).content == events.summary(events.latest).content
        )
        if not is_live and not policy.reason_to_send(due, events, now):
            return Status("held", "; ".join(reasons_to_wait(due, events)))
    if events.live:
        said = ["the fallback"] * (events.summary(events.live).origin == "fallback")
        if undone := left_undone(due, events):
            said.append(undone)
        elif not policy.has_gone(events):
            said.append(f"revision {events.live.revision} stands, and not the latest")
        return Status(events.live.kind, "; ".join([*said, events.live.text]))
    if policy.is_exported(events):
        return Status("exported")
    if failure := events.last("failed", "unwritten"):
        return Status("failed", failure.text)
    return Status("fitting" if events else "scheduled")


def reasons_to_wait(due: DueBid, events: Events) -> list[str]:
    assert events.latest
    summary = events.summary(events.latest)
    if summary.holds:
        return list(summary.holds.values())
    if summary.origin == "adjusted":
        return [f"{' and '.join(summary.adjusters)} adjusted it, and it needs approval"]
    if due.portfolio.review == "required":
        return ["review is required"]
    return ["a person has stepped in, so a new revision needs approval"]


def _ended(events: Events, event: Event) -> Status:
    if event.kind == "withdraw":
        done = events.last("withdrawn", "pending", after=event.id)
        if done is None:
            return Status("refused", "the withdrawal did not go through")
        return Status("withdrawn" if done.kind == "withdrawn" else "withdrawing", done.text)
    who = f"by {event.actor}: " if event.actor else ""
    stands = f" Revision {events.live.revision} stands." if events.live else ""
    return Status(event.kind, f"{who}{event.text.rstrip('.')}.{stands}")
