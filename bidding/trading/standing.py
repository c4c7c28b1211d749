"""Where a bid stands, in words."""

from datetime import datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.auctions import in_words
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import ANSWERS, Case, Event

_START_GRACE = timedelta(minutes=5)


class Standing(NamedTuple):
    state: str
    detail: str = ""


def standing(duty: Duty, case: Case, now: datetime, stop: Event | None = None) -> Standing:
    if now < duty.gate or policy.is_settled(duty, case) or not duty.scheduled:
        return _progress(duty, case, now, stop)
    if miss := case.last("missed"):
        return Standing("missed", miss.text)
    state, detail = _progress(duty, case, duty.gate - timedelta(microseconds=1), stop)
    if case.doubt:
        detail = f"revision {case.doubt.revision} got no answer, so check the other side. {detail}"
    elif state == "pending":
        detail = f"the order is still pending, so check the other side. {detail}"
    elif state in ("scheduled", "fitting"):
        detail = "no bid was made"
    return Standing("missed", f"the gate closed at {in_words(duty.gate)}: {detail or state}")


def is_overdue(duty: Duty, case: Case, now: datetime) -> bool:
    """True also when nothing is running: it needs only the store and the clock."""
    if not duty.scheduled or policy.is_settled(duty, case):
        return False
    untried = case.latest is None and not case.last("fitting", "failed")
    return now >= duty.deadline or (untried and now >= duty.due + _START_GRACE)


def if_nobody_acts(duty: Duty, case: Case, now: datetime, stop: Event | None) -> str:
    if not case.events and now < duty.due:
        return f"it is fitted at {duty.due.astimezone(duty.auction.rules.zone):%H:%M %Z}"
    if duty.portfolio.transport is None:
        return "it is only exported"
    if is_blocked(case):
        return "it waits until the changed file is moved away"
    if not stop and (intent := policy.wanted(duty, case, now)):
        return "it is withdrawn" if intent.withdrawal else "it is sent"
    if not stop and policy.wanted(duty, case, duty.deadline):
        return "it is sent at the deadline"
    if case.live:
        return f"revision {case.live.revision} stands"
    if not stop and policy.falls_back(duty, case):
        if case.latest is None:
            return "the last good bid, if any, is sent at the deadline"
        if (day := case.summary(case.latest).precedent) is None:
            return "nothing is sent, for want of a fallback"
        within = ", if it is within max_daily_mwh" * bool(duty.portfolio.max_daily_mwh)
        return f"the bid of {day} is sent at the deadline{within}"
    return "nothing is sent"


def is_blocked(case: Case) -> bool:
    last = case.last("error", "committed", "drafted", "rejected", "withdraw")
    return bool(last and last.data.get("changed"))


def left_undone(duty: Duty, case: Case) -> str | None:
    """Of a bid that is live, what was to replace it and had not when the gate closed."""
    if not case.live or not (intent := policy.wanted(duty, case, duty.gate)):
        return None
    undone = "the withdrawal" if intent.withdrawal else f"revision {intent.revision}"
    return f"{undone} did not get through, so revision {case.live.revision} stands"


def _progress(duty: Duty, case: Case, now: datetime, stop: Event | None) -> Standing:
    is_open, sends = now < duty.gate, duty.portfolio.transport is not None
    if is_open and sends and (intent := policy.wanted(duty, case, now)):
        if stop:
            return Standing("stopped", f"{stop.actor} stopped all submission: {stop.text}")
        trouble = case.last("error", *ANSWERS)
        detail = trouble.text if trouble and trouble.kind == "error" else ""
        return Standing("withdrawing" if intent.withdrawal else "sending", detail)

    if case.latest and (is_open or not case.live):
        if ended := policy.stopper(case):
            return _ended(case, ended)
        is_live = case.live and case.summary(case.live).content == case.summary(case.latest).content
        if not is_live and not policy.clearance(duty, case, now):
            return Standing("held", "; ".join(reasons_to_wait(duty, case)))
    if case.live:
        said = ["the fallback"] * (case.summary(case.live).origin == "fallback")
        if undone := left_undone(duty, case):
            said.append(undone)
        elif not policy.has_gone(case):
            said.append(f"revision {case.live.revision} stands, and not the latest")
        return Standing(case.live.kind, "; ".join([*said, case.live.text]))
    if policy.is_exported(case):
        return Standing("exported")
    if failure := case.last("failed", "unwritten"):
        return Standing("failed", failure.text)
    return Standing("fitting" if case.events else "scheduled")


def reasons_to_wait(duty: Duty, case: Case) -> list[str]:
    assert case.latest
    summary = case.summary(case.latest)
    if summary.holds:
        return list(summary.holds.values())
    if summary.origin == "adjusted":
        return [f"{' and '.join(summary.adjusters)} adjusted it, and it needs approval"]
    if duty.portfolio.review == "required":
        return ["review is required"]
    return ["a person has stepped in, so a new revision needs approval"]


def _ended(case: Case, event: Event) -> Standing:
    if event.kind == "withdraw":
        done = case.last("withdrawn", "pending", after=event.id)
        if done is None:
            return Standing("refused", "the withdrawal did not go through")
        return Standing("withdrawn" if done.kind == "withdrawn" else "withdrawing", done.text)
    who = f"by {event.actor}: " if event.actor else ""
    stands = f" Revision {case.live.revision} stands." if case.live else ""
    return Standing(event.kind, f"{who}{event.text.rstrip('.')}.{stands}")
