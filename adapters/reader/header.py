"""Find the header among a file's first rows."""

import re
from collections.abc import Sequence
from pathlib import Path

from stepbid.adapters.reader.dates import is_clock, is_dated, read_clock, read_count, tidy
from stepbid.adapters.reader.sheets import Sheet
from stepbid.adapters.reader.wanted import Wanted, folded
from stepbid.bidding.errors import FileError
from stepbid.config.mistakes import one_of

FIGURE = re.compile(r"[-+−]?[.,]?\d")
_HEADER_WITHIN = 100  # rows, to allow for titles
_FEWEST_PERIODS = 23


def find_header(
    path: Path, sheets: list[Sheet], wanted: Sequence[Wanted], worksheet: str | None
) -> tuple[Sheet, int]:
    """The sheet, and the place in its head of the row that has most of the `wanted` names."""
    sheets = named_sheets(path, sheets, worksheet)
    # Split at its decimal commas, a row of values could pass for a header with a wanted name.
    sheets = [s for s in sheets if s.separator and _row_of_periods(s) is not None] or sheets
    found = [(best, sheet) for sheet in sheets if (best := _best_header(sheet, wanted))]
    if not found:
        raise FileError(f"{path} is empty")
    (likeness, at), sheet = max(found, key=lambda each: each[0][0])
    rivals = [s.name for (other, _), s in found if s.name and other[:2] == likeness[:2]]
    if len(rivals) > 1 and any(likeness[:2]):
        names = ", ".join(map(repr, rivals))
        raise FileError(f"{path} has such rows in {names}; pick one with --sheet")
    return sheet, at


def named_sheets(path: Path, sheets: list[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return sheets
    if not (named := [sheet for sheet in sheets if folded(sheet.name or "") == folded(name)]):
        known = [sheet.name for sheet in sheets if sheet.name]
        raise FileError(f'{path} has no worksheet "{name}"; {one_of(name, known)}')
    return named


def find_headless(sheets: list[Sheet]) -> tuple[Sheet, int] | None:
    """Where the first row with several cells has a date and figures, and so is data."""
    for sheet in (each for each in sheets if each.separator not in (None, " ")):
        rows = ((at, row) for at, (_, row) in enumerate(sheet.head) if sum(map(bool, row)) > 1)
        at, row = next(rows, (0, []))
        starts_dated = bool(row) and (is_dated(row[0]) or _starts_with_a_day(row))
        if (
            starts_dated
            and FIGURE.match(next(filter(None, reversed(row))))
            and not is_dated(row[-1])
        ):
            return sheet, at
    return None


def numbered(row: list[str]) -> list[str]:
    """Names for the columns of a table that has none."""
    names = ["year", "month", "day", "period"] if _starts_with_a_day(row) else []
    return [*names, *map(str, range(len(names) + 1, len(row) + 1))]


def period_columns(header: list[str]) -> tuple[int, ...]:
    """Those named for a day's hours or periods, if there is a day's worth."""
    if len(header) < _FEWEST_PERIODS:
        return ()
    places = tuple(p for p, name in enumerate(header) if read_count(name) or is_clock(name))
    return places if len(places) >= _FEWEST_PERIODS else ()


def is_units(row: list[str]) -> bool:
    return not any(FIGURE.match(cell.strip()) or is_dated(cell) for cell in row) and any(
        re.search(r"(?i)\b[kmg]?wh?r?\b|^\s*[€$£]\s*$", cell) for cell in row
    )


def _best_header(sheet: Sheet, wanted: Sequence[Wanted]) -> tuple[tuple[int, ...], int] | None:
    places = [at for at, (_, row) in enumerate(sheet.head) if "".join(row).strip()]
    rows = [sheet.head[at][1] for at in places[: _HEADER_WITHIN + 4]]
    dated = [len(row) > 1 and any(map(is_dated, row[:12])) for row in rows]
    figures = [sum(bool(FIGURE.match(cell.strip())) for cell in row[:100]) for row in rows]
    candidates = range(min(len(rows), _HEADER_WITHIN))
    periods = _row_of_periods(sheet)

    def likeness(n: int) -> tuple[int, ...]:
        row = rows[n]
        if periods is not None and places[n] > periods and figures[n] > 2:
            return (0,)  # a row of values, though it may bear a wanted name
        named = len({place for column in wanted for place in column.matches(row)[:1]})
        over_dates = not dated[n] and any(dated[n + 1 : n + 3]) and len(row) > 1
        over_figures = not figures[n] and min(figures[n + 2 : n + 4], default=0) > 1
        filled = sum(bool(cell.strip()) for cell in row)
        over_data = places[n] == periods or (over_dates and filled > 1)
        is_split = len(row) > 1 and sheet.separator != " "
        return named, over_data, is_split, over_data * filled, over_figures * filled

    return max(((likeness(n), places[n]) for n in candidates), key=lambda e: e[0], default=None)


def _row_of_periods(sheet: Sheet) -> int | None:
    rows = enumerate(row for _, row in sheet.head[:_HEADER_WITHIN])
    undated = ((at, row) for at, row in rows if not any(map(is_dated, row[:12])))
    return next((at for at, row in undated if _names_periods(row)), None)


def _names_periods(row: list[str]) -> bool:
    """Whole values look like numbered periods too, but they repeat and leave gaps."""
    names = [row[place] for place in period_columns(row)]
    clocks = {read_clock(tidy(name)) for name in names if is_clock(name)}
    numbers = {count[0] for name in names if (count := read_count(name))}
    in_a_run = 1 + sum(number + 1 in numbers for number in numbers)
    return max(len(clocks), in_a_run) >= max(_FEWEST_PERIODS - 1, 0.85 * len(names))


def _starts_with_a_day(row: list[str]) -> bool:
    return len(row) > 4 and bool(re.fullmatch(r"20\d\d( \d\d?){2} \d{1,3}", " ".join(row[:4])))
