"""What we read of ERCOT's payloads. Its examples use several namespaces, so any will do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from lxml import etree

from stepbid.adapters.formats.decimals import parsed
from stepbid.adapters.formats.ercot import BidHour
from stepbid.adapters.formats.parsing import instant_in
from stepbid.adapters.transports.trades import Trade
from stepbid.bidding.errors import BrokenRuleError, TransportError

HOUR = timedelta(hours=1)
_DEAD = "REJECTED", "ERRORS", "ERROR", "CANCELED"


class Terms(NamedTuple):
    """Of one bid in one hour."""

    style: str
    points: tuple[tuple[Decimal, Decimal], ...]
    is_one_block: bool


Hours = dict[BidHour, Terms]


@dataclass(frozen=True)
class EnergyBid:
    element: etree._Element

    @cached_property
    def id(self) -> str:
        return _text(self.element, "bidID") or self.mrid.rpartition(".")[2]

    @property
    def mrid(self) -> str:
        return _text(self.element, "mRID")

    @property
    def external_id(self) -> str:
        return _text(self.element, "externalId")

    @property
    def status(self) -> str:
        return _text(self.element, "status").upper()

    @property
    def is_dead(self) -> bool:
        return self.status in _DEAD

    @property
    def verdict(self) -> str:
        errors = (
            _text(each, "text")
            for each in self.element.iterfind("{*}error")
            if _text(each, "severity").upper() != "INFORMATIVE"
        )
        return f"{self.id or 'a bid'}: {' '.join(errors) or self.status}"

    @property
    def hours(self) -> Hours:
        """One curve may span many."""
        hours, bid_id = Hours(), self.id
        with _readable():
            for curve in self.element.iterfind("{*}PriceCurve"):
                points = tuple(
                    (parsed(_text(point, "xvalue")), parsed(_text(point, "y1value")))
                    for point in curve.iterfind("{*}CurveData")
                )
                is_one_block = _text(curve, "multiHourBlock") in ("true", "1")
                terms = Terms(_text(curve, "curveStyle"), points, is_one_block)
                start, end = _span(curve)
                hours |= {(bid_id, start + n * HOUR): terms for n in range((end - start) // HOUR)}
        return hours


class Award(NamedTuple):
    node: str
    bid_id: str
    trade: Trade


def bids_in(payload: etree._Element | None) -> list[EnergyBid]:
    return [] if payload is None else [EnergyBid(each) for each in payload.iter("{*}EnergyBid")]


def hours_of(bids: list[EnergyBid]) -> Hours:
    return {key: terms for bid in bids for key, terms in bid.hours.items()}


def awards_in(payload: etree._Element | None) -> list[Award]:
    """`awardedMWh` is taken for that of each hour in the award's span."""
    with _readable():
        return [
            Award(
                _text(each, "sp"),
                _text(each, "bidId"),
                (*_span(each), parsed(_text(each, "awardedMWh"))),
            )
            for each in (() if payload is None else payload.iter("{*}AwardedEnergyBid"))
        ]


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except BrokenRuleError as error:
        raise TransportError(f"ERCOT's reply cannot be read: {error}") from None


def _span(element: etree._Element) -> tuple[datetime, datetime]:
    start, end = (instant_in(_text(element, name)) for name in ("startTime", "endTime"))
    if start is None or end is None or not HOUR <= end - start <= 25 * HOUR:
        raise BrokenRuleError("a startTime and an endTime are not hours of one day")
    return start, end


def _text(element: etree._Element, name: str) -> str:
    return element.findtext(f"{{*}}{name}", "").strip()
