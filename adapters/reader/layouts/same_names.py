"""Tables with several columns of one name, such as hourly totals beside their quarter-hours."""

from dataclasses import replace

import numpy as np

from stepbid.adapters.reader.intervals import Intervals
from stepbid.adapters.reader.numbers import is_missing
from stepbid.adapters.reader.reshaping import Columns, taking, without_totals
from stepbid.adapters.reader.table import Table
from stepbid.adapters.reader.time_columns import find_time_columns
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError


def place_of(table: Table, wanted: Wanted) -> int:
    """Of several columns, the one whose values are `--interval-minutes` apart."""
    places = wanted.matches(table.header)
    if len(places) < 2:
        return table.place(wanted)
    minutes = _minutes_apart(table, places)
    fitting = [place for place in places if minutes[place] == table.hints.interval_minutes]
    if len(fitting) == 1:
        return fitting[0]
    error = table.not_one(wanted, places)
    if len(lengths := sorted(set(minutes.values()) - {0})) == len(places):
        raise FileError(f"{error}, or give --interval-minutes {' or '.join(map(str, lengths))}")
    raise error


def beside(table: Table, place: int, others: list[int]) -> list[int]:
    """Those of `others` that describe a column. Repeated names pair up in their order."""
    own = _namesakes(table, place)
    return [
        other
        for other in others
        if len(theirs := _namesakes(table, other)) != len(own) or theirs[own.index(place)] == other
    ]


def without_blanks(table: Table, places: list[int], columns: Columns) -> Columns:
    """Between hourly totals, a blank is no missing hour: its row belongs to the other column."""
    if not all(table.header[p] and len(_namesakes(table, p)) > 1 for p in places):
        return columns
    rows = zip(*(columns[place].cells for place in places), strict=True)
    filled = [row for row, cells in enumerate(rows) if not all(map(is_missing, cells))]
    return taking(columns, filled) if filled else columns


def _namesakes(table: Table, place: int) -> list[int]:
    return [other for other, name in enumerate(table.header) if name == table.header[place]]


def _minutes_apart(table: Table, places: list[int]) -> dict[int, int]:
    """The usual time from one value of each column to its next, or 0."""
    found = find_time_columns(table, places)
    read = found.places + places
    columns, _ = without_totals(found, dict(zip(read, table.columns(read), strict=True)))
    # The zone does not change how far apart most rows are.
    hints = replace(table.hints, timezone=table.hints.timezone or "UTC")
    intervals, minutes = Intervals(found, columns, hints, []), {}
    for place in places:
        rows = np.flatnonzero([not is_missing(cell) for cell in columns[place].cells])
        start = intervals.of(rows, np.zeros(len(rows)))[0] if len(rows) > 1 else np.empty(0)
        gaps = np.diff(np.unique(start[np.isfinite(start)]))
        minutes[place] = int(np.median(gaps)) // 60 if len(gaps) else 0
    return minutes
