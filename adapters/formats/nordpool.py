"""A curve order for Nord Pool's Auction API.

A point is the total at its price, and buying is positive. The exchange interpolates between
points, so a step is two points one tick apart.
"""

import json
from decimal import Decimal
from itertools import pairwise

from stepbid.adapters.formats.decimals import parsed, written
from stepbid.bidding.auctions import Auction, Period, local_day
from stepbid.bidding.blocks import Bid, Ladder, blocks_of_steps, cleared_mw
from stepbid.bidding.errors import BrokenRuleError
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

MAX_POINTS = 200


class NordPoolJson:
    suffix = "nordpool.json"
    caveat = (
        "Nord Pool's auction and contract ids are provisional: built from a pattern, not looked up"
    )

    def write(self, bid: Bid) -> bytes:
        # Laid out by hand: `json` cannot write a Decimal, and one point a line suits a diff.
        portfolio, auction = bid.portfolio, bid.auction
        curves = ",\n".join(
            f'    {{"contractId": {json.dumps(_contract_id(portfolio, auction, period))}, '
            f'"curvePoints": [\n{_points(blocks, auction.rules)}\n    ]}}'
            for period, blocks in zip(auction.periods, bid.ladders, strict=True)
        )
        fields = _address(portfolio, auction) | {"comment": None}
        head = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in fields.items())
        return f'{{\n{head}  "curves": [\n{curves}\n  ]\n}}\n'.encode()

    def read(self, content: bytes, portfolio: Portfolio, auction: Auction) -> tuple[Ladder, ...]:
        try:
            order = json.loads(content, parse_float=str, parse_int=str)
            for key, value in _address(portfolio, auction).items():
                if order[key] != value:
                    raise BrokenRuleError(f"{key} must be {value}")
            curves = {
                curve["contractId"]: [
                    (parsed(point["price"]), parsed(point["volume"]))
                    for point in curve["curvePoints"]
                ]
                for curve in order["curves"]
            }
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise BrokenRuleError(f"not a Nord Pool curve order: {error!r}") from None
        contracts = [_contract_id(portfolio, auction, period) for period in auction.periods]
        if len(order["curves"]) != len(contracts) or set(curves) != set(contracts):
            raise BrokenRuleError(f"it must have one curve for each of {len(contracts)} contracts")
        return tuple(_blocks(contract, curves[contract], auction.rules) for contract in contracts)


def _address(portfolio: Portfolio, auction: Auction) -> dict[str, str | None]:
    listed = auction.listing and auction.listing.auction_id
    return {
        "auctionId": listed or _identifier(auction.rules.auction_id, portfolio, auction),
        "portfolio": portfolio.name,
        "areaCode": portfolio.area,
    }


def _contract_id(portfolio: Portfolio, auction: Auction, period: Period) -> str:
    if auction.listing:
        return auction.listing.contract_ids[period.number - auction.periods[0].number]
    pattern = auction.rules.contract_id.replace("{period}", f"{period.number:02}")
    return _identifier(pattern, portfolio, auction)


def _identifier(pattern: str, portfolio: Portfolio, auction: Auction) -> str:
    return (
        pattern.replace("{gate_day}", f"{local_day(auction.gate, auction.rules.zone):%Y%m%d}")
        .replace("{day}", f"{auction.day:%Y%m%d}")
        .replace(
            "{product}", auction.rules.product or auction.rules.areas[str(portfolio.area)].product
        )
    )


def _points(blocks: Ladder, rules: Rules) -> str:
    prices = {rules.price_floor, rules.price_cap}
    for block in blocks:
        beyond = block.price + (rules.tick if block.side == "buy" else -rules.tick)
        prices |= {block.price, min(max(beyond, rules.price_floor), rules.price_cap)}
    return ",\n".join(
        f'      {{"price": {written(price, rules.tick)}, '
        f'"volume": {written(cleared_mw(blocks, price), rules.lot)}}}'
        for price in sorted(prices)
    )


def _blocks(contract: str, points: list[tuple[Decimal, Decimal]], rules: Rules) -> Ladder:
    if not 2 <= len(points) <= MAX_POINTS:
        raise BrokenRuleError(f"{contract}: {len(points)} points, not 2 to {MAX_POINTS}")
    if (points[0][0], points[-1][0]) != (rules.price_floor, rules.price_cap):
        raise BrokenRuleError(f"{contract}: the points must run from the floor to the cap")
    for (price, volume), (next_price, next_volume) in pairwise(points):
        if next_price <= price or next_volume > volume:
            raise BrokenRuleError(f"{contract}: after {price}, prices must rise and volume not")
        if next_volume < volume and next_price - price != rules.tick:
            raise BrokenRuleError(f"{contract}: a slope from {price} to {next_price} is no step")
    return blocks_of_steps(points, rules)
