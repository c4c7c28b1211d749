"""The bids of the day behind and the day ahead, as the store has them."""

from datetime import datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.auctions import DAY, local_day, midnight
from stepbid.bidding.desk import Desk
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event
from stepbid.bidding.trading.standing import if_nobody_acts, is_overdue, standing


class Entry(NamedTuple):
    duty: Duty
    case: Case
    state: str
    detail: str
    overdue: bool
    if_nobody_acts: str | None
    """None once the gate has closed."""

    @property
    def warnings(self) -> list[str]:
        return list(self.case.latest.data["holds"].values()) if self.case.latest else []

    @property
    def needs_decision(self) -> bool:
        waiting = self.overdue or self.state in ("held", "failed", "refused", "conflict")
        return waiting and self.if_nobody_acts is not None


class Overview(NamedTuple):
    now: datetime
    stop: Event | None
    entries: list[Entry]


def overview(desk: Desk, behind: timedelta = DAY) -> Overview:
    now, stop = desk.clock(), desk.store.stop()
    bids = owed(desk, now - behind, now + DAY)
    return Overview(now, stop, [entry_for(duty, case, now, stop) for duty, case in bids])


def entry_for(duty: Duty, case: Case, now: datetime, stop: Event | None) -> Entry:
    outlook = if_nobody_acts(duty, case, now, stop) if now < duty.gate else None
    return Entry(duty, case, *standing(duty, case, now, stop), is_overdue(duty, case, now), outlook)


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
