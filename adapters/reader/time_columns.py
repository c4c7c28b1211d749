"""Which of a table's columns tell the time, going by their names and their first cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from stepbid.adapters.reader import names
from stepbid.adapters.reader.dates import (
    is_clock,
    is_dated,
    is_serial,
    read_clock,
    read_count,
    split_stamp,
)
from stepbid.adapters.reader.header import period_columns
from stepbid.adapters.reader.names import named_offset, named_side, says
from stepbid.adapters.reader.table import Table
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError


@dataclass(frozen=True)
class TimeColumns:
    """Each by its place."""

    date: tuple[int, ...]
    """One column of dates or stamps, or those of year, month and day."""
    clock: int | None = None
    """Times of day, or the numbers of hours or periods."""
    part: int | None = None
    """The number of the interval within its hour."""
    minute: int | None = None
    half: int | None = None
    """AM or PM."""
    end: int | None = None
    flag: int | None = None
    """Tells the repeated hours apart, or names the zone."""
    across: tuple[int, ...] = ()
    """The periods of a table with a row for each day."""

    @property
    def places(self) -> list[int]:
        others = self.clock, self.part, self.minute, self.half, self.end, self.flag
        return [*self.date, *(place for place in others if place is not None)]


def has_dates(table: Table) -> bool:
    return _Finder(table, []).has_dates()


def find_time_columns(table: Table, taken: list[int]) -> TimeColumns:
    """`taken` are the columns of values."""
    finder = _Finder(table, taken)
    found = finder.stamps() or finder.dates_and_clocks()

    def beside(pattern: str, most_values: int) -> int | None:
        others = (place for place in finder.named(pattern) if place not in found.places)
        return next((p for p in others if len(set(table.samples[p])) <= most_values), None)

    found = replace(found, flag=beside(names.FLAG, 2), half=beside(names.HALF_OF_DAY, 2))
    return found if found.clock is None else replace(found, minute=beside(names.MINUTE, 60))


class _Finder:
    def __init__(self, table: Table, taken: list[int]) -> None:
        self._table, self._header, self._samples = table, table.header, table.samples
        time = table.hints.time
        self._chosen = table.place(Wanted([time], "--time")) if time else None
        self._free = [p for p, cells in enumerate(table.samples) if cells and p not in taken]
        self._across = period_columns(table.header)
        self._dated = self._find_dated()
        self._clocks = [p for p in self._free if self._mostly(p, is_clock)]
        self._hours, self._periods = map(self._counts, (names.HOUR, names.PERIOD))

    def named(self, pattern: str) -> list[int]:
        return [place for place in self._free if says(self._header[place], pattern)]

    def has_dates(self) -> bool:
        return bool(self._dated) or all(map(self.named, names.DATE_PARTS))

    def stamps(self) -> TimeColumns | None:
        places = [place for place in self._dated if self._has_clock(place)]
        if self._chosen is not None:
            return TimeColumns((self._chosen,)) if self._chosen in places else None
        if not places:
            return None
        start, end = self._start_and_end([p for p in places if self._is_absolute(p)] or places)
        dates = [place for place in self._dated if place not in places]
        is_bound = self._is_absolute(start) or named_side(self._header[start])
        if dates and (self._clocks or self._hours) and not is_bound:
            day = (split_stamp(self._samples[start][0]) or [""])[0]
            if day not in (cell for place in dates for cell in self._samples[place]):
                raise self._ambiguous([start, *dates])
        return TimeColumns((start,), end=end)

    def dates_and_clocks(self) -> TimeColumns:
        chosen, date = self._chosen, self._date()
        if self._across:
            return TimeColumns(date, across=self._across)
        if chosen is not None and chosen not in date:
            return TimeColumns(date, chosen)
        if self._clocks:
            start, end = self._start_and_end(self._clocks)
            return TimeColumns(date, start, end=end)
        hours, periods = self._hours, [p for p in self._periods if p not in self._hours]
        if not hours and not periods:
            if chosen is not None and chosen not in self._dated:
                return TimeColumns(date)  # reading it will name the cell that is no time
            raise FileError(
                f"{self._table.path} has dates but no time of day; "
                f"pick its column of {self._table.names()} with --time"
            )
        counts = (read_count(cell) for cell in self._samples[periods[0]]) if periods else ()
        if hours and max((count[0] for count in counts if count), default=0) <= 12:
            return TimeColumns(date, self._only(hours), periods[0] if periods else None)
        return TimeColumns(date, self._only(periods))

    def _date(self) -> tuple[int, ...]:
        dates = [place for place in self._dated if not self._has_clock(place)]
        if dates:
            return (self._chosen if self._chosen in dates else self._only(dates),)
        if all(parts := [self.named(part) for part in names.DATE_PARTS]):
            return tuple(places[0] for places in parts)
        if self._chosen is not None:
            return (self._chosen,)
        if not any(self._samples):
            raise FileError(f"{self._table.path} has no rows under its header")
        raise FileError(
            f"{self._table.path} has no column of times; "
            f"pick one of {self._table.names()} with --time"
        )

    def _find_dated(self) -> list[int]:
        def fits(place: int) -> bool:
            # A bare number is a date only where the column's name says so.
            is_named = place == self._chosen or says(self._header[place], names.TIME)
            return self._mostly(place, lambda c: is_dated(c) or (is_named and is_serial(c)))

        places, others = list(filter(fits, self._free)), self.named(names.OTHER_TIME)
        return [p for p in places if p == self._chosen or p not in others] or places

    def _counts(self, pattern: str) -> list[int]:
        return [
            p for p in self.named(pattern) if p not in self._dated and self._mostly(p, read_count)
        ]

    def _has_clock(self, place: int) -> bool:
        """A spreadsheet or a database gives a plain date the time 00:00."""
        rests = {(split_stamp(cell) or ("", cell))[1] for cell in self._samples[place]}
        if all(re.fullmatch(r"|\d{5}", rest) for rest in rests):
            return False
        clocks = (read_clock(rest or "0", ranges=False) for rest in rests)
        is_midnight = all(clock and not clock.seconds and not clock.length for clock in clocks)
        return not (is_midnight and (self._clocks or self._hours or self._periods or self._across))

    def _is_absolute(self, place: int) -> bool:
        clock = read_clock((split_stamp(self._samples[place][0]) or ("", ""))[1], ranges=False)
        has_offset = clock is not None and clock.offset is not None
        return has_offset or named_offset(self._header[place]) is not None

    def _start_and_end(self, places: list[int]) -> tuple[int, int | None]:
        ends = [place for place in places if named_side(self._header[place]) == "end"]
        start = self._only([place for place in places if place not in ends] or ends)
        return start, ends[0] if len(ends) == 1 and start not in ends else None

    def _only(self, places: list[int]) -> int:
        utc = [place for place in places if named_offset(self._header[place]) == 0]
        starts = [place for place in places if named_side(self._header[place]) == "start"]
        of_delivery = [place for place in places if place in self.named(names.DELIVERY)]
        for preferred in utc, starts, of_delivery, places:
            if len({tuple(self._samples[place]) for place in preferred}) == 1:
                return preferred[0]
        raise self._ambiguous(places)

    def _ambiguous(self, places: list[int]) -> FileError:
        table = self._table
        return FileError(f"{table.path} has times in {table.names(places)}; pick one with --time")

    def _mostly(self, place: int, test: Callable[[str], object]) -> bool:
        cells = self._samples[place][:20]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2
