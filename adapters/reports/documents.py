"""Bids as JSON, the same from the API and from the command line. These fields are public."""

import math
from datetime import date, datetime
from decimal import Decimal
from typing import Self

from pydantic import BaseModel, Field

from stepbid.bidding.bids.blocks import Block, greatest_cost, most_mwh
from stepbid.bidding.bids.comparing import Comparison
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.overview import Entry, Overview
from stepbid.bidding.desk.review import Review
from stepbid.bidding.models.choice import ModelChoice
from stepbid.bidding.orders.events import Event
from stepbid.bidding.orders.outages import PlannedOutage


class BidState(BaseModel):
    portfolio: str
    auction: str
    day: date
    gate: datetime
    state: str
    detail: str
    warnings: list[str]
    needs_decision: bool
    if_nobody_acts: str | None
    overdue: bool
    failing: bool = Field(description="Whether the other side has been out of reach for a while.")
    revision: int | None
    live_revision: int | None
    expected_mwh: float | None = Field(description="At the last week's prices, less what it sells.")
    expected_cost: float | None

    @classmethod
    def of(cls, entry: Entry) -> Self:
        latest, live = entry.events.latest, entry.events.live
        return cls(
            **entry.due.slot._asdict(),
            **entry._asdict(),
            gate=entry.due.gate,
            warnings=entry.warnings,
            expected_mwh=entry.expected.mwh if entry.expected else None,
            expected_cost=entry.expected.cost if entry.expected else None,
            revision=latest.revision if latest else None,
            live_revision=live.revision if live else None,
        )


class Board(BaseModel):
    ok: bool = Field(description="False if a bid is overdue or was missed.")
    stopped: bool
    bids: list[BidState]

    @classmethod
    def of(cls, seen: Overview) -> Self:
        bids = [BidState.of(entry) for entry in seen.entries]
        return cls(ok=not any(bid.overdue for bid in bids), stopped=bool(seen.stop), bids=bids)


class AuditEvent(BaseModel):
    id: int
    at: datetime
    portfolio: str | None
    auction: str | None
    day: date | None
    revision: int | None
    event: str
    actor: str | None = Field(description="Null for stepbid itself.")
    text: str
    sha256: str | None

    @classmethod
    def of(cls, slot: Slot, event: Event) -> Self:
        return cls(
            **dict.fromkeys(Slot._fields) | slot.parts,
            id=event.id,
            at=event.at,
            revision=event.revision,
            event=event.kind,
            actor=event.actor,
            text=event.text,
            sha256=event.data.get("sha256") or event.data.get("content"),
        )


class File(BaseModel):
    name: str
    suffix: str
    sha256: str


class PeriodBlocks(BaseModel):
    number: int
    start: datetime
    end: datetime
    blocks: tuple[Block, ...]
    position_mw: float | None
    gap: float | None = Field(description="Null if only the lower bound is 0.")
    changes: list[str]


class RevisionDocument(BaseModel):
    revision: int
    portfolio: str
    auction: str
    day: date
    origin: str
    label: str
    sha256: str = Field(description="Of the file that is sent. An approval names it.")
    state: str = Field(description="Of this revision. `bid` has that of its auction.")
    is_latest: bool
    bid: BidState | None = Field(description="Null for a replay.")
    actions: list[str]
    holds: dict[str, str]
    notes: list[str]
    model: ModelChoice | None
    coverage: float
    most_mwh: float
    greatest_cost: float
    files: list[File]
    changed_on_disk: list[str]
    periods: list[PeriodBlocks] = Field(description="Read back from the file.")
    events: list[AuditEvent]

    @classmethod
    def of(cls, review: Review) -> Self:
        revision, draft = review.revision, review.revision.draft
        shared = {"portfolio", "auction", "day", "origin", "label", "notes", "coverage"}
        return cls(
            **draft.model_dump(include=shared),
            revision=revision.id,
            sha256=draft.sha256,
            state=review.state,
            is_latest=review.is_latest,
            bid=BidState.of(review.entry) if review.entry else None,
            holds=review.holds,
            actions=review.actions,
            model=draft.model,
            most_mwh=most_mwh(review.bid),
            greatest_cost=greatest_cost(review.bid),
            files=[
                File(name=revision.file_name(suffix), suffix=suffix, sha256=sha256)
                for suffix, sha256 in draft.file_hashes.items()
            ],
            changed_on_disk=[path.name for path in review.changed_files],
            periods=[
                PeriodBlocks(
                    **dict(record) | {"blocks": blocks},
                    gap=record.gap if math.isfinite(record.gap) else None,
                )
                for record, blocks in zip(draft.periods, review.bid.ladders, strict=True)
            ],
            events=[AuditEvent.of(draft.slot, event) for event in review.events],
        )


class PeriodChange(BaseModel):
    period: int
    old: tuple[Block, ...]
    new: tuple[Block, ...]
    widest_mw: Decimal
    at_price: Decimal


class Difference(BaseModel):
    against: int
    changes: list[PeriodChange]

    @classmethod
    def of(cls, comparison: Comparison) -> Self:
        changes = [
            PeriodChange(
                period=c.period.number, old=c.old, new=c.new, widest_mw=c.mw, at_price=c.price
            )
            for c in comparison.changes
        ]
        return cls(against=comparison.other.id, changes=changes)


class OutageDocument(BaseModel):
    number: int
    portfolio: str
    start: datetime
    end: datetime
    cap_mw: float
    reason: str
    entered_by: str
    cancelled_by: str | None
    state: str = Field(description="`planned`, `under way`, `over` or `cancelled`.")

    @classmethod
    def of(cls, outage: PlannedOutage, now: datetime) -> Self:
        return cls(**vars(outage), state=outage.state(now))
