"""Make a bid and its files from its inputs. Pure, so that any worker can do it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from stepbid.bidding.bids.blocks import Bid
from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.bids.formats import BidFormat, provisional_notes
from stepbid.bidding.bids.last_good import LastGoodBid, change_holds, rewriting_holds
from stepbid.bidding.bids.residual import Position, period_fields
from stepbid.bidding.bids.revisions import Draft, Extremes, PeriodRecord, Sample, hash_of
from stepbid.bidding.bids.rules import require_valid
from stepbid.bidding.errors import BrokenRuleError
from stepbid.bidding.history.inputs import History, Inputs, counted
from stepbid.bidding.history.report import HistoryReport
from stepbid.bidding.history.weeks import Weeks
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.models.choice import ModelChoice
from stepbid.bidding.models.memory import Memory
from stepbid.config.portfolio import Portfolio
from stepbid.solver import Fit

QUICK_FIT_IS = "typically trades within 2% of the MW of the exact one"
"""As docs/benchmarks.md measures it."""
_SAMPLE_ROWS = 28 * 96


@dataclass(frozen=True)
class Job:
    portfolio: Portfolio
    auction: Auction
    known: Inputs
    report: HistoryReport
    position: Position
    last_good: LastGoodBid | None
    holds: dict[str, str]
    formats: Sequence[BidFormat]
    settings: dict[str, Any]
    memory: Memory
    replay: bool
    created_at: datetime
    seconds: float


class Drafted(NamedTuple):
    draft: Draft
    learnt: Memory
    """What the memory lacked."""


def draft_bid(job: Job) -> Drafted:
    portfolio, auction, known = job.portfolio, job.auction, job.known

    memory = dict(job.memory)
    fits, choice = fit_day(known, auction, portfolio, seconds=job.seconds, memory=memory)
    periods = [_record(job, index, fit) for index, fit in enumerate(fits)]
    bid = Bid(portfolio, auction, tuple(period.blocks for period in periods))
    files = write_files(bid, job.formats)

    holds = job.holds | job.position.holds | job.report.holds
    if job.last_good:
        curves = [fit.curve for fit in fits]
        published = known.prices.mean_over(*auction.edges) if auction.is_intraday else None
        holds |= change_holds(curves, job.last_good, known.recent, published, portfolio)
        # The other holds for a wrong unit say more.
        if any(bid.ladders) and not job.report.unapproved:
            holds |= rewriting_holds(job.last_good, known.recent)

    main_notes = list(_main_notes(job, periods))
    draft = Draft(
        portfolio=portfolio.name,
        market=auction.market,
        auction=auction.name,
        day=auction.day,
        replay=job.replay,
        precedent=job.last_good.day if job.last_good else None,
        listing=auction.listing,
        created_at=job.created_at,
        known_at=known.at,
        settings=job.settings,
        inputs_hash=hash_of(job.settings, known.digest(), [p.position_mw for p in periods]),
        history_days=known.recent.days,
        coverage=known.recent.coverage,
        left_out=known.history.left_out,
        meters=known.meter_mw,
        history=_sample(known.recent),
        weeks=Weeks.of(known),
        findings=job.report.findings,
        extremes=Extremes.of(known.history),
        held_before=job.position.before,
        model=choice,
        periods=periods,
        holds=holds,
        notes=[*main_notes, *_notes(job, choice, periods)],
        main_notes=main_notes,
        files=files,
    )
    return Drafted(draft, dict(memory.items() - job.memory.items()))


def write_files(bid: Bid, formats: Sequence[BidFormat]) -> dict[str, bytes]:
    """Only of a valid bid, and only if each file reads back as that bid."""
    require_valid(bid)
    files = {each.suffix: each.write(bid) for each in formats}
    for each in formats:
        if each.read(files[each.suffix], bid.portfolio, bid.auction) != bid.ladders:
            raise BrokenRuleError(f"the {each.suffix} file does not read back as the bid")
    return files


def _sample(history: History) -> Sample:
    newest = slice(-_SAMPLE_ROWS, None)
    price, load_mw = (
        history.price[newest].round(2).tolist(),
        history.load_mw[newest].round(3).tolist(),
    )
    return Sample(start=history.start[newest].tolist(), price=price, load_mw=load_mw)


def _record(job: Job, index: int, fit: Fit) -> PeriodRecord:
    return PeriodRecord(
        **vars(job.auction.periods[index]),
        breakpoints=fit.curve.breakpoints.tolist(),
        levels=fit.curve.levels.tolist(),
        error=fit.error,
        lower_bound=fit.lower_bound,
        optimal=fit.optimal,
        **period_fields(fit.curve, job.position, index, job.auction, job.portfolio),
    )


def _main_notes(job: Job, periods: list[PeriodRecord]) -> Iterator[str]:
    portfolio, listing = job.portfolio, job.auction.listing
    yield from (*job.position.notes, *(listing.warnings if listing else ()), *job.report.warnings)
    yield from provisional_notes(job.formats)
    if pinned := sum(period.levels[-1] == portfolio.max_load_mw for period in periods):
        yield f"{pinned} periods buy max_load_mw at any price; check it and the unit of the load"
    gaps = [period.gap for period in periods if period.gap]
    if gaps and portfolio.method.of(job.auction.name) == "exact":
        widest = f"; the widest gap is {max(gaps):.2%}" if max(gaps) < 1 else ""
        yield f"the search was cut short, so {len(gaps)} periods may lack the best curve{widest}"


def _notes(job: Job, choice: ModelChoice, periods: list[PeriodRecord]) -> Iterator[str]:
    portfolio, rules = job.portfolio, job.auction.rules
    if portfolio.model == "auto" or choice.fell_back:
        yield f"model: {choice}"
    if choice.quantile is not None and choice.quantile != portfolio.quantile:
        yield f"quantile {choice.quantile:.3g}: {choice.quantile_reason}"
    if unused := sorted(set(portfolio.features) - set(choice.features)):
        yield f"not used, by this model or for want of the day's values: {', '.join(unused)}"
    left_out = job.known.history.left_out.items()
    if lost := {why: count for why, count in left_out if "not yet known" not in why}:
        yield f"left out: {counted(lost)}"
    yield from filter(None, [job.known.estimated])
    yield from job.report.approved
    if len(set(job.known.recent.hours)) > 1:
        yield f"the load was read as intervals of {job.known.recent.resolutions} minutes"
    if rules.period_since and job.auction.day < rules.period_since:
        yield (
            f"uses today's {rules.period_minutes}-minute periods, "
            f"which this market has had only since {rules.period_since}"
        )
    free = (period for n, period in enumerate(periods) if n not in job.position.left_alone)
    if changed := [period for period in free if period.changes]:
        example = f"period {changed[0].number} ({changed[0].changes[0]})"
        yield f"{len(changed)} periods differ from their curves, such as {example}"
    if portfolio.method.of(job.auction.name) == "heuristic":
        yield f"this is the quick fit, which {QUICK_FIT_IS}"
    if job.auction.listing is None:
        yield from filter(None, (getattr(each, "caveat", None) for each in job.formats))
