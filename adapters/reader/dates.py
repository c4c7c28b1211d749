"""Dates and clock times as publishers and spreadsheets write them."""

import re
from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from stepbid.adapters.reader.hints import DateOrder

DAY_SECONDS = 86_400
_NOON = DAY_SECONDS // 2
_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "jan",
            "feb",
            "mar|mär|mrz",
            "apr",
            "may|mai",
            "jun",
            "jul",
            "aug",
            "sep",
            "oct|okt",
            "nov",
            "dec|dez",
        ],
        1,
    )
    for name in names.split("|")
}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zä]*\.?"
_YEAR = r"(?:\d{4}|\d\d)(?!\d)"
_DATE = "|".join(
    (
        r"\d{4}[-/.]\d\d?[-/.]\d\d?",
        rf"\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}",
        r"(?:19|20)\d\d[01]\d[0-3]\d",
        rf"\d\d?\.?[- ]?{_MONTH}[- ,]*{_YEAR}",
        rf"{_MONTH} \d\d?,? \d{{4}}",
    )
)
_FLAGS = re.IGNORECASE | re.ASCII
_STAMP = re.compile(
    rf"(?:[a-z]{{2,9}}[.,]* )??({_DATE})(?:t|[ ,_:]*)(.*)", _FLAGS
)  # after a weekday
_DATE_IN_TEXT = re.compile(rf"(?<![\da-z])({_DATE})(?!\d)(?:[-t ,]+(\d\d?:\d\d))?", _FLAGS)
_CLOCK = re.compile(
    r"""
    (?:h[eb]?|hour|hora|stunde)?\s?
    (?P<hour>\d\d?) (?:[:.h]?(?P<minute>\d\d) (?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?
    \s?(?:(?P<half>[ap])\.?m\.?|uhr|h\b)?
    \s?\(?(?:
        (?P<utc>z|utc|gmt)?\s?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?
        |(?P<tag>[a-z*]{1,5})
    )\)?
    """,
    _FLAGS | re.VERBOSE,
)
_RANGE = re.compile(r"(.+?)(?: (?:-|to|bis) |-|/)(\d.*)", _FLAGS)
_END_DATE = re.compile(rf"(?: (?:-|to|bis) |[-/])(?:{_DATE})[t ,]+", _FLAGS)
_COUNT = re.compile(
    r"(?:h[ebh]?|hour|hora|stunde|qh?|s?p)? ?(\d{1,4})(?:\.0)? ?([a-z*]??)(?:q([1-4]))?", _FLAGS
)
_TIDY = str.maketrans("–—−\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "---  ")


class Clock(NamedTuple):
    seconds: int
    offset: int | None = None
    tag: str = ""
    """What follows the time, such as CEST or the B of hour 3B."""
    length: int | None = None
    """Of a range."""


def tidy(cell: str) -> str:
    return " ".join((cell if cell.isascii() else cell.translate(_TIDY)).split())


def split_stamp(cell: str) -> tuple[str, str] | None:
    """Its date, and its time of day. A range loses its second date, so that few differ."""
    found = _STAMP.fullmatch(tidy(cell)) if len(cell) < 100 else None
    return (found[1], _END_DATE.sub(" - ", found[2])) if found else None


def is_dated(cell: str) -> bool:
    """Surely a date, and not a number that looks like one."""
    parts = split_stamp(cell)
    return bool(parts and not cell.strip().isdecimal() and (not parts[1] or read_clock(parts[1])))


def is_clock(cell: str) -> bool:
    """Surely a time of day, and not a number that could be one."""
    clock = None if is_dated(cell) else read_clock(text := tidy(cell))
    return bool(clock and (":" in text or text[-1] in "mM" or 0 < (clock.length or 0) <= 3600))


def dates_within(text: str) -> Iterator[re.Match[str]]:
    """In a sentence. The first group is the date, and the second any time of day after it."""
    return _DATE_IN_TEXT.finditer(tidy(text[:1000]))


def read_clock(text: str, *, ranges: bool = True) -> Clock | None:
    """With `ranges`, 00:00-01:00 is one. Without, it is midnight at an offset of −1 hour."""
    if len(text) > 80:
        return None
    text = re.sub(r"\b(\d\d?)([AB])((?::\d\d)+)", r"\1\3 \2", text)  # 2A:00
    if (ranges or not _CLOCK.fullmatch(text)) and (found := _RANGE.fullmatch(text)):
        start, end = _one_clock(found[1].strip()), _one_clock(found[2])
        if start and end:
            length = (
                end.seconds - start.seconds - (end.offset or 0) + (start.offset or 0)
            ) % DAY_SECONDS
            if _NOON < length <= _NOON + 3600 and found[2][-1] in "mM.":  # 1:00 - 2:00 PM
                return start._replace(
                    seconds=(start.seconds + _NOON) % DAY_SECONDS, length=length - _NOON
                )
            return start._replace(length=length)
    return _one_clock(text)


def read_count(cell: str) -> tuple[int, str] | None:
    """The number and the letter of an hour or a period such as 1, HE02, 3B or H2Q4."""
    if not (found := _COUNT.fullmatch(tidy(cell))):
        return None
    number = int(found[1]) if found[3] is None else 4 * (int(found[1]) - 1) + int(found[3])
    return number, found[2].upper()


def is_serial(cell: str) -> bool:
    """Digits alone: a compact date, a time since 1970, or a spreadsheet's count of days."""
    return bool(re.fullmatch(r"[0-9]{8,19}(\.0*)?|[3-6][0-9]{4}([.,][0-9]+)?", cell))


def are_ranges(texts: Collection[str]) -> bool:
    lengths = [clock.length or 0 for text in texts if (clock := read_clock(text))]
    return sum(0 < length <= 3600 for length in lengths) > len(lengths) / 2


def _one_clock(text: str) -> Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if half := found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    seconds = round(hour * 3600 + minute * 60 + second)
    if minute > 59 or second > 60 or seconds > DAY_SECONDS + 3600:  # a long day has an hour 25
        return None
    offset = 0 if found["utc"] else None
    if found["sign"]:
        offset = int(found["sign"] + "1") * (
            int(found["hours"]) * 3600 + int(found["minutes"] or 0) * 60
        )
        if abs(offset) > 14 * 3600:
            return None
    return Clock(seconds, offset, (found["tag"] or "").upper())


def possible_orders(text: str) -> set[DateOrder | None]:
    """None among them means that the order makes no difference."""
    first, second = read_day(text, "day-first"), read_day(text, "month-first")
    if first == second:
        return {None}
    readings: dict[DateOrder, date | None] = {"day-first": first, "month-first": second}
    return {order for order, day in readings.items() if day}


def read_day(text: str, order: DateOrder) -> date | None:
    numbers = re.findall(r"\d+", text)
    if name := re.search(r"[^\W\d]{3}", text):
        year, month, day = numbers[-1], _MONTHS.get(name[0].lower(), 0), numbers[0]
    elif len(numbers) == 1:
        year, month, day = text[:4], int(text[4:6]), text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers[0], int(numbers[1]), numbers[2]
    else:
        day_at = order == "month-first"
        year, month, day = numbers[2], int(numbers[not day_at]), numbers[day_at]
    try:
        read = date(int(year) + 2000 * (len(year) == 2), month, int(day))
    except ValueError:
        return None
    return read if 1970 < read.year < 2100 else None
