"""The bidding job: from each portfolio's history to its stored and exported bid."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from stepbid.bidding.bids.drafting import Job, draft_bid
from stepbid.bidding.bids.holds import NEVER_SENT
from stepbid.bidding.bids.revisions import Draft, Revision
from stepbid.bidding.bids.rules import require_biddable
from stepbid.bidding.desk.availability import entered_caps
from stepbid.bidding.desk.check import check_if_changed, unchecked
from stepbid.bidding.desk.history import check_history
from stepbid.bidding.desk.last_good import find_last_good
from stepbid.bidding.desk.learn import memory_of, remember
from stepbid.bidding.desk.lines import Lines, Turn
from stepbid.bidding.desk.outages import cap_again
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.position import read_position
from stepbid.bidding.desk.publish import as_listed, export, save, settings_of
from stepbid.bidding.errors import SettingsError, StepbidError, StoreError
from stepbid.bidding.history.inputs import read_inputs
from stepbid.bidding.market.auctions import DAY
from stepbid.bidding.orders import policy
from stepbid.bidding.orders.events import Event, Events
from stepbid.bidding.orders.schedule import DueBid

log = logging.getLogger(__name__)
FITTING_SHARE = 0.5  # of the time before the gate; the rest is for files and for people
_SOON_DAYS = 7
T = TypeVar("T")

Guard = Callable[[Events, Draft], bool]
"""Whether a draft may supersede the latest revision. It is asked under the store's lock."""


@dataclass(frozen=True)
class Outcome:
    due: DueBid
    revision: Revision | None = None
    is_new: bool = False
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def due_to_fit(desk: Desk) -> list[DueBid]:
    """Limits that have changed may call for a new fit, so those bids are among them."""
    now = desk.clock()
    return [
        due
        for due, events in desk.bids_between(now, now + DAY)
        if policy.needs_fit(due, events, now) or unchecked(due, events, now)
    ]


def fit_on_schedule(desk: Desk, due: DueBid, turn: Turn | None = None) -> Outcome | None:
    """It is claimed only now, so that instances share the work. None if it needs no fit."""

    def lease(events: Events, stop: Event | None) -> Event | None:
        now = desk.clock()
        needed = policy.needs_fit(due, events, now)
        return Event("fitting", now, until=due.lease(now)) if needed else None

    _attempt(check_if_changed, desk, due, desk.store.events(due.slot))  # if not, it is not sent
    if claim := desk.store.append(due.slot, lease):
        return make_bid(desk, due, partial(_may_supersede, due, claim), turn)
    return None


def run_auction(
    desk: Desk,
    auction: str = "day-ahead",
    day: date | None = None,
    as_of: datetime | None = None,
    then: Callable[[Outcome], Any] = lambda outcome: outcome,
) -> Iterator[Any]:
    """Bid every portfolio that takes part, by default in the auction whose gate is today.

    `then` gets each outcome as soon as it is there. Its results come in the settings' order.
    """
    now = as_of or desk.clock()
    portfolios = (p for p in desk.settings.portfolios if not p.auctions or auction in p.auctions)
    due_bids = [due for p in portfolios if (due := desk.schedule.for_today(p, auction, now, day))]
    if not due_bids:
        raise SettingsError(f"no portfolio takes part in {auction}; see `market` and `auctions`")

    if len(due_bids) == 1:
        yield then(make_bid(desk, due_bids[0], _unless_a_persons, as_of=as_of))
        return
    shared, lines = desk.sharing(), Lines(desk.workers, in_a_hurry=as_of is None)

    def bid(due: DueBid, turn: Turn) -> Any:
        outcome = make_bid(shared, due, _unless_a_persons, turn, as_of)
        turn.end()
        return None if lines.is_abandoned else then(outcome)

    with ExitStack() as stack:
        stack.callback(lines.abandon)  # after Ctrl-C, no further bid may set out
        stack.enter_context(desk.caller.lent())
        futures = deque(lines.start(due_bids, bid))
        while futures:
            yield desk.caller.wait(futures.popleft().result)


def make_bid(
    desk: Desk,
    due: DueBid,
    guard: Guard,
    turn: Turn | None = None,
    as_of: datetime | None = None,
    actor: str | None = None,
) -> Outcome:
    """History is read and the bid is stored here. A worker gets only numbers."""

    def make() -> Outcome:
        job = _prepare(desk, due, as_of, turn.bids_to_make if turn else 1)
        if isinstance(drafted := desk.workers.run(partial(_attempt, draft_bid), job), str):
            return _failure(desk, due, drafted, as_of)
        if turn:
            turn.wait()
        outcome = _publish(desk, due, drafted.draft, guard, as_of, actor)
        if as_of is None:
            remember(desk, due, drafted.learnt)
        return outcome

    outcome = _attempt(make)
    return _failure(desk, due, outcome, as_of) if isinstance(outcome, str) else outcome


def _prepare(desk: Desk, due: DueBid, as_of: datetime | None, waiting: int) -> Job:
    portfolio, replay = due.portfolio, as_of is not None
    require_biddable(portfolio, due.auction)
    known_at = as_of or min(desk.clock(), due.gate)
    entered = entered_caps(desk, portfolio.name, as_of)
    known = read_inputs(desk.sources[portfolio.source], portfolio, due.auction, known_at, entered)
    due, holds = (due, {}) if replay else as_listed(desk, due)
    auction, size_mw = due.auction, float(abs(known.history.load_mw).max())

    now, seconds = desk.clock(), portfolio.time_limit_seconds
    if portfolio.transport and not replay and (days := (auction.gate - now).days) >= _SOON_DAYS:
        holds["early"] = f"the gate is {days} days away; is {auction.day} the day you meant?"
    if not replay and now < auction.gate:
        turns = math.ceil(max(waiting, 1) / desk.workers.count)
        seconds = min(seconds, FITTING_SHARE * (auction.gate - now).total_seconds() / turns)
    last_good = None if replay else find_last_good(desk, due)
    return Job(
        portfolio=portfolio,
        auction=auction,
        known=replace(known, meters={}),  # a large pool's would be most of the job
        report=check_history(desk, due, known, replay=replay),
        position=read_position(desk, due, known.prices, size_mw, replay=replay),
        last_good=last_good and last_good.for_meters(known.meter_mw).without_blocks(),
        holds=holds,
        formats=desk.formats(auction.rules),
        settings=settings_of(desk, portfolio, auction),
        memory=memory_of(desk, due),
        replay=replay,
        created_at=now,
        seconds=seconds,
    )


def _publish(
    desk: Desk,
    due: DueBid,
    draft: Draft,
    guard: Guard,
    as_of: datetime | None,
    actor: str | None,
) -> Outcome:
    revision, is_new = save(desk, due, draft, guard, actor, as_of)
    if not is_new and as_of is None and (capped := cap_again(desk, due)):
        revision, is_new = capped, True  # a person's revision stays, but not over a cap
    files, notes = export(desk, revision)
    cap_note = filter(None, [revision.draft.cap_note])
    if revision.draft.inputs_hash == draft.inputs_hash:
        return Outcome(due, revision, is_new, files, [*cap_note, *draft.notes, *notes])
    kept = f"revision {revision.id} stays, as a person has worked on it; see `bids refit`"
    return Outcome(due, revision, is_new, files, [*cap_note, kept, *notes])


def _may_supersede(due: DueBid, claim: Event, events: Events, draft: Draft) -> bool:
    if events.latest is None:
        return True
    fitted_since = any(e.data["origin"] == "fit" for e in events.all("drafted", after=claim.id))
    if fitted_since or policy.is_touched(events):
        return False
    old, new = events.summary(events.latest), draft.summary
    holds = policy.holds(due, events)
    if old.origin == "fallback" and not holds.keys() & NEVER_SENT:
        return not new.holds
    # A retry that cures nothing must not replace the revision that someone is looking at.
    same = holds.keys() == new.holds.keys() and old.position == new.position
    return events.latest.at < due.due_at or not (same and holds)


def _unless_a_persons(events: Events, draft: Draft) -> bool:
    """An adjustment stays, and so does an approval that is still on its way."""
    if events.latest is None:
        return True
    summary = events.summary(events.latest)
    approved = events.last_approval and summary.to_send
    on_its_way = approved and not policy.has_gone(events) and not policy.ended_by(events)
    return summary.origin != "adjusted" and not on_its_way


def _failure(desk: Desk, due: DueBid, error: str, as_of: datetime | None) -> Outcome:
    if as_of is None:
        with suppress(StoreError):  # it may be the very cause
            desk.store.append(due.slot, lambda *_: Event("failed", desk.clock(), text=error))
    return Outcome(due, error=error)


def _attempt(work: Callable[..., T], *arguments: Any) -> T | str:
    """The result, or what went wrong."""
    try:
        return work(*arguments)
    except StepbidError as error:
        return str(error)
    except Exception as error:  # our own fault, but the other bids must still go out
        log.exception("a bid failed")
        return f"a fault in stepbid: {type(error).__name__}"
