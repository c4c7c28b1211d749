"""Reading a file that a person may have edited: go on past each fault, and name them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from stepbid.bidding.bids.blocks import Ladder
from stepbid.bidding.bids.rules import Fault, refuse
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction
from stepbid.config.portfolio import Portfolio


@dataclass(frozen=True)
class Address:
    """What a file says that it is for."""

    market: str
    auction: str
    day: date
    portfolio: dict[str, str]
    """Those of name, node and area that it has."""
    rules: dict[str, Any] = field(default_factory=dict)
    """Those that only the file can tell."""


class OwnFormat(ABC):
    suffix: str

    @abstractmethod
    def address(self, content: bytes) -> Address: ...

    @abstractmethod
    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        """The blocks, as far as they can be made out. Raises only if nothing can."""

    def read(self, content: bytes, portfolio: Portfolio, auction: Auction) -> tuple[Ladder, ...]:
        faults: list[Fault] = []
        ladders = self.inspect(content, portfolio, auction, faults)
        refuse(faults)
        return ladders


def day_named(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise BrokenRuleError(f"{text[:20]!r} is not a day") from None
