"""Place, replace, delete and read back a day's hourly offer at EPİAŞ.

A member has one in a region, and a new version replaces it, whoever made it. So we list before and
after every write, and know our own by its curves: any other is a person's, and is left alone.
"""

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client
from stepbid.adapters.formats.epias import stamp
from stepbid.adapters.formats.parsing import json_in
from stepbid.adapters.transports import epias_replies as api
from stepbid.adapters.transports.epias_session import BusinessError, Session
from stepbid.adapters.transports.trades import net_mw, prices_of
from stepbid.bidding.bids.revisions import hash_of
from stepbid.bidding.errors import TransportError, UnknownPositionError
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.market.auctions import Auction, Listing
from stepbid.bidding.orders.transport import CREATE, Answer, Order, Place, Trades
from stepbid.config.portfolio import Portfolio
from stepbid.config.transports import Epias

FINAL_AFTER = timedelta(minutes=90)  # from the gate; until then, results are open to objection
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class _Book:
    """A member's offers for one day and region."""

    hourly: list[api.Offer]
    other_kinds: list[str]
    """Block or flexible. stepbid places neither."""

    @property
    def curves(self) -> api.Curves | None:
        return api.curves_of(self.hourly) if self.hourly else None

    @property
    def mark(self) -> str:
        if not self.hourly and not self.other_kinds:
            return ""
        return hash_of(str(sorted((self.curves or {}).items())), self.other_kinds)[:16]


class EpiasApi:
    def __init__(self, session: Session, clock: Callable[[], datetime]) -> None:
        self._session, self._clock = session, clock

    def send(self, order: Order) -> Answer:
        book = self._book_for(order)
        answer = self._answer(order, book)
        if answer.outcome == "conflict" or _is_done(order, answer):
            return answer
        if book.other_kinds and not book.hourly and not order.beside_others:
            return Answer("conflict", _placed(book), mark=book.mark)

        refusal = None
        try:
            self._write(order, is_new=not book.hourly)
        except BusinessError as error:
            refusal = str(error)
        # Also after a refusal, whose cause may be that a lost try has arrived after all.
        answer = self.find(order)
        if answer.outcome == "conflict" or _is_done(order, answer):
            return answer
        if refusal:
            return Answer("refused", refusal)
        raise TransportError("the offer does not read back as sent")

    def find(self, order: Order) -> Answer:
        return self._answer(order, self._book_for(order))

    def marks(self, auction_id: str, places: Collection[Place]) -> dict[Place, str]:
        return {place: self._book(auction_id, place[1]).mark for place in places}

    def check(self) -> None:
        self._limits(f"{self._clock():%Y-%m-%dT%H:%M:%S.000%z}")

    def listing(self, portfolio: Portfolio, auction: Auction) -> Listing:
        """An auction is known there by its delivery day."""
        limits, tick = self._limits(stamp(auction)), auction.rules.tick
        floor, cap = limits.minimum_price, limits.maximum_price
        if not -1e9 < floor < cap < 1e9 or floor % tick or cap % tick:
            raise TransportError(f"EPİAŞ gives price limits that cannot be: {floor} to {cap}")
        return Listing(stamp(auction), (), auction.gate, floor, cap)

    def traded(
        self,
        portfolio: Portfolio,
        auction: Auction,
        references: Collection[str],
        sent: Sequence[bytes],
    ) -> Trades:
        day, region = stamp(auction), str(portfolio.area)
        book = self._book(day, region)
        if not book.mark and not references:
            return Trades(*[net_mw([], auction)] * 2)
        if self._clock() < auction.gate + FINAL_AFTER:
            raise UnknownPositionError(f"the results for {auction.day} are not final yet")
        body = self._session.call("/offer/offerresult", {"deliveryDay": day, "region": region})
        if not (results := api.parsed(body, api.Results).optimization_summary_by_organizations):
            raise UnknownPositionError(f"EPİAŞ gives no results for {auction.day}")
        # An offer of a past day may no longer be listed.
        is_sent = any(_curves_in(content) == book.curves for content in sent)
        is_ours = is_sent if book.hourly else bool(references)
        own = [each for each in results if is_ours and each.offer_type == "HOURLY"]
        return Trades(
            _net(own, auction) if is_ours else NOTHING,
            _net([each for each in results if each not in own], auction),
            prices_of((*_span(each, auction), each.market_trade_price) for each in own),
        )

    def _write(self, order: Order, *, is_new: bool) -> None:
        if order.withdrawal:
            which = {"deliveryDay": stamp(order.auction), "region": order.portfolio.area}
            self._session.call(
                "/offer/delete/hourly", which | {"offerType": "HOURLY"}, order.commit
            )
        else:
            commit = partial(order.commit, CREATE if is_new else "")
            self._session.call("/offer/create/hourly", json.loads(order.content)["body"], commit)

    def _answer(self, order: Order, book: _Book) -> Answer:
        is_news = book.other_kinds and order.portfolio.other_volume != "ignore"
        seen = partial(Answer, others=_placed(book) if is_news else "", mark=book.mark)
        if not book.hourly:
            if order.withdrawal:
                return seen("accepted", "no offer of ours is left at EPİAŞ")
            if order.replaces:
                return seen("conflict", "the offer was deleted at EPİAŞ", gone="cancelled")
            return seen("absent")

        # Of revisions with the same curves, the one asked about wins, and else the newest.
        own = [] if order.withdrawal else [(order.revision, order.content)]
        sent, curves = [*own, *reversed(list(order.ever_sent.items()))], book.curves
        offer, clean = book.hourly[-1], self._session.clean
        version = clean(offer.offer_version or "")
        for number, content in sent:
            if _curves_in(content) == curves:
                return seen("accepted", f"version {version} is active", version, revision=number)
        verb, who = "changed" if order.replaces else "placed", clean(offer.user or "someone")
        return seen("conflict", f"the hourly offer was {verb} at EPİAŞ by {who}", version)

    def _limits(self, day: str) -> api.Limits:
        body = self._session.call("/minmaxprice/list/effective", {"effectiveDate": day})
        return api.parsed(body, api.Limits)

    def _book_for(self, order: Order) -> _Book:
        return self._book(stamp(order.auction), str(order.portfolio.area))

    def _book(self, day: str, region: str) -> _Book:
        def offers(kind: str) -> list[api.Offer]:
            query = {"start": day, "end": day, "offerType": kind.upper(), "regionCode": region}
            found = api.parsed(self._session.call(f"/offer/list/{kind}", query), api.Offers).offers
            start = datetime.fromisoformat(day)
            return [
                each
                for each in found or ()
                if each.offer_details and start <= each.delivery_day < start + 24 * _HOUR
            ]

        other_kinds = [kind for kind in ("block", "flexible") if offers(kind)]
        return _Book(offers("hourly"), other_kinds)


def connect(
    settings: Epias,
    folder: Path,
    clock: Callable[[], datetime],
    secret: Callable[[str], str] = secret,
    client: Client | None = None,
    portfolios: Collection[str] = (),
) -> EpiasApi:
    return EpiasApi(Session(settings, folder, secret, client), clock)


def _is_done(order: Order, answer: Answer) -> bool:
    return answer.revision == (None if order.withdrawal else order.revision)


def _placed(book: _Book) -> str:
    return f"a {' and a '.join(book.other_kinds)} offer of someone else's is at EPİAŞ"


def _curves_in(content: bytes) -> api.Curves:
    return api.curves_of([api.Offer.model_validate(json_in(content)["body"])])


def _net(results: list[api.Result], auction: Auction) -> Readings:
    """A volume is taken to be in lots, and signed, as an offer's amount is."""
    return net_mw(((*_span(r, auction), r.volume * auction.rules.lot) for r in results), auction)


def _span(result: api.Result, auction: Auction) -> tuple[datetime, datetime]:
    start = auction.periods[0].start + ((result.matched_period or result.period) - 1) * _HOUR
    return start, start + (result.duration or 1) * _HOUR
