"""Place, replace, cancel and read back day-ahead energy bids at ERCOT.

An order of ours is several bids there, one for each block. ERCOT judges each alone, minutes after
it has taken it, and keeps whatever a new set does not name. So it may hold a part of a revision,
or a mix of two. We answer that as `partial`, and the desk then sends a whole one or withdraws all.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from lxml import etree

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client
from stepbid.adapters.formats.ercot import E, id_prefix, is_stepbids, to_cancel
from stepbid.adapters.formats.parsing import xml_in
from stepbid.adapters.transports.ercot_book import (
    Book,
    Comparison,
    hours_in,
    ids_of,
    named,
    stem_of,
)
from stepbid.adapters.transports.ercot_replies import (
    EnergyBid,
    awards_in,
    bids_in,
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


class ErcotApi:
    def __init__(
        self, session: Session, qse: str, clock: Callable[[], datetime], portfolios: Collection[str]
    ) -> None:
        self._session, self._qse, self._clock, self._portfolios = session, qse, clock, portfolios

    def send(self, order: Order) -> Answer:
        seen = self._compare(order)
        book, wanted = seen.book, seen.wanted
        if conflict := self._interference(seen):
            return conflict
        is_first = not (order.withdrawal or order.replaces or book.hours)
        if is_first and book.others and not order.beside_others:
            return Answer("conflict", seen.others_in_words, mark=book.mark)

        # What is dropped goes first, or for a moment it would stand on top of the new blocks.
        unlisted = (hour for content in order.sent_before for hour in hours_in(content))
        if ends := to_cancel({*book.hours, *unlisted}, wanted, order.auction):
            self._cancel(order, ends)
        if wanted and (refusal := self._create(order)):
            left = {hour: terms for hour, terms in book.hours.items() if hour in wanted}
            return replace(refusal, partial=refusal.partial or left != seen.stood)

        seen = self._compare(order)
        if seen.book.hours == wanted:
            return seen.as_wanted()
        if not wanted:
            raise TransportError("bids of ours are still listed after their cancellation")
        return seen.as_awaited(order.revision)

    def find(self, order: Order) -> Answer:
        seen = self._compare(order)
        book, other = seen.book, seen.other_revision
        if conflict := self._interference(seen):
            return conflict
        if book.hours == seen.wanted:
            return seen.as_wanted()
        if seen.wanted and (refusal := self._late_refusal(order, ids_of(seen.wanted))):
            is_a_mix = bool(book.hours) and other is None
            return replace(refusal, partial=refusal.partial or is_a_mix, mark=book.mark)
        if order.pending_since and self._clock() < order.pending_since + VERDICT_WITHIN:
            return seen.as_awaited(order.revision)
        if other is not None:
            return seen.as_whole(other)
        return (
            seen.as_partial() if book.hours or order.replaces else Answer("absent", mark=book.mark)
        )

    def marks(self, auction_id: str, places: Collection[Place]) -> dict[Place, str]:
        nodes = sorted({node for _, node in places})
        bids = {node: self._bids(f"{auction_id}.{node}") for node in nodes}
        return {
            (name, node): Book.of(name, bids[node], self._portfolios).mark for name, node in places
        }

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
            if references or self._book(portfolio, f"{stem}.{portfolio.node}").hours:
                raise UnknownPositionError(f"ERCOT gives no awards for {auction.day}")
        here, prefix = [a for a in awards if a.node == portfolio.node], id_prefix(portfolio.name)
        ours = [each.trade for each in here if each.bid_id.startswith(prefix)]
        names = portfolio.name, *self._portfolios
        others = (each.trade for each in here if not is_stepbids(each.bid_id, names))
        return Trades(net_mw(ours, auction) if ours or sent else NOTHING, net_mw(others, auction))

    def _cancel(self, order: Order, ends: list[str]) -> None:
        names = (M.ID(f"{stem_of(order)}.{end}") for end in ends)
        if problem := self._session.call("cancel", "BidSet", *names, before=order.commit).problem:
            raise TransportError(f"cancel BidSet: {problem}")

    def _create(self, order: Order) -> Answer | None:
        """Any refusal that comes at once."""
        bid_set = xml_in(order.content)
        for bid in bids_in(bid_set):  # by this, a verdict is known to be on this revision
            bid.element.insert(2, E.externalId(_external_id(order)))
        commit = partial(order.commit, CREATE if order.standing is None else "")
        response = self._session.call("create", "BidSet", payload=bid_set, before=commit)
        bids = bids_in(response.payload)
        verdicts = [bid.verdict for bid in bids if bid.is_dead]
        return self._refusal("; ".join(verdicts) or response.problem, len(bids) - len(verdicts))

    def _late_refusal(self, order: Order, ids: set[str]) -> Answer | None:
        now = self._clock()
        query = E.NotificationQuery(
            E.startTime((now - _NOTICES_SPAN).isoformat(timespec="seconds")),
            E.endTime(now.isoformat(timespec="seconds")),
            *(E.mRID(f"{stem_of(order)}.{bid_id}") for bid_id in sorted(ids)),
        )
        verdicts = {
            bid.id: bid.verdict
            for bid in self._if_it_answers("BidSetNotifications", payload=query)
            if bid.is_dead and bid.external_id == _external_id(order)
        }
        return self._refusal("; ".join(verdicts.values()), len(ids) - len(verdicts))

    def _interference(self, seen: Comparison) -> Answer | None:
        """What no call of ours can have done."""
        order, book = seen.order, seen.book
        if seen.changed:
            detail = f"{named(seen.changed)} changed at ERCOT by someone else"
            return Answer("conflict", detail, mark=book.mark)
        if not seen.cancelled:
            return None
        said = [f"{named(seen.cancelled)} cancelled at ERCOT"]
        said += ["the rest is still live"] * bool(book.hours)
        names = {f"{stem_of(order)}.{bid_id}" for bid_id in seen.cancelled}
        request = M.TradingDate(str(order.auction.day)), M.Option("EnergyBid")
        dropped = self._if_it_answers("P2ValidationSet", *request)
        said += (bid.verdict for bid in dropped if bid.mrid in names)
        detail = self._session.clean("; ".join(said))
        return Answer("conflict", detail, gone="cancelled", mark=book.mark)

    def _refusal(self, reasons: str, bids_taken: int) -> Answer | None:
        detail = self._session.clean(f"ERCOT refused {reasons}")
        return Answer("refused", detail, partial=bids_taken > 0) if reasons else None

    def _compare(self, order: Order) -> Comparison:
        return Comparison(order, self._book(order.portfolio, stem_of(order)))

    def _book(self, portfolio: Portfolio, stem: str) -> Book:
        return Book.of(portfolio.name, self._bids(stem), self._portfolios)

    def _bids(self, stem: str) -> list[EnergyBid]:
        return [bid for bid in bids_in(self._session.get("BidSet", M.ID(stem))) if not bid.is_dead]

    def _if_it_answers(
        self, noun: str, *request: etree._Element, payload: etree._Element | None = None
    ) -> list[EnergyBid]:
        """We can do without it: the list of bids shows the same, later and with no reason."""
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
    portfolios: Collection[str] = (),
) -> ErcotApi:
    session = Session(settings, folder, clock, secret, client)
    return ErcotApi(session, settings.qse, clock, portfolios)


def _external_id(order: Order) -> str:
    return hash_of(order.key)[:12]
