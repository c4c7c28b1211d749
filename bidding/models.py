"""Which history shapes each period's curve, and how much."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepbid.bidding.auctions import Period
from stepbid.bidding.history import History
from stepbid.bidding.readings import HOUR
from stepbid.solver.arrays import Floats, Ints

HALF_LIFE_DAYS = 14
TIME_OF_DAY_SIGMA_HOURS = 1.0
OTHER_KIND_OF_DAY = 0.3


class Observations(NamedTuple):
    """What the solver fits."""

    price: Floats
    load_mw: Floats
    weight: Floats


@dataclass(frozen=True)
class Calendar:
    """The clock and the days off that the consumers live by."""

    zone: ZoneInfo
    holidays: str = "none"

    def read(self, instants: Ints) -> tuple[Floats, NDArray[np.bool_]]:
        """The hour on the local clock, and whether it is a weekend day or public holiday."""
        local = pd.to_datetime(instants, unit="s", utc=True).tz_convert(self.zone).tz_localize(None)
        days = local.to_numpy().astype("datetime64[D]")
        country, _, region = self.holidays.partition("-")
        dates = []
        if self.holidays != "none":
            years = set(local.year.tolist())
            dates = list(holidays.country_holidays(country, subdiv=region or None, years=years))
        return (local.to_numpy() - days) / np.timedelta64(1, "h"), ~np.is_busday(
            days, holidays=dates
        )


Model = Callable[[History, Sequence[Period], Calendar], Callable[[int], Observations]]
"""Gives the observations for a period by its index. They are made only when needed."""


def pooled(
    history: History, periods: Sequence[Period], calendar: Calendar
) -> Callable[[int], Observations]:
    """The paper's fit: all history counts alike, whatever the period."""
    return lambda _: Observations(history.price, history.load_mw, history.hours)


def similar(
    history: History, periods: Sequence[Period], calendar: Calendar
) -> Callable[[int], Observations]:
    """Recent intervals count most, at the same time of day and on the same kind of day."""
    hour, day_off = calendar.read((history.start + history.end) // 2)
    middles = np.array([(p.start.timestamp() + p.end.timestamp()) // 2 for p in periods], np.int64)
    period_hour, period_day_off = calendar.read(middles)
    age_days = (history.end[-1] - history.end) / (24 * HOUR)
    recent = history.hours * 0.5 ** (age_days / HALF_LIFE_DAYS)

    def observations(period: int) -> Observations:
        hours_apart = (hour - period_hour[period] + 12) % 24 - 12
        weight = recent * np.exp(-0.5 * (hours_apart / TIME_OF_DAY_SIGMA_HOURS) ** 2)
        weight[day_off != period_day_off[period]] *= OTHER_KIND_OF_DAY
        return Observations(history.price, history.load_mw, weight)

    return observations


MODELS: dict[str, Model] = {"similar": similar, "pooled": pooled}
