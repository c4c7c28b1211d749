"""The one reader of files with times: series in UTC, and an account of what was understood."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stepbid.adapters.reader import layouts
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.intervals import Intervals
from stepbid.adapters.reader.local_times import NONEXISTENT, REPEATED
from stepbid.adapters.reader.numbers import is_number, read_numbers
from stepbid.adapters.reader.table import Column, Table, Wanted
from stepbid.adapters.reader.time_columns import TimeColumns, find_time_columns
from stepbid.bidding.errors import FileError
from stepbid.bidding.market.auctions import in_words
from stepbid.solver.arrays import Floats, Ints

MAX_KEYS = 20_000
_UNIT_COLUMN = r"(?i)units?|uom|einheit|currency|währung"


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


def read_timed(
    path: Path, wanted: Sequence[Wanted], hints: Hints, optional: Sequence[str] = ()
) -> tuple[list[Series], list[str]]:
    """A series for each key and column, and notes. With none wanted, the only column of numbers."""
    table = Table(path, wanted, hints)
    places = [table.place(column) for column in wanted]
    places += (p for name in optional for p in Wanted([name], "").matches(table.header)[:1])
    keys = [table.place(Wanted([hints.key], "--key"))] if hints.key else []
    found = find_time_columns(table, hints, places + keys)
    places = places or list(found.across) or _only_numbers(table, found.places + keys, hints)
    if found.across and places != list(found.across):
        raise FileError(f"{path} has a column for each hour, so no one column is its value")

    labels = [p for p, name in enumerate(table.header) if re.fullmatch(_UNIT_COLUMN, name)]
    read = list(dict.fromkeys(found.places + keys + places + labels))
    columns = dict(zip(read, table.columns(read), strict=True))
    notes = [f"{table.sheet.description}; times from {table.names(found.places)}"]
    if found.across:
        found, columns = layouts.melted(found, columns)
        places = [found.across[0]]
        hints = replace(hints, interval_minutes=layouts.minutes_across(found))
    columns, totals = layouts.without_totals(found, columns)
    values = read_numbers([columns[place] for place in places], table, hints.decimal, notes)
    intervals = Intervals(found, columns, hints, notes)

    series, lines = [], columns[places[0]].lines
    for key, rows in _by_key(columns[keys[0]] if keys else None, len(lines)):
        start, length = intervals.of(rows, values[0][rows])
        placed = np.isfinite(start)
        rows, starts, length = rows[placed], start[placed].astype(np.int64), length[placed]
        for place, value in zip(places, values, strict=True):
            kept = _one_a_start(table, found, columns[place], rows, starts, value[rows])
            name, cells = columns[place].name, columns[place].cells
            said = [
                table.units[place],
                *(each for p in labels for each in _units(columns[p], rows)),
            ]
            unit = " ".join([*said, *re.findall("[€£$]", cells[0])]).strip() or table.title
            series.append(Series(name, unit, key, starts[kept], length[kept], value[rows[kept]]))
    return series, [
        *notes,
        *_left_out(intervals.left_out, lines, values[0], table.remarks + totals),
    ]


def _only_numbers(table: Table, taken: list[int], hints: Hints) -> list[int]:
    taken = taken + [table.place(Wanted([name], "--where")) for name, _ in hints.where]
    numeric = [
        place
        for place, cells in enumerate(table.samples)
        if table.header[place] and place not in taken and any(map(is_number, cells))
    ]
    if len(numeric) != 1:
        names = table.names(numeric or None)
        raise FileError(f"{table.path}: pick the column of values, of {names}, with --value")
    return numeric


def _units(column: Column, rows: Ints) -> set[str]:
    if len(units := {column.cells[row].strip() for row in rows.tolist()} - {""}) > 1:
        raise FileError(f'{column.path}: "{column.name}" has several values; pick one with --where')
    return units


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


def _one_a_start(
    table: Table, found: TimeColumns, column: Column, rows: Ints, start: Ints, value: Floats
) -> Ints:
    """Identical repeats count once, and a value beats a blank."""
    order: Ints = np.lexsort((value, start))  # NaN last
    repeat = np.diff(start[order], prepend=-1) == 0
    if not (clash := repeat & (np.diff(value[order], prepend=0) > 0)).any():
        return np.compress(~repeat, order)
    at = int(clash.argmax())
    first, second = sorted(column.lines[row] for row in rows[order[at - 1 : at + 1]])
    differing = table.differing(first, second) if first != second else []
    others = (p for p in differing if p not in found.places and table.header[p] != column.name)
    labels = [
        p for p in others if not any(re.search(r"\d[.,]\d", cell) for cell in table.samples[p])
    ]
    remedy = "is the time zone right?"
    if labels:
        remedy = f"they differ in {table.names(labels)}, so give --where COLUMN=VALUE or --key"
    raise FileError(
        f'{table.path}, lines {first} and {second}: "{column.name}" has two values for '
        f"{in_words(start[order[at]])}; {remedy}"
    )


def _left_out(
    lost: dict[str, list[int]], lines: list[int], value: Floats, remarks: int
) -> Iterator[str]:
    for reason, rows in lost.items():
        if rows:
            named = ", ".join(str(lines[row]) for row in sorted(rows)[:6]) + ", …" * (len(rows) > 6)
            yield f"left out: line{'s' * (len(rows) > 1)} {named}, {reason}"
    if np.isfinite(value[lost.get(NONEXISTENT, []) + lost.get(REPEATED, [])]).any():
        yield "if this file's clock never changes, give a fixed --timezone such as UTC or Etc/GMT-1"
    if remarks:
        yield f"passed over: {remarks} rows of totals or remarks"
