"""The clock and the days off that the consumers live by."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats, Ints

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Calendar:
    """Days are numbered from 1970-01-01."""

    zone: ZoneInfo
    holidays: str = "none"

    @classmethod
    def of(cls, portfolio: Portfolio, rules: Rules) -> "Calendar":
        area = rules.areas.get(portfolio.area or "")
        return cls(rules.zone, portfolio.holidays or (area or rules).holidays)

    def is_off_on(self, day: date) -> bool:
        return bool(self.is_day_off(np.array([day_number(day)]))[0])

    def clock(self, instants: Ints) -> tuple[Ints, Floats]:
        """The local day and hour."""
        local = pd.to_datetime(instants, unit="s", utc=True).tz_convert(self.zone).tz_localize(None)
        days, seconds = np.divmod(local.to_numpy("datetime64[s]").astype(np.int64), 86_400)
        return days, seconds / 3600

    def is_day_off(self, days: Ints) -> NDArray[np.bool_]:
        if not len(days):
            return np.empty(0, bool)
        dates = np.arange(first := days.min(), days.max() + 1).astype("datetime64[D]")
        years = range(dates[0].item().year, dates[-1].item().year + 1)
        public = np.concatenate([_holidays(self.holidays, year) for year in years])
        return np.asarray(~np.is_busday(dates, holidays=public)[days - first])


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def numbered_day(number: int) -> date:
    return _EPOCH + timedelta(number)


@lru_cache(256)
def _holidays(code: str, year: int) -> NDArray[np.datetime64]:
    country, _, region = code.partition("-")
    days = () if code == "none" else holidays.country_holidays(country, region or None, year)
    return np.array(list(days), "datetime64[D]")
