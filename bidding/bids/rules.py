"""What must be true of a bid: the market's rules, and the desk's hard limits."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from stepbid.bidding.bids.blocks import SIDES, Bid, Ladder
from stepbid.bidding.bids.revisions import PeriodRecord
from stepbid.bidding.errors import BrokenRuleError, SettingsError
from stepbid.bidding.market.auctions import Auction
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio


def require_biddable(portfolio: Portfolio, auction: Auction) -> None:
    """Refuse settings that this auction's rules cannot carry, before any work is done."""
    rules, market = auction.rules, auction.market
    # Intraday, steps beyond the limit are merged, since one setting serves every auction.
    most_steps = math.inf if auction.is_intraday else rules.max_blocks
    if portfolio.max_steps != "auto" and portfolio.max_steps > most_steps:
        raise SettingsError(
            f"max_steps is {portfolio.max_steps}, but {market} allows {rules.max_blocks} a period"
        )
    if portfolio.max_load_mw is not None:
        least_mw = math.ceil(Decimal(str(portfolio.min_load_mw)) / rules.lot) * rules.lot
        if least_mw > Decimal(str(portfolio.max_load_mw)):
            raise SettingsError(f"min_load_mw to max_load_mw holds no multiple of lot {rules.lot}")
    if portfolio.min_load_mw < 0 and not rules.sells:
        raise SettingsError(f"min_load_mw is below 0, but a bid on {market} cannot sell")
    if portfolio.max_buy_price is not None and portfolio.max_buy_price < rules.price_floor:
        raise SettingsError(f"max_buy_price is below the floor of {market}, {rules.price_floor}")
    if portfolio.min_sell_price is not None and portfolio.min_sell_price > rules.price_cap:
        raise SettingsError(f"min_sell_price is above the cap of {market}, {rules.price_cap}")


class Fault(NamedTuple):
    period: int | None
    rule: str

    def __str__(self) -> str:
        return self.rule if self.period is None else f"period {self.period}: {self.rule}"


def require_valid(bid: Bid) -> None:
    refuse(list(faults_of(bid)))


def refuse(faults: list[Fault]) -> None:
    if faults:
        raise BrokenRuleError(first_few(faults))


def first_few(faults: list[Fault]) -> str:
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    return "; ".join(map(str, faults[:3])) + more


def faults_of(bid: Bid) -> Iterator[Fault]:
    for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True):
        for rule in (*_market_rules(blocks, bid.auction.rules), *_desk_limits(blocks, bid)):
            yield Fault(period.number, rule)


def _market_rules(blocks: Ladder, rules: Rules) -> Iterator[str]:
    for block in blocks:
        if not rules.price_floor <= block.price <= rules.price_cap:
            yield f"{block} is outside the prices {rules.price_floor} to {rules.price_cap}"
        elif block.price % rules.tick:
            yield f"{block} is off the tick of {rules.tick}"
        if block.quantity_mw < (least := max(rules.min_block_mw, rules.lot)):
            yield f"{block} is under the minimum of {least} MW"
        elif block.quantity_mw % rules.lot:
            yield f"{block} is not in lots of {rules.lot} MW"
    buys, sells = ([block.price for block in blocks if block.side == side] for side in SIDES)
    for side, prices in zip(SIDES, (buys, sells), strict=True):
        if len(prices) > rules.max_blocks:
            yield f"{len(prices)} {side} blocks, where {rules.max_blocks} are allowed"
        if len(set(prices)) < len(prices):
            yield f"two {side} blocks share a price"
    if sells and not rules.sells:
        yield "this market's bids cannot sell"
    if buys and sells and max(buys) >= min(sells):
        yield f"it would both buy and sell at {min(sells)}"


def limit_faults(bid: Bid, records: Sequence[PeriodRecord]) -> Iterator[Fault]:
    """The limits on MW and price that the desk has set, on the position plus the order."""
    for blocks, record in zip(bid.ladders, records, strict=True):
        for rule in _desk_limits(blocks, bid, record):
            yield Fault(record.number, rule)


def _desk_limits(blocks: Ladder, bid: Bid, record: PeriodRecord | None = None) -> Iterator[str]:
    desk, rules = bid.portfolio, bid.auction.rules
    buys, sells = ([block for block in blocks if block.side == side] for side in SIDES)
    bought, sold = (sum(block.quantity_mw for block in side) for side in (buys, sells))
    if record and (held_mw := record.position_mw) is not None:
        # Where our own trades say more than the position, they count: it may be booked in part.
        most = max(held_mw, held_mw if record.own_mw is None else record.own_mw) + float(bought)
        least, slack = held_mw - float(sold), float(rules.lot)
        if bought and desk.max_load_mw is not None and most > desk.max_load_mw + slack:
            yield f"a position of {most:g} MW is above max_load_mw"
        must_run = min(desk.min_load_mw, math.inf if record.cap_mw is None else record.cap_mw)
        if sold and least < must_run - slack:
            yield f"a position of {least:g} MW is below min_load_mw"
        if sold and desk.max_sell_mw is not None and least < -desk.max_sell_mw - slack:
            yield f"a position of {least:g} MW is beyond max_sell_mw"
    elif not bid.auction.is_intraday:
        if desk.max_load_mw is not None and bought > Decimal(str(desk.max_load_mw)):
            yield f"{bought} MW is above max_load_mw"
        if desk.min_load_mw < 0 and sold > Decimal(str(-desk.min_load_mw)) + rules.lot:
            yield f"selling {sold} MW is beyond min_load_mw"
    if desk.max_sell_mw is not None and sold > Decimal(str(desk.max_sell_mw)):
        yield f"selling {sold} MW is above max_sell_mw"
    if desk.max_buy_price is not None:
        yield from (f"{b} is above max_buy_price" for b in buys if b.price > desk.max_buy_price)
    if desk.min_sell_price is not None:
        yield from (f"{b} is below min_sell_price" for b in sells if b.price < desk.min_sell_price)
