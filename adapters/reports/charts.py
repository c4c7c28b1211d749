"""Where things go in a bid's charts. The templates draw them as SVG."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from math import ceil, floor, log10
from typing import NamedTuple, Self

import numpy as np
from markupsafe import Markup

from stepbid.bidding.bids.blocks import Ladder, cleared_mw
from stepbid.solver.arrays import Floats, Ints

_BUY = ((232, 241, 250), (107, 164, 214), (11, 52, 110))
_SELL = ((253, 238, 222), (240, 150, 70), (140, 52, 4))


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Iterable[float], start: float, end: float) -> Self:
        """From a round number below them to one above. A 0 stays at its end."""
        values = list(values)
        low, high = min(values, default=0), max(values, default=0)
        margin = 0.04 * (high - low) or 0.1 * abs(high) or 1
        low, high = low - margin * (low != 0), high + margin * (high != 0 or low == 0)
        step = _round_step(high - low) / 2
        return cls(floor(low / step) * step, ceil(high / step) * step, start, end)

    def __call__(self, value: float | Decimal) -> float:
        share = (min(max(float(value), self.low), self.high) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def places(self, values: Floats | Ints) -> list[float]:
        """As a call does, for many values at once."""
        places = np.interp(values, (self.low, self.high), (self.start, self.end))
        return list(places.round(1).tolist())

    def ticks(self) -> list[tuple[float, str]]:
        step = _round_step(self.high - self.low)
        counts = range(ceil(self.low / step - 1e-9), floor(self.high / step + 1e-9) + 1)
        return [(self(n * step), f"{n * step:z,.10g}".replace("-", "−")) for n in counts]


class Step(NamedTuple):
    low: float
    high: float
    mw: float


def steps_of(blocks: Ladder, prices: Axis) -> Iterator[Step]:
    """What clears, across the axis."""
    inner = {at for block in blocks if prices.low < (at := float(block.price)) < prices.high}
    for low, high in pairwise(sorted({prices.low, *inner, prices.high})):
        yield Step(low, high, float(cleared_mw(blocks, Decimal(str((low + high) / 2)))))


def staircase(steps: Iterable[Step], x: Axis, y: Axis, shift_mw: float = 0) -> str:
    """An SVG path."""
    corners = (f"{x(s.low)},{y(s.mw + shift_mw)}H{x(s.high)}" for s in steps)
    return "M" + "L".join(corners)


def shaded_column(steps: Iterable[Step], x: float, width: float, y: Axis, most_mw: float) -> Markup:
    """SVG rectangles. A day has a thousand, which a template would be slow to escape."""
    cells, overlapping = [], round(width + 0.3, 2)
    for step in steps:
        height, colour = round(y(step.low) - (top := y(step.high)), 1), shade(step.mw, most_mw)
        cells.append(
            f'<rect x="{x}" y="{top}" width="{overlapping}" height="{height}" fill="{colour}"/>'
        )
    return Markup("".join(cells))


def shade(mw: float, most_mw: float) -> str:
    """Blue buys and orange sells, darker for more."""
    if not mw:
        return "#fff"
    stops, place = _BUY if mw > 0 else _SELL, 2 * min(abs(mw) / most_mw, 0.9999)
    pairs = zip(stops[int(place)], stops[int(place) + 1], strict=True)
    return "#" + bytes(int(low + (high - low) * (place % 1)) for low, high in pairs).hex()


def _round_step(span: float) -> float:
    power = 10.0 ** floor(log10(span / 6))
    return next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 7)
