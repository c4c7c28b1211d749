"""Nord Pool's stand-in: its order book. A second POST makes a second order, the worst case."""

import uuid
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from stepbid.adapters.practice.calendar import Sale, made_up_price, stamp
from stepbid.adapters.practice.kept import Kept
from stepbid.adapters.practice.stand_in import Json, ProblemError

MOST_MW = 100_000


class PracticeExchange:
    period_minutes = 15

    def __init__(
        self,
        members: Iterable[tuple[str, str]],
        clock: Callable[[], datetime],
        file: Path | None = None,
        price: Callable[[str, datetime], float] = made_up_price,
    ) -> None:
        """`members` are portfolios with their areas. With a file, orders outlast the process."""
        self._members, self._clock, self._price = set(members), clock, price
        self.orders, self._place_of = Kept(file), cache(self._place)

    def auctions(self, first: datetime, last: datetime) -> list[Json]:
        sales = Sale.closing(first, last)
        return [
            self._heading(sale) | {"contracts": sale.contracts(self.period_minutes)}
            for sale in sales
        ]

    def auction(self, name: str) -> Json:
        sale, areas = _sale(name), sorted({area for _, area in self._members})
        contracts = sale.contracts(60) + sale.contracts(30) + sale.contracts(15)
        by_area = [{"areaCode": area, "contracts": contracts} for area in areas]
        return self._heading(sale) | {"contracts": by_area}

    def orders_in(self, name: str, portfolios: Collection[str] = ()) -> list[Json]:
        """Of these portfolios, or else of all."""
        auction_id = _sale(name).id
        places = ((number, *self._place_of(number)) for number in self.orders)
        return [
            self.orders[number]
            for number, auction, portfolio in places
            if auction == auction_id and (portfolio in portfolios or not portfolios)
        ]

    def order(self, number: str) -> Json:
        if order := self.orders.get(number):
            return order
        raise ProblemError(404, "no such order")

    def place(self, request: Json, user: str) -> Json:
        if (request["portfolio"], request["areaCode"]) not in self._members:
            raise ProblemError(400, "the portfolio does not trade in this area")
        if not request["curves"]:
            raise ProblemError(400, "an order needs a curve")
        fields = {key: request[key] for key in ("auctionId", "portfolio", "areaCode")}
        return self._write(fields | {"orderId": str(uuid.uuid4()), "version": 0}, request, user)

    def change(self, number: str, request: Json, user: str) -> Json:
        return self._write(self.order(number), request, user)

    def trades(self, name: str, portfolios: Collection[str] = ()) -> list[Json]:
        sale = _sale(name)
        if sale.state(self._clock()) != "ResultsPublished":
            raise ProblemError(404, "there are no results yet")
        contracts = {contract["id"]: contract for contract in sale.contracts(self.period_minutes)}
        return [
            {key: order[key] for key in ("orderId", "portfolio", "areaCode")}
            | {
                "trades": [
                    self._trade(sale, contracts[c["contractId"]], c) for c in order["curves"]
                ]
            }
            for order in self.orders_in(name, portfolios)
        ]

    def _place(self, number: str) -> tuple[str, str]:
        order = self.orders[number]
        return order["auctionId"], order["portfolio"]

    def _trade(self, sale: Sale, contract: Json, curve: Json) -> Json:
        price = self._price(sale.id, datetime.fromisoformat(contract["deliveryStart"]))
        prices, volumes = ([p[key] for p in curve["curvePoints"]] for key in ("price", "volume"))
        volume = round(float(np.interp(price, prices, volumes)), 1)
        return {
            "tradeId": f"T-{contract['id']}",
            "contractId": contract["id"],
            "deliveryStart": contract["deliveryStart"],
            "deliveryEnd": contract["deliveryEnd"],
            "volume": abs(volume),
            "price": price,
            "side": "Sell" if volume < 0 else "Buy",
            "status": "Final",
        }

    def _write(self, order: Json, request: Json, user: str) -> Json:
        sale, now, curves = _sale(order["auctionId"]), self._clock(), request["curves"]
        if sale.state(now) != "Open":
            raise ProblemError(400, "the auction is closed for bidding")
        if len(request.get("comment") or "") > 255:
            raise ProblemError(400, "the comment is over 255 characters")
        contracts = {contract["id"] for contract in sale.contracts(self.period_minutes)}
        for curve in curves:
            if curve["contractId"] not in contracts:
                raise ProblemError(400, f"{curve['contractId']} is unknown or repeated")
            contracts.remove(curve["contractId"])
            if fault := _fault_in(curve["curvePoints"], *sale.limits):
                raise ProblemError(400, f"{curve['contractId']}: {fault}")
        order = order | {
            "curves": curves,
            "comment": request.get("comment"),
            "state": "Accepted" if curves else "Cancelled",
            "version": order["version"] + 1,
            "modifier": user,
            "modified": stamp(now),
        }
        self.orders[order["orderId"]] = order
        return order

    def _heading(self, sale: Sale) -> Json:
        contracts, (floor, cap) = sale.contracts(self.period_minutes), sale.limits
        terms = {"curveMinVolumeLimit": -MOST_MW, "curveMaxVolumeLimit": MOST_MW}
        terms["auctionTradingResolution"] = 60 * self.period_minutes
        member = {"currency": "EUR", "permission": "WRITE"}
        return {
            "id": sale.id,
            "name": f"Practice auction {sale.id}",
            "state": sale.state(self._clock()),
            "closeForBidding": stamp(sale.gate),
            "deliveryStart": contracts[0]["deliveryStart"],
            "deliveryEnd": contracts[-1]["deliveryEnd"],
            "currencies": [{"currencyCode": "EUR", "minPrice": floor, "maxPrice": cap}],
            "portfolios": [
                {"name": name, **member, "areas": [{"code": area, **terms}]}
                for name, area in sorted(self._members)
            ],
        }


def _sale(name: str) -> Sale:
    if sale := Sale.named(name):
        return sale
    raise ProblemError(404, "no such auction")


def _fault_in(points: list[Json], floor: int, cap: int) -> str | None:
    prices, volumes = ([Decimal(repr(p[key])) for p in points] for key in ("price", "volume"))
    if not 2 <= len(points) <= 200:
        return "a curve has 2 to 200 points"
    if prices[0] != floor or prices[-1] != cap:
        return f"a curve runs from {floor} to {cap}"
    if any(low >= high for low, high in pairwise(prices)):
        return "prices must rise"
    if any(before < after for before, after in pairwise(volumes)):
        return "volumes must not rise"
    if any(value * 10 % 1 for value in prices + volumes):
        return "prices and volumes go in steps of 0.1"
    return "a volume is over the limit" if max(map(abs, volumes)) > MOST_MW else None
