"""The UTC interval of each row of a file."""

from collections import defaultdict
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.adapters.reader.dates import DAY_SECONDS
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.local_times import LocalRows, both_readings
from stepbid.adapters.reader.table import Column
from stepbid.adapters.reader.time_columns import TimeColumns, named_offset, named_side
from stepbid.adapters.reader.written_times import (
    Clocks,
    read_clocks,
    read_counts,
    read_stamps,
    split_stamps,
)
from stepbid.bidding.errors import FileError
from stepbid.bidding.readings import HOUR, lengths_of
from stepbid.solver.arrays import Floats, Ints

_PERIOD_SECONDS = {25: HOUR, 50: 1800, 100: 900, 300: 300}  # by the most that a day can have


class Intervals:
    def __init__(
        self, found: TimeColumns, columns: dict[int, Column], hints: Hints, notes: list[str]
    ) -> None:
        self._hints, self._notes = hints, notes
        self._column = dated = _joined([columns[place] for place in found.date])
        self._days, rest = read_stamps(dated, hints.date_order, notes)
        self._counted = False
        """Whether the file numbers its hours or periods."""
        if found.clock is not None:
            self._column = rest = columns[found.clock]
        counts = read_counts(rest) if found.clock is not None else None
        if counts:
            self._clocks = self._of_counts(
                *counts, None if found.part is None else columns[found.part]
            )
            self._ends = self._clocks.length[0] == HOUR and self._side_of_hours(counts[0]) == "end"
        else:
            self._clocks = read_clocks(rest)
            self._ends = self._side_of_stamps(found) == "end"
        if found.end is not None:
            self._take_lengths(columns[found.end], is_clock=found.clock is not None)
        if found.flag is not None:
            flags = zip(self._clocks.tag, columns[found.flag].cells, strict=True)
            self._clocks.tag = [tag + flag.strip().upper() for tag, flag in flags]
        self._zone = self._settle_zone(f"{dated.name} {self._column.name}")
        self.left_out: dict[str, list[int]] = defaultdict(list)

    def of(self, rows: Ints, value: Floats) -> tuple[Floats, Ints]:
        """For one series' rows: each start, NaN if left out, and length, 0 if it cannot be told."""
        clocks, ends = self._clocks, self._ends and not self._counted
        wall = self._days[rows] * DAY_SECONDS + clocks.seconds[rows]
        length, offset = clocks.length[rows], clocks.offset[rows]
        if self._hints.interval_minutes:
            length[:] = 60 * self._hints.interval_minutes
        if ends:
            wall = self._midnights_as_24(rows, wall)
            if not length.all():
                length = _lengths(-(wall - np.nan_to_num(offset).astype(np.int64)))
            if not length.all():
                problem = "ends an interval of unclear length; give --interval-minutes"
                raise self._column.error(int(rows[length.argmin()]), problem)
            wall = wall - length

        start = wall - offset
        if self._zone and (local := np.flatnonzero(np.isnan(offset))).size:
            start[local] = self._localised(rows[local], wall[local], length[local], value[local])
        if not length.all():
            placed = np.isfinite(start)
            length[placed] = np.where(
                length[placed], length[placed], _lengths(start[placed].astype(np.int64))
            )
        return start, length

    def _localised(self, rows: Ints, wall: Ints, length: Ints, value: Floats) -> Floats:
        assert self._zone
        start = (
            self._counted_from_midnight(rows, length)
            if self._counted
            else np.full(len(rows), np.nan)
        )
        rest = np.flatnonzero(np.isnan(start))
        flags = [self._clocks.tag[row] for row in rows[rest].tolist()]
        local = LocalRows(wall[rest], length[rest], self._ends, value[rest], flags, self._zone)
        start[rest] = local.in_utc()
        for reason, lost in local.left_out.items():
            self.left_out[reason] += rows[rest[lost]].tolist()
        return start

    def _counted_from_midnight(self, rows: Ints, length: Ints) -> Floats:
        """On a day whose last number is that of its periods, the numbers ignore the clock."""
        assert self._zone
        days, day = np.unique(self._days[rows], return_inverse=True)
        opens, closes = (both_readings((days + n) * DAY_SECONDS, self._zone)[0] for n in (0, 1))
        seconds, last = self._clocks.seconds[rows], np.zeros(len(days), np.int64)
        np.maximum.at(last, day, seconds + length)
        if (
            beyond := (last > np.maximum(closes - opens, DAY_SECONDS))[day]
            & (seconds >= DAY_SECONDS)
        ).any():
            raise self._column.error(
                int(rows[beyond.argmax()]), f"is beyond its day in {self._zone}"
            )
        return np.where((last == closes - opens)[day], opens[day] + seconds, np.nan)

    def _of_counts(self, numbers: Ints, tags: list[str], part: Column | None) -> Clocks:
        self._counted, most = True, int(numbers.max())
        minutes = self._hints.interval_minutes
        length = next((each for count, each in _PERIOD_SECONDS.items() if most <= count), 0)
        whole = most <= 25 or (length and (most + 1) * length >= DAY_SECONDS - HOUR)
        if minutes and not part:
            length = 60 * minutes
        elif not whole:
            raise self._column.error(int(numbers.argmax()), "ends no day; give --interval-minutes")
        seconds = (numbers - (self._side_of_hours(numbers, length) == "end")) * length
        if seconds.min() < 0:
            raise self._column.error(
                int(seconds.argmin()), "cannot end an hour; give --stamps start"
            )
        if part and (parts := read_counts(part)):
            if parts[0].min() < 1 or parts[0].max() not in (1, 2, 4, 12):
                raise part.error(int(parts[0].argmax()), "is not the last interval of an hour")
            length = HOUR // int(parts[0].max())
            seconds += (parts[0] - 1) * length
        first = "1" if self._side_of_hours(numbers, length) == "end" else "0"
        self._notes.append(f'"{self._column.name}" counts the day\'s periods from {first}')
        return Clocks(seconds, np.full(len(tags), np.nan), np.full(len(tags), length), tags)

    def _side_of_hours(self, numbers: Ints, length: int = HOUR) -> str:
        from_one = numbers.max() >= 24 or length != HOUR
        by_range = "start" if numbers.min() == 0 else "end" if from_one else None
        if side := self._hints.stamps or named_side(self._column.name) or by_range:
            return side
        raise self._column.error(0, "could start or end its hour; give --stamps start or end")

    def _side_of_stamps(self, found: TimeColumns) -> str:
        clocks = self._clocks
        if clocks.length.any() or found.end is not None:
            return "start"
        side = self._hints.stamps or named_side(self._column.name)
        if side is None and (clocks.seconds >= DAY_SECONDS).any():
            side = "end"
        if side is None and np.isnan(clocks.offset).all() and self._spans_days_by_their_ends():
            raise FileError(
                f'{self._column.path}: "{self._column.name}" runs from just after a midnight to '
                "a midnight, as the ends of intervals do; give --stamps end or --stamps start"
            )
        self._notes.append(f'"{self._column.name}" is the {side or "start"} of each interval')
        return side or "start"

    def _spans_days_by_their_ends(self) -> bool:
        wall = np.unique(self._days * DAY_SECONDS + self._clocks.seconds)
        if len(wall) <= 20 or wall[-1] % DAY_SECONDS:
            return False
        return bool(wall[0] % DAY_SECONDS == wall[1] - wall[0] <= HOUR)

    def _midnights_as_24(self, rows: Ints, wall: Ints) -> Ints:
        """Some files end a day with 00:00 under that day's own date. Only their order shows it."""
        is_midnight = self._clocks.seconds[rows] == 0
        after = (np.roll(wall, shift) - wall for shift in (1, -1))
        is_late = np.any(
            [(gap >= DAY_SECONDS - HOUR) & (gap < DAY_SECONDS) for gap in after], axis=0
        )
        if len(np.unique(self._days[rows])) == 1:  # rolled round, any midnight meets its 23:00
            is_late[0] &= len(wall) > 1 and wall[1] - wall[0] > HOUR
        if is_late[is_midnight].all():
            return np.where(is_midnight, wall + DAY_SECONDS, wall)
        steps = np.diff(wall)
        has_order = (
            max((steps >= -HOUR).mean(), (steps <= HOUR).mean()) > 0.9 if len(steps) else True
        )
        if is_midnight[wall.argmin()] and not is_midnight[wall.argmax()] and not has_order:
            problem = "could be the midnight before its date or after it; write the latter as 24:00"
            raise self._column.error(int(rows[wall.argmin()]), problem)
        return wall

    def _take_lengths(self, end: Column, *, is_clock: bool) -> None:
        rest = end if is_clock else split_stamps(end)[2]
        clocks, ends = self._clocks, read_clocks(rest)
        shift = np.nan_to_num(ends.offset - clocks.offset).astype(np.int64)
        clocks.length = (ends.seconds - clocks.seconds - shift) % DAY_SECONDS

    def _settle_zone(self, names: str) -> ZoneInfo | None:
        clocks = self._clocks
        # Across a clock change, or written as 00:00 to 00:59, a range misstates its length.
        clocks.length[~np.isin(clocks.length, (60, 300, 600, 900, 1200, 1800, HOUR))] = 0
        local = np.isnan(clocks.offset)
        if not local.any():
            self._notes.append("the times carry their offset")
            return None
        if (offset := named_offset(names)) is not None:
            clocks.offset[local] = offset
            self._notes.append(
                f"the times are UTC{f'{offset / HOUR:+g}' if offset else ''}, by their name"
            )
            return None
        if self._hints.timezone is None:
            problem = "has no time zone; give --timezone, like Europe/Berlin or UTC"
            raise self._column.error(int(local.argmax()), problem)
        self._notes.append(f"the times are local to {self._hints.timezone}")
        return ZoneInfo(self._hints.timezone)


def _joined(parts: Sequence[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    cells = ["-".join(map(str.strip, each)) for each in zip(*(p.cells for p in parts), strict=True)]
    return Column(parts[0].path, ", ".join(part.name for part in parts), cells, parts[0].lines)


def _lengths(stamps: Ints) -> Ints:
    distinct, row = np.unique(stamps, return_inverse=True)
    return lengths_of(distinct)[row]
