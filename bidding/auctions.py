"""Auctions and their delivery periods. Instants are UTC; only this calendar is local."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from stepbid.config.markets import Rules

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Period:
    number: int
    start: datetime
    end: datetime

    @property
    def hours(self) -> float:
        return (self.end - self.start) / timedelta(hours=1)


@dataclass(frozen=True)
class Auction:
    market: str
    name: str
    day: date
    """Of delivery."""
    gate: datetime
    periods: tuple[Period, ...]
    rules: Rules


def day_ahead(market: str, rules: Rules, day: date) -> Auction:
    gate = datetime.combine(day - rules.gate_days_before * DAY, rules.gate, rules.zone)
    periods = periods_of(day, rules.zone, timedelta(minutes=rules.period_minutes))
    return Auction(market, "day-ahead", day, gate.astimezone(UTC), periods, rules)


def periods_of(day: date, zone: ZoneInfo, length: timedelta) -> tuple[Period, ...]:
    # Counted in UTC: within one zone, Python takes every day for 24 hours.
    start, end = midnight(day, zone), midnight(day + DAY, zone)
    count = -((start - end) // length)
    return tuple(
        Period(n + 1, start + n * length, min(start + (n + 1) * length, end)) for n in range(count)
    )


def midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def local_day(instant: datetime, zone: ZoneInfo) -> date:
    return instant.astimezone(zone).date()


def in_words(instant: datetime | int) -> str:
    """An instant, or seconds since the epoch, as a message writes it."""
    if not isinstance(instant, datetime):
        instant = datetime.fromtimestamp(int(instant), UTC)
    return f"{instant.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
