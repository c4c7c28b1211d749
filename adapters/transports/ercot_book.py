"""What ERCOT holds for a portfolio, and how that compares with all that we have sent."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from stepbid.adapters.formats.ercot import id_prefix, is_stepbids
from stepbid.adapters.formats.parsing import xml_in
from stepbid.adapters.transports.ercot_replies import EnergyBid, Hours, bids_in, hours_of
from stepbid.bidding.bids.revisions import hash_of
from stepbid.bidding.orders.transport import Answer, Order, Outcome

_VALID = {"ACCEPTED", "PENDING"}  # PENDING has passed the first validation, and awaits the second


@dataclass(frozen=True)
class Book:
    """The live bids at one settlement point, as one portfolio sees them."""

    hours: Hours
    """Under its own bid IDs."""
    is_validated: bool
    others: list[str]
    """The IDs that are of no portfolio of stepbid's."""

    @classmethod
    def of(cls, portfolio: str, bids: list[EnergyBid], portfolios: Collection[str]) -> Self:
        prefix = id_prefix(portfolio)
        own = [bid for bid in bids if bid.id.startswith(prefix)]
        others = {bid.id for bid in bids if not is_stepbids(bid.id, (portfolio, *portfolios))}
        return cls(hours_of(own), all(bid.status in _VALID for bid in own), sorted(others))

    @property
    def mark(self) -> str:
        if not self.hours and not self.others:
            return ""
        return hash_of(str(sorted(self.hours.items())), self.is_validated, self.others)[:16]


@dataclass(frozen=True)
class Comparison:
    order: Order
    book: Book

    @cached_property
    def sent(self) -> dict[int, Hours]:
        return {number: hours_in(content) for number, content in self.order.ever_sent.items()}

    @cached_property
    def wanted(self) -> Hours:
        return {} if self.order.withdrawal else hours_in(self.order.content)

    @property
    def stood(self) -> Hours:
        return {} if self.order.standing is None else self.sent[self.order.standing]

    @property
    def changed(self) -> set[str]:
        """The IDs with an hour that is as no revision has it."""
        known = set(self.wanted.items()).union(*(hours.items() for hours in self.sent.values()))
        return ids_of(dict(self.book.hours.items() - known))

    @property
    def cancelled(self) -> set[str]:
        """The IDs that have lost an hour by no call of ours."""
        if self.order.withdrawal or not self.book.hours.items() < self.stood.items():
            return set()
        lost = self.stood.keys() - self.book.hours.keys()
        if self.order.earlier_try is not None:  # that try began by cancelling what it drops
            lost &= self.wanted.keys()
        return {bid_id for bid_id, _ in lost}

    @property
    def other_revision(self) -> int | None:
        """The newest that ERCOT holds whole. An empty book shows only one that we know of."""
        there = (n for n in sorted(self.sent, reverse=True) if self.sent[n] == self.book.hours)
        return next((n for n in there if self.book.hours or n == self.order.standing), None)

    @property
    def others_in_words(self) -> str:
        return f"{named(self.book.others)} placed at {self.order.portfolio.node} by someone else"

    def as_wanted(self) -> Answer:
        if self.order.withdrawal:
            return Answer("accepted", "no bid of ours is left at ERCOT", mark=self.book.mark)
        return self.as_whole(self.order.revision)

    def as_whole(self, revision: int) -> Answer:
        if not self.book.is_validated:
            return self.as_awaited(revision)
        count = len(ids_of(self.book.hours))
        return self._live("accepted", f"ERCOT holds {count} bid{'s' * (count != 1)}", revision)

    def as_awaited(self, revision: int) -> Answer:
        return self._live("pending", "ERCOT has yet to validate its bids", revision)

    def as_partial(self) -> Answer:
        detail = f"ERCOT does not hold revision {self.order.revision} as it was sent"
        return self._live("pending", detail, self.order.revision, partial=True)

    def _live(
        self, outcome: Outcome, detail: str, revision: int, *, partial: bool = False
    ) -> Answer:
        is_news = self.book.others and self.order.portfolio.other_volume != "ignore"
        return Answer(
            outcome,
            detail,
            f"{stem_of(self.order)}.{id_prefix(self.order.portfolio.name)}*",
            revision,
            partial=partial,
            others=self.others_in_words if is_news else "",
            mark=self.book.mark,
        )


def hours_in(content: bytes) -> Hours:
    return hours_of(bids_in(xml_in(content)))


def ids_of(hours: Hours) -> set[str]:
    return {bid_id for bid_id, _ in hours}


def stem_of(order: Order) -> str:
    """How the names of its bids begin."""
    assert order.auction.listing
    return f"{order.auction.listing.auction_id}.{order.portfolio.node}"


def named(ids: Collection[str]) -> str:
    listed = ", ".join(sorted(ids))[:200]
    return f"bids {listed} were" if len(ids) > 1 else f"bid {listed} was"
