"""What a transport must offer, and the orders and answers that pass through it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple, Protocol, get_args, runtime_checkable

from stepbid.bidding.errors import TransportError
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.market.auctions import Auction, Listing
from stepbid.config.portfolio import Portfolio

Outcome = Literal["pending", "delivered", "accepted", "refused", "conflict"]
Gone = Literal["cancelled", "lost"]
"""What became of an order of ours that the other side had taken."""
Place = tuple[str, str]
"""A portfolio's name, and its area or node."""
CREATE = "a new order"
"""The note with which an exchange's transport commits to adding an order, not to changing one."""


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
    reference: str | None = None
    """The other side's name for the one that has arrived."""
    ever_sent: Mapping[int, bytes] = field(default_factory=dict)
    """By revision, every bid that has set out for this address, as any may yet arrive."""
    beside_others: bool = False
    """Whether it may be placed although someone else has an order of another kind there."""
    standing: int | None = None
    """The revision that was last seen there, whole and accepted."""
    pending_since: datetime | None = None
    """When this revision last set out, if it was taken and still awaits its verdict."""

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


@dataclass(frozen=True)
class Answer:
    """All that an exchange shows at an order's address. It says more than a `Receipt` can."""

    outcome: Outcome | Literal["absent"]
    detail: str = ""
    reference: str = ""
    revision: int | None = None
    """The one of ours that is live, which need not be the one asked about."""
    doubles: int = 0
    """How many more orders of ours are live."""
    partial: bool = False
    """Whether what is live is a part of that revision, or a mix of it with others of ours."""
    others: str = ""
    """The live orders that are not ours, in words."""
    gone: Gone | None = None
    mark: str | None = None
    """It changes whenever any of this does."""


class Trades(NamedTuple):
    """The MW bought less those sold, in every period of an auction."""

    ours: Readings
    others: Readings
    prices: Readings = NOTHING
    """Of our trades, in the periods for which the exchange gives one."""


class Transport(Protocol):
    """Both calls raise `TransportError` when they get no clear answer."""

    def send(self, order: Order) -> Receipt | Answer:
        """The order replaces any earlier one for its portfolio and auction."""

    def find(self, order: Order) -> Receipt | Answer | None:
        """What became of an order that may have been sent. None if it is surely not there."""


@runtime_checkable
class Exchange(Transport, Protocol):
    """A transport that reaches the exchange itself."""

    def listing(self, portfolio: Portfolio, auction: Auction) -> Listing: ...

    def traded(
        self,
        portfolio: Portfolio,
        auction: Auction,
        references: Collection[str],
        sent: Sequence[bytes],
    ) -> Trades:
        """Once the auction has been held. An order is ours by its reference, or by its bid."""

    def marks(self, auction_id: str, places: Collection[Place]) -> dict[Place, str]:
        """`Answer.mark` wherever it is not empty. For many at once."""


@runtime_checkable
class Sharing(Protocol):
    """An exchange whose answer about an auction is the same for every portfolio."""

    def sharing(self) -> Exchange:
        """For one round of bids, in which it asks that once."""
