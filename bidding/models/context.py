"""What the learned models know of a period, beside its price. All of it was known at its gate."""

from functools import cached_property

import numpy as np

from stepbid.bidding.models.profiles import Profiles
from stepbid.bidding.models.tables import (
    before,
    bridged,
    daily_mean,
    filled,
    rolling_mean,
    rolling_median,
    weekly_mean,
)
from stepbid.solver.arrays import Floats

_LAST_HOURS = 3
_NEAR_HOURS = 6
_THURSDAY, _SATURDAY = 3, 5  # day 0 was a Thursday


class Context:
    """Tables of days by slots, or of one column where a value holds for the whole day."""

    def __init__(self, profiles: Profiles) -> None:
        self.profiles = p = profiles
        self.features = [p.features[name] for name in p.gate.features]
        self.slot, self.day_off = np.arange(p.gate.slots)[None, :], p.day_off[:, None]
        # Holidays are too few to learn from, so nothing may show that one falls on a weekday.
        weekday = (p.days[:, None] + _THURSDAY) % 7
        self.weekday = np.where(self.day_off & (weekday < _SATURDAY), _SATURDAY + 1, weekday)

        self.newest_load = filled(p.newest_load)
        self.month_load = rolling_mean(p.newest_load, 28)
        self.median_load = rolling_median(p.newest_load, 14)
        working, off = (
            rolling_mean(before(np.where(kind, p.load, np.nan), p.gate.load_lag), 14)
            for kind in (~self.day_off, self.day_off)
        )
        like_days = np.where(self.day_off, off, working)
        self.like_days_load = np.where(np.isnan(like_days), p.week_load, like_days)
        """The mean over the last two weeks' working days, or their days off."""
        is_alike = np.roll(self.day_off, p.week_lag) == self.day_off
        self.last_week_load = np.where(is_alike, p.last_week_load, self.like_days_load)
        was_off = p.newest(np.broadcast_to(self.day_off, p.load.shape).astype(float))
        self.is_like_newest = was_off == self.day_off
        self.newest_beyond_its_like = self.newest_load - np.where(was_off == 1, off, working)

        surprise = self.surprise(p.newest_load)
        hours_ago = (p.fresh_slots[:, None] - 1 - self.slot) % p.gate.slots / p.gate.slots_an_hour
        self.day_surprise = daily_mean(surprise)
        self.last_surprise = daily_mean(np.where(hours_ago < _LAST_HOURS, surprise, np.nan))

        self.metered_price = p.newest(p.price)
        """The price at the time of `newest_load`."""
        self.usual_price = daily_mean(p.week_price)
        variance = weekly_mean((before(p.day_ahead, p.gate.price_lag) - self.usual_price) ** 2)
        self.spread = np.sqrt(daily_mean(variance)) + 0.02 * np.abs(self.usual_price) + 1e-9
        """Of the last week's prices. It is never 0."""

    @staticmethod
    def surprise(newest: Floats) -> Floats:
        """How far the newest values are from the week before them."""
        return filled(newest) - weekly_mean(before(newest, 1))

    @cached_property
    def price_references(self) -> list[Floats]:
        """What a price may be high or low against."""
        p = self.profiles
        recent = [self.usual_price, p.week_price, p.newest_price, filled(self.metered_price)]
        return [*recent, *_summary(p.newest_price), *self._the_days_prices()]

    @cached_property
    def ranked_among(self) -> list[Floats]:
        p = self.profiles
        week = np.hstack([before(p.day_ahead, p.gate.price_lag + back) for back in range(7)])
        return [week, p.newest_price, *([p.day_ahead] if p.gate.knows_the_day else [])]

    def _the_days_prices(self) -> list[Floats]:
        """Storage takes the cheapest hours of a day, so the other hours matter."""
        p = self.profiles
        if not p.gate.knows_the_day:
            return []
        day, hour = bridged(p.day_ahead), p.gate.slots_an_hour
        around = np.hstack((p.newest_price, day, np.repeat(day[:, -1:], p.gate.slots, axis=1)))

        def later(hours: int) -> Floats:
            return around[:, p.gate.slots + hours * hour :][:, : p.gate.slots]

        near = [
            np.mean([later(side * hours) for hours in range(1, _NEAR_HOURS + 1)], axis=0)
            for side in (-1, 1)
        ]
        return [*_summary(day), later(-1), later(1), *near, *([day] * p.gate.has_intraday_prices)]


def _summary(prices: Floats) -> list[Floats]:
    lowest, highest = (end.reduce(prices, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    return [daily_mean(prices), lowest, highest]
