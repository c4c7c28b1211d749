"""The clock and the days off that the consumers live by."""

from dataclasses import dataclass
from datetime import date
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
        dates = days.astype("datetime64[D]")
        years = range(dates.min().item().year, dates.max().item().year + 1)
        public = [day for year in years for day in _holidays(self.holidays, year)]
        return ~np.is_busday(dates, holidays=public)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


@lru_cache(256)
def _holidays(code: str, year: int) -> list[date]:
    country, _, region = code.partition("-")
    if code == "none":
        return []
    return list(holidays.country_holidays(country, subdiv=region or None, years=year))
