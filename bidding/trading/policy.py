"""What should happen next to a bid. Each rule is a function of its case and the time."""

from datetime import datetime

from stepbid.bidding.review import NEVER_SENT, ONLY_IF_APPROVED
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event, Intent

UNDECIDED = "nobody decided by the deadline"


def stopper(case: Case) -> Event | None:
    """What has put an end to the latest revision."""
    if (latest := case.latest) is None:
        return None
    ends = case.all("rejected", "refused", revision=latest.revision)
    ends += case.all("withdraw", "conflict", after=latest.id)
    return max(ends, key=lambda event: event.id, default=None)


def clearance(duty: Duty, case: Case, now: datetime) -> str | None:
    """Why the latest revision may go, if it may."""
    if case.latest is None or stopper(case):
        return None
    portfolio, summary = duty.portfolio, case.summary(case.latest)
    if NEVER_SENT & summary.holds.keys():
        return None
    if case.approval:
        return f"approved by {case.approval.actor}"
    if case.in_human_hands or ONLY_IF_APPROVED & summary.holds.keys():
        return None
    if summary.origin == "fallback":
        return "the fallback"
    if summary.origin != "fit":
        return None
    if portfolio.review == "never":
        return 'review is "never"'
    if portfolio.review == "on-warning" and not summary.holds:
        return "there is no warning"
    if portfolio.transport and duty.at_deadline == "send" and now >= duty.deadline:
        return UNDECIDED
    return None


def wanted(duty: Duty, case: Case, now: datetime) -> Intent | None:
    """What the other side does not have yet, and should."""
    if case.latest and clearance(duty, case, now):
        live = case.live and case.summary(case.live).content
        return None if live == case.summary(case.latest).content else case.latest.intent
    if (asked := case.last("withdraw")) is None:
        return None
    answers = case.all("withdrawn", "refused", "pending", "conflict", after=asked.id)
    if any(event.intent.withdrawal or event.kind == "conflict" for event in answers):
        return None
    # It lapses once the other side holds a bid that was approved after it.
    approved = {case.summary(event).content for event in case.all("approved", after=asked.id)}
    return None if case.live and case.summary(case.live).content in approved else asked.intent


def is_settled(duty: Duty, case: Case) -> bool:
    """Whether the gate may close on it as it is: a bid is in, or a person wants none."""
    if case.live:
        return case.live.kind != "pending"
    stopped = case.last("rejected", "withdraw", "conflict")
    if stopped and not case.last("approved", after=stopped.id) and not case.doubt:
        return True
    if case.latest is None or NEVER_SENT & (summary := case.summary(case.latest)).holds.keys():
        return False
    # A transport that is set later does not make misses of the bids from before it.
    to_send = duty.portfolio.transport and (summary.to_send or case.last("sending"))
    return not to_send and is_exported(case)


def has_gone(case: Case) -> bool:
    """Whether the latest revision's file is on the other side, or may be."""
    out = (event for event in (case.live, case.doubt) if event and not event.intent.withdrawal)
    latest = case.latest and case.summary(case.latest).content
    return any(case.summary(event).content == latest for event in out)


def can_withdraw(duty: Duty, case: Case, now: datetime) -> bool:
    intent = wanted(duty, case, now)
    if intent and intent.withdrawal:
        return False
    return bool(case.live or case.doubt or (case.approval and not stopper(case)))


def is_exported(case: Case) -> bool:
    return bool(case.latest and case.last("exported", revision=case.latest.revision))


def is_touched(case: Case) -> bool:
    """Whether a person has worked on it. The schedule then leaves its revisions alone."""
    edited = case.latest and case.summary(case.latest).origin in ("adjusted", "copy")
    return bool(edited or case.last("approved") or case.in_human_hands)


def last_fit(duty: Duty, case: Case) -> Event | None:
    """How the last try ended, since the bid fell due."""
    ends = case.all("drafted", "unchanged", "failed")
    fits = [e for e in ends if e.at >= duty.due and e.data.get("origin", "fit") == "fit"]
    return fits[-1] if fits else None


def needs_fit(duty: Duty, case: Case, now: datetime) -> bool:
    if not duty.scheduled or not duty.due <= now < duty.gate or is_touched(case):
        return False
    claim, end = case.last("fitting"), last_fit(duty, case)
    if claim and claim.lasts(now) and not (end and end.id > claim.id):
        return False
    if end is None:
        return True
    # The data may yet come, or be put right.
    curable = end.kind == "failed" or end.data["holds"]
    failures = len(case.all("fitting")) - 1
    return bool(curable) and now >= duty.retry(end.at, failures, first=15, longest=300)


def falls_back(duty: Duty, case: Case) -> bool:
    """Whether the deadline would bring the fallback, as things stand."""
    if duty.portfolio.transport is None or duty.auction.is_intraday:
        return False
    if duty.at_deadline == "nothing" or case.live or case.doubt or case.in_human_hands:
        return False
    # It is tried once, and never over a person's own version: they have said what they want.
    only_fits = all(event.data["origin"] == "fit" for event in case.all("drafted"))
    return only_fits and not clearance(duty, case, duty.deadline)


def needs_fallback(duty: Duty, case: Case, now: datetime) -> bool:
    if not duty.deadline <= now < duty.gate or not falls_back(duty, case):
        return False
    if any(failure.lasts(now) for failure in case.all("failed")):
        return False
    # After a late start, the fit gets its chance first.
    return bool(last_fit(duty, case) or is_touched(case)) or now >= duty.last_call
