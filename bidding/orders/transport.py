"""What passes between the trade and a transport."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol, get_args, runtime_checkable

from stepbid.bidding.errors import TransportError
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.market.auctions import Auction, Listing
from stepbid.config.portfolio import Portfolio

Outcome = Literal["pending", "delivered", "accepted", "refused", "conflict"]


class Commit(Protocol):
    def __call__(self, note: str = "") -> None: ...


@dataclass(frozen=True)
class Order:
    """One revision on its way out, or its withdrawal."""

    key: str
    """In ASCII. The same on every try, and different for every other order."""
    portfolio: Portfolio
    auction: Auction
    revision: int
    withdrawal: bool
    files: Mapping[str, bytes]
    """By name, the bid first. A withdrawal has a notice in its place."""
    earlier_try: str | None
    """If an earlier try got as far as `commit`, the note that it left there."""
    sent_before: Sequence[bytes]
    """The bids of ours that the other side may hold for this auction."""
    first_sent: datetime | None
    """When the first of those was sent."""
    replaces: bool
    """Whether one of them is known to have arrived."""
    commit: Commit
    """Call it just before the step that cannot be undone. It raises if that must not be taken."""

    @property
    def content(self) -> bytes:
        return next(iter(self.files.values()))


@dataclass(frozen=True)
class Receipt:
    outcome: Outcome
    detail: str = ""
    reference: str = ""
    """The other side's own name for the order."""

    def __post_init__(self) -> None:
        texts = isinstance(self.detail, str) and isinstance(self.reference, str)
        if self.outcome not in get_args(Outcome) or not texts:
            raise TransportError(f"a Receipt takes one of {', '.join(get_args(Outcome))}, and text")


class Transport(Protocol):
    """Both calls raise `TransportError` when they get no clear answer."""

    def send(self, order: Order) -> Receipt:
        """The order replaces any earlier one for its portfolio and auction."""

    def find(self, order: Order) -> Receipt | None:
        """What became of an order that may have been sent. None if it is surely not there."""


@runtime_checkable
class Exchange(Transport, Protocol):
    """A transport that reaches the exchange itself."""

    def listing(self, portfolio: Portfolio, auction: Auction) -> Listing: ...

    def traded(self, portfolio: Portfolio, auction: Auction) -> Readings:
        """The MW bought less those sold, in every period of an auction that has been held."""
