"""The bids of the day behind and the day ahead, as the store has them."""

from datetime import datetime, timedelta
from typing import NamedTuple

from stepbid.bidding.auctions import DAY, local_day, midnight
from stepbid.bidding.desk import Desk
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event
from stepbid.bidding.trading.standing import if_nobody_acts, is_blocked, is_overdue, standing
from stepbid.config.markets import AUCTIONS


class Entry(NamedTuple):
    duty: Duty
    case: Case
    state: str
    detail: str
    overdue: bool
    if_nobody_acts: str | None
    """None once the gate has closed."""
    needs_decision: bool

    @property
    def warnings(self) -> list[str]:
        return list(self.case.latest.data["holds"].values()) if self.case.latest else []


class Overview(NamedTuple):
    now: datetime
    stop: Event | None
    entries: list[Entry]


def overview(desk: Desk, behind: timedelta = DAY) -> Overview:
    now, stop = desk.clock(), desk.store.stop()
    bids = owed(desk, now - behind, now + DAY)
    return Overview(now, stop, [entry_for(duty, case, now, stop) for duty, case in bids])


def entry_for(duty: Duty, case: Case, now: datetime, stop: Event | None) -> Entry:
    duty = duty.as_known(case)
    state, detail = standing(duty, case, now, stop)
    overdue = is_overdue(duty, case, now)
    if now >= duty.gate:
        return Entry(duty, case, state, detail, overdue, None, needs_decision=False)
    stuck = state in ("sending", "withdrawing", "stopped") and (
        now >= duty.deadline or is_blocked(case)
    )
    waits = overdue or stuck or state in ("held", "failed", "refused", "conflict")
    return Entry(duty, case, state, detail, overdue, if_nobody_acts(duty, case, now, stop), waits)


def owed(desk: Desk, start: datetime, end: datetime) -> list[tuple[Duty, Case]]:
    """The docket, less the gates from before stepbid was asked to bid that kind of auction."""
    now, docket = desk.clock(), desk.docket(start, end)
    blank = {duty.slot for duty, case in docket if duty.gate < now and not case.events}
    began = desk.store.beginnings({slot.portfolio for slot in blank})

    def first_gate(duty: Duty) -> datetime:
        name, zone = duty.portfolio.name, duty.auction.rules.zone
        today = midnight(local_day(now, zone), zone)
        at_all = min(filter(None, (began.get((name, each)) for each in AUCTIONS)), default=today)
        return began.get((name, duty.auction.name)) or max(at_all, today)

    return [(d, case) for d, case in docket if d.slot not in blank or d.gate >= first_gate(d)]
