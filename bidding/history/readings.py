"""One series as intervals, made from stamped rows. Times are seconds since the epoch."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.errors import ConflictingReadingsError, SourceError
from stepbid.bidding.history.registers import energy_by_interval, moves_like_a_load
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.config.databases import Mapping
from stepbid.solver.arrays import Floats, Ints

HOUR = 3600
_IMPOSSIBLE = 1e7  # as MW or as a price: a placeholder for no value
_JITTER_SECONDS = 3
_NEVER = 2**62
_QUARTER_HOUR = 900
_USUAL_LENGTHS = 60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60])
_SETTLED = 8  # equal gaps in a row that show a resolution; fewer may be missing rows


@dataclass(frozen=True, eq=False)
class Readings:
    """Finite values over intervals that are in order and do not overlap. Gaps stay gaps."""

    start: Ints
    end: Ints
    value: Floats
    left_out: Counter[str] = field(default_factory=Counter)
    """Rows, by reason."""

    def __len__(self) -> int:
        return len(self.start)

    def where(self, kept: NDArray[np.bool_], reason: str | None = None) -> Self:
        if kept.all():  # the meters of a large pool can then go on sharing their arrays
            return self
        left_out = self.left_out + Counter({reason: int((~kept).sum())} if reason else {})
        return type(self)(self.start[kept], self.end[kept], self.value[kept], left_out)

    def between(self, start: datetime, end: datetime) -> Self:
        return self.where((self.start >= start.timestamp()) & (self.end <= end.timestamp()))

    def touching(self, start: datetime, end: datetime) -> Self:
        return self.where((self.end > start.timestamp()) & (self.start < end.timestamp()))

    def at(self, instants: Ints) -> Floats:
        """The value in force at each instant, or NaN."""
        if not len(self):
            return np.full(len(instants), np.nan)
        row = np.searchsorted(self.start, instants, side="right") - 1
        return np.where((row >= 0) & (instants < self.end[row]), self.value[row], np.nan)

    def mean_over(self, start: Ints, end: Ints) -> Floats:
        """The mean over each of these ordered intervals, or NaN where any part is missing."""
        if not len(start):
            return np.empty(0)
        if len(self):  # most often each is one of our own intervals, or lies in a gap
            row = np.searchsorted(self.end, start, side="right").clip(max=len(self) - 1)
            is_own = (self.start[row] == start) & (self.end[row] == end)
            if (is_own | (self.start[row] >= end) | (self.end[row] <= start)).all():
                seconds = end - start
                return np.where(is_own, self.value[row] * seconds / seconds, np.nan).round(9)
        edges = np.sort(np.concatenate((self.start, self.end, start, end)), kind="stable")
        edges = edges[np.diff(edges, prepend=edges[0] - 1) > 0]
        pieces = np.append(self.at(edges[:-1]) * np.diff(edges), 0.0)
        spans = np.searchsorted(edges, np.column_stack((start, end)).ravel())
        # Rounded, so that equal prices stay equal and on their tick.
        mean: Floats = np.add.reduceat(pieces, spans)[::2] / (end - start)
        return mean.round(9)


NOTHING = Readings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def from_rows(
    stamps: Ints, values: Floats, mapping: Mapping, start: int, end: int, left_out: Counter[str]
) -> Readings:
    """The intervals between `start` and `end`, in MW or per MWh. Later rows change no value."""
    stamps = on_the_grid(stamps)
    known = stamps <= end if mapping.stamps == "end" or mapping.cumulative else stamps < end
    left_out = left_out + Counter({"not yet known": int((~known).sum())})
    # Rows before the window only help to tell the length of its first intervals.
    stamps, values = _one_row_a_stamp(stamps[known], values[known], start)

    # One table may hold both registers and meters that give each interval's load.
    is_register = mapping.cumulative and not moves_like_a_load(stamps, values)
    readings = (_from_totals if is_register else _from_values)(stamps, values, mapping)
    readings = replace(
        readings, value=readings.value * mapping.scale, left_out=left_out + readings.left_out
    )
    readings = readings.where(readings.start >= start)
    readings = readings.where(readings.end <= end, "not yet known")
    readings = readings.where(readings.end > readings.start, "of unclear length")
    return possible(readings)


def from_sparse_rows(
    stamps: Ints, values: Floats, mapping: Mapping, zone: ZoneInfo | None
) -> Readings:
    """For a table with rows only where there is something to say, so that a lone row counts too.

    Unless the mapping says, rows are as long as the coarsest grid that they lie on, up to an hour.
    Of several values for one time, the lowest counts.
    """
    stamps, values = _one_row_a_stamp(on_the_grid(stamps), values, _NEVER)
    if not len(stamps):
        return NOTHING
    gaps, lengths = np.diff(stamps), np.full(len(stamps), 60 * (mapping.interval_minutes or 0))
    if not mapping.interval_minutes:
        if len(gaps) > 1 and gaps.min() > HOUR and np.ptp(gaps) <= HOUR:
            raise SourceError("its rows come at even steps of over an hour; set interval_minutes")
        first = np.flatnonzero(np.append(True, gaps > HOUR))
        counts, grids = (
            np.diff(first, append=len(stamps)),
            np.gcd(np.gcd.reduceat(stamps, first), HOUR),
        )
        lengths = np.repeat(np.where(counts > 1, grids, grids.min()), counts)
    elif (gaps < lengths[1:] - HOUR * (lengths[0] > 12 * HOUR)).any():
        raise SourceError(f"rows are closer together than interval_minutes = {lengths[0] // 60}")
    is_long = lengths[0] > 12 * HOUR  # a local day may be an hour shorter or longer
    if zone and lengths[0] == 24 * HOUR:
        lengths = _day_lengths(stamps, -DAY if mapping.stamps == "end" else DAY, zone)
    starts = stamps - lengths if mapping.stamps == "end" else stamps
    ends = starts + lengths
    if is_long:
        ends[:-1] = np.where(np.abs(starts[1:] - ends[:-1]) <= HOUR, starts[1:], ends[:-1])
    mw = values * [mapping.factor(length / HOUR) for length in lengths.tolist()] * mapping.scale
    return possible(Readings(starts, ends, mw))


def _day_lengths(stamps: Ints, step: timedelta, zone: ZoneInfo) -> Ints:
    """From a local midnight to the next or the last, and from any other time 24 hours."""
    local = (datetime.fromtimestamp(stamp, zone) for stamp in stamps.tolist())
    seconds = (
        abs((at + step).timestamp() - at.timestamp()) if at.time() == time() else 24 * HOUR
        for at in local
    )
    return np.fromiter(seconds, np.int64)


def _from_values(stamps: Ints, values: Floats, mapping: Mapping) -> Readings:
    at_end = mapping.stamps == "end"
    lengths = _lengths(-stamps[::-1], mapping)[::-1] if at_end else _lengths(stamps, mapping)
    if mapping.factor(1) != mapping.factor(2):
        lengths = _without_brief_coarsening(lengths)
    for length in np.unique(lengths[lengths > 0]):
        values[lengths == length] *= mapping.factor(length / HOUR)
    starts = stamps - lengths if at_end else stamps
    return Readings(starts, starts + lengths, values)


def _from_totals(stamps: Ints, totals: Floats, mapping: Mapping) -> Readings:
    """A register counts energy, so a unit of kW means kWh."""
    lengths = _lengths(stamps, mapping)
    kept, energy, left_out = energy_by_interval(stamps, totals, lengths)
    mw = energy[kept] * mapping.factor(1) * HOUR / lengths[kept]
    return Readings(stamps[kept], (stamps + lengths)[kept], mw, left_out)


def possible(readings: Readings) -> Readings:
    readings = readings.where(np.isfinite(readings.value), "without a finite value")
    return readings.where(np.abs(readings.value) < _IMPOSSIBLE, "of an impossible size")


def on_the_minute(seconds: Floats | Ints) -> Floats:
    """A meter's clock may be a moment off it. Other times are rounded to the second."""
    minutes = (seconds / 60).round() * 60
    return np.where(np.abs(seconds - minutes) <= _JITTER_SECONDS, minutes, seconds.round())


def on_the_grid(stamps: Ints) -> Ints:
    """A logger may stamp each row a little late. A stray row does not take another's place."""
    if not (stamps % _QUARTER_HOUR).any():
        return stamps
    distinct, row = np.unique(stamps, return_inverse=True)
    if len(distinct) < 2 or (gap := np.median(np.diff(distinct))) < 50:
        return stamps
    grid = np.gcd(_USUAL_LENGTHS[np.abs(_USUAL_LENGTHS - gap).argmin()], _QUARTER_HOUR)
    nearest = (distinct + grid // 2) // grid * grid
    is_near = np.abs(distinct - nearest) <= grid // 5
    _, place, claims = np.unique(nearest[is_near], return_inverse=True, return_counts=True)
    is_near[is_near] = claims[place] == 1
    return np.where(is_near, nearest, distinct)[row]


def lengths_of(stamps: Ints) -> Ints:
    """Of the intervals that these rising stamps start, or 0 where they do not tell."""
    try:
        return _lengths(stamps, Mapping(table=""))
    except SourceError:
        return np.zeros(len(stamps), np.int64)


def require_one_value(stamps: Ints, values: Floats, mapping: Mapping, within: Readings) -> None:
    """Of the rows that make these intervals."""
    stamps = on_the_grid(stamps)
    rows = np.isin(stamps, within.end if mapping.stamps == "end" else within.start)
    _one_row_a_stamp(stamps[rows], values[rows], 0)


def _one_row_a_stamp(stamps: Ints, values: Floats, since: int) -> tuple[Ints, Floats]:
    """Identical repeats count once, and a value beats a NULL."""
    values = np.where(np.isfinite(values), values, np.nan)
    order = stamps.argsort(kind="stable")
    if np.diff(stamps[order]).all():  # no repeats, which spares the slow sort by value
        return stamps[order], values[order]
    order = np.lexsort((values, stamps))  # NaN last
    stamps, values = stamps[order], values[order]
    repeat = np.diff(stamps, prepend=np.iinfo(np.int32).min) == 0
    if (clash := repeat & (np.diff(values, prepend=0) > 0) & (stamps >= since)).any():
        row = clash.argmax()
        raise ConflictingReadingsError(
            f"both {values[row - 1]:.12g} and {values[row]:.12g} at {in_words(stamps[row])}; "
            "set `where` or `version` to pick one"
        )
    return stamps[~repeat], values[~repeat]


def _lengths(stamps: Ints, mapping: Mapping) -> Ints:
    """The length of the interval that each stamp starts, or 0 where it cannot be told."""
    declared, gaps = 60 * (mapping.interval_minutes or 0), np.diff(stamps)
    if not len(gaps):
        return np.full(len(stamps), declared)
    if np.median(gaps) < declared:
        raise SourceError(f"rows are closer together than interval_minutes = {declared // 60}")
    lengths = np.full(len(stamps), declared) if declared else _resolutions(gaps)
    # A row that the next one cuts short is off the grid, or is next to one that is.
    return np.where(np.append(gaps, gaps[-1]) < lengths, 0, lengths)


def _without_brief_coarsening(lengths: Ints) -> Ints:
    """Quarter-hours with every other row lost look like half-hours, at half the MW."""
    finest = np.minimum.accumulate(np.where(lengths, lengths, 24 * HOUR))
    coarser = lengths > finest
    return np.where(coarser & (lengths[coarser].sum() < 7 * 24 * HOUR), 0, lengths)


def _resolutions(gaps: Ints) -> Ints:
    """A series may change its resolution, and may miss rows.

    A run of equal gaps settles the resolution; the rows between two runs that agree have it too.
    """
    sizes, counts = np.unique(gaps, return_counts=True)
    if sizes[0] > HOUR:
        raise SourceError("no two rows are within an hour of each other; set interval_minutes")

    run = np.cumsum(np.diff(gaps, prepend=0) != 0)
    settled = np.flatnonzero((np.bincount(run)[run] >= _SETTLED) & (gaps <= HOUR))
    rows = np.arange(len(gaps) + 1)
    if not len(settled):
        return np.full(len(rows), sizes[counts[sizes <= HOUR].argmax()])
    before = gaps[settled[np.maximum(np.searchsorted(settled, rows, side="right") - 1, 0)]]
    after = gaps[settled[np.minimum(np.searchsorted(settled, rows), len(settled) - 1)]]
    return np.where(before == after, before, 0)
