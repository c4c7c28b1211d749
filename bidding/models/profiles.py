"""History as a table of local days by time of day, and what was known at each day's gate."""

import zlib
from datetime import timedelta

import numpy as np

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.market.auctions import DAY, Auction, local_day, midnight
from stepbid.bidding.market.calendar import Calendar, day_number
from stepbid.bidding.models.tables import before, bridged, filled, weekly_mean
from stepbid.solver.arrays import Floats, Ints

_GATES_APART_HOURS = 2  # past gates are rounded down to this, so that a late row retrains nothing


class Profiles:
    """Each table has a row for every day up to delivery, and a column for every period's slot.

    `price`, `day_ahead` and `load` are what happened. Every other table holds for a day only what
    was known at that day's gate, so that a past day can be forecast exactly as tomorrow is.
    """

    def __init__(self, known: Inputs, auction: Auction, calendar: Calendar) -> None:
        zone, self.slots = calendar.zone, 1440 // auction.rules.period_minutes
        self.slots_an_hour = max(self.slots // 24, 1)
        first = min(local_day(known.since, zone), auction.day)
        self.days = np.arange(day_number(first), day_number(auction.day) + 1)
        self.day_off = calendar.is_day_off(self.days)
        self.load_lag = max(1, (auction.day - local_day(known.metered_until, zone)).days + 1)
        """The newest whole day of load is this many days before delivery."""
        self.price_lag = max(1, (auction.day - local_day(known.at, zone)).days)

        ends = (int(midnight(day, zone).timestamp()) for day in (first, auction.day + DAY))
        self._length = timedelta(minutes=auction.rules.period_minutes).seconds
        self._starts = np.arange(next(ends), next(ends), self._length)
        day, hour = calendar.clock(self._starts + self._length // 2)
        self._cells = (day - self.days[0]) * self.slots + (hour * self.slots / 24).astype(np.int64)
        self.first_slot = int(self._cells[-len(auction.periods)] % self.slots)
        """Of those that the auction trades."""

        self.day_ahead, intraday = self._table(known.prices), self._table(known.intraday_prices)
        self.price = np.where(np.isnan(intraday), self.day_ahead, intraday)
        """The one that the load saw."""
        self.has_intraday_prices = bool(len(known.intraday_prices))
        self.knows_the_day = auction.is_intraday and np.isfinite(self.day_ahead[-1]).mean() > 0.9
        """Whether the delivery day's own day-ahead prices are out."""
        self.features = {name: self._table(series) for name, series in known.features.items()}

        metered = self._table(known.history.load)
        self.fresh_slots = self._fresh_slots(metered)
        """By day: how much was known of the day after the newest whole one."""
        self.load = metered.copy()
        self.load[-self.load_lag :] = np.nan
        self.newest_load = self.newest(metered)
        self.week_load = bridged(weekly_mean(self.newest_load))
        self.flat_load = self.week_load
        if not auction.is_intraday:  # the yardstick goes by whole days
            self.flat_load = bridged(weekly_mean(before(self.load, self.load_lag)))
        self.week_lag = -(-self.load_lag // 7) * 7
        last_week = before(self.load, self.week_lag)
        self.last_week_load = np.where(np.isnan(last_week), self.flat_load, last_week)
        self.newest_price = filled(before(self.day_ahead, self.price_lag))
        self.week_price = weekly_mean(before(self.day_ahead, self.price_lag))

        tables = np.hstack((self.price, self.day_ahead, self.load, *self.features.values()))
        self.checksums = [zlib.crc32(row) for row in np.nan_to_num(tables, nan=np.inf)]
        """Of each day, to tell whether it has been corrected since something was learned."""

    @property
    def gate(self) -> tuple[int, ...]:
        """What a past day's gate knew. A model suits only the gate that it was trained for."""
        prices = self.price_lag, self.knows_the_day, self.has_intraday_prices
        return self.load_lag, int(self.fresh_slots[0]), self.first_slot, *map(int, prices)

    def newest(self, table: Floats) -> Floats:
        """For each day and slot, the value on the last day whose load there was known."""
        is_fresh = np.arange(self.slots) < self.fresh_slots[:, None]
        return np.where(is_fresh, before(table, self.load_lag - 1), before(table, self.load_lag))

    def _fresh_slots(self, metered: Floats) -> Ints:
        there = np.flatnonzero(np.isfinite(before(metered, self.load_lag - 1)[-1]))
        today = int(there[-1]) + 1 if len(there) else 0
        if self.load_lag == 1:  # the delivery day itself
            today = min(today, self.first_slot)
        usual = today - today % (_GATES_APART_HOURS * self.slots_an_hour)
        return np.append(np.full(len(self.days) - 1, usual), today)

    def _table(self, series: Readings) -> Floats:
        """The two autumn hours share their slots, and the spring hour's are NaN."""
        size = len(self.days) * self.slots
        if not len(series):
            return np.full((len(self.days), self.slots), np.nan)
        values = series.mean_over(self._starts, self._starts + self._length)
        found = np.isfinite(values)
        count = np.bincount(self._cells[found], minlength=size)
        total = np.bincount(self._cells[found], values[found], size)
        return (total / np.where(count, count, np.nan)).reshape(-1, self.slots)
