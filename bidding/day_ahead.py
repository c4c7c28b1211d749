"""The day-ahead job: from each portfolio's history to its stored and exported bid."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

from stepbid.bidding import auctions, checks
from stepbid.bidding.auctions import DAY, Auction, in_words
from stepbid.bidding.drafting import Job, draft_bid
from stepbid.bidding.errors import StepbidError
from stepbid.bidding.history import read_knowledge
from stepbid.bidding.ports import BidFormat, Exporter, HistorySource, RevisionStore, Workers
from stepbid.bidding.revisions import Draft, Revision
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings

log = logging.getLogger(__name__)
FITTING_SHARE = 0.5  # of the time before the gate; the rest is for files and for people
T = TypeVar("T")


@dataclass(frozen=True)
class Desk:
    """The settings, and the outside world that they describe."""

    settings: Settings
    sources: Mapping[str, HistorySource]
    formats: Callable[[Rules], Sequence[BidFormat]]
    store: RevisionStore
    exporter: Exporter
    workers: Workers
    clock: Callable[[], datetime]


@dataclass(frozen=True)
class Outcome:
    portfolio: str
    revision: Revision | None = None
    is_new: bool = False
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def run_day_ahead(
    desk: Desk, day: date | None = None, as_of: datetime | None = None
) -> Iterator[Outcome]:
    """Bid every portfolio for `day`, by default tomorrow. One that fails stops no other.

    History is read and bids are stored here. Workers get only numbers, a few portfolios at a time.
    """
    portfolios, started = desk.settings.portfolios, as_of or desk.clock()
    bids = [(each, auction_for(desk.settings, each, day, started)) for each in portfolios]
    jobs = (
        _attempt(portfolio.name, _prepare, desk, portfolio, auction, as_of, len(bids) - done)
        for done, (portfolio, auction) in enumerate(bids)
    )
    for draft, (portfolio, auction) in zip(desk.workers.map(_draft, jobs), bids, strict=True):
        if isinstance(draft, Draft):
            yield _attempt(portfolio.name, _publish, desk, draft, auction, as_of)
        else:
            yield draft


def auction_for(
    settings: Settings, portfolio: Portfolio, day: date | None, now: datetime
) -> Auction:
    if day is None:
        rules = settings.rules(portfolio.market, now.date())
        day = auctions.local_day(now, rules.zone) + rules.gate_days_before * DAY
    return auctions.day_ahead(portfolio.market, settings.rules(portfolio.market, day), day)


def _prepare(
    desk: Desk, portfolio: Portfolio, auction: Auction, as_of: datetime | None, waiting: int
) -> Job:
    checks.require_biddable(portfolio, auction)
    known_at = as_of or min(desk.clock(), auction.gate)
    known = read_knowledge(desk.sources[portfolio.source], portfolio, auction, known_at)

    now, seconds = desk.clock(), portfolio.time_limit_seconds
    if as_of is None and now < auction.gate:
        turns = math.ceil(waiting / desk.workers.count)
        seconds = min(seconds, FITTING_SHARE * (auction.gate - now).total_seconds() / turns)
    source = desk.settings.sources[portfolio.source]
    settings = {
        "portfolio": portfolio.model_dump(mode="json", by_alias=True),
        "market": auction.rules.model_dump(mode="json", exclude={"areas"}),
        "source": source.model_dump(mode="json", by_alias=True, exclude={"url", "url_env"}),
    }
    formats = desk.formats(auction.rules)
    return Job(portfolio, auction, known, formats, settings, as_of is not None, now, seconds)


def _draft(job: Job | Outcome) -> Draft | Outcome:
    return _attempt(job.portfolio.name, draft_bid, job) if isinstance(job, Job) else job


def _publish(desk: Desk, draft: Draft, auction: Auction, as_of: datetime | None) -> Outcome:
    if (as_of or desk.clock()) >= auction.gate:
        late = f"the gate for {auction.day} closed at {in_words(auction.gate)}"
        draft = draft.model_copy(update={"holds": draft.holds | {"late": late}})
    revision, is_new = desk.store.save(draft)
    files, notes = desk.exporter.export(revision)
    return Outcome(draft.portfolio, revision, is_new, files, draft.notes + notes)


def _attempt(portfolio: str, work: Callable[..., T], *arguments: Any) -> T | Outcome:
    try:
        return work(*arguments)
    except StepbidError as error:
        return Outcome(portfolio, error=str(error))
    except Exception as error:  # our own fault, but the other bids must still go out
        log.exception("portfolio %r failed", portfolio)
        return Outcome(portfolio, error=f"a fault in stepbid: {type(error).__name__}")
