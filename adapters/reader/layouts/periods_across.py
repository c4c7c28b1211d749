"""Tables with a column for each hour or period, and a row for each day or series."""

from collections.abc import Sequence
from dataclasses import replace

from stepbid.adapters.reader.dates import read_count
from stepbid.adapters.reader.header import period_columns
from stepbid.adapters.reader.numbers import is_number
from stepbid.adapters.reader.reshaping import Columns, taking
from stepbid.adapters.reader.table import Column, NoSuchRowsError, Table, listed
from stepbid.adapters.reader.time_columns import TimeColumns, find_time_columns
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError


def names_its_rows(table: Table, wanted: Sequence[Wanted]) -> bool:
    """Whether the `wanted` names are to be sought down the side, and not in the header."""
    if not period_columns(table.header) or any(each.matches(table.header) for each in wanted):
        return False
    return bool(find_time_columns(table, []).across)


def label_places(table: Table, found: TimeColumns) -> list[int]:
    """The columns that may name a row: those before the periods, and any others of words."""
    taken, first = {*found.places, *found.across}, min(found.across, default=0)
    return [
        place
        for place, cells in enumerate(table.samples)
        if place not in taken and (place < first or not any(map(is_number, cells)))
    ]


def minutes(table: Table, found: TimeColumns) -> int:
    """By the number of columns or the highest of their numbers, which blank cells do not change."""
    counts = [read_count(table.header[place]) for place in found.across]
    highest = max((count[0] for count in counts if count), default=0)
    periods = max(len(counts), highest if highest <= 300 else 0)  # 2300 is a time
    return next((each for each in (60, 30, 15) if periods <= 27 * 60 // each), 5)


def melted(
    found: TimeColumns, columns: Columns, labels: list[int], row_name: Wanted | None
) -> tuple[TimeColumns, Columns]:
    """A row for each period's cell. The first two periods' places get the values and the times."""
    periods = [columns.pop(place) for place in found.across]
    path, name = periods[0].path, "value"
    rows: Sequence[int] = range(len(periods[0].lines))
    if row_name:
        name, rows = _rows_named(row_name, [columns[place] for place in labels], periods[0])
    cells = [(row, each) for row in rows for each in periods if each.cells[row].strip()]
    if not cells:
        raise FileError(f"{path} has no values under its hours")
    long = taking(columns, [row for row, _ in cells])
    lines, (values, clock) = long[found.date[0]].lines, found.across[:2]
    long[values] = Column(path, name, [each.cells[row] for row, each in cells], lines)
    long[clock] = Column(path, "the header", [each.name for _, each in cells], lines)
    return replace(found, clock=clock), long


def _rows_named(wanted: Wanted, labels: list[Column], values: Column) -> tuple[str, list[int]]:
    names = list(dict.fromkeys(cell.strip() for column in labels for cell in column.cells))
    if not (names := list(filter(None, names))):
        raise FileError(f"{values.path} has a column for each hour, so no one column is its value")
    if len(found := wanted.matches(names)) != 1:
        raise (FileError if found else NoSuchRowsError)(
            f'{values.path} has {len(found) or "no"} rows named "{wanted.names[0]}"; '
            f"pick one of {listed(names)} with {wanted.option}"
        )
    name, rows = names[found[0]], range(len(values.cells))
    return name, [row for row in rows if any(each.cells[row].strip() == name for each in labels)]
