"""Write and read ERCOT's bid file: a BidSet of day-ahead energy bids.

Style CURVE holds only five steps. So each block has a bid ID of its own, kept across the
hours, with one VARIABLE point an hour for that block's MW.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from lxml import etree
from lxml.builder import ElementMaker

from stepbid.adapters.formats.decimals import parsed, written
from stepbid.adapters.formats.inspection import Address, OwnFormat, day_named
from stepbid.bidding.bids.blocks import Bid, Block, Ladder, ladder
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.market.auctions import Auction, Period
from stepbid.config.portfolio import Portfolio

NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
MAX_BYTES = 3_000_000
_BID_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,10}[A-Za-z0-9]")
_CENT, _TENTH = Decimal("0.01"), Decimal("0.1")
_NAMES = {"": NAMESPACE}
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})


class ErcotXml(OwnFormat):
    suffix = "ercot.xml"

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
        """An ID that is gone is named once. One that has lost hours is named for each of them."""

        def bid_in(content: bytes) -> set[tuple[str, int]]:
            hours = _hours(_bid_set(content), auction, [])
            return {(bid_id, hour) for hour, blocks in enumerate(hours) for bid_id in blocks}

        kept = bid_in(new) if new else set()
        kept_ids = {bid_id for bid_id, _ in kept}
        stem = f"{portfolio.qse or '<QSE>'}.{auction.day:%Y%m%d}.EB.{portfolio.node}"
        lines = (
            f"{stem}.{bid_id}.{_hour_ending(auction.periods[hour], auction)}\n"
            if bid_id in kept_ids
            else f"{stem}.{bid_id}\n"
            for bid_id, hour in sorted(set().union(*map(bid_in, earlier)) - kept)
        )
        return "".join(dict.fromkeys(lines)).encode()


def _bid_set(content: bytes) -> etree._Element:
    try:
        root = etree.fromstring(content, etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError as error:
        raise BrokenRuleError(f"not XML: {error}") from None
    if root.tag != f"{{{NAMESPACE}}}BidSet":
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
    with suppress(ValueError, OverflowError):
        if (instant := datetime.fromisoformat(_text(element, path))).tzinfo:
            return instant.astimezone(UTC)
    return None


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
        E.bidID(_bid_id(bid.portfolio.name, rank)),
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


def _bid_id(portfolio: str, rank: int) -> str:
    """The same in every revision, and apart from other portfolios' at the settlement point.

    A resubmission overwrites by ID, so changing this would double bids across an upgrade.
    """
    letters = re.sub(r"[^A-Za-z0-9]", "", portfolio)[:3].upper()
    return f"{letters}{hashlib.sha256(portfolio.encode()).hexdigest()[:6].upper()}-{rank + 1:02}"


def _block(curve: etree._Element) -> Block:
    if _text(curve, "curveStyle") != "VARIABLE" or len(curve.findall("CurveData", _NAMES)) != 1:
        raise BrokenRuleError("each hour must be one VARIABLE point")
    price, quantity = (parsed(_text(curve, f"CurveData/{v}")) for v in ("y1value", "xvalue"))
    return Block("buy", price, quantity)


def _hour_ending(period: Period, auction: Auction) -> str:
    start = period.start.astimezone(auction.rules.zone)
    return f"{start.hour + 1}R" if start.fold else f"{start.hour + 1:02}"


def _local(instant: datetime, auction: Auction) -> str:
    return instant.astimezone(auction.rules.zone).isoformat()


def _text(element: etree._Element, path: str) -> str:
    return element.findtext(path, "", _NAMES).strip()
