"""From a fitted curve to blocks on the market's grid. From here on, nothing is a float."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from itertools import pairwise
from typing import Literal

from stepbid.bidding.market.auctions import Auction
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve

Side = Literal["buy", "sell"]
SIDES: tuple[Side, ...] = ("buy", "sell")
ZERO = Decimal(0)


@dataclass(frozen=True)
class Block:
    """An increment. A buy clears at or below its price, a sell at or above."""

    side: Side
    price: Decimal
    quantity_mw: Decimal

    def __str__(self) -> str:
        return f"{self.side} {self.quantity_mw:f} MW at {self.price:f}"


Ladder = tuple[Block, ...]
"""One period's blocks: the buys from the highest price down, then the sells from the lowest up."""


@dataclass(frozen=True)
class Bid:
    portfolio: Portfolio
    auction: Auction
    ladders: tuple[Ladder, ...]
    """One for each of the auction's periods."""

    def placeholders(self, *, listed: bool) -> dict[str, str]:
        """The settings that it was made without. An exchange lists its own floor and cap."""
        given = ("price_floor", "price_cap") if listed else ()
        return {
            key: what
            for key, what in self.auction.rules.placeholders.items()
            if key not in given and getattr(self.portfolio, key, None) is None
        }


def ladder(blocks: Iterable[Block]) -> Ladder:
    return tuple(sorted(blocks, key=lambda b: (b.side, -b.price if b.side == "buy" else b.price)))


def cleared_mw(blocks: Ladder, price: Decimal) -> Decimal:
    """What is bought at this auction price, less what is sold."""
    mw = ZERO
    for block in blocks:
        if block.side == "buy" and price <= block.price:
            mw += block.quantity_mw
        elif block.side == "sell" and price >= block.price:
            mw -= block.quantity_mw
    return mw


def most_mwh(bid: Bid) -> float:
    """What the bid buys if every price is at the floor."""
    return sum(
        period.hours * float(sum(block.quantity_mw for block in blocks if block.side == "buy"))
        for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True)
    )


def greatest_cost(bid: Bid) -> float:
    """If each period cleared at the price that is worst for it. Selling below 0 costs too."""
    return sum(
        period.hours * float(max([ZERO, *(b.price * cleared_mw(blocks, b.price) for b in blocks)]))
        for period, blocks in zip(bid.auction.periods, bid.ladders, strict=True)
    )


def to_blocks(
    curve: StepCurve, rules: Rules, portfolio: Portfolio, usual: Mapping[Side, Decimal] = {}
) -> tuple[Ladder, list[str]]:
    """The blocks of the final curve, and each way in which that differs from the fitted one.

    `usual` has the price limits of a desk that has set none, if they are not the auction's.
    """
    changes: list[str] = []
    if (most := portfolio.max_sell_mw) is not None and curve.levels[-1] < -most:
        changes.append(f"desk's limit: it sells at most {most:g} MW")
        in_lots = float(multiple(most, rules.lot, ROUND_FLOOR))
        curve = StepCurve(curve.breakpoints, curve.levels.clip(-in_lots))
    blocks = _within_desk_prices(_on_grid(curve, rules), rules, portfolio, usual, changes)
    sides = ([block for block in blocks if block.side == side] for side in SIDES)
    return ladder(b for side in sides for b in few_and_large(side, rules, changes)), changes


def blocks_of_steps(steps: list[tuple[Decimal, Decimal]], rules: Rules) -> Ladder:
    """`steps` are (first price, total MW), from the floor up. Negative totals sell."""
    blocks = [Block("sell", rules.price_floor, -steps[0][1])] if steps[0][1] < 0 else []
    blocks += [Block("buy", rules.price_cap, steps[-1][1])] if steps[-1][1] > 0 else []
    for (_, before), (price, after) in pairwise(steps):
        if before > after and before > 0:
            blocks.append(Block("buy", price - rules.tick, before - max(after, ZERO)))
        if before > after and after < 0:
            blocks.append(Block("sell", price, min(before, ZERO) - after))
    return ladder(blocks)


def _on_grid(curve: StepCurve, rules: Rules) -> Ladder:
    # Totals are rounded before differences are taken, so that errors cannot add up.
    totals = [multiple(level, rules.lot, ROUND_HALF_EVEN) for level in curve.levels.tolist()]
    steps = {rules.price_floor: totals[0]}
    for breakpoint, total in zip(curve.breakpoints.tolist(), totals[1:], strict=True):
        if (price := multiple(breakpoint, rules.tick, ROUND_CEILING)) <= rules.price_cap:
            steps[max(price, rules.price_floor)] = total
    return blocks_of_steps(list(steps.items()), rules)


def _within_desk_prices(
    blocks: Ladder,
    rules: Rules,
    portfolio: Portfolio,
    usual: Mapping[Side, Decimal],
    changes: list[str],
) -> Ladder:
    own = {"buy": portfolio.max_buy_price, "sell": portfolio.min_sell_price}
    if not usual and own == dict.fromkeys(SIDES):
        return blocks
    quantities: dict[tuple[Side, Decimal], Decimal] = defaultdict(Decimal)
    for block in blocks:
        price, limit = block.price, own[block.side]
        if (bound := usual.get(block.side) if limit is None else limit) is not None:
            nearer, rounding = (min, ROUND_FLOOR) if block.side == "buy" else (max, ROUND_CEILING)
            price = nearer(price, multiple(bound, rules.tick, rounding))
        if price != block.price and limit is not None:
            changes.append(f"desk's price limit: {block} moved to {price:f}")
        quantities[block.side, price] += block.quantity_mw
    return ladder(Block(side, price, mw) for (side, price), mw in quantities.items())


def few_and_large(blocks: list[Block], rules: Rules, changes: list[str]) -> list[Block]:
    """Merge blocks into a neighbour, each time moving the least quantity over the least price."""
    while True:
        small = [i for i, block in enumerate(blocks) if block.quantity_mw < rules.min_block_mw]
        if not small and len(blocks) <= rules.max_blocks:
            return blocks
        rule = "market's minimum" if small else "market's limit on blocks"
        if len(blocks) == 1:
            changes.append(f"{rule}: {blocks[0]} dropped")
            return []
        _, moved, into = min(
            (blocks[i].quantity_mw * abs(blocks[i].price - blocks[j].price), i, j)
            for i in small or range(len(blocks))
            for j in (i - 1, i + 1)
            if 0 <= j < len(blocks)
        )
        block, neighbour = blocks[moved], blocks[into]
        changes.append(f"{rule}: {block} moved to {neighbour.price:f}")
        blocks[into] = Block(block.side, neighbour.price, neighbour.quantity_mw + block.quantity_mw)
        del blocks[moved]


def multiple(value: float | Decimal, unit: Decimal, rounding: str) -> Decimal:
    # By way of its shortest text, the float 0.3 is three lots of 0.1 and not a little less.
    return int((Decimal(str(value)) / unit).to_integral_value(rounding)) * unit
