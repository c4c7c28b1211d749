"""Cut a bid's blocks, so that the position plus the order stays within what the plant can take."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from math import inf

from stepbid.bidding.bids.blocks import SIDES, ZERO, Bid, Block, Ladder, few_and_large, multiple
from stepbid.bidding.bids.revisions import PeriodRecord
from stepbid.bidding.bids.rules import Fault
from stepbid.bidding.history.availability import Cap, lowest_over
from stepbid.bidding.history.findings import in_brief


def under_caps(
    records: Sequence[PeriodRecord], caps: Sequence[Cap], bid: Bid, usual_floor: Decimal
) -> list[PeriodRecord]:
    """In place of any earlier caps. `usual_floor` is the price to sell from if none is set."""
    capped = []
    for record, cap in zip(records, lowest_over(caps, *bid.auction.edges).tolist(), strict=True):
        free = record.blocks if record.uncapped is None else record.uncapped
        blocks = free if cap == inf else _within(free, cap, record, bid, usual_floor)
        new = {"blocks": blocks, "uncapped": None if blocks == free else free}
        capped.append(record.model_copy(update=new | {"cap_mw": None if cap == inf else cap}))
    return capped


def cap_note(records: Sequence[PeriodRecord], caps: Sequence[Cap]) -> str:
    if not (cut := [record for record in records if record.uncapped is not None]):
        return ""
    causes = dict.fromkeys(_cause(record, caps).cause for record in cut)
    lowest = min(record.cap_mw or 0 for record in cut)
    return (
        f"{len(cut)} periods, from period {cut[0].number}, are capped at as little as "
        f"{lowest:g} MW by {in_brief(list(causes))}"
    )


def cap_faults(bid: Bid, records: Sequence[PeriodRecord], caps: Sequence[Cap]) -> Iterator[Fault]:
    lowest = lowest_over(caps, *bid.auction.edges).tolist()
    for blocks, record, cap in zip(bid.ladders, records, lowest, strict=True):
        bought = sum(block.quantity_mw for block in blocks if block.side == "buy")
        if bought and (total := round((record.position_mw or 0) + float(bought), 6)) > cap:
            cause = _cause(record, caps).cause
            yield Fault(record.number, f"{total:g} MW is above the {cap:g} MW of {cause}")


def _cause(record: PeriodRecord, caps: Sequence[Cap]) -> Cap:
    start, end = record.start.timestamp(), record.end.timestamp()
    return min((cap for cap in caps if cap.start < end and start < cap.end), key=lambda c: c.mw)


def _within(blocks: Ladder, cap: float, record: PeriodRecord, bid: Bid, floor: Decimal) -> Ladder:
    rules, desk = bid.auction.rules, bid.portfolio
    room = multiple(round(cap - (record.position_mw or 0), 9), rules.lot, ROUND_FLOOR)
    buys, sells = ([block for block in blocks if block.side == side] for side in SIDES)
    buys = _split(buys, max(room, ZERO))[0]

    # What is held beyond the cap is sold, unless a person has set this period's blocks.
    excess = -room if rules.sells and not record.adjusted else ZERO
    if desk.max_sell_mw is not None:
        excess = min(excess, multiple(desk.max_sell_mw, rules.lot, ROUND_FLOOR))
    if excess > 0:
        lowest = max(
            floor if desk.min_sell_price is None else desk.min_sell_price, rules.price_floor
        )
        price = multiple(lowest, rules.tick, ROUND_CEILING)
        rest = _split(sells, excess)[1]
        excess += sum(block.quantity_mw for block in rest if block.price <= price)
        sells = [Block("sell", price, excess), *(block for block in rest if block.price > price)]
    return (*few_and_large(buys, rules, []), *few_and_large(sells, rules, []))


def _split(blocks: Sequence[Block], mw: Decimal) -> tuple[list[Block], list[Block]]:
    """The first so many MW of one side, and the rest."""
    first, rest = [], []
    for block in blocks:
        mw -= (taken := min(block.quantity_mw, mw))
        first += [Block(block.side, block.price, taken)] * (taken > 0)
        rest += [Block(block.side, block.price, block.quantity_mw - taken)] * (
            taken < block.quantity_mw
        )
    return first, rest
