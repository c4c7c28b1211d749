"""Make the fallback bid from the last good curves, when no fresh bid can go in time."""

import numpy as np

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.drafting import write_files
from stepbid.bidding.bids.formats import provisional_notes
from stepbid.bidding.bids.residual import period_fields
from stepbid.bidding.bids.revisions import Draft, hash_of
from stepbid.bidding.desk.last_good import LOOK_BACK_DAYS, find_last_good
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.position import read_position
from stepbid.bidding.desk.publish import as_listed, save, settings_of
from stepbid.bidding.errors import StepbidError, TooLittleHistoryError
from stepbid.bidding.history.findings import WRONG_HISTORY
from stepbid.bidding.history.readings import NOTHING
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.solver import StepCurve


def fall_back(desk: Desk, due: DueBid) -> None:
    try:
        save(desk, due, _draft(desk, due), lambda events, _: policy.falls_back(due, events))
    except StepbidError as error:
        text, now = f"no fallback: {error}", desk.clock()

        def failure(events: Events, stop: Event | None) -> Event:
            until = due.retry(now, len(events.all("failed")), first=2, longest=30)
            return Event("failed", now, text=text, until=until, data={"origin": "fallback"})

        desk.store.append(due.slot, failure)


def _draft(desk: Desk, due: DueBid) -> Draft:
    due, holds = as_listed(desk, due)
    portfolio, auction = due.portfolio, due.auction
    if (last_good := find_last_good(desk, due)) is None:
        raise TooLittleHistoryError(f"there was no good bid in the last {LOOK_BACK_DAYS} days")
    old = desk.store.load(last_good.revision).draft
    if old.holds.keys() & {*WRONG_HISTORY, "rewritten"}:
        raise StepbidError(
            f"the last good bid, for {last_good.day}, was approved in spite of its history, "
            "so it is not repeated unseen"
        )
    position = read_position(desk, due, NOTHING, old.size_mw)
    if holds or position.is_unknown:
        raise StepbidError("; ".join((holds | position.holds).values()))

    periods = []
    for index, record in enumerate(last_good.periods):
        levels = np.clip(record.levels, portfolio.min_load_mw, portfolio.max_load_mw)
        curve = StepCurve(np.array(record.breakpoints), levels)
        fields = period_fields(curve, position, index, auction, portfolio)
        periods.append(record.model_copy(update=vars(auction.periods[index]) | fields))
    bid = Bid(portfolio, auction, tuple(record.blocks for record in periods))

    formats = desk.formats(auction.rules)
    unlike = "" if last_good.is_like_day else ", though it is not a like day"
    label = f"fallback: the curves of {last_good.day}, revision {last_good.revision}{unlike}"
    new = {
        "day": auction.day,
        "origin": "fallback",
        "label": label,
        "created_at": desk.clock(),
        "settings": settings_of(desk, portfolio, auction),
        "listing": auction.listing,
        "inputs_hash": hash_of("fallback", last_good.revision),
        "periods": periods,
        "holds": position.holds,
        "notes": [label, *provisional_notes(formats)],
        "main_notes": provisional_notes(formats),
        "files": write_files(bid, formats),
    }
    return old.model_copy(update=new)
