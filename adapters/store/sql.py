"""The store in SQL: revisions, events and results, and the locks under which they are written."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from threading import Lock

import sqlalchemy as sa

from stepbid.adapters.connections.database import Connector
from stepbid.adapters.store import journal, memories, results, revisions, tables
from stepbid.bidding.bids.revisions import Draft, Revision, Slot
from stepbid.bidding.errors import StoreError
from stepbid.bidding.models.memory import Memory
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.scoring.results import DayResult, DayTotals
from stepbid.config.markets import AUCTIONS

BIDS = "stepbid"


class SqlStore:
    def __init__(self, connector: Connector) -> None:
        self._connector = connector
        self._migrated, self._on_day = False, dict[date, tuple[int, set[str]]]()
        self._recent, self._reading_recent = journal.RecentEvents(), Lock()

    def migrate(self) -> None:
        """Make the tables, or bring them up to date."""
        from stepbid.adapters.store.migrations.upgrade import upgrade

        with self._connector.transaction() as connection:
            _lock(connection, BIDS)
            upgrade(connection)
        self._migrated = True

    def save(
        self, draft: Draft, drafted: Event, allowed: Callable[[Events], bool]
    ) -> tuple[Revision, bool]:
        packed = revisions.Packed.of(draft)
        with self.transaction(BIDS) as connection:
            if draft.replay:
                return revisions.save(connection, packed)
            events = journal.events(connection, draft.slot)
            if not allowed(events) and events.latest:
                revision, is_new = revisions.load(connection, events.latest.intent.revision), False
            else:
                revision, is_new = revisions.save(connection, packed)
            event = replace(
                drafted, revision=revision.id, kind="drafted" if is_new else "unchanged"
            )
            event = journal.add(connection, draft.slot, event)
        journal.log_event(draft.slot, event)
        return revision, is_new

    def load(self, revision_id: int) -> Revision:
        with self.transaction() as connection:
            return revisions.load(connection, revision_id)

    def append(
        self, slot: Slot, decide: Callable[[Events, Event | None], Event | None]
    ) -> Event | None:
        with self.transaction(BIDS) as connection:
            event = decide(journal.events(connection, slot), journal.stop(connection))
            event = event and journal.add(connection, slot, event)
        if event:
            journal.log_event(slot, event)
        return event

    def events(self, slot: Slot) -> Events:
        with self.transaction() as connection:
            return journal.events(connection, slot)

    def events_since(self, since: date, portfolio: str | None = None) -> dict[Slot, Events]:
        # If the store hangs, the jobs must time out together and not one after another.
        if portfolio is None and self._reading_recent.acquire(timeout=1):
            try:
                with self.transaction() as connection:
                    return self._recent.since(connection, since)
            finally:
                self._reading_recent.release()
        only = [] if portfolio is None else [tables.events.c.portfolio == portfolio]
        with self.transaction() as connection:
            return journal.events_by_slot(connection, tables.events.c.day >= since, *only)

    def portfolios_on(self, day: date) -> set[str]:
        # Each bid asks, so reading them all each time would grow with the square of the desk.
        newest, names = self._on_day.get(day, (0, set[str]()))
        number = tables.events.c.id
        query = sa.select(number, tables.events.c.portfolio).filter_by(day=day)
        with self.transaction() as connection:
            rows = connection.execute(query.where(number > newest).order_by(number)).all()
        names = names | {row.portfolio for row in rows}
        self._on_day = {day: (rows[-1].id if rows else newest, names)}
        return names

    def stop(self) -> Event | None:
        with self.transaction() as connection:
            return journal.stop(connection)

    def beginnings(self, portfolios: Iterable[str]) -> dict[tuple[str, str], datetime]:
        first = sa.select(tables.events.c.at).order_by(tables.events.c.id).limit(1)
        query = sa.select(
            *(
                first.filter_by(portfolio=sa.bindparam("name"), auction=auction).scalar_subquery()
                for auction in AUCTIONS
            )
        )
        with self.transaction() as connection:
            return {
                (name, auction): datetime.fromisoformat(at)
                for name in portfolios
                for auction, at in zip(
                    AUCTIONS, connection.execute(query, {"name": name}).one(), strict=True
                )
                if at
            }

    def save_result(self, result: DayResult) -> None:
        with self.transaction("results") as connection:
            results.save(connection, result)

    def result(self, portfolio: str, day: date) -> DayResult | None:
        with self.transaction() as connection:
            return results.load(connection, portfolio, day)

    def day_totals(self, first: date, last: date, portfolio: str | None) -> list[DayTotals]:
        with self.transaction() as connection:
            return results.totals(connection, first, last, portfolio)

    def memory(self, slot: Slot) -> Memory:
        with self.transaction() as connection:
            return memories.load(connection, slot)

    def remember(self, slot: Slot, learnt: Memory, oldest: int) -> None:
        with self.transaction("models") as connection:
            memories.save(connection, slot, learnt, oldest)

    def remembering(self, what: str, since: date) -> set[Slot]:
        with self.transaction() as connection:
            return memories.having(connection, what, since)

    @contextmanager
    def transaction(self, lock: str = "", seconds: float | None = None) -> Iterator[sa.Connection]:
        """To write, name a lock. `seconds` takes the place of the usual timeout."""
        if not self._migrated:
            self.migrate()
        with self._connector.transaction(writes=bool(lock), seconds=seconds) as connection:
            if lock:
                _lock(connection, lock)
            yield connection


def _lock(connection: sa.Connection, name: str) -> None:
    """One writer at a time, across processes. On SQLite every writing transaction is so."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(int.from_bytes(name.encode()))))
    elif connection.dialect.name != "sqlite":
        raise StoreError("store: it must be SQLite or PostgreSQL")
