"""What a person should be told. Alerts follow from the events, so none is lost in a crash."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from stepbid.bidding.bids.revisions import Slot, hash_of
from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.orders import policy, steps
from stepbid.bidding.orders.events import TAKEN, Event, Events, of_portfolio
from stepbid.bidding.orders.schedule import DueBid
from stepbid.bidding.orders.status import (
    GRACE,
    bid_status,
    failed_looks,
    failure,
    if_nobody_acts,
    left_undone,
    over_limit,
)


@dataclass(frozen=True)
class Alert:
    kind: str
    message: str
    due: DueBid | None = None
    occasion: object = None
    """Tells apart two alerts of one kind about one bid."""
    portfolio: str | None = None
    """If it is about a portfolio's results, and no one bid."""

    @property
    def slot(self) -> Slot | None:
        if self.due:
            return self.due.slot
        return of_portfolio(self.portfolio) if self.portfolio else None

    @property
    def id(self) -> str:
        return hash_of(self.kind, self.due and str(self.due.slot), str(self.occasion))[:16]

    @property
    def fields(self) -> dict[str, str]:
        fields = {"alert": self.kind, "id": self.id}
        if self.slot:
            fields |= {key: str(value) for key, value in self.slot.parts.items()}
        if self.due:
            fields["gate"] = self.due.gate.isoformat()
        return fields

    def __str__(self) -> str:
        return f"{self.kind}: {f'{self.slot}: ' if self.slot else ''}{self.message}"


def new_alerts(due: DueBid, events: Events, now: datetime, stop: Event | None) -> list[Alert]:
    told = {event.data["id"] for event in events.all("alerted")}
    alerts = [Alert(kind, text, due, occasion) for kind, text, occasion in _events(due, events)]
    if now < due.gate:
        alerts += (Alert(k, text, due, each) for k, text, each in _risks(due, events, now, stop))
    elif undone := left_undone(due, events):
        alerts.append(Alert("missed", undone, due, "in part"))
    return list({alert.id: alert for alert in alerts if alert.id not in told}.values())


def _events(due: DueBid, events: Events) -> Iterator[tuple[str, str, object]]:
    for event in events:
        if event.kind in ("refused", "conflict", "unwritten"):
            yield event.kind, event.text, event.intent
        elif event.kind in TAKEN and (others := event.data.get("others")):
            yield "conflict", others, others
        elif event.kind == "withdrawn" and "gone" in event.data:
            yield "conflict", event.text, event.intent
        elif event.kind == "failed":
            cause = re.sub(r"\d+", "", event.text)  # its times change with every try
            yield "failed", event.text, (cause, event.at >= due.due_at)
        elif event.kind == "missed":
            yield "missed", event.text, None
            if found := events.last("accepted", "delivered", after=event.id):
                yield "found", f"it was in after all: {found.text}", None
        elif event.kind == "error" and event.data.get("changed"):
            yield "changed", event.text, event.revision
        elif event.kind == "drafted" and event.data["origin"] == "fallback":
            yield "fallback", event.text, event.revision
        elif event.kind == "sending" and not event.intent.withdrawal:
            holds = events.summary(event).holds
            is_unseen = holds and "again" not in event.data and not events.last("approved")
            if event.text == policy.UNDECIDED or is_unseen:
                warnings = "".join(f"; {hold}" for hold in holds.values())
                yield "unreviewed", f"sent, as {event.text}{warnings}", event.revision


def _risks(
    due: DueBid, events: Events, now: datetime, stop: Event | None
) -> Iterator[tuple[str, str, object]]:
    state, detail = bid_status(due, events, now, stop)
    gate = f"The gate is at {in_words(due.gate)}"
    if state == "held" and not _may_pass(due, events, now):
        text = f"{detail}. {gate}. If nobody acts, {if_nobody_acts(due, events, now, stop)}."
        decided = events.last("approved", "rejected", "withdraw")
        yield "held", text, (sorted(policy.holds(due, events)), decided and decided.id)
    if first := failure(due, events, now):
        text = steps.errors_in_a_row(events)[-1].text
        yield "failing", f"since {in_words(first.at)}: {text.rstrip('.')}. {gate}.", first.id
    if unread := failed_looks(events, now):
        yield "unread", f"its order cannot be read back: {unread[-1].text}", unread[0].id
    if _is_unlisted(events, now) and steps.may_be_doubled(events):
        text = "the exchange does not list its order, and an earlier try may have made a second"
        yield "unread", f"{text}. {gate}.", "unlisted"
    if over := over_limit(due, events, now):
        advice = "Withdraw it" if due.retired else "Refit or withdraw it"
        yield "unwanted", f"{over}. {advice}. {gate}.", over
    if state == "stopped" and events.live and _is_astray(events, events.live):
        how = "is there only in part" if events.live.is_partial else "has arrived late"
        text = f"revision {events.live.revision} {how}, and {detail}"
        yield "unwanted", f"{text}. Resume, to let stepbid put that right. {gate}.", events.live.id

    unsent = state in ("sending", "withdrawing", "stopped")
    # A fallback that is made at the deadline should get a moment to go.
    troubled = (
        bool(detail) and not _is_being_validated(events, state, now)
    ) or now >= due.last_call
    if now >= due.deadline and troubled and (unsent or not policy.is_settled(due, events)):
        if policy.needs_fallback(due, events, now) and now < due.last_call:
            return
        if due.scheduled or events.latest:
            yield "at-risk", f"{gate}, and it is still {state}. {detail}".strip(), None


def _is_being_validated(events: Events, state: str, now: datetime) -> bool:
    """At some exchanges every order is pending for a while."""
    first = events.live and events.all("pending", revision=events.live.revision)
    return bool(state == "pending" and first and now < first[0].at + GRACE)


def _is_unlisted(events: Events, now: datetime) -> bool:
    """Whether the exchange's list has for some time lacked an order that it has confirmed."""
    live = events.live
    return bool(live and live.data.get("mark") == "" and now >= live.at + GRACE)


def _may_pass(due: DueBid, events: Events, now: datetime) -> bool:
    """Whether the hold is one that the next fit is likely to cure, so that nobody need be woken."""
    if policy.is_being_refitted(due, events, now):
        return True
    is_brief = bool(events.latest and now < min(events.latest.at + GRACE, due.deadline))
    return is_brief and due.scheduled and policy.holds(due, events).keys() == {"unreached"}


def _is_astray(events: Events, live: Event) -> bool:
    """Whether a look at the other side found it there: doubled, in part, or against a decision."""
    stopped = events.last("rejected", "withdraw")
    return bool(live.data.get("doubles") or live.is_partial or (stopped and stopped.id < live.id))
