"""What an operator can do. Each is judged under the store's lock, so of two at once one wins."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date

from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.capping import cap_faults
from stepbid.bidding.bids.drafting import write_files
from stepbid.bidding.bids.holds import NEVER_SENT
from stepbid.bidding.bids.revisions import CANCEL_SUFFIX, Draft, Revision, hash_of
from stepbid.bidding.bids.rules import limit_faults, refuse
from stepbid.bidding.desk.availability import read_caps
from stepbid.bidding.desk.bid import make_bid
from stepbid.bidding.desk.check import check_if_changed, with_limits
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.publish import export, save, settings_of
from stepbid.bidding.errors import DecisionError, FileError, InvalidRequestError, NotFoundError
from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import (
    DESK,
    MAX_REASON,
    Caps,
    Event,
    Events,
    reason_given,
    storable,
)
from stepbid.bidding.orders.schedule import DueBid


def approve(desk: Desk, number: int, actor: str, sha256: str) -> Revision:
    """`sha256` is that of the file which the operator saw."""
    due, revision = _find(desk, number)
    if sha256.lower() != revision.draft.sha256:
        raise DecisionError(f"that is not the hash of the file of revision {number}")
    if changed := desk.exporter.changed(revision):
        raise DecisionError(f"{changed[0].name} was changed on disk; move it away, or adjust")

    before = desk.store.events(due.slot)
    shown = policy.holds(due, before, number)
    check_if_changed(desk, due, before)

    def approval(events: Events, stop: Event | None) -> Event:
        _require_undecided(desk, due, events, number)
        holds = policy.holds(due, events)
        for key in NEVER_SENT & holds.keys():
            raise DecisionError(f"revision {number} cannot be sent: {holds[key]}")
        for _, hold in holds.items() - shown.items():
            raise DecisionError(
                f"the limits have changed, and {hold}; look again before you approve"
            )
        adjusters = map(str.casefold, revision.draft.adjusters)
        if due.portfolio.second_approver and actor.casefold() in adjusters:
            raise DecisionError(f"{actor} adjusted this bid, so someone else must approve it")
        data = {"sha256": sha256.lower(), "holds": holds}
        return Event("approved", desk.clock(), number, actor=actor, data=data)

    desk.store.append(due.slot, approval)
    return revision


def reject(desk: Desk, number: int, actor: str, reason: str) -> Revision:
    (due, revision), text = _find(desk, number), reason_given(reason)

    def rejection(events: Events, stop: Event | None) -> Event:
        _require_undecided(desk, due, events, number)
        if policy.has_gone(events):
            raise DecisionError(f"revision {number} has been sent; withdraw it instead")
        return Event("rejected", desk.clock(), number, text, actor)

    desk.store.append(due.slot, rejection)
    return revision


def withdraw(desk: Desk, number: int, actor: str, reason: str) -> Revision:
    """Take back whatever was sent for the auction, and stop what is on its way."""
    (due, revision), text = _find(desk, number), reason_given(reason)

    def withdrawal(events: Events, stop: Event | None) -> Event:
        _require_latest(desk, due, events, number)
        if not policy.can_withdraw(due, events, desk.clock()):
            raise DecisionError("there is nothing to withdraw")
        sent = events.unanswered or events.live or events.last("committed")
        if sent is None:
            return Event("rejected", desk.clock(), number, text, actor)
        return Event(
            "withdraw", desk.clock(), sent.revision, text, actor, data={"withdrawal": True}
        )

    desk.store.append(due.slot, withdrawal)
    return revision


def adjust(desk: Desk, number: int, actor: str, change: Adjustment, reason: str = "") -> Revision:
    due, revision = _find(desk, number)
    old, auction = revision.draft, revision.draft.bid.auction
    if (address := with_limits(desk, due, old, Caps()).holds.get("address")) is not None:
        raise DecisionError(f"revision {number} cannot be adjusted: {address}")
    chosen, periods = change.numbers(auction), []
    for record in old.periods:
        if record.number in chosen:
            changes = [*record.changes, f"adjusted by {actor}"]
            blocks = change.apply(record.blocks, auction.rules, changes)
            changed = {"blocks": blocks, "changes": changes} if blocks != record.blocks else {}
            record = record.model_copy(update=changed | {"adjusted": True, "uncapped": None})
        periods.append(record)
    ladders = tuple(record.blocks for record in periods)
    if ladders == old.bid.ladders:
        raise InvalidRequestError("that changes no block")

    bid = Bid(due.portfolio, auction, ladders)
    refuse([*limit_faults(bid, periods), *cap_faults(bid, periods, read_caps(desk, due).spans)])
    why = f" ({reason_given(reason)})" if reason.strip() else ""
    new = {
        "origin": "adjusted",
        "adjusters": list(dict.fromkeys([*old.adjusters, actor])),
        "label": f"revision {number} with {change}{why}",
        "settings": settings_of(desk, due.portfolio, auction),
        "periods": periods,
        "holds": {key: hold for key, hold in old.holds.items() if key != "cancel"},
        "files": write_files(bid, desk.formats(auction.rules)),
    }
    return _supersede(desk, due, revision, actor, old.model_copy(update=new))


def reopen(desk: Desk, number: int, actor: str) -> Revision:
    """A copy of a revision that was stopped. It has a new number, so it is a new order."""
    due, revision = _find(desk, number)
    old = revision.draft

    def was_stopped(events: Events) -> None:
        if not policy.ended_by(events):
            raise DecisionError(f"revision {number} is still open")

    new = {
        "origin": "copy" if old.origin == "fit" else old.origin,
        "label": f"a copy of revision {number}",
        "files": {suffix: data for suffix, data in old.files.items() if suffix != CANCEL_SUFFIX},
    }
    return _supersede(desk, due, revision, actor, old.model_copy(update=new), was_stopped)


def refit(desk: Desk, due: DueBid, actor: str) -> Revision:
    """On the newest data. Unlike the schedule's, it replaces an adjusted revision."""
    _require_open(desk, due)
    seen = desk.store.events(due.slot)

    def unless_decided_since(events: Events, draft: Draft) -> bool:
        after = seen.in_order[-1].id if seen else 0
        if since := [e for e in events.all("drafted", "approved", after=after) if e.actor]:
            raise DecisionError(f"{since[0].actor} acted on it meanwhile; look again")
        return True

    outcome = make_bid(desk, due, unless_decided_since, actor=actor)
    if outcome.revision is None:
        raise DecisionError(f"the refit failed: {outcome.error}")
    if not outcome.is_new and policy.ended_by(seen):
        raise DecisionError(
            f"the data is that of revision {outcome.revision.id}; reopen it instead"
        )
    return outcome.revision


def stop_submission(desk: Desk, actor: str, reason: str) -> None:
    """Bids are still fitted and exported, and what is at the exchange stays there."""
    event = Event(
        "stopped",
        desk.clock(),
        text=storable(reason.strip()[:MAX_REASON]) or "no reason given",
        actor=actor,
    )
    desk.store.append(DESK, lambda _, stop: None if stop else event)


def resume_submission(desk: Desk, actor: str) -> None:
    event = Event("resumed", desk.clock(), actor=actor)
    desk.store.append(DESK, lambda _, stop: event if stop else None)


def due_bid_named(desk: Desk, portfolio: str, auction: str, day: str | None) -> DueBid:
    """With no day, the one whose gate is today."""
    named, now = desk.portfolio_named(portfolio), desk.clock()
    try:
        delivery = None if day is None else date.fromisoformat(day)
    except ValueError:
        raise InvalidRequestError("write a day like 2026-12-22") from None
    if delivery and abs(delivery - now.date()).days > 3660:
        raise InvalidRequestError("the day is more than ten years from now")
    if due := desk.schedule.for_today(named, auction, now, delivery):
        return due
    raise NotFoundError(f"{named.market} has no auction {auction[:20]!r}")


def _supersede(
    desk: Desk,
    due: DueBid,
    old: Revision,
    actor: str,
    draft: Draft,
    check: Callable[[Events], None] = lambda events: None,
) -> Revision:
    def allowed(events: Events, _: Draft) -> bool:
        _require_latest(desk, due, events, old.id)
        check(events)
        return True

    made = {"created_at": desk.clock(), "inputs_hash": hash_of(old.id, draft.label)}
    revision, _ = save(desk, due, draft.model_copy(update=made), allowed, actor)
    with suppress(FileError):  # recorded and alerted, and tried again by the schedule
        export(desk, revision)
    return revision


def _find(desk: Desk, number: int) -> tuple[DueBid, Revision]:
    revision = desk.store.load(number)
    if revision.draft.replay:
        raise DecisionError(f"revision {number} is a replay, and is never sent")
    slot = revision.draft.slot
    if (due := desk.due_bid(slot, desk.store.events(slot))) is None:
        raise DecisionError(f"the settings no longer have {slot}")
    return due, revision


def _require_open(desk: Desk, due: DueBid) -> None:
    if desk.clock() >= due.gate:
        raise DecisionError(f"the gate closed at {in_words(due.gate)}")


def _require_latest(desk: Desk, due: DueBid, events: Events, number: int) -> None:
    _require_open(desk, due)
    if events.latest is None or events.latest.revision != number:
        newer = events.latest and events.latest.revision
        raise DecisionError(f"revision {number} is superseded by revision {newer}")


def _require_undecided(desk: Desk, due: DueBid, events: Events, number: int) -> None:
    _require_latest(desk, due, events, number)
    if ended := policy.ended_by(events):
        what = {"withdraw": "withdrawn", "conflict": "overruled"}.get(ended.kind, ended.kind)
        by = f" by {ended.actor}" if ended.actor else ""
        raise DecisionError(f"revision {number} was {what}{by}; reopen it to decide again")
    if approval := policy.approval(due, events):
        raise DecisionError(f"{approval.actor} has approved revision {number}; it can be withdrawn")
