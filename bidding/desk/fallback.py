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
from stepbid.bidding.errors import SourceError, StepbidError, TooLittleHistoryError
from stepbid.bidding.history.findings import WRONG_HISTORY
from stepbid.bidding.history.pool import members_on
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

    meter_mw, periods = _meters(desk, due, old), []
    for index, record in enumerate(last_good.for_meters(meter_mw).periods):
        levels = np.clip(record.levels, portfolio.min_load_mw, portfolio.max_load_mw)
        curve = StepCurve(np.array(record.breakpoints), levels)
        fields = period_fields(curve, position, index, auction, portfolio)
        periods.append(record.model_copy(update=vars(auction.periods[index]) | fields))
    bid = Bid(portfolio, auction, tuple(record.blocks for record in periods))

    formats = desk.formats(auction.rules)
    unlike = "" if last_good.is_like_day else ", though it is not a like day"
    label = f"fallback: the curves of {last_good.day}, revision {last_good.revision}{unlike}"
    if old.meters and meter_mw.keys() != old.meters.keys():
        label += ", less the share of any meter that has left, and with nothing for a new one"
    new = {
        "day": auction.day,
        "origin": "fallback",
        "label": label,
        "created_at": desk.clock(),
        "settings": settings_of(desk, portfolio, auction),
        "listing": auction.listing,
        "inputs_hash": hash_of("fallback", last_good.revision),
        "periods": periods,
        "meters": meter_mw,
        "holds": position.holds,
        "notes": [label, *provisional_notes(formats)],
        "main_notes": provisional_notes(formats),
        "files": write_files(bid, formats),
    }
    return old.model_copy(update=new)


def _meters(desk: Desk, due: DueBid, old: Draft) -> dict[str, float]:
    """Those of the day, each with the size that it had in the old bid."""
    try:
        members = members_on(due.auction.day, desk.sources[due.portfolio.source], due.portfolio)
    except SourceError:  # as likely as not, this is why there is no fresh bid
        return old.meters or dict.fromkeys(old.meter_keys, 0)
    meter_mw = {each.key: old.meters.get(each.key, 0) for each in members}
    if any(old.meters.values()) and not any(meter_mw.values()):
        raise TooLittleHistoryError(f"every meter of the last good bid, for {old.day}, has left")
    return meter_mw
