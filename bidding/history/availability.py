"""Spans of time in which a portfolio can take only so much, and what they did to its history."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from stepbid.bidding.history.outages import Outage
from stepbid.bidding.history.pool import grid_of
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.series import POOL, ranked, runs_of
from stepbid.solver.arrays import Floats, Ints

FROM_THE_SOURCE = "the source's availability"
_NEAR = 0.9  # of a cap, from where a load is taken to be at it


class Cap(NamedTuple):
    """These fields are stored with an event: add to them, with defaults, only."""

    start: int
    end: int
    mw: float
    cause: str = FROM_THE_SOURCE


def caps_of(availability: Readings) -> list[Cap]:
    """Equal rows in a row make one."""
    start, end, mw = availability.start, availability.end, availability.value
    if not len(start):
        return []
    is_cut = (start[1:] != end[:-1]) | (mw[1:] != mw[:-1])
    first, last = np.append(True, is_cut), np.append(is_cut, True)
    return list(map(Cap, start[first].tolist(), end[last].tolist(), mw[first].tolist()))


def lowest_over(caps: Sequence[Cap], start: Ints, end: Ints) -> Floats:
    """Of the caps that touch each of these ordered intervals, or infinity."""
    lowest = np.full(len(start), np.inf)
    for cap in caps:
        rows = slice(end.searchsorted(cap.start, "right"), start.searchsorted(cap.end))
        lowest[rows] = np.minimum(lowest[rows], cap.mw)
    return lowest


def without_capped(
    meters: dict[str, Readings], caps: Sequence[Cap], until: datetime
) -> list[Outage]:
    """Leave out of each meter, in place, the spells in which a cap may have set the load.

    A table may give the plant's full size for every hour. Such a cap holds nothing down.
    """
    if not caps or not len((grid := grid_of(meters.values()))[0]):
        return []
    # A plant that is off may send no readings, so a spell goes by its cap's own times.
    own = np.array([cap[:2] for cap in caps]).clip(grid[0][0], int(until.timestamp()))
    edges = np.union1d(np.concatenate(grid), own)
    start, end = edges[:-1], edges[1:]
    load = sum((np.nan_to_num(each.at(start)) for each in meters.values()), np.zeros(len(start)))
    cap = lowest_over(caps, start, end)
    is_down = cap < _NEAR * ranked(load, 0.99)
    if 2 * is_down.sum() > len(load):  # to be capped is its usual state
        is_down &= load >= _NEAR * cap
    first, last = runs_of(is_down)
    start, end = start[first], end[last]
    for key, meter in meters.items():
        is_clear = start.searchsorted(meter.end) == end.searchsorted(meter.start, "right")
        meters[key] = meter.where(is_clear, "under a cap")
    return [Outage(POOL, *span) for span in zip(start.tolist(), end.tolist(), strict=True)]
