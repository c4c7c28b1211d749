"""Place, change, cancel and read back orders at Nord Pool's Auction API.

It has no idempotency key. So we list before and after every write, and know our own orders by
their curves: one that matches nothing we ever sent is a person's, and is left alone.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from urllib.parse import quote

from stepbid.adapters.connections.environment import secret
from stepbid.adapters.connections.https import Client, Reply
from stepbid.adapters.transports import nordpool_replies as api
from stepbid.adapters.transports.nordpool_auctions import Auctions, listing_from, look_up
from stepbid.adapters.transports.nordpool_session import Session, parsed
from stepbid.adapters.transports.trades import net_mw, prices_of
from stepbid.bidding.bids.revisions import hash_of
from stepbid.bidding.errors import (
    NoSuchAuctionError,
    NotTakenError,
    TransportError,
    UnknownPositionError,
)
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.history.sharing import Answers
from stepbid.bidding.market.auctions import Auction, Listing
from stepbid.bidding.orders.transport import CREATE, Answer, Order, Place, Trades
from stepbid.config.portfolio import Portfolio
from stepbid.config.transports import NordPool

PORTFOLIOS_A_REQUEST = 50
AnyOrder = api.CurveOrder | api.BlockOrder


@dataclass(frozen=True)
class _Book:
    """The orders of one portfolio and area in one auction."""

    ours: list[tuple[api.CurveOrder, int]]
    """Those that are live, with their revisions. The one to keep comes first."""
    others: list[AnyOrder]
    cancelled: list[api.CurveOrder]
    mark: str


class NordPoolApi:
    def __init__(self, session: Session, answers: Answers | None = None) -> None:
        self._session, self._auctions = session, Auctions(session, answers)

    def sharing(self) -> "NordPoolApi":
        return NordPoolApi(self._session, Answers())

    def send(self, order: Order) -> Answer:
        book = self._book(order)
        answer = self._answer(order, book)
        if answer.outcome == "conflict" or _is_done(order, answer):
            return answer
        if not book.ours and (in_the_way := _in_the_way(order, book)):
            return replace(self._conflict(in_the_way[0], "placed"), mark=book.mark)

        for reply in self._writes(order, book):
            if not reply.ok:
                break
        refused = reply.status in (400, 422)
        if not reply.ok and not refused:
            kind = NotTakenError if reply.status in (401, 404, 429) else TransportError
            raise kind(f"sending the order: {reply.words}", reply.retry_seconds)
        # Also after a refusal, whose cause may be that a lost try has arrived after all.
        answer = self._answer(order, self._book(order, reply))
        if answer.outcome == "conflict" or _is_done(order, answer):
            return answer
        if refused and not answer.doubles:
            return Answer("refused", reply.words)
        raise TransportError(f"the order does not read back as sent, after HTTP {reply.status}")

    def find(self, order: Order) -> Answer:
        return self._answer(order, self._book(order))

    def marks(self, auction_id: str, places: Collection[Place]) -> dict[Place, str]:
        marks, portfolios = dict[Place, str](), sorted({name for name, _ in places})
        for first in range(0, len(portfolios), PORTFOLIOS_A_REQUEST):
            names, found = portfolios[first : first + PORTFOLIOS_A_REQUEST], defaultdict(list)
            for each in self._orders(auction_id, portfolios=names):
                if each.portfolio in names:
                    found[each.portfolio, each.area_code].append(each)
            # At once, as each order takes most of a megabyte.
            marks |= {whose: _mark(orders) for whose, orders in found.items()}
        return marks

    def check(self) -> None:
        self._session.token()

    def listing(self, portfolio: Portfolio, auction: Auction) -> Listing:
        return listing_from(look_up(self._auctions, portfolio, auction), portfolio, auction)

    def traded(
        self,
        portfolio: Portfolio,
        auction: Auction,
        references: Collection[str],
        sent: Sequence[bytes],
    ) -> Trades:
        nothing = Trades(*[_net([], auction)] * 2)
        if auction.listing:
            details = self._auctions.details(auction.listing.auction_id)
        else:
            try:
                details = look_up(self._auctions, portfolio, auction)
            except NoSuchAuctionError:
                return nothing
        if details.state == "Cancelled":
            return nothing

        results = None
        if details.state == "ResultsPublished":
            path = f"/auctions/{quote(details.id, safe='')}/trades"
            reply = self._session.call("GET", path, params=_whose(portfolio))
            if reply.status != 404:
                listed = parsed(reply, list[api.Trades], f"GET {path}")
                results = [each for each in listed if _is_of(portfolio, each)]
        if results is None or any(each.trades is None for each in results):
            if not any(each.is_active for each in self._orders_of(details.id, portfolio)):
                return nothing
            if details.state == "ResultsPublished":
                raise UnknownPositionError(
                    f"the exchange gives no result for the {auction.name} order"
                )
        trades = [trade for each in results or () for trade in each.trades or ()]
        if results is None or any(
            t.status != "Final" or t.side not in ("Buy", "Sell") for t in trades
        ):
            raise UnknownPositionError(f"the results of {auction.name} are not final yet")

        def is_ours(order_id: str | None) -> bool:
            if order_id is None or order_id in references:
                return bool(references)
            found = self._order(order_id) if sent else None
            return bool(found and any(found.points == _points(each) for each in sent))

        own = [each for each in results if is_ours(each.order_id)]
        others = [each for each in results if each not in own]
        return Trades(_net(own, auction) if own else NOTHING, _net(others, auction), _prices(own))

    def _writes(self, order: Order, book: _Book) -> Iterator[Reply]:
        """At least one, as the book is not as it should be."""
        for extra, _ in book.ours[0 if order.withdrawal else 1 :]:
            yield self._replace(extra, [], order)
        if not book.ours:
            commit = partial(order.commit, CREATE)
            whose = f"{order.portfolio.name} {order.auction.name} {order.auction.day}"
            yield self._session.call("POST", "/curveorders", commit, whose, content=order.content)
        elif not order.withdrawal and book.ours[0][1] != order.revision:
            curves = json.loads(order.content)["curves"]
            assert curves, "an empty list would cancel the order"
            yield self._replace(book.ours[0][0], curves, order)

    def _replace(self, found: api.CurveOrder, curves: list[object], order: Order) -> Reply:
        path, body = f"/curveorders/{quote(found.order_id, safe='')}", {"curves": curves}
        return self._session.call("PATCH", path, order.commit, json=body | {"comment": None})

    def _book(self, order: Order, reply: Reply | None = None) -> _Book:
        """A list may lag behind a write. So an order that we know of is not taken to be absent."""
        assert order.auction.listing
        found = self._orders_of(order.auction.listing.auction_id, order.portfolio)
        mark, listed = _mark(found), {each.order_id for each in found}
        if reply:
            with suppress(TransportError):
                if parsed(reply, api.Written, "").order_id not in listed:
                    found.append(written := parsed(reply, api.CurveOrder, ""))
                    listed.add(written.order_id)
        if order.reference and order.reference not in listed:
            found += filter(None, [self._order(order.reference)])

        # Of revisions with the same curves, the one asked about wins, and else the newest.
        sent = [
            *order.ever_sent.items(),
            *[(order.revision, order.content)] * (not order.withdrawal),
        ]
        points_in = cache(_points)
        ours, others, cancelled = [], list[AnyOrder](), []
        for each in found:
            if isinstance(each, api.BlockOrder):
                others += [each] * each.is_active
            elif not each.is_active:
                cancelled.append(each)
            elif number := next(
                (n for n, file in sent[::-1] if points_in(file) == each.points), None
            ):
                ours.append((each, number))
            else:
                others.append(each)
        # Beside an order that we know, one with the same curves from another user is theirs.
        for known_order in [each for each, _ in ours if each.order_id == order.reference]:
            others += [each for each, _ in ours if each.modifier != known_order.modifier]
            ours = [(each, n) for each, n in ours if each.modifier == known_order.modifier]
        ours.sort(key=lambda each: (each[1] != order.revision, each[0].order_id != order.reference))
        return _Book(ours, others, cancelled, mark)

    def _answer(self, order: Order, book: _Book) -> Answer:
        clean = self._session.clean
        others = "; ".join(self._conflict(each, "placed").detail for each in book.others)
        seen = partial(Answer, others=others, mark=book.mark)
        taken_over = [each for each in book.others if each.order_id == order.reference]
        if book.ours:
            kept, revision = book.ours[0]
            number, state = clean(kept.order_id), clean(kept.state)
            return seen(
                "pending" if state in ("New", "None") else "accepted",
                f"order {number} is {state}",
                number,
                revision=revision,
                doubles=len(book.ours) - 1,
            )
        if taken_over:
            return replace(self._conflict(taken_over[0], "changed"), mark=book.mark)
        if order.withdrawal:
            return seen("accepted", "no order of ours is left at the exchange")

        # One that was cancelled before we sent anything is not ours.
        since = order.first_sent
        if order.reference is None:
            gone = [o for o in book.cancelled if since and (not o.modified or o.modified > since)]
        else:
            gone = [each for each in book.cancelled if each.order_id == order.reference]
        if gone:
            return replace(self._conflict(gone[-1], "cancelled"), gone="cancelled", mark=book.mark)
        if order.reference is not None:
            return seen(
                "conflict", f"order {order.reference} is gone from the exchange", gone="lost"
            )
        return seen("absent")

    def _conflict(self, found: AnyOrder, verb: str) -> Answer:
        number, who = map(self._session.clean, (found.order_id, found.modifier or "someone"))
        kind = "block order" if isinstance(found, api.BlockOrder) else "order"
        return Answer("conflict", f"{kind} {number} was {verb} at the exchange by {who}", number)

    def _order(self, order_id: str) -> api.CurveOrder | None:
        path = f"/curveorders/{quote(order_id, safe='')}"
        reply = self._session.call("GET", path)
        return None if reply.status in (400, 404) else parsed(reply, api.CurveOrder, f"GET {path}")

    def _orders_of(self, auction_id: str, portfolio: Portfolio) -> list[AnyOrder]:
        found = self._orders(auction_id, **_whose(portfolio))
        return [each for each in found if _is_of(portfolio, each)]

    def _orders(self, auction_id: str, **query: str | Sequence[str]) -> list[AnyOrder]:
        found = self._session.get(
            f"/auctions/{quote(auction_id, safe='')}/orders", api.Orders, **query
        )
        return [*(found.curve_orders or ()), *(found.block_lists or ())]


def connect(
    settings: NordPool,
    folder: Path,
    clock: Callable[[], datetime],
    secret: Callable[[str], str] = secret,
    client: Client | None = None,
    portfolios: Collection[str] = (),
) -> NordPoolApi:
    return NordPoolApi(Session(settings, folder, secret, client))


def _is_done(order: Order, answer: Answer) -> bool:
    if order.withdrawal:
        return answer.revision is None
    return answer.revision == order.revision and not answer.doubles


def _in_the_way(order: Order, book: _Book) -> list[AnyOrder]:
    """A portfolio has one curve order in an area. Block orders can stand beside it."""
    return [o for o in book.others if isinstance(o, api.CurveOrder) or not order.beside_others]


def _mark(orders: Iterable[AnyOrder]) -> str:
    live = sorted(
        (o.order_id, o.state in ("New", "None"), str(sorted(o.points.items())))
        if isinstance(o, api.CurveOrder)
        else (o.order_id, False, "")
        for o in orders
        if o.is_active
    )
    return hash_of(live)[:16] if live else ""


def _net(results: list[api.Trades], auction: Auction) -> Readings:
    trades = (trade for each in results for trade in each.trades or ())
    return net_mw(
        (
            (t.delivery_start, t.delivery_end, abs(t.volume) * (1 if t.side == "Buy" else -1))
            for t in trades
        ),
        auction,
    )


def _prices(results: list[api.Trades]) -> Readings:
    trades = (trade for each in results for trade in each.trades or ())
    return prices_of((each.delivery_start, each.delivery_end, each.price) for each in trades)


def _points(content: bytes) -> dict[str, list[tuple[Decimal, Decimal]]]:
    return api.Request.model_validate(json.loads(content, parse_float=Decimal)).points


def _whose(portfolio: Portfolio) -> dict[str, str]:
    return {"portfolios": portfolio.name, "areas": str(portfolio.area)}


def _is_of(portfolio: Portfolio, found: AnyOrder | api.Trades) -> bool:
    return (found.portfolio, found.area_code) == (portfolio.name, portfolio.area)
