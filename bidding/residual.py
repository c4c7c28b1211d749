"""An intraday trade comes on top of what is held, so its bid is the curve less the position."""

from decimal import ROUND_HALF_EVEN
from typing import NamedTuple

import numpy as np

from stepbid.bidding.auctions import Auction
from stepbid.bidding.blocks import Ladder, multiple, to_blocks
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve
from stepbid.solver.arrays import Floats


class Position(NamedTuple):
    mw: Floats | None
    """By period. None if it is unknown."""
    day_ahead_prices: Floats
    """By period, and NaN where there is none yet."""
    doubts: dict[str, str]


def residual_blocks(
    curve: StepCurve, position: Position, index: int, auction: Auction, portfolio: Portfolio
) -> tuple[Ladder, list[str]]:
    if position.mw is None or "price" in position.doubts:
        return (), []
    rules, day_ahead = auction.rules, auction.earlier[0].rules
    if portfolio.follows == "day-ahead":
        level = float(curve(position.day_ahead_prices[index]))
        curve = StepCurve(np.empty(0), np.array([level]))
    held = float(multiple(float(position.mw[index]), rules.lot, ROUND_HALF_EVEN))
    residual = StepCurve(curve.breakpoints, curve.levels - held)

    # Intraday prices may go far beyond what a desk ever meant by "at any price".
    highest, lowest = portfolio.max_buy_price, portfolio.min_sell_price
    limits = {
        "max_buy_price": day_ahead.price_cap if highest is None else highest,
        "min_sell_price": day_ahead.price_floor if lowest is None else lowest,
    }
    blocks, changes = to_blocks(residual, rules, portfolio.model_copy(update=limits))
    by_default = (f"moved to {price:f}" for price in (day_ahead.price_cap, day_ahead.price_floor))
    unremarkable = tuple(by_default)
    return blocks, [change for change in changes if not change.endswith(unremarkable)]
