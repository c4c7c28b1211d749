"""What a user says about a file, where the file does not say it."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day-first", "month-first"]
Stamps = Literal["start", "end"]


@dataclass(frozen=True)
class Hints:
    """Each is the command-line option of that name."""

    time: str | None = None
    key: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    timezone: str | None = None
    stamps: Stamps | None = None
    date_order: DateOrder | None = None
    interval_minutes: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
