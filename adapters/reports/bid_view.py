"""A bid as its page and its report show it. Times are the market's."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_HALF_EVEN
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from markupsafe import Markup

from stepbid.adapters.formats.decimals import written
from stepbid.adapters.reports.charts import Axis, Step, shade, shaded_column, staircase, steps_of
from stepbid.adapters.reports.weeks_view import WeeksChart, weeks_charts
from stepbid.bidding.bids.blocks import (
    SIDES,
    Bid,
    Ladder,
    cleared_mw,
    greatest_cost,
    most_mwh,
    multiple,
)
from stepbid.bidding.bids.expected import expected_of
from stepbid.bidding.bids.revisions import PeriodRecord, Revision
from stepbid.bidding.market.auctions import Period
from stepbid.bidding.market.calendar import Calendar
from stepbid.solver.arrays import Ints

_NEAR_HOURS = 1.5
_MOST_POINTS = 400


def clock_of(period: Period, zone: ZoneInfo) -> str:
    """Such as 02:00–02:15 CET (second time)."""
    start = period.start.astimezone(zone)
    end = start.replace(tzinfo=None) + (period.end - period.start)
    again = (" (first time)", " (second time)")[start.fold] if is_repeated(start) else ""
    return f"{start:%H:%M}–{end:%H:%M} {start:%Z}{again}"


def is_repeated(local: datetime) -> bool:
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()


class Row(NamedTuple):
    side: str
    price: str
    mw: str
    total_mw: str


class Column(NamedTuple):
    """One period of the day's charts."""

    number: int
    clock: str
    x: float
    width: float
    hour: str
    """The label under it, if any."""
    repeat: int
    """1 or 2 in the hours that autumn repeats."""
    cells: Markup


@dataclass(frozen=True)
class PeriodChart:
    record: PeriodRecord
    clock: str
    rows: list[Row]
    x: Axis
    y: Axis
    points: list[tuple[float, str]]
    """An opacity, and a path of dots."""
    fitted: str
    bid: str
    others: dict[str, str]


class BidView:
    def __init__(self, revision: Revision, bid: Bid) -> None:
        self.revision, self.draft, self.bid = revision, revision.draft, bid
        self.auction, self.rules = bid.auction, bid.auction.rules
        self.most_mwh, self.greatest_cost = most_mwh(bid), greatest_cost(bid)
        self.expected = expected_of(self.draft)
        history = self.draft.history
        self._price, self._load = np.array(history.price), np.array(history.load_mw)
        self._day, self._hour = Calendar(self.rules.zone).clock(np.array(history.start, np.int64))
        middle = float(np.median(self._price)) if history.price else 0
        self.usual_price = multiple(round(middle), self.rules.tick, ROUND_HALF_EVEN)

    def usual_mwh(self, bid: Bid) -> float:
        periods = zip(bid.auction.periods, bid.ladders, strict=True)
        return sum(p.hours * float(cleared_mw(blocks, self.usual_price)) for p, blocks in periods)

    @property
    def weeks(self) -> list[WeeksChart]:
        return list(weeks_charts(self.draft, self.rules.zone, self.rules.currency))

    def rows(self, blocks: Ladder) -> list[Row]:
        rows, rules = [], self.rules
        for side in SIDES:
            own = [block for block in blocks if block.side == side]
            for block, total in zip(own, accumulate(b.quantity_mw for b in own), strict=True):
                amounts = (written(mw, rules.lot) for mw in (block.quantity_mw, total))
                rows.append(Row(side, written(block.price, rules.tick), *amounts))
        return rows

    @cached_property
    def price_axis(self) -> Axis:
        """Most of the history's prices and of the blocks'. One far out would flatten the rest."""
        steps = [price for blocks in self.bid.ladders for price in self._step_prices(blocks)]
        spans = (np.quantile(each, (0.01, 0.99)) for each in (steps, self._price) if len(each))
        return Axis.around([float(end) for span in spans for end in span], 236, 8)

    @cached_property
    def most_mw(self) -> float:
        totals = (
            sum(block.quantity_mw for block in blocks if block.side == side)
            for blocks in self.bid.ladders
            for side in SIDES
        )
        return float(max(totals))

    @property
    def legend(self) -> list[tuple[str, float]]:
        sides = {block.side for blocks in self.bid.ladders for block in blocks}
        shares = [-1, -0.5] * ("sell" in sides) + [0] + [0.5, 1] * ("buy" in sides)
        return [(shade(share, 1), share * self.most_mw) for share in shares]

    @cached_property
    def columns(self) -> list[Column]:
        periods, y, zone = self.auction.periods, self.price_axis, self.rules.zone
        width, columns = 900 / len(periods), []
        for n, (period, blocks) in enumerate(zip(periods, self.bid.ladders, strict=True)):
            start = period.start.astimezone(zone)
            repeat = 1 + start.fold if is_repeated(start) else 0
            hour = "" if start.minute else f"{start:%H}{' ab'[repeat]}".strip()
            x = round(52 + n * width, 2)
            cells = shaded_column(steps_of(blocks, y), x, width, y, self.most_mw)
            columns.append(
                Column(period.number, clock_of(period, zone), x, width, hour, repeat, cells)
            )
        return columns

    def profiles(self, others: dict[str, Bid]) -> tuple[Axis, dict[str, str]]:
        """Each bid's MW through the day, at the usual price."""
        mw = {
            name: [float(cleared_mw(blocks, self.usual_price)) for blocks in bid.ladders]
            for name, bid in (others | {"bid": self.bid}).items()
        }
        y = Axis.around([0, *(each for day in mw.values() for each in day)], 126, 8)
        x = Axis(0, len(self.bid.ladders), 52, 952)
        days = {
            name: [Step(n, n + 1, each) for n, each in enumerate(day)] for name, day in mw.items()
        }
        return y, {name: staircase(steps, x, y) for name, steps in days.items()}

    def period(self, number: int, others: dict[str, Bid] | None = None) -> PeriodChart:
        index = number - self.auction.periods[0].number
        period, record = self.auction.periods[index], self.draft.periods[index]
        blocks, held = self.bid.ladders[index], record.position_mw or 0
        near = self._like(period)
        shown = self.price_axis.low, self.price_axis.high, *self._step_prices(blocks)
        x = Axis.around(shown, 52, 548)
        near = near[(self._price[near] >= x.low) & (self._price[near] <= x.high)]

        edges = [x.low, *(b for b in record.breakpoints if x.low < b < x.high), x.high]
        fitted = [Step(a, b, float(record.curve(a))) for a, b in pairwise(edges)]
        steps = list(steps_of(blocks, x))
        rest = {name: list(steps_of(bid.ladders[index], x)) for name, bid in (others or {}).items()}
        totals = [step.mw + held for each in (steps, *rest.values()) for step in each]
        y = Axis.around([0, held, *totals, *record.levels, *self._load[near].tolist()], 286, 8)
        return PeriodChart(
            record=record,
            clock=clock_of(period, self.rules.zone),
            rows=self.rows(blocks),
            x=x,
            y=y,
            points=list(self._dots(near, x, y)),
            fitted=staircase(fitted, x, y),
            bid=staircase(steps, x, y, held),
            others={name: staircase(each, x, y, held) for name, each in rest.items()},
        )

    def _like(self, period: Period) -> Ints:
        start = period.start.astimezone(self.rules.zone)
        apart = (self._hour - start.hour - start.minute / 60 + 12) % 24 - 12
        near = np.flatnonzero(
            (np.abs(apart) <= _NEAR_HOURS) | (self.bid.portfolio.model == "pooled")
        )
        return near[:: max(-(-len(near) // _MOST_POINTS), 1)]

    def _dots(self, rows: Ints, x: Axis, y: Axis) -> Iterator[tuple[float, str]]:
        age_days = self._day.max(initial=0) - self._day[rows]
        for opacity, young, old in (0.2, 21, np.inf), (0.4, 7, 21), (0.8, 0, 7):
            own = rows[(age_days >= young) & (age_days < old)]
            pairs = zip(x.places(self._price[own]), y.places(self._load[own]), strict=True)
            yield opacity, "".join(f"M{across},{down}h0" for across, down in pairs)

    def _step_prices(self, blocks: Ladder) -> list[float]:
        """Less those that mean "at any price", which lie far beyond any in the history."""
        low, high = self._price.min(initial=0), self._price.max(initial=0)
        reach, prices = high - low or 100, (float(block.price) for block in blocks)
        return [price for price in prices if low - reach <= price <= high + reach]
