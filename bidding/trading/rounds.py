"""The work of each tick. Any round may run in several processes at once, or be cut off."""

from contextlib import suppress
from datetime import timedelta
from functools import partial

from stepbid.bidding.auctions import DAY
from stepbid.bidding.desk import Desk
from stepbid.bidding.errors import FileError, StoreError
from stepbid.bidding.fallback import fall_back
from stepbid.bidding.publishing import export
from stepbid.bidding.revisions import Draft
from stepbid.bidding.runs import Guard, make_bids
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.dispatch import dispatch, next_step
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event, Slot

_STILL_ASKED = timedelta(hours=12)  # after its gate, about a send that got no answer


def fit_what_is_due(desk: Desk) -> None:
    def claim(duty: Duty) -> Guard | None:
        def lease(case: Case, stop: Event | None) -> Event | None:
            now = desk.clock()
            needed = policy.needs_fit(duty, case, now)
            return Event("fitting", now, until=duty.lease(now)) if needed else None

        claimed = desk.store.append(duty.slot, lease)
        return partial(_may_supersede, duty, claimed) if claimed else None

    now = desk.clock()
    due = [duty for duty, case in desk.docket(now, now + DAY) if policy.needs_fit(duty, case, now)]
    if due:
        for _ in make_bids(desk, due, claim):
            pass


def _may_supersede(duty: Duty, claim: Event, case: Case, draft: Draft) -> bool:
    if case.latest is None:
        return True
    fitted_since = any(e.data["origin"] == "fit" for e in case.all("drafted", after=claim.id))
    if fitted_since or policy.is_touched(case):
        return False
    old, new = case.summary(case.latest), draft.summary
    if old.origin == "fallback":
        return not new.holds
    # A retry that cures nothing must not replace the revision that someone is looking at.
    same = old.holds.keys() == new.holds.keys() and old.position == new.position
    return case.latest.at < duty.due or not (same and old.holds)


def ready_to_advance(desk: Desk) -> list[Duty]:
    now, stop = desk.clock(), desk.store.stop()
    return [
        duty
        for duty, case in desk.docket(now - _STILL_ASKED, now + DAY)
        if policy.needs_fallback(duty, case, now)
        or next_step(duty, case, now, stop)
        or (case.latest and not policy.is_exported(case) and now < duty.gate)
    ]


def advance(desk: Desk, duty: Duty) -> None:
    """Take a bid as far toward the exchange as it can go now."""
    if policy.needs_fallback(duty, desk.store.case(duty.slot), desk.clock()):
        fall_back(desk, duty)
    case = desk.store.case(duty.slot)
    if case.latest and not policy.is_exported(case):
        with suppress(FileError):  # recorded and alerted; the store has the bytes to send
            export(desk, desk.store.load(case.latest.intent.revision))
    dispatch(desk, duty)


def advance_if_possible(desk: Desk, slot: Slot) -> None:
    """Straight after a decision. If the store fails now, the next tick carries it out."""
    with suppress(StoreError):
        if duty := desk.schedule.duty(slot):
            advance(desk, duty)
