"""Spells in which a series reads nearly zero for far longer than it otherwise does."""

from typing import NamedTuple

import numpy as np

from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.series import DAY_SECONDS, PRICE, Series, ranked, runs_of

_NEARLY_ZERO = 0.05  # of a day's usual high
_LEAST_HOURS = 3
# Real prices stay near zero through a sunny afternoon, or under a few euros for a windy day.
_NEARLY_ZERO_PRICE = 0.005
_LEAST_PRICE_HOURS = 20
_LONGER = 4  # times any spell that is part of its habits
_DAYS_TO_AN_OUTAGE = 30  # more of them are a habit too, such as weekends
_SEASON_SECONDS = 28 * DAY_SECONDS


class Outage(NamedTuple):
    series: str
    start: int
    end: int


def find_outages(series: Series) -> list[Outage]:
    readings, is_price = series.readings, series.name == PRICE
    # By the first week too: beside loads that have grown 1,000 times, the good ones are near zero.
    usual = min(ranked(series.highs[:7], 0.5), series.usual_high)
    is_off = np.abs(readings.value) < usual * (_NEARLY_ZERO_PRICE if is_price else _NEARLY_ZERO)
    if not is_off.any():
        return []
    first, last = runs_of(is_off)
    start, end = readings.start[first], readings.end[last]
    seconds = np.add.reduceat((readings.end - readings.start) * is_off, first)

    longest = np.argsort(-seconds)[: 2 + series.days // _DAYS_TO_AN_OUTAGE]
    hours = np.append(seconds[longest] / HOUR, 0)[: 2 + series.days // _DAYS_TO_AN_OUTAGE]
    least = _LEAST_PRICE_HOURS if is_price else _LEAST_HOURS
    stands_out = np.flatnonzero(hours[:-1] >= np.maximum(_LONGER * hours[1:], least))
    spells = np.sort(longest[: stands_out.max(initial=-1) + 1])
    return [Outage(series.name, int(start[spell]), int(end[spell])) for spell in spells]


def past_outages(series: Series) -> list[Outage]:
    """One that still lasts may be a plant that is off, and only a person can tell."""
    newest = series.readings.end[-1]
    outages = find_outages(series)
    return [each for each in outages if each.end < min(newest, each.start + _SEASON_SECONDS)]


def without_outages(readings: Readings, outages: list[Outage]) -> Readings:
    for _, start, end in outages:
        kept = (readings.end <= start) | (readings.start >= end)
        readings = readings.where(kept, "in an outage")
    return readings
