"""Write and read Nord Pool's bid file: a curve order for its Auction API."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from stepbid.adapters.formats.decimals import written
from stepbid.adapters.formats.inspection import Address, OwnFormat, day_named
from stepbid.adapters.formats.parsing import json_in, objects_in
from stepbid.adapters.formats.points import faults_in, points_in, points_of
from stepbid.bidding.bids.blocks import Bid, Ladder, blocks_of_steps
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError, SettingsError
from stepbid.bidding.market.auctions import Auction, local_day
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

MAX_POINTS = 200
MAX_COMMENT = 255
_CONTRACT = re.compile(r"(?P<stem>.{0,60}(?P<day>20[0-9]{6})\D)[0-9]{1,3}(?P<suffix>\D{0,9})")


class NordPoolJson(OwnFormat):
    suffix = "nordpool.json"
    sign = r'{.*"(curves|curvePoints|auctionId)"'
    has_points = True
    caveat = (
        "Nord Pool's auction and contract ids are provisional: built from a pattern, not looked up"
    )

    def write(self, bid: Bid) -> bytes:
        # Laid out by hand: `json` cannot write a Decimal, and one point a line suits a diff.
        portfolio, auction = bid.portfolio, bid.auction
        curves = ",\n".join(
            f'    {{"contractId": {json.dumps(contract)}, '
            f'"curvePoints": [\n{_points(blocks, auction.rules)}\n    ]}}'
            for contract, blocks in zip(_contract_ids(portfolio, auction), bid.ladders, strict=True)
        )
        fields = _address(portfolio, auction) | {"comment": None}
        head = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in fields.items())
        return f'{{\n{head}  "curves": [\n{curves}\n  ]\n}}\n'.encode()

    def address(self, content: bytes) -> Address:
        """The ids may be the exchange's own, so their pattern is taken from the file."""
        order = _order(content)
        matches = (_CONTRACT.fullmatch(str(curve.get("contractId"))) for curve in order["curves"])
        patterns = Counter((m["stem"], m["day"], m["suffix"]) for m in matches if m)
        if not patterns:
            raise BrokenRuleError(
                "no contractId names a day and a period (no curve at all cancels)"
            )
        (stem, day, suffix), _ = patterns.most_common(1)[0]
        intraday = re.search(r"IDA_?([123])", stem, re.IGNORECASE)
        auction_id = re.sub(r"[0-9]{8}", "{gate_day}", str(order.get("auctionId")))
        if "{gate_day}" not in auction_id:
            auction_id = f"{stem.partition(day)[0]}{{gate_day}}"
        return Address(
            "nordpool",
            f"ida{intraday[1]}" if intraday else "day-ahead",
            day_named(day),
            {"name": str(order.get("portfolio")), "area": str(order.get("areaCode"))},
            {
                "auction_id": auction_id,
                "contract_id": f"{stem}{{period}}{suffix}",
                "product": "any",
            },
        )

    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        order = _order(content)
        for key, value in _address(portfolio, auction).items():
            if order.get(key) != value:
                faults.append(Fault(None, f"{key} must be {value}"))
        if len(str(order.get("comment") or "")) > MAX_COMMENT:
            faults.append(Fault(None, f"the comment is over {MAX_COMMENT} characters"))
        curves = defaultdict(list)
        for curve in order["curves"]:
            curves[str(curve.get("contractId"))].append(curve.get("curvePoints"))

        ladders = []
        for period, contract in zip(
            auction.periods, _contract_ids(portfolio, auction), strict=True
        ):
            found = curves.pop(contract, [])
            broken = [f"{len(found)} curves for {contract}, not one"] * (len(found) != 1)
            ladders.append(_blocks(found[0], auction.rules, broken) if found else ())
            faults += (Fault(period.number, rule) for rule in broken)
        faults += (Fault(None, f"{name[:60]} is no contract of this auction") for name in curves)
        return tuple(ladders)


FORMAT = NordPoolJson()


def _order(content: bytes) -> dict[str, Any]:
    order: dict[str, Any] = json_in(content)
    if objects_in(order, "curves") is None:
        raise BrokenRuleError("not a Nord Pool curve order: it has no list of curves")
    return order


def _address(portfolio: Portfolio, auction: Auction) -> dict[str, str | None]:
    listed = auction.listing and auction.listing.auction_id
    return {
        "auctionId": listed or _identifier(auction.rules.auction_id, portfolio, auction),
        "portfolio": portfolio.name,
        "areaCode": portfolio.area,
    }


def _contract_ids(portfolio: Portfolio, auction: Auction) -> Sequence[str]:
    if auction.listing:
        return auction.listing.contract_ids
    pattern = _identifier(auction.rules.contract_id, portfolio, auction)
    return [pattern.replace("{period}", f"{period.number:02}") for period in auction.periods]


def _identifier(pattern: str, portfolio: Portfolio, auction: Auction) -> str:
    rules, area = auction.rules, auction.rules.areas.get(str(portfolio.area))
    if not (product := rules.product or (area and area.product)):
        raise SettingsError(f"markets.{auction.market}.areas.{portfolio.area}: give its product")
    return (
        pattern.replace("{gate_day}", f"{local_day(auction.gate, rules.zone):%Y%m%d}")
        .replace("{day}", f"{auction.day:%Y%m%d}")
        .replace("{product}", product.replace("{region}", area.region) if area else product)
    )


def _points(blocks: Ladder, rules: Rules) -> str:
    return ",\n".join(
        f'      {{"price": {written(price, rules.tick)}, "volume": {written(mw, rules.lot)}}}'
        for price, mw in points_of(blocks, rules)
    )


def _blocks(listed: object, rules: Rules, broken: list[str]) -> Ladder:
    if not (points := points_in(listed, "volume")):
        broken.append("its points must each have a number as price and as volume")
        return ()
    if not 2 <= len(points) <= MAX_POINTS:
        broken.append(f"{len(points)} points, not 2 to {MAX_POINTS}")
    broken += faults_in(points, rules)
    return blocks_of_steps(points, rules)
