"""Tables with a column for each day, and a row for each hour or period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

from stepbid.adapters.reader import names
from stepbid.adapters.reader.dates import is_clock, is_dated, read_count, split_stamp
from stepbid.adapters.reader.header import is_units
from stepbid.adapters.reader.numbers import is_missing, is_number
from stepbid.adapters.reader.sheets import HEAD_ROWS, Row, Sheet, require_within
from stepbid.adapters.reader.table import TOTAL
from stepbid.adapters.reader.wanted import Wanted

_HEADER_WITHIN = 30  # rows


def turned(path: Path, sheet: Sheet, wanted: Sequence[Wanted]) -> Sheet | None:
    """With a row for each cell, day after day. None if the days do not run across."""
    if not (found := _find_header(sheet)):
        return None
    at, days, clock = found
    line, header = sheet.head[at]
    labels = [name.strip() for name in header[: days[0]]]
    units = filter(is_units, (labels, sheet.head[at + 1][1]))
    title = [" ".join(filter(None, row)) for row in (*(row for _, row in sheet.head[:at]), *units)]
    if not names.says(labels[clock], f"{names.HOUR}|{names.PERIOD}"):
        labels[clock] = f"{labels[clock]} period".strip()
    # Only the title can name the values.
    named = (title[place] for each in wanted for place in each.matches(title))
    value = next(named, "value")

    @cache
    def body() -> list[Row]:
        rows: list[Row] = []
        for row in (each for each in sheet.rows() if each[0] > line and any(each[1])):
            require_within(path, rows=(len(rows) + 1) * len(days))
            rows.append((row[0], row[1] + [""] * (len(header) - len(row[1]))))
        timed = [n for n, (_, row) in enumerate(rows) if _is_period(row[clock])]
        # Above are weekdays or units, and below are totals and the means of peak hours.
        return rows[timed[0] : timed[-1] + 1] if timed else []

    def rows() -> Iterator[Row]:
        yield from ((0, [text]) for text in title)
        yield line, ["date", *labels, value]
        for day in days:
            for number, row in body():
                if row[day].strip():
                    yield number, [header[day], *row[: days[0]], row[day]]

    description = f"{sheet.description}, and a column for each day"
    return replace(sheet, description=description, head=list(islice(rows(), HEAD_ROWS)), rows=rows)


def _find_header(sheet: Sheet) -> tuple[int, list[int], int] | None:
    """Its place in the head, its columns of days, and the column of the periods."""
    if sheet.separator == " ":
        return None
    for at, (_, header) in enumerate(sheet.head[:_HEADER_WITHIN]):
        days = [place for place, cell in enumerate(header) if _is_day(cell)]
        if not days or not days[0]:
            continue
        others = (cell.strip() for cell in header[days[0] :] if not _is_day(cell))
        if not all(not cell or TOTAL.match(cell) for cell in others):
            continue
        below = [row for _, row in sheet.head[at + 1 : at + 12] if any(row)]
        # One row of weekdays or of units may stand between. Under a lone date, it is a header.
        for rows in (below, below[1:])[: len(days)]:
            if len(rows) > 1 and (clock := _period_column(rows[:4], days)) is not None:
                return at, days, clock
    return None


def _period_column(rows: list[list[str]], days: list[int]) -> int | None:
    cells = [row[day] for row in rows for day in days[:40] if day < len(row)]
    if not all(is_number(cell) or is_missing(cell) for cell in cells) or not any(cells):
        return None
    if any(len(row) < days[0] or any(map(is_dated, row[: days[0]])) for row in rows):
        return None
    fitting = [p for p in range(days[0]) if all(_is_period(row[p]) for row in rows)]
    return next((p for p in fitting if is_clock(rows[0][p])), fitting[-1] if fitting else None)


def _is_day(cell: str) -> bool:
    parts = split_stamp(cell)
    is_date = parts and (is_dated(cell) or len(cell.strip()) == 8)
    return bool(parts and is_date and not parts[1].strip("0:"))


def _is_period(cell: str) -> bool:
    return bool(read_count(cell)) or is_clock(cell)
