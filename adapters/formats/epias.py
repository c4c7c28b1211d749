"""Write and read EPİAŞ's bid file: the request that creates a day's hourly offer.

An `amount` counts lots. That is our inference, so `lot` is a placeholder until a member gives it.
"""

import json
import uuid
from collections import Counter, defaultdict
from datetime import date
from typing import Any

from stepbid.adapters.formats.decimals import written
from stepbid.adapters.formats.inspection import Address, OwnFormat, day_named
from stepbid.adapters.formats.parsing import instant_in, is_number, json_in, objects_in
from stepbid.adapters.formats.points import faults_in, points_in, points_of
from stepbid.bidding.bids.blocks import Bid, Ladder, blocks_of_steps
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

MAX_POINTS_A_SIDE = 32


class EpiasJson(OwnFormat):
    suffix = "epias.json"
    sign = r'{.*"offerDetails"'
    has_points = True

    def write(self, bid: Bid) -> bytes:
        auction = bid.auction
        hours = ",\n".join(
            f'      {{"startPeriod": {period.number}, "duration": 1, "offerPrices": [\n'
            f"{_points(blocks, auction.rules)}\n      ]}}"
            for period, blocks in zip(auction.periods, bid.ladders, strict=True)
        )
        fields = {"deliveryDay": stamp(auction)} | _address(bid.portfolio, auction)
        head = "".join(f'    "{key}": {json.dumps(value)},\n' for key, value in fields.items())
        body = f'{{\n{head}    "offerDetails": [\n{hours}\n    ]\n  }}'
        # The same bid must give the same bytes, so the id is not a random one.
        fixed = json.dumps(header(uuid.uuid5(uuid.NAMESPACE_OID, body)))
        return f'{{\n  "header": {fixed},\n  "body": {body}\n}}\n'.encode()

    def address(self, content: bytes) -> Address:
        offer = _offer(content)
        curves = (points_in(hour.get("offerPrices"), "amount") for hour in offer["offerDetails"])
        caps = Counter(points[-1][0] for points in curves if points)
        return Address(
            "epias",
            "day-ahead",
            _day(offer),
            {"area": str(offer.get("regionCode"))},
            placeholders={"price_cap": caps.most_common(1)[0][0]} if caps else {},
        )

    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        offer = _offer(content)
        if instant_in(offer.get("deliveryDay")) != auction.periods[0].start:
            faults.append(Fault(None, f"deliveryDay must be {stamp(auction)}"))
        for key, value in _address(portfolio, auction).items():
            if offer.get(key) != value:
                faults.append(Fault(None, f"{key} must be {value}"))
        hours = defaultdict[object, list[dict[str, Any]]](list)
        for hour in offer["offerDetails"]:
            number = hour.get("startPeriod")
            hours[number if is_number(number) else repr(number)].append(hour)

        ladders = []
        for period in auction.periods:
            found = hours.pop(period.number, [])
            broken = [f"{len(found)} offers, not one"] * (len(found) != 1)
            ladders.append(_blocks(found[0], auction.rules, broken) if found else ())
            faults += (Fault(period.number, rule) for rule in broken)
        faults += (Fault(None, f"the day has no period {name!s:.20}") for name in hours)
        return tuple(ladders)


FORMAT = EpiasJson()


def header(transaction: uuid.UUID) -> list[dict[str, str]]:
    fields = {"transactionId": str(transaction), "application": "stepbid"}
    return [{"key": key, "value": value} for key, value in fields.items()]


def stamp(auction: Auction) -> str:
    """Of the delivery day."""
    return f"{auction.periods[0].start.astimezone(auction.rules.zone):%Y-%m-%dT%H:%M:%S.000%z}"


def _offer(content: bytes) -> dict[str, Any]:
    request = json_in(content)
    if not isinstance(request, dict) or objects_in(request.get("body"), "offerDetails") is None:
        raise BrokenRuleError("not an EPİAŞ offer: its body has no list of offerDetails")
    return dict(request["body"])


def _day(offer: dict[str, Any]) -> date:
    return day_named(str(offer.get("deliveryDay"))[:10])


def _address(portfolio: Portfolio, auction: Auction) -> dict[str, str | None]:
    currency = auction.rules.currency
    return {"offerType": "HOURLY", "regionCode": portfolio.area, "currencyCode": currency}


def _points(blocks: Ladder, rules: Rules) -> str:
    return ",\n".join(
        f'        {{"price": {written(price, rules.tick)}, "amount": {int(mw / rules.lot)}}}'
        for price, mw in points_of(blocks, rules)
    )


def _blocks(hour: dict[str, Any], rules: Rules, broken: list[str]) -> Ladder:
    if hour.get("duration") != 1 or hour.get("endPeriod") not in (None, hour["startPeriod"]):
        broken.append("its duration must be 1")
    if not (points := points_in(hour.get("offerPrices"), "amount", rules.lot)):
        broken.append("its points must each have a number as price and as amount")
        return ()
    if max(sum(mw > 0 for _, mw in points), sum(mw < 0 for _, mw in points)) > MAX_POINTS_A_SIDE:
        broken.append(f"over {MAX_POINTS_A_SIDE} points buy, or sell")
    broken += faults_in(points, rules)
    return blocks_of_steps(points, rules)
