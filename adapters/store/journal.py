"""Write a bid's events to the store and to the log, and read them back."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from stepbid.adapters.store import tables
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.orders.events import DESK, Event, Events, storable

log = logging.getLogger("stepbid.journal")
_SPARE = timedelta(days=3)  # the jobs look back for different lengths
# Built once, as building one takes longer than running it.
_IN_ORDER = sa.select(tables.events).order_by(tables.events.c.id)
_OF_A_SLOT = _IN_ORDER.filter_by(**{name: sa.bindparam(name) for name in Slot._fields})
_INSERT = tables.events.insert().returning(tables.events.c.id)


def add(connection: sa.Connection, slot: Slot, event: Event) -> Event:
    row = dict(
        **slot._asdict(),
        kind=event.kind,
        at=_text(event.at),
        until=event.until and _text(event.until),
        revision_id=event.revision,
        actor=event.actor,
        # As JSON, any text can be stored: PostgreSQL takes no NUL.
        details=json.dumps({"text": storable(event.text), **event.data}),
    )
    return replace(event, id=connection.execute(_INSERT, row).scalar_one())


def events_by_slot(
    connection: sa.Connection, *conditions: sa.ColumnElement[bool]
) -> dict[Slot, Events]:
    return _by_slot(connection.execute(_IN_ORDER.where(*conditions)))


def _by_slot(rows: Iterable[Sequence[Any]]) -> dict[Slot, Events]:
    found = defaultdict(list)
    for number, portfolio, auction, day, kind, at, until, revision, actor, details in rows:
        data, lease = json.loads(details), until and datetime.fromisoformat(until)
        text = data.pop("text")
        event = Event(kind, datetime.fromisoformat(at), revision, text, actor, lease, data, number)
        found[Slot(portfolio, auction, day)].append(event)
    return {slot: Events(tuple(each)) for slot, each in found.items()}


class RecentEvents:
    """Several jobs ask for every recent bid's events in each tick, so only the new ones are read.

    Events are only ever added, and in the order of their ids. If their count or the last one read
    says otherwise, as after a backup was restored, all are read again.
    """

    def __init__(self) -> None:
        self._events, self._since = dict[Slot, Events](), date.max
        self._last_row: sa.Row[Any] | None = None

    def since(self, connection: sa.Connection, day: date) -> dict[Slot, Events]:
        if not (timedelta() <= day - self._since <= _SPARE and self._catch_up(connection)):
            rows = connection.execute(_IN_ORDER.where(tables.events.c.day >= day)).all()
            self._events, self._since = _by_slot(rows), day
            self._last_row = rows[-1] if rows else None
        return {slot: events for slot, events in self._events.items() if slot.day >= day}

    def _catch_up(self, connection: sa.Connection) -> bool:
        if self._last_row is None:
            return False
        recent, number = tables.events.c.day >= self._since, tables.events.c.id
        rows = connection.execute(_IN_ORDER.where(recent, number >= self._last_row.id)).all()
        if rows[:1] != [self._last_row]:
            return False
        for slot, new in _by_slot(rows[1:]).items():
            self._events[slot] = Events((*self._events.get(slot, ()), *new))
        self._last_row = rows[-1]
        count = connection.scalar(sa.select(sa.func.count()).where(recent, number <= rows[-1].id))
        return count == sum(map(len, self._events.values()))


def events(connection: sa.Connection, slot: Slot) -> Events:
    return _by_slot(connection.execute(_OF_A_SLOT, slot._asdict())).get(slot, Events())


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
