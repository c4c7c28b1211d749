"""The demo's last month, bid in the shadow, so that it has results to show."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.bids.revisions import Revision
from stepbid.bidding.desk.backtest import read_archive
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.decide import adjust
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.results import update_results
from stepbid.bidding.errors import StepbidError
from stepbid.bidding.market.auctions import DAY

DAYS = 30
_ADJUSTED = 9  # days ago


class _StoreOnly:
    """The month's files stay in the store, so that the folder shows only tomorrow's."""

    def export(self, revision: Revision) -> tuple[list[Path], list[str]]:
        return [], []

    def changed(self, revision: Revision) -> list[Path]:
        return []


def bid_last_month(desk: Desk, today: date, on_day: Callable[[int], None]) -> None:
    """The first portfolio's day-ahead bids, each on what was known an hour before its gate."""
    portfolio = desk.settings.portfolios[0].model_copy(update={"transport": None, "auctions": None})
    rules, first = desk.settings.rules(portfolio.market, today), today - DAYS * DAY
    archive = read_archive(
        desk.sources[portfolio.source], portfolio, rules, first, desk.clock() + DAY
    )
    shadow = replace(
        desk,
        settings=desk.settings.model_copy(update={"portfolios": [portfolio]}),
        sources={portfolio.source: archive},
        exporter=_StoreOnly(),
    )
    for age in range(DAYS, -1, -1):
        due = shadow.schedule.for_today(portfolio, "day-ahead", desk.clock(), today - age * DAY)
        if due and not desk.store.events(due.slot).latest:
            then = _at(shadow, due.due_at)
            (outcome,) = run_auction(then, day=due.auction.day)
            if outcome.revision is None:
                raise StepbidError(f"{due.slot}: {outcome.error}")
            if age == _ADJUSTED and any(outcome.revision.draft.bid.ladders):
                change = Adjustment(scale=Decimal("0.85"))
                adjust(then, outcome.revision.id, "demo", change, "a simulated hunch")
        on_day(DAYS + 1)
    for error in update_results(shadow, first, None, None).values():
        raise StepbidError(error)


def _at(desk: Desk, now: datetime) -> Desk:
    return replace(desk, clock=lambda: now)
