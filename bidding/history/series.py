"""A meter or a price laid out by day and hour, as the checks look at it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.solver.arrays import Floats, Ints

DAY_SECONDS = 24 * HOUR
PRICE = "the price"
POOL = "the load"


class Series:
    """Days are counted back from the newest reading, so the last is always a whole one."""

    def __init__(self, name: str, readings: Readings) -> None:
        self.name, self.readings = name, readings
        self.end = -(-int(readings.end[-1]) // HOUR) * HOUR
        self.days = -((int(readings.start[0]) - self.end) // DAY_SECONDS)
        self.start = self.end - self.days * DAY_SECONDS

        hour, seconds = (readings.start - self.start) // HOUR, readings.end - readings.start
        covered = np.bincount(hour, seconds, 24 * self.days)
        sums = np.bincount(hour, seconds * readings.value, 24 * self.days)
        self.hourly: Floats = sums / np.where(covered, covered, np.nan)
        """Means, or NaN."""

        sizes = np.sort(np.abs(self.hourly).reshape(-1, 24))  # NaN last
        hours = (sizes >= 0).sum(axis=1)
        is_half_known = covered.reshape(-1, 24).sum(axis=1) >= DAY_SECONDS / 2
        self.active: Ints = np.flatnonzero(is_half_known & (sizes > 0).any(axis=1))
        """The days that are at least half known, and not all zero."""
        sizes, hours = sizes[self.active], hours[self.active]
        rows = np.arange(len(hours))
        # Each day's third highest and third lowest hour: one odd hour moves neither.
        self.highs: Floats = sizes[rows, hours - 1 - hours // 10]
        self.lows: Floats = sizes[rows, hours // 10]
        self.means: Floats = np.fmax(sizes, 0).sum(axis=1) / hours
        # A load that runs for an hour a day has only that hour to go by.
        self.highs = np.where(self.highs > 0, self.highs, sizes[rows, hours - 1])

    @cached_property
    def usual_high(self) -> float:
        return ranked(self.highs, 0.75)

    @cached_property
    def usual_mean(self) -> float:
        return ranked(self.means, 0.5)

    def start_of(self, day: int) -> int:
        return self.start + int(day) * DAY_SECONDS


def meter_named(key: str) -> str:
    return f'meter "{key}"'


def ranked(values: Floats, share: float) -> float:
    """A quantile that is one of the values, and so never lies between a good and a bad one."""
    return float(np.sort(values)[int(share * (len(values) - 1))]) if len(values) else 0.0


def runs_of(marked: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """The first and the last index of each run of marks."""
    edges = np.flatnonzero(np.diff(np.concatenate(([False], marked, [False]))))
    return edges[::2], edges[1::2] - 1


def is_scattered(readings: Readings, marked: NDArray[np.bool_]) -> bool:
    """In lone rows at any time of day, as garbage is. A real load stays on, or has its hours."""
    first, last = runs_of(marked)
    hours = np.unique(readings.start[first] // HOUR % 24)
    return bool(np.mean(first == last) >= 0.8 and len(hours) >= 0.55 * min(len(first), 24))
