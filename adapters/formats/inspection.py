"""Reading a file that a person may have edited: go on past each fault, and name them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from stepbid.bidding.bids.blocks import Bid, Block, Ladder
from stepbid.bidding.bids.rules import Fault, refuse
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction
from stepbid.config.portfolio import Portfolio

NO_ACCOUNT = "PLACEHOLDER"


@dataclass(frozen=True)
class Address:
    """What a file says that it is for."""

    market: str
    auction: str
    day: date
    portfolio: dict[str, str]
    """Those of name, node, area and account that it has."""
    rules: dict[str, Any] = field(default_factory=dict)
    """Those that only the file can tell."""
    placeholders: dict[str, Any] = field(default_factory=dict)
    """Rules as the file has them, for where the market has only a placeholder."""


class OwnFormat(ABC):
    suffix: str
    sign: str
    """A pattern that the text of such a file starts with, and no other's."""
    provisional = ""
    """What to tell whoever sees such a file, if no specification by the operator was found."""
    has_points = False

    @abstractmethod
    def write(self, bid: Bid) -> bytes: ...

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


def is_at_any_price(block: Block, bid: Bid) -> bool:
    """Whether it may be written with no price. The market's real limits may be beyond ours."""
    rules, desk = bid.auction.rules, bid.portfolio
    if block.side == "buy":
        return block.price == rules.price_cap and desk.max_buy_price is None
    return block.price == rules.price_floor and desk.min_sell_price is None
