"""What the use cases need from the outside, and the `Desk` that holds it with the settings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Protocol, TypeVar

from stepbid.bidding.bids.formats import BidFormat
from stepbid.bidding.bids.revisions import Draft, Revision, Slot
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.models.responses import Memory
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.orders.schedule import DueBid, Schedule
from stepbid.bidding.orders.transport import Exchange, Transport
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings

T = TypeVar("T")
R = TypeVar("R")


class Workers(Protocol):
    count: int

    def map(self, work: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """In order, and taking tasks only as there is room. The work must be safe to repeat."""


class Store(Protocol):
    """Writers take turns across processes, so what a callback sees holds until it is stored."""

    def save(
        self, draft: Draft, drafted: Event, allowed: Callable[[Events], bool]
    ) -> tuple[Revision, bool]:
        """The draft's revision, and whether it is new.

        A repeat gets the revision it repeats, and a draft that is not allowed gets the latest.
        """

    def load(self, revision_id: int) -> Revision: ...

    def append(
        self, slot: Slot, decide: Callable[[Events, Event | None], Event | None]
    ) -> Event | None:
        """Add what `decide` makes of the events and of `stop()`."""

    def events(self, slot: Slot) -> Events: ...

    def events_since(self, since: date, portfolio: str | None = None) -> dict[Slot, Events]: ...

    def stop(self) -> Event | None:
        """The event by which all submission is stopped, if it is."""

    def beginnings(self, portfolios: Iterable[str]) -> dict[tuple[str, str], datetime]:
        """The time of the first event, by portfolio and kind of auction."""


class Exporter(Protocol):
    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        """Put the revision's files in place. Returns their paths, and notes for the operator."""

    def changed(self, revision: Revision) -> list[Path]:
        """Its files that are there with other bytes."""


@dataclass(frozen=True)
class Desk:
    settings: Settings
    sources: Mapping[str, HistorySource]
    formats: Callable[[Rules], Sequence[BidFormat]]
    transports: Mapping[str, Transport]
    store: Store
    exporter: Exporter
    workers: Workers
    clock: Callable[[], datetime]
    memories: dict[str, Memory] | None = None
    """By portfolio, in a process that stays to bid again."""

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.settings)

    def exchange_of(self, portfolio: Portfolio) -> Exchange | None:
        transport = self.transports.get(portfolio.transport or "")
        return transport if isinstance(transport, Exchange) else None

    def bids_between(self, start: datetime, end: datetime) -> list[tuple[DueBid, Events]]:
        """By gate: the scheduled bids in this span, and all that anyone has begun from `start`."""
        events_since = self.store.events_since(since=(start - DAY / 2).date())
        due_bids = {due.slot: due for due in self.schedule.between(start, end)}
        for slot in events_since.keys() - due_bids.keys():
            if (due := self.schedule.due_bid(slot)) and due.gate >= start:
                due_bids[slot] = due
        pairs = ((due, events_since.get(slot, Events())) for slot, due in due_bids.items())
        bids = [(due.as_known(events), events) for due, events in pairs]
        return sorted(bids, key=lambda pair: (pair[0].gate, pair[0].slot))
