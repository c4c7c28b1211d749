"""What a market's file format offers: a writer and a reader."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from stepbid.bidding.bids.blocks import Bid, Ladder
from stepbid.bidding.market.auctions import Auction
from stepbid.config.portfolio import Portfolio


class BidFormat(Protocol):
    suffix: str
    """How the file's name ends. A format may also have a `caveat` for the operator.

    One that follows no specification by the market's operator says so in `provisional`.
    """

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


def provisional_notes(formats: Sequence[BidFormat]) -> list[str]:
    return [note for each in formats if (note := getattr(each, "provisional", ""))]
