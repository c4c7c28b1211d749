"""When no fresh bid can go by the deadline: the last good curves, under today's rules."""

import numpy as np

from stepbid.bidding.bids.blocks import Bid, to_blocks
from stepbid.bidding.bids.drafting import write_files
from stepbid.bidding.bids.holds import bid_holds
from stepbid.bidding.bids.revisions import Draft, hash_of
from stepbid.bidding.desk.last_good import LOOK_BACK_DAYS, find_last_good
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.publish import as_listed, save, settings_of
from stepbid.bidding.errors import StepbidError, TooLittleHistoryError, TransportError
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.orders.schedule import DueBid
from stepbid.solver import StepCurve


def fall_back(desk: Desk, due: DueBid) -> None:
    try:
        save(desk, _draft(desk, due), lambda events: policy.falls_back(due, events))
    except StepbidError as error:
        text, now = f"no fallback: {error}", desk.clock()

        def failure(events: Events, stop: Event | None) -> Event:
            until = due.retry(now, len(events.all("failed")), first=2, longest=30)
            return Event("failed", now, text=text, until=until, data={"origin": "fallback"})

        desk.store.append(due.slot, failure)


def _draft(desk: Desk, due: DueBid) -> Draft:
    portfolio = due.portfolio
    if (last_good := find_last_good(desk, due)) is None:
        raise TooLittleHistoryError(f"there was no good bid in the last {LOOK_BACK_DAYS} days")
    auction, holds = as_listed(desk, due)
    if holds:
        raise TransportError(holds["unlisted"])

    periods = []
    for period, record in zip(auction.periods, last_good.periods, strict=True):
        levels = np.clip(record.levels, portfolio.min_load_mw, portfolio.max_load_mw)
        curve = StepCurve(np.array(record.breakpoints), levels)
        blocks, changes = to_blocks(curve, auction.rules, portfolio)
        periods.append(
            record.model_copy(update=vars(period) | {"blocks": blocks, "changes": changes})
        )
    bid = Bid(portfolio, auction, tuple(record.blocks for record in periods))

    unlike = "" if last_good.is_like_day else ", though it is not a like day"
    label = f"fallback: the curves of {last_good.day}, revision {last_good.revision}{unlike}"
    old = desk.store.load(last_good.revision).draft
    new = {
        "day": auction.day,
        "origin": "fallback",
        "label": label,
        "created_at": desk.clock(),
        "settings": settings_of(desk, portfolio, auction),
        "listing": auction.listing,
        "inputs_hash": hash_of("fallback", last_good.revision),
        "periods": periods,
        "holds": bid_holds(bid, periods),
        "notes": [label],
        "files": write_files(bid, desk.formats(auction.rules)),
    }
    return old.model_copy(update=new)
