"""Make a period's blocks from its curve, less the position that is already held."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any

import numpy as np

from stepbid.bidding.bids.blocks import Ladder, Side, multiple, to_blocks
from stepbid.bidding.bids.revisions import Held
from stepbid.bidding.market.auctions import Auction
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve
from stepbid.solver.arrays import Floats


@dataclass(frozen=True)
class Position:
    """What a bid is made on. The arrays are by period, and are recorded with it."""

    mw: Floats | None = None
    """None if nothing is to be left out of the bid, or if a hold says that it is unknown."""
    own_mw: Floats | None = None
    other_mw: Floats | None = None
    day_ahead_prices: Floats | None = None
    """NaN where there is none yet."""
    before: Held = field(default_factory=Held)
    holds: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    left_alone: dict[int, str] = field(default_factory=dict)
    """The periods, by index, that a person has decided on, and who did what."""

    @property
    def is_unknown(self) -> bool:
        return bool(self.holds.keys() & {"position", "unlisted", "unreached", "denied", "price"})


def period_fields(
    curve: StepCurve, position: Position, index: int, auction: Auction, portfolio: Portfolio
) -> dict[str, Any]:
    """Those of a `PeriodRecord` that follow from its curve and the position."""

    def at(values: Floats | None) -> float | None:
        return None if values is None or math.isnan(values[index]) else float(values[index])

    held_mw, price = at(position.mw), at(position.day_ahead_prices)
    blocks: Ladder = ()
    changes = []
    if decision := position.left_alone.get(index):
        changes = [f"left alone, as {decision}"]
    elif not position.is_unknown:
        blocks, changes = blocks_for(curve, held_mw or 0, price, auction, portfolio)
    return {
        "blocks": blocks,
        "uncapped": None,
        "changes": changes,
        "position_mw": held_mw,
        "own_mw": at(position.own_mw),
        "other_mw": at(position.other_mw),
        "day_ahead_price": price,
    }


def to_trade(
    curve: StepCurve, held_mw: float, price: float | None, auction: Auction, portfolio: Portfolio
) -> StepCurve:
    """The MW to buy at each price, or below zero to sell. `price` is the day-ahead one."""
    if auction.is_intraday and portfolio.follows == "day-ahead":
        assert price is not None
        curve = StepCurve(np.empty(0), np.array([float(curve(price))]))
    levels = curve.levels - held_mw
    if auction.is_intraday:
        levels[np.abs(levels).round(9) < portfolio.min_trade_mw] = 0
    return StepCurve(curve.breakpoints, levels)


def blocks_for(
    curve: StepCurve, held_mw: float, price: float | None, auction: Auction, portfolio: Portfolio
) -> tuple[Ladder, list[str]]:
    """That trade on the market's grid, and what the rules changed."""
    rules, usual = auction.rules, dict[Side, Decimal]()
    if auction.is_intraday:
        # Intraday prices may go far beyond what a desk ever meant by "at any price".
        day_ahead = auction.earlier[0].rules
        usual = {"buy": day_ahead.price_cap, "sell": day_ahead.price_floor}
    in_lots = float(multiple(held_mw, rules.lot, ROUND_HALF_EVEN))
    trade = to_trade(curve, in_lots, price, auction, portfolio)
    levels = trade.levels
    if held_mw < 0 and portfolio.max_sell_mw is not None:  # what is sold already counts
        left = multiple(max(portfolio.max_sell_mw + held_mw, 0), rules.lot, ROUND_FLOOR)
        levels = levels.clip(-float(left))
    residual = StepCurve(trade.breakpoints, levels if rules.sells else levels.clip(0))
    return to_blocks(residual, rules, portfolio, usual)
