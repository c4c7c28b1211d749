"""The auctions of the stand-in for Nord Pool. It shares no code with the bidder that it checks."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

_ZONE = ZoneInfo("Europe/Berlin")
# Product: days from the gate to delivery, the gate's hour, the first hour, and the price limits.
_PRODUCTS = {
    "PRACTICE_DA": (1, 12, 0, -600, 4000),
    "PRACTICE_IDA_1": (1, 15, 0, -9999, 9999),
    "PRACTICE_IDA_2": (1, 22, 0, -9999, 9999),
    "PRACTICE_IDA_3": (0, 10, 12, -9999, 9999),
}
_RESULTS_AFTER = timedelta(minutes=45)


@dataclass(frozen=True)
class Sale:
    product: str
    gate_day: date

    @classmethod
    def named(cls, name: str) -> "Sale | None":
        product, _, day = name.partition("-")
        try:
            return cls(product, date.fromisoformat(day)) if product in _PRODUCTS else None
        except ValueError:
            return None

    @classmethod
    def closing(cls, first: datetime, last: datetime) -> list["Sale"]:
        days = (first.date() + timedelta(n) for n in range(-1, min((last - first).days, 31) + 2))
        sales = [cls(product, day) for day in days for product in _PRODUCTS]
        return [sale for sale in sales if first <= sale.gate <= last]

    @property
    def id(self) -> str:
        return f"{self.product}-{self.gate_day:%Y%m%d}"

    @property
    def gate(self) -> datetime:
        return _instant(self.gate_day, _PRODUCTS[self.product][1])

    @property
    def limits(self) -> tuple[int, int]:
        return _PRODUCTS[self.product][3:]

    def state(self, now: datetime) -> str:
        if now < self.gate:
            return "Open"
        return "Closed" if now < self.gate + _RESULTS_AFTER else "ResultsPublished"

    def contracts(self, minutes: int) -> list[dict[str, Any]]:
        return _contracts(self, minutes)


@lru_cache(64)
def _contracts(sale: Sale, minutes: int) -> list[dict[str, Any]]:
    ahead, _, first_hour = _PRODUCTS[sale.product][:3]
    day, length = sale.gate_day + timedelta(ahead), timedelta(minutes=minutes)
    midnight, suffix = _instant(day, 0), "_QH" if minutes == 15 else ""
    first, end = (_instant(day, first_hour), _instant(day + timedelta(1), 0))
    return [
        {
            "id": f"{sale.product}-{day:%Y%m%d}-{n + 1:02}{suffix}",
            "deliveryStart": stamp(midnight + n * length),
            "deliveryEnd": stamp(midnight + (n + 1) * length),
        }
        for n in range((first - midnight) // length, (end - midnight) // length)
    ]


def made_up_price(auction_id: str, start: datetime) -> float:
    """Two peaks a day, and a little different in each auction."""
    hours = start.timestamp() / 3600
    wobble = math.sin(hours * 1.7 + sum(auction_id.encode()))
    return round(85 - 40 * math.cos((hours % 24 - 0.5) * math.pi / 6) + 15 * wobble, 1)


def stamp(instant: datetime) -> str:
    return f"{instant.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z"


def _instant(day: date, hour: int) -> datetime:
    return datetime.combine(day, time(hour), _ZONE).astimezone(UTC)
