"""The last weeks of load and price, hour by hour, as a revision keeps them for its reviewer."""

from math import isnan
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.series import DAY_SECONDS, POOL, PRICE, Series

_DAYS = 28


class Trace(BaseModel):
    """These fields are a stored format: add to them, with defaults, only."""

    model_config = ConfigDict(frozen=True)

    start: int
    hourly: list[float | None]
    left_out: list[tuple[int, int]]
    """From when to when. Rows that never came are among them."""

    @classmethod
    def of(cls, name: str, readings: Readings, since: int, until: int) -> Self:
        shown = readings.where(readings.end > since)
        if not len(shown):
            return cls(start=since, hourly=[], left_out=[(since, until)])
        series = Series(name, shown)
        hourly = [None if isnan(mean) else mean for mean in series.hourly.round(4).tolist()]
        lost = np.concatenate(([max(since, readings.start[0])], shown.end))
        back = np.concatenate((shown.start, [until]))
        spans = zip(lost[lost < back].tolist(), back[lost < back].tolist(), strict=True)
        return cls(start=series.start, hourly=hourly, left_out=list(spans))


class Weeks(BaseModel):
    model_config = ConfigDict(frozen=True)

    start: int
    end: int
    load_mw: Trace
    price: Trace

    @classmethod
    def of(cls, known: Inputs) -> Self:
        metered = known.newest_reading
        published = int(known.prices.end[-1])
        end = max(metered, published)
        start = max(min(metered, published) - _DAYS * DAY_SECONDS, int(known.history.start[0]))
        return cls(
            start=start,
            end=end,
            load_mw=Trace.of(POOL, known.load, start, metered),
            price=Trace.of(PRICE, known.prices, start, published),
        )
