"""The bids of the day behind and the day ahead, as the store has them."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from stepbid.bidding.auctions import DAY, local_day, midnight
from stepbid.bidding.desk import Desk
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event
from stepbid.bidding.trading.standing import is_overdue, standing


class Entry(NamedTuple):
    duty: Duty
    case: Case
    state: str
    detail: str
    overdue: bool

    def as_json(self) -> dict[str, Any]:
        latest, live = self.case.latest, self.case.live
        return {
            "portfolio": self.duty.portfolio.name,
            "auction": self.duty.auction.name,
            "day": self.duty.auction.day.isoformat(),
            "gate": self.duty.gate.isoformat(),
            "state": self.state,
            "detail": self.detail,
            "overdue": self.overdue,
            "revision": latest and latest.revision,
            "live_revision": live and live.revision,
        }


class Overview(NamedTuple):
    now: datetime
    stop: Event | None
    entries: list[Entry]


def overview(desk: Desk, behind: timedelta = DAY) -> Overview:
    now, stop = desk.clock(), desk.store.stop()
    entries = [
        Entry(duty, case, *standing(duty, case, now, stop), is_overdue(duty, case, now))
        for duty, case in owed(desk, now - behind, now + DAY)
    ]
    return Overview(now, stop, entries)


def owed(desk: Desk, start: datetime, end: datetime) -> list[tuple[Duty, Case]]:
    """The docket, less the gates that closed before the day on which a portfolio began."""
    now = desk.clock()
    began: dict[str, datetime] = {}

    def counts(duty: Duty, case: Case) -> bool:
        if duty.gate >= now or case.latest:
            return True
        name, zone = duty.portfolio.name, duty.auction.rules.zone
        if name not in began:
            began[name] = midnight(local_day(desk.store.began(name) or now, zone), zone)
        return duty.gate >= began[name]

    return [(duty, case) for duty, case in desk.docket(start, end) if counts(duty, case)]
