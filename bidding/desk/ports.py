"""What the use cases need from the outside, and the `Desk` that holds it with the settings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.formats import BidFormat
from stepbid.bidding.bids.revisions import Draft, Revision, Slot
from stepbid.bidding.desk.calling_thread import CallingThread
from stepbid.bidding.errors import NotFoundError, TransportError
from stepbid.bidding.history.sharing import SharedSource
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.models.memory import Memory
from stepbid.bidding.orders.events import TAKEN, Address, Event, Events
from stepbid.bidding.orders.schedule import DueBid, Schedule
from stepbid.bidding.orders.transport import Exchange, Sharing, Transport
from stepbid.bidding.scoring.results import DayResult, DayTotals
from stepbid.config.markets import Rules
from stepbid.config.mistakes import one_of
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings

T = TypeVar("T")
R = TypeVar("R")


class Workers(Protocol):
    count: int

    def started(self, tasks: int) -> AbstractContextManager[object]:
        """For so many more tasks. They stay for as long as anyone holds them so."""

    def run(self, work: Callable[[T], R], task: T) -> R:
        """From any thread. With no workers started, it is done in that thread."""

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

    def portfolios_on(self, day: date) -> set[str]:
        """The names of all that have events for this day of delivery."""

    def stop(self) -> Event | None:
        """The event by which all submission is stopped, if it is."""

    def beginnings(self, portfolios: Iterable[str]) -> dict[tuple[str, str], datetime]:
        """The time of the first event, by portfolio and kind of auction."""

    def save_result(self, result: DayResult) -> None:
        """In place of any earlier one for its portfolio and day."""

    def result(self, portfolio: str, day: date) -> DayResult | None: ...

    def day_totals(self, first: date, last: date, portfolio: str | None) -> list[DayTotals]:
        """By day, and then by portfolio."""

    def memory(self, slot: Slot) -> Memory:
        """Of its portfolio in its kind of auction, whatever the day."""

    def remember(self, slot: Slot, learnt: Memory, oldest: int) -> None:
        """And forget all of any portfolio that is as of a day before the `oldest`."""

    def remembering(self, what: str, since: date) -> set[Slot]:
        """The bids of the coming days whose memory has this as of their day."""


class Exporter(Protocol):
    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        """Put the revision's files in place. Returns their paths, and notes for the operator.

        Its report may follow later, so that no send waits for it.
        """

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
    caller: CallingThread = field(default_factory=CallingThread)

    def sharing(self) -> "Desk":
        """For one round of many bids, in which what they have in common is asked for once."""
        return replace(
            self,
            sources={name: SharedSource(each) for name, each in self.sources.items()},
            transports={
                name: each.sharing() if isinstance(each, Sharing) else each
                for name, each in self.transports.items()
            },
        )

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.settings)

    def portfolio_named(self, name: str) -> Portfolio:
        if name not in (portfolios := self.schedule.portfolios):
            raise NotFoundError(f'no portfolio "{name[:100]}"; {one_of(name[:100], portfolios)}')
        return portfolios[name]

    def zone_of(self, portfolio: str | None) -> ZoneInfo:
        """Of its market, or else of the first portfolio's."""
        known = self.schedule.portfolios.get(portfolio or "", self.settings.portfolios[0])
        return self._zones[known.market]

    @cached_property
    def _zones(self) -> dict[str, ZoneInfo]:
        markets = {portfolio.market for portfolio in self.settings.portfolios}
        return {market: self.settings.rules(market, date.max).zone for market in markets}

    def exchange_of(self, portfolio: Portfolio) -> Exchange | None:
        transport = self.transports.get(portfolio.transport or "")
        return transport if isinstance(transport, Exchange) else None

    def transport_to(self, address: Address, portfolio: Portfolio) -> Transport:
        """Its table may have been renamed. One that can be read back will show if it is another."""
        if address.transport and address.transport in self.transports:
            return self.transports[address.transport]
        renamed = self.transports.get(portfolio.transport or "")
        if address.auction_id and isinstance(renamed, Exchange):
            return renamed
        if renamed and not address.auction_id and getattr(renamed, "reads_back", False):
            return renamed
        raise TransportError(f'it went by "{address.transport}", which the settings no longer have')

    def read_back(self, draft: Draft) -> Bid:
        """The bid as its file has it."""
        bid = draft.bid
        market_format = self.formats(bid.auction.rules)[0]
        return replace(bid, ladders=market_format.read(draft.content, bid.portfolio, bid.auction))

    def due_bid(self, slot: Slot, events: Events) -> DueBid | None:
        """Also of a portfolio that has left the settings, if an order of its has gone out."""
        if due := self.schedule.due_bid(slot):
            return due.as_known(events)
        if (sent := events.last("committed", *TAKEN)) is None:
            return None
        return self._retired(sent.intent.revision)

    @cached_property
    def _retired(self) -> Callable[[int], DueBid]:
        @lru_cache(4096)
        def as_it_was_sent(revision: int) -> DueBid:
            bid = self.store.load(revision).draft.bid
            portfolio = bid.portfolio.model_copy(update={"transport": None})
            timing = self.settings.schedule
            return DueBid(portfolio, bid.auction, timing, scheduled=False, retired=True)

        return as_it_was_sent

    def bids_between(self, start: datetime, end: datetime) -> list[tuple[DueBid, Events]]:
        """By gate: the scheduled bids in this span, and all that anyone has begun from `start`."""
        begun = self.store.events_since((start - DAY / 2).date())
        bids, none = [], Events()
        for due in self.schedule.between(start, end):
            events = begun.pop(due.slot, none)
            bids.append((due.as_known(events), events))
        for slot, events in begun.items():
            other = self.due_bid(slot, events)
            # A name that we do not know may be that of another settings file on this store.
            if other and other.gate >= start and (not other.retired or self._was_renamed(other)):
                bids.append((other, events))
        return sorted(bids, key=lambda pair: (pair[0].gate, pair[0].slot))

    def _was_renamed(self, retired: DueBid) -> bool:
        return any(map(retired.portfolio.bids_for_the_same_load, self.settings.portfolios))
