"""Write and read JEPX's bid file, provisionally: the body of its call DAH1001, a bid a block."""

import json
from collections import Counter
from typing import Any

from stepbid.adapters.formats.decimals import written
from stepbid.adapters.formats.inspection import (
    NO_ACCOUNT,
    Address,
    OwnFormat,
    day_named,
    is_at_any_price,
)
from stepbid.adapters.formats.parsing import is_number, json_in, objects_in
from stepbid.bidding.bids.blocks import Bid, Block, Ladder, ladder
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction, Period
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

_KINDS = "BUY-LIMIT", "BUY-MARKET", "SELL-LIMIT", "SELL-MARKET"


class JepxJson(OwnFormat):
    suffix = "jepx.json"
    sign = r'{.*"bidOffers"'
    provisional = (
        "the JEPX file is provisional: it follows a transcription of the API. "
        "A second file may add to the first, so delete the day's bids before you upload another"
    )

    def write(self, bid: Bid) -> bytes:
        lines = ",".join(
            f"\n  {_line(block, period, bid)}"
            for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True)
            for block in blocks
        )
        return f'{{"bidOffers": [{lines}\n]}}\n'.encode()

    def address(self, content: bytes) -> Address:
        keys = "deliveryDate", "areaCd", "deliveryContractCd"
        found = Counter(tuple(str(each.get(key)) for key in keys) for each in _bids(content))
        if not found:
            raise BrokenRuleError("it has no bids, so nothing tells what it is for")
        (day, area, account), _ = found.most_common(1)[0]
        named = {} if account == NO_ACCOUNT else {"account": account}
        return Address("jepx", "day-ahead", day_named(day), {"area": area} | named)

    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        periods: dict[str, list[Block]] = {f"{each.number:02}": [] for each in auction.periods}
        for place, each in enumerate(_bids(content), 1):
            if not isinstance(code := each.get("timeCd"), str) or code not in periods:
                faults.append(Fault(None, f'bid {place}: timeCd must be "01" to "{len(periods)}"'))
                continue
            try:
                for key, value in _address(portfolio, auction).items():
                    if each.get(key) != value:
                        raise BrokenRuleError(f'{key} must be "{value}"')
                periods[code].append(_block(each, auction.rules))
            except BrokenRuleError as error:
                faults.append(Fault(int(code), f"bid {place}: {error}"))
        return tuple(map(ladder, periods.values()))


FORMAT = JepxJson()


def _bids(content: bytes) -> list[dict[str, Any]]:
    if (bids := objects_in(json_in(content), "bidOffers")) is None:
        raise BrokenRuleError("not a JEPX bid: it has no list of bidOffers")
    return bids


def _address(portfolio: Portfolio, auction: Auction) -> dict[str, str | None]:
    return {
        "deliveryDate": auction.day.isoformat(),
        "areaCd": portfolio.area,
        "deliveryContractCd": portfolio.account or NO_ACCOUNT,
    }


def _line(block: Block, period: Period, bid: Bid) -> str:
    rules, is_market = bid.auction.rules, is_at_any_price(block, bid)
    kind = f"{block.side.upper()}-{'MARKET' if is_market else 'LIMIT'}"
    texts = _address(bid.portfolio, bid.auction) | {"timeCd": f"{period.number:02}"}
    fields = {key: json.dumps(text) for key, text in (texts | {"bidTypeCd": kind}).items()}
    fields["price"] = "0" if is_market else written(block.price, rules.tick)
    fields["volume"] = written(block.quantity_mw, rules.lot)
    return "{" + ", ".join(f'"{key}": {value}' for key, value in fields.items()) + "}"


def _block(bid: dict[str, Any], rules: Rules) -> Block:
    if (kind := bid.get("bidTypeCd")) not in _KINDS:
        raise BrokenRuleError(f"bidTypeCd must be one of {', '.join(_KINDS)}")
    any_price = {"BUY-MARKET": rules.price_cap, "SELL-MARKET": rules.price_floor}
    price, volume = any_price.get(kind, bid.get("price")), bid.get("volume")
    if not is_number(price) or not is_number(volume):
        raise BrokenRuleError("price and volume must be numbers")
    return Block("buy" if kind.startswith("BUY") else "sell", price, volume)
