"""Which of a table's columns tell the time, judged by their names and their first cells."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from stepbid.adapters.reader.dates import is_dated, read_clock, split_stamp, tidy
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.table import Table, Wanted
from stepbid.bidding.errors import FileError

_TIME = r"time\w*|date\w*|datum|day|ts|stamp|epoch|unix|utc|mtu|zeit\w*|fecha|data|dato|tag|period"
_HOUR = r"hours?|hr|h|he|hb|hourending|stunde|hora|ora|heure|uur|time|timme|godzina"
_PERIOD = r"period[eo]?|interval|sp|isp|ptu|mtu|quarter|qh|viertelstunde|position"
_FLAG = r"dst\w*|repeat\w*|flag|tz|timezone|zeitzone|time zone|summer\w*|fold"
_END = r"end|ends|ending|hourending|he|to|until|bis|ende|fin|hasta|slutt?"
_START = r"start|starts|starting|begin|beginning|hb|from|von|anfang|beginn|desde|inicio"
_OTHER_TIME = r"creat\w*|publi\w*|updat\w*|modif\w*|insert\w*|issued?|export\w*|version|trade|run"
_PARTS = r"year|jahr|año|ano", r"month|monat|mes", r"day|tag|d[ií]a"


@dataclass(frozen=True)
class TimeColumns:
    """Each by its place."""

    date: tuple[int, ...]
    """One column of dates or stamps, or those of year, month and day."""
    clock: int | None = None
    """Times of day, or the numbers of hours or periods."""
    part: int | None = None
    """The number of the interval within its hour."""
    end: int | None = None
    flag: int | None = None
    """Tells the repeated hours apart."""
    across: tuple[int, ...] = ()
    """The hours of a table with a row for each day."""

    @property
    def places(self) -> list[int]:
        others = self.clock, self.part, self.end, self.flag
        return [*self.date, *(place for place in others if place is not None)]


def says(name: str, pattern: str) -> bool:
    """Whether a word of a name such as `HourUTC` or `interval_end` fits."""
    name = name.replace("WHr", "Wh")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[\W_]+", " ", name)
    return bool(re.search(rf"\b({pattern})\b", spaced, re.IGNORECASE))


def named_side(name: str) -> str | None:
    starts = says(name, _START) or "starttime" in name.lower()
    ends = says(name, _END) or "endtime" in name.lower()
    return "start" if starts else "end" if ends else None


def named_offset(name: str) -> int | None:
    """In seconds, of a column such as `HourUTC` or `Time (UTC+1)`."""
    if found := re.search(r"(?:UTC|GMT) ?([+-]\d\d?)(?::(\d\d))?", name, re.IGNORECASE):
        return int(found[1]) * 3600 + int(found[1][0] + (found[2] or "0")) * 60
    is_utc = says(name, "utc|gmt") or name.upper().endswith(("UTC", "GMT"))
    return 0 if is_utc and not says(name, "bst|local") else None


def find_time_columns(table: Table, hints: Hints, taken: list[int]) -> TimeColumns:
    """`taken` are the columns of values."""
    finder = _Finder(table, taken)
    chosen = table.place(Wanted([hints.time], "--time")) if hints.time else None
    found = finder.stamps(chosen) or finder.dates_and_clocks(chosen)
    flags = (p for p in finder.named(_FLAG) if p not in found.places)
    return replace(found, flag=next((p for p in flags if len(set(table.samples[p])) <= 2), None))


class _Finder:
    def __init__(self, table: Table, taken: list[int]) -> None:
        self._table, self._header, self._samples = table, table.header, table.samples
        self._free = [p for p, cells in enumerate(table.samples) if cells and p not in taken]

    def named(self, pattern: str) -> Iterator[int]:
        return (place for place in self._free if says(self._header[place], pattern))

    def stamps(self, chosen: int | None) -> TimeColumns | None:
        places = [p for p in self._dated(chosen) if self._has_clock(p)]
        if chosen is not None:
            return TimeColumns((chosen,)) if chosen in places else None
        if not places:
            return None
        places = [p for p in places if self._is_absolute(p)] or places
        ends = [p for p in places if named_side(self._header[p]) == "end"]
        start = self._only([p for p in places if p not in ends] or ends)
        return TimeColumns((start,), end=ends[0] if len(ends) == 1 and start not in ends else None)

    def dates_and_clocks(self, chosen: int | None) -> TimeColumns:
        dates = [p for p in self._dated(chosen) if not self._has_clock(p)]
        parts = [next(self.named(part), None) for part in _PARTS]
        date: tuple[int, ...]
        if chosen in dates or dates:
            date = (chosen if chosen in dates else self._only(dates),)
        elif None not in parts:
            date = tuple(place for place in parts if place is not None)
        elif chosen is not None:
            return TimeColumns((chosen,))  # reading it will name the cell that is no time
        elif not any(self._samples):
            raise FileError(f"{self._table.path} has no rows under its header")
        else:
            raise FileError(
                f"{self._table.path} has no column of times under a header; "
                f"pick one of {self._table.names()} with --time"
            )
        across = tuple(p for p, name in enumerate(self._header) if read_clock(tidy(name)))
        if len(across) >= 23:
            return TimeColumns(date, across=across)
        if chosen is not None and chosen not in date:
            return TimeColumns(date, chosen)
        return self._with_clock(date)

    def _with_clock(self, date: tuple[int, ...]) -> TimeColumns:
        def numbers(pattern: str) -> list[int]:
            found = (p for p in self.named(pattern) if p not in date)
            return [
                p
                for p in found
                if self._mostly(p, re.compile(r"(?i)(h[eb]? ?)?\d{1,3} ?[a-z*]?").fullmatch)
            ]

        clocks = [p for p in self._free if p not in date and self._mostly(p, _is_clock)]
        ends = [p for p in clocks if named_side(self._header[p]) == "end"]
        if clocks:
            start = self._only([p for p in clocks if p not in ends] or ends)
            return TimeColumns(date, start, end=ends[0] if ends and start not in ends else None)
        hours, periods = numbers(_HOUR), numbers(_PERIOD)
        if not hours and not periods:
            raise FileError(
                f"{self._table.path} has dates but no time of day; "
                f"pick its column of {self._table.names()} with --time"
            )
        clock = self._only(hours or periods)
        return TimeColumns(date, clock, next((p for p in periods if hours and p != clock), None))

    def _dated(self, chosen: int | None) -> list[int]:
        def fits(place: int) -> bool:
            # A bare number is a date only where the column's name says so.
            is_named = place == chosen or says(self._header[place], _TIME)
            return self._mostly(
                place, lambda cell: is_dated(cell) or (is_named and is_serial(cell))
            )

        places = [place for place in self._free if fits(place)]
        own = [p for p in places if p == chosen or not says(self._header[p], _OTHER_TIME)]
        return own or places

    def _has_clock(self, place: int) -> bool:
        """A spreadsheet gives a plain date the time 00:00."""
        rests = [(split_stamp(cell) or ("", cell))[1] for cell in self._samples[place]]
        if all(re.fullmatch(r"|\d{5}", rest) for rest in rests):
            return False
        midnight = all(re.fullmatch(r"(0?0:00(:00)?|12:00(:00)? AM)?", rest) for rest in rests)
        beside = [p for p in self._free if p != place and not self._mostly(p, is_dated)]
        hours = (
            says(self._header[p], f"{_HOUR}|{_PERIOD}") or self._mostly(p, _is_clock)
            for p in beside
        )
        return not (
            midnight and (any(hours) or sum(bool(read_clock(n)) for n in self._header) >= 23)
        )

    def _is_absolute(self, place: int) -> bool:
        rest = (split_stamp(self._samples[place][0]) or ("", ""))[1]
        clock = read_clock(rest, ranges=False)
        return named_offset(self._header[place]) is not None or bool(
            clock and clock.offset is not None
        )

    def _only(self, places: list[int]) -> int:
        utc = [place for place in places if named_offset(self._header[place]) == 0]
        starts = [place for place in places if named_side(self._header[place]) == "start"]
        for preferred in places, utc, starts:
            if len({tuple(self._samples[place]) for place in preferred}) == 1:
                return preferred[0]
        names = self._table.names(places)
        raise FileError(f"{self._table.path} has times in {names}; pick one with --time")

    def _mostly(self, place: int, test: Callable[[str], object]) -> bool:
        cells = self._samples[place][:20]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


def is_serial(cell: str) -> bool:
    """Digits alone: a compact date, a time since 1970, or a spreadsheet's count of days."""
    return bool(re.fullmatch(r"[0-9]{8,19}(\.0*)?|[3-6][0-9]{4}([.,][0-9]+)?", cell))


def _is_clock(cell: str) -> bool:
    clock = read_clock(text := tidy(cell))
    return bool(clock and (":" in text or text[-1] in "mM" or 0 < (clock.length or 0) <= 3600))
