"""Write a bid's events to the store and to the log, and read them back."""

import json
import logging
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime

import sqlalchemy as sa

from stepbid.adapters.store import tables
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.orders.events import DESK, Event, Events, storable

log = logging.getLogger("stepbid.journal")


def add(connection: sa.Connection, slot: Slot, event: Event) -> Event:
    insert = tables.events.insert().values(
        **slot._asdict(),
        kind=event.kind,
        at=_text(event.at),
        until=event.until and _text(event.until),
        revision_id=event.revision,
        actor=event.actor,
        # As JSON, any text can be stored: PostgreSQL takes no NUL.
        details=json.dumps({"text": storable(event.text), **event.data}),
    )
    return replace(event, id=connection.execute(insert.returning(tables.events.c.id)).scalar_one())


def events_by_slot(
    connection: sa.Connection, *conditions: sa.ColumnElement[bool]
) -> dict[Slot, Events]:
    found = defaultdict(list)
    rows = connection.execute(
        sa.select(tables.events).where(*conditions).order_by(tables.events.c.id)
    )
    for number, portfolio, auction, day, kind, at, until, revision, actor, details in rows:
        data, lease = json.loads(details), until and datetime.fromisoformat(until)
        text = data.pop("text")
        event = Event(kind, datetime.fromisoformat(at), revision, text, actor, lease, data, number)
        found[Slot(portfolio, auction, day)].append(event)
    return {slot: Events(tuple(each)) for slot, each in found.items()}


def events(connection: sa.Connection, slot: Slot) -> Events:
    conditions = (tables.events.c[name] == value for name, value in slot._asdict().items())
    return events_by_slot(connection, *conditions).get(slot, Events())


def stop(connection: sa.Connection) -> Event | None:
    last = events(connection, DESK).last("stopped", "resumed")
    return last if last and last.kind == "stopped" else None


def log_event(slot: Slot, event: Event) -> None:
    fields = {"event": event.kind, "revision": event.revision, "actor": event.actor}
    fields |= slot.parts
    message = ": ".join(filter(None, ("" if slot == DESK else str(slot), event.kind, event.text)))
    log.info("%s", message, extra={"stepbid": {k: v for k, v in fields.items() if v is not None}})


def _text(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat(timespec="microseconds")
