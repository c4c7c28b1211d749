"""Find one of our auctions among those that Nord Pool lists, and read its terms."""

import re
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TypeVar
from urllib.parse import quote

from stepbid.adapters.transports import nordpool_replies as api
from stepbid.adapters.transports.nordpool_session import Session
from stepbid.bidding.errors import NoSuchAuctionError, NotListedError
from stepbid.bidding.history.sharing import Answers
from stepbid.bidding.market.auctions import DAY, Auction, Listing
from stepbid.config.portfolio import Portfolio

T = TypeVar("T")
_NEAR = timedelta(hours=1)  # the day's gates are at least three hours apart
_MINUTES = 5, 10, 15, 20, 30, 60
_INTRADAY = re.compile(r"IDA(?:[_ ]?([123])(?!\d))?")
_DAY_AHEAD = re.compile(r"(?<![A-Z])(DA|DAY.?AHEAD)(?![A-Z])")


class Auctions:
    """Each answer lists every portfolio, so many portfolios must share their `answers`."""

    def __init__(self, session: Session, answers: Answers | None = None) -> None:
        self._session, self._answers = session, answers

    def details(self, auction_id: str) -> api.Details:
        return self._get(f"/auctions/{quote(auction_id, safe='')}", api.Details)

    def closing_near(self, gate: datetime) -> list[api.Heading]:
        first, last = (f"{gate + n * DAY / 2:%Y-%m-%dT%H:%M:%S}.000Z" for n in (-1, 1))
        return self._get(
            "/auctions", list[api.Heading], closeBiddingFrom=first, closeBiddingTo=last
        )

    def _get(self, path: str, shape: type[T], **query: str) -> T:
        ask = partial(self._session.get, path, shape, **query)
        return self._answers.to((path, *query.values()), ask) if self._answers else ask()


def look_up(auctions: Auctions, portfolio: Portfolio, auction: Auction) -> api.Details:
    """The one of our kind that trades our day in our area. A test system has other gate times."""
    headings = auctions.closing_near(auction.gate)
    candidates = sorted(
        (each for each in headings if _may_be(each, auction)),
        key=lambda each: (each.state == "Cancelled", abs(each.close_for_bidding - auction.gate)),
    )
    start, end = auction.periods[0].start, auction.periods[-1].end
    for heading in candidates:
        details = auctions.details(heading.id)
        spans = _contracts(details, portfolio).keys()
        if any(start == each for each, _ in spans) and any(end == each for _, each in spans):
            return details
    raise NoSuchAuctionError(
        f"the exchange lists no {auction.name} auction for {auction.day} in {portfolio.area}"
    )


def _may_be(heading: api.Heading, auction: Auction) -> bool:
    if heading.delivery_start and abs(heading.delivery_start - auction.periods[0].start) > DAY / 2:
        return False
    apart = abs(heading.close_for_bidding - auction.gate)
    for name in heading.id.upper(), (heading.name or "").upper():
        if intraday := _INTRADAY.search(name):
            if not auction.is_intraday:
                return False
            return apart <= _NEAR or (
                intraday[1] == auction.name[-1] if intraday[1] else apart <= 3 * _NEAR
            )
        if _DAY_AHEAD.search(name):
            return not auction.is_intraday
    return apart <= _NEAR


def listing_from(details: api.Details, portfolio: Portfolio, auction: Auction) -> Listing:
    name, currency = f'portfolio "{portfolio.name}"', auction.rules.currency
    if details.state == "Cancelled":
        raise NoSuchAuctionError(f"the {auction.name} auction for {auction.day} is cancelled")
    members = [each for each in details.portfolios if each.name == portfolio.name]
    places = ((m, area) for m in members for area in m.areas if area.code == portfolio.area)
    if (found := next(places, None)) is None:
        raise NotListedError(f"it has no {name} in {portfolio.area}")
    member, area = found
    if (member.permission or "").upper() in ("READ", "NONE", "0", "1"):
        raise NotListedError(f"this user may not write orders for {name}; ask for that permission")
    limits = next((each for each in details.currencies if each.currency_code == currency), None)
    if limits is None or member.currency not in (None, currency):
        raise NotListedError(f"{name} does not trade in {currency}")

    contracts = _contracts(details, portfolio)
    minutes = _period_minutes(area, auction, contracts)
    periods = auction.in_periods_of(minutes).periods
    return Listing(
        details.id,
        tuple(contracts[period.start, period.end] for period in periods),
        details.close_for_bidding.astimezone(UTC),
        limits.min_price,
        limits.max_price,
        area.curve_min_volume_limit,
        area.curve_max_volume_limit,
        period_minutes=None if minutes == auction.rules.period_minutes else minutes,
        warnings=_warnings(area, minutes, auction),
    )


Contracts = dict[tuple[datetime, datetime], str]


def _period_minutes(area: api.Area, auction: Auction, contracts: Contracts) -> int:
    """The market's own, unless the area trades in longer periods or has only other contracts."""
    own, listed = auction.rules.period_minutes, (area.auction_trading_resolution or 0) // 60
    for minutes in max(own, listed), listed:
        periods = auction.in_periods_of(minutes).periods if minutes in _MINUTES else ()
        if periods and all((period.start, period.end) in contracts for period in periods):
            return minutes
    raise NotListedError(f"it has no contracts of {max(own, listed)} minutes in {area.code}")


def _warnings(area: api.Area, minutes: int, auction: Auction) -> tuple[str, ...]:
    warnings = []
    if minutes != auction.rules.period_minutes:
        warnings.append(f"{area.code} trades in periods of {minutes} minutes, so the bid has those")
    if 0 in (area.curve_min_volume_limit, area.curve_max_volume_limit):
        warnings.append(
            "the exchange gives a volume limit of 0. stepbid takes that for none; "
            "if it is meant, the exchange will refuse the order"
        )
    return tuple(warnings)


def _contracts(details: api.Details, portfolio: Portfolio) -> Contracts:
    areas = (each for each in details.contracts if each.area_code == portfolio.area)
    return {(c.delivery_start, c.delivery_end): c.id for each in areas for c in each.contracts}
