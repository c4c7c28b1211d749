"""When no fresh bid can go by the deadline: the last good curves, under today's rules."""

import numpy as np

from stepbid.bidding import review
from stepbid.bidding.blocks import Bid, to_blocks
from stepbid.bidding.desk import Desk
from stepbid.bidding.drafting import write_files
from stepbid.bidding.errors import StepbidError, TooLittleHistoryError, TransportError
from stepbid.bidding.precedent import LOOK_BACK_DAYS, find_precedent
from stepbid.bidding.publishing import as_listed, save, settings_of
from stepbid.bidding.revisions import Draft, hash_of
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event
from stepbid.solver import StepCurve


def fall_back(desk: Desk, duty: Duty) -> None:
    try:
        save(desk, _draft(desk, duty), lambda case: policy.falls_back(duty, case))
    except StepbidError as error:
        text, now = f"no fallback: {error}", desk.clock()

        def failure(case: Case, stop: Event | None) -> Event:
            until = duty.retry(now, len(case.all("failed")), first=2, longest=30)
            return Event("failed", now, text=text, until=until, data={"origin": "fallback"})

        desk.store.append(duty.slot, failure)


def _draft(desk: Desk, duty: Duty) -> Draft:
    portfolio = duty.portfolio
    if (precedent := find_precedent(desk, duty)) is None:
        raise TooLittleHistoryError(f"there was no good bid in the last {LOOK_BACK_DAYS} days")
    auction, holds = as_listed(desk, duty)
    if holds:
        raise TransportError(holds["unlisted"])

    periods = []
    for period, record in zip(auction.periods, precedent.periods, strict=True):
        levels = np.clip(record.levels, portfolio.min_load_mw, portfolio.max_load_mw)
        curve = StepCurve(np.array(record.breakpoints), levels)
        blocks, changes = to_blocks(curve, auction.rules, portfolio)
        periods.append(
            record.model_copy(update=vars(period) | {"blocks": blocks, "changes": changes})
        )
    bid = Bid(portfolio, auction, tuple(record.blocks for record in periods))

    unlike = "" if precedent.is_like_day else ", though it is not a like day"
    label = f"fallback: the curves of {precedent.day}, revision {precedent.revision}{unlike}"
    old = desk.store.load(precedent.revision).draft
    new = {
        "day": auction.day,
        "origin": "fallback",
        "label": label,
        "created_at": desk.clock(),
        "settings": settings_of(desk, portfolio, auction),
        "listing": auction.listing,
        "inputs_hash": hash_of("fallback", precedent.revision),
        "periods": periods,
        "holds": review.doubts_about_bid(bid, periods),
        "notes": [label],
        "files": write_files(bid, desk.formats(auction.rules)),
    }
    return old.model_copy(update=new)
