"""Write and read ISO New England's bid file, provisionally: a SOAP request with demand bids.

What is bought at any price is a fixed bid. The other blocks are the points of a price-sensitive
one, each with its own MW: that they add up is our inference.
"""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise

from lxml import etree
from lxml.builder import ElementMaker

from stepbid.adapters.formats.decimals import parsed, written
from stepbid.adapters.formats.inspection import (
    NO_ACCOUNT,
    Address,
    OwnFormat,
    day_named,
    is_at_any_price,
)
from stepbid.adapters.formats.parsing import instant_in, xml_in
from stepbid.bidding.bids.blocks import Bid, Block, Ladder, ladder
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

NAMESPACE = "http://www.markets.iso-ne.com/MUI/eMkt/Messages"
_SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
_NAMES = {"": NAMESPACE, "soapenv": _SOAP}
_PARTS = {"Fixed": "FixedMW", "PriceSensitive": "PricePoint"}
_NO_SUB_ACCOUNT = "none"
_CENT, _TENTH = Decimal("0.01"), Decimal("0.1")
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})
S = ElementMaker(namespace=_SOAP, nsmap={"soapenv": _SOAP})


class IsoNeXml(OwnFormat):
    suffix = "isone.xml"
    sign = r"<.*SubmitDemandBid\b"
    provisional = (
        "the ISO New England file is provisional: it follows other members' programs. "
        "A second file may leave hours of the first standing, so check them after you upload it"
    )

    def write(self, bid: Bid) -> bytes:
        account = bid.portfolio.account or NO_ACCOUNT
        request = E.SubmitDemandBid(*[E.SubAccount(account)] * (account != _NO_SUB_ACCOUNT))
        for kind in _PARTS:
            if hours := list(_hourly_bids(bid, kind)):
                address = {"bidType": kind, "day": str(bid.auction.day), "ID": bid.portfolio.node}
                request.append(E.DemandBid(address, E.HourlyProfile(*hours)))
        envelope = S.Envelope(S.Header(), S.Body(request))
        return etree.tostring(envelope, xml_declaration=True, encoding="UTF-8", pretty_print=True)

    def address(self, content: bytes) -> Address:
        request = _request(content)
        bids = request.iterfind("DemandBid", _NAMES)
        if not (found := Counter((each.get("day", ""), each.get("ID", "")) for each in bids)):
            raise BrokenRuleError("it has no bids, so nothing tells what it is for")
        (day, node), _ = found.most_common(1)[0]
        named = {} if (account := _account(request)) == NO_ACCOUNT else {"account": account}
        return Address("isone", "day-ahead", day_named(day), {"node": node} | named)

    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        request, node = _request(content), portfolio.node
        if not (node.isascii() and node.isdecimal()):
            faults.append(
                Fault(None, f'the node must be a location\'s ID, like 4004, not "{node}"')
            )
        if _account(request) != (account := portfolio.account or NO_ACCOUNT):
            faults.append(Fault(None, f"SubAccount must be {account}"))
        numbers: dict[object, int] = {period.start: period.number for period in auction.periods}
        hours: dict[int, dict[str, list[Block]]] = {number: {} for number in numbers.values()}
        for demand in request.iterfind("DemandBid", _NAMES):
            if (kind := demand.get("bidType", "")) not in _PARTS:
                faults.append(Fault(None, f"bidType must be {' or '.join(_PARTS)}"))
                continue
            if (demand.get("day"), demand.get("ID")) != (str(auction.day), node):
                faults.append(Fault(None, f"a {kind} bid is not for {auction.day} at {node}"))
            for hour in demand.iterfind(".//HourlyBid", _NAMES):
                number = numbers.get(instant_in(time := hour.get("time", "")))
                try:
                    if number is None or kind in hours[number]:
                        raise BrokenRuleError(f"{time[:40]} is repeated, or no hour of the day")
                    hours[number][kind] = _blocks(hour, kind, auction.rules)
                except BrokenRuleError as error:
                    faults.append(Fault(number, f"{kind}: {error}"))
        return tuple(ladder(b for kind in hour.values() for b in kind) for hour in hours.values())


FORMAT = IsoNeXml()


def _request(content: bytes) -> etree._Element:
    found = xml_in(content).findall("soapenv:Body/SubmitDemandBid", _NAMES)
    if len(found) != 1:
        raise BrokenRuleError("not an ISO New England bid: a SOAP Body with one SubmitDemandBid")
    return found[0]


def _account(request: etree._Element) -> str:
    return request.findtext("SubAccount", _NO_SUB_ACCOUNT, _NAMES).strip()


def _hourly_bids(bid: Bid, kind: str) -> Iterator[etree._Element]:
    for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True):
        parts = [
            E.FixedMW(written(block.quantity_mw, _TENTH))
            if kind == "Fixed"
            else E.PricePoint(
                MW=written(block.quantity_mw, _TENTH), price=written(block.price, _CENT)
            )
            for block in reversed(blocks)
            if is_at_any_price(block, bid) == (kind == "Fixed")
        ]
        if parts:
            start = period.start.astimezone(bid.auction.rules.zone)
            yield E.HourlyBid(*parts, time=start.isoformat())


def _blocks(hour: etree._Element, kind: str, rules: Rules) -> list[Block]:
    if not len(hour) or len(hour.findall(_PARTS[kind], _NAMES)) < len(hour):
        raise BrokenRuleError(f"an hour must hold {_PARTS[kind]}, and nothing else")
    if kind == "Fixed":
        return [Block("buy", rules.price_cap, parsed(each.text)) for each in hour]
    blocks = [Block("buy", parsed(each.get("price")), parsed(each.get("MW"))) for each in hour]
    if any(low.price >= high.price for low, high in pairwise(blocks)):
        raise BrokenRuleError("prices must rise")
    return blocks
