"""What the trade needs from the outside."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar, runtime_checkable

from stepbid.bidding.readings import NOTHING, Readings

if TYPE_CHECKING:
    from stepbid.bidding.auctions import Auction
    from stepbid.bidding.blocks import Bid, Ladder
    from stepbid.bidding.revisions import Draft, Revision
    from stepbid.bidding.trading.journal import Case, Event, Slot
    from stepbid.config.portfolio import Portfolio

T = TypeVar("T")
R = TypeVar("R")


class HistorySource(Protocol):
    """Each call gives the intervals that lie wholly between `start` and `end`.

    A subclass needs only prices and loads.
    """

    def prices(self, node: str, start: datetime, end: datetime) -> Readings: ...

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings: ...

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        """The MW bought less those sold so far. None if this source keeps no positions."""
        return None

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return NOTHING

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        """`kind` is up, down or single."""
        return NOTHING


class Workers(Protocol):
    count: int

    def map(self, work: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """In order, and taking tasks only as there is room. The work must be safe to repeat."""


class BidFormat(Protocol):
    suffix: str
    """How the file's name ends. A format may also have a `caveat` for the operator."""

    def write(self, bid: Bid) -> bytes: ...

    def read(self, content: bytes, portfolio: Portfolio, auction: Auction) -> tuple[Ladder, ...]:
        """What the file bids in each period. Refuses a file for anyone or anything else."""


@runtime_checkable
class CancellingFormat(Protocol):
    """Of a market that keeps whatever a new file does not name."""

    def cancellations(
        self, earlier: Sequence[bytes], new: bytes | None, portfolio: Portfolio, auction: Auction
    ) -> bytes:
        """The list of all that earlier files bid and the new one does not."""


class Store(Protocol):
    """Writers take turns across processes, so what a callback sees holds until it is stored."""

    def save(
        self, draft: Draft, drafted: Event, allowed: Callable[[Case], bool]
    ) -> tuple[Revision, bool]:
        """The draft's revision, and whether it is new.

        A repeat gets the revision it repeats, and a draft that is not allowed gets the latest.
        """

    def load(self, revision_id: int) -> Revision: ...

    def append(
        self, slot: Slot, decide: Callable[[Case, Event | None], Event | None]
    ) -> Event | None:
        """Add what `decide` makes of the case and of `stop()`."""

    def case(self, slot: Slot) -> Case: ...

    def cases(self, since: date, portfolio: str | None = None) -> dict[Slot, Case]: ...

    def stop(self) -> Event | None:
        """The event by which all submission is stopped, if it is."""

    def beginnings(self, portfolios: Iterable[str]) -> dict[tuple[str, str], datetime]:
        """The time of the first event, by portfolio and kind of auction."""


class Exporter(Protocol):
    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        """Put the revision's files in place. Returns their paths, and notes for the operator."""

    def changed(self, revision: Revision) -> list[Path]:
        """Its files that are there with other bytes."""
