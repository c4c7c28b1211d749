"""From a local clock to UTC, across its changes. What cannot be placed is left out and named."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from stepbid.adapters.reader.dates import DAY_SECONDS
from stepbid.solver.arrays import Floats, Ints

NONEXISTENT = "at a local time that the clock skips"
FILLER = "a filler for the hour that the clock skips"
REPEATED = "in the repeated hour, with nothing to tell which of the two"


def both_readings(wall: Ints, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """Each time's earlier and later instant, which differ only in a repeated hour. NaN if none."""
    naive = pd.DatetimeIndex(wall.astype("datetime64[s]"))

    def read(summer: bool) -> Floats:
        local = naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        seconds = local.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
        return np.where(local.isna(), np.nan, seconds)

    one, other = read(True), read(False)
    return np.minimum(one, other), np.maximum(one, other)


@dataclass
class LocalRows:
    """One series, in the file's order."""

    wall: Ints
    """The local start of each interval, as if it were UTC."""
    length: Ints
    ends: bool
    """Whether the file gave the intervals' ends, from which `wall` is counted back."""
    value: Floats
    flags: list[str]
    zone: ZoneInfo
    left_out: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def in_utc(self) -> Floats:
        early, late = both_readings(self.wall, self.zone)
        start = np.where(early == late, early, np.nan)
        for rows in self._by_day(np.flatnonzero(early < late)):
            self._place_repeated(rows, early, late, start)
        for row in np.flatnonzero(np.isnan(early)).tolist():
            self._place_skipped(row, start)
        return start

    def _by_day(self, rows: Ints) -> Iterator[Ints]:
        days = self.wall[rows] // DAY_SECONDS
        return (rows[days == day] for day in np.unique(days))

    def _place_skipped(self, row: int, start: Floats) -> None:
        """The hour from 01:00 to 03:00 is hour 2 to some publishers and hour 3 to others."""
        if self.ends and np.isfinite(self.value[row]):
            (end,), _ = both_readings(self.wall[[row]] + self.length[row], self.zone)
            begins = end - self.length[row]
            others = np.flatnonzero(start == begins).tolist()
            if np.isfinite(end) and all(self._is_filler(other, row, start) for other in others):
                start[others], start[row] = np.nan, begins
                self.left_out[FILLER] += others
                return
        self.left_out[NONEXISTENT].append(row)

    def _is_filler(self, row: int, after: int, start: Floats) -> bool:
        """A blank, or the mean of its neighbours."""
        before = self.value[start == start[row] - self.length[row]]
        mean = (before[0] + self.value[after]) / 2 if len(before) else np.nan
        differs = self.value[row] != self.value[after]
        return bool(np.isnan(self.value[row]) or (differs and abs(self.value[row] - mean) < 0.006))

    def _place_repeated(self, rows: Ints, early: Floats, late: Floats, start: Floats) -> None:
        opens = self.wall[rows].min()
        # Stamped by the instant of its end, the first hour's last interval seems to come earlier.
        twins = np.flatnonzero(self.wall == opens - self.length[rows[0]])
        backwards = self._runs_backwards(np.union1d(rows, twins), opens)
        if self.ends and self._place_by_ends(rows, start, backwards):
            return
        before = np.flatnonzero((self.wall < opens) & (self.wall > opens - DAY_SECONDS))
        usual = self.flags[before[self.wall[before].argmax()]] if len(before) else ""
        for wall in np.unique(self.wall[rows]):
            pair = rows[self.wall[rows] == wall]
            is_second = self._told_by_flags(pair, usual)
            if is_second is None and len(pair) == 2:
                same = len(np.unique(self.value[pair])) == 1
                is_second = (
                    [bool(backwards), not backwards] if backwards is not None or same else None
                )
            if is_second is None:
                self.left_out[REPEATED] += pair.tolist()
            else:
                start[pair] = np.where(is_second, late[pair], early[pair])

    def _place_by_ends(self, rows: Ints, start: Floats, backwards: bool | None) -> bool:
        """Ends of 01:00, 01:00, 02:00 are true instants. Those of 01:00, 02:00, 02:00 are not."""
        near = np.flatnonzero(np.abs(self.wall - self.wall[rows[0]]) <= 2 * 3600)
        early, late = both_readings(self.wall[near] + self.length[near], self.zone)
        ends = self.wall[near] + self.length[near]
        if not (repeated := early < late).any() or (ends == ends[repeated].min()).sum() != 2:
            return False
        seen: set[int] = set()
        for n in range(len(near))[:: -1 if backwards else 1]:
            start[near[n]] = (late if ends[n] in seen else early)[n] - self.length[near[n]]
            seen.add(int(ends[n]))
        if backwards is None:
            start[near[repeated]] = np.nan
            self.left_out[REPEATED] += near[repeated].tolist()
        return True

    def _told_by_flags(self, pair: Ints, usual: str) -> list[bool] | None:
        """The first of the two hours has the flag of the hours before it, whatever that is."""
        flags = [self.flags[row] for row in pair]
        if set(flags) == {"A", "B"}:
            return [flag == "B" for flag in flags]
        return (
            [flag != usual for flag in flags] if len(set(flags)) == 2 and usual in flags else None
        )

    def _runs_backwards(self, rows: Ints, opens: int) -> bool | None:
        """None unless the day's other rows are in order, around these."""
        day = np.flatnonzero(self.wall // DAY_SECONDS == opens // DAY_SECONDS)
        around = self.wall[day].astype(float)
        around[np.isin(day, rows)] = opens
        steps = np.diff(around)
        if not steps.any():  # the repeated hour is all there is
            steps = np.diff(self.wall[day][:2])
            return bool(steps.sum() < 0)
        return True if (steps <= 0).all() else False if (steps >= 0).all() else None
