"""An intraday trade comes on top of what is held, so its bid is the curve less the position."""

from decimal import ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

import numpy as np

from stepbid.bidding.bids.blocks import Ladder, Side, multiple, to_blocks
from stepbid.bidding.market.auctions import Auction
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve
from stepbid.solver.arrays import Floats


class Position(NamedTuple):
    mw: Floats | None
    """By period. None if it is unknown."""
    day_ahead_prices: Floats
    """By period, and NaN where there is none yet."""
    holds: dict[str, str]


def residual_blocks(
    curve: StepCurve, position: Position, index: int, auction: Auction, portfolio: Portfolio
) -> tuple[Ladder, list[str]]:
    if position.mw is None or "price" in position.holds:
        return (), []
    rules, day_ahead = auction.rules, auction.earlier[0].rules
    if portfolio.follows == "day-ahead":
        level = float(curve(position.day_ahead_prices[index]))
        curve = StepCurve(np.empty(0), np.array([level]))
    held = float(multiple(float(position.mw[index]), rules.lot, ROUND_HALF_EVEN))
    residual = StepCurve(curve.breakpoints, curve.levels - held)

    # Intraday prices may go far beyond what a desk ever meant by "at any price".
    usual: dict[Side, Decimal] = {"buy": day_ahead.price_cap, "sell": day_ahead.price_floor}
    return to_blocks(residual, rules, portfolio, usual)
