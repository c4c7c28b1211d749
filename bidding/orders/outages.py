"""The outages that operators enter. Each is an event of its portfolio, in the audit trail."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from stepbid.bidding.errors import InvalidRequestError
from stepbid.bidding.history.availability import Cap
from stepbid.bidding.orders.events import Event

_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d):(\d\d.*)", re.ASCII)


@dataclass(frozen=True)
class PlannedOutage:
    number: int
    portfolio: str
    start: datetime
    end: datetime
    cap_mw: float
    reason: str
    entered_by: str
    cancelled_by: str | None = None

    @property
    def cap(self) -> Cap:
        span = int(self.start.timestamp()), int(self.end.timestamp())
        return Cap(*span, self.cap_mw, f"outage {self.number} ({self.reason[:100]})")

    def state(self, now: datetime) -> str:
        if self.cancelled_by:
            return "cancelled"
        return "planned" if now < self.start else "under way" if now < self.end else "over"


def outages_in(portfolio: str, events: Iterable[Event]) -> list[PlannedOutage]:
    """To cancel one that is under way ends it then, as the hours before were still capped."""
    found: dict[int, PlannedOutage] = {}
    for event in events:
        data, actor = event.data, event.actor or ""
        if event.kind == "outage":
            start, end = (datetime.fromisoformat(data[name]) for name in ("start", "end"))
            found[event.id] = PlannedOutage(
                event.id, portfolio, start, end, data["cap_mw"], data["reason"], actor
            )
        elif event.kind == "outage cancelled":
            old = found[data["outage"]]
            is_under_way = old.start < event.at < old.end
            found[old.number] = (
                replace(old, end=event.at) if is_under_way else replace(old, cancelled_by=actor)
            )
    return list(found.values())


def caps_in(events: Iterable[Event], start: datetime, end: datetime) -> list[Cap]:
    standing = (each for each in outages_in("", events) if not each.cancelled_by)
    return [each.cap for each in standing if each.start < end and start < each.end]


def parse_span(start: str, end: str, zone: ZoneInfo) -> tuple[datetime, datetime]:
    first, last = _instant("start", start, zone), _instant("end", end, zone)
    if last <= first:
        raise InvalidRequestError(
            f"the outage must end after it starts, and its end, {local_time(last, zone)}, "
            f"is not after its start, {local_time(first, zone)}"
        )
    return first, last


def parse_cap(text: str) -> float:
    text = text.strip().replace("−", "-")
    if not re.fullmatch(r"-?([0-9]{1,9}(\.[0-9]{0,20})?|\.[0-9]{1,20})", text):
        raise InvalidRequestError(f"the cap must be a number of MW, like 7.5; not {text[:40]!r}")
    if (mw := float(text)) < 0:
        raise InvalidRequestError(
            f"the cap cannot be negative, and it is {text} MW; 0 is the least"
        )
    return abs(mw)


def local_time(instant: datetime, zone: ZoneInfo) -> str:
    return f"{instant.astimezone(zone):%Y-%m-%d %H:%M %Z}"


def _instant(name: str, text: str, zone: ZoneInfo) -> datetime:
    """In the market's time, unless it has an offset. A day alone would not say which end of it."""
    try:
        if not (found := _TIME.fullmatch(text := text.strip())):
            raise ValueError
        day, hour, rest = found.groups()
        is_days_end = hour == "24" and rest.startswith("00")
        instant = datetime.fromisoformat(f"{day} {'00' if is_days_end else hour}:{rest}")
        if not 1990 <= instant.year < 2100:
            raise ValueError
    except ValueError:
        raise InvalidRequestError(
            f"write the outage's {name} like 2026-12-24 06:00; not {text[:40]!r}"
        ) from None
    instant += timedelta(days=is_days_end)
    if instant.tzinfo is None:
        instant = instant.replace(tzinfo=zone)
        if instant.utcoffset() != instant.replace(fold=1).utcoffset():
            raise InvalidRequestError(
                f"the clocks skip or repeat the outage's {name}, {text}, in {zone.key}; "
                f"add its offset, as in {instant.isoformat(' ', 'minutes')}"
            )
    return instant.astimezone(UTC)
