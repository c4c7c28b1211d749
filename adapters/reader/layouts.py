"""Bring every layout to one: a row for each interval, with its date and its time of day."""

from dataclasses import replace

from stepbid.adapters.reader.table import TOTAL, Column
from stepbid.adapters.reader.time_columns import TimeColumns
from stepbid.bidding.errors import FileError

Columns = dict[int, Column]


def melted(found: TimeColumns, columns: Columns) -> tuple[TimeColumns, Columns]:
    """A row for each period's cell. The first two periods' places get the values and the times."""
    periods = [columns.pop(place) for place in found.across]
    path, days = periods[0].path, range(len(periods[0].lines))
    cells = [(row, each) for row in days for each in periods if each.cells[row].strip()]
    if not cells:
        raise FileError(f"{path} has no values under its hours")
    long = _taking(columns, [row for row, _ in cells])
    lines, (values, clock) = long[found.date[0]].lines, found.across[:2]
    long[values] = Column(path, "value", [each.cells[row] for row, each in cells], lines)
    long[clock] = Column(path, "the header", [each.name for _, each in cells], lines)
    return replace(found, clock=clock), long


def minutes_across(found: TimeColumns) -> int:
    """By the number of columns, which blank cells do not change."""
    return next((m for m in (60, 30, 15) if len(found.across) <= 27 * 60 // m), 5)


def without_totals(found: TimeColumns, columns: Columns) -> tuple[Columns, int]:
    """And how many there were. A total has no time, or a word in its place."""
    cells = columns[found.date[0] if found.clock is None else found.clock].cells
    no_time = {c for c in set(cells) if not c[:1].isdigit() and (not c.strip() or TOTAL.match(c))}
    if not no_time:
        return columns, 0
    kept = [row for row, cell in enumerate(cells) if cell not in no_time]
    if not kept:
        raise FileError(f"{columns[found.date[0]].path} has no row with a time")
    return _taking(columns, kept), len(cells) - len(kept)


def date_and_clock(found: TimeColumns, columns: Columns) -> tuple[Column, Column | None]:
    date = _joined("-", [columns[place] for place in found.date])
    if found.clock is None:
        return date if found.half is None else _joined(" ", [date, columns[found.half]]), None
    for row in range(1, len(date.cells)):  # under a merged cell, or where a date is not repeated
        date.cells[row] = date.cells[row].strip() or date.cells[row - 1]
    clock = columns[found.clock]
    if found.minute is not None and ":" not in clock.cells[0]:
        minutes = columns[found.minute]
        clock = _joined(":", [clock, replace(minutes, cells=[m.zfill(2) for m in minutes.cells])])
    return date, clock if found.half is None else _joined(" ", [clock, columns[found.half]])


def _joined(sign: str, parts: list[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    rows = zip(*(part.cells for part in parts), strict=True)
    name = ", ".join(part.name for part in parts)
    return replace(parts[0], name=name, cells=[sign.join(map(str.strip, row)) for row in rows])


def _taking(columns: Columns, rows: list[int]) -> Columns:
    all_lines = next(iter(columns.values())).lines
    lines = [all_lines[row] for row in rows]
    return {
        place: replace(column, cells=[column.cells[row] for row in rows], lines=lines)
        for place, column in columns.items()
    }
