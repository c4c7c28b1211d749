"""From a table's columns to one of dates and one of times of day, with no rows of totals."""

from dataclasses import replace

from stepbid.adapters.reader.table import TOTAL, Column
from stepbid.adapters.reader.time_columns import TimeColumns
from stepbid.bidding.errors import FileError

Columns = dict[int, Column]


def without_totals(found: TimeColumns, columns: Columns) -> tuple[Columns, int]:
    """And how many there were. A total has no time, or a word in its place."""
    cells = columns[found.date[0] if found.clock is None else found.clock].cells
    no_time = {c for c in set(cells) if not c[:1].isdigit() and (not c.strip() or TOTAL.match(c))}
    if not no_time:
        return columns, 0
    kept = [row for row, cell in enumerate(cells) if cell not in no_time]
    if not kept:
        raise FileError(f"{columns[found.date[0]].path} has no row with a time")
    return taking(columns, kept), len(cells) - len(kept)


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


def taking(columns: Columns, rows: list[int]) -> Columns:
    all_lines = next(iter(columns.values())).lines
    lines = [all_lines[row] for row in rows]
    return {
        place: replace(column, cells=[column.cells[row] for row in rows], lines=lines)
        for place, column in columns.items()
    }
