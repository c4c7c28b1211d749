"""Auctions and their delivery periods. Instants are UTC; only this calendar is local."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.config.markets import Market, Rules, auctions_of, rules_of
from stepbid.solver.arrays import Ints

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
class Listing:
    """An auction as the exchange itself lists it for one portfolio."""

    auction_id: str
    contract_ids: tuple[str, ...]
    """One for each period."""
    gate: datetime
    price_floor: Decimal
    price_cap: Decimal
    least_mw: Decimal | None = None
    most_mw: Decimal | None = None
    period_minutes: int | None = None
    """If the area trades in other periods than the market's rules say."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Auction:
    market: str
    name: str
    day: date
    """Of delivery."""
    gate: datetime
    periods: tuple[Period, ...]
    rules: Rules
    earlier: tuple["Auction", ...] = ()
    """The day's auctions that are held before this one, starting with the day-ahead."""
    listing: Listing | None = None

    @property
    def is_intraday(self) -> bool:
        return self.name != "day-ahead"

    @property
    def edges(self) -> tuple[Ints, Ints]:
        """The starts and the ends of the periods, in seconds since the epoch."""
        seconds = [(period.start.timestamp(), period.end.timestamp()) for period in self.periods]
        starts, ends = np.array(seconds, np.int64).T
        return starts, ends

    def as_listed(self, listing: Listing) -> "Auction":
        auction = self.in_periods_of(listing.period_minutes or self.rules.period_minutes)
        limits = {"price_floor": listing.price_floor, "price_cap": listing.price_cap}
        rules, gate = auction.rules.model_copy(update=limits), min(self.gate, listing.gate)
        return replace(auction, gate=gate, rules=rules, listing=listing)

    def in_periods_of(self, minutes: int) -> "Auction":
        if minutes == self.rules.period_minutes:
            return self
        rules = self.rules.model_copy(update={"period_minutes": minutes})
        periods = auction_under(rules, self.market, self.name, self.day).periods
        return replace(self, rules=rules, periods=periods)

    @property
    def price_range(self) -> tuple[Decimal, Decimal]:
        return self.rules.price_floor, self.rules.price_cap

    @property
    def whole_day(self) -> "Auction":
        """With the periods before its first one, too."""
        length = timedelta(minutes=self.rules.period_minutes)
        return replace(self, periods=periods_of(self.day, self.rules.zone, length))


def auctions_on(day: date, market: str, described: Market) -> dict[str, Auction]:
    auctions: dict[str, Auction] = {}
    for name in auctions_of(described):
        auction = auction_under(rules_of(described, day, name), market, name, day)
        auctions[name] = replace(auction, earlier=tuple(auctions.values()))
    return auctions


def auction_under(rules: Rules, market: str, name: str, day: date) -> Auction:
    zone = rules.zone
    gate = datetime.combine(day - rules.gate_days_before * DAY, rules.gate, zone).astimezone(UTC)
    first = datetime.combine(day, rules.delivery_from, zone).astimezone(UTC)
    periods = periods_of(day, zone, timedelta(minutes=rules.period_minutes))
    return Auction(market, name, day, gate, tuple(p for p in periods if p.start >= first), rules)


@lru_cache(64)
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
