"""Run a backtest: read the history once, and spread its days over the workers."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime

import pandas as pd

from stepbid.bidding.desk.ports import Workers
from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.availability import Cap, caps_of, without_capped
from stepbid.bidding.history.inputs import optional
from stepbid.bidding.history.pool import grid_of, memberships, read_meters
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import DAY, midnight
from stepbid.bidding.scoring.backtest import Span, Subject, Trades, walk
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio

_SPAN_DAYS = 92  # a span first rebuilds the models' record, so spans should not be short


def read_archive(
    source: HistorySource,
    portfolio: Portfolio,
    rules: Rules,
    first: date,
    end: datetime,
    entered: Sequence[Cap] = (),
) -> Archive:
    """All that any model could read for the days from `first` on, less the load under a cap."""
    longest = portfolio.model_copy(update={"model": "auto"}).days_to_read
    earlier = longest + rules.gate_days_before + math.ceil(portfolio.metering_lag_hours / 24) + 1
    window, node = (midnight(first - earlier * DAY, rules.zone), end), portfolio.node
    prices = source.prices(node, *window)
    members = [each for each in memberships(source, portfolio) if each.days[1] >= first]
    meters = read_meters(source, members, *window)
    available = source.availability(portfolio.name, *window, strict=False)
    without_capped(meters, [*caps_of(available), *entered], end)
    return Archive(
        prices,
        meters,
        {n: optional(source.feature, n, key, *window) for n, key in portfolio.features.items()},
        {k: optional(source.imbalance_prices, k, node, *window) for k in ("up", "down", "single")},
        optional(source.intraday_prices, node, *window),
        members,
    )


def backtest(
    subject: Subject,
    models: Sequence[str],
    first: date,
    last: date | None,
    workers: Workers,
    on_span: Callable[[int], None] = lambda spans: None,
) -> Trades:
    """Every model is scored on the same periods. The result does not depend on the workers."""
    zone, (starts, _) = subject.auction(first).rules.zone, grid_of(subject.archive.meters.values())
    if not len(starts):
        raise TooLittleHistoryError("there is no load to test on")
    oldest, newest = (datetime.fromtimestamp(int(s), zone).date() for s in starts[[0, -1]])
    start, end = max(first, oldest), min(last or newest, newest)
    days = [start + n * DAY for n in range((end - start).days + 1)]
    if not days:
        raise TooLittleHistoryError(
            f"no day to test: the load that was read is from {oldest} to {newest}"
        )

    rounds = math.ceil(len(days) / _SPAN_DAYS / workers.count)
    size = max(math.ceil(len(days) / rounds / workers.count), 21)
    spans = [Span(subject, models, days[n : n + size]) for n in range(0, len(days), size)]
    tables, fallbacks = [], Counter[str]()
    for span_tables, span_fallbacks in workers.map(walk, spans):
        tables += span_tables
        fallbacks += span_fallbacks
        on_span(len(spans))
    if not tables:
        raise TooLittleHistoryError(
            f"too little history: no day from {start} to {end} has a price, a load, and "
            f"{subject.portfolio.min_history_days:g} days of both before its gate"
        )
    return Trades(pd.concat(tables), len(days) - len(tables), fallbacks)
