"""Enter and cancel outages, and bring each open bid under its caps as they change."""

from contextlib import suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from stepbid.bidding.bids.revisions import CANCEL_SUFFIX, Draft, Revision
from stepbid.bidding.desk.availability import read_caps
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.publish import capped, export, save
from stepbid.bidding.errors import DecisionError, FileError, NotFoundError
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import DESK, Event, Events, of_portfolio, reason_given
from stepbid.bidding.orders.outages import (
    PlannedOutage,
    local_time,
    outages_in,
    parse_cap,
    parse_span,
)
from stepbid.bidding.orders.schedule import DueBid

_READ_EVERY = timedelta(seconds=30)


def enter_outage(
    desk: Desk, portfolio: str, actor: str, start: str, end: str, cap_mw: str, reason: str
) -> PlannedOutage:
    """From what a person typed."""
    zone = desk.zone_of(desk.portfolio_named(portfolio).name)
    (first, last), mw, why = parse_span(start, end, zone), parse_cap(cap_mw), reason_given(reason)
    data = {"start": first.isoformat(), "end": last.isoformat(), "cap_mw": mw, "reason": why}
    text = f"{_in_words(mw, first, last, zone)}: {why}"
    event = Event("outage", desk.clock(), text=text, actor=actor, data=data)
    entered = desk.store.append(of_portfolio(portfolio), lambda *_: event)
    assert entered
    return outages_in(portfolio, [entered])[0]


def cancel_outage(desk: Desk, number: int, actor: str, reason: str) -> PlannedOutage:
    why, name = reason_given(reason), _numbered(planned_outages(desk), number).portfolio

    def cancellation(events: Events, stop: Event | None) -> Event:
        old = _numbered(outages_in(name, events), number)
        if old.cancelled_by:
            raise DecisionError(f"{old.cancelled_by} has cancelled outage {number} already")
        text = f"outage {number}, {_in_words(old.cap_mw, old.start, old.end, desk.zone_of(name))}"
        data = {"outage": number}
        return Event("outage cancelled", desk.clock(), None, f"{text}: {why}", actor, data=data)

    desk.store.append(of_portfolio(name), cancellation)
    return _numbered(outages_in(name, desk.store.events(of_portfolio(name))), number)


def planned_outages(desk: Desk, behind: timedelta | None = None) -> list[PlannedOutage]:
    """By their start, and by default all there ever were."""
    names, now = desk.store.portfolios_on(DESK.day) - {DESK.portfolio}, desk.clock()
    every = (each for n in names for each in outages_in(n, desk.store.events(of_portfolio(n))))
    shown = (each for each in every if behind is None or each.end > now - behind)
    return sorted(shown, key=lambda each: (each.start, each.number))


def follow_caps(desk: Desk, portfolio: str | None = None) -> list[DueBid]:
    """The open bids whose caps have changed. Each has a new revision, if it needs one."""
    now, changed = desk.clock(), []
    for due, events in desk.bids_between(now, now + DAY):
        if events.latest and now < due.gate and portfolio in (None, due.portfolio.name):
            changed += [due] if read_caps(desk, due) != events.caps else []
    for due in changed:
        cap_again(desk, due)
    return changed


def cap_again(desk: Desk, due: DueBid) -> Revision | None:
    """The latest revision, under the caps that now stand. It needs no history and no fit."""
    events = desk.store.events(due.slot)
    if not events.latest or not policy.needs_capping(due, events, desk.clock()):
        return None
    old, caps = desk.store.load(events.latest.intent.revision), events.caps
    if capped(desk, due, old.draft, caps).content == old.draft.content:
        text = "the change of the caps moves no block"
        event = Event("unaffected", desk.clock(), old.id, text, data={"caps": caps.event})
        desk.store.append(due.slot, lambda *_: event)
        return None

    def is_still_the_latest(newest: Events, _: Draft) -> bool:
        return newest.latest == events.latest and not policy.ended_by(newest)

    new = {
        "created_at": desk.clock(),
        "holds": {key: hold for key, hold in old.draft.holds.items() if key != "cancel"},
        "files": {name: data for name, data in old.draft.files.items() if name != CANCEL_SUFFIX},
    }
    revision, _ = save(desk, due, old.draft.model_copy(update=new), is_still_the_latest)
    with suppress(FileError):  # recorded and alerted, and tried again by the schedule
        export(desk, revision)
    return revision


class CapWatch:
    """A source does not say when its availability changes, so it is asked."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._looked: datetime | None = None

    def look(self) -> None:
        now = self._desk.clock()
        if self._looked is None or abs(now - self._looked) >= _READ_EVERY:
            follow_caps(self._desk)
            self._looked = now


def _numbered(outages: list[PlannedOutage], number: int) -> PlannedOutage:
    for outage in outages:
        if outage.number == number:
            return outage
    raise NotFoundError(f"there is no outage {number}")


def _in_words(mw: float, start: datetime, end: datetime, zone: ZoneInfo) -> str:
    return f"at most {mw:g} MW from {local_time(start, zone)} to {local_time(end, zone)}"
