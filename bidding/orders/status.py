"""A bid's status in words, and whether it needs a person."""

from datetime import datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.orders import policy, steps
from stepbid.bidding.orders.events import ANSWERS, TAKEN, Event, Events
from stepbid.bidding.orders.schedule import DueBid

GRACE = timedelta(minutes=5)
"""How long a bid may be untouched, or fail to go, before that is more than a hiccup."""


class Status(NamedTuple):
    state: str
    detail: str = ""


def bid_status(due: DueBid, events: Events, now: datetime, stop: Event | None = None) -> Status:
    if now < due.gate or policy.is_settled(due, events) or not due.scheduled:
        return _progress(due, events, now, stop)
    if miss := events.last("missed"):
        return Status("missed", miss.text)
    state, detail = _progress(due, events, due.gate - timedelta(microseconds=1), stop)
    if events.live and events.live.is_partial:
        detail = f"the exchange holds no revision whole, so check it. {events.live.text}"
    elif events.unanswered:
        number = events.unanswered.revision
        detail = f"revision {number} got no answer, so check the other side. {detail}"
    elif state == "pending":
        detail = f"the order is still pending, so check the other side. {detail}"
    elif state in ("scheduled", "fitting"):
        detail = "no bid was made"
    return Status("missed", f"the gate closed at {in_words(due.gate)}: {detail or state}")


def is_overdue(due: DueBid, events: Events, now: datetime) -> bool:
    """True also when nothing is running: it needs only the store and the clock."""
    if is_gone(events) or is_failing(due, events, now) or over_limit(due, events, now):
        return True
    if not due.scheduled or policy.is_settled(due, events):
        return False
    untried = events.latest is None and not events.last("fitting", "failed")
    return now >= due.deadline or (untried and now >= due.due_at + GRACE)


def is_failing(due: DueBid, events: Events, now: datetime) -> bool:
    """Whether the other side has been out of reach for a while, or has refused our login."""
    if now >= due.gate or events.latest is None or policy.ended_by(events):
        return bool(failure(due, events, now))
    holds = policy.holds(due, events)
    has_lasted = "unreached" in holds and now >= events.latest.at + GRACE
    return has_lasted or "denied" in holds or bool(failure(due, events, now))


def failure(due: DueBid, events: Events, now: datetime) -> Event | None:
    """The first of a run of errors that keeps a bid from going, once it has lasted."""
    if now >= due.gate or not (events.unanswered or steps.to_send(due, events, now)):
        return None
    decided = events.last("approved", "rejected", "withdraw")
    errors = [
        error
        for error in steps.errors_in_a_row(events)
        if error.id > (decided.id if decided else 0)
        if not error.data.keys() & {"called_off", "changed", "routine"}
    ]
    has_lasted = len(errors) > 1 and now >= errors[0].at + GRACE
    return errors[0] if has_lasted or (errors and errors[-1].data.get("denied")) else None


def failed_looks(events: Events, now: datetime) -> list[Event]:
    """The errors in a row on asking about a live order, once they have lasted."""
    answer = events.last(*ANSWERS)
    if events.live is None or answer is None:
        return []
    errors = [error for error in events.all("error", after=answer.id) if "routine" in error.data]
    return errors if len(errors) > 1 and now >= errors[0].at + GRACE else []


def is_gone(events: Events) -> bool:
    """Whether the other side has dropped an order that it had taken, and nobody has acted since."""
    last = events.last(
        *TAKEN, "withdrawn", "conflict", "refused", "approved", "rejected", "withdraw"
    )
    return bool(last and last.data.get("gone"))


def over_limit(due: DueBid, events: Events, now: datetime) -> str | None:
    """What stands against the live order under settings that have changed since it went."""
    if events.live is None or now >= due.gate or policy.is_being_refitted(due, events, now):
        return None
    over = policy.breaches(due, events, events.live.revision)
    over.pop("moved", None)
    if not over or policy.wanted(due, events, now):
        return None
    return f"revision {events.live.revision} is live, but {'; '.join(over.values())}"


def if_nobody_acts(due: DueBid, events: Events, now: datetime, stop: Event | None) -> str:
    if not events and now < due.due_at:
        return f"it is fitted at {due.due_at.astimezone(due.auction.rules.zone):%H:%M %Z}"
    if due.portfolio.transport is None and not events.live:
        return "it is only exported"
    if is_blocked(events):
        return "it waits until the changed file is moved away"
    if not stop and (intent := steps.to_send(due, events, now)):
        return "it is withdrawn" if intent.withdrawal else "it is sent"
    if not stop and steps.to_send(due, events, due.deadline):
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
    if not events.live or not (intent := steps.to_send(due, events, due.gate)):
        return None
    if events.live.is_partial:
        return "the exchange held no revision whole when the gate closed"
    if doubles := events.live.data.get("doubles"):
        return f"{doubles + 1} orders of stepbid's were live when the gate closed"
    undone = "the withdrawal" if intent.withdrawal else f"revision {intent.revision}"
    return f"{undone} did not get through, so revision {events.live.revision} stands"


def _progress(due: DueBid, events: Events, now: datetime, stop: Event | None) -> Status:
    is_open = now < due.gate
    if is_open and (intent := steps.to_send(due, events, now)):
        if stop:
            return Status("stopped", f"{stop.actor} stopped all submission: {stop.text}")
        errors = steps.errors_in_a_row(events)
        detail = errors[-1].text if errors else ""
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
        said += over_limit(due, events, now) or "", events.live.text
        said += events.live.data.get("others", ""), _cannot_be_seen(events.live)
        return Status(events.live.kind, "; ".join(filter(None, said)))
    if policy.is_exported(events):
        return Status("exported")
    if failed := events.last("failed", "unwritten"):
        return Status("failed", failed.text)
    return Status("fitting" if events else "scheduled")


def _cannot_be_seen(live: Event) -> str:
    unseen = "stepbid cannot read back what becomes of it, so check that at the exchange"
    return unseen if live.data.get("unseen") else ""


def reasons_to_wait(due: DueBid, events: Events) -> list[str]:
    assert events.latest
    summary = events.summary(events.latest)
    if holds := policy.holds(due, events):
        return list(holds.values())
    if summary.origin == "adjusted":
        return [f"{' and '.join(summary.adjusters)} adjusted it, and it needs approval"]
    if due.portfolio.review == "required":
        return ["review is required"]
    return ["a person has stepped in, so a new revision needs approval"]


def _ended(events: Events, event: Event) -> Status:
    if event.kind == "withdraw":
        done = events.last("withdrawn", "pending", after=event.id)
        if done is None or (events.live and events.live.id > done.id):
            return Status("refused", "the withdrawal did not go through")
        return Status("withdrawn" if done.kind == "withdrawn" else "withdrawing", done.text)
    who = f"by {event.actor}: " if event.actor else ""
    stands = f" Revision {events.live.revision} stands." if events.live else ""
    if (lost := events.last("withdrawn", after=event.id)) and is_gone(events):
        stands = f" Then {lost.text}."
    return Status(event.kind, f"{who}{event.text.rstrip('.')}.{stands}")
