"""The UTC interval of each row of a file."""

from collections import defaultdict

import numpy as np

from stepbid.adapters.reader import counts, reshaping, sides
from stepbid.adapters.reader.dates import DAY_SECONDS
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.local_times import LocalRows, both_readings
from stepbid.adapters.reader.names import named_side
from stepbid.adapters.reader.table import Column
from stepbid.adapters.reader.time_columns import TimeColumns
from stepbid.adapters.reader.written_times import Clocks, read_clocks, read_stamps, split_stamps
from stepbid.adapters.reader.zones import settle_zone
from stepbid.bidding.history.readings import HOUR, lengths_of
from stepbid.solver.arrays import Floats, Ints

_USUAL_LENGTHS = 60, 300, 600, 900, 1200, 1800, HOUR


class Intervals:
    def __init__(
        self, found: TimeColumns, columns: dict[int, Column], hints: Hints, notes: list[str]
    ) -> None:
        date, clock = reshaping.date_and_clock(found, columns)
        self._days, rest = read_stamps(date, hints.date_order, notes)
        self._column, self._minutes = clock or date, hints.interval_minutes
        name = f"{clock.name} {date.name}" if clock else date.name

        part = None if found.part is None else columns[found.part]
        counted = counts.counted_clocks(clock, part, hints, notes) if clock else None
        self._counted = counted is not None
        self._clocks, self._ends = counted or (read_clocks(clock or rest), False)
        clocks = self._clocks
        if found.end is not None:
            ends = read_clocks(columns[found.end] if clock else split_stamps(columns[found.end])[2])
            shift = np.nan_to_num(ends.offset - clocks.offset).astype(np.int64)
            clocks.length = (ends.seconds - clocks.seconds - shift) % DAY_SECONDS
        elif not counted and not clocks.length.any():
            side = (
                hints.stamps or named_side(name) or sides.side_of(self._column, self._days, clocks)
            )
            notes.append(f'"{self._column.name}" is the {side} of each interval')
            self._ends = side == "end"
        self.names_ends = self._ends or (bool(clocks.length.any()) and hints.stamps != "start")
        """Whether a row tells when its interval ends, and not only when it starts."""
        self._turns_back = clocks.length > DAY_SECONDS - HOUR
        if not counted:
            # Across a clock change, or written as 00:00 to 00:59, a range misstates its length.
            clocks.length[~np.isin(clocks.length, _USUAL_LENGTHS)] = 0
        if found.end is not None and not clock and np.isfinite(ends.offset - clocks.offset).all():
            self._take_long_intervals(columns[found.end], ends, hints)

        if found.flag is not None:
            flags = zip(clocks.tag, columns[found.flag].cells, strict=True)
            clocks.tag = [tag or flag.strip().upper() for tag, flag in flags]
        wall = self._days * DAY_SECONDS + clocks.seconds
        self._zone = settle_zone(self._column, name, wall, clocks, hints.timezone, notes)
        self.left_out: dict[str, list[int]] = defaultdict(list)

    def of(self, rows: Ints, value: Floats) -> tuple[Floats, Ints]:
        """For one series' rows: each start, NaN if left out, and length, 0 if it cannot be told."""
        days, seconds = self._days[rows], self._clocks.seconds[rows]
        length, offset = self._clocks.length[rows], self._clocks.offset[rows]
        wall = days * DAY_SECONDS + seconds
        if self._minutes and not self._counted:
            length[:] = 60 * self._minutes
        if self._ends and not self._counted:
            wall = sides.true_ends(self._column, rows, days, seconds)
            if not length.all():
                length = _lengths(np.nan_to_num(offset).astype(np.int64) - wall)
            if not length.all():
                problem = "ends an interval of unclear length; give --interval-minutes"
                raise self._column.error(int(rows[length.argmin()]), problem)
            wall = wall - length

        start = wall - offset
        if (local := np.isnan(offset)).any():
            start[local] = self._localised(rows[local], wall[local], length[local], value[local])
        if not length[placed := np.isfinite(start)].all():
            inferred = _lengths(start[placed].astype(np.int64))
            length[placed] = np.where(length[placed], length[placed], inferred)
        return start, length

    def _take_long_intervals(self, column: Column, ends: Clocks, hints: Hints) -> None:
        """Between two instants, a length of several hours or days is no slip of the clock."""
        clocks, days = self._clocks, read_stamps(column, hints.date_order, [])[0] - self._days
        length = days * DAY_SECONDS + ends.seconds - clocks.seconds - ends.offset + clocks.offset
        clocks.length[length > HOUR] = length[length > HOUR]

    def _localised(self, rows: Ints, wall: Ints, length: Ints, value: Floats) -> Floats:
        zone, start = self._zone, np.full(len(rows), np.nan)
        assert zone
        if (turns_back := self._turns_back[rows]).any():
            # From 02:00 to 01:15: the row starts as the clock goes back, so at the second 01:00.
            early, late = both_readings(wall - HOUR, zone)
            wall = np.where(turns_back & (early < late), wall - HOUR, wall)
        if self._counted:
            start, beyond = counts.from_midnight(
                self._days[rows], self._clocks.seconds[rows], length, zone
            )
            if len(beyond):
                raise self._column.error(int(rows[beyond[0]]), f"is beyond its day in {zone}")
        rest = np.flatnonzero(np.isnan(start))
        flags = [self._clocks.tag[row] for row in rows[rest].tolist()]
        local = LocalRows(wall[rest], length[rest], self._ends, value[rest], flags, zone)
        start[rest] = local.in_utc()
        for reason, lost in local.left_out.items():
            self.left_out[reason] += rows[rest[lost]].tolist()
        return start


def _lengths(stamps: Ints) -> Ints:
    distinct, row = np.unique(stamps, return_inverse=True)
    return lengths_of(distinct)[row]
