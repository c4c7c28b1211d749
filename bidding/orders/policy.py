"""What should happen next to a bid. Each rule is a function of its events and the time."""

from datetime import datetime, timedelta

from stepbid.bidding.bids.holds import NEVER_SENT, ONLY_IF_APPROVED
from stepbid.bidding.history.findings import WRONG_HISTORY
from stepbid.bidding.orders import limits
from stepbid.bidding.orders.events import TAKEN, Address, Event, Events, Intent
from stepbid.bidding.orders.schedule import DueBid

UNDECIDED = "nobody decided by the deadline"
_SAME_ORDER = "content", "position", "limits"
_CAPPING_TAKES = timedelta(minutes=1)


def last_check(due: DueBid, events: Events, revision: int | None) -> Event | None:
    """When the revision was last checked, under the settings and the caps that now stand."""
    (drafted,) = events.all("drafted", revision=revision)
    for event in reversed(events.all("drafted", "unchanged", "checked", revision=revision)):
        # A refit that changes nothing has checked the same order again.
        is_same = all(event.data.get(k) == drafted.data.get(k) for k in _SAME_ORDER)
        under = event.data.get("limits"), event.data.get("caps")
        if under == (due.limits_key, events.caps.event) and (is_same or event.kind == "checked"):
            return event
    return None


def holds(due: DueBid, events: Events, revision: int | None = None) -> dict[str, str]:
    """Of a revision as things now stand, by default the latest."""
    if (
        drafted := events.last("drafted", revision=revision) if revision else events.latest
    ) is None:
        return {}
    checked = (last_check(due, events, drafted.revision) or drafted).data["holds"]
    kept = {key: hold for key, hold in drafted.data["holds"].items() if key not in limits.RECHECKED}
    return kept | {key: hold for key, hold in checked.items() if key in limits.RECHECKED}


def breaches(due: DueBid, events: Events, revision: int | None) -> dict[str, str]:
    """The limits that a revision is over, less those that a person saw when they approved it."""
    seen = {}
    if approved := events.last("approved", revision=revision):
        seen = approved.data.get("holds", events.summary(approved).holds)
    over = holds(due, events, revision).items()
    return {key: hold for key, hold in over if key in limits.RECHECKED and seen.get(key) != hold}


def approval(due: DueBid, events: Events) -> Event | None:
    """Of the latest revision, unless a limit has come to stand against it since."""
    approved = events.last_approval
    return approved if approved and not breaches(due, events, approved.revision) else None


def ended_by(events: Events, drafted: Event | None = None) -> Event | None:
    """What has put an end to a revision, by default the latest."""
    if (drafted := drafted or events.latest) is None:
        return None
    own = events.all("rejected", "refused", revision=drafted.revision)
    ends = [event for event in own if not event.intent.withdrawal]
    ends += events.all("withdraw", "conflict", after=drafted.id)
    return max(ends, key=lambda event: event.id, default=None)


def reason_to_send(due: DueBid, events: Events, now: datetime) -> str | None:
    """Why the latest revision may go, if it may."""
    if events.latest is None or ended_by(events):
        return None
    portfolio, summary, held = due.portfolio, events.summary(events.latest), holds(due, events)
    if NEVER_SENT & held.keys():
        return None
    if approved := approval(due, events):
        return f"approved by {approved.actor}"
    if events.stopped_by_a_person or ONLY_IF_APPROVED & held.keys():
        return None
    if summary.origin == "fallback":
        return "the fallback"
    if summary.origin != "fit":
        return None
    if portfolio.review == "never":
        return 'review is "never"'
    if portfolio.review == "on-warning" and not held:
        return "there is no warning"
    if portfolio.transport and due.at_deadline == "send" and now >= due.deadline:
        return UNDECIDED
    return None


def wanted(due: DueBid, events: Events, now: datetime) -> Intent | None:
    """The next change that the other side needs, to hold what it should and nothing else."""
    target = events.latest if reason_to_send(due, events, now) else _standing(due, events)
    address = target and address_for(due, events, target.intent.revision)
    # An order in the wrong place goes before another is placed, so that two are never live.
    for order in events.live_orders:
        if target is None or address not in (None, events.address(order.revision)):
            return _withdrawal(events, order, order.intent.revision)
    if target is None:
        asked = events.last("withdraw")  # also of a send that was never seen to arrive
        return _withdrawal(events, asked, asked.intent.revision) if asked else None
    if (live := events.live) and not live.data.get("doubles") and not live.is_partial:
        is_there = events.summary(live).content == events.summary(target).content
        return None if is_there else target.intent
    return target.intent


def address_for(due: DueBid, events: Events, revision: int) -> Address | None:
    """Once a revision has set out, it keeps its address."""
    if events.last("committed", *TAKEN, revision=revision):
        return events.address(revision)
    check = last_check(due, events, revision)
    return Address(*check.data["address"]) if check and due.portfolio.transport else None


def _standing(due: DueBid, events: Events) -> Event | None:
    """While no newer revision may go: the newest that has arrived, and that nobody took back."""
    if (live := events.live) is None:
        return None
    address, there = events.address(live.revision), events.summary(live).content
    for drafted in reversed(events.all("drafted")):
        number = drafted.revision
        is_there = drafted.data["content"] == there and not live.is_partial
        if events.last("rejected", revision=number) or events.last("withdraw", after=drafted.id):
            continue
        # One that turns up after a conflict or a refusal stands, unless it now doubles another's.
        if ended_by(events, drafted) and (live.data.get("others") or not is_there):
            continue
        arrived = any(not e.intent.withdrawal for e in events.all(*TAKEN, revision=number))
        if is_there and (arrived or events.last("approved", revision=number)):
            return drafted
        # A late send, or one refused in part, has overwritten it.
        # Only an exchange takes an older revision again.
        if arrived and address and address.auction_id and not breaches(due, events, number):
            return drafted
    return None


def loses_the_standing_bid(events: Events, withdrawal: Intent) -> bool:
    """Whether taking back a rejected revision also takes an earlier one that was to stand."""
    address = events.address(withdrawal.revision)
    arrived = {e.revision for e in events.at(address, *TAKEN) if not e.intent.withdrawal}
    standing = (
        e for e in events.all("drafted") if e.revision in arrived and not ended_by(events, e)
    )
    return bool(events.last("rejected", revision=withdrawal.revision)) and any(standing)


def _withdrawal(events: Events, cause: Event, revision: int) -> Intent | None:
    """Unless the other side has answered one since its cause."""
    since = max(event.id for event in (cause, *events.all("withdraw")))
    answers = events.at(events.address(revision), "withdrawn", "refused", "pending", after=since)
    if any(event.intent.withdrawal for event in answers) or events.last("conflict", after=since):
        return None
    return Intent(revision, withdrawal=True)


def is_settled(due: DueBid, events: Events) -> bool:
    """Whether the gate may close on it as it is: a bid is in, or a person wants none."""
    if events.live:
        return events.live.kind != "pending" and not events.live.is_partial
    if events.standing_stop and not events.unanswered:
        return True
    held = holds(due, events)
    if "decision" in held and not events.last_approval:
        return True
    if events.latest is None or NEVER_SENT & held.keys():
        return False
    summary = events.summary(events.latest)
    # A transport that is set later does not make misses of the bids from before it.
    to_send = due.portfolio.transport and (summary.to_send or events.last("sending"))
    return not to_send and is_exported(events)


def has_gone(events: Events) -> bool:
    """Whether the latest revision's file is on the other side, or may be."""
    out = (e for e in (events.live, events.unanswered) if e and not e.intent.withdrawal)
    latest = events.latest and events.summary(events.latest).content
    return any(events.summary(event).content == latest for event in out)


def can_withdraw(due: DueBid, events: Events, now: datetime) -> bool:
    intent = wanted(due, events, now)
    if intent and intent.withdrawal:
        return False
    return bool(events.live or events.unanswered or (events.last_approval and not ended_by(events)))


def is_exported(events: Events) -> bool:
    return bool(events.latest and events.last("exported", revision=events.latest.revision))


def is_touched(events: Events) -> bool:
    """Whether a person has worked on it. The schedule then leaves its revisions alone."""
    edited = events.latest and events.summary(events.latest).origin in ("adjusted", "copy")
    return bool(edited or events.last("approved") or events.stopped_by_a_person)


def last_fit(due: DueBid, events: Events) -> Event | None:
    """How the last try ended, since the bid fell due."""
    ends = events.all("drafted", "unchanged", "failed")
    fits = [e for e in ends if e.at >= due.due_at and e.data.get("origin", "fit") == "fit"]
    return fits[-1] if fits else None


def needs_fit(due: DueBid, events: Events, now: datetime) -> bool:
    if not due.scheduled or not due.due_at <= now < due.gate or is_touched(events):
        return False
    if _is_claimed(due, events, now):
        return False
    end = last_fit(due, events)
    checked = events.last("checked", after=end.id) if end else None
    if end is None or (checked and checked.data["limits"] == due.limits_key and holds(due, events)):
        return True
    # The data may yet come, or be put right.
    curable = end.kind == "failed" or (end.data["holds"] | holds(due, events)).keys() - {"decision"}
    failures = len(events.all("fitting")) - 1
    return bool(curable) and now >= due.retry(end.at, failures, first=15, longest=300)


def needs_capping(due: DueBid, events: Events, now: datetime) -> bool:
    """Whether the caps have changed since the latest revision was made."""
    if events.latest is None or now >= due.gate or due.retired or ended_by(events):
        return False
    newest = events.last("drafted", "unaffected", revision=events.latest.revision)
    return newest is not None and newest.data.get("caps") != events.caps.event


def is_being_refitted(due: DueBid, events: Events, now: datetime) -> bool:
    """Whether a change of the settings or the caps is about to get a new revision."""
    if needs_capping(due, events, now) and now < events.all("capped")[-1].at + _CAPPING_TAKES:
        return True
    end, checked = last_fit(due, events), events.last("checked")
    if checked is None or (end and end.id > checked.id):
        return False
    return needs_fit(due, events, now) or _is_claimed(due, events, now)


def _is_claimed(due: DueBid, events: Events, now: datetime) -> bool:
    claim, end = events.last("fitting"), last_fit(due, events)
    return bool(claim and claim.lasts(now) and not (end and end.id > claim.id))


def falls_back(due: DueBid, events: Events) -> bool:
    """Whether the deadline would bring the fallback, as things stand."""
    if due.portfolio.transport is None or due.auction.is_intraday:
        return False
    if (
        due.at_deadline == "nothing"
        or events.live
        or events.unanswered
        or events.stopped_by_a_person
    ):
        return False
    # With sound history, a bid for nothing may be right, and a whole day's load would be wrong.
    held = holds(due, events).keys()
    if "empty" in held and not held & WRONG_HISTORY:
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
