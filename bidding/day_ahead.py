"""The day-ahead job: from a portfolio's history to its stored and exported bid."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from pathlib import Path

from stepbid.bidding import auctions, checks, review
from stepbid.bidding.auctions import DAY, Auction, in_words
from stepbid.bidding.blocks import Bid, Ladder, to_blocks
from stepbid.bidding.curves import fit_periods
from stepbid.bidding.errors import BrokenRuleError, StepbidError
from stepbid.bidding.history import History, counted, read_history
from stepbid.bidding.models import MODELS, Calendar
from stepbid.bidding.ports import BidFormat, Exporter, HistorySource, RevisionStore
from stepbid.bidding.revisions import Draft, PeriodRecord, Revision, hash_of
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings
from stepbid.solver import Fit

log = logging.getLogger(__name__)
FITTING_SHARE = 0.5  # of the time before the gate; the rest is for files and for people

Progress = Callable[[str, int], None]
"""Told the portfolio and its number of periods, each time a period is fitted."""


@dataclass(frozen=True)
class Desk:
    """The settings, and the outside world that they describe."""

    settings: Settings
    sources: Mapping[str, HistorySource]
    formats: Callable[[Rules], Sequence[BidFormat]]
    store: RevisionStore
    exporter: Exporter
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
    desk: Desk,
    day: date | None = None,
    as_of: datetime | None = None,
    progress: Progress = lambda *_: None,
) -> Iterator[Outcome]:
    """Bid every portfolio for `day`, by default tomorrow. One that fails stops no other."""
    portfolios, started = desk.settings.portfolios, as_of or desk.clock()
    for done, portfolio in enumerate(portfolios):
        try:
            auction = auction_for(desk.settings, portfolio, day, started)
            draft = draft_bid(desk, portfolio, auction, as_of, len(portfolios) - done, progress)
            revision, is_new = desk.store.save(draft)
            files, notes = desk.exporter.export(revision)
            yield Outcome(portfolio.name, revision, is_new, files, draft.notes + notes)
        except StepbidError as error:
            yield Outcome(portfolio.name, error=str(error))
        except Exception as error:  # our own fault, but the other bids must still go out
            log.exception("portfolio %r failed", portfolio.name)
            yield Outcome(portfolio.name, error=f"a fault in stepbid: {type(error).__name__}")


def draft_bid(
    desk: Desk,
    portfolio: Portfolio,
    auction: Auction,
    as_of: datetime | None,
    portfolios_left: int,
    progress: Progress,
) -> Draft:
    rules, now = auction.rules, desk.clock()
    known_at = as_of or min(now, auction.gate)
    formats = desk.formats(rules)

    checks.require_biddable(portfolio, auction)
    history = read_history(desk.sources[portfolio.source], portfolio, known_at, rules.zone)
    seconds = _seconds_to_fit(portfolio, auction, as_of or desk.clock(), as_of, portfolios_left)
    fits = _fit(history, portfolio, auction, seconds, progress)
    ladders, changes = zip(*(to_blocks(fit.curve, rules, portfolio) for fit in fits), strict=True)
    bid = Bid(portfolio, auction, ladders)
    checks.require_valid(bid)
    files = {each.suffix: _write_and_read_back(bid, each) for each in formats}

    holds = review.doubts_about_history(history, portfolio, known_at) | review.doubts_about_bid(bid)
    if (as_of or desk.clock()) >= auction.gate:
        holds["late"] = f"the gate for {auction.day} closed at {in_words(auction.gate)}"
    settings = _settings_used(desk.settings, portfolio, rules)
    return Draft(
        portfolio=portfolio.name,
        market=auction.market,
        auction=auction.name,
        day=auction.day,
        replay=as_of is not None,
        created_at=now,
        known_at=known_at,
        settings=settings,
        inputs_hash=hash_of(settings, history.digest()),
        history_days=history.days,
        coverage=history.coverage,
        left_out=history.left_out,
        periods=list(map(_record, auction.periods, fits, ladders, changes)),
        holds=holds,
        notes=[
            *_notes(bid, history, fits, changes),
            *(each.caveat for each in formats if each.caveat),
        ],
        files=files,
    )


def auction_for(
    settings: Settings, portfolio: Portfolio, day: date | None, now: datetime
) -> Auction:
    if day is None:
        rules = settings.rules(portfolio.market, now.date())
        day = auctions.local_day(now, rules.zone) + rules.gate_days_before * DAY
    return auctions.day_ahead(portfolio.market, settings.rules(portfolio.market, day), day)


def _seconds_to_fit(
    portfolio: Portfolio, auction: Auction, now: datetime, as_of: datetime | None, sharing: int
) -> float:
    if as_of or now >= auction.gate:  # nothing to be in time for
        return portfolio.time_limit_seconds
    share = FITTING_SHARE * (auction.gate - now).total_seconds() / sharing
    return min(portfolio.time_limit_seconds, share)


def _fit(
    history: History, portfolio: Portfolio, auction: Auction, seconds: float, progress: Progress
) -> list[Fit]:
    rules, periods = auction.rules, auction.periods
    area = rules.areas.get(portfolio.area or "")
    calendar = Calendar(rules.zone, portfolio.holidays or (area or rules).holidays)
    distinct = 1 if portfolio.model == "pooled" else len(periods)
    fits = fit_periods(
        MODELS[portfolio.model](history, periods, calendar),
        distinct,
        portfolio,
        lot=float(rules.lot),
        most_steps=rules.max_blocks,
        seconds=seconds,
        on_fit=partial(progress, portfolio.name, distinct),
    )
    return fits * (len(periods) // distinct)


def _write_and_read_back(bid: Bid, bid_format: BidFormat) -> bytes:
    content = bid_format.write(bid)
    if bid_format.read(content, bid.portfolio, bid.auction) != bid.ladders:
        raise BrokenRuleError(f"the {bid_format.suffix} file does not read back as the bid")
    return content


def _settings_used(settings: Settings, portfolio: Portfolio, rules: Rules) -> dict[str, object]:
    source = settings.sources[portfolio.source]
    return {
        "portfolio": portfolio.model_dump(mode="json", by_alias=True),
        "market": rules.model_dump(mode="json", exclude={"areas"}),
        "source": source.model_dump(
            mode="json", by_alias=True, include={"timezone", "prices", "loads"}
        ),
    }


def _record(period: auctions.Period, fit: Fit, blocks: Ladder, changes: list[str]) -> PeriodRecord:
    return PeriodRecord(
        number=period.number,
        start=period.start,
        end=period.end,
        breakpoints=fit.curve.breakpoints.tolist(),
        levels=fit.curve.levels.tolist(),
        error=fit.error,
        lower_bound=fit.lower_bound,
        optimal=fit.optimal,
        blocks=blocks,
        changes=changes,
    )


def _notes(
    bid: Bid, history: History, fits: list[Fit], changes: Sequence[list[str]]
) -> Iterator[str]:
    rules = bid.auction.rules
    if history.left_out:
        yield f"left out: {counted(history.left_out)}"
    if rules.period_since and bid.auction.day < rules.period_since:
        yield (
            f"uses today's {rules.period_minutes}-minute periods, "
            f"which this market has had only since {rules.period_since}"
        )
    if changed := [(n, each[0]) for n, each in enumerate(changes, 1) if each]:
        period, change = changed[0]
        yield f"{len(changed)} periods differ from their curves, such as period {period} ({change})"
    if bid.portfolio.method.day_ahead == "exact" and (gaps := [f.gap for f in fits if f.gap]):
        yield f"the search was cut short in {len(gaps)} periods; the widest gap is {max(gaps):.2%}"
