"""What an operator can do. Each is judged under the store's lock, so of two at once one wins."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date

from stepbid.bidding import review
from stepbid.bidding.adjusting import Adjustment
from stepbid.bidding.auctions import in_words
from stepbid.bidding.blocks import Bid
from stepbid.bidding.checks import position_faults, refuse
from stepbid.bidding.desk import Desk
from stepbid.bidding.drafting import write_files
from stepbid.bidding.errors import DecisionError, FileError, InvalidRequestError, NotFoundError
from stepbid.bidding.publishing import export, save, settings_of
from stepbid.bidding.revisions import CANCEL_SUFFIX, Draft, Revision, hash_of
from stepbid.bidding.runs import make_bids
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import MAX_REASON, Case, Event, storable
from stepbid.config.mistakes import one_of

_ABOUT_THE_BLOCKS = {"volume", "empty", "exchange", "cancel"}


def approve(desk: Desk, number: int, actor: str, sha256: str) -> Revision:
    """`sha256` is that of the file which the operator saw."""
    duty, revision = _find(desk, number)
    if sha256.lower() != revision.draft.sha256:
        raise DecisionError(f"that is not the hash of the file of revision {number}")
    if changed := desk.exporter.changed(revision):
        raise DecisionError(f"{changed[0].name} was changed on disk; move it away, or adjust")

    def approval(case: Case, stop: Event | None) -> Event:
        _require_undecided(desk, duty, case, number)
        for hold in review.NEVER_SENT & revision.draft.holds.keys():
            raise DecisionError(f"revision {number} cannot be sent: {revision.draft.holds[hold]}")
        adjusters = map(str.casefold, revision.draft.adjusters)
        if duty.portfolio.second_approver and actor.casefold() in adjusters:
            raise DecisionError(f"{actor} adjusted this bid, so someone else must approve it")
        return Event("approved", desk.clock(), number, actor=actor, data={"sha256": sha256.lower()})

    desk.store.append(duty.slot, approval)
    return revision


def reject(desk: Desk, number: int, actor: str, reason: str) -> Revision:
    (duty, revision), text = _find(desk, number), _reason(reason)

    def rejection(case: Case, stop: Event | None) -> Event:
        _require_undecided(desk, duty, case, number)
        if policy.has_gone(case):
            raise DecisionError(f"revision {number} has been sent; withdraw it instead")
        return Event("rejected", desk.clock(), number, text, actor)

    desk.store.append(duty.slot, rejection)
    return revision


def withdraw(desk: Desk, number: int, actor: str, reason: str) -> Revision:
    """Take back whatever was sent for the auction, and stop what is on its way."""
    (duty, revision), text = _find(desk, number), _reason(reason)

    def withdrawal(case: Case, stop: Event | None) -> Event:
        _require_latest(desk, duty, case, number)
        if not policy.can_withdraw(duty, case, desk.clock()):
            raise DecisionError("there is nothing to withdraw")
        sent = case.doubt or case.live or case.last("committed")
        if sent is None:
            return Event("rejected", desk.clock(), number, text, actor)
        return Event(
            "withdraw", desk.clock(), sent.revision, text, actor, data={"withdrawal": True}
        )

    desk.store.append(duty.slot, withdrawal)
    return revision


def adjust(desk: Desk, number: int, actor: str, change: Adjustment, reason: str = "") -> Revision:
    duty, revision = _find(desk, number)
    old, auction = revision.draft, revision.draft.bid.auction
    chosen, periods = change.numbers(auction), []
    for record in old.periods:
        if record.number in chosen:
            changes = [*record.changes, f"adjusted by {actor}"]
            blocks = change.apply(record.blocks, auction.rules, changes)
            if blocks != record.blocks:
                record = record.model_copy(update={"blocks": blocks, "changes": changes})
        periods.append(record)
    if periods == old.periods:
        raise InvalidRequestError("that changes no block")

    bid = Bid(duty.portfolio, auction, tuple(record.blocks for record in periods))
    refuse(list(position_faults(bid, [record.position_mw for record in periods])))
    kept = {key: hold for key, hold in old.holds.items() if key not in _ABOUT_THE_BLOCKS}
    why = f" ({_reason(reason)})" if reason.strip() else ""
    new = {
        "origin": "adjusted",
        "adjusters": list(dict.fromkeys([*old.adjusters, actor])),
        "label": f"revision {number} with {change}{why}",
        "settings": settings_of(desk, duty.portfolio, auction),
        "periods": periods,
        "holds": kept | review.doubts_about_bid(bid, periods),
        "files": write_files(bid, desk.formats(auction.rules)),
    }
    return _supersede(desk, duty, revision, actor, old.model_copy(update=new))


def reopen(desk: Desk, number: int, actor: str) -> Revision:
    """A copy of a revision that was stopped. It has a new number, so it is a new order."""
    duty, revision = _find(desk, number)
    old = revision.draft

    def was_stopped(case: Case) -> None:
        if not policy.stopper(case):
            raise DecisionError(f"revision {number} is still open")

    new = {
        "origin": "copy" if old.origin == "fit" else old.origin,
        "label": f"a copy of revision {number}",
        "files": {suffix: data for suffix, data in old.files.items() if suffix != CANCEL_SUFFIX},
    }
    return _supersede(desk, duty, revision, actor, old.model_copy(update=new), was_stopped)


def refit(desk: Desk, duty: Duty, actor: str) -> Revision:
    """On the newest data. Unlike the schedule's, it replaces an adjusted revision."""
    _require_open(desk, duty)
    seen = desk.store.case(duty.slot)

    def unless_decided_since(case: Case, draft: Draft) -> bool:
        after = seen.events[-1].id if seen.events else 0
        if since := [e for e in case.all("drafted", "approved", after=after) if e.actor]:
            raise DecisionError(f"{since[0].actor} acted on it meanwhile; look again")
        return True

    (outcome,) = make_bids(desk, [duty], lambda _: unless_decided_since, actor=actor)
    if outcome.revision is None:
        raise DecisionError(f"the refit failed: {outcome.error}")
    if not outcome.is_new and policy.stopper(seen):
        raise DecisionError(
            f"the data is that of revision {outcome.revision.id}; reopen it instead"
        )
    return outcome.revision


def duty_named(desk: Desk, portfolio: str, auction: str, day: str | None) -> Duty:
    """With no day, the one whose gate is today."""
    portfolios, now = desk.schedule.portfolios, desk.clock()
    if portfolio not in portfolios:
        raise NotFoundError(
            f'no portfolio "{portfolio[:100]}"; {one_of(portfolio[:100], portfolios)}'
        )
    try:
        delivery = None if day is None else date.fromisoformat(day)
    except ValueError:
        raise InvalidRequestError("write a day like 2026-12-22") from None
    if delivery and abs(delivery - now.date()).days > 3660:
        raise InvalidRequestError("the day is more than ten years from now")
    if duty := desk.schedule.for_today(portfolios[portfolio], auction, now, delivery):
        return duty
    raise NotFoundError(f"{portfolios[portfolio].market} has no auction {auction[:20]!r}")


def _supersede(
    desk: Desk,
    duty: Duty,
    old: Revision,
    actor: str,
    draft: Draft,
    check: Callable[[Case], None] = lambda case: None,
) -> Revision:
    def allowed(case: Case) -> bool:
        _require_latest(desk, duty, case, old.id)
        check(case)
        return True

    made = {"created_at": desk.clock(), "inputs_hash": hash_of(old.id, draft.label)}
    revision, _ = save(desk, draft.model_copy(update=made), allowed, actor)
    with suppress(FileError):  # recorded and alerted, and tried again by the schedule
        export(desk, revision)
    return revision


def _find(desk: Desk, number: int) -> tuple[Duty, Revision]:
    revision = desk.store.load(number)
    if revision.draft.replay:
        raise DecisionError(f"revision {number} is a replay, and is never sent")
    if (duty := desk.schedule.duty(revision.draft.slot)) is None:
        raise DecisionError(f"the settings no longer have {revision.draft.slot}")
    return duty.as_known(desk.store.case(duty.slot)), revision


def _require_open(desk: Desk, duty: Duty) -> None:
    if desk.clock() >= duty.gate:
        raise DecisionError(f"the gate closed at {in_words(duty.gate)}")


def _require_latest(desk: Desk, duty: Duty, case: Case, number: int) -> None:
    _require_open(desk, duty)
    if case.latest is None or case.latest.revision != number:
        newer = case.latest and case.latest.revision
        raise DecisionError(f"revision {number} is superseded by revision {newer}")


def _require_undecided(desk: Desk, duty: Duty, case: Case, number: int) -> None:
    _require_latest(desk, duty, case, number)
    if ended := policy.stopper(case):
        what = {"withdraw": "withdrawn", "conflict": "overruled"}.get(ended.kind, ended.kind)
        by = f" by {ended.actor}" if ended.actor else ""
        raise DecisionError(f"revision {number} was {what}{by}; reopen it to decide again")
    if approval := case.approval:
        raise DecisionError(f"{approval.actor} has approved revision {number}; it can be withdrawn")


def _reason(text: str) -> str:
    if not 0 < len(text.strip()) <= MAX_REASON:
        raise InvalidRequestError(f"give a reason, of at most {MAX_REASON:,} characters")
    return storable(text.strip())
