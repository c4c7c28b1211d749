"""What a person should be told. Alerts follow from the case, so none is lost in a crash."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from stepbid.bidding.auctions import in_words
from stepbid.bidding.revisions import hash_of
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event
from stepbid.bidding.trading.standing import if_nobody_acts, left_undone, standing


@dataclass(frozen=True)
class Alert:
    kind: str
    message: str
    duty: Duty | None = None
    occasion: object = None
    """Tells apart two alerts of one kind about one bid."""

    @property
    def id(self) -> str:
        return hash_of(self.kind, self.duty and str(self.duty.slot), str(self.occasion))[:16]

    @property
    def fields(self) -> dict[str, str]:
        fields = {"alert": self.kind, "id": self.id}
        if self.duty:
            fields |= {key: str(value) for key, value in self.duty.slot._asdict().items()}
            fields["gate"] = self.duty.gate.isoformat()
        return fields

    def __str__(self) -> str:
        return f"{self.kind}: {f'{self.duty.slot}: ' if self.duty else ''}{self.message}"


def untold(duty: Duty, case: Case, now: datetime, stop: Event | None) -> list[Alert]:
    told = {event.data["id"] for event in case.all("alerted")}
    alerts = [Alert(kind, text, duty, occasion) for kind, text, occasion in _events(duty, case)]
    if now < duty.gate:
        alerts += (Alert(k, text, duty, each) for k, text, each in _risks(duty, case, now, stop))
    elif undone := left_undone(duty, case):
        alerts.append(Alert("missed", undone, duty, "in part"))
    return list({alert.id: alert for alert in alerts if alert.id not in told}.values())


def _events(duty: Duty, case: Case) -> Iterator[tuple[str, str, object]]:
    for event in case.events:
        if event.kind in ("refused", "conflict", "unwritten"):
            yield event.kind, event.text, event.intent
        elif event.kind == "failed":
            cause = re.sub(r"\d+", "", event.text)  # its times change with every try
            yield "failed", event.text, (cause, event.at >= duty.due)
        elif event.kind == "missed":
            yield "missed", event.text, None
            if found := case.last("accepted", "delivered", after=event.id):
                yield "found", f"it was in after all: {found.text}", None
        elif event.kind == "error" and event.data.get("changed"):
            yield "changed", event.text, event.revision
        elif event.kind == "drafted" and event.data["origin"] == "fallback":
            yield "fallback", event.text, event.revision
        elif event.kind == "sending" and not event.intent.withdrawal:
            holds = case.summary(event).holds
            if event.text == policy.UNDECIDED or (holds and not case.last("approved")):
                warnings = "".join(f"; {hold}" for hold in holds.values())
                yield "unreviewed", f"sent, as {event.text}{warnings}", event.revision


def _risks(
    duty: Duty, case: Case, now: datetime, stop: Event | None
) -> Iterator[tuple[str, str, object]]:
    state, detail = standing(duty, case, now, stop)
    gate = f"The gate is at {in_words(duty.gate)}"
    if state == "held" and case.latest:
        text = f"{detail}. {gate}. If nobody acts, {if_nobody_acts(duty, case, now, stop)}."
        decided = case.last("approved", "rejected", "withdraw")
        yield "held", text, (sorted(case.summary(case.latest).holds), decided and decided.id)

    unsent = state in ("sending", "withdrawing", "stopped")
    # A fallback that is made at the deadline should get a moment to go.
    troubled = bool(detail) or now >= duty.last_call
    if now >= duty.deadline and troubled and (unsent or not policy.is_settled(duty, case)):
        if policy.needs_fallback(duty, case, now) and now < duty.last_call:
            return
        if duty.scheduled or case.latest:
            yield "at-risk", f"{gate}, and it is still {state}. {detail}".strip(), None
