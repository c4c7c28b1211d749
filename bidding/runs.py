"""The bidding job: from each portfolio's history to its stored and exported bid."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

from stepbid.bidding import checks
from stepbid.bidding.desk import Desk
from stepbid.bidding.drafting import Drafted, Job, draft_bid
from stepbid.bidding.errors import SettingsError, StepbidError, StoreError
from stepbid.bidding.history import read_knowledge
from stepbid.bidding.position import read_position
from stepbid.bidding.precedent import find_precedent
from stepbid.bidding.publishing import as_listed, export, save, settings_of
from stepbid.bidding.revisions import Draft, Revision
from stepbid.bidding.trading import policy
from stepbid.bidding.trading.duties import Duty
from stepbid.bidding.trading.journal import Case, Event

log = logging.getLogger(__name__)
FITTING_SHARE = 0.5  # of the time before the gate; the rest is for files and for people
_SOON_DAYS = 7
T = TypeVar("T")

Guard = Callable[[Case, Draft], bool]
"""Whether a draft may supersede the latest revision. It is asked under the store's lock."""


@dataclass(frozen=True)
class Outcome:
    duty: Duty
    revision: Revision | None = None
    is_new: bool = False
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def run_auction(
    desk: Desk, auction: str = "day-ahead", day: date | None = None, as_of: datetime | None = None
) -> Iterator[Outcome]:
    """Bid every portfolio that takes part, by default in the auction whose gate is today."""
    now = as_of or desk.clock()
    portfolios = (p for p in desk.settings.portfolios if not p.auctions or auction in p.auctions)
    duties = [duty for p in portfolios if (duty := desk.schedule.for_today(p, auction, now, day))]
    if not duties:
        raise SettingsError(f"no portfolio takes part in {auction}; see `market` and `auctions`")
    return make_bids(desk, duties, lambda _: _unless_a_persons, as_of)


def make_bids(
    desk: Desk,
    duties: Sequence[Duty],
    claim: Callable[[Duty], Guard | None],
    as_of: datetime | None = None,
    actor: str | None = None,
) -> Iterator[Outcome]:
    """Each duty is claimed just before its turn. One that fails stops no other.

    History is read and bids are stored here. Workers get only numbers, a few portfolios at a time.
    """
    claimed: deque[tuple[Duty, Guard]] = deque()

    def jobs() -> Iterator[Job | str]:
        for done, duty in enumerate(duties):
            if guard := claim(duty):
                claimed.append((duty, guard))
                yield _attempt(_prepare, desk, duty, as_of, len(duties) - done)

    for result in desk.workers.map(_draft, jobs()):
        duty, guard = claimed.popleft()
        outcome = result
        if isinstance(result, Drafted):
            outcome = _attempt(_publish, desk, duty, result, guard, as_of, actor)
        yield outcome if isinstance(outcome, Outcome) else _failure(desk, duty, outcome, as_of)


def _prepare(desk: Desk, duty: Duty, as_of: datetime | None, waiting: int) -> Job:
    portfolio, replay = duty.portfolio, as_of is not None
    checks.require_biddable(portfolio, duty.auction)
    known_at = as_of or min(desk.clock(), duty.gate)
    known = read_knowledge(desk.sources[portfolio.source], portfolio, duty.auction, known_at)
    auction, holds = (duty.auction, {}) if replay else as_listed(desk, duty)

    now, seconds = desk.clock(), portfolio.time_limit_seconds
    if portfolio.transport and not replay and (days := (auction.gate - now).days) >= _SOON_DAYS:
        holds["early"] = f"the gate is {days} days away; is {auction.day} the day you meant?"
    if not replay and now < auction.gate:
        turns = math.ceil(waiting / desk.workers.count)
        seconds = min(seconds, FITTING_SHARE * (auction.gate - now).total_seconds() / turns)
    return Job(
        portfolio=portfolio,
        auction=auction,
        known=known,
        position=read_position(desk, duty, known, replay) if auction.is_intraday else None,
        precedent=None if replay else find_precedent(desk, duty),
        holds=holds,
        formats=desk.formats(auction.rules),
        settings=settings_of(desk, portfolio, auction),
        memory=None if desk.memories is None else desk.memories.get(portfolio.name, {}),
        replay=replay,
        created_at=now,
        seconds=seconds,
    )


def _draft(job: Job | str) -> Any:
    return _attempt(draft_bid, job) if isinstance(job, Job) else job


def _publish(
    desk: Desk,
    duty: Duty,
    drafted: Drafted,
    guard: Guard,
    as_of: datetime | None,
    actor: str | None,
) -> Outcome:
    draft, memory = drafted
    if desk.memories is not None and memory is not None:
        desk.memories[draft.portfolio] = memory
    revision, is_new = save(desk, draft, lambda case: guard(case, draft), actor, as_of)
    files, notes = export(desk, revision)
    if revision.draft.inputs_hash == draft.inputs_hash:
        return Outcome(duty, revision, is_new, files, draft.notes + notes)
    kept = f"revision {revision.id} stays, as a person has worked on it; see `bids refit`"
    return Outcome(duty, revision, is_new, files, [kept, *notes])


def _unless_a_persons(case: Case, draft: Draft) -> bool:
    """An adjustment stays, and so does an approval that is still on its way."""
    if case.latest is None:
        return True
    summary = case.summary(case.latest)
    approved = case.approval and summary.to_send
    on_its_way = approved and not policy.has_gone(case) and not policy.stopper(case)
    return summary.origin != "adjusted" and not on_its_way


def _failure(desk: Desk, duty: Duty, error: str, as_of: datetime | None) -> Outcome:
    if as_of is None:
        with suppress(StoreError):  # it may be the very cause
            desk.store.append(duty.slot, lambda *_: Event("failed", desk.clock(), text=error))
    return Outcome(duty, error=error)


def _attempt(work: Callable[..., T], *arguments: Any) -> T | str:
    """The result, or what went wrong."""
    try:
        return work(*arguments)
    except StepbidError as error:
        return str(error)
    except Exception as error:  # our own fault, but the other bids must still go out
        log.exception("a bid failed")
        return f"a fault in stepbid: {type(error).__name__}"
