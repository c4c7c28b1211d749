"""Models that hand the solver the history itself, weighted."""

import zlib
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.history.inputs import History
from stepbid.bidding.history.series import DAY_SECONDS
from stepbid.bidding.market.calendar import Calendar
from stepbid.solver.arrays import Floats, Ints

HALF_LIFE_DAYS = 14
TIME_OF_DAY_SIGMA_HOURS = 1.0
OTHER_KIND_OF_DAY = 0.3
_NEXT_TO_NOTHING = 0.01


class Observations(NamedTuple):
    """What the solver fits."""

    price: Floats
    load_mw: Floats
    weight: Floats


class Timeline(NamedTuple):
    """History, with each interval's place in the local calendar."""

    price: Floats
    load_mw: Floats
    hours: Floats
    day: Ints
    hour: Floats
    day_off: NDArray[np.bool_]

    @classmethod
    def of(cls, history: History, calendar: Calendar, since: int = 0) -> "Timeline":
        """It may leave out the days before the one numbered `since`."""
        rows = slice(np.searchsorted(history.end, (since - 1) * DAY_SECONDS), None)
        day, hour = calendar.clock((history.start[rows] + history.end[rows]) // 2)
        own = history.price[rows], history.load_mw[rows], history.hours[rows]
        return cls(*own, day, hour, calendar.is_day_off(day))

    def days(self, first: int, last: int) -> "Timeline":
        rows = slice(*np.searchsorted(self.day, (first, last + 1)))
        columns: list[Any] = [column[rows] for column in self]
        return Timeline(*columns)

    def checksums(self, first: int, last: int) -> NDArray[np.uint32]:
        """Of each of these days."""
        own = self.days(first, last)
        rows, edges = np.stack(own, axis=1), np.searchsorted(own.day, range(first, last + 2))
        return np.array(
            [zlib.crc32(rows[a:b].data) for a, b in pairwise(edges.tolist())], np.uint32
        )


def pooled(past: Timeline) -> Observations:
    """The paper's fit: all history counts alike, whatever the period."""
    return Observations(past.price, past.load_mw, past.hours)


class Similar:
    """Recent intervals count most, at the same time of day and on the same kind of day."""

    def __init__(self, past: Timeline, day_off: bool) -> None:
        age_days = past.day[-1] - past.day + (past.hour[-1] - past.hour) / 24
        self._past = past
        self.weight = past.hours * 0.5 ** (age_days / HALF_LIFE_DAYS)
        self.weight[past.day_off != day_off] *= OTHER_KIND_OF_DAY
        self._hours, self._hour_of_row = np.unique(past.hour, return_inverse=True)

    def at(self, hour: float) -> Observations:
        weight = self.weight * self._nearness(hour)[self._hour_of_row]
        return Observations(self._past.price, self._past.load_mw, weight)

    def near(self, hour: float) -> Observations:
        """Without the times of day that weigh next to nothing, which makes a fit much quicker."""
        nearness = self._nearness(hour)
        rows = np.flatnonzero((nearness > _NEXT_TO_NOTHING * nearness.max())[self._hour_of_row])
        weight = self.weight[rows] * nearness[self._hour_of_row[rows]]
        return Observations(self._past.price[rows], self._past.load_mw[rows], weight)

    def _nearness(self, hour: float) -> Floats:
        hours_apart = (self._hours - hour + 12) % 24 - 12
        return np.asarray(np.exp(-0.5 * (hours_apart / TIME_OF_DAY_SIGMA_HOURS) ** 2))
