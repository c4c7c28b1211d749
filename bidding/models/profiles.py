"""History as a table of local days by time of day, and what was known at each day's gate."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.market.auctions import DAY, Auction, local_day, midnight
from stepbid.bidding.market.calendar import Calendar, day_number
from stepbid.bidding.models.tables import before, bridged, filled, weekly_mean
from stepbid.solver.arrays import Floats, Ints

_GATES_APART_HOURS = 2  # past gates are rounded down to this, so a late row seldom retrains
_LOOK_BACK_DAYS = 28  # before the newest load, that any table or its context is made from


class Gate(NamedTuple):
    """What is known when a bid is made. A model suits only the gate that it was trained for."""

    slots: int
    first_slot: int
    """Of those that the auction trades."""
    load_lag: int
    """The newest whole day of load is this many days before delivery."""
    fresh_slots: int
    """How much is known of the day after that."""
    price_lag: int
    is_intraday: bool
    knows_the_day: bool
    """Whether the delivery day's own day-ahead prices are out."""
    has_intraday_prices: bool
    features: tuple[str, ...]
    """Those that have the delivery day's values."""

    @property
    def slots_an_hour(self) -> int:
        return max(self.slots // 24, 1)

    def knowing(self, slots: int) -> Self:
        """With so many slots of load after the newest whole day."""
        return self._replace(fresh_slots=slots - slots % (_GATES_APART_HOURS * self.slots_an_hour))


@dataclass(frozen=True, eq=False)
class Profiles:
    """Each table has a row for every day, and a column for every period's slot.

    `price`, `day_ahead` and `load` are what happened. Every other table holds for a day only what
    was known at that day's gate, so that a past day can be forecast exactly as tomorrow is.
    """

    gate: Gate
    days: Ints
    day_off: NDArray[np.bool_]
    fresh_slots: Ints
    """By day. Only the delivery day's may differ from the gate's."""
    day_ahead: Floats
    price: Floats
    """The one that the load saw."""
    metered: Floats
    load: Floats
    """Of whole days only."""
    features: dict[str, Floats]
    _parts: dict[tuple[int, int], Self] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, known: Inputs, auction: Auction, calendar: Calendar) -> Self:
        """Up to the day of delivery."""
        zone, first = calendar.zone, min(local_day(known.since, calendar.zone), auction.day)
        ends = (int(midnight(day, zone).timestamp()) for day in (first, auction.day + DAY))
        grid = _grid(zone, *ends, auction.rules.period_minutes)
        day_ahead, intraday = grid.table(known.prices), grid.table(known.intraday_prices)
        features = {name: grid.table(series) for name, series in known.features.items()}
        metered = grid.table(known.history.load)

        first_slot = int(grid.cells[-len(auction.periods)] % grid.shape[1])
        load_lag = max(1, (auction.day - local_day(known.metered_until, zone)).days + 1)
        there = np.flatnonzero(np.isfinite(before(metered, load_lag - 1)[-1]))
        fresh = int(there[-1]) + 1 if len(there) else 0
        if load_lag == 1:  # the delivery day itself
            fresh = min(fresh, first_slot)
        gate = Gate(
            slots=grid.shape[1],
            first_slot=first_slot,
            load_lag=load_lag,
            fresh_slots=0,
            price_lag=max(1, (auction.day - local_day(known.at, zone)).days),
            is_intraday=auction.is_intraday,
            knows_the_day=auction.is_intraday and _has_the_last_day(day_ahead),
            has_intraday_prices=bool(len(known.intraday_prices)),
            features=tuple(name for name, table in features.items() if _has_the_last_day(table)),
        ).knowing(fresh)

        days, load = np.arange(day_number(first), day_number(auction.day) + 1), metered.copy()
        load[-load_lag:] = np.nan
        return cls(
            gate=gate,
            days=days,
            day_off=calendar.is_day_off(days),
            fresh_slots=np.append(np.full(len(days) - 1, gate.fresh_slots), fresh),
            day_ahead=day_ahead,
            price=np.where(np.isnan(intraday), day_ahead, intraday),
            metered=metered,
            load=load,
            features=features,
        )

    def at(self, gate: Gate) -> Self:
        """The past days as they stood at another gate."""
        return replace(self, gate=gate, fresh_slots=np.full(len(self.days), gate.fresh_slots))

    def around(self, rows: slice) -> tuple[Self, slice]:
        """Only these days and those that they are made from, and their place among those."""
        own = self._reach(rows)
        if (span := (own.start, own.stop)) not in self._parts:
            names = "days", "day_off", "fresh_slots", "day_ahead", "price", "metered", "load"
            tables = {name: getattr(self, name)[own] for name in names}
            features = {name: table[own] for name, table in self.features.items()}
            self._parts[span] = replace(self, **tables, features=features)
        return self._parts[span], slice(rows.start - own.start, None)

    def checksum(self, rows: slice) -> bytes:
        """Of all that `around` gives for whole days, to tell whether any has been corrected."""
        return self._checksums[self._reach(rows)].tobytes()

    def newest(self, table: Floats) -> Floats:
        """For each day and slot, the value on the last day whose load there was known."""
        is_fresh, lag = np.arange(self.gate.slots) < self.fresh_slots[:, None], self.gate.load_lag
        return np.where(is_fresh, before(table, lag - 1), before(table, lag))

    @cached_property
    def newest_load(self) -> Floats:
        return self.newest(self.metered)

    @cached_property
    def week_load(self) -> Floats:
        return bridged(weekly_mean(self.newest_load))

    @cached_property
    def flat_load(self) -> Floats:
        if self.gate.is_intraday:
            return self.week_load
        return bridged(weekly_mean(before(self.load, self.gate.load_lag)))  # by whole days

    @property
    def week_lag(self) -> int:
        return -(-self.gate.load_lag // 7) * 7

    @cached_property
    def last_week_load(self) -> Floats:
        last_week = before(self.load, self.week_lag)
        return np.where(np.isnan(last_week), self.flat_load, last_week)

    @cached_property
    def newest_price(self) -> Floats:
        return filled(before(self.day_ahead, self.gate.price_lag))

    @cached_property
    def week_price(self) -> Floats:
        return weekly_mean(before(self.day_ahead, self.gate.price_lag))

    def _reach(self, rows: slice) -> slice:
        return slice(max(rows.start - self.gate.load_lag - _LOOK_BACK_DAYS, 0), rows.stop)

    @cached_property
    def _checksums(self) -> NDArray[np.uint32]:
        features = (self.features[name] for name in self.gate.features)
        tables = np.hstack(
            (self.day_off[:, None], self.price, self.day_ahead, self.load, *features)
        )
        tables[np.isnan(tables)] = np.nan  # it has many spellings
        return np.fromiter(map(zlib.crc32, tables), np.uint32)


class _Grid(NamedTuple):
    start: Ints
    end: Ints
    cells: Ints
    shape: tuple[int, int]

    def table(self, series: Readings) -> Floats:
        """The two autumn hours share their slots, and the spring hour's are NaN."""
        if not len(series):
            return np.full(self.shape, np.nan)
        values, size = series.mean_over(self.start, self.end), self.shape[0] * self.shape[1]
        found = np.isfinite(values)
        count = np.bincount(cells := self.cells[found], minlength=size)
        total = np.bincount(cells, values[found], size)
        return (total / np.where(count, count, np.nan)).reshape(self.shape)


@lru_cache(4)  # the portfolios of an auction have the same
def _grid(zone: ZoneInfo, first: int, last: int, minutes: int) -> _Grid:
    start, slots = np.arange(first, last, 60 * minutes), 1440 // minutes
    day, hour = Calendar(zone).clock(start + 30 * minutes)
    cells = (day - day[0]) * slots + (hour * slots / 24).astype(np.int64)
    return _Grid(start, start + 60 * minutes, cells, (int(day[-1] - day[0]) + 1, slots))


def _has_the_last_day(table: Floats) -> bool:
    return bool(np.isfinite(table[-1]).mean() > 0.9)
