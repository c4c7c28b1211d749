"""Blocks as the points of a curve, for an exchange that draws straight lines between them.

A point is the total at its price, and buying is positive. A step is two points one tick apart.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, pairwise
from typing import Any

from stepbid.adapters.formats.parsing import is_number
from stepbid.bidding.bids.blocks import Ladder, cleared_mw
from stepbid.config.markets import Rules

Points = list[tuple[Decimal, Decimal]]
"""Prices, each with its MW."""


def points_of(blocks: Ladder, rules: Rules) -> Points:
    prices = {rules.price_floor, rules.price_cap}
    for block in blocks:
        beyond = block.price + (rules.tick if block.side == "buy" else -rules.tick)
        prices |= {block.price, min(max(beyond, rules.price_floor), rules.price_cap)}
    return [(price, cleared_mw(blocks, price)) for price in sorted(prices)]


def points_in(listed: Any, quantity: str, unit_mw: Decimal = Decimal(1)) -> Points:
    """Of JSON objects that each have a number as price and as `quantity`. Otherwise none."""
    try:
        points = [(point["price"], point[quantity]) for point in listed]
    except (TypeError, KeyError):
        return []
    if not all(map(is_number, chain.from_iterable(points))):
        return []
    return [(price, units * unit_mw) for price, units in points]


def faults_in(points: Points, rules: Rules) -> Iterator[str]:
    floor, cap, tick, lot = rules.price_floor, rules.price_cap, rules.tick, rules.lot
    if (points[0][0], points[-1][0]) != (floor, cap):
        yield f"it must run from the floor to the cap, {floor} to {cap}"
    for price, volume in points:
        if not floor <= price <= cap:
            yield f"the price {price} is beyond the floor or the cap"
        elif price % tick:
            yield f"the price {price} is off the tick of {tick}"
        if volume % lot:
            yield f"{volume} MW at {price} is not in lots of {lot} MW"
    for (price, volume), (next_price, next_volume) in pairwise(points):
        if next_price <= price:
            yield f"prices must rise, but {next_price} follows {price}"
        elif next_volume > volume:
            yield f"volume must not rise with the price, as it does from {price} to {next_price}"
        elif next_volume < volume and next_price - price != tick:
            yield f"a slope from {price} to {next_price} is no step"
