"""The series in one table: their intervals in UTC, and an account of what was understood."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stepbid.adapters.reader import reshaping
from stepbid.adapters.reader.intervals import Intervals
from stepbid.adapters.reader.layouts import periods_across, same_names
from stepbid.adapters.reader.local_times import NONEXISTENT, REPEATED
from stepbid.adapters.reader.numbers import is_missing, is_number, read_numbers
from stepbid.adapters.reader.repeats import clash_error, one_a_start
from stepbid.adapters.reader.table import Column, Table, listed
from stepbid.adapters.reader.time_columns import TimeColumns, find_time_columns
from stepbid.adapters.reader.wanted import Wanted, folded
from stepbid.bidding.errors import FileError
from stepbid.solver.arrays import Floats, Ints

MAX_KEYS = 20_000
_UNIT_COLUMN = r"(?i)units?|uom|einheit|eenheid|unité|currency|währung"


@dataclass(frozen=True, eq=False)
class Series:
    """In order, with one row a start."""

    name: str
    """Of its column."""
    unit_text: str
    """What else the file says of its unit: in a row or a column of units, or in its title."""
    key: str | None
    start: Ints
    length: Ints
    """0 where it cannot be told."""
    value: Floats
    """In the file's unit, and NaN where it has none."""
    names_ends: bool = False
    """Whether the file tells when each interval ends, and not only when it starts."""
    is_channel: bool = False
    """Of a standard, whose `unit_text` is surely of this series and not of the whole file."""

    def taking(self, rows: Ints) -> "Series":
        return replace(
            self, start=self.start[rows], length=self.length[rows], value=self.value[rows]
        )


def read_table(
    table: Table, wanted: Sequence[Wanted], optional: Sequence[str], notes: list[str]
) -> list[Series]:
    """A series for each key and column. With none wanted, of the only column of numbers."""
    if wanted and periods_across.names_its_rows(table, wanted):
        return [series for row in wanted for series in _read(table, [], notes, row)]
    places = [same_names.place_of(table, column) for column in wanted]
    places += (p for name in optional for p in Wanted([name], "").matches(table.header)[:1])
    return _read(table, places, notes)


def _read(
    table: Table, places: list[int], notes: list[str], row_name: Wanted | None = None
) -> list[Series]:
    hints = table.hints
    keys = [table.place(Wanted([hints.key], "--key"))] if hints.key else []
    found = find_time_columns(table, places + keys)
    if found.across and places:
        raise FileError(f"{table.path} has a column for each hour, so no one column is its value")
    places = places or list(found.across) or _only_numbers(table, found.places + keys)

    units = [p for p, name in enumerate(table.header) if re.fullmatch(_UNIT_COLUMN, name)]
    labels = periods_across.label_places(table, found) if row_name else []
    read = list(dict.fromkeys(found.places + keys + places + units + labels))
    columns = dict(zip(read, table.columns(read), strict=True))
    notes += [f"{table.sheet.description}; times from {table.names(found.places)}", *table.notes]
    if found.across:
        hints = replace(hints, interval_minutes=periods_across.minutes(table, found))
        found, columns = periods_across.melted(found, columns, labels, row_name)
        places = [found.across[0]]
    columns = same_names.without_blanks(table, places, columns)
    columns, totals = reshaping.without_totals(found, columns)
    values = read_numbers([columns[place] for place in places], table, hints.decimal, notes)
    intervals = Intervals(found, columns, hints, notes)

    new_series = partial(
        Series, names_ends=intervals.names_ends, is_channel=table.sheet.is_standard
    )
    series, lines = [], np.array(columns[places[0]].lines)
    for key, rows in _by_key(columns[keys[0]] if keys else None, len(lines)):
        start, length = intervals.of(rows, values[0][rows])
        placed = np.isfinite(start)
        rows, starts, length = rows[placed], start[placed].astype(np.int64), length[placed]
        for place, value in zip(places, values, strict=True):
            own = [columns[p] for p in same_names.beside(table, place, units)]
            unit = _unit_text(table, place, columns[place], own, rows)
            every_row = new_series(columns[place].name, unit, key, starts, length, value[rows])
            series.append(_without_repeats(every_row, table, found, lines[rows]))
    notes += _left_out(intervals.left_out, lines, values[0], table.remarks + totals)
    return series


def _only_numbers(table: Table, taken: list[int]) -> list[int]:
    taken = taken + [table.place(Wanted([name], "--where")) for name, _ in table.hints.where]
    numeric = [
        place
        for place, cells in enumerate(table.samples)
        if table.header[place] and place not in taken and any(map(is_number, cells))
    ]
    if len(numeric) != 1:
        names = table.names(numeric or None)
        raise FileError(f"{table.path}: pick the column of values, of {names}, with --value")
    return numeric


def _unit_text(table: Table, place: int, values: Column, units: list[Column], rows: Ints) -> str:
    said = [table.units[place]]
    for column in units:
        cells = sorted({column.cells[row].strip() for row in rows.tolist()})
        stated = {folded(cell).rstrip("."): cell for cell in cells if not is_missing(cell)}
        if len(stated) > 1:
            several = listed(list(stated.values()))
            raise FileError(f'{table.path}: "{column.name}" has {several}; pick one with --where')
        said += stated.values()
    return " ".join([*said, *re.findall("[€£$]", values.cells[0])]).strip() or table.title


def _by_key(column: Column | None, count: int) -> Iterator[tuple[str | None, Ints]]:
    if column is None:
        yield None, np.arange(count)
        return
    keys: dict[str, int] = {}
    codes = np.array([keys.setdefault(cell.strip(), len(keys)) for cell in column.cells])
    if "" in keys:
        raise column.error(int((codes == keys[""]).argmax()), "is no key")
    if len(keys) > MAX_KEYS:
        raise FileError(
            f'{column.path}: "{column.name}" has more than the limit of {MAX_KEYS:,} keys'
        )
    groups = np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])
    yield from zip(keys, groups, strict=True)


def _without_repeats(series: Series, table: Table, found: TimeColumns, lines: Ints) -> Series:
    kept, clash = one_a_start(series.start, series.length, series.value)
    if len(clash):
        at, lengths = int(series.start[clash[0]]), series.length[clash].tolist()
        raise clash_error(table, found, series.name, at, lines[clash].tolist(), lengths)
    return series.taking(kept)


def _left_out(
    lost: dict[str, list[int]], lines: Ints, value: Floats, remarks: int
) -> Iterator[str]:
    for reason, rows in lost.items():
        if rows:
            named = ", ".join(str(lines[row]) for row in sorted(rows)[:6]) + ", …" * (len(rows) > 6)
            yield f"left out: line{'s' * (len(rows) > 1)} {named}, {reason}"
    if np.isfinite(value[lost.get(NONEXISTENT, []) + lost.get(REPEATED, [])]).any():
        yield "if this file's clock never changes, give a fixed --timezone such as UTC or Etc/GMT-1"
    if remarks:
        yield f"passed over: {remarks} rows of totals or remarks"
