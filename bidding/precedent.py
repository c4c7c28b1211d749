"""The last good day-ahead bid: what a new one is compared with, and what a fallback repeats."""

from datetime import date
from typing import NamedTuple

from stepbid.bidding.auctions import DAY
from stepbid.bidding.comparing import by_clock
from stepbid.bidding.desk import Desk
from stepbid.bidding.models.calendar import Calendar
from stepbid.bidding.review import Precedent
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event

LOOK_BACK_DAYS = 14


class _Candidate(NamedTuple):
    is_like_day: bool
    day: date
    revision: int


def find_precedent(desk: Desk, duty: Duty) -> Precedent | None:
    """A like day's, working or off, if there is one."""
    day, calendar = duty.auction.day, Calendar.of(duty.portfolio, duty.auction.rules)
    newest = day if duty.auction.is_intraday else day - DAY
    cases = desk.store.cases(since=day - LOOK_BACK_DAYS * DAY, portfolio=duty.portfolio.name)
    candidates = [
        _Candidate(calendar.is_off_on(slot.day) == calendar.is_off_on(day), slot.day, revision)
        for slot, case in cases.items()
        if slot.auction == "day-ahead" and slot.day <= newest
        if (good := _good_bid(case)) and (revision := good.revision)
    ]
    if not candidates:
        return None
    best = max(candidates)
    draft = desk.store.load(best.revision).draft
    return Precedent(best.revision, best.day, best.is_like_day, by_clock(draft, duty.auction))


def _good_bid(case: Case) -> Event | None:
    """A fit that nothing spoke against, or that was approved. An adjustment suits only its day."""
    bid = case.live if case.last("sending") or policy.stopper(case) else case.latest
    if bid is None or (summary := case.summary(bid)).origin not in ("fit", "copy"):
        return None
    return bid if not summary.holds or case.last("approved", revision=bid.revision) else None
