"""Keep the results up to date, read them back, and tell of a portfolio that is doing badly."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice

from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.settle import settle
from stepbid.bidding.errors import InvalidRequestError, StepbidError, StoreError
from stepbid.bidding.market.auctions import DAY, local_day
from stepbid.bidding.orders.alerts import Alert
from stepbid.bidding.orders.events import of_portfolio
from stepbid.bidding.scoring import trends
from stepbid.bidding.scoring.results import DayResult, DayTotals, WorstPeriod, worst_periods
from stepbid.config.portfolio import Portfolio

log = logging.getLogger(__name__)
_HOURLY, _DAILY = timedelta(days=7), timedelta(days=90)  # how far back each round looks
_STEPS_A_TICK = 20
_OFFICE_HOURS = range(8, 20)
_WORST = 10


@dataclass(frozen=True)
class Results:
    days: list[DayTotals]
    """By day, and then by portfolio."""
    worst: list[WorstPeriod]
    trends: dict[str, dict[str, str]]
    """By portfolio and kind, as of today, whatever the days."""


def update_results(
    desk: Desk, first: date | None, last: date | None, portfolio: str | None
) -> dict[str, str]:
    """For a desk that runs no service. Gives what went wrong, by portfolio."""
    _require_in_order(first, last)
    recheck_from, errors = first or desk.clock().date() - _DAILY, {}
    desk = desk.sharing()
    for each in (p for p in desk.settings.portfolios if portfolio in (None, p.name)):
        try:
            for _ in settle(desk, each, first or date.min, last or date.max, recheck_from):
                pass
        except StoreError:
            raise
        except StepbidError as error:
            errors[each.name] = str(error)
    return errors


def read_results(
    desk: Desk, first: date | None, last: date | None, portfolio: str | None
) -> Results:
    _require_in_order(first, last)
    is_a_name = portfolio is None or portfolio.isprintable()
    days = (
        desk.store.day_totals(first or date.min, last or date.max, portfolio) if is_a_name else []
    )
    if portfolio is not None and not days:
        desk.portfolio_named(portfolio)  # one that has left the settings keeps its results
    scored = [day for day in days if day.worst_mwh]
    by_cost = len({day.currency for day in scored}) == 1 and all(
        d.worst_cost is not None for d in scored
    )
    scored.sort(key=lambda day: -((day.worst_cost or 0) if by_cost else day.worst_mwh))
    worst = worst_periods(periods_of(desk, scored[:_WORST]), _WORST, by_cost=by_cost)
    return Results(days, worst, bad_trends(desk, last_weeks(desk, portfolio)))


def periods_of(desk: Desk, days: list[DayTotals]) -> Iterator[DayResult]:
    return filter(None, (desk.store.result(day.portfolio, day.day) for day in days))


def last_weeks(desk: Desk, portfolio: str | None = None) -> list[DayTotals]:
    today = local_day(desk.clock(), desk.zone_of(portfolio))
    return desk.store.day_totals(today - trends.DAYS * DAY, today, portfolio)


def bad_trends(desk: Desk, days: list[DayTotals]) -> dict[str, dict[str, str]]:
    by_name, portfolios = defaultdict(list), desk.schedule.portfolios
    for day in days:
        by_name[day.portfolio].append(day)
    return {
        name: trends.bad_trends(own, bids_a_quantile=portfolios[name].bids_a_quantile)
        for name, own in by_name.items()
        if name in portfolios
    }


class Settler:
    """The job. It does a little in each tick, so that a long round holds up nothing."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._round: Iterator[None] = iter(())
        self._hour: datetime | None = None
        self._errors: dict[str, str] = {}
        self._alerts: dict[str, list[Alert]] = {}

    def look(self) -> None:
        hour = self._desk.clock().replace(minute=0, second=0, microsecond=0)
        try:
            if not list(islice(self._round, _STEPS_A_TICK)) and hour != self._hour:
                is_new_day = self._hour is None or hour.date() != self._hour.date()
                self._hour, self._round = hour, self._settle_all(_DAILY if is_new_day else _HOURLY)
                list(islice(self._round, _STEPS_A_TICK))
        except StoreError:
            self._hour = None  # so that the round starts again
            raise

    def alerts(self) -> Iterator[Alert]:
        """None of these is urgent, so they wait for the market's morning."""
        for name, alerts in self._alerts.copy().items():
            if (
                alerts
                and self._desk.clock().astimezone(self._desk.zone_of(name)).hour in _OFFICE_HOURS
            ):
                yield from alerts

    def _settle_all(self, behind: timedelta) -> Iterator[None]:
        desk = self._desk.sharing()
        for portfolio in desk.settings.portfolios:
            first, name = desk.clock().date() - behind, portfolio.name
            try:
                yield from settle(desk, portfolio, first, date.max, first)
                self._alerts[name] = list(self._new_alerts(portfolio))
                self._errors.pop(name, None)
            except StoreError:
                raise
            except Exception as error:  # the other portfolios must still get theirs
                is_ours = isinstance(error, StepbidError)
                if self._errors.get(name) != (
                    text := str(error) if is_ours else type(error).__name__
                ):
                    log.warning('no new results for "%s": %s', name, text, exc_info=not is_ours)
                self._errors[name] = text

    def _new_alerts(self, portfolio: Portfolio) -> Iterator[Alert]:
        """One that has gone out is not repeated until all its days have passed."""
        desk, name = self._desk, portfolio.name
        for kind, text in bad_trends(desk, last_weeks(desk, name)).get(name, {}).items():
            told = [
                e for e in desk.store.events(of_portfolio(name)).all("alerted") if e.text == kind
            ]
            if not told or desk.clock() >= told[-1].at + trends.DAYS * DAY:
                yield Alert(
                    kind, f"{text}. See its results", None, (name, len(told)), portfolio=name
                )


def _require_in_order(first: date | None, last: date | None) -> None:
    if first and last and last < first:
        raise InvalidRequestError(f"the last day, {last}, is before the first, {first}")
