"""Each row's time as the file writes it, before any zone is applied."""

import re
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

import numpy as np

from stepbid.adapters.reader import dates
from stepbid.adapters.reader.dates import Clock
from stepbid.adapters.reader.hints import DateOrder
from stepbid.adapters.reader.table import Column
from stepbid.bidding.history.readings import on_the_minute
from stepbid.solver.arrays import Floats, Ints

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH_DAYS = 25_569
_GRID_SECONDS = 300


@dataclass
class Clocks:
    seconds: Ints
    """Since midnight."""
    offset: Floats
    """NaN where none is written."""
    length: Ints
    """0 where it is no range."""
    tag: list[str]


def split_stamps(column: Column) -> tuple[list[str], Ints, Column]:
    """The distinct dates, which of them each cell has, and what is left of it."""
    texts: dict[str, int] = {}
    codes, rests = np.empty(len(column.cells), np.int64), []
    shared: dict[str, str] = {}
    for row, cell in enumerate(column.cells):
        if not (parts := dates.split_stamp(cell)) or (len(cell) > 8 and cell.isdecimal()):
            parts = _split_number(cell.strip(), parts)
        if not parts:
            raise column.error(row, "is not a time like 2026-12-21 14:00")
        codes[row] = texts.setdefault(parts[0], len(texts))
        rests.append(shared.setdefault(parts[1], parts[1]))
    return list(texts), codes, replace(column, cells=rests)


def read_stamps(column: Column, order: DateOrder | None, notes: list[str]) -> tuple[Ints, Column]:
    """The days since 1970, and what is left of each cell."""
    texts, codes, rest = split_stamps(column)
    order = _date_order(column, texts, codes, order, notes)
    days = [dates.read_day(text, order) for text in texts]
    if None in days:
        raise column.error(int((codes == days.index(None)).argmax()), f"is no date, read {order}")
    numbers = np.array([(day - _EPOCH).days for day in days if day], np.int64)
    apart = np.diff(np.unique(numbers))
    if np.count_nonzero((apart >= 28) & (apart <= 31)) > 1 or np.isin(apart, (365, 366)).any():
        notes.append("if its days are not months or years apart, their parts have been swapped")
    return numbers[codes], rest


def read_clocks(column: Column) -> Clocks:
    """A blank is midnight, which is how a spreadsheet leaves it."""
    texts: dict[str, int] = {}
    codes = np.array([texts.setdefault(cell, len(texts)) for cell in column.cells])
    ranges = dates.are_ranges(list(islice(map(dates.tidy, texts), 50)))
    is_military, clocks = all(map(str.isdecimal, texts)) and max(map(len, texts)) > 2, []
    for code, text in enumerate(map(dates.tidy, texts)):
        text = text.zfill(4) if is_military else text
        if (clock := dates.read_clock(text, ranges=ranges) if text else Clock(0)) is None:
            raise column.error(int((codes == code).argmax()), "is not a time of day like 14:00")
        clocks.append(clock)
    seconds = _without_delay(np.array([clock.seconds for clock in clocks])[codes])
    return Clocks(
        on_the_minute(seconds).astype(np.int64),
        np.array([np.nan if clock.offset is None else clock.offset for clock in clocks])[codes],
        np.array([clock.length or 0 for clock in clocks], np.int64)[codes],
        [clocks[code].tag for code in codes.tolist()],
    )


def _without_delay(seconds: Ints) -> Ints:
    """A logger may stamp each row up to a minute late.

    Times of day tell this alone, so several meters or a repeated hour may share the column.
    """
    step, delay = np.divmod(seconds, _GRID_SECONDS)
    is_near = delay < 60
    return seconds - delay * is_near if is_near.mean() > 0.9 and np.ptp(step) else seconds


def _split_number(cell: str, compact: tuple[str, str] | None) -> tuple[str, str] | None:
    if not dates.is_serial(cell):
        return None
    if compact and len(cell) in (10, 12, 14) and cell.startswith("20"):
        return compact
    number, zone = float(cell.replace(",", ".")), "Z"
    if number < 1e5:
        number, zone = round((number - _EXCEL_EPOCH_DAYS) * 1440) * 60, ""
    seconds = next((number / n for n in (1, 1e3, 1e6, 1e9) if 6.3e8 < number / n < 4.1e9), None)
    if seconds is None:
        return None
    day, _, clock = str(np.datetime64(round(seconds), "s")).partition("T")
    return day, clock + zone


def _date_order(
    column: Column, texts: list[str], codes: Ints, given: DateOrder | None, notes: list[str]
) -> DateOrder:
    orders = [dates.possible_orders(text) for text in texts]
    ambiguous = [code for code, possible in enumerate(orders) if None not in possible]
    if not ambiguous:
        return "day-first"
    if given is None:
        first = texts[ambiguous[0]]
        proven = {order for possible in orders if len(possible) == 1 for order in possible if order}
        if "." in first and not proven:  # nobody writes the month first with points
            proven = {"day-first"}
        # With two digits to each part, 24/10/27 might even start with its year.
        if len(proven) != 1 or ("." not in first and not re.search(r"\d{4}", first)):
            row = int((codes == ambiguous[0]).argmax())
            raise column.error(
                row, "could be day or month first; give --date-order day-first or month-first"
            )
        (given,) = proven
    notes.append(f"dates are {given}")
    return given
