"""Days whose hours or periods are numbered."""

from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.adapters.reader import names
from stepbid.adapters.reader.dates import DAY_SECONDS, read_count
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.local_times import both_readings
from stepbid.adapters.reader.table import Column
from stepbid.adapters.reader.written_times import Clocks
from stepbid.bidding.history.readings import HOUR
from stepbid.solver.arrays import Floats, Ints

_MOST = 300  # a long day's five-minute periods; anything above is a time such as 1400


def counted_clocks(
    column: Column, part: Column | None, hints: Hints, notes: list[str]
) -> tuple[Clocks, bool] | None:
    """The starts, and whether the numbers were hours ending. None if they are no counts."""
    if not read_count(column.cells[0]):
        return None
    numbers, tags = _numbers(column)
    if numbers.max() > _MOST:
        return None
    length = HOUR if part else _length(column, numbers, hints)
    from_one = numbers.max() >= 24 or (numbers.min(), numbers.max()) == (1, 23) or length != HOUR
    by_range = "start" if numbers.min() == 0 else "end" if from_one else None
    if (side := hints.stamps or names.named_side(column.name) or by_range) is None:
        raise column.error(0, "could start or end its hour; give --stamps start or end")
    first = int(side == "end")
    if numbers.min() < first:
        raise column.error(int(numbers.argmin()), "cannot end an hour; give --stamps start")
    notes.append(f'"{column.name}" counts periods of {length // 60} minutes from {first}')

    seconds, hours_ending = (numbers - first) * length, bool(first) and length == HOUR and not part
    if part:
        parts, _ = _numbers(part)
        if parts.min() < 1 or parts.max() not in (1, 2, 4, 12):
            raise part.error(int(parts.argmax()), "is not the last interval of an hour")
        length = HOUR // int(parts.max())
        seconds += (parts - 1) * length
    elif hours_ending:
        _put_back_hour_25(seconds, tags)
    return Clocks(
        seconds, np.full(len(tags), np.nan), np.full(len(tags), length), tags
    ), hours_ending


def from_midnight(days: Ints, seconds: Ints, length: Ints, zone: ZoneInfo) -> tuple[Floats, Ints]:
    """The starts on each day whose last number is that of its periods, and so ignores the clock.

    They are NaN on other days. Also the rows that lie beyond their day.
    """
    distinct, day = np.unique(days, return_inverse=True)
    opens, closes = (both_readings((distinct + n) * DAY_SECONDS, zone)[0] for n in (0, 1))
    last = np.zeros(len(distinct), np.int64)
    np.maximum.at(last, day, seconds + length)
    beyond = np.flatnonzero(seconds >= np.maximum(closes - opens, DAY_SECONDS)[day])
    return np.where((last == closes - opens)[day], opens[day] + seconds, np.nan), beyond


def _numbers(column: Column) -> tuple[Ints, list[str]]:
    counts = list(map(cache(read_count), column.cells))
    if None in counts:
        raise column.error(counts.index(None), "is not the number of an hour or a period")
    return np.array([c[0] for c in counts if c], np.int64), [c[1] for c in counts if c]


def _length(column: Column, numbers: Ints, hints: Hints) -> int:
    most = int(numbers.max())
    if most <= 25 and names.says(column.name, names.HOUR):
        return HOUR
    if hints.interval_minutes:
        return 60 * hints.interval_minutes
    named = {900: names.QUARTER, 1800: names.HALF_HOUR}
    for length in HOUR, 1800, 900, 300:
        if any(names.says(column.name, words) for other, words in named.items() if other != length):
            continue
        if DAY_SECONDS - HOUR <= most * length <= DAY_SECONDS + HOUR:
            return length
        if (
            length in named
            and names.says(column.name, named[length])
            and most * length < DAY_SECONDS
        ):
            return length
    raise column.error(int(numbers.argmax()), "ends no day; give --interval-minutes")


def _put_back_hour_25(seconds: Ints, tags: list[str]) -> None:
    """Where hours run 1, 2, 25, 3, the 25 is the repeated one, and not the last."""
    changes = np.flatnonzero(np.diff(seconds, prepend=-1))
    hours, bounds = (seconds[changes] // HOUR).tolist(), [*changes.tolist(), len(seconds)]
    for n in range(1, len(hours) - 1):
        early, late = sorted((hours[n - 1], hours[n + 1]))
        if hours[n] == 24 and late == early + 1 <= 4:
            seconds[bounds[n] : bounds[n + 1]] = early * HOUR
            tags[bounds[n] : bounds[n + 1]] = ["X"] * (bounds[n + 1] - bounds[n])
