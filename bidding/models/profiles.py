"""History as a table of local days by time of day, and what was known before each day."""

import zlib
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.market.auctions import DAY, Auction, local_day, midnight
from stepbid.bidding.market.calendar import Calendar, day_number
from stepbid.solver.arrays import Floats

_FILL_DAYS = 7


class Profiles:
    """Each table has a row for every day up to delivery, and a column for every period's slot.

    `price` and `load` are what happened. Every other table holds for a day only what was known
    at that day's gate, so that a past day can be forecast exactly as tomorrow is.
    """

    def __init__(self, known: Inputs, auction: Auction, calendar: Calendar) -> None:
        zone, self.slots = calendar.zone, 1440 // auction.rules.period_minutes
        first = min(local_day(known.since, zone), auction.day)
        self.days = np.arange(day_number(first), day_number(auction.day) + 1)
        self.day_off = calendar.is_day_off(self.days)
        lag = (auction.day - local_day(known.metered_until, zone)).days + 1
        self.load_lag = max(2 if auction.is_intraday else 1, lag)
        """The newest whole day of load is this many days before delivery. Intraday auctions keep
        the day-ahead lag, so that they use the models which that auction trained."""
        self.price_lag = max(1, (auction.day - local_day(known.at, zone)).days)

        ends = (int(midnight(day, zone).timestamp()) for day in (first, auction.day + DAY))
        self._length = timedelta(minutes=auction.rules.period_minutes).seconds
        self._starts = np.arange(next(ends), next(ends), self._length)
        day, hour = calendar.clock(self._starts + self._length // 2)
        self._cells = (day - self.days[0]) * self.slots + (hour * self.slots / 24).astype(np.int64)

        history = known.history
        self.price = self._table(known.prices)
        self.load = self._table(history.load)
        metered = self.load.copy()
        self.load[-self.load_lag :] = np.nan  # a day that is known in part
        self.features = {name: self._table(series) for name, series in known.features.items()}

        self.newest_load = _filled(before(self.load, self.load_lag))
        self.week_load = _bridged(weekly_mean(before(self.load, self.load_lag)))
        same_weekday = -(-self.load_lag // 7) * 7
        self.last_week_load = self._or_week_load(before(self.load, same_weekday))
        self.like_days_load = self._or_week_load(self._like_days())
        self.newest_price = _filled(before(self.price, self.price_lag))
        self.week_price = weekly_mean(before(self.price, self.price_lag))
        if auction.is_intraday:
            self._freshen(metered)

        tables = np.hstack((self.price, self.load, *self.features.values()))
        self.checksums = [zlib.crc32(row) for row in np.nan_to_num(tables, nan=np.inf)]
        """Of each day, to tell whether it has been corrected since something was learned."""

    def _freshen(self, metered: Floats) -> None:
        """Give the day of delivery the newest load of each slot, also from days known in part."""
        self.newest_load, self.week_load = self.newest_load.copy(), self.week_load.copy()
        week = weekly_mean(metered)
        for row in range(-min(self.load_lag, len(metered)), 0):
            known = np.isfinite(metered[row])
            self.newest_load[-1, known] = metered[row, known]
            self.week_load[-1, known] = week[row, known]

    def _table(self, series: Readings) -> Floats:
        """The two autumn hours share their slots, and the spring hour's are NaN."""
        values = series.mean_over(self._starts, self._starts + self._length)
        found, size = np.isfinite(values), len(self.days) * self.slots
        count = np.bincount(self._cells[found], minlength=size)
        total = np.bincount(self._cells[found], values[found], size)
        return (total / np.where(count, count, np.nan)).reshape(-1, self.slots)

    def _like_days(self) -> Floats:
        """The mean over the last two weeks' working days, or their days off."""
        working, off = (
            _rolling_mean(before(np.where(kind[:, None], self.load, np.nan), self.load_lag), 14)
            for kind in (~self.day_off, self.day_off)
        )
        return np.where(self.day_off[:, None], off, working)

    def _or_week_load(self, table: Floats) -> Floats:
        return np.where(np.isnan(table), self.week_load, table)


def before(table: Floats, days: int) -> Floats:
    """Each day's row is that of so many days earlier."""
    return np.vstack((np.full((days, table.shape[1]), np.nan), table))[: len(table)]


def weekly_mean(table: Floats) -> Floats:
    return _filled(_rolling_mean(table, 7))


def daily_mean(table: Floats) -> Floats:
    return _mean(table)[:, None]


def stacked(tables: Sequence[Floats]) -> Floats:
    """Tables that broadcast, as the last axis of one."""
    return np.stack(np.broadcast_arrays(*tables), axis=-1)


def _rolling_mean(table: Floats, days: int) -> Floats:
    # Summed afresh for each day, so that its last digits do not depend on where the table starts.
    padded = np.vstack((np.full((days - 1, table.shape[1]), np.nan), table))
    return _mean(sliding_window_view(padded, days, axis=0))


def _mean(values: Floats) -> Floats:
    """Over the last axis, of the values that are there."""
    count = np.isfinite(values).sum(axis=-1)
    return np.asarray(np.nansum(values, axis=-1) / np.where(count, count, np.nan))


def _filled(table: Floats) -> Floats:
    return pd.DataFrame(table).ffill(limit=_FILL_DAYS).to_numpy()


def _bridged(table: Floats) -> Floats:
    """A time of day that is never metered takes after those around it."""
    table, slots = table.copy(), np.arange(table.shape[1])
    for day in table:
        if not (known := np.isfinite(day)).all() and known.any():
            day[:] = np.interp(slots, slots[known], day[known], period=len(slots))
    return table
