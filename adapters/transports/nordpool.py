"""Orders at Nord Pool's Auction API.

It has no idempotency key. So we list before and after every write, and know our own order by its
curves: one that matches nothing we sent is a person's, and is left alone.
"""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from urllib.parse import quote

import numpy as np

from stepbid.adapters.connections.https import Reply
from stepbid.adapters.transports import nordpool_replies as api
from stepbid.adapters.transports.nordpool_session import Session, parsed
from stepbid.bidding.errors import CalledOffError, TransportError, UnknownPositionError
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.market.auctions import Auction, Listing, in_words
from stepbid.bidding.orders.transport import Order, Receipt
from stepbid.config.portfolio import Portfolio

_NEAR = timedelta(hours=1)  # the day's gates are at least three hours apart


class NordPoolApi:
    def __init__(self, session: Session) -> None:
        self._session = session

    def send(self, order: Order) -> Receipt:
        if receipt := self._judge(order, found := self._orders_for(order)):
            return receipt
        ours = next((each for each in found if each.is_active), None)
        if order.withdrawal:
            assert ours
            reply = self._replace(ours, [], order)
        elif ours:
            curves = json.loads(order.content)["curves"]
            assert curves, "an empty list would cancel the order"
            reply = self._replace(ours, curves, order)
        else:
            reply = self._session.call("POST", "/curveorders", order.commit, content=order.content)

        refused = reply.status in (400, 422)
        if not reply.ok and not refused:
            raise reply.failure("sending the order")
        # Also after a refusal, whose cause may be that a lost try has arrived after all.
        if receipt := self.find(order):
            return receipt
        if refused:
            return Receipt("refused", reply.words)
        raise TransportError(f"the order does not read back as sent, after HTTP {reply.status}")

    def find(self, order: Order) -> Receipt | None:
        return self._judge(order, self._orders_for(order))

    def check(self) -> None:
        self._session.token()

    def listing(self, portfolio: Portfolio, auction: Auction) -> Listing:
        details = self._details(portfolio, auction)
        if details.state == "Cancelled":
            raise TransportError(f"{self._session.clean(details.id)} is cancelled")
        members = [each for each in details.portfolios if each.name == portfolio.name]
        area = next((a for each in members for a in each.areas if a.code == portfolio.area), None)
        if area is None:
            raise TransportError(f'it has no portfolio "{portfolio.name}" in {portfolio.area}')
        currency = auction.rules.currency
        limits = next((each for each in details.currencies if each.currency_code == currency), None)
        if limits is None or members[0].currency not in (None, currency):
            raise TransportError(f'portfolio "{portfolio.name}" does not trade in {currency}')
        contracts = _contracts(details, portfolio)
        return Listing(
            details.id,
            tuple(contracts[period.start, period.end] for period in auction.periods),
            details.close_for_bidding.astimezone(UTC),
            limits.min_price,
            limits.max_price,
            area.curve_min_volume_limit,
            area.curve_max_volume_limit,
        )

    def traded(self, portfolio: Portfolio, auction: Auction) -> Readings:
        details = self._details(portfolio, auction)
        if details.state == "Cancelled":
            return NOTHING
        unpublished = UnknownPositionError(f"the results of {auction.name} are not final yet")
        if details.state != "ResultsPublished":
            raise unpublished
        path, whose = f"/auctions/{quote(details.id, safe='')}/trades", _whose(portfolio)
        reply = self._session.call("GET", path, params=whose)
        results = [] if reply.status == 404 else parsed(reply, list[api.Trades], f"GET {path}")
        ours = [each.trades for each in results if _is_of(portfolio, each)]
        # Silence means no trade only where there was no order.
        if (not ours or None in ours) and any(
            o.is_active for o in self._orders(details.id, portfolio)
        ):
            raise UnknownPositionError(f"the exchange gives no result for the {auction.name} order")
        trades = [trade for each in ours for trade in each or ()]
        if any(trade.status != "Final" or trade.side not in ("Buy", "Sell") for trade in trades):
            raise unpublished
        return _net(trades, auction)

    def _judge(self, order: Order, found: list[api.CurveOrder]) -> Receipt | None:
        """None if the order is still to be sent."""
        active = [each for each in found if each.is_active]
        wanted = {} if order.withdrawal else _request(order.content).points
        known = [wanted, *(_request(content).points for content in order.sent_before)]
        for each in active:
            if each.points not in known:
                return self._conflict(each, "placed or changed")
        if not active:
            if order.withdrawal:
                return Receipt("accepted", "no order is left at the exchange")
            # One that was cancelled before we sent anything is not ours.
            since = order.first_sent
            gone = [
                o
                for o in found
                if since and (order.replaces or not o.modified or o.modified > since)
            ]
            return self._conflict(gone[-1], "cancelled") if gone else None

        kept, *doubles = sorted(active, key=lambda each: each.points != wanted)
        for each in doubles:
            try:
                reply = self._replace(each, [], order)
            except CalledOffError as error:
                return Receipt("conflict", f"{len(active)} orders of ours are live, and {error}")
            if not reply.ok:
                raise reply.failure("cancelling a double")
        if kept.points != wanted:
            return None
        number, state = map(self._session.clean, (kept.order_id, kept.state))
        words = f"order {number} is {state}"
        return Receipt("pending" if state in ("New", "None") else "accepted", words, number)

    def _conflict(self, found: api.CurveOrder, verb: str) -> Receipt:
        number, who = map(self._session.clean, (found.order_id, found.modifier or "someone"))
        return Receipt("conflict", f"order {number} was {verb} at the exchange by {who}", number)

    def _replace(self, found: api.CurveOrder, curves: list[object], order: Order) -> Reply:
        path, body = f"/curveorders/{quote(found.order_id, safe='')}", {"curves": curves}
        return self._session.call("PATCH", path, order.commit, json=body | {"comment": None})

    def _orders_for(self, order: Order) -> list[api.CurveOrder]:
        listing = order.auction.listing or self._details(order.portfolio, order.auction)
        auction_id = listing.auction_id if isinstance(listing, Listing) else listing.id
        return self._orders(auction_id, order.portfolio)

    def _orders(self, auction_id: str, portfolio: Portfolio) -> list[api.CurveOrder]:
        path = f"/auctions/{quote(auction_id, safe='')}/orders"
        found = self._session.get(path, api.Orders, **_whose(portfolio)).curve_orders or []
        return [each for each in found if _is_of(portfolio, each)]

    def _details(self, portfolio: Portfolio, auction: Auction) -> api.Details:
        """The auction that closes at about our gate and has our periods in our area."""
        first, last = (f"{auction.gate + n * _NEAR:%Y-%m-%dT%H:%M:%S}.000Z" for n in (-1, 1))
        span = {"closeBiddingFrom": first, "closeBiddingTo": last}
        headings = self._session.get("/auctions", list[api.Heading], **span)
        near = [each for each in headings if abs(each.close_for_bidding - auction.gate) <= _NEAR]
        periods = {(period.start, period.end) for period in auction.periods}
        for heading in sorted(near, key=lambda each: abs(each.close_for_bidding - auction.gate)):
            details = self._session.get(f"/auctions/{quote(heading.id, safe='')}", api.Details)
            if periods <= _contracts(details, portfolio).keys():
                return details
        raise TransportError(
            f"no auction closes near {in_words(auction.gate)} with the "
            f"{len(periods)} periods of {auction.day} in {portfolio.area}"
        )


def _contracts(details: api.Details, portfolio: Portfolio) -> dict[tuple[datetime, datetime], str]:
    areas = (each for each in details.contracts if each.area_code == portfolio.area)
    return {(c.delivery_start, c.delivery_end): c.id for each in areas for c in each.contracts}


def _net(trades: list[api.Trade], auction: Auction) -> Readings:
    """Hourly trades and quarter-hourly ones add up in the periods that they cover."""
    mw = [
        sum(
            (
                abs(trade.volume) * (1 if trade.side == "Buy" else -1)
                for trade in trades
                if trade.delivery_start <= period.start and period.end <= trade.delivery_end
            ),
            Decimal(0),
        )
        for period in auction.periods
    ]
    return Readings(*auction.edges, np.array(mw, float))


def _request(content: bytes) -> api.Request:
    return api.Request.model_validate(json.loads(content, parse_float=Decimal))


def _whose(portfolio: Portfolio) -> dict[str, str]:
    return {"portfolios": portfolio.name, "areas": str(portfolio.area)}


def _is_of(portfolio: Portfolio, found: api.CurveOrder | api.Trades) -> bool:
    return (found.portfolio, found.area_code) == (portfolio.name, portfolio.area)
