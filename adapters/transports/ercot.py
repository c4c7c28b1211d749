"""Place, replace, cancel and read back day-ahead energy bids at ERCOT.

An order of ours is several bids there, one for each block. ERCOT judges each alone, minutes after
it has taken it, and keeps whatever a new set does not name. So it may hold a part of a revision,
or a mix of two. We answer that as `partial`, and the desk then sends a whole one or withdraws all.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from lxml import etree

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client
from stepbid.adapters.formats.ercot import ANY_PORTFOLIOS_ID, E, id_prefix, to_cancel
from stepbid.adapters.formats.parsing import xml_in
from stepbid.adapters.transports.ercot_replies import (
    EnergyBid,
    Hours,
    awards_in,
    bids_in,
    hours_of,
)
from stepbid.adapters.transports.ercot_session import M, Session
from stepbid.adapters.transports.trades import net_mw
from stepbid.bidding.bids.revisions import hash_of
from stepbid.bidding.errors import TransportError, UnknownPositionError
from stepbid.bidding.history.readings import NOTHING
from stepbid.bidding.market.auctions import Auction, Listing
from stepbid.bidding.orders.transport import CREATE, Answer, Order, Place, Trades
from stepbid.config.portfolio import Portfolio
from stepbid.config.transports import Ercot

VERDICT_WITHIN = timedelta(minutes=5)  # after that it is sent again, which only overwrites
_NOTICES_SPAN = timedelta(hours=23)  # ERCOT allows 24
_VALID = {"ACCEPTED", "PENDING"}  # PENDING has passed validation, and awaits only the credit check


@dataclass(frozen=True)
class _Book:
    """What ERCOT holds at one settlement point, as one portfolio sees it."""

    hours: Hours
    """Under the portfolio's own bid IDs."""
    statuses: set[str]
    others: list[str]
    """The IDs that are of no portfolio of stepbid's."""

    @classmethod
    def of(cls, portfolio: str, bids: list[EnergyBid]) -> "_Book":
        prefix = id_prefix(portfolio)
        own = [bid for bid in bids if bid.id.startswith(prefix)]
        others = {bid.id for bid in bids if not ANY_PORTFOLIOS_ID.fullmatch(bid.id)}
        return cls(hours_of(own), {bid.status for bid in own}, sorted(others))

    @property
    def mark(self) -> str:
        if not self.hours and not self.others:
            return ""
        return hash_of(str(sorted(self.hours.items())), self.statuses <= _VALID, self.others)[:16]


class ErcotApi:
    def __init__(self, session: Session, qse: str, clock: Callable[[], datetime]) -> None:
        self._session, self._qse, self._clock = session, qse, clock

    def send(self, order: Order) -> Answer:
        book, sent = self._book(order), _sent(order)
        if conflict := self._interference(order, book, sent):
            return conflict
        is_first = not (order.withdrawal or order.replaces or book.hours)
        if is_first and book.others and not order.beside_others:
            return Answer("conflict", self._placed(order, book), mark=book.mark)

        # What is dropped goes first, so that ERCOT never holds more than one revision bids.
        new = {} if order.withdrawal else sent[order.revision]
        unseen = (hour for content in order.sent_before for hour in _hours_in(content))
        if ends := to_cancel({*book.hours, *unseen}, new, order.auction):
            self._cancel(order, ends)
        if new:
            refusals, are_any_taken = self._create(order, is_new=order.standing is None)
            if refusals:
                left = {hour: terms for hour, terms in book.hours.items() if hour in new}
                is_whole = left == sent.get(order.standing or 0, {}) and not are_any_taken
                return self._refusal(order, refusals, is_partial=not is_whole)

        book = self._book(order)
        if book.hours == new:
            return self._whole(order, book, None if order.withdrawal else order.revision)
        if not new:
            raise TransportError("bids of ours are still listed after their cancellation")
        return self._awaited(order, book)

    def find(self, order: Order) -> Answer:
        book, sent = self._book(order), _sent(order)
        if conflict := self._interference(order, book, sent):
            return conflict
        if order.withdrawal and not book.hours:
            return self._whole(order, book, None)
        # Of revisions with the same bids, the one asked about wins, and else the newest.
        numbers = order.revision, *sorted(sent, reverse=True)
        whole = next((number for number in numbers if sent.get(number) == book.hours), None)
        if whole != order.revision and not order.withdrawal:
            refusals, are_any_taken = self._verdicts(order, sent[order.revision])
            if refusals:
                is_partial = are_any_taken or (bool(book.hours) and whole is None)
                return replace(
                    self._refusal(order, refusals, is_partial=is_partial), mark=book.mark
                )
            if order.pending_since and self._clock() < order.pending_since + VERDICT_WITHIN:
                return self._awaited(order, book)
        if whole is not None and (book.hours or whole in (order.revision, order.standing)):
            return self._whole(order, book, whole)
        if not book.hours and not order.replaces:
            return Answer("absent", mark=book.mark)
        detail = f"ERCOT does not hold revision {order.revision} as it was sent"
        return replace(self._awaited(order, book), detail=detail, partial=True)

    def marks(self, auction_id: str, places: Collection[Place]) -> dict[Place, str]:
        nodes = sorted({node for _, node in places})
        bids = {node: self._bids(f"{auction_id}.{node}") for node in nodes}
        return {(name, node): _Book.of(name, bids[node]).mark for name, node in places}

    def check(self) -> tuple[list[str], list[str]]:
        self._session.get("SystemStatus")
        return self._session.expiries()

    def listing(self, portfolio: Portfolio, auction: Auction) -> Listing:
        """ERCOT lists no auctions. Its id here is how the names of the day's bids begin."""
        rules, stem = auction.rules, f"{self._qse}.{auction.day:%Y%m%d}.EB"
        return Listing(stem, (), auction.gate, rules.price_floor, rules.price_cap)

    def traded(
        self,
        portfolio: Portfolio,
        auction: Auction,
        references: Collection[str],
        sent: Sequence[bytes],
    ) -> Trades:
        awards = awards_in(self._session.get("AwardedEnergyBid", M.TradingDate(str(auction.day))))
        if not awards:  # none at all looks the same as none yet
            stem = self.listing(portfolio, auction).auction_id
            if references or _Book.of(portfolio.name, self._bids(f"{stem}.{portfolio.node}")).hours:
                raise UnknownPositionError(f"ERCOT gives no awards for {auction.day}")
        here, prefix = [a for a in awards if a.node == portfolio.node], id_prefix(portfolio.name)
        ours = [each.trade for each in here if each.bid_id.startswith(prefix)]
        others = (each.trade for each in here if not ANY_PORTFOLIOS_ID.fullmatch(each.bid_id))
        return Trades(net_mw(ours, auction) if ours or sent else NOTHING, net_mw(others, auction))

    def _cancel(self, order: Order, ends: list[str]) -> None:
        names = (M.ID(f"{_stem(order)}.{end}") for end in ends)
        if problem := self._session.call("cancel", "BidSet", *names, before=order.commit).problem:
            raise TransportError(f"cancel BidSet: {problem}")

    def _create(self, order: Order, *, is_new: bool) -> tuple[list[str], bool]:
        """Why bids were refused at once, and whether any were taken."""
        bid_set = xml_in(order.content)
        for bid in bids_in(bid_set):  # by this, a verdict is known to be on this revision
            bid.element.insert(2, E.externalId(_external_id(order)))
        commit = partial(order.commit, CREATE if is_new else "")
        response = self._session.call("create", "BidSet", payload=bid_set, before=commit)
        bids = bids_in(response.payload)
        refusals = [bid.verdict for bid in bids if bid.is_dead]
        return refusals or [response.problem] * bool(response.problem), len(bids) > len(refusals)

    def _verdicts(self, order: Order, hours: Hours) -> tuple[list[str], bool]:
        """Why bids were refused after they had been taken, and whether any were not."""
        if not (ids := sorted({bid_id for bid_id, _ in hours})):
            return [], False
        now = self._clock()
        query = E.NotificationQuery(
            E.startTime((now - _NOTICES_SPAN).isoformat(timespec="seconds")),
            E.endTime(now.isoformat(timespec="seconds")),
            *(E.mRID(f"{_stem(order)}.{bid_id}") for bid_id in ids),
        )
        refused = {
            bid.id: bid.verdict
            for bid in self._if_it_answers("BidSetNotifications", payload=query)
            if bid.is_dead and bid.external_id == _external_id(order)
        }
        return list(refused.values()), len(refused) < len(ids)

    def _interference(self, order: Order, book: _Book, sent: dict[int, Hours]) -> Answer | None:
        """What no call of ours can have done."""
        known = set().union(*(hours.items() for hours in sent.values()))
        if changed := {bid_id for (bid_id, _), _ in book.hours.items() - known}:
            detail = f"{self._named(changed)} changed at ERCOT by someone else"
            return Answer("conflict", detail, mark=book.mark)
        stood = sent.get(order.standing or 0, {})
        if order.withdrawal or not book.hours.items() < stood.items():
            return None
        lost = stood.keys() - book.hours.keys()
        if order.earlier_try is not None:  # what this revision drops, we cancelled ourselves
            lost &= sent[order.revision].keys()
        if not lost:
            return None
        request = M.TradingDate(str(order.auction.day)), M.Option("EnergyBid")
        mrids = {f"{_stem(order)}.{bid_id}" for bid_id, _ in lost}
        why = [
            b.verdict for b in self._if_it_answers("P2ValidationSet", *request) if b.mrid in mrids
        ]
        rest = ["the rest is still live"] * bool(book.hours)
        said = f"{self._named({bid_id for bid_id, _ in lost})} cancelled at ERCOT", *rest, *why
        detail = self._session.clean("; ".join(said))
        return Answer("conflict", detail, gone="cancelled", mark=book.mark)

    def _whole(self, order: Order, book: _Book, revision: int | None) -> Answer:
        if revision is None:
            return Answer("accepted", "no bid of ours is left at ERCOT", mark=book.mark)
        count = len({bid_id for bid_id, _ in book.hours})
        statuses = self._session.clean(" or ".join(sorted(book.statuses)))
        return replace(
            self._awaited(order, book),
            outcome="accepted" if book.statuses <= _VALID else "pending",
            detail=f"{count} bids are {statuses}"
            if count > 1
            else f"its bid is {statuses or 'empty'}",
            revision=revision,
        )

    def _awaited(self, order: Order, book: _Book) -> Answer:
        is_news = book.others and order.portfolio.other_volume != "ignore"
        return Answer(
            "pending",
            "its bids are SUBMITTED, and ERCOT has yet to validate them",
            _reference(order),
            order.revision,
            others=self._placed(order, book) if is_news else "",
            mark=book.mark,
        )

    def _refusal(self, order: Order, reasons: list[str], *, is_partial: bool) -> Answer:
        detail = self._session.clean(f"ERCOT refused {'; '.join(reasons)}")
        return Answer("refused", detail, _reference(order), partial=is_partial)

    def _placed(self, order: Order, book: _Book) -> str:
        return f"{self._named(book.others)} placed at {order.portfolio.node} by someone else"

    def _named(self, ids: Collection[str]) -> str:
        listed = self._session.clean(", ".join(sorted(ids)))
        return f"bids {listed} were" if len(ids) > 1 else f"bid {listed} was"

    def _book(self, order: Order) -> _Book:
        return _Book.of(order.portfolio.name, self._bids(_stem(order)))

    def _bids(self, stem: str) -> list[EnergyBid]:
        return [bid for bid in bids_in(self._session.get("BidSet", M.ID(stem))) if not bid.is_dead]

    def _if_it_answers(
        self, noun: str, *request: etree._Element, payload: etree._Element | None = None
    ) -> list[EnergyBid]:
        """It only explains what the list of bids shows, so we can do without."""
        try:
            return bids_in(self._session.get(noun, *request, payload=payload))
        except TransportError:
            return []


def connect(
    settings: Ercot,
    folder: Path,
    clock: Callable[[], datetime],
    secret: Callable[[str], str] = secret,
    client: Client | None = None,
) -> ErcotApi:
    return ErcotApi(Session(settings, folder, clock, secret, client), settings.qse, clock)


def _sent(order: Order) -> dict[int, Hours]:
    own = {} if order.withdrawal else {order.revision: order.content}
    return {number: _hours_in(content) for number, content in {**order.ever_sent, **own}.items()}


def _hours_in(content: bytes) -> Hours:
    return hours_of(bids_in(xml_in(content)))


def _stem(order: Order) -> str:
    assert order.auction.listing
    return f"{order.auction.listing.auction_id}.{order.portfolio.node}"


def _reference(order: Order) -> str:
    return f"{_stem(order)}.{id_prefix(order.portfolio.name)}*"


def _external_id(order: Order) -> str:
    return hash_of(order.key)[:12]
