"""What the trade needs from the outside."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

if TYPE_CHECKING:
    from stepbid.bidding.auctions import Auction
    from stepbid.bidding.blocks import Bid, Ladder
    from stepbid.bidding.readings import Readings
    from stepbid.bidding.revisions import Draft, Revision
    from stepbid.config.portfolio import Portfolio

T = TypeVar("T")
R = TypeVar("R")


class HistorySource(Protocol):
    """Each call gives the intervals that lie wholly between `start` and `end`."""

    def prices(self, node: str, start: datetime, end: datetime) -> Readings: ...

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings: ...

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings: ...

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        """`kind` is up, down or single."""


class Workers(Protocol):
    count: int

    def map(self, work: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """In order, and taking tasks only as there is room. The work must be safe to repeat."""


class BidFormat(Protocol):
    suffix: str
    """How the file's name ends."""
    caveat: str | None
    """What an operator should know about every such file."""

    def write(self, bid: Bid) -> bytes: ...

    def read(self, content: bytes, portfolio: Portfolio, auction: Auction) -> tuple[Ladder, ...]:
        """What the file bids in each period. Refuses a file for anyone or anything else."""


class RevisionStore(Protocol):
    def save(self, draft: Draft) -> tuple[Revision, bool]:
        """The draft's revision, and whether it is new. A repeat gets the one it repeats."""


class Exporter(Protocol):
    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        """Put the revision's files in place. Returns their paths, and notes for the operator."""
