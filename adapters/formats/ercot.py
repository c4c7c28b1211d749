"""Write and read ERCOT's bid file: a BidSet of day-ahead energy bids.

Style CURVE holds only five steps. So each block has a bid ID of its own, kept across the
hours, with one VARIABLE point an hour for that block's MW.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from lxml import etree
from lxml.builder import ElementMaker

from stepbid.adapters.formats.decimals import parsed, written
from stepbid.adapters.formats.inspection import Address, OwnFormat, day_named
from stepbid.adapters.formats.parsing import instant_in, xml_in
from stepbid.bidding.bids.blocks import Bid, Block, Ladder, ladder
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction, Period
from stepbid.config.portfolio import Portfolio

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
MAX_BYTES = 3_000_000
_BID_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,10}[A-Za-z0-9]")
_OUR_FORM = re.compile(r"[A-Z0-9]{0,3}([0-9A-F]{6})-[0-9]{2}")
_CENT, _TENTH = Decimal("0.01"), Decimal("0.1")
_NAMES = {"": NAMESPACE}
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})

BidHour = tuple[str, datetime]
"""A bid ID and the start of an hour: the least that ERCOT can overwrite or cancel."""


class ErcotXml(OwnFormat):
    suffix = "ercot.xml"
    sign = r"<(.*<)?(\w+:)?BidSet\b"

    def write(self, bid: Bid) -> bytes:
        bids = (_energy_bid(bid, rank) for rank in range(max(map(len, bid.ladders))))
        bid_set = E.BidSet(E.tradingDate(bid.auction.day.isoformat()), *bids)
        return etree.tostring(bid_set, xml_declaration=True, encoding="UTF-8", pretty_print=True)

    def address(self, content: bytes) -> Address:
        root = _bid_set(content)
        nodes = Counter(_text(each, "sp") for each in root.iterfind("EnergyBid", _NAMES))
        node = {"node": nodes.most_common(1)[0][0]} if nodes else {}
        return Address("ercot", "day-ahead", day_named(_text(root, "tradingDate")), node)

    def inspect(
        self, content: bytes, portfolio: Portfolio, auction: Auction, faults: list[Fault]
    ) -> tuple[Ladder, ...]:
        root = _bid_set(content)
        if len(content) >= MAX_BYTES:
            faults.append(Fault(None, "a BidSet must stay under 3 MB"))
        if _text(root, "tradingDate") != str(auction.day):
            faults.append(Fault(None, f"not a BidSet for {auction.day}"))
        seen = set()
        for each in root.iterfind("EnergyBid", _NAMES):
            if not _BID_ID.fullmatch(bid_id := _text(each, "bidID")) or bid_id in seen:
                faults.append(
                    Fault(None, f"the bid ID {bid_id[:20]!r} is not valid, or is repeated")
                )
            if _text(each, "sp") != portfolio.node:
                faults.append(Fault(None, f"{bid_id[:20]} is not at {portfolio.node}"))
            if (
                not (expires := _instant(each, "expirationTime"))
                or expires >= auction.periods[0].start
            ):
                faults.append(Fault(None, f"{bid_id[:20]} must expire before the trading day"))
            seen.add(bid_id)
        return tuple(ladder(blocks.values()) for blocks in _hours(root, auction, faults))

    def cancellations(
        self, earlier: Sequence[bytes], new: bytes | None, portfolio: Portfolio, auction: Auction
    ) -> bytes:
        def bid_in(content: bytes) -> set[BidHour]:
            hours = zip(auction.periods, _hours(_bid_set(content), auction, []), strict=True)
            return {(bid_id, period.start) for period, blocks in hours for bid_id in blocks}

        stem = f"{portfolio.qse or '<QSE>'}.{auction.day:%Y%m%d}.EB.{portfolio.node}"
        ends = to_cancel(set().union(*map(bid_in, earlier)), bid_in(new) if new else (), auction)
        return "".join(f"{stem}.{end}\n" for end in ends).encode()


FORMAT = ErcotXml()


def to_cancel(held: Collection[BidHour], kept: Collection[BidHour], auction: Auction) -> list[str]:
    """An ID that is gone is named once. One that has lost hours is named with each of them."""
    kept_ids = {bid_id for bid_id, _ in kept}
    ends = (
        f"{bid_id}.{_hour_ending(start, auction)}" if bid_id in kept_ids else bid_id
        for bid_id, start in sorted({*held} - {*kept})
    )
    return list(dict.fromkeys(ends))


def _bid_set(content: bytes) -> etree._Element:
    if (root := xml_in(content)).tag != f"{{{NAMESPACE}}}BidSet":
        raise BrokenRuleError("not an ERCOT BidSet")
    return root


def _hours(root: etree._Element, auction: Auction, faults: list[Fault]) -> list[dict[str, Block]]:
    """Each hour's blocks, by their bid IDs."""
    numbers: dict[object, int] = {(p.start, p.end): p.number for p in auction.periods}
    hours: dict[int, dict[str, Block]] = {number: {} for number in numbers.values()}
    for energy_bid in root.iterfind("EnergyBid", _NAMES):
        bid_id = _text(energy_bid, "bidID")[:20]
        for curve in energy_bid.iterfind("PriceCurve", _NAMES):
            number = numbers.get((_instant(curve, "startTime"), _instant(curve, "endTime")))
            try:
                if number is None or bid_id in hours[number]:
                    start = _text(curve, "startTime")[:40]
                    raise BrokenRuleError(f"{start} is repeated, or no hour of the day")
                hours[number][bid_id] = _block(curve)
            except BrokenRuleError as error:
                faults.append(Fault(number, f"{bid_id}: {error}"))
    return list(hours.values())


def _instant(element: etree._Element, path: str) -> datetime | None:
    return instant_in(_text(element, path))


def _energy_bid(bid: Bid, rank: int) -> etree._Element:
    auction = bid.auction
    hours = [
        (period, blocks[rank])
        for period, blocks in zip(auction.periods, bid.ladders, strict=True)
        if rank < len(blocks)
    ]
    return E.EnergyBid(
        E.startTime(_local(hours[0][0].start, auction)),
        E.endTime(_local(hours[-1][0].end, auction)),
        E.expirationTime(_local(auction.periods[0].start - timedelta(hours=1), auction)),
        E.sp(bid.portfolio.node),
        E.bidID(f"{id_prefix(bid.portfolio.name)}{rank + 1:02}"),
        *(_price_curve(period, block, auction) for period, block in hours),
    )


def _price_curve(period: Period, block: Block, auction: Auction) -> etree._Element:
    point = E.xvalue(written(block.quantity_mw, _TENTH)), E.y1value(written(block.price, _CENT))
    return E.PriceCurve(
        E.startTime(_local(period.start, auction)),
        E.endTime(_local(period.end, auction)),
        E.curveStyle("VARIABLE"),
        E.CurveData(*point),
        E.multiHourBlock("false"),
    )


def id_prefix(portfolio: str) -> str:
    """The same in every revision, and apart from other portfolios' at the settlement point.

    A resubmission overwrites by ID, so changing this would double bids across an upgrade.
    """
    letters = re.sub(r"[^A-Za-z0-9]", "", portfolio)[:3].upper()
    return f"{letters}{hashlib.sha256(portfolio.encode()).hexdigest()[:6].upper()}-"


def is_stepbids(bid_id: str, portfolios: Collection[str]) -> bool:
    """By its form. A trader's DA261222-01 has that too, so digits alone must be a known hash."""
    if (found := _OUR_FORM.fullmatch(bid_id)) is None:
        return False
    return not found[1].isdecimal() or bid_id.startswith(tuple(map(id_prefix, portfolios)))


def _block(curve: etree._Element) -> Block:
    if _text(curve, "curveStyle") != "VARIABLE" or len(curve.findall("CurveData", _NAMES)) != 1:
        raise BrokenRuleError("each hour must be one VARIABLE point")
    price, quantity = (parsed(_text(curve, f"CurveData/{v}")) for v in ("y1value", "xvalue"))
    return Block("buy", price, quantity)


def _hour_ending(start: datetime, auction: Auction) -> str:
    local = start.astimezone(auction.rules.zone)
    return f"{local.hour + 1}R" if local.fold else f"{local.hour + 1:02}"


def _local(instant: datetime, auction: Auction) -> str:
    return instant.astimezone(auction.rules.zone).isoformat()


def _text(element: etree._Element, path: str) -> str:
    return element.findtext(path, "", _NAMES).strip()
