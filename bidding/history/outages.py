"""Spells in which a series reads nearly zero, or stands still, far longer than is its habit."""

from typing import NamedTuple

import numpy as np

from stepbid.bidding.history.findings import during
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.responding import responds_as_before
from stepbid.bidding.history.series import DAY_SECONDS, PRICE, Series, ranked, runs_of
from stepbid.solver.arrays import Floats, Ints

_NEARLY_ZERO = 0.05  # of a day's usual high
_LEAST_HOURS = 3
# Real prices stay near zero through a sunny afternoon, or under a few euros for a windy day.
_NEARLY_ZERO_PRICE = 0.005
_LEAST_PRICE_HOURS = 20
_LEAST_STUCK_HOURS = 24
_LONGER = 4  # times any spell that is part of its habits
_DAYS_TO_AN_OUTAGE = 30  # more of them are a habit too, such as weekends
_SEASON_SECONDS = 28 * DAY_SECONDS
_FIRST_FRIDAY = DAY_SECONDS  # 1970-01-02
_WEEKEND_HOURS = 44


class Outage(NamedTuple):
    series: str
    start: int
    end: int
    stuck_at: float | None = None
    """None if it was at zero or nearly so."""

    @property
    def is_a_season(self) -> bool:
        return self.end - self.start >= _SEASON_SECONDS

    @property
    def sign(self) -> str:
        did = "read zero or nearly so" if self.stuck_at is None else f"stayed at {self.stuck_at:g}"
        return f"{did} {during(self.start, self.end)}"


def find_outages(series: Series) -> list[Outage]:
    """Those at zero."""
    readings = series.readings
    is_off = np.abs(readings.value) < _nearly_zero(series)
    if not is_off.any():
        return []
    first, last = runs_of(is_off)
    start, end = readings.start[first], readings.end[last]
    hours = np.add.reduceat((readings.end - readings.start) * is_off, first) / HOUR
    least = _LEAST_PRICE_HOURS if series.name == PRICE else _LEAST_HOURS
    spells = _unusual(series, start, hours, least)
    return [Outage(series.name, int(start[spell]), int(end[spell])) for spell in spells]


def past_outages(series: Series, prices: Readings) -> list[Outage]:
    """One that still lasts may be a plant that is off, and only a person can tell."""
    return [
        each
        for each in (*find_outages(series), *_standstills(series))
        if each.end < series.readings.end[-1] and not each.is_a_season
        if series.name == PRICE or not responds_as_before(series, prices, each.start, each.end)
    ]


def without_outages(readings: Readings, outages: list[Outage]) -> Readings:
    for outage in outages:
        kept = (readings.end <= outage.start) | (readings.start >= outage.end)
        readings = readings.where(kept, "in an outage")
    return readings


def _standstills(series: Series) -> list[Outage]:
    """A feed that fails may repeat its last value. Only a series that otherwise moves shows it."""
    is_still = series.hourly[1:] == series.hourly[:-1]
    if is_still.sum() < _LEAST_STUCK_HOURS - 1:
        return []
    first, last = runs_of(is_still)
    start, hours, value = series.start + HOUR * first, last - first + 2.0, series.hourly[first]
    spells = _unusual(series, start, hours, _LEAST_STUCK_HOURS)
    if is_still.sum() - hours[spells].sum() > 0.1 * (len(is_still) - hours[spells].sum()):
        return []
    return [
        Outage(series.name, int(start[n]), int(start[n] + HOUR * hours[n]), float(value[n]))
        for n in spells
        if abs(value[n]) >= _nearly_zero(series)
    ]


def _nearly_zero(series: Series) -> float:
    # By the first week too: beside loads that have grown 1,000 times, the good ones are near zero.
    usual = min(ranked(series.highs[:7], 0.5), series.usual_high)
    return usual * (_NEARLY_ZERO_PRICE if series.name == PRICE else _NEARLY_ZERO)


def _unusual(series: Series, start: Ints, hours: Floats, least: int) -> Ints:
    """The few spells that are far longer than all the others."""
    if series.days <= 14:  # too short to show that it rests on every weekend
        into_weekend = (start - _FIRST_FRIDAY) % (7 * DAY_SECONDS) / HOUR
        is_weekend = (hours >= _WEEKEND_HOURS) & (into_weekend + hours <= 4 * 24)
        least = max(least, int(_LONGER * hours[is_weekend].max(initial=0)))
    count = 2 + series.days // _DAYS_TO_AN_OUTAGE
    longest = np.argsort(-hours)[:count]
    hours = np.append(hours[longest], 0)[:count]
    stands_out = np.flatnonzero(hours[:-1] >= np.maximum(_LONGER * hours[1:], least))
    return np.sort(longest[: stands_out.max(initial=-1) + 1])
