"""From what is known to a bid and its files. Pure, so that any worker can do it, or do it again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from stepbid.bidding import checks, review
from stepbid.bidding.auctions import Auction, Period
from stepbid.bidding.blocks import Bid, Ladder, to_blocks
from stepbid.bidding.curves import fit_day
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.history import Knowledge, counted
from stepbid.bidding.ports import BidFormat
from stepbid.bidding.revisions import Draft, ModelChoice, PeriodRecord, hash_of
from stepbid.config.portfolio import Portfolio
from stepbid.solver import Fit


@dataclass(frozen=True)
class Job:
    portfolio: Portfolio
    auction: Auction
    known: Knowledge
    formats: Sequence[BidFormat]
    settings: dict[str, Any]
    """To record. It holds no URL."""
    replay: bool
    created_at: datetime
    seconds: float


def draft_bid(job: Job) -> Draft:
    portfolio, auction, known = job.portfolio, job.auction, job.known

    fits, choice = fit_day(known, auction, portfolio, seconds=job.seconds)
    ladders, changes = zip(
        *(to_blocks(f.curve, auction.rules, portfolio) for f in fits), strict=True
    )
    bid = Bid(portfolio, auction, ladders)
    checks.require_valid(bid)
    files = {each.suffix: _write_and_read_back(bid, each) for each in job.formats}
    holds = review.doubts_about_history(known.recent, portfolio, known.at)
    holds |= review.doubts_about_bid(bid)

    return Draft(
        portfolio=portfolio.name,
        market=auction.market,
        auction=auction.name,
        day=auction.day,
        replay=job.replay,
        created_at=job.created_at,
        known_at=known.at,
        settings=job.settings,
        inputs_hash=hash_of(job.settings, known.digest()),
        history_days=known.recent.days,
        coverage=known.recent.coverage,
        left_out=known.history.left_out,
        model=choice,
        periods=list(map(_record, auction.periods, fits, ladders, changes)),
        holds=holds,
        notes=list(_notes(job, choice, fits, changes)),
        files=files,
    )


def _write_and_read_back(bid: Bid, bid_format: BidFormat) -> bytes:
    content = bid_format.write(bid)
    if bid_format.read(content, bid.portfolio, bid.auction) != bid.ladders:
        raise BrokenRuleError(f"the {bid_format.suffix} file does not read back as the bid")
    return content


def _record(period: Period, fit: Fit, blocks: Ladder, changes: list[str]) -> PeriodRecord:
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
    job: Job, choice: ModelChoice, fits: list[Fit], changes: Sequence[list[str]]
) -> Iterator[str]:
    portfolio, rules = job.portfolio, job.auction.rules
    if portfolio.model == "auto" or choice.fell_back:
        yield f"model: {choice}"
    if choice.quantile is not None and choice.quantile != portfolio.quantile:
        yield f"quantile {choice.quantile:.3g}: {choice.quantile_reason}"
    if unused := sorted(set(portfolio.features) - set(choice.features)):
        yield f"not used, by this model or for want of the day's values: {', '.join(unused)}"
    if job.known.history.left_out:
        yield f"left out: {counted(job.known.history.left_out)}"
    if len(set(job.known.recent.hours)) > 1:
        yield f"the load was read as intervals of {job.known.recent.resolutions} minutes"
    if pinned := sum(fit.curve.levels[-1] == portfolio.max_load_mw for fit in fits):
        yield f"{pinned} periods buy max_load_mw at any price; check it and the unit of the load"
    if rules.period_since and job.auction.day < rules.period_since:
        yield (
            f"uses today's {rules.period_minutes}-minute periods, "
            f"which this market has had only since {rules.period_since}"
        )
    if changed := [(n, each[0]) for n, each in enumerate(changes, 1) if each]:
        period, change = changed[0]
        yield f"{len(changed)} periods differ from their curves, such as period {period} ({change})"
    if portfolio.method.day_ahead == "exact" and (gaps := [f.gap for f in fits if f.gap]):
        yield f"the search was cut short in {len(gaps)} periods; the widest gap is {max(gaps):.2%}"
    yield from (each.caveat for each in job.formats if each.caveat)
