"""An operator's change to the blocks of some periods."""

import re
from dataclasses import dataclass
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from itertools import accumulate, pairwise
from typing import Self

from stepbid.bidding.bids.blocks import SIDES, ZERO, Block, Ladder, few_and_large, ladder, multiple
from stepbid.bidding.errors import InvalidRequestError
from stepbid.bidding.market.auctions import Auction
from stepbid.config.markets import Rules

_NUMBER = r"-?\d{1,9}(?:\.\d{1,9})?"
_BLOCK = re.compile(rf"(buy|sell) +({_NUMBER}) *(?:mw)? *(?:at|@) *({_NUMBER})", re.ASCII)
_MOST_SCALE = 100


@dataclass(frozen=True)
class Adjustment:
    periods: str = ""
    """Such as `1-8, 20`. Empty for all."""
    scale: Decimal | None = None
    cap_mw: Decimal | None = None
    blocks: Ladder | None = None

    @classmethod
    def parse(cls, periods: str = "", scale: str = "", cap_mw: str = "", blocks: str = "") -> Self:
        """From what a person typed."""
        if sum(bool(text.strip()) for text in (scale, cap_mw, blocks)) != 1:
            raise InvalidRequestError("give exactly one of a scale, a cap and blocks")
        factor = _amount("the scale", scale)
        if factor is not None and factor > _MOST_SCALE:
            raise InvalidRequestError(f"the scale is a factor up to {_MOST_SCALE}, such as 0.8")
        typed = _blocks(blocks) if blocks.strip() else None
        return cls(" ".join(periods.split()), factor, _amount("the cap", cap_mw), typed)

    def numbers(self, auction: Auction) -> set[int]:
        first, last = auction.periods[0].number, auction.periods[-1].number
        if self.periods.lower() in ("", "all"):
            return set(range(first, last + 1))
        chosen: set[int] = set()
        for part in self.periods.split(","):
            span = re.fullmatch(r" ?([0-9]{1,3})(?: ?[-–] ?([0-9]{1,3}))? ?", part)
            if not span or not first <= int(span[1]) <= int(span[2] or span[1]) <= last:
                raise InvalidRequestError(
                    f"periods are numbers from {first} to {last}, written like "
                    f"{first}-{first + 3}, {last}; not {part.strip()[:40]!r}"
                )
            chosen.update(range(int(span[1]), int(span[2] or span[1]) + 1))
        return chosen

    def apply(self, blocks: Ladder, rules: Rules, changes: list[str]) -> Ladder:
        """Typed blocks are taken as they are, for the checks to pass or refuse."""
        if self.blocks is not None:
            return self.blocks
        result = []
        for side in SIDES:
            own = [block for block in blocks if block.side == side]
            # Totals are rounded before differences are taken, so that errors cannot add up.
            totals = (self._total(mw, rules.lot) for mw in accumulate(b.quantity_mw for b in own))
            steps = zip(own, pairwise((ZERO, *totals)), strict=True)
            left = [Block(side, b.price, high - low) for b, (low, high) in steps if high > low]
            result += few_and_large(left, rules, changes)
        return ladder(result)

    def _total(self, mw: Decimal, lot: Decimal) -> Decimal:
        if self.cap_mw is not None:
            return min(mw, multiple(self.cap_mw, lot, ROUND_FLOOR))
        assert self.scale is not None
        return multiple(mw * self.scale, lot, ROUND_HALF_EVEN)

    def __str__(self) -> str:
        what = f"scaled by {self.scale}" if self.cap_mw is None else f"capped at {self.cap_mw} MW"
        if self.blocks is not None:
            what = f"set to {'; '.join(map(str, self.blocks)) or 'no blocks'}"
        return f"periods {self.periods or 'all'} {what}"


def _amount(name: str, text: str) -> Decimal | None:
    if not (text := text.strip()):
        return None
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9})?|\.[0-9]{1,9}", text):
        raise InvalidRequestError(f"{name} must be a number from 0, like 0.8; not {text[:40]!r}")
    return Decimal(text)


def _blocks(text: str) -> Ladder:
    lines = [line.strip() for line in re.split(r"[;\n]", text.lower().replace("−", "-"))]
    if lines == ["none"]:
        return ()
    blocks = []
    for line in filter(None, lines):
        if not (found := _BLOCK.fullmatch(line)):
            raise InvalidRequestError(f'write a block like "buy 12.5 at 80"; not {line[:40]!r}')
        side = SIDES[found[1] == "sell"]
        blocks.append(Block(side, Decimal(found[3]) + 0, Decimal(found[2])))
    if not blocks:
        raise InvalidRequestError('to bid nothing, write "none"')
    return ladder(blocks)
