"""NEM12, in which Australian meter data travels.

A 200 record names a meter's channel. Each 300 record after it is one day's values from midnight,
and 400 records may then give the quality of parts of that day.
"""

import math
import re
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from stepbid.adapters.reader.layouts.channels import Channel, Run, number
from stepbid.adapters.reader.sheets import Sheet, require_within
from stepbid.bidding.errors import FileError

_MARKET_TIME, _WESTERN_TIME = (timezone(timedelta(hours=hours)) for hours in (10, 8))
_QUALITY = re.compile(r"[AEFNSV]\d*")
_NULL = "N"  # the values are zeros, and stand for nothing
_OTHER_RECORDS = "100", "400", "500", "550", "900"


def find(path: Path, sheets: list[Sheet]) -> Sheet | None:
    """Retailers often leave out the 100 record that should open the file."""
    for sheet in sheets:
        rows = [[cell.strip().upper() for cell in row[:9]] for _, row in sheet.head[:20]]
        rows = [row for row in rows if any(row)]
        if any(row[:2] == ["100", "NEM13"] for row in rows):
            raise FileError(f"{path} is NEM13, which has no intervals; ask for NEM12")
        if any(row[:2] == ["100", "NEM12"] for row in rows) or any(
            (row[0], len(row), after[0]) == ("200", 9, "300") and row[7].isalpha()
            for row, after in pairwise(rows)
        ):
            return sheet
    return None


def clock(zone: str | None) -> timezone:
    """It has no summer time. Western Australia is outside the market, and keeps its own."""
    offset = zone and datetime(2020, 1, 1, tzinfo=UTC).astimezone(ZoneInfo(zone)).utcoffset()
    return _WESTERN_TIME if offset == _WESTERN_TIME.utcoffset(None) else _MARKET_TIME


def runs(path: Path, sheet: Sheet, zone: timezone) -> Iterator[Run]:
    days: list[tuple[Run, str]] = []
    channel, minutes, values, count = None, 0, array("d"), 0
    for line, row in sheet.rows():
        cells = [cell.strip() for cell in row] + [""] * 9
        try:
            if cells[0] == "200":
                (channel, minutes), values = _channel(cells), array("d")
            elif cells[0] == "300":
                if channel is None:
                    raise ValueError("a 300 record comes before any 200 record")
                values, updated = _day(cells, minutes)
                days.append((Run(channel, _date(cells[1], zone), 60 * minutes, values), updated))
                require_within(path, rows=(count := count + len(values)))
            elif cells[0] == "400" and cells[3].upper().startswith(_NULL):
                _blank(values, cells[1], cells[2])
            elif channel and cells[0][:1].isdigit() and cells[0] not in _OTHER_RECORDS:
                raise ValueError(f"{cells[0][:60]!r} is no kind of NEM12 record")
        except ValueError as error:
            raise FileError(f"{path}, line {line}: {error}") from None
    return _latest(days)


def _channel(cells: list[str]) -> tuple[Channel, int]:
    meter, suffix, unit, minutes = cells[1], cells[4], cells[7], cells[8]
    if not re.fullmatch(r"0?[1-9][0-9]?", minutes) or 1440 % int(minutes):
        raise ValueError(f"{minutes[:60]!r} is no interval length, like 5, 15 or 30")
    if not re.fullmatch(r"\w{1,10}", suffix):
        raise ValueError(f"{suffix[:60]!r} is no channel, like E1")
    return Channel(suffix, unit.lower(), {"meter": meter}), int(minutes)


def _day(cells: list[str], minutes: int) -> tuple["array[float]", str]:
    """Its values, and when they were last updated."""
    due = 1440 // minutes
    end = next((n for n, cell in enumerate(cells) if _QUALITY.fullmatch(cell.upper())), None)
    if end is None:
        raise ValueError("the day has no quality flag after its values; is the file cut off?")
    if end - 2 != due:
        raise ValueError(f"the day has {end - 2} values, and not {due} of {minutes} minutes")
    is_null = cells[end].upper() == _NULL
    return array("d", [math.nan] * due if is_null else map(number, cells[2:end])), cells[end + 3]


def _date(text: str, zone: timezone) -> datetime:
    try:
        return datetime.fromisoformat(text).replace(tzinfo=zone)
    except ValueError:
        raise ValueError(f"{text[:60]!r} is no date like 20261220") from None


def _blank(values: "array[float]", first: str, last: str) -> None:
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(values)):
        raise ValueError("the 400 record names intervals that the day before it does not have")
    for place in range(int(first) - 1, int(last)):
        values[place] = math.nan


def _latest(days: list[tuple[Run, str]]) -> Iterator[Run]:
    """A day that was sent again, with estimates replaced, counts as last updated."""
    keys = [(run.channel.labels["meter"], run.channel.name, run.start) for run, _ in days]
    newest = dict(sorted(zip(keys, (updated for _, updated in days), strict=True)))
    for key, (run, updated) in zip(keys, days, strict=True):
        if updated == newest[key] or not (updated.isdecimal() and newest[key].isdecimal()):
            yield run
